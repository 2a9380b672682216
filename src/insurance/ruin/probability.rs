//! The probability of ruin.

use crate::budget::Budget;
use crate::error::{Result, Warning};
use crate::insurance::engines::{Answers, Memo, Method};
use crate::insurance::model::{Cell, Penalty, Surplus};

/// Each cell's capital is counted from the level at which ruin comes, and may be negative.
pub(crate) fn probabilities(surplus: &Surplus, cells: &[Cell], method: Method, budget: &Budget) -> Result<Answers> {
    let mut answers = surplus.answer(&Penalty::One, 0.0, cells, method, &Memo::default(), budget)?;
    if cells.iter().any(|cell| cell.capital < 0.0) {
        let message = "some capital is below the level, so ruin has already come";
        answers.warnings.push(Warning::new("already_ruined", message));
    }
    if surplus.is_ruin_certain() && cells.iter().any(|cell| cell.horizon.is_infinite()) {
        let message = "the mean drift is not positive, so ruin is certain in the end";
        answers.warnings.push(Warning::new("no_net_profit", message));
    }
    Ok(answers)
}
