//! The mean and the variance of a sample that comes a value or a chunk at a time.

use super::{Tally, Z_95};
use crate::numerics::Estimate;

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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merged_chunks_keep_a_small_variance_beside_a_large_mean() {
        // The integers from 1 to n have the sample variance n(n + 1)/12.
        let [mut early, mut late] = [Moments::default(); 2];
        (1..=30).for_each(|value| early.add(1e12 + f64::from(value)));
        (31..=99).for_each(|value| late.add(1e12 + f64::from(value)));
        early.merge(late);
        assert_eq!((early.mean(), early.variance()), (1e12 + 50.0, 825.0));
    }
}
