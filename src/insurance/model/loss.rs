//! The streams of losses, each known by its tail: the yearly rate of losses above a size.

use std::f64::consts::{PI, TAU};

use super::size::{FAR, Part, Size, UNDERFLOW};
use super::tempered::TemperedStable;
use crate::error::Result;
use crate::numerics::Estimate;
use crate::numerics::complex::{Complex, Transform, ZERO, ln_1p, real};
use crate::numerics::special::{erfcx, exponential_integral};
use crate::range::Range;

#[derive(Debug, Clone)]
pub(crate) enum Loss {
    CompoundPoisson {
        rate: f64,
        size: Size,
    },
    /// Jumps of size y arrive at rate shape·e^(−rate·y)/y.
    GammaProcess {
        shape: f64,
        rate: f64,
    },
    /// Jumps of size y arrive at rate activity·e^(−rate·y)/y^(3/2).
    InverseGaussian {
        activity: f64,
        rate: f64,
    },
    /// Compensated to have mean zero.
    Stable {
        alpha: f64,
        scale: f64,
    },
    TemperedStable(TemperedStable),
}

impl Loss {
    pub fn compound_poisson(rate: f64, size: Size) -> Result<Self> {
        Ok(Self::CompoundPoisson { rate: Range::NON_NEGATIVE.check("rate", rate)?, size })
    }

    /// From the shape and rate of a year's total.
    pub fn gamma_process(shape: f64, rate: f64) -> Result<Self> {
        Ok(Self::GammaProcess {
            shape: Range::POSITIVE.check("shape", shape)?,
            rate: Range::POSITIVE.check("rate", rate)?,
        })
    }

    /// From the mean and shape of a year's total.
    pub fn inverse_gaussian(mean: f64, shape: f64) -> Result<Self> {
        let (mean, shape) = (Range::POSITIVE.check("mean", mean)?, Range::POSITIVE.check("shape", shape)?);
        Ok(Self::InverseGaussian { activity: (shape / TAU).sqrt(), rate: shape / (2.0 * mean * mean) })
    }

    pub fn stable(alpha: f64, scale: f64) -> Result<Self> {
        let alpha = Range::above(1.0).below(2.0).check("alpha", alpha)?;
        Ok(Self::Stable { alpha, scale: Range::POSITIVE.check("scale", scale)? })
    }

    pub fn tempered_stable(alpha: f64, scale: f64, rate: f64) -> Result<Self> {
        let tempered = TemperedStable::new(alpha, scale, rate)?;
        Ok(if rate == 0.0 { Self::Stable { alpha, scale } } else { Self::TemperedStable(tempered) })
    }

    /// The index of stability, if the small losses are so many that they are compensated.
    pub(in crate::insurance) fn stable_index(&self) -> Option<f64> {
        match *self {
            Self::Stable { alpha, .. } | Self::TemperedStable(TemperedStable { alpha, .. }) if alpha > 1.0 => {
                Some(alpha)
            }
            _ => None,
        }
    }

    /// The mean of a year's total.
    pub(in crate::insurance) fn mean(&self) -> f64 {
        match *self {
            Self::CompoundPoisson { rate, ref size } => rate * size.mean(),
            Self::GammaProcess { shape, rate } => shape / rate,
            Self::InverseGaussian { activity, rate } => activity * (PI / rate).sqrt(),
            Self::Stable { .. } => 0.0,
            Self::TemperedStable(loss) => loss.mean(),
        }
    }

    /// The variance of a year's total.
    pub(in crate::insurance) fn variance(&self) -> f64 {
        match *self {
            Self::CompoundPoisson { rate, ref size } => rate * size.second_moment(),
            Self::GammaProcess { rate, .. } => self.mean() / rate,
            Self::InverseGaussian { rate, .. } => 0.5 * self.mean() / rate,
            Self::Stable { .. } => f64::INFINITY,
            Self::TemperedStable(loss) => loss.variance(),
        }
    }

    pub(in crate::insurance) fn tail(&self, y: f64) -> Estimate {
        Estimate::exact(match *self {
            Self::CompoundPoisson { rate, ref size } => return size.tail(y) * rate,
            Self::GammaProcess { shape, rate } => shape * exponential_integral(rate * y),
            Self::InverseGaussian { activity, rate } => {
                let (root, bound) = ((rate * y).sqrt(), 2.0 * activity * (-rate * y).exp() / y.sqrt());
                return Estimate::new(bound * (1.0 - PI.sqrt() * root * erfcx(root)), 64.0 * f64::EPSILON * bound);
            }
            Self::Stable { alpha, scale } => -(scale / y).powf(alpha) / libm::tgamma(1.0 - alpha),
            Self::TemperedStable(loss) => return loss.tail(y),
        })
    }

    /// For a stable loss, tempered or not, the powers and factors of a series for the tail at a share of `size`. The
    /// size is at most the reciprocal of the abscissa.
    pub(in crate::insurance) fn tail_series(&self, size: f64) -> Vec<(f64, f64)> {
        match *self {
            Self::Stable { alpha, .. } => vec![(-alpha, self.tail(size).value)],
            Self::TemperedStable(loss) => loss.tail_series(size),
            _ => Vec::new(),
        }
    }

    /// The mean, or where that is compensated the finite part of the tail's integral.
    pub(in crate::insurance) fn finite_part_of_mean(&self) -> f64 {
        if let Self::TemperedStable(loss) = self { loss.finite_part_of_mean() } else { self.mean() }
    }

    /// The yearly rate of losses, per unit of size, at y > 0.
    pub(in crate::insurance) fn density(&self, y: f64) -> f64 {
        match *self {
            Self::CompoundPoisson { rate, ref size } => rate * size.density(y),
            Self::GammaProcess { shape, rate } => shape * (-rate * y).exp() / y,
            Self::InverseGaussian { activity, rate } => activity * (-rate * y).exp() / y.powf(1.5),
            Self::Stable { alpha, .. } => alpha * self.tail(y).value / y,
            Self::TemperedStable(loss) => loss.density(y),
        }
    }

    /// The transform of the tail. The loss adds −s times its value to the Laplace exponent.
    pub(in crate::insurance) fn transform(&self, s: Complex) -> Transform {
        match *self {
            Self::CompoundPoisson { rate, ref size } => size.transform(s).scaled(rate),
            _ if s == ZERO => Transform { value: real(self.mean()), complement: ZERO },
            Self::GammaProcess { shape, rate } => {
                let ((logarithm, rest), factor) = (ln_1p(s / rate), shape / s);
                Transform { value: logarithm * factor, complement: rest * factor }
            }
            Self::InverseGaussian { rate, .. } => {
                let inverse = 1.0 / (1.0 + (1.0 + s / rate).sqrt());
                Transform { value: 2.0 * inverse, complement: s / rate * inverse * inverse }.scaled(self.mean())
            }
            Self::Stable { alpha, scale } => Transform::of_value(-(s * scale).powf(alpha - 1.0) * scale),
            Self::TemperedStable(loss) => loss.transform(s),
        }
    }

    /// The same at `points` that rise along a vertical line.
    pub(in crate::insurance) fn transforms(&self, points: &[Complex]) -> Vec<Transform> {
        match *self {
            Self::CompoundPoisson { rate, ref size } => size.transforms(rate, points),
            _ => points.iter().map(|&s| self.transform(s)).collect(),
        }
    }

    /// The rate below which the losses have an exponential moment; 0 for a heavy tail.
    pub(in crate::insurance) fn abscissa(&self) -> f64 {
        match *self {
            Self::CompoundPoisson { ref size, .. } => size.abscissa(),
            Self::GammaProcess { rate, .. } | Self::InverseGaussian { rate, .. } => rate,
            Self::TemperedStable(loss) => loss.rate,
            Self::Stable { .. } => 0.0,
        }
    }

    pub(in crate::insurance) fn parts(&self) -> &[Part] {
        match self {
            Self::CompoundPoisson { size, .. } => &size.parts,
            _ => &[],
        }
    }

    /// The typical sizes of loss, one for each family in a mixture.
    pub(in crate::insurance) fn scales(&self) -> Vec<f64> {
        match *self {
            Self::CompoundPoisson { ref size, .. } => {
                let scale = |part: &Part| part.shift + part.law.scale().min(part.cap);
                size.parts.iter().map(scale).filter(|&scale| scale > 0.0).collect()
            }
            Self::GammaProcess { rate, .. } | Self::InverseGaussian { rate, .. } => vec![1.0 / rate],
            // Well below 1/rate it is a stable loss, which has the scale of a year's change.
            Self::TemperedStable(loss) if loss.alpha > 1.0 => vec![loss.scale.min(1.0 / loss.rate)],
            Self::TemperedStable(loss) => vec![1.0 / loss.rate],
            Self::Stable { scale, .. } => vec![scale],
        }
    }

    /// Where the tail reaches zero, underflows, or has long been a pure power.
    pub(in crate::insurance) fn end(&self) -> f64 {
        match *self {
            Self::CompoundPoisson { ref size, .. } => size.parts.iter().map(Part::end).fold(0.0, f64::max),
            Self::GammaProcess { rate, .. } | Self::InverseGaussian { rate, .. } => UNDERFLOW / rate,
            Self::TemperedStable(loss) => UNDERFLOW / loss.rate,
            Self::Stable { scale, .. } => FAR * scale,
        }
    }

    /// The order from which the moments of a loss are infinite.
    pub(in crate::insurance) fn tail_index(&self) -> f64 {
        match *self {
            Self::Stable { alpha, .. } => alpha,
            _ => self.parts().iter().map(Part::tail_index).fold(f64::INFINITY, f64::min),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::model::testing::{assert_close, integral};

    /// The tail's transform is −1/s times the logarithm of that of a year's total.
    #[test]
    fn each_process_has_the_law_of_its_yearly_total() {
        let s = Complex::new(0.7, 1.3);
        let cases = [
            (Loss::gamma_process(2.0, 3.0), -2.0 * (1.0 + s / 3.0).ln(), 2.0 / 9.0),
            (Loss::inverse_gaussian(1.5, 2.0), (1.0 - (1.0 + 2.25 * s).sqrt()) * (2.0 / 1.5), 1.6875),
        ];
        for (loss, exponent, variance) in cases {
            let loss = loss.unwrap();
            assert!((s * loss.transform(s).value + exponent).norm() < 1e-14);
            assert_close(loss.variance(), variance, 1e-14);
        }
    }

    #[test]
    fn each_tail_is_the_integral_of_its_density() {
        for loss in [Loss::gamma_process(2.0, 3.0), Loss::inverse_gaussian(1.5, 2.0), Loss::stable(1.4, 0.7)] {
            let loss = loss.unwrap();
            assert_close(loss.tail(0.2).value - loss.tail(3.0).value, integral(|y| loss.density(y), 0.2, 3.0), 1e-10);
        }
    }
}
