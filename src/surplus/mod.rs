//! The surplus process and its fluctuation theory.

mod answer;
pub(crate) mod fluctuation;
mod loss;
mod model;
mod penalty;
mod question;
pub(crate) mod scale_function;
pub(crate) mod simulation;
mod size;
mod tabulation;

pub(crate) use answer::{Answer, Answers, Method, Ran, tolerance_warning};
pub(crate) use loss::Loss;
pub(crate) use model::{Gains, Model, Premium};
pub(crate) use penalty::{Cost, Payment, Penalty, Term};
pub(crate) use question::{Cell, Question};
pub(crate) use size::{PhaseType, Size};
