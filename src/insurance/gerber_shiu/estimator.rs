//! The two ways from an empirical model to a value.

use super::regularized::Regularization;
use super::valuation::Valuation;
use crate::budget::Budget;
use crate::error::{Result, Warning};
use crate::insurance::engines::{Answers, Method};
use crate::insurance::model::Model;
use crate::numerics::simulation::Effort;
use crate::range::Range;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Estimator {
    /// Solves the model that has the sample as its size.
    PlugIn {
        tolerance: f64,
    },
    Regularized(Regularization),
}

impl Estimator {
    pub fn plug_in(tolerance: f64) -> Result<Self> {
        Ok(Self::PlugIn { tolerance: Range::PROPER_SHARE.check("tolerance", tolerance)? })
    }

    pub fn values(self, valuation: Valuation<'_>, model: &Model, budget: &Budget) -> Result<Answers> {
        let plug_in =
            |tolerance: f64| valuation.values(model, Method::Auto { tolerance, effort: Effort::default() }, budget);
        match self {
            Self::PlugIn { tolerance } => plug_in(tolerance),
            Self::Regularized(regularization) => {
                let values = regularization.values(valuation, model, budget)?;
                Ok(Answers::of(values))
            }
        }
    }
}

/// Says how far the regularized `values` are from the plug-in estimator's, which has no smoothing bias.
pub(super) fn smoothing_warning(
    valuation: Valuation<'_>,
    model: &Model,
    values: &Answers,
    budget: &Budget,
) -> Result<Warning> {
    let exact = Estimator::PlugIn { tolerance: 1e-3 }.values(valuation, model, budget)?;
    let gaps = values.estimates().zip(exact.estimates()).map(|(smoothed, exact)| (smoothed.value - exact.value).abs());
    let message = format!(
        "the regularized inverse smooths the answer, and neither abs_error nor the band includes that bias; here it is up \
         to {:.2e} from plug_in, which has none",
        gaps.fold(0.0, f64::max)
    );
    Ok(Warning::new("smoothing_bias", message))
}
