//! How the variance of one factor accrues over the trade's life, where it does not do so evenly.
//!
//! Under the measure of the bond that matures with the trade, an asset's forward price has no drift, and with a
//! Hull–White rate its volatility is its own plus the bond's (Merton 1973). An elastic asset's forward has the
//! asset's volatility at the forward, which moves with the growth so far. So a volatility by date, a random rate and an
//! elasticity each only change the clock on which the forward moves.

use crate::bank::market::models::{HullWhite, Market};
use crate::numerics::special::exprel;

#[derive(Debug, Clone)]
pub(in crate::bank) struct Pace {
    /// From maturity back to today.
    stretches: Vec<Stretch>,
    maturity: f64,
    /// The rate's model, and the sum of the weights.
    rate: Option<(HullWhite, f64)>,
    /// Of the forward's logarithm over the whole life.
    pub variance: f64,
    /// Half of that, less half the weighted sum of the assets' own variances.
    excess: f64,
}

/// A stretch of time with no change of volatility.
#[derive(Debug, Clone, Copy)]
struct Stretch {
    /// The years left at its end.
    left: f64,
    /// Of the underlying at that end, leaving out the bond's.
    volatility: f64,
    /// How fast the logarithm of that volatility rises with the years left.
    slope: f64,
    /// Between the underlying and the rate.
    correlation: f64,
    /// What [`Pace::excess`] gains a year.
    excess_rate: f64,
    /// The variance and the excess of the stretches after this one.
    later: [f64; 2],
}

/// What ties the factor to a Brownian motion that has a correlation of 1 with the underlying, at one time.
#[derive(Debug, Clone, Copy)]
pub(in crate::bank) struct Tie {
    /// That motion's covariance a year with the forward's logarithm.
    pub covariance: f64,
    /// Its drift a year under the bond's measure.
    pub drift: f64,
}

impl Pace {
    /// For the product of the assets with these indices and weights. The elasticity of a lone asset counts, unless the
    /// rate is random. `knots` are the times within the life at which anything jumps, in years, rising.
    pub fn new(market: &Market, weights: &[(usize, f64)], knots: &[f64], maturity: f64) -> Self {
        let elasticity = match weights {
            &[(only, _)] if market.rate.is_none() => market.assets[only].elasticity,
            _ => 0.0,
        };
        let rate = market.rate.as_ref().map(|rate| (rate.model, weights.iter().map(|it| it.1).sum()));
        let mut pace = Self { stretches: Vec::new(), maturity, rate, variance: 0.0, excess: 0.0 };
        let mut end = maturity;
        for &start in knots.iter().rev().chain(&[0.0]) {
            let own = |&(index, _): &(usize, f64)| market.assets[index].volatility.at(end);
            let exposures: Vec<f64> = weights.iter().map(|it| it.1 * own(it)).collect();
            let (volatility, along) = match exposures[..] {
                [only] => (only.abs(), weights[0].1.signum()),
                _ => {
                    let volatility = market.correlation.variance(&exposures).sqrt();
                    (volatility, if volatility > 0.0 { exposures.iter().sum::<f64>() / volatility } else { 0.0 })
                }
            };
            let dividend_yield = market.assets[weights[0].0].dividend_yield;
            let growth = market.curve.integral(end) - dividend_yield * end;
            let stretch = Stretch {
                left: maturity - end,
                volatility: volatility * (elasticity * growth).exp(),
                slope: elasticity * (dividend_yield - market.curve.forward(end)),
                correlation: market.rate.as_ref().map_or(0.0, |rate| (rate.correlation * along).clamp(-1.0, 1.0)),
                excess_rate: 0.5 * (volatility.powi(2) - weights.iter().map(|it| it.1 * own(it).powi(2)).sum::<f64>()),
                later: [pace.variance, pace.excess],
            };
            [pace.variance, pace.excess] = pace.accrued(&stretch, maturity - start);
            pace.stretches.push(stretch);
            end = start;
        }
        pace
    }

    /// The variance and the excess of the last `left` years, which begin within `stretch`.
    fn accrued(&self, stretch: &Stretch, left: f64) -> [f64; 2] {
        let years = left - stretch.left;
        let mut variance = stretch.volatility.powi(2) * years * exprel(2.0 * stretch.slope * years);
        if let Some((model, multiple)) = self.rate {
            let ([first, second], [first_later, second_later]) =
                (model.duration_integrals(left), model.duration_integrals(stretch.left));
            let bond = multiple * model.volatility;
            variance += 2.0 * stretch.correlation * stretch.volatility * bond * (first - first_later)
                + bond * bond * (second - second_later);
        }
        [stretch.later[0] + variance.max(0.0), stretch.later[1] + stretch.excess_rate * years]
    }

    fn stretch(&self, left: f64) -> &Stretch {
        &self.stretches[self.stretches[1..].partition_point(|stretch| stretch.left < left)]
    }

    fn accrued_within(&self, time_left: f64) -> [f64; 2] {
        self.accrued(self.stretch(time_left * self.maturity), time_left * self.maturity)
    }

    /// The share of the variance that is still to come when this share of the time is.
    pub fn share_left(&self, time_left: f64) -> f64 {
        if self.variance > 0.0 { (self.accrued_within(time_left)[0] / self.variance).min(1.0) } else { time_left }
    }

    /// How far the logarithm of a geometric mean's expected level at `time` is from growing evenly.
    pub fn bend(&self, time: f64) -> f64 {
        (1.0 - time) * self.excess - self.accrued_within(1.0 - time)[1]
    }

    pub fn tie(&self, time: f64) -> Tie {
        let left = (1.0 - time) * self.maturity;
        let stretch = self.stretch(left);
        let (bond, multiple) =
            self.rate.map_or((0.0, 0.0), |(it, multiple)| (it.volatility * it.duration(left), multiple));
        let own = stretch.volatility * (stretch.slope * (left - stretch.left)).exp();
        Tie { covariance: own + stretch.correlation * multiple * bond, drift: -stretch.correlation * bond }
    }
}
