//! Laplace inversion by a windowed Fourier series on a vertical line.
//!
//! The trapezoidal rule on the Bromwich line is exact but for aliasing (Abate and Whitt 1995). A smooth
//! window then sums the series. What a shorter window changes measures the truncation error. That
//! change is taken as a complex envelope, which does not pass through zero by accident near a kink.

use std::f64::consts::{PI, TAU};

use super::complex::{Complex, Rounded, ZERO};

/// The short window's share of the terms.
const SHORT: f64 = 0.7;
/// The share of a window that is flat.
const FLAT: f64 = 0.25;
/// The two windows differ most about this share of the terms, so an oscillation up to there shows in their difference.
const NOTICED: f64 = 0.6;
/// A window's β over (its falling length × the distance to a jump). Kaiser's main lobe ends at ½, and this is just inside.
const SHARPNESS: f64 = 0.48;
/// A window leaks about e^(−β), so a larger β than this would gain nothing in a double.
const MOST_SHARPNESS: f64 = 36.0;
/// A series has met a kink if it is still being lengthened when half its short window leaks under e^(−this).
const KINK_SHARPNESS: f64 = 24.0;
/// The truncation error over the difference of the two windows. For a series that converges like 1/n it is
/// SHORT/(1 − SHORT) = 2.3, and this is about twice that.
const SAFETY: f64 = 5.0;
/// Just beside a kink the two overshooting windows err alike, and their difference shows less. Chosen, and tested below.
const KINK_SAFETY: f64 = 10.0;
/// How many times its mean the tilted function may be in the periods that alias. Chosen.
const ALIASING_SAFETY: f64 = 20.0;
/// The terms' rounding errors add up like independent ones. Their sum is taken to be within this many root sums of squares.
pub(crate) const ROUNDING_DEVIATIONS: f64 = 2.0;
/// The rounding of Horner's sum itself, in units of a fresh value's. Chosen.
const SUM_ROUNDINGS: f64 = 64.0;

/// The trade between aliasing, rounding and the number of terms.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Spacing {
    /// The period of the series over the largest point.
    pub stretch: f64,
    /// Aliasing is e^(−this), and rounding grows by e^(this/stretch).
    pub damping: f64,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Line {
    /// The function times e^(tilt·x) is bounded.
    pub tilt: f64,
    /// How far the line is to the right of −tilt.
    offset: f64,
    /// The step in frequency.
    pub step: f64,
    /// The least distance from a point to a known jump.
    clearance: f64,
    pub terms: usize,
    /// Whether the function may have kinks.
    pub is_kinked: bool,
}

impl Line {
    /// A line for points up to `top`, with enough terms for a smooth function.
    pub fn new(top: f64, clearance: f64, tilt: f64, spacing: Spacing, tolerance: f64) -> Self {
        let period = spacing.stretch * top;
        let step = TAU / period;
        let digits = (7.0 - tolerance.ln()).clamp(10.0, 36.0);
        let terms = (2.0 * digits / ((1.0 - FLAT) * SHORT * step * clearance)) as usize;
        Self {
            tilt,
            offset: spacing.damping / period,
            step,
            clearance,
            terms: terms.next_multiple_of(8),
            is_kinked: false,
        }
    }

    /// Stands in for a variable that needs no inversion.
    pub fn single() -> Self {
        Self { tilt: 0.0, offset: 0.0, step: PI, clearance: 0.0, terms: 0, is_kinked: false }
    }

    /// The highest frequency at which an oscillation is sure to be noticed.
    pub fn reach(&self) -> f64 {
        NOTICED * self.step * self.terms as f64
    }

    /// Adds terms, up to `most`, until the line reaches `frequency`.
    pub fn reaching(self, frequency: f64, most: usize) -> Self {
        let needed = (self.terms as f64 * frequency / self.reach()).min(most as f64) as usize;
        Self { terms: self.terms.max(needed.next_multiple_of(8)), ..self }
    }

    /// Half steps keep the points off the real axis, where formulas have removable singularities.
    pub fn point(&self, term: usize) -> Complex {
        Complex::new(self.offset - self.tilt, (term as f64 + 0.5) * self.step)
    }

    /// Whether the series is longer than a smooth function needs, and so takes the window for kinks.
    pub fn has_met_kink(&self) -> bool {
        self.is_kinked && self.sharpness((0.5 * SHORT * self.terms as f64) as usize) > KINK_SHARPNESS
    }

    /// The truncation error in units of the envelope.
    pub fn safety(&self) -> f64 {
        if self.has_met_kink() { KINK_SAFETY } else { SAFETY }
    }

    /// For each term, its weight and what the short window takes from that.
    pub fn weights(&self) -> Vec<[f64; 2]> {
        let short = (SHORT * self.terms as f64) as usize;
        let is_long = self.has_met_kink();
        let [full, short] =
            [self.terms, short].map(|terms| if is_long { self.kink_window(terms) } else { self.window(terms) });
        full.iter().enumerate().map(|(term, full)| [*full, full - short.get(term).unwrap_or(&0.0)]).collect()
    }

    /// A kink adds terms like 1/k². This window overshoots so as to sum those exactly at the kink, where
    /// round inputs often fall.
    fn kink_window(&self, terms: usize) -> Vec<f64> {
        let (mut window, inner) = (self.window(terms), self.window(terms / 2));
        let band = |term: usize, weight: f64| weight - inner.get(term).unwrap_or(&0.0);
        let (mut lost, mut gained) = (1.0 / terms as f64, 0.0);
        for (term, &weight) in window.iter().enumerate() {
            lost += (1.0 - weight) / (term as f64 + 0.5).powi(2);
            gained += band(term, weight) / (term as f64 + 0.5).powi(2);
        }
        window.iter_mut().enumerate().for_each(|(term, weight)| *weight += lost / gained * band(term, *weight));
        window
    }

    /// The β at which a window leaks least from a jump at the clearance.
    fn sharpness(&self, terms: usize) -> f64 {
        (SHARPNESS * (1.0 - FLAT) * terms as f64 * self.step * self.clearance).min(MOST_SHARPNESS)
    }

    /// Falls from 1 to 0 as the integral of exp(β√(1 − x²)), which nearly matches Kaiser's window
    /// (Barnett, Magland and af Klinteberg 2019).
    fn window(&self, terms: usize) -> Vec<f64> {
        let falling = terms - (FLAT * terms as f64) as usize;
        let sharpness = self.sharpness(terms);
        let (mut window, mut total) = (vec![1.0; terms], 0.0);
        for (index, weight) in window.iter_mut().rev().take(falling).enumerate() {
            let x = (2 * index + 1) as f64 / falling as f64 - 1.0;
            total += (sharpness * ((1.0 - x * x).sqrt() - 1.0)).exp();
            *weight = total;
        }
        window[terms - falling..].iter_mut().for_each(|weight| *weight /= total);
        window
    }

    /// The logarithm of the factor in front of the series at `x`.
    pub fn exponent(&self, x: f64) -> f64 {
        (self.offset - self.tilt) * x + (self.step / PI).ln()
    }

    /// What the series would be at `x` if the tilted function were flat, for each unit of the transform
    /// at its first points.
    pub fn mean(&self, x: f64) -> f64 {
        if self.terms == 0 { 1.0 } else { self.offset * PI / self.step * (-self.offset * x).exp() }
    }

    /// The aliasing, in the same units.
    pub fn aliasing(&self, x: f64) -> f64 {
        if self.terms == 0 { 0.0 } else { ALIASING_SAFETY * self.mean(x) * (-self.offset * TAU / self.step).exp() }
    }
}

/// A value from a series, with the error that more terms would lessen and the error that they would not.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Inverse {
    pub value: f64,
    pub truncation: f64,
    pub floor: f64,
}

/// A transform sampled along a line, ready to be inverted at many points.
pub(crate) struct Series {
    line: Line,
    /// The terms under the window, and under the difference of the windows.
    terms: Vec<[Complex; 2]>,
    rounding: f64,
    size: f64,
}

impl Series {
    /// `size` is that of the transform at the line's first points.
    pub fn new(line: Line, samples: &[Rounded], size: f64) -> Self {
        let terms = samples.iter().zip(line.weights()).map(|(sample, weights)| weights.map(|w| sample.value * w));

        let rounding = ROUNDING_DEVIATIONS
            * size
            * samples.iter().map(|sample| (sample.rounding / size).powi(2)).sum::<f64>().sqrt();
        Self { line, terms: terms.collect(), rounding, size }
    }

    pub fn at(&self, x: f64) -> Inverse {
        let half_turn = Complex::cis(0.5 * self.line.step * x);
        let turn = Complex::cis(self.line.step * x);
        let horner = |sums: [Complex; 2], terms: &[Complex; 2]| [sums[0] * turn + terms[0], sums[1] * turn + terms[1]];
        let [sum, change] = self.terms.iter().rev().fold([ZERO; 2], horner);
        let exponent = self.line.exponent(x);
        let scaled = |amount: f64| times_exp(amount, exponent);
        let value = scaled((sum * half_turn).re);
        let rounding = Rounded::UNIT * (SUM_ROUNDINGS + exponent.abs()) * value.abs();
        Inverse {
            value,
            truncation: scaled(self.line.safety() * change.norm()),
            floor: scaled(self.rounding + self.size * self.line.aliasing(x)) + rounding,
        }
    }
}

/// amount·e^exponent, without underflow on the way.
pub(crate) fn times_exp(amount: f64, exponent: f64) -> f64 {
    let root = (0.5 * exponent).exp();
    amount * root * root
}

#[cfg(test)]
mod tests {
    use super::*;

    fn invert(transform: impl Fn(Complex) -> Complex, x: f64, factor: usize) -> Inverse {
        let mut line = Line::new(2.0, 0.5, 0.0, Spacing { stretch: 4.0, damping: 30.0 }, 1e-8);
        (line.terms, line.is_kinked) = (line.terms * factor, true);
        let samples: Vec<Rounded> = (0..line.terms).map(|term| Rounded::new(transform(line.point(term)))).collect();
        Series::new(line, &samples, samples[0].value.norm()).at(x)
    }

    #[test]
    fn the_error_covers_smooth_and_kinked_functions() {
        let points = (50..=200).map(|step| f64::from(step) / 100.0).chain([0.999, 1.0001, 1.000_01]);
        for (x, factor) in points.flat_map(|x| [(x, 1), (x, 8)]) {
            let smooth = invert(|s| 1.0 / ((s + 0.1) * (s + 0.1) + 9.0), x, factor);
            let miss = (smooth.value - (-0.1 * x).exp() * (3.0 * x).sin() / 3.0).abs();
            assert!(miss <= smooth.truncation + smooth.floor && miss < 1e-11, "{x}: {smooth:?}");
            let kinked = invert(|s| (1.0 - (-s).exp()) / (s * s), x, factor);
            assert!((kinked.value - x.min(1.0)).abs() <= kinked.truncation + kinked.floor, "{x}: {kinked:?}");
        }
    }
}
