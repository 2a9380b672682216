//! The market and the credit of a request.

use serde::Deserialize;
use utoipa::ToSchema;

use super::trade::CvaTrade;
use crate::api::calculations::credit::wire::{CreditIntensity, CreditParty, ZeroCurve};
use crate::bank::market::Curve;
use crate::bank::market::credit::Party;
use crate::bank::market::models::{Asset, Correlation, HullWhite, Market, Volatility};
use crate::bank::pricers::equation::{CloseOut, Credit, Model, WrongWay};
use crate::budget::Budget;
use crate::error::{Result, Within};

/// The assets and the interest rate.
#[derive(Debug, Deserialize, ToSchema)]
pub(super) struct CvaMarket {
    /// The risk-free rate. It may be negative.
    rate: CvaRate,
    /// The assets that the underlying is made from.
    #[schema(min_items = 1)]
    assets: Vec<CvaAsset>,
    /// The correlation between the assets' returns. The default is 0.
    correlation: Option<CvaCorrelation>,
    /// Makes the short rate random. Without it the rate follows `rate`.
    rate_model: Option<CvaRateModel>,
}

/// The Hull–White model, fitted so that today's discount factors stay those of `rate`.
#[derive(Debug, Clone, Copy, Deserialize, ToSchema)]
struct CvaRateModel {
    /// The rate at which the short rate reverts, a year.
    #[schema(minimum = -1, maximum = 100)]
    mean_reversion: f64,
    /// Of the short rate, in absolute terms over a year: 0.01 is 100 basis points.
    #[schema(minimum = 0, maximum = 1)]
    volatility: f64,
    /// Between the short rate and each asset.
    #[serde(default)]
    #[schema(minimum = -1, maximum = 1, default = 0)]
    correlation: f64,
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

/// An asset. With no elasticity its price is lognormal.
#[derive(Debug, Deserialize, ToSchema)]
struct CvaAsset {
    /// The price now, in money.
    #[schema(exclusive_minimum = 0)]
    spot: f64,
    /// The standard deviation of the log return over a year: 0.2 is 20%.
    volatility: CvaVolatility,
    /// Continuously compounded, a year.
    #[serde(default)]
    #[schema(default = 0)]
    dividend_yield: f64,
    /// The volatility is multiplied by (price/spot)^elasticity. Below 0 the price can reach 0, and stays there.
    #[serde(default)]
    #[schema(minimum = -5, maximum = 5, default = 0)]
    elasticity: f64,
}

/// One volatility, or one that changes with the date.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(untagged)]
enum CvaVolatility {
    /// At all times, from 0 up.
    Constant(f64),
    /// Constant between dates.
    ByDate(CvaVolatilities),
}

/// A volatility that is constant up to each time.
#[derive(Debug, Deserialize, ToSchema)]
struct CvaVolatilities {
    /// The end of each piece, in years, rising. The last piece runs on.
    #[schema(min_items = 1, max_items = 2000)]
    times: Vec<f64>,
    /// The volatility during each piece, not the implied volatility up to its end: 0.2 is 20%.
    #[schema(min_items = 1, max_items = 2000)]
    values: Vec<f64>,
}

impl CvaAsset {
    fn build(&self) -> Result<Asset> {
        let volatility = match &self.volatility {
            CvaVolatility::Constant(volatility) => Volatility::constant(*volatility),
            CvaVolatility::ByDate(CvaVolatilities { times, values }) => Volatility::by_date(times, values),
        };
        Asset::new(self.spot, volatility.within("volatility")?, self.dividend_yield, self.elasticity)
    }

    /// Whether it is lognormal, and volatility × √`years` is at most 1.
    fn is_calm(&self, years: f64) -> bool {
        self.elasticity == 0.0 && matches!(self.volatility, CvaVolatility::Constant(it) if it * years.sqrt() <= 1.0)
    }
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
        let intensity = intensity.build_correlated(None).within("counterparty.intensity")?;
        let wrong_way = wrong_way.map(|it| WrongWay::new(it.elasticity, it.max_intensity));
        let credit = Credit {
            counterparty: Party::new(intensity, recovery).within("counterparty")?,
            wrong_way: wrong_way.transpose().within("counterparty.wrong_way")?,
            own: self.own.map(CreditParty::build_correlated).transpose().within("own")?,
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
        let calm = matches!(assets, [only] if only.is_calm(years)) && self.market.rate_model.is_none();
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
        let assets = self.assets.iter().enumerate().map(|(index, asset)| asset.build().within_item("assets", index));
        let market = Market::new(curve, assets.collect::<Result<_>>()?, correlation, budget)?;
        let Some(CvaRateModel { mean_reversion, volatility, correlation }) = self.rate_model else { return Ok(market) };
        let model = HullWhite::new(mean_reversion, volatility);
        model.and_then(|model| market.with_random_rate(model, correlation)).within("rate_model")
    }
}
