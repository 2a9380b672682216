//! The renewal equation on one lattice, by FFT.

use std::f64::consts::TAU;

use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::Estimate;
use crate::numerics::complex::{Complex, exp_m1, exp_rest, real};
use crate::numerics::fft::Fft;
use crate::numerics::roots::try_root;

/// The FFT's period in lattice lengths, and the damping over one period (Grübel and Hermesmeier 1999). Aliasing is
/// e^(−damping), and rounding grows by up to e^(damping/period): 1e-13 and 1,800 for a tight tolerance, and otherwise
/// 4e-11 and 160,000.
const LONG_PERIOD: (usize, f64) = (4, 30.0);
const SHORT_PERIOD: (usize, f64) = (2, 24.0);
/// Units in the last place that three FFTs lose, beside the root mean square of the result; it grows like the
/// logarithm of their length. Chosen. The tilt's running product adds two for each e-fold.
const FFT_ROUNDINGS: f64 = 32.0;
/// How much larger the tilted solution may be past the period than within it. Chosen.
const ALIASING_SAFETY: f64 = 4.0;
/// Units in the last place of a kink's term, which is subtracted on the lattice and added back off it. Chosen.
const KINK_ROUNDINGS: f64 = 64.0;

/// total_rate·φ + drift·φ′ = source + φ ∗ (the ladder's jumps), with an impulse at 0.
pub(in crate::insurance::engines) struct Equation {
    pub impulse: f64,
    pub killing: f64,
    pub total_rate: f64,
    /// drift/total_rate: the mean distance that the ladder creeps between jumps.
    pub layer: f64,
    pub decays: bool,
    /// Whether the source or the tail has kinks. Their leading singularities are then added exactly.
    pub is_kinked: bool,
}

/// The exponential spell of creeping on a lattice has the generating function (now + next·z)/(1 − kept·z).
#[derive(Clone, Copy)]
struct Creep {
    now: f64,
    next: f64,
    kept: f64,
    /// 1 − now.
    moved: f64,
}

impl Creep {
    fn new(step: f64, layer: f64) -> Self {
        let x = step / layer;
        let (lost, kept) = (-(-x).exp_m1(), (-x).exp());
        let now = if x > 1.0 { 1.0 - lost / x } else { exp_rest(real(-x)).re / x };
        Self { now, next: if x > 1.0 { lost / x - kept } else { lost - now }, kept, moved: lost / x }
    }
}

/// One lattice.
struct Level {
    step: f64,
    /// The mean of the tail over each cell.
    tail: Vec<f64>,
    /// The mean of the source under each node's hat, with the impulse left out.
    source: Vec<f64>,
    creep: Creep,
}

/// The solution on one lattice.
pub(in crate::insurance::engines) struct Solution {
    step: f64,
    /// At node 0, where the answer jumps from nothing, it has half its value.
    pub values: Vec<f64>,
    /// The error of the FFT at each node.
    pub floor: Vec<f64>,
    /// The multiples of the source and of the tail, after one spell of creeping, that were taken out.
    removed: [f64; 2],
}

impl Solution {
    /// Interpolates, and puts back what was taken out from its exact values `kink_terms`.
    pub fn at(&self, x: f64, kink_terms: [f64; 2]) -> Estimate {
        let place = x / self.step;
        let (node, t) = (place as usize, place.fract());
        let [a, b, c, d] = [node - 1, node, node + 1, node + 2].map(|node| self.values[node]);
        let bend = (2.0 - t) * (a - 2.0 * b + c) + (1.0 + t) * (b - 2.0 * c + d);
        let restored =
            [0, 1].map(|part| Estimate::exact(self.removed[part] * kink_terms[part]).rounded(KINK_ROUNDINGS));
        Estimate::new(b + t * (c - b) + t * (t - 1.0) / 6.0 * bend, self.floor[node]) + restored[0] + restored[1]
    }
}

impl Equation {
    /// From the cell integrals of the source and of the tail.
    pub fn solve(
        &self,
        [source, tail]: &[Vec<[f64; 2]>; 2],
        step: f64,
        tolerance: f64,
        budget: &Budget,
    ) -> Result<Solution> {
        let hats = std::iter::once(&[0.0; 2]).chain(source).zip(source);
        let level = Level {
            step,
            tail: tail.iter().map(|cell| (cell[0] + cell[1]) / step).collect(),
            source: hats.map(|(left, right)| (left[1] + right[0]) / step).collect(),
            creep: Creep::new(step, self.layer),
        };
        let mut solution = self.divide(&level, tolerance, budget)?;
        if self.is_kinked {
            // The answer has the kinks of (source − φ(0)·tail)/total_rate. What is left is smoother.
            let (start, creep) = (2.0 * level.source[0] / self.total_rate, level.creep);
            let (mut crept, mut before, mut tail_before) = (0.0, 0.0, 0.0);
            for ((value, source), &tail) in solution.values.iter_mut().zip(&level.source).zip(&level.tail) {
                let kinked = source - 0.5 * start * (tail_before + tail);
                crept = creep.kept * crept + creep.now * kinked + creep.next * before;
                (*value, before, tail_before) = (*value - crept / self.total_rate, kinked, tail);
            }
            solution.removed = [1.0 / self.total_rate, -start / self.total_rate];
        }
        Ok(solution)
    }

    /// The ladder's exponent on the lattice at z, from z − 1 and the generating function of the tail.
    fn exponent(&self, creep: Creep, z_less_one: Complex, tail: Complex) -> Complex {
        let creeping = self.total_rate * creep.moved / (creep.now + creep.next * (1.0 + z_less_one));
        self.killing - z_less_one * (tail + creeping)
    }

    /// The rate, for each cell, at which the solution falls. The lattice's end makes even a heavy tail have one.
    fn decay(&self, level: &Level) -> Result<f64> {
        let excess = |rate: f64| {
            let z = rate.exp();
            let tail = level.tail.iter().rev().fold(0.0, |sum, mean| sum * z + mean);
            let spent = self.killing - self.exponent(level.creep, real(rate.exp_m1()), real(tail)).re;
            Ok((spent / self.killing).ln())
        };
        let unit = 1.0 / level.tail.len() as f64;
        let (low, high) = (0.5 * unit, 680.0 * unit);
        let ends = [(low, excess(low)?), (high, excess(high)?)];
        if !self.decays || self.killing == 0.0 || ends[0].1 >= 0.0 {
            return Ok(0.0);
        }
        if ends[1].1 <= 0.0 { Ok(high) } else { Ok(try_root(excess, ends[0], ends[1], 0.3 * unit)? - 0.3 * unit) }
    }

    /// Divides the generating functions on a circle that is tilted by the decay and damped against aliasing.
    fn divide(&self, level: &Level, tolerance: f64, budget: &Budget) -> Result<Solution> {
        let cells = level.tail.len();
        let (period, damping) = if tolerance < 1e-7 && cells <= 1 << 18 { LONG_PERIOD } else { SHORT_PERIOD };
        let length = period * cells;
        let (decay, fading) = (self.decay(level)?, damping / length as f64);
        let growth = decay - fading;
        let ratio = growth.exp();
        let weights: Vec<f64> = std::iter::successors(Some(1.0), |weight| Some(weight * ratio)).take(cells).collect();
        let fft = Fft::new(length);
        let transform = |values: &[f64]| {
            budget.check().map(|()| fft.forward(values.iter().zip(&weights).map(|(value, weight)| value * weight)))
        };
        let (tail, mut spectrum) = (transform(&level.tail)?, transform(&level.source)?);
        for (frequency, (value, tail)) in spectrum.iter_mut().zip(tail).enumerate() {
            let z_less_one = exp_m1(Complex::new(growth, -TAU * frequency as f64 / length as f64));
            *value =
                (*value + self.impulse / level.step) / (self.exponent(level.creep, z_less_one, tail) * length as f64);
        }
        budget.check()?;
        let mut buffer = fft.inverse(spectrum);
        buffer.truncate(cells);

        let largest = buffer.iter().fold(f64::MIN_POSITIVE, |largest, value| value.abs().max(largest));
        let spread = (buffer.iter().map(|value| (value / largest).powi(2)).sum::<f64>() / cells as f64).sqrt();
        let rounding = f64::EPSILON * (FFT_ROUNDINGS + 2.0 * decay * cells as f64) * largest * spread;
        // Aliasing brings in the tilted solution from past the period, which is about as large as within it.
        let undamped = |node: usize| buffer[node].abs() * (fading * node as f64).exp();
        let tilted = (cells / 16..cells).step_by(cells / 64).map(undamped).fold(undamped(cells - 2), f64::max);
        let (mut aliasing, fade) =
            (ALIASING_SAFETY * tilted.max(buffer[1].abs().min(largest * spread)) * (-damping).exp(), (-fading).exp());
        let mut floor = weights;
        for (value, weight) in buffer.iter_mut().zip(&mut floor) {
            (*value, *weight, aliasing) = (*value / *weight, (rounding + aliasing) / *weight, aliasing * fade);
        }
        Ok(Solution { step: level.step, values: buffer, floor, removed: [0.0; 2] })
    }
}
