//! What a reply holds, and what it warns of.

use serde_json::{Value, json};

use super::{BREAK_EVEN, PRICE, set, swap};
use crate::support::{assert_close, number, ok, warns, with};

/// A running swap, and a forward start with a stub.
fn mixed_swaps() -> [Value; 2] {
    [
        with(&swap(1.0, 0.027, 4.75, 2), json!({"start": -0.75, "current_fixing": 0.035})),
        with(&swap(-0.5, 0.031, 6.0, 4), json!({"start": 1.1})),
    ]
}

#[test]
fn an_offsetting_pair_has_no_cva() {
    for method in ["auto", "monte_carlo"] {
        let pair = set(&[swap(3.0, 0.04, 9.0, 12), swap(-3.0, 0.04, 9.0, 12)]);
        let reply = ok(PRICE, &with(&pair, json!({"method": {"type": method}})));
        assert_eq!((number(&reply, "/adjustment"), number(&reply, "/value")), (0.0, 0.0));
        assert_eq!(reply["warnings"], json!([]));
    }
}

#[test]
fn a_simulation_runs_to_its_tolerance_or_warns() {
    let run = |method: Value| ok(PRICE, &with(&set(&mixed_swaps()), json!({"method": method})));
    let met = run(json!({"type": "monte_carlo", "tolerance": 3e-3}));
    assert!(number(&met, "/abs_error") <= 3e-3 * number(&met, "/cva") && !warns(&met, "tolerance_not_met"));
    assert!(warns(&run(json!({"type": "monte_carlo", "tolerance": 1e-6, "paths": 64})), "tolerance_not_met"));
}

#[test]
fn the_profile_runs_from_the_value_today_to_nothing() {
    let reply = ok(PRICE, &set(&mixed_swaps()));
    let points = reply["points"].as_array().unwrap();
    let today = number(&points[0], "/expected_exposure") + number(&points[0], "/expected_negative_exposure");
    assert_close(today, number(&reply, "/risk_free_value"), 1e-13);
    let last = points.last().unwrap();
    assert_eq!((number(last, "/time"), number(last, "/potential_future_exposure")), (6.0, 0.0));
    assert!(warns(&reply, "stub_period"));
}

#[test]
fn a_set_with_many_dates_is_simulated_and_says_so() {
    let staggered = (0..200).map(|index| {
        let start = f64::from(index) / 199.3;
        with(&swap(f64::from(index % 2) - 0.5, 0.03, start + 6.0, 2), json!({"start": start}))
    });
    let request = with(&set(&staggered.collect::<Vec<_>>()), json!({"solve_for": "/swaps/0/fixed_rate"}));
    let reply = ok(BREAK_EVEN, &request);
    assert!(warns(&reply, "simulated") && reply["method"]["type"] == "monte_carlo");
    assert!(number(&reply, "/abs_error") < 1e-5);
}
