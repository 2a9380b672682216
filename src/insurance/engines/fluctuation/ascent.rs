//! The upward factor J, applied to functions of the surplus rather than to their transforms.

use super::ladder::{Ladder, Mode};
use super::task::{Source, Task};
use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::model::Cost;
use crate::numerics::Estimate;
use crate::numerics::complex::{Complex, ZERO, exp, real};
use crate::numerics::table::{Ahead, Table, graded};

impl Ladder {
    /// Σ weight·term(rate) over the modes.
    fn over_modes(&self, term: impl Fn(usize, Complex) -> Complex) -> Estimate {
        let share = |(index, mode): (usize, &Mode)| mode.weight * term(index, mode.rate);
        self.modes
            .iter()
            .enumerate()
            .map(share)
            .map(|share| Estimate::new(share.re, 8.0 * f64::EPSILON * share.l1_norm()))
            .sum()
    }

    /// J h(x).
    pub fn ascend_cost(&self, cost: Cost, x: f64) -> Estimate {
        Estimate::exact(self.immediate.re * cost.at(x)) + self.over_modes(|_, rate| cost.ahead(rate, x))
    }
}

/// J f up to `end`.
pub(super) fn ascend(table: &Table, ladder: &Ladder, end: f64, budget: &Budget) -> Result<Table> {
    let aheads: Vec<Ahead<'_>> = ladder.modes.iter().map(|mode| Ahead::new(table, mode.rate)).collect();
    let mut edges: Vec<f64> = table.edges().iter().copied().take_while(|&edge| edge < end).collect();
    edges.push(end.min(table.end()));
    Table::of(&edges, budget, |x| {
        let at_once =
            if ladder.immediate == ZERO { Estimate::default() } else { table.estimate(x) * ladder.immediate.re };
        at_once + ladder.over_modes(|mode, _| aheads[mode].at(x))
    })
}

/// The source of the renewal equation up to `end`, unless it is the tail of the ladder's jumps.
pub(super) fn ascend_source(task: &Task<'_>, ladder: &Ladder, end: f64) -> Result<Option<Table>> {
    let budget = task.budget;
    let table = match *task.source {
        Source::Tail => return Ok(None),
        Source::Table(ref table) => ascend(table, ladder, end.min(task.minimum), budget),
        Source::Cost(cost) => {
            let edges = [&[0.0], graded(1e-6 * end, end, &[]).as_slice()].concat();
            Table::of(&edges, budget, |x| ladder.ascend_cost(cost, x))
        }
        Source::Point { at, mass } => {
            Table::of(&[0.0, at.min(end)], budget, |x| ladder.over_modes(|_, rate| mass * exp(rate * (x - at))))
        }
        Source::Mass => Ok(Table::steps([(end, 1.0)])),
        Source::Density if ladder.drift > 0.0 => Ok(Table::steps([])),
        // Θ has an atom of 1/height, and the density of the jumps from there is −(J ν̄)′.
        Source::Density => {
            let slope = |mode: &Mode| Mode { weight: -mode.weight * mode.rate / ladder.height, rate: mode.rate };
            let immediate = real(ladder.modes.iter().map(|mode| mode.weight.re).sum::<f64>() / ladder.height.re);
            let mut jumps = ladder.clone();
            (jumps.immediate, jumps.modes) = (immediate, ladder.modes.iter().map(slope).collect());
            ascend(task.tail()?, &jumps, end, budget)
        }
    };
    table.map(Some)
}

/// The functions whose kinks the answer inherits.
#[derive(Clone, Copy)]
pub(super) struct Kinks<'a> {
    pub tail: &'a Table,
    pub source: &'a Source,
    pub minimum: f64,
}

impl Kinks<'_> {
    /// J K and J ν̄ at each of `points`, for a ladder at any discount with no atom in its upward factor.
    pub fn first_effects(self, ladder: &Ladder, points: &[f64]) -> impl Iterator<Item = [Complex; 2]> {
        let aheads = |table| ladder.modes.iter().map(|mode| Ahead::new(table, mode.rate)).collect::<Vec<_>>();
        let of_tail = aheads(self.tail);
        let of_source = if let Source::Table(table) = self.source { aheads(table) } else { Vec::new() };
        let at = |&x: &f64| {
            let mut sums = [ZERO; 2];
            for (index, &Mode { weight, rate }) in ladder.modes.iter().enumerate() {
                let tail = of_tail[index].at(x);
                let source = match *self.source {
                    Source::Tail => tail,
                    Source::Cost(cost) => cost.ahead(rate, x),
                    Source::Table(_) if x < self.minimum => of_source[index].at(x),
                    Source::Point { at, mass } if x < at => mass * exp(rate * (x - at)),
                    _ => ZERO,
                };
                sums = [sums[0] + weight * source, sums[1] + weight * tail];
            }
            sums
        };
        points.iter().map(at).collect::<Vec<_>>().into_iter()
    }
}
