//! The CVA of a netting set of interest-rate swaps under Hull–White, and the fixed rate that pays for it.
//!
//! A [`book`] nets the swaps into dated flows. At any time their mean value is a Hermite series in the short rate,
//! and the [`fixings`] of the periods then running add a residual; together they give the value's [`distribution`].
//! Its positive and negative parts are averaged over the time of default by [`quadrature`] or by [`simulation`].

mod book;
mod break_even;
mod defaults;
mod distribution;
mod engine;
mod fixings;
mod netting_set;
mod profile;
mod quadrature;
mod simulation;
#[cfg(test)]
mod tests;

pub(crate) use defaults::{DefaultTiming, Defaults};
pub(crate) use engine::{Engine, Method, Solved};
pub(crate) use netting_set::NettingSet;
pub(crate) use profile::{ExposurePoint, ProfileRequest};
pub(super) use quadrature::early_edges;
