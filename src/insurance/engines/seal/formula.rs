//! Seal's formula on one lattice, at every capital at once.
//!
//! Call the time in which income fills one step a tick, and let W be the claims less the income, in steps. A path
//! that is ruined from capital j either ends with W > j, or passes W = j for a last time at some tick and then survives
//! from nothing:
//!
//! ```text
//! ruin(j) = P(W at the horizon > j) + Σ P(W at tick n = j)·survival(time left)
//! ```
//!
//! Survival from nothing for a time t is E(−W)⁺ over the income in t (Takács 1967). At each frequency the transform of
//! W is the nth power of one number, so both sums are polynomials in it, and high frequencies die out in a few ticks.

use std::f64::consts::TAU;

use rayon::prelude::*;

use super::claims::LatticeClaims;
use super::window::Window;
use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::engines::task::Task;
use crate::numerics::complex::{Complex, exp, exp_m1, real};
use crate::numerics::fft::{Fft, powers, tilted};
use crate::numerics::simd::vectorized;

/// Frequencies that are stepped together.
const BLOCK: usize = 64;
const MOST_LENGTH: usize = 1 << 21;
const MOST_TICKS: f64 = 4e6;
/// Products of a frequency and a tick in one sum. About four fit in a nanosecond.
const MOST_PRODUCTS: f64 = 1.5e9;
/// Mass wraps in from two sides, some is past the window, and powers are dropped once they are as small.
const ALIASING_PARTS: f64 = 4.0;
/// Units in the last place: for the FFTs, chosen; and for each tick, since a power has its base's error that many times.
const FFT_ROUNDINGS: f64 = 64.0;
const TICK_ROUNDINGS: f64 = 2.0;

pub(super) fn relative_rounding(ticks: f64) -> f64 {
    f64::EPSILON * (FFT_ROUNDINGS + TICK_ROUNDINGS * ticks)
}

/// Ruin from the capitals (node + offset)·step.
pub(super) struct Level {
    pub step: f64,
    pub values: Vec<f64>,
    tilt: f64,
    /// The error from aliasing and rounding at capital 0. It falls with the tilt.
    tilted_floor: f64,
    /// The error of each survival from nothing, and the least of them.
    survival_error: f64,
    least_survival: f64,
    /// A bound on how often a capital is passed.
    passages: f64,
}

impl Level {
    /// The error from aliasing and rounding in the `value` at `capital`.
    pub fn floor(&self, capital: f64, value: f64) -> f64 {
        let passages = (value.abs() / self.least_survival.max(f64::MIN_POSITIVE)).min(self.passages);
        self.tilted_floor * (-self.tilt * capital).exp() + self.survival_error * passages
    }
}

/// The transform of one tick at each frequency of a circle.
struct Spectrum {
    /// The logarithm of the transform of the claims.
    exponents: Vec<Complex>,
    /// The transform of the claims less the income.
    bases: Vec<Complex>,
    /// For each block, the power from which its bases are negligible.
    lengths: Vec<usize>,
}

impl Spectrum {
    fn new(claims: &LatticeClaims, tick: f64, tilt: f64, ticks: usize, negligible: f64, fft: &Fft) -> Self {
        let (rate, turn) = (tilt * claims.step, -TAU / fft.len() as f64);
        let mut exponents = fft.forward(tilted(claims.above.iter().copied(), rate));
        let log_z = |frequency: usize| Complex::new(rate, turn * frequency as f64);
        for (frequency, exponent) in exponents.iter_mut().enumerate() {
            *exponent = (exp_m1(log_z(frequency)) * *exponent - claims.fatal) * tick;
        }
        let bases =
            exponents.iter().enumerate().map(|(frequency, exponent)| exp(exponent - log_z(frequency))).collect();
        let length = |block: &[Complex]| {
            let decay = rate - block.iter().map(|exponent| exponent.re).fold(f64::NEG_INFINITY, f64::max);
            // What is dropped is a geometric series.
            let enough = if decay > 0.0 { -(negligible * decay.min(0.5)).ln() / decay + 1.0 } else { f64::INFINITY };
            (enough as usize).min(ticks)
        };
        Self { lengths: exponents.chunks(BLOCK).map(length).collect(), exponents, bases }
    }

    fn products(&self) -> f64 {
        (BLOCK * self.lengths.iter().sum::<usize>()) as f64
    }

    /// Re Σ coefficient·base^n over the frequencies, for each n up to `ticks`.
    fn over_frequencies(&self, coefficients: &[Complex], ticks: usize, budget: &Budget) -> Result<Vec<f64>> {
        let blocks: Vec<_> = self.bases.chunks(BLOCK).zip(coefficients.chunks(BLOCK)).zip(&self.lengths).collect();
        // Two fixed halves use a second thread, and add up in the same order on any number.
        let half = |first: usize| {
            let mut sums = vec![0.0; ticks + 1];
            for &((bases, coefficients), &length) in blocks.iter().skip(first).step_by(2) {
                budget.check()?;
                let (bases, mut terms) = (Block::of(bases), Block::of(coefficients));
                vectorized(
                    #[inline(always)]
                    || {
                        for sum in &mut sums[1..=length] {
                            terms.multiply(&bases, 0.0);
                            *sum += terms.real_sum();
                        }
                    },
                );
            }
            Ok(sums)
        };
        let (even, odd) =
            if self.is_worth_sharing() { rayon::join(|| half(0), || half(1)) } else { (half(0), half(1)) };
        Ok(even?.into_iter().zip(odd?).map(|(even, odd): (f64, f64)| even + odd).collect())
    }

    /// Σ weight(n)·base^n over n from 1, for each frequency. `weights` starts at n = 1.
    fn over_ticks(&self, weights: &[f64], budget: &Budget) -> Result<Vec<Complex>> {
        let block = |(bases, &length): (&[Complex], &usize)| {
            budget.check()?;
            let (count, bases, mut sums) = (bases.len(), Block::of(bases), Block::of(&[]));
            vectorized(
                #[inline(always)]
                || {
                    for &weight in weights[..length].iter().rev() {
                        sums.multiply(&bases, weight);
                    }
                },
            );
            Ok((0..count).map(|lane| Complex::new(sums.re[lane], sums.im[lane])).collect())
        };
        let fewest = if self.is_worth_sharing() { 1 } else { usize::MAX };
        let blocks: Result<Vec<Vec<Complex>>> =
            self.bases.par_chunks(BLOCK).zip(&self.lengths).with_min_len(fewest).map(block).collect();
        Ok(blocks?.concat())
    }

    fn is_worth_sharing(&self) -> bool {
        self.products() > 4e6
    }
}

struct Block {
    re: [f64; BLOCK],
    im: [f64; BLOCK],
}

impl Block {
    fn of(values: &[Complex]) -> Self {
        let part = |part: fn(&Complex) -> f64| std::array::from_fn(|lane| values.get(lane).map_or(0.0, part));
        Self { re: part(|value| value.re), im: part(|value| value.im) }
    }

    /// Sets each number z to (z + added)·factor.
    #[inline(always)]
    fn multiply(&mut self, factors: &Self, added: f64) {
        for lane in 0..BLOCK {
            let (re, im) = (self.re[lane] + added, self.im[lane]);
            self.re[lane] = re * factors.re[lane] - im * factors.im[lane];
            self.im[lane] = re * factors.im[lane] + im * factors.re[lane];
        }
    }

    #[inline(always)]
    fn real_sum(&self) -> f64 {
        let mut sums = [0.0; 8];
        for part in self.re.as_chunks::<8>().0 {
            for lane in 0..8 {
                sums[lane] += part[lane];
            }
        }
        sums.iter().sum()
    }
}

/// Whether a lattice of this `step` is small enough to be built at all.
pub(super) fn fits(step: f64, window: &Window, income: f64, largest_claim: f64) -> bool {
    (window.high - window.low).max(largest_claim) / step < MOST_LENGTH as f64 && income / step < MOST_TICKS
}

/// Ruin by `horizon` from the capitals (node + `offset`)·step up to `reach`. None if that is too much work.
pub(super) fn solve(
    task: &Task<'_>,
    claims: &LatticeClaims,
    window: &Window,
    horizon: f64,
    offset: f64,
    reach: f64,
) -> Result<Option<Level>> {
    let (step, budget) = (claims.step, task.budget);
    let tick = step / task.model.drift;
    // The first tick is short by the offset, and this share of one is left after the last.
    let end = horizon / tick + offset;
    let (ticks, left) = (end as usize, end.fract());
    let (depth, height) = ((-window.low / step) as usize + 2, (window.high.max(reach) / step) as usize + 8);
    let fft = Fft::new(Fft::length_for(depth + height));
    let length = fft.len() as f64;

    let negligible = window.aliasing / depth as f64;
    let plain = Spectrum::new(claims, tick, 0.0, ticks, negligible, &fft);
    if plain.products() > MOST_PRODUCTS {
        return Ok(None);
    }
    task.spend(plain.products() + 300.0 * length)?;
    let shortfall = (0..fft.len()).map(|index| match (fft.len() - index) % fft.len() {
        below if below <= depth => below as f64 + left,
        _ => 0.0,
    });
    let mut coefficients = fft.forward(shortfall);
    for (frequency, (coefficient, exponent)) in coefficients.iter_mut().zip(&plain.exponents).enumerate() {
        let copies = if frequency == 0 || 2 * frequency == fft.len() { 1.0 } else { 2.0 };
        *coefficient = coefficient.conj() * exp(exponent * left) * (copies / length);
    }
    let mut survival = plain.over_frequencies(&coefficients, ticks, budget)?;
    survival.iter_mut().enumerate().for_each(|(whole, mean)| *mean /= whole as f64 + left);
    survival[0] = (-(claims.above[0] + claims.fatal) * left * tick).exp();
    let least_survival = survival.pop().unwrap_or(1.0);
    survival.reverse();

    let spectrum =
        if window.tilt == 0.0 { plain } else { Spectrum::new(claims, tick, window.tilt, ticks, negligible, &fft) };
    let (rate, turn) = (window.tilt * step, -TAU / length);
    let mut passages = spectrum.over_ticks(&survival, budget)?;
    passages.iter_mut().zip(&spectrum.exponents).for_each(|(sum, exponent)| *sum *= exp(-exponent * offset) / length);
    let size = 2.0 * passages.iter().map(|sum| sum.norm()).sum::<f64>() + window.growth.exp();
    let at_horizon = spectrum.exponents.iter().enumerate().map(|(frequency, exponent)| {
        let turns = (frequency * ticks % fft.len()) as f64;
        exp(exponent * (end - offset) - real(rate * ticks as f64) - Complex::new(0.0, turn * turns)) / length
    });
    let (passages, at_horizon) = (fft.inverse(passages), fft.inverse(at_horizon.collect()));

    let mut values: Vec<f64> = powers(-rate).take(height).collect();
    let mut above = -(-claims.fatal * horizon).exp_m1();
    for (node, value) in values.iter_mut().enumerate().rev() {
        (*value, above) = (above + *value * passages[node], above + *value * at_horizon[node]);
    }
    values.truncate((reach / step) as usize + 6);
    let rounding = relative_rounding(end);
    Ok(Some(Level {
        step,
        values,
        tilt: window.tilt,
        tilted_floor: ALIASING_PARTS * window.aliasing + rounding * size,
        survival_error: ALIASING_PARTS * window.aliasing + rounding,
        least_survival,
        passages: 1.0 + horizon * (claims.above[0].abs() + claims.fatal),
    }))
}
