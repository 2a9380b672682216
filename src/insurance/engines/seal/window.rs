//! The range of claims less income that the FFT must hold, and the tilt that keeps a small probability's digits.
//!
//! Both come from the martingale bound P(claims less income ever pass x) ≤ exp(growth(θ) − θx), where growth is the
//! horizon times the positive part of the cumulant. It holds for θ of either sign, so it bounds what wraps around.

use super::claims::LatticeClaims;

/// Successive tilts at which the bound is tried differ by this factor.
const TILT_RATIO: f64 = 1.25;
/// The largest exponent that a tilt may reach at the largest claim.
const MOST_EXPONENT: f64 = 600.0;
/// Aliasing is not pressed below this share of the tilted mass, where rounding would hide it.
const LEAST_ALIASING: f64 = 1e-17;

pub(super) struct Bounds {
    /// `(θ, growth)` by rising θ from 0, and by falling θ below it.
    upward: Vec<(f64, f64)>,
    downward: Vec<(f64, f64)>,
    income: f64,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Window {
    pub tilt: f64,
    /// The logarithm of a bound on the tilted mass.
    pub growth: f64,
    /// In money; `low` is negative.
    pub low: f64,
    pub high: f64,
    /// A bound on the mass beyond each end, tilted or not.
    pub aliasing: f64,
}

impl Bounds {
    /// `claims` must be at least as spread as any that the window is used for. `reach` is the largest capital.
    pub fn new(claims: &LatticeClaims, drift: f64, horizon: f64, reach: f64) -> Self {
        let least = 0.1 / (reach + drift * horizon + claims.largest());
        let side = |sign: f64, most: f64| {
            let tilts =
                std::iter::successors(Some(least), |tilt| Some(TILT_RATIO * tilt)).take_while(move |&tilt| tilt < most);
            tilts
                .map(move |tilt| (sign * tilt, horizon * (claims.cumulant(sign * tilt) - drift * sign * tilt).max(0.0)))
        };
        let upward = [(0.0, 0.0)].into_iter().chain(side(1.0, MOST_EXPONENT / claims.largest())).collect();
        Self { upward, downward: side(-1.0, 8.0 / claims.step).collect(), income: drift * horizon }
    }

    /// The tilt with the least bound on ruin from `capital`, its growth, and that bound.
    fn saddle(&self, capital: f64) -> (f64, f64, f64) {
        let bounds = self.upward.iter().map(|&(tilt, growth)| (tilt, growth, (growth - tilt * capital).exp()));
        bounds.min_by(|a, b| a.2.total_cmp(&b.2)).unwrap_or((0.0, 0.0, 1.0))
    }

    pub fn on_ruin(&self, capital: f64) -> f64 {
        self.saddle(capital).2
    }

    /// A window in which aliasing and rounding stay near `target` at `capital`, if `rounding` of the tilted mass is lost.
    /// Aliasing is never above `most_aliasing`. A gentler tilt needs a narrower window, so it takes the gentlest that serves.
    pub fn window(&self, capital: f64, target: f64, rounding: f64, most_aliasing: f64) -> Window {
        let serves = |&&(tilt, growth): &&(f64, f64)| rounding * (growth - tilt * capital).exp() <= target;
        let saddle = self.saddle(capital);
        let (tilt, growth) = self.upward.iter().find(serves).copied().unwrap_or((saddle.0, saddle.1));
        let aliasing = (target.ln() + tilt * capital).max(LEAST_ALIASING.ln() + growth).exp().min(most_aliasing);
        let reach = |bounds: &[(f64, f64)], from: f64, sign: f64| {
            let beyond = bounds.iter().filter(|bound| sign * (bound.0 - from) > 0.0);
            beyond.map(|&(other, growth)| (growth - aliasing.ln()) / (other - from).abs()).fold(f64::INFINITY, f64::min)
        };
        let (low, high) = (-reach(&self.downward, 0.0, -1.0).min(self.income), reach(&self.upward, tilt, 1.0));
        Window { tilt, growth, low, high, aliasing }
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{DiscreteCDF, Poisson};

    use super::*;

    #[test]
    fn the_window_holds_a_poisson_total_and_is_not_much_wider() {
        let claims = LatticeClaims { step: 1.0, above: vec![3000.0], fatal: 0.0 };
        let Window { low, high, aliasing, .. } = Bounds::new(&claims, 3030.0, 1.0, 0.0).window(0.0, 1e-10, 1e-16, 1e-8);
        let total = Poisson::new(3000.0).unwrap();
        for outside in [total.cdf((3030.0 + low) as u64), total.sf((3030.0 + high) as u64)] {
            assert!(outside < aliasing && outside > 1e-3 * aliasing, "{outside:e} beside {aliasing:e}");
        }
    }
}
