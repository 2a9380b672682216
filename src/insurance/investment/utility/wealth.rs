//! The simulated utility of the strategy and its chance of ruin before the horizon, with intervals that can be trusted.

use super::paths::{Paths, Sample};
use super::self_check::Forecast;
use super::{Investor, Optimum};
use crate::budget::Budget;
use crate::error::{Error, Result, Warning};
use crate::insurance::investment::Asset;
use crate::numerics::simulation::{Cost, Effort, simulate};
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
        let effort = effort.checked(2, Range::POSITIVE.at_most(1.0))?;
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

    fn simulated_equivalent(
        &self,
        optimum: &Optimum,
        trial: Trial,
        sample: &Sample,
        relative_step: f64,
        budget: &Budget,
    ) -> Result<(Option<Simulated>, Option<Warning>)> {
        let (multiple, aversion) = (trial.amount_multiple, self.risk_aversion);
        let forecast = self.forecast(optimum, multiple, budget)?;
        let size = optimum.gain.abs() * (1.0 + multiple * multiple) + forecast.spread(sample).min(10.0) * 0.1;
        let bias = UTILITY_BIAS * relative_step.powi(2) * size + aversion * optimum.certainty_equivalent.error;
        let (shortfall, warning) = forecast.judge(sample, bias);
        let figure = Simulated {
            value: optimum.certainty_equivalent.value - shortfall.value / aversion,
            abs_error: shortfall.error / aversion,
            std_error: sample.disutility.std_error() / sample.disutility.mean() / aversion,
        };
        Ok(((figure.value + figure.abs_error + figure.std_error).is_finite().then_some(figure), warning))
    }

    fn forecast(&self, optimum: &Optimum, multiple: f64, budget: &Budget) -> Result<Forecast> {
        let surplus_spread = match 2.0 * self.highest_aversion() < self.model.abscissa() {
            true => self.cumulant_integral(2.0, budget)?.value - 2.0 * optimum.cumulant_integral,
            false => f64::INFINITY,
        };
        Ok(match self.market.factor() {
            // The market's part of the exponent is normal, and is a parabola in the multiple.
            None => {
                let spread = surplus_spread + self.market_spread(multiple);
                Forecast { spread, least_spread: spread, shortfall: Some(optimum.gain * (1.0 - multiple).powi(2)) }
            }
            Some(_) => Forecast {
                spread: surplus_spread + 2.0 * optimum.gain.abs() * multiple * multiple,
                least_spread: surplus_spread,
                shortfall: (multiple == 1.0).then_some(0.0),
            },
        })
    }

    /// What holding `multiple` times the best amount adds to the variance of γ·wealth, without a factor.
    fn market_spread(&self, multiple: f64) -> f64 {
        let (sharpe, shared) = (self.market.sharpe_ratio(0.0), self.market.correlation * self.model.volatility);
        let hedged = multiple * (multiple - 2.0) * shared * shared * self.aversion_integral(2);
        let crossed = 2.0 * multiple * (1.0 - multiple) * sharpe * shared * self.aversion_integral(1);
        (multiple * sharpe).powi(2) * self.horizon + crossed + hedged
    }
}
