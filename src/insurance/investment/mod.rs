//! How much an insurer should hold in a risky asset: for exponential utility, and for the least chance of ruin.

mod least_ruin;
mod market;
mod utility;

pub(crate) use least_ruin::{LeastRuin, LeastRuinPoint};
pub(crate) use market::{Asset, Market, MarketFactor};
pub(crate) use utility::{Investor, Optimum, SimulatedWealth, StrategyPoint, Trial};
