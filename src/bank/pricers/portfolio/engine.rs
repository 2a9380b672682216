//! Choosing between quadrature and simulation, and making the plans of either.

use super::book::Book;
use super::outcome::{Outcome, Purpose};
use super::paths::{JOBS, Paths};
use super::quadrature::{Accuracy, Quadrature};
use super::sampling::Sampling;
use super::sizing::{Cost, Size, Sizer};
use super::strata::Timeline;
use super::terms::Terms;
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::numerics::simulation::Effort;
use crate::range::Range;

const QUADRATURE_TOLERANCE: f64 = 1e-6;
const SIMULATION_TOLERANCE: f64 = 1e-3;
const TOLERANCES: Range = Range::at_least(1e-14).at_most(0.1);
/// The most steps that `auto` spends on quadrature; and the most if a simulation would meet the stated tolerance.
const QUADRATURE_STEPS: [f64; 2] = [5e8, 1e7];
/// The share of the limit on work that one run gives itself, so that all its runs end well inside the default deadline.
const SHARE_OF_WORK: f64 = 0.4;
/// Each run takes at least this many times the steps of the one before.
const LEAST_GROWTH: f64 = 1.1;
/// From this many steps on, a run is cut into more jobs, for more threads and a surer error of its derivatives.
const LARGE_RUN: f64 = 3e8;

/// What the caller asked for.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Method {
    Auto { tolerance: Option<f64>, seed: u64 },
    Quadrature { tolerance: Option<f64> },
    Simulation(Effort),
}

impl Method {
    pub fn checked(self) -> Result<Self> {
        match self {
            Self::Auto { tolerance, .. } | Self::Quadrature { tolerance } => {
                TOLERANCES.check_given("tolerance", tolerance).map(|_| self)
            }
            Self::Simulation(effort) => effort.checked(1, Range::POSITIVE.at_most(1.0)).map(Self::Simulation),
        }
    }
}

/// What ran.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Ran {
    Quadrature {
        tolerance: f64,
    },
    /// With `has_paths` each path passes all the `dates`, and without it each is one draw of one of them.
    Simulation {
        paths: u64,
        dates: usize,
        has_paths: bool,
        seed: u64,
        tolerance: Option<f64>,
    },
}

#[derive(Debug, Clone)]
pub(super) enum Plan {
    Quadrature(Quadrature),
    Sampling(Sampling),
    Paths(Paths),
}

impl Plan {
    pub fn run(&self, book: &Book, terms: &Terms, purpose: Purpose, budget: &Budget) -> Result<Outcome> {
        if book.netted.parts.is_empty() {
            return Ok(Outcome::default());
        }
        let mut outcome = match self {
            Self::Quadrature(plan) => plan.run(book, terms, purpose, budget),
            Self::Sampling(plan) => plan.run(book, terms, purpose, budget),
            Self::Paths(plan) => plan.run(book, terms, purpose, budget),
        }?;
        outcome.bias += terms.defaults.relative_error(book.horizon()) * outcome.size();
        Ok(outcome)
    }

    /// The same plan for defaults between two times only. Paths cannot leave any out.
    pub fn between(mut self, from: f64, to: f64) -> Self {
        match &mut self {
            Self::Quadrature(plan) => plan.spans.retain(|span| from.sqrt() < span.1 && span.0 < to.sqrt()),
            Self::Sampling(plan) => plan.window = (from, to),
            Self::Paths(_) => {}
        }
        self
    }

    pub fn paths(&self) -> u64 {
        match self {
            Self::Quadrature(_) => 0,
            Self::Sampling(plan) => plan.paths(),
            Self::Paths(plan) => plan.paths(),
        }
    }
}

/// Makes the plans for one set.
pub(super) struct Engine<'a> {
    timeline: Timeline<'a>,
    pub sizer: Sizer,
    quadrature: Option<Quadrature>,
    /// None if a number of paths is to be run, whatever their error.
    pub tolerance: Option<f64>,
    most_paths: u64,
    pub seed: u64,
}

impl<'a> Engine<'a> {
    /// For a job that makes about so many `runs`. Errors name fields of the request.
    pub fn new(book: &Book, terms: &'a Terms, method: Method, runs: f64, budget: &Budget) -> Result<Self> {
        let (timeline, cost) = (Timeline::new(book, terms), Cost::of(book, terms));
        terms.defaults.check(timeline.horizon)?;
        let sizer = Sizer {
            cost,
            has_paths: terms.needs_paths(),
            jumps: timeline.jumps(),
            has_spikes: terms.margin_days() > 0,
        };
        let mut engine = Self { timeline, sizer, quadrature: None, tolerance: None, most_paths: 0, seed: 0 };
        let is_served = book.is_one_factor() && terms.collateral.is_none() && !terms.needs_paths();
        let effort = match method {
            Method::Quadrature { .. } if !is_served => {
                let detail = "quadrature serves swaps in the currency of the results, with no collateral, no wrong-way \
                              risk and risk-free close-out; use `monte_carlo` or `auto`";
                return Err(Error::unsupported("method.type", detail));
            }
            Method::Auto { tolerance, .. } | Method::Quadrature { tolerance } => {
                let relative = tolerance.unwrap_or(QUADRATURE_TOLERANCE);
                let plan =
                    is_served.then(|| Quadrature::new(book, terms, Accuracy::Within { relative, absolute: 0.0 }));
                let steps = plan.as_ref().map_or(f64::INFINITY, |plan| plan.nodes() * cost.slice);
                match method {
                    Method::Auto { seed, .. }
                        if steps > QUADRATURE_STEPS[usize::from(relative >= SIMULATION_TOLERANCE)] =>
                    {
                        Effort { paths: None, tolerance, seed }
                    }
                    _ => {
                        budget.afford(runs * steps, "trades")?;
                        return Ok(Self { quadrature: plan, tolerance: Some(relative), ..engine });
                    }
                }
            }
            Method::Simulation(effort) => effort,
        };
        engine.seed = effort.seed;
        engine.tolerance = effort.tolerance.or(effort.paths.is_none().then_some(SIMULATION_TOLERANCE));
        budget.afford(runs * engine.steps(&engine.sketch()), "trades")?;
        if let Some(paths) = effort.paths {
            budget.afford(runs * paths as f64 * cost.point, "method.paths")?;
            budget.afford(runs * sizer.steps(sizer.of_paths(paths)), "method.paths")?;
        }
        engine.most_paths = effort.paths.unwrap_or(u64::MAX);
        Ok(engine)
    }

    pub fn is_simulated(&self) -> bool {
        self.quadrature.is_none()
    }

    pub fn horizon(&self) -> f64 {
        self.timeline.horizon
    }

    /// The plan to start with.
    pub fn first(&self) -> Plan {
        let simulation = || self.starting_with(if self.tolerance.is_some() { 0 } else { self.most_paths });
        self.quadrature.clone().map_or_else(simulation, Plan::Quadrature)
    }

    /// A plan of about a `share` of the work of `plan`, on which two runs err alike.
    pub fn reduced(&self, plan: &Plan, share: f64) -> Plan {
        match plan {
            Plan::Quadrature(plan) => Plan::Quadrature(Quadrature { accuracy: Accuracy::FixedRule, ..plan.clone() }),
            _ => {
                self.simulation(self.size(plan).map_or(self.sizer.of_paths(0), |size| self.sizer.reduced(size, share)))
            }
        }
    }

    /// The cheapest plan.
    pub fn sketch(&self) -> Plan {
        let sketch = |plan: Quadrature| Plan::Quadrature(Quadrature { accuracy: Accuracy::Sketch, ..plan });
        self.quadrature.clone().map_or_else(|| self.starting_with(0), sketch)
    }

    /// A simulation that should meet a `goal` which `plan` missed with an `error`, unless none that is allowed would do better.
    pub fn finer(&self, plan: &Plan, outcome: &Outcome, error: f64, goal: f64, budget: &Budget) -> Option<Plan> {
        let most_steps = budget.limits.max_work * if self.most_paths == u64::MAX { SHARE_OF_WORK } else { 1.0 };
        let size = self.sizer.finer(self.size(plan)?, outcome, (error, goal), (most_steps, self.most_paths))?;
        // The timeline rounds the strata, and can undo a small rise. Every run must cost more, so that the runs end.
        let plans = [1, 2, 4].into_iter().map(|times| self.simulation(Size { strata: times * size.strata, ..size }));
        let is_allowed = |it: &Plan| it.paths() <= self.most_paths && self.steps(it) <= most_steps;
        let mut larger = plans.enumerate().filter(|it| self.steps(&it.1) > LEAST_GROWTH * self.steps(plan));
        larger.next().filter(|(doublings, finer)| *doublings == 0 || is_allowed(finer)).map(|it| it.1)
    }

    pub fn ran(&self, plan: &Plan) -> Ran {
        let (paths, seed, tolerance) = (plan.paths(), self.seed, self.tolerance);
        match plan {
            Plan::Quadrature(_) => Ran::Quadrature { tolerance: tolerance.unwrap_or(QUADRATURE_TOLERANCE) },
            Plan::Sampling(plan) => {
                Ran::Simulation { paths, dates: 2 * (plan.edges.len() - 1), has_paths: false, seed, tolerance }
            }
            Plan::Paths(plan) => {
                Ran::Simulation { paths, dates: plan.edges.len() - 1, has_paths: true, seed, tolerance }
            }
        }
    }

    pub fn steps(&self, plan: &Plan) -> f64 {
        match plan {
            Plan::Quadrature(plan) => plan.nodes() * self.sizer.cost.slice,
            _ => self.size(plan).map_or(0.0, |size| self.sizer.steps(size)),
        }
    }

    fn size(&self, plan: &Plan) -> Option<Size> {
        match plan {
            Plan::Quadrature(_) => None,
            Plan::Sampling(plan) => Some(Size { strata: plan.edges.len() - 1, points: plan.points, draws: 2 }),
            Plan::Paths(plan) => {
                Some(Size { strata: plan.edges.len() - 1, points: plan.points, draws: JOBS * plan.replicates })
            }
        }
    }

    fn starting_with(&self, paths: u64) -> Plan {
        self.simulation(self.sizer.on_every_spike(self.sizer.of_paths(paths), self.most_paths))
    }

    fn simulation(&self, size: Size) -> Plan {
        let (edges, points, seed) = (self.timeline.strata(size.strata), size.points, self.seed);
        if self.sizer.has_paths {
            return Plan::Paths(Paths { edges, points, replicates: size.draws / JOBS, seed });
        }
        let groups = if self.sizer.steps(size) > LARGE_RUN { 32 } else { 8 };
        Plan::Sampling(Sampling { edges, points, groups, seed, window: (0.0, f64::INFINITY) })
    }
}
