//! The root of a rising function that is dear to evaluate, in as few evaluations as may be.

use crate::error::Result;
use crate::numerics::Estimate;

const MOST_STEPS: usize = 60;
/// Points closer than this say more about noise than about the slope.
const SHORTEST_CHORD: f64 = 1e-8;
const LEAST_SLOPE: f64 = 1e-12;

/// The last point of a search.
pub(crate) struct SecantRoot<T> {
    pub at: f64,
    pub residual: Estimate,
    /// That of the last chord.
    pub slope: f64,
    /// What else the function gave there.
    pub detail: T,
}

/// The first point that `is_close`, for a function `f` scaled so that its slope is between 0 and 1.
///
/// This is the secant method, which bisects instead of leaving a bracket once it has one (Dekker 1969).
pub(crate) fn secant_root<T>(
    guess: f64,
    mut f: impl FnMut(f64) -> Result<(Estimate, T)>,
    is_close: impl Fn(&SecantRoot<T>) -> bool,
) -> Result<Option<SecantRoot<T>>> {
    let (mut at, mut value, mut slope) = (guess, f(guess)?.0.value, 1.0);
    let (mut low, mut high) = (f64::NEG_INFINITY, f64::INFINITY);
    let mut next = at - value.abs().max(100.0 * SHORTEST_CHORD).copysign(value);
    for _ in 0..MOST_STEPS {
        *(if value > 0.0 { &mut high } else { &mut low }) = at;
        let (residual, detail) = f(next)?;
        if (next - at).abs() > SHORTEST_CHORD {
            slope = ((residual.value - value) / (next - at)).clamp(LEAST_SLOPE, 1.0);
        }
        (at, value) = (next, residual.value);
        let point = SecantRoot { at, residual, slope, detail };
        if is_close(&point) {
            return Ok(Some(point));
        }
        next = at - value / slope;
        if next <= low || next >= high {
            next = 0.5 * (at + if value > 0.0 { low } else { high });
        }
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flat_start_does_not_throw_the_search_out_of_its_bracket() {
        let f = |x: f64| Ok((Estimate::exact(x.atan() - 0.5), ()));
        for guess in [0.0, 30.0, -8.0] {
            let root = secant_root(guess, f, |point| point.residual.value.abs() < 1e-12).unwrap().unwrap();
            assert!((root.at - 0.5f64.tan()).abs() < 1e-11 && (root.slope - 0.5f64.cos().powi(2)).abs() < 1e-3);
        }
    }
}
