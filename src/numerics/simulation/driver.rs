//! The one loop that runs a simulation: numbered pieces on the pool, read in order, a round at a time.

use std::ops::Range;

use rayon::prelude::*;

use crate::budget::{Budget, Progress};
use crate::error::Result;
use crate::numerics::Estimate;

/// How a simulation's pieces are grouped. Each round is as long as all before it, within the two limits.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Rounds {
    pub pieces: u64,
    pub shortest: u64,
    pub longest: u64,
}

/// Where a simulation stands after a round.
pub(crate) struct Standing {
    /// The running main number.
    pub headline: Option<Estimate>,
    /// The share of the paths that the tolerance needs which have been run; 0 with no tolerance.
    pub share_of_tolerance: f64,
    pub is_finished: bool,
}

impl Rounds {
    /// Runs `piece(state, index)` for each index of a round, then `absorb(state, results, pieces done)`, until that
    /// says to stop or no piece is left. Returns how many were run.
    ///
    /// `state` changes only between rounds, so an adaptive scheme too gives the same bits on any number of threads.
    pub fn drive<S: Sync, T: Send>(
        self,
        state: &mut S,
        budget: &Budget,
        piece: impl Fn(&S, u64) -> Result<T> + Sync,
        mut absorb: impl FnMut(&mut S, Vec<T>, u64) -> Standing,
    ) -> Result<u64> {
        let mut done = 0;
        while done < self.pieces {
            let end = self.pieces.min(done + done.clamp(self.shortest, self.longest));
            let results = run_pieces(done..end, budget, |index| piece(state, index))?;
            done = end;
            let standing = absorb(state, results, done);
            report(budget, (done as f64 / self.pieces as f64).max(standing.share_of_tolerance), standing.headline);
            if standing.is_finished {
                break;
            }
        }
        Ok(done)
    }
}

/// One round: runs each piece on the pool, and returns the results in order.
pub(crate) fn run_pieces<T: Send>(
    indices: Range<u64>,
    budget: &Budget,
    piece: impl Fn(u64) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let places = (0..(indices.end - indices.start) as usize).into_par_iter().with_max_len(1);
    places.map(|place| budget.check().and_then(|()| piece(indices.start + place as u64))).collect()
}

/// Tells any listener what `fraction` of the work is done, and the main number if it is finite.
pub(crate) fn report(budget: &Budget, fraction: f64, headline: Option<Estimate>) {
    let shown = headline.filter(|it| (it.value + it.error).is_finite());
    let (estimate, abs_error) = shown.map(|it| (it.value, it.error)).unzip();
    budget.report(Progress { fraction: fraction.min(1.0), estimate, abs_error });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_piece_sees_the_state_that_the_last_round_left() {
        let (rounds, mut seen) = (Rounds { pieces: 100, shortest: 2, longest: 5 }, Vec::new());
        let absorb = |state: &mut u64, results: Vec<(u64, u64)>, done| {
            seen.extend(results);
            *state = done;
            Standing { headline: None, share_of_tolerance: 0.0, is_finished: done > 10 }
        };
        let done = rounds.drive(&mut 0, &Budget::default(), |&state, index| Ok((index, state)), absorb).unwrap();
        let starts = [0, 0, 2, 2, 4, 4, 4, 4, 8, 8, 8, 8, 8];
        assert_eq!((done, seen), (13, (0..).zip(starts).collect()));
    }
}
