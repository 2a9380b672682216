//! Simulates wealth under the strategy, for its utility and its chance of ruin before the horizon.
//!
//! Wealth is discounted to today. Premiums and jumps are exact. The Brownian part takes trapezoidal steps, which are
//! exact in a Black–Scholes market without interest, and between nodes and jumps it is a Brownian bridge.

use serde::Serialize;
use utoipa::ToSchema;

use super::{Investor, Optimum};
use crate::budget::Budget;
use crate::error::{Error, Result, Warning};
use crate::investment::{Asset, MarketFactor};
use crate::numerics::Estimate;
use crate::numerics::random::Stream;
use crate::numerics::simulation::{Cost, Effort, Moments, Tally, Z_95, simulate};
use crate::numerics::special::exprel;
use crate::surplus::simulation::Dynamics;

const MOST_STEPS: f64 = 100_000.0;

/// What to simulate.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Trial {
    pub effort: Effort,
    /// The multiple of the best amount that is held.
    pub amount_multiple: f64,
    pub steps: Option<u32>,
}

/// A simulated number.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct SimulatedFigure {
    /// The estimate, in the unit of its field.
    value: f64,
    /// The half-width of a 95% interval, with an allowance for the time step, in the same unit.
    abs_error: f64,
    /// The standard error, in the same unit.
    std_error: f64,
}

/// What the simulated paths of wealth gave.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct SimulatedWealth {
    /// In money. Null if every path's utility is beyond the range of a double.
    certainty_equivalent: Option<SimulatedFigure>,
    /// The mean utility, in money. Null if it is beyond the range of a double.
    expected_utility: Option<SimulatedFigure>,
    /// The probability that wealth falls below 0 before the horizon.
    ruin_probability: SimulatedFigure,
    /// How many paths ran.
    pub paths: u64,
    /// How many time steps each took, beside its jumps.
    pub steps: u32,
}

/// What all paths share at one time.
struct Node {
    time: f64,
    discount: f64,
    expected_factor: f64,
    /// Where it lies in the hedge table.
    place: (usize, f64),
}

/// The yearly coefficients of discounted wealth at one time and shock.
#[derive(Clone, Copy)]
struct Local {
    /// Of the investment, with Itô's correction for the trapezoidal rule.
    drift: f64,
    /// On the Brownian motion that the asset is correlated with.
    loading: f64,
    /// Of all that is independent of that motion.
    variance: f64,
    moving_claim_rate: f64,
}

struct Paths<'a> {
    investor: &'a Investor,
    optimum: &'a Optimum,
    factor: MarketFactor,
    dynamics: Dynamics,
    moving_claims: Option<Dynamics>,
    nodes: Vec<Node>,
    amount_multiple: f64,
    /// γ(0).
    aversion: f64,
}

/// Discounted wealth on one path.
struct Wealth {
    /// Less capital and premiums.
    change: f64,
    /// With them, when last looked at.
    level: f64,
    /// The probability of no ruin so far, given the points drawn.
    survival: f64,
    /// The integrated rate of jumps that is left before the next one.
    until_jump: f64,
}

impl Investor {
    pub fn simulate(
        &self,
        optimum: &Optimum,
        trial: Trial,
        budget: &Budget,
    ) -> Result<(SimulatedWealth, Vec<Warning>)> {
        let pace = self.pace();
        let steps = trial.steps.map_or_else(|| (20.0 * pace * self.horizon).ceil().max(1.0), f64::from);
        if steps > MOST_STEPS || steps.is_nan() {
            let detail = format!("the market moves too fast to simulate in {MOST_STEPS} steps; shorten the horizon");
            return Err(Error::limit("/method", detail));
        }
        let paths = Paths::new(self, optimum, trial.amount_multiple, steps as u32, budget)?;
        let cost = Cost { steps_per_path: paths.cost(), default_paths: 100_000 };
        let outcome = simulate(trial.effort, cost, budget, |stream, count| paths.run(stream, count, budget))?;
        let (sample, coarseness) = (&outcome.tally, pace * self.horizon / steps);
        let (certainty_equivalent, doubt) = self.simulated_equivalent(optimum, trial, sample, coarseness, budget)?;
        let expected_utility = certainty_equivalent.as_ref().and_then(|equivalent| {
            let value = self.utility(equivalent.value)?;
            let abs_error = value - self.utility(equivalent.value - equivalent.abs_error)?;
            Some(SimulatedFigure { value, abs_error, std_error: -value * self.risk_aversion * equivalent.std_error })
        });
        let ruin = sample.ruin_probability();
        let bias = 0.05 * coarseness * ruin.value * -ruin.value.max(f64::MIN_POSITIVE).ln();
        let ruin_probability =
            SimulatedFigure { value: ruin.value, abs_error: ruin.error + bias, std_error: sample.ruin.std_error() };
        let wealth = SimulatedWealth {
            certainty_equivalent,
            expected_utility,
            ruin_probability,
            paths: outcome.paths,
            steps: steps as u32,
        };
        Ok((wealth, [outcome.warning, doubt, paths.dynamics.warning()].into_iter().flatten().collect()))
    }

    /// The rate, a year, at which the coefficients of discounted wealth change. Interest counts many times over,
    /// because it is cheap to resolve.
    fn pace(&self) -> f64 {
        let (market, factor) = (self.market, self.market.factor().unwrap_or_default());
        let by_factor = match market.asset {
            Asset::BlackScholes { .. } => return 25.0 * market.rate.abs(),
            Asset::Scott { .. } => 2.0 * factor.volatility + market.sharpe_ratio(factor.initial.min(factor.mean)).abs(),
            Asset::LinearGaussian { volatility, return_sensitivity, claim_rate_sensitivity, .. } => {
                2.0 * return_sensitivity.abs() / volatility + claim_rate_sensitivity.sqrt()
            }
        };
        25.0 * market.rate.abs() + factor.mean_reversion + factor.volatility * by_factor + self.horizon.recip()
    }

    /// Exponential utility is ruled by its worst paths. The interval holds only if there are enough paths for the
    /// skewness that this brings (Cochran's rule, for a lognormal); otherwise it is stretched to the calculated value.
    fn simulated_equivalent(
        &self,
        optimum: &Optimum,
        trial: Trial,
        sample: &Sample,
        coarseness: f64,
        budget: &Budget,
    ) -> Result<(Option<SimulatedFigure>, Option<Warning>)> {
        let (mean, multiple) = (sample.disutility.mean(), trial.amount_multiple);
        let surplus_spread = match 2.0 * self.highest_aversion() < self.model.abscissa() {
            true => self.exposure(2.0, budget)?.value - 2.0 * optimum.exposure,
            false => f64::INFINITY,
        };
        // ln(second moment / mean²), foreseen and observed. Without a factor, hedging takes variance away.
        let market_spread = match self.market.factor() {
            Some(_) => 2.0 * optimum.gain.abs() * multiple * multiple,
            None => self.market_spread(multiple),
        };
        let spread = (surplus_spread + market_spread).max((sample.disutility.variance() / (mean * mean)).ln_1p());
        let is_reliable = 25.0 * (3.0 * spread).exp() <= sample.paths && mean.is_normal();
        let std_error = sample.disutility.std_error() / mean / self.risk_aversion;
        let shortfall = mean.ln() / self.risk_aversion;
        let bias =
            0.25 * coarseness.powi(2) * (optimum.gain.abs() * (1.0 + multiple * multiple) + spread.min(10.0) * 0.1);
        let abs_error = Z_95 * std_error + bias / self.risk_aversion + optimum.certainty_equivalent.error;
        let abs_error = if is_reliable { abs_error } else { abs_error + shortfall.abs() };
        let figure = SimulatedFigure { value: optimum.certainty_equivalent.value - shortfall, abs_error, std_error };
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

/// The paths so far.
#[derive(Default)]
struct Sample {
    /// e^(−γ·wealth), over its calculated mean.
    disutility: Moments,
    ruin: Moments,
    paths: f64,
}

impl Sample {
    /// By the rule of three, paths too rare to have been drawn may be up to 3 in all of them.
    fn ruin_probability(&self) -> Estimate {
        Estimate::new(self.ruin.mean().clamp(0.0, 1.0), self.ruin.estimate().error.hypot(3.0 / self.paths))
    }
}

impl Tally for Sample {
    fn merge(&mut self, later: Self) {
        self.disutility.merge(later.disutility);
        self.ruin.merge(later.ruin);
        self.paths += later.paths;
    }

    fn estimates(&self) -> Vec<Estimate> {
        vec![self.disutility.estimate()]
    }
}

impl<'a> Paths<'a> {
    fn new(
        investor: &'a Investor,
        optimum: &'a Optimum,
        amount_multiple: f64,
        steps: u32,
        budget: &Budget,
    ) -> Result<Self> {
        let factor = investor.market.factor().unwrap_or_default();
        let node = |step: u32| {
            let time = investor.horizon * f64::from(step) / f64::from(steps);
            let place = optimum.hedge.as_ref().map_or((0, 0.0), |table| table.locate(time));
            Node { time, discount: (-investor.market.rate * time).exp(), expected_factor: factor.at(time, 0.0), place }
        };
        let capital = if investor.capital > 0.0 { investor.capital } else { f64::MAX };
        let dynamics = |model| Dynamics::new(model, 0.0, capital.min(investor.highest_aversion().recip()), budget);
        Ok(Self {
            investor,
            optimum,
            factor,
            dynamics: dynamics(&investor.model)?,
            moving_claims: investor.moving_claims()?.as_ref().map(dynamics).transpose()?,
            nodes: (0..=steps).map(node).collect(),
            amount_multiple,
            aversion: investor.aversion_at(0.0),
        })
    }

    /// Expected elementary steps in one path.
    fn cost(&self) -> f64 {
        let (horizon, factor) = (self.investor.horizon, self.factor);
        let square = factor
            .initial
            .abs()
            .max(factor.mean.abs())
            .hypot(factor.volatility * factor.shock_deviation(horizon))
            .powi(2);
        let moving = self
            .moving_claims
            .as_ref()
            .map(|claims| claims.cost(horizon * square * self.investor.market.sensitivities().1));
        12.0 * self.nodes.len() as f64 + 3.0 * (self.dynamics.cost(horizon) + moving.unwrap_or(0.0))
    }

    fn run(&self, stream: &mut Stream, count: u64, budget: &Budget) -> Result<Sample> {
        let mut sample = Sample { paths: count as f64, ..Sample::default() };
        let premiums = self.premiums(self.investor.horizon).1;
        for _ in 0..count {
            let wealth = self.path(stream, budget)?;
            sample
                .disutility
                .add((self.optimum.gain - self.optimum.exposure - self.aversion * (wealth.change + premiums)).exp());
            sample.ruin.add(1.0 - wealth.survival);
        }
        Ok(sample)
    }

    /// The discount factor at `time`, and the discounted premiums up to it.
    fn premiums(&self, time: f64) -> (f64, f64) {
        let rate = self.investor.market.rate;
        let annuity = time * exprel(-rate * time);
        (1.0 - rate * annuity, self.dynamics.drift * annuity)
    }

    fn local(&self, node: &Node, shock: f64) -> Local {
        let (market, factor) = (&self.investor.market, node.expected_factor + self.factor.volatility * shock);
        let (volatility, (return_sensitivity, claim_rate_sensitivity)) =
            (market.volatility(factor), market.sensitivities());
        let (sharpe, own) = (market.excess_return(factor) / volatility, self.dynamics.volatility * node.discount);
        let unit = self.amount_multiple / self.aversion;
        // `risk` is the discounted amount times the volatility, and `slope` its slope in the shock.
        let (risk, slope, shared, apart) = match &self.optimum.hedge {
            None => (unit * sharpe - self.amount_multiple * market.correlation * own, 0.0, own, 0.0),
            Some(table) => {
                let (hedge, hedge_slope) = table.at(node.place, shock);
                let risk = unit * (sharpe - hedge / volatility);
                let swelling = if matches!(market.asset, Asset::Scott { .. }) { self.factor.volatility } else { 0.0 };
                let slope = unit * (return_sensitivity * self.factor.volatility - hedge_slope) / volatility;
                (risk, slope - swelling * risk, 0.0, own)
            }
        };
        Local {
            drift: risk * sharpe - 0.5 * market.correlation * slope,
            loading: market.correlation * risk + shared,
            variance: market.independence() * risk * risk + apart * apart,
            moving_claim_rate: claim_rate_sensitivity * factor * factor,
        }
    }

    fn path(&self, stream: &mut Stream, budget: &Budget) -> Result<Wealth> {
        let length = self.nodes[1].time;
        let (root, damping) = (length.sqrt(), 0.5 * self.factor.mean_reversion * length);
        let mut wealth =
            Wealth { change: 0.0, level: self.investor.capital, survival: 1.0, until_jump: stream.exponential() };
        let (mut shock, mut before) = (0.0, self.local(&self.nodes[0], 0.0));
        for ends in self.nodes.windows(2) {
            budget.check()?;
            let increment = root * stream.normal();
            shock = ((1.0 - damping) * shock + increment) / (1.0 + damping);
            let after = self.local(&ends[1], shock);
            let mean = Local {
                drift: 0.5 * (before.drift + after.drift),
                loading: 0.5 * (before.loading + after.loading),
                variance: 0.5 * (before.variance + after.variance),
                moving_claim_rate: 0.5 * (before.moving_claim_rate + after.moving_claim_rate),
            };
            let rise = mean.drift * length + mean.loading * increment + mean.variance.sqrt() * root * stream.normal();
            self.cross(&mut wealth, (ends[0].time, ends[1].time), rise, mean, stream, budget)?;
            before = after;
        }
        Ok(wealth)
    }

    /// Carries `wealth` through the jumps of one step, over which its Brownian part is known to `rise`.
    fn cross(
        &self,
        wealth: &mut Wealth,
        (mut time, end): (f64, f64),
        mut rise: f64,
        local: Local,
        stream: &mut Stream,
        budget: &Budget,
    ) -> Result<()> {
        let (rate, variance) =
            (self.dynamics.rate + local.moving_claim_rate, local.variance + local.loading * local.loading);
        while wealth.until_jump < rate * (end - time) {
            budget.check()?;
            let wait = wealth.until_jump / rate;
            let share = (wait / (end - time)).min(1.0);
            let part = share * rise + (variance * wait * (1.0 - share)).sqrt() * stream.normal();
            (time, rise, wealth.until_jump) = (time + wait, rise - part, stream.exponential());
            let (discount, premiums) = self.premiums(time);
            wealth.advance(part, self.investor.capital + premiums, variance * wait);
            let moving = self.moving_claims.as_ref().filter(|_| stream.uniform() * rate < local.moving_claim_rate);
            let loss = discount * moving.unwrap_or(&self.dynamics).jumps.draw(stream);
            wealth.advance(-loss, self.investor.capital + premiums, 0.0);
        }
        wealth.until_jump -= rate * (end - time);
        wealth.advance(rise, self.investor.capital + self.premiums(end).1, variance * (end - time));
        Ok(())
    }
}

impl Wealth {
    /// Moves by `rise` along a bridge with the given `variance`, to where capital and premiums come to `base`.
    fn advance(&mut self, rise: f64, base: f64, variance: f64) {
        self.change += rise;
        let before = std::mem::replace(&mut self.level, base + self.change);
        if self.level < 0.0 {
            self.survival = 0.0;
        } else if self.survival > 0.0 && before * self.level < 20.0 * variance {
            self.survival *= -(-2.0 * before * self.level / variance).exp_m1();
        }
    }
}
