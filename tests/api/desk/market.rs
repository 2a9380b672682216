//! Curves, volatilities and hazards from quotes.

use serde_json::json;

use super::*;
use crate::support::{assert_close, ok, refused, warns};

#[test]
fn a_swap_at_its_quote_is_worth_nothing_on_every_index() {
    let indices = ["EUR-ESTR", "USD-SOFR", "GBP-SONIA", "JPY-TONA", "CHF-SARON", "EUR-EURIBOR-3M", "EUR-EURIBOR-6M"];
    for (index, level) in indices.into_iter().zip([0.02, 0.04, 0.05, 0.001, -0.007, 0.023, -0.002]) {
        // The term curve is given before the one that discounts it.
        let curves = [par(index, level), par("EUR-ESTR", 0.01)];
        let market = json!({"as_of": TODAY, "curves": curves[..if index.contains("EURIBOR") { 2 } else { 1 }]});
        assert!(number(&ok(BUILD, &json!({"market": market})), "/abs_error") < 1e-14);
        let quotes: Vec<f64> = serde_json::from_value(curves[0]["rates"].clone()).unwrap();
        let trades: Vec<Value> = (1..5).map(|at| swap(index, "payer", quotes[at], TENORS[at])).collect();
        let reply = ok(VALUE, &json!({"market": market, "trades": trades}));
        assert!(column(&reply, "points", "value").iter().all(|value| value.abs() < 1e-7), "{reply}");
        assert!(
            column(&reply, "points", "par_rate")
                .iter()
                .zip(&quotes[1..])
                .all(|(par, quote)| (par - quote).abs() < 1e-14)
        );
    }
}

#[test]
fn the_order_of_quotes_changes_nothing_and_discount_factors_give_the_curve_back() {
    let build = |curve: Value| ok(BUILD, &json!({"market": {"as_of": TODAY, "curves": [curve]}}));
    let sorted = build(
        json!({"type": "par", "index": "GBP-SONIA", "tenors": ["1W", "18M", "7Y"], "rates": [0.04, 0.038, 0.041]}),
    );
    let mixed = build(
        json!({"type": "par", "index": "GBP-SONIA", "tenors": ["7y", "7d", "18m"], "rates": [0.041, 0.04, 0.038]}),
    );
    assert_eq!(sorted, mixed);
    // Christmas falls on a Friday, so Boxing Day is kept on the Monday.
    assert_eq!(sorted["points"][0]["date"], "2026-12-29");
    assert_close(number(&sorted, "/points/0/discount_factor"), 1.0 / (1.0 + 0.04 * 8.0 / 365.0), 1e-15);
    let dates: Vec<&Value> = sorted["points"].as_array().unwrap().iter().map(|point| &point["date"]).collect();
    let again = build(
        json!({"type": "discount_factors", "index": "GBP-SONIA", "dates": dates, "values": column(&sorted, "points", "discount_factor")}),
    );
    assert_close(number(&again, "/points/2/forward_rate"), number(&sorted, "/points/2/forward_rate"), 1e-13);
}

#[test]
fn an_extra_holiday_moves_a_pillar() {
    let holidays = json!([{"currency": "USD", "dates": ["2026-12-22"]}]);
    let pillar = |market: Value| ok(BUILD, &json!({"market": market}))["points"][0]["date"].clone();
    assert_eq!(
        [pillar(market()), pillar(with(&market(), json!({"holidays": holidays})))],
        ["2027-06-25", "2027-06-28"]
    );
}

fn calibrated(volatilities: [f64; 2]) -> Value {
    let swaptions = json!({"index": "USD-SOFR", "expiries": ["3Y", "1Y"], "tenors": ["2Y", "5Y"], "normal_volatilities": volatilities});
    with(&market(), json!({"models": [{"currency": "USD", "mean_reversion": 0.05, "swaptions": swaptions}]}))
}

#[test]
fn a_calibrated_model_prices_its_swaptions_as_bachelier_does() {
    let market = calibrated([0.008, 0.0095]);
    let value = |trade: Value| ok(VALUE, &json!({"market": market, "trades": [trade]}));
    let underlying = |rate: f64| with(&swap("USD-SOFR", "payer", rate, "2Y"), json!({"start": "2029-12-26"}));
    let at_zero = value(underlying(0.0));
    let par = number(&at_zero, "/points/0/par_rate");
    let bachelier = number(&at_zero, "/value") / par * 0.008 * (1096.0 / 365.0 / std::f64::consts::TAU).sqrt();
    assert_close(
        number(&value(swaption("3Y", &swap("USD-SOFR", "payer", par, "2Y"), "cash")), "/value"),
        bachelier,
        1e-10,
    );
}

#[test]
fn faulty_quotes_are_named() {
    let request = json!({"market": calibrated([0.002, 0.0095])});
    assert!(
        refused(BUILD, &request, "no_solution", "/market/models/0/swaptions/normal_volatilities/0")
            .contains("3Y into 2Y")
    );
    let with_curve = |tenors: Value, rates: Value| json!({"market": {"as_of": TODAY, "curves": [{"type": "par", "index": "USD-SOFR", "tenors": tenors, "rates": rates}]}});
    assert!(
        refused(
            BUILD,
            &with_curve(json!(["1Y", "12M"]), json!([0.03, 0.03])),
            "invalid_input",
            "/market/curves/0/tenors/1"
        )
        .contains("twice")
    );
    assert!(
        refused(BUILD, &with_curve(json!(["1Y"]), json!([3.25])), "invalid_input", "/market/curves/0/rates/0")
            .contains("write 0.0325")
    );
    refused(BUILD, &with_curve(json!(["10Y", "30Y"]), json!([0.01, 0.2])), "no_solution", "/market/curves/0/rates/1");
    let changed = |changes: Value| json!({"market": with(&market(), changes)});
    refused(
        BUILD,
        &changed(json!({"curves": [par("EUR-EURIBOR-6M", 0.02)]})),
        "invalid_input",
        "/market/curves/0/index",
    );
    refused(
        BUILD,
        &changed(json!({"correlations": [{"between": ["EUR", "GBPUSD"], "value": 0}]})),
        "invalid_input",
        "/market/correlations/0/between/1",
    );
    let impossible = [("EUR", "USD", 0.9), ("EUR", "EURUSD", 0.9), ("USD", "USDEUR", 0.9)]
        .map(|(a, b, value)| json!({"between": [a, b], "value": value}));
    refused(BUILD, &changed(json!({"correlations": impossible})), "invalid_input", "/market/correlations");
}

#[test]
fn forwards_and_spot_are_repriced_with_no_foreign_curve() {
    let fx = json!([{"pair": "USDJPY", "spot": 150, "forwards": {"dates": ["2028-12-21", "2027-12-21"], "rates": [141, 145]}}]);
    let trades =
        ["2026-12-23", "2027-12-21", "2028-12-21"].map(|end| with(&forward(1.0, end), json!({"pair": "USDJPY"})));
    let reply = ok(
        VALUE,
        &json!({"market": {"as_of": TODAY, "curves": [par("USD-SOFR", 0.04)], "fx": fx}, "currency": "USD", "trades": trades}),
    );
    column(&reply, "points", "par_rate")
        .into_iter()
        .zip([150.0, 145.0, 141.0])
        .for_each(|(par, quote)| assert_close(par, quote, 1e-14));
}

#[test]
fn standard_cds_needs_a_market_and_doubts_a_percentage() {
    const SURVIVAL: &str = "/v1/credit/survival";
    let cds = |spread: f64| json!({"type": "standard_cds", "currency": "USD", "tenors": ["5Y"], "par_spreads": [spread], "recovery": 0.4});
    refused(SURVIVAL, &json!({"intensity": cds(0.015), "horizon": 1}), "invalid_input", "/intensity/type");
    let [usual, doubtful] =
        [0.015, 1.5].map(|spread| ok(SURVIVAL, &json!({"market": market(), "intensity": cds(spread), "horizon": 1})));
    assert_close(number(&usual, "/points/0/hazard"), 0.015 / 0.6, 0.02);
    assert!(!warns(&usual, "spread_doubtful") && warns(&doubtful, "spread_doubtful"));
}
