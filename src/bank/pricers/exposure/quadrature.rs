//! The expected losses of the two parties, by quadrature over the time of default.

use rayon::prelude::*;

use super::book::Book;
use super::defaults::{DefaultTiming, Defaults};
use super::distribution::{Exposure, VALUES_PER_EXPOSURE};
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::Estimate;
use crate::numerics::quadrature::{Goal, Pair, SEVEN_NODES, Span, integrate};

/// About how many elementary steps [`losses`] takes.
pub(super) fn steps(book: &Book, defaults: &Defaults) -> f64 {
    let exposures_per_date = if defaults.timing == DefaultTiming::Continuous { 7.0 } else { 1.0 };
    book.dates().len() as f64 * exposures_per_date * VALUES_PER_EXPOSURE * book.steps_per_value()
}

/// The CVA and the DVA.
pub(super) fn losses(book: &Book, defaults: &Defaults, tolerance: f64, budget: &Budget) -> Result<Pair> {
    let loss_at = |time: f64, weights: [Estimate; 2]| {
        budget.check()?;
        let exposure = Exposure::new(book.slice(time), budget).expected(0.4 * tolerance)?;
        let [ours, theirs] = [0, 1].map(|side| weights[side] * Estimate::new(exposure.values[side], exposure.error));
        Ok(Pair { values: [ours.value, theirs.value], error: ours.error + theirs.error })
    };
    match defaults.timing {
        DefaultTiming::Continuous => at_any_time(book, defaults, 0.4 * tolerance, loss_at),
        DefaultTiming::PeriodEnd => after_payments(book, defaults, loss_at),
    }
}

/// Exposure grows like √t at first, so the variable of integration is √t.
fn at_any_time(
    book: &Book,
    defaults: &Defaults,
    tolerance: f64,
    loss_at: impl Fn(f64, [Estimate; 2]) -> Result<Pair> + Sync,
) -> Result<Pair> {
    let first = book.dates().next().unwrap_or(0.0);
    let early = early_edges(first, book.value(), book.slice(0.5 * first).mean.derivative().at(0.0));
    let edges = defaults.edges(book.dates().chain(early), book.horizon());
    let spans: Vec<Span> = edges.windows(2).map(|edge| (edge[0].sqrt(), edge[1].sqrt())).collect();
    let integrand = |root: f64| {
        let time = root * root;
        Ok(loss_at(time, defaults.loss_densities(time).map(Estimate::exact))? * (2.0 * root))
    };
    let goal = Goal { relative: tolerance, absolute: 0.0, most_splits: 2000 + 4 * spans.len() };
    integrate(&spans, goal, |spans| spans.par_iter().map(|&span| SEVEN_NODES.apply_guarded(span, integrand)).collect())
}

/// Times before the `first` date that resolve how exposure leaves today's `value`.
///
/// It stays flat until the value's standard deviation, which grows like √t, is about as large as the value, and then
/// grows with it. For a set near the money that bend comes so early that a rule's first node would pass it by.
pub(in crate::bank::pricers) fn early_edges(
    first: f64,
    value: f64,
    deviation_halfway: f64,
) -> impl Iterator<Item = f64> {
    /// A bend before this share of the first date moves the integral up to that date by about 1e-12 of itself.
    const EARLIEST: f64 = 1e-8;
    let bend = 0.5 * first * (value / deviation_halfway).powi(2);
    let times = std::iter::successors(Some(0.25 * bend), |time| Some(16.0 * time));
    times.take_while(move |&time| EARLIEST * first < time && time < 0.25 * first)
}

fn after_payments(
    book: &Book,
    defaults: &Defaults,
    loss_at: impl Fn(f64, [Estimate; 2]) -> Result<Pair> + Sync,
) -> Result<Pair> {
    let dates = book.payment_dates();
    let edges = defaults.edges(dates.iter().copied(), book.horizon());
    let position = |time: f64| edges.partition_point(|&edge| edge < time);
    let terms = dates.par_iter().enumerate().with_min_len(16).map(|(index, &date)| {
        let previous = if index == 0 { 0.0 } else { dates[index - 1] };
        loss_at(date, defaults.losses(&edges[position(previous)..=position(date)]))
    });
    Ok(terms.collect::<Result<Vec<_>>>()?.into_iter().fold(Pair::default(), |sum, term| sum + term))
}
