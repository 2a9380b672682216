//! The surplus process, and what can be asked of it. Nothing here solves anything.

mod loss;
mod penalty;
mod question;
pub(super) mod size;
mod surplus;
mod tabulation;

pub(crate) use loss::Loss;
pub(crate) use penalty::{Cost, Payment, Penalty, Term};
pub(crate) use question::{Cell, Question};
pub(crate) use size::{PhaseType, Size};
pub(crate) use surplus::{Gains, Model, Premium};
