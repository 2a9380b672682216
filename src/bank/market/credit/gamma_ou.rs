//! The Gamma-OU intensity (Schoutens and Cariboni 2009), which decays between upward jumps.

use crate::error::Result;
use crate::numerics::special::exprel;
use crate::range::Range;

/// dλ = −θλ dt + dL(θt), where L has `shape` jumps in unit time, each exponential with mean 1/`rate`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct GammaOu {
    pub(super) initial: f64,
    /// θ.
    pub(super) mean_reversion: f64,
    pub(super) shape: f64,
    pub(super) rate: f64,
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

    pub(super) fn jumps_per_year(&self) -> f64 {
        self.shape * self.mean_reversion
    }

    pub(super) fn has_jumps(&self) -> bool {
        self.jumps_per_year() > 0.0
    }

    /// The area that a unit jump has left under the intensity `time` later: B = (1 − e^(−θt))/θ.
    pub(super) fn area(&self, time: f64) -> f64 {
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

    /// The fastest rate, a year, at which the density of default changes.
    pub(super) fn pace(&self) -> f64 {
        let jumps = if self.has_jumps() { self.jumps_per_year().max(self.rate.recip()) } else { 0.0 };
        self.initial.max(self.mean_reversion).max(jumps)
    }
}

#[cfg(test)]
mod tests {
    use crate::bank::testing::{assert_close, gamma_ou, simpson};

    #[test]
    fn the_cumulative_hazard_is_the_integral_of_the_hazard() {
        // The second and third sit where the textbook formula cancels.
        for intensity in [gamma_ou(0.4, 1.5, 3.0, 2.0), gamma_ou(0.0, 1e-7, 2.0, 30.0), gamma_ou(0.0, 0.5, 1.0, 1e9)] {
            assert_close(intensity.cumulative(4.0), 4.0 * simpson(|share| intensity.hazard(4.0 * share)), 1e-11);
        }
        assert_close(gamma_ou(0.2, 0.0, 3.0, 2.0).cumulative(5.0), 1.0, 1e-15);
    }
}
