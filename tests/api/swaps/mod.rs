//! Netting sets of swaps.

mod break_even;
mod price;
mod reference;
mod refusals;

use serde_json::{Value, json};

use crate::support::{number, ok, with};

const PRICE: &str = "/v1/cva/swaps/price";
const BREAK_EVEN: &str = "/v1/cva/swaps/break-even";

fn party(hazard: f64, recovery: f64) -> Value {
    json!({"intensity": {"type": "constant", "rate": hazard}, "recovery": recovery})
}

fn hull_white(mean_reversion: f64, volatility: f64) -> Value {
    json!({"type": "hull_white", "mean_reversion": mean_reversion, "volatility": volatility})
}

/// A swap on `millions`, which we pay fixed on if they are positive.
fn swap(millions: f64, fixed_rate: f64, maturity: f64, payments_per_year: u32) -> Value {
    json!({"side": if millions > 0.0 { "payer" } else { "receiver" }, "notional": 1e6 * millions.abs(),
           "fixed_rate": fixed_rate, "maturity": maturity, "payments_per_year": payments_per_year})
}

fn set(swaps: &[Value]) -> Value {
    json!({"curve": {"times": [2, 6, 15], "zero_rates": [0.021, 0.028, 0.033]}, "model": hull_white(0.06, 0.011),
           "counterparty": party(0.04, 0.35), "swaps": swaps})
}

/// Three frequencies, with a running swap, a forward start and a stub.
fn mixed_swaps() -> Vec<Value> {
    vec![
        swap(1.0, 0.029, 6.0, 1),
        with(&swap(-0.8, 0.027, 4.75, 2), json!({"start": -0.75, "current_fixing": 0.035})),
        with(&swap(-0.5, 0.031, 5.1, 4), json!({"start": 1.0})),
    ]
}

fn adjustment(request: &Value) -> f64 {
    number(&ok(PRICE, request), "/adjustment")
}

/// Swaps with scattered terms, the same on every run.
fn scattered_swaps(count: u32) -> Vec<Value> {
    let spread = |index: u32, prime: f64| (f64::from(index + 1) * prime.sqrt()).fract();
    let one = |index| {
        let start = 2.0 * spread(index, 2.0) - 1.0;
        let (millions, rate) = (4.0 * spread(index, 3.0) - 2.0, 0.02 + 0.02 * spread(index, 5.0));
        let terms = swap(millions, rate, start + (2.0 + 8.0 * spread(index, 7.0)).floor(), 1 << (index % 3));
        with(&terms, json!({"start": start, "current_fixing": (start < 0.0).then_some(0.02)}))
    };
    (0..count).map(one).collect()
}
