//! Paths of wealth under the strategy, discounted to today.
//!
//! Premiums and jumps are exact. The Brownian part takes steps of weak order 2 (Kloeden and Platen 1992), which are
//! exact in a Black–Scholes market without interest. Between nodes and jumps it is a Brownian bridge, whose chance of
//! crossing 0 is known (Glasserman 2004, section 6.4).

use super::{Investor, Optimum};
use crate::budget::Budget;
use crate::error::{Result, Warning};
use crate::insurance::engines::simulation::Dynamics;
use crate::insurance::investment::{Asset, Factor};
use crate::numerics::Estimate;
use crate::numerics::random::Stream;
use crate::numerics::simulation::{Moments, Tally};
use crate::numerics::special::exprel;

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
    /// Of the investment.
    drift: f64,
    /// On the Brownian motion that the asset is correlated with.
    loading: f64,
    /// The slope of `loading` in the shock.
    loading_slope: f64,
    /// Half the rise of the whole variance that goes with a rise of 1 in wealth, over that variance.
    skew: f64,
    /// Of all that is independent of that motion.
    variance: f64,
    moving_claim_rate: f64,
}

pub(super) struct Paths<'a> {
    investor: &'a Investor,
    optimum: &'a Optimum,
    factor: Factor,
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

/// The paths so far.
#[derive(Default)]
pub(super) struct Sample {
    /// e^(−γ·wealth), over its calculated mean.
    pub disutility: Moments,
    /// Its logarithm, and its largest value.
    pub ln_disutility: Moments,
    pub largest: f64,
    pub ruin: Moments,
    pub paths: f64,
}

impl Sample {
    /// An event that none of n paths shows may still have a probability of 3/n, at 95% confidence (the rule of three:
    /// Hanley and Lippman-Hand 1983), so the error is never below that.
    pub fn ruin_probability(&self) -> Estimate {
        Estimate::new(self.ruin.mean().clamp(0.0, 1.0), self.ruin.estimate().error.hypot(3.0 / self.paths))
    }
}

impl Tally for Sample {
    fn merge(&mut self, later: Self) {
        self.disutility.merge(later.disutility);
        self.ln_disutility.merge(later.ln_disutility);
        self.largest = self.largest.max(later.largest);
        self.ruin.merge(later.ruin);
        self.paths += later.paths;
    }

    fn estimates(&self) -> Vec<Estimate> {
        vec![self.disutility.estimate()]
    }
}

impl<'a> Paths<'a> {
    pub fn new(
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

    pub fn warning(&self) -> Option<Warning> {
        self.dynamics.warning()
    }

    /// Expected elementary steps in one path.
    pub fn cost(&self) -> f64 {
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

    pub fn run(&self, stream: &mut Stream, count: u64, budget: &Budget) -> Result<Sample> {
        let mut sample = Sample { paths: count as f64, ..Sample::default() };
        let premiums = self.premiums(self.investor.horizon).1;
        for _ in 0..count {
            let wealth = self.path(stream, budget)?;
            let exponent =
                self.optimum.gain - self.optimum.cumulant_integral - self.aversion * (wealth.change + premiums);
            sample.disutility.add(exponent.exp());
            sample.ln_disutility.add(exponent);
            sample.largest = sample.largest.max(exponent.exp());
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
                let volatility_slope =
                    if matches!(market.asset, Asset::Scott { .. }) { self.factor.volatility } else { 0.0 };
                let slope = unit * (return_sensitivity * self.factor.volatility - hedge_slope) / volatility;
                (risk, slope - volatility_slope * risk, 0.0, own)
            }
        };
        let (loading, variance) =
            (market.correlation * risk + shared, market.unshared_variance() * risk * risk + apart * apart);
        Local {
            drift: risk * sharpe,
            loading,
            loading_slope: market.correlation * slope,
            skew: risk * slope * loading / (variance + loading * loading).powi(2).max(f64::MIN_POSITIVE),
            variance,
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
            let movement = (increment - 2.0 * damping * shock) / (1.0 + damping);
            shock += movement;
            let after = self.local(&ends[1], shock);
            let mean = before.mean_with(after);
            // The trapezoidal rule with its end correction gives Stratonovich's integral, and the last term Itô's.
            let loading = mean.loading - (after.loading_slope - before.loading_slope) * movement / 12.0;
            let shared = loading * increment - 0.5 * mean.loading_slope * length / (1.0 + damping);
            let rise = mean.drift * length + shared + mean.variance.sqrt() * root * stream.normal();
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
            wealth.advance(part, self.investor.capital + premiums, variance * wait, local.skew);
            let moving = self.moving_claims.as_ref().filter(|_| stream.uniform() * rate < local.moving_claim_rate);
            let loss = discount * moving.unwrap_or(&self.dynamics).jumps.draw(stream);
            wealth.advance(-loss, self.investor.capital + premiums, 0.0, 0.0);
        }
        wealth.until_jump -= rate * (end - time);
        wealth.advance(rise, self.investor.capital + self.premiums(end).1, variance * (end - time), local.skew);
        Ok(())
    }
}

impl Local {
    fn mean_with(self, other: Self) -> Self {
        Self {
            drift: 0.5 * (self.drift + other.drift),
            loading: 0.5 * (self.loading + other.loading),
            loading_slope: 0.5 * (self.loading_slope + other.loading_slope),
            skew: 0.5 * (self.skew + other.skew),
            variance: 0.5 * (self.variance + other.variance),
            moving_claim_rate: 0.5 * (self.moving_claim_rate + other.moving_claim_rate),
        }
    }
}

impl Wealth {
    /// Moves by `rise` along a bridge with the given `variance`, to where capital and premiums come to `base`.
    fn advance(&mut self, rise: f64, base: f64, variance: f64, skew: f64) {
        self.change += rise;
        let before = std::mem::replace(&mut self.level, base + self.change);
        if self.level < 0.0 {
            self.survival = 0.0;
        } else if self.survival > 0.0 && before * self.level < 20.0 * variance {
            // What counts is the variance halfway down to 0, where the factor has moved along with wealth.
            let variance = variance * (-0.5 * skew * (before + self.level)).clamp(-1.0, 1.0).exp();
            self.survival *= -(-2.0 * before * self.level / variance).exp_m1();
        }
    }
}
