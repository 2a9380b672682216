//! The break-even term from one pass over the paths.
//!
//! A small pilot, whose paths are kept, finds the root roughly and measures the slope there. Then comes the
//! recursion of Robbins and Monro (1951), a round of replicates to a step: θ ← θ − γ·residual/slope, where γ is
//! the round's share of all the paths so far. With that gain θ is the average of θᵢ − residualᵢ/slope over the
//! replicates (Polyak and Juditsky 1992), and the spread of those terms gives its interval.
//!
//! A root is reported only once the value is seen to pass the target by more than its noise: usually on the pilot,
//! and otherwise by full prices on each side.

use super::pilot::{Pilot, Start, locate};
use super::plan::Plan;
use super::{Batch, ErrorFloor, Fineness, Paths, Run, Sampler, TRAINING_STREAMS, Terminals, price, risk_free_worth};
use crate::bank::pricers::equation::{Answer, Equation, risk_free, several_solutions};
use crate::bank::products::Payoff;
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::Estimate;
use crate::numerics::roots::{Search, confirm_root};
use crate::numerics::simulation::Interval;
use crate::numerics::sobol::Draws;

/// One replicate in this many also measures the slope.
const SLOPE_EVERY: u64 = 8;
/// The ratio of the gentler one-sided slope to the central one below which the interval is widened. Above it, the
/// two differ by no more than a pilot's noise explains. Chosen, and checked by `benches/coverage_bank.py`.
const UNEVEN_BELOW: f64 = 0.7;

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
    let fitted = &*sampler;
    let outcome = |iterate: &Iterate| {
        let distance = (iterate.term - start.root.at) * iterate.slope;
        let floor = ErrorFloor::risky(fitted, &iterate.payoffs[1]);
        (iterate.interval(plan, floor), fitted.fitting_error(&iterate.payoffs[1], distance) * iterate.sensitivity())
    };
    let read = |(iterate, risk_free): &(Iterate, RiskFree), index, batch: &Batch<S::Rest>| {
        let without = risk_free.iterate().map(|it| it.observe(index, |it| risk_free_worth(fitted, batch, it)));
        (iterate.observe(index, |payoff| fitted.value(batch, payoff)), without)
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
    let done = plan.run(&mut iterates, budget, |draws| fitted.draw(draws, budget), read, absorb)?;
    let (iterate, risk_free) = iterates;
    let (interval, fitting_error) = outcome(&iterate);
    let (paths, repeat, quiet) = (plan.paths_in(done), plan.repeating(done), budget.quiet());
    let risk_free = risk_free.solution(fitted.paths(), &repeat, &quiet)?;
    let bias = bias_around(fitted, equation, start);
    let refitted = |payoff: &Payoff| Ok(price(sampler, payoff, &repeat, &quiet)?.answer.main);
    let solution = iterate.confirmed(interval.estimate + Estimate::new(0.0, fitting_error), bias, refitted)?;
    let answer = Answer {
        risk_free,
        paths,
        std_error: Some(interval.std_error),
        warnings: start.root.has_another.then(several_solutions).into_iter().chain(interval.warning()).collect(),
        ..Answer::new(solution.map_err(|miss| equation.refusal(miss))?)
    };
    let (payoff, sensitivity) = (equation.payoff(iterate.term), iterate.sensitivity());
    Ok(Run { answer, payoff, sensitivity, fitting_error, bounds: None })
}

/// The most bias that a sampler fitted at the pilot's root has at the terms around it.
///
/// The distance is that of the payoff's two parts. The value itself can stand still while they, and its sign, move far.
fn bias_around(sampler: &impl Sampler, equation: &Equation, start: Start) -> f64 {
    let terminals = sampler.paths().terminals(&mut Draws::new(0, TRAINING_STREAMS, 256, true));
    let centre = sampler.paths().sides(&terminals, &equation.payoff(start.root.at));
    let bias = |payoff: Payoff| {
        let sides = sampler.paths().sides(&terminals, &payoff);
        let distance = (sides.positive - centre.positive).abs() + (sides.negative - centre.negative).abs();
        sampler.fitting_error(&payoff, distance)
    };
    start.around.map(|term| bias(equation.payoff(term))).into_iter().fold(0.0, f64::max)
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
    start: Start,
    /// The mean of the slopes measured so far, and the paths behind it.
    slope: f64,
    slope_paths: f64,
    /// The term and the residual of each replicate so far.
    history: Vec<(f64, f64)>,
}

impl<'a> Iterate<'a> {
    fn new(equation: &'a Equation<'a>, start: Start) -> Self {
        let Start { root, slope, .. } = start;
        let payoffs = Self::around(equation, root.at, slope.step);
        Self { equation, term: root.at, payoffs, start, slope: slope.central, slope_paths: 0.0, history: Vec::new() }
    }

    fn around(equation: &Equation, term: f64, step: f64) -> [Payoff; 3] {
        [-step, 0.0, step].map(|offset| equation.payoff(term + offset))
    }

    fn observe(&self, replicate: u64, value: impl Fn(&Payoff) -> f64) -> Observation {
        let [below, at, above] = &self.payoffs;
        let slope = || 0.5 * (value(above) - value(below)) / self.start.slope.step;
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
        self.payoffs = Self::around(self.equation, self.term, self.start.slope.step);
    }

    /// The change in the term for a unit change in value, on the gentler side if the two differ plainly.
    fn sensitivity(&self) -> f64 {
        (UNEVEN_BELOW * self.start.slope.central.abs() / self.start.slope.gentlest).max(1.0) / self.slope.abs()
    }

    /// The term that each replicate alone points to.
    fn corrected(&self) -> Vec<f64> {
        self.history.iter().map(|(term, residual)| term - residual / self.slope).collect()
    }

    fn interval(&self, plan: &Plan, floor: ErrorFloor) -> Interval {
        let floor = floor.scaled(self.slope.abs().recip());
        let Interval { estimate, std_error, is_widened } = plan.interval(&self.corrected(), floor);
        let widening = self.sensitivity() * self.slope.abs();
        let estimate = Estimate::new(estimate.value, estimate.error * widening).rounded(4.0);
        Interval { estimate, std_error: std_error * widening, is_widened }
    }

    /// The `solution`, if the value passes the target around it. The pilot shows that if it does so by more than its
    /// `bias`. Otherwise `value` is asked, for the forward value of a payoff.
    fn confirmed(
        &self,
        solution: Estimate,
        bias: f64,
        mut value: impl FnMut(&Payoff) -> Result<Estimate>,
    ) -> Search<Estimate> {
        let (Start { around: [below, above], clearance, .. }, equation) = (self.start, self.equation);
        let admitted = equation.domain.admit(solution);
        if admitted.is_err() || (clearance > bias && (below..=above).contains(&solution.value)) {
            return Ok(admitted);
        }
        let residual = |term| Ok(value(&equation.payoff(term))? - Estimate::exact(equation.target).rounded(4.0));
        let least_reach = 1e-9 * equation.domain.scale;
        Ok(confirm_root(solution, self.slope, least_reach, residual)?.and_then(|root| equation.domain.admit(root)))
    }
}

/// The break-even with no adjustment, which rides along on the same paths where it has no closed form.
enum RiskFree<'a> {
    Known(Option<Estimate>),
    Simulated(Box<Iterate<'a>>),
}

impl<'a> RiskFree<'a> {
    fn start(sampler: &impl Sampler, equation: &'a Equation<'a>, plan: &Plan, budget: &Budget) -> Result<Self> {
        if let Some(law) = equation.model.dynamics.law() {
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

    fn solution(&self, paths: &Paths, plan: &Plan, budget: &Budget) -> Result<Option<Estimate>> {
        let iterate = match self {
            Self::Known(solution) => return Ok(*solution),
            Self::Simulated(iterate) => iterate,
        };
        let value = |payoff: &Payoff| {
            let means = plan.each(budget, |draws| Ok(paths.sides(&paths.terminals(draws), payoff).net()))?;
            Ok(plan.interval(&means, ErrorFloor::risk_free(paths, payoff)).estimate)
        };
        let interval = iterate.interval(plan, ErrorFloor::risk_free(paths, &iterate.payoffs[1]));
        Ok(iterate.confirmed(interval.estimate, 0.0, value)?.ok())
    }
}
