//! A function that is linear between given points, and flat outside them.

use std::sync::Arc;

use crate::error::{Result, require};
use crate::numerics::complex::{Complex, ZERO, exp, exp_m1, exp_rest, real, reciprocal};
use crate::range::check_length;

#[derive(Debug, Clone)]
pub(crate) struct Polyline {
    /// At least one `(place, value)`, by rising place from 0 or more.
    points: Arc<[(f64, f64)]>,
}

/// Refuses amounts of money, named `field`, that are negative or do not rise, and more than `most` of them.
pub(in crate::insurance) fn check_places(field: &str, places: &[f64], most: usize) -> Result<()> {
    check_length(field, places.len(), 1, most)?;
    require(places[0] >= 0.0, &format!("{field}[0]"), "must be at least 0")?;
    let stall = places.windows(2).position(|pair| pair[1] <= pair[0]);
    stall.map_or(Ok(()), |index| require(false, &format!("{field}[{}]", index + 1), "must be above the one before it"))
}

impl Polyline {
    /// From `places` that have passed [`check_places`], and a value for each.
    pub(in crate::insurance) fn new(places: &[f64], values: impl IntoIterator<Item = f64>) -> Self {
        Self { points: places.iter().copied().zip(values).collect() }
    }

    pub(in crate::insurance) fn places(&self) -> impl Iterator<Item = f64> {
        self.points.iter().map(|point| point.0)
    }

    pub(in crate::insurance) fn values(&self) -> impl Iterator<Item = f64> {
        self.points.iter().map(|point| point.1)
    }

    /// How many points are at or below `x`.
    fn passed(&self, x: f64) -> usize {
        self.points.partition_point(|point| point.0 <= x)
    }

    pub(in crate::insurance) fn at(&self, x: f64) -> f64 {
        let next = self.passed(x);
        match self.points[next.saturating_sub(1)..] {
            [(from, low), (to, high), ..] if next > 0 => (low * (to - x) + high * (x - from)) / (to - from),
            _ => self.points[next.saturating_sub(1)].1,
        }
    }

    /// ∫₀^∞ e^(−rate·y) f(x + y) dy. Each value has a weight of its own, so nothing cancels if they have one sign.
    pub(super) fn ahead(&self, rate: Complex, x: f64) -> Complex {
        let (mut total, mut fading, mut last) = (ZERO, real(1.0), (x, self.at(x)));
        for &(to, height) in &self.points[self.passed(x)..] {
            let (width, z) = (to - last.0, rate * (to - last.0));
            let (kept, inverse) = (exp(-z), reciprocal(z));
            let near = if z.l1_norm() < 1e-17 { real(0.5) } else { exp_rest(-z) * inverse * inverse };
            let far = match z.l1_norm() {
                ..1e-17 => near,
                ..1.0 => -exp_m1(-z) * inverse - near,
                _ => (1.0 - kept * (1.0 + z)) * inverse * inverse,
            };
            total += fading * width * (near * last.1 + far * height);
            (fading, last) = (fading * kept, (to, height));
        }
        if last.1 == 0.0 { total } else { total + fading * last.1 * reciprocal(rate) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::model::testing::{assert_close, integral};

    #[test]
    fn it_is_linear_inside_and_flat_outside() {
        let line = Polyline::new(&[1.0, 3.0, 4.0], [2.0, 6.0, -1.0]);
        assert_eq!([0.0, 1.0, 2.5, 3.5, 4.0, 9.0].map(|x| line.at(x)), [2.0, 2.0, 5.0, 2.5, -1.0, -1.0]);
    }

    #[test]
    fn its_transform_is_the_integral() {
        let line = Polyline::new(&[1.0, 3.0, 4.0], [2.0, 6.0, 0.0]);
        for rate in [ZERO, real(1e-9), real(0.3), Complex::new(0.5, 4.0)] {
            for x in [0.0, 2.0] {
                let weighted = |y: f64| exp(-rate * y).re * line.at(x + y);
                assert_close(line.ahead(rate, x).re, integral(weighted, 0.0, 4.0), 1e-9);
            }
        }
        assert_close(Polyline::new(&[2.0], [3.0]).ahead(real(0.5), 0.0).re, 6.0, 1e-15);
    }
}
