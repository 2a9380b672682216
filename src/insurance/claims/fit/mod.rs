//! Maximum-likelihood fits of claim sizes.

mod agreement;
mod doubts;
mod exponentials;
mod families;
mod fitter;
mod jet;
mod likelihood;
mod sample;
mod sizes;
#[cfg(test)]
mod tests;

use rayon::prelude::*;

use super::History;
use super::ceiling::{GIVE_THE_LIMIT, undeclared_limit};
use crate::budget::Budget;
use crate::error::{Error, Result, Warning};
use crate::numerics::Estimate;
use crate::range::{Range, check_length};
use agreement::Largest;
use families::Scale;
use fitter::Fitter;
use sample::Sample;

/// A family of claim sizes. A mixture is of two to four exponentials, as many as AIC favours.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Family {
    Exponential,
    Gamma,
    Lognormal,
    Weibull,
    Pareto,
    Mixture,
    Burr,
}

impl Family {
    /// Those that are fitted unless others are named.
    pub const USUAL: [Self; 6] =
        [Self::Exponential, Self::Gamma, Self::Lognormal, Self::Weibull, Self::Pareto, Self::Mixture];
}

/// One family at its maximum likelihood, for the excess over the reporting threshold.
#[derive(Debug)]
pub(crate) struct Fit {
    pub family: Family,
    /// A mixture has a `weight` and a `mean` for each component, by rising mean.
    pub parameters: Vec<Parameter>,
    /// With the density taken per unit of money. Its error is numerical, not that of sampling.
    pub log_likelihood: Estimate,
    /// Akaike's (1974) criterion.
    pub aic: f64,
    /// The Kolmogorov–Smirnov distance.
    pub ks: f64,
    largest: Vec<Largest>,
}

/// A fitted parameter and its sampling error, all in the parameter's own unit.
#[derive(Debug)]
pub(crate) struct Parameter {
    /// As the size's constructor has it, such as `shape`.
    pub name: &'static str,
    /// Which of a mixture's components it belongs to.
    pub component: Option<usize>,
    pub value: f64,
    pub std_error: f64,
    /// The ends of the 95% interval.
    pub lower: f64,
    pub upper: f64,
    /// Whether the likelihood is too flat for the interval to be relied on.
    is_weak: bool,
    /// The scale on which the estimate is nearest to normal, its value there, and what each shock adds to that.
    scale: Scale,
    on_scale: f64,
    loadings: Vec<f64>,
}

impl Fit {
    /// The estimates of the parameters of this name: one, or in a mixture one for each component.
    pub fn values(&self, name: &str) -> impl Iterator<Item = f64> {
        self.parameters.iter().filter(move |parameter| parameter.name == name).map(|parameter| parameter.value)
    }
}

impl Parameter {
    /// The distance from the estimate to the farther end of the interval.
    pub fn error(&self) -> f64 {
        (self.upper - self.value).max(self.value - self.lower)
    }
}

/// Which families to fit, and to the excess over what.
pub(crate) struct Fitting {
    families: Vec<Family>,
    reporting_threshold: f64,
}

#[derive(Debug)]
pub(crate) struct Ranking {
    /// Best first by AIC.
    pub fits: Vec<Fit>,
    /// The families whose likelihood has no maximum, and why.
    pub unfitted: Vec<(Family, &'static str)>,
    pub warnings: Vec<Warning>,
}

impl Fitting {
    pub fn new(families: &[Family], reporting_threshold: f64) -> Result<Self> {
        check_length("families", families.len(), 1, usize::MAX)?;
        Ok(Self {
            families: Family::USUAL
                .into_iter()
                .chain([Family::Burr])
                .filter(|family| families.contains(family))
                .collect(),
            reporting_threshold: Range::NON_NEGATIVE.check("reporting_threshold", reporting_threshold)?,
        })
    }

    /// Fits each family to the claims that reach the threshold.
    pub fn rank(&self, history: &History, budget: &Budget) -> Result<Ranking> {
        let threshold = self.reporting_threshold;
        if history.largest() <= threshold {
            return Err(Error::no_solution("reporting_threshold", "no claim is above this threshold; lower it"));
        }
        let first = history.amounts().partition_point(|&amount| amount < threshold);
        let (amounts, covers) = (&history.amounts()[first..], history.covers().map(|covers| &covers[first..]));
        let all_at_limit =
            || Error::no_solution("claims.limit", "every claim is at its limit, which says nothing of their sizes");
        budget.reserve("the fits", Sample::bytes(amounts, covers.is_some()))?;
        let fitter = Fitter::new(Sample::new(amounts, covers, threshold).ok_or_else(all_at_limit)?, budget);
        let outcomes: Vec<_> = self.families.par_iter().map(|&family| fitter.fit(family)).collect::<Result<_>>()?;
        let (mut fits, mut unfitted) = (Vec::new(), Vec::new());
        for (&family, outcome) in self.families.iter().zip(outcomes) {
            match outcome {
                Ok(fit) => fits.push(fit),
                Err(reason) => unfitted.push((family, reason)),
            }
        }
        fits.sort_by(|a, b| a.aic.total_cmp(&b.aic));
        let mut warnings = doubts::about_sample(amounts, threshold);
        warnings.extend(doubts::about_fits(&fits, amounts.len()));
        warnings.extend(fits.first().and_then(|best| doubts::about_tail(best, threshold)));
        warnings.extend(undeclared_limit(history, GIVE_THE_LIMIT));
        warnings.extend(doubts::about_unfitted(&unfitted));
        Ok(Ranking { fits, unfitted, warnings })
    }
}
