//! The `stepping` engine: any payment by a horizon with no diffusion, backwards in time on a lattice.
//!
//! A tick is the time in which income fills one cell (De Vylder and Goovaerts 1988). Claims are whole cells, so within a
//! tick the surplus changes cell only by claims, and the kinks that atoms make cost nothing. What ruin pays in a tick is
//! integrated by the trapezoid rule. The error is of the second order in the step, and is extrapolated away.

use super::lattice::grids::{self, Kinks, place_of};
use super::method::Engine;
use super::row::Row;
use super::source::Source;
use super::task::Task;
use crate::error::Result;
use crate::insurance::model::Penalty;
use crate::insurance::model::size::exact_span;
use crate::numerics::Estimate;
use crate::numerics::complex::Complex;
use crate::numerics::fft::Fft;
use crate::numerics::table::Table;

/// A lattice is made up to this many times finer to put the atoms on its nodes.
const ALIGNMENT_COST: f64 = 8.0;
/// Ticks times cells: on the fourth lattice of all solves together, and on any one lattice.
const MOST_FIRST_WORK: f64 = 6e7;
const MOST_WORK: f64 = 1e8;
/// Capitals that lie differently between the nodes each take a solve of their own, and so do horizons.
const MOST_SOLVES: usize = 32;
/// With this many claims expected, hardly any path has so few that their sum keeps a kink of its own.
const MANY_CLAIMS: f64 = 30.0;
/// Units in the last place of the largest value that one tick loses. Chosen.
const TICK_ROUNDINGS: f64 = 4.0;

pub(super) fn improve(task: &Task<'_>, rows: &mut [&mut Row]) -> Result<()> {
    let model = task.model;
    let is_classical = model.volatility == 0.0 && model.gains.is_none() && model.wait.is_none() && model.drift > 0.0;
    let payments = match task.source {
        _ if !is_classical || !model.loss_rate().is_finite() || task.minimum.is_finite() => return Ok(()),
        Source::Tail if task.discount > 0.0 => None,
        Source::Table(table) => Some(table),
        _ => return Ok(()),
    };
    let Some((step, is_aligned)) = coarsest_step(task).filter(|_| !rows.is_empty()) else { return Ok(()) };
    let key = |row: &Row| [row.horizon, place_of(row.capital, step).fract()];
    rows.sort_by(|a, b| key(a).map(f64::to_bits).cmp(&key(b).map(f64::to_bits)).then(b.capital.total_cmp(&a.capital)));
    let mut groups: Vec<_> = rows.chunk_by_mut(|a, b| key(a) == key(b)).collect();
    if groups.len() > MOST_SOLVES {
        // The kinks are at the nodes, and the inversion does well elsewhere.
        groups.retain(|group| key(group[0])[1] == 0.0);
    }
    // Time is refined only if the horizon spans whole ticks.
    let step_for = |row: &Row| step / (2.0 * step / (model.drift * row.horizon)).log2().ceil().max(0.0).exp2();
    if groups.iter().map(|group| work(task, group[0], step_for(group[0]) / 8.0)).sum::<f64>() > MOST_FIRST_WORK {
        return Ok(());
    }
    task.in_turn(groups, |group| {
        let (income, step) = (model.drift * group[0].horizon, step_for(group[0]));
        let tail = model.tabulate_tail(group[0].capital + income, 0.0, task.budget)?;
        let is_regular = model.has_only_atoms()
            || model.loss_rate() * group[0].horizon >= MANY_CLAIMS
            || place_of(group[0].capital + income, step).fract() == 0.0;
        let kinks = if is_aligned && is_regular { Kinks::Weak } else { Kinks::Strong };
        refine(&Problem { task, tail: &tail, payments: payments.unwrap_or(&tail) }, group, step, kinks)
    })
}

/// A step that puts the atoms on nodes, and whether it does so for the penalty's corners too.
fn coarsest_step(task: &Task<'_>) -> Option<(f64, bool)> {
    let (model, mut kinks) = (task.model, task.model.kinks());
    let natural = 0.5 * model.scale().min(model.drift / (model.loss_rate() + task.discount));
    let affordable = |kinks: &[f64]| exact_span(kinks).filter(|span| ALIGNMENT_COST * span >= natural);
    let of_claims = affordable(&kinks)?;
    if let Penalty::AtRuin(payment) = task.penalty {
        let corners =
            payment.terms.iter().flat_map(|term| term.corners()).chain([payment.surplus]).chain(payment.surpluses());
        kinks.extend(corners.filter(|&corner| corner > 0.0 && corner.is_finite()));
    }
    let of_all = affordable(&kinks);
    let span = of_all.unwrap_or(of_claims);
    Some((span / (span / natural).ceil(), of_all.is_some()))
}

fn work(task: &Task<'_>, row: &Row, step: f64) -> f64 {
    let ticks = task.model.drift * row.horizon / step;
    (ticks + 100.0) * (ticks + row.capital / step)
}

/// `rows` share a horizon and a place between the nodes, and are in falling order of capital.
fn refine(problem: &Problem<'_>, rows: &mut [&mut Row], mut step: f64, kinks: Kinks) -> Result<()> {
    let (task, mut levels) = (problem.task, Vec::<Vec<Estimate>>::new());
    loop {
        task.spend(10.0 * work(task, rows[0], step))?;
        let (values, floor) = problem.solve(step, rows[0].capital, rows[0].horizon)?;
        let read = |row: &&mut Row| {
            let cells_below = ((rows[0].capital - row.capital) / step).round() as usize;
            Estimate::new(values[(values.len() - 1).saturating_sub(cells_below)], floor)
        };
        levels.insert(0, rows.iter().map(read).collect());
        step *= 0.5;
        if levels.len() < 4 {
            continue;
        }
        let mut wants_finer = false;
        for (index, row) in rows.iter_mut().enumerate() {
            let (estimate, floor) = grids::extrapolate([0, 1, 2, 3].map(|level| levels[level][index]), kinks);
            row.replace(Estimate::new(estimate.value, estimate.error + floor), Engine::Stepping);
            wants_finer |= !row.is_done() && 4.0 * floor < row.tolerance * estimate.value.abs();
        }
        if !wants_finer || work(task, rows[0], step) > MOST_WORK || !task.may_refine() {
            return Ok(());
        }
    }
}

struct Problem<'a> {
    task: &'a Task<'a>,
    /// The yearly rate of claims above each size, and of the payments that claims bring at each surplus.
    tail: &'a Table,
    payments: &'a Table,
}

/// The time in which the surplus crosses a part of its cell, or all of it.
struct Tick {
    /// The spectrum of the discounted law of the claims in that time.
    claims: Vec<Complex>,
    /// For each cell, the payments that count at the start and at the end.
    payments: Vec<[f64; 2]>,
}

impl Problem<'_> {
    /// The values at `top` and at each whole number of steps below it, the lowest first, and their rounding.
    fn solve(&self, step: f64, top: f64, horizon: f64) -> Result<(Vec<f64>, f64)> {
        let (drift, place) = (self.task.model.drift, place_of(top, step));
        let (offset, ticks) = (place.fract(), place_of(drift * horizon, step));
        let first = if offset > 0.0 { ticks.min(1.0 - offset) } else { 0.0 };
        let (whole, last) = ((ticks - first) as usize, (ticks - first).fract());
        let count = place as usize + whole + 3;
        let fft = Fft::new(Fft::length_for(2 * count));
        let above: Vec<f64> = self.tail.cell_integrals(step, count).iter().map(|[a, b]| (a + b) / step).collect();
        let tick = |from: f64, to: f64| self.tick(&fft, &above, step, from, to);

        let mut values = tick(0.0, last).before(&fft, &[]);
        let (full, mut largest) = (tick(0.0, 1.0), 0.0f64);
        for _ in 0..whole {
            self.task.budget.check()?;
            values = full.before(&fft, &values[1..]);
            largest = values.iter().fold(largest, |largest, value| largest.max(value.abs()));
        }
        if first > 0.0 {
            let from_nothing = values[0];
            values = tick(offset, offset + first).before(&fft, &values[1..]);
            // A whole claim ruins as often as on average over the cell. Over part of a cell that is off, by paths that
            // go on from a surplus of about 0.
            for (cell, value) in values.iter_mut().enumerate().take(place as usize + 1) {
                let start = (cell as f64 + offset) * step;
                let ruined = self.tail.integral(start, start + first * step);
                *value += from_nothing * (above[cell] * first * step - ruined) / drift;
            }
        }
        largest = values.iter().fold(largest, |largest, value| largest.max(value.abs()));
        values.truncate(place as usize + 1);
        Ok((values, TICK_ROUNDINGS * f64::EPSILON * (ticks + 16.0) * largest))
    }

    /// From the share `from` of a cell to the share `to`. `above` is the rate of claims above each node.
    fn tick(&self, fft: &Fft, above: &[f64], step: f64, from: f64, to: f64) -> Tick {
        let (drift, count) = (self.task.model.drift, above.len());
        let years = (to - from) * step / drift;
        let masses = std::iter::once(0.0).chain(above.windows(2).map(|pair| years * (pair[0] - pair[1])));
        let one_claim = spectrum(fft, masses);
        // The exponential series, by Horner's rule. A tick expects at most half a claim, so 16 terms reach rounding.
        let mut law = vec![1.0];
        for number in (1..=16).rev() {
            law = convolved(fft, law.into_iter().map(|mass| mass / f64::from(number)), &one_claim, count);
            law[0] += 1.0;
        }
        let none = (-years * (above[0] + self.task.discount)).exp();
        let part =
            |cell: usize| [0.5 * self.payments.integral((cell as f64 + from) * step, (cell as f64 + to) * step); 2];
        let payments =
            if to - from == 1.0 { self.payments.cell_integrals(step, count) } else { (0..count).map(part).collect() };
        Tick {
            claims: spectrum(fft, law.into_iter().map(|mass| none * mass)),
            payments: payments.into_iter().map(|pair| pair.map(|integral| integral / drift)).collect(),
        }
    }
}

impl Tick {
    /// The value in each cell at the start, from those at the end.
    fn before(&self, fft: &Fft, after: &[f64]) -> Vec<f64> {
        let at_end = self.payments.iter().zip(after.iter().chain(std::iter::repeat(&0.0)));
        let mut values = convolved(fft, at_end.map(|(paid, after)| paid[1] + after), &self.claims, self.payments.len());
        values.iter_mut().zip(&self.payments).for_each(|(value, paid)| *value += paid[0]);
        values
    }
}

fn spectrum(fft: &Fft, values: impl Iterator<Item = f64>) -> Vec<Complex> {
    fft.forward(values.map(|value| value / fft.len() as f64))
}

fn convolved(fft: &Fft, values: impl Iterator<Item = f64>, other: &[Complex], count: usize) -> Vec<f64> {
    let mut product = fft.forward(values);
    product.iter_mut().zip(other).for_each(|(value, other)| *value *= other);
    let mut result = fft.inverse(product);
    result.truncate(count);
    result
}

#[cfg(test)]
mod tests {
    use crate::insurance::engines::testing::*;
    use crate::insurance::engines::{Engine, Scheme};
    use crate::insurance::model::testing::*;
    use crate::insurance::model::{Payment, Penalty, Question, Term};

    /// From capital 0 the first claim ruins, for as long as income is below it.
    #[test]
    fn until_income_covers_a_claim_the_first_one_is_discounted() {
        let model = levy(1.5, 0.0, &[poisson(1.2, constant(1.0))]);
        let question = Question { model: &model, penalty: &Penalty::One, discount: 0.3 };
        assert_is(solve(None, question, &[0.0], 0.61)[0], 0.8 * -(-1.5 * 0.61f64).exp_m1());
    }

    #[test]
    fn with_hardly_any_discount_it_is_seals_formula() {
        let model = levy(4.1, 0.0, &[poisson(3.0, lognormal(0.0, 1.0).capped(2.0).unwrap())]);
        let (question, capitals) =
            (Question { model: &model, penalty: &Penalty::One, discount: 1e-12 }, [2.0, 2.7, 4.0]);
        let rows = solve(None, question, &capitals, 1.0);
        assert_agree(&rows, &ruin(&model, &capitals, 1.0));
        assert!(rows.iter().all(|row| row.meets(1e-6)), "{rows:?}");
    }

    #[test]
    fn a_layer_at_multiples_of_the_claim_matches_the_inversion_and_a_simulation() {
        let layer = Penalty::AtRuin(Payment::of_deficit(0.0, vec![Term::Ramp { from: 0.25, width: 0.5, slope: 1.0 }]));
        let model = levy(5.5, 0.0, &[poisson(5.0, constant(1.0))]);
        let question = Question { model: &model, penalty: &layer, discount: 0.05 };
        let rows = solve(None, question, &[2.0, 7.3], 1.0);
        assert!(rows.iter().all(|row| row.meets(1e-6)), "{rows:?}");
        assert_agree(&rows[1..], &solve(Some(Engine::Laplace), question, &[7.3], 1.0));
        assert_simulates(question, &cells(&[2.0], 1.0), Scheme::Plain, 400_000, 0.02);
    }
}
