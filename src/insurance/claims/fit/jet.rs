//! Numbers that carry their first and second derivatives, so that a likelihood is written only once. This is
//! forward automatic differentiation of second order.

use std::array::from_fn;
use std::ops::{Add, Mul, Neg, Sub};

use statrs::function::gamma::digamma;

use crate::numerics::special::softplus;

/// A function of `N` parameters at one point.
#[derive(Debug, Clone, Copy)]
pub(super) struct Jet<const N: usize> {
    pub value: f64,
    pub gradient: [f64; N],
    pub hessian: [[f64; N]; N],
}

impl<const N: usize> Jet<N> {
    #[inline]
    pub fn constant(value: f64) -> Self {
        Self { value, gradient: [0.0; N], hessian: [[0.0; N]; N] }
    }

    /// The parameters themselves.
    pub fn variables(values: [f64; N]) -> [Self; N] {
        from_fn(|index| Self { gradient: from_fn(|i| f64::from(i == index)), ..Self::constant(values[index]) })
    }

    /// A function of this one, given its value and its first two derivatives here.
    #[inline]
    pub fn through(self, value: f64, first: f64, second: f64) -> Self {
        let Self { gradient, hessian, .. } = self;
        Self {
            value,
            gradient: gradient.map(|slope| first * slope),
            hessian: from_fn(|i| from_fn(|j| first * hessian[i][j] + second * gradient[i] * gradient[j])),
        }
    }

    #[inline]
    pub fn exp(self) -> Self {
        let power = self.value.exp();
        self.through(power, power, power)
    }

    #[inline]
    pub fn ln(self) -> Self {
        self.through(self.value.ln(), self.value.recip(), -self.value.powi(-2))
    }

    #[inline]
    pub fn ln_1p(self) -> Self {
        let slope = (1.0 + self.value).recip();
        self.through(self.value.ln_1p(), slope, -slope * slope)
    }

    pub fn recip(self) -> Self {
        let inverse = self.value.recip();
        self.through(inverse, -inverse * inverse, 2.0 * inverse.powi(3))
    }

    /// ln(1 + e^x).
    #[inline]
    pub fn softplus(self) -> Self {
        let (rising, falling) = ((1.0 + (-self.value).exp()).recip(), (1.0 + self.value.exp()).recip());
        self.through(softplus(self.value), rising, rising * falling)
    }

    /// ln(1 − e^(−x)): the logarithm of a distribution function, from its cumulative hazard x.
    pub fn ln_cdf_of_hazard(self) -> Self {
        let slope = self.value.exp_m1().recip();
        self.through((-(-self.value).exp_m1()).ln(), slope, -slope * (1.0 + slope))
    }

    pub fn ln_gamma(self) -> Self {
        self.through(libm::lgamma(self.value), digamma(self.value), trigamma(self.value))
    }

    /// ln Σ e^(term), without overflow.
    pub fn ln_sum_exp(terms: &[Self]) -> Self {
        let largest = terms.iter().map(|term| term.value).fold(f64::NEG_INFINITY, f64::max);
        match terms {
            [only] => *only,
            _ => terms.iter().fold(Self::constant(0.0), |sum, &term| sum + (term + -largest).exp()).ln() + largest,
        }
    }
}

/// By recurrence up to 20, and the asymptotic series from there.
fn trigamma(x: f64) -> f64 {
    let below: f64 = (0..20).map(|k| (x + f64::from(k)).powi(-2)).sum();
    let y = (x + 20.0).recip();
    below + y + y * y / 2.0 + y.powi(3) / 6.0 - y.powi(5) / 30.0 + y.powi(7) / 42.0 - y.powi(9) / 30.0
}

impl<const N: usize> Add for Jet<N> {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self {
            value: self.value + other.value,
            gradient: from_fn(|i| self.gradient[i] + other.gradient[i]),
            hessian: from_fn(|i| from_fn(|j| self.hessian[i][j] + other.hessian[i][j])),
        }
    }
}

impl<const N: usize> Add<f64> for Jet<N> {
    type Output = Self;

    #[inline]
    fn add(self, constant: f64) -> Self {
        Self { value: self.value + constant, ..self }
    }
}

impl<const N: usize> Mul for Jet<N> {
    type Output = Self;

    #[expect(clippy::suspicious_arithmetic_impl, reason = "the product rule")]
    #[inline]
    fn mul(self, other: Self) -> Self {
        let (f, g) = (self, other);
        let cross = |i: usize, j: usize| f.gradient[i] * g.gradient[j] + f.gradient[j] * g.gradient[i];
        Self {
            value: f.value * g.value,
            gradient: from_fn(|i| f.gradient[i] * g.value + f.value * g.gradient[i]),
            hessian: from_fn(|i| from_fn(|j| f.hessian[i][j] * g.value + cross(i, j) + f.value * g.hessian[i][j])),
        }
    }
}

impl<const N: usize> Mul<f64> for Jet<N> {
    type Output = Self;

    #[inline]
    fn mul(self, factor: f64) -> Self {
        Self {
            value: self.value * factor,
            gradient: self.gradient.map(|slope| slope * factor),
            hessian: self.hessian.map(|row| row.map(|curvature| curvature * factor)),
        }
    }
}

impl<const N: usize> Neg for Jet<N> {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        self * -1.0
    }
}

impl<const N: usize> Sub for Jet<N> {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

#[cfg(test)]
mod tests {
    use super::Jet;

    #[test]
    fn derivatives_agree_with_finite_differences() {
        let f = |at: [f64; 2]| {
            let [a, b] = Jet::variables(at);
            Jet::ln_sum_exp(&[(a * b).ln_gamma(), a.ln_1p() - b.ln(), a.recip().softplus()])
                * b.exp().ln_cdf_of_hazard()
        };
        let (at, step) = ([0.7, 0.4], 1e-5);
        for i in 0..2 {
            let moved = |by: f64| f(std::array::from_fn(|j| at[j] + if i == j { by } else { 0.0 }));
            let (above, below) = (moved(step), moved(-step));
            assert!((f(at).gradient[i] - (above.value - below.value) / (2.0 * step)).abs() < 1e-8);
            for j in 0..2 {
                assert!((f(at).hessian[i][j] - (above.gradient[j] - below.gradient[j]) / (2.0 * step)).abs() < 1e-7);
            }
        }
    }
}
