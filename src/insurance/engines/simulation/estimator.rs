//! What every way of simulating one cell has in common.

use super::path::Ruin;
use super::tally::Payments;
use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::model::{Cost, Penalty};
use crate::numerics::Estimate;
use crate::numerics::random::Stream;

/// Draws an unbiased payment for one cell.
pub(super) trait Estimator: Sync {
    /// Expected elementary steps in a path.
    fn cost(&self) -> f64;

    /// An empty tally.
    fn tally(&self) -> Payments;

    /// One path's payment in the tally's unit, with a bound on its bias.
    fn payment(&self, stream: &mut Stream, budget: &Budget) -> Result<Estimate>;
}

/// What is paid for this ruin, before any discount.
pub(super) fn paid_at(penalty: &Penalty, ruin: Ruin) -> f64 {
    match penalty {
        Penalty::One => 1.0,
        Penalty::AtRuin(payment) if ruin.before <= payment.surplus && ruin.minimum <= payment.minimum => {
            payment.at(ruin.before, ruin.deficit)
        }
        _ => 0.0,
    }
}

/// The size of a payment at ruin, for when no path has made one.
pub(super) fn unseen_payment(penalty: &Penalty, scale: f64) -> f64 {
    match penalty {
        Penalty::AtRuin(payment) => {
            let corners = payment.corners(0.0).chain(payment.corners(scale));
            corners.map(|(surplus, deficit)| payment.at(surplus, deficit).abs()).fold(0.0, f64::max)
        }
        Penalty::Density { .. } => scale.powi(-2),
        Penalty::Running(Cost::Linear) => scale,
        Penalty::Running(Cost::Table(line)) => line.values().map(f64::abs).fold(0.0, f64::max),
        Penalty::One | Penalty::Running(_) => 1.0,
    }
}
