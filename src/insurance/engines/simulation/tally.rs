//! The running mean of a payment that most paths may not make.

use crate::numerics::Estimate;
use crate::numerics::simulation::{Moments, Tally, Z_95};

#[derive(Debug, Clone, Copy)]
pub(super) struct Payments {
    moments: Moments,
    paths: f64,
    /// Σ|payment| and Σ payment².
    sums: [f64; 2],
    /// The largest |payment|.
    largest: f64,
    /// The sum of the paths' bounds on their own bias.
    bias: f64,
    /// Payments are counted in this unit, which keeps the squares of tiny ones from underflowing.
    unit: f64,
    /// The size, in that unit, of a payment that no path has yet made.
    unseen: f64,
}

impl Payments {
    pub fn new(unit: f64, unseen: f64) -> Self {
        Self { moments: Moments::default(), paths: 0.0, sums: [0.0; 2], largest: 0.0, bias: 0.0, unit, unseen }
    }

    pub fn counted(hits: u64, paths: u64) -> Self {
        let (hits, paths) = (hits as f64, paths as f64);
        Self {
            moments: Moments::from_sums(paths, hits, hits),
            paths,
            sums: [hits; 2],
            largest: hits.min(1.0),
            ..Self::new(1.0, 1.0)
        }
    }

    #[inline]
    pub fn add(&mut self, payment: Estimate) {
        self.moments.add(payment.value);
        self.paths += 1.0;
        self.sums[0] += payment.value.abs();
        self.sums[1] += payment.value * payment.value;
        self.largest = self.largest.max(payment.value.abs());
        self.bias += payment.error;
    }

    /// What one more payment would add to the mean.
    fn one_payment(&self) -> f64 {
        (if self.sums[1] > 0.0 { self.sums[1] / self.sums[0] } else { self.unseen }) / self.paths
    }

    /// How many equal payments would carry as much information (Kong 1992), and the largest payment's share of all. None if
    /// the payments are all equal or all 0, as counts are.
    pub fn concentration(&self) -> Option<(f64, f64)> {
        let [sum, squares] = self.sums;
        (squares < (1.0 - 1e-6) * self.largest * sum).then(|| (sum * sum / squares, self.largest / sum))
    }

    pub fn std_error(&self) -> f64 {
        self.moments.std_error().max(self.one_payment()) * self.unit
    }

    /// The normal interval, widened as Wilson's (1927) is, so that it holds with few payments or none.
    pub fn estimate(&self) -> Estimate {
        (self.moments.estimate() + Estimate::new(0.0, Z_95 * Z_95 * self.one_payment() + self.bias / self.paths))
            * self.unit
    }
}

impl Tally for Payments {
    fn merge(&mut self, later: Self) {
        self.moments.merge(later.moments);
        self.paths += later.paths;
        self.sums = [self.sums[0] + later.sums[0], self.sums[1] + later.sums[1]];
        self.largest = self.largest.max(later.largest);
        self.bias += later.bias;
    }

    fn estimates(&self) -> Vec<Estimate> {
        vec![self.estimate()]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use statrs::distribution::{Binomial, Discrete};

    /// The exact binomial coverage, with no random numbers.
    #[test]
    fn the_interval_covers_a_probability_however_few_paths_pay() {
        const PATHS: u64 = 10_000;
        for probability in [1e-6, 1e-4, 3e-4, 1e-3, 0.01, 0.3] {
            let covers = |&hits: &u64| {
                let interval = Payments::counted(hits, PATHS).estimate();
                (interval.value - probability).abs() <= interval.error
            };
            let law = Binomial::new(probability, PATHS).unwrap();
            let coverage: f64 = (0..=PATHS).filter(covers).map(|hits| law.pmf(hits)).sum();
            assert!(coverage >= 0.95 && (probability < 0.1 || coverage < 0.96), "{coverage} at {probability}");
        }
    }
}
