//! What every way of simulating one cell has in common.

use super::tally::Payments;
use crate::budget::Budget;
use crate::error::Result;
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
