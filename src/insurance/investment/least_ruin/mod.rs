//! The strategy that makes ruin least likely: [`galerkin`] for a surplus with jumps, [`diffusion`] for one without.

mod control;
mod diffusion;
mod galerkin;

use super::Tolerance;
use super::market::Market;
use crate::budget::Budget;
use crate::error::{Error, Kind, Result, Warning};
use crate::insurance::model::Model;
use crate::numerics::Estimate;
use crate::range::Range;
use galerkin::Galerkin;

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

/// How to treat the jumps of the surplus.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Jumps {
    /// Keep them, and refuse a model for which that cannot be done.
    Kept,
    /// Replace them by a Brownian motion with their mean and variance.
    Replaced,
    /// Keep them where that can be done, and else replace them.
    KeptIfPossible,
}

#[derive(Debug)]
pub(crate) struct Strategy {
    /// One for each capital, in the order asked for.
    pub outlooks: Vec<Outlook>,
    /// The name of what solved the equation.
    pub method: &'static str,
    pub warnings: Vec<Warning>,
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
    is_risk_uncertain: bool,
}

impl Reading {
    /// Holding nothing is always allowed, so the least probability cannot be above the one that it gives. If it seems
    /// to be, nothing is known but that bound.
    fn hold_below(&mut self, uninvested: Estimate) {
        let excess = self.probability - uninvested;
        if excess.value > excess.error {
            self.probability = Estimate::new(uninvested.value, uninvested.value + uninvested.error);
        }
    }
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

    pub fn solve(
        &self,
        capitals: &[f64],
        jumps: Jumps,
        Tolerance(tolerance): Tolerance,
        budget: &Budget,
    ) -> Result<Strategy> {
        Range::NON_NEGATIVE.check_each("capital", capitals)?;
        let mut rising = capitals.to_vec();
        rising.sort_by(f64::total_cmp);
        rising.dedup();
        let (method, [invested, uninvested], approximation) = self.curves(&rising, jumps, tolerance, budget)?;
        let outlook = |&capital: &f64| {
            let row = rising.partition_point(|&other| other < capital);
            let Reading { probability, risk, .. } = invested.readings[row];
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
        let warnings = [approximation, certain, missed, uncertain_amounts(&rising, &invested)];
        Ok(Strategy { outlooks, method, warnings: warnings.into_iter().flatten().collect() })
    }

    /// The method's name, the curves with investment and without, and a warning if they are approximations.
    fn curves(
        &self,
        capitals: &[f64],
        jumps: Jumps,
        tolerance: f64,
        budget: &Budget,
    ) -> Result<(&'static str, [Curve; 2], Option<Warning>)> {
        let holdings = if self.borrowing { Holdings::Any } else { Holdings::WithinCapital };
        let as_diffusion = || -> Result<_> {
            let solve = |holdings| diffusion::solve(self, holdings, capitals, tolerance, budget);
            Ok([solve(holdings)?, solve(Holdings::Nothing)?])
        };
        let with_jumps = || {
            if self.model.is_stable() {
                let detail =
                    "least ruin cannot be found for a stable loss; use a compound_poisson loss with a pareto size";
                return Err(Error::no_solution("model.losses", detail));
            }
            let galerkin = Galerkin::new(self, capitals, tolerance, budget)?;
            let curves = rayon::join(|| galerkin.solve(holdings, budget), || galerkin.solve(Holdings::Nothing, budget));
            let (mut invested, uninvested) = (curves.0?, curves.1?);
            invested
                .readings
                .iter_mut()
                .zip(&uninvested.readings)
                .for_each(|(own, idle)| own.hold_below(idle.probability));
            Ok([invested, uninvested])
        };
        if self.model.losses.is_empty() && self.model.gains.is_none() {
            return Ok((if jumps == Jumps::Replaced { "diffusion" } else { "ode" }, as_diffusion()?, None));
        }
        if jumps == Jumps::Replaced {
            return Ok(("diffusion", as_diffusion()?, Some(approximation(""))));
        }
        match with_jumps() {
            Ok(curves) => Ok(("galerkin", curves, None)),
            Err(error) if jumps == Jumps::Kept || matches!(error.kind, Kind::Stopped | Kind::Limit) => Err(error),
            Err(error) => {
                let cause = format!(". They could not be kept: {}", error.detail.split(';').next().unwrap_or_default());
                let curves =
                    as_diffusion().map_err(|other| if error.kind == Kind::Unsupported { other } else { error })?;
                Ok(("diffusion", curves, Some(approximation(&cause))))
            }
        }
    }
}

fn approximation(cause: &str) -> Warning {
    let message = "these numbers are an approximation, in which the jumps are replaced by a Brownian motion with their \
                   mean and variance; abs_error leaves out the error of that, which grows with capital and can make \
                   the probability many times too low";
    Warning::new("diffusion_approximation", format!("{message}{cause}"))
}

fn uncertain_amounts(capitals: &[f64], curve: &Curve) -> Option<Warning> {
    let mut uncertain = capitals.iter().zip(&curve.readings).filter(|(_, reading)| reading.is_risk_uncertain);
    let (first, others) = (uncertain.next()?.0, uncertain.count());
    let message = format!(
        "the amount at a capital of {first}, and at {others} other(s), is less accurate than 100 times the tolerance; \
         that does not affect the probability beyond its abs_error"
    );
    Some(Warning::new("amount_uncertain", message))
}

fn unbounded() -> Error {
    let detail = "with no excess return and a falling surplus, a larger gamble is always better, so no amount is best; \
                  set borrowing to false, or give an expected_return that differs from the rate";
    Error::no_solution("market.expected_return", detail)
}
