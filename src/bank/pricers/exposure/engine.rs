//! Choosing between quadrature and simulation, and working either up to a tolerance.

use super::book::Book;
use super::defaults::Defaults;
use super::simulation::REPLICATES;
use super::{quadrature, simulation};
use crate::budget::Budget;
use crate::error::{Result, Warning};
use crate::numerics::Estimate;
use crate::numerics::quadrature::Pair;
use crate::numerics::simulation::{Allowance, Cost, Effort, Interval, report};
use crate::range::Range;

/// The most steps that `auto` spends on quadrature: about a second's work.
const QUADRATURE_STEPS: f64 = 3e8;
/// Where `auto` simulates, and where a tolerance starts from.
const FEW_PATHS: u64 = 8192;
const DEFAULT_PATHS: u64 = 65_536;
const ALLOWANCE: Allowance = Allowance { fewest_paths: FEW_PATHS, share_with_tolerance: 0.05, share_by_default: 0.05 };
const QUADRATURE_TOLERANCES: Range = Range::at_least(1e-14).at_most(0.1);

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

impl Method {
    /// With no `tolerance`, quadrature aims at `default_tolerance` and a simulation at none.
    pub fn auto(tolerance: Option<f64>, default_tolerance: f64) -> Result<Self> {
        let stated = QUADRATURE_TOLERANCES.check_given("tolerance", tolerance)?;
        Ok(Self::Auto { tolerance: stated.unwrap_or(default_tolerance), stated: stated.is_some() })
    }

    pub fn quadrature(tolerance: f64) -> Result<Self> {
        Ok(Self::Quadrature { tolerance: QUADRATURE_TOLERANCES.check("tolerance", tolerance)? })
    }

    pub fn simulation(effort: Effort) -> Result<Self> {
        effort.checked(1, Range::POSITIVE.at_most(1.0)).map(Self::Simulation)
    }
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
#[derive(Debug, Clone)]
pub(super) struct Adjustment {
    pub estimate: Estimate,
    pub std_error: Option<f64>,
    pub warning: Option<Warning>,
}

impl Charge {
    pub fn none() -> Self {
        Self { losses: Pair::default(), replicates: Vec::new(), unseen: 0.0 }
    }

    /// How far this adjustment is above `base`, which was simulated on the same paths if at all.
    pub fn above(&self, base: &Self) -> Adjustment {
        let bases = base.replicates.iter().chain(std::iter::repeat(&0.0));
        let differences: Vec<f64> = self.replicates.iter().zip(bases).map(|(ours, base)| ours - base).collect();
        let interval = (!differences.is_empty()).then(|| Interval::checked(&differences, 0.0));
        let Pair { values: [cva, dva], error } = self.losses + base.losses * -1.0;
        Adjustment {
            estimate: Estimate::new(cva - dva, error + interval.map_or(0.0, |interval| interval.estimate.error)),
            std_error: interval.map(|interval| interval.std_error),
            // Replicates that agree to rounding can differ in any pattern.
            warning: interval.filter(|interval| interval.estimate.error > error).and_then(Interval::warning),
        }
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
                    charge.unseen = charge.unseen.max(replicate.largest_effect / paths as f64);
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
    pub warning: Option<Warning>,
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
        let most = effort.most_paths(Cost { steps_per_path, default_paths: DEFAULT_PATHS }, ALLOWANCE, budget);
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
            let Attempt { answer, main, relative_error, warning } = attempt(self.engine)?;
            if let Some(asked) = self.tolerance.filter(|&asked| relative_error > asked) {
                let shortfall = relative_error / asked;
                if let Some(finer) = self.finer(shortfall) {
                    report(budget, shortfall.powi(-2), Some(main));
                    (self.engine, self.is_retry) = (finer, true);
                    continue;
                }
                self.warnings.push(Warning::tolerance_not_met(asked, relative_error));
            }
            self.warnings.extend(warning);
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
