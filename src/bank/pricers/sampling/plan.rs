//! How the paths are split into replicates and rounds, and when to stop.

use super::{ErrorFloor, PILOT_STREAMS, Sampling};
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::Estimate;
use crate::numerics::simulation::{Allowance, Cost, Effort, Interval, Rounds, Standing, run_pieces};
use crate::numerics::sobol::{Draws, MOST_POINTS};

const DEFAULT_PATHS: u64 = 1 << 18;
/// Past this many steps in a path, the default is half as many.
const LONG_PATH: f64 = 1500.0;
const ALLOWANCE: Allowance = Allowance { fewest_paths: 1 << 10, share_with_tolerance: 0.2, share_by_default: 0.05 };
/// More paths do not shrink a bias, so at least this share of a tolerance is kept for the noise.
const SHARE_FOR_NOISE: f64 = 0.3;
/// Enough for their spread to be a steady guide to the error.
const FEWEST_REPLICATES: u64 = 32;
/// Keeps a replicate to a few milliseconds, and its memory small.
const STEPS_PER_REPLICATE: f64 = 4e6;
/// The size of a replicate when a tolerance may end the run early.
const POINTS_WITH_TOLERANCE: u64 = 1 << 12;
const PILOT_REPLICATES: u64 = 16;

pub(in crate::bank) struct Plan {
    pub sampling: Sampling,
    /// With a tolerance, the most.
    pub paths: u64,
    replicates: u64,
    pilot_points: u64,
}

impl Plan {
    /// Refuses a run whose paths, at `steps` elementary steps each, are past the limit on work.
    pub fn new(sampling: Sampling, steps: f64, budget: &Budget) -> Result<Self> {
        let effort = sampling.effort;
        let default_paths = DEFAULT_PATHS >> u32::from(steps > LONG_PATH);
        let paths = effort.most_paths(Cost { steps_per_path: steps, default_paths }, ALLOWANCE, budget);
        budget.afford(paths as f64 * steps, effort.field())?;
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

    fn draws(&self, stream: u64, paths: u64) -> Draws {
        Draws::new(self.sampling.effort.seed, stream, paths as usize, self.sampling.sobol)
    }

    fn replicate(&self, index: u64) -> Draws {
        self.draws(index, self.paths_in(index + 1) - self.paths_in(index))
    }

    /// Draws replicates until the tolerance is met or none is left, and returns how many.
    ///
    /// Of each, only what `read` makes of its index and its paths is kept. `absorb` takes a round of those, and gives
    /// the running main number and its bias.
    pub(super) fn run<S: Sync, B, T: Send>(
        &self,
        state: &mut S,
        budget: &Budget,
        draw: impl Fn(&mut Draws) -> Result<B> + Sync,
        read: impl Fn(&S, u64, &B) -> T + Sync,
        mut absorb: impl FnMut(&mut S, Vec<T>) -> (Estimate, f64),
    ) -> Result<u64> {
        let replicate = |state: &S, index: u64| Ok(read(state, index, &draw(&mut self.replicate(index))?));
        let rounds = Rounds { pieces: self.replicates, shortest: 4, longest: 128 };
        rounds.drive(state, budget, replicate, |state, round, done| {
            let (estimate, bias) = absorb(state, round);
            self.standing(done, estimate, bias)
        })
    }

    /// What `read` makes of each replicate.
    pub(super) fn each(&self, budget: &Budget, read: impl Fn(&mut Draws) -> Result<f64> + Sync) -> Result<Vec<f64>> {
        run_pieces(0..self.replicates, budget, |index| read(&mut self.replicate(index)))
    }

    /// The plan that runs the first `replicates` of this one again, whatever the tolerance.
    pub(super) fn repeating(&self, replicates: u64) -> Self {
        let sampling = Sampling { effort: Effort { tolerance: None, ..self.sampling.effort }, ..self.sampling };
        Self { sampling, paths: self.paths_in(replicates), replicates, ..*self }
    }

    /// A few small replicates, apart from the main ones.
    pub(super) fn pilot<T: Send>(
        &self,
        budget: &Budget,
        draw: impl Fn(&mut Draws) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        run_pieces(0..PILOT_REPLICATES, budget, |index| draw(&mut self.draws(PILOT_STREAMS + index, self.pilot_points)))
    }

    /// The same plan with a pilot up to `factor` times larger.
    pub fn with_larger_pilot(self, factor: f64) -> Self {
        let wanted = (self.pilot_points as f64 * factor) as u64;
        Self { pilot_points: 1 << wanted.min(self.paths_in(1) / 2).max(self.pilot_points).ilog2(), ..self }
    }

    pub(super) fn pilot_paths(&self) -> u64 {
        PILOT_REPLICATES * self.pilot_points
    }

    pub(super) fn interval(&self, means: &[f64], floor: ErrorFloor) -> Interval {
        let interval = Interval::checked(means, floor.after(self.paths_in(means.len() as u64)));
        Interval { estimate: interval.estimate + Estimate::new(0.0, floor.grid), ..interval }
    }

    /// Whether, after `done` replicates, `estimate` and its `bias` meet the tolerance.
    fn standing(&self, done: u64, estimate: Estimate, bias: f64) -> Standing {
        let wanted = self.sampling.effort.tolerance.map(|tolerance| tolerance * estimate.value.abs());
        let share =
            wanted.map_or(0.0, |wanted| ((wanted - bias).max(SHARE_FOR_NOISE * wanted) / estimate.error).powi(2));
        let is_met = wanted.is_some() && (share >= 1.0 || estimate.error == 0.0);
        Standing {
            headline: Some(estimate + Estimate::new(0.0, bias)),
            share_of_tolerance: share,
            is_finished: !(estimate.value + estimate.error + bias).is_finite() || (done >= FEWEST_REPLICATES && is_met),
        }
    }
}
