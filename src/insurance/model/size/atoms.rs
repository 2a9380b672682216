//! A distribution on finitely many values.

use std::f64::consts::TAU;

use crate::numerics::complex::{Complex, Transform};
use crate::numerics::simd::{self, vectorized};
use crate::numerics::table::Table;

#[derive(Debug)]
pub(crate) struct Atoms {
    /// `(value, probability)`, with distinct values in rising order.
    points: Vec<(f64, f64)>,
    mean: f64,
    pub(in crate::insurance) tail: Table,
}

impl Atoms {
    /// From `(value, weight)` pairs in any order, with a positive total weight.
    pub fn new(mut points: Vec<(f64, f64)>) -> Self {
        points.retain(|point| point.1 > 0.0);
        points.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        points.dedup_by(|point, kept| {
            let same = point.0 == kept.0;
            kept.1 += if same { point.1 } else { 0.0 };
            same
        });
        let mut total = 0.0;
        let from_the_top = points.iter().rev().map(|&(value, weight)| {
            total += weight;
            (value, total)
        });
        let steps: Vec<(f64, f64)> = from_the_top.collect();
        points.iter_mut().for_each(|point| point.1 /= total);
        let tail = Table::steps(steps.into_iter().rev().map(|(value, above)| (value, above / total)));
        let atoms = Self { points, mean: 0.0, tail };
        Self { mean: atoms.moment(1), ..atoms }
    }

    pub fn points(&self) -> &[(f64, f64)] {
        &self.points
    }

    /// With each value changed.
    pub fn map(&self, change: impl Fn(f64) -> f64) -> Self {
        Self::new(self.points.iter().map(|&(value, weight)| (change(value), weight)).collect())
    }

    pub fn mean(&self) -> f64 {
        self.mean
    }

    /// The transform of the tail. At a high frequency, a plain sum on the vector unit beats the table's tree.
    pub fn transform(&self, s: Complex) -> Transform {
        let unfaded = &self.points[..self.points.partition_point(|point| s.re * point.0 < 45.0)];
        let turns = s.l1_norm() * unfaded.last().map_or(0.0, |point| point.0);
        if s.l1_norm() * self.mean < 0.3 || unfaded.len() as f64 > 400.0 + 10.0 * turns {
            return self.tail.transform(s);
        }
        let value =
            (1.0 - vectorized(
                #[inline(always)]
                || plain_sum(unfaded, s),
            )) / s;
        Transform { value, complement: self.mean - value }
    }

    pub fn moment(&self, order: i32) -> f64 {
        // Summing in blocks keeps the rounding of a long sample small.
        self.points.chunks(1024).map(|block| block.iter().map(|(y, p)| p * y.powi(order)).sum::<f64>()).sum()
    }
}

/// Σ probability·e^(−s·value).
#[inline(always)]
fn plain_sum(points: &[(f64, f64)], s: Complex) -> Complex {
    let (fade, frequency) = (-s.re, -s.im / TAU);
    let (mut re, mut im) = ([0.0; 64], [0.0; 64]);
    for block in points.chunks(64) {
        for ((&(value, mass), re), im) in block.iter().zip(&mut re).zip(&mut im) {
            let (size, (sine, cosine)) = (mass * simd::exp(fade * value), simd::sin_cos_turns(frequency * value));
            *re += size * cosine;
            *im += size * sine;
        }
    }
    let used = points.len().min(64);
    Complex::new(re[..used].iter().sum(), im[..used].iter().sum())
}

/// The greatest common divisor of the atoms' values by Euclid's algorithm, unless it is too fine to matter.
pub(in crate::insurance) fn lattice_span(atoms: &[(f64, f64)]) -> Option<f64> {
    let largest = atoms.iter().map(|atom| atom.0).fold(0.0, f64::max);
    let euclid = |mut a: f64, atom: &(f64, f64)| {
        let mut b = atom.0;
        while b > 1e-7 * largest {
            (a, b) = (b, (a - b * (a / b).round()).abs());
        }
        (a > 1e-4 * largest).then_some(a)
    };
    atoms.iter().try_fold(largest, euclid).filter(|_| !atoms.is_empty())
}

/// The same for positive values that are all its multiples but for rounding.
pub(in crate::insurance) fn exact_span(values: &[f64]) -> Option<f64> {
    let rough = lattice_span(&values.iter().map(|&value| (value, 1.0)).collect::<Vec<_>>())?;
    let span = values[0] / (values[0] / rough).round();
    let is_multiple = |value: &f64| (value / span - (value / span).round()).abs() <= 1e-12 * (value / span).round();
    values.iter().all(is_multiple).then_some(span)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_ways_to_the_transform_give_the_plain_sum() {
        let values: Vec<f64> = (1..=3000).map(|k| f64::from(k).sqrt() / 10.0).collect();
        let atoms = Atoms::new(values.iter().map(|&value| (value, 1.0)).collect());
        for s in [Complex::new(0.01, 0.02), Complex::new(0.5, 3.0), Complex::new(0.1, 900.0)] {
            let mean: Complex = values.iter().map(|value| (-s * value).exp() / 3000.0).sum();
            assert!((atoms.transform(s).value * s - (1.0 - mean)).norm() < 1e-12, "{s}");
        }
    }

    #[test]
    fn a_lattice_is_found_only_where_there_is_one() {
        assert!((lattice_span(&[(0.3, 1.0), (0.75, 1.0), (1.2, 1.0)]).unwrap() - 0.15).abs() < 1e-12);
        assert_eq!(lattice_span(&[(1.0, 1.0), (2f64.sqrt(), 1.0), (3f64.sqrt(), 1.0)]), None);
    }
}
