//! Sample paths, and quantiles of the surplus over time.

use rayon::prelude::*;

use super::dynamics::Dynamics;
use super::path::Path;
use crate::budget::{Budget, Progress};
use crate::error::{Error, Result, Warning, require};
use crate::insurance::model::{Cell, Model};
use crate::numerics::Estimate;
use crate::numerics::random::Stream;
use crate::numerics::simulation::Z_95;
use crate::range::{Range, check_length};

const CHUNK: usize = 256;
/// The quantiles come from at least this many paths, however few are returned.
const BAND_PATHS: usize = 10_000;
/// Path values in a reply, for each point that a reply may have.
const VALUES_PER_POINT: usize = 20;

pub(crate) struct Plan<'a> {
    start: Cell,
    steps: usize,
    /// How many paths to keep, and how many to draw for the quantiles.
    kept: usize,
    drawn: usize,
    quantiles: &'a [f64],
    seed: u64,
}

impl<'a> Plan<'a> {
    pub fn new(start: Cell, steps: u64, paths: u64, quantiles: &'a [f64], seed: u64, budget: &Budget) -> Result<Self> {
        Range::NON_NEGATIVE.check("capital", start.capital)?;
        Range::POSITIVE.check("horizon", start.horizon)?;
        Range::at_least(1.0).check("steps", steps as f64)?;
        check_length("quantiles", quantiles.len(), 0, 99)?;
        for (index, level) in quantiles.iter().enumerate() {
            require(*level > 0.0 && *level < 1.0, &format!("quantiles[{index}]"), "must be between 0 and 1")?;
        }
        let (steps, kept) = (steps as usize, paths as usize);
        budget.afford_points(steps.saturating_add(1).saturating_mul(quantiles.len().max(1)), "steps")?;
        let most = VALUES_PER_POINT.saturating_mul(budget.limits.max_points);
        if kept.saturating_mul(steps + 1) > most {
            return Err(Error::limit("paths", format!("paths times steps may be at most {most}; ask for fewer")));
        }
        Ok(Self { start, steps, kept, drawn: kept.max(BAND_PATHS), quantiles, seed })
    }

    fn warning(&self) -> Option<Warning> {
        let is_extreme = |level: &f64| level.min(1.0 - level) * (self.drawn as f64) < 5.0;
        let message = "fewer than five paths lie beyond some quantile, so its interval is too narrow";
        self.quantiles.iter().any(is_extreme).then(|| Warning::new("quantile_too_extreme", message))
    }
}

pub(crate) struct Bands {
    pub times: Vec<f64>,
    /// The surplus at each time, and the time of ruin. A path goes on after ruin.
    pub paths: Vec<(Vec<f64>, Option<f64>)>,
    /// For each time, each quantile with the half-width of its 95% interval.
    pub quantiles: Vec<Vec<Estimate>>,
    /// How many paths the quantiles come from.
    pub drawn: usize,
    pub warnings: Vec<Warning>,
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
    Ok(Bands {
        times,
        paths,
        quantiles,
        drawn: plan.drawn,
        warnings: dynamics.warning().into_iter().chain(plan.warning()).collect(),
    })
}

/// An order statistic, with the distance to the farther of those that bound the true quantile at 95%.
fn quantile(sorted: &[f64], level: f64) -> Estimate {
    let count = sorted.len() as f64;
    let at = |rank: f64| sorted[(rank.max(0.0) as usize).min(sorted.len() - 1)];
    let (rank, spread) = (level * count, Z_95 * (count * level * (1.0 - level)).sqrt() + 0.5);
    Estimate::new(at(rank), (at(rank + spread) - at(rank)).max(at(rank) - at(rank - spread)))
}
