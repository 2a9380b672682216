//! The method that a caller asks for.

use crate::error::Result;
use crate::numerics::simulation::Effort;
use crate::range::Range;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Method {
    /// Deterministic where an engine serves, and otherwise simulated with this effort.
    Auto {
        tolerance: f64,
        effort: Effort,
    },
    Engine {
        engine: Engine,
        tolerance: f64,
    },
    Simulation {
        scheme: Scheme,
        effort: Effort,
    },
}

impl Method {
    pub fn auto(tolerance: f64, effort: Effort) -> Result<Self> {
        Ok(Self::Auto { tolerance: check_tolerance(tolerance)?, effort: check_effort(effort)? })
    }

    pub fn engine(engine: Engine, tolerance: f64) -> Result<Self> {
        Ok(Self::Engine { engine, tolerance: check_tolerance(tolerance)? })
    }

    pub fn simulation(scheme: Scheme, effort: Effort) -> Result<Self> {
        Ok(Self::Simulation { scheme, effort: check_effort(effort)? })
    }
}

fn check_tolerance(tolerance: f64) -> Result<f64> {
    Range::PROPER_SHARE.check("tolerance", tolerance)
}

/// One path has no variance to give an interval.
fn check_effort(effort: Effort) -> Result<Effort> {
    Range::at_least(2.0).check_given("paths", effort.paths.map(|paths| paths as f64))?;
    effort.tolerance.map(check_tolerance).transpose().map(|_| effort)
}

/// A deterministic method.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Engine {
    ClosedForm,
    Roots,
    Laplace,
    Renewal,
    Recursion,
    Seal,
    Stepping,
    /// The equation with interest, by the investment solvers: with jumps, and without.
    Galerkin,
    Ode,
    /// A quantile of the total claims, where the surplus never rises.
    Total,
}

impl Engine {
    pub fn name(self) -> &'static str {
        match self {
            Self::ClosedForm => "closed_form",
            Self::Roots => "roots",
            Self::Laplace => "laplace",
            Self::Renewal => "renewal",
            Self::Recursion => "recursion",
            Self::Seal => "seal",
            Self::Stepping => "stepping",
            Self::Galerkin => "galerkin",
            Self::Ode => "ode",
            Self::Total => "fft",
        }
    }
}

/// A way to simulate.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scheme {
    Plain,
    Importance,
}

impl Scheme {
    pub fn name(self) -> &'static str {
        match self {
            Self::Plain => "monte_carlo",
            Self::Importance => "importance_sampling",
        }
    }
}
