//! A distribution on finitely many values.

use crate::numerics::table::Table;

#[derive(Debug)]
pub(crate) struct Atoms {
    /// `(value, probability)`, with distinct values in rising order.
    points: Vec<(f64, f64)>,
    pub(super) tail: Table,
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
        Self { tail: Table::steps(steps.into_iter().rev().map(|(value, above)| (value, above / total))), points }
    }

    pub fn points(&self) -> &[(f64, f64)] {
        &self.points
    }

    pub fn moment(&self, order: i32) -> f64 {
        // Summing in blocks keeps the rounding of a long sample small.
        self.points.chunks(1024).map(|block| block.iter().map(|(y, p)| p * y.powi(order)).sum::<f64>()).sum()
    }
}
