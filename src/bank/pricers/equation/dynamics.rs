//! The underlying's law, in terms of factors.

use super::law::Law;
use super::pace::Pace;
use crate::bank::market::models::{Asset, Correlation, Market};
use crate::bank::products::{Underlying, Weights};
use crate::error::{Error, Result, Warning};
use crate::numerics::special::normal_cdf;

/// The largest volatility × √maturity. Past it, the levels that carry the value leave the range of a double.
const MOST_DEVIATION: f64 = 25.0;

/// The largest |elasticity| × volatility × √maturity, at which the edge is a tenth of a deviation away.
const MOST_ELASTIC: f64 = 10.0;
/// The most dates, over all the assets, on which a volatility changes.
const MOST_KNOTS: usize = 2000;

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
    /// With its forward, given the `interest` accrued by maturity.
    fn grown(self, interest: f64) -> Self {
        Self { forward: self.spot * self.growth(1.0, interest).exp(), ..self }
    }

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
///
/// Unless the market is plain, a factor has its true forward but its `deviation` is only a scale, and `correlation`
/// leaves out the rate. A lone factor is exact even then, on the clock of its `pace`.
#[derive(Debug, Clone)]
pub(in crate::bank) struct Dynamics {
    pub factors: Vec<Factor>,
    /// Each asset alone, with no weight.
    pub assets: Vec<Factor>,
    pub aggregation: Aggregation,
    pub correlation: Correlation,
    /// See [`Market::is_plain`].
    pub is_plain: bool,
    /// The years within the trade's life at which the volatility of a forward jumps or bends, rising.
    pub knots: Vec<f64>,
    /// For a lone factor in a market that is not plain.
    pub pace: Option<Pace>,
    /// Of a lone factor whose law is known.
    elasticity: Option<f64>,
}

impl Dynamics {
    pub fn new(market: &Market, underlying: &Underlying, maturity: f64) -> Result<Self> {
        let (is_plain, knots) = (market.is_plain(maturity), volatility_knots(market, maturity)?);
        let pace_of = |weights: &[(usize, f64)]| (!is_plain).then(|| Pace::new(market, weights, &knots, maturity));
        let interest = market.curve.integral(maturity);
        let own = |(index, asset): (usize, &Asset)| {
            let even = asset.volatility.at(0.0) * maturity.sqrt();
            let deviation = pace_of(&[(index, 1.0)]).map_or(even, |pace| pace.variance.sqrt());
            let carry = -asset.dividend_yield * maturity;
            let factor = Factor { spot: asset.spot, forward: asset.spot, deviation, rate_multiple: 1.0, carry };
            check_deviation(&factor, &format!("market.assets[{index}].volatility"))?;
            check_elasticity(asset.elasticity, deviation, index)?;
            Ok(factor.grown(interest))
        };
        let assets: Vec<Factor> = market.assets.iter().enumerate().map(own).collect::<Result<_>>()?;
        let (mut factors, mut aggregation) = (assets.clone(), Aggregation::Sum);
        let mut pace = if assets.len() == 1 { pace_of(&[(0, 1.0)]) } else { None };
        let mut elasticity = Some(market.assets[0].elasticity).filter(|&it| it == 0.0 || market.rate.is_none());
        match underlying {
            Underlying::Basket(Weights(weights)) => {
                factors.iter_mut().zip(weights).for_each(|(it, weight)| it.spot *= weight)
            }
            Underlying::Geometric(Weights(weights)) => {
                check_powers(market, weights)?;
                pace = pace_of(&weights.iter().copied().enumerate().collect::<Vec<_>>());
                elasticity = market.assets.iter().all(|asset| asset.elasticity == 0.0).then_some(0.0);
                factors = vec![geometric(&factors, weights, &market.correlation, pace.as_ref())];
                check_deviation(&factors[0], "trade.underlying.weights")?;
            }
            Underlying::WorstOf if factors.len() > 1 => aggregation = Aggregation::Least,
            Underlying::BestOf if factors.len() > 1 => aggregation = Aggregation::Greatest,
            Underlying::WorstOf | Underlying::BestOf => {}
        }
        let factors = factors.into_iter().map(|factor| factor.grown(interest)).collect();
        let correlation = market.correlation.clone();
        let dynamics = Self { factors, assets, aggregation, correlation, is_plain, knots, pace, elasticity };
        let finite = dynamics.factors.iter().all(|factor| factor.forward.is_finite());
        if finite && dynamics.unit().is_normal() { Ok(dynamics) } else { Err(Error::overflow("market")) }
    }

    /// The law at maturity, if it is known.
    pub fn law(&self) -> Option<Law> {
        match self.factors[..] {
            [Factor { forward, deviation, .. }] if forward > 0.0 => {
                Some(Law { forward, deviation, elasticity: self.elasticity? })
            }
            _ => None,
        }
    }

    /// The share of a lone factor's variance that is still to come when this share of the time is.
    pub fn share_left(&self, time_left: f64) -> f64 {
        self.pace.as_ref().map_or(time_left, |pace| pace.share_left(time_left))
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
            let opposed = -self.factors[leader].deviation * self.factors[other].deviation;
            let shared = if self.is_plain { self.covariance(leader, other) } else { opposed };
            let variance = self.covariance(leader, leader) + self.covariance(other, other) - 2.0 * shared;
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

fn check_elasticity(elasticity: f64, deviation: f64, asset: usize) -> Result<()> {
    let product = elasticity.abs() * deviation;
    if product <= MOST_ELASTIC {
        return Ok(());
    }
    let detail = format!("|elasticity| × volatility × √maturity is {product:.3} and the limit is {MOST_ELASTIC}");
    Err(Error::limit(format!("market.assets[{asset}].elasticity"), detail))
}

/// Refuses a negative power of an asset that can reach 0.
fn check_powers(market: &Market, weights: &[f64]) -> Result<()> {
    let faulty = market.assets.iter().zip(weights).position(|(asset, &weight)| asset.elasticity < 0.0 && weight < 0.0);
    let detail = "is negative, and an asset with a negative elasticity can reach 0, which would make the mean infinite";
    faulty.map_or(Ok(()), |index| Err(Error::invalid(format!("trade.underlying.weights[{index}]"), detail)))
}

/// See [`Dynamics::knots`].
fn volatility_knots(market: &Market, maturity: f64) -> Result<Vec<f64>> {
    let mut knots: Vec<f64> = market.assets.iter().flat_map(|asset| asset.volatility.knots(maturity)).collect();
    if market.assets.iter().any(|asset| asset.elasticity != 0.0) {
        knots.extend(market.curve.knots().iter().filter(|&&knot| knot < maturity));
    }
    knots.sort_by(f64::total_cmp);
    knots.dedup();
    if knots.len() <= MOST_KNOTS {
        return Ok(knots);
    }
    let detail = format!("volatilities change on {} different dates, and the limit is {MOST_KNOTS}", knots.len());
    Err(Error::limit("market.assets", detail))
}

/// A product of powers of lognormal factors is lognormal.
fn geometric(factors: &[Factor], weights: &[f64], correlation: &Correlation, pace: Option<&Pace>) -> Factor {
    let weighted = || factors.iter().zip(weights);
    let exposures: Vec<f64> = weighted().map(|(factor, weight)| weight * factor.deviation).collect();
    let variance = pace.map_or_else(|| correlation.variance(&exposures), |pace| pace.variance);
    let drift: f64 = weighted().map(|(factor, weight)| weight * (factor.carry - 0.5 * factor.deviation.powi(2))).sum();
    // Taken about the first spot, so that equal spots give exactly that spot.
    let (first, total) = (factors[0].spot, weights.iter().sum::<f64>());
    let total = if (total - 1.0).abs() < weights.len() as f64 * f64::EPSILON { 1.0 } else { total };
    let spot = first.powf(total) * weighted().map(|(it, weight)| weight * (it.spot / first).ln()).sum::<f64>().exp();
    Factor { spot, forward: spot, deviation: variance.sqrt(), rate_multiple: total, carry: drift + 0.5 * variance }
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
