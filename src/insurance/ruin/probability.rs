//! The probability of ruin.

use crate::budget::Budget;
use crate::error::{Result, Warning};
use crate::insurance::engines::{Answers, Method};
use crate::insurance::model::{Cell, Model, Question};

/// Each cell's capital is counted from the level at which ruin comes, and may be negative.
pub(crate) fn probabilities(model: &Model, cells: &[Cell], method: Method, budget: &Budget) -> Result<Answers> {
    let mut answers = Question::ruin(model).answer(cells, method, budget)?;
    if cells.iter().any(|cell| cell.capital < 0.0) {
        let message = "some capital is below the level, so ruin has already come";
        answers.warnings.push(Warning::new("already_ruined", message));
    }
    if model.mean_drift() <= 0.0 && model.can_fall() && cells.iter().any(|cell| cell.horizon.is_infinite()) {
        let message = "the mean drift is not positive, so ruin is certain in the end";
        answers.warnings.push(Warning::new("no_net_profit", message));
    }
    Ok(answers)
}
