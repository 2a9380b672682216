//! The strategy that makes ruin least likely.

mod diffusion;

use super::Tolerance;
use super::market::Market;
use crate::budget::Budget;
use crate::error::{Error, Result, Warning};
use crate::insurance::model::Model;
use crate::numerics::Estimate;
use crate::range::Range;

/// An insurer that invests, in a Black–Scholes market, so as to make ruin least likely.
#[derive(Debug, Clone)]
pub(crate) struct LeastRuin {
    model: Model,
    market: Market,
    /// Whether the amount may leave the range from 0 to the capital.
    borrowing: bool,
    /// The capital past which ruin no longer counts.
    goal: Option<f64>,
    discount: f64,
}

/// The best strategy at one capital.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Outlook {
    pub capital: f64,
    /// The money in the risky asset.
    pub amount: f64,
    /// With a discount, the mean discount factor at ruin.
    pub probability: Estimate,
    /// The same with nothing in the risky asset.
    pub uninvested: Estimate,
}

/// The amounts that may be held.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Holdings {
    Any,
    /// From 0 to the capital.
    WithinCapital,
    Nothing,
}

/// What a solver finds at one capital.
#[derive(Debug, Clone, Copy)]
struct Reading {
    probability: Estimate,
    /// The best amount times the asset's volatility, unless a larger one is always better.
    risk: Option<f64>,
}

/// A solver's readings at rising capitals.
struct Curve {
    readings: Vec<Reading>,
    /// Whether every strategy ends in ruin.
    is_ruin_certain: bool,
}

impl LeastRuin {
    pub fn new(model: Model, market: Market, borrowing: bool, goal: Option<f64>, discount: f64) -> Result<Self> {
        Range::POSITIVE.check_given("goal", goal)?;
        Range::NON_NEGATIVE.check("discount", discount)?;
        if market.factor().is_some() {
            let detail = "least ruin needs a black_scholes market; /v1/investment/utility serves the factor models";
            return Err(Error::unsupported("market.type", detail));
        }
        Ok(Self { model, market, borrowing, goal, discount })
    }

    /// One outlook for each of `capitals`, in their order.
    pub fn solve(
        &self,
        capitals: &[f64],
        Tolerance(tolerance): Tolerance,
        budget: &Budget,
    ) -> Result<(Vec<Outlook>, Vec<Warning>)> {
        Range::NON_NEGATIVE.check_each("capital", capitals)?;
        let mut rising = capitals.to_vec();
        rising.sort_by(f64::total_cmp);
        rising.dedup();
        let curve = |holdings| diffusion::solve(self, holdings, &rising, tolerance, budget);
        let invested = curve(if self.borrowing { Holdings::Any } else { Holdings::WithinCapital })?;
        let uninvested = curve(Holdings::Nothing)?;
        let outlook = |&capital: &f64| {
            let row = rising.partition_point(|&other| other < capital);
            let Reading { probability, risk } = invested.readings[row];
            let amount = risk.ok_or_else(unbounded)? / self.market.volatility(0.0);
            let amount = if self.borrowing { amount + 0.0 } else { amount.min(capital) };
            Ok(Outlook { capital, amount, probability, uninvested: uninvested.readings[row].probability })
        };
        let outlooks = capitals.iter().map(outlook).collect::<Result<_>>()?;
        let probabilities = invested.readings.iter().chain(&uninvested.readings).map(|reading| reading.probability);
        let worst = probabilities.map(Estimate::relative_error).fold(0.0, f64::max);
        let missed = (worst > tolerance).then(|| Warning::tolerance_not_met(tolerance, worst));
        let certain = invested.is_ruin_certain.then(|| {
            let message = "no strategy escapes ruin in the long run; give a goal or a discount to compare them";
            Warning::new("ruin_certain", message)
        });
        Ok((outlooks, [self.approximation(), certain, missed].into_iter().flatten().collect()))
    }

    fn approximation(&self) -> Option<Warning> {
        let message = "the jumps were replaced by a Brownian motion with their mean and variance, independent of the \
                       risky asset; abs_error leaves out the error of that, which grows with capital";
        (!self.model.losses.is_empty() || self.model.gains.is_some())
            .then(|| Warning::new("diffusion_approximation", message))
    }
}

fn unbounded() -> Error {
    let detail = "with no excess return and a falling surplus, a larger gamble is always better, so no amount is best; \
                  set borrowing to false, or give an expected_return that differs from the rate";
    Error::no_solution("market.expected_return", detail)
}
