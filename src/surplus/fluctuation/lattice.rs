//! The `renewal` engine: the defective renewal equation on a lattice, by FFT.
//!
//! Each measure is moved to the lattice by exact cell integrals that keep its mass and mean, which is
//! accurate to second order wherever its kinks lie. Four lattices, each half as fine as the last, give
//! Richardson's extrapolation and its error.

use std::f64::consts::TAU;

use realfft::RealFftPlanner;

use super::Engine;
use super::ascent::{ascend, ascend_source};
use super::ladder::Ladder;
use super::task::{Row, Source, Task, groups, tolerance, unfinished};
use crate::error::Result;
use crate::numerics::Estimate;
use crate::numerics::complex::{Complex, ZERO, exp_m1, exp_rest, real};
use crate::numerics::roots::try_root;
use crate::numerics::table::{Behind, Table};

const FEWEST_CELLS: usize = 512;
/// Cells past the largest capital, so that the coarsest lattice can interpolate there.
const SPARE_CELLS: usize = 32;

/// height·φ + drift·φ′ = source + φ ∗ (the ladder's jumps), with an impulse at 0.
struct Equation<'a> {
    /// The tail of the ladder's jumps.
    tail: &'a Table,
    source: &'a Table,
    impulse: f64,
    killing: f64,
    height: f64,
    /// drift/height: the mean distance that the ladder creeps between jumps.
    layer: f64,
    decays: bool,
    /// Whether the source or the tail has kinks. Their first effect is then added exactly.
    is_kinked: bool,
    /// The source and the tail after one spell of creeping.
    crept: Option<[Behind<'a>; 2]>,
}

pub(super) fn serves(task: &Task<'_>, ladder: &Ladder) -> bool {
    // With no drift at all, atoms make the answer jump at points that a lattice cannot see.
    let stands_still = task.model.drift == 0.0 && task.model.volatility == 0.0;
    let needs_density =
        matches!(task.source, Source::Point { .. }) || stands_still && matches!(task.source, Source::Density);
    ladder.height.is_finite()
        && !(needs_density && ladder.immediate != ZERO)
        && (!stands_still || task.model.atoms().is_empty())
}

pub(super) fn improve(task: &Task<'_>, ladder: &Ladder, rows: &mut [&mut Row]) -> Result<()> {
    let end = rows[0].capital * 1.1;
    let tail = ascend(task.tail()?, ladder, end, task.budget)?;
    let own_source = ascend_source(task, ladder, end)?;
    let source = own_source.as_ref().unwrap_or(&tail);
    let (layer, is_density) = (ladder.drift / ladder.height.re, matches!(task.source, Source::Density));
    let is_kinked = !task.model.kinks().is_empty() || !matches!(task.source, Source::Tail | Source::Density);
    let equation = Equation {
        tail: &tail,
        source,
        impulse: if is_density { f64::from(layer > 0.0) } else { task.creep * ladder.drift },
        killing: ladder.killing.re,
        height: ladder.height.re,
        layer,
        decays: task.source.decays(),
        is_kinked,
        crept: (is_kinked && layer > 0.0).then(|| [source, &tail].map(|table| Behind::new(table, 1.0 / layer))),
    };
    let tables = task.tail()?.relative_error(end) + tail.relative_error(end) + source.relative_error(end);
    // A density is only ever integrated, which forgives an error close to a kink.
    let passes: &[(f64, usize)] = if is_density { &[(16.0, 1 << 16)] } else { &[(16.0, 1 << 17), (1.5, 1 << 20)] };
    for (pass, &(ratio, most_cells)) in passes.iter().enumerate() {
        for group in groups(&mut unfinished(rows), ratio).take_while(|_| pass == 0 || task.may_refine()) {
            equation.refine(task, group, most_cells, tables)?;
        }
    }
    Ok(())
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

impl Equation<'_> {
    /// Makes the lattice finer while that helps.
    fn refine(&self, task: &Task<'_>, rows: &mut [&mut Row], most_cells: usize, table_error: f64) -> Result<()> {
        let (top, tolerance) = (rows[0].capital, tolerance(rows));
        let per_claim = (0.02 / tolerance.sqrt()).min(20.0);
        let mut cells = ((per_claim * top / task.model.scale()).min(1e9) as usize)
            .next_power_of_two()
            .clamp(FEWEST_CELLS, most_cells);
        loop {
            let capitals: Vec<f64> = rows.iter().map(|row| row.capital).collect();
            let mut shortfall = 0.0f64;
            for (row, (estimate, floor)) in rows.iter_mut().zip(self.extrapolate(task, &capitals, cells, tolerance)?) {
                row.offer(
                    estimate + Estimate::new(0.0, floor + 64.0 * table_error * estimate.value.abs()),
                    Engine::Renewal,
                );
                if !row.is_done() && estimate.error > floor {
                    shortfall = shortfall.max(estimate.relative_error() / row.tolerance).max(1.0);
                }
            }
            if shortfall == 0.0 || cells >= most_cells || !task.may_refine() {
                return Ok(());
            }
            let factor = (1.2 * shortfall).powf(if self.is_kinked { 0.5 } else { 0.3 }).min(16.0);
            cells = (cells * (factor.ceil() as usize).next_power_of_two()).min(most_cells);
        }
    }

    /// For each capital, the value with the error of the lattice, and the error of the FFT.
    fn extrapolate(
        &self,
        task: &Task<'_>,
        capitals: &[f64],
        cells: usize,
        tolerance: f64,
    ) -> Result<Vec<(Estimate, f64)>> {
        let mut step = capitals[0] / (cells - SPARE_CELLS) as f64;
        task.spend(100.0 * cells as f64)?;
        let mut integrals = [self.tail.cell_integrals(step, cells), Vec::new()];
        task.budget.check()?;
        integrals[1] = if std::ptr::eq(self.tail, self.source) {
            integrals[0].clone()
        } else {
            self.source.cell_integrals(step, cells)
        };
        let exact: Vec<[f64; 2]> = capitals.iter().map(|&capital| self.first_effects(capital)).collect();
        let mut levels: Vec<Vec<Estimate>> = Vec::new();
        for _ in 0..4 {
            let hats = std::iter::once(&[0.0; 2]).chain(&integrals[1]).zip(&integrals[1]);
            let level = Level {
                step,
                tail: integrals[0].iter().map(|cell| (cell[0] + cell[1]) / step).collect(),
                source: hats.map(|(left, right)| (left[1] + right[0]) / step).collect(),
                creep: Creep::new(step, self.layer),
            };
            task.spend(150.0 * level.tail.len() as f64)?;
            levels.push(self.read(&level, capitals, &exact, tolerance, task)?);
            let merge = |[a, b]: &[[f64; 2]; 2]| [a[0] + 0.5 * (a[1] + b[0]), b[1] + 0.5 * (a[1] + b[0])];
            (integrals, step) = (integrals.map(|cells| cells.as_chunks().0.iter().map(merge).collect()), 2.0 * step);
        }
        let extrapolated = |row: usize| {
            let raw = [0, 1, 2, 3].map(|level| levels[level][row].value);
            let [fine, middle, coarse] = [0, 1, 2].map(|level| raw[level] + (raw[level] - raw[level + 1]) / 3.0);
            let mut error = 2.0 * (fine - middle).abs().max((middle - coarse).abs() / 8.0);
            if self.is_kinked {
                // Kinks fall anywhere in their cells, so part of the second-order error does not extrapolate.
                error = error.max((raw[0] - raw[1]).abs() / 4.0).max((middle - coarse).abs() / 2.0);
            }
            (Estimate::new(fine, error), 2.0 * levels[0][row].error)
        };
        Ok((0..capitals.len()).map(extrapolated).collect())
    }

    /// The source and the tail at `x`, after one spell of creeping.
    fn first_effects(&self, x: f64) -> [f64; 2] {
        match &self.crept {
            Some(crept) => [crept[0].at(x), crept[1].at(x)],
            None => [self.source.at(x), self.tail.at(x)],
        }
    }

    /// Solves on one lattice and interpolates.
    fn read(
        &self,
        level: &Level,
        capitals: &[f64],
        exact: &[[f64; 2]],
        tolerance: f64,
        task: &Task<'_>,
    ) -> Result<Vec<Estimate>> {
        let Solution { mut values, floor } = self.solve(level, tolerance, task)?;
        // The answer has the kinks of (source − φ(0)·tail)/height. What is left is smoother.
        let (start, creep) = (2.0 * level.source[0] / self.height, level.creep);
        if self.is_kinked {
            let (mut crept, mut before, mut tail_before) = (0.0, 0.0, 0.0);
            for ((value, source), &tail) in values.iter_mut().zip(&level.source).zip(&level.tail) {
                let kinked = source - 0.5 * start * (tail_before + tail);
                crept = creep.kept * crept + creep.now * kinked + creep.next * before;
                (*value, before, tail_before) = (*value - crept / self.height, kinked, tail);
            }
        }
        let read = |(capital, [source, tail]): (&f64, &[f64; 2])| {
            let place = capital / level.step;
            let (node, t) = (place as usize, place.fract());
            let [a, b, c, d] = [node - 1, node, node + 1, node + 2].map(|node| values[node]);
            let cubic =
                b + t * (c - b) + t * (t - 1.0) / 6.0 * ((2.0 - t) * (a - 2.0 * b + c) + (1.0 + t) * (b - 2.0 * c + d));
            let kinked = Estimate::exact(if self.is_kinked { (source - start * tail) / self.height } else { 0.0 });
            Estimate::new(cubic, floor[node]) + kinked.rounded(64.0)
        };
        Ok(capitals.iter().zip(exact).map(read).collect())
    }

    /// The ladder's exponent on the lattice at z, from z − 1 and the generating function of the tail.
    fn exponent(&self, creep: Creep, z_less_one: Complex, tail: Complex) -> Complex {
        let creeping = self.height * creep.moved / (creep.now + creep.next * (1.0 + z_less_one));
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

    fn solve(&self, level: &Level, tolerance: f64, task: &Task<'_>) -> Result<Solution> {
        let cells = level.tail.len();
        let (length, damping) =
            if tolerance < 1e-7 && cells <= 1 << 18 { (4 * cells, 30.0) } else { (2 * cells, 24.0) };
        let (decay, fading) = (self.decay(level)?, damping / length as f64);
        let growth = decay - fading;
        let ratio = growth.exp();
        let weights: Vec<f64> = std::iter::successors(Some(1.0), |weight| Some(weight * ratio)).take(cells).collect();
        let mut planner = RealFftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(length), planner.plan_fft_inverse(length));
        let mut buffer = vec![0.0; length];
        let mut transform = |values: &[f64]| {
            buffer.fill(0.0);
            buffer.iter_mut().zip(values.iter().zip(&weights)).for_each(|(out, (value, weight))| *out = value * weight);
            let mut spectrum = forward.make_output_vec();
            forward.process(&mut buffer, &mut spectrum).expect("the lengths are the plan's");
            task.budget.check().map(|()| spectrum)
        };
        let (tail, mut spectrum) = (transform(&level.tail)?, transform(&level.source)?);
        for (frequency, (value, tail)) in spectrum.iter_mut().zip(tail).enumerate() {
            let z_less_one = exp_m1(Complex::new(growth, -TAU * frequency as f64 / length as f64));
            *value =
                (*value + self.impulse / level.step) / (self.exponent(level.creep, z_less_one, tail) * length as f64);
        }
        task.budget.check()?;
        (spectrum[0].im, spectrum[length / 2].im) = (0.0, 0.0);
        inverse.process(&mut spectrum, &mut buffer).expect("the lengths are the plan's, and both ends are real");
        buffer.truncate(cells);

        let largest = buffer.iter().fold(f64::MIN_POSITIVE, |largest, value| value.abs().max(largest));
        let spread = (buffer.iter().map(|value| (value / largest).powi(2)).sum::<f64>() / cells as f64).sqrt();
        let noise = f64::EPSILON * (32.0 + 2.0 * decay * cells as f64) * largest * spread;
        // Aliasing brings in the tilted solution from past the period, which is about as large as within it.
        let undamped = |node: usize| buffer[node].abs() * (fading * node as f64).exp();
        let tilted = (cells / 16..cells).step_by(cells / 64).map(undamped).fold(undamped(cells - 2), f64::max);
        let (mut aliasing, fade) =
            (4.0 * tilted.max(buffer[1].abs().min(largest * spread)) * (-damping).exp(), (-fading).exp());
        let mut floor = weights;
        for (value, weight) in buffer.iter_mut().zip(&mut floor) {
            (*value, *weight, aliasing) = (*value / *weight, (noise + aliasing) / *weight, aliasing * fade);
        }
        Ok(Solution { values: buffer, floor })
    }
}

struct Solution {
    values: Vec<f64>,
    /// The error of the FFT at each node.
    floor: Vec<f64>,
}
