//! Ruin probabilities and the capital that bounds them.

mod approximations;
pub(crate) mod capital;

pub(crate) use approximations::{Approximations, approximations};
