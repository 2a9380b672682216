//! The market and the credit of a request.

use serde::Deserialize;
use utoipa::ToSchema;

use super::trade::CvaTrade;
use crate::api::calculations::credit::wire::{CreditIntensity, CreditParty, ZeroCurve};
use crate::bank::credit::{Curve, Party};
use crate::bank::cva::{Asset, CloseOut, Correlation, Credit, Market, Model, WrongWay};
use crate::budget::Budget;
use crate::error::{Error, Result, Within};

/// Lognormal assets and an interest rate that is not random.
#[derive(Debug, Deserialize, ToSchema)]
pub(super) struct CvaMarket {
    /// The risk-free rate. It may be negative.
    rate: CvaRate,
    /// The assets that the underlying is made from.
    #[schema(min_items = 1)]
    assets: Vec<CvaAsset>,
    /// The correlation between the assets' returns. The default is 0.
    correlation: Option<CvaCorrelation>,
}

/// One interest rate, or a curve.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(untagged)]
enum CvaRate {
    /// Continuously compounded, a year.
    Flat(f64),
    /// Zero rates by date.
    Curve(ZeroCurve),
}

/// An asset whose price is lognormal.
#[derive(Debug, Deserialize, ToSchema)]
struct CvaAsset {
    /// The price now, in money.
    #[schema(exclusive_minimum = 0)]
    spot: f64,
    /// The standard deviation of the log return over a year: 0.2 is 20%.
    #[schema(minimum = 0)]
    volatility: f64,
    /// Continuously compounded, a year.
    #[serde(default)]
    #[schema(default = 0)]
    dividend_yield: f64,
}

/// One correlation for every pair of assets, or a matrix.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(untagged)]
enum CvaCorrelation {
    /// From -1/(assets - 1) to 1.
    Common(f64),
    /// Symmetric and positive semidefinite, with a row for each asset and 1 on the diagonal. It may be singular.
    Matrix(Vec<Vec<f64>>),
}

/// The other side of the trade.
#[derive(Debug, Deserialize, ToSchema)]
pub(super) struct CvaCounterparty {
    /// The rate at which it defaults.
    intensity: CreditIntensity,
    /// The share of what it owes that is paid at default, from 0 to 1.
    #[schema(minimum = 0, maximum = 1)]
    recovery: f64,
    /// Makes the intensity depend on the underlying.
    wrong_way: Option<WrongWay>,
}

/// The fields of either request that make up the model.
pub(super) struct Setting<'a> {
    pub market: &'a CvaMarket,
    pub counterparty: &'a CvaCounterparty,
    pub own: Option<&'a CreditParty>,
    pub funding_spread: f64,
    pub close_out: CloseOut,
    pub trade: &'a CvaTrade,
}

impl Setting<'_> {
    pub fn build(&self, budget: &Budget) -> Result<Model> {
        let market = self.market.build(budget).within("market")?;
        let underlying = self.trade.underlying(market.assets.len()).within("trade.underlying")?;
        let CvaCounterparty { ref intensity, recovery, wrong_way } = *self.counterparty;
        let credit = Credit {
            counterparty: Party { intensity: intensity.build().within("counterparty.intensity")?, recovery },
            wrong_way,
            own: self.own.map(CreditParty::build).transpose().within("own")?,
            funding_spread: self.funding_spread,
            close_out: self.close_out,
        };
        Model::new(market, &underlying, credit, self.trade.maturity)
    }

    /// Whether the first few meshes of `pde` are sure to be small, and likely to be enough.
    pub fn is_plain(&self) -> bool {
        let (assets, years) = (&self.market.assets[..], self.trade.maturity);
        let calm = matches!(assets, [only] if only.volatility * years.sqrt() <= 1.0);
        let sound = matches!(self.counterparty.intensity, CreditIntensity::Constant { rate } if rate * years <= 1.0);
        calm && sound && self.counterparty.wrong_way.is_none() && self.own.is_none() && self.trade.legs.len() <= 8
    }
}

impl CvaMarket {
    fn build(&self, budget: &Budget) -> Result<Market> {
        let (count, most) = (self.assets.len(), budget.limits.max_assets);
        if count > most {
            return Err(Error::limit("assets", format!("has {count} assets and the limit is {most}")));
        }
        let curve = match &self.rate {
            CvaRate::Flat(rate) => Curve::flat(*rate),
            CvaRate::Curve(curve) => curve.build().within("rate")?,
        };
        let correlation = match &self.correlation {
            None => Correlation::common(0.0, count),
            Some(CvaCorrelation::Common(correlation)) => Correlation::common(*correlation, count),
            Some(CvaCorrelation::Matrix(rows)) => Correlation::matrix(rows.clone(), count),
        };
        let asset = |&CvaAsset { spot, volatility, dividend_yield }| Asset { spot, volatility, dividend_yield };
        Ok(Market {
            curve,
            assets: self.assets.iter().map(asset).collect(),
            correlation: correlation.within("correlation")?,
        })
    }
}
