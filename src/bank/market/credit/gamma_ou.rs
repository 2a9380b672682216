//! The Gamma-OU intensity (Schoutens and Cariboni 2009), which decays between upward jumps.

use crate::error::Result;
use crate::numerics::random::Stream;
use crate::numerics::special::exprel;
use crate::range::Range;

/// dλ = −θλ dt + dL(θt), where L has `shape` jumps in unit time, each exponential with mean 1/`rate`.
///
/// The intensity is λ₀e^(−θt) plus the *jump part*: what is left of the jumps since today.
#[derive(Debug, Clone, Copy)]
pub(crate) struct GammaOu {
    pub(in crate::bank) initial: f64,
    /// θ.
    pub(in crate::bank) mean_reversion: f64,
    pub(in crate::bank) shape: f64,
    pub(in crate::bank) rate: f64,
}

impl GammaOu {
    pub fn new(initial: f64, mean_reversion: f64, shape: f64, rate: f64) -> Result<Self> {
        Ok(Self {
            initial: Range::NON_NEGATIVE.check("initial", initial)?,
            mean_reversion: Range::NON_NEGATIVE.check("mean_reversion", mean_reversion)?,
            shape: Range::NON_NEGATIVE.check("shape", shape)?,
            rate: Range::POSITIVE.check("rate", rate)?,
        })
    }

    pub(in crate::bank) fn jumps_per_year(&self) -> f64 {
        self.shape * self.mean_reversion
    }

    pub(super) fn has_jumps(&self) -> bool {
        self.jumps_per_year() > 0.0
    }

    /// The area that a unit jump has left under the intensity `time` later: B = (1 − e^(−θt))/θ.
    pub(in crate::bank) fn area(&self, time: f64) -> f64 {
        let decay = self.mean_reversion * time;
        if decay > 1.0 { -(-decay).exp_m1() / self.mean_reversion } else { time * exprel(-decay) }
    }

    /// λ₀e^(−θt) + aθB/(b + B).
    pub(super) fn hazard(&self, time: f64) -> f64 {
        let area = self.area(time);
        self.initial * (-self.mean_reversion * time).exp() + self.jumps_per_year() * (area / (self.rate + area))
    }

    /// λ₀B + aθ/(1 + θb)·(t − b·ln(1 + B/b)), with the bracket split into two parts that are never negative.
    pub(super) fn cumulative(&self, time: f64) -> f64 {
        let (area, decay) = (self.area(time), self.mean_reversion * time);
        if !self.has_jumps() {
            return self.initial * area;
        }
        let ratio = area / self.rate;
        // t − B = t·(x/2! − x²/3! + …) for x = θt, and B − b·ln(1 + y) = B·(y/2 − y²/3 + …) for y = B/b.
        let decayed = match decay < 0.5 {
            true => time * (2..18).rev().fold(0.0, |tail, k| decay / f64::from(k) * (1.0 - tail)),
            false => time - area,
        };
        let saturated = match ratio < 0.25 {
            true => area * (2..30).rev().fold(0.0, |tail, k| ratio * (f64::from(k).recip() - tail)),
            false => area - self.rate * ratio.min(f64::MAX).ln_1p(),
        };
        self.initial * area + self.shape / (self.mean_reversion.recip() + self.rate) * (decayed + saturated)
    }

    /// `factor` times the intensity, which is Gamma-OU too.
    pub(super) fn scaled(self, factor: f64) -> Self {
        Self { initial: self.initial * factor, rate: (self.rate / factor).min(f64::MAX), ..self }
    }

    /// What is left at `time` of today's intensity.
    pub(in crate::bank) fn decayed(&self, time: f64) -> f64 {
        self.initial * (-self.mean_reversion * time).exp()
    }

    /// The shape and the scale of the gamma law that has the mean and the variance of the jump part at `time`.
    ///
    /// The nth cumulant of the jump part is a·(n − 1)!·(1 − e^(−nθt))/bⁿ.
    pub(in crate::bank) fn matching_gamma(&self, time: f64) -> (f64, f64) {
        let settled = -(-self.mean_reversion * time).exp_m1();
        (self.shape * settled / (2.0 - settled), (2.0 - settled) / self.rate)
    }

    /// An exact draw of the jump part, `gap` years after it was `level`.
    pub(in crate::bank) fn advance(&self, level: f64, gap: f64, stream: &mut Stream) -> f64 {
        let (mut level, mut left) = (level * (-self.mean_reversion * gap).exp(), gap);
        loop {
            left -= stream.exponential() / self.jumps_per_year();
            if left <= 0.0 || left.is_nan() {
                return level;
            }
            level += stream.exponential() / self.rate * (-self.mean_reversion * left).exp();
        }
    }

    /// The fastest rate, a year, at which the density of default changes.
    pub(super) fn pace(&self) -> f64 {
        let jumps = if self.has_jumps() { self.jumps_per_year().max(self.rate.recip()) } else { 0.0 };
        self.initial.max(self.mean_reversion).max(jumps)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bank::testing::{assert_close, gamma_ou, simpson};
    use crate::numerics::simulation::Moments;

    #[test]
    fn the_cumulative_hazard_is_the_integral_of_the_hazard() {
        // The second and third sit where the textbook formula cancels.
        for intensity in [gamma_ou(0.4, 1.5, 3.0, 2.0), gamma_ou(0.0, 1e-7, 2.0, 30.0), gamma_ou(0.0, 0.5, 1.0, 1e9)] {
            assert_close(intensity.cumulative(4.0), 4.0 * simpson(|share| intensity.hazard(4.0 * share)), 1e-11);
        }
        assert_close(gamma_ou(0.2, 0.0, 3.0, 2.0).cumulative(5.0), 1.0, 1e-15);
    }

    #[test]
    fn draws_of_the_jump_part_have_the_matching_mean_and_variance() {
        let (process, mut stream) = (GammaOu::new(0.1, 0.8, 1.5, 4.0).unwrap(), Stream::new(1, 0));
        let mut levels = Moments::default();
        for _ in 0..200_000 {
            let halfway = process.advance(0.0, 0.5, &mut stream);
            levels.add(process.advance(halfway, 0.7, &mut stream));
        }
        // The standard errors are 0.3% and 0.7%.
        let (shape, scale) = process.matching_gamma(1.2);
        assert_close(levels.mean(), shape * scale, 0.015);
        assert_close(levels.variance(), shape * scale * scale, 0.035);
    }
}
