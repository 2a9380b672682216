//! The methods that answer a question about the surplus.

mod answer;
pub(crate) mod fluctuation;
pub(crate) mod simulation;

pub(crate) use answer::{Answer, Answers, Method, Ran, tolerance_warning};
