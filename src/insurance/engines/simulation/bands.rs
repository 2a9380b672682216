//! Sample paths, and quantiles of the surplus over time.

use rayon::prelude::*;

use super::dynamics::Dynamics;
use super::path::Path;
use crate::budget::{Budget, Progress};
use crate::error::{Result, Warning};
use crate::insurance::model::{Cell, Model};
use crate::numerics::Estimate;
use crate::numerics::random::Stream;
use crate::numerics::simulation::Z_95;

const CHUNK: usize = 256;

pub(crate) struct Plan<'a> {
    pub start: Cell,
    pub steps: usize,
    /// How many paths to keep, and how many to draw for the quantiles.
    pub kept: usize,
    pub drawn: usize,
    pub quantiles: &'a [f64],
    pub seed: u64,
}

pub(crate) struct Bands {
    pub times: Vec<f64>,
    /// The surplus at each time, and the time of ruin. A path goes on after ruin.
    pub paths: Vec<(Vec<f64>, Option<f64>)>,
    /// For each time, each quantile with the half-width of its 95% interval.
    pub quantiles: Vec<Vec<Estimate>>,
    pub warning: Option<Warning>,
}

pub(crate) fn simulate(model: &Model, plan: &Plan<'_>, budget: &Budget) -> Result<Bands> {
    let Cell { capital, horizon } = plan.start;
    let resolution =
        model.scale() * (horizon / plan.steps as f64).powf(1.0 / model.tail_index().clamp(1.0, 2.0)).min(1.0);
    let dynamics = Dynamics::new(model, 0.0, resolution.max(0.1 * capital.min(model.scale())), budget)?;
    budget.afford(plan.drawn as f64 * (2.0 * dynamics.cost(horizon) + 40.0 * plan.steps as f64), "horizon")?;
    let chunk = |index: usize| {
        let mut stream = Stream::new(plan.seed, index as u64);
        let count = CHUNK.min(plan.drawn - index * CHUNK);
        ((0..count).map(|_| Path::new(&dynamics, capital, &mut stream)).collect::<Vec<_>>(), stream)
    };
    let mut chunks: Vec<(Vec<Path>, Stream)> = (0..plan.drawn.div_ceil(CHUNK)).map(chunk).collect();
    let times: Vec<f64> = (0..=plan.steps).map(|step| horizon * (step as f64 / plan.steps as f64)).collect();
    let (mut paths, mut quantiles) = (vec![(Vec::new(), None); plan.kept], Vec::new());
    for &time in &times {
        chunks.par_iter_mut().try_for_each(|(paths, stream)| {
            paths.iter_mut().try_for_each(|path| path.advance::<false>(&dynamics, time, stream, budget))
        })?;
        let all = || chunks.iter().flat_map(|chunk| &chunk.0);
        for ((surplus, ruin), path) in paths.iter_mut().zip(all()) {
            surplus.push(path.surplus);
            *ruin = path.ruin.map(|ruin| ruin.time);
        }
        let mut sorted: Vec<f64> = all().map(|path| path.surplus).collect();
        sorted.par_sort_unstable_by(f64::total_cmp);
        quantiles.push(plan.quantiles.iter().map(|&level| quantile(&sorted, level)).collect());
        budget.report(Progress { fraction: time / horizon, estimate: None, abs_error: None });
    }
    Ok(Bands { times, paths, quantiles, warning: dynamics.warning() })
}

/// An order statistic, with the distance to the farther of those that bound the true quantile at 95%.
fn quantile(sorted: &[f64], level: f64) -> Estimate {
    let count = sorted.len() as f64;
    let at = |rank: f64| sorted[(rank.max(0.0) as usize).min(sorted.len() - 1)];
    let (rank, spread) = (level * count, Z_95 * (count * level * (1.0 - level)).sqrt() + 0.5);
    Estimate::new(at(rank), (at(rank + spread) - at(rank)).max(at(rank) - at(rank - spread)))
}
