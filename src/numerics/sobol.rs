//! The random numbers of one replicate: a scrambled Sobol (1967) net in the leading dimensions, and a stream after them.

use std::sync::OnceLock;

use sobol_burley::parts::{owen_scramble_rev, sobol_rev};

use super::random::Stream;
use super::simd::{self, vectorized};

/// The most paths in a replicate.
pub(crate) const MOST_POINTS: usize = 1 << 14;
/// The dimensions of the net unless more are asked for.
const DIMENSIONS: usize = 12;
pub(crate) const MOST_DIMENSIONS: usize = 48;

/// The unscrambled points of one dimension, with their bits reversed.
fn net(dimension: usize) -> &'static [u32] {
    static NET: [OnceLock<Vec<u32>>; MOST_DIMENSIONS] = [const { OnceLock::new() }; MOST_DIMENSIONS];
    let point = |index: u32| sobol_rev(index.reverse_bits(), dimension as u32);
    NET[dimension].get_or_init(|| (0..MOST_POINTS as u32).map(point).collect())
}

pub(crate) struct Draws {
    pub stream: Stream,
    pub paths: usize,
    /// Random bits for each dimension of the net; none if the net is not used.
    scrambles: Vec<u64>,
    offset: f64,
}

impl Draws {
    pub fn new(seed: u64, index: u64, paths: usize, sobol: bool) -> Self {
        Self::with_net(seed, index, paths, if sobol { DIMENSIONS } else { 0 })
    }

    /// With a net of so many `dimensions`, or of as many as there are.
    pub fn with_net(seed: u64, index: u64, paths: usize, dimensions: usize) -> Self {
        let mut stream = Stream::new(seed, index);
        let scrambles = (0..dimensions.min(MOST_DIMENSIONS)).map(|_| stream.bits()).collect();
        Self { offset: stream.uniform(), stream, paths, scrambles }
    }

    /// A uniform number that rises with `path`, one in each of equal strata.
    pub fn rank(&self, path: usize) -> f64 {
        (path as f64 + self.offset) / self.paths as f64
    }

    /// Fills `out`, whose length is a multiple of 16, with one uniform coordinate of the paths from `first` on.
    pub fn uniforms(&mut self, dimension: usize, first: usize, out: &mut [f64]) {
        if !self.overlay(dimension, first, out) {
            self.independent(out);
        }
    }

    /// Fills `out`, whose length is a multiple of 16, with uniform numbers from the stream.
    pub fn independent(&mut self, out: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || self.stream.generator.uniforms(out),
        );
    }

    /// Overwrites `out` with the net's coordinates, and says so, if the net has this `dimension`.
    ///
    /// Owen's (1995) scramble is Burley's (2020) hash. A random digital shift after it makes each point exactly uniform.
    pub fn overlay(&self, dimension: usize, first: usize, out: &mut [f64]) -> bool {
        let Some(&bits) = self.scrambles.get(dimension) else { return false };
        let (scramble, shift) = (bits as u32, (bits >> 32) as u32);
        let points = &net(dimension)[first..first + out.len()];
        vectorized(
            #[inline(always)]
            || {
                for (out, &point) in out.iter_mut().zip(points) {
                    let scrambled = owen_scramble_rev(point, scramble).reverse_bits() ^ shift;
                    *out = simd::unit(u64::from(scrambled) << 32 | 1 << 31);
                }
            },
        );
        true
    }
}

/// Turns uniform numbers into standard normal ones, in place.
pub(crate) fn to_normals(values: &mut [f64]) {
    vectorized(
        #[inline(always)]
        || {
            for value in values {
                *value = normal_quantile(*value);
            }
        },
    );
}

#[inline(always)]
fn horner<const N: usize>(x: f64, highest_first: [f64; N]) -> f64 {
    let mut sum = highest_first[0];
    for coefficient in &highest_first[1..] {
        sum = sum * x + coefficient;
    }
    sum
}

/// Acklam's (2003) rational approximations, good to 1.2e-9 relative. Both are evaluated so that no lane branches.
#[inline(always)]
fn normal_quantile(probability: f64) -> f64 {
    const CENTRE: [[f64; 6]; 2] = [
        [
            -39.69683028665376,
            220.9460984245205,
            -275.9285104469687,
            138.357751867269,
            -30.66479806614716,
            2.506628277459239,
        ],
        [-54.47609879822406, 161.5858368580409, -155.6989798598866, 66.80131188771972, -13.28068155288572, 1.0],
    ];
    const TAIL: [[f64; 6]; 2] = [
        [
            7.784894002430293e-3,
            0.3223964580411365,
            2.400758277161838,
            2.549732539343734,
            -4.374664141464968,
            -2.938163982698783,
        ],
        [0.0, 7.784695709041462e-3, 0.3224671290700398, 2.445134137142996, 3.754408661907416, 1.0],
    ];
    let offset = probability - 0.5;
    let tail = if offset < 0.0 { probability } else { 1.0 - probability };
    let (square, root) = (offset * offset, (-2.0 * simd::ln(tail)).sqrt());
    let centre = (offset * horner(square, CENTRE[0]), horner(square, CENTRE[1]));
    let far = (horner(root, TAIL[0]).copysign(offset), horner(root, TAIL[1]));
    let (above, below) = if tail < 0.02425 { far } else { centre };
    above / below
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::special;

    #[test]
    fn the_quantile_is_accurate_into_both_tails_on_every_instruction_set() {
        let lower = (1..2000).map(|step| 0.5 * (-0.016 * f64::from(step)).exp());
        let probabilities: Vec<f64> = lower.flat_map(|tail| [tail, 1.0 - tail]).collect();
        let mut normals = probabilities.clone();
        to_normals(&mut normals);
        for (probability, normal) in probabilities.into_iter().zip(normals) {
            assert_eq!(normal, normal_quantile(probability));
            assert!((normal / special::normal_quantile(probability) - 1.0).abs() < 1.2e-9, "{probability}");
        }
    }

    #[test]
    fn each_coordinate_of_the_net_has_one_point_in_each_stratum() {
        let mut draws = Draws::new(1, 2, 1024, true);
        for dimension in 0..DIMENSIONS {
            let mut points = [0.0; 1024];
            draws.uniforms(dimension, 0, &mut points);
            points.sort_by(f64::total_cmp);
            assert!(points.iter().enumerate().all(|(stratum, point)| (point * 1024.0) as usize == stratum));
        }
    }
}
