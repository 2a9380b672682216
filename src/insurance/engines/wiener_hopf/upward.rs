//! The upward factor J, applied to functions of the surplus rather than to their transforms.

use super::ladder::{Exponential, Ladder};
use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::engines::source::Source;
use crate::insurance::engines::task::Task;
use crate::insurance::model::Cost;
use crate::numerics::Estimate;
use crate::numerics::complex::{Complex, ZERO, exp, real};
use crate::numerics::table::{DicksonHipp, Table, graded};

/// Units in the last place lost in one complex product with an exponential. Chosen.
const TERM_ROUNDINGS: f64 = 8.0;

impl Ladder {
    /// Σ weight·term(rate) over the exponentials.
    fn over_exponentials(&self, term: impl Fn(usize, Complex) -> Complex) -> Estimate {
        let share = |(index, exponential): (usize, &Exponential)| exponential.weight * term(index, exponential.rate);
        self.exponentials
            .iter()
            .enumerate()
            .map(share)
            .map(|share| Estimate::new(share.re, TERM_ROUNDINGS * f64::EPSILON * share.l1_norm()))
            .sum()
    }

    /// J h(x).
    pub fn upward_cost(&self, cost: &Cost, x: f64) -> Estimate {
        Estimate::exact(self.immediate.re * cost.at(x)) + self.over_exponentials(|_, rate| cost.ahead(rate, x))
    }
}

/// J f up to `end`.
pub(in crate::insurance::engines) fn upward(
    table: &Table,
    ladder: &Ladder,
    end: f64,
    budget: &Budget,
) -> Result<Table> {
    let operators = ladder.exponentials.iter().map(|it| DicksonHipp::within_budget(table, it.rate, budget));
    let operators: Vec<DicksonHipp<'_>> = operators.collect::<Result<_>>()?;
    let mut edges: Vec<f64> = table.edges().iter().copied().take_while(|&edge| edge < end).collect();
    edges.push(end.min(table.end()));
    Table::of(&edges, budget, |x| {
        let at_once =
            if ladder.immediate == ZERO { Estimate::default() } else { table.estimate(x) * ladder.immediate.re };
        at_once + ladder.over_exponentials(|exponential, _| operators[exponential].at(x))
    })
}

/// The source of the renewal equation up to `end`, unless it is the tail of the ladder's jumps.
pub(in crate::insurance::engines) fn upward_source(
    task: &Task<'_>,
    ladder: &Ladder,
    end: f64,
) -> Result<Option<Table>> {
    let budget = task.budget;
    let table = match *task.source {
        Source::Tail => return Ok(None),
        Source::Table(ref table) => upward(table, ladder, end.min(task.minimum), budget),
        Source::Cost(ref cost) => {
            let edges = [&[0.0], graded(1e-6 * end, end, &cost.kinks()).as_slice()].concat();
            Table::of(&edges, budget, |x| ladder.upward_cost(cost, x))
        }
        Source::Point { at, mass } => {
            Table::of(&[0.0, at.min(end)], budget, |x| ladder.over_exponentials(|_, rate| mass * exp(rate * (x - at))))
        }
        Source::Mass => Ok(Table::steps([(end, 1.0)])),
        Source::Density if ladder.drift > 0.0 => Ok(Table::steps([])),
        // Θ has an atom of 1/total_rate, and the density of the jumps from there is −(J ν̄)′.
        Source::Density => {
            let slope = |exponential: &Exponential| Exponential {
                weight: -exponential.weight * exponential.rate / ladder.total_rate,
                rate: exponential.rate,
            };
            let immediate = real(
                ladder.exponentials.iter().map(|exponential| exponential.weight.re).sum::<f64>() / ladder.total_rate.re,
            );
            let mut jumps = ladder.clone();
            (jumps.immediate, jumps.exponentials) = (immediate, ladder.exponentials.iter().map(slope).collect());
            upward(task.tail()?, &jumps, end, budget)
        }
    };
    table.map(Some)
}

/// The functions whose kinks the answer inherits.
#[derive(Clone, Copy)]
pub(in crate::insurance::engines) struct Kinks<'a> {
    pub tail: &'a Table,
    pub source: &'a Source,
    pub minimum: f64,
}

impl Kinks<'_> {
    /// J K and J ν̄ at each of `points`, for a ladder at any discount with no atom in its upward factor.
    pub fn kink_terms(self, ladder: &Ladder, points: &[f64]) -> impl Iterator<Item = [Complex; 2]> {
        let operators = |table| {
            ladder.exponentials.iter().map(|exponential| DicksonHipp::new(table, exponential.rate)).collect::<Vec<_>>()
        };
        let of_tail = operators(self.tail);
        let of_source = if let Source::Table(table) = self.source { operators(table) } else { Vec::new() };
        let at = |&x: &f64| {
            let mut sums = [ZERO; 2];
            for (index, &Exponential { weight, rate }) in ladder.exponentials.iter().enumerate() {
                let tail = of_tail[index].at(x);
                let source = match *self.source {
                    Source::Tail => tail,
                    Source::Cost(ref cost) => cost.ahead(rate, x),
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
