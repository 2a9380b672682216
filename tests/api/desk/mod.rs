//! A desk's market, its dated trades and their netting sets.

mod blotter;
mod derivatives;
mod exposure;
mod market;
mod plain;
mod trades;

use serde_json::{Value, json};

use crate::support::{number, with};

const BUILD: &str = "/v1/market/build";
const VALUE: &str = "/v1/trades/value";
const PRICE: &str = "/v1/cva/portfolio/price";
const BREAK_EVEN: &str = "/v1/cva/portfolio/break-even";
const SENSITIVITIES: &str = "/v1/cva/portfolio/sensitivities";
const TODAY: &str = "2026-12-21";
const TENORS: [&str; 5] = ["6M", "1Y", "2Y", "5Y", "10Y"];

fn par(index: &str, level: f64) -> Value {
    json!({"type": "par", "index": index, "tenors": TENORS, "rates": ([0.0, 0.5, 1.0, 3.0, 5.0].map(|step| level + 0.001 * step))})
}

/// Dollars and euros.
fn market() -> Value {
    json!({
        "as_of": TODAY,
        "curves": [par("USD-SOFR", 0.036), par("EUR-ESTR", 0.02), par("EUR-EURIBOR-6M", 0.022)],
        "models": [
            {"currency": "USD", "mean_reversion": 0.05, "volatility": 0.011},
            {"currency": "EUR", "mean_reversion": 0.02, "volatility": 0.008},
        ],
        "fx": [{"pair": "EURUSD", "spot": 1.2, "volatility": 0.09}],
        "correlations": [{"between": ["EUR", "USD"], "value": 0.5}, {"between": ["EUR", "EURUSD"], "value": 0.3}],
    })
}

fn party(hazard: f64) -> Value {
    json!({"intensity": {"type": "constant", "rate": hazard}, "recovery": 0.4})
}

fn swap(index: &str, side: &str, fixed_rate: f64, end: &str) -> Value {
    json!({"type": "swap", "index": index, "side": side, "notional": 1e7, "fixed_rate": fixed_rate, "end": end})
}

fn forward(rate: f64, end: &str) -> Value {
    json!({"type": "fx_forward", "pair": "EURUSD", "side": "buy", "notional": 1e6, "rate": rate, "end": end})
}

fn fx_option(right: &str, strike: f64, end: &str) -> Value {
    json!({"type": "fx_option", "pair": "EURUSD", "right": right, "notional": 1e6, "strike": strike, "end": end})
}

fn swaption(expiry: &str, swap: &Value, settlement: &str) -> Value {
    json!({"type": "swaption", "expiry": expiry, "swap": with(swap, json!({"type": null})), "settlement": settlement})
}

/// For `trades/value`.
fn book(trades: Value) -> Value {
    json!({"market": market(), "currency": "USD", "trades": trades})
}

/// For the portfolio routes.
fn set(trades: Value, terms: Value) -> Value {
    with(&with(&book(trades), json!({"counterparty": party(0.03)})), terms)
}

fn paths(count: u64) -> Value {
    json!({"type": "monte_carlo", "paths": count})
}

fn column(reply: &Value, list: &str, field: &str) -> Vec<f64> {
    reply[list].as_array().unwrap().iter().map(|row| number(row, &format!("/{field}"))).collect()
}

/// Asserts that two replies agree on a `field`, within twice the sum of their 95% errors.
#[track_caller]
fn assert_agree(first: &Value, second: &Value, field: &str) {
    let (miss, allowed) =
        (number(first, field) - number(second, field), number(first, "/abs_error") + number(second, "/abs_error"));
    assert!(miss.abs() <= 2.0 * allowed, "{field} differs by {miss}, and the errors sum to {allowed}");
}
