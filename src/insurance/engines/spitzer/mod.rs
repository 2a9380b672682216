//! The `renewal` engine under any renewal arrivals, for ever.
//!
//! [`factor`] finds the upward Wiener–Hopf factor on a lattice, [`ladder`] solves the renewal equation that it gives, and
//! [`grid`] extrapolates across lattices. This file decides where to cut the two laws off, and how fine to go.

mod factor;
mod grid;
mod ladder;
mod series;

use super::method::Engine;
use super::row::{Row, groups, tolerance, unfinished};
use super::source::Source;
use super::task::Task;
use crate::error::Result;
use crate::numerics::Estimate;
use factor::Walk;
use grid::Grid;
use ladder::Level;

/// One pass serves capitals down to its top over this. Rows that its rounding holds back get a closer one.
const RANGES: [f64; 2] = [64.0, 1.5];
/// Capitals within this many cells of the coarsest lattice, or within its cut, cost less in one pass than apart.
const SHARED_CELLS: usize = 1024;
/// Cells up to the cut: on the coarsest lattice while the cut is sought; on it when finer ones are to follow; on any.
const MOST_SOUGHT_CELLS: usize = 1 << 16;
const MOST_COARSE_CELLS: usize = 1 << 13;
const MOST_CELLS: usize = 1 << 18;
/// Cells up to the largest capital: on the coarsest lattice, and on any.
const MOST_COARSE_REACH: f64 = 4096.0;
const MOST_REACH: f64 = (1 << 19) as f64;
/// The cut is moved out until doing so changes no value by this share of its tolerance.
const CUT_SHARE: f64 = 1.0 / 16.0;
/// The margin on what is left beyond the last cut. Chosen.
const CUT_SAFETY: f64 = 2.0;
/// The effect of the cut is extrapolated from the two coarsest lattices. It is taken to be off by the first share of
/// their difference and the second of itself. Chosen.
const CORRECTION_ERRORS: [f64; 2] = [1.0 / 2.0, 1.0 / 32.0];
/// The finer lattices take a cut whose effect is within this share of the tolerance.
const CORRECTED_SHARE: f64 = 1.0 / 2.0;
/// The absolute error of a probability read from the table of the waits: twice the tolerance of its fit.
const WAIT_TABLE_ERROR: f64 = 4e-13;

pub(super) fn serves(task: &Task<'_>) -> bool {
    task.model.wait.as_ref().is_some_and(|wait| match task.source {
        Source::Tail | Source::Table(_) => true,
        // The surplus before ruin then has atoms of its own.
        Source::Point { .. } => !wait.has_atoms(),
        _ => false,
    })
}

/// `rows` are in falling order of capital.
pub(super) fn improve(task: &Task<'_>, rows: &mut [&mut Row]) -> Result<()> {
    let Some(wait) = &task.model.wait else { return Ok(()) };
    let walk = Walk::new(task, wait)?;
    let grid = Grid::new(&walk);
    let mut open = unfinished(rows);
    for (pass, range) in RANGES.into_iter().enumerate() {
        let least = grid.step * grid.cells.max(SHARED_CELLS) as f64;
        let far = if pass == 0 { open.partition_point(|row| row.capital > least) } else { open.len() };
        let (far, near) = open.split_at_mut(far);
        let mut at_floor = Vec::new();
        for group in groups(far, range)
            .chain(Some(near).filter(|near| !near.is_empty()))
            .take_while(|_| pass == 0 || task.may_refine())
        {
            at_floor.extend(Pass::new(&walk, &grid, group).run(group)?);
        }
        let mut at_floor = at_floor.into_iter();
        open.retain(|_| at_floor.next().unwrap_or(false));
    }
    Ok(())
}

/// The lattices for one range of capitals.
struct Pass<'a> {
    walk: &'a Walk<'a>,
    grid: &'a Grid,
    top: f64,
    tolerance: f64,
    /// How many steps of the factor's lattice make one of the renewal equation's.
    stride: usize,
}

/// Where to cut the laws off, and for each row what makes up for cutting there.
struct Cut {
    cells: usize,
    /// The two coarsest lattices, the finer first.
    levels: Vec<Level>,
    corrections: Vec<Estimate>,
}

impl<'a> Pass<'a> {
    fn new(walk: &'a Walk<'a>, grid: &'a Grid, rows: &[&mut Row]) -> Self {
        let top = rows[0].capital;
        let stride = ((top / grid.step / MOST_COARSE_REACH).ceil().clamp(1.0, 4e18) as usize).next_power_of_two();
        Self { walk, grid, top, tolerance: tolerance(rows), stride }
    }

    /// On the lattice that is `halvings` finer than the coarsest, where that has `cells` up to the cut.
    fn level(&self, cells: usize, halvings: usize) -> Result<Level> {
        let upward = self.walk.upward(self.grid.step / f64::from(1 << halvings), cells << halvings)?;
        ladder::solve(self.walk, &upward, self.stride, self.top, self.tolerance)
    }

    /// Returns for each row whether rounding held it back.
    fn run(&self, rows: &mut [&mut Row]) -> Result<Vec<bool>> {
        let Cut { cells, mut levels, corrections } = self.cut(rows)?;
        let mut at_floor = vec![false; rows.len()];
        for halvings in 2.. {
            levels.insert(0, self.level(cells, halvings)?);
            levels.truncate(self.grid.levels());
            if levels.len() < self.grid.levels() {
                continue;
            }
            let mut wants_finer = false;
            for (index, row) in rows.iter_mut().enumerate().filter(|(_, row)| !row.is_done()) {
                self.walk.task.spend(300.0)?;
                let (estimate, floor) = self.grid.extrapolate(&levels, row.capital);
                let (correction, floor) =
                    (corrections[index], floor + self.table_error(&levels[0], row.capital) * estimate.value.abs());
                let of_cut = correction.error;
                row.replace(
                    Estimate::new(estimate.value + correction.value, estimate.error + floor + of_cut),
                    Engine::Renewal,
                );
                let is_in_reach = floor + of_cut < 0.9 * row.tolerance * estimate.value.abs();
                wants_finer |= !row.is_done() && (is_in_reach || estimate.error > floor + of_cut);
                at_floor[index] = !row.is_done() && floor > estimate.error + of_cut;
            }
            let can_halve = cells << halvings < MOST_CELLS && 2.0 * self.top / levels[0].step < MOST_REACH;
            if !(wants_finer && can_halve && self.walk.task.may_refine()) {
                break;
            }
        }
        Ok(at_floor)
    }

    /// Doubles the cut on the coarsest lattice until that changes nothing. The finer lattices then take the nearest
    /// cut that changes little, and that little is added to their values.
    fn cut(&self, rows: &[&mut Row]) -> Result<Cut> {
        let mut tried: Vec<(usize, Level)> = vec![(self.grid.cells, self.level(self.grid.cells, 0)?)];
        let values = |level: &Level| rows.iter().map(|row| self.grid.on(level, row.capital)).collect::<Vec<_>>();
        let is_within = |changes: &[Estimate], values: &[Estimate], share: f64| {
            changes
                .iter()
                .zip(values)
                .all(|(change, value)| change.value.abs() <= share * self.tolerance * value.value.abs() + change.error)
        };
        let differences = |later: &[Estimate], earlier: &Level| {
            later.iter().zip(values(earlier)).map(|(&later, earlier)| later - earlier).collect::<Vec<_>>()
        };
        let (last, left) = loop {
            let (cells, before) = &tried[tried.len() - 1];
            let (cells, level) = (2 * cells, self.level(2 * cells, 0)?);
            let (last, factor) = (values(&level), self.left_over_change(self.grid.step * cells as f64));
            let left: Vec<Estimate> = differences(&last, before).into_iter().map(|change| change * factor).collect();
            tried.push((cells, level));
            if is_within(&left, &last, CUT_SHARE) || cells >= MOST_SOUGHT_CELLS || !self.walk.task.may_refine() {
                break (last, left);
            }
        };
        let serves = |(cells, level): &(usize, Level)| {
            *cells >= MOST_COARSE_CELLS || is_within(&differences(&last, level), &last, CORRECTED_SHARE)
        };
        let farthest = tried[tried.len() - 1].0;
        let (cells, coarsest) = tried.swap_remove(tried.iter().position(serves).unwrap_or(tried.len() - 1));
        // Part of the effect belongs to the lattice: its rule of integration ends at the cut.
        let finer = self.level(cells, 1)?;
        let last_finer = if cells < farthest { values(&self.level(farthest, 1)?) } else { values(&finer) };
        let changes = differences(&last, &coarsest).into_iter().zip(differences(&last_finer, &finer));
        let correction = |((coarse, fine), left): ((Estimate, Estimate), Estimate)| {
            let gap = fine.value - coarse.value;
            let error = CORRECTION_ERRORS[0] * gap.abs() + CORRECTION_ERRORS[1] * fine.value.abs();
            Estimate::new(fine.value + gap / 3.0, error + left.value.abs())
        };
        Ok(Cut { cells, corrections: changes.zip(left).map(correction).collect(), levels: vec![finer, coarsest] })
    }

    /// What cutting at `cut` still changes, over what doubling the cut from half that changed. The effect falls at
    /// least as fast as the income beyond the cut does.
    fn left_over_change(&self, cut: f64) -> f64 {
        let (beyond, before) = (self.walk.income_beyond(cut), self.walk.income_beyond(0.5 * cut));
        CUT_SAFETY * if beyond > 0.0 { (beyond / (before - beyond)).clamp(1.0, 1e3) } else { 1.0 }
    }

    /// The relative error from the table of the waits. It is in each jump of the ladder, and the larger the rarer a jump is.
    fn table_error(&self, level: &Level, capital: f64) -> f64 {
        let jumps = 2.0 + (capital / self.walk.task.model.scale()).min(700.0);
        (WAIT_TABLE_ERROR * jumps / level.going_on.abs()).min(1e3)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::budget::Budget;
    use crate::insurance::engines::solver::Prepared;
    use crate::insurance::engines::testing::*;
    use crate::insurance::model::testing::*;
    use crate::insurance::model::{Payment, Penalty, Question, Term};

    /// By this engine, whatever the waits. `capitals` fall.
    fn by_spitzer(question: Question<'_>, capitals: &[f64]) -> Vec<Estimate> {
        let budget = Budget::default();
        let prepared = Prepared::new(question, capitals[0], 1e-6, &budget).unwrap();
        let mut rows: Vec<Row> =
            capitals.iter().map(|&capital| Row { capital, horizon: FOREVER, tolerance: 1e-6, best: None }).collect();
        improve(&prepared.task(question, &budget), &mut rows.iter_mut().collect::<Vec<_>>()).unwrap();
        rows.iter().map(|row| row.best.unwrap().0).collect()
    }

    #[track_caller]
    fn assert_matches_the_roots(question: Question<'_>, capitals: &[f64]) {
        let rows = by_spitzer(question, capitals);
        assert_agree(&rows, &solve(None, question, capitals, FOREVER));
        assert!(rows.iter().all(|row| row.meets(1e-6)), "{rows:?}");
    }

    #[test]
    fn erlang_waits_match_their_factorisation_by_roots() {
        for size in [gamma(0.6, 0.6), weibull(0.8, 1.0), lognormal(0.0, 1.0), pareto(2.5, 1.5), uniform(0.5, 1.5)] {
            let model = renewal(1.2 * size.mean(), gamma(2.0, 2.0), size);
            assert_matches_the_roots(Question::ruin(&model), &[150.0, 7.0, 0.0]);
        }
    }

    #[test]
    fn a_power_tail_keeps_its_digits_far_out() {
        assert_matches_the_roots(Question::ruin(&renewal(2.5, gamma(3.0, 3.0), pareto(1.5, 1.0))), &[1e9, 1e6, 1e3]);
    }

    #[test]
    fn penalties_match_with_a_discount_and_with_no_net_profit() {
        let layer = Penalty::AtRuin(Payment::of_deficit(0.0, vec![Term::Ramp { from: 0.5, width: 2.0, slope: 1.0 }]));
        for penalty in [layer, Penalty::Density { surplus: 1.5, deficit: 0.5 }] {
            for (drift, discount) in [(1.3, 0.0), (1.3, 0.1), (0.7, 0.0), (0.7, 3.0)] {
                let model = renewal(drift, gamma(2.0, 2.0), pareto(3.0, 2.0));
                assert_matches_the_roots(Question { model: &model, penalty: &penalty, discount }, &[20.0, 1.0]);
            }
        }
    }

    /// With exponential claims the engine of the ladder's one root serves any wait.
    #[test]
    fn waits_of_every_kind_match_the_closed_form_for_exponential_claims() {
        for wait in [
            gamma(0.3, 0.3),
            lognormal(0.0, 1.2),
            pareto(2.2, 1.2),
            constant(1.0),
            uniform(0.0, 2.0),
            empirical(&[0.31, 0.9, 2.23]),
        ] {
            let model = renewal(1.3 / wait.mean(), wait, exponential(1.0));
            assert_matches_the_roots(Question::ruin(&model), &[100.0, 3.0, 0.0]);
        }
    }

    #[test]
    fn claims_whose_tail_ends_long_before_the_capital() {
        assert_matches_the_roots(Question::ruin(&renewal(1.0, gamma(2.0, 2.0), gamma(4.5, 7.4))), &[60.0, 13.0]);
    }

    /// The walk goes up or down by 1, so ruin is (1/3)^(whole capital + 1): reaching exactly 0 is not ruin.
    #[test]
    fn a_walk_on_a_lattice_is_the_gamblers_ruin() {
        let model = renewal(2.0, constant(1.0), empirical(&[1.0, 1.0, 1.0, 3.0]));
        for (row, power) in ruin(&model, &[0.0, 0.99, 1.0, 7.5], FOREVER).into_iter().zip([1, 1, 2, 8]) {
            assert_is(row, 3f64.powi(-power));
        }
    }

    /// The values are from a separate program, which sums Spitzer's series on lattices of its own.
    #[test]
    fn weibull_waits_with_lognormal_claims() {
        let rows = ruin(&renewal(1.380_747, weibull(1.5, 1.0), lognormal(0.0, 0.5)), &[20.0, 60.0], FOREVER);
        assert_agree(
            &rows,
            &[0.012_520_846_244_29, 2.582_913_376_07e-6].map(|value| Estimate::new(value, 1e-8 * value)),
        );
        assert!(rows.iter().all(|row| row.meets(1e-6)));
    }
}
