//! How many states a random intensity needs, and the error that they leave.

use super::chain::Chain;
use super::{FIRST_JUDGED, LARGEST_MESH, LEAST_GAIN, Refinement, STEPS_PER_NODE, UNCONVERGED_MULTIPLE};
use crate::bank::market::credit::Process;
use crate::bank::pricers::equation::CloseOut;
use crate::error::Result;

/// The numbers of states that are tried, each about half as many again as the last.
const COUNTS: [usize; 8] = [2, 3, 4, 6, 9, 13, 19, 28];
const COUNT_RATIO: f64 = 1.5;
/// Those for a CIR intensity with no cap. Each divides the error by about [`SMOOTH_GAIN`] or more.
const SMOOTH_COUNTS: [usize; 11] = [2, 3, 4, 6, 8, 10, 12, 16, 20, 24, 28];
/// An error that grows this many times with more states is one of rounding, and the count before it is kept.
const BREAKDOWN: f64 = 100.0;
/// The most states of the two names together.
const MOST_STATES: f64 = 200.0;
/// The level of the mesh on which counts are compared. The error of the states hardly depends on the mesh.
const PROBED_LEVEL: usize = 2;
/// The share of the tolerance that the states may use up, of the payoff's size.
const SHARE_OF_SIZE: f64 = 0.1;
/// For smooth states: that share of what the value is judged against, but at least this of the size.
const SHARE_OF_VALUE: f64 = 0.5;
const LEAST_SHARE_OF_SIZE: f64 = 0.01;

// These are chosen, and checked by `benches/coverage_bank.py` and `benches/coverage_markets.py`.
/// Widens the chain's miss on a claim of one sign, which stands for its miss on any payoff.
const SURVIVAL_MARGIN: f64 = 2.0;
const SMOOTH_GAIN: f64 = 10.0;
/// As a correlation nears ±1 the value grows rough across the states, and that gain falls to this.
const LEAST_SMOOTH_GAIN: f64 = 2.0;
/// The error of smooth states is this many times the change that the next count makes.
const SMOOTH_MARGIN: f64 = 2.5;
/// Under risky close-out the value changes sign at another place in each state. So on the probed mesh two counts differ
/// at random, by about this share of the payoff's size, and by an eighth of it on each finer one.
const NOISE: f64 = 4e-8;

#[derive(Debug, Clone, Copy)]
pub(super) struct States {
    /// For each random intensity.
    pub count: usize,
    /// For the two names together.
    pub total: f64,
    pub error: f64,
}

impl States {
    /// For intensities that are not random.
    pub const ONE: Self = Self { count: 1, total: 1.0, error: 0.0 };
}

impl Refinement<'_> {
    /// The fewest states that leave room for the tolerance, or else the most that are affordable. The value is judged
    /// against `scale`, or else against itself.
    pub(super) fn choose_states(&mut self, scale: Option<f64>) -> Result<States> {
        let model = self.problem.model;
        let is_capped = model.processes[0].is_some() && model.credit.wrong_way.is_some();
        let is_cir = model.processes.iter().flatten().all(|process| matches!(process, Process::Cir(_)));
        match model.has_random_intensity() {
            false => Ok(States::ONE),
            true if is_cir && !is_capped => self.smooth_states(scale),
            true => self.rough_states(is_capped),
        }
    }

    /// The strongest, in size, between an intensity and the underlying.
    pub(super) fn correlation(&self) -> f64 {
        self.problem.model.processes.iter().flatten().map(|process| process.correlation().abs()).fold(0.0, f64::max)
    }

    fn with_error(&self, count: usize, error: f64) -> States {
        let names = self.problem.model.processes.iter().flatten().count();
        States { count, total: (count as f64).powi(names as i32), error }
    }

    /// Whether to try `count` states, given those `chosen` so far.
    fn may_try(&self, count: usize, chosen: Option<States>) -> Result<bool> {
        let total = self.with_error(count, 0.0).total;
        let work = total * self.layout.size(FIRST_JUDGED);
        if chosen.is_some() && (total > MOST_STATES || work > LARGEST_MESH) {
            return Ok(false);
        }
        self.budget.afford(work * STEPS_PER_NODE, "method").map(|()| true)
    }

    fn survival_error(&self, count: usize) -> f64 {
        let (problem, mesh) = (self.problem, self.layout.mesh(PROBED_LEVEL));
        let gross = problem.law.sides(problem.payoff).gross();
        SURVIVAL_MARGIN * gross * Chain::survival_error(problem.model, count, &mesh.times_left)
    }

    fn rough_states(&mut self, is_capped: bool) -> Result<States> {
        let wanted = SHARE_OF_SIZE * self.tolerance * self.size;
        let (mut values, mut chosen) = (Vec::new(), None::<States>);
        for count in COUNTS {
            if chosen.is_some_and(|chosen| chosen.error <= wanted) || !self.may_try(count, chosen)? {
                break;
            }
            values.push(self.value(count, PROBED_LEVEL)?);
            let Some(error) = remaining(&values, is_capped).map(|left| left + self.survival_error(count)) else {
                continue;
            };
            if has_broken_down(error, chosen) {
                break;
            }
            chosen = Some(self.with_error(count, error));
        }
        Ok(chosen.unwrap_or(States::ONE))
    }

    /// Each count is judged by the next, on the coarsest mesh whose noise does not hide their difference.
    fn smooth_states(&mut self, scale: Option<f64>) -> Result<States> {
        let noise = NOISE * self.size * if self.problem.model.credit.close_out == CloseOut::Risky { 1.0 } else { 0.05 };
        let gain = (SMOOTH_GAIN * (1.0 - self.correlation().powi(4))).max(LEAST_SMOOTH_GAIN);
        let (mut changes, mut chosen, mut wanted) = (Vec::<f64>::new(), None::<States>, 0f64);
        for (count, next) in SMOOTH_COUNTS.into_iter().zip(SMOOTH_COUNTS.into_iter().skip(1)) {
            if !self.may_try(next, chosen)? {
                break;
            }
            let sought = (wanted / SMOOTH_MARGIN).max(changes.last().unwrap_or(&self.size) / (3.0 * SMOOTH_GAIN));
            let suffices = |&level: &usize| {
                noise * 8f64.powi(PROBED_LEVEL as i32 - level as i32) <= sought
                    || self.with_error(next, 0.0).total * self.layout.size(level + 1) > LARGEST_MESH / 8.0
            };
            let level = (1..).find(suffices).unwrap_or(PROBED_LEVEL);
            self.solve_together(&[(next, level), (count, level)])?;
            let value = self.value(next, level)?;
            changes.push((value - self.value(count, level)?).abs());
            let scale = scale.unwrap_or(value.abs()).min(self.size);
            wanted = self.tolerance * (SHARE_OF_VALUE * scale).max(LEAST_SHARE_OF_SIZE * self.size);
            // One change can be small by accident, so those before it count too.
            let [.., earliest, earlier, latest] = changes[..] else { continue };
            let expected = earlier.max(earliest / gain) / gain;
            let change = if latest < expected { expected } else { latest };
            let error = SMOOTH_MARGIN * change + self.survival_error(next);
            if has_broken_down(error, chosen) {
                break;
            } else if error <= wanted {
                return Ok(self.with_error(count, error));
            }
            chosen = Some(self.with_error(next, error));
        }
        Ok(chosen.unwrap_or(States::ONE))
    }
}

fn has_broken_down(error: f64, chosen: Option<States>) -> bool {
    chosen.is_some_and(|chosen| error > BREAKDOWN * chosen.error || error.is_nan())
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
