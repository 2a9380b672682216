//! Ruin by a horizon when it can only come from one large loss.
//!
//! As by Asmussen and Kroese (2006), it draws all the other losses, and takes the exact chance of a largest one that is
//! enough. That one comes at a uniform time, and by Mecke's formula the others are the same Poisson stream as ever.

use std::sync::Arc;

use super::dynamics::Dynamics;
use super::estimator::Estimator;
use super::path::Path;
use super::tally::Payments;
use super::tilting::Tilting;
use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::model::{Cell, Model};
use crate::numerics::Estimate;
use crate::numerics::random::Stream;

/// Unless the others are all below a quarter of the capital and still use up three quarters of it, a path pays at most
/// the rate of losses above that quarter. This estimator is used only if that is within this factor of the least
/// payment, and if the exception is bounded by this share of that payment. Both are chosen.
const MOST_SPREAD: f64 = 300.0;
const MOST_EXCEPTION: f64 = 1e-5;

pub(super) struct LargestLoss<'a> {
    model: &'a Model,
    dynamics: Arc<Dynamics>,
    cell: Cell,
    least_payment: f64,
}

impl<'a> LargestLoss<'a> {
    /// None if ruin by many losses, or by a few, may matter.
    pub fn new(tilting: &Tilting<'a>, dynamics: Arc<Dynamics>, cell: Cell) -> Option<Self> {
        let (model, quarter) = (tilting.model, 0.25 * cell.capital);
        let rate_above = |size: f64| model.tail(size).value;
        let least_rate = rate_above(cell.capital + model.mean_drift().max(0.0) * cell.horizon);
        let least_payment = cell.horizon * least_rate;
        let exception = || tilting.least_bound(Cell { capital: 3.0 * quarter, ..cell }, 0.0, |_| quarter).1;
        let is_safe = quarter > 0.0
            && rate_above(quarter) <= MOST_SPREAD * least_rate
            && exception() <= (MOST_EXCEPTION * least_payment).ln();
        is_safe.then_some(Self { model, dynamics, cell, least_payment })
    }
}

impl Estimator for LargestLoss<'_> {
    fn cost(&self) -> f64 {
        2.0 * self.dynamics.cost(self.cell.horizon) + 60.0
    }

    fn tally(&self) -> Payments {
        Payments::new(self.least_payment, 1.0)
    }

    fn payment(&self, stream: &mut Stream, budget: &Budget) -> Result<Estimate> {
        let (mut path, horizon) = (Path::new(&self.dynamics, self.cell.capital, stream), self.cell.horizon);
        path.advance::<false>(&self.dynamics, horizon * stream.uniform(), stream, budget)?;
        path.minimum = path.surplus;
        path.advance::<false>(&self.dynamics, horizon, stream, budget)?;
        let (needed, (largest, ties)) = (if path.ruin.is_some() { 0.0 } else { path.minimum }, path.largest);
        let above = self.model.tail(needed.max(largest).max(self.dynamics.cut.unwrap_or(0.0))).value;
        // A loss that only equals the largest wins its fair share of the ties.
        let equal = if needed < largest { self.model.tail(largest * (1.0 - 1e-14)).value - above } else { 0.0 };
        let with_no_loss = f64::from(largest == 0.0 && path.ruin.is_some());
        let payment = with_no_loss + horizon * (above + equal.max(0.0) / (1.0 + f64::from(ties)));
        Ok(Estimate::new(payment / self.least_payment, MOST_EXCEPTION))
    }
}

#[cfg(test)]
mod tests {
    use crate::insurance::engines::Scheme;
    use crate::insurance::engines::testing::*;
    use crate::insurance::model::testing::*;
    use crate::insurance::model::{Gains, Premium, Question};

    #[test]
    fn far_out_on_a_power_tail_a_few_paths_give_three_digits() {
        for size in [pareto(2.5, 1.5), mixture(&[0.9, 0.1], &[constant(1.0), pareto(2.5, 3.0)])] {
            let model = model(Premium::Loading(0.5), 0.5, &[poisson(1.0, size)], Gains::new(0.2, 1.0).ok());
            assert_simulates(Question::ruin(&model), &cells(&[5000.0], 2.0), Scheme::Importance, 30_000, 1e-3);
        }
    }
}
