//! `POST /v1/market/build`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::names::parse_each;
use super::wire::QuotedMarket;
use crate::api::Failure;
use crate::api::calculation::{Calculation, Chart, Context, Lane};
use crate::api::wire::MethodUsed;
use crate::bank::dates::Day;
use crate::error::{Error, Warning, Within};

/// A market's quotes, and the dates at which to read its curves.
#[derive(Debug, Deserialize, ToSchema)]
pub(super) struct MarketRequest {
    /// The quotes.
    market: QuotedMarket,
    /// From `as_of` on. Unless given, each curve is read at its pillars.
    dates: Option<Vec<String>>,
}

/// The curves and models that match the quotes.
#[derive(Debug, Serialize, ToSchema)]
pub(super) struct MarketReply {
    /// For each curve in the request's order, a row for each date.
    points: Vec<CurvePoint>,
    /// Each currency's volatility.
    models: Vec<FittedVolatility>,
    /// The largest difference between a quote and its value in this market, in the quote's unit.
    abs_error: f64,
    /// What ran.
    method: MethodUsed,
    /// What limits the result.
    warnings: Vec<Warning>,
}

/// One curve at one date.
#[derive(Debug, Serialize, ToSchema)]
struct CurvePoint {
    /// The curve's index.
    index: &'static str,
    /// ISO.
    date: String,
    /// From `as_of`, in ACT/365F years.
    time: f64,
    /// Today's value of 1 on that date.
    discount_factor: f64,
    /// Up to that date, continuously compounded, a year.
    zero_rate: f64,
    /// The instantaneous forward rate, continuously compounded, a year. Where it jumps, the value just before.
    forward_rate: f64,
}

/// A Hull–White volatility by date.
#[derive(Debug, Serialize, ToSchema)]
struct FittedVolatility {
    /// Whose rates it moves.
    currency: &'static str,
    /// The end of each piece, in years. The last piece runs on, and a constant volatility has no end.
    times: Vec<f64>,
    /// Of the short rate on each piece, a square root of a year.
    volatilities: Vec<f64>,
}

impl Calculation for MarketRequest {
    type Reply = MarketReply;
    const PATH: &'static str = "/v1/market/build";
    const SUMMARY: &'static str = "Which curves and volatilities match a desk's quotes?";
    const EXAMPLE: &'static str = include_str!("../../../../examples/market-build.json");
    const CHART: Option<Chart> =
        Some(Chart { x: "time", y: &["zero_rate", "forward_rate"], group: Some("index"), band: None });

    fn lane(&self) -> Lane {
        if self.market.is_small() && self.dates.as_ref().is_none_or(|dates| dates.len() <= 500) {
            Lane::Quick
        } else {
            Lane::Heavy
        }
    }

    fn run(self, context: &Context<'_>) -> Result<Self::Reply, Failure> {
        let market = self.market.build(None).within("market")?;
        let dates = self.dates.map(|dates| parse_each("dates", &dates, Day::parse)).transpose()?;
        if let Some((place, date)) = dates.iter().flatten().enumerate().find(|(_, date)| **date < market.as_of) {
            return Err(
                Error::invalid(format!("dates[{place}]"), format!("must not be before as_of, and is {date}")).into()
            );
        }
        context.budget.afford_points(dates.as_ref().map_or(0, Vec::len) * self.market.indices().count(), "dates")?;
        let mut points = Vec::new();
        for index in self.market.indices() {
            let curve = market.needed_curve(index)?;
            points.extend(dates.as_deref().unwrap_or(market.pillars(index)).iter().map(|&date| {
                let time = market.time(date);
                CurvePoint {
                    index: index.name(),
                    date: date.to_string(),
                    time,
                    discount_factor: curve.discount(time),
                    zero_rate: if time > 0.0 { curve.integral(time) / time } else { curve.forward(0.0) },
                    forward_rate: curve.forward(time),
                }
            }));
        }
        let fitted = |currency| {
            let model = market.model(currency)?;
            Some(FittedVolatility {
                currency: currency.name(),
                times: model.times.clone(),
                volatilities: model.volatilities.clone(),
            })
        };
        let models = self.market.modelled().filter_map(fitted).collect();
        Ok(MarketReply {
            points,
            models,
            abs_error: market.repricing_error,
            method: MethodUsed::named("bootstrap"),
            warnings: Vec::new(),
        })
    }
}
