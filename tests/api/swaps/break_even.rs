//! The fixed rate that pays for default.

use serde_json::{Value, json};

use super::{BREAK_EVEN, PRICE, hull_white, mixed_swaps, party, scattered_swaps, set, swap};
use crate::support::{assert_close, number, ok, warns, with};

fn solve_first(request: &Value, changes: Value) -> Value {
    ok(BREAK_EVEN, &with(&with(request, json!({"solve_for": "/swaps/0/fixed_rate"})), changes))
}

/// What the first swap adds to the field at `pointer` when its fixed rate is `rate`.
fn added(request: &Value, rate: f64, pointer: &str) -> f64 {
    let mut swaps = request["swaps"].as_array().unwrap().clone();
    swaps[0]["fixed_rate"] = rate.into();
    let price = |swaps: &[Value]| match swaps {
        [] => 0.0,
        _ => number(
            &ok(PRICE, &with(request, json!({"swaps": swaps, "method": {"type": "auto", "tolerance": 1e-9}}))),
            pointer,
        ),
    };
    price(&swaps) - price(&swaps[1..])
}

#[test]
fn pricing_at_the_break_even_rate_returns_the_target() {
    let mut running_first = mixed_swaps();
    running_first.swap(0, 1);
    let negative_rates = json!({"curve": {"times": [3], "zero_rates": [-0.007]}, "model": hull_white(0.0, 0.006)});
    for (request, target) in [
        (set(&[swap(1.0, 0.0, 10.0, 2)]), 0.0),
        (with(&set(&[swap(-1.0, 0.0, 5.0, 1)]), negative_rates), 0.0),
        (with(&set(&[swap(-1.0, 0.0, 10.0, 1)]), json!({"counterparty": party(2.0, 0.0)})), 5e4),
        (with(&set(&[swap(1.0, 0.0, 8.0, 1)]), json!({"model": hull_white(0.1, 0.0)})), 0.0),
        (with(&set(&mixed_swaps()), json!({"own": party(0.03, 0.4)})), -2e4),
        (with(&set(&running_first), json!({"default_timing": "period_end"})), 1e4),
    ] {
        let reply = solve_first(&request, json!({"target": target}));
        let (rate, error) = (number(&reply, "/solution"), number(&reply, "/abs_error"));
        let [below, above] = [rate - error, rate + error].map(|rate| added(&request, rate, "/value") - target);
        assert!(below * above <= 0.0 && error < 1e-6 * rate.abs().max(0.01), "{request} gave {reply}");
        assert!((added(&request, number(&reply, "/risk_free_solution"), "/risk_free_value") - target).abs() < 1e-8);
        assert_close(number(&reply, "/adjustment"), added(&request, rate, "/adjustment"), 1e-5);
    }
}

#[test]
fn the_root_is_not_cva_over_the_annuity() {
    let request = with(&set(&[swap(1.0, 0.0, 30.0, 1)]), json!({"counterparty": party(0.08, 0.3)}));
    let reply = solve_first(&request, json!({}));
    let par = number(&reply, "/risk_free_solution");
    let shortcut = added(&request, par, "/adjustment") / added(&request, par - 1.0, "/risk_free_value");
    assert!(par - number(&reply, "/solution") > 1.15 * shortcut);
}

#[test]
fn a_hedge_earns_a_better_rate_than_par() {
    let reply = solve_first(&set(&[swap(1.0, 0.0, 7.0, 2), swap(-3.0, 0.035, 10.0, 2)]), json!({}));
    assert!(number(&reply, "/solution") > number(&reply, "/risk_free_solution") && number(&reply, "/adjustment") < 0.0);
}

#[test]
fn a_simulated_rate_has_an_interval_that_covers() {
    let request = set(&mixed_swaps());
    let exact = number(&solve_first(&request, json!({})), "/solution");
    let covers = |seed: &u64| {
        let reply = solve_first(&request, json!({"method": {"type": "monte_carlo", "paths": 512, "seed": seed}}));
        assert!(number(&reply, "/abs_error") < 2.5 * number(&reply, "/std_error"));
        (number(&reply, "/solution") - exact).abs() <= number(&reply, "/abs_error")
    };
    assert!((0..60).filter(covers).count() >= 52);
}

#[test]
fn a_set_with_many_dates_is_simulated_and_says_so() {
    let reply = solve_first(&set(&scattered_swaps(200)), json!({}));
    assert!(warns(&reply, "simulated") && reply["method"]["type"] == "monte_carlo");
    assert!(number(&reply, "/abs_error") < 1e-5);
}
