//! A band about an estimated penalty, from the Poisson bootstrap or from the sampling law of a fit's parameters.

use rand_distr::{Distribution, Gamma, Poisson};

use super::estimator::Estimator;
use super::sample::Sample;
use super::valuation::Valuation;
use crate::budget::Budget;
use crate::error::{Error, Kind, Result, Warning};
use crate::insurance::engines::Answer;
use crate::insurance::model::Model;
use crate::insurance::resampling::{Bootstrap, RESAMPLE_GROUP_WIDTH, groups, percentile, resample_tolerance};
use crate::numerics::random::Stream;

pub(crate) struct Band {
    /// The ends at each cell; infinite where too many resamples are.
    pub ends: Vec<[f64; 2]>,
    /// The same for the adjustment coefficient, which counts as 0 with no net profit, and as infinite with no fall.
    pub adjustment: [f64; 2],
    /// The share of resamples whose mean drift is not positive.
    pub unprofitable: f64,
}

/// What one model gives.
struct Resample {
    /// The value at each cell, and then the adjustment coefficient.
    values: Vec<f64>,
    is_unprofitable: bool,
}

impl Resample {
    fn of(model: &Model, valuation: Valuation<'_>, estimator: Estimator, budget: &Budget) -> Result<Self> {
        let mut values = match estimator.values(valuation, model, budget) {
            Err(error) if error.kind == Kind::NoSolution => vec![f64::INFINITY; valuation.cells.len()],
            answers => answers?.estimates().map(|estimate| estimate.value).collect(),
        };
        values.push(model.adjustment_coefficient(0.0).unwrap_or(if model.can_fall() { 0.0 } else { f64::INFINITY }));
        Ok(Self { values, is_unprofitable: model.mean_drift() <= 0.0 })
    }

    /// For parameters that make no model that can be solved, such as those of a size with no mean to load. It counts against safety.
    fn worst(cells: usize) -> Self {
        Self { values: [vec![f64::INFINITY; cells], vec![0.0]].concat(), is_unprofitable: true }
    }
}

impl Sample<'_> {
    /// Percentiles over the resamples. `model` is the sample's own, and `values` are its answers.
    pub fn band(
        &self,
        model: &Model,
        valuation: Valuation<'_>,
        estimator: Estimator,
        values: &[Answer],
        bootstrap: Bootstrap,
        budget: &Budget,
    ) -> Result<Band> {
        let (quiet, count, is_plug_in) =
            (budget.quiet(), self.amounts.len(), matches!(estimator, Estimator::PlugIn { .. }));
        let estimator =
            if is_plug_in { Estimator::PlugIn { tolerance: resample_tolerance(count as f64) } } else { estimator };
        let solve = |model: &Model| Resample::of(model, valuation, estimator, &quiet);
        let own: Vec<f64> = values
            .iter()
            .map(|answer| answer.estimate.value)
            .chain(model.adjustment_coefficient(0.0).or(Some(0.0)))
            .collect();
        let (resamples, grouped) = if let Some(fit) = self.fit {
            // The count's law is Jeffreys's for a Poisson mean.
            let counts = Gamma::new(count as f64 + 0.5, 1.0).map_err(|_| Error::overflow("claims"))?;
            let resample = |stream: &mut Stream| {
                let (sample, size) = (self.shaken(stream), fit.plausible_size(count, stream));
                let model = size.and_then(|size| sample.model_with(counts.sample(stream), size, &quiet));
                model.and_then(|model| solve(&model)).or_else(|_| quiet.check().map(|()| Resample::worst(values.len())))
            };
            (bootstrap.run(resample, values[0].estimate, budget)?, own.clone())
        } else {
            let width = if count > 200 { RESAMPLE_GROUP_WIDTH } else { 0.0 };
            let groups = groups(&self.distinct().collect::<Vec<_>>(), width);
            let counts = groups
                .iter()
                .map(|group| Poisson::new(group.1).map_err(|_| Error::overflow("claims")))
                .collect::<Result<Vec<_>>>()?;
            let resample = |stream: &mut Stream| {
                let claims = groups.iter().zip(&counts).map(|(group, count)| (group.0, count.sample(stream))).collect();
                solve(&self.shaken(stream).model_of(claims, &quiet)?)
            };
            (
                bootstrap.run(resample, values[0].estimate, budget)?,
                solve(&self.model_of(groups.clone(), &quiet)?)?.values,
            )
        };
        let tail = 0.5 * (1.0 - bootstrap.confidence);
        let ends = |column: usize, most: f64| {
            let mut sorted: Vec<f64> = resamples.iter().map(|resample| resample.values[column]).collect();
            sorted.sort_unstable_by(f64::total_cmp);
            // What grouping did to the sample's own value, it did to the resamples' too.
            let correction = Some(own[column] / grouped[column]).filter(|ratio| (0.5..2.0).contains(ratio));
            [tail, 1.0 - tail].map(|level| match percentile(&sorted, level) {
                end if end == most => end,
                end => (end * correction.unwrap_or(1.0)).min(most),
            })
        };
        let most = if valuation.penalty.is_indicator && is_plug_in { 1.0 } else { f64::INFINITY };
        Ok(Band {
            ends: (0..values.len()).map(|cell| ends(cell, most)).collect(),
            adjustment: ends(values.len(), f64::INFINITY),
            unprofitable: resamples.iter().filter(|it| it.is_unprofitable).count() as f64 / resamples.len() as f64,
        })
    }
}

impl Valuation<'_> {
    /// Refuses a bootstrap that is too large, before any work.
    pub fn afford(self, bootstrap: Bootstrap, budget: &Budget) -> Result<()> {
        let (cells, has_horizon) = (self.cells.len() as f64, self.cells.iter().any(|cell| cell.horizon.is_finite()));
        bootstrap.afford(self.cells.len(), if has_horizon { 2e6 + 2e4 * cells } else { 3e5 + 300.0 * cells }, budget)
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
        warnings.extend(bootstrap.too_few());
        warnings
    }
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
            let sample =
                Sample { amounts: &amounts, period: 2000.0, premium, volatility: 0.0, noise: [0.0; 2], fit: None };
            let model = sample.model(&budget).unwrap();
            let penalty = PenaltyKind::ONE;
            let (valuation, estimator) =
                (Valuation::new(&penalty, 0.0, &cells).unwrap(), Estimator::PlugIn { tolerance: 1e-6 });
            let values = estimator.values(valuation, &model, &budget).unwrap().values;
            sample
                .band(&model, valuation, estimator, &values, Bootstrap::new(4000, 0.95, 0).unwrap(), &budget)
                .unwrap()
                .ends[0]
        };
        let ([lower, upper], deviation) =
            (band(Premium::Drift(1.5)), amounts.iter().map(|amount| amount * amount).sum::<f64>().sqrt() / 3000.0);
        assert_close(upper - lower, 2.0 * 1.96 * deviation, 0.06);
        // A loading is applied afresh to each resample, which leaves nothing to vary at capital 0.
        band(Premium::Loading(0.25)).into_iter().for_each(|end| assert_close(end, 0.8, 1e-12));
    }
}
