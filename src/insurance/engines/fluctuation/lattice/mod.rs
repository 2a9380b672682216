//! The `renewal` engine: the defective renewal equation on a lattice, by FFT.
//!
//! Each measure is moved to the lattice by exact cell integrals that keep its mass and mean, which is
//! accurate to second order wherever its kinks lie. Four lattices, each half as fine as the last, give
//! Richardson's extrapolation and its error.

mod level;

use std::rc::Rc;

use super::Engine;
use super::ascent::{ascend, ascend_source};
use super::ladder::Ladder;
use super::task::{Row, Source, Task, fixed_groups, groups, tolerance, unfinished};
use crate::error::Result;
use crate::numerics::Estimate;
use crate::numerics::complex::ZERO;
use crate::numerics::table::{Behind, Table};
use level::{Equation, Solution};

const FEWEST_CELLS: usize = 512;
/// Cells past the largest capital, so that the coarsest lattice can interpolate there.
const SPARE_CELLS: usize = 32;
/// One lattice serves capitals down to its top over this.
const RANGE: f64 = 16.0;

/// The solutions on four lattices, the finest first.
pub(super) struct Nest {
    top: f64,
    cells: usize,
    levels: Vec<Solution>,
}

struct Problem<'a> {
    task: &'a Task<'a>,
    equation: Equation,
    /// The source, and the tail of the ladder's jumps.
    tables: [&'a Table; 2],
    /// The same after one spell of creeping.
    crept: Option<[Behind<'a>; 2]>,
    table_error: f64,
}

pub(super) fn serves(task: &Task<'_>, ladder: &Ladder) -> bool {
    // With no drift at all, atoms make the answer jump at points that a lattice cannot see.
    let stands_still = task.model.drift == 0.0 && task.model.volatility == 0.0;
    let needs_density =
        matches!(task.source, Source::Point { .. }) || stands_still && matches!(task.source, Source::Density);
    ladder.height.is_finite()
        && !(needs_density && ladder.immediate != ZERO)
        && (!stands_still || task.model.atoms().is_empty())
}

pub(super) fn improve(task: &Task<'_>, ladder: &Ladder, rows: &mut [&mut Row]) -> Result<()> {
    let (layer, is_density) = (ladder.drift / ladder.height.re, matches!(task.source, Source::Density));
    let top = if is_density { task.shared.extent.0 } else { rows[0].capital };
    let end = 1.1 * top;
    let tail = ascend(task.tail()?, ladder, end, task.budget)?;
    let own_source = ascend_source(task, ladder, end)?;
    let tables = [own_source.as_ref().unwrap_or(&tail), &tail];
    let equation = Equation {
        impulse: if is_density { f64::from(layer > 0.0) } else { task.creep * ladder.drift },
        killing: ladder.killing.re,
        height: ladder.height.re,
        layer,
        decays: task.source.decays(),
        is_kinked: task.is_kinked(),
    };
    let crept = (equation.is_kinked && layer > 0.0).then(|| tables.map(|table| Behind::new(table, 1.0 / layer)));
    let table_error = [task.tail()?, tables[0], tables[1]].iter().map(|table| table.relative_error(end)).sum();
    let problem = Problem { task, equation, tables, crept, table_error };
    if is_density {
        // A density is only ever integrated, which forgives an error close to a kink.
        for (top, group) in fixed_groups(rows, top, RANGE) {
            let kept = task.shared.lattices.borrow().iter().rev().find(|nest| nest.top == top).cloned();
            let nest = problem.refine(group, top, 1 << 16, kept)?;
            task.shared.lattices.borrow_mut().push(nest);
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
    fn refine(&self, rows: &mut [&mut Row], top: f64, most_cells: usize, kept: Option<Rc<Nest>>) -> Result<Rc<Nest>> {
        let tolerance = tolerance(rows);
        let wanted = (0.02 / tolerance.sqrt()).min(20.0) * top / self.task.model.scale();
        let cells = (wanted.min(1e9) as usize).next_power_of_two().clamp(FEWEST_CELLS, most_cells);
        let mut nest = kept.map_or_else(|| self.nest(top, cells, tolerance), Ok)?;
        loop {
            let mut shortfall = 0.0f64;
            for row in rows.iter_mut() {
                let (estimate, floor) = self.extrapolate(&nest, row.capital);
                let unseen = Estimate::new(0.0, floor + 64.0 * self.table_error * estimate.value.abs());
                row.offer(estimate + unseen, Engine::Renewal);
                if !row.is_done() && estimate.error > floor {
                    shortfall = shortfall.max(estimate.relative_error() / row.tolerance).max(1.0);
                }
            }
            if shortfall == 0.0 || nest.cells >= most_cells || !self.task.may_refine() {
                return Ok(nest);
            }
            let factor = (1.2 * shortfall).powf(if self.equation.is_kinked { 0.5 } else { 0.3 }).min(16.0);
            nest =
                self.nest(top, (nest.cells * (factor.ceil() as usize).next_power_of_two()).min(most_cells), tolerance)?;
        }
    }

    fn nest(&self, top: f64, cells: usize, tolerance: f64) -> Result<Rc<Nest>> {
        let ([source, tail], mut step) = (self.tables, top / (cells - SPARE_CELLS) as f64);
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
        Ok(Rc::new(Nest { top, cells, levels }))
    }

    /// A spell of creeping that is shorter than a cell moves each kink by its length, alike on all four
    /// lattices. This is that length times the change of slope about `x`.
    fn unresolved(&self, nest: &Nest, x: f64) -> f64 {
        let (Equation { layer, height, impulse, .. }, [source, tail]) = (&self.equation, self.tables);
        let step = nest.top / (nest.cells - SPARE_CELLS) as f64;
        if *layer == 0.0 || *layer > 4.0 * step || matches!(self.task.source, Source::Density) {
            return 0.0;
        }
        let width = (16.0 * step).min(0.5 * x);
        let bend = (tail.at(x + width) - 2.0 * tail.at(x) + tail.at(x - width)).abs() / width;
        let amplitude = (impulse.abs() + layer * source.at(0.0).abs()) / height;
        2.0 * amplitude * bend / height * (step / layer).min(1.0)
    }

    /// The value with the error of the lattice, and the error of the FFT.
    fn extrapolate(&self, nest: &Nest, x: f64) -> (Estimate, f64) {
        let first_effects =
            [0, 1].map(|part| self.crept.as_ref().map_or_else(|| self.tables[part].at(x), |crept| crept[part].at(x)));
        let levels = [0, 1, 2, 3].map(|level| nest.levels[level].at(x, first_effects));
        let raw = levels.map(|level| level.value);
        let [fine, middle, coarse] = [0, 1, 2].map(|level| raw[level] + (raw[level] - raw[level + 1]) / 3.0);
        let mut error = 2.0 * (fine - middle).abs().max((middle - coarse).abs() / 8.0);
        if self.equation.is_kinked {
            // Kinks fall anywhere in their cells, so part of the second-order error does not extrapolate.
            error =
                error.max((raw[0] - raw[1]).abs() / 4.0).max((middle - coarse).abs() / 2.0) + self.unresolved(nest, x);
        }
        (Estimate::new(fine, error), 2.0 * levels[0].error)
    }
}
