use super::*;
use crate::support::{refused, with};

/// With exponential claims the deficit is exponential, whatever came before.
#[test]
fn a_penalty_on_the_wire_is_the_one_that_is_valued() {
    let request = json!({"model": loaded(0.25, exponential(1.0)), "capital": 2});
    let cases = [
        (json!({"type": "deficit_power", "power": 3}), 6.0),
        (json!({"type": "deficit_exceeds", "level": 4}), (-4f64).exp()),
        (json!({"type": "joint_cdf", "deficit": 1}), 1.0 - (-1f64).exp()),
        (json!({"type": "layer", "attachment": 1, "limit": 2}), (-1f64).exp() - (-3f64).exp()),
        (json!({"type": "put", "strike": 100, "exercise_price": 80}), 60.0),
        (json!({"type": "recovery_annuity"}), 4.0),
    ];
    for (penalty, mean) in cases {
        values(&with(&request, json!({"penalty": penalty})))[0].assert_is(mean * classical(0.25, 2.0));
    }
    refused(VALUE, &with(&request, json!({"penalty": {"type": "running_cost"}})), "no_solution", "/discount");
    let falling = json!({"type": "table", "deficits": [2, 1], "values": [0, 1]});
    refused(VALUE, &with(&request, json!({"penalty": falling})), "invalid_input", "/penalty/deficits/1");
}

#[test]
fn every_penalty_agrees_with_simulation_by_a_horizon_and_for_ever() {
    let model = with(&jump_diffusion(), json!({"drift": 0.9, "gains": {"rate": 0.5, "mean": 0.6}}));
    for penalty in penalties().into_iter().filter(|penalty| penalty["type"] != "joint_density") {
        for (horizon, method) in
            [(json!(3), "monte_carlo"), (Value::Null, "monte_carlo"), (Value::Null, "importance_sampling")]
        {
            let request =
                json!({"model": model, "capital": 1.5, "discount": 0.3, "penalty": penalty, "horizon": horizon});
            let simulated = values(&with(&request, json!({"method": {"type": method, "paths": 60_000}})))[0];
            simulated.doubled().assert_agrees(values(&request)[0]);
        }
    }
}
