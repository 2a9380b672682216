//! A number with its absolute error.

use std::ops::{Add, Mul, Sub};

#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub(crate) struct Estimate {
    pub value: f64,
    pub error: f64,
}

impl Estimate {
    pub const fn new(value: f64, error: f64) -> Self {
        Self { value, error }
    }

    pub const fn exact(value: f64) -> Self {
        Self::new(value, 0.0)
    }

    /// Adds `units` units in the last place to the error.
    pub fn rounded(self, units: f64) -> Self {
        Self::new(self.value, self.error + units * f64::EPSILON * self.value.abs())
    }

    /// Whether the error is within `tolerance` of the value, or too small for a double to hold.
    pub fn meets(self, tolerance: f64) -> bool {
        self.value.is_finite() && self.error <= tolerance * self.value.abs() + 1e-300
    }

    /// The error as a share of the value.
    pub fn relative_error(self) -> f64 {
        if self.meets(0.0) { 0.0 } else { self.error / self.value.abs() }
    }
}

impl Add for Estimate {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::new(self.value + other.value, self.error + other.error)
    }
}

impl Sub for Estimate {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + other * -1.0
    }
}

impl Mul<f64> for Estimate {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self::new(self.value * factor, self.error * factor.abs())
    }
}

impl Mul for Estimate {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let error = self.error * (other.value.abs() + other.error) + other.error * self.value.abs();
        Self::new(self.value * other.value, error)
    }
}

impl std::iter::Sum for Estimate {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::default(), Add::add)
    }
}
