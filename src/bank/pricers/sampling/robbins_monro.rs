//! The break-even term from one pass over the paths.
//!
//! A small pilot, whose paths are kept, finds the root roughly and measures the slope there. Then comes the
//! recursion of Robbins and Monro (1951), a round of replicates to a step: θ ← θ − γ·residual/slope, where γ is
//! the round's share of all the paths so far. With that gain θ is the average of θᵢ − residualᵢ/slope over the
//! replicates (Polyak and Juditsky 1992), and the spread of those terms gives its interval.

use super::plan::Plan;
use super::{Batch, ErrorFloor, Fineness, Run, Sampler, Terminals, risk_free_worth};
use crate::bank::pricers::equation::{Answer, Equation, risk_free, several_solutions};
use crate::bank::products::Payoff;
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::Estimate;
use crate::numerics::roots::{Miss, Root, Search, Slope};
use crate::numerics::simulation::Interval;

/// One replicate in this many also measures the slope.
const SLOPE_EVERY: u64 = 8;
/// The ratio of the gentler one-sided slope to the central one below which the interval is widened. Above it, the
/// two differ by no more than a pilot's noise explains. Chosen, and checked by `benches/coverage_bank.py`.
const UNEVEN_BELOW: f64 = 0.7;
/// The most times that a sampler is fitted afresh while the pilot looks for the root.
const MOST_FITS: usize = 16;

pub(super) fn break_even<S: Sampler>(
    sampler: &mut S,
    equation: &Equation,
    plan: &Plan,
    budget: &Budget,
) -> Result<Run> {
    let risk_free = RiskFree::start(sampler, equation, plan, budget)?;
    let from = risk_free.term().unwrap_or(equation.domain.clamp(equation.domain.start));
    let start = locate(sampler, equation, plan, from, budget)?.map_err(|miss| equation.refusal(miss))?;
    let iterate = Iterate::new(equation, start);
    sampler.fit(&iterate.payoffs[1], Fineness::Full, budget)?;
    let sampler = &*sampler;
    let outcome = |iterate: &Iterate| {
        let distance = (iterate.term - start.root.at) * iterate.slope;
        let floor = ErrorFloor::risky(sampler, &iterate.payoffs[1]);
        (iterate.interval(plan, floor), sampler.fitting_error(&iterate.payoffs[1], distance) * iterate.sensitivity())
    };
    let read = |(iterate, risk_free): &(Iterate, RiskFree), index, batch: &Batch<S::Rest>| {
        let without = risk_free.iterate().map(|it| it.observe(index, |it| risk_free_worth(sampler, batch, it)));
        (iterate.observe(index, |payoff| sampler.value(batch, payoff)), without)
    };
    let absorb = |(iterate, risk_free): &mut (Iterate, RiskFree), round: Vec<(Observation, Option<Observation>)>| {
        let (risky, without): (Vec<_>, Vec<_>) = round.into_iter().unzip();
        iterate.step(risky, plan);
        if let RiskFree::Simulated(iterate) = risk_free {
            iterate.step(without.into_iter().flatten(), plan);
        }
        let (interval, fitting_error) = outcome(iterate);
        (interval.estimate, fitting_error)
    };
    let mut iterates = (iterate, risk_free);
    let done = plan.run(&mut iterates, budget, |draws| sampler.draw(draws, budget), read, absorb)?;
    let (iterate, risk_free) = iterates;
    let (interval, fitting_error) = outcome(&iterate);
    let solution = equation.domain.admit(interval.estimate + Estimate::new(0.0, fitting_error));
    let answer = Answer {
        risk_free: risk_free.solution(sampler, plan),
        paths: plan.paths_in(done),
        std_error: Some(interval.std_error),
        warnings: start.root.has_another.then(several_solutions).into_iter().collect(),
        ..Answer::new(solution.map_err(|miss| equation.refusal(miss))?)
    };
    Ok(Run { answer, payoff: equation.payoff(iterate.term), sensitivity: iterate.sensitivity(), fitting_error })
}

/// The pilot's root, with the sampler fitted near it. This is policy iteration: one step does for a light charge.
fn locate<S: Sampler>(
    sampler: &mut S,
    equation: &Equation,
    plan: &Plan,
    mut term: f64,
    budget: &Budget,
) -> Search<Start> {
    let mut found = Err(Miss::Overflow);
    for fits in 0..MOST_FITS {
        sampler.fit(&equation.payoff(term), if fits == 0 { Fineness::Rough } else { Fineness::Full }, budget)?;
        let sampler = &*sampler;
        let batches = plan.pilot(budget, |draws| sampler.draw(draws, budget))?;
        let value = |batch: &Batch<S::Rest>, payoff: &Payoff| sampler.value(batch, payoff);
        let pilot =
            Pilot { equation, plan, budget, batches, value, floor: |it: &Payoff| ErrorFloor::risky(sampler, it) };
        found = pilot.start(term)?;
        let (next, settled) = match found {
            Ok(Start { root, slope, noise }) => {
                let (payoff, distance) = (equation.payoff(root.at), ((root.at - term) * slope.central).abs());
                let staleness = sampler.fitting_error(&payoff, distance) - sampler.fitting_error(&payoff, 0.0);
                (root.at, distance.min(staleness) <= 0.5 * noise)
            }
            Err(Miss::NoCrossing { nearest: at, .. } | Miss::Flat(at)) => (at, at == term),
            Err(_) => break,
        };
        term = next;
        if settled {
            break;
        }
    }
    Ok(found)
}

/// Where the recursion starts.
#[derive(Debug, Clone, Copy)]
struct Start {
    root: Root,
    slope: Slope,
    /// The half-width of the interval of the pilot's value there.
    noise: f64,
}

/// A few replicates that are kept, so that their value is a fixed function of the term.
struct Pilot<'a, B, V, F> {
    equation: &'a Equation<'a>,
    plan: &'a Plan,
    budget: &'a Budget,
    batches: Vec<B>,
    value: V,
    floor: F,
}

impl<B, V: Fn(&B, &Payoff) -> f64, F: Fn(&Payoff) -> ErrorFloor> Pilot<'_, B, V, F> {
    fn residual(&self, term: f64) -> Result<Estimate> {
        self.budget.check()?;
        let payoff = self.equation.payoff(term);
        let means: Vec<f64> =
            self.batches.iter().map(|batch| (self.value)(batch, &payoff) - self.equation.target).collect();
        let floor = (self.floor)(&payoff).after(self.plan.paths) + f64::EPSILON * self.equation.target.abs();
        Ok(Interval::new(&means, floor).estimate)
    }

    /// A bound on what one path adds to the value at `term`.
    fn one_path(&self, term: f64) -> f64 {
        (self.floor)(&self.equation.payoff(term)).after(self.plan.pilot_paths())
    }

    fn start(&self, from: f64) -> Search<Start> {
        let domain = self.equation.domain;
        // A root is pinned down to well within the noise, and no further.
        let sharpened = |term| self.residual(term).map(|it| Estimate::new(it.value, 0.25 * it.error));
        let root = match domain.starting_at(from).root(sharpened)? {
            Ok(root) => root,
            // A bracket can be narrower than the pilot's noise, and the main pass may yet find a root in it.
            Err(miss @ (Miss::NoCrossing { nearest: at, .. } | Miss::Flat(at))) => {
                let (residual, at_end) = (self.residual(at)?, at == domain.low || at == domain.high);
                if residual.value.abs() > 2.0 * residual.error.max(self.one_path(at))
                    || !(at_end || matches!(miss, Miss::Flat(_)))
                {
                    return Ok(Err(miss));
                }
                Root { at, has_another: false }
            }
            // The pilot's own value jumps a little wherever one of its paths crosses a digital's strike.
            Err(Miss::Jump(at)) if self.residual(at)?.value.abs() <= self.one_path(at) => {
                Root { at, has_another: false }
            }
            Err(miss) => return Ok(Err(miss)),
        };
        let noise = self.residual(root.at)?.error;
        let change = noise.max(1e-9 * self.equation.model.size(&self.equation.payoff(root.at)));
        let slope = Slope::around(root.at, change, domain.scale, |term| Ok(self.residual(term)?.value))?;
        Ok(slope.map(|slope| Start { root, slope, noise }))
    }
}

/// What one replicate saw at the term of its round.
struct Observation {
    residual: f64,
    slope: Option<f64>,
}

struct Iterate<'a> {
    equation: &'a Equation<'a>,
    term: f64,
    /// The payoffs just below the term, at it and just above it.
    payoffs: [Payoff; 3],
    pilot: Slope,
    /// The mean of the slopes measured so far, and the paths behind it.
    slope: f64,
    slope_paths: f64,
    /// The term and the residual of each replicate so far.
    history: Vec<(f64, f64)>,
}

impl<'a> Iterate<'a> {
    fn new(equation: &'a Equation<'a>, Start { root, slope, .. }: Start) -> Self {
        let payoffs = Self::around(equation, root.at, slope.step);
        Self {
            equation,
            term: root.at,
            payoffs,
            pilot: slope,
            slope: slope.central,
            slope_paths: 0.0,
            history: Vec::new(),
        }
    }

    fn around(equation: &Equation, term: f64, step: f64) -> [Payoff; 3] {
        [-step, 0.0, step].map(|offset| equation.payoff(term + offset))
    }

    fn observe(&self, replicate: u64, value: impl Fn(&Payoff) -> f64) -> Observation {
        let [below, at, above] = &self.payoffs;
        let slope = || 0.5 * (value(above) - value(below)) / self.pilot.step;
        Observation {
            residual: value(at) - self.equation.target,
            slope: replicate.is_multiple_of(SLOPE_EVERY).then(slope),
        }
    }

    fn step(&mut self, round: impl IntoIterator<Item = Observation>, plan: &Plan) {
        let paths = plan.paths_in(1) as f64;
        for Observation { residual, slope } in round {
            self.history.push((self.term, residual));
            if let Some(slope) = slope {
                self.slope_paths += paths;
                self.slope += (slope - self.slope) * paths / (self.slope_paths + plan.pilot_paths() as f64);
            }
        }
        self.term = Interval::new(&self.corrected(), 0.0).estimate.value;
        self.payoffs = Self::around(self.equation, self.term, self.pilot.step);
    }

    /// The change in the term for a unit change in value, on the gentler side if the two differ plainly.
    fn sensitivity(&self) -> f64 {
        (UNEVEN_BELOW * self.pilot.central.abs() / self.pilot.gentlest).max(1.0) / self.slope.abs()
    }

    /// The term that each replicate alone points to.
    fn corrected(&self) -> Vec<f64> {
        self.history.iter().map(|(term, residual)| term - residual / self.slope).collect()
    }

    fn interval(&self, plan: &Plan, floor: ErrorFloor) -> Interval {
        let floor = floor.scaled(self.slope.abs().recip());
        let Interval { estimate, std_error } = plan.interval(&self.corrected(), floor);
        let widening = self.sensitivity() * self.slope.abs();
        let estimate = Estimate::new(estimate.value, estimate.error * widening).rounded(4.0);
        Interval { estimate, std_error: std_error * widening }
    }
}

/// The break-even with no adjustment, which rides along on the same paths where it has no closed form.
enum RiskFree<'a> {
    Known(Option<Estimate>),
    Simulated(Box<Iterate<'a>>),
}

impl<'a> RiskFree<'a> {
    fn start(sampler: &impl Sampler, equation: &'a Equation<'a>, plan: &Plan, budget: &Budget) -> Result<Self> {
        if let Some(law) = equation.model.dynamics.lognormal() {
            return risk_free::solve(equation, law, budget).map(Self::Known);
        }
        let paths = sampler.paths();
        let batches = plan.pilot(budget, |draws| Ok(paths.terminals(draws)))?;
        let value = |terminals: &Terminals, payoff: &Payoff| paths.sides(terminals, payoff).net();
        let pilot =
            Pilot { equation, plan, budget, batches, value, floor: |it: &Payoff| ErrorFloor::risk_free(paths, it) };
        let start = pilot.start(equation.domain.start)?;
        Ok(start.map_or(Self::Known(None), |start| Self::Simulated(Box::new(Iterate::new(equation, start)))))
    }

    fn iterate(&self) -> Option<&Iterate<'a>> {
        match self {
            Self::Known(_) => None,
            Self::Simulated(iterate) => Some(iterate),
        }
    }

    fn term(&self) -> Option<f64> {
        match self {
            Self::Known(solution) => solution.map(|solution| solution.value),
            Self::Simulated(iterate) => Some(iterate.term),
        }
    }

    fn solution(&self, sampler: &impl Sampler, plan: &Plan) -> Option<Estimate> {
        match self {
            Self::Known(solution) => *solution,
            Self::Simulated(iterate) => {
                let interval = iterate.interval(plan, ErrorFloor::risk_free(sampler.paths(), &iterate.payoffs[1]));
                iterate.equation.domain.admit(interval.estimate).ok()
            }
        }
    }
}
