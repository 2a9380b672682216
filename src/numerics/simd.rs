//! Vector kernels chosen at run time.
//!
//! A kernel is ordinary branch-free Rust over slices. [`vectorized`] compiles it once for each
//! instruction set and picks the widest that the processor has. No kernel fuses or reorders
//! floating-point operations, so every path gives the same bits.

use std::f64::consts::{FRAC_PI_2, LN_2, LOG2_E};

/// Runs `kernel` with AVX-512 or AVX2 where the processor has them.
///
/// Mark the closure, and all that it calls, `#[inline(always)]`: code that is not inlined here
/// stays on the portable path.
#[multiversion::multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+avx2", "x86_64+avx2"))]
pub(crate) fn vectorized<T, K: FnOnce() -> T>(kernel: K) -> T {
    kernel()
}

/// Adding this to a small double leaves the nearest integer in the low bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
const ONE: u64 = 1f64.to_bits();

#[inline(always)]
fn polynomial<const N: usize>(x: f64, coefficients: [f64; N]) -> f64 {
    // Two interleaved Horner chains halve the latency.
    let (square, mut even, mut odd) = (x * x, coefficients[N - 2], coefficients[N - 1]);
    let mut index = N - 2;
    while index >= 2 {
        index -= 2;
        even = even * square + coefficients[index];
        odd = odd * square + coefficients[index + 1];
    }
    even + odd * x
}

/// Taylor coefficients sign^k/(first + step·k)!.
const fn taylor<const N: usize>(first: usize, step: usize, sign: f64) -> [f64; N] {
    let (mut coefficients, mut value, mut order, mut k) = ([0.0; N], 1.0, 0, 0);
    while k < N {
        while order < first + step * k {
            order += 1;
            value /= order as f64;
        }
        coefficients[k] = value;
        value *= sign;
        k += 1;
    }
    coefficients
}

/// A uniform number in (0, 1) from the top 52 bits.
#[inline(always)]
pub(crate) fn unit(bits: u64) -> f64 {
    f64::from_bits(ONE | (bits >> 12)) - (1.0 - 0.5 * f64::EPSILON)
}

/// x as 2^k·m with m in [√½, √2). Returns k·ln 2, and the z with ln m = 2·atanh z.
#[inline(always)]
fn ln_reduced(x: f64) -> (f64, f64) {
    const LOW: u64 = std::f64::consts::FRAC_1_SQRT_2.to_bits();
    let shifted = x.to_bits().wrapping_add(ONE - LOW);
    let exponent = f64::from_bits(ROUNDER.to_bits() | (shifted >> 52)) - (ROUNDER + 1023.0);
    let m = f64::from_bits((shifted & ((1 << 52) - 1)).wrapping_add(LOW));
    (exponent * LN_2, (m - 1.0) / (m + 1.0))
}

#[inline(always)]
fn ln_restored(offset: f64, z: f64) -> f64 {
    let pair = |k: f64, x: f64| 2.0 / k + 2.0 / (k + 2.0) * x;
    let z2 = z * z;
    let z4 = z2 * z2;
    let series = (pair(3.0, z2) + z4 * pair(7.0, z2)) + (z4 * z4) * (pair(11.0, z2) + z4 * pair(15.0, z2));
    (offset + 2.0 * z) + (z * z2) * series
}

/// The logarithm of a positive normal double, to 2e-15 relative.
#[inline(always)]
pub(crate) fn ln(x: f64) -> f64 {
    let (offset, z) = ln_reduced(x);
    ln_restored(offset, z)
}

/// Replaces each value x by factor·ln x. Two short passes keep more work in flight than one long one.
#[inline(always)]
pub(crate) fn scaled_ln(values: &mut [f64], factor: f64) {
    let mut offsets = [0.0; 128];
    for block in values.chunks_mut(offsets.len()) {
        for (value, offset) in block.iter_mut().zip(&mut offsets) {
            (*offset, *value) = ln_reduced(*value);
        }
        for (value, offset) in block.iter_mut().zip(&offsets) {
            *value = factor * ln_restored(*offset, *value);
        }
    }
}

/// e^x to 1e-15 relative, with x held within ±708.
#[inline(always)]
pub(crate) fn exp(x: f64) -> f64 {
    const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() & !0xFFFF_FFFF);
    const LN_2_LOW: f64 = (LN_2 - LN_2_HIGH) + 2.319_046_813_846_299_6e-17;
    let x = x.clamp(-708.0, 708.0);
    let rounded = x * LOG2_E + ROUNDER;
    let power = rounded - ROUNDER;
    let rest = x - power * LN_2_HIGH - power * LN_2_LOW;
    polynomial(rest, const { taylor::<14>(0, 1, 1.0) }) * f64::from_bits((rounded.to_bits() << 52).wrapping_add(ONE))
}

/// The sine and cosine of an angle within ±π/4, from N terms each.
#[inline(always)]
fn small_sin_cos<const N: usize>(angle: f64) -> (f64, f64) {
    let square = angle * angle;
    (
        angle * polynomial(square, const { taylor::<N>(1, 2, -1.0) }),
        polynomial(square, const { taylor::<N>(0, 2, -1.0) }),
    )
}

/// The sine and cosine of `turns` whole circles, for up to 1e14 of them.
#[inline(always)]
pub(crate) fn sin_cos_turns(turns: f64) -> (f64, f64) {
    let rounded = 4.0 * turns + ROUNDER;
    let (quarter, (sine, cosine)) =
        (rounded.to_bits(), small_sin_cos::<10>((4.0 * turns - (rounded - ROUNDER)) * FRAC_PI_2));
    let (sine, cosine) = if quarter & 1 == 0 { (sine, cosine) } else { (cosine, -sine) };
    let signed = |value: f64| f64::from_bits(value.to_bits() ^ (quarter >> 1 << 63));
    (signed(sine), signed(cosine))
}

/// A uniform point on the unit circle.
#[inline(always)]
pub(crate) fn circle(bits: u64) -> (f64, f64) {
    // An angle within ±π/4, then two spare bits reflect it into any of the four quadrants.
    let (sine, cosine) = small_sin_cos::<8>((unit(bits) - 0.5) * FRAC_PI_2);
    let cosine = f64::from_bits(cosine.to_bits() ^ (bits >> 10 << 63));
    if bits & (1 << 11) == 0 { (sine, cosine) } else { (cosine, sine) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn kernels_match_the_standard_library() {
        for step in -70_000..70_000 {
            let x = f64::from(step) * 0.010_01;
            assert!((exp(x) / x.exp() - 1.0).abs() < 1e-15, "exp {x}");
            assert!((ln(x.exp()) - x.exp().ln()).abs() <= 2e-15 * x.abs(), "ln {x}");
            let ((sine, cosine), exact) = (sin_cos_turns(x), (x.fract() * std::f64::consts::TAU).sin_cos());
            assert!((sine - exact.0).abs() + (cosine - exact.1).abs() < 4e-15, "sine {x}");
            let (a, b) = circle((step as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15));
            assert!((a * a + b * b - 1.0).abs() < 3e-15);
        }
        assert!(unit(0) > 0.0 && unit(u64::MAX) < 1.0);
    }
}
