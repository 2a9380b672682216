//! `/v1/gerber-shiu/estimate`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::penalty::GerberShiuPenalty;
use super::{cells, finite};
use crate::api::Failure;
use crate::api::calculation::{Calculation, Chart, Context, Lane};
use crate::api::calculations::claims::{Claims, ClaimsSummary, Observed, SizeFamily, fitted_size};
use crate::api::calculations::size::SizeDistribution;
use crate::api::wire::{DEFAULT_TOLERANCE, Grid, MethodUsed};
use crate::error::{Result, Warning, Within, require};
use crate::insurance::engines::{Answer, Ran};
use crate::insurance::gerber_shiu::{
    Band, Estimated, Estimation, Estimator, Falls, Regularization, Sample, Valuation, realised_volatility,
};
use crate::insurance::model::{Cell, Premium};
use crate::insurance::resampling::Bootstrap;

/// The expected discounted penalty that a claims history implies.
#[derive(Deserialize, ToSchema)]
pub(super) struct EstimateRequest {
    /// The history, or how to read the uploaded file. Leave it out to take the claims from `observed_surplus`.
    #[serde(default)]
    claims: Claims,
    /// Fits this family and takes it as the size, in place of the claims themselves. The band is then from its parameters.
    family: Option<SizeFamily>,
    /// Income, in money a year. Give this or `loading`, unless the claims come from `observed_surplus`, which then
    /// shows it. Resamples keep one that is given.
    drift: Option<f64>,
    /// Sets the drift to (1 + loading) times the mean claims in a year; a decimal. Each resample sets its own.
    loading: Option<f64>,
    /// Of the Brownian motion, in money per square root of a year; 0 by default.
    #[schema(minimum = 0)]
    volatility: Option<f64>,
    /// A record of the surplus to take the volatility from, and with no `claims` the claims too.
    observed_surplus: Option<ObservedSurplus>,
    /// The starting surplus, in money.
    capital: Grid,
    /// The rate at which the penalty is discounted, continuously compounded, a year.
    #[serde(default)]
    #[schema(minimum = 0, default = 0)]
    discount: f64,
    /// What is paid; `one` by default.
    #[serde(default)]
    penalty: GerberShiuPenalty,
    /// Only ruin by then counts, in years; for ever if left out.
    horizon: Option<Grid>,
    /// How many bootstrap resamples make the band; 0 for none.
    #[schema(default = 500)]
    resamples: Option<u64>,
    /// The probability that the band is meant to cover.
    #[schema(exclusive_minimum = 0, exclusive_maximum = 1, default = 0.95)]
    confidence: Option<f64>,
    /// The seed of the resamples.
    #[serde(default)]
    #[schema(default = 0)]
    seed: u64,
    /// Which estimator; `auto` by default.
    method: Option<EstimateMethod>,
}

/// The surplus at evenly spaced times, over the same period as the claims.
#[derive(Deserialize, ToSchema)]
struct ObservedSurplus {
    /// The time between values, in years.
    #[schema(exclusive_minimum = 0)]
    step: f64,
    /// In money.
    #[schema(min_items = 2)]
    values: Vec<f64>,
}

/// How to estimate.
#[derive(Clone, Copy, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
enum EstimateMethod {
    /// The same as `plug_in`.
    Auto {
        /// The relative error to solve to; 1e-6 by default.
        #[schema(exclusive_minimum = 0, exclusive_maximum = 1)]
        tolerance: Option<f64>,
    },
    /// Solves the model whose size is the sample, at the observed rate.
    PlugIn {
        /// The relative error to solve to; 1e-6 by default.
        #[schema(exclusive_minimum = 0, exclusive_maximum = 1)]
        tolerance: Option<f64>,
    },
    /// Shimizu's regularized inverse of the empirical transform, for ever. It has a smoothing bias.
    Regularized {
        /// m, a pure number; √(T/ln T) by default for a period of T years.
        #[schema(minimum = 0.32, maximum = 1e6)]
        cutoff: Option<f64>,
        /// ϑ, per unit of money; by default the greater of 0.1/mean claim and 1.5·discount/mean drift.
        #[schema(exclusive_minimum = 0)]
        shift: Option<f64>,
    },
}

/// Estimated penalties, with their bands.
#[derive(Serialize, ToSchema)]
pub(super) struct EstimateReply {
    /// A row for each capital and horizon.
    points: Vec<EstimatePoint>,
    /// Φ, where the estimated Laplace exponent rises through the discount, per unit of money; null if it never does.
    lundberg_exponent: Option<f64>,
    /// The rate at which undiscounted ruin falls with capital; null with no net profit, or for a heavy-tailed family.
    adjustment_coefficient: Option<AdjustmentCoefficient>,
    /// The claims that were used.
    claims: ClaimsSummary,
    /// With `family`, the fitted size, ready to paste into a model.
    #[serde(skip_serializing_if = "Option::is_none")]
    size: Option<SizeDistribution>,
    /// If the claims come from `observed_surplus`, the fall in a step beyond which it is one, in money.
    #[serde(skip_serializing_if = "Option::is_none")]
    claim_threshold: Option<f64>,
    /// The drift that was used, in money a year.
    drift: f64,
    /// The volatility that was used, in money per square root of a year.
    volatility: f64,
    /// The share of resamples in which the drift does not exceed the mean claims; null with no resamples.
    net_profit_failure_share: Option<f64>,
    /// What ran.
    method: MethodUsed,
    /// What limits how far the result can be trusted.
    warnings: Vec<Warning>,
}

/// The estimated R in Lundberg's bound exp(−R·capital).
#[derive(Serialize, ToSchema)]
struct AdjustmentCoefficient {
    /// Per unit of money.
    value: f64,
    /// The interval's lower end, in the same unit: 0 if the net profit is in doubt, and null with no resamples.
    lower: Option<f64>,
    /// Its upper end, in the same unit; null with no resamples, or if it is infinite.
    upper: Option<f64>,
}

/// What the request shows of the surplus.
struct Evidence {
    observed: Observed,
    premium: Premium,
    volatility: f64,
    /// See [`Sample::noise`].
    noise: [f64; 2],
    claim_threshold: Option<f64>,
}

impl EstimateRequest {
    fn evidence(&mut self, context: &Context<'_>) -> Result<Evidence> {
        let (claims, family) = (std::mem::take(&mut self.claims), self.family.map(Into::into));
        let Some(record) = self.observed_surplus.as_ref().filter(|_| !claims.is_given(context)) else {
            let (premium, mut observed) = (Premium::new(self.drift, self.loading)?, claims.observe(family, context)?);
            let (volatility, doubts) = match &self.observed_surplus {
                Some(record) => realised_volatility(&record.values, record.step, &observed.amounts, observed.period()?)
                    .within("observed_surplus")?,
                None => (self.volatility.unwrap_or(0.0), Vec::new()),
            };
            observed.warnings.extend(doubts);
            return Ok(Evidence { observed, premium, volatility, noise: [0.0; 2], claim_threshold: None });
        };
        context.budget.reserve("the changes of the surplus", size_of_val(&record.values[..]))?;
        let falls = Falls::find(&record.values, record.step).within("observed_surplus")?;
        let (premium, drift_error) = match self.drift.or(self.loading) {
            Some(_) => (Premium::new(self.drift, self.loading)?, 0.0),
            None => (Premium::Drift(falls.drift.value), falls.drift.error),
        };
        let doubt = self.drift.and_then(|drift| falls.doubt_about(drift));
        let mut observed = claims.found(falls.amounts, falls.period).observe(family, context)?;
        observed.warnings.extend(falls.warnings.into_iter().chain(doubt));
        let (volatility, noise) = (falls.volatility.value, [drift_error, falls.volatility.error]);
        Ok(Evidence { observed, premium, volatility, noise, claim_threshold: Some(falls.threshold) })
    }
}

/// The estimate from one capital by one horizon.
#[derive(Serialize, ToSchema)]
struct EstimatePoint {
    /// In money.
    capital: f64,
    /// In years; null for ever.
    horizon: Option<f64>,
    /// The estimate, in the penalty's unit.
    value: f64,
    /// The numerical error in computing the estimate, in the same unit. The band gives its sampling error.
    abs_error: f64,
    /// The band's lower end, in the same unit; null with no resamples.
    lower: Option<f64>,
    /// The band's upper end, in the same unit; null with no resamples, or if it is infinite.
    upper: Option<f64>,
}

impl Calculation for EstimateRequest {
    type Reply = EstimateReply;
    const PATH: &'static str = "/v1/gerber-shiu/estimate";
    const SUMMARY: &'static str = "What does our claims history imply?";
    const EXAMPLE: &'static str = include_str!("../../../../examples/gerber-shiu-estimate.json");
    const CHART: Option<Chart> =
        Some(Chart { x: "capital", y: &["value"], group: Some("horizon"), band: Some(("lower", "upper")) });
    const UPLOAD: bool = true;

    fn lane(&self) -> Lane {
        Lane::Heavy
    }

    fn run(mut self, context: &Context<'_>) -> Result<EstimateReply, Failure> {
        let budget = context.budget;
        let cells = cells(&self.capital, self.horizon.as_ref(), budget)?;
        let has_both = self.volatility.is_some() && self.observed_surplus.is_some();
        require(!has_both, "observed_surplus", "give volatility or observed_surplus, not both")?;
        let penalty = self.penalty.validate()?;
        let valuation = Valuation::new(&penalty, self.discount, &cells)?;
        let bootstrap = Bootstrap::new(self.resamples.unwrap_or(500), self.confidence.unwrap_or(0.95), self.seed)?;
        valuation.afford(bootstrap, budget)?;

        let Evidence { observed, premium, volatility, noise, claim_threshold } = self.evidence(context)?;
        let (period, mut warnings, fit) = (observed.period()?, observed.warnings, observed.fit.as_ref());
        let sample = Sample { amounts: &observed.amounts, period, premium, volatility, noise, fit };
        let model = sample.model(budget)?;
        let estimator = match self.method.unwrap_or(EstimateMethod::Auto { tolerance: None }) {
            EstimateMethod::Auto { tolerance } | EstimateMethod::PlugIn { tolerance } => {
                Estimator::plug_in(tolerance.unwrap_or(DEFAULT_TOLERANCE))
            }
            EstimateMethod::Regularized { cutoff, shift } => Regularization::by_theorem(&model, period, self.discount)
                .with(cutoff, shift)
                .map(Estimator::Regularized),
        };
        let estimator = estimator.within("method")?;
        let Estimated { answers, band } =
            Estimation { valuation, estimator, bootstrap }.run(&sample, &model, budget)?;
        warnings.extend(answers.warnings);
        let [lower, upper] = band.as_ref().map_or([None; 2], |band| band.adjustment.map(finite));
        Ok(EstimateReply {
            points: points(&cells, &answers.values, band.as_ref()),
            lundberg_exponent: model.lundberg_exponent(self.discount),
            adjustment_coefficient: model.adjustment_coefficient(0.0).map(|value| AdjustmentCoefficient {
                value,
                lower,
                upper,
            }),
            claims: observed.summary,
            size: fit.map(fitted_size),
            claim_threshold,
            drift: model.drift,
            volatility,
            net_profit_failure_share: band.map(|band| band.unprofitable),
            method: method_used(estimator, &answers.ran, bootstrap),
            warnings,
        })
    }
}

fn points(cells: &[Cell], values: &[Answer], band: Option<&Band>) -> Vec<EstimatePoint> {
    let point = |(row, (cell, answer)): (usize, (&Cell, &Answer))| EstimatePoint {
        capital: cell.capital,
        horizon: finite(cell.horizon),
        value: answer.estimate.value,
        abs_error: answer.estimate.error,
        lower: band.and_then(|band| finite(band.ends[row][0])),
        upper: band.and_then(|band| finite(band.ends[row][1])),
    };
    cells.iter().zip(values).enumerate().map(point).collect()
}

fn method_used(estimator: Estimator, ran: &Ran, bootstrap: Bootstrap) -> MethodUsed {
    let used = match estimator {
        Estimator::Regularized(Regularization { cutoff, shift }) => {
            MethodUsed::named("regularized").with("cutoff", cutoff).with("shift", shift)
        }
        Estimator::PlugIn { tolerance } => MethodUsed::deterministic("plug_in", tolerance).with("engine", ran.name()),
    };
    used.with("resamples", bootstrap.resamples).with("confidence", bootstrap.confidence).with("seed", bootstrap.seed)
}
