//! The search for a term, by every method.

use serde_json::json;

use super::*;
use crate::support::{refused, warns};

fn priced_at(request: &Value, solution: f64) -> Value {
    with(
        &set(request, request["solve_for"].as_str().unwrap(), solution),
        json!({"solve_for": null, "target": null, "bracket": null}),
    )
}

#[test]
fn the_term_need_not_be_written_out_nor_be_near_the_solution() {
    let solve =
        |leg: Value| ask(&with(&set(&forward(), "/trade/legs/0", leg), json!({"solve_for": "/trade/legs/0/strike"})));
    let expected = main_number(&solve(json!({"type": "put"})));
    for strike in [0.0, 1e-4, 1e7] {
        assert_within(&solve(json!({"type": "put", "strike": strike})), expected.0, 1.0, expected.1);
    }
}

#[test]
fn a_target_out_of_reach_is_refused_with_the_values_at_the_ends() {
    let put = set(&forward(), "/trade", json!({"maturity": 4, "legs": [{"type": "digital_put"}]}));
    let request = with(&put, json!({"solve_for": "/trade/legs/0/strike", "target": 0.8}));
    for method in ["pde", "regression"] {
        let detail =
            refused(BREAK_EVEN, &set(&request, "/method", json!({"type": method})), "no_solution", "/solve_for");
        assert!(detail.contains("worth 0 at 0 and 0.7497616 at"), "{detail}");
    }
}

#[test]
fn there_may_be_a_solution_only_with_the_adjustment() {
    let owed = json!({"maturity": 4, "legs": [{"type": "digital_put", "quantity": -1}], "forward_premium": 1});
    let changes = json!({"trade": owed, "own": party(0.1, 0.0), "solve_for": "/trade/legs/0/strike", "target": -0.7});
    let reply = ask(&with(&forward(), changes));
    assert!(reply["risk_free_solution"].is_null() && number(&reply, "/solution") > 0.0, "{reply}");
}

#[test]
fn a_bracket_holds_the_solution_or_refuses() {
    for method in ["pde", "regression", "branching"] {
        let request = set(&digital(0.01, 2.0), "/method", json!({"type": method}));
        for bracket in [[0.1073, 0.1077], [-1e300, 1e300], [0.0, 0.11]] {
            assert_within(&ask(&set(&request, "/bracket", bracket.to_vec())), 0.10751, 3.0, 6e-5);
        }
        for bracket in [[0.2, 0.5], [-1.0, 0.107]] {
            refused(BREAK_EVEN, &set(&request, "/bracket", bracket.to_vec()), "no_solution", "/solve_for");
        }
    }
}

#[test]
fn a_value_that_jumps_or_stays_flat_has_no_solution() {
    let still = set(&set(&digital(0.01, 2.0), "/market/assets/0/volatility", 0), "/solve_for", "/trade/legs/0/strike");
    let jump = refused(BREAK_EVEN, &set(&still, "/target", -0.5), "no_solution", "/solve_for");
    let empty = set(&still, "/trade/legs", json!([{"type": "call", "quantity": 0}]));
    let flat = refused(BREAK_EVEN, &empty, "no_solution", "/solve_for");
    assert!(jump.contains("jumps past") && flat.contains("does not determine"), "{jump}; {flat}");
}

#[test]
fn a_lone_leg_breaks_even_at_no_quantity() {
    let call = set(&forward(), "/trade", json!({"maturity": 4, "legs": [{"type": "call", "strike": 50}]}));
    for method in ["pde", "regression", "branching"] {
        let reply = ask_by(&set(&call, "/solve_for", "/trade/legs/0/quantity"), json!({"type": method}));
        assert_within(&reply, 0.0, 0.0, 1e-12);
    }
}

/// Funding at a risk-free value can cost more than that value, so being owed more can be worth less.
#[test]
fn a_value_that_rises_and_falls_has_two_solutions() {
    let changes =
        json!({"close_out": "risk_free", "funding_spread": 0.4, "solve_for": "/trade/forward_premium", "target": -12});
    let request = with(&forward(), changes);
    assert!(warns(&ask(&request), "several_solutions"));
    for bracket in [[0.0, 45.0], [45.0, 100.0]] {
        let reply = ask(&set(&request, "/bracket", bracket.to_vec()));
        assert!(!warns(&reply, "several_solutions"), "{reply}");
        assert_within(&ask(&priced_at(&request, number(&reply, "/solution"))), -12.0, 1.0, main_number(&reply).1);
    }
}
