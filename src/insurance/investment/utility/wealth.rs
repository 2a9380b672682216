//! The simulated utility of the strategy and its chance of ruin before the horizon, with intervals that can be trusted.

use super::paths::{Paths, Sample};
use super::{Investor, Optimum};
use crate::budget::Budget;
use crate::error::{Error, Result, Warning};
use crate::insurance::investment::Asset;
use crate::numerics::simulation::{Cost, Effort, Z_95, simulate};
use crate::range::Range;

const MOST_STEPS: f64 = 100_000.0;
/// Unless the caller says, this many steps span the time in which the coefficients of wealth change by their own size.
const STEPS_PER_CHANGE: f64 = 20.0;

// The allowances for the time step, for a step that is a share h of that time. They are chosen to lie above the biases
// seen when steps are refined, and checked by benches/coverage_investment.py.

/// The bias of a ruin probability p is taken to be at most this times h·p·ln(1/p) in a Black–Scholes market.
const RUIN_BIAS: f64 = 0.04;
/// The same with a factor, as the coefficients of h and of h².
const RUIN_BIAS_WITH_FACTOR: [f64; 2] = [0.1, 0.6];
/// The scheme has weak order 2. The bias of ln(−utility) is taken to be at most this times h² times its size.
const UTILITY_BIAS: f64 = 0.25;

/// A normal interval needs this many paths for each unit of squared skewness (Cochran 1977, section 2.15).
const PATHS_PER_SQUARED_SKEWNESS: f64 = 25.0;

/// What to simulate.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Trial {
    pub(super) effort: Effort,
    /// The multiple of the best amount that is held.
    pub(super) amount_multiple: f64,
    pub(super) steps: Option<u32>,
}

impl Trial {
    pub fn new(effort: Effort, amount_multiple: f64, steps: Option<u32>) -> Result<Self> {
        Range::at_least(2.0).check_given("paths", effort.paths.map(|paths| paths as f64))?;
        Range::POSITIVE.at_most(1.0).check_given("tolerance", effort.tolerance)?;
        Range::at_least(1.0).at_most(MOST_STEPS).check_given("steps", steps.map(f64::from))?;
        Range::at_least(-100.0).at_most(100.0).check("amount_multiple", amount_multiple)?;
        Ok(Self { effort, amount_multiple, steps })
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Simulated {
    pub value: f64,
    /// The half-width of a 95% interval, with an allowance for the time step.
    pub abs_error: f64,
    pub std_error: f64,
}

/// What the simulated paths of wealth gave.
#[derive(Debug)]
pub(crate) struct Simulation {
    /// None if every path's utility is beyond the range of a double.
    pub certainty_equivalent: Option<Simulated>,
    /// None if it is beyond the range of a double.
    pub expected_utility: Option<Simulated>,
    /// Of wealth falling below 0 before the horizon.
    pub ruin_probability: Simulated,
    pub paths: u64,
    /// The time steps in each path, beside its jumps.
    pub steps: u32,
}

impl Investor {
    pub fn simulate(&self, optimum: &Optimum, trial: Trial, budget: &Budget) -> Result<(Simulation, Vec<Warning>)> {
        let change_rate = self.change_rate();
        let steps =
            trial.steps.map_or_else(|| (STEPS_PER_CHANGE * change_rate * self.horizon).ceil().max(1.0), f64::from);
        if steps > MOST_STEPS || steps.is_nan() {
            let detail = format!("the market moves too fast to simulate in {MOST_STEPS} steps; shorten the horizon");
            return Err(Error::limit("method", detail));
        }
        let paths = Paths::new(self, optimum, trial.amount_multiple, steps as u32, budget)?;
        let cost = Cost { steps_per_path: paths.cost(), default_paths: 100_000 };
        let outcome = simulate(trial.effort, cost, budget, |stream, count| paths.run(stream, count, budget))?;
        let (sample, relative_step) = (&outcome.tally, change_rate * self.horizon / steps);
        let (certainty_equivalent, doubt) = self.simulated_equivalent(optimum, trial, sample, relative_step, budget)?;
        let expected_utility = certainty_equivalent.as_ref().and_then(|equivalent| {
            let value = self.utility(equivalent.value)?;
            let abs_error = value - self.utility(equivalent.value - equivalent.abs_error)?;
            Some(Simulated { value, abs_error, std_error: -value * self.risk_aversion * equivalent.std_error })
        });
        let ruin = sample.ruin_probability();
        let [linear, square] = if self.market.factor().is_some() { RUIN_BIAS_WITH_FACTOR } else { [RUIN_BIAS, 0.0] };
        let share = linear + square * relative_step;
        let bias = share * relative_step * ruin.value * -ruin.value.max(f64::MIN_POSITIVE).ln();
        let ruin_probability =
            Simulated { value: ruin.value, abs_error: ruin.error + bias, std_error: sample.ruin.std_error() };
        let wealth = Simulation {
            certainty_equivalent,
            expected_utility,
            ruin_probability,
            paths: outcome.paths,
            steps: steps as u32,
        };
        Ok((wealth, [outcome.warning, doubt, paths.warning()].into_iter().flatten().collect()))
    }

    /// The rate, a year, at which the coefficients of discounted wealth change. Interest counts many times over,
    /// because it is cheap to resolve.
    fn change_rate(&self) -> f64 {
        let (market, factor) = (self.market, self.market.factor().unwrap_or_default());
        let by_factor = match market.asset {
            Asset::BlackScholes { .. } => return 25.0 * market.rate.abs(),
            Asset::Scott { .. } => {
                let sharpe = market.sharpe_ratio(factor.initial.min(factor.at(self.horizon, 0.0))).abs();
                factor.reversion_rate() + factor.volatility * (2.0 * factor.volatility + sharpe)
            }
            Asset::LinearGaussian { volatility, return_sensitivity, claim_rate_sensitivity, .. } => {
                let sensitivity = 2.0 * return_sensitivity.abs() / volatility + claim_rate_sensitivity.sqrt();
                factor.mean_reversion + factor.volatility * sensitivity
            }
        };
        25.0 * market.rate.abs() + by_factor + self.horizon.recip()
    }

    /// Exponential utility is ruled by its worst paths. The interval holds only if there are enough paths for the
    /// skewness that this brings (Cochran's rule, for a lognormal); otherwise it is stretched to the calculated value.
    fn simulated_equivalent(
        &self,
        optimum: &Optimum,
        trial: Trial,
        sample: &Sample,
        relative_step: f64,
        budget: &Budget,
    ) -> Result<(Option<Simulated>, Option<Warning>)> {
        let (mean, multiple) = (sample.disutility.mean(), trial.amount_multiple);
        let surplus_spread = match 2.0 * self.highest_aversion() < self.model.abscissa() {
            true => self.cumulant_integral(2.0, budget)?.value - 2.0 * optimum.cumulant_integral,
            false => f64::INFINITY,
        };
        // ln(second moment / mean²), foreseen and observed. Without a factor, hedging takes variance away.
        let market_spread = match self.market.factor() {
            Some(_) => 2.0 * optimum.gain.abs() * multiple * multiple,
            None => self.market_spread(multiple),
        };
        let spread = (surplus_spread + market_spread).max((sample.disutility.variance() / (mean * mean)).ln_1p());
        let is_reliable = PATHS_PER_SQUARED_SKEWNESS * (3.0 * spread).exp() <= sample.paths && mean.is_normal();
        let std_error = sample.disutility.std_error() / mean / self.risk_aversion;
        let shortfall = mean.ln() / self.risk_aversion;
        let bias = UTILITY_BIAS
            * relative_step.powi(2)
            * (optimum.gain.abs() * (1.0 + multiple * multiple) + spread.min(10.0) * 0.1);
        let abs_error = Z_95 * std_error + bias / self.risk_aversion + optimum.certainty_equivalent.error;
        let abs_error = if is_reliable { abs_error } else { abs_error + shortfall.abs() };
        let figure = Simulated { value: optimum.certainty_equivalent.value - shortfall, abs_error, std_error };
        let message = "the simulated utility rests on paths too rare for this many to show, so it is likely too high, \
                       and its abs_error was widened to reach the calculated one; the ruin probability is not affected";
        let warning = (!is_reliable).then(|| Warning::new("utility_poorly_sampled", message));
        Ok(((figure.value + abs_error).is_finite().then_some(figure), warning))
    }

    /// What holding `multiple` times the best amount adds to the variance of γ·wealth, without a factor.
    fn market_spread(&self, multiple: f64) -> f64 {
        let (sharpe, shared) = (self.market.sharpe_ratio(0.0), self.market.correlation * self.model.volatility);
        let hedged = multiple * (multiple - 2.0) * shared * shared * self.aversion_integral(2);
        let crossed = 2.0 * multiple * (1.0 - multiple) * sharpe * shared * self.aversion_integral(1);
        (multiple * sharpe).powi(2) * self.horizon + crossed + hedged
    }
}
