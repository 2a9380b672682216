//! The fixed rate at which one swap adds a given amount to its netting set's value after default.

use super::book::Book;
use super::engine::{Adjustment, Attempt, Charge, Engine, Method, Plan, Solved};
use super::netting_set::NettingSet;
use crate::bank::products::Swap;
use crate::budget::Budget;
use crate::error::{Error, Result, Warning};
use crate::numerics::Estimate;
use crate::numerics::roots::{SecantRoot, confirm_root, secant_root};

/// A solution is sought within plus or minus this.
const HIGHEST_RATE: f64 = 100.0;
/// The tolerance is a share of the solution, or of this rate if the solution is nearer to 0.
const TYPICAL_RATE: f64 = 0.01;
const TYPICAL_VALUATIONS: f64 = 5.0;
/// About the ratio of a swap's fixed leg to its CVA: how much less precisely the CVA is needed than the rate.
const SLACK: f64 = 30.0;
/// Widens a deterministic error, because a chord's slope is not quite the tangent's. Chosen, and checked by
/// `benches/coverage_bank.py`.
const CHORD_MARGIN: f64 = 1.5;
/// If the slope at a simulated root is within this multiple of the least that it can be anywhere, the value is sure to
/// pass the target within as many of the root's errors, and no more valuations are needed to show it.
const STEADY_SLOPE: f64 = 3.0;

pub(crate) struct BreakEven {
    pub rate: Estimate,
    pub std_error: Option<f64>,
    pub risk_free_rate: f64,
    /// What the swap adds to the set's CVA less DVA, at `rate`.
    pub adjustment: f64,
}

/// value(rate) = `sensitivity`·(rate − `risk_free_rate`) − added adjustment(rate) = 0.
struct Equation<'a> {
    set: &'a NettingSet,
    index: usize,
    sensitivity: f64,
    risk_free_rate: f64,
    budget: &'a Budget,
}

impl NettingSet {
    /// Solves for the fixed rate of the swap at `index`.
    pub fn break_even(&self, index: usize, target: f64, method: Method, budget: &Budget) -> Result<Solved<BreakEven>> {
        let swap = self.swaps[index];
        let sensitivity = swap.rate_sensitivity(&self.curve);
        let risk_free_rate = (target / self.unit - swap.floating_value(&self.curve)) / sensitivity;
        if !sensitivity.is_normal() {
            return Err(Error::overflow(format!("swaps[{index}].notional")));
        }
        let equation = Equation { set: self, index, sensitivity, risk_free_rate, budget };
        let others = equation.book(Swap { notional: 0.0, ..swap })?;
        let mut guess = risk_free_rate;
        let share =
            sensitivity.abs() / self.swaps.iter().map(|swap| swap.rate_sensitivity(&self.curve).abs()).sum::<f64>();
        let plan = Plan::new(method, &others, &self.defaults, TYPICAL_VALUATIONS, budget)?;
        plan.loosened((SLACK * share).max(1.0)).run(budget, |engine| {
            let base = match self.swaps.len() {
                1 => Charge::none(),
                _ => engine.charge(&others, &self.defaults, budget)?,
            };
            let (answer, warning) = equation.solve(guess, engine, &base)?;
            guess = answer.rate.value;
            Ok(Attempt {
                main: answer.rate,
                relative_error: answer.rate.error / guess.abs().max(TYPICAL_RATE),
                warning,
                answer,
            })
        })
    }
}

impl Equation<'_> {
    /// The set with `swap` in place of the one solved for.
    fn book(&self, swap: Swap) -> Result<Book> {
        let mut swaps = self.set.swaps.clone();
        swaps[self.index] = swap;
        self.set.book(&swaps, self.budget)
    }

    /// The equation's left side over the sensitivity, which rises with a slope of at most 1, and the adjustment in it.
    fn gap(&self, rate: f64, engine: Engine, base: &Charge) -> Result<(Estimate, Adjustment)> {
        if rate.abs() > HIGHEST_RATE || rate.is_nan() {
            let detail =
                format!("no fixed rate within ±{HIGHEST_RATE} makes the swap add this much to the set's value");
            return Err(Error::no_solution("target", detail));
        }
        let swap = Swap { fixed_rate: rate, ..self.set.swaps[self.index] };
        let added = engine.charge(&self.book(swap)?, &self.set.defaults, self.budget)?.above(base);
        let largest_discount = self.set.curve.discount(swap.maturity).max(self.set.curve.discount(swap.start.max(0.0)));
        let legs = swap.notional * largest_discount / self.sensitivity.abs() + rate.abs() + self.risk_free_rate.abs();
        let risk_free = Estimate::new(rate - self.risk_free_rate, 32.0 * f64::EPSILON * legs);
        Ok((risk_free - added.estimate * self.sensitivity.recip(), added))
    }

    fn solve(&self, guess: f64, engine: Engine, base: &Charge) -> Result<(BreakEven, Option<Warning>)> {
        let found = secant_root(guess, |rate| self.gap(rate, engine, base), |point| is_close(point, engine))?;
        let too_flat = || {
            Error::no_solution("solve_for", "default is so nearly certain that the fixed rate hardly moves the value")
        };
        let SecantRoot { at, residual, slope, detail: added } = found.ok_or_else(too_flat)?;
        let margin = if added.std_error.is_some() { 1.0 } else { CHORD_MARGIN };
        let mut rate = Estimate::new(at, margin * (residual.value.abs() + residual.error) / slope);
        if added.std_error.is_some() && slope > STEADY_SLOPE * self.least_slope() {
            let gap = |rate| Ok(self.gap(rate, engine, base)?.0);
            rate = confirm_root(rate, slope, 0.0, gap)?.map_err(|_| too_flat())?;
        }
        let answer = BreakEven {
            rate,
            std_error: added.std_error.map(|error| error / (slope * self.sensitivity.abs())),
            risk_free_rate: self.risk_free_rate,
            adjustment: added.estimate.value * self.set.unit,
        };
        Ok((answer, added.warning))
    }

    /// A bound on the slope of [`Self::gap`] at any rate: the share of a fixed coupon that no default takes away.
    fn least_slope(&self) -> f64 {
        let defaults = &self.set.defaults;
        let edges = defaults.edges(std::iter::empty(), self.set.swaps[self.index].maturity);
        1.0 - defaults.losses(&edges).iter().map(|loss| loss.value).sum::<f64>()
    }
}

/// Whether the residual, which is added to the rate's error, is small beside the rest of that error or the tolerance.
fn is_close(&SecantRoot { at: rate, residual, slope, .. }: &SecantRoot<Adjustment>, engine: Engine) -> bool {
    let allowed = match engine {
        Engine::Quadrature { tolerance } => (0.25 * residual.error).max(0.1 * tolerance / SLACK * slope * rate.abs()),
        Engine::Simulation { .. } => 0.05 * residual.error,
    };
    residual.value.abs() <= allowed
}
