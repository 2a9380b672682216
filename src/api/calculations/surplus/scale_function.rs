//! `/v1/surplus/scale-function`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::method::SurplusMethod;
use super::{SurplusModel, finite};
use crate::api::Failure;
use crate::api::calculation::{Calculation, Chart, Context, Lane};
use crate::api::wire::{Grid, MethodUsed};
use crate::error::{Result, Warning};
use crate::insurance::engines::{Solver, tolerance_warning};
use crate::insurance::scale_function::{ScaleValues, evaluate};

/// The scale functions of a Lévy surplus with no upward jumps.
#[derive(Deserialize, ToSchema)]
pub(super) struct ScaleFunctionRequest {
    /// The surplus process.
    model: SurplusModel,
    /// q, continuously compounded, a year.
    #[serde(default)]
    #[schema(minimum = 0, default = 0)]
    discount: f64,
    /// Where to evaluate, in money.
    at: Grid,
    /// Which engine; `auto` by default.
    #[serde(default)]
    method: SurplusMethod,
}

/// Values of the scale functions.
#[derive(Serialize, ToSchema)]
pub(super) struct ScaleFunctionReply {
    /// Φ, the largest root of ψ = q, per unit of money.
    phi: f64,
    /// A row for each point.
    points: Vec<ScaleFunctionPoint>,
    /// What ran.
    method: MethodUsed,
    /// What limits how far the result can be trusted.
    warnings: Vec<Warning>,
}

/// The scale functions at one point.
#[derive(Serialize, ToSchema)]
struct ScaleFunctionPoint {
    /// x, in money.
    at: f64,
    /// W(x), in years per unit of money; null where it overflows.
    w: Option<f64>,
    /// The absolute error of `w`, in its unit.
    abs_error: Option<f64>,
    /// The right derivative of W, in years per unit of money squared; null where it overflows or is infinite.
    w_prime: Option<f64>,
    /// The absolute error of `w_prime`, in its unit.
    w_prime_abs_error: Option<f64>,
    /// Z(x) = 1 + q·∫W, a pure number; null where it overflows.
    z: Option<f64>,
    /// The absolute error of `z`.
    z_abs_error: Option<f64>,
    /// exp(−phi·x)·W(x), which never overflows, in years per unit of money.
    w_scaled: f64,
    /// The absolute error of `w_scaled`, in its unit.
    w_scaled_abs_error: f64,
}

impl Calculation for ScaleFunctionRequest {
    type Reply = ScaleFunctionReply;
    const PATH: &'static str = "/v1/surplus/scale-function";
    const SUMMARY: &'static str = "What are the surplus's scale functions?";
    const EXAMPLE: &'static str = include_str!("../../../../examples/surplus-scale-function.json");
    const CHART: Option<Chart> = Some(Chart { x: "at", y: &["w_scaled"], group: None, band: None });

    fn lane(&self) -> Lane {
        self.method.lane(self.model.is_simple() && self.at.len() <= 1000)
    }

    fn run(self, Context { budget, .. }: &Context<'_>) -> Result<ScaleFunctionReply, Failure> {
        let (at, solver) = (self.at.non_negative("at", budget)?, Solver::of(self.method.validate()?, budget)?);
        let (phi, values) = evaluate(
            &self.model.classical("scale functions belong to Lévy processes, so leave it out", budget)?,
            self.discount,
            &at,
            &solver,
        )?;
        let mut warnings: Vec<Warning> =
            tolerance_warning(solver.tolerance, values.iter().map(|row| row.w_scaled)).into_iter().collect();
        if values.iter().any(|row| row.w.value.is_infinite()) {
            warnings.push(Warning::new(
                "overflow",
                "W is too large for a double at some points and is null there; use w_scaled",
            ));
        }
        let point = |(at, ScaleValues { w, w_scaled, w_prime, z }): (f64, ScaleValues)| ScaleFunctionPoint {
            at,
            w: finite(w.value),
            abs_error: finite(w.value).and(finite(w.error)),
            w_prime: finite(w_prime.value),
            w_prime_abs_error: finite(w_prime.value).and(finite(w_prime.error)),
            z: finite(z.value),
            z_abs_error: finite(z.value).and(finite(z.error)),
            w_scaled: w_scaled.value,
            w_scaled_abs_error: w_scaled.error,
        };
        Ok(ScaleFunctionReply {
            phi,
            points: at.into_iter().zip(values).map(point).collect(),
            method: solver.ran().into(),
            warnings,
        })
    }
}
