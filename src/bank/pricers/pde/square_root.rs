//! A CIR intensity as a polynomial in its root, held by its values at a few fixed nodes.
//!
//! A value is smooth in y = √λ, where with a correlation it is not in λ. The nodes are those of a Gauss rule for a
//! weight that covers the intensity's paths, and the generator is collocated there. Where the paths come near 0, one node
//! is 0 and the polynomial has no term in y, which is the condition that the equation itself sets there.

use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector, RowDVector};

use crate::bank::market::credit::{Cir, Process};

// The next four were chosen on the error in a survival probability. Other values converge too, but more slowly.
/// The weight falls off like exp(−distance²/width²), where width² is this share of the gamma scale at maturity.
const NARROWING: f64 = 0.7;
/// The width is at least this share of the root's size, so that a still intensity has nodes that stand apart.
const LEAST_WIDTH: f64 = 0.02;
/// And at least this share of the way that the root's mean travels.
const WIDTH_PER_TRAVEL: f64 = 0.15;
/// There is a node at 0 if the mean comes within this many widths of it.
const NEAR_ZERO: f64 = 3.5;

pub(super) struct SquareRoot {
    /// The intensity at each node.
    pub levels: Vec<f64>,
    /// κ(θ − λ)∂/∂λ + ½σ²λ∂²/∂λ².
    pub generator: DMatrix<f64>,
    /// σ√λ ∂/∂λ.
    pub exposure: DMatrix<f64>,
    /// The weight of each node in today's value.
    pub today: RowDVector<f64>,
    pub process: Cir,
}

impl SquareRoot {
    pub fn new(process: Cir, count: usize, maturity: f64) -> Self {
        let (step, start) = (process.over(maturity), process.initial.sqrt());
        let end = step.mean(process.initial).sqrt();
        let (low, high) = (start.min(end), start.max(end));
        let width = (NARROWING * step.scale).sqrt().max(LEAST_WIDTH * high).max(WIDTH_PER_TRAVEL * (high - low));
        let nodes = |count, power| gauss_nodes([low / width, high / width], count, power) * width;
        let free = nodes(count, 0);
        let basis = match low < NEAR_ZERO * width || 2.0 * free[0] < free[1] {
            true => Basis::flat_at_zero(&nodes(count - 1, 2), start),
            false => Basis::through(&free, start),
        };
        let Basis { roots, first, second, today } = basis;
        let (mut generator, variance) = (DMatrix::zeros(count, count), process.volatility.powi(2));
        for (node, &root) in roots.iter().enumerate() {
            let row = match root > 0.0 {
                true => {
                    let drift = (0.5 * process.inflow() - variance / 8.0) / root - 0.5 * process.mean_reversion * root;
                    first.row(node) * drift + second.row(node) * (variance / 8.0)
                }
                false => second.row(node) * (0.5 * process.inflow()),
            };
            generator.set_row(node, &row);
        }
        let levels = roots.iter().map(|root| root * root).collect();
        Self { levels, generator, exposure: first * (0.5 * process.volatility), today, process }
    }

    /// (1 − `years`·generator)⁻¹.
    pub fn resolvent(&self, years: f64) -> DMatrix<f64> {
        let count = self.levels.len();
        let inverse = (DMatrix::identity(count, count) - &self.generator * years).try_inverse();
        inverse.unwrap_or_else(|| DMatrix::from_element(count, count, f64::NAN))
    }

    /// How far these nodes miss the survival to `maturity`, with no error in time.
    pub fn survival_error(&self, maturity: f64) -> f64 {
        let count = self.levels.len();
        let rates = (&self.generator - DMatrix::from_diagonal(&DVector::from_column_slice(&self.levels))) * maturity;
        let halvings = (4.0 * rates.norm()).log2().ceil().clamp(0.0, 100.0) as i32;
        let (small, one) = (rates * 0.5f64.powi(halvings), DMatrix::identity(count, count));
        // The exponential less 1, by its series and then by doubling.
        let mut change = (1..=12).rev().fold(&one * 0.0, |tail, order| &small * (&one + tail) / f64::from(order));
        for _ in 0..halvings {
            change = &change * &change + &change * 2.0;
        }
        ((&self.today * change).sum() - (-Process::Cir(self.process).cumulative(maturity)).exp_m1()).abs()
    }
}

/// What turns a polynomial's values at the `roots` into its derivatives there, and into its value today.
struct Basis {
    roots: DVector<f64>,
    first: DMatrix<f64>,
    second: DMatrix<f64>,
    today: RowDVector<f64>,
}

impl Basis {
    /// By the barycentric formulas (Berrut and Trefethen 2004).
    fn through(roots: &DVector<f64>, today: f64) -> Self {
        let count = roots.len();
        let others = |node: usize| (0..count).filter(move |&other| other != node);
        let mut first = DMatrix::from_fn(count, count, |row, column| match row == column {
            true => 0.0,
            false => {
                let ratio = |it: usize| (roots[row] - roots[it]) / (roots[column] - roots[it]);
                others(column).filter(|&it| it != row).map(ratio).product::<f64>() / (roots[column] - roots[row])
            }
        });
        first.set_diagonal(&-first.column_sum());
        Self { roots: roots.clone(), second: &first * &first, first, today: lagrange(roots, today) }
    }

    /// For v(0) + y²·q(y), where q goes through (vⱼ − v(0))/yⱼ² at the `free` roots.
    fn flat_at_zero(free: &DVector<f64>, today: f64) -> Self {
        let (inner, count) = (Self::through(free, today), free.len() + 1);
        let to_q = DMatrix::from_fn(count - 1, count, |row, column| {
            (f64::from(column == row + 1) - f64::from(column == 0)) / free[row].powi(2)
        });
        let (root, slope) = (DMatrix::from_diagonal(free), &inner.first * &to_q);
        let first = &root * (&to_q * 2.0 + &root * &slope);
        let mut second = (&to_q * 2.0 + &root * (slope * 4.0 + &root * &inner.second * &to_q)).insert_row(0, 0.0);
        second.set_row(0, &(lagrange(free, 0.0) * &to_q * 2.0));
        let mut weights = inner.today * &to_q * (today * today);
        weights[0] += 1.0;
        Self { roots: free.clone().insert_row(0, 0.0), first: first.insert_row(0, 0.0), second, today: weights }
    }
}

/// The weight of each of `roots` in a polynomial's value `at` a point.
fn lagrange(roots: &DVector<f64>, at: f64) -> RowDVector<f64> {
    RowDVector::from_fn(roots.len(), |_, node| {
        (0..roots.len()).filter(|&it| it != node).map(|it| (at - roots[it]) / (roots[node] - roots[it])).product()
    })
}

/// The Gauss nodes, rising, for y^`power`·exp(−(distance from `[low, high]`)²) on y > 0. Lanczos's recurrence on a
/// fine rule gives the matrix whose eigenvalues they are (Golub and Welsch 1969).
fn gauss_nodes([low, high]: [f64; 2], count: usize, power: i32) -> DVector<f64> {
    const POINTS: usize = 200;
    let reach = 5.0 + (2.0 * count as f64).sqrt();
    let (from, to) = ((low - reach).max(0.0), high + reach);
    let angles = DVector::from_fn(POINTS, |index, _| PI * (index as f64 + 0.5) / POINTS as f64);
    let points = angles.map(|angle| from + 0.5 * (to - from) * (1.0 - angle.cos()));
    let weight = |angle: f64, y: f64| angle.sin() * y.powi(power) * (-(y - y.max(low).min(high)).powi(2)).exp();
    let mut found = vec![angles.zip_map(&points, |angle, y| weight(angle, y).sqrt()).normalize()];
    for last in 0..count - 1 {
        let mut next = found[last].component_mul(&points);
        found.iter().for_each(|earlier| next -= earlier * earlier.dot(&next));
        found.push(next.normalize());
    }
    let entry = |row: usize, column: usize| match row.abs_diff(column) {
        0 | 1 => found[row].component_mul(&points).dot(&found[column]),
        _ => 0.0,
    };
    let mut nodes = match DMatrix::from_fn(count, count, entry).try_symmetric_eigen(f64::EPSILON, 100 * count) {
        Some(solved) => solved.eigenvalues,
        None => DVector::from_element(count, f64::NAN),
    };
    nodes.as_mut_slice().sort_by(f64::total_cmp);
    nodes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_nodes_give_the_closed_form_survival() {
        // Far from 0, touching it, absorbed there, and hardly random.
        let cases = [(0.05, 0.06, 0.5, 0.02), (0.04, 0.06, 0.4, 0.3), (0.05, 0.0, 0.0, 0.2), (0.1, 0.02, 0.3, 1e-9)];
        for (initial, mean, mean_reversion, volatility) in cases {
            let process = Cir::new(initial, mean, mean_reversion, volatility, 0.0).unwrap();
            let [few, more] = [4, 19].map(|count| SquareRoot::new(process, count, 8.0).survival_error(8.0));
            assert!(more < 1e-8 && more < few, "{process:?}: {few:e}, {more:e}");
        }
    }
}
