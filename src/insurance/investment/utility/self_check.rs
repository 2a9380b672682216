//! Whether a simulated utility can be trusted, and the interval that it gets either way.
//!
//! Exponential utility is ruled by its worst paths, so its mean is like one of importance weights: a sample that lacks
//! the rare large ones is too low and has a small variance as well. The weights here are each path's disutility over
//! the calculated mean of the best strategy. The logarithm of their mean is the shortfall, and the logarithm of their
//! second moment over their squared mean is the spread.

use super::paths::Sample;
use crate::error::Warning;
use crate::numerics::Estimate;
use crate::numerics::simulation::Z_95;

/// A normal interval needs this many paths for each unit of squared skewness (Cochran 1977, section 2.15). Lognormal
/// weights have a squared skewness of about e^(3·spread), which is the cube of paths over the effective sample size.
const PATHS_PER_SQUARED_SKEWNESS: f64 = 25.0;
/// No one path may carry more than this share of the mean. Chosen: it moves the estimate by as much.
const LARGEST_SHARE: f64 = 0.05;
/// A sound simulation is this many half-widths from a calculated value once in a million runs.
const FARTHEST_MISS: f64 = 2.5;

/// What is known of the weights without simulating them.
pub(super) struct Forecast {
    /// It may be rough, and is infinite if the weights have no variance.
    pub spread: f64,
    pub least_spread: f64,
    /// If it has been calculated. It is never below 0, since no strategy beats the best.
    pub shortfall: Option<f64>,
}

impl Forecast {
    /// The larger of the one forecast and the one seen.
    pub fn spread(&self, sample: &Sample) -> f64 {
        self.spread.max((sample.disutility.variance() / sample.disutility.mean().powi(2)).ln_1p())
    }

    /// The shortfall and the half-width of its interval, which includes `bias`.
    pub fn judge(&self, sample: &Sample, bias: f64) -> (Estimate, Option<Warning>) {
        let (mean, paths) = (sample.disutility.mean(), sample.paths);
        let (shortfall, seen) = (mean.ln(), Z_95 * sample.disutility.std_error() / mean + bias);
        // Kong's (1992) effective sample size.
        let (effective, share) = (paths * (-self.spread(sample)).exp(), sample.largest / (mean * paths));
        // A rare loss that no path met is missing from the sample's variance, but not from the forecast.
        let half_width = seen.max(Z_95 * (self.least_spread.exp_m1() / paths).sqrt() + bias);
        let beyond_known = self.shortfall.map_or(-shortfall, |known| (shortfall - known).abs());
        let cause = if PATHS_PER_SQUARED_SKEWNESS * (paths / effective).powi(3) > paths || !mean.is_normal() {
            format!("its {paths} paths are worth about {effective:.0} of equal weight, too few for how skewed they are")
        } else if share > LARGEST_SHARE {
            format!("one path carries {:.0}% of it", 100.0 * share)
        } else if beyond_known > FARTHEST_MISS * half_width {
            "it is at odds with the calculated utility".into()
        } else {
            return (Estimate::new(shortfall, half_width), None);
        };
        // The mean that lognormal weights would have needs no rare path, only the moments of their logarithm.
        let lognormal = sample.ln_disutility.mean() + 0.5 * sample.ln_disutility.variance();
        let (distance, reach) = match self.shortfall {
            Some(known) => ((shortfall - known).abs(), "the calculated value for this strategy"),
            None => (
                (shortfall - lognormal).abs().max(-shortfall),
                "an estimate for normal wealth, though the truth may be lower still",
            ),
        };
        let message = format!(
            "the simulated utility cannot be trusted, because {cause}. It rests on rare paths and is likely too high, \
             so its abs_error was widened to reach {reach}; the ruin probability is not affected"
        );
        (Estimate::new(shortfall, seen + distance), Some(Warning::new("utility_poorly_sampled", message)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 10,000 weights that are 0.9 and 1.1 by turns, times `scale`, but for the first.
    fn sample(scale: f64, first: f64) -> Sample {
        let mut sample = Sample { paths: 1e4, largest: first, ..Sample::default() };
        for path in 0..10_000 {
            let weight = if path == 0 { first } else { scale * [0.9, 1.1][path % 2] };
            sample.disutility.add(weight);
            sample.ln_disutility.add(weight.ln());
        }
        sample
    }

    #[test]
    fn each_check_has_a_sample_that_only_it_catches() {
        let cause = |spread, shortfall, sample: Sample| {
            let warning = Forecast { spread, least_spread: 0.0, shortfall }.judge(&sample, 0.0).1;
            warning.map(|warning| warning.message).unwrap_or_default()
        };
        assert_eq!(cause(0.01, Some(0.0), sample(1.0, 1.0)), "");
        assert!(cause(3.0, Some(0.0), sample(1.0, 1.0)).contains("worth about 498"));
        assert!(cause(0.01, None, Sample { largest: 600.0, ..sample(1.0, 1.0) }).contains("carries 6%"));
        assert!(cause(0.01, Some(0.0), sample(1.01, 1.0)).contains("at odds"));
        // With no calculated value, only a utility above the best strategy's is impossible.
        assert!(
            cause(0.01, None, sample(1.01, 1.0)).is_empty() && cause(0.01, None, sample(0.99, 1.0)).contains("at odds")
        );
    }
}
