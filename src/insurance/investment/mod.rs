//! How much an insurer should hold in a risky asset: for exponential utility, and for the least chance of ruin.

mod least_ruin;
mod market;
mod portfolio;
#[cfg(test)]
mod testing;
mod utility;

use crate::error::Result;
use crate::range::Range;

pub(crate) use least_ruin::{Banked, Jumps, LeastRuin, Outlook, Payments, Strategy};
pub(crate) use market::{Asset, Factor, Market};
pub(crate) use portfolio::Fund;
pub(crate) use utility::{Holding, Investor, Optimum, Simulated, Simulation, Trial};

/// The relative error that a deterministic solver aims at.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Tolerance(f64);

impl Tolerance {
    pub fn new(tolerance: f64) -> Result<Self> {
        Range::at_least(1e-14).at_most(0.1).check("tolerance", tolerance).map(Self)
    }
}
