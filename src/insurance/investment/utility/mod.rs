//! The strategy that maximises the mean of −e^(−γ·wealth)/γ at a horizon T.
//!
//! With γ(t) = γ·e^(r(T − t)) and κ the surplus's cumulant, the certainty equivalent is
//!
//! ```text
//! capital·e^(rT) + (v − ∫κ(γ(t))dt)/γ
//! ```
//!
//! where v is what the market adds. It has a closed form without a factor (Browne 1995; Fernández et al. 2008), and
//! otherwise comes from [`scott`] or [`riccati`].

mod bound;
mod mesh;
mod paths;
mod riccati;
mod scott;
mod self_check;
mod strategy;
#[cfg(test)]
mod tests;
mod wealth;

use super::Tolerance;
use super::market::{Asset, Market};
use crate::budget::Budget;
use crate::error::{Error, Result, Warning};
use crate::insurance::model::{Loss, Model, Premium};
use crate::numerics::Estimate;
use crate::numerics::quadrature::adaptive;
use crate::numerics::special::exprel;
use crate::range::Range;
use riccati::Riccati;
use scott::Scott;
use strategy::{HedgeTable, Solution};

pub(crate) use strategy::Holding;
pub(crate) use wealth::{Simulated, Simulation, Trial};

/// An insurer with exponential utility.
#[derive(Clone)]
pub(crate) struct Investor {
    model: Model,
    market: Market,
    capital: f64,
    horizon: f64,
    risk_aversion: f64,
}

pub(crate) struct Optimum {
    /// The name of what solved for the market's part.
    pub method: &'static str,
    pub certainty_equivalent: Estimate,
    /// 0 if it is too small for a double, and none if too large.
    pub expected_utility: Option<f64>,
    /// Says so, in either case.
    pub out_of_range: Option<Warning>,
    /// The certainty equivalent with no risky investment, and what investing adds to it, unless it is −∞.
    pub uninvested: Option<(f64, f64)>,
    /// The amount to hold now.
    pub amount: f64,
    pub points: Vec<Holding>,
    pub warnings: Vec<Warning>,
    /// ∫κ(γ(t))dt, and v.
    cumulant_integral: f64,
    gain: f64,
    hedge: Option<HedgeTable>,
}

impl Investor {
    pub fn new(model: Model, market: Market, capital: f64, horizon: f64, risk_aversion: f64) -> Result<Self> {
        Range::NON_NEGATIVE.check("capital", capital)?;
        Range::at_least(1e-9).at_most(1000.0).check("horizon", horizon)?;
        Range::POSITIVE.check("risk_aversion", risk_aversion)?;
        Ok(Self { model, market, capital, horizon, risk_aversion })
    }

    pub fn optimum(&self, Tolerance(tolerance): Tolerance, budget: &Budget) -> Result<Optimum> {
        self.check_utility_exists()?;
        let cumulant_integral = self.cumulant_integral(1.0, budget)?;
        let grown = Estimate::exact(self.capital * (self.market.rate * self.horizon).exp());
        let base = grown.rounded(2.0 + (self.market.rate * self.horizon).abs())
            - cumulant_integral * self.risk_aversion.recip();
        if !(base.value + base.error).is_finite() {
            return Err(Error::overflow(if cumulant_integral.value.is_finite() { "" } else { "risk_aversion" }));
        }
        let (method, solution, idle) = self.solve(0.1 * tolerance, budget)?;
        let certainty_equivalent = (base + solution.gain * self.risk_aversion.recip()).rounded(2.0);
        let (points, amount, amounts_error) = self.strategy(&solution.hedges);
        let worst = certainty_equivalent.relative_error().max(amounts_error);
        let missed = (worst > tolerance).then(|| Warning::tolerance_not_met(tolerance, worst));
        let unbounded = idle.is_none().then(|| {
            let message = "without the risky asset to hedge the rate of claims, expected utility is minus infinity";
            Warning::new("uninvested_utility_infinite", message)
        });
        let in_money = |gain: f64| gain / self.risk_aversion;
        let expected_utility = self.utility(certainty_equivalent.value);
        let out_of_range = (!expected_utility.is_some_and(f64::is_normal)).then(|| {
            let message = "the expected utility is beyond the range of a double; certainty_equivalent is not affected";
            Warning::new("utility_out_of_range", message)
        });
        Ok(Optimum {
            expected_utility,
            out_of_range,
            method,
            certainty_equivalent,
            uninvested: idle.map(|idle| (base.value + in_money(idle), in_money(solution.gain.value - idle))),
            amount,
            points,
            warnings: [missed, unbounded, self.unused_correlation()].into_iter().flatten().collect(),
            cumulant_integral: cumulant_integral.value,
            gain: solution.gain.value,
            hedge: solution.table,
        })
    }

    /// The utility of a sure `wealth`, unless it is beyond the range of a double.
    fn utility(&self, wealth: f64) -> Option<f64> {
        Some(-(-self.risk_aversion * wealth - self.risk_aversion.ln()).exp()).filter(|utility| utility.is_finite())
    }

    /// The method's name, its solution, and v with no risky investment if that is finite.
    fn solve(&self, tolerance: f64, budget: &Budget) -> Result<(&'static str, Solution, Option<f64>)> {
        Ok(match self.market.asset {
            Asset::BlackScholes { .. } => ("closed_form", self.without_factor(), Some(0.0)),
            Asset::Scott { factor } => ("pde", Scott::new(self, factor, tolerance, budget).solve()?, Some(0.0)),
            Asset::LinearGaussian { factor, .. } => {
                let riccati = Riccati::new(self, factor)?;
                ("riccati", riccati.invested(tolerance, budget)?, riccati.uninvested(tolerance, budget)?)
            }
        })
    }

    /// v = ½∫(θ − ρβγ(t))²dt, for the Sharpe ratio θ and the surplus's volatility β.
    fn without_factor(&self) -> Solution {
        let (sharpe, shared) = (self.market.sharpe_ratio(0.0), self.market.correlation * self.model.volatility);
        let (first, second) = (self.aversion_integral(1), self.aversion_integral(2));
        let terms = [0.5 * sharpe * sharpe * self.horizon, -sharpe * shared * first, 0.5 * shared * shared * second];
        let rounding = 8.0 + 2.0 * ((self.market.rate * self.horizon).abs() + self.market.ratio_error / f64::EPSILON);
        let hedge = |(time, _)| Estimate::exact(shared * self.aversion_at(time));
        Solution {
            gain: terms.into_iter().map(|term| Estimate::exact(term).rounded(rounding)).sum(),
            hedges: self.cells().map(hedge).collect(),
            table: None,
        }
    }

    /// γ(t): the aversion to a loss at `time`, which would have earned interest until the horizon.
    fn aversion_at(&self, time: f64) -> f64 {
        self.risk_aversion * (self.market.rate * (self.horizon - time)).exp()
    }

    fn highest_aversion(&self) -> f64 {
        self.aversion_at(0.0).max(self.risk_aversion)
    }

    /// ∫γ(t)^power dt.
    fn aversion_integral(&self, power: i32) -> f64 {
        self.risk_aversion.powi(power) * self.horizon * exprel(f64::from(power) * self.market.rate * self.horizon)
    }

    /// ∫κ(multiple·γ(t))dt.
    fn cumulant_integral(&self, multiple: f64, budget: &Budget) -> Result<Estimate> {
        /// Of a cumulant whose size is tabulated. Chosen, and checked by benches/coverage_investment.py.
        const RELATIVE_ERROR: f64 = 1e-12;
        let cumulant = |time: f64| match budget.check() {
            Ok(()) => self.model.cumulant(multiple * self.aversion_at(time)),
            Err(_) => 0.0,
        };
        let premiums = self.model.drift * multiple * self.aversion_integral(1);
        let integral = match self.market.rate == 0.0 {
            true => Estimate::exact(cumulant(0.0) * self.horizon),
            false => adaptive(cumulant, &self.graded_times(), 1e-11),
        };
        budget.check()?;
        // Near the abscissa, the rounding of γ(t) is magnified.
        let magnified = 8.0 * f64::EPSILON / (1.0 - multiple * self.highest_aversion() / self.model.abscissa());
        let size = premiums.abs() + (integral.value + premiums).abs();
        Ok(integral + Estimate::new(0.0, (RELATIVE_ERROR + magnified) * size))
    }

    /// The years in which interest would carry the highest aversion up to the abscissa, or multiply it by e.
    fn time_to_abscissa(&self) -> f64 {
        (self.model.abscissa() / self.highest_aversion()).ln().min(1.0) / self.market.rate.abs()
    }

    /// Rising times from 0 to the horizon, which crowd towards the end where the aversion is highest.
    fn graded_times(&self) -> Vec<f64> {
        let gaps =
            std::iter::successors(Some(self.time_to_abscissa().max(1e-16 * self.horizon)), |gap| Some(4.0 * gap));
        let inner = gaps.take_while(|&gap| gap < self.horizon);
        let inner = inner.map(|gap| if self.market.rate > 0.0 { gap } else { self.horizon - gap });
        let mut times: Vec<f64> = inner.chain([0.0, self.horizon]).collect();
        times.sort_by(f64::total_cmp);
        times
    }

    /// One claim a year of the kind whose rate moves with the factor, if any does.
    fn moving_claims(&self) -> Result<Option<Model>> {
        if self.market.sensitivities().1 == 0.0 {
            return Ok(None);
        }
        let mut compound = self.model.losses.iter().filter(|loss| matches!(loss, Loss::CompoundPoisson { .. }));
        let (Some(Loss::CompoundPoisson { size, .. }), None) = (compound.next(), compound.next()) else {
            let detail = "needs a model with exactly one compound Poisson loss, at a rate above 0; \
                          merge several into one with a mixture of sizes";
            return Err(Error::invalid("market.claim_rate_sensitivity", detail));
        };
        let claims = vec![Loss::CompoundPoisson { rate: 1.0, size: size.clone() }];
        Model::levy(Premium::Drift(0.0), 0.0, claims, None).map(Some)
    }

    fn check_utility_exists(&self) -> Result<()> {
        if self.model.wait.is_some() {
            let detail = "exponential utility needs Poisson arrivals; use a compound_poisson loss, \
                          or /v1/investment/ruin, which takes renewal arrivals";
            return Err(Error::unsupported("model.losses[0]", detail));
        }
        let (abscissa, highest) = (self.model.abscissa(), self.highest_aversion());
        if abscissa == 0.0 {
            let detail = "the losses are heavy-tailed, so expected exponential utility is minus infinity whatever is \
                          invested; put a `capped` size around them, as reinsurance would, or use a light-tailed size";
            return Err(Error::no_solution("model.losses", detail));
        }
        if !(highest.is_normal() && self.aversion_at(0.0).is_normal() && self.risk_aversion.is_normal()) {
            return Err(Error::overflow("risk_aversion"));
        }
        if highest >= abscissa {
            let detail = format!(
                "the losses need an exponential moment at {highest:.6e}, which is the risk aversion with interest to \
                 the horizon, and have one in range only below {abscissa:.6e}; lower risk_aversion below {:.6e}, or \
                 cap the losses",
                self.risk_aversion * (abscissa / highest)
            );
            return Err(Error::no_solution("risk_aversion", detail));
        }
        Ok(())
    }

    fn unused_correlation(&self) -> Option<Warning> {
        let is_unused =
            self.market.factor().is_none() && self.model.volatility == 0.0 && self.market.correlation != 0.0;
        let message = "the correlation is with the surplus's Brownian motion, and this model has no volatility";
        is_unused.then(|| Warning::new("correlation_unused", message))
    }
}
