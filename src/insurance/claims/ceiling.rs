//! Notices a limit that the caller has not declared.

use super::history::History;
use crate::error::Warning;

/// The largest amount is suspect if it comes this often, and more than twice as often as any of the next few, whose
/// ties show what rounding alone does. Chosen.
const FEWEST_TIES: usize = 3;
const NEIGHBOURS: usize = 5;

/// The warning `claims_at_limit`, with `advice` on what to do.
pub(super) fn undeclared_limit(history: &History, advice: &str) -> Option<Warning> {
    let (amounts, largest) = (history.amounts(), history.largest());
    let is_declared = history.covers().and_then(<[_]>::last).is_some_and(|cover| cover.limit.is_finite());
    let mut ties = amounts.chunk_by(|a, b| a == b).rev().map(<[f64]>::len);
    let (count, others) = (ties.next()?, ties.take(NEIGHBOURS).max()?);
    (!is_declared && count >= FEWEST_TIES && count > 2 * others).then(|| {
        let message = format!(
            "{count} claims equal the largest, {largest}, as if a policy limit cut them off. Taken as they stand, they \
             make the tail too light; {advice}"
        );
        Warning::new("claims_at_limit", message)
    })
}

/// The advice for a route that allows for limits.
pub(super) const GIVE_THE_LIMIT: &str = "if it is a limit, give it as claims.limit";
