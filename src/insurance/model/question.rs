//! An expected discounted penalty to be found, and the cases that need no engine.

use super::{Cell, Model, Penalty};

/// E[e^(−discount·τ)·penalty; τ ≤ horizon], where τ is the time of ruin.
#[derive(Clone, Copy)]
pub(crate) struct Question<'a> {
    pub model: &'a Model,
    pub penalty: &'a Penalty,
    pub discount: f64,
}

impl<'a> Question<'a> {
    pub fn ruin(model: &'a Model) -> Self {
        Self { model, penalty: &Penalty::One, discount: 0.0 }
    }

    /// The answer, where it follows from the way that paths move.
    pub(in crate::insurance) fn settled(&self, Cell { capital, horizon }: Cell) -> Option<f64> {
        let model = self.model;
        if capital < 0.0 || capital == 0.0 && model.falls_at_once() {
            return Some(self.penalty.at_zero());
        }
        if horizon == 0.0 || !model.can_fall() && !matches!(self.penalty, Penalty::Running(_)) {
            return Some(0.0);
        }
        let is_certain = self.horizon_of(Cell { capital, horizon }).is_infinite() && model.mean_drift() <= 0.0;
        (is_certain && self.discount == 0.0 && matches!(self.penalty, Penalty::One)).then_some(1.0)
    }

    /// The cell's horizon, or for ever if the drift alone has brought ruin by then.
    pub(in crate::insurance) fn horizon_of(&self, Cell { capital, horizon }: Cell) -> f64 {
        let only_falls = self.model.drift < 0.0 && !self.model.creeps_up() && self.model.gains.is_none();
        if only_falls && capital + self.model.drift * horizon <= 0.0 { f64::INFINITY } else { horizon }
    }
}
