//! A 95% interval from independent replicates, whatever the dependence between the paths within one.

use super::{Moments, unreliable};
use crate::error::Warning;
use crate::numerics::Estimate;
use crate::numerics::statistics::student_quantile;

/// A mean with the half-width of its 95% interval, and its standard error.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Interval {
    pub estimate: Estimate,
    pub std_error: f64,
    /// Whether [`Self::checked`] found that one or two replicates carry the variance.
    pub is_widened: bool,
}

/// The effective number of replicates below which their spread is no guide. Of 32 normal ones it is about 12, and
/// this low a few times in 10,000.
const FEWEST_EFFECTIVE: f64 = 3.0;

impl Interval {
    /// Student's interval for the mean of two or more replicates' `means`. The half-width is at least `floor`.
    pub fn new(means: &[f64], floor: f64) -> Self {
        // In a unit near the largest, a power of two, so that no square underflows and no digit is lost.
        let largest = means.iter().fold(1e-300, |largest, mean| mean.abs().max(largest));
        let (unit, mut moments) = (largest.log2().floor().exp2(), Moments::default());
        means.iter().for_each(|mean| moments.add(mean / unit));
        let quantile = student_quantile(0.975, means.len() as f64 - 1.0);
        let std_error = (unit * moments.std_error()).max(floor / quantile);
        Self { estimate: Estimate::new(unit * moments.mean(), quantile * std_error), std_error, is_widened: false }
    }

    /// The same, but with only as many degrees of freedom as there are effective replicates, where those are few.
    ///
    /// That number is the effective sample size (Kong 1992) of the squared deviations, (Σd²)²/Σd⁴. It is 1 if one
    /// replicate drew a weight far larger than any other did, which says that still larger ones went undrawn.
    pub fn checked(means: &[f64], floor: f64) -> Self {
        let interval = Self::new(means, floor);
        let deviations = || means.iter().map(|mean| (mean - interval.estimate.value).abs());
        let largest = deviations().fold(0.0, f64::max);
        let [squares, fourths] = [2, 4].map(|power| deviations().map(|it| (it / largest).powi(power)).sum::<f64>());
        let (effective, count) = (squares * squares / fourths, means.len() as f64);
        if effective >= FEWEST_EFFECTIVE || effective.is_nan() {
            return interval;
        }
        let error = student_quantile(0.975, effective) * largest * (squares / count / (count - 1.0)).sqrt();
        let estimate = Estimate::new(interval.estimate.value, error.max(interval.estimate.error));
        // Where the floor is the larger, it already allows for a rare path.
        Self { estimate, is_widened: error > interval.estimate.error, ..interval }
    }

    pub fn warning(self) -> Option<Warning> {
        self.is_widened.then(|| unreliable("one or two replicates carry nearly all of the variance", "give more paths"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Student (1908): the extra hours of sleep of ten patients, whose interval is 0.700 to 2.460.
    #[test]
    fn the_sleep_data_give_the_textbook_interval_in_any_unit() {
        for unit in [1.0, 1e-200, 1e200] {
            let hours = [1.2, 2.4, 1.3, 1.3, 0.0, 1.0, 1.8, 0.8, 4.6, 1.4].map(|hours| hours * unit);
            let Estimate { value, error } = Interval::new(&hours, 0.0).estimate * unit.recip();
            assert!((value - 1.58).abs() < 1e-12 && (error - 0.8799).abs() < 1e-4, "{value} ± {error}");
        }
        assert!((Interval::new(&[3.0; 8], 0.25).estimate.error - 0.25).abs() < 1e-15);
    }

    #[test]
    fn one_outlying_replicate_widens_the_interval_and_even_ones_do_not() {
        let mut means: Vec<f64> = (0..32).map(|index| f64::from(index).sin()).collect();
        let even = Interval::checked(&means, 0.0);
        assert!(even.warning().is_none() && even.estimate == Interval::new(&means, 0.0).estimate);
        means[5] = 100.0;
        let (plain, checked) = (Interval::new(&means, 0.0), Interval::checked(&means, 0.0));
        assert!(checked.warning().is_some() && checked.estimate.error > 4.0 * plain.estimate.error);
    }
}
