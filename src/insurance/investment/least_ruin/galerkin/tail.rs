//! The part of ν̄ that is held as a table, and its moments on any range of sizes, in money.

use super::moments::{self, MOMENTS, Moments, add_part, weighted_values};
use crate::insurance::model::Loss;
use crate::numerics::table::Table;

pub(super) struct Tail {
    pub table: Table,
    head: Head,
}

/// How the sizes from 0 are integrated.
enum Head {
    /// The weighted values from 0 to each of the table's edges, which crowd towards a singularity there.
    Summed(Vec<[f64; MOMENTS]>),
    /// Stable losses with an index above 1. Their tail has no integral at 0, and its series gives the finite part.
    Series(Vec<Loss>),
}

impl Tail {
    /// Only a table that will be integrated from 0 `often` is summed beforehand.
    pub fn new(table: Table, often: bool) -> Self {
        let mut tail = Self { table, head: Head::Summed(vec![[0.0; MOMENTS]]) };
        for edge in 1..if often { tail.table.edges().len() } else { 0 } {
            let mut moments = [0.0; MOMENTS];
            tail.add_moments(&mut moments, 0.0, tail.table.edges()[edge]);
            if let Head::Summed(sums) = &mut tail.head {
                sums.push(weighted_values(&moments));
            }
        }
        tail
    }

    pub fn of_stable(table: Table, losses: Vec<Loss>) -> Self {
        Self { table, head: Head::Series(losses) }
    }

    /// A size up to `most`, and the weighted values from 0 to it.
    fn head(&self, most: f64) -> (f64, [f64; MOMENTS]) {
        match &self.head {
            Head::Summed(sums) => {
                let edge = self.table.edges()[1..sums.len()].partition_point(|&edge| edge <= most);
                (self.table.edges()[edge], sums[edge])
            }
            Head::Series(losses) => {
                let (end, mut sums) =
                    (losses.iter().fold(most, |end, loss| end.min(loss.abscissa().recip())), [0.0; MOMENTS]);
                for (power, factor) in losses.iter().flat_map(|loss| loss.tail_series(end)) {
                    sums.iter_mut().zip(moments::of_power(power)).for_each(|(sum, moment)| *sum += factor * moment);
                }
                (end, weighted_values(&sums))
            }
        }
    }

    #[inline(always)]
    pub fn add_moments(&self, moments: &mut Moments, start: f64, width: f64) {
        let (mut from, mut low) = (start, 0.0);
        if start == 0.0 && width > 0.0 {
            let weighted;
            (from, weighted) = self.head(width);
            low = from / width;
            add_part(moments, (0.0, low), |node, _, _| weighted[node]);
        }
        let edges = between(self.table.edges(), from, start + width).iter().map(|edge| (edge - start) / width);
        for high in edges.chain([1.0]) {
            if high > low && (self.table.has_power_tail() || start + width * 0.5 * (low + high) < self.table.end()) {
                add_part(moments, (low, high), |_, share, weight| weight * self.table.at(start + width * share));
            }
            low = high;
        }
    }
}

/// Those of the rising `values` that are strictly between two others.
pub(super) fn between(values: &[f64], from: f64, to: f64) -> &[f64] {
    let above = &values[values.partition_point(|&value| value <= from)..];
    &above[..above.partition_point(|&value| value < to)]
}
