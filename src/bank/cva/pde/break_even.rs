//! The break-even term: found on coarse meshes, then corrected by Newton's method on fine ones.

use super::{FIRST_JUDGED, Ladder, law_of};
use crate::bank::cva::search::{Root, Search, Slope};
use crate::bank::cva::term::{Equation, several_solutions};
use crate::bank::cva::{Answer, risk_free};
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::Estimate;

/// Nodes × steps of the largest mesh on which a failed search, of a hundred solves or so, is repeated.
const LARGEST_SEARCHED: f64 = 3e5;
/// The most Newton steps on one level.
const MOST_STEPS: usize = 4;

pub(in crate::bank::cva) fn break_even(equation: &Equation, tolerance: f64, budget: &Budget) -> Result<Answer> {
    let risk_free = risk_free::solve(equation, law_of(equation.model)?, budget)?;
    let solver = Solver { equation, tolerance, budget, start: risk_free.map_or(equation.range.start, |it| it.value) };
    // The coarsest meshes can miss a solution near the edge of what the term can reach, or invent one.
    let outcome = match solver.solve(1)? {
        Err(_) if solver.can_search(FIRST_JUDGED)? => solver.solve(FIRST_JUDGED)?,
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

    fn can_search(&self, level: usize) -> Result<bool> {
        let payoff = self.equation.payoff(self.start);
        Ok(Ladder::new(self.equation.model, &payoff, self.tolerance, self.budget)?.layout.size(level)
            <= LARGEST_SEARCHED)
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

    /// Takes Newton steps from `term`, on finer meshes whenever the mesh is what limits the error.
    fn polish(&self, mut term: f64, search_level: usize) -> Search<Estimate> {
        let range = self.equation.range;
        let (mut level, mut steps) = (FIRST_JUDGED, 0);
        loop {
            let payoff = self.equation.payoff(term);
            let mut ladder = Ladder::new(self.equation.model, &payoff, self.tolerance, self.budget)?;
            let value = ladder.estimate(level)?;
            let (residual, can_refine) = (value - self.target(), ladder.can_refine(level, value));
            let change = (2.0 * (residual.value.abs() + residual.error)).max(8.0 * ladder.floor());
            let coarse = |term| Ok(self.residual(term, (level - 2).clamp(search_level, FIRST_JUDGED))?.value);
            let slope = match Slope::around(term, change, range.scale, coarse)? {
                Ok(slope) => slope,
                Err(_) if can_refine && level < FIRST_JUDGED + 2 => {
                    level += 1;
                    continue;
                }
                Err(miss) => return Ok(Err(miss)),
            };
            let Step { to, from_mesh, from_slope } = Step::new(term, residual, slope, ladder.size);
            let (solution, wanted) =
                (Estimate::new(to, from_mesh + from_slope).rounded(2.0), self.tolerance * to.abs());
            (term, steps) = (range.clamp(to), steps + 1);
            let too_coarse = ladder.should_refine(level, residual.error, 0.9 * wanted * slope.gentlest);
            if solution.error > wanted && too_coarse && can_refine {
                (level, steps) = (level + 1, 0);
            } else if solution.error <= wanted || from_slope <= 0.1 * from_mesh || steps == MOST_STEPS {
                return Ok(range.admit(solution));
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
        // The slope comes from coarser meshes, and is doubted the more, the less accurate even the fine ones are.
        let coarseness = (1e4 * residual.error / size).min(0.5) + 0.02;
        let bend = 1.0 - slope.gentlest / slope.central.abs();
        Self {
            to: from - residual.value / slope.central,
            from_mesh: residual.error / slope.gentlest,
            from_slope: (coarseness + bend) * residual.value.abs() / slope.gentlest,
        }
    }
}
