//! A bank account and one risky asset.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::numerics::special::exprel;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Market {
    pub rate: f64,
    pub expected_return: f64,
    /// Of the asset with the factor, or where there is no factor with the surplus's Brownian motion.
    pub correlation: f64,
    pub asset: Asset,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Asset {
    BlackScholes {
        volatility: f64,
    },
    /// The volatility is e^Z.
    Scott {
        factor: MarketFactor,
    },
    /// The return rises by `return_sensitivity`·Z, and the rate of claims by `claim_rate_sensitivity`·Z².
    LinearGaussian {
        volatility: f64,
        factor: MarketFactor,
        return_sensitivity: f64,
        claim_rate_sensitivity: f64,
    },
}

/// An economic factor Z, with dZ = mean_reversion·(mean − Z)dt + volatility·dW.
#[derive(Debug, Clone, Copy, Default, Deserialize, ToSchema)]
pub(crate) struct MarketFactor {
    /// Its value now; a pure number.
    pub initial: f64,
    /// The level that it reverts to; a pure number.
    pub mean: f64,
    /// The speed of reversion, a year.
    #[schema(minimum = 0, maximum = 1e6)]
    pub mean_reversion: f64,
    /// Its volatility, a square root of a year.
    #[schema(minimum = 0)]
    pub volatility: f64,
}

impl MarketFactor {
    /// The factor at `time`, after a `shock`: the sum of its Brownian increments, each as far as it has not decayed.
    pub(super) fn at(&self, time: f64, shock: f64) -> f64 {
        self.initial - (self.mean - self.initial) * (-self.mean_reversion * time).exp_m1() + self.volatility * shock
    }

    /// The rate, a year, at which reversion changes the factor or its exponential.
    pub(super) fn reversion_pace(&self) -> f64 {
        self.mean_reversion * (2.0 * (self.initial - self.mean).abs()).max(1.0)
    }

    /// The standard deviation of the shock at `time`.
    pub(super) fn shock_deviation(&self, time: f64) -> f64 {
        (time * exprel(-2.0 * self.mean_reversion * time)).sqrt()
    }
}

impl Market {
    pub(super) fn factor(&self) -> Option<MarketFactor> {
        match self.asset {
            Asset::BlackScholes { .. } => None,
            Asset::Scott { factor } | Asset::LinearGaussian { factor, .. } => Some(factor),
        }
    }

    pub(super) fn volatility(&self, factor: f64) -> f64 {
        match self.asset {
            Asset::BlackScholes { volatility } | Asset::LinearGaussian { volatility, .. } => volatility,
            Asset::Scott { .. } => factor.exp(),
        }
    }

    /// The rise in the expected return, and in the rate of claims, for each unit of the factor and of its square.
    pub(super) fn sensitivities(&self) -> (f64, f64) {
        match self.asset {
            Asset::LinearGaussian { return_sensitivity, claim_rate_sensitivity, .. } => {
                (return_sensitivity, claim_rate_sensitivity)
            }
            _ => (0.0, 0.0),
        }
    }

    pub(super) fn excess_return(&self, factor: f64) -> f64 {
        self.expected_return - self.rate + self.sensitivities().0 * factor
    }

    pub(super) fn sharpe_ratio(&self, factor: f64) -> f64 {
        self.excess_return(factor) / self.volatility(factor)
    }

    /// The share of the asset's variance that is its own: 1 − correlation².
    pub(super) fn independence(&self) -> f64 {
        (1.0 - self.correlation) * (1.0 + self.correlation)
    }
}
