//! A 95% interval from independent replicates, whatever the dependence between the paths within one.

use super::Moments;
use crate::numerics::Estimate;
use crate::numerics::statistics::student_quantile;

/// A mean with the half-width of its 95% interval, and its standard error.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Interval {
    pub estimate: Estimate,
    pub std_error: f64,
}

impl Interval {
    /// Student's interval for the mean of two or more replicates' `means`. The half-width is at least `floor`.
    pub fn new(means: &[f64], floor: f64) -> Self {
        // In a unit near the largest, a power of two, so that no square underflows and no digit is lost.
        let largest = means.iter().fold(1e-300, |largest, mean| mean.abs().max(largest));
        let (unit, mut moments) = (largest.log2().floor().exp2(), Moments::default());
        means.iter().for_each(|mean| moments.add(mean / unit));
        let quantile = student_quantile(0.975, means.len() as f64 - 1.0);
        let std_error = (unit * moments.std_error()).max(floor / quantile);
        Self { estimate: Estimate::new(unit * moments.mean(), quantile * std_error), std_error }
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
}
