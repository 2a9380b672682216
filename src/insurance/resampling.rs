//! What the bands about estimates from claims share: the Poisson bootstrap, in which each claim recurs a Poisson number
//! of times (Hanley and MacGibbon 2006).

use rayon::prelude::*;

use crate::budget::{Budget, Progress};
use crate::error::{Error, Result, Warning};
use crate::numerics::Estimate;
use crate::numerics::random::Stream;
use crate::range::Range;

/// A value's sampling error is at least about 1/√claims of it, and resamples are solved to this share of that.
const RESAMPLE_PRECISION: f64 = 0.2;
/// Resamples draw from groups of claims that lie within this share of each other.
pub(super) const RESAMPLE_GROUP_WIDTH: f64 = 0.02;
/// Resampled values held at once.
const MOST_VALUES: f64 = 2e7;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Bootstrap {
    pub resamples: u64,
    pub confidence: f64,
    pub seed: u64,
}

impl Bootstrap {
    pub fn new(resamples: u64, confidence: f64, seed: u64) -> Result<Self> {
        Ok(Self { resamples, confidence: Range::PROPER_SHARE.check("confidence", confidence)?, seed })
    }

    /// Refuses too many resamples of so many `values` and elementary `steps` each.
    pub(super) fn afford(self, values: usize, steps: f64, budget: &Budget) -> Result<()> {
        if self.resamples as f64 * values as f64 > MOST_VALUES {
            let detail = format!("resamples times points may be at most {MOST_VALUES:.0}; ask for fewer");
            return Err(Error::limit("resamples", detail));
        }
        budget.afford(self.resamples as f64 * steps, "resamples")?;
        budget.reserve("the resamples", self.resamples as usize * (values + 8) * size_of::<f64>())
    }

    /// Each resample, from a stream of its own. Progress is reported about the `estimate`.
    pub(super) fn run<T: Send>(
        self,
        resample: impl Fn(&mut Stream) -> Result<T> + Sync,
        estimate: Estimate,
        budget: &Budget,
    ) -> Result<Vec<T>> {
        let mut resamples = Vec::new();
        while (resamples.len() as u64) < self.resamples {
            let round = resamples.len() as u64..self.resamples.min(resamples.len() as u64 + 100);
            let each = |index: u64| budget.check().and_then(|()| resample(&mut Stream::new(self.seed, index)));
            resamples.extend(round.into_par_iter().map(each).collect::<Result<Vec<_>>>()?);
            budget.report(Progress {
                fraction: resamples.len() as f64 / self.resamples as f64,
                estimate: Some(estimate.value),
                abs_error: Some(estimate.error),
            });
        }
        Ok(resamples)
    }

    pub(super) fn too_few(self) -> Option<Warning> {
        let message = "too few resamples reach this confidence, so the band is too narrow";
        ((self.resamples + 1) as f64 * (1.0 - self.confidence) < 2.0).then(|| Warning::new("few_resamples", message))
    }
}

/// The relative error to solve a resample of so many claims to.
pub(super) fn resample_tolerance(claims: f64) -> f64 {
    (RESAMPLE_PRECISION / claims.sqrt()).clamp(2e-4, 1e-2)
}

/// `(amount, count)` pairs in rising order, merged at their mean where they lie within the share `width` of each other.
/// A sum of Poisson counts is Poisson, so a resample then costs the same for a million claims as for a thousand.
pub(super) fn groups(claims: &[(f64, f64)], width: f64) -> Vec<(f64, f64)> {
    let merged = |claims: &[(f64, f64)]| {
        let count: f64 = claims.iter().map(|claim| claim.1).sum();
        (claims.iter().map(|claim| claim.0 * claim.1).sum::<f64>() / count, count)
    };
    let (mut groups, mut rest, small) = (Vec::new(), claims, 0.05 * merged(claims).0);
    while let Some(&(first, _)) = rest.first() {
        let (group, later) = rest.split_at(rest.partition_point(|claim| claim.0 <= first + width * first.max(small)));
        groups.push(merged(group));
        rest = later;
    }
    groups
}

/// The order statistic of rank level·(count + 1), interpolated.
pub(super) fn percentile(sorted: &[f64], level: f64) -> f64 {
    let rank = (level * (sorted.len() + 1) as f64 - 1.0).clamp(0.0, (sorted.len() - 1) as f64);
    let (below, above) = (sorted[rank.floor() as usize], sorted[rank.ceil() as usize]);
    if above.is_infinite() { above } else { below + rank.fract() * (above - below) }
}
