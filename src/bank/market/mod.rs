//! What is known today, and how it may move: discount curves, default intensities, and models of assets and rates.

pub(crate) mod credit;
pub(crate) mod fx;
pub(crate) mod models;
pub(crate) mod rates;

mod curve;
mod dated;
mod dynamics;
mod steps;

pub(crate) use curve::Curve;
pub(crate) use dated::DatedMarket;
pub(in crate::bank) use dynamics::{Driver, Dynamics};
