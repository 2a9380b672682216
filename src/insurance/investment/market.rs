//! A bank account and one risky asset.

use crate::error::Result;
use crate::numerics::special::exprel;
use crate::range::Range;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Market {
    pub(super) rate: f64,
    pub(super) expected_return: f64,
    /// Of the asset with the factor, or where there is no factor with the surplus's Brownian motion.
    pub(super) correlation: f64,
    pub(super) asset: Asset,
    /// The relative error of the Sharpe ratio, beyond its last rounding.
    pub(super) ratio_error: f64,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Asset {
    BlackScholes {
        volatility: f64,
    },
    /// The volatility is e^Z.
    Scott {
        factor: Factor,
    },
    /// The return rises by `return_sensitivity`·Z, and the rate of claims by `claim_rate_sensitivity`·Z².
    LinearGaussian {
        volatility: f64,
        factor: Factor,
        return_sensitivity: f64,
        claim_rate_sensitivity: f64,
    },
}

/// An economic factor Z, with dZ = mean_reversion·(mean − Z)dt + volatility·dW: an Ornstein–Uhlenbeck process.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Factor {
    pub(super) initial: f64,
    pub(super) mean: f64,
    pub(super) mean_reversion: f64,
    pub(super) volatility: f64,
}

impl Factor {
    pub fn new(initial: f64, mean: f64, mean_reversion: f64, volatility: f64) -> Result<Self> {
        Range::NON_NEGATIVE.at_most(1e6).check("mean_reversion", mean_reversion)?;
        Range::NON_NEGATIVE.check("volatility", volatility)?;
        Ok(Self { initial, mean, mean_reversion, volatility })
    }

    /// The factor at `time`, after a `shock`: the sum of its Brownian increments, each as far as it has not decayed.
    pub(super) fn at(&self, time: f64, shock: f64) -> f64 {
        self.initial - (self.mean - self.initial) * (-self.mean_reversion * time).exp_m1() + self.volatility * shock
    }

    /// The rate, a year, at which reversion changes the factor or its exponential.
    pub(super) fn reversion_rate(&self) -> f64 {
        self.mean_reversion * (2.0 * (self.initial - self.mean).abs()).max(1.0)
    }

    /// The standard deviation of the shock at `time`.
    pub(super) fn shock_deviation(&self, time: f64) -> f64 {
        (time * exprel(-2.0 * self.mean_reversion * time)).sqrt()
    }
}

impl Market {
    pub fn new(rate: f64, expected_return: f64, correlation: f64, asset: Asset) -> Result<Self> {
        const WITHIN_ONE: Range = Range::at_least(-1.0).at_most(1.0);
        let market =
            Self { rate: WITHIN_ONE.check("rate", rate)?, expected_return, correlation, asset, ratio_error: 0.0 };
        Range::POSITIVE.check("volatility", market.volatility(0.0))?;
        Range::NON_NEGATIVE.check("claim_rate_sensitivity", market.sensitivities().1)?;
        WITHIN_ONE.check("correlation", correlation)?;
        Ok(market)
    }

    pub(super) fn factor(&self) -> Option<Factor> {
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
    pub(super) fn unshared_variance(&self) -> f64 {
        (1.0 - self.correlation) * (1.0 + self.correlation)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::model::testing::{assert_close, integral};

    #[test]
    fn the_shock_has_the_variance_of_itos_isometry() {
        for reversion in [0.0, 1e-9, 0.7, 4.0] {
            let variance = integral(|time| f64::exp(-2.0 * reversion * (3.0 - time)), 0.0, 3.0);
            assert_close(Factor::new(1.0, 0.0, reversion, 0.3).unwrap().shock_deviation(3.0).powi(2), variance, 1e-11);
        }
    }
}
