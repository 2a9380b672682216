//! Answers a question by the method asked for, or by the best one that serves.

use super::answer::{Answers, Ran, tolerance_warning};
use super::method::{Method, Scheme};
use super::seal::Memo;
use super::simulation;
use super::solver::Solver;
use crate::budget::Budget;
use crate::error::{Kind, Result, Warning};
use crate::insurance::model::{Cell, Question};
use crate::numerics::simulation::Effort;

/// An error above this share of the largest value is one that a simulation may well beat.
const WORTH_SIMULATING: f64 = 0.01;

/// What `auto` gives: what was `solved`, unless no deterministic method serves or a simulation does better.
pub(crate) fn or_simulated(
    solved: Result<Answers>,
    simulate: impl Fn() -> Result<Answers>,
    budget: &Budget,
) -> Result<Answers> {
    let simulated = |why: &str| {
        let mut answers = simulate()?;
        let message = format!("{why}, so it was simulated; abs_error is the half-width of a 95% interval");
        answers.warnings.insert(0, Warning::new("simulated", message));
        Ok(answers)
    };
    let solved = match solved {
        Err(error) if error.kind == Kind::Unsupported => {
            return simulated("no deterministic method serves this question");
        }
        solved => solved?,
    };
    // A series cannot settle on a jump in the answer, such as fixed claims make when there is no drift.
    let largest = solved.estimates().map(|estimate| estimate.value.abs()).fold(0.0, f64::max);
    if solved.warnings.is_empty() || solved.worst_error() < WORTH_SIMULATING * largest {
        return Ok(solved);
    }
    let other: Result<Answers> = simulated("the deterministic methods did not converge on this question");
    budget.check()?;
    Ok(other.ok().filter(|other| other.worst_error() < solved.worst_error()).unwrap_or(solved))
}

impl Question<'_> {
    pub fn answer(self, cells: &[Cell], method: Method, budget: &Budget) -> Result<Answers> {
        self.answer_again(cells, method, &Memo::default(), budget)
    }

    /// For a search that asks this one question at capital after capital, with the same `memo` each time.
    pub fn answer_again(self, cells: &[Cell], method: Method, memo: &Memo, budget: &Budget) -> Result<Answers> {
        let solver = |engine, tolerance| Solver::new(engine, tolerance, budget).remembering(memo);
        let mut answers = match method {
            Method::Auto { tolerance, effort } => self.automatically(cells, &solver(None, tolerance), effort),
            Method::Engine { engine, tolerance } => self.solve(cells, &solver(Some(engine), tolerance)),
            Method::Simulation { scheme, effort } => self.simulate(cells, scheme, effort, budget),
        }?;
        answers.hold_within(self.penalty.range());
        Ok(answers)
    }

    fn automatically(self, cells: &[Cell], solver: &Solver<'_>, effort: Effort) -> Result<Answers> {
        let simulate = || self.simulate(cells, Scheme::Importance, effort, solver.budget);
        or_simulated(self.solve(cells, solver), simulate, solver.budget)
    }

    fn solve(self, cells: &[Cell], solver: &Solver<'_>) -> Result<Answers> {
        let estimates = solver.values(self, cells)?;
        let warnings = tolerance_warning(solver.tolerance, estimates.iter().copied()).into_iter().collect();
        Ok(Answers { warnings, ran: solver.ran(), ..Answers::of(estimates) })
    }

    fn simulate(self, cells: &[Cell], scheme: Scheme, effort: Effort, budget: &Budget) -> Result<Answers> {
        let simulation::Simulated { answers, paths, warnings } =
            simulation::values(self, cells, scheme, effort, budget)?;
        Ok(Answers { values: answers, ran: Ran::Simulation { scheme, effort, paths }, warnings })
    }
}
