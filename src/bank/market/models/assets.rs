//! Lognormal assets, with an interest rate that is not random (Black and Scholes 1973).

use super::correlation::Correlation;
use crate::bank::market::Curve;
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::range::{Range, check_length};

#[derive(Debug, Clone, Copy)]
pub(crate) struct Asset {
    pub(in crate::bank) spot: f64,
    pub(in crate::bank) volatility: f64,
    pub(in crate::bank) dividend_yield: f64,
}

impl Asset {
    pub fn new(spot: f64, volatility: f64, dividend_yield: f64) -> Result<Self> {
        Ok(Self {
            spot: Range::POSITIVE.check("spot", spot)?,
            volatility: Range::NON_NEGATIVE.check("volatility", volatility)?,
            dividend_yield,
        })
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Market {
    pub(in crate::bank) curve: Curve,
    pub(in crate::bank) assets: Vec<Asset>,
    pub(in crate::bank) correlation: Correlation,
}

impl Market {
    /// `correlation` is called with the number of assets, once that is known to be within its limit.
    pub fn new(
        curve: Curve,
        assets: Vec<Asset>,
        correlation: impl FnOnce(usize) -> Result<Correlation>,
        budget: &Budget,
    ) -> Result<Self> {
        let (count, most) = (assets.len(), budget.limits.max_assets);
        check_length("assets", count, 1, usize::MAX)?;
        if count > most {
            return Err(Error::limit("assets", format!("has {count} assets and the limit is {most}")));
        }
        Ok(Self { curve, assets, correlation: correlation(count).map_err(|error| error.within("correlation"))? })
    }

    pub fn asset_count(&self) -> usize {
        self.assets.len()
    }
}
