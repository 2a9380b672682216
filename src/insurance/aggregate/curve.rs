//! The exceedance and the stop-loss at every point up to a reach, from lattices that are each twice as fine as the last.

use super::cut::{Cut, Kept};
use super::lattice::{Lattice, MOST_NODES, Measure};
use super::ripples::Ripples;
use super::spikes::{SAME_AMOUNT, Spikes};
use super::total::Total;
use super::window::{Bounds, Window};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::numerics::Estimate;

/// Cells of the coarsest lattice between the least total and the reach, and up to the cut. The cut leaves a kink, so it
/// is kept clear of the reach.
const FIRST_CELLS: f64 = 128.0;
const CUT_CELLS: f64 = 160.0;
/// The error is this many times the largest difference between two lattices near the point. A lattice rounds a jump
/// off, and misses by up to half of it; roundings of two widths differ by over an eighth of it somewhere close by. At
/// a kink the difference is the error, and on a smooth curve it is 15 times the error.
const JUMP_SAFETY: f64 = 4.0;
/// In units of the smoothing width: how far "close by" is, how far the lattice's negative masses reach before they are
/// below rounding, and the shortest period that is still seen. They follow from the kernel e^(−(width·ω)⁴).
const NEAR: f64 = 8.0;
const MARGIN: f64 = 48.0;
const RESOLVED: f64 = 12.0;
/// The share of a value, or of its place, that is lost in sums over a lattice. Chosen.
const SUM_ROUNDING: f64 = 2e-13;
/// A table's error passes into a tail once for each e-fold, and for so many claims besides. Chosen.
const FEWEST_CLAIMS: f64 = 8.0;
/// Before any value is known, an exceedance is guessed to be this share of its exponential bound.
const FIRST_GUESS: f64 = 1e-2;
/// Aliasing and rounding are given this share of the tolerance, so that a curve also serves nearby points.
const FLOOR_SHARE: f64 = 1e-4;

/// A value, the error that a finer lattice would lessen, and the error that it would not.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Reading {
    pub value: f64,
    pub roughness: f64,
    pub floor: f64,
}

impl Reading {
    pub fn estimate(self) -> Estimate {
        Estimate::new(self.value, self.roughness + self.floor)
    }
}

/// The continuous part on one lattice.
struct Level {
    step: f64,
    first: f64,
    /// The exceedance halfway past each node, and the stop-loss at each.
    values: [Vec<f64>; 2],
    /// For each block of nodes: the errors of those two, and the greatest density.
    blocks: Vec<([f64; 2], f64)>,
    block: usize,
}

impl Level {
    /// The masses are the step times the density, so Euler and Maclaurin's formula turns their sums into integrals.
    fn new(lattice: &Lattice, measure: Measure, block: usize) -> Self {
        let (Measure { masses, mut above, mut stop_loss }, step) = (measure, lattice.step);
        above.iter_mut().zip(masses.windows(2)).for_each(|(sum, pair)| *sum -= (pair[1] - pair[0]) / 24.0);
        above.pop();
        stop_loss.iter_mut().zip(&masses).for_each(|(sum, mass)| *sum += step * mass / 12.0);
        let density = |masses: &[f64]| ([0.0; 2], masses.iter().fold(0.0, |most, mass| mass.abs().max(most)) / step);
        let blocks = masses.chunks(block).map(density).collect();
        Self { step, first: lattice.first as f64, values: [above, stop_loss], blocks, block }
    }

    /// By the cubic through the four nearest values.
    fn at(&self, which: usize, x: f64) -> f64 {
        let (values, place) = (&self.values[which], x / self.step - self.first - [0.5, 0.0][which]);
        let node = (place as usize).clamp(1, values.len() - 3);
        let (t, [a, b, c, d]) = (place - node as f64, std::array::from_fn(|index| values[node - 1 + index]));
        b + t * (c - b) + t * (t - 1.0) * ((2.0 - t) * (a - 2.0 * b + c) + (t + 1.0) * (b - 2.0 * c + d)) / 6.0
    }

    fn compare(&mut self, coarser: &Self, hidden: [f64; 2]) {
        for which in 0..2 {
            for (values, (index, block)) in
                self.values[which].chunks(self.block).zip(self.blocks.iter_mut().enumerate())
            {
                let start = self.first + (index * self.block) as f64 + [0.5, 0.0][which];
                let gap = |(node, value): (u32, &f64)| {
                    (value - coarser.at(which, self.step * (start + f64::from(node)))).abs()
                };
                block.0[which] = JUMP_SAFETY * (0..).zip(values).map(gap).fold(0.0, f64::max) + hidden[which] * block.1;
            }
        }
    }

    /// The greatest error and density in the blocks about x.
    fn near(&self, which: usize, x: f64) -> (f64, f64) {
        let block = ((x / self.step - self.first) as usize / self.block).min(self.blocks.len() - 1);
        let blocks = &self.blocks[block.saturating_sub(1)..self.blocks.len().min(block + 2)];
        blocks.iter().fold((0.0, 0.0), |(error, density), block| (block.0[which].max(error), block.1.max(density)))
    }
}

pub(super) struct Curve<'a> {
    total: &'a Total,
    reach: f64,
    cut: Cut,
    window: Window,
    spikes: Option<Spikes>,
    /// None if the spikes are all there is.
    level: Option<Level>,
    /// Elementary steps so far.
    pub cost: f64,
}

impl<'a> Curve<'a> {
    /// For a relative `tolerance` at `reach`, where the exceedance is about `guess`.
    pub fn new(
        total: &'a Total,
        reach: f64,
        tolerance: f64,
        guess: Option<f64>,
        ripples: &Ripples,
        budget: &Budget,
    ) -> Result<Self> {
        let step = (reach - total.low) / FIRST_CELLS;
        let cut = Cut::new(total, CUT_CELLS * step, budget)?;
        let bounds = Bounds::new(total, &cut, reach);
        let guess = guess.unwrap_or_else(|| cut.probability.max(FIRST_GUESS * bounds.on_exceedance(reach)));
        let target = FLOOR_SHARE * tolerance * guess;
        let damped = Window::damped(total, &cut, reach);
        let is_better = |window: &Window| match damped.floor(reach)[0] <= target {
            true => window.length < damped.length,
            false => window.length < step * MOST_NODES as f64 / 64.0,
        };
        let window = bounds.window(total, reach, target).filter(is_better).unwrap_or(damped);
        let spikes = Spikes::new(total, &cut, window, reach, budget)?;
        let cost = 1e5 + 20.0 * cut.cost() + spikes.as_ref().map_or(0.0, |spikes| spikes.cost);
        let mut curve = Self { total, reach, cut, window, spikes, level: None, cost };
        if !curve.spikes.as_ref().is_some_and(|spikes| spikes.is_whole) {
            curve.level = curve.level_of(step, budget)?;
            if !curve.refine(ripples, budget)? {
                return Err(Error::overflow("losses"));
            }
        }
        Ok(curve)
    }

    /// How many nodes a lattice spreads a total over. Each claim damps the transform by at most ω⁴/24 and a little
    /// more, and one that is a share of a step by twice that share of it.
    fn smoothing_width(&self, step: f64) -> f64 {
        let most = |line: &Kept| line.count.mean + 10.0 * (line.count.variance().sqrt() + 1.0);
        (self.cut.lines.iter().map(most).sum::<f64>().min(self.reach / step) / 12.0).max(1.0).powf(0.25)
    }

    fn level_of(&mut self, step: f64, budget: &Budget) -> Result<Option<Level>> {
        let width = self.smoothing_width(step);
        let (margin, block) = ((MARGIN * width) as usize, (NEAR * width) as usize);
        let Some(lattice) = Lattice::new(self.window, step, margin) else { return Ok(None) };
        let nodes = margin + ((self.reach - self.window.low) / step) as usize + 3 * block;
        let several = |lines: &[Kept]| {
            lattice.several(
                lines,
                |index| lines[index].moved_to(step, self.cut.size),
                self.total.ln_none,
                nodes,
                budget,
            )
        };
        let mut measure = several(&self.cut.lines)?;
        if let Some(spikes) = &self.spikes {
            measure.subtract(&several(&spikes.lines)?);
        }
        self.cost +=
            (lattice.cost(self.cut.lines.len()) + self.cut.cost()) * if self.spikes.is_some() { 2.0 } else { 1.0 };
        Ok(Some(Level::new(&lattice, measure, block)))
    }

    /// Halves the step, unless that is too fine or there is no lattice to halve.
    pub fn refine(&mut self, ripples: &Ripples, budget: &Budget) -> Result<bool> {
        let Some(step) = self.level.as_ref().map(|level| 0.5 * level.step) else { return Ok(false) };
        let (Some(mut finer), Some(coarser)) = (self.level_of(step, budget)?, &self.level) else { return Ok(false) };
        finer.compare(coarser, ripples.hidden(RESOLVED * self.smoothing_width(step) * step, self.spikes.is_some()));
        self.level = Some(finer);
        Ok(true)
    }

    pub fn step(&self) -> Option<f64> {
        self.level.as_ref().map(|level| level.step)
    }

    /// P(S > x), or P(S ≥ x) if `is_inclusive`.
    pub fn exceedance(&self, x: f64, is_inclusive: bool) -> Reading {
        let nudge = x * if is_inclusive { -SAME_AMOUNT } else { SAME_AMOUNT };
        let single = |x: f64| -> Estimate {
            let lines = self.total.lines.iter().zip(&self.cut.lines).filter(|_| x < self.cut.size);
            lines
                .filter(|line| line.0.alone > 0.0)
                .map(|(line, kept)| (line.size.tail(x) - Estimate::exact(kept.lost)) * line.alone)
                .sum()
        };
        let (near, farther) = (single(x + nudge), single(x + 2.0 * nudge));
        let spikes = self.spikes.as_ref().map_or(0.0, |spikes| spikes.at(x + nudge)[0]);
        let known =
            Estimate::new(self.cut.probability + near.value + spikes, near.error + 2.0 * (near - farther).value.abs());
        let (mut reading, density) = self.with_lattice(0, x, known);
        reading.floor += self.misplacement(x) * density;
        Reading { value: reading.value.clamp(0.0, 1.0), ..reading }
    }

    /// E(S − x)⁺, for a total that has a mean.
    pub fn stop_loss(&self, x: f64) -> Reading {
        let single: f64 = self.cut.lines.iter().map(|line| line.alone * line.stop_loss(x, self.cut.size)).sum();
        let spikes = self.spikes.as_ref().map_or(0.0, |spikes| spikes.at(x)[1]);
        let known = self.cut.mean - x * self.cut.probability + single + spikes;
        let (mut reading, _) = self.with_lattice(1, x, Estimate::exact(known));
        let slope = if self.window.tilt < 0.0 { 1.0 } else { self.exceedance(x, true).value };
        reading.floor += self.misplacement(x) * slope;
        Reading { value: reading.value.max(0.0), ..reading }
    }

    /// Adds the continuous part and the floors to what is `known` without it. Returns the density nearby too.
    fn with_lattice(&self, which: usize, x: f64, known: Estimate) -> (Reading, f64) {
        let (value, (roughness, density)) =
            self.level.as_ref().map_or((0.0, (0.0, 0.0)), |level| (level.at(which, x), level.near(which, x)));
        let value = known.value + value;
        let e_folds = -self.cut.probability.max(if which == 0 { value } else { 0.0 }).clamp(1e-300, 1.0).ln();
        let inherited = SUM_ROUNDING + self.total.table_error * (FEWEST_CLAIMS + e_folds.min(50.0));
        // The spikes are found once by themselves and once to be taken off.
        let floors = self.window.floor(x)[which] * if self.spikes.is_some() { 3.0 } else { 1.0 };
        (Reading { value, roughness, floor: known.error + floors + inherited * value.abs() }, density)
    }

    /// How far the errors of the claims' means may have moved a total of x.
    fn misplacement(&self, x: f64) -> f64 {
        x * (SUM_ROUNDING + self.total.table_error)
    }
}
