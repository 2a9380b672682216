//! Volatilities by date and by level, a random rate and random spreads, as they are asked for.

use serde_json::json;

use super::*;
use crate::support::{post, refused};

fn cir(correlation: f64) -> Value {
    json!({"type": "cir", "initial": 0.04, "mean": 0.06, "mean_reversion": 0.4, "volatility": 0.3, "correlation": correlation})
}

fn rate_model(correlation: f64) -> Value {
    json!({"mean_reversion": 0.05, "volatility": 0.015, "correlation": correlation})
}

#[test]
fn each_fault_names_its_field() {
    let faults = [
        ("/market/assets/1/volatility", json!({"times": [2, 1], "values": [0.2, 0.2]}), "/times/1"),
        ("/market/assets/1/volatility", json!({"times": [1, 2], "values": [0.2]}), "/values"),
        ("/market/assets/1/volatility", json!({"times": [1, 2], "values": [0.2, -0.2]}), "/values/1"),
        ("/market/assets/1/elasticity", json!(-6), ""),
        // Three independent assets leave room for 1/√3.
        ("/market/rate_model", rate_model(0.6), "/correlation"),
        ("/counterparty/intensity", cir(1.2), "/correlation"),
    ];
    for (pointer, value, within) in faults {
        refused(BREAK_EVEN, &set(&trio(), pointer, value), "invalid_input", &format!("{pointer}{within}"));
    }
    let ratio = set(&trio(), "/trade/underlying", json!({"type": "geometric", "weights": [1, -1, 1]}));
    refused(
        BREAK_EVEN,
        &set(&ratio, "/market/assets/1/elasticity", -0.5),
        "invalid_input",
        "/trade/underlying/weights/1",
    );
}

#[test]
fn a_combination_with_no_method_says_what_would_serve() {
    let rising = set(&trio(), "/market/assets/2/elasticity", 3);
    assert!(refused(BREAK_EVEN, &rising, "unsupported", "/market/assets/2/elasticity").contains("`pde`"));
    let two_factors = set(&set(&forward(), "/market/rate_model", rate_model(0.3)), "/market/assets/0/elasticity", -0.5);
    let by_mesh = set(&two_factors, "/method", json!({"type": "pde"}));
    assert!(refused(PRICE, &by_mesh, "unsupported", "/method/type").contains("`regression`"));
    assert_eq!(ask_by(&two_factors, json!({"type": "auto", "paths": 1024}))["method"]["type"], "regression");
}

#[test]
fn a_correlation_is_refused_where_there_is_no_underlying() {
    let swaps: Value = serde_json::from_str(include_str!("../../../examples/cva-swaps-price.json")).unwrap();
    ok("/v1/cva/swaps/price", &set(&swaps, "/counterparty/intensity", cir(0.0)));
    let correlated = set(&swaps, "/counterparty/intensity", cir(0.5));
    refused("/v1/cva/swaps/price", &correlated, "unsupported", "/counterparty/intensity/correlation");
}

#[test]
fn a_change_of_money_unit_scales_the_value() {
    let request = set(&set(&forward(), "/market/assets/0/elasticity", -0.7), "/counterparty/intensity", cir(-0.5));
    let request = set(&request, "/method", json!({"type": "pde", "tolerance": 1e-3}));
    let scaled = set(&set(&request, "/market/assets/0/spot", 5e7), "/trade/forward_premium", 5.2e7);
    assert_within(&ask(&scaled), 1e6 * main_number(&ask(&request)).0, 1e-3, 0.0);
}

#[test]
fn extreme_numbers_give_an_answer_or_a_refusal() {
    let base = set(&forward(), "/market/assets/0/volatility", json!({"times": [1, 3], "values": [0.4, 0.2]}));
    let inverse_gaussian =
        json!({"type": "inverse_gaussian_ou", "initial": 0.02, "mean_reversion": 0.4, "mean": 0.03, "shape": 0.05});
    let cases = [
        (
            set(&base, "/market/assets/0/elasticity", -0.5),
            "/market/assets/0",
            "elasticity spot volatility/values/0 volatility/values/1 volatility/times/0 dividend_yield",
        ),
        (set(&base, "/market/rate_model", rate_model(0.3)), "/market/rate_model", "mean_reversion volatility"),
        (
            set(&base, "/counterparty/intensity", cir(0.5)),
            "/counterparty/intensity",
            "initial mean mean_reversion volatility",
        ),
        (
            set(&base, "/counterparty/intensity", inverse_gaussian),
            "/counterparty/intensity",
            "initial mean mean_reversion shape",
        ),
    ];
    for ((request, parent, fields), method) in cases.iter().flat_map(|case| ["auto", "regression"].map(|it| (case, it)))
    {
        let request = set(request, "/method", json!({"type": method, "paths": 256, "tolerance": 0.1}));
        for (field, extreme) in fields.split(' ').flat_map(|field| [0.0, 5e-324, 1e30].map(|it| (field, it))) {
            let (status, reply) = post(PRICE, &set(&request, &format!("{parent}/{field}"), extreme));
            assert!(status == 422 || (status == 200 && main_number(&reply).1 >= 0.0), "{field} = {extreme:e}: {reply}");
        }
    }
}
