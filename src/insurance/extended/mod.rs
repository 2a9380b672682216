//! Answers a question about any [`Surplus`]: by the engines if it is classical, by the equation in [`interest`] where that
//! serves, and otherwise by simulation.

mod interest;

use super::engines::simulation::extended;
use super::engines::{Answer, Answers, Memo, Method, Ran, Scheme, or_simulated};
use super::model::{Cell, Penalty, Question, Surplus};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::numerics::Estimate;

impl Surplus {
    /// The expected discounted penalty at each cell. A search that asks again and again passes the same `memo`.
    pub(super) fn answer(
        &self,
        penalty: &Penalty,
        discount: f64,
        cells: &[Cell],
        method: Method,
        memo: &Memo,
        budget: &Budget,
    ) -> Result<Answers> {
        if let Some(model) = self.classical() {
            return Question { model, penalty, discount }.answer_again(cells, method, memo, budget);
        }
        let open: Vec<Cell> =
            cells.iter().copied().filter(|&cell| self.settled(penalty, discount, cell).is_none()).collect();
        let simulate = |scheme, effort| extended::values(self, penalty, discount, &open, (scheme, effort), budget);
        let mut answers = match method {
            Method::Engine { engine, .. } => {
                let detail = format!("{} does not serve interest, normal_jumps or a cox loss; use auto", engine.name());
                return Err(Error::unsupported("method", detail));
            }
            Method::Auto { tolerance, .. } if open.is_empty() => {
                Answers { ran: Ran::Engines { engines: Vec::new(), tolerance }, ..Answers::of(Vec::new()) }
            }
            Method::Simulation { scheme, effort } if open.is_empty() => {
                Answers { ran: Ran::Simulation { scheme, effort, paths: 0 }, ..Answers::of(Vec::new()) }
            }
            Method::Auto { tolerance, effort } => {
                let solved = interest::solve(self, penalty, discount, &open, tolerance, budget);
                or_simulated(solved, || simulate(Scheme::Importance, effort), budget)?
            }
            Method::Simulation { scheme, effort } => simulate(scheme, effort)?,
        };
        let std_error = matches!(answers.ran, Ran::Simulation { .. }).then_some(0.0);
        let mut found = std::mem::take(&mut answers.values).into_iter();
        let answer = |&cell: &Cell| match self.settled(penalty, discount, cell) {
            Some(value) => Some(Answer { estimate: Estimate::exact(value), std_error }),
            None => found.next(),
        };
        answers.values = cells.iter().filter_map(answer).collect();
        answers.hold_within(penalty.range());
        Ok(answers)
    }
}
