//! Tempered stable losses: jumps of size y arrive at the rate scale^α·e^(−rate·y)/(|Γ(−α)|·y^(1 + α)).
//!
//! For α < 1 they are summed as they come. For α > 1 they are too many for that, and are compensated to have mean zero.

use crate::error::{Result, require};
use crate::numerics::Estimate;
use crate::numerics::complex::{Complex, Transform, exp_m1, exp_rest, ln_1p};
use crate::numerics::special::upper_gamma;
use crate::range::Range;

/// At α = 1 the losses vanish, and this near it their tail's table could not hold their mean.
const LEAST_GAP_FROM_ONE: f64 = 0.002;
/// Units in the last place lost in the incomplete gamma function, whose series alternates. Measured: under 100.
const TAIL_ROUNDINGS: f64 = 128.0;

#[derive(Debug, Clone, Copy)]
pub(crate) struct TemperedStable {
    pub alpha: f64,
    pub scale: f64,
    pub rate: f64,
}

impl TemperedStable {
    pub(super) fn new(alpha: f64, scale: f64, rate: f64) -> Result<Self> {
        let alpha = Range::POSITIVE.below(2.0).check("alpha", alpha)?;
        let (scale, rate) = (Range::POSITIVE.check("scale", scale)?, Range::NON_NEGATIVE.check("rate", rate)?);
        let detail = format!("must differ from 1, where there are no losses, by {LEAST_GAP_FROM_ONE} or more");
        require((alpha - 1.0).abs() >= LEAST_GAP_FROM_ONE - 1e-12, "alpha", &detail)?;
        require(
            alpha > 1.0 || rate > 0.0,
            "rate",
            "must be above 0 when alpha is below 1, or the losses have no mean",
        )?;
        Ok(Self { alpha, scale, rate })
    }

    /// (scale·rate)^α, a rate a year.
    fn activity(self) -> f64 {
        (self.scale * self.rate).powf(self.alpha)
    }

    /// The jumps of size x/rate arrive at this times e^(−x)/x^(1 + α).
    fn factor(self) -> f64 {
        self.activity() / libm::tgamma(-self.alpha).abs()
    }

    pub(super) fn mean(self) -> f64 {
        if self.alpha < 1.0 { self.finite_part_of_mean() } else { 0.0 }
    }

    pub(super) fn finite_part_of_mean(self) -> f64 {
        (self.activity() * self.alpha / self.rate).copysign(1.0 - self.alpha)
    }

    pub(super) fn variance(self) -> f64 {
        self.activity() * self.alpha * (self.alpha - 1.0).abs() / (self.rate * self.rate)
    }

    pub(super) fn tail(self, y: f64) -> Estimate {
        Estimate::exact(self.factor() * upper_gamma(-self.alpha, self.rate * y)).rounded(TAIL_ROUNDINGS)
    }

    /// See [`Loss::tail_series`](super::Loss::tail_series).
    pub(super) fn tail_series(self, size: f64) -> Vec<(f64, f64)> {
        let (x, constant) = (self.rate * size, self.factor() * libm::tgamma(-self.alpha));
        let terms = (0..20).map(f64::from).scan(-self.factor() * x.powf(-self.alpha), |term, k| {
            let this = std::mem::replace(term, -*term * x / (k + 1.0));
            Some((k - self.alpha, this / (k - self.alpha)))
        });
        terms.chain([(0.0, constant)]).collect()
    }

    pub(super) fn density(self, y: f64) -> f64 {
        self.factor() * (-self.rate * y).exp() / (y * (self.rate * y).powf(self.alpha))
    }

    /// The yearly sum of the jumps above `cut`.
    pub(in crate::insurance) fn mean_above(self, cut: f64) -> f64 {
        self.factor() * upper_gamma(1.0 - self.alpha, self.rate * cut) / self.rate
    }

    /// The yearly sum of the jumps below `cut`, each to a power above α. The cut is at most 1/rate.
    pub(in crate::insurance) fn moment_below(self, power: i32, cut: f64) -> f64 {
        let (x, order) = (self.rate * cut, f64::from(power) - self.alpha);
        let series = (0..24).rev().map(f64::from).fold(0.0, |sum, k| 1.0 / (order + k) - x / (k + 1.0) * sum);
        self.factor() * x.powf(-self.alpha) * cut.powi(power) * series
    }

    /// The same losses with each jump y weighted by e^(tilt·y), and the yearly mean that this adds to them.
    pub(in crate::insurance) fn tilted(self, tilt: f64) -> (Self, f64) {
        let change = ((self.alpha - 1.0) * (-tilt / self.rate).ln_1p()).exp_m1().abs();
        (Self { rate: self.rate - tilt, ..self }, self.activity() * self.alpha / self.rate * change)
    }

    /// Of the tail, for s other than 0.
    pub(super) fn transform(self, s: Complex) -> Transform {
        let (Self { alpha, rate, .. }, factor) = (self, self.activity() / s);
        let (z, excess) = (s / rate, alpha - 1.0);
        let (logarithm, shortfall) = ln_1p(z);
        // (1 + z)^α − 1 − αz, in a form that keeps its digits near z = 0 and near α = 0 or 1.
        let rest = match alpha {
            ..0.5 => exp_rest(alpha * logarithm) - alpha * shortfall,
            _ if z.l1_norm() > 0.3 => (1.0 + z) * exp_m1(excess * logarithm) - excess * z,
            _ => (1.0 + z) * exp_rest(excess * logarithm) + excess * (z * logarithm - shortfall),
        };
        match alpha < 1.0 {
            true => Transform { value: exp_m1(alpha * logarithm) * factor, complement: -rest * factor },
            false => Transform::of_value(-rest * factor),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::model::Loss;
    use crate::insurance::model::testing::{assert_close, integral};

    #[test]
    fn tail_density_moments_and_transform_agree() {
        for alpha in [0.01, 0.4, 0.99, 1.01, 1.4, 1.99] {
            let loss = TemperedStable::new(alpha, 0.7, 0.8).unwrap();
            let over = |f: &dyn Fn(f64) -> f64, from: f64, to: f64| {
                integral(|log| f(log.exp()) * log.exp() * loss.density(log.exp()), from.ln(), to.ln())
            };
            for y in [1e-3, 1.0, 3.0] {
                assert_close(loss.tail(y).value, over(&|_| 1.0, y, 80.0), 1e-10);
                assert_close(loss.mean_above(y), over(&|y| y, y, 80.0), 1e-10);
            }
            let cut = 1e-7;
            let small = loss.moment_below(2, cut);
            assert_close(loss.variance(), small + over(&|y| y * y, cut, 80.0), 1e-9);
            assert_close(loss.moment_below(2, 1.25), small + over(&|y| y * y, cut, 1.25), 1e-9);
            for s in [0.1, 5.0, -0.3] {
                let compensated = over(&|y| exp_rest((-s * y).into()).re, cut, 120.0) + 0.5 * s * s * small;
                assert_close(s * loss.transform(s.into()).complement.re, compensated, 1e-7);
            }
        }
    }

    #[test]
    fn at_one_half_it_is_the_inverse_gaussian_process() {
        let (mean, shape) = (0.6, 1.5);
        let known = Loss::inverse_gaussian(mean, shape).unwrap();
        let tempered = Loss::tempered_stable(0.5, 2.0 * shape, shape / (2.0 * mean * mean)).unwrap();
        for x in [1e-9, 0.1, 2.0, 50.0] {
            assert_close(tempered.tail(x).value, known.tail(x).value, 1e-11);
            let s = Complex::new(x, 3.0 * x);
            assert_close(tempered.transform(s).value.im, known.transform(s).value.im, 1e-6);
            assert_close(tempered.transform(s).complement.re, known.transform(s).complement.re, 1e-13);
        }
    }
}
