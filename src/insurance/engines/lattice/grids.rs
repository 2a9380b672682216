//! Four nested lattices, and Richardson's extrapolation across them.

use std::ops::RangeInclusive;

use super::equation::Solution;
use crate::numerics::Estimate;

/// Cells past the largest capital, so that the coarsest lattice can interpolate there.
pub(super) const SPARE_CELLS: usize = 32;
/// The margin on a difference of extrapolated values. If they converge at the fourth order, as for a smooth answer, the
/// finest errs by a fifteenth of that difference; at the first order, by all of it.
const SAFETY: f64 = 2.0;
/// The finest difference can vanish by accident, so the coarser one counts too, as if convergence were of the third
/// order.
const COARSER_SHARE: f64 = 1.0 / 8.0;
/// Kinks fall anywhere in their cells, so the second-order error is irregular and does not extrapolate. The error is
/// then no less than three quarters of the finest lattice's own, nor than half the coarser difference. Chosen.
const KINKED_RAW_SHARE: f64 = 1.0 / 4.0;
const KINKED_COARSER_SHARE: f64 = 1.0 / 2.0;
/// Extrapolation weights the two finest values by 4/3 and 1/3, which is under this in all.
const FLOOR_GROWTH: f64 = 2.0;

/// The solutions on four lattices, the finest first.
pub(in crate::insurance::engines) struct NestedGrids {
    pub(super) top: f64,
    pub(super) cells: usize,
    pub(super) levels: Vec<Solution>,
}

/// How far kinks that fall between nodes keep the error from being a series in the step.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::insurance::engines) enum Kinks {
    None,
    /// They reach the answer only through many claims, and leave a part of the second order that is small.
    Weak,
    Strong,
}

/// From values of the second order on lattices that are each half as fine as the last: the extrapolated value with the
/// error of the lattice, and apart from that the error that the values came with.
pub(in crate::insurance::engines) fn extrapolate(levels: [Estimate; 4], kinks: Kinks) -> (Estimate, f64) {
    let raw = levels.map(|level| level.value);
    let [fine, middle, coarse] = [0, 1, 2].map(|level| raw[level] + (raw[level] - raw[level + 1]) / 3.0);
    let mut error = SAFETY * (fine - middle).abs().max(COARSER_SHARE * (middle - coarse).abs());
    if kinks != Kinks::None {
        error = error.max(KINKED_COARSER_SHARE * (middle - coarse).abs());
    }
    if kinks == Kinks::Strong {
        error = error.max(KINKED_RAW_SHARE * (raw[0] - raw[1]).abs());
    }
    (Estimate::new(fine, error), FLOOR_GROWTH * levels[0].error)
}

/// The cubic through the four of the `allowed` nodes that are nearest to `place`, which is in steps.
pub(in crate::insurance::engines) fn cubic(values: &[f64], place: f64, allowed: RangeInclusive<usize>) -> f64 {
    let last = (*allowed.end()).min(values.len() - 1) - 3;
    let first = (place as usize).saturating_sub(1).max(*allowed.start()).min(last);
    let ([a, b, c, d], t) = ([0, 1, 2, 3].map(|node| values[first + node]), place - first as f64);
    a + t * (b - a + (t - 1.0) / 2.0 * (c - 2.0 * b + a + (t - 2.0) / 3.0 * (d - 3.0 * c + 3.0 * b - a)))
}

/// `x` in steps, as a whole number if it is one but for rounding.
pub(in crate::insurance::engines) fn place_of(x: f64, step: f64) -> f64 {
    let place = x / step;
    if (place - place.round()).abs() <= 1e-13 * place { place.round() } else { place }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_error_covers_a_second_order_sequence_and_is_of_the_fourth() {
        for step in [0.01, 0.1] {
            let at = |level: i32| Estimate::exact(f64::cos(step * 2f64.powi(level)));
            let (estimate, _) = extrapolate([0, 1, 2, 3].map(at), Kinks::None);
            assert!((estimate.value - 1.0).abs() <= estimate.error && estimate.error < 20.0 * step.powi(4));
        }
    }
}
