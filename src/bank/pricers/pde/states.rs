//! How many states a random intensity needs, and the error that they leave.

use super::chain::Chain;
use super::mesh::Layout;
use super::scheme::{self, Problem};
use super::{FIRST_JUDGED, LARGEST_MESH, LEAST_GAIN, STEPS_PER_NODE, UNCONVERGED_MULTIPLE};
use crate::bank::market::credit::Process;
use crate::budget::Budget;
use crate::error::Result;

/// The numbers of states that are tried, each about half as many again as the last.
const COUNTS: [usize; 8] = [2, 3, 4, 6, 9, 13, 19, 28];
const COUNT_RATIO: f64 = 1.5;
/// An error that grows this many times with more states is one of rounding, and the count before it is kept.
const BREAKDOWN: f64 = 100.0;
/// Widens the chain's miss on a claim of one sign, which stands for its miss on any payoff. Chosen, and checked by
/// `benches/coverage_bank.py`.
const SURVIVAL_MARGIN: f64 = 2.0;
/// The most states of the two names together.
const MOST_STATES: f64 = 200.0;
/// The level of the mesh on which counts are compared. The error of the states hardly depends on the mesh.
const PROBED_LEVEL: usize = 2;
/// Finer meshes may take fewer states of a CIR intensity, if that moves the value by at most this many times the error
/// wanted. Coarse meshes find what they miss.
const MOST_CORRECTED: f64 = 400.0;
/// The share of that correction which is doubted, beyond its change from mesh to mesh: a break-even keeps it while its
/// term moves a little.
const DOUBTED: f64 = 1e-3;

#[derive(Debug, Clone, Copy)]
pub(super) struct States {
    /// For each random intensity.
    pub count: usize,
    /// For the two names together.
    pub total: f64,
    /// What more states would add to the value.
    pub correction: f64,
    pub error: f64,
}

impl States {
    /// For intensities that are not random.
    pub const ONE: Self = Self { count: 1, total: 1.0, correction: 0.0, error: 0.0 };

    /// The fewest states whose error is within `wanted`, or else the most that are affordable.
    pub fn choose(problem: Problem, layout: &Layout, wanted: f64, budget: &Budget) -> Result<Self> {
        let names = problem.model.processes.iter().flatten().count() as i32;
        if names == 0 {
            return Ok(Self::ONE);
        }
        let is_cir = problem.model.processes.iter().flatten().all(|process| matches!(process, Process::Cir(_)));
        let (mesh, gross) = (layout.mesh(PROBED_LEVEL), problem.law.sides(problem.payoff).gross());
        let is_capped = problem.model.processes[0].is_some() && problem.model.credit.wrong_way.is_some();
        let (mut values, mut chosen) = (Vec::new(), None::<Self>);
        for count in COUNTS {
            let total = (count as f64).powi(names);
            let work = total * layout.size(FIRST_JUDGED);
            if chosen.is_some_and(|chosen| chosen.error <= wanted || total > MOST_STATES || work > LARGEST_MESH) {
                break;
            }
            budget.afford(work * STEPS_PER_NODE, "method")?;
            values.push(scheme::solve(problem, &mesh, count, budget)?);
            let Some(left) = remaining(&values, is_capped) else { continue };
            let error = left + SURVIVAL_MARGIN * gross * Chain::survival_error(problem.model, count, &mesh.times_left);
            if chosen.is_some_and(|chosen| error > BREAKDOWN * chosen.error || error.is_nan()) {
                break;
            }
            chosen = Some(Self { count, total, correction: 0.0, error });
        }
        let chosen = chosen.unwrap_or(Self::ONE);
        let Some(best) = COUNTS.iter().position(|&count| is_cir && count == chosen.count) else { return Ok(chosen) };
        let coarser = layout.mesh(PROBED_LEVEL - 1);
        let solve = |count| scheme::solve(problem, &coarser, count, budget);
        let with_most = solve(chosen.count)?;
        for (&count, value) in COUNTS[..best].iter().zip(&values).skip(2) {
            let missed = values[best] - value;
            if missed.abs() <= MOST_CORRECTED * wanted {
                let change = (missed - (with_most - solve(count)?)) / 3.0;
                let (doubt, total) = (change.abs() + DOUBTED * missed.abs(), (count as f64).powi(names));
                if doubt <= wanted {
                    return Ok(Self { count, total, correction: missed + change, error: chosen.error + doubt });
                }
            }
        }
        Ok(chosen)
    }
}

/// The error of the last of `values`, one for each count so far, once there are enough of them to tell.
fn remaining(values: &[f64], is_capped: bool) -> Option<f64> {
    let change = |back: usize| values.windows(2).nth_back(back).map(|pair| (pair[1] - pair[0]).abs());
    let (latest, earlier) = (change(0)?, change(1)?);
    if is_capped {
        // A cap on the intensity is a kink, across which the error swings about and falls only like 1/count. Each
        // change, scaled to the last count, is a sample of its size. If it does not swing, it is twice each of them.
        return Some(UNCONVERGED_MULTIPLE * latest.max(earlier / COUNT_RATIO).max(change(2)? / COUNT_RATIO.powi(2)));
    }
    // Otherwise the changes shrink geometrically. The latest alone could be small by accident.
    Some(if earlier < LEAST_GAIN * latest { UNCONVERGED_MULTIPLE * latest } else { earlier / LEAST_GAIN })
}
