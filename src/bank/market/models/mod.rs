//! How prices and rates move.

mod assets;
mod correlation;
mod hull_white;
mod short_rate;
mod swaptions;

pub(crate) use assets::{Asset, Market, Volatility};
pub(crate) use correlation::Correlation;
pub(in crate::bank) use correlation::add_scaled;
pub(crate) use hull_white::HullWhite;
pub(crate) use short_rate::ShortRate;
pub(in crate::bank) use short_rate::{Bond, Exercise};
pub(super) use swaptions::Setting;
pub(crate) use swaptions::SwaptionQuotes;
