//! The choice of method on the wire, and the report of what ran.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::api::calculation::Lane;
use crate::api::wire::{DEFAULT_TOLERANCE, MethodUsed};
use crate::error::{Result, Within};
use crate::insurance::engines::{Engine, Method, Ran, Scheme};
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
    /// The method of a request that holds it at `method`.
    pub fn validate(self) -> Result<Method> {
        let effort = |paths, tolerance, seed: Option<u64>| Effort { paths, tolerance, seed: seed.unwrap_or(0) };
        let engine = |engine, tolerance: Option<f64>| Method::engine(engine, tolerance.unwrap_or(DEFAULT_TOLERANCE));
        let method = match self {
            Self::Auto { tolerance, paths, seed } => {
                Method::auto(tolerance.unwrap_or(DEFAULT_TOLERANCE), effort(paths, None, seed))
            }
            Self::Roots { tolerance } => engine(Engine::Roots, tolerance),
            Self::Laplace { tolerance } => engine(Engine::Laplace, tolerance),
            Self::Renewal { tolerance } => engine(Engine::Renewal, tolerance),
            Self::MonteCarlo { paths, tolerance, seed } => {
                Method::simulation(Scheme::Plain, effort(paths, tolerance, seed))
            }
            Self::ImportanceSampling { paths, tolerance, seed } => {
                Method::simulation(Scheme::Importance, effort(paths, tolerance, seed))
            }
        };
        method.within("method")
    }

    /// The lane, for a request that `is_light` if the method is.
    pub fn lane(self, is_light: bool) -> Lane {
        let is_quick = match self {
            Self::Auto { tolerance, .. } | Self::Roots { tolerance } | Self::Laplace { tolerance } => {
                tolerance.is_none_or(|tolerance| tolerance >= 1e-9)
            }
            _ => false,
        };
        if is_light && is_quick { Lane::Quick } else { Lane::Heavy }
    }

    /// The same for a request that `has_formula`, unless the method is told to take another way.
    pub fn lane_with(self, is_light: bool, has_formula: bool) -> Lane {
        match (self.lane(is_light), self) {
            (Lane::Quick, Self::Auto { .. } | Self::Roots { .. }) if has_formula => Lane::InPlace,
            (lane, _) => lane,
        }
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
