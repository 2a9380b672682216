//! The short-rate model.

use crate::error::Result;
use crate::numerics::quadrature::gauss;
use crate::numerics::special::exprel;
use crate::range::Range;

/// dr = (θ(t) − a·r)dt + σ dW, with θ fitted to today's curve (Hull and White 1990).
///
/// Under the measure whose numeraire is the bond that matures at t, the short rate at t is normal about today's
/// forward rate. With z that normal standardised, a bond that matures at T is then worth its forward price times
/// e^(−bz − b²/2), where b = `duration(T − t)`·`deviation(t)`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct HullWhite {
    mean_reversion: f64,
    pub(in crate::bank) volatility: f64,
}

impl HullWhite {
    pub fn new(mean_reversion: f64, volatility: f64) -> Result<Self> {
        Ok(Self {
            mean_reversion: Range::at_least(-1.0).at_most(100.0).check("mean_reversion", mean_reversion)?,
            volatility: Range::SHARE.check("volatility", volatility)?,
        })
    }

    /// How much of a move in the short rate is left after `time`.
    pub(in crate::bank) fn decay(&self, time: f64) -> f64 {
        (-self.mean_reversion * time).exp()
    }

    /// The fall in the log price of a bond with `time` to run when the short rate rises by 1.
    pub(in crate::bank) fn duration(&self, time: f64) -> f64 {
        time * exprel(-self.mean_reversion * time)
    }

    /// The integrals of [`Self::duration`] and of its square, from 0 to `time`.
    pub(in crate::bank) fn duration_integrals(&self, time: f64) -> [f64; 2] {
        let (reversion, duration) = (self.mean_reversion, self.duration(time));
        if (reversion * time).abs() < 0.5 {
            return [1, 2].map(|power| gauss(|left| self.duration(left).powi(power), 0.0, time, 8));
        }
        let first = (time - duration) / reversion;
        [first, (first - 0.5 * duration * duration) / reversion]
    }

    /// The variance of the short rate at `time`, for a volatility of 1.
    pub(in crate::bank) fn unit_variance(&self, time: f64) -> f64 {
        0.5 * self.duration(2.0 * time)
    }

    /// The standard deviation of the short rate at `time`.
    pub(in crate::bank) fn deviation(&self, time: f64) -> f64 {
        self.volatility * self.unit_variance(time).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bank::testing::{assert_close, simpson};

    #[test]
    fn duration_and_variance_are_integrals_of_the_decay() {
        for mean_reversion in [-0.1, 0.0, 1e-12, 0.7] {
            let model = HullWhite::new(mean_reversion, 0.01).unwrap();
            assert_close(model.duration(8.0), 8.0 * simpson(|share| model.decay(8.0 * share)), 1e-12);
            assert_close(model.unit_variance(8.0), 8.0 * simpson(|share| model.decay(8.0 * share).powi(2)), 1e-12);
            for (power, integral) in (1..).zip(model.duration_integrals(8.0)) {
                assert_close(integral, 8.0 * simpson(|share| model.duration(8.0 * share).powi(power)), 1e-12);
            }
        }
    }
}
