//! Fitted parameters, and a sample with a fitted tail, on the wire.

use serde::Serialize;
use utoipa::ToSchema;

use crate::api::calculations::size::SizeDistribution;
use crate::insurance::claims::tail::{FittedTail, Pareto, Peaks, Splice, Tail};
use crate::numerics::special::normal_quantile;

/// A fitted parameter and its sampling error, all in the parameter's own unit.
#[derive(Serialize, ToSchema)]
pub(super) struct FittedParameter {
    /// Its JSON pointer within `size`.
    pub pointer: String,
    /// The estimate.
    pub value: f64,
    /// The distance from the estimate to the farther end of the 95% interval.
    pub abs_error: f64,
    /// The standard error.
    pub std_error: f64,
    /// The lower end of the 95% interval.
    pub lower: f64,
    /// The upper end of the 95% interval.
    pub upper: f64,
}

/// A generalized Pareto tail.
#[derive(Serialize, ToSchema)]
pub(super) struct TailParameters {
    /// The tail starts here, in money.
    threshold: f64,
    /// How many claims are above the threshold.
    exceedances: usize,
    /// A pure number, with its profile-likelihood interval. Moments of order 1/shape and above are infinite.
    shape: FittedParameter,
    /// In money, with its profile-likelihood interval.
    scale: FittedParameter,
    /// The Anderson–Darling statistic of the fit. Above about 1, the fit is poor.
    anderson_darling: f64,
}

impl TailParameters {
    /// `pointer` leads to the generalized Pareto size.
    pub fn of(fitted: &FittedTail, pointer: &str) -> Self {
        let Peaks { threshold, exceedances, pareto, anderson_darling, .. } = fitted.peaks;
        let parameter = |name: &str, value: f64, [lower, upper]: [f64; 2]| FittedParameter {
            pointer: format!("{pointer}/{name}"),
            value,
            abs_error: (upper - value).max(value - lower),
            std_error: 0.5 * (upper - lower) / normal_quantile(0.975),
            lower,
            upper,
        };
        let (shape, scale) =
            (parameter("shape", pareto.shape, fitted.shape), parameter("scale", pareto.scale, fitted.scale));
        Self { threshold, exceedances, shape, scale, anderson_darling }
    }
}

/// The size, and the pointer to the generalized Pareto size within it.
pub(super) fn spliced(splice: &Splice, retention: Option<f64>) -> (SizeDistribution, String) {
    let (values, weights): (Vec<f64>, Vec<f64>) = splice.body.iter().copied().unzip();
    let body = SizeDistribution::Empirical { values, weights: weights.iter().any(|&it| it != 1.0).then_some(weights) };
    let tail = splice.tail.map(|Tail { threshold, pareto: Pareto { shape, scale }, .. }| SizeDistribution::Shifted {
        by: threshold,
        size: Box::new(SizeDistribution::GeneralizedPareto { shape, scale }),
    });
    let (size, pointer) = match tail {
        None => (body, ""),
        Some(tail) if splice.body.is_empty() => (tail, "/size"),
        Some(tail) => (
            SizeDistribution::Mixture { weights: splice.shares().into(), components: vec![body, tail] },
            "/components/1/size",
        ),
    };
    match retention {
        Some(limit) => (SizeDistribution::Capped { limit, size: Box::new(size) }, format!("/size{pointer}")),
        None => (size, pointer.into()),
    }
}
