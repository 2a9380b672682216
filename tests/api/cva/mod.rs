//! `/v1/cva/price` and `/v1/cva/break-even`.

mod branching;
mod break_even;
mod inputs;
mod pde;
mod regression;

mod references;

use serde_json::{Value, json};

use crate::support::{number, ok, with};

const PRICE: &str = "/v1/cva/price";
const BREAK_EVEN: &str = "/v1/cva/break-even";

/// Tables 4 and 5 of Haramiishi (2014): spread, maturity, and the premium without and with the polynomial.
const PUBLISHED: [(f64, f64, f64, f64); 10] = [
    (0.01, 2.0, 0.10751, 0.10746),
    (0.01, 4.0, 0.14872, 0.14863),
    (0.01, 6.0, 0.17895, 0.17884),
    (0.01, 8.0, 0.20348, 0.20338),
    (0.01, 10.0, 0.22437, 0.22428),
    (0.03, 2.0, 0.09760, 0.09745),
    (0.03, 4.0, 0.12905, 0.12874),
    (0.03, 6.0, 0.14964, 0.14921),
    (0.03, 8.0, 0.16464, 0.16409),
    (0.03, 10.0, 0.17609, 0.17540),
];

fn party(rate: f64, recovery: f64) -> Value {
    json!({"intensity": {"type": "constant", "rate": rate}, "recovery": recovery})
}

fn digital_legs(strike: f64) -> Value {
    json!([{"type": "digital_put", "strike": strike}, {"type": "digital_call", "strike": strike, "quantity": -1}])
}

/// The break-even of the paper's tables.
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

/// `request` with each credit feature in turn and then all of them, under both close-outs.
fn credit_variants(request: &Value) -> Vec<Value> {
    let wrong_way = set(request, "/counterparty/wrong_way", json!({"elasticity": -1.5, "max_intensity": 0.3}));
    let steps = json!({"type": "piecewise", "times": [0.7, 2.5, 3], "rates": [0.15, 0, 0.08]});
    let curve = json!({"times": [1, 3], "zero_rates": [-0.01, 0.02]});
    let curves = |request| set(&set(request, "/counterparty/intensity", steps.clone()), "/market/rate", curve.clone());
    let bilateral = |request| with(request, json!({"own": party(0.09, 0.2), "funding_spread": 0.01}));
    let all = curves(&wrong_way);
    let features = [request.clone(), bilateral(request), curves(request), bilateral(&all), wrong_way.clone()];
    features.iter().flat_map(|request| ["risky", "risk_free"].map(|it| set(request, "/close_out", it))).collect()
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

/// How many of 200 seeds give an interval that holds `limit`.
fn covered(request: &Value, method: Value, limit: f64) -> usize {
    let holds = |seed: &u64| {
        let (got, error) = main_number(&ask_by(request, set(&method, "/seed", *seed)));
        (got - limit).abs() <= error
    };
    (0..200).filter(holds).count()
}
