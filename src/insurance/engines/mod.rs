//! The methods that answer a question about the surplus.
//!
//! The Wiener–Hopf factorisation ([`wiener_hopf`]) turns ruin, Gerber–Shiu values, scale functions and thresholds into
//! one renewal equation. [`roots`], [`inversion`] and [`lattice`] each solve it. The [`solver`] starts each row with
//! the one that suits the model, and moves on to the next only while its error is above the tolerance. [`spitzer`]
//! factorises general renewal arrivals, and [`recursion`], [`seal`] and [`stepping`] serve a horizon where the answer
//! has kinks. Where none serves, [`choice`] turns to [`simulation`].
//!
//! Each constant that feeds an error says where it comes from. One that is "chosen" has no derivation: it stands
//! because the errors that it gives cover the true ones in `benches/run study_coverage`.

mod choice;
pub(crate) mod simulation;

mod ladder_law;
mod potential;
mod solver;

pub(crate) mod brownian;
mod cramer;
mod inherited_error;
mod inversion;
mod lattice;
mod recursion;
mod roots;
mod seal;
mod spitzer;
mod stepping;

mod wiener_hopf;

mod answer;
mod method;
mod row;
mod source;
mod task;

#[cfg(test)]
pub(crate) mod testing;

pub(crate) use answer::{Answer, Answers, Ran, tolerance_warning};
pub(crate) use choice::or_simulated;
pub(crate) use ladder_law::{cramer_constant, transform};
pub(crate) use method::{Engine, Method, Scheme};
pub(crate) use potential::Potential;
pub(crate) use seal::{Memo, rough_capitals};
pub(crate) use solver::{Solver, within_range};
