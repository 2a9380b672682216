//! A Gerber–Shiu value from a claims history, with a band.

use super::bootstrap::Band;
use super::estimator::{Estimator, smoothing_warning};
use super::sample::Sample;
use super::valuation::Valuation;
use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::engines::Answers;
use crate::insurance::model::Model;
use crate::insurance::resampling::Bootstrap;

pub(crate) struct Estimation<'a> {
    pub valuation: Valuation<'a>,
    pub estimator: Estimator,
    pub bootstrap: Bootstrap,
}

pub(crate) struct Estimated {
    pub answers: Answers,
    /// None with no resamples.
    pub band: Option<Band>,
}

impl Estimation<'_> {
    /// `model` is the sample's own.
    pub fn run(&self, sample: &Sample<'_>, model: &Model, budget: &Budget) -> Result<Estimated> {
        let Self { valuation, estimator, bootstrap } = *self;
        let mut answers = estimator.values(valuation, model, budget)?;
        let band = (bootstrap.resamples > 0)
            .then(|| sample.band(model, valuation, estimator, &answers.values, bootstrap, budget))
            .transpose()?;
        let mut warnings = sample.warnings(model, valuation);
        warnings.append(&mut answers.warnings);
        warnings.extend(band.iter().flat_map(|band| band.warnings(bootstrap)));
        if let Estimator::Regularized(_) = estimator {
            warnings.push(smoothing_warning(valuation, model, &answers, budget)?);
        }
        Ok(Estimated { answers: Answers { warnings, ..answers }, band })
    }
}
