//! Intensities that decay between upward jumps: Gamma-OU and inverse Gaussian OU (Schoutens and Cariboni 2009).

use rand_distr::Distribution;

use super::decay::{area, saturation, shortfall};
use crate::error::{Error, Result};
use crate::numerics::quadrature::gauss;
use crate::numerics::random::Stream;
use crate::range::Range;

/// The intensity's long-run law, by its exponent κ(u) = −ln E e^(−uλ).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::bank) enum LongRun {
    /// κ(u) = a·ln(1 + u/b). There are aθ jumps a year, each exponential with mean 1/b.
    Gamma,
    /// κ(u) = 2a·(√(1 + u/b) − 1). Small jumps never cease.
    InverseGaussian,
}

/// dλ = −θλ dt + dL(θt), where L only jumps up. In the long run the mean is a/b, and the tail falls like e^(−bλ).
///
/// The intensity is λ₀e^(−θt) plus the *jump part*: what is left of the jumps since today.
#[derive(Debug, Clone, Copy)]
pub(crate) struct JumpOu {
    pub(in crate::bank) initial: f64,
    /// θ.
    pub(in crate::bank) mean_reversion: f64,
    /// a.
    pub(in crate::bank) shape: f64,
    /// b.
    pub(in crate::bank) rate: f64,
    pub(in crate::bank) law: LongRun,
}

impl JumpOu {
    pub fn gamma(initial: f64, mean_reversion: f64, shape: f64, rate: f64) -> Result<Self> {
        Ok(Self {
            initial: Range::NON_NEGATIVE.check("initial", initial)?,
            mean_reversion: Range::NON_NEGATIVE.check("mean_reversion", mean_reversion)?,
            shape: Range::NON_NEGATIVE.check("shape", shape)?,
            rate: Range::POSITIVE.check("rate", rate)?,
            law: LongRun::Gamma,
        })
    }

    /// From the `mean` and `shape` of the long-run law, whose variance is mean³/shape.
    pub fn inverse_gaussian(initial: f64, mean_reversion: f64, mean: f64, shape: f64) -> Result<Self> {
        let half_ratio = 0.5 * Range::POSITIVE.check("shape", shape)? / Range::POSITIVE.check("mean", mean)?;
        if !(half_ratio / mean).is_normal() {
            return Err(Error::overflow("mean"));
        }
        Ok(Self {
            law: LongRun::InverseGaussian,
            ..Self::gamma(initial, mean_reversion, half_ratio, half_ratio / mean)?
        })
    }

    /// aθ. For an inverse Gaussian law, those that are drawn one by one.
    pub(in crate::bank) fn jumps_per_year(&self) -> f64 {
        self.shape * self.mean_reversion
    }

    /// The area that a unit jump has left under the intensity `time` later: B = (1 − e^(−θt))/θ.
    pub(in crate::bank) fn area(&self, time: f64) -> f64 {
        area(self.mean_reversion, time)
    }

    /// λ₀e^(−θt) + θB·κ′(B).
    pub(super) fn hazard(&self, time: f64) -> f64 {
        let area = self.area(time);
        let per_jump = match self.law {
            LongRun::Gamma => area / (self.rate + area),
            LongRun::InverseGaussian => area / (self.rate.sqrt() * (self.rate + area).sqrt()),
        };
        self.decayed(time) + self.jumps_per_year() * per_jump
    }

    /// For a gamma law, λ₀B + aθ/(1 + θb)·(t − b·ln(1 + B/b)), with the bracket in two parts that are never negative.
    pub(super) fn cumulative(&self, time: f64) -> f64 {
        let area = self.area(time);
        let from_jumps = match self.law {
            _ if self.jumps_per_year() == 0.0 => 0.0,
            LongRun::Gamma => {
                let bracket = shortfall(self.mean_reversion, time) + area * saturation(area / self.rate);
                self.shape / (self.mean_reversion.recip() + self.rate) * bracket
            }
            LongRun::InverseGaussian => self.shape / self.rate * self.inverse_gaussian_years(time, area),
        };
        self.initial * area + from_jumps
    }

    /// ∫θB/q dt, where q = √(1 + B/b). Its closed form cancels while θB is small, and there the integral over q is
    /// so smooth that one Gauss rule is exact.
    fn inverse_gaussian_years(&self, time: f64, area: f64) -> f64 {
        let root = |area: f64| (self.rate + area).sqrt() / self.rate.sqrt();
        let (theta, end) = (self.mean_reversion, root(area));
        let width = 2.0 * area / (end + 1.0);
        if theta * area > 0.5 {
            let limit = root(theta.recip());
            let rise = 0.5 * width / self.rate / (limit + 1.0);
            return (time + 2.0 * rise.ln_1p() / theta) / limit - width;
        }
        let integrand = |share: f64| {
            let settled = theta * share * width * (1.0 + 0.5 * share * (end - 1.0));
            settled / (1.0 - settled)
        };
        width * gauss(integrand, 0.0, 1.0, 16)
    }

    /// `factor` times the intensity, which is of the same kind.
    pub(super) fn scaled(self, factor: f64) -> Self {
        Self { initial: self.initial * factor, rate: (self.rate / factor).min(f64::MAX), ..self }
    }

    /// What is left at `time` of today's intensity.
    pub(in crate::bank) fn decayed(&self, time: f64) -> f64 {
        self.initial * (-self.mean_reversion * time).exp()
    }

    /// The shape and the scale of the gamma law that has the mean and the variance of the jump part at `time`.
    ///
    /// The nth cumulant of the jump part is the long-run one times 1 − e^(−nθt).
    pub(in crate::bank) fn matching_gamma(&self, time: f64) -> (f64, f64) {
        let settled = -(-self.mean_reversion * time).exp_m1();
        let spread = (2.0 - settled) * if self.law == LongRun::Gamma { 1.0 } else { 0.5 };
        (self.shape * settled / spread, spread / self.rate)
    }

    /// −ln E e^(−u·J), where J is what the jumps of `gap` years leave. It is κ(u) − κ(u·e^(−θ·gap)).
    pub(in crate::bank) fn jump_exponent(&self, u: f64, gap: f64) -> f64 {
        let (gone, ratio) = (-(-self.mean_reversion * gap).exp_m1(), u / self.rate);
        match self.law {
            LongRun::Gamma => -self.shape * (-gone * ratio / (1.0 + ratio)).ln_1p(),
            LongRun::InverseGaussian => {
                2.0 * self.shape * gone * ratio / ((1.0 + ratio).sqrt() + (1.0 + ratio * (1.0 - gone)).sqrt())
            }
        }
    }

    /// An exact draw of the intensity, or of its jump part, `gap` years after it was `level`.
    pub(super) fn advance(&self, level: f64, gap: f64, stream: &mut Stream) -> f64 {
        let (mut level, mut left) = (level * (-self.mean_reversion * gap).exp(), gap);
        if self.law == LongRun::InverseGaussian {
            return level + self.inverse_gaussian_jumps(gap, stream);
        }
        loop {
            left -= stream.exponential() / self.jumps_per_year();
            if left <= 0.0 || left.is_nan() {
                return level;
            }
            level += stream.exponential() / self.rate * (-self.mean_reversion * left).exp();
        }
    }

    /// With r = e^(−θ·gap/2), the exponent of what the jumps leave is that of an inverse Gaussian law whose a is
    /// a(1 − r), plus that of 2a(1 − r) jumps on average, each Z²/(2b·g²) for a normal Z and g uniform on (1, 1/r).
    fn inverse_gaussian_jumps(&self, gap: f64, stream: &mut Stream) -> f64 {
        let gone = -(-0.5 * self.mean_reversion * gap).exp_m1();
        let expected = 2.0 * self.shape * gone;
        if expected <= 0.0 {
            return 0.0;
        }
        // The two roots of Michael, Schucany and Haas (1976) are the mean times and over `factor`.
        let half_square = 0.5 * stream.normal().powi(2) / expected;
        let factor = 1.0 + half_square + (half_square * (2.0 + half_square)).sqrt();
        let small = expected * if stream.uniform() * (1.0 + factor) < 1.0 { factor } else { factor.recip() };
        let count = rand_distr::Poisson::new(expected).map_or(0.0, |law| law.sample(stream));
        let large = |_| (stream.normal() * (1.0 - gone) / (1.0 - gone * stream.uniform())).powi(2);
        0.5 * (small + (0..count as u64).map(large).sum::<f64>()) / self.rate
    }

    /// The fastest rate, a year, at which the density of default changes.
    pub(super) fn pace(&self) -> f64 {
        let settled = self.hazard(f64::MAX).max(self.jumps_per_year());
        let jumps = if self.jumps_per_year() > 0.0 { settled.max(self.rate.recip()) } else { 0.0 };
        self.initial.max(self.mean_reversion).max(jumps)
    }
}
