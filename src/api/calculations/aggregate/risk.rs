//! `/v1/aggregate/risk`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::wire::{AggregateLoss, AggregateMethod, lines, moments, without_mean};
use crate::api::Failure;
use crate::api::calculation::{Calculation, Chart, Context, Lane};
use crate::api::wire::{Grid, MethodUsed};
use crate::error::{Result, Warning};
use crate::insurance::aggregate::{Solution, Total};
use crate::numerics::Estimate;

/// The value at risk and the expected shortfall of a year's total claims.
#[derive(Deserialize, ToSchema)]
pub(super) struct RiskRequest {
    /// Lines of claims, independent of each other.
    #[schema(min_items = 1, max_items = 64)]
    losses: Vec<AggregateLoss>,
    /// The probability that the total stays within the value at risk, such as 0.995.
    confidence: Grid,
    /// How to calculate; `auto` by default.
    #[serde(default)]
    method: AggregateMethod,
}

/// Measures of a year's risk.
#[derive(Serialize, ToSchema)]
pub(super) struct RiskReply {
    /// A row for each confidence.
    points: Vec<RiskPoint>,
    /// The mean of the total, in money; null if it has none.
    mean: Option<f64>,
    /// Its standard deviation, in money; null if it has none.
    std_dev: Option<f64>,
    /// What ran.
    method: MethodUsed,
    /// What limits how far the result can be trusted.
    warnings: Vec<Warning>,
}

/// The risk at one confidence.
#[derive(Serialize, ToSchema)]
struct RiskPoint {
    /// A probability.
    confidence: f64,
    /// The least amount that the total stays within with that probability, in money.
    value_at_risk: f64,
    /// Its absolute error, in money.
    abs_error: f64,
    /// The mean of the value at risk over all higher confidences, in money; null if the total has no mean.
    expected_shortfall: Option<f64>,
    /// Its absolute error, in money.
    expected_shortfall_abs_error: Option<f64>,
}

impl Calculation for RiskRequest {
    type Reply = RiskReply;
    const PATH: &'static str = "/v1/aggregate/risk";
    const SUMMARY: &'static str = "How bad can a year's total be?";
    const EXAMPLE: &'static str = include_str!("../../../../examples/aggregate-risk.json");
    const CHART: Option<Chart> =
        Some(Chart { x: "confidence", y: &["value_at_risk", "expected_shortfall"], group: None, band: None });

    fn lane(&self) -> Lane {
        Lane::Heavy
    }

    fn run(self, Context { budget, .. }: &Context<'_>) -> Result<RiskReply, Failure> {
        let is_level = |level: f64| (1e-15..1.0).contains(&level);
        let levels = self.confidence.values("confidence", budget, "at least 1e-15 and below 1", is_level)?;
        let total = Total::new(lines(self.losses, budget)?, budget)?;
        let Solution { rows, step, mut warnings } = total.risk(&levels, self.method.tolerance(), budget)?;
        warnings.extend(without_mean(&total, "expected_shortfall"));
        let point = |(confidence, [quantile, shortfall]): (f64, [Option<Estimate>; 2])| RiskPoint {
            confidence,
            value_at_risk: quantile.map_or(f64::NAN, |quantile| quantile.value),
            abs_error: quantile.map_or(f64::NAN, |quantile| quantile.error),
            expected_shortfall: shortfall.map(|shortfall| shortfall.value),
            expected_shortfall_abs_error: shortfall.map(|shortfall| shortfall.error),
        };
        let (points, [mean, std_dev]) = (levels.into_iter().zip(rows).map(point).collect(), moments(&total));
        Ok(RiskReply { points, mean, std_dev, method: self.method.used(step), warnings })
    }
}
