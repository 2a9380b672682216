//! Survival probabilities by simulation, with no time grid.

use super::{GammaOu, Intensity};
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
    /// For each horizon, the most that one path can be worth, and a bound on how far the mean is below that.
    ranges: Vec<(f64, f64)>,
}

impl Survivors {
    pub fn std_error(&self, row: usize) -> f64 {
        self.samples[row].std_error()
    }

    /// The interval allows for a kind of path too rare to have been drawn: by the rule of three (Hanley and
    /// Lippman-Hand 1983), up to 3 in `paths`.
    fn estimate(&self, row: usize) -> Estimate {
        let (sample, (most, shortfall)) = (self.samples[row], self.ranges[row]);
        let unseen = most * shortfall.min(3.0 / self.paths);
        Estimate::new(sample.mean(), sample.estimate().error.hypot(unseen)).rounded(4.0)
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

/// Survival to each of the rising `horizons`.
///
/// A Gamma-OU path goes from jump to jump and is worth e^(−∫λ). Any other intensity draws a time of default.
pub(super) fn simulate_survival(
    intensity: &Intensity,
    horizons: &[f64],
    effort: Effort,
    budget: &Budget,
) -> Result<Outcome<Survivors>> {
    let (process, longest) = (intensity.process(), horizons.last().copied().unwrap_or(0.0));
    let cumulatives: Vec<f64> = horizons.iter().map(|&horizon| intensity.cumulative(horizon)).collect();
    let range = |(&horizon, &cumulative): (&f64, &f64)| {
        let certain = process.map_or(0.0, |process| process.initial * process.area(horizon));
        ((-certain).exp(), (cumulative - certain).max(0.0))
    };
    let ranges: Vec<_> = horizons.iter().zip(&cumulatives).map(range).collect();
    let events = horizons.len() as f64 + process.map_or(0.0, |process| process.jumps_per_year() * longest);
    simulate(effort, Cost { steps_per_path: 8.0 * events, default_paths: 200_000 }, budget, |stream, paths| {
        let mut samples = vec![Moments::default(); horizons.len()];
        for _ in 0..paths {
            if let Some(process) = process {
                follow(process, horizons, &mut samples, stream, budget)?;
            } else {
                let threshold = stream.exponential();
                samples
                    .iter_mut()
                    .zip(&cumulatives)
                    .for_each(|(sample, &level)| sample.add(f64::from(level < threshold)));
            }
        }
        Ok(Survivors { samples, paths: paths as f64, ranges: ranges.clone() })
    })
}

/// Adds one path of `process` to the sample of each horizon.
fn follow(
    process: &GammaOu,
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
