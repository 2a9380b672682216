//! The short-rate model.

use crate::numerics::special::exprel;

/// dr = (θ(t) − a·r)dt + σ dW, with θ fitted to today's curve (Hull and White 1990).
///
/// Under the measure whose numeraire is the bond that matures at t, the short rate at t is normal about today's
/// forward rate. With z that normal standardised, a bond that matures at T is then worth its forward price times
/// e^(−bz − b²/2), where b = `duration(T − t)`·`deviation(t)`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct HullWhite {
    pub mean_reversion: f64,
    pub volatility: f64,
}

impl HullWhite {
    /// How much of a move in the short rate is left after `time`.
    pub(super) fn decay(&self, time: f64) -> f64 {
        (-self.mean_reversion * time).exp()
    }

    /// The fall in the log price of a bond with `time` to run when the short rate rises by 1.
    pub(super) fn duration(&self, time: f64) -> f64 {
        time * exprel(-self.mean_reversion * time)
    }

    /// The variance of the short rate at `time`, for a volatility of 1.
    pub(super) fn unit_variance(&self, time: f64) -> f64 {
        0.5 * self.duration(2.0 * time)
    }

    /// The standard deviation of the short rate at `time`.
    pub(super) fn deviation(&self, time: f64) -> f64 {
        self.volatility * self.unit_variance(time).sqrt()
    }
}
