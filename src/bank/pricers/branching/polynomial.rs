//! The polynomial that stands in for the positive part, and the branching that it calls for.

use crate::error::{Error, Result, Within, require};
use crate::numerics::quadrature::adaptive;
use crate::range::check_length;

const DEFAULT_DEGREE: u64 = 4;
const MOST_COEFFICIENTS: usize = 17;

/// Stands in for u⁺ on [−1, 1].
#[derive(Debug, Clone)]
pub(crate) struct Polynomial {
    /// From the constant up. The last is not zero.
    coefficients: Vec<f64>,
}

impl Polynomial {
    /// The published fit of a `degree`, or the caller's own `polynomial`, as coefficients from the constant up.
    pub fn choose(degree: Option<u64>, polynomial: Option<&[f64]>) -> Result<Self> {
        match (degree, polynomial) {
            (Some(_), Some(_)) => Err(Error::invalid("polynomial", "give `degree` or `polynomial`, not both")),
            (None, Some(coefficients)) => Self::new(coefficients.to_vec()).within("polynomial"),
            (_, None) => Self::of_degree(degree.unwrap_or(DEFAULT_DEGREE))
                .ok_or_else(|| Error::invalid("degree", "must be 4, 6 or 8; for any other, give `polynomial`")),
        }
    }

    /// The fit of the given degree, with the coefficients that Haramiishi (2014) prints.
    ///
    /// Degrees 6 and 8 are least-squares fits. Degree 4 is Henry-Labordère's (2012), which is close to one.
    fn of_degree(degree: u64) -> Option<Self> {
        let even: &[f64] = match degree {
            4 => &[0.0589, 0.8164, -0.4043],
            6 => &[0.0427, 1.1536, -1.4099, 0.7332],
            8 => &[0.0336, 1.4804, -3.2076, 3.8491, -1.6692],
            _ => return None,
        };
        let mut coefficients: Vec<f64> = even.iter().flat_map(|&coefficient| [coefficient, 0.0]).collect();
        // u⁺ = u/2 + |u|/2, and only the even half needs fitting.
        coefficients[1] = 0.5;
        coefficients.pop();
        Some(Self { coefficients })
    }

    fn new(mut coefficients: Vec<f64>) -> Result<Self> {
        check_length("", coefficients.len(), 1, MOST_COEFFICIENTS)?;
        while coefficients.pop_if(|last| *last == 0.0).is_some() {}
        let polynomial = Self { coefficients };
        require(polynomial.mass().is_normal(), "", "needs coefficients of an ordinary size, not all 0")?;
        Ok(polynomial)
    }

    pub fn coefficients(&self) -> &[f64] {
        &self.coefficients
    }

    /// Σ|aₖ|. Branching into k with chance |aₖ|/mass gives the least variance, and every mark this size.
    pub(super) fn mass(&self) -> f64 {
        self.coefficients.iter().map(|coefficient| coefficient.abs()).sum()
    }

    pub(super) fn mean_children(&self) -> f64 {
        self.coefficients.iter().enumerate().map(|(k, a)| k as f64 * a.abs()).sum::<f64>() / self.mass()
    }

    /// The furthest that it strays from u⁺ on [−1, 1].
    pub(super) fn worst_error(&self) -> f64 {
        let at = |u: f64| self.coefficients.iter().rev().fold(0.0, |sum, coefficient| sum * u + coefficient);
        (-500..=500).map(|step| f64::from(step) / 500.0).map(|u| (at(u) - u.max(0.0)).abs()).fold(0.0, f64::max)
    }

    /// The spread × maturity below which a tree's weight is sure to have a finite moment of this `order`.
    ///
    /// It is the time that x′ = q(x) − x takes to blow up from 1, where q(x) = mass^(order − 1)·Σ|aₖ|xᵏ
    /// (Henry-Labordère 2012, proposition 1). The integral is taken over y = 1/x.
    pub(super) fn moment_limit(&self, order: i32) -> f64 {
        let (scale, degree) = (self.mass().powi(order - 1), self.coefficients.len() as i32 - 1);
        let reversed = |y: f64| self.coefficients.iter().fold(0.0, |sum, coefficient| sum * y + coefficient.abs());
        let speed = |y: f64| scale * reversed(y) - y.powi(degree - 1);
        if degree < 2 || (1..=1000).any(|step| speed(f64::from(step) / 1000.0) <= 0.0) {
            return f64::INFINITY;
        }
        adaptive(|y| y.powi(degree - 2) / speed(y), &[0.0, 1.0], 1e-8).value.abs()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limits_are_the_published_ones() {
        for (degree, limits) in [(4, [0.5083, 0.2259]), (6, [0.0993, 0.0229]), (8, [0.0213, 0.0019])] {
            let polynomial = Polynomial::of_degree(degree).unwrap();
            for (order, limit) in (1..).zip(limits) {
                assert!((polynomial.moment_limit(order) - limit).abs() < 5e-5, "degree {degree}, order {order}");
            }
        }
    }

    #[test]
    fn a_square_blows_up_when_its_equation_does() {
        let limit = |coefficient: f64| Polynomial::new(vec![0.0, 0.0, coefficient]).unwrap().moment_limit(1);
        assert!((limit(2.0) - 2f64.ln()).abs() < 1e-9);
        assert_eq!(limit(0.9), f64::INFINITY);
    }
}
