//! The `laplace` engine, for ever: inverts the transform in capital.
//!
//! One line serves all capitals within a factor of three. The line is shifted by the rate at which the
//! answer falls, so a light tail keeps its digits. A heavy tail has no such rate; but the answer at a
//! capital does not change when losses are cut off just above it, and then there is one.

use super::oscillation::Oscillations;
use crate::error::Result;
use crate::insurance::engines::method::Engine;
use crate::insurance::engines::row::{Row, fixed_groups, groups, tolerance, unfinished};
use crate::insurance::engines::source::Source;
use crate::insurance::engines::task::Task;
use crate::insurance::engines::wiener_hopf::ladder::Ladder;
use crate::insurance::engines::wiener_hopf::transform::{AtDiscount, CapitalTransform};
use crate::numerics::Estimate;
use crate::numerics::bromwich::{Line, Series, Spacing};
use crate::numerics::complex::Rounded;

/// Aliasing is e^(−30) = 1e-13, and rounding grows by e^(30/4) = 1,800.
const SHORT_PERIOD: Spacing = Spacing { stretch: 4.0, damping: 30.0 };
/// For rows that the short period leaves at its error floor: 4e-18 and 55, for 2.5 times the terms.
const LONG_PERIOD: Spacing = Spacing { stretch: 10.0, damping: 40.0 };
/// For a tail that was cut off, whose series is long already: 4e-18 and 790.
const CUT_PERIOD: Spacing = Spacing { stretch: 6.0, damping: 40.0 };

/// One line serves capitals down to its top over this.
const RANGE: f64 = 3.0;
/// The same on the second attempt, where a tighter line keeps more digits.
const RETRY_RANGE: f64 = 1.5;
/// How far above the capital a heavy tail is cut off, as a share of it. A nearer cut allows a steeper tilt, and
/// needs more terms to resolve its jump.
const CUT_MARGINS: [f64; 2] = [0.25, 0.04];
const MOST_OSCILLATION_TERMS: usize = 1 << 13;
/// More terms are tried only while truncation is this many times the floor.
const WORTH_REFINING: f64 = 4.0;
/// Truncation that has stopped falling within this factor of the floor is rounding in disguise.
const NEAR_FLOOR: f64 = 1e3;

struct Inversion<'a> {
    task: &'a Task<'a>,
    transform: CapitalTransform<'a>,
    at_discount: AtDiscount,
    oscillations: &'a Oscillations,
    most_terms: usize,
}

pub(in crate::insurance::engines) fn improve(
    task: &Task<'_>,
    ladder: &Ladder,
    rows: &mut [&mut Row],
    most_terms: usize,
) -> Result<()> {
    let (oscillations, decay) = (Oscillations::of(task.model), task.decay());
    let whole = Inversion::new(task, CapitalTransform::smoothed(task)?, ladder, &oscillations, most_terms);
    let mut at_floor = whole.first_pass(rows, decay)?;
    if task.source.decays() && task.model.adjustment_coefficient(task.discount).is_none() && ladder.killing.re > 0.0 {
        whole.retry_with_tail_cut_off(&mut at_floor)?;
    }
    whole.retry_with_long_period(at_floor, decay)
}

/// The largest capital, and the least distance from a capital to 0 or to a cut `beyond` the largest.
fn span(rows: &[&mut Row], beyond: f64) -> [f64; 2] {
    [rows[0].capital, rows[rows.len() - 1].capital.min(beyond)]
}

impl<'a> Inversion<'a> {
    fn new(
        task: &'a Task<'a>,
        transform: CapitalTransform<'a>,
        ladder: &Ladder,
        oscillations: &'a Oscillations,
        most_terms: usize,
    ) -> Self {
        Self { task, at_discount: transform.at_discount(ladder.clone()), transform, oscillations, most_terms }
    }

    /// Returns the rows that rounding or aliasing may have held back.
    fn first_pass<'r>(&self, rows: &'r mut [&mut Row], decay: f64) -> Result<Vec<&'r mut Row>> {
        let (task, mut at_floor) = (self.task, Vec::new());
        let is_density = matches!(task.source, Source::Density);
        let top = if is_density { task.cache.reach } else { rows[0].capital };
        for (top, group) in fixed_groups(rows, top, RANGE) {
            let mut kept = task.cache.samples.borrow_mut();
            let (mut samples, span) = match kept.iter().position(|kept| kept.0 == top) {
                _ if !is_density => (Vec::new(), span(group, f64::INFINITY)),
                place => (place.map(|place| kept.swap_remove(place).1).unwrap_or_default(), [top, top / RANGE]),
            };
            if self.solve(group, self.line(group, span, decay, SHORT_PERIOD), &mut samples)? {
                at_floor.extend(unfinished(group));
            }
            kept.extend(is_density.then_some((top, samples)));
        }
        Ok(at_floor)
    }

    fn retry_with_tail_cut_off(&self, rows: &mut [&mut Row]) -> Result<()> {
        let Self { task, oscillations, most_terms, .. } = *self;
        for margin in CUT_MARGINS {
            for group in groups(&mut unfinished(rows), 1.0 + 0.5 * margin).take_while(|_| task.may_refine()) {
                let cut = (1.0 + margin) * group[0].capital;
                task.spend(1e6)?;
                let capped = Inversion::new(
                    task,
                    CapitalTransform::cut_at(task, cut)?,
                    &self.at_discount.ladder,
                    oscillations,
                    most_terms,
                );
                let tilt = capped.transform.decay_when_cut(&capped.at_discount, cut);
                let line = capped.line(group, span(group, margin * group[0].capital), tilt, CUT_PERIOD);
                capped.solve(group, line, &mut Vec::new())?;
            }
        }
        Ok(())
    }

    /// A transform can overflow on a line that is shifted all the way, so rows with no answer get half the tilt.
    fn retry_with_long_period(&self, mut rows: Vec<&mut Row>, decay: f64) -> Result<()> {
        for tilt in [decay, 0.5 * decay] {
            for group in groups(&mut unfinished(&mut rows), RETRY_RANGE).take_while(|_| self.task.may_refine()) {
                self.solve(group, self.line(group, span(group, f64::INFINITY), tilt, LONG_PERIOD), &mut Vec::new())?;
            }
            rows.retain(|row| row.best.is_none());
        }
        Ok(())
    }

    fn line(&self, rows: &[&mut Row], [top, clearance]: [f64; 2], tilt: f64, spacing: Spacing) -> Line {
        let (least, tolerance) = (rows[rows.len() - 1].capital, tolerance(rows));
        let mut line = Line::new(top, clearance, tilt, spacing, tolerance);
        line.is_kinked = self.task.is_kinked();
        line.reaching(self.oscillations.frequency(least, tolerance), MOST_OSCILLATION_TERMS)
    }

    /// Doubles the terms while that helps. Returns whether rounding or aliasing held some row back.
    fn solve(&self, rows: &mut [&mut Row], mut line: Line, samples: &mut Vec<Rounded>) -> Result<bool> {
        let (mut is_at_floor, cost) = (false, self.task.transform_cost());
        let size = |term: usize| self.transform.size(&self.at_discount, &self.transform.at_point(line.point(term)));
        let size = (0..3).map(size).fold(f64::MIN_POSITIVE, f64::max);
        line.terms = line.terms.max(samples.len());
        let mut open: Vec<&mut Row> = rows.iter_mut().map(|row| &mut **row).collect();
        loop {
            self.task.spend(cost * (line.terms - samples.len()) as f64)?;
            let Self { task, transform, at_discount, .. } = self;
            let fresh = samples.len()..line.terms;
            samples.extend(transform.along(task, line, fresh, |sample| transform.regular_part(at_discount, &sample))?);
            let (series, mut still_open) = (Series::new(line, samples, size), Vec::new());
            let capitals: Vec<f64> = open.iter().map(|row| row.capital).collect();
            for (row, known) in open.into_iter().zip(self.transform.singular_part(&self.at_discount, &capitals)) {
                self.task.spend(3.0 * line.terms as f64)?;
                let (mut inverse, known) = (series.at(row.capital), Estimate::new(known.value.re, known.rounding));
                inverse.floor += known.error;
                // Rounding that was underestimated shows as an envelope that more terms do not shrink.
                let is_stuck = inverse.truncation < NEAR_FLOOR * inverse.floor
                    && row.best.is_some_and(|best| best.0.error < inverse.truncation);
                let truncation =
                    if line.has_met_kink() { row.truncation_near_kink(inverse.truncation) } else { inverse.truncation };
                row.keep_best(Estimate::new(inverse.value + known.value, truncation + inverse.floor), Engine::Laplace);
                match row.is_done() {
                    true => {}
                    false if truncation > WORTH_REFINING * inverse.floor && !is_stuck => still_open.push(row),
                    false => is_at_floor = true,
                }
            }
            if still_open.is_empty() || 2 * line.terms > self.most_terms || !self.task.may_refine() {
                return Ok(is_at_floor);
            }
            (open, line.terms) = (still_open, 2 * line.terms);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::engines::testing::*;
    use crate::insurance::model::Loss;
    use crate::insurance::model::testing::*;

    #[test]
    fn a_tilted_line_keeps_the_digits_of_a_light_tail() {
        for (loading, capital) in [(0.25, 0.01), (0.25, 3.0), (0.25, 2000.0), (1e-9, 1.0), (1e-9, 1e10)] {
            assert_is(
                ruin_by(Engine::Laplace, &loaded(loading, exponential(1.0)), &[capital], FOREVER)[0],
                classical(loading, capital),
            );
        }
    }

    /// With drift c, ruin under a stable loss of index 3/2 and scale 1 is e^(c²u)·erfc(c√u) (Furrer 1998).
    #[test]
    fn a_stable_loss_matches_its_closed_form() {
        let model = levy(0.5, 0.0, &[Loss::stable(1.5, 1.0).unwrap()]);
        for capital in [0.001f64, 1.0, 400.0] {
            assert_is(ruin(&model, &[capital], FOREVER)[0], (0.25 * capital).exp() * libm::erfc(0.5 * capital.sqrt()));
        }
    }

    /// To second order, ruin is the asymptote times 1 + 2·(mean ladder jump)·hazard/loading.
    #[test]
    fn a_heavy_tail_that_is_cut_off_keeps_its_digits_far_out() {
        for capital in [1e7f64, 1e9] {
            let row = ruin_by(Engine::Laplace, &loaded(0.2, pareto(5.0, 4.0)), &[capital], FOREVER)[0];
            let asymptote = 5.0 * (1.0 + capital / 4.0).powi(-4) * (1.0 + 10.0 * (4.0 / 3.0) * 4.0 / capital);
            assert!(row.meets(1e-6) && (row.value - asymptote).abs() < row.error + 1e-9 * asymptote, "{row:?}");
        }
        assert_engines_agree(&loaded(0.2, weibull(0.5, 1.0)), &[1e3, 1e4]);
    }

    /// So heavy a tail is one jump or none: the ladder's jumps pass u with probability (1 + u)^(−0.001).
    #[test]
    fn a_pareto_shape_near_one() {
        let (model, passing) = (loaded(0.2, pareto(1.001, 1.0)), 1e9f64.powf(-0.001));
        assert_engines_agree(&model, &[1.0, 1e3]);
        assert_close(ruin(&model, &[1e9], FOREVER)[0].value, passing / (0.2 + passing), 1e-6);
    }
}
