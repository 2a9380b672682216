//! Maximum-likelihood fits of claim sizes.

mod families;
mod jet;
mod likelihood;
mod sample;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use statrs::distribution::{ContinuousCDF, StudentsT};
use utoipa::ToSchema;

use crate::budget::Budget;
use crate::error::{Error, Result};
use families::{Exponentials, Gamma, Lognormal, Model, Named, Pareto, Weibull};
use jet::Jet;
use likelihood::{CHUNK, Peak, climb, search};
use sample::Sample;

/// A family of claim sizes. A `mixture` is of two to four exponentials, as many as AIC favours.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = SizeFamily)]
pub(crate) enum Family {
    Exponential,
    Gamma,
    Lognormal,
    Weibull,
    Pareto,
    Mixture,
}

impl Family {
    pub const ALL: [Self; 6] =
        [Self::Exponential, Self::Gamma, Self::Lognormal, Self::Weibull, Self::Pareto, Self::Mixture];
}

/// A claim size, in the form that a model's `size` takes.
#[derive(Debug, Serialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum FittedSize {
    /// An exponential size.
    Exponential {
        /// The mean, in money.
        mean: f64,
    },
    /// A gamma size.
    Gamma {
        /// The shape; no unit.
        shape: f64,
        /// The rate, per unit of money.
        rate: f64,
    },
    /// A lognormal size.
    Lognormal {
        /// The mean of the logarithm of an amount of money.
        meanlog: f64,
        /// The standard deviation of that logarithm; no unit.
        sdlog: f64,
    },
    /// A Weibull size.
    Weibull {
        /// The shape; no unit.
        shape: f64,
        /// The scale, in money.
        scale: f64,
    },
    /// A size with the tail (scale/(scale + x))^shape.
    Pareto {
        /// The index of the tail; no unit.
        shape: f64,
        /// The scale, in money.
        scale: f64,
    },
    /// A mixture of exponentials, by rising mean.
    Mixture {
        /// The probability of each component.
        weights: Vec<f64>,
        /// The components.
        #[schema(no_recursion)]
        components: Vec<FittedSize>,
    },
    /// The reporting threshold plus the fitted excess.
    Shifted {
        /// The threshold, in money.
        by: f64,
        /// The size of the excess.
        #[schema(no_recursion)]
        size: Box<FittedSize>,
    },
}

/// One family at its maximum likelihood.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = SizeFit)]
pub(crate) struct Fit {
    /// The family.
    pub family: Family,
    /// The fitted size, ready to paste into a model.
    pub size: FittedSize,
    /// The log-likelihood, with the density taken per unit of money.
    log_likelihood: f64,
    /// The numerical error of `log_likelihood`. The sampling error is in `parameters`.
    abs_error: f64,
    /// Akaike's criterion: twice the number of parameters less twice the log-likelihood. Lower is better.
    pub aic: f64,
    /// The Kolmogorov–Smirnov distance: the largest gap between the fitted and observed distribution functions.
    pub ks: f64,
    /// Each parameter of `size`, with its sampling error.
    pub parameters: Vec<Parameter>,
}

/// A fitted parameter and its sampling error, all in the parameter's own unit.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = FittedParameter)]
pub(crate) struct Parameter {
    /// Its JSON pointer within `size`.
    pub pointer: String,
    /// The estimate.
    value: f64,
    /// The distance from the estimate to the farther end of the 95% interval.
    abs_error: f64,
    /// The standard error.
    std_error: f64,
    /// The lower end of the 95% interval.
    lower: f64,
    /// The upper end of the 95% interval.
    upper: f64,
    /// Whether the likelihood is too flat for the interval to be relied on.
    #[serde(skip)]
    pub is_weak: bool,
}

/// A fit, or why the family has none.
pub(crate) type Outcome = std::result::Result<Fit, &'static str>;

/// Fits each family to the excess of `amounts`, which are in rising order, over a threshold that none is below.
pub(crate) fn fit(amounts: &[f64], threshold: f64, families: &[Family], budget: &Budget) -> Result<Vec<Outcome>> {
    if amounts.last().is_none_or(|&largest| largest <= threshold) {
        return Err(Error::no_solution("reporting_threshold", "no claim is above this threshold; lower it"));
    }
    let sample = Sample::new(amounts, threshold);
    let fitter = Fitter { coarse: sample.coarse(), sample, threshold, budget };
    families.par_iter().map(|&family| fitter.fit(family)).collect()
}

struct Fitter<'a> {
    sample: Sample,
    coarse: Sample,
    threshold: f64,
    budget: &'a Budget,
}

impl Fitter<'_> {
    fn fit(&self, family: Family) -> Result<Outcome> {
        match family {
            Family::Exponential => self.fit_as::<Exponentials<1, 1>, 1>(family),
            Family::Gamma => self.fit_as::<Gamma, 2>(family),
            Family::Lognormal => self.fit_as::<Lognormal, 2>(family),
            Family::Weibull => self.fit_as::<Weibull, 2>(family),
            Family::Pareto => self.fit_as::<Pareto, 2>(family),
            Family::Mixture => self.fit_mixture(),
        }
    }

    /// Adds components for as long as they lower the AIC.
    fn fit_mixture(&self) -> Result<Outcome> {
        let mut best = self.fit_as::<Exponentials<2, 3>, 3>(Family::Mixture)?;
        for larger in [Self::fit_as::<Exponentials<3, 5>, 5>, Self::fit_as::<Exponentials<4, 7>, 7>] {
            let Ok(Fit { aic, .. }) = best else { break };
            match larger(self, Family::Mixture)? {
                Ok(fit) if fit.aic < aic => best = Ok(fit),
                _ => break,
            }
        }
        Ok(best)
    }

    fn fit_as<M: Model<N>, const N: usize>(&self, family: Family) -> Result<Outcome> {
        let Self { sample, coarse, budget, .. } = self;
        if sample.count <= N as f64 || sample.points.len() < N {
            return Ok(Err("there are too few different amounts for this family"));
        }
        let Some(rough) = search::<M, N>(sample, coarse, budget)? else { return Ok(Err(M::WHY_NOT)) };
        let Some(peak) = climb::<M, N>(rough.parameters, sample, budget)? else { return Ok(Err(M::WHY_NOT)) };
        let model = M::new(Jet::variables(peak.parameters));
        let (mut size, named) = model.size(sample.unit.ln());
        let mut parameters: Vec<Parameter> = named.into_iter().map(|named| self.parameter(named, &peak)).collect();
        if !parameters.iter().all(|parameter| (parameter.abs_error + parameter.std_error).is_finite()) {
            return Ok(Err(M::WHY_NOT));
        }
        if self.threshold > 0.0 {
            size = FittedSize::Shifted { by: self.threshold, size: Box::new(size) };
            parameters.iter_mut().for_each(|parameter| parameter.pointer.insert_str(0, "/size"));
        }
        let change_of_unit = sample.count * sample.unit.ln();
        let log_likelihood = peak.height - change_of_unit;
        let abs_error = peak.error + 4.0 * f64::EPSILON * change_of_unit.abs();
        let (aic, ks) = (2.0 * (N as f64 - log_likelihood), self.largest_gap(&model)?);
        Ok(Ok(Fit { family, size, log_likelihood, abs_error, aic, ks, parameters }))
    }

    fn parameter<const N: usize>(&self, Named { pointer, scale, on_scale }: Named<N>, peak: &Peak<N>) -> Parameter {
        let spread = peak.std_error(on_scale.gradient);
        let freedom = (self.sample.count - N as f64).min(1e4);
        let reach = spread * StudentsT::new(0.0, 1.0, freedom).map_or(f64::NAN, |t| t.inverse_cdf(0.975));
        let (value, slope) = scale.undo(on_scale.value);
        let [lower, upper] = [-reach, reach].map(|offset| scale.undo(on_scale.value + offset).0);
        let abs_error = (upper - value).max(value - lower);
        Parameter { pointer, value, abs_error, std_error: spread * slope, lower, upper, is_weak: spread > 0.35 }
    }

    /// The Kolmogorov–Smirnov distance.
    fn largest_gap<M: Model<N>, const N: usize>(&self, model: &M) -> Result<f64> {
        let Sample { points, censored, count, .. } = &self.sample;
        let fitted = points.par_chunks(CHUNK).map(|points| {
            self.budget.check()?;
            Ok(points.iter().map(|&point| model.cdf(point)).collect())
        });
        let fitted: Vec<Vec<f64>> = fitted.collect::<Result<_>>()?;
        let mut below = censored.map_or(0.0, |point| point.weight);
        let mut largest = censored.map_or(0.0, |point| (model.cdf(point) - below / count).abs());
        for (point, cdf) in points.iter().zip(fitted.into_iter().flatten()) {
            largest = largest.max(cdf - below / count).max((below + point.weight) / count - cdf);
            below += point.weight;
        }
        Ok(largest)
    }
}
