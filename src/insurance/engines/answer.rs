//! What the methods give back.

use super::method::{Engine, Scheme};
use crate::error::Warning;
use crate::numerics::Estimate;
use crate::numerics::simulation::Effort;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Answer {
    pub estimate: Estimate,
    /// Only for a simulation.
    pub std_error: Option<f64>,
}

/// What ran.
#[derive(Debug, Clone)]
pub(crate) enum Ran {
    /// The busiest first.
    Engines {
        engines: Vec<Engine>,
        tolerance: f64,
    },
    Simulation {
        scheme: Scheme,
        effort: Effort,
        paths: u64,
    },
}

impl Ran {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Engines { engines, .. } => engines.first().unwrap_or(&Engine::ClosedForm).name(),
            Self::Simulation { scheme, .. } => scheme.name(),
        }
    }
}

pub(crate) struct Answers {
    pub values: Vec<Answer>,
    pub ran: Ran,
    pub warnings: Vec<Warning>,
}

impl Answers {
    /// From a formula that is evaluated directly.
    pub fn of(estimates: Vec<Estimate>) -> Self {
        let values = estimates.into_iter().map(|estimate| Answer { estimate, std_error: None }).collect();
        Self { values, ran: Ran::Engines { engines: Vec::new(), tolerance: 0.0 }, warnings: Vec::new() }
    }

    pub fn estimates(&self) -> impl Iterator<Item = Estimate> {
        self.values.iter().map(|answer| answer.estimate)
    }

    /// Moves each value into the range that it cannot be outside.
    pub fn hold_within(&mut self, (least, most): (f64, f64)) {
        // Adding zero turns −0 into 0.
        self.values
            .iter_mut()
            .for_each(|answer| answer.estimate.value = answer.estimate.value.clamp(least, most) + 0.0);
    }

    pub(super) fn worst_error(&self) -> f64 {
        self.estimates().map(|estimate| estimate.error).fold(0.0, f64::max)
    }
}

pub(crate) fn tolerance_warning(tolerance: f64, estimates: impl IntoIterator<Item = Estimate>) -> Option<Warning> {
    let worst = estimates.into_iter().map(Estimate::relative_error).fold(0.0, f64::max);
    (worst > tolerance).then(|| Warning::tolerance_not_met(tolerance, worst))
}
