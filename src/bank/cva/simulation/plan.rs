//! How the paths are split into replicates and rounds, and when to stop.

use std::ops::Range;

use rayon::prelude::*;

use super::draws::{Draws, MOST_POINTS};
use super::{Batch, Floor, PILOT_STREAMS, Sampler, Sampling};
use crate::budget::{Budget, Progress};
use crate::error::Result;
use crate::numerics::Estimate;
use crate::numerics::simulation::{Moments, Z_95};

const DEFAULT_PATHS: u64 = 1 << 18;
/// Left to choose, never run fewer paths than this.
const FEWEST_PATHS: u64 = 1 << 10;
/// Enough for their spread to be a steady guide to the error.
const FEWEST_REPLICATES: u64 = 32;
/// Keeps a replicate to a few milliseconds, and its memory small.
const STEPS_PER_REPLICATE: f64 = 4e6;
/// The size of a replicate when a tolerance may end the run early.
const POINTS_WITH_TOLERANCE: u64 = 1 << 12;
const PILOT_REPLICATES: u64 = 16;

pub(in crate::bank::cva) struct Plan {
    pub sampling: Sampling,
    /// With a tolerance, the most.
    pub paths: u64,
    replicates: u64,
    pilot_points: u64,
}

/// A mean with the half-width of its 95% interval, and its standard error.
#[derive(Debug, Clone, Copy)]
pub(super) struct Interval {
    pub estimate: Estimate,
    pub std_error: f64,
}

impl Interval {
    /// From the `means` of independent replicates. The half-width is at least `floor`.
    pub fn new(means: &[f64], floor: f64) -> Self {
        // In a unit near the largest, a power of two, so that no square underflows and no digit is lost.
        let largest = means.iter().fold(1e-300, |largest, mean| mean.abs().max(largest));
        let (unit, mut moments) = (largest.log2().floor().exp2(), Moments::default());
        means.iter().for_each(|mean| moments.add(mean / unit));
        // Student's quantile, by Fisher's expansion in 1/(degrees of freedom).
        let (z, inverse) = (Z_95, (means.len() as f64 - 1.0).recip());
        let quantile = z
            + inverse * (z.powi(3) + z) / 4.0
            + inverse.powi(2) * (5.0 * z.powi(5) + 16.0 * z.powi(3) + 3.0 * z) / 96.0;
        let std_error = (unit * moments.std_error()).max(floor / quantile);
        Self { estimate: Estimate::new(unit * moments.mean(), quantile * std_error), std_error }
    }
}

impl Plan {
    /// Refuses a run whose paths, at `steps` elementary steps each, are past the limit on work.
    pub fn new(sampling: Sampling, steps: f64, budget: &Budget) -> Result<Self> {
        let effort = sampling.effort;
        // Left to choose, stay well inside the limit on work, and so inside the default deadline.
        let affordable = |share: f64| ((share * budget.limits.max_work / steps) as u64).max(FEWEST_PATHS);
        let paths = effort.paths.unwrap_or_else(|| match effort.tolerance {
            Some(_) => affordable(0.2),
            None => DEFAULT_PATHS.min(affordable(0.05)),
        });
        budget.afford(paths as f64 * steps, if effort.paths.is_some() { "method.paths" } else { "method" })?;
        let longest = ((STEPS_PER_REPLICATE / steps) as u64).max(16);
        let most = if effort.tolerance.is_some() { POINTS_WITH_TOLERANCE } else { MOST_POINTS as u64 };
        let points = 1 << (paths / FEWEST_REPLICATES).clamp(1, most.min(longest)).ilog2();
        let pilot_points = (paths / 64 / PILOT_REPLICATES).clamp(128, most / 8).min(longest);
        Ok(Self { sampling, paths, replicates: paths.div_ceil(points), pilot_points: 1 << pilot_points.ilog2() })
    }

    /// The paths in the first `replicates` replicates, whose sizes differ by at most one.
    pub(super) fn paths_in(&self, replicates: u64) -> u64 {
        replicates * (self.paths / self.replicates) + replicates.min(self.paths % self.replicates)
    }

    /// The replicates that run together. Rounds double in size, up to a limit.
    pub(super) fn rounds(&self) -> impl Iterator<Item = Range<u64>> {
        let from = |start: u64| start..self.replicates.min(start + start.clamp(4, 128));
        std::iter::successors(Some(from(0)), move |last| (last.end < self.replicates).then(|| from(last.end)))
    }

    fn draws(&self, stream: u64, paths: u64) -> Draws {
        Draws::new(self.sampling.effort.seed, stream, paths as usize, self.sampling.sobol)
    }

    /// Draws each replicate of `round` on the pool, and keeps only what `read` makes of its index and its paths.
    pub(super) fn replicate<S: Sampler, T: Send>(
        &self,
        sampler: &S,
        round: Range<u64>,
        budget: &Budget,
        read: impl Fn(u64, &Batch<S::Rest>) -> T + Sync,
    ) -> Result<Vec<T>> {
        let one = |index: u64| {
            budget.check()?;
            let mut draws = self.draws(index, self.paths_in(index + 1) - self.paths_in(index));
            Ok(read(index, &sampler.draw(&mut draws, budget)?))
        };
        round.into_par_iter().map(one).collect()
    }

    /// A few small replicates, apart from the main ones.
    pub(super) fn pilot<T: Send>(&self, draw: impl Fn(&mut Draws) -> Result<T> + Sync) -> Result<Vec<T>> {
        let one = |index| draw(&mut self.draws(PILOT_STREAMS + index, self.pilot_points));
        (0..PILOT_REPLICATES).into_par_iter().map(one).collect()
    }

    /// The same plan with a pilot up to `factor` times larger.
    pub fn with_larger_pilot(self, factor: f64) -> Self {
        let wanted = (self.pilot_points as f64 * factor) as u64;
        Self { pilot_points: 1 << wanted.min(self.paths_in(1) / 2).max(self.pilot_points).ilog2(), ..self }
    }

    pub(super) fn pilot_paths(&self) -> u64 {
        PILOT_REPLICATES * self.pilot_points
    }

    pub(super) fn interval(&self, means: &[f64], floor: Floor) -> Interval {
        Interval::new(means, floor.after(self.paths_in(means.len() as u64)))
    }

    /// Reports progress after `done` replicates, and says whether `estimate` and its `bias` meet the tolerance.
    pub(super) fn is_finished(&self, done: u64, estimate: Estimate, bias: f64, budget: &Budget) -> bool {
        let wanted = self.sampling.effort.tolerance.map(|tolerance| tolerance * estimate.value.abs());
        // More paths do not shrink the bias, so it may use up only so much of the tolerance.
        let by_tolerance = wanted.map_or(0.0, |wanted| ((wanted - bias).max(0.3 * wanted) / estimate.error).powi(2));
        let finite = (estimate.value + estimate.error + bias).is_finite();
        budget.report(Progress {
            fraction: (done as f64 / self.replicates as f64).max(by_tolerance).min(1.0),
            estimate: finite.then_some(estimate.value),
            abs_error: finite.then_some(estimate.error + bias),
        });
        !finite || (done >= FEWEST_REPLICATES && wanted.is_some() && (by_tolerance >= 1.0 || estimate.error == 0.0))
    }
}
