//! Arithmetic on short arrays, lane by lane. These are kernels: call them inside [`super::simd::vectorized`].

use std::f64::consts::{FRAC_1_SQRT_2, PI};
use std::sync::LazyLock;

use super::simd;
use super::special::erfcx;

/// The lanes of a running sum.
const SUM_LANES: usize = 8;

/// The array whose lanes are `f` of their places. Unlike `array::from_fn`, it is sure to be inlined.
#[inline(always)]
pub(crate) fn lanes<const N: usize>(mut f: impl FnMut(usize) -> f64) -> [f64; N] {
    let mut values = [0.0; N];
    for (lane, value) in values.iter_mut().enumerate() {
        *value = f(lane);
    }
    values
}

#[inline(always)]
pub(crate) fn exp<const N: usize>(mut values: [f64; N]) -> [f64; N] {
    for value in &mut values {
        *value = simd::exp(*value);
    }
    values
}

/// A sum of products that is kept in several lanes until it is read.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Sum([f64; SUM_LANES]);

impl Sum {
    /// Any lanes past the last multiple of 8 are left out.
    #[inline(always)]
    pub fn add_products(&mut self, first: &[f64], second: &[f64]) {
        let mut sums = self.0;
        for (first, second) in first.as_chunks::<SUM_LANES>().0.iter().zip(second.as_chunks::<SUM_LANES>().0) {
            for lane in 0..SUM_LANES {
                sums[lane] += first[lane] * second[lane];
            }
        }
        self.0 = sums;
    }

    #[inline(always)]
    pub fn total(self) -> f64 {
        let [a, b, c, d, e, f, g, h] = self.0;
        ((a + e) + (c + g)) + ((b + f) + (d + h))
    }
}

/// For lengths that are a multiple of 8.
#[inline(always)]
pub(crate) fn dot(first: &[f64], second: &[f64]) -> f64 {
    let mut sum = Sum::default();
    sum.add_products(first, second);
    sum.total()
}

/// Adds `weights`·Heₙ(`points`) to the nth of `sums`.
#[inline(always)]
pub(crate) fn add_hermite<const N: usize>(sums: &mut [Sum], weights: &[f64; N], points: &[f64; N]) {
    let (mut term, mut previous, mut order) = (*weights, [0.0; N], 0.0);
    for sum in sums {
        sum.add_products(&term, &[1.0; N]);
        for lane in 0..N {
            let next = points[lane] * term[lane] - order * previous[lane];
            previous[lane] = std::mem::replace(&mut term[lane], next);
        }
        order += 1.0;
    }
}

/// Φ(−x)·e^(x²/2) is smooth in (x − `CENTRE`)/(x + `CENTRE`), which runs from −1 to 1 (Shepherd and Laframboise 1981).
const CENTRE: f64 = 5.0;
const TAIL_TERMS: usize = 20;

/// The Chebyshev coefficients of that function times x + `CENTRE`.
static TAIL: LazyLock<[f64; TAIL_TERMS]> = LazyLock::new(|| {
    let angles: [f64; TAIL_TERMS] = lanes(|node| PI * (node as f64 + 0.5) / TAIL_TERMS as f64);
    let scaled = |angle: f64| {
        let x = CENTRE * (1.0 + angle.cos()) / (1.0 - angle.cos());
        0.5 * erfcx(x * FRAC_1_SQRT_2) * (x + CENTRE)
    };
    lanes(|order| {
        let sum: f64 = angles.iter().map(|&angle| scaled(angle) * (order as f64 * angle).cos()).sum();
        sum / TAIL_TERMS as f64 * if order == 0 { 1.0 } else { 2.0 }
    })
});

/// The normal distribution function, to 1e-12 of the nearer tail down to 1e-300.
#[inline(always)]
pub(crate) fn normal_cdf<const N: usize>(scores: &[f64; N]) -> [f64; N] {
    let coefficients = &*TAIL;
    let sizes: [f64; N] = lanes(|lane| scores[lane].abs().min(40.0));
    let shares: [f64; N] = lanes(|lane| (sizes[lane] + CENTRE).recip());
    let doubled: [f64; N] = lanes(|lane| 2.0 * (sizes[lane] - CENTRE) * shares[lane]);
    let (mut sums, mut previous) = ([0.0; N], [0.0; N]);
    for coefficient in coefficients.iter().rev() {
        for lane in 0..N {
            let next = (coefficient - previous[lane]) + doubled[lane] * sums[lane];
            previous[lane] = std::mem::replace(&mut sums[lane], next);
        }
    }
    let bell: [f64; N] = exp(lanes(|lane| -0.5 * sizes[lane] * sizes[lane]));
    lanes(|lane| {
        let tail = (sums[lane] - 0.5 * doubled[lane] * previous[lane]) * shares[lane] * bell[lane];
        if scores[lane] < 0.0 { tail } else { 1.0 - tail }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::special;

    #[test]
    fn the_distribution_function_keeps_its_digits_in_the_tail() {
        for step in -3000..800 {
            let score = f64::from(step) / 100.0;
            assert!((normal_cdf(&[score])[0] / special::normal_cdf(score) - 1.0).abs() < 1e-12, "{score}");
        }
        assert_eq!(normal_cdf(&[f64::INFINITY]), [1.0]);
    }

    #[test]
    fn hermite_sums_are_those_of_the_polynomials() {
        let mut sums = [Sum::default(); 4];
        add_hermite(&mut sums, &[0.5; 16], &[3.0; 16]);
        assert_eq!(sums.map(Sum::total), [8.0, 24.0, 64.0, 144.0]);
    }
}
