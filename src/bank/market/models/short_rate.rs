//! Hull–White with a volatility by date, and options on sums of its bonds.

use super::HullWhite;
use crate::bank::market::steps::Steps;
use crate::error::{Error, Result};
use crate::numerics::roots::root;
use crate::numerics::special::normal_cdf;
use crate::range::Range;

const MEAN_REVERSIONS: Range = Range::at_least(-0.5).at_most(5.0);
/// 1000 basis points a year. Above it, the number is plainly a percentage or in basis points.
const HIGHEST_VOLATILITY: f64 = 0.1;

/// dr = (θ(t) − a·r)dt + σ(t) dW, with σ constant between dates. [`HullWhite`] has the formula of its bonds.
#[derive(Debug, Clone)]
pub(crate) struct ShortRate {
    /// The model of the same mean reversion, with a volatility of 1.
    shape: HullWhite,
    mean_reversion: f64,
    volatility: Steps,
    /// The end of each piece as it was fitted, and its volatility. A constant one has no end.
    pub times: Vec<f64>,
    pub volatilities: Vec<f64>,
    /// The variance of the rate at the start of each piece.
    variances: Vec<f64>,
}

pub(super) fn check_volatility(field: &str, volatility: f64) -> Result<f64> {
    if Range::NON_NEGATIVE.check(field, volatility)? <= HIGHEST_VOLATILITY {
        return Ok(volatility);
    }
    let detail = format!("must be at most {HIGHEST_VOLATILITY}, and is {volatility}; write 90 basis points as 0.009");
    Err(Error::invalid(field, detail))
}

impl ShortRate {
    pub fn constant(mean_reversion: f64, volatility: f64) -> Result<Self> {
        let shape = HullWhite::new(MEAN_REVERSIONS.check("mean_reversion", mean_reversion)?, 1.0)?;
        let (times, volatilities, variances) = (Vec::new(), Vec::new(), Vec::new());
        let model = Self { shape, mean_reversion, volatility: Steps::flat(0.0), times, volatilities, variances };
        Ok(model.with(Vec::new(), vec![check_volatility("volatility", volatility)?]))
    }

    /// The same mean reversion, with each of `volatilities` up to one of `times`. The last runs on.
    pub(in crate::bank) fn with(&self, times: Vec<f64>, volatilities: Vec<f64>) -> Self {
        let volatility = Steps::new(&times, volatilities.clone());
        let (mut variances, mut start) = (vec![0.0], 0.0);
        for (piece, &end) in volatility.knots().iter().enumerate() {
            variances.push(self.stepped(variances[piece], volatilities[piece], end - start));
            start = end;
        }
        Self { volatility, times, volatilities, variances, ..*self }
    }

    /// What a `variance` becomes over `time` at a constant `volatility`.
    pub(super) fn stepped(&self, variance: f64, volatility: f64, time: f64) -> f64 {
        variance * self.decay(2.0 * time) + volatility * volatility * self.shape.unit_variance(time)
    }

    pub(in crate::bank) fn mean_reversion(&self) -> f64 {
        self.mean_reversion
    }

    pub(in crate::bank) fn decay(&self, time: f64) -> f64 {
        self.shape.decay(time)
    }

    pub(in crate::bank) fn duration(&self, time: f64) -> f64 {
        self.shape.duration(time)
    }

    /// The time to run of a bond with this `duration`.
    pub(in crate::bank) fn time_of(&self, duration: f64) -> f64 {
        let rate = self.mean_reversion;
        if rate == 0.0 { duration } else { -(-rate * duration).ln_1p() / rate }
    }

    pub(in crate::bank) fn volatility(&self, time: f64) -> f64 {
        self.volatility.rate(time)
    }

    /// The times at which the volatility jumps, rising.
    pub(in crate::bank) fn knots(&self) -> &[f64] {
        self.volatility.knots()
    }

    /// The variance of the short rate at `time`.
    pub(in crate::bank) fn variance(&self, time: f64) -> f64 {
        let piece = self.knots().partition_point(|&knot| knot < time);
        let start = if piece == 0 { 0.0 } else { self.knots()[piece - 1] };
        self.stepped(self.variances[piece], self.volatilities[piece], time - start)
    }
}

/// A payment as an option's expiry sees it.
#[derive(Debug, Clone, Copy)]
pub(in crate::bank) struct Bond {
    /// Its value today.
    pub value: f64,
    /// Its duration at the expiry.
    pub duration: f64,
}

/// The short rates at which a sum of bonds is worth taking (Jamshidian 1989).
#[derive(Debug, Clone, Copy)]
pub(in crate::bank) struct Exercise {
    /// The rate at the expiry, less today's forward, at which the sum is worth 0.
    pub boundary: f64,
    /// 1 if it is taken above the boundary, and −1 if below.
    pub side: f64,
}

impl Exercise {
    /// The boundary is looked for within this many standard deviations, beyond the bonds' own loadings.
    const REACH: f64 = 9.0;

    /// For a short rate with this standard `deviation`. None if the sum changes sign more than once.
    pub fn of(bonds: &[Bond], deviation: f64) -> Option<Self> {
        const SCAN: i32 = 6;
        let reach = Self::REACH + bonds.iter().map(|bond| bond.duration * deviation).fold(0.0, f64::max);
        let value = |z: f64| {
            let term = |bond: &Bond| (bond.value, bond.duration * deviation);
            bonds.iter().map(term).map(|(value, loading)| value * (-loading * (z + 0.5 * loading)).exp()).sum::<f64>()
        };
        let scores = (-SCAN..=SCAN).map(|step| reach * f64::from(step) / f64::from(SCAN));
        let signs: Vec<(f64, bool)> = scores.map(|z| (z, value(z) > 0.0)).collect();
        let mut changes = signs.windows(2).filter(|pair| pair[0].1 != pair[1].1);
        let side = if signs[signs.len() - 1].1 { 1.0 } else { -1.0 };
        match (changes.next(), changes.next()) {
            (Some(pair), None) => Some(Self { boundary: deviation * root(value, pair[0].0, pair[1].0), side }),
            // So far below that no rate reaches it.
            (None, _) => Some(Self { boundary: -(2.0 * reach * deviation).max(1.0), side }),
            (Some(_), Some(_)) => None,
        }
    }

    /// The chance of exercise, under the measure whose numeraire is a bond of this `duration`.
    pub fn probability(self, duration: f64, deviation: f64) -> f64 {
        normal_cdf(-self.side * (self.boundary / deviation + duration * deviation))
    }

    /// The option's value today.
    pub fn value(self, bonds: &[Bond], deviation: f64) -> f64 {
        bonds.iter().map(|bond| bond.value * self.probability(bond.duration, deviation)).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::quadrature::adaptive;

    #[test]
    fn the_variance_is_the_integral_of_the_decayed_volatility() {
        let model = ShortRate::constant(0.2, 0.0).unwrap().with(vec![1.0, 3.0, 4.0], vec![0.01, 0.02, 0.005]);
        let square = |time: f64| (model.volatility(time) * model.decay(6.0 - time)).powi(2);
        assert!((model.variance(6.0) / adaptive(square, &[0.0, 1.0, 3.0, 6.0], 1e-13).value - 1.0).abs() < 1e-13);
        assert!((model.time_of(model.duration(7.0)) - 7.0).abs() < 1e-13);
    }

    #[test]
    fn an_option_on_one_bond_is_blacks() {
        let bonds = [Bond { value: -0.8, duration: 0.0 }, Bond { value: 0.8, duration: 5.0 }];
        let value = Exercise::of(&bonds, 0.02).unwrap().value(&bonds, 0.02);
        assert!((value - 0.8 * (2.0 * normal_cdf(0.05) - 1.0)).abs() < 1e-15);
    }
}
