use super::*;
use crate::support::{assert_close, refused, with};

/// Drift 1.5, one exponential claim a year and discount 0.1 give these roots of Lundberg's equation.
fn roots() -> (f64, f64) {
    let spread = (0.4f64 * 0.4 + 0.6).sqrt();
    ((spread - 0.4) / 3.0, (spread + 0.4) / 3.0)
}

fn classical_value(penalty: Value, capital: f64) -> Stated {
    values(&json!({"model": loaded(0.5, exponential(1.0)), "capital": capital, "discount": 0.1, "penalty": penalty}))[0]
}

/// The deficit is then exponential whatever came before.
#[test]
fn penalties_on_the_deficit_match_their_closed_forms() {
    let (phi, decay) = roots();
    let cases = [
        (json!({"type": "one"}), 1.0),
        (json!({"type": "deficit_power", "power": 3}), 6.0),
        (json!({"type": "deficit_power", "power": 0.5}), libm::tgamma(1.5)),
        (json!({"type": "deficit_power", "power": 2.25}), libm::tgamma(3.25)),
        (json!({"type": "deficit_exceeds", "level": 40}), (-40f64).exp()),
        (json!({"type": "joint_cdf", "deficit": 1}), 1.0 - (-1f64).exp()),
        (json!({"type": "layer", "attachment": 1, "limit": 2}), (-1f64).exp() - (-3f64).exp()),
        (json!({"type": "recovery_annuity"}), 10.0 * phi / (1.0 + phi)),
        (json!({"type": "put", "strike": 100, "exercise_price": 80}), 60.0),
        (json!({"type": "put", "strike": 100, "exercise_price": 125}), 40.0),
        (json!({"type": "table", "deficits": [1, 2], "values": [3, -1]}), 3.0 - 4.0 * ((-1f64).exp() - (-2f64).exp())),
    ];
    for (penalty, mean) in cases {
        for capital in [0.0, 2.0, 150.0] {
            classical_value(penalty.clone(), capital).assert_is(mean * (1.0 - decay) * (-decay * capital).exp());
        }
    }
}

/// The density of the surplus before ruin is e^(−Φx)·W(u) − W(u − x), times that of a claim (Dickson 1992).
#[test]
fn the_joint_law_matches_its_closed_form() {
    let (phi, decay) = roots();
    let scale = |x: f64| {
        if x < 0.0 {
            0.0
        } else {
            ((1.0 + phi) * (phi * x).exp() - (1.0 - decay) * (-decay * x).exp()) / (1.5 * (phi + decay))
        }
    };
    let density = |capital: f64, x: f64| ((-phi * x).exp() * scale(capital) - scale(capital - x)) * (-x).exp();
    for capital in [0.0, 0.5, 1.0, 3.0] {
        classical_value(json!({"type": "joint_density", "surplus": 0.8, "deficit": 0.3}), capital)
            .assert_is(density(capital, 0.8) * (-0.3f64).exp());
        let kink = capital.min(1.0);
        let below = integral(|x| density(capital, x), 0.0, kink) + integral(|x| density(capital, x), kink + 1e-14, 1.0);
        classical_value(json!({"type": "joint_cdf", "surplus": 1}), capital).assert_is(below);
    }
    // Ruin from a minimum above 1 is a fall below 1 that goes on past 0.
    let bounded = (1.0 - decay) * ((-3.0 * decay).exp() - (-2.0 * decay - 1.0).exp());
    classical_value(json!({"type": "joint_cdf", "minimum": 1}), 3.0).assert_is(bounded);
}

#[test]
fn a_running_cost_is_an_annuity_until_ruin() {
    let cost = json!({"type": "running_cost", "cost": {"type": "constant"}});
    classical_value(cost.clone(), 2.0).assert_is(10.0 * (1.0 - (1.0 - roots().1) * (-2.0 * roots().1).exp()));
    // Undiscounted, it is the mean time to fall by the capital and the deficit (Wald's identity).
    values(&json!({"model": loaded(-0.2, exponential(1.0)), "capital": 3, "penalty": cost}))[0].assert_is(20.0);
    values(&json!({"model": {"drift": 1}, "capital": 3, "horizon": 7, "penalty": cost}))[0].assert_is(7.0);
    refused(VALUE, &json!({"model": jump_diffusion(), "capital": 3, "penalty": cost}), "no_solution", "/discount");
}

#[test]
fn moments_of_the_deficit_under_a_power_tail() {
    // From capital 0 the deficit has the integrated tail, so its moment is E Y^(p + 1)/((p + 1)·drift).
    let request = |power: f64| json!({"model": loaded(0.25, pareto(3.0, 2.0)), "capital": 0, "penalty": {"type": "deficit_power", "power": power}});
    for power in [0.5f64, 1.0, 1.9] {
        let moment = 2f64.powf(power + 1.0) * libm::tgamma(power + 2.0) * libm::tgamma(2.0 - power) / 2.0;
        values(&request(power))[0].assert_is(moment / (1.25 * (power + 1.0)));
    }
    refused(VALUE, &request(2.0), "no_solution", "/penalty");
    for relief in [json!({"discount": 0.1}), json!({"horizon": 1})] {
        assert!(values(&with(&request(2.0), relief.clone()))[0].value > 0.0);
        refused(VALUE, &with(&request(3.0), relief), "no_solution", "/penalty");
    }
}

#[test]
fn a_stable_loss_ruins_only_by_jumps() {
    for alpha in [1.1, 1.9] {
        let model = json!({"drift": 0.5, "losses": [{"type": "stable", "alpha": alpha, "scale": 0.5}]});
        for horizon in [Value::Null, json!(2)] {
            let request = json!({"model": model, "capital": [0.1, 5], "discount": 0.05, "horizon": horizon});
            let by_jump = values(&with(&request, json!({"penalty": {"type": "deficit_exceeds", "level": 0}})));
            for (by_jump, all) in by_jump.into_iter().zip(values(&request)) {
                by_jump.assert_agrees(all);
                assert_close(by_jump.value, all.value, 1e-6);
            }
        }
    }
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
