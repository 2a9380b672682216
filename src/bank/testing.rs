//! What the bank's tests share.

use super::market::credit::{Cir, Intensity, JumpOu, Party, Process};
use crate::error::Warning;
use crate::numerics::Estimate;
use crate::numerics::special::normal_cdf;

pub fn party(hazard: f64, recovery: f64) -> Party {
    Party::new(Intensity::constant(hazard).unwrap(), recovery).unwrap()
}

pub fn gamma_ou(initial: f64, mean_reversion: f64, shape: f64, rate: f64) -> Intensity {
    Intensity::following(Process::Jumps(JumpOu::gamma(initial, mean_reversion, shape, rate).unwrap()))
}

pub fn inverse_gaussian_ou(initial: f64, mean_reversion: f64, mean: f64, shape: f64) -> Intensity {
    Intensity::following(Process::Jumps(JumpOu::inverse_gaussian(initial, mean_reversion, mean, shape).unwrap()))
}

pub fn cir(initial: f64, mean: f64, mean_reversion: f64, volatility: f64, correlation: f64) -> Intensity {
    Intensity::following(Process::Cir(Cir::new(initial, mean, mean_reversion, volatility, correlation).unwrap()))
}

/// Black's undiscounted call.
pub fn black(forward: f64, strike: f64, deviation: f64) -> f64 {
    let upper = (forward / strike).ln() / deviation + 0.5 * deviation;
    forward * normal_cdf(upper) - strike * normal_cdf(upper - deviation)
}

/// Simpson's rule on [0, 1].
pub fn simpson(f: impl Fn(f64) -> f64) -> f64 {
    let panel =
        |index| [(0.0, 1.0), (0.5, 4.0), (1.0, 1.0)].map(|(at, weight)| weight * f((f64::from(index) + at) / 2000.0));
    (0..2000).flat_map(panel).sum::<f64>() / 12_000.0
}

pub fn warns(warnings: &[Warning], code: &str) -> bool {
    warnings.iter().any(|warning| warning.code == code)
}

#[track_caller]
pub fn assert_close(got: f64, expected: f64, relative: f64) {
    assert!((got - expected).abs() <= relative * expected.abs(), "got {got:e}, expected {expected:e}");
}

/// Asserts that `got` is within its error, plus `slack`, of `expected`.
#[track_caller]
pub fn assert_covers(got: Estimate, expected: f64, slack: f64) {
    assert!((got.value - expected).abs() <= got.error + slack, "got {got:?}, expected {expected:e}");
}

/// The same for a 95% interval from 32 or more replicates. Three half-widths are passed once in a million times.
#[track_caller]
pub fn assert_consistent(got: Estimate, expected: f64, slack: f64) {
    assert_covers(Estimate::new(got.value, 3.0 * got.error), expected, slack);
}

/// Asserts that the 95% intervals from 200 seeds are neither too narrow nor too wide for `truth`.
///
/// At a true coverage of 94% the hits are 188 ± 3.4, and fall below 172 once in 100,000 times; an interval two thirds
/// as wide gives 163. The middle third of a right interval holds 100 ± 7, and that of one twice as wide holds 164.
#[track_caller]
pub fn assert_calibrated(truth: f64, interval: impl Fn(u64) -> Estimate) {
    let misses: Vec<f64> = (0..200).map(interval).map(|it| (it.value - truth).abs() / it.error).collect();
    let [hits, central] = [1.0, 1.0 / 3.0].map(|share| misses.iter().filter(|&&miss| miss <= share).count());
    assert!(hits >= 172 && central <= 145, "{hits} intervals hold the truth, {central} in their middle third");
}
