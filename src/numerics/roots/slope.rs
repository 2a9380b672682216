//! The slope at a root, which turns the error of a function into that of its root.

use super::noisy::{Miss, Search};
use super::opposed;
use crate::error::Result;
use crate::numerics::Estimate;

/// How a function changes around a point.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Slope {
    /// The distance on each side over which it was measured.
    pub step: f64,
    pub central: f64,
    /// The size of the gentler of the two one-sided slopes.
    pub gentlest: f64,
}

impl Slope {
    /// Measures over a distance that moves `f` by one to ten times `change` on its gentler side.
    pub fn around(at: f64, change: f64, scale: f64, mut f: impl FnMut(f64) -> Result<f64>) -> Search<Self> {
        let (centre, size) = (f(at)?, if at == 0.0 { scale } else { at.abs() });
        let (shortest, longest) = (4.0 * f64::EPSILON * at.abs(), 16.0 * size.max(scale));
        let (mut step, mut found) = (1e-3 * size, None);
        for _ in 0..40 {
            let (before, after) = (centre - f(at - step)?, f(at + step)? - centre);
            let least = if opposed(before, -after) { before.abs().min(after.abs()) } else { 0.0 };
            if least > change {
                found = Some(Self { step, central: 0.5 * (before + after) / step, gentlest: least / step });
            }
            let settled = if least > change { least <= 10.0 * change || step <= shortest } else { found.is_some() };
            if settled || (found.is_none() && step >= longest) {
                break;
            }
            let factor = if least > 0.0 { (3.0 * change / least).clamp(1e-4, 64.0) } else { 16.0 };
            step = (step * factor).max(shortest).min(longest);
        }
        Ok(found.ok_or(Miss::Flat(at)))
    }

    /// Newton's step from `at`, where the function is `residual`. The error is what the residual's error leaves.
    pub fn newton_step(self, at: f64, residual: Estimate) -> Estimate {
        Estimate::new(at - residual.value / self.central, residual.error / self.gentlest)
    }

    /// How far the gentler side falls short of the central slope, as a share of it.
    pub fn bend(self) -> f64 {
        1.0 - self.gentlest / self.central.abs()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_kink_shows_its_gentler_side_and_a_peak_has_no_slope() {
        let slope = Slope::around(2.0, 1e-6, 1.0, |x| Ok((x - 2.0).max(3.0 * (x - 2.0)))).unwrap().unwrap();
        assert!((slope.gentlest - 1.0).abs() < 1e-8 && (slope.central - 2.0).abs() < 1e-8, "{slope:?}");
        assert!((1e-6..=1e-5).contains(&slope.step));
        assert!(matches!(Slope::around(0.0, 1e-6, 1.0, |x| Ok(x * x)), Ok(Err(Miss::Flat(_)))));
    }
}
