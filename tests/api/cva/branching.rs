//! The marked branching diffusion.

use serde_json::json;

use super::*;
use crate::support::{refused, warns};

fn branching(paths: u64) -> Value {
    json!({"type": "branching", "paths": paths})
}

#[test]
fn the_published_polynomial_premiums_are_reproduced() {
    for (spread, maturity, exact, polynomial) in PUBLISHED {
        let reply = ask_by(&digital(spread, maturity), branching(1 << 19));
        assert_within(&reply, polynomial, 2.0, 5e-6);
        assert!(warns(&reply, "polynomial_bias") && number(&reply, "/polynomial_bias") > exact - polynomial, "{reply}");
        assert_eq!(warns(&reply, "variance_may_be_infinite"), spread * maturity > 0.2259);
    }
}

#[test]
fn the_median_error_beats_the_published_one() {
    // Table A-1 at 2¹⁴ paths, in percent: without the control variate, with it, and with it at degree 6.
    for (control_variate, degree, published) in [(false, 4, 4.90), (true, 4, 1.25), (true, 6, 2.69)] {
        let method = with(&branching(1 << 14), json!({"control_variate": control_variate, "degree": degree}));
        let error = |seed| {
            (number(&ask_by(&digital(0.01, 2.0), set(&method, "/seed", seed)), "/solution") / 0.10751 - 1.0).abs()
        };
        assert!((0..21).filter(|&seed| 100.0 * error(seed) < published).count() > 10);
    }
}

#[test]
fn the_interval_covers_its_limit() {
    let hits = covered(&digital(0.03, 4.0), branching(4096), 0.12874);
    assert!((184..=196).contains(&hits), "{hits} of 200");
}

/// With F(u) = u/2 the equation is linear, and is solved by discounting at the mean of the two costs.
#[test]
fn a_callers_polynomial_gives_its_own_equations_solution() {
    let request = with(&digital(0.3, 4.0), json!({"solve_for": null, "own": party(0.1, 0.0)}));
    let reply = ask_by(&request, with(&branching(1 << 16), json!({"polynomial": [0, 0.5]})));
    assert_within(&reply, number(&reply, "/risk_free_value") * (-0.8f64).exp(), 2.0, 0.0);
}

#[test]
fn a_higher_degree_has_less_bias() {
    let request = digital(0.005, 2.0);
    let exact = number(&ask(&request), "/solution");
    let bias = |degree: u64| {
        let reply = ask_by(&request, set(&branching(1 << 18), "/degree", degree));
        assert_within(&reply, exact, 2.0, number(&reply, "/polynomial_bias"));
        number(&reply, "/polynomial_bias")
    };
    assert!(bias(4) > bias(6) && bias(6) > bias(8));
}

/// Seen from the other side, the payoff changes sign and the two names change places.
#[test]
fn our_own_default_mirrors_the_counterpartys() {
    let ours = with(&set(&digital(0.0, 6.0), "/trade/legs/0/quantity", -1), json!({"own": party(0.03, 0.0)}));
    let reply = ask_by(&set(&ours, "/trade/legs/1/quantity", 1), branching(1 << 19));
    assert_within(&reply, -0.14921, 2.0, 5e-6);
}

#[test]
fn an_unbounded_payoff_is_within_the_stated_bias() {
    for request in credit_variants(&forward()).iter().step_by(2).take(3) {
        let (reply, exact) = (ask_by(request, branching(1 << 16)), ask(request));
        assert_within(&reply, number(&exact, "/value"), 2.0, number(&reply, "/polynomial_bias"));
        assert_eq!(
            reply["risk_free_value"].as_f64().map(|it| it as f32),
            exact["risk_free_value"].as_f64().map(|it| it as f32)
        );
    }
    // With nothing to charge, what the truncation cuts off all comes back.
    let reply = ask_by(&set(&forward(), "/counterparty/recovery", 1), branching(1024));
    assert_within(&reply, number(&reply, "/risk_free_value"), 1.0, 0.0);
}

#[test]
fn what_it_cannot_serve_names_a_method_that_can() {
    let wrong_way = set(&digital(0.01, 2.0), "/counterparty/wrong_way", json!({"elasticity": 1, "max_intensity": 1}));
    let risk_free = set(&digital(0.01, 2.0), "/close_out", "risk_free");
    for (request, degree) in
        [(wrong_way, 4), (risk_free, 4), (digital(0.051, 10.0), 4), (digital(0.01, 10.0), 6), (digital(0.011, 2.0), 8)]
    {
        let request = set(&request, "/method", set(&branching(1 << 40), "/degree", degree));
        assert!(refused(BREAK_EVEN, &request, "unsupported", "/method/type").contains("`regression`"));
    }
}
