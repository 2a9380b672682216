//! Complex functions that keep their digits near zero.

use std::f64::consts::TAU;

pub(crate) use num_complex::Complex64 as Complex;

pub(crate) const ZERO: Complex = Complex::new(0.0, 0.0);

pub(crate) const fn real(value: f64) -> Complex {
    Complex::new(value, 0.0)
}

/// Some times faster than the standard library's, at the price of one more rounding of the angle.
#[inline]
fn sin_cos(angle: f64) -> (f64, f64) {
    if angle.abs() < 1e9 { super::simd::sin_cos_turns(angle * (1.0 / TAU)) } else { angle.sin_cos() }
}

#[inline]
pub(crate) fn exp(z: Complex) -> Complex {
    if z.im == 0.0 {
        return real(z.re.exp());
    }
    let (sine, cosine) = sin_cos(z.im);
    Complex::new(cosine, sine) * z.re.exp()
}

/// e^z − 1.
#[inline]
pub(crate) fn exp_m1(z: Complex) -> Complex {
    let (grown, (sine, cosine)) = (z.re.exp_m1(), sin_cos(0.5 * z.im));
    let twice = 2.0 * (grown + 1.0) * sine;
    Complex::new(grown - twice * sine, twice * cosine)
}

/// e^z − 1 − z.
pub(crate) fn exp_rest(z: Complex) -> Complex {
    if z.l1_norm() > 0.5 {
        return exp_m1(z) - z;
    }
    (3..=16).rev().fold(real(1.0), |sum, k| 1.0 + sum * z * (1.0 / f64::from(k))) * z * z * 0.5
}

/// ln(1 + z), and z − ln(1 + z).
pub(crate) fn ln_1p(z: Complex) -> (Complex, Complex) {
    if z.l1_norm() > 0.3 {
        let logarithm = (1.0 + z).ln();
        return (logarithm, z - logarithm);
    }
    // ln(1 + z) = 2·atanh(w) with w = z/(2 + z).
    let w = z / (2.0 + z);
    let square = w * w;
    let series = (1..=11).rev().fold(ZERO, |sum, k| (sum + 2.0 / f64::from(2 * k + 1)) * square);
    let rest = w * (z - series);
    (z - rest, rest)
}

/// The gamma function for Re z > 0, by Stirling's series after a shift.
pub(crate) fn gamma(z: Complex) -> Complex {
    let (far, product) = (0..16).fold((z, real(1.0)), |(z, product), _| (z + 1.0, product * z));
    let terms = [1.0 / 1188.0, -1.0 / 1680.0, 1.0 / 1260.0, -1.0 / 360.0, 1.0 / 12.0];
    let series = terms.iter().fold(ZERO, |sum, term| sum / (far * far) + term) / far;
    exp((far - 0.5) * far.ln() - far + 0.5 * TAU.ln() + series) / product
}

/// A complex value with the size of its rounding error.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Rounded {
    pub value: Complex,
    pub rounding: f64,
}

impl Rounded {
    /// The relative rounding of a freshly computed value.
    pub const UNIT: f64 = 4.0 * f64::EPSILON;

    #[inline]
    pub fn new(value: Complex) -> Self {
        Self { value, rounding: Self::UNIT * value.l1_norm() }
    }

    #[inline]
    pub fn plus(self, other: Self) -> Self {
        Self { value: self.value + other.value, rounding: self.rounding + other.rounding }
    }

    #[inline]
    pub fn times(self, factor: Complex) -> Self {
        Self { value: self.value * factor, rounding: self.rounding * factor.l1_norm() }
    }

    #[inline]
    pub fn over(self, other: Self) -> Self {
        let inverse = reciprocal(other.value);
        let value = self.value * inverse;
        Self { value, rounding: (self.rounding + value.l1_norm() * other.rounding) * inverse.l1_norm() }
    }
}

#[inline]
pub(crate) fn reciprocal(z: Complex) -> Complex {
    z.conj() * (1.0 / z.norm_sqr())
}

/// The Laplace transform of a function f at one point, in two forms.
///
/// A difference of transforms cancels in the first form when both points are near 0, and in the second
/// when both are far from it. Where a form is infinite, it is replaced by minus the other, which changes
/// no difference.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Transform {
    /// ∫ e^(−sx) f(x) dx.
    pub value: Complex,
    /// ∫ (1 − e^(−sx)) f(x) dx.
    pub complement: Complex,
}

impl Transform {
    /// For a function whose integral is infinite.
    pub fn of_value(value: Complex) -> Self {
        Self { value, complement: -value }
    }

    pub fn conj(self) -> Self {
        Self { value: self.value.conj(), complement: self.complement.conj() }
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self { value: self.value * factor, complement: self.complement * factor }
    }

    /// This transform less `other`, by the form that cancels least.
    #[inline]
    pub fn less(&self, other: &Self) -> Rounded {
        let values = self.value.l1_norm() + other.value.l1_norm();
        let complements = self.complement.l1_norm() + other.complement.l1_norm();
        if complements < values {
            Rounded { value: other.complement - self.complement, rounding: Rounded::UNIT * complements }
        } else {
            Rounded { value: self.value - other.value, rounding: Rounded::UNIT * values }
        }
    }
}

/// Adds up the transforms of several functions at each of `count` points.
pub(crate) fn sum_each(count: usize, functions: impl Iterator<Item = Vec<Transform>>) -> Vec<Transform> {
    let add = |sums: Vec<Transform>, terms| std::iter::zip(sums, terms).map(|(sum, term)| sum + term).collect();
    functions.reduce(add).unwrap_or_else(|| vec![Transform::default(); count])
}

impl std::ops::Add for Transform {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { value: self.value + other.value, complement: self.complement + other.complement }
    }
}

impl std::iter::Sum for Transform {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::default(), std::ops::Add::add)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn series_join_the_direct_formulas_and_keep_their_digits() {
        let z = Complex::new(0.2, -0.09);
        assert!((exp_rest(z) - (z.exp() - 1.0 - z)).norm() < 1e-15);
        assert!((ln_1p(z).0 - (1.0 + z).ln()).norm() < 1e-15);
        let tiny = z * 1e-20;
        assert!((exp_rest(tiny) / (tiny * tiny) - 0.5).norm() < 1e-15);
        assert!((ln_1p(tiny).1 / (tiny * tiny) - 0.5).norm() < 1e-15);
    }

    #[test]
    fn gamma_has_its_modulus_on_the_half_line() {
        let pi = std::f64::consts::PI;
        assert!((gamma(Complex::new(0.5, 2.0)).norm_sqr() * (2.0 * pi).cosh() / pi - 1.0).abs() < 1e-13);
    }
}
