//! How prices and rates move.

mod assets;
mod correlation;
mod hull_white;

pub(crate) use assets::{Asset, Market};
pub(crate) use correlation::Correlation;
pub(in crate::bank) use correlation::add_scaled;
pub(crate) use hull_white::HullWhite;
