//! The exact integrals of a tail against the polynomials of two panels, from its moments.
//!
//! Let a be a share of the shorter panel and b of the longer, each from the edge that faces the other. The size of the
//! loss is then gap + short·a + long·b. As that grows, its diagonal sweeps a triangle of the (a, b) square, a
//! parallelogram and a second triangle. On each, the integral along a diagonal is a polynomial in the size.

use std::array::from_fn;
use std::sync::LazyLock;

use super::legendre::{MODES, Matrix, Rule, polynomials, weighted_polynomials};
use super::moments::{MOMENTS, Moments, dot, weighted_values};
use crate::numerics::quadrature::gauss_legendre;

type Square = [[f64; MODES]; MODES];

/// For each moment, what it adds to the integrals over the triangle a + b < 1 of two panels of width 1.
static TRIANGLE: LazyLock<[Square; MOMENTS]> = LazyLock::new(|| {
    from_fn(|k| {
        let mut sums = [[0.0; MODES]; MODES];
        for (&(size, _), weighted) in
            gauss_legendre(MOMENTS).iter().zip(weighted_values(&from_fn(|it| f64::from(it == k))))
        {
            for &(share, weight) in gauss_legendre(MODES) {
                let [of_a, of_b] = [share, 1.0 - share].map(|share| polynomials::<MODES>(share * size));
                sums.iter_mut().zip(of_a).for_each(|(row, of_a)| add(row, weighted * size * weight * of_a, &of_b));
            }
        }
        sums
    })
});

/// The map from a series on the source to that of its convolution on the target. `moments` gives the tail's on a range,
/// from its start and length. A panel's block with itself has a gap of minus its width, and only the last triangle.
#[inline(always)]
pub(super) fn integrated(gap: f64, (target, source): (f64, f64), moments: impl Fn(f64, f64) -> Moments) -> Matrix {
    let (short, long) = (target.min(source), target.max(source));
    let (ratio, mut sums) = (short / long, [[0.0; MODES]; MODES]);
    let narrowing = narrowing(ratio);
    for (from, sign) in [(gap, 1.0), (gap + long, -1.0)] {
        if from >= 0.0 {
            // The second triangle is the first, with a, b and the size all reversed.
            let (mut triangle, mut factor) = ([[0.0; MODES]; MODES], short);
            for (moment, square) in moments(from, short).into_iter().zip(&*TRIANGLE) {
                add(triangle.as_flattened_mut(), factor * moment, square.as_flattened());
                factor *= sign;
            }
            let signs: [f64; MODES] = from_fn(|k| [1.0, sign][k % 2]);
            for ((sums, row), of_a) in sums.iter_mut().zip(product(&triangle, &narrowing)).zip(signs) {
                for mode in 0..MODES {
                    sums[mode] += of_a * signs[mode] * row[mode];
                }
            }
        }
    }
    if long > short {
        let middle = parallelogram(ratio, &moments(gap + short, long - short));
        add(sums.as_flattened_mut(), long - short, middle.as_flattened());
    }
    Matrix::from_fn(|k, l| {
        let sum = if target <= source { sums[k][l] } else { sums[l][k] };
        (2 * k + 1) as f64 * [1.0, -1.0][l % 2] * sum * (short / target)
    })
}

/// Each column is the series of one polynomial, on the first `ratio` of its panel.
#[inline(always)]
fn narrowing(ratio: f64) -> Square {
    let rule = Rule::of(MODES);
    let values = weighted_polynomials::<MODES, MODES>(&from_fn(|node| ratio * rule.nodes[node].0), &[1.0; _]);
    let series = product(&values, &rule.to_series.data.0);
    from_fn(|row| from_fn(|column| series[column][row]))
}

/// There b is `ratio`·(1 − a) plus 1 − `ratio` times the share of the sizes.
#[inline(always)]
fn parallelogram(ratio: f64, moments: &Moments) -> Square {
    let rule = Rule::of(MODES);
    let lowest: [f64; MODES] = from_fn(|k| moments[k]);
    let weighted: [f64; MODES] = from_fn(|node| dot(&rule.to_series.data.0[node], &lowest));
    let (sizes, mut sums): ([f64; MODES], _) =
        (from_fn(|node| (1.0 - ratio) * rule.nodes[node].0), [[0.0; MODES]; MODES]);
    for (node, &(a, weight)) in rule.nodes.iter().enumerate() {
        let (mut shares, mut of_b) = (sizes, [0.0; MODES]);
        shares.iter_mut().for_each(|share| *share += ratio * (1.0 - a));
        for (of_b, row) in of_b.iter_mut().zip(&weighted_polynomials::<MODES, _>(&shares, &weighted)) {
            *of_b = dot(row, &[1.0; _]);
        }
        for (k, sums) in sums.iter_mut().enumerate() {
            add(sums, weight * rule.values.data.0[k][node], &of_b);
        }
    }
    sums
}

#[inline(always)]
fn product(left: &Square, right: &Square) -> Square {
    let mut product = [[0.0; MODES]; MODES];
    for (sums, row) in product.iter_mut().zip(left) {
        for (&factor, terms) in row.iter().zip(right) {
            add(sums, factor, terms);
        }
    }
    product
}

#[inline(always)]
fn add(sums: &mut [f64], factor: f64, terms: &[f64]) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum += factor * term;
    }
}
