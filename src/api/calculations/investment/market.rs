//! The market of both investment routes.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::error::{Result, Within};
use crate::insurance::investment::{Asset, Factor, Market};

/// A bank account and one risky asset.
#[derive(Debug, Clone, Copy, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(super) enum InvestmentMarket {
    /// The asset has a constant return and volatility.
    BlackScholes {
        /// The bank's interest rate, continuously compounded, a year.
        #[schema(minimum = -1, maximum = 1)]
        rate: f64,
        /// The asset's expected return, a year.
        expected_return: f64,
        /// The asset's volatility, a square root of a year.
        #[schema(exclusive_minimum = 0)]
        volatility: f64,
        /// Of the asset with the surplus's Brownian motion, from −1 to 1.
        #[serde(default)]
        #[schema(minimum = -1, maximum = 1, default = 0)]
        correlation: f64,
    },
    /// The asset's volatility is e^Z, for a factor Z.
    Scott {
        /// The bank's interest rate, continuously compounded, a year.
        #[schema(minimum = -1, maximum = 1)]
        rate: f64,
        /// The asset's expected return, a year.
        expected_return: f64,
        /// The logarithm of the volatility.
        factor: MarketFactor,
        /// Of the asset with the factor, from −1 to 1.
        #[serde(default)]
        #[schema(minimum = -1, maximum = 1, default = 0)]
        correlation: f64,
    },
    /// The asset's return is linear in a factor Z, and the rate of claims is quadratic in it.
    LinearGaussian {
        /// The bank's interest rate, continuously compounded, a year.
        #[schema(minimum = -1, maximum = 1)]
        rate: f64,
        /// The asset's expected return when Z is 0, a year.
        expected_return: f64,
        /// The asset's volatility, a square root of a year.
        #[schema(exclusive_minimum = 0)]
        volatility: f64,
        /// The factor Z.
        factor: MarketFactor,
        /// The rise in the expected return, a year, for each unit of Z.
        return_sensitivity: f64,
        /// The rise in claims a year of the one compound Poisson loss, for each unit of Z².
        #[serde(default)]
        #[schema(minimum = 0, default = 0)]
        claim_rate_sensitivity: f64,
        /// Of the asset with the factor, from −1 to 1.
        #[serde(default)]
        #[schema(minimum = -1, maximum = 1, default = 0)]
        correlation: f64,
    },
}

/// An economic factor Z, with dZ = mean_reversion·(mean − Z)dt + volatility·dW.
#[derive(Debug, Clone, Copy, Deserialize, ToSchema)]
pub(super) struct MarketFactor {
    /// Its value now; a pure number.
    initial: f64,
    /// The level that it reverts to; a pure number.
    mean: f64,
    /// The speed of reversion, a year.
    #[schema(minimum = 0, maximum = 1e6)]
    mean_reversion: f64,
    /// Its volatility, a square root of a year.
    #[schema(minimum = 0)]
    volatility: f64,
}

impl MarketFactor {
    fn build(self) -> Result<Factor> {
        Factor::new(self.initial, self.mean, self.mean_reversion, self.volatility).within("factor")
    }
}

impl InvestmentMarket {
    /// The market of a request that holds it as `market`.
    pub fn validate(self) -> Result<Market> {
        self.build().within("market")
    }

    fn build(self) -> Result<Market> {
        let (Self::BlackScholes { rate, expected_return, correlation, .. }
        | Self::Scott { rate, expected_return, correlation, .. }
        | Self::LinearGaussian { rate, expected_return, correlation, .. }) = self;
        let asset = match self {
            Self::BlackScholes { volatility, .. } => Asset::BlackScholes { volatility },
            Self::Scott { factor, .. } => Asset::Scott { factor: factor.build()? },
            Self::LinearGaussian { volatility, factor, return_sensitivity, claim_rate_sensitivity, .. } => {
                Asset::LinearGaussian {
                    volatility,
                    factor: factor.build()?,
                    return_sensitivity,
                    claim_rate_sensitivity,
                }
            }
        };
        Market::new(rate, expected_return, correlation, asset)
    }
}
