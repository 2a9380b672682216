//! The integrals that the survival curves of mean-reverting intensities are made from, free of cancellation.

use crate::numerics::special::exprel;

/// The area under e^(−rate·s) up to `time`.
pub(super) fn area(rate: f64, time: f64) -> f64 {
    let decay = rate * time;
    if decay > 1.0 { -(-decay).exp_m1() / rate } else { time * exprel(-decay) }
}

/// `time` less that area: t·(x/2! − x²/3! + …) for x = rate·t.
pub(super) fn shortfall(rate: f64, time: f64) -> f64 {
    let decay = rate * time;
    match decay < 0.5 {
        true => time * (2..18).rev().fold(0.0, |tail, k| decay / f64::from(k) * (1.0 - tail)),
        false => time - area(rate, time),
    }
}

/// 1 − ln(1 + y)/y = y/2 − y²/3 + …, for y above −1.
pub(super) fn saturation(ratio: f64) -> f64 {
    match ratio.abs() < 0.25 {
        true => (2..30).rev().fold(0.0, |tail, k| ratio * (f64::from(k).recip() - tail)),
        false => 1.0 - ratio.min(f64::MAX).ln_1p() / ratio,
    }
}
