//! What is known today, and how it may move: discount curves, default intensities, and models of assets and rates.

pub(crate) mod credit;
pub(crate) mod models;

mod curve;
mod steps;

pub(crate) use curve::Curve;
