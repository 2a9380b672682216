//! The break-even term: found on coarse meshes, then corrected by Newton's method on fine ones.

use super::states::States;
use super::{FIRST_JUDGED, Refinement, law_of};
use crate::bank::pricers::equation::{Answer, Equation, risk_free, several_solutions};
use crate::bank::products::Payoff;
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::Estimate;
use crate::numerics::roots::{Root, Search, Slope};

/// Nodes × steps of the largest mesh on which a failed search, of a hundred solves or so, is repeated.
const LARGEST_SEARCHED: f64 = 3e5;
/// The states of a random intensity need be no finer than this while the root is sought.
const SEARCH_TOLERANCE: f64 = 1e-3;
/// The most Newton steps on one level.
const MOST_STEPS: usize = 4;

// The next three are chosen, and checked by `benches/coverage_bank.py`.
/// How far the value on a coarse mesh jumps as a kink moves from one cell to the next, as a share of the payoff's size.
const ROUGHNESS: f64 = 1e-7;
/// The relative error of a slope from coarse meshes, over that of the value from fine ones.
const COARSE_OVER_FINE: f64 = 1e4;
/// The least relative error allowed for in that slope.
const LEAST_SLOPE_ERROR: f64 = 0.02;

pub(in crate::bank) fn break_even(equation: &Equation, tolerance: f64, budget: &Budget) -> Result<Answer> {
    let risk_free = risk_free::solve(equation, law_of(equation.model)?, budget)?;
    let start = risk_free.map_or(equation.domain.start, |it| it.value);
    let rough = Solver { equation, tolerance: tolerance.max(SEARCH_TOLERANCE), budget, start, states: States::ONE };
    let solver = Solver { tolerance, ..rough.with_states_for(start)? };
    // The coarsest meshes can miss a solution near the edge of what the term can reach, or invent one.
    let outcome = match solver.solve(1)? {
        Err(_) if solver.can_search(FIRST_JUDGED)? => solver.with_states_for(start)?.solve(FIRST_JUDGED)?,
        found => found,
    };
    let (root, solution) = outcome.map_err(|miss| equation.refusal(miss))?;
    Ok(Answer {
        risk_free,
        warnings: root.has_another.then(several_solutions).into_iter().collect(),
        ..Answer::new(solution)
    })
}

#[derive(Clone, Copy)]
struct Solver<'a> {
    equation: &'a Equation<'a>,
    tolerance: f64,
    budget: &'a Budget,
    start: f64,
    states: States,
}

impl Solver<'_> {
    fn refinement<'a>(&'a self, payoff: &'a Payoff) -> Result<Refinement<'a>> {
        let refinement = Refinement::new(self.equation.model, payoff, self.tolerance, self.budget)?;
        Ok(Refinement { states: self.states, ..refinement })
    }

    /// With as many states of a random intensity as the trade needs at `term`.
    fn with_states_for(self, term: f64) -> Result<Self> {
        if !self.equation.model.has_random_intensity() {
            return Ok(self);
        }
        let scale = if self.states.count > 1 { self.sensitivity(term)? } else { f64::INFINITY };
        Ok(Self { states: self.refinement(&self.equation.payoff(term))?.choose_states(Some(scale))?, ..self })
    }

    /// Roughly what the value moves by, for each relative change in `term`.
    fn sensitivity(&self, term: f64) -> Result<f64> {
        const STEP: f64 = 1e-3;
        let beside = self.equation.domain.clamp(term * (1.0 - STEP));
        Ok((self.residual(term, 1)?.value - self.residual(beside, 1)?.value).abs() / STEP)
    }

    /// Value less target on the meshes of one level. The error is only the noise in that function.
    fn residual(&self, term: f64, level: usize) -> Result<Estimate> {
        let payoff = self.equation.payoff(term);
        let mut refinement = self.refinement(&payoff)?;
        refinement.states.error = 0.0;
        let roughness = if refinement.exact.is_some() { 0.0 } else { ROUGHNESS * refinement.size };
        Ok(Estimate::new(refinement.extrapolated(level)?, refinement.floor() + roughness) - self.target())
    }

    fn can_search(&self, level: usize) -> Result<bool> {
        let payoff = self.equation.payoff(self.start);
        Ok(self.states.total * self.refinement(&payoff)?.layout.size(level) <= LARGEST_SEARCHED)
    }

    fn target(&self) -> Estimate {
        Estimate::exact(self.equation.target).rounded(4.0)
    }

    /// Searches the whole range on the meshes of `level`, and polishes what it finds.
    fn solve(&self, level: usize) -> Search<(Root, Estimate)> {
        Ok(match self.equation.domain.starting_at(self.start).root(|term| self.residual(term, level))? {
            Ok(root) => self.with_states_for(root.at)?.polish(root.at, level, self)?.map(|solution| (root, solution)),
            Err(miss) => Err(miss),
        })
    }

    /// Takes Newton steps from `term`, on finer meshes whenever the mesh is what limits the error. The slope is that of the
    /// `rough` solver that found the term.
    fn polish(&self, mut term: f64, search_level: usize, rough: &Self) -> Search<Estimate> {
        let domain = self.equation.domain;
        let (mut level, mut steps) = (FIRST_JUDGED, 0);
        loop {
            let payoff = self.equation.payoff(term);
            let mut refinement = self.refinement(&payoff)?;
            let value = refinement.estimate(level)?;
            let (residual, can_refine) = (value - self.target(), refinement.can_refine(level, value));
            let change = (2.0 * (residual.value.abs() + residual.error)).max(8.0 * refinement.floor());
            let coarse = |term| Ok(rough.residual(term, (level - 2).clamp(search_level, FIRST_JUDGED))?.value);
            let slope = match Slope::around(term, change, domain.scale, coarse)? {
                Ok(slope) => slope,
                Err(_) if can_refine && level < FIRST_JUDGED + 2 => {
                    level += 1;
                    continue;
                }
                Err(miss) => return Ok(Err(miss)),
            };
            let Step { to, from_mesh, from_slope } = Step::new(term, residual, slope, refinement.size);
            let (solution, wanted) =
                (Estimate::new(to, from_mesh + from_slope).rounded(2.0), self.tolerance * to.abs());
            (term, steps) = (domain.clamp(to), steps + 1);
            let too_coarse = refinement.should_refine(level, residual.error, 0.9 * wanted * slope.gentlest);
            if solution.error > wanted && too_coarse && can_refine {
                (level, steps) = (level + 1, 0);
            } else if solution.error <= wanted || from_slope <= 0.1 * from_mesh || steps == MOST_STEPS {
                return Ok(domain.admit(solution));
            }
        }
    }
}

/// A Newton step, with the two parts of the error that it leaves.
struct Step {
    to: f64,
    from_mesh: f64,
    from_slope: f64,
}

impl Step {
    fn new(from: f64, residual: Estimate, slope: Slope, size: f64) -> Self {
        // The slope comes from coarser meshes, and is trusted less where even the fine ones are inaccurate.
        let coarseness = (COARSE_OVER_FINE * residual.error / size).min(0.5) + LEAST_SLOPE_ERROR;
        let step = slope.newton_step(from, residual);
        Self {
            to: step.value,
            from_mesh: step.error,
            from_slope: (coarseness + slope.bend()) * residual.value.abs() / slope.gentlest,
        }
    }
}
