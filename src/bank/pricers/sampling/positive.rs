//! Steps of a quantity that cannot fall below 0, each driven by one normal number and with the right mean.

use crate::numerics::simd;
use crate::numerics::special::normal_cdf;

/// The logarithm that stands for a level of 0. Any power of it underflows.
pub(super) const ABSORBED: f64 = -1e12;
/// The deviation of one step's logarithm from which an asset is near enough to 0 to be absorbed.
pub(super) const NEAR_ZERO: f64 = 0.15;

/// A draw with a mean of 1 and this `variance` that rises with `normal`: a square while that serves, and then 0 or an
/// exponential. It is the quadratic-exponential step of Andersen (2008).
#[inline(always)]
pub(super) fn matched(variance: f64, normal: f64) -> f64 {
    if variance <= 1.5 {
        let shared = (1.0 - 0.5 * variance).sqrt();
        return (shared.sqrt() + (0.5 * variance / (1.0 + shared)).sqrt() * normal).powi(2);
    }
    let chance = 2.0 / (variance + 1.0);
    let above = normal_cdf(-normal);
    if above < chance { (chance / above).ln() / chance } else { 0.0 }
}

/// What an elastic asset is multiplied by in a step whose logarithm has this `deviation`.
///
/// It is a lognormal, shifted so that its skewness is the asset's to first order.
#[inline(always)]
pub(super) fn elastic(elasticity: f64, deviation: f64, normal: f64) -> f64 {
    let skew = if (1.0 + elasticity).abs() < 1e-6 { 1e-6 } else { 1.0 + elasticity };
    let spread = skew * deviation;
    1.0 + (simd::exp(spread * (normal - 0.5 * spread)) - 1.0) / skew
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bank::testing::{assert_close, simpson};
    use crate::numerics::special::normal_density;

    fn mean(f: impl Fn(f64) -> f64) -> f64 {
        20.0 * simpson(|share| f(20.0 * share - 10.0) * normal_density(20.0 * share - 10.0))
    }

    #[test]
    fn each_step_has_its_mean_and_variance() {
        for variance in [0.0, 1e-3, 1.4, 1.6, 30.0] {
            assert_close(mean(|normal| matched(variance, normal)), 1.0, 1e-4);
            assert_close(mean(|normal| matched(variance, normal).powi(2)), 1.0 + variance, 1e-4);
        }
        for elasticity in [-3.0, -1.0, -0.5, 1.0] {
            assert_close(mean(|normal| elastic(elasticity, 0.01, normal)), 1.0, 1e-9);
            assert_close(mean(|normal| (elastic(elasticity, 0.01, normal) - 1.0).powi(2)), 1e-4, 1e-3);
        }
    }
}
