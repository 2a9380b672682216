//! What a simulation does about an interval that it cannot trust.

use crate::error::Warning;
use crate::numerics::Estimate;

/// A sound 95% interval from 32 replicates is this many half-widths from the truth once in 60,000 times.
const PLAUSIBLE_MISS: f64 = 2.5;

/// If `estimate` is too far outside the `bounds` on the truth for noise and a known `bias` to explain, the same value
/// with an error that holds all of them.
pub(crate) fn widened_to([low, high]: [f64; 2], estimate: Estimate, bias: f64) -> Option<Estimate> {
    let (below, above) = (low - estimate.value, estimate.value - high);
    let is_implausible = below.max(above) > PLAUSIBLE_MISS * estimate.error + bias;
    is_implausible.then(|| Estimate::new(estimate.value, below.abs().max(above.abs())))
}

/// The warning for an interval that was widened for the given `cause`.
pub(crate) fn unreliable(cause: &str, cure: &str) -> Warning {
    Warning::new(
        "simulation_unreliable",
        format!("{cause}, so abs_error was widened and may still be too small; {cure}"),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_estimate_far_outside_its_bounds_is_widened_and_then_holds_them() {
        let widened = |value, bias| widened_to([1.0, 3.0], Estimate::new(value, 0.1), bias).map(|it| it.error);
        assert_eq!([widened(2.0, 0.0), widened(0.8, 0.0), widened(0.5, 0.3)], [None; 3]);
        assert_eq!([widened(0.5, 0.0), widened(4.0, 0.0)], [Some(2.5), Some(3.0)]);
    }
}
