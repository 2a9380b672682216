//! Fourier transforms of real sequences.

use std::sync::Arc;

use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use super::complex::Complex;

/// A transform of one even length, with e^(−2πi·jk/length) in the forward direction.
pub(crate) struct Fft {
    forward: Arc<dyn RealToComplex<f64>>,
    inverse: Arc<dyn ComplexToReal<f64>>,
}

impl Fft {
    pub fn new(length: usize) -> Self {
        let mut planner = RealFftPlanner::new();
        Self { forward: planner.plan_fft_forward(length), inverse: planner.plan_fft_inverse(length) }
    }

    /// The least length of the form 2^k or 3·2^k that holds `count` values.
    pub fn length_for(count: usize) -> usize {
        let power = count.max(8).next_power_of_two();
        if 3 * power / 4 >= count { 3 * power / 4 } else { power }
    }

    pub fn len(&self) -> usize {
        self.forward.len()
    }

    /// The frequencies from 0 to half the length. A short sequence is padded with zeros, and a long one wraps around.
    pub fn forward(&self, values: impl IntoIterator<Item = f64>) -> Vec<Complex> {
        let (mut buffer, mut values) = (vec![0.0; self.len()], values.into_iter().peekable());
        while values.peek().is_some() {
            buffer.iter_mut().zip(&mut values).for_each(|(sum, value)| *sum += value);
        }
        let mut spectrum = self.forward.make_output_vec();
        self.forward.process(&mut buffer, &mut spectrum).expect("the lengths are the plan's");
        spectrum
    }

    /// The sequence times the length.
    pub fn inverse(&self, mut spectrum: Vec<Complex>) -> Vec<f64> {
        (spectrum[0].im, spectrum[self.len() / 2].im) = (0.0, 0.0);
        let mut values = self.inverse.make_output_vec();
        self.inverse.process(&mut spectrum, &mut values).expect("the lengths are the plan's, and both ends are real");
        values
    }
}

/// 1, e^rate, e^(2·rate) and so on. A fresh exponential now and then keeps the rounding from building up.
pub(crate) fn powers(rate: f64) -> impl Iterator<Item = f64> {
    let (ratio, mut power) = (rate.exp(), 1.0);
    (0u32..).map(move |index| {
        power = if index % 32 == 0 { (rate * f64::from(index)).exp() } else { power * ratio };
        power
    })
}

/// Each value times e^(rate·index).
pub(crate) fn tilted(values: impl IntoIterator<Item = f64>, rate: f64) -> impl Iterator<Item = f64> {
    values.into_iter().zip(powers(rate)).map(|(value, power)| if value == 0.0 { 0.0 } else { value * power })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_product_of_spectra_is_a_convolution_that_wraps() {
        let fft = Fft::new(Fft::length_for(5));
        let wrapped = [1.0, 2.0, 0.0, 0.0, 0.0, 0.0, 3.0];
        let product = fft.forward(wrapped).into_iter().zip(fft.forward([0.0, 1.0, 1.0])).map(|(a, b)| a * b / 6.0);
        let expected = [0.0, 4.0, 6.0, 2.0, 0.0, 0.0];
        assert!(
            fft.inverse(product.collect()).iter().zip(expected).all(|(got, expected)| (got - expected).abs() < 1e-14)
        );
    }
}
