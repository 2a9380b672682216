//! Which method runs, and what the reply says of it.

use serde_json::json;

use super::*;
use crate::support::{json_request, read, refused, send_to, service, warns};

#[test]
fn auto_takes_finite_differences_for_one_factor_and_otherwise_regression() {
    let geometric = set(&trio(), "/trade/underlying", json!({"type": "geometric"}));
    for (request, method) in [(forward(), "pde"), (geometric, "pde"), (trio(), "regression")] {
        assert_eq!(ask_by(&request, json!({"type": "auto", "paths": 4096}))["method"]["type"], method);
    }
}

#[test]
fn what_branching_cannot_serve_names_a_method_that_can() {
    let wrong_way = set(&digital(0.01, 2.0), "/counterparty/wrong_way", json!({"elasticity": 1, "max_intensity": 1}));
    let elastic = set(&digital(0.01, 2.0), "/market/assets/0/elasticity", -0.5);
    for (request, degree) in
        [(wrong_way, 4), (elastic, 4), (digital(0.051, 10.0), 4), (digital(0.01, 10.0), 6), (digital(0.011, 2.0), 8)]
    {
        let request = set(&request, "/method", json!({"type": "branching", "paths": 1e12, "degree": degree}));
        assert!(refused(BREAK_EVEN, &request, "unsupported", "/method/type").contains("`regression`"));
    }
}

#[test]
fn a_tolerance_is_met_or_warned_of() {
    for method in ["regression", "branching"] {
        let met = ask_by(&digital(0.01, 4.0), json!({"type": method, "tolerance": 5e-4}));
        assert!(!warns(&met, "tolerance_not_met") && main_number(&met).1 <= 5e-4 * 0.149, "{met}");
        assert!(number(&met, "/method/paths") < 5e6, "{met}");
        let missed = ask_by(&digital(0.01, 4.0), json!({"type": method, "tolerance": 5e-4, "paths": 1001}));
        assert!(warns(&missed, "tolerance_not_met") && missed["method"]["paths"] == 1001, "{missed}");
    }
}

#[test]
fn the_thread_count_changes_nothing() {
    let services = ["1", "3"].map(|threads| service(&["--threads", threads]));
    for method in ["regression", "branching"] {
        let request = set(&trio(), "/method", json!({"type": method, "paths": 50_000}));
        let [one, three] = services.each_ref().map(|service| send_to(service, json_request(BREAK_EVEN, &request)));
        assert!(read(&one).0 == 200 && one.body() == three.body());
    }
}
