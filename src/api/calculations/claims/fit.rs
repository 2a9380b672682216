//! `/v1/claims/fit`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Claims, ClaimsSummary, Observed};
use crate::api::Failure;
use crate::api::calculation::{Calculation, Context, Lane};
use crate::api::wire::MethodUsed;
use crate::error::{Result, Warning};
use crate::insurance::claims::fit::{self, Family, Fit, FittedSize};

/// Fits size distributions to a claims history by maximum likelihood.
#[derive(Deserialize, ToSchema)]
pub(super) struct FitRequest {
    /// The claims, or how to read the uploaded file.
    #[serde(default)]
    claims: Claims,
    /// The families to fit; all six by default.
    #[schema(min_items = 1)]
    families: Option<Vec<Family>>,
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
    fits: Vec<Fit>,
    /// The families for which the search did not converge.
    not_converged: Vec<UnfittedFamily>,
    /// What ran.
    method: MethodUsed,
    /// What limits how far the fits can be trusted.
    warnings: Vec<Warning>,
}

/// A family whose likelihood has no maximum for these claims.
#[derive(Serialize, ToSchema)]
struct UnfittedFamily {
    /// The family.
    family: Family,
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
        let Observed { amounts, mut warnings, summary } = self.claims.observe_from(threshold, context)?;
        let is_wanted = |family: &Family| self.families.as_ref().is_none_or(|wanted| wanted.contains(family));
        let families: Vec<Family> = Family::ALL.into_iter().filter(is_wanted).collect();
        let (mut fits, mut not_converged) = (Vec::new(), Vec::new());
        for (&family, outcome) in families.iter().zip(fit::fit(&amounts, threshold, &families, context.budget)?) {
            match outcome {
                Ok(fit) => fits.push(fit),
                Err(reason) => not_converged.push(UnfittedFamily { family, reason }),
            }
        }
        fits.sort_by(|a, b| a.aic.total_cmp(&b.aic));
        warnings.extend(doubts_about_sample(&amounts, threshold));
        warnings.extend(doubts_about_fits(&fits, amounts.len()));
        if !not_converged.is_empty() {
            let names = names(not_converged.iter().map(|unfitted| unfitted.family));
            warnings.push(Warning::new("fit_not_converged", format!("no fit for {names}; see not_converged")));
        }
        Ok(FitReply { claims: summary, fits, not_converged, method: MethodUsed::named("maximum_likelihood"), warnings })
    }
}

fn names(families: impl Iterator<Item = Family>) -> String {
    families.map(|family| format!("{family:?}").to_lowercase()).collect::<Vec<_>>().join(", ")
}

fn doubts_about_sample(amounts: &[f64], threshold: f64) -> Vec<Warning> {
    let mut warnings = Vec::new();
    if amounts.len() < 30 {
        let message = format!("with only {} claim(s), the intervals and the ranking are rough", amounts.len());
        warnings.push(Warning::new("few_claims", message));
    }
    if let tied @ 1.. = amounts.partition_point(|&amount| amount <= threshold) {
        let message = format!(
            "{tied} claim(s) equal the threshold; each counts as an excess of at most half the least positive one"
        );
        warnings.push(Warning::new("claims_at_threshold", message));
    }
    warnings
}

fn doubts_about_fits(fits: &[Fit], count: usize) -> Vec<Warning> {
    let mut warnings = Vec::new();
    let Some(best) = fits.first() else { return warnings };
    // The 5% point for a distribution that is given. One that was fitted lies closer, so this errs on the quiet side.
    let critical = 1.36 / (count as f64).sqrt();
    if best.ks > critical {
        let message = format!(
            "even the best fit is rejected: its ks of {:.3} is above {critical:.3}. Try a reporting_threshold, \
             or use the claims themselves with /v1/gerber-shiu/estimate",
            best.ks
        );
        warnings.push(Warning::new("poor_fit", message));
    }
    if has_infinite_mean(&best.size) {
        let message = "the best fit has a Pareto shape of at most 1, so no finite mean; cap it before use in a model";
        warnings.push(Warning::new("infinite_mean", message));
    }
    let weak = names(fits.iter().filter(|fit| fit.parameters.iter().any(|it| it.is_weak)).map(|fit| fit.family));
    if !weak.is_empty() {
        let message = format!("the claims barely determine some parameters of {weak}, whose intervals are only rough");
        warnings.push(Warning::new("weakly_determined", message));
    }
    warnings
}

fn has_infinite_mean(size: &FittedSize) -> bool {
    match size {
        FittedSize::Pareto { shape, .. } => *shape <= 1.0,
        FittedSize::Shifted { size, .. } => has_infinite_mean(size),
        _ => false,
    }
}
