//! Parallel Monte Carlo whose result does not depend on the number of threads.
//!
//! Every simulation runs on [`Rounds::drive`]. [`simulate`] is the usual way to call it, for independent paths. Paths
//! that are stratified or quasi-random come in independent replicates, whose means make an [`Interval`].

mod checks;
mod differences;
mod driver;
mod moments;
mod replicates;

pub(crate) use checks::{unreliable, widened_to};
pub(crate) use differences::error_of_differences;
pub(crate) use driver::{Rounds, Standing, report, run_pieces};
pub(crate) use moments::Moments;
pub(crate) use replicates::Interval;

use super::Estimate;
use super::random::Stream;
use crate::budget::Budget;
use crate::error::{Error, Result, Warning};
use crate::range::Range;

/// The half-width of a 95% normal interval, in standard errors.
pub(crate) const Z_95: f64 = 1.959_963_984_540_054;

/// How much to simulate, as the caller asked for it.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Effort {
    /// The number of paths; with a tolerance, the most.
    pub paths: Option<u64>,
    /// Stop once the 95% half-width is within this share of the estimate.
    pub tolerance: Option<f64>,
    pub seed: u64,
}

/// What a simulation costs.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Cost {
    /// Expected elementary steps in one path.
    pub steps_per_path: f64,
    /// Paths to run when the caller gave neither a number nor a tolerance.
    pub default_paths: u64,
}

/// How many paths a simulation gives itself when the caller names no number.
///
/// The shares are of the limit on work. They are small, so that such a run ends well inside the default deadline.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Allowance {
    pub fewest_paths: u64,
    pub share_with_tolerance: f64,
    pub share_by_default: f64,
}

impl Effort {
    /// Refuses fewer than `fewest_paths`, and a tolerance outside `tolerances`.
    pub fn checked(self, fewest_paths: u64, tolerances: Range) -> Result<Self> {
        Range::at_least(fewest_paths as f64).check_given("paths", self.paths.map(|paths| paths as f64))?;
        tolerances.check_given("tolerance", self.tolerance).map(|_| self)
    }

    /// The paths to run; with a tolerance, the most.
    pub fn most_paths(self, cost: Cost, allowance: Allowance, budget: &Budget) -> u64 {
        let affordable =
            |share: f64| ((share * budget.limits.max_work / cost.steps_per_path) as u64).max(allowance.fewest_paths);
        match (self.paths, self.tolerance) {
            (Some(paths), _) => paths,
            (None, Some(_)) => affordable(allowance.share_with_tolerance),
            (None, None) => cost.default_paths.min(affordable(allowance.share_by_default)),
        }
    }

    /// The field to name when the paths cost too much.
    pub fn field(self) -> &'static str {
        if self.paths.is_some() { "method.paths" } else { "method" }
    }
}

/// What a chunk of paths leaves behind.
pub(crate) trait Tally: Send {
    fn merge(&mut self, later: Self);

    /// The running main numbers, each with the half-width of its 95% interval.
    fn estimates(&self) -> Vec<Estimate>;
}

pub(crate) struct Outcome<T> {
    pub tally: T,
    pub paths: u64,
    /// Set when a tolerance was asked for and missed.
    pub warning: Option<Warning>,
}

/// Runs `chunk(stream, paths)` on the pool, for chunks of fixed size that each have their own stream,
/// and merges the tallies in order. Memory does not grow with the number of paths.
pub(crate) fn simulate<T: Tally>(
    effort: Effort,
    cost: Cost,
    budget: &Budget,
    chunk: impl Fn(&mut Stream, u64) -> Result<T> + Sync,
) -> Result<Outcome<T>> {
    const STEPS_PER_CHUNK: f64 = 1e6;
    const ALLOWANCE: Allowance = Allowance { fewest_paths: 2048, share_with_tolerance: 0.1, share_by_default: 0.02 };
    let steps = cost.steps_per_path.max(1.0);
    let most = effort.most_paths(Cost { steps_per_path: steps, ..cost }, ALLOWANCE, budget);
    budget.afford(most as f64 * steps, effort.field())?;
    let size = ((STEPS_PER_CHUNK / steps) as u64).clamp(16, 1 << 14).next_power_of_two();
    // Threads wait for each other at the end of a round, so rounds are short only where an early estimate is of use.
    let shortest = if effort.tolerance.is_some() || budget.is_watched() { 4 } else { 64 };
    let (mut total, mut missed) = (None::<T>, None);
    let piece = |(): &(), index| chunk(&mut Stream::new(effort.seed, index), size.min(most - index * size));
    let absorb = |(): &mut (), tallies: Vec<T>, done: u64| {
        for tally in tallies {
            match &mut total {
                Some(total) => total.merge(tally),
                None => total = Some(tally),
            }
        }
        let estimates = total.as_ref().map(T::estimates).unwrap_or_default();
        let worst = estimates.iter().map(|estimate| estimate.relative_error()).fold(0.0, f64::max);
        missed = effort.tolerance.filter(|&tolerance| worst > tolerance).map(|tolerance| (tolerance, worst));
        Standing {
            headline: estimates.first().copied(),
            share_of_tolerance: effort.tolerance.map_or(0.0, |tolerance| (tolerance / worst).powi(2)),
            is_finished: effort.tolerance.is_some() && missed.is_none() && done * size >= ALLOWANCE.fewest_paths,
        }
    };
    let done = Rounds { pieces: most.div_ceil(size), shortest, longest: 256 }.drive(&mut (), budget, piece, absorb)?;
    Ok(Outcome {
        tally: total.ok_or_else(|| Error::invalid("method.paths", "must be at least 1"))?,
        paths: most.min(done * size),
        warning: missed.map(|(asked, reached)| Warning::tolerance_not_met(asked, reached)),
    })
}

impl<T: Tally> Tally for Vec<T> {
    fn merge(&mut self, later: Self) {
        self.iter_mut().zip(later).for_each(|(tally, later)| tally.merge(later));
    }

    fn estimates(&self) -> Vec<Estimate> {
        self.iter().flat_map(T::estimates).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn within(budget: &Budget, effort: Effort) -> Outcome<Moments> {
        let cost = Cost { steps_per_path: 1.0, default_paths: 200_000 };
        let chunk = |stream: &mut Stream, paths| {
            let mut moments = Moments::default();
            (0..paths).for_each(|_| moments.add(stream.exponential()));
            Ok(moments)
        };
        simulate(effort, cost, budget, chunk).unwrap()
    }

    fn mean_of_exponentials(effort: Effort, threads: usize) -> Outcome<Moments> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| within(&Budget::default(), effort))
    }

    #[test]
    fn the_thread_count_changes_nothing() {
        let [one, three] = [1, 3].map(|threads| mean_of_exponentials(Effort::default(), threads).tally);
        assert_eq!(one.estimate(), three.estimate());
        assert!((one.mean() - 1.0).abs() < 0.01 && (one.variance() - 1.0).abs() < 0.03);
    }

    #[test]
    fn a_listener_hears_early_and_changes_nothing() {
        let (sender, fractions) = std::sync::mpsc::channel();
        let watched = Budget::default().reporting_to(move |progress| sender.send(progress.fraction).unwrap());
        let [heard, unheard] = [watched, Budget::default()].map(|budget| within(&budget, Effort::default()).tally);
        assert_eq!(heard.estimate(), unheard.estimate());
        assert!(fractions.recv().unwrap() < 0.5);
    }

    #[test]
    fn a_tolerance_is_met_or_warned_of() {
        let met = mean_of_exponentials(Effort { tolerance: Some(2e-3), ..Effort::default() }, 2);
        assert!(met.warning.is_none() && met.tally.estimate().meets(2e-3) && met.paths < 2_100_000);
        let missed = mean_of_exponentials(Effort { tolerance: Some(2e-3), paths: Some(1000), seed: 0 }, 2);
        assert_eq!((missed.warning.unwrap().code, missed.paths), ("tolerance_not_met", 1000));
    }
}
