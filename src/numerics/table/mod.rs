//! A function on [0, ∞) as polynomials on panels.
//!
//! Once a tail or a penalty is in this form, its transforms and integrals are exact sums, whatever
//! family it came from and wherever its kinks are.

mod cells;
mod fit;
mod line;
mod polynomial;
mod smoothing;
mod tree;

use std::sync::OnceLock;

use super::Estimate;
use super::complex::{Complex, exp, real};
use super::quadrature::gauss_legendre;
use polynomial::Polynomial;

pub(crate) use fit::{Fit, graded};
pub(crate) use smoothing::{DicksonHipp, ExponentialSmoothing};

#[derive(Debug, Clone)]
pub(crate) struct Table {
    /// Panel `i` is `edges[i] ≤ x < edges[i + 1]`.
    edges: Vec<f64>,
    /// Panel `i` has the coefficients from `starts[i]` to `starts[i + 1]`, in a variable from −1 to 1.
    starts: Vec<usize>,
    coefficients: Vec<f64>,
    /// The mean absolute error on each panel.
    errors: Vec<f64>,
    /// Past its last edge the function falls like x^(−index), or without one is zero.
    index: Option<f64>,
    tree: OnceLock<tree::Tree>,
}

impl Table {
    /// The zero function, ready for panels from `start` on.
    fn starting_at(start: f64) -> Self {
        let (coefficients, errors) = (Vec::new(), Vec::new());
        Self { edges: vec![start], starts: vec![0], coefficients, errors, index: None, tree: OnceLock::new() }
    }

    fn push(&mut self, to: f64, coefficients: &[f64], error: f64) {
        if to > self.end() {
            self.edges.push(to);
            self.coefficients.extend_from_slice(coefficients);
            self.starts.push(self.coefficients.len());
            self.errors.push(error);
        }
    }

    /// A step function from `(end, height)` pairs in rising order.
    pub fn steps(steps: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let (mut table, steps) = (Self::starting_at(0.0), steps.into_iter());
        let most = steps.size_hint().1.unwrap_or(0);
        [&mut table.edges, &mut table.coefficients, &mut table.errors].into_iter().for_each(|list| list.reserve(most));
        table.starts.reserve(most);
        steps.for_each(|(to, height)| table.push(to, &[height], f64::EPSILON * height));
        table
    }

    /// Fills the gap between 0 and the first edge with a constant.
    pub fn with_head(self, height: Estimate) -> Self {
        let mut table = Self::starting_at(0.0);
        table.push(self.edges[0], &[height.value], height.error);
        self.append_to(table)
    }

    /// Leaves a gap in place of the first panel.
    pub fn after_head(self) -> Self {
        self.append_to(Self::starting_at(self.edges[1]))
    }

    fn append_to(&self, mut table: Self) -> Self {
        (0..self.len()).for_each(|panel| table.push(self.edges[panel + 1], self.panel(panel), self.errors[panel]));
        Self { index: self.index, ..table }
    }

    /// Fills the gap before the first edge for a function that is a power of x there. The constant has
    /// the power's integral or, where that is infinite, its first moment.
    pub fn with_power_head(self) -> Self {
        let start = self.edges[0];
        let (first, index) = (self.at(start), self.local_index(start, 2.0 * start));
        let height = if index < 0.999 { first / (1.0 - index) } else { 2.0 * first / (2.0 - index) };
        self.with_head(Estimate::exact(if height.is_finite() { height } else { first }))
    }

    /// Continues the function past its end as the power of x that it follows there.
    pub fn with_power_tail(self) -> Self {
        let index = self.local_index(self.end() / 1024.0, self.end().next_down());
        // An index within rounding of a whole number decides whether an integral exists.
        let index = if (index - index.round()).abs() < 1e-11 { index.round() } else { index };
        Self { index: index.is_finite().then_some(index), ..self }
    }

    fn local_index(&self, near: f64, far: f64) -> f64 {
        (self.at(near) / self.at(far)).ln() / (far / near).ln()
    }

    pub fn has_power_tail(&self) -> bool {
        self.index.is_some()
    }

    pub fn len(&self) -> usize {
        self.errors.len()
    }

    pub fn edges(&self) -> &[f64] {
        &self.edges
    }

    pub fn end(&self) -> f64 {
        self.edges[self.len()]
    }

    fn panel(&self, panel: usize) -> &[f64] {
        &self.coefficients[self.starts[panel]..self.starts[panel + 1]]
    }

    /// The panel that holds `x`, or the number of panels past the end.
    fn locate(&self, x: f64) -> usize {
        self.edges[1..].partition_point(|&edge| edge <= x)
    }

    /// The panel's own variable at `x`.
    fn local(&self, panel: usize, x: f64) -> f64 {
        let (from, to) = (self.edges[panel], self.edges[panel + 1]);
        ((x - from) - (to - x)) / (to - from)
    }

    pub fn estimate(&self, x: f64) -> Estimate {
        let panel = self.locate(x);
        if panel < self.len() {
            return Estimate::new(polynomial::at(self.panel(panel), self.local(panel, x)), self.errors[panel]);
        }
        let last = || polynomial::at(self.panel(panel - 1), 1.0);
        Estimate::exact(self.index.map_or(0.0, |index| last() * (x / self.end()).powf(-index)))
    }

    pub fn at(&self, x: f64) -> f64 {
        self.estimate(x).value
    }

    /// The polynomial of a part of one panel.
    fn piece(&self, panel: usize, from: f64, to: f64) -> Polynomial {
        Polynomial::restricted(self.panel(panel), self.local(panel, from), self.local(panel, to))
    }

    /// The parts `(panel, from, to)` of the panels between two points.
    fn pieces(&self, from: f64, to: f64) -> impl Iterator<Item = (usize, f64, f64)> {
        (self.locate(from)..self.len())
            .take_while(move |&panel| self.edges[panel] < to)
            .map(move |panel| (panel, self.edges[panel].max(from), self.edges[panel + 1].min(to)))
    }

    /// ∫ e^(−rate·(x − from)) f(x) dx over a part of one panel.
    fn piece_transform(&self, (panel, from, to): (usize, f64, f64), rate: Complex) -> Complex {
        let half = 0.5 * (to - from);
        polynomial::transform(&self.piece(panel, from, to), rate * half) * half
    }

    /// The function on [from, to), moved to start at 0.
    pub fn section(&self, from: f64, to: f64) -> Self {
        let mut table = Self::starting_at(0.0);
        for (panel, start, end) in self.pieces(from, to) {
            table.push(end - from, &self.piece(panel, start, end), self.errors[panel]);
        }
        Self { index: self.index.filter(|_| to.is_infinite() && table.len() > 0), ..table }
    }

    /// ∫ e^(−rate·x) f(x) dx between two points within the table.
    pub fn weighted_integral(&self, from: f64, to: f64, rate: f64) -> Estimate {
        let integral = |piece @ (panel, from, to): (usize, f64, f64)| {
            let error = self.errors[panel] * (to - from).min(1.0 / rate);
            Estimate::new(self.piece_transform(piece, real(rate)).re, error).rounded(8.0) * exp(real(-rate * from)).re
        };
        self.pieces(from, to).map(integral).sum()
    }

    /// The integral from `x`, at or past the end, to infinity.
    fn mass_beyond(&self, x: f64) -> f64 {
        match self.index {
            None => 0.0,
            Some(index) if index > 1.0 => self.at(x) * x / (index - 1.0),
            Some(_) => f64::INFINITY,
        }
    }

    /// For each of `count` cells of width `step`, the integrals of f·(1 − t) and f·t, with t from 0 to 1.
    pub fn cell_integrals(&self, step: f64, count: usize) -> Vec<[f64; 2]> {
        let mut cells = vec![[0.0; 2]; count];
        for (panel, start, end) in self.pieces(0.0, step * count as f64) {
            let coefficients = self.panel(panel);
            let share = step / (self.edges[panel + 1] - self.edges[panel]);
            let enough = [(0.002, 2), (0.05, 4)].iter().find(|limit| share < limit.0).map_or(9, |limit| limit.1);
            let rule = gauss_legendre(enough.min(coefficients.len() / 2 + 1));
            let first = (start / step) as usize;
            for (cell, integrals) in cells.iter_mut().enumerate().take((end / step) as usize + 1).skip(first) {
                let left = cell as f64 * step;
                let from = start.max(left);
                let width = (end.min((cell + 1) as f64 * step) - from).max(0.0);
                for &(node, weight) in rule {
                    let x = from + width * node;
                    let mass = weight * width * polynomial::at(coefficients, self.local(panel, x));
                    let right = mass * (x - left) / step;
                    integrals[0] += mass - right;
                    integrals[1] += right;
                }
            }
        }
        cells
    }

    /// The worst relative error of the integral from a point up to `reach` onwards.
    pub fn relative_error(&self, reach: f64) -> f64 {
        // A tail too heavy to integrate is always discounted, which leaves each panel to itself.
        let carried = if self.mass_beyond(self.end()).is_finite() { 1.0 } else { 0.0 };
        let (mut masses, mut errors) = (vec![0.0; self.len() + 1], vec![0.0; self.len() + 1]);
        for panel in (0..self.len()).rev() {
            let width = self.edges[panel + 1] - self.edges[panel];
            let height = self.panel(panel).iter().map(|c| c.abs()).fold(0.0, f64::max);
            masses[panel] = carried * masses[panel + 1] + height * width;
            errors[panel] =
                carried * errors[panel + 1] + if height > 1e-280 { self.errors[panel] * width } else { 0.0 };
        }
        // Where a function ends, its last slivers are judged beside the stretch before them.
        let mut before = 0;
        let share = |panel: usize| {
            before +=
                self.edges[before + 1..=panel].iter().take_while(|&&edge| edge < 0.99 * self.edges[panel]).count();
            errors[panel] / masses[before]
        };
        (0..self.len()).take_while(|&panel| self.edges[panel] <= reach).map(share).fold(0.0, f64::max)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::budget::Budget;

    fn tabulate(edges: &[f64], f: impl Fn(f64) -> f64) -> Table {
        Table::of(edges, &Budget::default(), |x| Estimate::exact(f(x))).unwrap()
    }

    #[test]
    fn transforms_match_closed_forms_at_every_frequency() {
        let table = tabulate(&graded(1e-24, 600.0, &[]), |x| (-x).exp() / x.sqrt()).with_power_head();
        for s in [Complex::new(1e-9, 1e-9), Complex::new(0.3, 2.0), Complex::new(-0.7, 40.0), Complex::new(50.0, 1e4)] {
            let root_pi = std::f64::consts::PI.sqrt();
            let (root, transform) = ((1.0 + s).sqrt(), table.transform(s));
            assert!((transform.value * root / root_pi - 1.0).norm() < 1e-11, "{s}");
            assert!((transform.complement * root * (root + 1.0) / (s * root_pi) - 1.0).norm() < 1e-11, "{s}");
        }
    }

    #[test]
    fn a_power_tail_keeps_its_far_mass() {
        let table = tabulate(&graded(1e-20, 1e30, &[]), |x| (1.0 + x).powf(-1.01)).with_power_head().with_power_tail();
        assert!((table.transform(real(0.0)).value.re / 100.0 - 1.0).abs() < 1e-10);
        assert!((DicksonHipp::new(&table, real(0.0)).at(9.0).re / (100.0 * 10f64.powf(-0.01)) - 1.0).abs() < 1e-10);
        // ∫ y^(−½) (1 + x + y)^(−a) dy = B(½, a − ½)·(1 + x)^(½ − a).
        let beta = libm::tgamma(0.5) * libm::tgamma(0.51) / libm::tgamma(1.01);
        assert!((table.power_integral(3.0, 0.5) / (beta * 4f64.powf(-0.51)) - 1.0).abs() < 1e-10);
    }

    #[test]
    fn many_steps_integrate_exactly() {
        let table = Table::steps((1..=10_000).map(|k| (f64::from(k) * 1e-3, 1.0)));
        let s = Complex::new(0.2, 30.0);
        assert!((table.transform(s).value * s - (1.0 - exp(-10.0 * s))).norm() < 1e-12);
        assert!((table.integral(0.12345, 7.5) - 7.37655).abs() < 1e-12);
        assert!((ExponentialSmoothing::new(&table, 2.0).at(1.2345) - (1.0 - (-2.469f64).exp())).abs() < 1e-12);
        let [left, right] = table.cell_integrals(0.3, 40)[33];
        assert!((left + right - 0.1).abs() < 1e-12 && (right - 0.1 / 6.0).abs() < 1e-12);
    }
}
