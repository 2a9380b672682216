//! The exceedance and the stop-loss at every point up to a reach, from lattices that are each twice as fine as the last.

use super::cut::{Cut, Kept};
use super::lattice::{Lattice, MOST_NODES};
use super::level::{Level, at_kink};
use super::ripples::Ripples;
use super::spikes::{SAME_AMOUNT, Spikes, common_span};
use super::total::Total;
use super::window::{Bounds, Window};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::insurance::model::size::Part;
use crate::numerics::Estimate;

/// The fewest cells of the coarsest lattice between the least total and the reach.
const FIRST_CELLS: f64 = 128.0;
/// The cut is at this many times that range. It leaves a kink, so it is kept clear of the reach.
const CUT_RANGE: f64 = 1.25;
/// Steps are made to divide the kinks' span, unless it is under this share of the first step.
const FINEST_ALIGNED: f64 = 1e-3;
/// The most e-folds of tilt across a smoothing width. A steeper one would amplify the negative masses.
const STEEPEST: f64 = 0.5;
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

/// An error below this counts as none.
const LEAST_TARGET: f64 = 1e-305;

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

pub(super) struct Curve<'a> {
    total: &'a Total,
    reach: f64,
    cut: Cut,
    window: Window,
    spikes: Option<Spikes>,
    /// The amount that every kink is a multiple of, if the steps are too.
    span: Option<f64>,
    /// The last four, the coarsest first. There are none if the spikes are all there is.
    levels: Vec<Level>,
    /// The exceedance at the reach that the window was chosen for.
    pub guess: f64,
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
        let mut step = (reach - total.low) / FIRST_CELLS;
        let span = common_span(total.parts().flat_map(Part::kinks).collect::<Vec<_>>().into_iter());
        let span = span.filter(|&span| span > FINEST_ALIGNED * step && !ripples.has_narrow);
        step = span.map_or(step, |span| span * (step / span).log2().floor().exp2());
        let cut = Cut::new(total, step * (CUT_RANGE * (reach - total.low) / step).ceil(), budget)?;
        let bounds = Bounds::new(total, &cut, reach);
        let guess = guess.unwrap_or_else(|| cut.probability.max(FIRST_GUESS * bounds.on_exceedance(reach)));
        let target = (FLOOR_SHARE * tolerance * guess).max(LEAST_TARGET);
        let damped = Window::damped(total, &cut, reach);
        // From the bottom, a stop-loss has the whole error of the total's mean.
        let floors = [damped.floor(reach)[0], reach * total.table_error / (reach - total.low) * FLOOR_SHARE];
        let longest = if floors[0] + floors[1] <= target { damped.length } else { step * MOST_NODES as f64 / 64.0 };
        let window = bounds.window(total, reach, target, longest);
        // A short window that misses the target is no match for a damped one that meets it.
        let window = window.filter(|it| it.floor(reach)[0] <= target.max(floors[0] + floors[1])).unwrap_or(damped);
        let spikes = Spikes::new(total, &cut, window, reach, budget)?;
        let cost = 1e5 + 20.0 * cut.cost() + spikes.as_ref().map_or(0.0, |spikes| spikes.cost);
        let mut curve = Self { total, reach, cut, window, spikes, span, levels: Vec::new(), guess, cost };
        if !curve.spikes.as_ref().is_some_and(|spikes| spikes.is_whole) {
            while window.tilt * step * curve.smoothing_width(step) > STEEPEST {
                step *= 0.5;
            }
            curve.levels = Vec::from_iter(curve.level_of(step, budget)?);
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
        let Some(step) = self.step().map(|step| 0.5 * step) else { return Ok(false) };
        let (Some(mut finer), Some(coarser)) = (self.level_of(step, budget)?, self.levels.last()) else {
            return Ok(false);
        };
        let hidden = ripples.hidden(RESOLVED * self.smoothing_width(step) * step, self.spikes.is_some());
        finer.compare(coarser, hidden, if self.spikes.is_some() { 0.0 } else { ripples.atomic_share });
        self.levels.drain(..self.levels.len().saturating_sub(3));
        self.levels.push(finer);
        Ok(true)
    }

    pub fn step(&self) -> Option<f64> {
        self.levels.last().map(|level| level.step)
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
        let finest = self.levels.last().map(|level| (level.at(which, x), level.near(which, x)));
        let (value, (roughness, density)) = finest.unwrap_or_default();
        let at_kink = if which == 0 { self.at_kink(x).filter(|better| better.1 < roughness) } else { None };
        let (value, roughness) = at_kink.unwrap_or((value, roughness));
        let value = known.value + value;
        let e_folds = -self.cut.probability.max(if which == 0 { value } else { 0.0 }).clamp(1e-300, 1.0).ln();
        let inherited = SUM_ROUNDING + self.total.table_error * (FEWEST_CLAIMS + e_folds.min(50.0));
        // The spikes are found once by themselves and once to be taken off, and extrapolation weights two levels by 3.
        let passes = [self.spikes.is_some(), at_kink.is_some()].map(|is_so| if is_so { 3.0 } else { 1.0 });
        let floors = self.window.floor(x)[which] * passes[0] * passes[1];
        (Reading { value, roughness, floor: known.error + floors + inherited * value.abs() }, density)
    }

    /// Sums of a cap or a limit are where callers ask, and where the plain error falls slowest.
    fn at_kink(&self, x: f64) -> Option<(f64, f64)> {
        let (levels, span) = (self.levels.last_chunk()?, self.span?);
        let is_on_node = levels[0].step <= span && (x - span * (x / span).round()).abs() <= SAME_AMOUNT * x;
        // Atoms that are not set apart make jumps, which every lattice halves alike.
        let is_continuous = self.spikes.is_some() || self.total.lines.iter().all(|line| line.atoms.is_empty());
        at_kink(levels, x).filter(|_| is_on_node && is_continuous)
    }

    /// How far the errors of the claims' means may have moved a total of x.
    fn misplacement(&self, x: f64) -> f64 {
        x * (SUM_ROUNDING + self.total.table_error)
    }
}
