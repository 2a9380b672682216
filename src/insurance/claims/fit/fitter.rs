//! One family's fit: its maximum, the intervals of its parameters, and its distance from the sample.

use super::agreement::judge;
use super::exponentials::Exponentials;
use super::families::{Burr, Gamma, Lognormal, Model, Named, Pareto, Weibull};
use super::jet::Jet;
use super::likelihood::{Peak, climb, search};
use super::sample::Sample;
use super::{Family, Fit, Parameter};
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::Estimate;
use crate::numerics::statistics::student_quantile;

/// Past this standard error, on the scale of its interval, a parameter is reported as weakly determined. The interval
/// of a positive parameter then spans a factor of 4. Chosen.
const WEAK_STD_ERROR: f64 = 0.35;
/// With more degrees of freedom, Student's quantile is within 0.02% of the normal one.
const MOST_FREEDOM: f64 = 1e4;

const WHY_NOT_ABOVE_DEDUCTIBLES: &str = "the likelihood rises towards an edge of the family, as it can when the \
    deductibles hide all of the losses but their tail";

/// A fit, or why the family has none.
type Outcome = std::result::Result<Fit, &'static str>;

pub(super) struct Fitter<'a> {
    sample: Sample,
    coarse: Sample,
    budget: &'a Budget,
}

impl<'a> Fitter<'a> {
    pub fn new(sample: Sample, budget: &'a Budget) -> Self {
        Self { coarse: sample.coarse(), sample, budget }
    }

    pub fn fit(&self, family: Family) -> Result<Outcome> {
        match family {
            Family::Exponential => self.fit_as::<Exponentials<1, 1>, 1>(family),
            Family::Gamma => self.fit_as::<Gamma, 2>(family),
            Family::Lognormal => self.fit_as::<Lognormal, 2>(family),
            Family::Weibull => self.fit_as::<Weibull, 2>(family),
            Family::Pareto => self.fit_as::<Pareto, 2>(family),
            Family::Mixture => self.fit_mixture(),
            Family::Burr => self.fit_as::<Burr, 3>(family),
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
        let Self { sample, coarse, budget } = self;
        if sample.exact <= N as f64 || sample.points.len() < N {
            return Ok(Err("there are too few different amounts for this family"));
        }
        let why_not = if sample.deductibles.is_empty() { M::WHY_NOT } else { WHY_NOT_ABOVE_DEDUCTIBLES };
        let Some(rough) = search::<M, N>(sample, coarse, budget)? else { return Ok(Err(why_not)) };
        let Some(mut peak) = climb::<M, N>(rough.parameters, sample, budget)? else { return Ok(Err(why_not)) };
        let model = M::new(Jet::variables(peak.parameters));
        peak.pair_with_deductibles(&model, sample, budget)?;
        let named = model.parameters(sample.unit.ln());
        let parameters: Vec<Parameter> = named.into_iter().map(|named| self.parameter(named, &peak)).collect();
        if !parameters.iter().all(|parameter| (parameter.error() + parameter.std_error).is_finite()) {
            return Ok(Err(why_not));
        }
        let change_of_unit = sample.exact * sample.unit.ln();
        let log_likelihood = peak.height - change_of_unit;
        let abs_error = peak.error + 4.0 * f64::EPSILON * change_of_unit.abs();
        let (aic, (ks, largest)) = (2.0 * (N as f64 - log_likelihood), judge(&model, sample, budget)?);
        Ok(Ok(Fit { family, parameters, log_likelihood: Estimate::new(log_likelihood, abs_error), aic, ks, largest }))
    }

    /// Wald's interval with Student's quantile, taken on the scale on which the estimate is nearest to normal.
    fn parameter<const N: usize>(&self, named: Named<N>, peak: &Peak<N>) -> Parameter {
        let Named { name, component, scale, on_scale } = named;
        let spread = peak.std_error(on_scale.gradient);
        let half_width = spread * student_quantile(0.975, (self.sample.exact - N as f64).min(MOST_FREEDOM));
        let (value, slope) = scale.undo(on_scale.value);
        let [lower, upper] = [-half_width, half_width].map(|offset| scale.undo(on_scale.value + offset).0);
        Parameter {
            name,
            component,
            value,
            std_error: spread * slope,
            lower,
            upper,
            is_weak: spread > WEAK_STD_ERROR,
            scale,
            on_scale: on_scale.value,
            loadings: peak.loadings(on_scale.gradient),
        }
    }
}
