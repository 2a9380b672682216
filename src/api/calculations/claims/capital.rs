//! `/v1/claims/capital`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::splice::{TailParameters, spliced};
use super::{Claims, ClaimsSummary};
use crate::api::Failure;
use crate::api::calculation::{Calculation, Chart, Context, Lane};
use crate::api::calculations::size::SizeDistribution;
use crate::api::calculations::surplus::{finite, targets};
use crate::api::wire::{Grid, MethodUsed};
use crate::error::{Error, Result, Warning, require};
use crate::insurance::claims::capital::{Assessed, Assessment};
use crate::insurance::claims::tail::Threshold;
use crate::insurance::engines::Answer;
use crate::insurance::model::Premium;
use crate::insurance::resampling::Bootstrap;
use crate::insurance::ruin::Target;

/// The sampling error is a hundred times this even for a million claims.
const DEFAULT_TOLERANCE: f64 = 1e-5;

/// The capital that a claims history calls for, with a band for its sampling error.
#[derive(Deserialize, ToSchema)]
pub(super) struct ClaimsCapitalRequest {
    /// The history, or how to read the uploaded file.
    #[serde(default)]
    claims: Claims,
    /// Sets the drift to (1 + loading) times the sample's own yearly total after any retention; a decimal.
    loading: Option<f64>,
    /// Income, in money a year. Give this or `loading`.
    drift: Option<f64>,
    /// The highest probability of ruin to accept; 0.005 by default.
    probability: Option<Grid>,
    /// In years; 1 by default.
    horizon: Option<Grid>,
    /// What stands for the largest claims; `fitted` by default.
    tail: Option<TailChoice>,
    /// A fitted tail starts here, in money. By default it is chosen as in `claims/tail`.
    #[schema(minimum = 0)]
    threshold: Option<f64>,
    /// Each claim is capped at this, in money, as under excess-of-loss reinsurance.
    #[schema(exclusive_minimum = 0)]
    retention: Option<f64>,
    /// How many bootstrap resamples make the band; 0 for none.
    #[schema(default = 200)]
    resamples: Option<u64>,
    /// The probability that the band is meant to cover.
    #[schema(exclusive_minimum = 0, exclusive_maximum = 1, default = 0.95)]
    confidence: Option<f64>,
    /// The seed of the resamples.
    #[serde(default)]
    #[schema(default = 0)]
    seed: u64,
    /// How to calculate; `auto` by default.
    method: Option<ClaimsCapitalMethod>,
}

/// A generalized Pareto tail over a threshold, or the claims as they stand.
#[derive(Clone, Copy, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum TailChoice {
    Fitted,
    Sample,
}

/// How to calculate.
#[derive(Clone, Copy, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
enum ClaimsCapitalMethod {
    /// The engines that suit the model.
    Auto {
        /// The relative error to solve to; 1e-5 by default.
        #[schema(exclusive_minimum = 0, exclusive_maximum = 1)]
        tolerance: Option<f64>,
    },
}

/// Capitals with their bands, and the model behind them.
#[derive(Serialize, ToSchema)]
pub(super) struct ClaimsCapitalReply {
    /// A row for each probability and horizon.
    points: Vec<ClaimsCapitalPoint>,
    /// The fitted tail; null for the sample's own. Its pointers are within the model's size.
    tail: Option<TailParameters>,
    /// The claims that were used.
    claims: ClaimsSummary,
    /// What ran.
    method: MethodUsed,
    /// What limits how far the result can be trusted.
    warnings: Vec<Warning>,
    /// The model that was solved, ready to paste into the other routes.
    model: FittedModel,
}

/// The capital for one target.
#[derive(Serialize, ToSchema)]
struct ClaimsCapitalPoint {
    /// The target probability of ruin.
    probability: f64,
    /// In years.
    horizon: f64,
    /// The least capital that meets the target under the model, in money.
    capital: f64,
    /// The numerical error in computing it, in money. The band gives its sampling error.
    abs_error: f64,
    /// The band's lower end, in money; null with no resamples.
    lower: Option<f64>,
    /// The band's upper end, in money; null with no resamples, or if the claims put no bound on it.
    upper: Option<f64>,
}

/// A surplus model with one stream of claims.
#[derive(Serialize, ToSchema)]
struct FittedModel {
    /// Income, in money a year.
    drift: f64,
    /// The one stream.
    losses: Vec<FittedLoss>,
}

/// A stream of claims.
#[derive(Serialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
enum FittedLoss {
    /// Independent claims that arrive as a Poisson process.
    CompoundPoisson {
        /// Claims a year.
        rate: f64,
        /// The size of a claim, in money.
        size: SizeDistribution,
    },
}

impl Calculation for ClaimsCapitalRequest {
    type Reply = ClaimsCapitalReply;
    const PATH: &'static str = "/v1/claims/capital";
    const SUMMARY: &'static str = "How much capital do these claims call for?";
    const EXAMPLE: &'static str = include_str!("../../../../examples/claims-capital.json");
    const CHART: Option<Chart> =
        Some(Chart { x: "probability", y: &["capital"], group: Some("horizon"), band: Some(("lower", "upper")) });
    const UPLOAD: bool = true;

    fn lane(&self) -> Lane {
        Lane::Heavy
    }

    fn run(self, context: &Context<'_>) -> Result<ClaimsCapitalReply, Failure> {
        let budget = context.budget;
        let (threshold, is_fitted) = (Threshold::new(self.threshold)?, self.tail != Some(TailChoice::Sample));
        require(
            is_fitted || self.threshold.is_none(),
            "threshold",
            "this applies only to a fitted tail; leave it out",
        )?;
        let targets = targets(
            &self.probability.unwrap_or(Grid::One(0.005)),
            Some(&self.horizon.unwrap_or(Grid::One(1.0))),
            budget,
        )?;
        let bootstrap = Bootstrap::new(self.resamples.unwrap_or(200), self.confidence.unwrap_or(0.95), self.seed)?;
        let tolerance =
            self.method.and_then(|ClaimsCapitalMethod::Auto { tolerance }| tolerance).unwrap_or(DEFAULT_TOLERANCE);
        let premium = Premium::new(self.drift, self.loading)?;
        let assessment =
            Assessment::new(premium, is_fitted.then_some(threshold), self.retention, bootstrap, tolerance)?;
        assessment.afford(&targets, budget)?;

        let history = self.claims.history(0.0, context)?;
        let detail = "give the number of years over which these claims were observed; no dates show it";
        let (period, _) = history.period().ok_or_else(|| Error::invalid("claims.period", detail))?;
        let Assessed { answers, band, drift, splice, fitted } = assessment.run(&history, period, &targets, budget)?;
        let point = |(row, (target, answer)): (usize, (&Target, &Answer))| ClaimsCapitalPoint {
            probability: target.probability,
            horizon: target.horizon,
            capital: answer.estimate.value,
            abs_error: answer.estimate.error,
            lower: band.as_ref().and_then(|band| finite(band[row][0])),
            upper: band.as_ref().and_then(|band| finite(band[row][1])),
        };
        let (size, pointer) = spliced(&splice, self.retention);
        let method = MethodUsed::from(answers.ran).with("resamples", bootstrap.resamples);
        Ok(ClaimsCapitalReply {
            points: targets.iter().zip(&answers.values).enumerate().map(point).collect(),
            tail: fitted.map(|fitted| TailParameters::of(&fitted, &pointer)),
            claims: ClaimsSummary::of(&history, context),
            method: method.with("confidence", bootstrap.confidence).seeded(bootstrap.seed),
            warnings: [history.warnings, answers.warnings].concat(),
            model: FittedModel {
                drift,
                losses: vec![FittedLoss::CompoundPoisson { rate: splice.weight() / period, size }],
            },
        })
    }
}
