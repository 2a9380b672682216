//! Legendre polynomials on [0, 1], and what the scheme needs of them at Gauss's nodes.

use std::array::from_fn;
use std::sync::LazyLock;

use nalgebra::{SMatrix, SVector};

use crate::numerics::quadrature::gauss_legendre;

/// The polynomials on a panel: those of degree 0 to 7.
pub(super) const MODES: usize = 8;

/// Legendre coefficients, or values at the nodes of a [`Rule`].
pub(super) type Vector = SVector<f64, MODES>;
pub(super) type Matrix = SMatrix<f64, MODES, MODES>;

/// The first `N` polynomials at `share` of the way across a panel.
#[inline]
pub(super) fn polynomials<const N: usize>(share: f64) -> [f64; N] {
    let (x, mut values) = (2.0 * share - 1.0, [1.0; N]);
    values[1] = x;
    for k in 2..N {
        let inverse = 1.0 / k as f64;
        values[k] = (2.0 - inverse) * x * values[k - 1] - (1.0 - inverse) * values[k - 2];
    }
    values
}

/// The same at `L` shares at once and times their `weights`, a row for each polynomial, in a form that vectorises.
#[inline(always)]
pub(super) fn weighted_polynomials<const N: usize, const L: usize>(
    shares: &[f64; L],
    weights: &[f64; L],
) -> [[f64; L]; N] {
    let mut rows = [*weights; N];
    for k in 1..N {
        let (inverse, last, before) = (1.0 / k as f64, rows[k - 1], rows[k.saturating_sub(2)]);
        for lane in 0..L {
            rows[k][lane] = (2.0 - inverse) * (2.0 * shares[lane] - 1.0) * last[lane] - (1.0 - inverse) * before[lane];
        }
    }
    rows
}

/// Their slopes in `share`.
#[inline]
fn slopes<const N: usize>(share: f64) -> [f64; N] {
    let (values, mut slopes) = (polynomials::<N>(share), [0.0; N]);
    slopes[1] = 2.0;
    for k in 2..N {
        slopes[k] = slopes[k - 2] + (4 * k - 2) as f64 * values[k - 1];
    }
    slopes
}

/// Their integrals from 0 to `share`, in a form that keeps its digits near 0.
#[inline]
pub(super) fn integrals<const N: usize>(share: f64) -> [f64; N] {
    let mut integrals = slopes::<N>(share);
    for (k, integral) in integrals.iter_mut().enumerate() {
        *integral = if k == 0 { share } else { share * (share - 1.0) * *integral / (k * (k + 1)) as f64 };
    }
    integrals
}

/// The value of a series at `share`.
pub(super) fn value(series: &Vector, share: f64) -> f64 {
    series.dot(&Vector::from(polynomials(share)))
}

/// Gauss's nodes for the first few modes. Each matrix takes coefficients to values at the nodes, and is zero past them.
pub(super) struct Rule {
    pub nodes: &'static [(f64, f64)],
    pub values: Matrix,
    /// The discontinuous Galerkin derivative, for a function that is 0 just left of the panel.
    pub derivative: Matrix,
    /// What a value of 1 just left of the panel takes from that derivative.
    pub inflow: Vector,
    /// The integral from the panel's left edge.
    pub integral: Matrix,
    /// Added to `integral`, it gives Radau's quadrature with a node at the right edge; subtracted, at the left.
    pub radau: Matrix,
    /// The inverse of `values`.
    pub to_series: Matrix,
}

impl Rule {
    /// For 1 to [`MODES`] modes.
    pub fn of(modes: usize) -> &'static Self {
        static RULES: LazyLock<[Rule; MODES]> = LazyLock::new(|| from_fn(|index| Rule::new(index + 1)));
        &RULES[modes - 1]
    }

    fn new(modes: usize) -> Self {
        let nodes = gauss_legendre(modes);
        let at_nodes = |row: fn(f64) -> [f64; MODES]| {
            Matrix::from_fn(|node, k| if node.max(k) < modes { row(nodes[node].0)[k] } else { 0.0 })
        };
        let (values, top) = (at_nodes(polynomials), modes - 1);
        let at_left = Vector::from_fn(|k, _| if k < modes { (-1f64).powi(k as i32) } else { 0.0 });
        let inflow = values * Vector::from_fn(|k, _| (2 * k + 1) as f64 * at_left[k]);
        let weight = |node: usize| nodes.get(node).map_or(0.0, |node| node.1);
        Self {
            nodes,
            values,
            derivative: at_nodes(slopes) + inflow * at_left.transpose(),
            inflow,
            integral: at_nodes(integrals),
            radau: Matrix::from_fn(|node, k| if k == top { values[(node, k)] / (4 * k + 2) as f64 } else { 0.0 }),
            to_series: Matrix::from_fn(|k, node| (2 * k + 1) as f64 * weight(node) * values[(node, k)]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_panel_of_decay_is_the_pade_approximant() {
        // u′ = −3u from 1. Two modes give (1 − z/3)/(1 + 2z/3 + z²/6), which is 0 at z = 3, and eight give e^(−3).
        for (modes, expected) in [(1, 0.25), (2, 0.0), (8, f64::exp(-3.0))] {
            let rule = Rule::of(modes);
            let unused = Matrix::from_fn(|row, column| f64::from(row == column && row >= modes));
            let series = (rule.derivative + 3.0 * rule.values + unused).lu().solve(&rule.inflow).unwrap();
            assert!((value(&series, 1.0) - expected).abs() < 1e-10, "{modes} modes");
        }
    }

    #[test]
    fn a_cubic_is_recovered_and_integrated() {
        let rule = Rule::of(6);
        let series =
            rule.to_series * Vector::from_fn(|node, _| rule.nodes.get(node).map_or(0.0, |node| node.0.powi(3)));
        assert!((value(&series, 0.3) - 0.027).abs() < 1e-14);
        assert!((series.dot(&Vector::from(integrals(0.5))) - 1.0 / 64.0).abs() < 1e-14);
    }
}
