//! `/v1/claims/fit`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::splice::FittedParameter;
use super::{Claims, ClaimsSummary};
use crate::api::Failure;
use crate::api::calculation::{Calculation, Context, Lane};
use crate::api::calculations::size::SizeDistribution;
use crate::api::wire::MethodUsed;
use crate::error::{Result, Warning};
use crate::insurance::claims::fit::{Family, Fit, Fitting, Parameter, Ranking};

/// Fits size distributions to a claims history by maximum likelihood.
#[derive(Deserialize, ToSchema)]
pub(super) struct FitRequest {
    /// The claims, or how to read the uploaded file.
    #[serde(default)]
    claims: Claims,
    /// The families to fit; all but `burr` by default.
    #[schema(min_items = 1)]
    families: Option<Vec<SizeFamily>>,
    /// The least amount that is reported, in money. The excess over it is fitted, and claims below it are left out.
    #[serde(default)]
    #[schema(minimum = 0, default = 0)]
    reporting_threshold: f64,
}

/// The fitted sizes.
#[derive(Serialize, ToSchema)]
pub(super) struct FitReply {
    /// The claims that were fitted.
    claims: ClaimsSummary,
    /// The fits, best first by AIC.
    fits: Vec<SizeFit>,
    /// The families for which the search did not converge.
    not_converged: Vec<UnfittedFamily>,
    /// What ran.
    method: MethodUsed,
    /// What limits how far the fits can be trusted.
    warnings: Vec<Warning>,
}

/// A family of claim sizes. A `mixture` is of two to four exponentials, as many as AIC favours.
#[derive(Clone, Copy, Deserialize, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(in crate::api::calculations) enum SizeFamily {
    Exponential,
    Gamma,
    Lognormal,
    Weibull,
    Pareto,
    Mixture,
    Burr,
}

/// One family at its maximum likelihood.
#[derive(Serialize, ToSchema)]
struct SizeFit {
    /// The family.
    family: SizeFamily,
    /// The fitted size, ready to paste into a model. It is from the ground up, before any deductible or limit.
    size: SizeDistribution,
    /// The log-likelihood, with the density taken per unit of money.
    log_likelihood: f64,
    /// The numerical error of `log_likelihood`. The sampling error is in `parameters`.
    abs_error: f64,
    /// Akaike's criterion: twice the number of parameters less twice the log-likelihood. Lower is better.
    aic: f64,
    /// The Kolmogorov–Smirnov distance: the largest gap between the fitted and observed distribution functions.
    ks: f64,
    /// Each parameter of `size`, with its sampling error.
    parameters: Vec<FittedParameter>,
}

/// A family whose likelihood has no maximum for these claims.
#[derive(Serialize, ToSchema)]
struct UnfittedFamily {
    /// The family.
    family: SizeFamily,
    /// Why it has no fit.
    reason: &'static str,
}

impl Calculation for FitRequest {
    type Reply = FitReply;
    const PATH: &'static str = "/v1/claims/fit";
    const SUMMARY: &'static str = "Which distribution do these claims follow?";
    const EXAMPLE: &'static str = include_str!("../../../../examples/claims-fit.json");
    const UPLOAD: bool = true;

    fn lane(&self) -> Lane {
        Lane::Heavy
    }

    fn run(self, context: &Context<'_>) -> Result<FitReply, Failure> {
        let threshold = self.reporting_threshold;
        let families =
            self.families.map_or(Family::USUAL.to_vec(), |wanted| wanted.into_iter().map(Into::into).collect());
        let fitting = Fitting::new(&families, threshold)?;
        let history = self.claims.history_with_covers(threshold, context)?;
        let Ranking { fits, unfitted, warnings } = fitting.rank(&history, context.budget)?;
        let unfitted = unfitted.into_iter().map(|(family, reason)| UnfittedFamily { family: family.into(), reason });
        Ok(FitReply {
            claims: ClaimsSummary::of(&history, context),
            fits: fits.iter().map(|fit| SizeFit::of(fit, threshold)).collect(),
            not_converged: unfitted.collect(),
            method: MethodUsed::named("maximum_likelihood"),
            warnings: [history.warnings, warnings].concat(),
        })
    }
}

impl SizeFit {
    /// The fit is of the excess over `threshold`, so the size is shifted by it.
    fn of(fit: &Fit, threshold: f64) -> Self {
        let (size, parent) = match threshold > 0.0 {
            true => (SizeDistribution::Shifted { by: threshold, size: Box::new(fitted_size(fit)) }, "/size"),
            false => (fitted_size(fit), ""),
        };
        Self {
            family: fit.family.into(),
            size,
            log_likelihood: fit.log_likelihood.value,
            abs_error: fit.log_likelihood.error,
            aic: fit.aic,
            ks: fit.ks,
            parameters: fit.parameters.iter().map(|parameter| FittedParameter::of(parameter, parent)).collect(),
        }
    }
}

/// Of the excess over any reporting threshold.
pub(in crate::api::calculations) fn fitted_size(fit: &Fit) -> SizeDistribution {
    let value = |name| fit.values(name).next().unwrap_or(f64::NAN);
    let exponential = |mean| SizeDistribution::Exponential { mean: Some(mean), rate: None };
    match fit.family {
        Family::Exponential => exponential(value("mean")),
        Family::Gamma => SizeDistribution::Gamma { shape: value("shape"), rate: value("rate") },
        Family::Lognormal => SizeDistribution::Lognormal { meanlog: value("meanlog"), sdlog: value("sdlog") },
        Family::Weibull => SizeDistribution::Weibull { shape: value("shape"), scale: value("scale") },
        Family::Pareto => SizeDistribution::Pareto { shape: value("shape"), scale: value("scale") },
        Family::Burr => {
            SizeDistribution::Burr { shape1: value("shape1"), shape2: value("shape2"), scale: value("scale") }
        }
        Family::Mixture => SizeDistribution::Mixture {
            weights: fit.values("weight").collect(),
            components: fit.values("mean").map(exponential).collect(),
        },
    }
}

impl FittedParameter {
    fn of(parameter: &Parameter, parent: &str) -> Self {
        let &Parameter { name, component, value, std_error, lower, upper, .. } = parameter;
        let pointer = match (component, name) {
            (None, _) => format!("{parent}/{name}"),
            (Some(index), "weight") => format!("{parent}/weights/{index}"),
            (Some(index), _) => format!("{parent}/components/{index}/{name}"),
        };
        Self { pointer, value, abs_error: parameter.error(), std_error, lower, upper }
    }
}

impl From<SizeFamily> for Family {
    fn from(family: SizeFamily) -> Self {
        match family {
            SizeFamily::Exponential => Self::Exponential,
            SizeFamily::Gamma => Self::Gamma,
            SizeFamily::Lognormal => Self::Lognormal,
            SizeFamily::Weibull => Self::Weibull,
            SizeFamily::Pareto => Self::Pareto,
            SizeFamily::Mixture => Self::Mixture,
            SizeFamily::Burr => Self::Burr,
        }
    }
}

impl From<Family> for SizeFamily {
    fn from(family: Family) -> Self {
        match family {
            Family::Exponential => Self::Exponential,
            Family::Gamma => Self::Gamma,
            Family::Lognormal => Self::Lognormal,
            Family::Weibull => Self::Weibull,
            Family::Pareto => Self::Pareto,
            Family::Mixture => Self::Mixture,
            Family::Burr => Self::Burr,
        }
    }
}
