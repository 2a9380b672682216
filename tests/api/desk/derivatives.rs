//! Break-even terms and sensitivities, against prices of changed requests.

use serde_json::json;

use super::*;
use crate::support::{ok, refused};

fn changed(request: &Value, pointer: &str, value: f64) -> Value {
    let mut request = request.clone();
    *request.pointer_mut(pointer).unwrap() = json!(value);
    request
}

#[test]
fn a_trade_at_its_break_even_adds_the_target() {
    let leg = json!({"notional": 1.2e6, "index": "USD-SOFR", "spread": 0});
    let cross = json!({"type": "cross_currency_swap", "start": "2027-01-15", "end": "3Y", "pay": leg, "receive": {"notional": 1e6, "index": "EUR-ESTR"}});
    let physical = swaption("1Y", &swap("USD-SOFR", "receiver", 0.03, "3Y"), "physical");
    let simulated = json!({"type": "auto", "tolerance": 0.01});
    let cases = [
        (swap("USD-SOFR", "receiver", 0.03, "2Y"), "fixed_rate", 5e3, json!({"own": party(0.01)})),
        (cross, "pay/spread", 0.0, json!({"collateral": {"threshold": 5e4}, "method": simulated})),
        (fx_option("call", 1.2, "2Y"), "strike", 4e4, json!({"funding_spread": 0.02, "method": simulated})),
        (physical, "swap/fixed_rate", 1e5, json!({"method": simulated})),
        (forward(1.2, "3Y"), "rate", 0.0, json!({"close_out": "risky", "method": paths(8192)})),
    ];
    for (trade, field, target, terms) in cases {
        let (existing, pointer) = (swap("USD-SOFR", "payer", 0.035, "4Y"), format!("/trades/1/{field}"));
        let request = set(json!([existing, trade]), terms.clone());
        let solved = ok(BREAK_EVEN, &with(&request, json!({"solve_for": pointer, "target": target})));
        let (solution, without) = (number(&solved, "/solution"), ok(PRICE, &set(json!([existing]), terms)));
        let [at, beside] = [0.0, 2.0]
            .map(|errors| ok(PRICE, &changed(&request, &pointer, solution + errors * number(&solved, "/abs_error"))));
        let miss = number(&at, "/value") - number(&without, "/value") - target;
        let own = (number(&beside, "/risk_free_value") - number(&at, "/risk_free_value")).abs();
        let allowed = own + 2.0 * (number(&at, "/abs_error") + number(&without, "/abs_error"));
        assert!(miss.abs() <= allowed && allowed < 0.1 * number(&at, "/cva"), "{field}: {miss} and {allowed}");
        assert!(solution != number(&solved, "/risk_free_solution"));
    }
}

#[test]
fn a_term_that_cannot_be_found_is_refused() {
    let request =
        |pointer: &str| set(json!([fx_option("call", 1.2, "2Y")]), json!({"solve_for": pointer, "target": -1}));
    assert!(refused(BREAK_EVEN, &request("/trades/0/strike"), "no_solution", "/target").contains("premium"));
    for pointer in ["/trades/0/fixed_rate", "/trades/1/strike", "strike"] {
        refused(BREAK_EVEN, &request(pointer), "invalid_input", "/solve_for");
    }
    refused(
        SENSITIVITIES,
        &set(json!([forward(1.2, "1Y")]), json!({"pointers": ["/market/as_of"]})),
        "invalid_input",
        "/pointers/0",
    );
}

/// Holds each sensitivity against a central difference of prices, which share their random numbers.
fn check(request: &Value, pointers: &[&str], step: f64, slack: f64) {
    let reply = ok(SENSITIVITIES, &with(request, json!({"pointers": pointers})));
    for (row, pointer) in reply["points"].as_array().unwrap().iter().zip(pointers) {
        let quote = number(request, pointer);
        let [below, above] = [-step, step].map(|share| ok(PRICE, &changed(request, pointer, quote * (1.0 + share))));
        let slope = |field: &str| (number(&above, field) - number(&below, field)) / (2.0 * step * quote);
        let (found, error) = (number(row, "/adjustment"), number(row, "/abs_error"));
        assert!(
            (found - slope("/adjustment")).abs() <= 3.0 * error + slack * found.abs(),
            "{row} and {}",
            slope("/adjustment")
        );
        assert!(error < 0.15 * found.abs(), "{row}");
        assert!(
            (number(row, "/risk_free_value") - slope("/risk_free_value")).abs()
                <= 1e-3 * slope("/risk_free_value").abs() + 1e-3
        );
    }
}

#[test]
fn quadrature_s_sensitivities_pass_through_both_calibrations() {
    let swaptions = json!({"index": "EUR-EURIBOR-6M", "expiries": ["1Y", "3Y"], "tenors": ["4Y", "2Y"], "normal_volatilities": [0.007, 0.008]});
    let market =
        with(&market(), json!({"models": [{"currency": "EUR", "mean_reversion": 0.03, "swaptions": swaptions}]}));
    let cds = json!({"type": "standard_cds", "currency": "EUR", "tenors": ["2Y", "5Y"], "par_spreads": [0.01, 0.02], "recovery": 0.4});
    let trades = json!([swap("EUR-EURIBOR-6M", "payer", 0.024, "5Y"), swap("EUR-ESTR", "receiver", 0.02, "3Y")]);
    let terms = json!({"market": market, "currency": "EUR", "counterparty": {"intensity": cds, "recovery": 0.3}, "own": party(0.01), "dates": []});
    let request = set(trades, terms);
    let all = ok(SENSITIVITIES, &request);
    let pointers: Vec<&str> =
        all["points"].as_array().unwrap().iter().map(|row| row["pointer"].as_str().unwrap()).collect();
    assert_eq!(
        pointers[16..],
        [
            "/market/models/0/swaptions/normal_volatilities/1",
            "/market/fx/0/spot",
            "/market/fx/0/volatility",
            "/counterparty/intensity/par_spreads/0",
            "/counterparty/intensity/par_spreads/1",
            "/own/intensity/rate"
        ]
    );
    assert_eq!(column(&all, "points", "adjustment")[..5], [0.0; 5]);
    check(&request, &[7, 8, 11, 13, 15, 16, 19, 20, 21].map(|row| pointers[row]), 1e-3, 1e-5);
}

#[test]
fn simulated_sensitivities_allow_for_thresholds_withholding_and_exercise() {
    let underlying = swap("USD-SOFR", "receiver", 0.04, "3Y");
    let trades = json!([
        swap("EUR-ESTR", "payer", 0.02, "2Y"),
        with(&forward(1.2, "2Y"), json!({"notional": 3e6})),
        fx_option("call", 1.25, "1Y"),
        swaption("1Y", &underlying, "physical")
    ]);
    let collateral = json!({"threshold": 8e4, "payments_in_margin_period": "withheld", "margin_period_days": 30});
    let request = set(trades, json!({"collateral": collateral, "dates": [], "method": paths(200_000)}));
    let pointers = [
        "/market/curves/0/rates/3",
        "/market/curves/1/rates/2",
        "/market/models/0/volatility",
        "/market/fx/0/spot",
        "/market/fx/0/volatility",
    ];
    check(&request, &pointers, 0.01, 0.03);
}

#[test]
fn sensitivities_along_paths_allow_for_the_hazard_s_calibration() {
    let counterparty = with(&party(0.1), json!({"wrong_way": {"sensitivity": 3e-6}}));
    for close_out in ["risk_free", "risky"] {
        let terms = json!({"counterparty": counterparty, "own": party(0.05), "close_out": close_out, "dates": [], "method": paths(8192)});
        let request = set(json!([swap("USD-SOFR", "payer", 0.038, "5Y")]), terms);
        check(
            &request,
            &["/market/curves/0/rates/3", "/counterparty/intensity/rate", "/own/intensity/rate"],
            0.02,
            0.005,
        );
    }
}
