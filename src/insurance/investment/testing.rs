//! Short ways to write the markets and the surpluses that tests use.

use super::{Asset, Factor, Market};
use crate::error::Warning;
use crate::insurance::model::testing::{exponential, levy, poisson};
use crate::insurance::model::{Model, Size};

pub(super) fn diffusion(drift: f64, volatility: f64) -> Model {
    levy(drift, volatility, &[])
}

/// Two claims a year against premiums of 1.5.
pub(super) fn claims_of(size: Size) -> Model {
    levy(1.5, 0.0, &[poisson(2.0, size)])
}

pub(super) fn claims() -> Model {
    claims_of(exponential(0.5))
}

/// With a volatility of 0.25.
pub(super) fn black_scholes(rate: f64, expected_return: f64, correlation: f64) -> Market {
    Market::new(rate, expected_return, correlation, Asset::BlackScholes { volatility: 0.25 }).unwrap()
}

pub(super) fn factor(initial: f64, mean: f64, mean_reversion: f64, volatility: f64) -> Factor {
    Factor::new(initial, mean, mean_reversion, volatility).unwrap()
}

pub(super) fn scott(factor: Factor, correlation: f64) -> Market {
    Market::new(0.02, 0.1, correlation, Asset::Scott { factor }).unwrap()
}

pub(super) fn linear_gaussian(
    factor: Factor,
    correlation: f64,
    return_sensitivity: f64,
    claim_rate_sensitivity: f64,
) -> Market {
    let asset = Asset::LinearGaussian { volatility: 0.25, factor, return_sensitivity, claim_rate_sensitivity };
    Market::new(0.02, 0.1, correlation, asset).unwrap()
}

pub(super) fn warns(warnings: &[Warning], code: &str) -> bool {
    warnings.iter().any(|warning| warning.code == code)
}
