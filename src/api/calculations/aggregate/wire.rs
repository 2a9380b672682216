//! Lines of claims on the wire, and the method that sums them.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::api::calculations::size::SizeDistribution;
use crate::api::wire::MethodUsed;
use crate::budget::Budget;
use crate::error::{Result, Warning, Within};
use crate::insurance::aggregate::{Count, Total};
use crate::insurance::model::Size;

const DEFAULT_TOLERANCE: f64 = 1e-5;

/// One line of business: a number of claims in the year, and independent sizes.
#[derive(Deserialize, ToSchema)]
pub(super) struct AggregateLoss {
    /// How many claims there are.
    count: ClaimCount,
    /// The size of a claim, in money. It need not have a mean.
    size: SizeDistribution,
}

/// The distribution of the number of claims in a year.
#[derive(Clone, Copy, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
enum ClaimCount {
    /// The variance equals the mean.
    Poisson {
        /// Claims a year.
        #[schema(minimum = 0, maximum = 1e9)]
        mean: f64,
    },
    /// Poisson with a gamma mean, so that the variance is greater.
    NegativeBinomial {
        /// Claims a year.
        #[schema(minimum = 0, maximum = 1e9)]
        mean: f64,
        /// Of the number of claims; at least the mean.
        #[schema(minimum = 0)]
        variance: f64,
    },
    /// Each of some risks has one claim or none.
    Binomial {
        /// How many risks.
        #[schema(maximum = 1e9)]
        trials: u64,
        /// That one of them has a claim.
        #[schema(minimum = 0, maximum = 1)]
        probability: f64,
    },
}

/// How to calculate.
#[derive(Clone, Copy, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(super) enum AggregateMethod {
    /// The same as `fft`.
    Auto {
        /// The relative error to aim at; 1e-5 by default.
        #[schema(exclusive_minimum = 0, exclusive_maximum = 1)]
        tolerance: Option<f64>,
    },
    /// A tilted FFT, on a lattice that the service chooses and refines.
    Fft {
        /// The relative error to aim at; 1e-5 by default.
        #[schema(exclusive_minimum = 0, exclusive_maximum = 1)]
        tolerance: Option<f64>,
    },
}

impl Default for AggregateMethod {
    fn default() -> Self {
        Self::Auto { tolerance: None }
    }
}

impl AggregateMethod {
    pub fn tolerance(self) -> f64 {
        let (Self::Auto { tolerance } | Self::Fft { tolerance }) = self;
        tolerance.unwrap_or(DEFAULT_TOLERANCE)
    }

    /// With the finest step, if a lattice was chosen.
    pub fn used(self, step: Option<f64>) -> MethodUsed {
        step.into_iter().fold(MethodUsed::deterministic("fft", self.tolerance()), |used, step| used.with("step", step))
    }
}

/// The lines of a request that holds them at `losses`.
pub(super) fn lines(losses: Vec<AggregateLoss>, budget: &Budget) -> Result<Vec<(Count, Size)>> {
    let line = |AggregateLoss { count, size }| {
        let count = match count {
            ClaimCount::Poisson { mean } => Count::poisson(mean),
            ClaimCount::NegativeBinomial { mean, variance } => Count::negative_binomial(mean, variance),
            ClaimCount::Binomial { trials, probability } => Count::binomial(trials, probability),
        };
        Ok((count.within("count")?, size.validate(budget).within("size")?))
    };
    losses.into_iter().enumerate().map(|(index, loss)| line(loss).within_item("losses", index)).collect()
}

/// Says why some fields are null, if they are.
pub(super) fn without_mean(total: &Total, field: &str) -> Option<Warning> {
    let message = || format!("some size has no finite mean, so mean and {field} do not exist; cap it to have them");
    total.mean.is_infinite().then(|| Warning::new("infinite_mean", message()))
}

/// The mean and the standard deviation, where they exist.
pub(super) fn moments(total: &Total) -> [Option<f64>; 2] {
    [total.mean, total.variance.sqrt()].map(|moment| moment.is_finite().then_some(moment))
}
