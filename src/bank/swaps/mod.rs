//! The CVA of a netting set of interest-rate swaps under Hull–White, and the fixed rate that pays for it.
//!
//! A [`book`] nets the swaps into dated flows. At any time their value is a [`hermite`] series in the short rate,
//! blurred by the [`fixings`] of the periods then running; that is an [`exposure`]. It is averaged over the time of
//! default by [`quadrature`] or by [`simulation`].

mod book;
mod break_even;
mod contract;
mod defaults;
mod engine;
mod exposure;
mod fixings;
mod hermite;
mod hull_white;
mod kronrod;
mod netting_set;
mod profile;
mod quadrature;
mod simulation;

pub(crate) use contract::{Swap, SwapSide};
pub(crate) use defaults::{DefaultTiming, Defaults};
pub(crate) use engine::{Engine, Method, Solved};
pub(crate) use hull_white::HullWhite;
pub(crate) use netting_set::NettingSet;
pub(crate) use profile::{ExposurePoint, ProfileRequest};
