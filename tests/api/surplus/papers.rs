//! Any cost, penalties on both surplus and deficit, tempered stable losses, and the wider estimates.

use serde_json::{Value, json};

use super::*;
use crate::support::{assert_close, refused, warns, with};

fn value_of(penalty: Value) -> Stated {
    values(&json!({"model": jump_diffusion(), "capital": 2, "discount": 0.05, "penalty": penalty}))[0]
}

fn running(cost: Value) -> Value {
    json!({"type": "running_cost", "cost": cost})
}

#[test]
fn the_new_penalties_reduce_to_the_released_ones() {
    let put = value_of(json!({"type": "put", "strike": 1, "exercise_price": 1}));
    let (one, falling) =
        (value_of(json!({"type": "one"})), value_of(json!({"type": "deficit_exponential", "rate": 1})));
    falling.assert_agrees(Stated { value: one.value - put.value, error: one.error + put.error });
    // A surface that falls from 1 to 0 over a sliver of surplus is a bound on the surplus.
    let cliff =
        json!({"type": "surface", "surpluses": [1.1 - 1e-6, 1.1 + 1e-6], "deficits": [0], "values": [[1], [0]]});
    value_of(cliff).assert_agrees(value_of(json!({"type": "joint_cdf", "surplus": 1.1})));
    let flat = running(json!({"type": "table", "surpluses": [1, 2], "values": [1, 1]}));
    value_of(flat).assert_agrees(value_of(running(json!({"type": "constant"}))));
    let long = running(json!({"type": "table", "surpluses": [0, 1e4], "values": [0, 1e4]}));
    value_of(long).assert_agrees(value_of(running(json!({"type": "linear"}))));
}

#[test]
fn they_agree_with_simulation_to_five_standard_errors() {
    let model = with(&jump_diffusion(), json!({"drift": 0.9, "gains": {"rate": 0.5, "mean": 0.6}}));
    for penalty in shaped_penalties() {
        for (horizon, method) in [(json!(3), "monte_carlo"), (Value::Null, "importance_sampling")] {
            let request =
                json!({"model": model, "capital": 2, "discount": 0.3, "penalty": penalty, "horizon": horizon});
            let simulated = values(&with(&request, json!({"method": {"type": method, "paths": 100_000}})))[0];
            Stated { error: 2.55 * simulated.error, ..simulated }.assert_agrees(values(&request)[0]);
        }
    }
}

/// From capital 0, the surplus before ruin and the deficit are independent exponentials, and ruin has the chance 0.8.
#[test]
fn a_surface_is_averaged_over_the_joint_law() {
    let penalty = json!({"type": "surface", "surpluses": [0, 3], "deficits": [0, 2], "values": [[0, 0], [0, -6]]});
    let rows = values(&json!({"model": loaded(0.25, exponential(1.0)), "capital": 0, "penalty": penalty}));
    let expected = 0.8 * (-3f64).exp_m1() * (-2f64).exp_m1();
    Stated { value: -rows[0].value, ..rows[0] }.assert_is(expected);
}

/// A Brownian motion with drift 1 and variance 2 that starts above x spends e^(−capital)·(e^x − 1) years per unit there.
#[test]
fn a_cost_that_ends_needs_no_discount() {
    let penalty = running(json!({"type": "table", "surpluses": [0, 1], "values": [1, 0]}));
    let rows = values(&json!({"model": {"drift": 1, "volatility": 2f64.sqrt()}, "capital": 2, "penalty": penalty}));
    rows[0].assert_is((-2f64).exp() * (1f64.exp() - 2.5));
}

#[test]
fn the_slope_is_the_objectives_derivative_and_vanishes_at_the_best_threshold() {
    for regret in [json!({"type": "linear"}), json!({"type": "table", "surpluses": [0.5, 2], "values": [0, 3]})] {
        let request =
            json!({"model": jump_diffusion(), "capital": 5, "discount": 0.1, "weight": 0.001, "regret": regret});
        let best = number(&ok(THRESHOLD, &request), "/threshold");
        let reply = ok(THRESHOLD, &with(&request, json!({"curve": [0.999, 1, 1.001, best]})));
        let at = |row: usize, field: &str| number(&reply, &format!("/points/{row}/{field}"));
        assert_close(at(1, "slope"), (at(2, "objective") - at(0, "objective")) / 0.002, 1e-4);
        assert!(best > 0.0 && at(3, "slope").abs() < 1e-5 * at(1, "slope").abs(), "{reply}");
        let limited = ok(THRESHOLD, &with(&request, json!({"weight": null, "max_risk": 0.01, "curve": [1]})));
        assert!(limited["points"][0]["slope"].is_null());
    }
}

#[test]
fn tempered_losses_reduce_to_stable_ones_and_agree_with_their_simulation() {
    let stable = json!({"drift": 0.3, "losses": [{"type": "stable", "alpha": 1.7, "scale": 1}]});
    let by_horizon = |model: Value| ruin(&json!({"model": model, "capital": 2, "horizon": 1}))[0];
    by_horizon(tempered(0.3, 1.7, 1e-14)).assert_agrees(by_horizon(stable));
    for (model, capital) in [(tempered(1.0, 0.4, 0.8), 2), (tempered(1.2, 0.9, 0.8), 0), (tempered(0.3, 1.4, 0.8), 2)] {
        let request = json!({"model": model, "capital": capital, "horizon": 1});
        let simulated = ruin(&with(&request, json!({"method": {"type": "importance_sampling", "paths": 10_000}})))[0];
        Stated { error: 2.55 * simulated.error, ..simulated }.assert_agrees(ruin(&request)[0]);
    }
}

#[test]
fn bad_tables_and_indices_are_named() {
    let request = json!({"model": jump_diffusion(), "capital": 2, "discount": 0.05});
    let surface = json!({"type": "surface", "surpluses": [0, 1], "deficits": [0, 1], "values": [[0, 1], [2]]});
    refused(VALUE, &with(&request, json!({"penalty": surface})), "invalid_input", "/penalty/values/1");
    let penalty = running(json!({"type": "table", "surpluses": [1, 1], "values": [0, 1]}));
    refused(VALUE, &with(&request, json!({"penalty": penalty})), "invalid_input", "/penalty/cost/surpluses/1");
    refused(
        VALUE,
        &with(&request, json!({"model": tempered(1.0, 1.0, 1.0)})),
        "invalid_input",
        "/model/losses/0/alpha",
    );
    refused(VALUE, &with(&request, json!({"model": tempered(1.0, 0.5, 0.0)})), "invalid_input", "/model/losses/0/rate");
}

const ESTIMATE: &str = "/v1/gerber-shiu/estimate";

/// The quantiles of an exponential law of mean 1, in a scrambled order.
fn amounts(count: u32) -> Vec<f64> {
    (0..count).map(|index| -((f64::from(index * 7919 % count) + 0.5) / f64::from(count)).ln()).collect()
}

#[test]
fn a_fitted_family_gives_its_closed_forms_and_the_width_of_the_delta_method() {
    let request = json!({"claims": {"amounts": amounts(1000), "period": 1000}, "drift": 1.5, "capital": [0, 4],
                         "family": "exponential", "resamples": 4000});
    let reply = ok(ESTIMATE, &request);
    let at = |pointer: &str| number(&reply, pointer);
    let (mean, rate) = (at("/size/mean"), at("/adjustment_coefficient/value"));
    assert_close(rate, 1.0 / mean - 1.0 / 1.5, 1e-12);
    assert_close(at("/points/1/value"), mean / 1.5 * (-4.0 * rate).exp(), 1e-6);
    // The rate and the mean each have a relative variance of 1/1000. A width from 4,000 resamples is good to 1.5%.
    let width = |variance: f64| 2.0 * 1.96 * (variance / 1000.0).sqrt();
    assert_close(at("/points/0/upper") - at("/points/0/lower"), width(2.0) / 1.5, 0.08);
    assert_close(
        at("/adjustment_coefficient/upper") - at("/adjustment_coefficient/lower"),
        width(1.0 + 1.0 / 2.25),
        0.08,
    );
    let heavy = ok(ESTIMATE, &with(&request, json!({"family": "lognormal", "resamples": 0, "drift": 3})));
    assert!(heavy["adjustment_coefficient"].is_null());
}

#[test]
fn a_record_with_no_noise_gives_the_estimate_of_its_claims() {
    let (claims, mut values) = (amounts(100), vec![10.0]);
    for day in 0..10_000 {
        values.push(values[day] + 0.015 - if day % 100 == 0 { claims[day / 100] } else { 0.0 });
    }
    let request = json!({"observed_surplus": {"step": 0.01, "values": values}, "capital": 3, "resamples": 50});
    let known = json!({"observed_surplus": null, "claims": {"amounts": claims, "period": 100}, "drift": 1.5});
    let (found, known) = (ok(ESTIMATE, &request), ok(ESTIMATE, &with(&request, known)));
    for pointer in ["/points/0/value", "/claims/count", "/drift", "/adjustment_coefficient/lower"] {
        assert_close(number(&found, pointer), number(&known, pointer), 1e-5);
    }
    assert!(warns(&ok(ESTIMATE, &with(&request, json!({"drift": 2}))), "drift_differs"));
    let calm = json!({"observed_surplus": {"step": 1, "values": (0..40).collect::<Vec<_>>()}});
    refused(ESTIMATE, &with(&request, calm), "no_solution", "/observed_surplus/values");
}
