//! Requests that have no honest answer.

use serde_json::json;

use super::{BREAK_EVEN, PRICE, hull_white, party, set, swap};
use crate::support::{refused, with};

#[test]
fn inconsistent_terms_name_their_field() {
    for (changes, field) in [
        (json!({"start": -1}), "current_fixing"),
        (json!({"start": 1, "current_fixing": 0.02}), "current_fixing"),
        (json!({"start": 5}), "maturity"),
        (json!({"fixed_rate": null}), "fixed_rate"),
        (json!({"payments_per_year": 0}), "payments_per_year"),
    ] {
        let swaps = [swap(1.0, 0.03, 5.0, 1), with(&swap(1.0, 0.03, 5.0, 1), changes)];
        refused(PRICE, &set(&swaps), "invalid_input", &format!("/swaps/1/{field}"));
    }
}

#[test]
fn markets_out_of_range_name_their_field() {
    for (changes, code, pointer) in [
        (json!({"curve": {"times": [5, 1], "zero_rates": [0.02, 0.02]}}), "invalid_input", "/curve/times/1"),
        (json!({"curve": {"times": [1], "zero_rates": [30]}}), "invalid_input", "/curve/zero_rates"),
        (json!({"model": hull_white(0.0, 0.2)}), "limit_exceeded", "/model/volatility"),
        (json!({"own": party(1e300, 0.4)}), "limit_exceeded", "/own/intensity"),
        (json!({"method": {"type": "monte_carlo", "paths": 1e15}}), "limit_exceeded", "/method/paths"),
        (json!({"swaps": vec![swap(1.0, 0.03, 100.0, 365); 100]}), "limit_exceeded", "/swaps"),
    ] {
        refused(PRICE, &with(&set(&[swap(1.0, 0.03, 30.0, 1)]), changes), code, pointer);
    }
}

#[test]
fn a_break_even_needs_a_rate_to_solve_for_and_a_target_in_reach() {
    let request = set(&[swap(1.0, 0.03, 5.0, 1)]);
    for pointer in ["/swaps/1/fixed_rate", "/swaps/0/notional", ""] {
        refused(BREAK_EVEN, &with(&request, json!({"solve_for": pointer})), "invalid_input", "/solve_for");
    }
    let solving = with(&request, json!({"solve_for": "/swaps/0/fixed_rate"}));
    refused(BREAK_EVEN, &with(&solving, json!({"target": 1e300})), "no_solution", "/target");
    refused(
        BREAK_EVEN,
        &with(&solving, json!({"target": 1e3, "counterparty": party(500.0, 0.0)})),
        "no_solution",
        "/target",
    );
}
