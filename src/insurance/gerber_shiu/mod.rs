//! Expected discounted penalties at ruin (Gerber and Shiu 1998), for a model or from a claims history.

mod bootstrap;
mod estimate;
mod estimator;
mod falls;
mod penalty;
mod regularized;
mod sample;
mod valuation;

pub(crate) use bootstrap::Band;
pub(crate) use estimate::{Estimated, Estimation};
pub(crate) use estimator::Estimator;
pub(crate) use falls::Falls;
pub(crate) use penalty::PenaltyKind;
pub(crate) use regularized::Regularization;
pub(crate) use sample::{Sample, realised_volatility};
pub(crate) use valuation::Valuation;
