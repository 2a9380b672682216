//! The break-even term: found on coarse meshes, then corrected by Newton's method on fine ones.

use super::{FIRST_JUDGED, Ladder, law_of};
use crate::budget::Budget;
use crate::cva::search::{Root, Search, Slope};
use crate::cva::term::{Equation, several_solutions};
use crate::cva::{Answer, risk_free};
use crate::error::Result;
use crate::numerics::Estimate;

/// The share of a Newton step that is counted as error, because its slope comes from a coarser mesh.
const STEP_DOUBT: f64 = 0.25;
/// The most Newton steps on one level.
const MOST_STEPS: usize = 4;

pub(in crate::cva) fn break_even(equation: &Equation, tolerance: f64, budget: &Budget) -> Result<Answer> {
    let risk_free = risk_free::solve(equation, law_of(equation.model)?, budget)?;
    let solver = Solver { equation, tolerance, budget, start: risk_free.map_or(equation.range.start, |it| it.value) };
    // The coarsest meshes can miss a solution near the edge of what the term can reach, or invent one.
    let outcome = match solver.solve(1)? {
        Err(_) => solver.solve(FIRST_JUDGED)?,
        found => found,
    };
    let (root, solution) = outcome.map_err(|miss| equation.refusal(miss))?;
    Ok(Answer {
        risk_free,
        warnings: root.has_twin.then(several_solutions).into_iter().collect(),
        ..Answer::new(solution)
    })
}

struct Solver<'a> {
    equation: &'a Equation<'a>,
    tolerance: f64,
    budget: &'a Budget,
    start: f64,
}

impl Solver<'_> {
    /// Value less target on the meshes of one level. The error is only the noise in that function.
    fn residual(&self, term: f64, level: usize) -> Result<Estimate> {
        let payoff = self.equation.payoff(term);
        let mut ladder = Ladder::new(self.equation.model, &payoff, self.tolerance, self.budget)?;
        let roughness = if ladder.exact.is_some() { 0.0 } else { 1e-7 * ladder.size };
        Ok(Estimate::new(ladder.extrapolated(level)?, ladder.floor() + roughness) - self.target())
    }

    fn target(&self) -> Estimate {
        Estimate::exact(self.equation.target).rounded(4.0)
    }

    /// Searches the whole range on the meshes of `level`, and polishes what it finds.
    fn solve(&self, level: usize) -> Search<(Root, Estimate)> {
        Ok(match self.equation.range.starting_at(self.start).root(|term| self.residual(term, level))? {
            Ok(root) => self.polish(root.at, level)?.map(|solution| (root, solution)),
            Err(miss) => Err(miss),
        })
    }

    fn polish(&self, mut term: f64, search_level: usize) -> Search<Estimate> {
        let range = self.equation.range;
        let (mut level, mut steps) = (FIRST_JUDGED, 0);
        loop {
            let payoff = self.equation.payoff(term);
            let mut ladder = Ladder::new(self.equation.model, &payoff, self.tolerance, self.budget)?;
            let value = ladder.estimate(level)?;
            let residual = value - self.target();
            let (change, slope_level) = (2.0 * (residual.value.abs() + residual.error), search_level.max(level - 2));
            let coarse = |term| Ok(self.residual(term, slope_level)?.value);
            let slope = match Slope::around(term, change.max(8.0 * ladder.floor()), range.scale, coarse)? {
                Ok(slope) => slope,
                Err(_) if ladder.can_refine(level, value) => {
                    level += 1;
                    continue;
                }
                Err(miss) => return Ok(Err(miss)),
            };
            let next = term - residual.value / slope.central;
            let bend = 1.0 - slope.gentlest / slope.central.abs();
            let from_mesh = residual.error / slope.gentlest;
            let from_step = (STEP_DOUBT + bend) * residual.value.abs() / slope.gentlest;
            let solution = Estimate::new(range.clamp(next), from_mesh + from_step).rounded(2.0);
            let wanted = self.tolerance * next.abs();
            (term, steps) = (solution.value, steps + 1);
            let too_coarse = ladder.should_refine(level, residual.error, 0.7 * wanted * slope.gentlest);
            if solution.error > wanted && too_coarse && ladder.can_refine(level, value) {
                (level, steps) = (level + 1, 0);
            } else if solution.error <= wanted || from_step <= 0.3 * from_mesh || steps == MOST_STEPS {
                return Ok(range.admit(Estimate::new(next, solution.error)));
            }
        }
    }
}
