//! Assets and the interest rate, for a trade with one maturity.

use super::correlation::Correlation;
use super::hull_white::HullWhite;
use crate::bank::market::Curve;
use crate::bank::market::steps::{Steps, check_times};
use crate::budget::Budget;
use crate::error::{Error, Result, Within};
use crate::range::{Range, check_length};

/// A volatility that is constant between dates. It holds the square.
#[derive(Debug, Clone)]
pub(crate) struct Volatility(Steps);

impl Volatility {
    pub fn constant(volatility: f64) -> Result<Self> {
        Ok(Self(Steps::flat(Range::NON_NEGATIVE.check("", volatility)?.powi(2))))
    }

    /// `values[i]` holds up to `times[i]`, and the last runs on.
    pub fn by_date(times: &[f64], values: &[f64]) -> Result<Self> {
        check_times(times, values, "values")?;
        Range::NON_NEGATIVE.check_each("values", values)?;
        Ok(Self(Steps::new(times, values.iter().map(|value| value * value).collect())))
    }

    /// At a knot, that of the piece which ends there.
    pub(in crate::bank) fn at(&self, time: f64) -> f64 {
        self.0.rate(time).sqrt()
    }

    /// The square, integrated from `from` to `to`.
    pub(in crate::bank) fn variance(&self, from: f64, to: f64) -> f64 {
        (self.0.integral(to) - self.0.integral(from)).max(0.0)
    }

    /// The times before `horizon` at which it changes, rising.
    pub(in crate::bank) fn knots(&self, horizon: f64) -> impl Iterator<Item = f64> {
        let changes = |&knot: &f64| self.0.rate(knot) != self.0.rate(knot.next_up());
        self.0.knots().iter().copied().take_while(move |&knot| knot < horizon).filter(changes)
    }
}

/// dS = (r − dividend yield)·S dt + volatility·(S/spot)^elasticity·S dW, absorbed at 0 (Cox 1975). With no elasticity
/// it is lognormal (Black and Scholes 1973).
#[derive(Debug, Clone)]
pub(crate) struct Asset {
    pub(in crate::bank) spot: f64,
    pub(in crate::bank) volatility: Volatility,
    pub(in crate::bank) dividend_yield: f64,
    pub(in crate::bank) elasticity: f64,
}

impl Asset {
    pub fn new(spot: f64, volatility: Volatility, dividend_yield: f64, elasticity: f64) -> Result<Self> {
        Ok(Self {
            spot: Range::POSITIVE.check("spot", spot)?,
            volatility,
            dividend_yield,
            elasticity: Range::at_least(-5.0).at_most(5.0).check("elasticity", elasticity)?,
        })
    }
}

/// A short rate that is random about today's curve.
#[derive(Debug, Clone)]
pub(in crate::bank) struct RandomRate {
    pub model: HullWhite,
    /// With each asset.
    pub correlation: f64,
    /// Between the assets and, last, the rate.
    pub joint: Correlation,
}

#[derive(Debug, Clone)]
pub(crate) struct Market {
    pub(in crate::bank) curve: Curve,
    pub(in crate::bank) assets: Vec<Asset>,
    pub(in crate::bank) correlation: Correlation,
    pub(in crate::bank) rate: Option<RandomRate>,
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
        Ok(Self { curve, assets, correlation: correlation(count).within("correlation")?, rate: None })
    }

    /// With a short rate that follows `model`, and has this `correlation` with each asset.
    pub fn with_random_rate(self, model: HullWhite, correlation: f64) -> Result<Self> {
        let joint = self.correlation.with_one_more(self.assets.len(), correlation).within("correlation")?;
        Ok(Self { rate: (model.volatility > 0.0).then_some(RandomRate { model, correlation, joint }), ..self })
    }

    pub fn asset_count(&self) -> usize {
        self.assets.len()
    }

    /// Whether up to `horizon` every asset is lognormal with one volatility, and the rate is not random.
    pub(in crate::bank) fn is_plain(&self, horizon: f64) -> bool {
        let is_plain = |asset: &Asset| asset.elasticity == 0.0 && asset.volatility.knots(horizon).next().is_none();
        self.rate.is_none() && self.assets.iter().all(is_plain)
    }
}
