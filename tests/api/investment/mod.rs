//! Optimal investment.

mod factors;
mod least_ruin;
mod simulation;
mod utility;

use serde_json::{Value, json};

use crate::support::with;

const UTILITY: &str = "/v1/investment/utility";
const RUIN: &str = "/v1/investment/ruin";

fn diffusion(drift: f64, volatility: f64) -> Value {
    json!({"drift": drift, "volatility": volatility})
}

/// Two claims a year against premiums of 1.5.
fn claims_of(size: Value) -> Value {
    json!({"drift": 1.5, "losses": [{"type": "compound_poisson", "rate": 2, "size": size}]})
}

fn claims() -> Value {
    claims_of(json!({"type": "exponential", "mean": 0.5}))
}

/// With a volatility of 0.25.
fn black_scholes(rate: f64, expected_return: f64, correlation: f64) -> Value {
    json!({"type": "black_scholes", "rate": rate, "expected_return": expected_return, "volatility": 0.25,
           "correlation": correlation})
}

fn factor(initial: f64, mean: f64, mean_reversion: f64, volatility: f64) -> Value {
    json!({"initial": initial, "mean": mean, "mean_reversion": mean_reversion, "volatility": volatility})
}

fn scott(factor: Value, correlation: f64) -> Value {
    json!({"type": "scott", "rate": 0.02, "expected_return": 0.1, "factor": factor, "correlation": correlation})
}

fn linear_gaussian(factor: Value, correlation: f64, return_sensitivity: f64, claim_rate_sensitivity: f64) -> Value {
    let changes = json!({"type": "linear_gaussian", "factor": factor, "return_sensitivity": return_sensitivity,
                         "claim_rate_sensitivity": claim_rate_sensitivity});
    with(&black_scholes(0.02, 0.1, correlation), changes)
}

fn investor(model: Value, market: Value) -> Value {
    json!({"model": model, "market": market, "capital": 3, "horizon": 4, "risk_aversion": 0.25})
}

/// Simpson's rule on 20,000 steps.
fn integral(f: impl Fn(f64) -> f64, from: f64, to: f64) -> f64 {
    let width = (to - from) / 10_000.0;
    let panel = |start: f64| f(start) + 4.0 * f(start + 0.5 * width) + f(start + width);
    (0..10_000).map(|index| panel(from + width * f64::from(index))).sum::<f64>() * width / 6.0
}
