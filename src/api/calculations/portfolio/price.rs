//! `POST /v1/cva/portfolio/price`.

use serde::Serialize;
use utoipa::ToSchema;

use super::setting::fields::*;
use super::setting::{method_used, request};
use crate::api::Failure;
use crate::api::calculation::{Calculation, Chart, Context, Lane};
use crate::api::calculations::market::names::parse_each;
use crate::api::calculations::trades::blotter::BlotterSummary;
use crate::api::wire::MethodUsed;
use crate::bank::dates::Day;
use crate::bank::pricers::portfolio::Ran;
use crate::error::Warning;

request! {
    /// A netting set of dated trades to value after default and funding.
    PortfolioPriceRequest {}
}

/// The set's value to us, each trade's part in it, and its exposure by date. Money is in `currency`.
#[derive(Debug, Serialize, ToSchema)]
pub(super) struct PortfolioPriceReply {
    /// After default and funding, in money; positive when the counterparty owes us.
    value: f64,
    /// The absolute error of `value`, of `adjustment` and of each charge, in money. If simulated, it is the half-width
    /// of a 95% interval, with the error in time included.
    abs_error: f64,
    /// The standard error of a simulated adjustment, in money.
    #[serde(skip_serializing_if = "Option::is_none")]
    std_error: Option<f64>,
    /// Of the results.
    currency: &'static str,
    /// The value if nobody could default, in money.
    risk_free_value: f64,
    /// `risk_free_value` − `value`, which is `cva` − `dva` + `fva`, in money.
    adjustment: f64,
    /// What we expect to lose by the counterparty's defaulting first, in money.
    cva: f64,
    /// What it expects to lose by our defaulting first, in money.
    dva: f64,
    /// What funding the exposure costs, in money.
    fva: f64,
    /// One for each trade, in order.
    trades: Vec<TradeShare>,
    /// The exposure profile.
    points: Vec<DatedExposure>,
    /// How an uploaded blotter was read.
    #[serde(skip_serializing_if = "Option::is_none")]
    blotter: Option<BlotterSummary>,
    /// What ran.
    method: MethodUsed,
    /// What limits the result.
    warnings: Vec<Warning>,
}

/// One trade's part in the set.
#[derive(Debug, Serialize, ToSchema)]
struct TradeShare {
    /// As it was given.
    id: Option<String>,
    /// Its value if nobody could default, in money.
    risk_free_value: f64,
    /// Its Euler share of the set's `cva`, in money; negative for a hedge. The shares sum to the whole.
    cva: f64,
    /// The absolute error of that share, in money.
    abs_error: f64,
}

/// The set's risk-free value less the collateral on one date, just after any payment then due. It is not discounted, and
/// its law is that of the date's forward measure.
#[derive(Debug, Serialize, ToSchema)]
struct DatedExposure {
    /// ISO.
    date: String,
    /// From `as_of`, in ACT/365F years.
    time: f64,
    /// The mean of its positive part, in money.
    expected_exposure: f64,
    /// The absolute error of either mean, in money.
    abs_error: f64,
    /// The mean of its negative part, in money; never positive.
    expected_negative_exposure: f64,
    /// The quantile of its positive part at `confidence`, in money.
    potential_future_exposure: f64,
    /// The absolute error of that quantile, in money.
    quantile_error: f64,
}

impl Calculation for PortfolioPriceRequest {
    type Reply = PortfolioPriceReply;
    const PATH: &'static str = "/v1/cva/portfolio/price";
    const SUMMARY: &'static str = "What is a netting set worth after default, collateral and funding?";
    const EXAMPLE: &'static str = include_str!("../../../../examples/cva-portfolio-price.json");
    const CHART: Option<Chart> = Some(Chart {
        x: "time",
        y: &["expected_exposure", "expected_negative_exposure", "potential_future_exposure"],
        group: None,
        band: None,
    });
    const UPLOAD: bool = true;

    fn lane(&self) -> Lane {
        Lane::Heavy
    }

    fn run(mut self, context: &Context<'_>) -> Result<Self::Reply, Failure> {
        let (setting, mut list) = self.take_setting(context)?;
        context.budget.afford_points(self.dates.as_ref().map_or(0, Vec::len), "dates")?;
        let dates = self.dates.map(|dates| parse_each("dates", &dates, Day::parse)).transpose()?;
        let built = setting.build(&mut list, context)?;
        let price = built.with_portfolio(|set| set.price(dates, self.confidence.unwrap_or(0.95), context.budget))?;
        let (value, [cva, dva, fva]) = (price.risk_free_value - price.adjustment, price.charges);
        let trades = price.trades.iter().zip(&list.trades).map(|(&(risk_free_value, share), trade)| TradeShare {
            id: trade.id().map(String::from),
            risk_free_value,
            cva: share.value,
            abs_error: share.error,
        });
        let points = price.profile.iter().map(|point| DatedExposure {
            date: point.date.to_string(),
            time: point.time,
            expected_exposure: point.expected.value,
            abs_error: point.expected.error,
            expected_negative_exposure: point.expected_negative,
            potential_future_exposure: point.potential.value,
            quantile_error: point.potential.error,
        });
        Ok(PortfolioPriceReply {
            value: value.value,
            abs_error: value.error,
            std_error: matches!(price.ran, Ran::Simulation { .. }).then_some(price.std_error),
            currency: built.home.name(),
            risk_free_value: price.risk_free_value.value,
            adjustment: price.adjustment.value,
            cva,
            dva,
            fva,
            trades: trades.collect(),
            points: points.collect(),
            blotter: list.blotter,
            method: method_used(price.ran),
            warnings: list.warnings.into_iter().chain(price.warnings).collect(),
        })
    }
}
