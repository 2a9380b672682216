//! The choice of method on the wire, and the report of what ran.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::api::calculation::Lane;
use crate::api::wire::{DEFAULT_TOLERANCE, MethodUsed};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::insurance::engines::fluctuation::{Engine, Solver};
use crate::insurance::engines::simulation::Scheme;
use crate::insurance::engines::{Method, Ran};
use crate::numerics::simulation::Effort;

/// How to calculate.
#[derive(Debug, Clone, Copy, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(super) enum SurplusMethod {
    /// The engines that suit the model, or a simulation with a warning where none serves.
    Auto {
        /// The relative error to aim at; 1e-6 by default. A simulation ignores it.
        #[schema(exclusive_minimum = 0, exclusive_maximum = 1)]
        tolerance: Option<f64>,
        /// How many paths, should it simulate.
        #[schema(minimum = 2)]
        paths: Option<u64>,
        /// The seed of the random numbers, should it simulate; 0 by default.
        seed: Option<u64>,
    },
    /// A sum over roots, for exponential, Erlang and phase-type sizes and their mixtures, for ever.
    Roots {
        /// The relative error to aim at; 1e-6 by default.
        #[schema(exclusive_minimum = 0, exclusive_maximum = 1)]
        tolerance: Option<f64>,
    },
    /// Laplace inversion, for ever or by a horizon.
    Laplace {
        /// The relative error to aim at; 1e-6 by default.
        #[schema(exclusive_minimum = 0, exclusive_maximum = 1)]
        tolerance: Option<f64>,
    },
    /// The defective renewal equation on a lattice, for ever.
    Renewal {
        /// The relative error to aim at; 1e-6 by default.
        #[schema(exclusive_minimum = 0, exclusive_maximum = 1)]
        tolerance: Option<f64>,
    },
    /// Plain simulation from jump to jump. It needs a horizon, a discount or a negative mean drift.
    MonteCarlo {
        /// How many paths; with a tolerance, the most. By default 200,000, or fewer if they are long.
        #[schema(minimum = 2)]
        paths: Option<u64>,
        /// Stop once each 95% half-width is within this share of its value.
        #[schema(exclusive_minimum = 0, exclusive_maximum = 1)]
        tolerance: Option<f64>,
        /// The seed of the random numbers; 0 by default.
        seed: Option<u64>,
    },
    /// Simulation for rare ruin: an Esscher tilt for a light tail, and conditioning on the largest loss for a heavy one.
    ImportanceSampling {
        /// How many paths; with a tolerance, the most. By default 200,000, or fewer if they are long.
        #[schema(minimum = 2)]
        paths: Option<u64>,
        /// Stop once each 95% half-width is within this share of its value.
        #[schema(exclusive_minimum = 0, exclusive_maximum = 1)]
        tolerance: Option<f64>,
        /// The seed of the random numbers; 0 by default.
        seed: Option<u64>,
    },
}

impl Default for SurplusMethod {
    fn default() -> Self {
        Self::Auto { tolerance: None, paths: None, seed: None }
    }
}

impl SurplusMethod {
    pub fn resolve(self) -> Method {
        let effort = |paths, tolerance, seed: Option<u64>| Effort { paths, tolerance, seed: seed.unwrap_or(0) };
        let engine = |engine, tolerance: Option<f64>| Method::Engine {
            engine,
            tolerance: tolerance.unwrap_or(DEFAULT_TOLERANCE),
        };
        match self {
            Self::Auto { tolerance, paths, seed } => {
                Method::Auto { tolerance: tolerance.unwrap_or(DEFAULT_TOLERANCE), effort: effort(paths, None, seed) }
            }
            Self::Roots { tolerance } => engine(Engine::Roots, tolerance),
            Self::Laplace { tolerance } => engine(Engine::Laplace, tolerance),
            Self::Renewal { tolerance } => engine(Engine::Renewal, tolerance),
            Self::MonteCarlo { paths, tolerance, seed } => {
                Method::Simulation { scheme: Scheme::Plain, effort: effort(paths, tolerance, seed) }
            }
            Self::ImportanceSampling { paths, tolerance, seed } => {
                Method::Simulation { scheme: Scheme::Importance, effort: effort(paths, tolerance, seed) }
            }
        }
    }

    /// For a question that has no simulation.
    pub fn solver(self, budget: &Budget) -> Result<Solver<'_>> {
        match self.resolve() {
            Method::Auto { tolerance, .. } => Ok(Solver::new(None, tolerance, budget)),
            Method::Engine { engine, tolerance } => Ok(Solver::new(Some(engine), tolerance, budget)),
            Method::Simulation { .. } => {
                Err(Error::unsupported("method", "this question is not simulated; use auto, laplace or renewal"))
            }
        }
    }

    /// The lane, for a request that `is_light` if the method is.
    pub fn lane(self, is_light: bool) -> Lane {
        let is_quick = match self.resolve() {
            Method::Auto { tolerance, .. } | Method::Engine { engine: Engine::Roots | Engine::Laplace, tolerance } => {
                tolerance >= 1e-9
            }
            _ => false,
        };
        if is_light && is_quick { Lane::Quick } else { Lane::Heavy }
    }
}

impl From<Ran> for MethodUsed {
    fn from(ran: Ran) -> Self {
        let name = ran.name();
        match ran {
            Ran::Simulation { effort, paths, .. } => Self::simulated(name, paths, effort.seed, effort.tolerance),
            Ran::Engines { engines, tolerance } => {
                let used = Self::deterministic(name, tolerance);
                if engines.len() > 1 {
                    used.with("engines", engines.iter().map(|engine| engine.name()).collect::<Vec<_>>())
                } else {
                    used
                }
            }
        }
    }
}
