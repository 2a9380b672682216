//! The `renewal` engine: the defective renewal equation on a lattice, by FFT (Embrechts, Grübel and Pitts 1993).
//!
//! Each measure is moved to the lattice by exact cell integrals that keep its mass and mean, which is
//! accurate to second order wherever its kinks lie. Four lattices, each half as fine as the last, give
//! Richardson's extrapolation and its error.

pub(super) mod equation;
pub(super) mod grids;

use std::rc::Rc;

use super::method::Engine;
use super::row::{Row, fixed_groups, groups, tolerance, unfinished};
use super::source::Source;
use super::task::Task;
use super::wiener_hopf::ladder::Ladder;
use super::wiener_hopf::upward::{upward, upward_source};
use crate::error::Result;
use crate::numerics::Estimate;
use crate::numerics::complex::ZERO;
use crate::numerics::table::{ExponentialSmoothing, Table};
use equation::Equation;
use grids::{Kinks, NestedGrids, SPARE_CELLS};

const FEWEST_CELLS: usize = 512;
/// The memory of a cell, with its share of the coarser lattices and of the transforms. Measured on a million.
const CELL_BYTES: usize = 200;
/// One lattice serves capitals down to its top over this.
const RANGE: f64 = 16.0;
/// The tables' relative error, as the solution feels it after the ladder's many jumps. Chosen.
const TABLE_SAFETY: f64 = 64.0;
/// A layer of creeping that spans this many cells of the finest lattice is seen by the others to differ.
const RESOLVED_LAYER: f64 = 4.0;
/// The bend at a kink is measured across this many cells, which is two of the coarsest lattice.
const BEND_CELLS: f64 = 16.0;
/// The margin on the effect of a layer that no lattice resolves. Chosen.
const LAYER_SAFETY: f64 = 2.0;

struct Problem<'a> {
    task: &'a Task<'a>,
    equation: Equation,
    /// The source, and the tail of the ladder's jumps.
    tables: [&'a Table; 2],
    /// The same after one spell of creeping.
    crept: Option<[ExponentialSmoothing<'a>; 2]>,
    table_error: f64,
}

pub(super) fn serves(task: &Task<'_>, ladder: &Ladder) -> bool {
    // With no drift at all, atoms make the answer jump at points that a lattice cannot see.
    let stands_still = task.model.drift == 0.0 && task.model.volatility == 0.0;
    let needs_density =
        matches!(task.source, Source::Point { .. }) || stands_still && matches!(task.source, Source::Density);
    ladder.total_rate.is_finite()
        && !(needs_density && ladder.immediate != ZERO)
        && (!stands_still || task.model.atoms().is_empty())
}

pub(super) fn improve(task: &Task<'_>, ladder: &Ladder, rows: &mut [&mut Row]) -> Result<()> {
    let (layer, is_density) = (ladder.drift / ladder.total_rate.re, matches!(task.source, Source::Density));
    let top = if is_density { task.cache.reach } else { rows[0].capital };
    let end = 1.1 * top;
    let tail = upward(task.tail()?, ladder, end, task.budget)?;
    let own_source = upward_source(task, ladder, end)?;
    let tables = [own_source.as_ref().unwrap_or(&tail), &tail];
    let equation = Equation {
        impulse: if is_density { f64::from(layer > 0.0) } else { task.creep * ladder.drift },
        killing: ladder.killing.re,
        total_rate: ladder.total_rate.re,
        layer,
        decays: task.source.decays(),
        is_kinked: task.is_kinked(),
    };
    let crept =
        (equation.is_kinked && layer > 0.0).then(|| tables.map(|table| ExponentialSmoothing::new(table, 1.0 / layer)));
    let table_error = [task.tail()?, tables[0], tables[1]].iter().map(|table| table.relative_error(end)).sum();
    let problem = Problem { task, equation, tables, crept, table_error };
    if is_density {
        // A density is only ever integrated, which forgives an error close to a kink.
        for (top, group) in fixed_groups(rows, top, RANGE) {
            let kept = task.cache.lattices.borrow().iter().rev().find(|grids| grids.top == top).cloned();
            let grids = problem.refine(group, top, 1 << 16, kept)?;
            task.cache.lattices.borrow_mut().push(grids);
        }
        return Ok(());
    }
    for (pass, (ratio, most_cells)) in [(RANGE, 1 << 17), (1.5, 1 << 20)].into_iter().enumerate() {
        for group in groups(&mut unfinished(rows), ratio).take_while(|_| pass == 0 || task.may_refine()) {
            problem.refine(group, group[0].capital, most_cells, None)?;
        }
    }
    Ok(())
}

impl Problem<'_> {
    /// Makes the lattices finer while that helps, and returns the last.
    fn refine(
        &self,
        rows: &mut [&mut Row],
        top: f64,
        most_cells: usize,
        kept: Option<Rc<NestedGrids>>,
    ) -> Result<Rc<NestedGrids>> {
        let tolerance = tolerance(rows);
        let wanted = (0.02 / tolerance.sqrt()).min(20.0) * top / self.task.model.scale();
        let cells = (wanted.min(1e9) as usize).next_power_of_two().clamp(FEWEST_CELLS, most_cells);
        let mut grids = kept.map_or_else(|| self.grids(top, cells, tolerance), Ok)?;
        loop {
            let mut shortfall = 0.0f64;
            for row in rows.iter_mut() {
                let (estimate, floor) = self.extrapolate(&grids, row.capital);
                let unseen = Estimate::new(0.0, floor + TABLE_SAFETY * self.table_error * estimate.value.abs());
                row.keep_best(estimate + unseen, Engine::Renewal);
                if !row.is_done() && estimate.error > floor {
                    shortfall = shortfall.max(estimate.relative_error() / row.tolerance).max(1.0);
                }
            }
            if shortfall == 0.0 || grids.cells >= most_cells || !self.task.may_refine() {
                return Ok(grids);
            }
            let factor = (1.2 * shortfall).powf(if self.equation.is_kinked { 0.5 } else { 0.3 }).min(16.0);
            grids = self.grids(
                top,
                (grids.cells * (factor.ceil() as usize).next_power_of_two()).min(most_cells),
                tolerance,
            )?;
        }
    }

    fn grids(&self, top: f64, cells: usize, tolerance: f64) -> Result<Rc<NestedGrids>> {
        let ([source, tail], mut step) = (self.tables, top / (cells - SPARE_CELLS) as f64);
        self.task.budget.reserve("the lattice", cells * CELL_BYTES)?;
        let of_tail = tail.cell_integrals(step, cells);
        self.task.spend(400.0 * cells as f64)?;
        let mut integrals =
            [if std::ptr::eq(source, tail) { of_tail.clone() } else { source.cell_integrals(step, cells) }, of_tail];
        let mut levels = Vec::new();
        for _ in 0..4 {
            levels.push(self.equation.solve(&integrals, step, tolerance, self.task.budget)?);
            let merge = |[a, b]: &[[f64; 2]; 2]| [a[0] + 0.5 * (a[1] + b[0]), b[1] + 0.5 * (a[1] + b[0])];
            (integrals, step) = (integrals.map(|cells| cells.as_chunks().0.iter().map(merge).collect()), 2.0 * step);
        }
        Ok(Rc::new(NestedGrids { top, cells, levels }))
    }

    /// A spell of creeping that is shorter than a cell moves each kink by its length, alike on all four
    /// lattices. This is that length times the change of slope about `x`.
    fn unresolved(&self, grids: &NestedGrids, x: f64) -> f64 {
        let (Equation { layer, total_rate, impulse, .. }, [source, tail]) = (&self.equation, self.tables);
        let step = grids.top / (grids.cells - SPARE_CELLS) as f64;
        if *layer == 0.0 || *layer > RESOLVED_LAYER * step || matches!(self.task.source, Source::Density) {
            return 0.0;
        }
        let width = (BEND_CELLS * step).min(0.5 * x);
        let bend = (tail.at(x + width) - 2.0 * tail.at(x) + tail.at(x - width)).abs() / width;
        let amplitude = (impulse.abs() + layer * source.at(0.0).abs()) / total_rate;
        LAYER_SAFETY * amplitude * bend / total_rate * (step / layer).min(1.0)
    }

    /// The value with the error of the lattice, and the error of the FFT.
    fn extrapolate(&self, grids: &NestedGrids, x: f64) -> (Estimate, f64) {
        let kink_terms =
            [0, 1].map(|part| self.crept.as_ref().map_or_else(|| self.tables[part].at(x), |crept| crept[part].at(x)));
        let levels = [0, 1, 2, 3].map(|level| grids.levels[level].at(x, kink_terms));
        let (mut estimate, floor) =
            grids::extrapolate(levels, if self.equation.is_kinked { Kinks::Strong } else { Kinks::None });
        if self.equation.is_kinked {
            estimate.error += self.unresolved(grids, x);
        }
        (estimate, floor)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::budget::Budget;
    use crate::insurance::engines::Solver;
    use crate::insurance::engines::testing::*;
    use crate::insurance::model::testing::*;
    use crate::insurance::model::{Payment, Penalty, Premium, Question, Term};

    #[test]
    fn exponential_claims_give_the_classical_formula_far_into_the_tail() {
        let capitals = [0.01, 3.0, 50.0, 2000.0];
        for (row, capital) in
            ruin_by(Engine::Renewal, &loaded(0.25, exponential(1.0)), &capitals, FOREVER).into_iter().zip(capitals)
        {
            assert_is(row, classical(0.25, capital));
        }
    }

    /// Erlang's formula for the queue with a fixed service time.
    #[test]
    fn claims_of_one_size_are_exact_on_their_kinks() {
        let exact = |capital: f64| {
            let term = |k: i32| {
                let x = 0.8 * (f64::from(k) - capital);
                x.powi(k) * (-x).exp() / (1..=k).map(f64::from).product::<f64>()
            };
            Estimate::new(1.0 - 0.2 * (0..=capital as i32).map(term).sum::<f64>(), 1e-13)
        };
        let (model, capitals) = (levy(1.0, 0.0, &[poisson(0.8, constant(1.0))]), [0.5, 1.0, 1.0001, 2.0, 4.5]);
        ruin(&model, &capitals, FOREVER)
            .into_iter()
            .zip(capitals)
            .for_each(|(row, capital)| assert_is(row, exact(capital).value));
        assert_agree(&ruin_by(Engine::Laplace, &model, &capitals, FOREVER), &capitals.map(exact));
    }

    #[test]
    fn mixtures_whose_means_differ_a_thousandfold() {
        for sizes in [[exponential(1.0), exponential(1000.0)], [gamma(1.5, 1.0), gamma(0.5, 5e-4)]] {
            assert_engines_agree(&loaded(0.2, mixture(&[0.999, 0.001], &sizes)), &[0.1, 10.0, 1e3, 3e4]);
        }
    }

    /// Diffusion that is too slight for a lattice to see still moves a kink.
    #[test]
    fn a_thin_layer_on_a_kink() {
        let claims = [poisson(8.0, mixture(&[0.995, 0.005], &[exponential(1.3), constant(1.0)]))];
        let penalty = Penalty::AtRuin(Payment::of_deficit(0.0, vec![Term::Power { power: 1.0, factor: 1.0 }]));
        for volatility in [0.01, 0.03, 0.1, 0.3] {
            let model = model(Premium::Loading(0.45), volatility, &claims, None);
            let question = Question { model: &model, penalty: &penalty, discount: 0.0 };
            let tight =
                Solver::new(Some(Engine::Laplace), 1e-9, &Budget::default()).values(question, &cells(&[1.0], FOREVER));
            assert_agree(&solve(None, question, &[1.0], FOREVER), &tight.unwrap());
        }
        assert_engines_agree(&levy(1.25, 1e-3, &[poisson(1.0, constant(1.0))]), &[1e-6, 1.0, 2.5]);
    }
}
