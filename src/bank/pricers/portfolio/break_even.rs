//! The term at which a new trade adds a given amount to its netting set, after default and funding.
//!
//! Every run gives the slope with the value, so the root is found by Newton's method. The first steps take the cheapest
//! plan. One full run near the root is then enough, because its own Newton step is off only to second order.

use super::book::{Book, years};
use super::engine::{Engine, Plan, Ran};
use super::outcome::{Outcome, Purpose};
use super::price::Portfolio;
use super::quadrature::{Accuracy, Quadrature};
use crate::bank::pricers::cash_flows::{Contract, RightKind};
use crate::budget::Budget;
use crate::error::{Error, Result, Warning};
use crate::numerics::Estimate;
use crate::numerics::roots::try_root;
use crate::numerics::simulation::report;

const MOST_RUNS: usize = 24;
/// Quadrature's tolerance is a share of the solution, or of this if that is larger.
const LEAST_SCALE: f64 = 0.01;
/// The step of a difference quotient, as a share of that scale.
const BUMP: f64 = 1e-5;

/// One term of one trade.
pub(crate) struct Unknown<'a> {
    pub trade: usize,
    /// The least and the most that the term may be.
    pub range: (f64, f64),
    /// The trade with a value of the term.
    pub contract: &'a dyn Fn(f64) -> Result<Contract>,
}

pub(crate) struct BreakEven {
    pub solution: Estimate,
    pub std_error: f64,
    pub risk_free_solution: f64,
    /// What the trade adds to the set's adjustment at the solution.
    pub adjustment: f64,
    pub ran: Ran,
    pub warnings: Vec<Warning>,
}

/// The equation at one value of the term.
struct Trial {
    outcome: Outcome,
    /// What the trade adds, less the target. Its error and `std_error` are those of the adjustment.
    residual: Estimate,
    std_error: f64,
    /// The residual's slope, and the adjustment's part in it.
    slope: Estimate,
    charge_slope: f64,
    added: f64,
}

struct Equation<'a> {
    set: &'a Portfolio<'a>,
    unknown: &'a Unknown<'a>,
    target: f64,
    budget: &'a Budget,
}

impl Portfolio<'_> {
    pub fn break_even(&self, unknown: &Unknown<'_>, target: f64, budget: &Budget) -> Result<BreakEven> {
        let equation = Equation { set: self, unknown, target, budget };
        let risk_free_solution = equation.risk_free_root()?;
        let contract = (unknown.contract)(risk_free_solution)?;
        let book = equation.book(Some(&contract))?;
        let (base, engine) = (equation.book(None)?, Engine::new(&book, self.terms, self.method, 2.0, budget)?);
        // After its last payment and one margin period, the trade changes nothing.
        let last = contract.flows.iter().map(|flow| flow.payment - book.netted.today).max().unwrap_or(0);
        let life = years(last + self.terms.margin_days());
        let has_gate = contract.right.is_some_and(|right| right.kind == RightKind::PhysicalSwap);
        let (mut term, mut plan, mut is_sketch) = (risk_free_solution, engine.sketch().between(0.0, life), true);
        let mut without = plan.run(&base, self.terms, Purpose::Value, budget)?;
        let (mut curvature, mut last_trial): (Option<f64>, Option<(f64, f64)>) = (None, None);
        for _ in 0..MOST_RUNS {
            let Trial { outcome, residual, std_error, slope, charge_slope, added } =
                equation.trial(term, &book, &plan, &without)?;
            let step = -residual.value / slope.value;
            let next = (term + step).clamp(unknown.range.0, unknown.range.1);
            if !step.is_finite()
                || next == term && step.abs() > BUMP * scale(term)
                || slope.error > slope.value.abs() && !is_sketch
            {
                break;
            }
            // Two runs of one plan show the curvature. The first two are the furthest apart, and so the least noisy.
            let measured =
                last_trial.filter(|last| last.0 != term).map(|last| ((slope.value - last.1) / (term - last.0)).abs());
            curvature = curvature.or(measured);
            // A swap's exercise moves with its rate, which the slope leaves out.
            let bend =
                curvature.map_or(charge_slope.abs() + 0.5 * slope.value.abs(), |curvature| curvature * step.abs());
            let newton_error = step.abs() * (slope.error + bend + f64::from(has_gate) * 0.5 * charge_slope.abs());
            let error = residual.error + newton_error;
            let size = if engine.is_simulated() {
                outcome.size().max(without.size())
            } else {
                scale(next) * slope.value.abs()
            };
            let goal = engine.tolerance.map_or(f64::INFINITY, |tolerance| tolerance * size);
            // A sketch by quadrature has no error of its own. It is good to about this share of the charges.
            let noise = if is_sketch && !engine.is_simulated() { 1e-3 * outcome.size() } else { residual.error };
            let is_settled =
                newton_error <= 0.25 * noise.max(if goal.is_finite() { goal } else { 0.0 }) || next == term;
            let finer = match &engine.first() {
                _ if !is_settled => None,
                Plan::Quadrature(first) if is_sketch => {
                    let relative = (0.25 * goal / outcome.size().max(f64::MIN_POSITIVE)).clamp(1e-14, 1e-3);
                    Some(Plan::Quadrature(Quadrature {
                        accuracy: Accuracy::Within { relative, absolute: 0.0 },
                        ..first.clone()
                    }))
                }
                first if first.paths() > plan.paths() => Some(first.clone()),
                _ if error > goal && size > 0.0 => engine.finer(&plan, &outcome, error, goal, budget),
                _ => None,
            };
            let solution = Estimate::new(next, error / (slope.value.abs() - slope.error).max(0.5 * slope.value.abs()))
                .rounded(4.0);
            (last_trial, term) = (Some((term, slope.value)), next);
            if let Some(finer) = finer {
                report(budget, (plan.paths() as f64 / finer.paths().max(1) as f64).min(0.5), Some(solution));
                (plan, is_sketch, last_trial) = (finer.between(0.0, life), false, None);
                without = plan.run(&base, self.terms, Purpose::Value, budget)?;
            } else if is_settled {
                let missed = engine
                    .tolerance
                    .filter(|_| error > goal)
                    .map(|asked| Warning::tolerance_not_met(asked, error / size));
                let (adjustment, std_error) = (added + step * charge_slope, std_error / slope.value.abs());
                let warnings = missed.into_iter().chain(outcome.warning).collect();
                return Ok(BreakEven {
                    solution,
                    std_error,
                    risk_free_solution,
                    adjustment,
                    ran: engine.ran(&plan),
                    warnings,
                });
            }
        }
        let detail = format!(
            "no value from {} to {} was found at which the trade adds {target} after default; without default it is \
             {risk_free_solution}",
            unknown.range.0, unknown.range.1
        );
        Err(Error::no_solution("solve_for", detail))
    }
}

fn scale(term: f64) -> f64 {
    term.abs().max(LEAST_SCALE)
}

impl Equation<'_> {
    fn value(&self, contract: &Contract) -> Result<Estimate> {
        Ok(self.set.valuer.value(contract)?.value)
    }

    fn risk_free_root(&self) -> Result<f64> {
        let excess = |term: f64| Ok(self.value(&(self.unknown.contract)(term)?)?.value - self.target);
        let (low, high) = self.unknown.range;
        let ends = [(low, excess(low)?), (high, excess(high)?)];
        if ends[0].1 == ends[1].1 {
            return Err(Error::no_solution(
                "solve_for",
                "the trade's value does not depend on this term; has it matured?",
            ));
        } else if ends[0].1 * ends[1].1 >= 0.0 {
            let [least, most] = ends.map(|end| end.1 + self.target);
            let detail = format!(
                "as the term goes from {low} to {high} the trade's value goes from {least:.6e} to {most:.6e}, and never \
                 passes {}; for an option, give its premium as the target",
                self.target
            );
            return Err(Error::no_solution("target", detail));
        }
        try_root(excess, ends[0], ends[1], 0.0)
    }

    /// The set with `contract` in the trade's place, or with nothing there.
    fn book(&self, contract: Option<&Contract>) -> Result<Book> {
        let (before, after) = self.set.contracts.split_at(self.unknown.trade);
        Book::new(&before.iter().chain(contract).chain(&after[1..]).collect::<Vec<_>>(), self.set.valuer, self.budget)
    }

    /// `first` is the book at any other value of the term, which has the same claims.
    fn trial(&self, term: f64, first: &Book, plan: &Plan, without: &Outcome) -> Result<Trial> {
        let (low, high) = self.unknown.range;
        let sides = [(term - BUMP * scale(term)).max(low), (term + BUMP * scale(term)).min(high)];
        let [below, contract, above] = [sides[0], term, sides[1]].map(self.unknown.contract);
        let (below, contract, above, width) = (below?, contract?, above?, sides[1] - sides[0]);
        let outcome = plan.run(&self.book(Some(&contract))?, self.set.terms, Purpose::Slopes, self.budget)?;
        let places = &first.netted.places[self.unknown.trade];
        let counts = below.claims().zip(above.claims()).map(|(below, above)| (above.1 - below.1) / width);
        let changes: Vec<f64> =
            counts.zip(places).map(|(count, &place)| count * first.netted.prices[place as usize]).collect();
        let (charge_slope, (added, std_error)) = (outcome.gradient.along(places, &changes), outcome.above(without));
        let biases = Estimate::new(self.target, outcome.bias + without.bias);
        Ok(Trial {
            residual: self.value(&contract)? - added - biases,
            std_error,
            slope: Estimate::exact((self.value(&above)?.value - self.value(&below)?.value) / width) - charge_slope,
            charge_slope: charge_slope.value,
            added: added.value,
            outcome,
        })
    }
}
