//! The surplus process and its fluctuation theory.

pub(crate) mod fluctuation;
mod loss;
mod model;
mod penalty;
mod question;
pub(crate) mod simulation;
mod size;
mod tabulation;

pub(crate) use loss::Loss;
pub(crate) use model::{Gains, Model, Premium};
pub(crate) use penalty::{Cost, Payment, Penalty, Term};
pub(crate) use question::{Cell, Question};
pub(crate) use size::{PhaseType, Size};
