//! From a claims history to the capital that keeps ruin within a target, with a band for its sampling error.

use rand_distr::{Distribution, Poisson};

use super::History;
use super::ceiling::undeclared_limit;
use super::tail::{ENOUGH, Excesses, FittedTail, Grouping, Pareto, Splice, Tail, Threshold};
use crate::budget::Budget;
use crate::error::{Error, Kind, Result, Warning};
use crate::insurance::engines::{Answers, Method};
use crate::insurance::model::{Loss, LossStream, Model, Premium};
use crate::insurance::resampling::{Bootstrap, RESAMPLE_GROUP_WIDTH, groups, percentile, resample_tolerance};
use crate::insurance::ruin::{Target, capitals};
use crate::numerics::Estimate;
use crate::numerics::random::Stream;
use crate::numerics::simulation::Effort;
use crate::range::Range;

/// A resample refits the tail to at most this many excesses, and scales its departure to the true number.
const MOST_EXCESSES: usize = 2000;
/// The quantile at this cumulative hazard is estimated almost independently of the shape: its logarithm is about
/// ln(scale) + shape, as is that of the orthogonal parameter scale·(1 + shape).
const ORTHOGONAL_HAZARD: f64 = 2.0;
/// The sample can stand for its own tail if this many claims reach the retention. Chosen.
const RETAINED: usize = 10;
/// A target that is this many times rarer than once in the whole history draws a warning. See `study_capital`.
const FAR_BEYOND: f64 = 1e3;
/// Elementary steps in one resample: for each horizon, and for each target.
const RESAMPLE_STEPS: [f64; 2] = [5e6, 2e5];

pub(crate) struct Assessment {
    premium: Premium,
    /// None takes the claims as they stand.
    threshold: Option<Threshold>,
    retention: Option<f64>,
    bootstrap: Bootstrap,
    method: Method,
}

pub(crate) struct Assessed {
    pub answers: Answers,
    /// The ends at each target, unless there were no resamples. An end may be infinite.
    pub band: Option<Vec<[f64; 2]>>,
    pub drift: f64,
    pub splice: Splice,
    pub fitted: Option<FittedTail>,
}

/// What stays the same in every resample.
struct Book {
    drift: f64,
    period: f64,
    retention: Option<f64>,
}

impl Book {
    fn model(&self, splice: &Splice, budget: &Budget) -> Result<Model> {
        let mut losses = Vec::new();
        if splice.weight() > 0.0 {
            let size = splice.size(self.retention, budget)?;
            losses.push(LossStream::Levy(Loss::compound_poisson(splice.weight() / self.period, size)?));
        }
        Model::new(Premium::Drift(self.drift), 0.0, losses, None)
    }

    /// Infinite where there is none. A target that has none does not spoil the others.
    fn capitals(&self, splice: &Splice, targets: &[Target], method: Method, budget: &Budget) -> Result<Vec<f64>> {
        match self.model(splice, budget).and_then(|model| capitals(&model, targets, method, budget)) {
            Err(error) if error.kind == Kind::NoSolution && targets.len() == 1 => Ok(vec![f64::INFINITY]),
            Err(error) if error.kind == Kind::NoSolution => {
                let (first, second) = targets.split_at(targets.len() / 2);
                Ok([self.capitals(splice, first, method, budget)?, self.capitals(splice, second, method, budget)?]
                    .concat())
            }
            answers => Ok(answers?.estimates().map(|capital| capital.value).collect()),
        }
    }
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
        let method = Method::auto(tolerance, Effort::default()).map_err(|error| error.within("method"))?;
        Ok(Self { premium, threshold, retention, bootstrap, method })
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
            None => (None, Splice::new(history, None)),
        };
        let retained = history.amounts().iter().map(|amount| amount.min(self.retention.unwrap_or(f64::INFINITY)));
        let drift = match self.premium {
            Premium::Drift(drift) => drift,
            Premium::Loading(loading) => (1.0 + loading) * retained.sum::<f64>() / period,
        };
        let book = Book { drift, period, retention: self.retention };
        let mut answers = capitals(&book.model(&splice, budget)?, targets, self.method, &budget.quiet())?;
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
        let method = Method::auto(resample_tolerance(splice.weight()), Effort::default())?;
        let resample = |stream: &mut Stream| book.capitals(&resampled(&grouped, stream)?, targets, method, &quiet);
        let resamples = self.bootstrap.run(resample, values[0], budget)?;
        let (centres, tail) =
            (book.capitals(&grouped, targets, method, &quiet)?, 0.5 * (1.0 - self.bootstrap.confidence));
        let ends = |row: usize| {
            let mut sorted: Vec<f64> = resamples.iter().map(|resample| resample[row]).collect();
            sorted.sort_unstable_by(f64::total_cmp);
            // What grouping did to the sample's own capital, it did to the resamples' too.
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
                if has_band && !is_retained && (fitted.peaks.exceedances as f64) < ENOUGH {
                    let message = "with so few exceedances the band misses the true capital well over its stated share of \
                        the time, mostly by ending too low";
                    warnings.push(Warning::new("band_unreliable", message));
                }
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

/// Each claim recurs a Poisson number of times, and the tail is refitted.
fn resampled(splice: &Splice, stream: &mut Stream) -> Result<Splice> {
    let mut count = |mean: f64| Poisson::new(mean).map(|law| law.sample(stream)).map_err(|_| Error::overflow("claims"));
    let mut body =
        splice.body.iter().map(|&(amount, weight)| Ok((amount, count(weight)?))).collect::<Result<Vec<_>>>()?;
    body.retain(|point| point.1 > 0.0);
    let weight = splice.tail.map_or(Ok(0.0), |tail| count(tail.weight))?;
    let tail = splice.tail.filter(|_| weight > 0.0).map(|tail| Tail { weight, pareto: refitted(tail, stream), ..tail });
    Ok(Splice { body, tail })
}

/// Draws new excesses from the fitted tail, refits them, and reflects the refit about the fit.
///
/// A refit errs from the fit as the fit erred from the truth, so the truth lies as far on the other side: the basic
/// bootstrap of Davison and Hinkley (1997). Plain percentiles would count the shape's downward bias twice, and end too low.
fn refitted(Tail { weight, pareto: fit, .. }: Tail, stream: &mut Stream) -> Pareto {
    let count = (weight as usize).min(MOST_EXCESSES);
    let mut excesses: Vec<f64> = (0..count).map(|_| fit.quantile(stream.exponential())).collect();
    excesses.sort_unstable_by(f64::total_cmp);
    let refit = Excesses::new(&excesses, None, 0.0, Grouping::COARSE).fit().unwrap_or(fit);
    let share = (count as f64 / weight).sqrt();
    let shape = fit.shape + share * (fit.shape - refit.shape);
    let quantile = fit.quantile(ORTHOGONAL_HAZARD)
        * (fit.quantile(ORTHOGONAL_HAZARD) / refit.quantile(ORTHOGONAL_HAZARD)).powf(share);
    let shape = shape.max(-1.0);
    Pareto { shape, scale: quantile / Pareto { shape, scale: 1.0 }.quantile(ORTHOGONAL_HAZARD) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::claims::Observation;
    use crate::insurance::model::testing::*;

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
        let method = Method::auto(1e-4, Effort::default()).unwrap();
        let truth = capitals(&model, &[TARGET], method, &Budget::default()).unwrap().values[0].estimate.value;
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

    /// The shape's estimate has the deviation (1 + shape)/√count, and 400 draws give that to 3.5%.
    #[test]
    fn refits_spread_as_the_estimate_does_however_many_the_exceedances() {
        for weight in [500.0, 50_000.0] {
            let (tail, mut stream) =
                (Tail { threshold: 0.0, weight, pareto: Pareto { shape: 0.5, scale: 3.0 } }, Stream::new(1, 0));
            let squares: f64 = (0..400).map(|_| (refitted(tail, &mut stream).shape - 0.5).powi(2)).sum();
            assert_close((squares / 400.0).sqrt(), 1.5 / weight.sqrt(), 0.17);
        }
    }
}
