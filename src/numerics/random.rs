//! Reproducible random streams, generated a block at a time on the vector unit.

use std::convert::Infallible;

use super::simd::{self, vectorized};

const LANES: usize = 8;
const BLOCK: usize = 128;

/// Eight interleaved xoshiro256++ generators (Blackman and Vigna 2021).
///
/// Its methods are kernels: call them inside [`vectorized`], on slices whose length is a multiple of 16.
#[derive(Clone)]
pub(crate) struct Generator([[u64; LANES]; 4]);

fn split_mix(state: &mut u64) -> u64 {
    *state = state.wrapping_add(0x9E37_79B9_7F4A_7C15);
    let mixed = (*state ^ (*state >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    mixed ^ (mixed >> 31)
}

impl Generator {
    pub fn new(mut seed: u64, index: u64) -> Self {
        let mut key = split_mix(&mut seed) ^ index;
        let mut state = split_mix(&mut key);
        Self(std::array::from_fn(|_| std::array::from_fn(|_| split_mix(&mut state))))
    }

    /// Fills `out` with `shape` of fresh random bits.
    #[inline(always)]
    fn fill<T>(&mut self, out: &mut [T], shape: impl Fn(u64) -> T) {
        debug_assert!(out.len().is_multiple_of(2 * LANES));
        let [mut a, mut b, mut c, mut d] = self.0;
        for block in out.as_chunks_mut::<LANES>().0 {
            for lane in 0..LANES {
                block[lane] = shape(a[lane].wrapping_add(d[lane]).rotate_left(23).wrapping_add(a[lane]));
                let shifted = b[lane] << 17;
                c[lane] ^= a[lane];
                d[lane] ^= b[lane];
                b[lane] ^= c[lane];
                a[lane] ^= d[lane];
                c[lane] ^= shifted;
                d[lane] = d[lane].rotate_left(45);
            }
        }
        self.0 = [a, b, c, d];
    }

    #[inline(always)]
    pub fn bits(&mut self, out: &mut [u64]) {
        self.fill(out, |bits| bits);
    }

    /// Uniform on (0, 1), both ends excluded.
    #[inline(always)]
    pub fn uniforms(&mut self, out: &mut [f64]) {
        self.fill(out, simd::unit);
    }

    /// Exponential with mean 1.
    #[inline(always)]
    pub fn exponentials(&mut self, out: &mut [f64]) {
        self.uniforms(out);
        simd::scaled_ln(out, -1.0);
    }

    /// Standard normal, by the Box–Muller transform.
    #[inline(always)]
    pub fn normals(&mut self, out: &mut [f64]) {
        self.fill(out, f64::from_bits);
        let (radii, angles) = out.split_at_mut(out.len() / 2);
        radii.iter_mut().for_each(|radius| *radius = simd::unit(radius.to_bits()));
        simd::scaled_ln(radii, -2.0);
        for (first, second) in radii.iter_mut().zip(angles) {
            let (x, y) = simd::circle(second.to_bits());
            let radius = first.sqrt();
            (*first, *second) = (radius * x, radius * y);
        }
    }
}

struct Buffer<T> {
    values: [T; BLOCK],
    used: usize,
}

impl<T: Copy + Default> Buffer<T> {
    fn empty() -> Self {
        Self { values: [T::default(); BLOCK], used: BLOCK }
    }

    #[inline(always)]
    fn next(&mut self, refill: impl FnOnce(&mut [T; BLOCK])) -> T {
        if self.used >= BLOCK {
            refill(&mut self.values);
            self.used = 0;
        }
        self.used += 1;
        self.values[self.used - 1]
    }
}

/// One draw at a time from a [`Generator`]. It also drives the distributions of `rand_distr`.
pub(crate) struct Stream {
    /// For kernels that want whole blocks.
    pub generator: Generator,
    bits: Buffer<u64>,
    exponentials: Buffer<f64>,
    normals: Buffer<f64>,
}

impl Stream {
    /// The `index`th of the independent streams that belong to `seed`.
    pub fn new(seed: u64, index: u64) -> Self {
        let generator = Generator::new(seed, index);
        Self { generator, bits: Buffer::empty(), exponentials: Buffer::empty(), normals: Buffer::empty() }
    }

    #[inline(always)]
    pub fn bits(&mut self) -> u64 {
        self.bits.next(|block| {
            vectorized(
                #[inline(always)]
                || self.generator.bits(block),
            )
        })
    }

    /// Uniform on (0, 1), both ends excluded.
    #[inline(always)]
    pub fn uniform(&mut self) -> f64 {
        simd::unit(self.bits())
    }

    /// Exponential with mean 1.
    #[inline(always)]
    pub fn exponential(&mut self) -> f64 {
        self.exponentials.next(|block| {
            vectorized(
                #[inline(always)]
                || self.generator.exponentials(block),
            )
        })
    }

    #[inline(always)]
    pub fn normal(&mut self) -> f64 {
        self.normals.next(|block| {
            vectorized(
                #[inline(always)]
                || self.generator.normals(block),
            )
        })
    }
}

impl rand::TryRng for Stream {
    type Error = Infallible;

    #[inline]
    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok((self.bits() >> 32) as u32)
    }

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.bits())
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        for chunk in bytes.chunks_mut(8) {
            chunk.copy_from_slice(&self.bits().to_le_bytes()[..chunk.len()]);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::special::normal_cdf;

    const DRAWS: usize = 1 << 23;

    /// Checks the count in each bin, out to tails of one in a million, against its Poisson spread.
    fn assert_distributed(mut tail_probability: impl FnMut(&mut Stream) -> f64) {
        let edges = [0.0, 2e-6, 1e-4, 1e-2, 0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 0.9, 0.99, 0.9999, 0.999_998, 1.0];
        let (mut counts, mut stream) = ([0.0; 14], Stream::new(11, 0));
        for _ in 0..DRAWS {
            let probability = tail_probability(&mut stream);
            counts[edges.partition_point(|&edge| edge < probability) - 1] += 1.0;
        }
        for (bin, count) in edges.windows(2).zip(counts) {
            let expected = (bin[1] - bin[0]) * DRAWS as f64;
            assert!((count - expected).abs() < 3.8 * expected.sqrt(), "{count} draws in {bin:?}");
        }
    }

    #[test]
    fn draws_have_their_distributions_tails_included() {
        assert_distributed(Stream::uniform);
        assert_distributed(|stream| (-stream.exponential()).exp());
        assert_distributed(|stream| normal_cdf(stream.normal()));
    }

    #[test]
    fn the_two_normals_of_a_pair_are_independent() {
        let mut block = [0.0; 16];
        assert_distributed(|stream| {
            stream.generator.normals(&mut block);
            normal_cdf(0.6 * block[0] + 0.8 * block[8])
        });
    }

    #[test]
    fn the_vector_and_portable_paths_give_the_same_bits() {
        #[inline(always)]
        fn draw() -> [[f64; 256]; 3] {
            let (mut generator, mut out) = (Generator::new(3, 4), [[0.0; 256]; 3]);
            generator.uniforms(&mut out[0]);
            generator.exponentials(&mut out[1]);
            generator.normals(&mut out[2]);
            out
        }
        assert_eq!(vectorized(draw), draw());
    }
}
