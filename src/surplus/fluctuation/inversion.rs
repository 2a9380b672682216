//! The `laplace` engine, for ever: inverts the transform in capital.
//!
//! One line serves all capitals within a factor of three. The line is shifted by the rate at which the
//! answer falls, so a light tail keeps its digits. A heavy tail has no such rate; but the answer at a
//! capital does not change when losses are cut off just above it, and then there is one.

use super::Engine;
use super::ladder::Ladder;
use super::ringing::Ringing;
use super::spectrum::{Anchored, Spectrum, first_step};
use super::task::{Row, Source, Task, groups, tolerance, unfinished};
use crate::error::Result;
use crate::numerics::Estimate;
use crate::numerics::bromwich::{Line, Series, Spacing};
use crate::numerics::complex::Noisy;

const QUICK: Spacing = Spacing { stretch: 4.0, damping: 30.0 };
const QUIET: Spacing = Spacing { stretch: 10.0, damping: 40.0 };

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
    let whole = Inversion::new(task, Spectrum::new(task), ladder, &ringing, most_terms);
    let mut noisy = Vec::new();
    for group in groups(rows, 3.0) {
        if whole.solve(group, decay, QUICK, f64::INFINITY)? {
            noisy.extend(unfinished(group));
        }
    }
    if task.source.decays() && task.model.adjustment_coefficient(task.discount).is_none() && ladder.killing.re > 0.0 {
        for margin in [0.25, 0.04] {
            for group in groups(&mut unfinished(&mut noisy), 1.0 + 0.5 * margin).take_while(|_| task.may_refine()) {
                let cut = (1.0 + margin) * group[0].capital;
                task.spend(1e6)?;
                let capped = Inversion::new(task, Spectrum::cut_at(task, cut)?, ladder, &ringing, most_terms);
                let tilt = capped.spectrum.decay_when_cut(&capped.anchored, cut);
                capped.solve(group, tilt, Spacing { stretch: 6.0, damping: 40.0 }, margin * group[0].capital)?;
            }
        }
    }
    // A transform can overflow on a line that is shifted all the way.
    for tilt in [decay, 0.5 * decay] {
        for group in groups(&mut unfinished(&mut noisy), 1.5).take_while(|_| task.may_refine()) {
            whole.solve(group, tilt, QUIET, f64::INFINITY)?;
        }
        noisy.retain(|row| row.best.is_none());
    }
    Ok(())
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

    /// Doubles the terms while that helps. Returns whether rounding or aliasing held some row back.
    fn solve(&self, rows: &mut [&mut Row], tilt: f64, spacing: Spacing, clearance: f64) -> Result<bool> {
        let (top, least, tolerance) = (rows[0].capital, rows[rows.len() - 1].capital, tolerance(rows));
        let line = Line::new(top, least.min(clearance), tilt, spacing, tolerance);
        let mut line = line.reaching(self.ringing.frequency(least, tolerance), MOST_RINGING_TERMS);
        let (mut samples, mut is_noisy, cost) = (Vec::<Noisy>::new(), false, self.task.transform_cost());
        let mut open: Vec<&mut Row> = rows.iter_mut().map(|row| &mut **row).collect();
        loop {
            for term in samples.len()..line.terms {
                self.task.spend(cost)?;
                samples.push(self.spectrum.at(&self.anchored, &self.spectrum.sample(line.point(term))));
            }
            let (series, mut still_open) = (Series::new(line, &samples), Vec::new());
            for row in open {
                self.task.spend(3.0 * line.terms as f64)?;
                let inverse = series.at(row.capital);
                let is_density = matches!(self.task.source, Source::Density);
                let known = if is_density { first_step(&self.anchored.ladder, row.capital) } else { 0.0 };
                let known = Estimate::exact(known).rounded(1024.0);
                // Rounding that was underestimated shows as an envelope that more terms do not shrink.
                let is_stuck = inverse.truncation < 1e3 * inverse.floor
                    && row.best.is_some_and(|best| best.0.error < inverse.truncation);
                row.offer(Estimate::new(inverse.value, inverse.truncation + inverse.floor) + known, Engine::Laplace);
                match row.is_done() {
                    true => {}
                    false if inverse.truncation > 4.0 * inverse.floor && !is_stuck => still_open.push(row),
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
