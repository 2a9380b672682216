//! `/v1/threshold/optimize`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::SurplusModel;
use super::method::SurplusMethod;
use super::penalty::SurplusCost;
use crate::api::Failure;
use crate::api::calculation::{Calculation, Chart, Context, Lane};
use crate::api::wire::{Grid, MethodUsed};
use crate::error::{Result, Warning, Within};
use crate::insurance::engines::Solver;
use crate::insurance::threshold::{Alarm, Goal, Location, Outcome};
use crate::numerics::Estimate;

/// The surplus at which an alarm should ring, trading the risk of ruin without warning against the regret of ringing early.
#[derive(Deserialize, ToSchema)]
pub(super) struct ThresholdRequest {
    /// The surplus process.
    model: SurplusModel,
    /// The starting surplus, in money.
    #[schema(minimum = 0)]
    capital: f64,
    /// The rate at which regret is discounted, continuously compounded, a year. 0 needs a negative mean drift.
    #[schema(minimum = 0)]
    discount: f64,
    /// The price of regret in risk, a year. Give this or `max_risk`.
    #[schema(minimum = 0)]
    weight: Option<f64>,
    /// The highest undershoot probability to accept.
    #[schema(minimum = 0, maximum = 1)]
    max_risk: Option<f64>,
    /// The regret a year, between the alarm and ruin; `constant` by default.
    #[serde(default)]
    regret: SurplusCost,
    /// Whether the risk is discounted too.
    #[serde(default)]
    #[schema(default = false)]
    discount_risk: bool,
    /// Thresholds at which to report the risk and regret, in money, from 0 to the capital.
    curve: Option<Grid>,
    /// Which engine; `auto` by default.
    #[serde(default)]
    method: SurplusMethod,
}

/// The best threshold.
#[derive(Serialize, ToSchema)]
pub(super) struct ThresholdReply {
    /// The alarm rings when the surplus is at or below this, in money.
    threshold: f64,
    /// The threshold's absolute error, in money.
    abs_error: f64,
    /// The probability of jumping from above the threshold straight into ruin.
    risk: f64,
    /// The absolute error of that probability.
    risk_abs_error: f64,
    /// The expected discounted regret between the alarm and ruin, in years times the unit of the regret's values.
    regret: f64,
    /// The regret's absolute error, in years.
    regret_abs_error: f64,
    /// risk + weight·regret, a pure number; null with `max_risk`.
    objective: Option<f64>,
    /// The objective's absolute error; null with `max_risk`.
    objective_abs_error: Option<f64>,
    /// Where the threshold lies.
    location: ThresholdLocation,
    /// A row for each threshold of `curve`.
    points: Vec<ThresholdPoint>,
    /// What ran.
    method: MethodUsed,
    /// What limits how far the result can be trusted.
    warnings: Vec<Warning>,
}

/// Where the threshold lies between 0 and the capital.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum ThresholdLocation {
    Zero,
    Interior,
    Capital,
}

/// One threshold of the curve.
#[derive(Serialize, ToSchema)]
struct ThresholdPoint {
    /// In money.
    threshold: f64,
    /// The undershoot probability.
    risk: f64,
    /// The expected discounted regret, in years.
    regret: f64,
    /// risk + weight·regret, a pure number; null with `max_risk`.
    objective: Option<f64>,
    /// The absolute error of the objective, or with `max_risk` of the risk.
    abs_error: f64,
    /// The objective's derivative in the threshold, per unit of money: from the right, and at the capital from the left.
    /// Null with `max_risk`, or where it is infinite.
    slope: Option<f64>,
    /// The slope's absolute error, in the same unit.
    slope_abs_error: Option<f64>,
}

impl Calculation for ThresholdRequest {
    type Reply = ThresholdReply;
    const PATH: &'static str = "/v1/threshold/optimize";
    const SUMMARY: &'static str = "At what capital should the alarm ring?";
    const EXAMPLE: &'static str = include_str!("../../../../examples/threshold-optimize.json");
    const CHART: Option<Chart> = Some(Chart { x: "threshold", y: &["objective", "risk"], group: None, band: None });

    fn lane(&self) -> Lane {
        self.method.lane(
            self.model.is_simple()
                && self.regret.is_simple()
                && self.curve.as_ref().is_none_or(|curve| curve.len() <= 500),
        )
    }

    fn run(self, Context { budget, .. }: &Context<'_>) -> Result<ThresholdReply, Failure> {
        let Self { capital, discount, discount_risk, ref regret, weight, .. } = self;
        let (goal, model) = (
            Goal::new(weight, self.max_risk)?,
            self.model.classical("leave it out, or find the risk at a threshold from /v1/gerber-shiu/value", budget)?,
        );
        let alarm = Alarm::new(&model, capital, discount, discount_risk, regret.build().within("regret")?)?;
        let thresholds = |grid: Grid| {
            grid.values("curve", budget, "from 0 to the capital", |value| (0.0..=capital).contains(&value))
        };
        let (curve, solver) =
            (self.curve.map(thresholds).transpose()?.unwrap_or_default(), Solver::of(self.method.validate()?, budget)?);
        let solution = alarm.solve(goal, &curve, &solver)?;
        let objective = |outcome: Outcome| weight.map(|weight| outcome.objective(weight));
        let point = |((threshold, outcome), slope): ((f64, Outcome), Option<Estimate>)| ThresholdPoint {
            slope: slope.map(|slope| slope.value),
            slope_abs_error: slope.map(|slope| slope.error),
            threshold,
            risk: outcome.risk.value,
            regret: outcome.regret.value,
            objective: objective(outcome).map(|objective| objective.value),
            abs_error: objective(outcome).unwrap_or(outcome.risk).error,
        };
        let Outcome { risk, regret } = solution.outcome;
        Ok(ThresholdReply {
            threshold: solution.threshold.value,
            abs_error: solution.threshold.error,
            risk: risk.value,
            risk_abs_error: risk.error,
            regret: regret.value,
            regret_abs_error: regret.error,
            objective: objective(solution.outcome).map(|objective| objective.value),
            objective_abs_error: objective(solution.outcome).map(|objective| objective.error),
            location: match solution.location {
                Location::Zero => ThresholdLocation::Zero,
                Location::Interior => ThresholdLocation::Interior,
                Location::Capital => ThresholdLocation::Capital,
            },
            points: curve.into_iter().zip(solution.curve).zip(solution.slopes).map(point).collect(),
            method: solver.ran().into(),
            warnings: solution.warnings,
        })
    }
}
