//! Ruin probabilities and the capital that bounds them.

mod approximations;
mod capital;
mod probability;

pub(crate) use approximations::{Approximations, approximations};
pub(crate) use capital::{Target, capitals};
pub(crate) use probability::probabilities;
