//! Bad and extreme requests.

use serde_json::json;

use super::*;
use crate::support::{post, refused};

#[test]
fn each_fault_names_its_field() {
    let matrix = |a: f64, b: f64, corner: f64| json!([[1, a, b], [a, 1, b], [b, corner, 1]]);
    let faults = [
        ("/market/correlation", json!(-0.6), ""),
        ("/market/correlation", json!(1.1), ""),
        ("/market/correlation", matrix(-0.9, 0.9, 0.9), ""),
        ("/market/correlation", matrix(1.0, 0.5, 0.4), "/2/1"),
        ("/market/correlation", matrix(2.0, 0.0, 0.0), "/0/1"),
        ("/market/correlation", json!([[1, 0, 0], [0, 1], [0, 0, 1]]), "/1"),
        ("/market/rate", json!({"times": [2, 1], "zero_rates": [0, 0]}), "/times/1"),
        ("/market/assets/1/volatility", json!(-0.1), ""),
        ("/counterparty/recovery", json!(1.5), ""),
        ("/counterparty/intensity", json!({"type": "piecewise", "times": [1], "rates": [-1]}), "/rates/0"),
        ("/trade/underlying", json!({"type": "single"}), ""),
        ("/trade/underlying", json!({"type": "basket", "weights": [1, 1]}), "/weights"),
        ("/trade/underlying", json!({"type": "geometric", "weights": [0, 0, 0]}), "/weights"),
        ("/trade/legs/1", json!({"type": "call"}), "/strike"),
        ("/trade/legs/1", json!({"type": "cash", "strike": 1}), "/strike"),
        ("/trade/legs/1", json!({"type": "cal", "strike": 1}), "/type"),
        ("/solve_for", json!("/trade/maturity"), ""),
        ("/solve_for", json!("/trade/legs/2/strike"), ""),
        ("/bracket", json!([1, 0]), ""),
        ("/method", json!({"type": "branching", "degree": 5}), "/degree"),
        ("/method", json!({"type": "branching", "degree": 4, "polynomial": [0, 1]}), "/polynomial"),
        ("/method", json!({"type": "branching", "polynomial": [0, 0]}), "/polynomial"),
    ];
    for (pointer, value, within) in faults {
        refused(BREAK_EVEN, &set(&trio(), pointer, value), "invalid_input", &format!("{pointer}{within}"));
    }
    let spread = set(&trio(), "/trade/underlying/weights", json!([1, -1, 1]));
    let wrong_way = set(&spread, "/counterparty/wrong_way", json!({"elasticity": 1, "max_intensity": 1}));
    refused(BREAK_EVEN, &wrong_way, "invalid_input", "/counterparty/wrong_way");
}

#[test]
fn finite_differences_refuse_a_basket_and_name_regression() {
    let detail = refused(BREAK_EVEN, &set(&trio(), "/method", json!({"type": "pde"})), "unsupported", "/method/type");
    assert!(detail.contains("`regression`"));
}

#[test]
fn too_much_is_refused_before_any_work() {
    let limits = [
        ("/method", json!({"type": "regression", "paths": 1e12}), "/method/paths"),
        ("/method", json!({"type": "branching", "paths": 1e12}), "/method/paths"),
        ("/market/assets", vec![json!({"spot": 1, "volatility": 0.2}); 201].into(), "/market/assets"),
        ("/market/assets/2/volatility", json!(20), "/market/assets/2/volatility"),
        ("/counterparty/intensity/rate", json!(1e6), "/counterparty"),
    ];
    for (pointer, value, at_fault) in limits {
        refused(BREAK_EVEN, &set(&trio(), pointer, value), "limit_exceeded", at_fault);
    }
}

#[test]
fn extreme_numbers_give_an_answer_or_a_refusal() {
    let fields = [
        "/market/rate",
        "/market/assets/0/spot",
        "/market/assets/0/volatility",
        "/counterparty/intensity/rate",
        "/funding_spread",
        "/trade/maturity",
        "/trade/legs/0/strike",
        "/trade/legs/0/quantity",
        "/trade/legs/0/gearing",
        "/target",
    ];
    let methods = [(digital(0.01, 2.0), "auto"), (digital(0.01, 2.0), "branching"), (trio(), "regression")];
    for (request, method) in methods {
        let request = set(&request, "/method", json!({"type": method, "paths": 256, "tolerance": 1e-3}));
        for (field, extreme) in fields.iter().flat_map(|field| [5e-324, 1e308, -1e308].map(|it| (field, it))) {
            let (status, reply) = post(BREAK_EVEN, &set(&request, field, extreme));
            assert!(status == 422 || (status == 200 && main_number(&reply).1 >= 0.0), "{field} = {extreme:e}: {reply}");
        }
    }
}

#[test]
fn extreme_random_intensities_give_an_answer_or_a_refusal() {
    let intensity = json!({"type": "gamma_ou", "initial": 0.02, "mean_reversion": 0.5, "shape": 1, "rate": 20});
    let jumpy = set(&forward(), "/counterparty/intensity", intensity);
    for method in ["auto", "branching", "regression"] {
        let request = set(&jumpy, "/method", json!({"type": method, "paths": 256, "tolerance": 1e-2}));
        for field in ["initial", "mean_reversion", "shape", "rate"] {
            for extreme in [5e-324, 1e-30, 1e30, 1e308] {
                let (status, reply) = post(PRICE, &set(&request, &format!("/counterparty/intensity/{field}"), extreme));
                assert!(
                    status == 422 || (status == 200 && main_number(&reply).1 >= 0.0),
                    "{field} = {extreme:e}: {reply}"
                );
            }
        }
    }
}
