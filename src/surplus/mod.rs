//! The surplus process and its fluctuation theory.

mod loss;
mod model;
pub(crate) mod simulation;
mod size;

pub(crate) use loss::Loss;
pub(crate) use model::{Gains, Model, Premium};
pub(crate) use size::{PhaseType, Size};
