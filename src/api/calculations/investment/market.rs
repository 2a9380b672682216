//! The market of both investment routes.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::budget::Budget;
use crate::error::{Error, Result, Within};
use crate::insurance::investment::{Asset, Factor, Fund, Market};

/// A bank account and risky assets.
#[derive(Debug, Clone, Deserialize, ToSchema)]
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
    /// Several assets with constant returns and volatilities, independent of the surplus.
    MultiAsset {
        /// The bank's interest rate, continuously compounded, a year.
        #[schema(minimum = -1, maximum = 1)]
        rate: f64,
        /// Each asset's expected return, a year.
        #[schema(min_items = 1)]
        expected_returns: Vec<f64>,
        /// Each asset's volatility, a square root of a year.
        volatilities: Vec<f64>,
        /// Between the assets: a symmetric, positive definite matrix with 1 on its diagonal.
        correlations: Vec<Vec<f64>>,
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
    pub fn validate(&self, budget: &Budget) -> Result<Fund> {
        self.build(budget).within("market")
    }

    fn build(&self, budget: &Budget) -> Result<Fund> {
        let market = match *self {
            Self::MultiAsset { rate, ref expected_returns, ref volatilities, ref correlations } => {
                return Fund::new(rate, expected_returns, volatilities, correlations, &budget.limits);
            }
            Self::BlackScholes { rate, expected_return, volatility, correlation } => {
                Market::new(rate, expected_return, correlation, Asset::BlackScholes { volatility })
            }
            Self::Scott { rate, expected_return, factor, correlation } => {
                Market::new(rate, expected_return, correlation, Asset::Scott { factor: factor.build()? })
            }
            Self::LinearGaussian {
                rate,
                expected_return,
                volatility,
                factor,
                return_sensitivity,
                claim_rate_sensitivity,
                correlation,
            } => {
                let factor = factor.build()?;
                let asset = Asset::LinearGaussian { volatility, factor, return_sensitivity, claim_rate_sensitivity };
                Market::new(rate, expected_return, correlation, asset)
            }
        };
        market.map(Fund::single)
    }

    /// Whether the reply lists the amount in each asset.
    pub fn is_listed(&self) -> bool {
        matches!(self, Self::MultiAsset { .. })
    }

    /// A refusal of the fund's return, under the name that this market has for it.
    pub fn renamed(&self, error: Error) -> Error {
        match self.is_listed() && error.field == "market.expected_return" {
            true => Error { field: "market.expected_returns".into(), ..error },
            false => error,
        }
    }
}
