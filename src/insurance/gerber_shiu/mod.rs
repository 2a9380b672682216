//! Expected discounted penalties at ruin (Gerber and Shiu 1998), for a model or from a claims history.

pub(crate) mod estimate;
mod penalty;
mod regularized;

pub(crate) use penalty::PenaltyKind;
pub(crate) use regularized::Regularization;

use crate::budget::Budget;
use crate::error::{Error, Result, Warning};
use crate::insurance::engines::{Answers, Method};
use crate::insurance::model::{Cell, Model, Penalty, Question};

/// All of a Gerber–Shiu question but the model.
#[derive(Clone, Copy)]
pub(crate) struct Valuation<'a> {
    pub penalty: &'a PenaltyKind,
    pub discount: f64,
    pub cells: &'a [Cell],
}

impl Valuation<'_> {
    pub fn values(&self, model: &Model, method: Method, budget: &Budget) -> Result<Answers> {
        let penalty = self.finite_penalty(model)?;
        let mut answers =
            Question { model, penalty: &penalty, discount: self.discount }.answer(self.cells, method, budget)?;
        if matches!(self.penalty, PenaltyKind::RecoveryAnnuity) && (model.gains.is_some() || model.wait.is_some()) {
            let message = "the penalty is (1 − exp(−Φ·deficit))/discount, which is an annuity until recovery only for a \
                           Lévy model with no gains";
            answers.warnings.push(Warning::new("annuity_approximate", message));
        }
        Ok(answers)
    }

    /// The penalty under `model`, unless its value is infinite.
    fn finite_penalty(&self, model: &Model) -> Result<Penalty> {
        let penalty = self.penalty.resolve(model, self.discount)?;
        let is_endless = self.discount == 0.0
            && model.mean_drift() >= 0.0
            && self.cells.iter().any(|cell| cell.horizon.is_infinite());
        let (power, index) = (penalty.growth(), model.tail_index());
        // With no discount and no downward pull, ruin can come from any height, which costs one more moment.
        let needed = power + f64::from(is_endless);
        if power > 0.0 && needed >= index {
            let help = if power < index {
                "lower the power, or give a discount or a horizon"
            } else {
                "lower the power, or cap the losses"
            };
            let detail = format!(
                "the value is infinite: it needs the losses' moment of order {needed}, and they have none from {index} up; {help}"
            );
            return Err(Error::no_solution("penalty", detail));
        }
        if is_endless && matches!(penalty, Penalty::Running(_)) {
            let detail = "the running cost is infinite, as the mean time to ruin is; give a discount or a horizon";
            return Err(Error::no_solution("discount", detail));
        }
        Ok(penalty)
    }
}
