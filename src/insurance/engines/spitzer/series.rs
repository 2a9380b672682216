//! The Fourier series of ln(1 − F) on a circle, and the upward factor that its positive powers make.
//!
//! All rates are for each step of the lattice. The FFT's period is four times the cut.

use std::f64::consts::TAU;

use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::complex::{Complex, exp, exp_m1, real};
use crate::numerics::fft::{Fft, powers, tilted};

/// A root further out than this many e-folds over the cut leaves a series that has died out by itself.
pub(super) const FARTHEST_ROOT: f64 = 30.0;
/// The circle is this many e-folds over the cut from the rising root. What wraps around from the side that it damps is
/// then e^(−24), and rounding grows by up to e^12.
const TILT: f64 = 6.0;
/// A series with less than this about its middle wraps by the square of that, which is rounding.
const DIED_OUT: f64 = 1e-6;

/// The law of one step of the walk, and the real roots of F = 1 on each side.
pub(super) struct Step {
    /// Discounted.
    pub incomes: Vec<f64>,
    pub claims: Vec<f64>,
    pub rising: Option<f64>,
    pub falling: Option<f64>,
}

pub(super) struct Series {
    /// The logarithm of the circle's radius.
    tilt: f64,
    /// The transform of the income on that circle.
    incomes: Vec<Complex>,
    /// The positive powers, with half of the constant.
    rises: Vec<f64>,
    /// The sum of the magnitudes where the positive and the negative powers meet.
    overlap: f64,
}

impl Step {
    /// Heavy claims leave negative powers that die out slowly, and a circle outside the rising root damps those. That
    /// fails if it takes in other roots, as heavy waits and lattices have, and then the circle goes between the two.
    pub fn best_series(&self, fft: &Fft, budget: &Budget) -> Result<Series> {
        let cut = (fft.len() / 4) as f64;
        let [upper, lower] = [self.rising, self.falling].map(|root| root.unwrap_or(FARTHEST_ROOT / cut));
        let outside = (upper * cut < 2.0 * TILT).then(|| self.series(upper + TILT / cut, fft));
        budget.check()?;
        let between = || match upper + lower {
            // Two roots that nearly meet leave no room between them.
            gap if gap * cut < 1.0 => self.series(upper + 0.5 / cut, fft),
            gap => self.series(upper.min(2.0 * TILT / cut) - (0.5 * gap).min(TILT / cut), fft),
        };
        Ok(match outside {
            Some(outside) if outside.overlap < DIED_OUT => outside,
            Some(outside) if outside.overlap < 0.01 => {
                Some(between()).filter(|between| between.overlap <= outside.overlap.powi(2)).unwrap_or(outside)
            }
            _ => between(),
        })
    }

    fn series(&self, tilt: f64, fft: &Fft) -> Series {
        let (length, cut) = (fft.len() as f64, fft.len() / 4);
        let incomes = fft.forward(tilted(self.incomes.iter().copied(), tilt));
        let mut spectrum = fft.forward(tilted(self.claims.iter().copied(), -tilt));
        for (frequency, (value, income)) in spectrum.iter_mut().zip(&incomes).enumerate() {
            let log_z = Complex::new(tilt, -TAU * frequency as f64 / length);
            let factor = |root: Option<f64>, log_z: Complex| root.map_or(real(1.0), |root| -exp_m1(log_z - root));
            *value = ((1.0 - income * value.conj()) / (factor(self.rising, log_z) * factor(self.falling, -log_z))).ln()
                / length;
        }
        let mut rises = fft.inverse(spectrum);
        let overlap = rises[3 * cut / 2..5 * cut / 2].iter().map(|term| term.abs()).sum();
        rises.truncate(2 * cut);
        rises[0] *= 0.5;
        Series { tilt, incomes, rises, overlap }
    }
}

impl Series {
    /// One over the upward factor at 1, less its root. On a lattice the terms oscillate and hardly fall, so they are
    /// faded out smoothly.
    pub fn at_one(&self) -> f64 {
        let cut = (self.rises.len() / 2) as f64;
        let faded = |(power, term): (usize, f64)| {
            if power as f64 <= cut { term } else { 0.5 * libm::erfc(12.0 * (power as f64 / cut - 1.5)) * term }
        };
        (-tilted(self.rises.iter().copied(), -self.tilt).enumerate().map(faded).sum::<f64>()).exp()
    }

    /// The law of the income over the upward factor less its root, up to twice the cut.
    pub fn over_rises(self, fft: &Fft) -> Vec<f64> {
        let count = self.rises.len() + 1;
        let quotient = fft
            .forward(self.rises)
            .into_iter()
            .zip(self.incomes)
            .map(|(logarithm, income)| income * exp(-logarithm) / fft.len() as f64);
        fft.inverse(quotient.collect())
            .into_iter()
            .zip(powers(-self.tilt))
            .map(|(mass, power)| mass * power)
            .take(count)
            .collect()
    }
}
