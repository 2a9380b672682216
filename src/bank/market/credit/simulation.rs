//! Survival probabilities by simulation.

use super::{Intensity, JumpOu, LongRun, Process};
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::Estimate;
use crate::numerics::random::Stream;
use crate::numerics::simulation::{Cost, Effort, Moments, Outcome, Tally, simulate, widened_to};

/// With fewer effective paths than this, a mean is too skewed for a normal interval. It is the usual rule for a
/// binomial count.
const FEWEST_EFFECTIVE: f64 = 10.0;

/// The simulated survival to each horizon.
pub(super) struct Survivors {
    samples: Vec<Moments>,
    paths: f64,
    limits: Vec<Limits>,
}

/// What is known beforehand about the paths' worth at one horizon.
#[derive(Clone, Copy)]
struct Limits {
    /// The most that one path can be worth.
    most: f64,
    /// A bound on how far the mean is below that, as a share of it.
    shortfall: f64,
    /// How far a time grid moves the mean.
    bias: f64,
}

impl Survivors {
    pub fn std_error(&self, row: usize) -> f64 {
        self.samples[row].std_error()
    }

    /// The interval allows for a kind of path too rare to have been drawn: by the rule of three (Hanley and
    /// Lippman-Hand 1983), up to 3 in `paths`.
    fn estimate(&self, row: usize) -> Estimate {
        let (sample, Limits { most, shortfall, bias }) = (self.samples[row], self.limits[row]);
        let unseen = most * shortfall.min(3.0 / self.paths);
        Estimate::new(sample.mean(), sample.estimate().error.hypot(unseen) + bias).rounded(4.0)
    }

    /// A row's estimate, widened if its effective sample size (Kong 1992) is small or it is at odds with the
    /// `closed_form`, and whether it passed both checks.
    pub fn checked(&self, row: usize, closed_form: Estimate) -> (Estimate, bool) {
        let (sample, estimate) = (self.samples[row], self.estimate(row));
        let effective = self.paths / (1.0 + sample.variance() / sample.mean().powi(2));
        let is_sparse = effective < FEWEST_EFFECTIVE || (effective.is_nan() && closed_form.value > 1e-150);
        // For a count below 10, the exact Poisson interval reaches less than twice as far up as the normal one.
        let estimate = Estimate::new(estimate.value, if is_sparse { 2.0 } else { 1.0 } * estimate.error);
        let widened = widened_to([-1.0, 1.0].map(|side| closed_form.value + side * closed_form.error), estimate, 0.0);
        (widened.unwrap_or(estimate), !is_sparse && widened.is_none())
    }
}

impl Tally for Survivors {
    fn merge(&mut self, later: Self) {
        self.samples.merge(later.samples);
        self.paths += later.paths;
    }

    fn estimates(&self) -> Vec<Estimate> {
        (0..self.samples.len()).map(|row| self.estimate(row)).collect()
    }
}

/// How the paths of an intensity are drawn.
enum Route<'a> {
    /// A time of default, from the cumulative hazard at each horizon.
    DefaultTime(&'a [f64]),
    /// From jump to jump.
    Jumps(&'a JumpOu),
    /// By exact steps on a grid, where the path has no simple shape between two dates.
    Grid(Grid<'a>),
}

/// Survival to each of the rising `horizons`. The path of a random process is worth e^(−∫λ).
pub(super) fn simulate_survival(
    intensity: &Intensity,
    horizons: &[f64],
    effort: Effort,
    budget: &Budget,
) -> Result<Outcome<Survivors>> {
    let (process, longest) = (intensity.process(), horizons.last().copied().unwrap_or(0.0));
    let cumulatives: Vec<f64> = horizons.iter().map(|&horizon| intensity.cumulative(horizon)).collect();
    let (route, steps_per_path) = match process {
        None => (Route::DefaultTime(&cumulatives), 8.0 * horizons.len() as f64),
        Some(Process::Jumps(jumps)) if jumps.law == LongRun::Gamma => {
            (Route::Jumps(jumps), 8.0 * (horizons.len() as f64 + jumps.jumps_per_year() * longest))
        }
        Some(process) => {
            let grid = Grid::new(process, horizons, budget)?;
            let steps = process.steps(grid.gaps.len() as f64, longest);
            (Route::Grid(grid), steps)
        }
    };
    let limit = |(row, (&horizon, &cumulative)): (usize, (&f64, &f64))| {
        let certain = match process {
            Some(Process::Jumps(jumps)) => jumps.initial * jumps.area(horizon),
            _ => 0.0,
        };
        budget.check()?;
        let bias = if let Route::Grid(grid) = &route { (grid.mean(row) - (-cumulative).exp()).abs() } else { 0.0 };
        Ok(Limits { most: (-certain).exp(), shortfall: (cumulative - certain).max(0.0), bias })
    };
    let limits: Vec<_> = horizons.iter().zip(&cumulatives).enumerate().map(limit).collect::<Result<_>>()?;
    simulate(effort, Cost { steps_per_path, default_paths: 200_000 }, budget, |stream, paths| {
        let mut samples = vec![Moments::default(); horizons.len()];
        for _ in 0..paths {
            match &route {
                Route::DefaultTime(levels) => {
                    let threshold = stream.exponential();
                    samples.iter_mut().zip(*levels).for_each(|(it, &level)| it.add(f64::from(level < threshold)));
                }
                Route::Jumps(process) => follow(process, horizons, &mut samples, stream, budget)?,
                Route::Grid(grid) => grid.follow(&mut samples, stream, budget)?,
            }
        }
        Ok(Survivors { samples, paths: paths as f64, limits: limits.clone() })
    })
}

/// Steps that land on every horizon. The integral over each is taken from the levels at its ends.
struct Grid<'a> {
    process: &'a Process,
    /// The length of each step, and the weight of its ends.
    gaps: Vec<(f64, f64)>,
    /// For each horizon, the steps up to it.
    ends: Vec<usize>,
}

impl<'a> Grid<'a> {
    fn new(process: &'a Process, horizons: &[f64], budget: &Budget) -> Result<Self> {
        /// To the last horizon. They leave a bias of about 1/2,000 of half the variance of the integral.
        const STEPS: f64 = 24.0;
        const MOST_STEPS: f64 = 400.0;
        let longest = horizons.last().copied().unwrap_or(0.0);
        let steps = (STEPS + 3.0 * process.mean_reversion() * longest).min(MOST_STEPS);
        let (mut gaps, mut ends, mut from) = (Vec::new(), Vec::new(), 0.0);
        for &horizon in horizons {
            let count = if horizon > from { (steps * ((horizon - from) / longest)).ceil().max(1.0) } else { 0.0 };
            let gap = (horizon - from) / count;
            gaps.extend((0..count as usize).map(|_| (gap, process.end_weight(gap))));
            ends.push(gaps.len());
            from = horizon;
        }
        budget.afford(16.0 * ends.iter().sum::<usize>() as f64, "horizon")?;
        Ok(Self { process, gaps, ends })
    }

    /// The part of a step's integral that does not depend on its ends.
    fn inner(&self, (gap, weight): (f64, f64)) -> f64 {
        (gap - 2.0 * weight).max(0.0) * self.process.long_run_mean()
    }

    /// The mean of what a path is worth at a horizon, which differs from survival by the grid's bias.
    fn mean(&self, row: usize) -> f64 {
        let step_back = |(constant, slope): (f64, f64), &(gap, weight): &(f64, f64)| {
            let exponent = self.process.exponent(slope + weight, gap);
            (constant + exponent.0 + self.inner((gap, weight)), exponent.1 + weight)
        };
        let (constant, slope) = self.gaps[..self.ends[row]].iter().rev().fold((0.0, 0.0), step_back);
        (-constant - slope * self.process.initial()).exp()
    }

    fn follow(&self, samples: &mut [Moments], stream: &mut Stream, budget: &Budget) -> Result<()> {
        let (mut level, mut integral, mut done) = (self.process.initial(), 0.0_f64, 0);
        for (&end, sample) in self.ends.iter().zip(samples) {
            for &(gap, weight) in &self.gaps[std::mem::replace(&mut done, end)..end] {
                budget.check()?;
                let next = self.process.advance(level, gap, stream);
                integral += weight * (std::mem::replace(&mut level, next) + next) + self.inner((gap, weight));
            }
            sample.add((-integral).exp());
        }
        Ok(())
    }
}

/// Adds one path of `process` to the sample of each horizon.
fn follow(
    process: &JumpOu,
    horizons: &[f64],
    samples: &mut [Moments],
    stream: &mut Stream,
    budget: &Budget,
) -> Result<()> {
    let (mut time, mut level, mut integral) = (0.0, process.initial, 0.0);
    let mut wait = stream.exponential() / process.jumps_per_year();
    for (&horizon, sample) in horizons.iter().zip(samples) {
        while time + wait < horizon {
            budget.check()?;
            let area = process.area(wait);
            integral += level * area;
            level = level * (1.0 - process.mean_reversion * area) + stream.exponential() / process.rate;
            time += wait;
            wait = stream.exponential() / process.jumps_per_year();
        }
        sample.add((-integral - level * process.area(horizon - time)).exp());
    }
    Ok(())
}
