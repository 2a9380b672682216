use super::*;
use crate::support::{assert_close, refused, warns, with};

fn stated(reply: &Value) -> Stated {
    Stated { value: number(reply, "/threshold"), error: number(reply, "/abs_error") }
}

fn models() -> Vec<Value> {
    vec![
        jump_diffusion(),
        loaded(0.2, pareto(3.0, 2.0)),
        loaded(0.3, json!({"type": "empirical", "values": [0.31, 0.9, 2.2]})),
        with(
            &loaded(0.2, json!({"type": "lognormal", "meanlog": 0, "sdlog": 0.7})),
            json!({"gains": {"rate": 0.3, "mean": 1}}),
        ),
        json!({"drift": 1.3, "losses": [{"type": "inverse_gaussian_process", "mean": 1, "shape": 2}]}),
        json!({"drift": 0.4, "losses": [{"type": "stable", "alpha": 1.6, "scale": 0.5}]}),
        json!({"drift": -0.2, "losses": [poisson(1.0, gamma(1.5, 2.0))]}),
    ]
}

#[test]
fn with_one_discount_the_optimum_does_not_depend_on_capital() {
    for model in models() {
        let at = |capital: f64| {
            ok(
                THRESHOLD,
                &json!({"model": model, "capital": capital, "discount": 0.1, "weight": 0.02, "discount_risk": true}),
            )
        };
        let (near, far) = (at(12.0), at(40.0));
        assert_eq!(near["location"], "interior", "{model}");
        stated(&near).assert_agrees(stated(&far));
    }
}

/// The risk is a deficit past the threshold from a capital less by it, and a constant regret is the
/// difference of two discounted ruin probabilities.
#[test]
fn the_curve_matches_gerber_shiu_values_and_the_optimum_is_its_least() {
    for model in models() {
        let reply = ok(
            THRESHOLD,
            &json!({"model": model, "capital": 5, "discount": 0.1, "weight": 0.02, "curve": {"from": 0, "to": 5, "count": 51}}),
        );
        assert!(!warns(&reply, "tolerance_not_met"), "{model}");
        assert!(column(&reply, "objective").iter().all(|row| row.value + row.error >= number(&reply, "/objective")));
        let risk =
            values(&json!({"model": model, "capital": 3.5, "penalty": {"type": "deficit_exceeds", "level": 1.5}}))[0];
        assert_close(number(&reply, "/points/15/risk"), risk.value, 2e-6);
        let discounted = values(&json!({"model": model, "capital": [3.5, 5], "discount": 0.1}));
        assert_close(number(&reply, "/points/15/regret"), 10.0 * (discounted[0].value - discounted[1].value), 5e-6);
        assert_eq!(reply["points"][50]["risk"], 0.0);
    }
}

#[test]
fn a_goal_is_a_weight_or_a_risk_budget() {
    let request = json!({"model": loaded(0.25, exponential(1.0)), "capital": 6, "discount": 0.1});
    let within = |limit: f64| ok(THRESHOLD, &with(&request, json!({"max_risk": limit})));
    assert!(within(0.5)["location"] == "zero" && within(0.5)["objective"].is_null());
    assert!(within(1e-3)["location"] == "capital" && within(1e-3)["risk"] == 0.0);
    refused(THRESHOLD, &request, "invalid_input", "/weight");
    refused(THRESHOLD, &with(&request, json!({"weight": 1, "discount": 0})), "invalid_input", "/discount");
    refused(THRESHOLD, &with(&request, json!({"weight": 1, "curve": [7]})), "invalid_input", "/curve/0");
}
