//! One value that is asked for, with the best answer so far.

use super::method::Engine;
use crate::numerics::Estimate;

/// At a kink a series converges like 1/n, so doubling its terms halves its error. It is believed to gain this much,
/// which is chosen as a little more.
const GAIN_AT_KINK: f64 = 2.5;
/// Whatever the error was before, the new estimate is trusted to within this factor, so that a series which has left
/// the kink behind can finish. Chosen.
const MOST_DISTRUST: f64 = 20.0;

pub(super) struct Row {
    pub capital: f64,
    pub horizon: f64,
    pub tolerance: f64,
    pub best: Option<(Estimate, Engine)>,
}

impl Row {
    pub fn is_within(&self, slack: f64) -> bool {
        self.best.is_some_and(|(best, _)| best.meets(slack * self.tolerance))
    }

    pub fn is_done(&self) -> bool {
        self.is_within(1.0)
    }

    /// Near a kink, a series' own estimate of its truncation can vanish by accident. So it is raised to what
    /// the previous, half as long series makes plausible.
    pub fn truncation_near_kink(&self, truncation: f64) -> f64 {
        let before = self.best.filter(|best| best.1 == Engine::Laplace).map_or(0.0, |best| best.0.error);
        truncation.max((before / GAIN_AT_KINK).min(MOST_DISTRUST * truncation))
    }

    /// As [`Self::keep_best`], for an engine that has refined its last answer. If it has moved by more than it
    /// claimed, that claim was wrong and is forgotten.
    pub fn replace(&mut self, estimate: Estimate, engine: Engine) {
        self.best
            .take_if(|best| best.1 == engine && (best.0.value - estimate.value).abs() > best.0.error + estimate.error);
        self.keep_best(estimate, engine);
    }

    /// Keeps the better of this answer and the last. Should two engines disagree by more than they
    /// claim, the error grows to cover it.
    pub fn keep_best(&mut self, estimate: Estimate, engine: Engine) {
        if !(estimate.value + estimate.error).is_finite() {
            return;
        }
        let new = (estimate, engine);
        let old = self.best.unwrap_or(new);
        let (mut better, worse) = if estimate.error <= old.0.error { (new, old) } else { (old, new) };
        let gap = (better.0.value - worse.0.value).abs();
        if better.1 != worse.1 && gap > better.0.error + worse.0.error {
            better.0.error = gap;
        }
        self.best = Some(better);
    }
}

/// Splits rows, in falling order of capital, into runs whose capitals are within `ratio` of each other.
pub(super) fn groups<'a, 'b>(
    mut rows: &'a mut [&'b mut Row],
    ratio: f64,
) -> impl Iterator<Item = &'a mut [&'b mut Row]> {
    std::iter::from_fn(move || {
        let top = rows.first()?.capital;
        rows.split_off_mut(..rows.partition_point(|row| row.capital * ratio >= top))
    })
}

/// The same into ranges that fall by `ratio` from `top`, whatever the rows. Each comes with its top.
pub(super) fn fixed_groups<'a, 'b>(
    mut rows: &'a mut [&'b mut Row],
    mut top: f64,
    ratio: f64,
) -> impl Iterator<Item = (f64, &'a mut [&'b mut Row])> {
    std::iter::from_fn(move || {
        while rows.first()?.capital * ratio < top {
            top /= ratio;
        }
        Some((top, rows.split_off_mut(..rows.partition_point(|row| row.capital * ratio >= top))?))
    })
}

/// The rows that are not yet within their tolerance.
pub(super) fn unfinished<'a>(rows: &'a mut [&mut Row]) -> Vec<&'a mut Row> {
    rows.iter_mut().filter(|row| !row.is_done()).map(|row| &mut **row).collect()
}

/// The tightest tolerance among some rows.
pub(super) fn tolerance(rows: &[&mut Row]) -> f64 {
    rows.iter().map(|row| row.tolerance).fold(1.0, f64::min)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn engines_that_disagree_widen_the_error_to_their_gap() {
        let mut row = Row { capital: 1.0, horizon: 1.0, tolerance: 1e-6, best: None };
        row.keep_best(Estimate::new(1.0, 1e-3), Engine::Laplace);
        row.keep_best(Estimate::new(f64::NAN, 0.0), Engine::Roots);
        row.keep_best(Estimate::new(1.25, 1e-9), Engine::Renewal);
        assert_eq!(row.best, Some((Estimate::new(1.25, 0.25), Engine::Renewal)));
        assert!(!row.is_done());
    }
}
