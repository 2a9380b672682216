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
        self.each_name().for_each(|(matrix, stride)| mix::<false>(matrix, stride, None, values));
    }

    /// Sets `sums` to the weighted sums of `values`.
    pub fn set(&self, sums: &mut Values, values: &[Vec<f64>]) {
        sums.resize_with(values.len(), || vec![0.0; values[0].len()]);
        for (place, (matrix, stride)) in self.each_name().enumerate() {
            mix::<false>(matrix, stride, (place == 0).then_some(values), sums);
        }
    }

    /// Adds those to `sums`. It must be for one name.
    pub fn add(&self, sums: &mut [Vec<f64>], values: &[Vec<f64>]) {
        self.each_name().for_each(|(matrix, stride)| mix::<true>(matrix, stride, Some(values), sums));
    }

    fn each_name(&self) -> impl Iterator<Item = (&DMatrix<f64>, usize)> {
        self.matrices.iter().zip(self.strides).filter_map(|(matrix, stride)| Some((matrix.as_ref()?, stride)))
    }
}

/// Over one name's states, which are `stride` apart. With no `values`, the `sums` are those too.
fn mix<const ADDS: bool>(matrix: &DMatrix<f64>, stride: usize, values: Option<&[Vec<f64>]>, sums: &mut [Vec<f64>]) {
    let mut tiles = vec![Tile([0.0; TILE]); matrix.nrows()];
    for first in (0..sums.len()).filter(|state| (state / stride).is_multiple_of(matrix.nrows())) {
        vectorized(
            #[inline(always)]
            || {
                for start in (0..sums[0].len()).step_by(TILE) {
                    for (state, tile) in tiles.iter_mut().enumerate() {
                        tile.read(&values.unwrap_or(sums)[first + state * stride][start..]);
                    }
                    for (state, weights) in matrix.as_slice().chunks_exact(tiles.len()).enumerate() {
                        let mut sum = Tile([0.0; TILE]);
                        for (&weight, tile) in weights.iter().zip(&tiles) {
                            add_scaled(&mut sum.0, weight, &tile.0);
                        }
                        sum.write::<ADDS>(&mut sums[first + state * stride][start..]);
                    }
                }
            },
        );
    }
}

/// A whole tile has a fixed length, which keeps it on the vector unit.
impl Tile {
    #[inline(always)]
    fn read(&mut self, rest: &[f64]) {
        match rest.first_chunk() {
            Some(whole) => self.0 = *whole,
            None => self.0[..rest.len()].copy_from_slice(rest),
        }
    }

    #[inline(always)]
    fn write<const ADDS: bool>(self, rest: &mut [f64]) {
        match rest.first_chunk_mut::<TILE>() {
            Some(whole) if ADDS => add_scaled(whole, 1.0, &self.0),
            Some(whole) => *whole = self.0,
            None => rest.iter_mut().zip(self.0).for_each(|(value, sum)| *value = if ADDS { *value + sum } else { sum }),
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
