//! The continuous part of the total on one lattice, and its error by comparison with coarser ones.

use super::lattice::{Lattice, Measure};

/// The error is this many times the largest difference between two lattices near the point. A lattice rounds a jump
/// off, and misses by up to half of it; roundings of two widths differ by over an eighth of it somewhere close by. At
/// a kink the difference is the error, and on a smooth curve it is 15 times the error.
const JUMP_SAFETY: f64 = 4.0;
/// At a kink, halving the step halves the roughness. These are the ratios that count as that.
const HALVED: std::ops::Range<f64> = 1.5..2.7;

pub(super) struct Level {
    pub step: f64,
    first: f64,
    /// The exceedance halfway past each node, and the stop-loss at each.
    values: [Vec<f64>; 2],
    /// For each block of nodes: the errors of those two, and the greatest density.
    blocks: Vec<([f64; 2], f64)>,
    block: usize,
}

impl Level {
    /// The masses are the step times the density, so Euler and Maclaurin's formula turns their sums into integrals.
    pub fn new(lattice: &Lattice, measure: Measure, block: usize) -> Self {
        let (Measure { masses, mut above, mut stop_loss }, step) = (measure, lattice.step);
        above.iter_mut().zip(masses.windows(2)).for_each(|(sum, pair)| *sum -= (pair[1] - pair[0]) / 24.0);
        above.pop();
        stop_loss.iter_mut().zip(&masses).for_each(|(sum, mass)| *sum += step * mass / 12.0);
        let density = |masses: &[f64]| ([0.0; 2], masses.iter().fold(0.0, |most, mass| mass.abs().max(most)) / step);
        let blocks = masses.chunks(block).map(density).collect();
        Self { step, first: lattice.first as f64, values: [above, stop_loss], blocks, block }
    }

    /// By the cubic through the four nearest values.
    pub fn at(&self, which: usize, x: f64) -> f64 {
        let (values, place) = (&self.values[which], x / self.step - self.first - [0.5, 0.0][which]);
        let node = (place as usize).clamp(1, values.len() - 3);
        let (t, [a, b, c, d]) = (place - node as f64, std::array::from_fn(|index| values[node - 1 + index]));
        b + t * (c - b) + t * (t - 1.0) * ((2.0 - t) * (a - 2.0 * b + c) + (t + 1.0) * (b - 2.0 * c + d)) / 6.0
    }

    /// `hidden` is the error for each unit of density that neither shows. Where the share `crowded` of the mass is in
    /// atoms, several may lie within one rounding and mask each other, so the margin is up to twice as wide.
    pub fn compare(&mut self, coarser: &Self, hidden: [f64; 2], crowded: f64) {
        for which in 0..2 {
            for (values, (index, block)) in
                self.values[which].chunks(self.block).zip(self.blocks.iter_mut().enumerate())
            {
                let start = self.first + (index * self.block) as f64 + [0.5, 0.0][which];
                let gap = |(node, value): (u32, &f64)| {
                    (value - coarser.at(which, self.step * (start + f64::from(node)))).abs()
                };
                // A lattice that has overflowed is no evidence.
                let largest = (0..)
                    .zip(values)
                    .map(gap)
                    .fold(0.0, |most, gap| if gap.is_nan() { f64::INFINITY } else { gap.max(most) });
                block.0[which] = JUMP_SAFETY * (1.0 + crowded) * largest + hidden[which] * block.1;
            }
        }
    }

    /// The greatest error and density in the blocks about x.
    pub fn near(&self, which: usize, x: f64) -> (f64, f64) {
        let block = ((x / self.step - self.first) as usize / self.block).min(self.blocks.len() - 1);
        let blocks = &self.blocks[block.saturating_sub(1)..self.blocks.len().min(block + 2)];
        blocks.iter().fold((0.0, 0.0), |(error, density), block| (block.0[which].max(error), block.1.max(density)))
    }
}

/// The exceedance and its error at a kink that is on a node of all four `levels`, the coarsest first. There the error is
/// a series in the step that starts at the first order, which is taken out. None unless the levels behave so.
pub(super) fn at_kink(levels: &[Level; 4], x: f64) -> Option<(f64, f64)> {
    let roughness = [1, 2, 3].map(|level| levels[level].near(0, x).0);
    let [coarse, middle, fine] = [1, 2, 3].map(|level| 2.0 * levels[level].at(0, x) - levels[level - 1].at(0, x));
    // The finest difference can vanish by accident, so the coarser one counts too.
    let error = 2.0 * (fine - middle).abs().max(0.5 * (middle - coarse).abs());
    roughness.windows(2).all(|pair| HALVED.contains(&(pair[0] / pair[1]))).then_some((fine, error))
}
