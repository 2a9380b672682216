//! Netting sets of swaps.

mod refusals;
mod replies;

use serde_json::{Value, json};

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
