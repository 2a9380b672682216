//! `POST /v1/credit/survival`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::wire::CreditIntensity;
use crate::api::Failure;
use crate::api::calculation::{Calculation, Chart, Context, Lane};
use crate::api::calculations::market::wire::QuotedMarket;
use crate::api::wire::{DEFAULT_TOLERANCE, Grid, MethodUsed};
use crate::bank::market::credit::{self, Protection, SurvivalCurve};
use crate::error::{Result, Warning, Within};
use crate::numerics::simulation::Effort;

/// A default intensity, and the horizons at which to read its curve.
#[derive(Debug, Deserialize, ToSchema)]
pub(super) struct SurvivalRequest {
    /// The rate at which the name defaults.
    intensity: CreditIntensity,
    /// The quotes, which `standard_cds` needs.
    market: Option<QuotedMarket>,
    /// In years.
    horizon: Grid,
    /// The share of the notional recovered at default, from 0 to 1. Give it to get par spreads.
    #[schema(minimum = 0, maximum = 1)]
    recovery: Option<f64>,
    /// The flat interest rate for par spreads, continuously compounded, a year.
    #[schema(minimum = -1, maximum = 1, default = 0, nullable = false)]
    rate: Option<f64>,
    /// How to calculate; `auto` unless given.
    method: Option<SurvivalMethod>,
}

/// How to find the probability of survival. Hazards and par spreads are never simulated.
#[derive(Debug, Clone, Copy, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
enum SurvivalMethod {
    /// The closed form.
    Auto {
        /// The relative error above which to warn.
        #[schema(exclusive_minimum = 0, maximum = 1, default = 1e-6)]
        tolerance: Option<f64>,
    },
    /// Exact simulation.
    MonteCarlo {
        /// How many paths; with a tolerance, the most.
        #[schema(minimum = 1)]
        paths: Option<u64>,
        /// The relative half-width of the 95% interval to stop at.
        #[schema(exclusive_minimum = 0, maximum = 1)]
        tolerance: Option<f64>,
        /// The seed of the random numbers.
        #[serde(default)]
        #[schema(minimum = 0, default = 0)]
        seed: u64,
    },
}

/// The survival curve.
#[derive(Debug, Serialize, ToSchema)]
pub(super) struct SurvivalReply {
    /// One row for each horizon, in the request's order.
    points: Vec<SurvivalPoint>,
    /// What ran.
    method: MethodUsed,
    /// What limits the result.
    warnings: Vec<Warning>,
}

/// The curve at one horizon.
#[derive(Debug, Serialize, ToSchema)]
struct SurvivalPoint {
    /// In years.
    horizon: f64,
    /// The probability of no default up to the horizon.
    survival: f64,
    /// The absolute error of that probability; if simulated, the half-width of a 95% interval.
    abs_error: f64,
    /// The standard error of a simulated probability.
    #[serde(skip_serializing_if = "Option::is_none")]
    std_error: Option<f64>,
    /// The probability of default up to the horizon.
    default_probability: f64,
    /// Defaults a year at the horizon, given survival until then. Where it jumps, the value just before.
    hazard: f64,
    /// The fair spread of a credit default swap to the horizon, as a decimal a year. Only with `recovery`.
    #[serde(skip_serializing_if = "Option::is_none")]
    par_spread: Option<f64>,
}

impl Calculation for SurvivalRequest {
    type Reply = SurvivalReply;
    const PATH: &'static str = "/v1/credit/survival";
    const SUMMARY: &'static str = "How likely is a name to survive, and what is protection on it worth?";
    const EXAMPLE: &'static str = include_str!("../../../../examples/credit-survival.json");
    const CHART: Option<Chart> = Some(Chart { x: "horizon", y: &["survival"], group: None, band: None });

    fn lane(&self) -> Lane {
        let simulated = matches!(self.method, Some(SurvivalMethod::MonteCarlo { .. }));
        if simulated || self.market.as_ref().is_some_and(|market| !market.is_small()) || self.horizon.len() > 1000 {
            Lane::Heavy
        } else {
            Lane::Quick
        }
    }

    fn run(self, context: &Context<'_>) -> Result<Self::Reply, Failure> {
        let market = self.market.as_ref().map(|market| market.build(None)).transpose().within("market")?;
        let intensity = self.intensity.build_correlated(market.as_ref()).within("intensity")?;
        let horizons = self.horizon.non_negative("horizon", context.budget)?;
        let protection = Protection::new(self.recovery, self.rate)?;
        let method = self.method.unwrap_or(SurvivalMethod::Auto { tolerance: None }).build().within("method")?;
        let curve = SurvivalCurve::new(&intensity, &horizons, protection, method, context.budget)?;
        let points = curve.rows.into_iter().map(|row| SurvivalPoint {
            horizon: row.horizon,
            survival: row.survival.value,
            abs_error: row.survival.error,
            std_error: row.std_error,
            default_probability: row.default_probability,
            hazard: row.hazard,
            par_spread: row.par_spread,
        });
        let method = match method {
            credit::SurvivalMethod::ClosedForm { tolerance } => MethodUsed::deterministic("closed_form", tolerance),
            credit::SurvivalMethod::Simulation(effort) => {
                MethodUsed::simulated("monte_carlo", curve.paths, effort.seed, effort.tolerance)
            }
        };
        Ok(SurvivalReply {
            points: points.collect(),
            method,
            warnings: curve.warnings.into_iter().chain(self.intensity.warning()).collect(),
        })
    }
}

impl SurvivalMethod {
    fn build(self) -> Result<credit::SurvivalMethod> {
        match self {
            Self::Auto { tolerance } => credit::SurvivalMethod::closed_form(tolerance.unwrap_or(DEFAULT_TOLERANCE)),
            Self::MonteCarlo { paths, tolerance, seed } => {
                credit::SurvivalMethod::simulation(Effort { paths, tolerance, seed })
            }
        }
    }
}
