//! The `laplace` engine, by a horizon: inverts in capital and in time together (Choudhury, Lucantoni and Whitt 1994).
//!
//! In time, the answer has the transform (value at discount δ + q)/q. Both lines pass by the saddle
//! point of the bound exp(−θ·capital + ψ(−θ)·horizon), so a tiny probability keeps its digits. One pair
//! of lines serves all the cells near the one that it was chosen for, their leader.
//!
//! This file decides which rows share lines, and when to give up on one. [`refinement`] decides how to change the
//! lines, and [`series`] sums them.

mod refinement;
mod series;
mod slices;

use super::oscillation::Oscillations;
use crate::error::Result;
use crate::insurance::engines::row::Row;
use crate::insurance::engines::task::Task;
use crate::insurance::engines::wiener_hopf::transform::CapitalTransform;
use crate::insurance::model::Cell;
use refinement::{Ending, refine};
use series::DoubleSeries;

/// Rows share lines if both their inputs are within this factor below those of the leader.
const NEAR: f64 = 2.5;
/// The same when the tail is cut off, where the tilt is so steep that a row further down would lose its digits.
const NEAR_WHEN_CUT: f64 = 1.15;
/// Lines of their own would do no better for rows within this factor of the leader.
const ALIKE: f64 = 1.03;
/// A heavy tail is cut off at this multiple of the leader's capital.
const CUT: f64 = 1.25;
const MOST_CAPITALS: usize = 256;

pub(in crate::insurance::engines) fn improve(task: &Task<'_>, rows: &mut [&mut Row]) -> Result<()> {
    if rows.is_empty() {
        return Ok(());
    }
    let oscillations = Oscillations::of(task.model);
    let whole =
        DoubleSeries { task, transform: CapitalTransform::smoothed(task)?, oscillations: &oscillations, cut: None };
    let mut open: Vec<&mut Row> = rows.iter_mut().map(|row| &mut **row).collect();
    open.sort_by(|a, b| b.horizon.total_cmp(&a.horizon).then(b.capital.total_cmp(&a.capital)));
    while let Some(leader) = open.first().map(|row| Cell { capital: row.capital, horizon: row.horizon }) {
        task.spend(open.len() as f64)?;
        let group = sharing_lines(&mut open, leader);
        let least = group[group.len() - 1].capital;
        let ending = refine(&whole, leader, group)?;
        if ending == Ending::Settled && !open[0].is_done() && gains_from_a_cut(task, leader) {
            retry_with_tail_cut_off(&whole, leader, least, &mut open)?;
        }
        let given_up = if ending == Ending::OutOfTerms || !task.may_refine() { NEAR } else { ALIKE };
        open.retain(|row| !(row.is_done() || row.capital >= least && is_near(row, leader, given_up)));
    }
    Ok(())
}

fn is_near(row: &Row, leader: Cell, ratio: f64) -> bool {
    row.capital <= leader.capital && row.capital * ratio >= leader.capital && row.horizon * ratio >= leader.horizon
}

/// The rows within `ratio` of the leader, in falling order of capital.
fn neighbours<'a>(open: &'a mut [&mut Row], leader: Cell, ratio: f64) -> Vec<&'a mut Row> {
    let mut near: Vec<&mut Row> =
        open.iter_mut().filter(|row| is_near(row, leader, ratio)).map(|row| &mut **row).collect();
    near.sort_by(|a, b| b.capital.total_cmp(&a.capital));
    near
}

fn sharing_lines<'a>(open: &'a mut [&mut Row], leader: Cell) -> Vec<&'a mut Row> {
    let mut near = neighbours(open, leader, NEAR);
    near.truncate(near.chunk_by(|a, b| a.capital == b.capital).take(MOST_CAPITALS).map(<[_]>::len).sum());
    near
}

/// A heavy tail has no saddle point until it is cut off.
fn gains_from_a_cut(task: &Task<'_>, leader: Cell) -> bool {
    task.source.decays() && task.model.abscissa() == 0.0 && leader.capital > 0.0
}

fn retry_with_tail_cut_off(whole: &DoubleSeries<'_>, leader: Cell, least: f64, open: &mut [&mut Row]) -> Result<()> {
    let (DoubleSeries { task, oscillations, .. }, cut) = (whole, CUT * leader.capital);
    let mut near = neighbours(open, leader, NEAR_WHEN_CUT);
    near.retain(|row| row.capital >= least && !row.is_done());
    let capped = DoubleSeries { task, transform: CapitalTransform::cut_at(task, cut)?, oscillations, cut: Some(cut) };
    refine(&capped, leader, near).map(drop)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::budget::Budget;
    use crate::insurance::engines::testing::*;
    use crate::insurance::engines::{Engine, Solver};
    use crate::insurance::model::Question;
    use crate::insurance::model::testing::*;
    use std::f64::consts::PI;

    /// The integral of Asmussen (1984) for exponential claims, drift 1 and `rate` claims a year.
    fn asmussen(rate: f64, Cell { capital, horizon }: Cell) -> f64 {
        let root = rate.sqrt();
        let integrand = |angle: f64| {
            let exponent =
                2.0 * root * horizon * angle.cos() - (1.0 + rate) * horizon + capital * (root * angle.cos() - 1.0);
            let turn = capital * root * angle.sin();
            rate * exponent.exp() * (turn.cos() - (turn + 2.0 * angle).cos()) / (1.0 + rate - 2.0 * root * angle.cos())
        };
        (rate * (-(1.0 - rate) * capital).exp()).min(1.0) - integral(integrand, 0.0, PI) / PI
    }

    #[test]
    fn a_surface_matches_the_integral_for_exponential_claims() {
        let surface: Vec<Cell> =
            [30.0, 0.5, 4.0].iter().flat_map(|&horizon| cells(&[0.0, 5.0, 1.0, 4.0], horizon)).collect();
        for rate in [0.7, 1.3] {
            let model = levy(1.0, 0.0, &[poisson(rate, exponential(1.0))]);
            let rows = Solver::new(Some(Engine::Laplace), 1e-6, &Budget::default())
                .values(Question::ruin(&model), &surface)
                .unwrap();
            rows.into_iter().zip(&surface).for_each(|(row, &cell)| assert_is(row, asmussen(rate, cell)));
        }
    }

    /// In a moment, or from far up a heavy tail, ruin needs one claim above the capital.
    #[test]
    fn tiny_probabilities_keep_their_digits() {
        assert_close(ruin(&loaded(0.2, exponential(1.0)), &[10.0], 1e-9)[0].value, 1e-9 * (-10f64).exp(), 1e-6);
        let heavy = ruin(&loaded(0.2, pareto(5.0, 4.0)), &[1e6], 1.0)[0];
        assert!(heavy.meets(1e-6));
        assert_close(heavy.value, (1.0 + 1e6f64 / 4.0).powi(-5), 1e-5);
        let no_mean = levy(3.0, 0.0, &[poisson(1.0, pareto(0.8, 1.0))]);
        assert_close(ruin(&no_mean, &[1e9], 1.0)[0].value, 1e9f64.powf(-0.8), 1e-5);
    }

    /// The variance is 2 a year.
    #[test]
    fn with_no_mean_drift_a_long_horizon_is_all_but_brownian() {
        assert_close(ruin(&loaded(0.0, exponential(1.0)), &[1e4], 1e8)[0].value, libm::erfc(0.5), 1e-3);
    }

    #[test]
    fn thousands_of_claims_a_year_are_a_longer_horizon() {
        let at = |rate: f64, horizon: f64| {
            ruin(&levy(1.275 * rate, 0.0, &[poisson(rate, gamma(2.5, 2.0))]), &[0.0, 30.0, 400.0], horizon)
        };
        assert!(at(5000.0, 1.0).iter().all(|row| row.meets(1e-6)));
        assert_agree(&at(5000.0, 1.0), &at(1.0, 5000.0));
    }
}
