//! Interest under stable losses, on books of real claims, and on paths of very many claims.

use serde_json::{Value, json};
use statrs::function::gamma::gamma as gamma_function;

use super::*;
use crate::support::{warns, with};

/// Ruin under a stable loss of scale 1, with no drift. The transform of survival is an incomplete gamma function, and
/// this inverts its series term by term.
fn stable_ruin(alpha: f64, interest: f64, capital: f64) -> f64 {
    let (shape, factor) = (1.0 / alpha, 1.0 / (interest * alpha));
    let (mut coefficient, mut survival) = (factor.powf(shape - 1.0) / gamma_function(shape), 0.0);
    for order in (1..70).map(f64::from) {
        survival += coefficient * capital.powf(alpha * order - 1.0) / gamma_function(alpha * order);
        coefficient *= (shape - order) / factor;
    }
    1.0 - survival
}

#[test]
fn stable_losses_have_the_series_of_their_ruin_and_its_capital() {
    for alpha in [1.1, 1.5, 1.95] {
        let (model, capitals) = (with(&tempered(0.0, alpha, 0.0), json!({"interest": 0.2})), [1e-3, 0.4, 3.0]);
        let exact = capitals.map(|capital| stable_ruin(alpha, 0.2, capital));
        let rows = ruin(&json!({"model": model, "capital": capitals}));
        rows.into_iter().zip(exact).for_each(|(row, exact)| row.assert_is(exact));
        column(&ok(CAPITAL, &json!({"model": model, "probability": exact[2]})), "capital")[0].assert_is(3.0);
    }
}

#[test]
fn vanishing_interest_gives_the_classical_penalties_under_stable_losses() {
    let with_claims =
        json!({"drift": 1.5, "losses": [{"type": "stable", "alpha": 1.7, "scale": 0.5}, poisson(1.0, constant(0.8))]});
    let two_sided = with(&tempered(-0.1, 1.3, 0.7), json!({"gains": {"rate": 0.5, "mean": 0.4}}));
    let is_served =
        |it: &Value| it["minimum"].is_null() && it["type"] != "joint_density" && it["type"] != "recovery_annuity";
    for model in [with_claims, two_sided] {
        for penalty in [penalties(), shaped_penalties()].concat().into_iter().filter(is_served) {
            let request = json!({"model": model, "capital": [0.05, 2], "discount": 0.2, "penalty": penalty});
            let reply = ok(VALUE, &with(&request, json!({"model": with(&model, json!({"interest": 1e-12}))})));
            assert!(reply["method"]["type"] == "galerkin" && !warns(&reply, "tolerance_not_met"), "{penalty}: {reply}");
            for (row, classical) in column(&reply, "value").into_iter().zip(values(&request)) {
                Stated { error: row.error + 1e-10 * row.value.abs(), ..row }.assert_agrees(classical);
            }
        }
    }
}

#[test]
fn a_book_of_many_claims_meets_its_tolerance_within_its_error() {
    let claims: Vec<f64> = (0..400).map(|rank| (400.0 / (f64::from(rank) + 0.5)).powf(0.6)).collect();
    for volatility in [0, 2] {
        let model = json!({"loading": 0.3, "volatility": volatility, "losses": [poisson(10.0, json!({"type": "empirical", "values": claims}))]});
        let questions = [
            (RUIN, "probability", json!({"capital": [1.7, 30]})),
            (CAPITAL, "capital", json!({"probability": 0.005})),
            (VALUE, "value", json!({"capital": 5, "discount": 0.1, "penalty": {"type": "deficit_power", "power": 1}})),
        ];
        for (route, field, question) in questions {
            let ask = |interest: f64, tolerance: f64| {
                let model = with(&model, json!({"interest": interest}));
                column(
                    &ok(
                        route,
                        &with(&question, json!({"model": model, "method": {"type": "auto", "tolerance": tolerance}})),
                    ),
                    field,
                )
            };
            for (row, classical) in ask(1e-12, 1e-6).into_iter().zip(ask(0.0, 1e-8)) {
                row.assert_agrees(classical);
                assert!(row.error <= 1e-6 * row.value, "{route}: {row:?}");
            }
        }
    }
}

#[test]
fn the_capitals_of_one_simulation_share_their_paths() {
    let model = with(&jump_diffusion(), json!({"drift": 0.9, "interest": 0.15}));
    let penalty = json!({"type": "surface", "surpluses": [0.5, 2.4], "deficits": [0.2, 1], "values": [[1, 0], [2, 5]]});
    let request = json!({"model": model, "capital": [2, 0.3, 2, 0.31, 1], "discount": 0.3, "penalty": penalty});
    for scheme in ["monte_carlo", "importance_sampling"] {
        let simulated = values(&with(&request, json!({"method": {"type": scheme, "paths": 40_000}})));
        assert_eq!(simulated[0].value, simulated[2].value);
        for (simulated, solved) in simulated.into_iter().zip(values(&request)) {
            Stated { error: 2.55 * simulated.error, ..simulated }.assert_agrees(solved);
        }
    }
    let capitals: Vec<f64> = (0..50).map(|step| 1.0 + 0.001 * f64::from(step)).collect();
    let method = json!({"type": "monte_carlo", "paths": 4000});
    let curve = ruin(&json!({"model": model, "capital": capitals, "horizon": 3, "method": method}));
    assert!(curve.is_sorted_by(|lower, higher| lower.value >= higher.value) && curve[0].value > curve[49].value);
}

/// When every path is asked for, each is followed claim by claim.
#[test]
fn the_bands_of_a_large_book_are_those_of_its_claims_one_by_one() {
    let normal = json!({"type": "normal_jumps", "rate": 20, "mean": -0.5, "std_dev": 2});
    let losses = [poisson(60.0, pareto(4.0, 3.0)), normal, poisson(0.2, constant(30.0))];
    let model =
        json!({"drift": 50, "volatility": 5, "interest": 0.3, "losses": losses, "gains": {"rate": 2, "mean": 4}});
    let request = json!({"model": model, "capital": 20, "horizon": 4, "steps": 2, "quantiles": [0.02, 0.5, 0.98]});
    let [summed, followed] = [1, 10_000].map(|paths| ok(PATHS, &with(&request, json!({"paths": paths}))));
    assert_ne!(summed["method"], followed["method"]);
    for (summed, followed) in column(&summed, "surplus").into_iter().zip(column(&followed, "surplus")) {
        summed.doubled().assert_agrees(followed.doubled());
    }
}

/// The tail's moments end before the cumulant reaches the discount, so the tilt is not neutral.
#[test]
fn a_tilt_that_falls_short_serves_at_any_interest() {
    let request =
        json!({"model": with(&tempered(0.1, 1.3, 0.7), json!({"interest": 1e-9})), "capital": 2, "discount": 0.3});
    let simulated = values(&with(&request, json!({"method": {"type": "importance_sampling", "paths": 4000}})))[0];
    simulated.doubled().assert_agrees(values(&request)[0]);
}
