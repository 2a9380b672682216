//! Functions of one standard normal variable z, as series of the Hermite polynomials Heₙ.
//!
//! A lognormal e^(bz − b²/2) has the coefficients bⁿ/n!, so a sum of any number of them is one short series, and its
//! mean over an interval has a closed form.

use super::roots::root;
use super::special::{normal_cdf, normal_density};

/// Standard deviations past which a normal variable has no weight that a double can hold beside 1: Φ(−8.5) is 1e-17.
const TAIL: f64 = 8.5;

#[derive(Debug, Clone)]
pub(crate) struct Series {
    coefficients: Vec<f64>,
    /// The series has no weight where |z| is above this.
    pub reach: f64,
}

/// How many terms leave out under 1e-16, in root mean square, of a lognormal whose |b| is at most `loading`.
pub(crate) fn terms_for(loading: f64) -> usize {
    terms_within(loading, 5e-17)
}

/// How many terms come before the first whose root mean square is within `error`.
pub(crate) fn terms_within(loading: f64, error: f64) -> usize {
    let (mut terms, mut next) = (1, loading);
    while next > error {
        terms += 1;
        next *= loading / (terms as f64).sqrt();
    }
    terms
}

/// The probability that a standard normal variable lies between `from` and `to`, accurate in both tails.
pub(crate) fn normal_mass(from: f64, to: f64) -> f64 {
    if from > 0.0 { normal_cdf(-from) - normal_cdf(-to) } else { normal_cdf(to) - normal_cdf(from) }
}

/// Clenshaw's (1955) recurrence, at several points side by side.
#[inline(always)]
pub(crate) fn evaluate<const N: usize>(coefficients: &[f64], points: [f64; N]) -> [f64; N] {
    let (mut sums, mut previous) = ([0.0; N], [0.0; N]);
    let mut order = coefficients.len() as f64;
    for &coefficient in coefficients.iter().rev() {
        for lane in 0..N {
            let next = (coefficient - order * previous[lane]) + points[lane] * sums[lane];
            previous[lane] = std::mem::replace(&mut sums[lane], next);
        }
        order -= 1.0;
    }
    sums
}

impl Series {
    /// For a sum of lognormals whose |b| are at most `loading`.
    pub fn new(coefficients: Vec<f64>, loading: f64) -> Self {
        Self { coefficients, reach: TAIL + loading }
    }

    /// Adds a lognormal with the given `mean`, and `loading` for b.
    pub fn add_lognormal(&mut self, mean: f64, loading: f64) {
        let (mut term, mut order) = (mean, 0.0);
        for coefficient in &mut self.coefficients {
            *coefficient += term;
            order += 1.0;
            term *= loading / order;
        }
    }

    pub fn coefficients(&self) -> &[f64] {
        &self.coefficients
    }

    pub fn at(&self, z: f64) -> f64 {
        evaluate(&self.coefficients, [z])[0]
    }

    pub fn derivative(&self) -> Self {
        let terms = self.coefficients.iter().enumerate().skip(1);
        Self { coefficients: terms.map(|(order, value)| order as f64 * value).collect(), reach: self.reach }
    }

    /// Rising points from `-reach` to `reach`, between which the series is monotone.
    ///
    /// Only the second derivative is scanned on a grid. Rolle's theorem then separates the turning points, however
    /// close together they are.
    pub fn monotone_edges(&self) -> Vec<f64> {
        const SCAN: usize = 32;
        const LONG: usize = 30;
        let slope = self.derivative();
        let bend = slope.derivative();
        let grid: [f64; SCAN] =
            std::array::from_fn(|index| self.reach * (2.0 * index as f64 / (SCAN - 1) as f64 - 1.0));
        let inflections = bend.crossings_from(0.0, &grid, &evaluate(&bend.coefficients, grid));
        // A long series oscillates far out, where it has no weight. Breaking it at every grid point keeps that from
        // hiding a root further in.
        let breaks: &[f64] = if self.coefficients.len() > LONG { &grid } else { &[-self.reach, self.reach] };
        let with_breaks = |mut points: Vec<f64>| {
            points.extend(breaks);
            points.sort_unstable_by(f64::total_cmp);
            points
        };
        with_breaks(slope.crossings(0.0, &with_breaks(inflections)))
    }

    /// Where the series passes `level`, given `edges` between which it is monotone.
    pub fn crossings(&self, level: f64, edges: &[f64]) -> Vec<f64> {
        self.crossings_from(level, edges, &edges.iter().map(|&edge| self.at(edge)).collect::<Vec<_>>())
    }

    fn crossings_from(&self, level: f64, edges: &[f64], values: &[f64]) -> Vec<f64> {
        let passes = (1..edges.len()).filter(|&index| (values[index - 1] > level) != (values[index] > level));
        passes.map(|index| root(|z| self.at(z) - level, edges[index - 1], edges[index])).collect()
    }

    /// The sums of `measure(from, to)` over the intervals on which the series is above `level`, and on which it is not.
    fn by_side(&self, level: f64, crossings: &[f64], measure: impl Fn(f64, f64) -> f64) -> [f64; 2] {
        let (mut sums, mut from, mut above) = ([0.0; 2], f64::NEG_INFINITY, self.at(-self.reach) > level);
        for to in crossings.iter().copied().chain([f64::INFINITY]) {
            sums[usize::from(!above)] += measure(from, to);
            (from, above) = (to, !above);
        }
        sums
    }

    /// The probability of being above `level`, which the series passes at `crossings`.
    pub fn probability_above(&self, level: f64, crossings: &[f64]) -> f64 {
        self.by_side(level, crossings, normal_mass)[0]
    }

    /// The sizes of the mean positive part and the mean negative part, given the series' `roots`.
    ///
    /// With φ the normal density, Heₙ·φ is the derivative of −Heₙ₋₁·φ.
    pub fn mean_parts(&self, roots: &[f64]) -> [f64; 2] {
        let boundary_term =
            |z: f64| if z.is_finite() { normal_density(z) * evaluate(&self.coefficients[1..], [z])[0] } else { 0.0 };
        let mean =
            |from: f64, to: f64| self.coefficients[0] * normal_mass(from, to) + boundary_term(from) - boundary_term(to);
        let [positive, negative] = self.by_side(0.0, roots, mean);
        [positive.max(0.0), (-negative).max(0.0)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sum_of_lognormals(terms: &[(f64, f64)]) -> Series {
        let mut series = Series::new(vec![0.0; terms_for(1.5)], 1.5);
        terms.iter().for_each(|&(mean, loading)| series.add_lognormal(mean, loading));
        series
    }

    #[test]
    fn the_positive_part_of_a_lognormal_less_a_strike_is_blacks_call() {
        let series = sum_of_lognormals(&[(1.0, 0.8), (-1.3, 0.0)]);
        let [call, put] = series.mean_parts(&series.crossings(0.0, &series.monotone_edges()));
        let upper = -1.3f64.ln() / 0.8 + 0.4;
        assert!(
            (call - normal_cdf(upper) + 1.3 * normal_cdf(upper - 0.8)).abs() < 1e-14
                && (put - call - 0.3).abs() < 1e-14
        );
    }

    #[test]
    fn two_close_crossings_are_both_found() {
        // This is 2·cosh(z).
        let series = sum_of_lognormals(&[(0.5f64.exp(), 1.0), (0.5f64.exp(), -1.0)]);
        let crossings = series.crossings(2.0 * 0.001f64.cosh(), &series.monotone_edges());
        assert!(crossings.len() == 2 && crossings.iter().all(|z| (z.abs() - 0.001).abs() < 1e-11), "{crossings:?}");
    }
}
