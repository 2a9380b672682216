//! One panel's polynomial, by its coefficients in a variable t from −1 to 1.

use crate::numerics::complex::{Complex, ZERO, exp, reciprocal};

pub(super) const MOST_COEFFICIENTS: usize = 16;
/// Enough Taylor terms for full precision within [`TAYLOR_RADIUS`].
pub(super) const MOMENTS: usize = 28;
pub(super) const TAYLOR_RADIUS: f64 = 3.0;

pub(super) type Moments = [f64; MOMENTS];

/// Half the integral of t^k.
const HALF_INTEGRALS: [f64; MOMENTS + MOST_COEFFICIENTS] = {
    let (mut values, mut k) = ([0.0; MOMENTS + MOST_COEFFICIENTS], 0);
    while k < values.len() {
        values[k] = 1.0 / (k + 1) as f64;
        k += 2;
    }
    values
};

const INVERSE_FACTORIALS: Moments = {
    let (mut values, mut k) = ([1.0; MOMENTS], 1);
    while k < MOMENTS {
        values[k] = values[k - 1] / k as f64;
        k += 1;
    }
    values
};

pub(super) struct Polynomial {
    coefficients: [f64; MOST_COEFFICIENTS],
    len: usize,
}

impl std::ops::Deref for Polynomial {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.coefficients[..self.len]
    }
}

impl Polynomial {
    /// The polynomial of a new variable that runs from −1 to 1 as t runs from `from` to `to`.
    pub fn restricted(old: &[f64], from: f64, to: f64) -> Self {
        let (len, mut coefficients) = (old.len(), [0.0; MOST_COEFFICIENTS]);
        coefficients[..len].copy_from_slice(old);
        let (middle, half) = (0.5 * (from + to), 0.5 * (to - from));
        if (middle, half) != (0.0, 1.0) {
            let mut power = 1.0;
            for done in 0..len {
                for k in (done + 1..len).rev() {
                    coefficients[k - 1] += middle * coefficients[k];
                }
                coefficients[done] *= power;
                power *= half;
            }
        }
        Self { coefficients, len }
    }
}

#[inline]
pub(super) fn at(coefficients: &[f64], t: f64) -> f64 {
    // Pairs of coefficients halve the chain of dependent steps.
    let ((pairs, last), square) = (coefficients.as_chunks(), t * t);
    pairs.iter().rev().fold(last.first().copied().unwrap_or(0.0), |sum, [even, odd]| sum * square + (even + odd * t))
}

/// ∫ t^order p(t) dt.
#[inline]
pub(super) fn moment(coefficients: &[f64], order: usize) -> f64 {
    2.0 * coefficients
        .iter()
        .zip(&HALF_INTEGRALS[order..])
        .map(|(coefficient, integral)| coefficient * integral)
        .sum::<f64>()
}

/// The value and every derivative at `t`.
pub(super) fn derivatives(coefficients: &[f64], t: f64) -> Polynomial {
    let mut about = Polynomial::restricted(coefficients, t - 1.0, t + 1.0);
    about.coefficients.iter_mut().zip(INVERSE_FACTORIALS).for_each(|(coefficient, inverse)| *coefficient /= inverse);
    about
}

/// How many pairs of Taylor terms give full precision at `z`.
#[inline]
fn pairs_needed(z: Complex) -> usize {
    let limits = [(0.0, 0), (1e-6, 3), (1e-2, 5), (1.0, 9), (4.0, 12)];
    let size = z.norm_sqr();
    limits.iter().find(|limit| size <= limit.0).map_or(MOMENTS / 2 - 1, |limit| limit.1)
}

/// Each moment(j)/j! from j = 1, for as long as it matters at `z`. They are written into `room`.
pub(super) fn taylor_coefficients<'a>(moments: &Moments, z: Complex, room: &'a mut Moments) -> &'a [f64] {
    *room = std::array::from_fn(|order| moments[order] * INVERSE_FACTORIALS[order]);
    &room[1..=2 * pairs_needed(z)]
}

/// Σ moment(j)·(−z)^j/j! over j ≥ 1, for z within [`TAYLOR_RADIUS`].
#[inline]
pub(super) fn taylor(moment: impl Fn(usize) -> f64, z: Complex) -> Complex {
    let (square, mut odd, mut even) = (z * z, ZERO, ZERO);
    for j in (1..=pairs_needed(z)).rev() {
        odd = odd * square + moment(2 * j - 1) * INVERSE_FACTORIALS[2 * j - 1];
        even = even * square + moment(2 * j) * INVERSE_FACTORIALS[2 * j];
    }
    even * square - odd * z
}

/// ∫ e^(−z(t + 1)) p(t) dt.
pub(super) fn transform(coefficients: &[f64], z: Complex) -> Complex {
    if z.norm_sqr() <= TAYLOR_RADIUS * TAYLOR_RADIUS {
        return exp(-z) * (moment(coefficients, 0) + taylor(|order| moment(coefficients, order), z));
    }
    // By parts: e^(−zt)·q(t) is an antiderivative when q′ − zq = p.
    let (inverse, mut q, mut at_end, mut at_start) = (reciprocal(z), ZERO, ZERO, ZERO);
    for (k, coefficient) in coefficients.iter().enumerate().rev() {
        q = q * (inverse * (k + 1) as f64) - inverse * coefficient;
        (at_end, at_start) = (at_end + q, q - at_start);
    }
    at_end * exp(-2.0 * z) - at_start
}
