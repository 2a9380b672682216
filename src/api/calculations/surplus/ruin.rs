//! `/v1/ruin/probability` and `/v1/ruin/capital`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::method::SurplusMethod;
use super::{SurplusModel, finite, is_small, targets, with_horizons};
use crate::api::Failure;
use crate::api::calculation::{Calculation, Chart, Context, Lane};
use crate::api::wire::{Grid, MethodUsed};
use crate::error::{Result, Warning};
use crate::insurance::engines::{Answer, Answers};
use crate::insurance::model::Cell;
use crate::insurance::ruin::{Approximations, Target, approximations, capitals, probabilities};

/// The probability that the surplus falls below a level, for ever or by a horizon.
#[derive(Deserialize, ToSchema)]
pub(super) struct RuinRequest {
    /// The surplus process.
    model: SurplusModel,
    /// The starting surplus, in money.
    capital: Grid,
    /// In years; for ever if left out.
    horizon: Option<Grid>,
    /// Ruin is a fall below this, in money.
    #[serde(default)]
    #[schema(default = 0)]
    level: f64,
    /// Whether to add the classical approximations to each row.
    #[serde(default)]
    #[schema(default = false)]
    approximations: bool,
    /// How to calculate; `auto` by default.
    #[serde(default)]
    method: SurplusMethod,
}

/// Probabilities of ruin.
#[derive(Serialize, ToSchema)]
pub(super) struct RuinReply {
    /// A row for each capital and horizon.
    points: Vec<RuinPoint>,
    /// The mean change in the surplus, in money a year, before interest; null if the losses have no mean, or one is cox.
    mean_drift: Option<f64>,
    /// The rate at which ruin falls with capital, per unit of money; null for a heavy tail, no net profit,
    /// interest or a cox loss.
    adjustment_coefficient: Option<f64>,
    /// What ran.
    method: MethodUsed,
    /// What limits how far the result can be trusted.
    warnings: Vec<Warning>,
}

/// Ruin from one capital by one horizon.
#[derive(Serialize, ToSchema)]
struct RuinPoint {
    /// In money.
    capital: f64,
    /// In years; null for ever.
    horizon: Option<f64>,
    /// The probability of ruin.
    probability: f64,
    /// The probability's absolute error, or for a simulation the half-width of its 95% interval.
    abs_error: f64,
    /// The standard error of a simulated probability.
    #[serde(skip_serializing_if = "Option::is_none")]
    std_error: Option<f64>,
    /// On request: the probability exp(−R·capital), an upper bound at any horizon; null with no adjustment coefficient R.
    #[serde(skip_serializing_if = "Option::is_none")]
    lundberg_bound: Option<Option<f64>>,
    /// On request: the probability C·exp(−R·capital), the light-tailed asymptote; null with no R, or with a horizon.
    #[serde(skip_serializing_if = "Option::is_none")]
    cramer_lundberg: Option<Option<f64>>,
    /// On request: the probability for a Brownian motion with the same mean and variance; null if that is infinite.
    #[serde(skip_serializing_if = "Option::is_none")]
    diffusion: Option<Option<f64>>,
    /// On request: the probability by the heavy-tailed asymptote; null for a light tail, or with a horizon.
    #[serde(skip_serializing_if = "Option::is_none")]
    heavy_tail: Option<Option<f64>>,
}

impl Calculation for RuinRequest {
    type Reply = RuinReply;
    const PATH: &'static str = "/v1/ruin/probability";
    const SUMMARY: &'static str = "How likely is ruin?";
    const EXAMPLE: &'static str = include_str!("../../../../examples/ruin-probability.json");
    const CHART: Option<Chart> = Some(Chart {
        x: "capital",
        y: &["probability", "lundberg_bound", "cramer_lundberg", "diffusion", "heavy_tail"],
        group: Some("horizon"),
        band: None,
    });

    fn lane(&self) -> Lane {
        let has_formula = self.model.has_formula() && self.horizon.is_none() && !self.approximations;
        self.method.lane_with(self.model.is_simple() && is_small(&self.capital, self.horizon.as_ref()), has_formula)
    }

    fn run(self, Context { budget, .. }: &Context<'_>) -> Result<RuinReply, Failure> {
        let capitals = super::capitals(&self.capital, self.level, budget)?;
        let rows = with_horizons(&capitals, self.horizon.as_ref(), budget)?;
        let cells: Vec<Cell> =
            rows.iter().map(|&(capital, horizon)| Cell { capital: capital - self.level, horizon }).collect();
        let model = self.model.validate(budget)?;
        let Answers { values, ran, warnings } =
            probabilities(&model.above(self.level), &cells, self.method.validate()?, budget)?;
        let classical = if self.approximations { approximations(&model, &cells, budget)? } else { Vec::new() };
        let point = |(row, ((capital, horizon), Answer { estimate, std_error })): (usize, ((f64, f64), Answer))| {
            let classical = |field: fn(&Approximations) -> Option<f64>| classical.get(row).map(field);
            RuinPoint {
                capital,
                horizon: finite(horizon),
                probability: estimate.value,
                abs_error: estimate.error,
                std_error,
                lundberg_bound: classical(|row| row.lundberg_bound),
                cramer_lundberg: classical(|row| row.cramer_lundberg),
                diffusion: classical(|row| row.diffusion),
                heavy_tail: classical(|row| row.heavy_tail),
            }
        };
        Ok(RuinReply {
            points: rows.into_iter().zip(values).enumerate().map(point).collect(),
            mean_drift: model.mean_drift().and_then(finite),
            adjustment_coefficient: model.adjustment_coefficient(),
            method: ran.into(),
            warnings,
        })
    }
}

/// The least capital that keeps the probability of ruin at or below a target.
#[derive(Deserialize, ToSchema)]
pub(super) struct CapitalRequest {
    /// The surplus process.
    model: SurplusModel,
    /// The highest probability of ruin to accept, such as 0.005.
    probability: Grid,
    /// In years; for ever if left out.
    horizon: Option<Grid>,
    /// How to calculate; `auto` by default.
    #[serde(default)]
    method: SurplusMethod,
}

/// Capitals for targets.
#[derive(Serialize, ToSchema)]
pub(super) struct CapitalReply {
    /// A row for each probability and horizon.
    points: Vec<CapitalPoint>,
    /// What ran.
    method: MethodUsed,
    /// What limits how far the result can be trusted.
    warnings: Vec<Warning>,
}

/// The capital for one target.
#[derive(Serialize, ToSchema)]
struct CapitalPoint {
    /// The target probability of ruin.
    probability: f64,
    /// In years; null for ever.
    horizon: Option<f64>,
    /// The least capital that meets the target, in money.
    capital: f64,
    /// The capital's absolute error, or for a simulation the half-width of its 95% interval, in money.
    abs_error: f64,
    /// The standard error of a simulated capital, in money.
    #[serde(skip_serializing_if = "Option::is_none")]
    std_error: Option<f64>,
}

impl Calculation for CapitalRequest {
    type Reply = CapitalReply;
    const PATH: &'static str = "/v1/ruin/capital";
    const SUMMARY: &'static str = "How much capital keeps ruin within a target?";
    const EXAMPLE: &'static str = include_str!("../../../../examples/ruin-capital.json");
    const CHART: Option<Chart> = Some(Chart { x: "probability", y: &["capital"], group: Some("horizon"), band: None });

    fn lane(&self) -> Lane {
        self.method.lane(self.model.is_simple() && self.horizon.is_none() && self.probability.len() <= 100)
    }

    fn run(self, Context { budget, .. }: &Context<'_>) -> Result<CapitalReply, Failure> {
        let targets = targets(&self.probability, self.horizon.as_ref(), budget)?;
        let Answers { values, ran, warnings } =
            capitals(&self.model.validate(budget)?, &targets, self.method.validate()?, budget)?;
        let point = |(target, Answer { estimate, std_error }): (&Target, Answer)| CapitalPoint {
            probability: target.probability,
            horizon: finite(target.horizon),
            capital: estimate.value,
            abs_error: estimate.error,
            std_error,
        };
        Ok(CapitalReply { points: targets.iter().zip(values).map(point).collect(), method: ran.into(), warnings })
    }
}
