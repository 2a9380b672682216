//! The market and the credit of a request.

use serde::Deserialize;
use utoipa::ToSchema;

use super::trade::CvaTrade;
use crate::api::calculations::credit::wire::{CreditIntensity, CreditParty, ZeroCurve};
use crate::bank::market::Curve;
use crate::bank::market::credit::Party;
use crate::bank::market::models::{Asset, Correlation, Market};
use crate::bank::pricers::equation::{CloseOut, Credit, Model, WrongWay};
use crate::budget::Budget;
use crate::error::{Result, Within};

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
    wrong_way: Option<CvaWrongWay>,
}

/// Ties the counterparty's intensity to the underlying U: it is multiplied by (U/U₀)^(−elasticity), then capped.
#[derive(Debug, Clone, Copy, Deserialize, ToSchema)]
struct CvaWrongWay {
    /// A pure number. Above 0, default grows likelier as the underlying falls.
    #[schema(minimum = -1000, maximum = 1000)]
    elasticity: f64,
    /// The cap on the intensity, in defaults a year.
    #[schema(minimum = 0)]
    max_intensity: f64,
}

/// What a default settles at: `risky` is the value with the adjustment, and `risk_free` the value without.
#[derive(Debug, Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(in crate::api::calculations) enum CvaCloseOut {
    Risky,
    RiskFree,
}

/// The fields of either request that make up the model.
pub(super) struct Setting<'a> {
    pub market: &'a CvaMarket,
    pub counterparty: &'a CvaCounterparty,
    pub own: Option<&'a CreditParty>,
    pub funding_spread: f64,
    pub close_out: CvaCloseOut,
    pub trade: &'a CvaTrade,
}

impl Setting<'_> {
    pub fn build(&self, budget: &Budget) -> Result<Model> {
        let market = self.market.build(budget).within("market")?;
        let underlying = self.trade.underlying(market.asset_count()).within("trade.underlying")?;
        let CvaCounterparty { ref intensity, recovery, wrong_way } = *self.counterparty;
        let intensity = intensity.build().within("counterparty.intensity")?;
        let wrong_way = wrong_way.map(|it| WrongWay::new(it.elasticity, it.max_intensity));
        let credit = Credit {
            counterparty: Party::new(intensity, recovery).within("counterparty")?,
            wrong_way: wrong_way.transpose().within("counterparty.wrong_way")?,
            own: self.own.map(CreditParty::build).transpose().within("own")?,
            funding_spread: self.funding_spread,
            close_out: match self.close_out {
                CvaCloseOut::Risky => CloseOut::Risky,
                CvaCloseOut::RiskFree => CloseOut::RiskFree,
            },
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
        let curve = match &self.rate {
            CvaRate::Flat(rate) => Curve::flat(*rate),
            CvaRate::Curve(curve) => curve.build().within("rate")?,
        };
        let correlation = |count| match &self.correlation {
            None => Correlation::common(0.0, count),
            Some(CvaCorrelation::Common(correlation)) => Correlation::common(*correlation, count),
            Some(CvaCorrelation::Matrix(rows)) => Correlation::matrix(rows.clone(), count),
        };
        let asset = |(index, &CvaAsset { spot, volatility, dividend_yield })| {
            Asset::new(spot, volatility, dividend_yield).within_item("assets", index)
        };
        Market::new(curve, self.assets.iter().enumerate().map(asset).collect::<Result<_>>()?, correlation, budget)
    }
}
