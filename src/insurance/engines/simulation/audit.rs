//! A simulation's check on itself.
//!
//! An interval comes from the payments that were seen. It is too narrow if the mean rests on a few of them, or on ones
//! that no path made. The first shows in the payments. The second shows only beside another method.

use std::sync::Arc;

use super::tally::Payments;
use crate::budget::{Budget, Limits};
use crate::error::{Result, Warning};
use crate::insurance::engines::answer::Answer;
use crate::insurance::engines::solver::Solver;
use crate::insurance::model::{Cell, Question};
use crate::numerics::Estimate;

/// With fewer effective paths, or a larger share in one of them, the mean of a skewed payment is not yet normal. Both are
/// chosen: the usual advice is some tens of effective paths.
const FEWEST_EFFECTIVE: f64 = 25.0;
const LARGEST_SHARE: f64 = 0.15;
/// Such an interval is made this many times wider, and no narrower than the value.
const WIDENING: f64 = 3.0;
/// The deterministic engines are asked to this tolerance, with this much work, at this many cells.
const ROUGH_TOLERANCE: f64 = 1e-3;
const ROUGH_WORK: f64 = 3e8;
const MOST_COMPARED: usize = 16;
/// A true interval misses by this many half-widths, or 4.9 standard errors, once in a million.
const MOST_HALF_WIDTHS: f64 = 2.5;

/// The answers from `tallies`, with any interval that cannot be trusted widened, and a warning that says so.
/// They are set beside the engines' answers to `question`, if one is given.
pub(super) fn audited(
    question: Option<Question<'_>>,
    cells: &[Cell],
    tallies: &[Payments],

    budget: &Budget,
) -> Result<(Vec<Answer>, Option<Warning>)> {
    let mut intervals: Vec<Estimate> = tallies.iter().map(Payments::estimate).collect();
    let mut doubts = Vec::new();
    for (row, tally) in tallies.iter().enumerate() {
        if let Some((effective, share)) =
            tally.concentration().filter(|&(effective, share)| effective < FEWEST_EFFECTIVE || share > LARGEST_SHARE)
        {
            intervals[row].error = (WIDENING * intervals[row].error).max(intervals[row].value.abs());
            doubts.push((
                row,
                format!("it rests on about {effective:.0} path(s), one of which carries {:.0}% of it", 100.0 * share),
            ));
        }
    }
    if let Some(question) = question {
        for (row, rough) in rough_values(question, cells, &intervals, budget)? {
            let gap = (intervals[row].value - rough.value).abs();
            if gap > MOST_HALF_WIDTHS * tallies[row].estimate().error + rough.error {
                intervals[row].error = intervals[row].error.max(gap + rough.error);
                doubts.insert(0, (row, format!("a rough deterministic solution gives {:.3e}", rough.value)));
            }
        }
    }
    let answer = |(estimate, tally): (Estimate, &Payments)| Answer { estimate, std_error: Some(tally.std_error()) };
    Ok((intervals.into_iter().zip(tallies).map(answer).collect(), warning(cells, doubts)))
}

/// At rows spread from the rarest to the commonest. There are none if no engine serves.
fn rough_values(
    question: Question<'_>,
    cells: &[Cell],
    intervals: &[Estimate],
    budget: &Budget,
) -> Result<Vec<(usize, Estimate)>> {
    let mut rows: Vec<usize> = (0..cells.len()).collect();
    rows.sort_by(|&a, &b| intervals[a].value.abs().total_cmp(&intervals[b].value.abs()));
    let rows: Vec<usize> = rows.into_iter().step_by(cells.len().div_ceil(MOST_COMPARED)).collect();
    let mut cheap = budget.quiet();
    cheap.limits =
        Arc::new(Limits { max_work: ROUGH_WORK.min(budget.limits.max_work), ..Limits::clone(&budget.limits) });
    let values = Solver::new(None, ROUGH_TOLERANCE, &cheap)
        .values(question, &rows.iter().map(|&row| cells[row]).collect::<Vec<_>>());
    budget.check().map(|()| rows.into_iter().zip(values.unwrap_or_default()).collect())
}

fn warning(cells: &[Cell], mut doubts: Vec<(usize, String)>) -> Option<Warning> {
    let (first, why) = doubts.first().cloned()?;
    doubts.sort();
    doubts.dedup_by_key(|doubt| doubt.0);
    let message = format!(
        "{} of the simulated values cannot be trusted, and abs_error was widened for them; at capital {}, {why}. Use more paths, or auto",
        doubts.len(),
        cells[first].capital
    );
    Some(Warning::new("simulation_unreliable", message))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::model::testing::*;

    fn audit(payments: impl Iterator<Item = f64>, is_exact: bool) -> (Estimate, Option<Warning>) {
        let mut tally = Payments::new(1.0, 1.0);
        payments.for_each(|payment| tally.add(Estimate::exact(payment)));
        let model = loaded(0.25, exponential(1.0));
        let (answers, warning) =
            audited((!is_exact).then(|| Question::ruin(&model)), &[Cell::forever(10.0)], &[tally], &Budget::default())
                .unwrap();
        (answers[0].estimate, warning)
    }

    #[test]
    fn a_collapsed_estimator_is_caught_by_the_engines_and_a_right_one_is_left_alone() {
        let about = |mean: f64| (0..1000).map(move |path| mean * (0.5 + f64::from(path % 2)));
        let (collapsed, warning) = audit(about(1e-20), false);
        assert!(warning.unwrap().message.contains("1.083e-1") && collapsed.error < 0.11);
        let (right, warning) = audit(about(classical(0.25, 10.0)), false);
        assert!(warning.is_none() && right.meets(0.04));
    }

    #[test]
    fn one_ruling_weight_is_caught_and_a_few_counted_paths_are_not() {
        let (ruled, warning) = audit((0..1000).map(|path| if path == 0 { 400.0 } else { 1.0 }), true);
        assert!(warning.unwrap().message.contains("29%") && ruled.error > ruled.value);
        assert!(audit((0..1000).map(|path| f64::from(path < 3)), true).1.is_none());
    }
}
