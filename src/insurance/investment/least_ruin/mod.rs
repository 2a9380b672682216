//! The strategy that makes ruin least likely: [`galerkin`] for a surplus with jumps, [`diffusion`] for one without.

mod banked;
mod control;
mod diffusion;
mod galerkin;

use super::Tolerance;
use super::market::Market;
use super::portfolio::Fund;
use crate::budget::Budget;
use crate::error::{Error, Kind, Result, Warning, require};
use crate::insurance::model::Model;
use crate::numerics::Estimate;
use crate::range::Range;
use galerkin::Galerkin;

pub(crate) use banked::Banked;
pub(crate) use galerkin::Payments;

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
    /// Ruin is a fall below this. The solvers count capital from it, and the model and the goal allow for that.
    level: f64,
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
            let detail = "least ruin needs a black_scholes or multi_asset market; /v1/investment/utility serves the factor models";
            return Err(Error::unsupported("market.type", detail));
        }
        Ok(Self { model, market, borrowing, goal, discount, level: 0.0 })
    }

    /// The same for an insurer that holds a fund of one asset or more.
    pub fn of_fund(model: Model, fund: &Fund, borrowing: bool, goal: Option<f64>, discount: f64) -> Result<Self> {
        if fund.has_several_assets() && !borrowing {
            let detail = "with several assets and no borrowing, the best mix changes with capital, which has no method \
                          here; allow borrowing, or give one fund as a black_scholes market";
            return Err(Error::unsupported("borrowing", detail));
        }
        Self::new(model, fund.market, borrowing, goal, discount)
    }

    /// The same with ruin below `level`. Wealth less the level also earns the interest on the level.
    pub fn above(self, level: f64) -> Result<Self> {
        require(self.goal.is_none_or(|goal| goal > level), "goal", "must be above the level")?;
        if level < 0.0 && !self.borrowing {
            let detail = "wealth below 0 is itself borrowed; allow borrowing, or give a level of 0 or more";
            return Err(Error::unsupported("level", detail));
        }
        let model = self.model.with_more_drift(self.market.rate * level);
        Ok(Self { model, goal: self.goal.map(|goal| goal - level), level, ..self })
    }

    pub fn solve(
        &self,
        capitals: &[f64],
        jumps: Jumps,
        Tolerance(tolerance): Tolerance,
        budget: &Budget,
    ) -> Result<Strategy> {
        Range::at_least(self.level.min(0.0)).check_each("capital", capitals)?;
        let mut rising: Vec<f64> = capitals.iter().map(|capital| (capital - self.level).max(0.0)).collect();
        rising.sort_by(f64::total_cmp);
        rising.dedup();
        let (method, [invested, uninvested], approximation) = self.curves(&rising, jumps, tolerance, budget)?;
        let outlook = |&capital: &f64| {
            if capital < self.level {
                let ruined = Estimate::exact(1.0);
                return Ok(Outlook { capital, amount: 0.0, probability: ruined, uninvested: ruined });
            }
            let row = rising.partition_point(|&other| other < capital - self.level);
            let Reading { mut probability, risk, .. } = invested.readings[row];
            // The logarithm of the probability grows no faster than the square of the Sharpe ratio.
            let e_folds = -probability.value.max(f64::MIN_POSITIVE).ln();
            probability.error += 2.0 * self.market.ratio_error * e_folds * probability.value;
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
        let message = "some capital is below the level, so ruin has already come";
        let ruined =
            capitals.iter().any(|&capital| capital < self.level).then(|| Warning::new("already_ruined", message));
        let warnings = [approximation, ruined, certain, missed, uncertain_amounts(&rising, self.level, &invested)];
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
                let detail = "least ruin cannot be found for a stable or tempered stable loss with alpha above 1; \
                     use a compound_poisson loss with a pareto size";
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

fn uncertain_amounts(capitals: &[f64], level: f64, curve: &Curve) -> Option<Warning> {
    let mut uncertain = capitals.iter().zip(&curve.readings).filter(|(_, reading)| reading.is_risk_uncertain);
    let (first, others) = (uncertain.next()?.0 + level, uncertain.count());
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
