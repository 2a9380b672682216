//! Choosing between quadrature and simulation, and working either up to a tolerance.

use super::book::Book;
use super::defaults::Defaults;
use super::kronrod::Pair;
use super::simulation::{REPLICATES, STANDARD_ERRORS};
use super::{quadrature, simulation};
use crate::budget::{Budget, Progress};
use crate::error::{Result, Warning};
use crate::numerics::Estimate;
use crate::numerics::simulation::{Effort, Moments};

/// The most steps that `auto` spends on quadrature: about a second's work.
const QUADRATURE_STEPS: f64 = 3e8;
/// Where `auto` simulates, and where a tolerance starts from.
const FEW_PATHS: u64 = 8192;
const DEFAULT_PATHS: u64 = 65_536;

/// What the caller asked for.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Method {
    /// `tolerance` binds a simulation too only if it was `stated`.
    Auto {
        tolerance: f64,
        stated: bool,
    },
    Quadrature {
        tolerance: f64,
    },
    Simulation(Effort),
}

/// What runs.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Engine {
    Quadrature { tolerance: f64 },
    Simulation { paths: u64, seed: u64 },
}

/// An answer, with how it was reached.
pub(crate) struct Solved<T> {
    pub answer: T,
    pub engine: Engine,
    /// The relative error aimed at.
    pub tolerance: Option<f64>,
    pub warnings: Vec<Warning>,
}

/// The CVA and DVA of a book.
pub(super) struct Charge {
    /// With every error but that of sampling.
    pub losses: Pair,
    /// CVA less DVA in each replicate of a simulation.
    replicates: Vec<f64>,
    /// What a simulation could have missed in fixings too rare to be drawn.
    pub unseen: f64,
}

/// CVA less DVA. Its error includes the half-width of the 95% interval, if it was simulated.
#[derive(Debug, Clone, Copy)]
pub(super) struct Adjustment {
    pub estimate: Estimate,
    pub std_error: Option<f64>,
}

impl Charge {
    pub fn none() -> Self {
        Self { losses: Pair::default(), replicates: Vec::new(), unseen: 0.0 }
    }

    /// How far this adjustment is above `base`, which was simulated on the same paths if at all.
    pub fn above(&self, base: &Self) -> Adjustment {
        let mut differences = Moments::default();
        for (index, replicate) in self.replicates.iter().enumerate() {
            differences.add(replicate - base.replicates.get(index).unwrap_or(&0.0));
        }
        let std_error = (!self.replicates.is_empty()).then(|| differences.std_error());
        let Pair { values: [cva, dva], error } = self.losses + base.losses * -1.0;
        Adjustment { estimate: Estimate::new(cva - dva, error + STANDARD_ERRORS * std_error.unwrap_or(0.0)), std_error }
    }
}

impl Engine {
    pub(super) fn charge(self, book: &Book, defaults: &Defaults, budget: &Budget) -> Result<Charge> {
        let mut charge = Charge::none();
        match self {
            Self::Quadrature { tolerance } => charge.losses = quadrature::losses(book, defaults, tolerance, budget)?,
            Self::Simulation { paths, seed } => {
                for replicate in simulation::losses(book, defaults, paths, seed, budget)? {
                    charge.losses = charge.losses + replicate.losses * (REPLICATES as f64).recip();
                    charge.replicates.push(replicate.losses.values[0] - replicate.losses.values[1]);
                    charge.unseen = charge.unseen.max(replicate.largest_swing / paths as f64);
                }
            }
        }
        charge.losses.error += defaults.relative_error(book.horizon()) * charge.losses.size();
        Ok(charge)
    }
}

/// An engine to start with, and how far it may be pushed.
pub(super) struct Plan {
    engine: Engine,
    tolerance: Option<f64>,
    most_paths: u64,
    is_retry: bool,
    warnings: Vec<Warning>,
}

/// One engine's answer, its main number, and that number's error as a share of what the tolerance applies to.
pub(super) struct Attempt<T> {
    pub answer: T,
    pub main: Estimate,
    pub relative_error: f64,
}

impl Plan {
    /// For a job that values `book` about `valuations` times.
    pub fn new(method: Method, book: &Book, defaults: &Defaults, valuations: f64, budget: &Budget) -> Result<Self> {
        let (steps, per_path) =
            (valuations * quadrature::steps(book, defaults), valuations * simulation::steps_per_path(book));
        match method {
            Method::Auto { tolerance, stated } if steps > QUADRATURE_STEPS.max(FEW_PATHS as f64 * per_path) => {
                let effort = Effort { paths: Some(FEW_PATHS), tolerance: stated.then_some(tolerance), seed: 0 };
                let mut plan = Self::simulating(effort, per_path, "swaps", budget)?;
                let message = "the set has too many distinct dates for quadrature to be quick, so it was simulated; \
                               ask for `quadrature`, or for `monte_carlo` with more paths, to get a smaller error";
                plan.warnings.push(Warning::new("simulated", message));
                Ok(plan)
            }
            Method::Auto { tolerance, .. } | Method::Quadrature { tolerance } => {
                budget.afford(steps, "swaps")?;
                let engine = Engine::Quadrature { tolerance };
                Ok(Self { engine, tolerance: Some(tolerance), most_paths: 0, is_retry: false, warnings: Vec::new() })
            }
            Method::Simulation(effort) => Self::simulating(effort, per_path, "method.paths", budget),
        }
    }

    fn simulating(effort: Effort, steps_per_path: f64, field: &str, budget: &Budget) -> Result<Self> {
        let affordable = ((0.05 * budget.limits.max_work / steps_per_path) as u64).max(FEW_PATHS);
        let most =
            effort.paths.unwrap_or(if effort.tolerance.is_some() { affordable } else { affordable.min(DEFAULT_PATHS) });
        budget.afford(most as f64 * steps_per_path, field)?;
        let most_paths = most.div_ceil(REPLICATES).saturating_mul(REPLICATES);
        let paths = if effort.tolerance.is_some() { most_paths.min(FEW_PATHS) } else { most_paths };
        let engine = Engine::Simulation { paths, seed: effort.seed };
        Ok(Self { engine, tolerance: effort.tolerance, most_paths, is_retry: false, warnings: Vec::new() })
    }

    /// Starts a quadrature `slack` times looser, for an answer that is that much less sensitive than the charge.
    pub fn loosened(mut self, slack: f64) -> Self {
        if let Engine::Quadrature { tolerance } = &mut self.engine {
            *tolerance = (*tolerance * slack).min(tolerance.max(1e-3));
        }
        self
    }

    /// Repeats `attempt` with more paths, or once with a finer quadrature, until the tolerance is met.
    pub fn run<T>(
        mut self,
        budget: &Budget,
        mut attempt: impl FnMut(Engine) -> Result<Attempt<T>>,
    ) -> Result<Solved<T>> {
        loop {
            let Attempt { answer, main, relative_error } = attempt(self.engine)?;
            if let Some(asked) = self.tolerance.filter(|&asked| relative_error > asked) {
                let shortfall = relative_error / asked;
                if let Some(finer) = self.finer(shortfall) {
                    let shown = (main.value + main.error).is_finite().then_some(main);
                    let (estimate, abs_error) = shown.map(|main| (main.value, main.error)).unzip();
                    budget.report(Progress { fraction: shortfall.powi(-2), estimate, abs_error });
                    (self.engine, self.is_retry) = (finer, true);
                    continue;
                }
                self.warnings.push(Warning::tolerance_not_met(asked, relative_error));
            }
            return Ok(Solved { answer, engine: self.engine, tolerance: self.tolerance, warnings: self.warnings });
        }
    }

    fn finer(&self, shortfall: f64) -> Option<Engine> {
        match self.engine {
            Engine::Quadrature { tolerance } => {
                (!self.is_retry).then_some(Engine::Quadrature { tolerance: tolerance / (10.0 * shortfall).min(1e4) })
            }
            Engine::Simulation { paths, seed } => (paths < self.most_paths)
                .then_some(Engine::Simulation { paths: paths.saturating_mul(4).min(self.most_paths), seed }),
        }
    }
}
