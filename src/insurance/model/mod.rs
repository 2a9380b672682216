//! The surplus process, and what can be asked of it. Nothing here solves anything.

mod cell;
mod extended;
mod loss;
mod penalty;
mod polyline;
mod question;
pub(super) mod size;
mod surplus;
mod tabulation;
mod tempered;
#[cfg(test)]
pub(crate) mod testing;

pub(crate) use cell::Cell;
pub(crate) use extended::{AnyLoss, Cox, NormalJumps, Surplus};
pub(crate) use loss::Loss;
pub(crate) use penalty::{Cost, Payment, Penalty, Term};
pub(super) use polyline::{Polyline, check_places};
pub(crate) use question::Question;
pub(crate) use size::{PhaseType, Size};
pub(crate) use surplus::{Gains, LossStream, Model, Premium};
