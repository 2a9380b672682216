//! From a claims history to the capital that keeps ruin within a target, with a band for its sampling error.

mod book;
mod resample;

use super::History;
use super::ceiling::undeclared_limit;
use super::tail::{ENOUGH, FittedTail, Splice, Threshold};
use crate::budget::Budget;
use crate::error::{Result, Warning};
use crate::insurance::engines::Answers;
use crate::insurance::model::Premium;
use crate::insurance::resampling::{Bootstrap, RESAMPLE_GROUP_WIDTH, groups, percentile, resample_tolerance};
use crate::insurance::ruin::Target;
use crate::numerics::Estimate;
use crate::numerics::random::Stream;
use crate::range::Range;
use book::Book;
use resample::resampled;

/// The sample can stand for its own tail if this many claims reach the retention. Chosen.
const RETAINED: usize = 10;
/// A target that is this many times rarer than once in the whole history draws a warning. Chosen.
const FAR_BEYOND: f64 = 1e3;
/// With more exceedances than this, a lognormal tail's bias nears the band's half-width. Chosen.
const MANY_EXCEEDANCES: usize = 400;
/// Elementary steps in one resample: for each horizon, and for each target.
const RESAMPLE_STEPS: [f64; 2] = [5e6, 2e5];

pub(crate) struct Assessment {
    premium: Premium,
    /// None takes the claims as they stand.
    threshold: Option<Threshold>,
    retention: Option<f64>,
    bootstrap: Bootstrap,
    tolerance: f64,
}

pub(crate) struct Assessed {
    pub answers: Answers,
    /// The ends at each target, unless there were no resamples. An end may be infinite.
    pub band: Option<Vec<[f64; 2]>>,
    pub drift: f64,
    pub splice: Splice,
    pub fitted: Option<FittedTail>,
}

impl Assessment {
    pub fn new(
        premium: Premium,
        threshold: Option<Threshold>,
        retention: Option<f64>,
        bootstrap: Bootstrap,
        tolerance: f64,
    ) -> Result<Self> {
        let retention = Range::POSITIVE.check_given("retention", retention)?;
        let tolerance = Range::PROPER_SHARE.check("method.tolerance", tolerance)?;
        Ok(Self { premium, threshold, retention, bootstrap, tolerance })
    }

    /// Refuses too large a bootstrap, before any work.
    pub fn afford(&self, targets: &[Target], budget: &Budget) -> Result<()> {
        let mut horizons: Vec<u64> = targets.iter().map(|target| target.horizon.to_bits()).collect();
        horizons.sort_unstable();
        horizons.dedup();
        let each = RESAMPLE_STEPS[0] * horizons.len() as f64 + RESAMPLE_STEPS[1] * targets.len() as f64;
        self.bootstrap.afford(targets.len(), each, budget)
    }

    /// For claims that were observed for `period` years, and targets with finite horizons.
    pub fn run(&self, history: &History, period: f64, targets: &[Target], budget: &Budget) -> Result<Assessed> {
        let (fitted, splice) = match self.threshold {
            Some(threshold) => threshold.fit(history, budget).map(|(fitted, splice)| (Some(fitted), splice))?,
            None => Splice::reserve(history, budget).map(|()| (None, Splice::new(history, None)))?,
        };
        let retained = history.amounts().iter().map(|amount| amount.min(self.retention.unwrap_or(f64::INFINITY)));
        let drift = match self.premium {
            Premium::Drift(drift) => drift,
            Premium::Loading(loading) => (1.0 + loading) * retained.sum::<f64>() / period,
        };
        let book = Book { drift, period, retention: self.retention };
        let mut answers = book.capitals(&splice, targets, self.tolerance, &budget.quiet())?;
        let values: Vec<Estimate> = answers.estimates().collect();
        let band =
            (self.bootstrap.resamples > 0).then(|| self.band(&book, &splice, targets, &values, budget)).transpose()?;
        answers.warnings.extend(self.doubts(history, period, fitted.as_ref(), targets));
        Ok(Assessed { answers, band, drift, splice, fitted })
    }

    /// Percentiles of the capital over the resamples.
    fn band(
        &self,
        book: &Book,
        splice: &Splice,
        targets: &[Target],
        values: &[Estimate],
        budget: &Budget,
    ) -> Result<Vec<[f64; 2]>> {
        let width = if splice.body.len() > 200 { RESAMPLE_GROUP_WIDTH } else { 0.0 };
        let (grouped, quiet) = (Splice { body: groups(&splice.body, width), tail: splice.tail }, budget.quiet());
        // An uncapped tail's few claims set the sampling error.
        let tail = splice.tail.filter(|_| self.retention.is_none());
        let tolerance = resample_tolerance(tail.map_or(splice.weight(), |tail| tail.weight));
        let solve = |splice: &Splice| book.rough_capitals(splice, targets, values, tolerance, &quiet);
        let resample = |stream: &mut Stream| solve(&resampled(&grouped, stream)?);
        let resamples = self.bootstrap.run(resample, values[0], budget)?;
        let (centres, tail) = (solve(&grouped)?, 0.5 * (1.0 - self.bootstrap.confidence));
        let ends = |row: usize| {
            let mut sorted: Vec<f64> = resamples.iter().map(|resample| resample[row]).collect();
            sorted.sort_unstable_by(f64::total_cmp);
            // What grouping and a rough solve did to the sample's own capital, it did to the resamples' too.
            let correction = Some(values[row].value / centres[row]).filter(|ratio| (0.9..1.1).contains(ratio));
            [tail, 1.0 - tail].map(|level| percentile(&sorted, level) * correction.unwrap_or(1.0))
        };
        Ok((0..targets.len()).map(ends).collect())
    }

    fn doubts(&self, history: &History, period: f64, fitted: Option<&FittedTail>, targets: &[Target]) -> Vec<Warning> {
        let retention = self.retention.unwrap_or(f64::INFINITY);
        let is_retained = history.amounts().iter().nth_back(RETAINED - 1).is_some_and(|&amount| amount >= retention);
        let (mut warnings, has_band) = (Vec::new(), self.bootstrap.resamples > 0);
        if retention > history.largest() {
            let advice = "give it as retention if you keep no more, or else as claims.limit to /v1/claims/tail";
            warnings.extend(undeclared_limit(history, advice));
        }
        match fitted {
            Some(fitted) if fitted.peaks.threshold < retention => {
                warnings.extend(fitted.doubts());
                warnings.extend(fitted.about_mean().filter(|_| self.retention.is_none()));
                warnings.extend(about_band(fitted.peaks.exceedances).filter(|_| has_band && !is_retained));
                if !is_retained && targets.iter().any(|it| FAR_BEYOND * it.probability * period < it.horizon) {
                    let message = format!(
                        "some target is over {FAR_BEYOND} times rarer than once in the whole history, so its capital and \
                         band rest on the form of the tail far more than on the claims"
                    );
                    warnings.push(Warning::new("far_extrapolation", message));
                }
            }
            None if !is_retained => {
                let message = format!(
                    "the sample allows no claim above its largest, {}, so the capital and its band are likely to be too \
                     low; use \"tail\": \"fitted\"",
                    history.largest()
                );
                warnings.push(Warning::new("beyond_sample", message));
            }
            _ => {}
        }
        warnings.extend(self.bootstrap.too_few().filter(|_| has_band));
        warnings
    }
}

fn about_band(exceedances: usize) -> Option<Warning> {
    let message = if (exceedances as f64) < ENOUGH {
        "with so few exceedances the band misses the true capital more often than it says, by ending too low"
    } else if exceedances > MANY_EXCEEDANCES {
        "with so many exceedances the band is narrow, and it does not allow for a tail that is only nearly generalized \
         Pareto; see whether a higher threshold moves the capital out of it"
    } else {
        return None;
    };
    Some(Warning::new("band_unreliable", message))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::claims::Observation;
    use crate::insurance::engines::testing::AUTO;
    use crate::insurance::model::testing::*;
    use crate::insurance::ruin::capitals;

    const TARGET: Target = Target { probability: 0.005, horizon: 1.0 };

    /// The exact quantiles of a Pareto law of shape 3 and scale 2, over ten years.
    fn assess(count: u32, unit: f64, retention: Option<f64>, resamples: u64) -> Assessed {
        let amount = |rank: u32| 2.0 * unit * (((f64::from(rank) + 0.5) / f64::from(count)).powf(-1.0 / 3.0) - 1.0);
        let history =
            History::listed((0..count).map(amount).collect(), Observation::default(), &Budget::default()).unwrap();
        let (threshold, bootstrap) = (Threshold::new(None).ok(), Bootstrap::new(resamples, 0.9, 0).unwrap());
        let assessment = Assessment::new(Premium::Loading(0.2), threshold, retention, bootstrap, 1e-4).unwrap();
        assessment.run(&history, 10.0, &[TARGET], &Budget::default()).unwrap()
    }

    fn capital(assessed: &Assessed) -> f64 {
        assessed.answers.values[0].estimate.value
    }

    #[test]
    fn a_perfect_sample_gives_the_true_capital_inside_its_band_in_any_unit() {
        let (plain, scaled) = (assess(3000, 1.0, None, 39), assess(3000, 1e6, None, 39));
        let model = levy(plain.drift, 0.0, &[poisson(300.0, pareto(3.0, 2.0))]);
        let truth = capitals(&model.into(), &[TARGET], AUTO, &Budget::default()).unwrap().values[0].estimate.value;
        assert_close(capital(&plain), truth, 0.06);
        let ([lower, upper], other) = (plain.band.unwrap()[0], scaled.band.unwrap()[0]);
        assert!(lower < truth && truth < upper, "{lower} {upper}");
        assert_close(other[1], 1e6 * upper, 1e-2);
    }

    #[test]
    fn a_retention_lowers_the_premium_and_the_capital_and_few_claims_are_doubted() {
        let (gross, net) = (assess(1000, 1.0, None, 0), assess(1000, 1.0, Some(4.0), 0));
        assert_close(net.drift, 120.0 * (1.0 - 1.0 / 9.0), 1e-4);
        assert!(capital(&net) < 0.5 * capital(&gross) && gross.band.is_none());
        assert!(assess(60, 1.0, None, 5).answers.warnings.iter().any(|warning| warning.code == "band_unreliable"));
    }
}
