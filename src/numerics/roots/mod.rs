//! Roots of a function of one variable.
//!
//! | the function | the search |
//! |---|---|
//! | exact, with a bracket | [`root`], [`try_root`] |
//! | exact and rising, on the positive numbers | [`rising_root`] |
//! | known only to within an error | [`Domain::root`], then [`Slope`] for the root's own error |
//! | simulated, with a root already found | [`confirm_root`] |
//! | known to within an error, rising and dear to evaluate | [`secant_root`] |

mod noisy;
mod secant;
mod slope;

pub(crate) use noisy::{Domain, Miss, Root, Search, confirm_root};
pub(crate) use secant::{SecantRoot, secant_root};
pub(crate) use slope::Slope;

use crate::error::Result;

/// A root of `f` between two points `(x, f(x))` whose values differ in sign, to within
/// `tolerance` in x plus a few units of rounding (Chandrupatla 1997).
pub(crate) fn try_root(
    mut f: impl FnMut(f64) -> Result<f64>,
    (mut a, mut fa): (f64, f64),
    (mut b, mut fb): (f64, f64),
    tolerance: f64,
) -> Result<f64> {
    // Enough for bisection across the whole range of a double.
    const MOST_STEPS: usize = 2200;
    let secant = fa / (fa - fb);
    let mut share = if secant.is_finite() { secant.clamp(0.01, 0.99) } else { 0.5 };
    for _ in 0..MOST_STEPS {
        if fa == 0.0 || fb == 0.0 {
            break;
        }
        let x = a + share * (b - a);
        let fx = f(x)?;
        // `a` is always the newest point, `b` the other end of the bracket, `c` the point dropped.
        let (c, fc) = if (fx > 0.0) == (fa > 0.0) {
            (a, fa)
        } else {
            (std::mem::replace(&mut b, a), std::mem::replace(&mut fb, fa))
        };
        (a, fa) = (x, fx);
        let best = if fa.abs() < fb.abs() { a } else { b };
        let least = (f64::EPSILON * best.abs() + 0.5 * tolerance + f64::MIN_POSITIVE) / (b - a).abs();
        if least >= 0.5 || least.is_nan() {
            break;
        }
        let (xi, phi) = ((a - b) / (c - b), (fa - fb) / (fc - fb));
        share = if phi * phi < xi && (1.0 - phi).powi(2) < 1.0 - xi {
            fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        } else {
            0.5
        };
        share = share.clamp(least, 1.0 - least);
    }
    Ok(if fa.abs() < fb.abs() { a } else { b })
}

/// A root of `f`, to full precision, between two points where its values differ in sign.
pub(crate) fn root(mut f: impl FnMut(f64) -> f64, a: f64, b: f64) -> f64 {
    let (fa, fb) = (f(a), f(b));
    try_root(|x| Ok(f(x)), (a, fa), (b, fb), 0.0).unwrap_or(f64::NAN)
}

/// The first of `from`, 4·`from`, 16·`from`, … at which `f` is positive, unless it is not so by `limit`.
pub(crate) fn positive_beyond(f: impl Fn(f64) -> f64, from: f64, limit: f64) -> Option<f64> {
    std::iter::successors(Some(from), |&point| (point < limit).then_some(4.0 * point)).find(|&point| f(point) > 0.0)
}

fn opposed(a: f64, b: f64) -> bool {
    (a < 0.0 && b > 0.0) || (a > 0.0 && b < 0.0)
}

/// Where a rising function on (0, `limit`) crosses zero, searched for outwards from `guess`.
pub(crate) fn rising_root(f: impl Fn(f64) -> f64, guess: f64, limit: f64) -> Option<f64> {
    let point = |x: f64| (x, f(x));
    let mut near = point(guess.min(0.5 * limit));
    loop {
        let far = point(if near.1 > 0.0 {
            near.0 / 8.0
        } else {
            (8.0 * near.0).min(limit - (limit - near.0).min(f64::MAX) / 8.0)
        });
        if near.1.is_nan() || far.1.is_nan() || far.0 == near.0 || !far.0.is_normal() || far.0 >= limit {
            return None;
        }
        if (far.1 > 0.0) != (near.1 > 0.0) {
            return try_root(|x| Ok(f(x)), near, far, 0.0).ok();
        }
        near = far;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn smooth_roots_take_few_steps() {
        let mut calls = 0;
        let counted = |x: f64| {
            calls += 1;
            x * x - 2.0
        };
        assert!((root(counted, 0.0, 2.0) - 2f64.sqrt()).abs() < 1e-15);
        assert!(calls < 14, "{calls} calls");
    }

    #[test]
    fn steps_and_infinite_ends_are_bisected() {
        assert!((root(|x| if x < 0.3 { -1.0 } else { f64::INFINITY }, 0.0, 1.0) - 0.3).abs() < 1e-15);
        assert!((root(|x| x.ln() + 200.0, 0.0, 1.0) / (-200f64).exp() - 1.0).abs() < 1e-12);
    }
}
