//! The number of claims in a year: Poisson, negative binomial or binomial, which are the class of Panjer (1981).

use crate::error::{Result, require};
use crate::numerics::complex::{Complex, ZERO, ln_1p};
use crate::range::Range;

/// Its generating function at 1 + d is (1 − dispersion·d)^(−mean/dispersion).
#[derive(Debug, Clone, Copy)]
pub(crate) struct Count {
    pub(super) mean: f64,
    /// The variance over the mean, less 1. For a binomial count it is minus the probability.
    pub(super) dispersion: f64,
}

impl Count {
    const MEAN: Range = Range::NON_NEGATIVE.at_most(1e9);

    pub fn poisson(mean: f64) -> Result<Self> {
        Ok(Self { mean: Self::MEAN.check("mean", mean)?, dispersion: 0.0 })
    }

    pub fn negative_binomial(mean: f64, variance: f64) -> Result<Self> {
        let (mean, variance) = (Self::MEAN.check("mean", mean)?, Range::NON_NEGATIVE.check("variance", variance)?);
        require(variance >= mean, "variance", "must be at least the mean; a count that varies less is binomial")?;
        require(variance <= 1e12 * mean, "variance", "must be at most 1e12 times the mean")?;
        Ok(Self { mean, dispersion: if mean > 0.0 { (variance - mean) / mean } else { 0.0 } })
    }

    pub fn binomial(trials: u64, probability: f64) -> Result<Self> {
        let trials = Self::MEAN.check("trials", trials as f64)?;
        Ok(Self { mean: trials * Range::SHARE.check("probability", probability)?, dispersion: -probability })
    }

    /// The claims that are left when each is kept with this probability.
    pub(super) fn thinned(self, probability: f64) -> Self {
        Self { mean: self.mean * probability, dispersion: self.dispersion * probability }
    }

    /// The other claims, given one claim. The slope of the generating function is the mean times theirs.
    pub(super) fn others(self) -> Self {
        Self { mean: (self.mean + self.dispersion).max(0.0), ..self }
    }

    pub(super) fn variance(self) -> f64 {
        self.mean * (1.0 + self.dispersion)
    }

    pub(super) fn greatest(self) -> f64 {
        if self.dispersion < 0.0 { (self.mean / -self.dispersion).round() } else { f64::INFINITY }
    }

    /// ln E (1 + d)^N for d from −1 up. It may be infinite, with either sign.
    pub(super) fn ln_pgf(self, d: f64) -> f64 {
        match self.dispersion {
            _ if self.mean == 0.0 => 0.0,
            0.0 => self.mean * d,
            dispersion => -self.mean / dispersion * (-dispersion * d).max(-1.0).ln_1p(),
        }
    }

    /// The same where |1 + d| is within the radius of convergence.
    pub(super) fn ln_pgf_at(self, d: Complex) -> Complex {
        match self.dispersion {
            _ if self.mean == 0.0 => ZERO,
            0.0 => self.mean * d,
            dispersion => ln_1p(-dispersion * d).0 * (-self.mean / dispersion),
        }
    }
}

/// ln E Π (1 + d)^N over the lines, each with its own d. If a line is `given`, one of its claims is left out.
pub(super) fn ln_joint_pgf(lines: impl Iterator<Item = (Count, f64)>, given: Option<usize>) -> f64 {
    let term =
        |(line, (count, d)): (usize, (Count, f64))| if Some(line) == given { count.others() } else { count }.ln_pgf(d);
    lines.enumerate().map(term).sum()
}
