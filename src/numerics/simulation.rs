//! Parallel Monte Carlo whose result does not depend on the number of threads.

use rayon::prelude::*;

use super::Estimate;
use super::random::Stream;
use crate::budget::{Budget, Progress};
use crate::error::{Error, Result, Warning};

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
    const FEWEST_PATHS: u64 = 2048;
    let steps = cost.steps_per_path.max(1.0);
    // Left to choose, stay well inside the limit on work, and so inside the default deadline.
    let affordable = |share: f64| ((share * budget.limits.max_work / steps) as u64).max(FEWEST_PATHS);
    let most = match (effort.paths, effort.tolerance) {
        (Some(paths), _) => paths,
        (None, Some(_)) => affordable(0.1),
        (None, None) => cost.default_paths.min(affordable(0.02)),
    };
    budget.afford(most as f64 * steps, if effort.paths.is_some() { "method.paths" } else { "method" })?;
    let size = ((STEPS_PER_CHUNK / steps) as u64).clamp(16, 1 << 14).next_power_of_two();
    let (chunks, mut done, mut total) = (most.div_ceil(size), 0, None::<T>);
    let mut missed = None;
    // Threads wait for each other at the end of a round, so rounds are short only where an early estimate is of use.
    let shortest = if effort.tolerance.is_some() || budget.is_watched() { 4 } else { 64 };
    while done < chunks {
        let round = done.clamp(shortest, 256).min(chunks - done);
        let tallies = (0..round as usize).into_par_iter().with_max_len(1).map(|place| {
            let index = done + place as u64;
            budget.check()?;
            chunk(&mut Stream::new(effort.seed, index), size.min(most - index * size))
        });
        for tally in tallies.collect::<Result<Vec<T>>>()? {
            match &mut total {
                Some(total) => total.merge(tally),
                None => total = Some(tally),
            }
        }
        done += round;
        let estimates = total.as_ref().map(T::estimates).unwrap_or_default();
        let worst = estimates.iter().map(|estimate| estimate.relative_error()).fold(0.0, f64::max);
        let by_tolerance = effort.tolerance.map_or(0.0, |tolerance| (tolerance / worst).powi(2));
        let first = estimates.first().filter(|first| (first.value + first.error).is_finite());
        budget.report(Progress {
            fraction: (done as f64 / chunks as f64).max(by_tolerance).min(1.0),
            estimate: first.map(|first| first.value),
            abs_error: first.map(|first| first.error),
        });
        missed = effort.tolerance.filter(|&tolerance| worst > tolerance).map(|tolerance| (tolerance, worst));
        if effort.tolerance.is_some() && missed.is_none() && done * size >= FEWEST_PATHS {
            break;
        }
    }
    Ok(Outcome {
        tally: total.ok_or_else(|| Error::invalid("method.paths", "must be at least 1"))?,
        paths: most.min(done * size),
        warning: missed.map(|(asked, reached)| Warning::tolerance_not_met(asked, reached)),
    })
}

/// The running mean and variance of a sample.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Moments {
    count: f64,
    /// The first value. Sums are taken about it, so a large mean does not swamp a small variance.
    origin: f64,
    sum: f64,
    squares: f64,
}

impl Moments {
    /// From the sum and the sum of squares of `count` values.
    pub fn from_sums(count: f64, sum: f64, squares: f64) -> Self {
        Self { count, origin: 0.0, sum, squares }
    }

    #[inline]
    pub fn add(&mut self, value: f64) {
        if self.count == 0.0 {
            self.origin = value;
        }
        let offset = value - self.origin;
        self.count += 1.0;
        self.sum += offset;
        self.squares += offset * offset;
    }

    pub fn mean(&self) -> f64 {
        self.origin + self.sum / self.count
    }

    pub fn variance(&self) -> f64 {
        (self.squares - self.sum * self.sum / self.count).max(0.0) / (self.count - 1.0).max(1.0)
    }

    pub fn std_error(&self) -> f64 {
        (self.variance() / self.count).sqrt()
    }

    /// The mean, with the half-width of its 95% interval.
    pub fn estimate(&self) -> Estimate {
        Estimate::new(self.mean(), Z_95 * self.std_error())
    }
}

impl Tally for Moments {
    fn merge(&mut self, later: Self) {
        if self.count == 0.0 {
            self.origin = later.origin;
        }
        let shift = later.origin - self.origin;
        self.squares += later.squares + shift * (2.0 * later.sum + later.count * shift);
        self.sum += later.sum + later.count * shift;
        self.count += later.count;
    }

    fn estimates(&self) -> Vec<Estimate> {
        vec![self.estimate()]
    }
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
