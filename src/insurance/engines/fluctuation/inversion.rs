//! The `laplace` engine, for ever: inverts the transform in capital.
//!
//! One line serves all capitals within a factor of three. The line is shifted by the rate at which the
//! answer falls, so a light tail keeps its digits. A heavy tail has no such rate; but the answer at a
//! capital does not change when losses are cut off just above it, and then there is one.

use super::Engine;
use super::ladder::Ladder;
use super::ringing::Ringing;
use super::spectrum::{Anchored, Spectrum};
use super::task::{Row, Source, Task, fixed_groups, groups, tolerance, unfinished};
use crate::error::Result;
use crate::numerics::Estimate;
use crate::numerics::bromwich::{Line, Series, Spacing};
use crate::numerics::complex::Noisy;

const QUICK: Spacing = Spacing { stretch: 4.0, damping: 30.0 };
const QUIET: Spacing = Spacing { stretch: 10.0, damping: 40.0 };

/// One line serves capitals down to its top over this.
const RANGE: f64 = 3.0;
const MOST_RINGING_TERMS: usize = 1 << 13;

struct Inversion<'a> {
    task: &'a Task<'a>,
    spectrum: Spectrum<'a>,
    anchored: Anchored,
    ringing: &'a Ringing,
    most_terms: usize,
}

pub(super) fn improve(task: &Task<'_>, ladder: &Ladder, rows: &mut [&mut Row], most_terms: usize) -> Result<()> {
    let (ringing, decay) = (Ringing::of(task.model), task.decay());
    let whole = Inversion::new(task, Spectrum::smoothed(task)?, ladder, &ringing, most_terms);
    let mut noisy = Vec::new();
    let is_density = matches!(task.source, Source::Density);
    let top = if is_density { task.shared.extent.0 } else { rows[0].capital };
    for (top, group) in fixed_groups(rows, top, RANGE) {
        let mut kept = task.shared.samples.borrow_mut();
        let (mut samples, span) = match kept.iter().position(|kept| kept.0 == top) {
            _ if !is_density => (Vec::new(), span(group, f64::INFINITY)),
            place => (place.map(|place| kept.swap_remove(place).1).unwrap_or_default(), [top, top / RANGE]),
        };
        if whole.solve(group, whole.line(group, span, decay, QUICK), &mut samples)? {
            noisy.extend(unfinished(group));
        }
        kept.extend(is_density.then_some((top, samples)));
    }
    if task.source.decays() && task.model.adjustment_coefficient(task.discount).is_none() && ladder.killing.re > 0.0 {
        for margin in [0.25, 0.04] {
            for group in groups(&mut unfinished(&mut noisy), 1.0 + 0.5 * margin).take_while(|_| task.may_refine()) {
                let cut = (1.0 + margin) * group[0].capital;
                task.spend(1e6)?;
                let capped = Inversion::new(task, Spectrum::cut_at(task, cut)?, ladder, &ringing, most_terms);
                let tilt = capped.spectrum.decay_when_cut(&capped.anchored, cut);
                let line = capped.line(
                    group,
                    span(group, margin * group[0].capital),
                    tilt,
                    Spacing { stretch: 6.0, damping: 40.0 },
                );
                capped.solve(group, line, &mut Vec::new())?;
            }
        }
    }
    // A transform can overflow on a line that is shifted all the way.
    for tilt in [decay, 0.5 * decay] {
        for group in groups(&mut unfinished(&mut noisy), 1.5).take_while(|_| task.may_refine()) {
            whole.solve(group, whole.line(group, span(group, f64::INFINITY), tilt, QUIET), &mut Vec::new())?;
        }
        noisy.retain(|row| row.best.is_none());
    }
    Ok(())
}

/// The largest capital, and the least distance from a capital to 0 or to a cut `beyond` the largest.
fn span(rows: &[&mut Row], beyond: f64) -> [f64; 2] {
    [rows[0].capital, rows[rows.len() - 1].capital.min(beyond)]
}

impl<'a> Inversion<'a> {
    fn new(
        task: &'a Task<'a>,
        spectrum: Spectrum<'a>,
        ladder: &Ladder,
        ringing: &'a Ringing,
        most_terms: usize,
    ) -> Self {
        Self { task, anchored: spectrum.anchor(ladder.clone()), spectrum, ringing, most_terms }
    }

    fn line(&self, rows: &[&mut Row], [top, clearance]: [f64; 2], tilt: f64, spacing: Spacing) -> Line {
        let (least, tolerance) = (rows[rows.len() - 1].capital, tolerance(rows));
        let mut line = Line::new(top, clearance, tilt, spacing, tolerance);
        line.is_kinked = self.task.is_kinked();
        line.reaching(self.ringing.frequency(least, tolerance), MOST_RINGING_TERMS)
    }

    /// Doubles the terms while that helps. Returns whether rounding or aliasing held some row back.
    fn solve(&self, rows: &mut [&mut Row], mut line: Line, samples: &mut Vec<Noisy>) -> Result<bool> {
        let (mut is_noisy, cost) = (false, self.task.transform_cost());
        let size = |term: usize| self.spectrum.size(&self.anchored, &self.spectrum.sample(line.point(term)));
        let size = (0..3).map(size).fold(f64::MIN_POSITIVE, f64::max);
        line.terms = line.terms.max(samples.len());
        let mut open: Vec<&mut Row> = rows.iter_mut().map(|row| &mut **row).collect();
        loop {
            self.task.spend(cost * (line.terms - samples.len()) as f64)?;
            let Self { task, spectrum, anchored, .. } = self;
            let fresh = samples.len()..line.terms;
            samples.extend(spectrum.along(task, line, fresh, |sample| spectrum.smooth_part(anchored, &sample))?);
            let (series, mut still_open) = (Series::new(line, samples, size), Vec::new());
            let capitals: Vec<f64> = open.iter().map(|row| row.capital).collect();
            for (row, known) in open.into_iter().zip(self.spectrum.rough_part(&self.anchored, &capitals)) {
                self.task.spend(3.0 * line.terms as f64)?;
                let (mut inverse, known) = (series.at(row.capital), Estimate::new(known.value.re, known.noise));
                inverse.floor += known.error;
                // Rounding that was underestimated shows as an envelope that more terms do not shrink.
                let is_stuck = inverse.truncation < 1e3 * inverse.floor
                    && row.best.is_some_and(|best| best.0.error < inverse.truncation);
                let truncation =
                    if line.has_met_kink() { row.tempered(inverse.truncation) } else { inverse.truncation };
                row.offer(Estimate::new(inverse.value + known.value, truncation + inverse.floor), Engine::Laplace);
                match row.is_done() {
                    true => {}
                    false if truncation > 4.0 * inverse.floor && !is_stuck => still_open.push(row),
                    false => is_noisy = true,
                }
            }
            if still_open.is_empty() || 2 * line.terms > self.most_terms || !self.task.may_refine() {
                return Ok(is_noisy);
            }
            (open, line.terms) = (still_open, 2 * line.terms);
        }
    }
}
