//! `/v1/surplus/paths`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::SurplusModel;
use crate::api::Failure;
use crate::api::calculation::{Calculation, Chart, Context, Lane};
use crate::api::wire::MethodUsed;
use crate::error::{Result, Warning};
use crate::insurance::engines::simulation::bands::Plan;
use crate::insurance::engines::simulation::extended::paths::simulate;
use crate::insurance::model::Cell;

/// Sample paths of the surplus, and its quantiles over time.
#[derive(Deserialize, ToSchema)]
pub(super) struct PathsRequest {
    /// The surplus process.
    model: SurplusModel,
    /// The starting surplus, in money.
    #[schema(minimum = 0)]
    capital: f64,
    /// In years.
    #[schema(exclusive_minimum = 0)]
    horizon: f64,
    /// Into how many equal steps the horizon is cut for reporting. Ruin between steps is not missed.
    #[schema(minimum = 1, default = 100)]
    steps: Option<u64>,
    /// How many paths to return. The quantiles use at least 10,000.
    #[schema(default = 10)]
    paths: Option<u64>,
    /// Probabilities between 0 and 1; by default 0.05, 0.5 and 0.95.
    #[schema(max_items = 99)]
    quantiles: Option<Vec<f64>>,
    /// The seed of the random numbers.
    #[serde(default)]
    #[schema(default = 0)]
    seed: u64,
}

/// Sample paths and quantile bands.
#[derive(Serialize, ToSchema)]
pub(super) struct PathsReply {
    /// The times at which paths are reported, in years.
    times: Vec<f64>,
    /// The sample paths.
    paths: Vec<SamplePath>,
    /// A row for each quantile and time.
    points: Vec<QuantilePoint>,
    /// What ran.
    method: MethodUsed,
    /// What limits how far the result can be trusted.
    warnings: Vec<Warning>,
}

/// One path. It goes on after ruin.
#[derive(Serialize, ToSchema)]
struct SamplePath {
    /// When it first fell below 0, in years; null if not by the horizon.
    ruin_time: Option<f64>,
    /// Its value at each of `times`, in money.
    surplus: Vec<f64>,
}

/// One quantile of the surplus at one time, over ruined paths too.
#[derive(Serialize, ToSchema)]
struct QuantilePoint {
    /// The quantile's probability.
    quantile: f64,
    /// In years.
    time: f64,
    /// In money.
    surplus: f64,
    /// The half-width of its 95% interval, in money.
    abs_error: f64,
}

impl Calculation for PathsRequest {
    type Reply = PathsReply;
    const PATH: &'static str = "/v1/surplus/paths";
    const SUMMARY: &'static str = "What might the surplus look like?";
    const EXAMPLE: &'static str = include_str!("../../../../examples/surplus-paths.json");
    const CHART: Option<Chart> = Some(Chart { x: "time", y: &["surplus"], group: Some("quantile"), band: None });

    fn lane(&self) -> Lane {
        Lane::Heavy
    }

    fn run(self, Context { budget, .. }: &Context<'_>) -> Result<PathsReply, Failure> {
        let levels = self.quantiles.unwrap_or_else(|| vec![0.05, 0.5, 0.95]);
        let start = Cell { capital: self.capital, horizon: self.horizon };
        let plan = Plan::new(start, self.steps.unwrap_or(100), self.paths.unwrap_or(10), &levels, self.seed, budget)?;
        let bands = simulate(&self.model.validate(budget)?, &plan, budget)?;
        let mut points = Vec::new();
        for (index, &quantile) in levels.iter().enumerate() {
            points.extend(bands.times.iter().zip(&bands.quantiles).map(|(&time, values)| QuantilePoint {
                quantile,
                time,
                surplus: values[index].value,
                abs_error: values[index].error,
            }));
        }
        let paths = bands.paths.into_iter().map(|(surplus, ruin_time)| SamplePath { ruin_time, surplus }).collect();
        let method = MethodUsed::simulated("monte_carlo", bands.drawn as u64, self.seed, None);
        Ok(PathsReply {
            times: bands.times,
            paths,
            points,
            method: if bands.is_aggregated { method.with("bands", "aggregated") } else { method },
            warnings: bands.warnings,
        })
    }
}
