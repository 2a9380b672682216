//! A Gerber–Shiu value under a given model.

use super::penalty::PenaltyKind;
use crate::budget::Budget;
use crate::error::{Error, Result, Warning};
use crate::insurance::engines::{Answers, Method};
use crate::insurance::model::{Cell, Model, Penalty, Question};
use crate::range::Range;

/// All of a Gerber–Shiu question but the model.
#[derive(Clone, Copy)]
pub(crate) struct Valuation<'a> {
    pub(super) penalty: &'a PenaltyKind,
    pub(super) discount: f64,
    pub(super) cells: &'a [Cell],
}

impl<'a> Valuation<'a> {
    pub fn new(penalty: &'a PenaltyKind, discount: f64, cells: &'a [Cell]) -> Result<Self> {
        Ok(Self { penalty, discount: Range::NON_NEGATIVE.check("discount", discount)?, cells })
    }

    pub fn values(&self, model: &Model, method: Method, budget: &Budget) -> Result<Answers> {
        let penalty = self.finite_penalty(model)?;
        let mut answers =
            Question { model, penalty: &penalty, discount: self.discount }.answer(self.cells, method, budget)?;
        if self.penalty.is_recovery_annuity() && (model.gains.is_some() || model.wait.is_some()) {
            let message = "the penalty is (1 − exp(−Φ·deficit))/discount, which is an annuity until recovery only for a \
                           Lévy model with no gains";
            answers.warnings.push(Warning::new("annuity_approximate", message));
        }
        Ok(answers)
    }

    /// The penalty under `model`, unless its value is infinite.
    pub(super) fn finite_penalty(&self, model: &Model) -> Result<Penalty> {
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
