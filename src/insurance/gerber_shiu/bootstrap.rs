//! A band from the Poisson bootstrap, in which each claim recurs a Poisson number of times (Hanley and MacGibbon 2006).

use rand_distr::{Distribution, Poisson};
use rayon::prelude::*;

use super::estimator::Estimator;
use super::sample::Sample;
use super::valuation::Valuation;
use crate::budget::{Budget, Progress};
use crate::error::{Error, Kind, Result, Warning};
use crate::insurance::engines::Answer;
use crate::numerics::Estimate;
use crate::numerics::random::Stream;
use crate::range::Range;

/// A value's sampling error is at least about 1/√claims of it, and resamples are solved to this share of that.
const RESAMPLE_PRECISION: f64 = 0.2;
/// Resamples draw from groups of claims that lie within this share of each other.
const GROUP_WIDTH: f64 = 0.02;
/// Resampled values held at once.
const MOST_VALUES: f64 = 2e7;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Bootstrap {
    pub resamples: u64,
    pub confidence: f64,
    pub seed: u64,
}

pub(crate) struct Band {
    /// The ends at each cell; infinite where too many resamples are.
    pub ends: Vec<[f64; 2]>,
    /// The share of resamples whose mean drift is not positive.
    pub unprofitable: f64,
}

impl Sample<'_> {
    /// Near-equal claims as `(mean amount, count)`. A sum of Poisson counts is Poisson, so a resample
    /// costs the same for a million claims as for a thousand.
    fn groups(&self) -> Vec<(f64, f64)> {
        let small = 0.05 * self.amounts.iter().sum::<f64>() / self.amounts.len() as f64;
        let width = if self.amounts.len() > 200 { GROUP_WIDTH } else { 0.0 };
        let (mut groups, mut rest) = (Vec::new(), self.amounts);
        while let Some(&first) = rest.first() {
            let (group, later) =
                rest.split_at(rest.partition_point(|&amount| amount <= first + width * first.max(small)));
            groups.push((group.iter().sum::<f64>() / group.len() as f64, group.len() as f64));
            rest = later;
        }
        groups
    }

    /// Percentiles of the value over the resamples.
    pub fn band(
        &self,
        valuation: Valuation<'_>,
        estimator: Estimator,
        values: &[Answer],
        bootstrap: Bootstrap,
        budget: &Budget,
    ) -> Result<Band> {
        let (groups, quiet) = (self.groups(), budget.quiet());
        let estimator = if let Estimator::PlugIn { .. } = estimator {
            Estimator::PlugIn { tolerance: (RESAMPLE_PRECISION / (self.amounts.len() as f64).sqrt()).clamp(2e-4, 1e-2) }
        } else {
            estimator
        };
        let solve = |claims: Vec<(f64, f64)>| {
            budget.check()?;
            let model = self.model_of(claims, &quiet)?;
            let values = match estimator.values(valuation, &model, &quiet) {
                Err(error) if error.kind == Kind::NoSolution => vec![f64::INFINITY; valuation.cells.len()],
                answers => answers?.estimates().map(|estimate| estimate.value).collect(),
            };
            Ok((values, model.mean_drift() <= 0.0))
        };
        let counts = groups
            .iter()
            .map(|group| Poisson::new(group.1).map_err(|_| Error::overflow("claims")))
            .collect::<Result<Vec<_>>>()?;
        let resample = |index: u64| {
            let mut stream = Stream::new(bootstrap.seed, index);
            solve(groups.iter().zip(&counts).map(|(group, count)| (group.0, count.sample(&mut stream))).collect())
        };
        let mut resamples: Vec<(Vec<f64>, bool)> = Vec::new();
        while (resamples.len() as u64) < bootstrap.resamples {
            let round = resamples.len() as u64..bootstrap.resamples.min(resamples.len() as u64 + 100);
            resamples.extend(round.into_par_iter().map(resample).collect::<Result<Vec<_>>>()?);
            let Estimate { value, error } = values[0].estimate;
            budget.report(Progress {
                fraction: resamples.len() as f64 / bootstrap.resamples as f64,
                estimate: Some(value),
                abs_error: Some(error),
            });
        }
        let (grouped, tail) = (solve(groups.clone())?.0, 0.5 * (1.0 - bootstrap.confidence));
        let ends = |cell: usize| {
            let mut sorted: Vec<f64> = resamples.iter().map(|resample| resample.0[cell]).collect();
            sorted.sort_unstable_by(f64::total_cmp);
            // What grouping did to the sample's own value, it did to the resamples' too.
            let correction =
                Some(values[cell].estimate.value / grouped[cell]).filter(|ratio| (0.5..2.0).contains(ratio));
            let most = if valuation.penalty.is_indicator && matches!(estimator, Estimator::PlugIn { .. }) {
                1.0
            } else {
                f64::INFINITY
            };
            [tail, 1.0 - tail].map(|level| match percentile(&sorted, level) {
                end if end == most => end,
                end => (end * correction.unwrap_or(1.0)).min(most),
            })
        };
        let unprofitable = resamples.iter().filter(|resample| resample.1).count() as f64 / resamples.len() as f64;
        Ok(Band { ends: (0..values.len()).map(ends).collect(), unprofitable })
    }
}

impl Bootstrap {
    pub fn new(resamples: u64, confidence: f64, seed: u64) -> Result<Self> {
        Ok(Self { resamples, confidence: Range::PROPER_SHARE.check("confidence", confidence)?, seed })
    }

    /// Refuses a bootstrap that is too large, before any work.
    pub fn afford(self, valuation: Valuation<'_>, budget: &Budget) -> Result<()> {
        let (resamples, cells) = (self.resamples as f64, valuation.cells.len() as f64);
        if resamples * cells > MOST_VALUES {
            return Err(Error::limit(
                "resamples",
                format!("resamples times points may be at most {MOST_VALUES:.0}; ask for fewer"),
            ));
        }
        let each = if valuation.cells.iter().any(|cell| cell.horizon.is_finite()) {
            2e6 + 2e4 * cells
        } else {
            3e5 + 300.0 * cells
        };
        budget.afford(resamples * each, "resamples")
    }
}

impl Band {
    pub fn warnings(&self, bootstrap: Bootstrap) -> Vec<Warning> {
        let mut warnings = Vec::new();
        if self.unprofitable > 0.0 {
            let message = format!(
                "in {:.1}% of the resamples the drift does not exceed the mean claims, and ruin is certain in the end",
                100.0 * self.unprofitable
            );
            warnings.push(Warning::new("net_profit_uncertain", message));
        }
        if ((bootstrap.resamples + 1) as f64) * (1.0 - bootstrap.confidence) < 2.0 {
            warnings.push(Warning::new(
                "few_resamples",
                "too few resamples reach this confidence, so the band is too narrow",
            ));
        }
        warnings
    }
}

/// The order statistic of rank level·(count + 1), interpolated.
fn percentile(sorted: &[f64], level: f64) -> f64 {
    let rank = (level * (sorted.len() + 1) as f64 - 1.0).clamp(0.0, (sorted.len() - 1) as f64);
    let (below, above) = (sorted[rank.floor() as usize], sorted[rank.ceil() as usize]);
    if above.is_infinite() { above } else { below + rank.fract() * (above - below) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::gerber_shiu::PenaltyKind;
    use crate::insurance::model::testing::assert_close;
    use crate::insurance::model::{Cell, Premium};

    /// From capital 0 the estimate is total claims over total income, whose bootstrap variance is known. A percentile of
    /// 4,000 resamples has a standard error of 0.042 deviations, so the width's is 1.5% of it.
    #[test]
    fn the_band_has_the_width_of_the_compound_poisson_sum() {
        let amounts: Vec<f64> = (0..2000).rev().map(|index| -((f64::from(index) + 0.5) / 2000.0).ln()).collect();
        let (cells, budget) = ([Cell::forever(0.0)], Budget::default());
        let band = |premium| {
            let sample = Sample { amounts: &amounts, period: 2000.0, premium, volatility: 0.0 };
            let penalty = PenaltyKind::ONE;
            let (valuation, estimator) =
                (Valuation::new(&penalty, 0.0, &cells).unwrap(), Estimator::PlugIn { tolerance: 1e-6 });
            let values = estimator.values(valuation, &sample.model(&budget).unwrap(), &budget).unwrap().values;
            sample.band(valuation, estimator, &values, Bootstrap::new(4000, 0.95, 0).unwrap(), &budget).unwrap().ends[0]
        };
        let ([lower, upper], deviation) =
            (band(Premium::Drift(1.5)), amounts.iter().map(|amount| amount * amount).sum::<f64>().sqrt() / 3000.0);
        assert_close(upper - lower, 2.0 * 1.96 * deviation, 0.06);
        // A loading is applied afresh to each resample, which leaves nothing to vary at capital 0.
        band(Premium::Loading(0.25)).into_iter().for_each(|end| assert_close(end, 0.8, 1e-12));
    }
}
