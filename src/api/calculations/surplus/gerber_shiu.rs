//! `/v1/gerber-shiu/value`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::method::SurplusMethod;
use super::penalty::GerberShiuPenalty;
use super::{SurplusModel, cells, finite, is_small};
use crate::api::Failure;
use crate::api::calculation::{Calculation, Chart, Context, Lane};
use crate::api::wire::{Grid, MethodUsed};
use crate::error::{Result, Warning};
use crate::insurance::engines::{Answer, Answers};
use crate::insurance::gerber_shiu::Valuation;
use crate::insurance::model::Cell;

/// The expected discounted penalty at ruin.
#[derive(Deserialize, ToSchema)]
pub(super) struct GerberShiuRequest {
    /// The surplus process.
    model: SurplusModel,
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
    /// How to calculate; `auto` by default.
    #[serde(default)]
    method: SurplusMethod,
}

/// Expected discounted penalties.
#[derive(Serialize, ToSchema)]
pub(super) struct GerberShiuReply {
    /// A row for each capital and horizon.
    points: Vec<GerberShiuPoint>,
    /// Φ, where the Laplace exponent rises through the discount, per unit of money; null if it never
    /// does, and with interest or a cox loss.
    lundberg_exponent: Option<f64>,
    /// What ran.
    method: MethodUsed,
    /// What limits how far the result can be trusted.
    warnings: Vec<Warning>,
}

/// The value from one capital by one horizon.
#[derive(Serialize, ToSchema)]
struct GerberShiuPoint {
    /// In money.
    capital: f64,
    /// In years; null for ever.
    horizon: Option<f64>,
    /// The expected discounted penalty, in the penalty's unit.
    value: f64,
    /// The value's absolute error, or for a simulation the half-width of its 95% interval, in the same unit.
    abs_error: f64,
    /// The standard error of a simulated value, in the same unit.
    #[serde(skip_serializing_if = "Option::is_none")]
    std_error: Option<f64>,
}

impl Calculation for GerberShiuRequest {
    type Reply = GerberShiuReply;
    const PATH: &'static str = "/v1/gerber-shiu/value";
    const SUMMARY: &'static str = "How bad is ruin?";
    const EXAMPLE: &'static str = include_str!("../../../../examples/gerber-shiu-value.json");
    const CHART: Option<Chart> = Some(Chart { x: "capital", y: &["value"], group: Some("horizon"), band: None });

    fn lane(&self) -> Lane {
        let is_plain = match &self.penalty {
            GerberShiuPenalty::RunningCost { cost } => cost.is_simple(),
            other => matches!(other, GerberShiuPenalty::One),
        };
        self.method.lane(is_plain && self.model.is_simple() && is_small(&self.capital, self.horizon.as_ref()))
    }

    fn run(self, Context { budget, .. }: &Context<'_>) -> Result<GerberShiuReply, Failure> {
        let cells = cells(&self.capital, self.horizon.as_ref(), budget)?;
        let model = self.model.validate(budget)?;
        let penalty = self.penalty.validate()?;
        let valuation = Valuation::new(&penalty, self.discount, &cells)?;
        let Answers { values, ran, warnings } = valuation.values_for(&model, self.method.validate()?, budget)?;
        let point = |(&Cell { capital, horizon }, Answer { estimate, std_error }): (&Cell, Answer)| GerberShiuPoint {
            capital,
            horizon: finite(horizon),
            value: estimate.value,
            abs_error: estimate.error,
            std_error,
        };
        let points = cells.iter().zip(values).map(point).collect();
        Ok(GerberShiuReply {
            points,
            lundberg_exponent: model.lundberg_exponent(self.discount),
            method: ran.into(),
            warnings,
        })
    }
}
