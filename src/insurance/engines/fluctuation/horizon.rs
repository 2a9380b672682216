//! The `laplace` engine, by a horizon: inverts in capital and in time together.
//!
//! In time, the answer has the transform (value at discount δ + q)/q. Both lines pass by the saddle
//! point of the bound exp(−θ·capital + ψ(−θ)·horizon), so a tiny probability keeps its digits. One pair
//! of lines serves all the cells near the one that it was chosen for.

use super::Engine;
use super::ringing::Ringing;
use super::slices::slices;
use super::spectrum::{Anchored, Spectrum};
use super::task::{Row, Task, tolerance};
use crate::error::Result;
use crate::insurance::model::Cell;
use crate::numerics::Estimate;
use crate::numerics::bromwich::{Line, Spacing, times_exp};
use crate::numerics::complex::{Complex, Noisy, ZERO, reciprocal};

const QUICK: Spacing = Spacing { stretch: 4.0, damping: 25.0 };
const QUIET: Spacing = Spacing { stretch: 9.0, damping: 36.0 };
/// Cells share lines if both their inputs are within this factor below those of the first.
const NEAR: f64 = 2.5;
const MOST_CAPITALS: usize = 256;
const MOST_TERMS: usize = 1 << 13;
const MOST_PAIRS: usize = 1 << 23;

/// One cell's series, with its errors apart so that the right one can be worked on.
#[derive(Clone, Copy)]
struct Answer {
    value: f64,
    /// Truncation in capital and in time.
    truncation: [f64; 2],
    floor: f64,
}

struct Surface<'a> {
    task: &'a Task<'a>,
    spectrum: Spectrum<'a>,
    ringing: &'a Ringing,
    /// Where the losses were cut off, to give a heavy tail a saddle point.
    cut: Option<f64>,
}

pub(super) fn improve(task: &Task<'_>, rows: &mut [&mut Row]) -> Result<()> {
    let ringing = Ringing::of(task.model);
    let whole = Surface { task, spectrum: Spectrum::smoothed(task)?, ringing: &ringing, cut: None };
    let mut open: Vec<&mut Row> = rows.iter_mut().map(|row| &mut **row).collect();
    open.sort_by(|a, b| b.horizon.total_cmp(&a.horizon).then(b.capital.total_cmp(&a.capital)));
    while let Some(first) = open.first().map(|row| Cell { capital: row.capital, horizon: row.horizon }) {
        task.spend(open.len() as f64)?;
        let is_near = |row: &Row, ratio: f64| {
            row.capital <= first.capital && row.capital * ratio >= first.capital && row.horizon * ratio >= first.horizon
        };
        let mut near: Vec<&mut Row> = open.iter_mut().filter(|row| is_near(row, NEAR)).map(|row| &mut **row).collect();
        near.sort_by(|a, b| b.capital.total_cmp(&a.capital));
        let kept = near.chunk_by(|a, b| a.capital == b.capital).take(MOST_CAPITALS).map(<[_]>::len).sum();
        near.truncate(kept);
        let least = near[kept - 1].capital;
        let is_exhausted = whole.solve(first, near)?;
        let is_heavy = task.source.decays() && task.model.abscissa() == 0.0 && first.capital > 0.0;
        if is_heavy && !is_exhausted && !open[0].is_done() {
            let cut = 1.25 * first.capital;
            let mut near: Vec<&mut Row> =
                open.iter_mut().filter(|row| is_near(row, 1.15)).map(|row| &mut **row).collect();
            near.sort_by(|a, b| b.capital.total_cmp(&a.capital));
            near.retain(|row| row.capital >= least && !row.is_done());
            Surface { task, spectrum: Spectrum::cut_at(task, cut)?, ringing: &ringing, cut: Some(cut) }
                .solve(first, near)?;
        }
        // Lines of their own would do no better for the first cell's close neighbours.
        let given_up = if is_exhausted || !task.may_refine() { NEAR } else { 1.03 };
        open.retain(|row| !(row.is_done() || row.capital >= least && is_near(row, given_up)));
    }
    Ok(())
}

impl Surface<'_> {
    /// The rates at which the answer falls with capital and grows with time, about `cell`.
    fn saddle(&self, cell: Cell) -> (f64, f64) {
        let Task { model, discount, factorization, source, .. } = *self.task;
        let Some(cut) = self.cut else {
            return if source.decays() { model.saddle(discount, cell) } else { (0.0, 0.0) };
        };
        let candidate = |folds: f64| {
            let growth = folds / cell.horizon;
            let anchored = self.spectrum.anchor(factorization.at_real(model, discount + growth)?);
            Some((self.spectrum.decay_when_cut(&anchored, cut), growth))
        };
        let bound = |(tilt, growth): &(f64, f64)| growth * cell.horizon - tilt * cell.capital;
        let candidates = [0.0, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0].into_iter().filter_map(candidate);
        candidates.min_by(|a, b| bound(a).total_cmp(&bound(b))).unwrap_or_default()
    }

    /// Refines the lines while that helps. Returns whether it ran out of terms.
    fn solve(&self, first: Cell, mut rows: Vec<&mut Row>) -> Result<bool> {
        let task = self.task;
        let (mut tilt, mut growth) = self.saddle(first);
        let (mut spacing, mut factors) = (QUICK, [1, 1]);
        loop {
            let lines = self.lines(first, &rows, [tilt, -growth], spacing, factors);
            let answers = self.invert(lines, &rows)?;
            let (mut needs, mut open, mut is_noisy) = ([0.0f64; 2], Vec::new(), false);
            for (row, answer) in rows.into_iter().zip(answers) {
                let truncation = answer.truncation[0] + answer.truncation[1];
                let truncation =
                    if lines.iter().any(Line::has_met_kink) { row.tempered(truncation) } else { truncation };
                row.offer(Estimate::new(answer.value, truncation + answer.floor), Engine::Laplace);
                let is_first = (row.capital, row.horizon) == (first.capital, first.horizon);
                let goal = row.tolerance * answer.value.abs();
                if row.is_done() {
                    continue;
                } else if truncation > 4.0 * answer.floor && (is_first || answer.floor < 0.2 * goal) {
                    (0..2).for_each(|side| {
                        needs[side] = (answer.truncation[side] / (goal + truncation)).max(1e-9).max(needs[side])
                    });
                } else {
                    is_noisy |= is_first;
                }
                open.push(row);
            }
            rows = open;
            let terms = lines.map(|line| line.terms);
            let mut wanted = [0, 1].map(|side| needs[side] > 0.2 * needs[1 - side] && 2 * terms[side] <= MOST_TERMS);
            if 4 * terms[0] * terms[1] > MOST_PAIRS && wanted == [true; 2] {
                wanted[usize::from(needs[1] < needs[0])] = false;
            }
            let is_exhausted = needs != [0.0; 2] && (wanted == [false; 2] || 2 * terms[0] * terms[1] > MOST_PAIRS);
            if !task.may_refine() {
                return Ok(true);
            } else if is_noisy && tilt > 0.0 && rows[0].best.is_none() {
                // A transform can overflow on a line that is shifted all the way.
                tilt = if spacing == QUICK { 0.7 * tilt } else { 0.0 };
                (growth, spacing) = ((task.model.cumulant(tilt) - task.discount).max(0.0), QUIET);
            } else if is_noisy && spacing == QUICK {
                spacing = QUIET;
            } else if wanted.contains(&true) && !is_exhausted {
                factors = [0, 1].map(|side| factors[side] << usize::from(wanted[side]));
            } else {
                return Ok(is_exhausted);
            }
        }
    }

    /// The lines in capital and in time. At capital 0, the first has no terms.
    fn lines(
        &self,
        first: Cell,
        rows: &[&mut Row],
        tilts: [f64; 2],
        spacing: Spacing,
        factors: [usize; 2],
    ) -> [Line; 2] {
        let least = |input: fn(&Row) -> f64| rows.iter().map(|row| input(row)).fold(f64::INFINITY, f64::min);
        let tolerance = tolerance(rows);
        let mut time = Line::new(first.horizon, least(|row| row.horizon), tilts[1], spacing, tolerance);
        let is_kinked = self.task.is_kinked();
        (time.terms, time.is_kinked) = ((time.terms * factors[1]).min(MOST_TERMS), is_kinked);
        if first.capital == 0.0 {
            return [Line::single(), time];
        }
        let clearance = least(|row| row.capital).min(self.cut.map_or(f64::INFINITY, |cut| cut - first.capital));
        let capital = Line::new(first.capital, clearance, tilts[0], spacing, tolerance);
        let mut capital = capital.reaching(self.ringing.frequency(least(|row| row.capital), tolerance), MOST_TERMS / 8);
        (capital.terms, capital.is_kinked) = ((capital.terms * factors[0]).min(MOST_TERMS), is_kinked);
        [capital, time]
    }

    /// The spectrum anchored at each point of the time line, following the roots along it.
    fn anchors(&self, time: Line) -> Result<Option<Vec<Anchored>>> {
        let task = self.task;
        let Some(start) = task.factorization.at_real(task.model, task.discount + time.point(0).re) else {
            return Ok(None);
        };
        let (mut anchors, cost) = (Vec::<Anchored>::with_capacity(time.terms), task.transform_cost());
        for term in 0..time.terms {
            task.spend(8.0 * cost * start.modes.len().pow(2) as f64)?;
            let back = |steps: usize| term.checked_sub(steps).map_or(&start, |term| &anchors[term].ladder);
            match task.factorization.follow(task.model, task.discount + time.point(term), back(2), back(1)) {
                Some(ladder) => anchors.push(self.spectrum.anchor(ladder)),
                None => return Ok(None),
            }
        }
        Ok(Some(anchors))
    }

    /// `rows` are in falling order of capital.
    fn invert(&self, [capital, time]: [Line; 2], rows: &[&mut Row]) -> Result<Vec<Answer>> {
        let failed = Answer { value: f64::NAN, truncation: [0.0; 2], floor: f64::NAN };
        let Some(anchors) = self.anchors(time)? else { return Ok(vec![failed; rows.len()]) };
        let mut capitals: Vec<f64> = rows.iter().map(|row| row.capital).collect();
        capitals.dedup();
        let modes = anchors[0].ladder.modes.len() as f64;
        let per_term =
            self.task.transform_cost() + time.terms as f64 * (20.0 + 15.0 * modes + 2.0 * capitals.len() as f64);
        self.task.spend(capital.terms as f64 * per_term + 10.0 * (rows.len() * time.terms) as f64)?;
        let slices = slices(&self.spectrum, &anchors, capital, &capitals, self.task)?;

        let over_q = |term: usize| reciprocal(time.point(term));
        let sizes = slices.iter().enumerate().map(|(term, slice)| slice.size * over_q(term).norm());
        let size = sizes.take(8).fold(f64::MIN_POSITIVE, f64::max);
        let noises =
            slices.iter().enumerate().map(|(term, slice)| (slice.noise / size).powi(2) * over_q(term).norm_sqr());
        let noise = 2.0 * size * noises.sum::<f64>().sqrt();
        let weights = time.weights();
        let answer = |row: &&mut Row| {
            let column = capitals.partition_point(|&capital| capital > row.capital);
            let (turn, mut phase) =
                (Complex::cis(time.step * row.horizon), Complex::cis(0.5 * time.step * row.horizon));
            let [mut sum, mut slope, mut in_time, mut above, mut below] = [ZERO; 5];
            for (term, (slice, [weight, change])) in slices.iter().zip(&weights).enumerate() {
                let (partial, factor) = (slice.partials[column], phase * over_q(term));
                sum += partial.value * factor * weight;
                slope += partial.value * phase * weight;
                in_time += partial.value * factor * change;
                above += partial.changes[0] * factor * weight;
                below += partial.changes[1] * factor * weight;
                phase *= turn;
            }
            let exponent = capital.exponent(row.capital) + time.exponent(row.horizon);
            let scaled = |amount: f64| times_exp(amount, exponent);
            let mut truncation = [capital.safety() * (above.norm() + below.norm()), time.safety() * in_time.norm()];
            for (tone, amplitude) in self.ringing.ripples(row.horizon) {
                let missed = [row.capital > 0.0 && tone.in_money > capital.reach(), tone.in_time > time.reach()];
                (0..2).filter(|&side| missed[side]).for_each(|side| truncation[side] += amplitude * slope.re.abs());
            }
            let aliasing = capital.aliasing(row.capital) * time.mean(row.horizon)
                + time.aliasing(row.horizon) * capital.mean(row.capital);
            let rounding = Noisy::UNIT * (256.0 + (capital.tilt * row.capital).abs() + (time.tilt * row.horizon).abs());
            let floor = scaled(noise + size * aliasing + rounding * sum.re.abs());
            Answer { value: scaled(sum.re), truncation: truncation.map(scaled), floor }
        };
        rows.iter().map(|row| self.task.budget.check().map(|()| answer(row))).collect()
    }
}
