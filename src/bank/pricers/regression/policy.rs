//! The learned value, whose sign decides which cost is charged.

use super::features::MOST_FEATURES;
use super::least_squares::Plane;
use super::training::Training;
use crate::bank::pricers::equation::{CloseOut, Model};
use crate::bank::pricers::sampling::BLOCK;
use crate::bank::products::Payoff;
use crate::numerics::special::exprel;

/// Says which cost is charged.
pub(super) enum Policy {
    Constant { positive: bool },
    Learned(Surface),
}

impl Policy {
    #[inline(always)]
    pub fn is_positive(&self, time: f64, features: &[f64; MOST_FEATURES]) -> bool {
        match self {
            Self::Constant { positive } => *positive,
            Self::Learned(surface) => surface.value(time, features) > 0.0,
        }
    }
}

/// The value at one date: a plane in the features for each cell of the forecast.
pub(super) struct Fit {
    /// The least and the greatest forecast that was seen.
    pub seen: [f64; 2],
    pub edges: Vec<f64>,
    pub planes: Vec<Plane>,
}

impl Fit {
    #[inline(always)]
    pub fn cell(&self, forecast: f64) -> usize {
        self.edges.partition_point(|&edge| edge <= forecast)
    }

    #[inline(always)]
    fn at(&self, features: &[f64; MOST_FEATURES]) -> f64 {
        self.planes[self.cell(features[0])].at(features)
    }
}

/// The value that decides the sign: with the adjustment under risky close-out, and without under risk-free.
pub(super) struct Surface {
    pub payoff: Payoff,
    /// The unit of the forecast.
    pub unit: f64,
    /// The mean size of the payoff.
    pub size: f64,
    /// One for each date before maturity.
    pub fits: Vec<Fit>,
}

impl Surface {
    #[inline(always)]
    fn value(&self, time: f64, features: &[f64; MOST_FEATURES]) -> f64 {
        let place = self.fits.len() as f64 * (1.0 - (1.0 - time).sqrt());
        let date = (place as usize).min(self.fits.len() - 1);
        match &self.fits[date..] {
            [fit, later @ ..] if (fit.seen[0]..=fit.seen[1]).contains(&features[0]) => {
                let (value, share) = (fit.at(features), place - date as f64);
                later.first().map_or(value, |next| value + share * (next.at(features) - value))
            }
            // Where no training path went, a plane is not to be trusted.
            _ => self.payoff.at(features[0] * self.unit),
        }
    }

    /// The value lost by following `other` if this surface is right: E∫ survival·|gap between the costs|·|value| dt,
    /// over the times when their signs differ.
    pub fn lost_by(&self, other: &Self, model: &Model, training: &Training) -> f64 {
        let check = &training.check;
        let spans: Vec<_> = training.sample.times.windows(2).map(|edge| model.span(edge[0], edge[1])).collect();
        let mut lost = 0.0;
        for block in 0..check.blocks() {
            let mut decayed = [0.0_f64; BLOCK];
            for (date, (span, &time)) in spans.iter().zip(&check.times).enumerate() {
                let snapshot = check.snapshot(block, date);
                for (path, decayed) in decayed.iter_mut().enumerate() {
                    let (features, charges) =
                        (snapshot.features(path), snapshot.charges(*span, path).unwrap_or_else(|| span.charges(1.0)));
                    let value = self.value(time, &features);
                    let decay = match model.credit.close_out {
                        CloseOut::Risky => charges.cost.pick(value > 0.0),
                        CloseOut::RiskFree => charges.default,
                    };
                    if (value > 0.0) != (other.value(time, &features) > 0.0) {
                        let gap = (charges.cost.positive - charges.cost.negative).abs();
                        lost += (-*decayed).exp() * exprel(-decay) * gap * value.abs();
                    }
                    *decayed += decay;
                }
            }
        }
        lost / (check.blocks() * BLOCK) as f64
    }
}
