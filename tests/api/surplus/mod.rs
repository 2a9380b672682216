//! Ruin, thresholds and Gerber–Shiu values.

mod coverage;
mod estimation;
mod extended;
mod gerber_shiu;
mod interest;
mod papers;
mod random_models;
mod ruin;
mod simulation;
mod threshold;

use serde_json::{Value, json};

use crate::support::{number, ok};

const RUIN: &str = "/v1/ruin/probability";
const CAPITAL: &str = "/v1/ruin/capital";
const VALUE: &str = "/v1/gerber-shiu/value";
const THRESHOLD: &str = "/v1/threshold/optimize";
const SCALE: &str = "/v1/surplus/scale-function";
const PATHS: &str = "/v1/surplus/paths";

fn exponential(mean: f64) -> Value {
    json!({"type": "exponential", "mean": mean})
}

fn gamma(shape: f64, rate: f64) -> Value {
    json!({"type": "gamma", "shape": shape, "rate": rate})
}

fn pareto(shape: f64, scale: f64) -> Value {
    json!({"type": "pareto", "shape": shape, "scale": scale})
}

fn constant(value: f64) -> Value {
    json!({"type": "constant", "value": value})
}

fn poisson(rate: f64, size: Value) -> Value {
    json!({"type": "compound_poisson", "rate": rate, "size": size})
}

fn renewal(wait: Value, size: Value) -> Value {
    json!({"type": "renewal", "wait": wait, "size": size})
}

fn tempered(drift: f64, alpha: f64, rate: f64) -> Value {
    json!({"drift": drift, "losses": [{"type": "tempered_stable", "alpha": alpha, "scale": 1, "rate": rate}]})
}

/// One claim a year.
fn loaded(loading: f64, size: Value) -> Value {
    json!({"loading": loading, "losses": [poisson(1.0, size)]})
}

fn jump_diffusion() -> Value {
    json!({"drift": 1.5, "volatility": 0.5, "losses": [poisson(1.0, gamma(2.0, 2.0))]})
}

/// A row's main number and its `abs_error`.
#[derive(Debug, Clone, Copy)]
struct Stated {
    value: f64,
    error: f64,
}

impl Stated {
    /// Asserts that the error covers a value known to near full precision, and is within a millionth of it.
    #[track_caller]
    fn assert_is(self, exact: f64) {
        assert!((self.value - exact).abs() <= self.error + 1e-12 * exact.abs(), "{self:?} is not {exact:e}");
        assert!(self.error <= 1.001e-6 * exact.abs(), "{self:?} is not precise enough");
    }

    #[track_caller]
    fn assert_agrees(self, other: Self) {
        assert!((self.value - other.value).abs() <= self.error + other.error + 1e-300, "{self:?} and {other:?}");
    }

    /// Twice a 95% half-width is about four standard errors.
    fn doubled(self) -> Self {
        Self { error: 2.0 * self.error, ..self }
    }
}

fn column(reply: &Value, field: &str) -> Vec<Stated> {
    let stated = |row: &Value| Stated { value: number(row, &format!("/{field}")), error: number(row, "/abs_error") };
    reply["points"].as_array().unwrap().iter().map(stated).collect()
}

#[track_caller]
fn ruin(request: &Value) -> Vec<Stated> {
    column(&ok(RUIN, request), "probability")
}

#[track_caller]
fn values(request: &Value) -> Vec<Stated> {
    column(&ok(VALUE, request), "value")
}

/// Simpson's rule.
fn integral(f: impl Fn(f64) -> f64, from: f64, to: f64) -> f64 {
    let (pairs, step) = (4000, (to - from) / 8000.0);
    let at = |index: u32| f(from + step * f64::from(index));
    (0..pairs).map(|pair| at(2 * pair) + 4.0 * at(2 * pair + 1) + at(2 * pair + 2)).sum::<f64>() * step / 3.0
}

/// Ruin for ever with exponential claims of mean 1.
fn classical(loading: f64, capital: f64) -> f64 {
    (-capital * loading / (1.0 + loading)).exp() / (1.0 + loading)
}

fn penalties() -> Vec<Value> {
    vec![
        json!({"type": "one"}),
        json!({"type": "deficit_power", "power": 1}),
        json!({"type": "deficit_power", "power": 0.3}),
        json!({"type": "deficit_exceeds", "level": 0.4}),
        json!({"type": "joint_cdf", "surplus": 1.1, "deficit": 0.6, "minimum": 0.7}),
        json!({"type": "joint_density", "surplus": 0.7, "deficit": 0.2}),
        json!({"type": "layer", "attachment": 0.2, "limit": 2}),
        json!({"type": "recovery_annuity"}),
        json!({"type": "put", "strike": 100, "exercise_price": 80}),
        json!({"type": "table", "deficits": [0.2, 1, 3], "values": [1, 4, -2]}),
        json!({"type": "running_cost", "cost": {"type": "exponential_utility", "risk_aversion": 0.5}}),
    ]
}

/// Those with a shape of the caller's own.
fn shaped_penalties() -> Vec<Value> {
    vec![
        json!({"type": "deficit_exponential", "rate": 0.7}),
        json!({"type": "surface", "surpluses": [0.5, 2.4], "deficits": [0.2, 1], "values": [[1, 0], [2, 5]]}),
        json!({"type": "running_cost", "cost": {"type": "linear"}}),
        json!({"type": "running_cost", "cost": {"type": "table", "surpluses": [1, 3], "values": [2, 0.5]}}),
    ]
}
