//! The `seal` engine: ruin by a horizon with no diffusion, by the formula of Seal (1974) on a lattice.
//!
//! The formula is exact for claims on a lattice, so the kinks that atoms put into capital and time cost it nothing.
//! Other claims are moved to finer and finer lattices, and the values extrapolated.

mod claims;
mod curve;
mod formula;
mod sketch;
mod window;

use std::cell::RefCell;
use std::rc::Rc;

use super::lattice::grids::place_of;
use super::method::Engine;
use super::row::{Row, tolerance, unfinished};
use super::source::Source;
use super::task::Task;
use crate::error::Result;
use crate::insurance::model::size::exact_span;
use crate::numerics::Estimate;
use curve::{Curve, Grid, Setting, natural_step};
pub(crate) use sketch::rough_capitals;

/// The claims' own lattice is used as it is, unless it is this many times finer than they need.
const EXACTNESS_COST: f64 = 16.0;
/// Capitals that lie differently between its nodes each take a solve of their own, for up to this many.
const MOST_OFFSETS: usize = 64;
/// How often a window is made again, with a better guess at the value.
const ATTEMPTS: usize = 3;
/// A window is made again if its floor takes more than this share of the tolerance.
const MOST_FLOOR: f64 = 0.3;
/// The numbers that a memo may hold.
const MOST_REMEMBERED: usize = 1 << 22;

/// The curves that have been found for one question. Each holds every capital up to some reach, so a search for
/// a capital solves once or twice and then only reads.
#[derive(Clone, Default)]
pub(crate) struct Memo(Rc<RefCell<Vec<Curve>>>);

impl Memo {
    fn take(&self, horizon: f64, capital: f64) -> Option<Curve> {
        let mut curves = self.0.borrow_mut();
        let place =
            curves.iter().rposition(|curve| curve.setting.horizon == horizon && curve.setting.reach >= capital)?;
        Some(curves.remove(place))
    }

    fn keep(&self, curve: Curve) {
        let mut curves = self.0.borrow_mut();
        if curves.iter().map(Curve::size).sum::<usize>() < MOST_REMEMBERED {
            curves.push(curve);
        }
    }
}

fn serves(task: &Task<'_>) -> bool {
    let model = task.model;
    let is_classical = model.volatility == 0.0 && model.gains.is_none() && model.wait.is_none() && model.drift > 0.0;
    is_classical && model.loss_rate().is_finite() && task.discount == 0.0 && matches!(task.source, Source::Tail)
}

pub(super) fn improve(task: &Task<'_>, rows: &mut [&mut Row], memo: &Memo) -> Result<()> {
    if rows.is_empty() || !serves(task) {
        return Ok(());
    }
    let span = task.model.has_only_atoms().then(|| exact_span(&task.model.kinks())).flatten();
    rows.sort_by(|a, b| b.horizon.total_cmp(&a.horizon).then(b.capital.total_cmp(&a.capital)));
    task.in_turn(rows.chunk_by_mut(|a, b| a.horizon == b.horizon).collect(), |rows| {
        if let Some(span) = span.filter(|span| EXACTNESS_COST * span >= natural_step(task.model, rows[0].horizon)) {
            on_own_lattice(task, rows, span)?;
        }
        // Each pass is made for the largest capital left. Smaller ones that its tilt holds back get the next.
        let mut open = unfinished(rows);
        while !open.is_empty() && task.may_refine() {
            let held_back = by_extrapolation(task, &mut open, memo)?;
            let mut held_back = held_back.into_iter();
            open.retain(|_| held_back.next().unwrap_or(false));
        }
        Ok(())
    })
}

/// A better guess at ruin from the row's capital, if the `floor` of its `value` is too high for its tolerance.
fn better_guess(row: &Row, value: f64, floor: f64) -> Option<f64> {
    (floor > MOST_FLOOR * row.tolerance * value).then(|| value.max(floor))
}

fn on_own_lattice(task: &Task<'_>, rows: &mut [&mut Row], span: f64) -> Result<()> {
    let (horizon, tolerance) = (rows[0].horizon, tolerance(rows));
    let offset_of = |row: &Row| place_of(row.capital, span).fract();
    let mut open = unfinished(rows);
    open.sort_by(|a, b| offset_of(a).total_cmp(&offset_of(b)));
    let groups: Vec<_> = open.chunk_by_mut(|a, b| offset_of(a) == offset_of(b)).collect();
    if groups.len() > MOST_OFFSETS {
        return Ok(());
    }
    for group in groups {
        let mut guess = None;
        for _ in (0..ATTEMPTS).take_while(|_| task.may_refine()) {
            let Some(setting) = Setting::new(task, horizon, group[0].capital, span, tolerance, guess)? else { break };
            let Some(level) = setting.solve(task, span, offset_of(group[0]))? else { return Ok(()) };
            let estimate = |row: &Row| {
                let node = place_of(row.capital, span) as usize;
                Estimate::new(level.values[node], level.floor(node as f64 * span, level.values[node]))
            };
            group.iter_mut().for_each(|row| row.keep_best(estimate(row), Engine::Seal));
            let Estimate { value, error } = estimate(group[0]);
            guess = better_guess(group[0], value, error);
            if guess.is_none() {
                break;
            }
        }
    }
    Ok(())
}

/// `rows` are in falling order of capital. Returns for each whether a pass made for it might do better.
fn by_extrapolation(task: &Task<'_>, rows: &mut [&mut Row], memo: &Memo) -> Result<Vec<bool>> {
    let (horizon, top, tolerance) = (rows[0].horizon, rows[0].capital, tolerance(rows));
    let (mut remembered, mut guess) = (memo.take(horizon, top), None);
    for attempt in 1..=ATTEMPTS {
        let fresh = || {
            let grid = Grid::new(task.model, horizon);
            Setting::new(task, horizon, top, grid.step, tolerance, guess)?
                .map_or(Ok(None), |setting| Curve::new(task, setting, grid))
        };
        let Some(mut curve) = remembered.take().map_or_else(fresh, |curve| Ok(Some(curve)))? else { break };
        let (estimate, floor) = curve.at(top);
        guess = better_guess(rows[0], estimate.value, floor);
        if guess.is_some() && attempt < ATTEMPTS && task.may_refine() {
            continue;
        }
        while read(&curve, rows, task)? && task.may_refine() && curve.refine(task)? {}
        let is_held_back = |row: &&mut Row| {
            let (estimate, floor) = curve.at(row.capital);
            !row.is_done() && row.capital < 0.8 * top && better_guess(row, estimate.value, floor).is_some()
        };
        let held_back = rows.iter().map(is_held_back).collect();
        memo.keep(curve);
        return Ok(held_back);
    }
    Ok(Vec::new())
}

/// Hands each row its value. Returns whether a finer lattice would help some row.
fn read(curve: &Curve, rows: &mut [&mut Row], task: &Task<'_>) -> Result<bool> {
    let mut wants_finer = false;
    for row in rows.iter_mut().filter(|row| !row.is_done()) {
        task.spend(100.0)?;
        let (estimate, floor) = curve.at(row.capital);
        row.replace(estimate + Estimate::new(0.0, floor), Engine::Seal);
        wants_finer |= !row.is_done() && estimate.error > floor;
    }
    Ok(wants_finer)
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{Discrete, DiscreteCDF, Poisson};

    use super::*;
    use crate::budget::Budget;
    use crate::insurance::engines::recursion;
    use crate::insurance::engines::solver::Prepared;
    use crate::insurance::engines::testing::*;
    use crate::insurance::model::testing::*;
    use crate::insurance::model::{Model, Question, Size};

    type Improve = fn(&Task<'_>, &mut [&mut Row]) -> Result<()>;
    const SEAL: Improve = |task, rows| improve(task, rows, &Memo::default());

    fn by(engine: Improve, model: &Model, capitals: &[f64], horizon: f64) -> Vec<Estimate> {
        let (question, budget) = (Question::ruin(model), Budget::default());
        let prepared = Prepared::new(question, capitals[capitals.len() - 1], 1e-6, &budget).unwrap();
        let mut rows: Vec<Row> =
            capitals.iter().map(|&capital| Row { capital, horizon, tolerance: 1e-6, best: None }).collect();
        engine(&prepared.task(question, &budget), &mut rows.iter_mut().collect::<Vec<_>>()).unwrap();
        rows.iter().map(|row| row.best.unwrap().0).collect()
    }

    #[test]
    fn claims_on_a_lattice_match_the_recursion_between_nodes_and_far_out() {
        let (model, capitals) =
            (levy(2.3, 0.0, &[poisson(1.5, empirical(&[0.5, 1.0, 2.5]))]), [0.0, 0.3, 1.0, 7.77, 60.0]);
        for horizon in [0.1, 2.5, 7.3] {
            let exact = by(recursion::improve, &model, &capitals, horizon);
            by(SEAL, &model, &capitals, horizon)
                .into_iter()
                .zip(exact)
                .for_each(|(row, exact)| assert_is(row, exact.value));
        }
    }

    /// The formula as it is printed, with Poisson probabilities.
    #[test]
    fn thousands_of_equal_claims_a_year() {
        let total = |ticks: u64| Poisson::new(ticks as f64 * 3000.0 / 3030.0).unwrap();
        let survival = |ticks: u64| match ticks {
            0 => 1.0,
            1 => total(1).pmf(0),
            _ => total(ticks).cdf(ticks - 1) - 3000.0 / 3030.0 * total(ticks).cdf(ticks - 2),
        };
        let passages: f64 = (1..=3030).map(|tick| total(tick).pmf(164 + tick) * survival(3030 - tick)).sum();
        let row = ruin(&levy(3030.0, 0.0, &[poisson(3000.0, constant(1.0))]), &[164.0], 1.0)[0];
        assert!(row.meets(1e-6));
        assert_close(row.value, total(3030).sf(3194) + passages, 1e-8);
    }

    #[test]
    fn smooth_claims_match_the_inversion() {
        for (rate, size) in [(0.5, pareto(1.5, 1.0)), (4.0, gamma(0.4, 0.5)), (200.0, lognormal(0.0, 0.8))] {
            let (model, capitals) =
                (levy(1.1 * rate * size.mean(), 0.0, &[poisson(rate, size)]), [0.0, 2.7, 31.0, 90.0]);
            let rows = by(SEAL, &model, &capitals, 1.3);
            assert_agree(&rows, &ruin_by(Engine::Laplace, &model, &capitals, 1.3));
            assert!(rows[..3].iter().all(|row| row.meets(1e-6)), "{rows:?}");
        }
    }

    /// The value is from a separate program, which extrapolates the formula on lattices of its own.
    #[test]
    fn a_capital_at_twice_the_retention_meets_the_tolerance() {
        let size = Size::pareto(1.1, 20.0).and_then(|size| size.shifted(10.0)).and_then(|size| size.capped(100.0));
        let row = ruin(&levy(25.0, 0.0, &[poisson(0.5, ready(size))]), &[200.0], 1.0)[0];
        assert!(row.meets(1e-6) && (row.value - 0.001_142_358_705_761).abs() < row.error + 1e-10, "{row:?}");
    }

    #[test]
    fn the_first_horizons_leave_work_for_the_last() {
        let model = levy(4.1, 0.0, &[poisson(3.0, lognormal(0.0, 1.0).capped(2.0).unwrap())]);
        let grid: Vec<_> = (1..=20).flat_map(|quarter| cells(&[2.0, 4.0], 0.25 * f64::from(quarter))).collect();
        let answers = Question::ruin(&model).answer(&grid, AUTO, &Budget::default()).unwrap();
        assert!(answers.estimates().all(|row| row.meets(1e-4)));
        assert_agree(&answers.estimates().collect::<Vec<_>>()[6..8], &ruin(&model, &[2.0, 4.0], 1.0));
    }
}
