//! The value for one factor, by finite differences on ever finer meshes.

mod break_even;
mod chain;
mod charging;
mod coupling;
mod diffusion;
mod implicit;
mod jumps;
mod kinks;
mod mesh;
mod scheme;
mod square_root;
mod states;
#[cfg(test)]
mod tests;
mod transition;

pub(super) use break_even::break_even;

use std::collections::btree_map::{BTreeMap, Entry};

use rayon::prelude::*;

use crate::bank::pricers::equation::{Answer, CloseOut, Law, Model};
use crate::bank::products::{Payoff, Sides};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::numerics::Estimate;
use chain::Chain;
use mesh::Layout;
use scheme::Problem;
use states::States;

/// The first level with enough coarser ones beneath it to judge its error.
const FIRST_JUDGED: usize = 3;
/// Nodes × steps of the largest mesh that refinement goes on to.
const LARGEST_MESH: f64 = 3e7;
/// The elementary steps in one node's update.
const STEPS_PER_NODE: f64 = 8.0;
/// The share of a value, lost to default and funding, below which the risk-free solve is worth its cost.
const LIGHT_CHARGE: f64 = 0.03;
/// The most that one more level usually divides the error by.
const BEST_GAIN: f64 = 16.0;
/// With an h³ term leading, differences between extrapolated values shrink 8 times a level, and with h⁴ 16 times.
/// Below this ratio the meshes are taken to be too coarse for either.
const LEAST_GAIN: f64 = 4.0;
/// The error is then this many times the last difference, which is the sum of all later ones if each is ¾ of the one
/// before.
const UNCONVERGED_MULTIPLE: f64 = 3.0;
/// Otherwise it is at least this share of that difference: about twice the 1/7 that the last extrapolation adds.
const CONVERGED_MULTIPLE: f64 = 0.25;
/// A mixed derivative can make the first meshes overshoot while they seem to converge. This share covers that.
const FIRST_MIXED_MULTIPLE: f64 = 0.75;
/// The rounding of a solve, as a share of the payoff's size. Chosen, and checked by `benches/coverage_bank.py`.
const SOLVE_ROUNDING: f64 = 1e-13;
/// How many times the payoff beyond a mesh's ends is counted. By reflection, twice as many paths touch an end as
/// finish beyond it, and that is doubled for safety.
const BEYOND_MULTIPLE: f64 = 4.0;

pub(super) fn price(model: &Model, payoff: &Payoff, tolerance: f64, budget: &Budget) -> Result<Answer> {
    let mut refinement = Refinement::new(model, payoff, tolerance, budget)?;
    if refinement.exact.is_none() {
        refinement.states = refinement.choose_states(None)?;
    }
    let mut level = FIRST_JUDGED;
    let mut value = refinement.estimate(level)?;
    while refinement.can_refine(level, value)
        && refinement.should_refine(level, value.error, tolerance * value.value.abs())
    {
        level += 1;
        value = refinement.estimate(level)?;
    }
    let risk_free = refinement.risk_free;
    Ok(Answer { risk_free: Some(risk_free), adjustment_error: risk_free.error + value.error, ..Answer::new(value) })
}

fn law_of(model: &Model) -> Result<Law> {
    model.one_factor().map_err(|cause| {
        Error::unsupported(
            "method.type",
            format!("`pde` follows one market factor, and here {cause}; use `regression`"),
        )
    })
}

/// One payoff's value on a family of meshes, each solved when it is first needed.
struct Refinement<'a> {
    problem: Problem<'a>,
    budget: &'a Budget,
    tolerance: f64,
    layout: Layout<'a>,
    /// To be set before any mesh is solved, if an intensity is random.
    states: States,
    risk_free: Estimate,
    /// The value, where it has a closed form.
    exact: Option<Estimate>,
    /// Roughly what share of the payoff's size survives default and funding.
    retained: f64,
    /// Roughly the value that the payoff would have if its two signs did not offset.
    size: f64,
    values: BTreeMap<(usize, usize), f64>,
}

impl<'a> Refinement<'a> {
    fn new(model: &'a Model, payoff: &'a Payoff, tolerance: f64, budget: &'a Budget) -> Result<Self> {
        budget.check()?;
        let law = law_of(model)?;
        let (risk_free, sides) = (law.expectation(payoff), law.sides(payoff));
        let kept = Sides { positive: model.retained.positive, negative: -model.retained.negative };
        let retained = if sides.gross() > 0.0 { sides.weighted(kept) / sides.gross() } else { 1.0 };
        let size = retained.abs() * sides.gross();
        let layout = Layout::new(model, law, payoff, 1e-3 * tolerance.min(1e-6) * size);
        let exact = model.exact_ratio(payoff).map(|ratio| ratio * risk_free);
        if exact.is_none() {
            budget.afford(layout.size(FIRST_JUDGED) * STEPS_PER_NODE, "method")?;
        }
        // Where the equation is nearly linear the mesh errs as it does with no charge, and that error is known.
        let nearly_linear = model.credit.close_out == CloseOut::RiskFree
            || payoff.only_sign().is_some()
            || (model.retained.positive - model.retained.negative).abs() < LIGHT_CHARGE;
        let control = if nearly_linear { retained } else { 0.0 };
        let problem = Problem { model, law, payoff, risk_free: risk_free.value, control };
        Ok(Self {
            problem,
            budget,
            tolerance,
            layout,
            states: States::ONE,
            risk_free,
            exact,
            retained,
            size,
            values: BTreeMap::new(),
        })
    }

    /// With `count` states for each random intensity.
    fn value(&mut self, count: usize, level: usize) -> Result<f64> {
        Ok(match self.values.entry((count, level)) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(new) => {
                *new.insert(scheme::solve(self.problem, &self.layout.mesh(level), count, self.budget)?)
            }
        })
    }

    /// Finds the values of these counts and levels side by side.
    fn solve_together(&mut self, meshes: &[(usize, usize)]) -> Result<()> {
        let solve = |&(count, level): &(usize, usize)| {
            Ok(((count, level), scheme::solve(self.problem, &self.layout.mesh(level), count, self.budget)?))
        };
        let missing = meshes.par_iter().with_max_len(1).filter(|mesh| !self.values.contains_key(mesh));
        let found = missing.map(solve).collect::<Result<Vec<_>>>()?;
        self.values.extend(found);
        Ok(())
    }

    /// Richardson's (1911) extrapolation from `level` and the one below.
    fn extrapolated(&mut self, level: usize) -> Result<f64> {
        if let Some(exact) = self.exact {
            return Ok(exact.value);
        }
        let (coarse, fine) = (self.value(self.states.count, level - 1)?, self.value(self.states.count, level)?);
        Ok(fine + (fine - coarse) / 3.0)
    }

    /// The error that no finer mesh removes: rounding, the payoff beyond the ends, and the states of an intensity.
    fn floor(&self) -> f64 {
        let on_a_mesh = || {
            let beyond = BEYOND_MULTIPLE * self.layout.left_out * self.retained.abs().max(1.0);
            4.0 * self.risk_free.error * self.retained.abs() + SOLVE_ROUNDING * self.size + beyond + self.states.error
        };
        self.exact.map_or_else(on_a_mesh, |exact| exact.error)
    }

    /// The value extrapolated once more, for the h³ term that a jump in the payoff leaves, and its error.
    fn estimate(&mut self, level: usize) -> Result<Estimate> {
        if self.exact.is_none() && self.states.count > 1 {
            self.solve_together(&[3, 2, 1, 0].map(|back| (self.states.count, level - back)))?;
        }
        let [oldest, older, newest] = [2, 1, 0].map(|back| self.extrapolated(level - back));
        let (oldest, older, newest) = (oldest?, older?, newest?);
        let (earlier, latest) = (older - oldest, newest - older);
        let (before, value) = (older + earlier / 7.0, newest + latest / 7.0);
        let is_unconverged = earlier.abs() < LEAST_GAIN * latest.abs();
        let is_first_mixed = level == FIRST_JUDGED && self.correlation() > 0.0;
        let converged = if is_first_mixed { FIRST_MIXED_MULTIPLE } else { CONVERGED_MULTIPLE };
        let least = latest.abs() * if is_unconverged { UNCONVERGED_MULTIPLE } else { converged };
        let splitting = match self.states.count == 1 || self.exact.is_some() {
            true => 0.0,
            false => self.size * Chain::splitting_error(self.problem.model, &self.layout.mesh(level).times_left),
        };
        let start = if self.exact.is_some() { 0.0 } else { self.size * self.layout.start_error(level) };
        Ok(Estimate::new(value, (value - before).abs().max(least) + self.floor() + splitting + start))
    }

    fn affords(&self, level: usize) -> bool {
        self.states.total * self.layout.size(level) <= LARGEST_MESH.min(self.budget.limits.max_work / STEPS_PER_NODE)
    }

    /// Whether the level after `level`, which gave `reached`, is affordable and could do better.
    fn can_refine(&self, level: usize, reached: Estimate) -> bool {
        reached.error > 2.0 * self.floor() && self.affords(level + 1)
    }

    /// Whether to go on from an `error` towards the one `wanted`.
    ///
    /// A result that cancels to zero wants an error that no mesh gives. It is left once its error is within the
    /// tolerance of the payoff's size.
    fn should_refine(&self, level: usize, error: f64, wanted: f64) -> bool {
        let levels_left = (level + 1..).take_while(|&finer| self.affords(finer)).count();
        let within_reach = error <= wanted * BEST_GAIN.powi(levels_left as i32);
        error > wanted && (within_reach || error > self.tolerance * self.size)
    }
}
