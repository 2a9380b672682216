//! Weighted sums over the states of the names' intensities.

use nalgebra::DMatrix;

use crate::bank::market::models::add_scaled;
use crate::numerics::simd::vectorized;

/// A vector over the underlying's nodes for each state. The counterparty's states vary slowest.
pub(super) type Values = Vec<Vec<f64>>;

/// The nodes that are summed at a time, so that the sums stay in registers.
const TILE: usize = 32;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Tile([f64; TILE]);

/// For one name or both, the weight of each of its states in each other one.
pub(super) struct Transition {
    /// Transposed, so that the weights of one sum lie together.
    matrices: [Option<DMatrix<f64>>; 2],
    /// How far apart each name's states are.
    strides: [usize; 2],
}

impl Transition {
    pub fn new(matrices: [Option<DMatrix<f64>>; 2], counts: [usize; 2]) -> Self {
        Self { matrices: matrices.map(|matrix| Some(matrix?.transpose())), strides: [counts[1], 1] }
    }

    /// Replaces `values` by their weighted sums.
    pub fn apply(&self, values: &mut [Vec<f64>]) {
        for (matrix, stride) in self.matrices.iter().zip(self.strides).filter_map(|it| Some((it.0.as_ref()?, it.1))) {
            let mut tiles = vec![Tile([0.0; TILE]); matrix.nrows()];
            for first in (0..values.len()).filter(|state| (state / stride).is_multiple_of(matrix.nrows())) {
                vectorized(
                    #[inline(always)]
                    || mix(matrix.as_slice(), &mut values[first..], stride, &mut tiles),
                );
            }
        }
    }
}

/// Among the first of `values` and those a multiple of `stride` after it, one for each of the `tiles`.
#[inline(always)]
fn mix(weights: &[f64], values: &mut [Vec<f64>], stride: usize, tiles: &mut [Tile]) {
    for start in (0..values[0].len()).step_by(TILE) {
        for (state, tile) in tiles.iter_mut().enumerate() {
            let rest = &values[state * stride][start..];
            match rest.first_chunk() {
                Some(whole) => tile.0 = *whole,
                None => tile.0[..rest.len()].copy_from_slice(rest),
            }
        }
        for (state, weights) in weights.chunks_exact(tiles.len()).enumerate() {
            let mut sum = [0.0; TILE];
            for (weight, tile) in weights.iter().zip(&*tiles) {
                add_scaled(&mut sum, *weight, &tile.0);
            }
            let rest = &mut values[state * stride][start..];
            match rest.first_chunk_mut() {
                Some(whole) => *whole = sum,
                None => rest.iter_mut().zip(sum).for_each(|(value, sum)| *value = sum),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_names_mix_as_the_kronecker_product_of_their_weights() {
        let entries = |rows, columns| DMatrix::from_fn(rows, columns, |i, j| ((3 * i + 7 * j * j) as f64).sin());
        let (theirs, ours, start) = (entries(3, 3), entries(2, 2), entries(6, 2 * TILE + 5));
        let mut values: Values = start.row_iter().map(|row| row.iter().copied().collect()).collect();
        let expected = theirs.kronecker(&ours) * start;
        Transition::new([Some(theirs), Some(ours)], [3, 2]).apply(&mut values);
        assert!((DMatrix::from_fn(6, 2 * TILE + 5, |state, node| values[state][node]) - expected).amax() < 1e-14);
    }
}
