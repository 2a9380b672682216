//! The underlying's law, in terms of lognormal factors.

use super::lognormal::Lognormal;
use crate::bank::market::models::{Asset, Correlation, Market};
use crate::bank::products::{Underlying, Weights};
use crate::error::{Error, Result, Warning};
use crate::numerics::special::normal_cdf;

/// The largest volatility × √maturity. Past it, the levels that carry the value leave the range of a double.
const MOST_DEVIATION: f64 = 25.0;

/// A worst-of or best-of is taken to be decided by one asset if another has less than this chance to.
const DECIDED_BELOW: f64 = 0.05;

/// A lognormal quantity over the life of the trade, with time running from 0 to 1.
#[derive(Debug, Clone, Copy)]
pub(in crate::bank) struct Factor {
    /// Its value now, with its weight and sign in a basket.
    pub spot: f64,
    /// Its mean at maturity.
    pub forward: f64,
    /// Volatility × √maturity.
    pub deviation: f64,
    /// The multiple of the interest rate at which it grows.
    rate_multiple: f64,
    /// The growth of its logarithm over the whole life from everything else.
    carry: f64,
}

impl Factor {
    /// ln(mean at `time` / spot), given the interest accrued by then.
    #[inline(always)]
    pub fn growth(&self, time: f64, interest: f64) -> f64 {
        self.rate_multiple * interest + self.carry * time
    }
}

/// How the underlying is made from the factors.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::bank) enum Aggregation {
    Sum,
    Least,
    Greatest,
}

impl Aggregation {
    #[inline(always)]
    pub fn join(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Sum => a + b,
            Self::Least if b < a => b,
            Self::Greatest if b > a => b,
            _ => a,
        }
    }
}

/// The underlying, reduced to as few factors as its law allows.
#[derive(Debug, Clone)]
pub(in crate::bank) struct Dynamics {
    pub factors: Vec<Factor>,
    pub aggregation: Aggregation,
    pub correlation: Correlation,
}

impl Dynamics {
    pub fn new(market: &Market, underlying: &Underlying, maturity: f64) -> Result<Self> {
        let own = |asset: &Asset| Factor {
            spot: asset.spot,
            forward: asset.spot,
            deviation: asset.volatility * maturity.sqrt(),
            rate_multiple: 1.0,
            carry: -asset.dividend_yield * maturity,
        };
        let mut factors: Vec<Factor> = market.assets.iter().map(own).collect();
        for (index, factor) in factors.iter().enumerate() {
            check_deviation(factor, &format!("market.assets[{index}].volatility"))?;
        }
        let mut aggregation = Aggregation::Sum;
        match underlying {
            Underlying::Basket(Weights(weights)) => {
                factors.iter_mut().zip(weights).for_each(|(it, weight)| it.spot *= weight)
            }
            Underlying::Geometric(Weights(weights)) => {
                factors = vec![geometric(&factors, weights, &market.correlation)];
                check_deviation(&factors[0], "trade.underlying.weights")?;
            }
            Underlying::WorstOf if factors.len() > 1 => aggregation = Aggregation::Least,
            Underlying::BestOf if factors.len() > 1 => aggregation = Aggregation::Greatest,
            Underlying::WorstOf | Underlying::BestOf => {}
        }
        for factor in &mut factors {
            factor.forward = factor.spot * factor.growth(1.0, market.curve.integral(maturity)).exp();
        }
        let dynamics = Self { factors, aggregation, correlation: market.correlation.clone() };
        let finite = dynamics.factors.iter().all(|factor| factor.forward.is_finite());
        if finite && dynamics.unit().is_normal() { Ok(dynamics) } else { Err(Error::overflow("market")) }
    }

    /// The law at maturity, if the underlying is itself lognormal.
    pub fn lognormal(&self) -> Option<Lognormal> {
        match self.factors[..] {
            [Factor { forward, deviation, .. }] if forward > 0.0 => Some(Lognormal { forward, deviation }),
            _ => None,
        }
    }

    /// A lower bound on the underlying.
    pub fn lowest(&self) -> f64 {
        if self.factors.iter().all(|factor| factor.spot >= 0.0) { 0.0 } else { f64::NEG_INFINITY }
    }

    fn aggregated(&self, each: impl Fn(&Factor) -> f64) -> f64 {
        self.factors.iter().map(each).reduce(|a, b| self.aggregation.join(a, b)).unwrap_or_default()
    }

    pub fn spot(&self) -> f64 {
        self.aggregated(|factor| factor.spot)
    }

    /// The order of magnitude of the underlying at maturity.
    pub fn unit(&self) -> f64 {
        self.aggregated(|factor| factor.forward.abs())
    }

    pub fn largest_deviation(&self) -> f64 {
        self.factors.iter().map(|factor| factor.deviation).fold(0.0, f64::max)
    }

    /// The warning for a worst-of or best-of on unequal spots, where one asset is nearly sure to be the extreme.
    ///
    /// The chance that another is the extreme at maturity is at most the sum of each one's chance to pass it.
    pub fn dominance_warning(&self) -> Option<Warning> {
        let (sign, name, extreme) = match self.aggregation {
            Aggregation::Sum => return None,
            Aggregation::Least => (-1.0, "worst_of", "lowest"),
            Aggregation::Greatest => (1.0, "best_of", "highest"),
        };
        let score = |index: usize| sign * (self.factors[index].forward.ln() - 0.5 * self.covariance(index, index));
        let leader = (0..self.factors.len()).max_by(|&a, &b| score(a).total_cmp(&score(b)))?;
        let passes = |other: usize| {
            let variance =
                self.covariance(leader, leader) + self.covariance(other, other) - 2.0 * self.covariance(leader, other);
            normal_cdf((score(other) - score(leader)) / variance.abs().sqrt().max(f64::MIN_POSITIVE))
        };
        let chance: f64 = (0..self.factors.len()).filter(|&other| other != leader).map(passes).sum();
        let spot = self.factors[leader].spot;
        (chance < DECIDED_BELOW && self.factors.iter().any(|factor| factor.spot != spot)).then(|| {
            let message = format!(
                "`{name}` compares prices, and asset {leader}, with a spot of {spot}, ends {extreme} with a probability \
                 of at least {:.3}; to compare performances, give every asset a spot of 1",
                (1000.0 * (1.0 - chance)).floor() / 1000.0
            );
            Warning::new("one_asset_decides", message)
        })
    }

    /// The covariance of two factors' logarithms at maturity.
    pub fn covariance(&self, first: usize, second: usize) -> f64 {
        self.factors[first].deviation * self.factors[second].deviation * self.correlation.between(first, second)
    }
}

fn check_deviation(factor: &Factor, field: &str) -> Result<()> {
    if factor.deviation <= MOST_DEVIATION {
        return Ok(());
    }
    let detail = format!(
        "volatility × √maturity is {:.3e} and the limit is {MOST_DEVIATION}; a volatility of 20% is written 0.2",
        factor.deviation
    );
    Err(Error::limit(field, detail))
}

/// A product of powers of lognormal factors is lognormal.
fn geometric(factors: &[Factor], weights: &[f64], correlation: &Correlation) -> Factor {
    let weighted = || factors.iter().zip(weights);
    let exposures: Vec<f64> = weighted().map(|(factor, weight)| weight * factor.deviation).collect();
    let against_all = |row| exposures.iter().enumerate().map(move |(column, it)| it * correlation.between(row, column));
    let variance: f64 = exposures.iter().enumerate().map(|(row, it)| it * against_all(row).sum::<f64>()).sum();
    let drift: f64 = weighted().map(|(factor, weight)| weight * (factor.carry - 0.5 * factor.deviation.powi(2))).sum();
    // Taken about the first spot, so that equal spots give exactly that spot.
    let (first, total) = (factors[0].spot, weights.iter().sum::<f64>());
    let total = if (total - 1.0).abs() < weights.len() as f64 * f64::EPSILON { 1.0 } else { total };
    let spot = first.powf(total) * weighted().map(|(it, weight)| weight * (it.spot / first).ln()).sum::<f64>().exp();
    Factor {
        spot,
        forward: spot,
        deviation: variance.abs().sqrt(),
        rate_multiple: total,
        carry: drift + 0.5 * variance,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bank::pricers::cases::{Case, asset};

    /// The ratio of the two has a deviation of 0.4, so they change places with a chance of Φ(−ln(ratio)/0.4).
    #[test]
    fn an_extreme_is_warned_of_once_the_spots_are_too_far_apart_to_change_places() {
        let message = |spot: f64, underlying: Underlying| {
            let case = Case::forward().on(vec![asset(1.0, 0.2, 0.0), asset(spot, 0.2, 0.0)], 0.5, underlying);
            Dynamics::new(&case.market, &case.underlying, 4.0).unwrap().dominance_warning().map(|it| it.message)
        };
        assert_eq!([message(1.0, Underlying::WorstOf), message(0.64f64.exp(), Underlying::BestOf)], [None, None]);
        for (underlying, leader) in [(Underlying::WorstOf, "asset 0"), (Underlying::BestOf, "asset 1")] {
            let message = message(0.8f64.exp(), underlying).unwrap();
            assert!(message.contains(leader) && message.contains("0.977"), "{message}");
        }
    }
}
