//! Complex numbers with their real and imaginary parts apart, for the vector unit.

use std::ops::{Range, RangeFrom};

use super::complex::Complex;

/// Its methods are kernels: call them inside [`super::simd::vectorized`].
pub(crate) struct Lanes([Vec<f64>; 2]);

impl Lanes {
    pub fn new(count: usize) -> Self {
        Self([vec![0.0; count], vec![0.0; count]])
    }

    #[inline(always)]
    pub fn iter(&self, lanes: &Range<usize>) -> impl Iterator<Item = Complex> {
        self.0[0][lanes.clone()].iter().zip(&self.0[1][lanes.clone()]).map(|(&re, &im)| Complex::new(re, im))
    }

    /// Replaces each number in `lanes` by a function of itself and its own input.
    #[inline(always)]
    pub fn update<T>(
        &mut self,
        lanes: &Range<usize>,
        inputs: impl Iterator<Item = T>,
        f: impl Fn(Complex, T) -> Complex,
    ) {
        let [re, im] = &mut self.0;
        for ((re, im), input) in re[lanes.clone()].iter_mut().zip(&mut im[lanes.clone()]).zip(inputs) {
            Complex { re: *re, im: *im } = f(Complex::new(*re, *im), input);
        }
    }

    /// Sets each number to Σ coefficient·z^j over j ≥ 1.
    #[inline(always)]
    pub fn evaluate(&mut self, lanes: &Range<usize>, coefficients: &[f64], z: &Self) {
        let (pairs, last) = coefficients.as_chunks();
        let last = last.first().copied().unwrap_or(0.0);
        self.update(lanes, z.iter(lanes), |_, z| last * z);
        for &[odd, even] in pairs.iter().rev() {
            self.update(lanes, z.iter(lanes), |sum, z| ((sum + even) * z + odd) * z);
        }
    }

    #[inline(always)]
    pub fn add_real(&mut self, lanes: RangeFrom<usize>, amount: f64) {
        self.0[0][lanes].iter_mut().for_each(|re| *re += amount);
    }

    /// Σ self·other, for lengths that are a multiple of 8.
    #[inline(always)]
    pub fn dot(&self, other: &Self) -> Complex {
        let [a, b, c, d] = [&self.0[0], &self.0[1], &other.0[0], &other.0[1]].map(|part| part.as_chunks::<8>().0);
        let (mut re, mut im) = ([0.0; 8], [0.0; 8]);
        for (((a, b), c), d) in a.iter().zip(b).zip(c).zip(d) {
            for lane in 0..8 {
                re[lane] += a[lane] * c[lane] - b[lane] * d[lane];
                im[lane] += a[lane] * d[lane] + b[lane] * c[lane];
            }
        }
        Complex::new(re.iter().sum(), im.iter().sum())
    }
}

impl FromIterator<Complex> for Lanes {
    fn from_iter<I: IntoIterator<Item = Complex>>(values: I) -> Self {
        let (re, im) = values.into_iter().map(|value| (value.re, value.im)).unzip();
        Self([re, im])
    }
}
