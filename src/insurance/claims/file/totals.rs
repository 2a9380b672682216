//! Finds the rows that add up other rows.

use super::names::Summary;
use crate::insurance::claims::entries::Claim;

/// What a row shows besides its amount.
#[derive(Debug, Clone, Copy)]
pub(super) struct Marks {
    pub label: Summary,
    /// Whether it has a date, in a file that has dates.
    pub dated: Option<bool>,
}

/// The places of the totals among `rows`, in order. "Total" can also describe a loss and a claim can equal
/// the sum of a few others, so a row needs two signs: a label, a missing date, the right sum, or the last place.
pub(super) fn find(rows: &[Claim], marks: &[Marks]) -> Vec<usize> {
    let plain_labels = marks.iter().filter(|marks| marks.label == Summary::Plain).count();
    let (mut totals, mut all, mut section, mut counted) = (Vec::new(), 0.0, 0.0, 0);
    for (index, (row, marks)) in rows.iter().zip(marks).enumerate() {
        let adds_up = |within| is_near(row.amount, all, within) || is_near(row.amount, section, within);
        let is_last = index + 1 == rows.len();
        let is_total = match (marks.label, marks.dated) {
            (Summary::Plain, Some(false)) => true,
            (Summary::Mentioned, Some(false)) if is_last => true,
            (Summary::Plain, None) if is_last && plain_labels == 1 => true,
            (Summary::Plain | Summary::Mentioned, _) => counted > 1 && adds_up(LABELLED),
            (Summary::No, Some(false)) => counted > 1 && adds_up(UNLABELLED),
            (Summary::No, None) => is_last && counted >= FEWEST_TERMS && adds_up(UNLABELLED),
            (Summary::No, Some(true)) => false,
        };
        if is_total {
            totals.push(row.place);
            section = 0.0;
        } else {
            (all, section, counted) = (all + row.amount, section + row.amount, counted + 1);
        }
    }
    if let (Some(top), Some(marks)) = (rows.first(), marks.first()) {
        let is_marked = marks.label != Summary::No || marks.dated == Some(false);
        if is_marked && counted > 2 && totals.first() != Some(&top.place) && is_near(2.0 * top.amount, all, UNLABELLED)
        {
            totals.insert(0, top.place);
        }
    }
    totals
}

/// A first or last claim that equals the sum of the others, but shows no other sign of being a total.
pub(super) fn suspect(claims: &[Claim]) -> Option<usize> {
    let all: f64 = claims.iter().map(|claim| claim.amount).sum();
    let mut ends = [claims.last()?, claims.first()?].into_iter();
    ends.find(|claim| claims.len() > 2 && is_near(2.0 * claim.amount, all, UNLABELLED)).map(|claim| claim.place)
}

/// A last row with no other sign of being a total must add up at least this many, or the sum could be chance.
const FEWEST_TERMS: usize = 4;
/// How far, relatively, a total may be from the sum of amounts that were rounded for display.
const LABELLED: f64 = 1e-3;
const UNLABELLED: f64 = 1e-4;

fn is_near(amount: f64, sum: f64, within: f64) -> bool {
    sum > 0.0 && (amount - sum).abs() <= within * sum
}
