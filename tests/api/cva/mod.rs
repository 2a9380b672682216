//! `/v1/cva/price` and `/v1/cva/break-even`.

mod break_even;
mod inputs;
mod markets;
mod methods;

use serde_json::{Value, json};

use crate::support::{number, ok, with};

const PRICE: &str = "/v1/cva/price";
const BREAK_EVEN: &str = "/v1/cva/break-even";

fn party(rate: f64, recovery: f64) -> Value {
    json!({"intensity": {"type": "constant", "rate": rate}, "recovery": recovery})
}

fn digital_legs(strike: f64) -> Value {
    json!([{"type": "digital_put", "strike": strike}, {"type": "digital_call", "strike": strike, "quantity": -1}])
}

/// The break-even of the tables of Haramiishi (2014).
fn digital(spread: f64, maturity: f64) -> Value {
    json!({
        "market": {"rate": 0, "assets": [{"spot": 1, "volatility": 0.2}]},
        "counterparty": party(spread, 0.0),
        "close_out": "risky",
        "trade": {"maturity": maturity, "legs": digital_legs(1.0)},
        "solve_for": "/trade/forward_premium",
    })
}

/// The price of a four-year forward, struck at 52.
fn forward() -> Value {
    json!({
        "market": {"rate": 0.03, "assets": [{"spot": 50, "volatility": 0.3, "dividend_yield": 0.01}]},
        "counterparty": party(0.06, 0.3),
        "close_out": "risky",
        "trade": {"maturity": 4, "legs": [{"type": "asset"}], "forward_premium": 52},
    })
}

/// `request` with `value` at `pointer`, whose parent exists.
fn set(request: &Value, pointer: &str, value: impl Into<Value>) -> Value {
    let (mut changed, (parent, last)) = (request.clone(), pointer.rsplit_once('/').unwrap());
    match changed.pointer_mut(parent).unwrap() {
        Value::Array(items) => items[last.parse::<usize>().unwrap()] = value.into(),
        object => object[last] = value.into(),
    }
    changed
}

/// The digital, on a basket of three.
fn trio() -> Value {
    let request = set(&digital(0.01, 2.0), "/market/assets", vec![json!({"spot": 1, "volatility": 0.2}); 3]);
    set(&request, "/trade/underlying", json!({"type": "basket"}))
}

/// The reply's main number and its error.
fn main_number(reply: &Value) -> (f64, f64) {
    (number(reply, if reply.get("solution").is_some() { "/solution" } else { "/value" }), number(reply, "/abs_error"))
}

/// The reply to a request for whichever route it is written for.
#[track_caller]
fn ask(request: &Value) -> Value {
    ok(if request.get("solve_for").is_some() { BREAK_EVEN } else { PRICE }, request)
}

#[track_caller]
fn ask_by(request: &Value, method: Value) -> Value {
    ask(&set(request, "/method", method))
}

/// Asserts that a reply is within `errors` times its abs_error, plus `slack`, of `expected`.
#[track_caller]
fn assert_within(reply: &Value, expected: f64, errors: f64, slack: f64) {
    let (got, error) = main_number(reply);
    assert!((got - expected).abs() <= errors * error + slack, "expected {expected:e} and got {reply}");
}
