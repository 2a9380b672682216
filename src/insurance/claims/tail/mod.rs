//! A generalized Pareto tail over a threshold (Pickands 1975; Davison and Smith 1990).

mod excesses;
mod plots;
mod splice;
#[cfg(test)]
mod tests;
mod threshold;

use super::History;
use super::ceiling::{GIVE_THE_LIMIT, undeclared_limit};
use crate::budget::Budget;
use crate::error::{Result, Warning};
use crate::range::Range;

pub(crate) use excesses::Pareto;
pub(super) use excesses::{Excesses, Grouping};
pub(crate) use plots::Diagnostic;
pub(crate) use splice::{Splice, Tail};
pub(super) use threshold::ENOUGH;
pub(crate) use threshold::Peaks;

/// Below this shape the estimates are not asymptotically normal (Smith 1985).
const REGULAR_SHAPE: f64 = -0.5;

/// A fit with the 95% profile-likelihood intervals of its parameters.
pub(crate) struct FittedTail {
    pub peaks: Peaks,
    pub shape: [f64; 2],
    pub scale: [f64; 2],
}

pub(crate) struct TailAnalysis {
    pub fitted: FittedTail,
    pub splice: Splice,
    pub diagnostics: Vec<Diagnostic>,
    pub warnings: Vec<Warning>,
}

/// A threshold that has been checked, or none if one is to be chosen.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Threshold(Option<f64>);

impl Threshold {
    pub fn new(threshold: Option<f64>) -> Result<Self> {
        Range::NON_NEGATIVE.check_given("threshold", threshold).map(Self)
    }

    pub(super) fn fit(self, history: &History, budget: &Budget) -> Result<(FittedTail, Splice)> {
        Splice::reserve(history, budget)?;
        let peaks = Peaks::fit(history, self.0, budget)?;
        let splice = Splice::new(history, Some((peaks.threshold, peaks.pareto)));
        let (shape, scale) = (peaks.excesses.shape_interval(peaks.pareto), peaks.excesses.scale_interval(peaks.pareto));
        Ok((FittedTail { peaks, shape, scale }, splice))
    }

    pub fn analyse(self, history: &History, budget: &Budget) -> Result<TailAnalysis> {
        let (fitted, splice) = self.fit(history, budget)?;
        let diagnostics = splice.tail.map_or(Ok(Vec::new()), |tail| plots::diagnostics(history, tail, budget))?;
        let warnings = [
            fitted.doubts(),
            fitted.about_mean().into_iter().chain(undeclared_limit(history, GIVE_THE_LIMIT)).collect(),
        ];
        Ok(TailAnalysis { fitted, splice, diagnostics, warnings: warnings.concat() })
    }
}

impl FittedTail {
    /// What limits how far the fit can be trusted.
    pub(super) fn doubts(&self) -> Vec<Warning> {
        let Peaks { threshold, pareto: Pareto { shape, scale }, anderson_darling, is_rejected, ref excesses, .. } =
            self.peaks;
        let mut warnings = Vec::new();
        if excesses.count < ENOUGH {
            let message = format!(
                "the tail rests on only {} claims, so it is rough and its intervals may be too narrow; it needs {ENOUGH} \
                 or more, from a lower threshold or a longer history",
                excesses.count
            );
            warnings.push(Warning::new("few_exceedances", message));
        }
        if is_rejected {
            let message = format!(
                "the Anderson–Darling test rejects this tail at 5%, with a statistic of {anderson_darling:.2}. Look at the \
                 plots of /v1/claims/tail for a better threshold; coarsely rounded amounts also fail the test"
            );
            warnings.push(Warning::new("poor_fit", message));
        }
        if shape < 0.0 {
            let rough = if shape < REGULAR_SHAPE { ", and so far below 0 its intervals are only rough" } else { "" };
            let end = threshold - scale / shape;
            let message = format!("the fitted shape is negative, so the tail allows no claim above {end:.4e}{rough}");
            warnings.push(Warning::new("bounded_tail", message));
        }
        warnings
    }

    pub(super) fn about_mean(&self) -> Option<Warning> {
        if self.peaks.pareto.shape >= 1.0 {
            let message = "the fitted shape is at least 1, so the tail has no mean; cap it at a retention or a limit";
            return Some(Warning::new("infinite_mean", message));
        }
        let message = "the shape's interval reaches 1, so the claims do not rule out a tail with no mean";
        (self.shape[1] >= 1.0).then(|| Warning::new("mean_in_doubt", message))
    }
}
