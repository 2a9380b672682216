//! `/v1/aggregate/distribution`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::wire::{AggregateLoss, AggregateMethod, lines, moments, without_mean};
use crate::api::Failure;
use crate::api::calculation::{Calculation, Chart, Context, Lane};
use crate::api::wire::{Grid, MethodUsed};
use crate::error::{Result, Warning};
use crate::insurance::aggregate::{Solution, Total};
use crate::numerics::Estimate;

/// The probability that a year's total claims exceed an amount, and the mean of the excess.
#[derive(Deserialize, ToSchema)]
pub(super) struct DistributionRequest {
    /// Lines of claims, independent of each other.
    #[schema(min_items = 1, max_items = 64)]
    losses: Vec<AggregateLoss>,
    /// The amount, in money.
    at: Grid,
    /// How to calculate; `auto` by default.
    #[serde(default)]
    method: AggregateMethod,
}

/// The tail of a year's total.
#[derive(Serialize, ToSchema)]
pub(super) struct DistributionReply {
    /// A row for each amount.
    points: Vec<DistributionPoint>,
    /// The mean of the total, in money; null if it has none.
    mean: Option<f64>,
    /// Its standard deviation, in money; null if it has none.
    std_dev: Option<f64>,
    /// What ran.
    method: MethodUsed,
    /// What limits how far the result can be trusted.
    warnings: Vec<Warning>,
}

/// The tail at one amount.
#[derive(Serialize, ToSchema)]
struct DistributionPoint {
    /// In money.
    at: f64,
    /// The probability that the total is above it.
    exceedance: f64,
    /// That probability's absolute error.
    abs_error: f64,
    /// The stop-loss premium: the mean of what the total exceeds it by, in money; null if the total has no mean.
    stop_loss: Option<f64>,
    /// Its absolute error, in money.
    stop_loss_abs_error: Option<f64>,
}

impl Calculation for DistributionRequest {
    type Reply = DistributionReply;
    const PATH: &'static str = "/v1/aggregate/distribution";
    const SUMMARY: &'static str = "How likely is a year's total to pass an amount, and by how much?";
    const EXAMPLE: &'static str = include_str!("../../../../examples/aggregate-distribution.json");
    const CHART: Option<Chart> = Some(Chart { x: "at", y: &["exceedance"], group: None, band: None });

    fn lane(&self) -> Lane {
        Lane::Heavy
    }

    fn run(self, Context { budget, .. }: &Context<'_>) -> Result<DistributionReply, Failure> {
        let amounts = self.at.non_negative("at", budget)?;
        let total = Total::new(lines(self.losses, budget)?, budget)?;
        let Solution { rows, step, mut warnings } = total.distribution(&amounts, self.method.tolerance(), budget)?;
        warnings.extend(without_mean(&total, "stop_loss"));
        let point = |(at, [exceedance, stop_loss]): (f64, [Option<Estimate>; 2])| DistributionPoint {
            at,
            exceedance: exceedance.map_or(f64::NAN, |exceedance| exceedance.value),
            abs_error: exceedance.map_or(f64::NAN, |exceedance| exceedance.error),
            stop_loss: stop_loss.map(|stop_loss| stop_loss.value),
            stop_loss_abs_error: stop_loss.map(|stop_loss| stop_loss.error),
        };
        let (points, [mean, std_dev]) = (amounts.into_iter().zip(rows).map(point).collect(), moments(&total));
        Ok(DistributionReply { points, mean, std_dev, method: self.method.used(step), warnings })
    }
}
