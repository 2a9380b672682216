//! The square-root intensity of Cox, Ingersoll and Ross (1985).

use rand_distr::{Distribution, Gamma, Poisson};

use super::decay::{area, saturation, shortfall};
use crate::error::{Error, Result};
use crate::numerics::random::Stream;
use crate::range::Range;

/// dλ = κ(θ − λ)dt + σ√λ dW. It may touch 0.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Cir {
    pub(in crate::bank) initial: f64,
    /// θ.
    pub(in crate::bank) mean: f64,
    /// κ.
    pub(in crate::bank) mean_reversion: f64,
    /// σ.
    pub(in crate::bank) volatility: f64,
    /// Of W with a trade's underlying.
    pub(in crate::bank) correlation: f64,
}

impl Cir {
    pub fn new(initial: f64, mean: f64, mean_reversion: f64, volatility: f64, correlation: f64) -> Result<Self> {
        let process = Self {
            initial: Range::NON_NEGATIVE.check("initial", initial)?,
            mean: Range::NON_NEGATIVE.check("mean", mean)?,
            mean_reversion: Range::NON_NEGATIVE.check("mean_reversion", mean_reversion)?,
            volatility: Range::NON_NEGATIVE.at_most(100.0).check("volatility", volatility)?,
            correlation: Range::at_least(-1.0).at_most(1.0).check("correlation", correlation)?,
        };
        if (mean_reversion * mean.max(2.0)).is_finite() { Ok(process) } else { Err(Error::overflow("mean_reversion")) }
    }

    /// κθ, the drift at 0.
    pub(in crate::bank) fn inflow(&self) -> f64 {
        self.mean_reversion * self.mean
    }

    /// g = √(κ² + 2σ²), and h = (g − κ)/2.
    fn rates(&self) -> (f64, f64) {
        let fast = self.mean_reversion.hypot(std::f64::consts::SQRT_2 * self.volatility);
        (fast, if fast > 0.0 { self.volatility * (self.volatility / (fast + self.mean_reversion)) } else { 0.0 })
    }

    /// B, the fall in the log of survival over `time` when the intensity at its start rises by 1. It is A/(1 − hA),
    /// where A is the area under e^(−gt).
    pub(super) fn duration(&self, time: f64) -> f64 {
        let (fast, slow) = self.rates();
        area(fast, time) / (1.0 - slow * area(fast, time))
    }

    /// λ₀B′ + κθB.
    pub(super) fn hazard(&self, time: f64) -> f64 {
        let (fast, slow) = self.rates();
        let slope = (-fast * time).exp() / (1.0 - slow * area(fast, time)).powi(2);
        self.initial * slope + self.inflow() * self.duration(time)
    }

    /// λ₀B + κθ·(t + ln(1 − hA)/h)/(g − h).
    pub(super) fn cumulative(&self, time: f64) -> f64 {
        let (fast, slow) = self.rates();
        let area = area(fast, time);
        let share = if self.inflow() > 0.0 { self.inflow() / (fast - slow) } else { 0.0 };
        self.initial * self.duration(time) + share * (shortfall(fast, time) + area * saturation(-slow * area))
    }

    /// `factor` times the intensity, which is of the same kind.
    pub(super) fn scaled(self, factor: f64) -> Self {
        let volatility = self.volatility * factor.sqrt();
        Self { initial: self.initial * factor, mean: self.mean * factor, volatility, ..self }
    }

    pub(in crate::bank) fn over(&self, gap: f64) -> CirStep {
        let area = area(self.mean_reversion, gap);
        CirStep {
            decay: (-self.mean_reversion * gap).exp(),
            gain: self.inflow() * area,
            scale: 0.5 * self.volatility * self.volatility * area,
        }
    }

    /// The fastest rate, a year, at which the density of default changes.
    pub(super) fn pace(&self) -> f64 {
        self.initial.max(self.rates().0).max(self.inflow() * self.duration(f64::MAX)).min(f64::MAX)
    }
}

/// The law after a step from λ: `scale` times a gamma variable, whose shape is `gain`/`scale` plus a Poisson count
/// with the mean `decay`·λ/`scale`.
#[derive(Debug, Clone, Copy)]
pub(in crate::bank) struct CirStep {
    decay: f64,
    gain: f64,
    pub scale: f64,
}

impl CirStep {
    pub fn mean(&self, level: f64) -> f64 {
        self.decay * level + self.gain
    }

    pub fn variance(&self, level: f64) -> f64 {
        self.scale * (2.0 * self.decay * level + self.gain)
    }

    /// The constant and the slope in λ of −ln E e^(−uλ′).
    pub(super) fn exponent(&self, u: f64) -> (f64, f64) {
        (self.gain * u * (1.0 - saturation(self.scale * u)), self.decay * u / (1.0 + self.scale * u))
    }

    /// An exact draw.
    pub(super) fn draw(&self, level: f64, stream: &mut Stream) -> f64 {
        /// The shape past which the law is normal to 1e-12 of its mean.
        const NEARLY_NORMAL: f64 = 1e12;
        if self.mean(level) >= NEARLY_NORMAL * self.scale {
            return self.mean(level) + self.variance(level).sqrt() * stream.normal();
        }
        let count = Poisson::new(self.decay * level / self.scale).map_or(0.0, |law| law.sample(stream));
        Gamma::new(self.gain / self.scale + count, self.scale).map_or(0.0, |law| law.sample(stream))
    }
}
