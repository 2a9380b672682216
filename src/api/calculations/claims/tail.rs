//! `/v1/claims/tail`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::splice::{TailParameters, spliced};
use super::{Claims, ClaimsSummary};
use crate::api::Failure;
use crate::api::calculation::{Calculation, Chart, Context, Lane};
use crate::api::calculations::size::SizeDistribution;
use crate::api::render::Plan;
use crate::api::wire::MethodUsed;
use crate::error::{Result, Warning};
use crate::insurance::claims::tail::{Diagnostic, TailAnalysis, Threshold};

/// Fits a generalized Pareto tail to the claims over a threshold.
#[derive(Deserialize, ToSchema)]
pub(super) struct TailRequest {
    /// The claims, or how to read the uploaded file.
    #[serde(default)]
    claims: Claims,
    /// The tail is fitted to the claims above this, in money. By default it is raised until the Anderson–Darling test
    /// accepts the fit.
    #[schema(minimum = 0)]
    threshold: Option<f64>,
    /// Which plot the chart shows; `stability` by default. The rows hold all three.
    plot: Option<TailPlot>,
}

/// The fitted shape at each threshold, the mean excess at each, or the largest claims against their fitted quantiles.
#[derive(Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum TailPlot {
    Stability,
    MeanExcess,
    Quantile,
}

/// A fitted tail, and the evidence for it.
#[derive(Serialize, ToSchema)]
pub(super) struct TailReply {
    #[serde(flatten)]
    tail: TailParameters,
    /// The claims up to the threshold and the fitted tail above it, ready to paste into a model.
    size: SizeDistribution,
    /// A row for each of some thresholds, from the median claim to the largest.
    points: Vec<TailPoint>,
    /// How the points are drawn.
    chart: Plan,
    /// The claims that were used.
    claims: ClaimsSummary,
    /// What ran.
    method: MethodUsed,
    /// What limits how far the fit can be trusted.
    warnings: Vec<Warning>,
}

/// The claims over one threshold.
#[derive(Serialize, ToSchema)]
struct TailPoint {
    /// In money.
    threshold: f64,
    /// How many claims are above it.
    exceedances: usize,
    /// The shape that is fitted to those; null if they are too few. It is steady over thresholds that are high enough.
    shape: Option<f64>,
    /// The lower end of that shape's 95% interval.
    lower: Option<f64>,
    /// The upper end of that shape's 95% interval.
    upper: Option<f64>,
    /// The mean of what they exceed the threshold by, in money; null if there are none.
    mean_excess: Option<f64>,
    /// The same under the reply's tail, in money; null below its threshold, or if it has no mean.
    fitted_mean_excess: Option<f64>,
    /// The amount that the reply's tail gives a claim of this rank, in money; null below its threshold.
    fitted_quantile: Option<f64>,
}

impl Calculation for TailRequest {
    type Reply = TailReply;
    const PATH: &'static str = "/v1/claims/tail";
    const SUMMARY: &'static str = "How heavy is the tail of these claims?";
    const EXAMPLE: &'static str = include_str!("../../../../examples/claims-tail.json");
    const IS_DRAWN: bool = true;
    const UPLOAD: bool = true;

    fn lane(&self) -> Lane {
        Lane::Heavy
    }

    fn run(self, context: &Context<'_>) -> Result<TailReply, Failure> {
        let threshold = Threshold::new(self.threshold)?;
        let history = self.claims.history_with_covers(0.0, context)?;
        let TailAnalysis { fitted, splice, diagnostics, warnings } = threshold.analyse(&history, context.budget)?;
        let (size, pointer) = spliced(&splice, None);
        let rule = if self.threshold.is_some() { "given" } else { "anderson_darling" };
        Ok(TailReply {
            tail: TailParameters::of(&fitted, &pointer),
            size,
            points: diagnostics.into_iter().map(Into::into).collect(),
            chart: self.plot.unwrap_or(TailPlot::Stability).plan(),
            claims: ClaimsSummary::of(&history, context),
            method: MethodUsed::named("maximum_likelihood").with("threshold_rule", rule),
            warnings: [history.warnings, warnings].concat(),
        })
    }
}

impl TailPlot {
    fn plan(self) -> Plan {
        let chart = |x, y, band| Plan::from(Chart { x, y, group: None, band });
        match self {
            Self::Stability => chart("threshold", &["shape"], Some(("lower", "upper"))),
            Self::MeanExcess => chart("threshold", &["mean_excess", "fitted_mean_excess"], None),
            Self::Quantile => Plan {
                labels: [("threshold".into(), "claim".into())].into_iter().collect(),
                ..chart("fitted_quantile", &["threshold", "fitted_quantile"], None)
            },
        }
    }
}

impl From<Diagnostic> for TailPoint {
    fn from(row: Diagnostic) -> Self {
        let Diagnostic { threshold, exceedances, mean_excess, fitted_mean_excess, fitted_quantile, .. } = row;
        let [shape, lower, upper] = [0, 1, 2].map(|index| row.shape.map(|shape| shape[index]));
        Self { threshold, exceedances, shape, lower, upper, mean_excess, fitted_mean_excess, fitted_quantile }
    }
}
