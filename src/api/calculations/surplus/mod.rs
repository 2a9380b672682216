//! Ruin, thresholds and Gerber–Shiu values.

mod cox;
mod estimate;
mod gerber_shiu;
mod method;
mod model;
mod paths;
mod penalty;
mod ruin;
mod scale_function;
mod threshold;

pub(super) use model::SurplusModel;

use crate::api::calculation::Route;
use crate::api::wire::Grid;
use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::model::Cell;
use crate::insurance::ruin::Target;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::of::<ruin::RuinRequest>(),
        Route::of::<ruin::CapitalRequest>(),
        Route::of::<threshold::ThresholdRequest>(),
        Route::of::<gerber_shiu::GerberShiuRequest>(),
        Route::of::<estimate::EstimateRequest>(),
        Route::of::<scale_function::ScaleFunctionRequest>(),
        Route::of::<paths::PathsRequest>(),
    ]
}

/// Each of `outer` with each horizon, in request order. For ever is an infinite horizon.
fn with_horizons(outer: &[f64], horizon: Option<&Grid>, budget: &Budget) -> Result<Vec<(f64, f64)>> {
    let horizons = horizon.map_or(Ok(vec![f64::INFINITY]), |grid| grid.non_negative("horizon", budget))?;
    budget.afford_points(outer.len().saturating_mul(horizons.len()), "horizon")?;
    Ok(outer.iter().flat_map(|&value| horizons.iter().map(move |&horizon| (value, horizon))).collect())
}

/// Capitals for a route on which ruin is a fall below `level`.
pub(super) fn capitals(capital: &Grid, level: f64, budget: &Budget) -> Result<Vec<f64>> {
    let least = level.min(0.0);
    let rule = if least < 0.0 { "at least the level" } else { "at least 0" };
    capital.values("capital", budget, rule, |capital| capital >= least)
}

fn cells(capital: &Grid, horizon: Option<&Grid>, budget: &Budget) -> Result<Vec<Cell>> {
    let pairs = with_horizons(&capital.non_negative("capital", budget)?, horizon, budget)?;
    Ok(pairs.into_iter().map(|(capital, horizon)| Cell { capital, horizon }).collect())
}

pub(super) fn targets(probability: &Grid, horizon: Option<&Grid>, budget: &Budget) -> Result<Vec<Target>> {
    let is_probability = |value: f64| (1e-250..=1.0).contains(&value);
    let levels = probability.values("probability", budget, "from 1e-250 to 1", is_probability)?;
    let pairs = with_horizons(&levels, horizon, budget)?;
    Ok(pairs.into_iter().map(|(probability, horizon)| Target { probability, horizon }).collect())
}

/// What is infinite by design goes out as null.
pub(super) fn finite(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}

/// Whether a grid of this size is a few milliseconds' work for a simple model.
fn is_small(outer: &Grid, horizon: Option<&Grid>) -> bool {
    horizon.map_or(outer.len() <= 2000, |horizon| horizon.len().saturating_mul(outer.len()) <= 2)
}
