//! The method of a request, and its echo in the reply.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::setting::Setting;
use crate::api::calculation::Lane;
use crate::api::wire::{DEFAULT_TOLERANCE, MethodUsed};
use crate::bank::pricers::equation::{Answer, Model};
use crate::bank::pricers::valuation::Method;
use crate::bank::pricers::{Branching, Polynomial, Sampling};
use crate::error::{Result, Warning};
use crate::numerics::simulation::Effort;

/// How to solve the pricing equation.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(super) enum CvaMethod {
    /// `pde` where it serves, which is for one asset or a geometric mean, and otherwise `regression`.
    Auto {
        /// The relative error to aim at. The default is 1e-6 for `pde`, and none for `regression`.
        #[schema(exclusive_minimum = 0, exclusive_maximum = 1)]
        tolerance: Option<f64>,
        /// The number of paths, if the choice is to simulate.
        #[schema(minimum = 64)]
        paths: Option<u64>,
        /// The seed, if the choice is to simulate. The default is 0.
        seed: Option<u64>,
    },
    /// Finite differences, for one asset or a geometric mean.
    Pde {
        /// The relative error to aim at.
        #[schema(exclusive_minimum = 0, exclusive_maximum = 1, default = 1e-6)]
        tolerance: Option<f64>,
    },
    /// A marked branching diffusion, for lognormal assets with no wrong-way risk. Its polynomial leaves a bias.
    Branching {
        /// The number of trees; with a tolerance, the most. The default is 262,144.
        #[schema(minimum = 64)]
        paths: Option<u64>,
        /// Stop once the 95% half-width is within this share of the result.
        #[schema(exclusive_minimum = 0, exclusive_maximum = 1)]
        tolerance: Option<f64>,
        /// The seed of the random numbers. The default is 0.
        seed: Option<u64>,
        /// Whether to use scrambled Sobol points. The default is true.
        sobol: Option<bool>,
        /// The degree of the polynomial that stands in for the positive part: 4, the default, 6 or 8.
        degree: Option<u64>,
        /// Your own polynomial for u⁺ on [-1, 1], as coefficients from the constant up.
        #[schema(min_items = 1, max_items = 17)]
        polynomial: Option<Vec<f64>>,
        /// Whether the risk-free value stands in for the trees that never branch. The default is true.
        control_variate: Option<bool>,
    },
    /// Learns the sign of the value on one set of paths and prices on another. It serves every trade.
    Regression {
        /// The number of pricing paths; with a tolerance, the most. The default is 262,144, or fewer if they are long.
        #[schema(minimum = 64)]
        paths: Option<u64>,
        /// Stop once `abs_error` is within this share of the result.
        #[schema(exclusive_minimum = 0, exclusive_maximum = 1)]
        tolerance: Option<f64>,
        /// The seed of the random numbers. The default is 0.
        seed: Option<u64>,
        /// Whether to use scrambled Sobol points. The default is true.
        sobol: Option<bool>,
    },
}

impl Default for CvaMethod {
    fn default() -> Self {
        Self::Auto { tolerance: None, paths: None, seed: None }
    }
}

impl CvaMethod {
    pub fn lane(&self, setting: &Setting) -> Lane {
        match self {
            Self::Auto { tolerance, .. } | Self::Pde { tolerance }
                if setting.is_plain() && tolerance.is_none_or(|tolerance| tolerance >= DEFAULT_TOLERANCE) =>
            {
                Lane::Quick
            }
            _ => Lane::Heavy,
        }
    }

    pub fn build(&self, model: &Model) -> Result<Method> {
        let sampling = |paths, tolerance, seed: Option<u64>, sobol: Option<bool>| {
            Sampling::new(Effort { paths, tolerance, seed: seed.unwrap_or(0) }, sobol.unwrap_or(true))
        };
        match *self {
            Self::Auto { tolerance, paths, seed } => {
                Method::auto(model, sampling(paths, tolerance, seed, None)?, DEFAULT_TOLERANCE)
            }
            Self::Pde { tolerance } => Method::pde(tolerance.unwrap_or(DEFAULT_TOLERANCE)),
            Self::Regression { paths, tolerance, seed, sobol } => {
                sampling(paths, tolerance, seed, sobol).map(Method::Regression)
            }
            Self::Branching { paths, tolerance, seed, sobol, degree, ref polynomial, control_variate } => {
                let polynomial = Polynomial::choose(degree, polynomial.as_deref())?;
                let settings = Branching { polynomial, control_variate: control_variate.unwrap_or(true) };
                Ok(Method::Branching(sampling(paths, tolerance, seed, sobol)?, settings))
            }
        }
    }
}

/// How a result was reached. Its errors are in the unit of the reply's main number.
#[derive(Debug, Serialize, ToSchema)]
pub(super) struct CvaRun {
    /// For a simulation, the standard error, in the main number's unit.
    #[serde(skip_serializing_if = "Option::is_none")]
    std_error: Option<f64>,
    /// For `regression`, the estimated bias from the learned sign, in the main number's unit. `abs_error` includes it.
    #[serde(skip_serializing_if = "Option::is_none")]
    sign_error: Option<f64>,
    /// For `branching`, a bound on the polynomial's bias, in the main number's unit. `abs_error` leaves it out.
    #[serde(skip_serializing_if = "Option::is_none")]
    polynomial_bias: Option<f64>,
    /// What ran.
    method: MethodUsed,
    /// What limits the trust in this result.
    warnings: Vec<Warning>,
}

impl CvaRun {
    pub fn new(method: &Method, answer: Answer) -> Self {
        let Answer { std_error, sign_error, polynomial_bias, paths, warnings, .. } = answer;
        Self { std_error, sign_error, polynomial_bias, method: used(method, paths), warnings }
    }
}

fn used(method: &Method, paths: u64) -> MethodUsed {
    let simulated = |name, sampling: Sampling| {
        let effort = sampling.effort();
        MethodUsed::simulated(name, paths, effort.seed, effort.tolerance).with("sobol", sampling.uses_sobol())
    };
    match method {
        Method::Pde { tolerance } => MethodUsed::deterministic("pde", *tolerance),
        Method::Regression(sampling) => simulated("regression", *sampling),
        Method::Branching(sampling, Branching { polynomial, control_variate }) => simulated("branching", *sampling)
            .with("degree", polynomial.coefficients().len() - 1)
            .with("polynomial", polynomial.coefficients())
            .with("control_variate", *control_variate),
    }
}
