//! What limits how far the fits can be trusted.

use statrs::function::gamma::checked_gamma_lr;

use super::agreement::{Largest, RANKS};
use super::{Family, Fit};
use crate::error::Warning;

/// Below this many claims, intervals that rest on a normal limit are called rough. It is the customary figure.
const FEW_CLAIMS: usize = 30;
/// √count times the Kolmogorov–Smirnov distance exceeds this in 5% of large samples from a given distribution
/// (Smirnov 1948). A distribution that was fitted lies closer to its sample, so false alarms are rarer than that.
const KOLMOGOROV_5_PERCENT: f64 = 1.36;
/// The chance that the right family is said to miss the largest claims is at most about this.
const FALSE_ALARM: f64 = 0.01;

fn names(families: impl Iterator<Item = Family>) -> String {
    families.map(|family| format!("{family:?}").to_lowercase()).collect::<Vec<_>>().join(", ")
}

/// To so many digits, and with an exponent only if it is very small or large.
fn significant(value: f64, digits: usize) -> String {
    let short = format!("{value:.*e}", digits - 1);
    short.parse().ok().filter(|value: &f64| (1e-4..1e15).contains(value)).map_or(short, |value| value.to_string())
}

pub(super) fn about_sample(amounts: &[f64], threshold: f64) -> Vec<Warning> {
    let mut warnings = Vec::new();
    if amounts.len() < FEW_CLAIMS {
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

pub(super) fn about_fits(fits: &[Fit], count: usize) -> Vec<Warning> {
    let mut warnings = Vec::new();
    let Some(best) = fits.first() else { return warnings };
    let critical = KOLMOGOROV_5_PERCENT / (count as f64).sqrt();
    if best.ks > critical {
        let message = format!(
            "even the best fit is rejected: its ks of {:.3} is above {critical:.3}. Try a reporting_threshold, \
             or use the claims themselves with /v1/gerber-shiu/estimate",
            best.ks
        );
        warnings.push(Warning::new("poor_fit", message));
    }
    if best.family == Family::Pareto && best.values("shape").any(|shape| shape <= 1.0) {
        let message = "the best fit has a Pareto shape of at most 1, so no finite mean; cap it before use in a model";
        warnings.push(Warning::new("infinite_mean", message));
    }
    if best.values("shape1").zip(best.values("shape2")).any(|(first, second)| first * second <= 1.0) {
        let message =
            "the best fit has Burr shapes whose product is at most 1, so no finite mean; cap it before use in a model";
        warnings.push(Warning::new("infinite_mean", message));
    }
    let weak = names(fits.iter().filter(|fit| fit.parameters.iter().any(|it| it.is_weak)).map(|fit| fit.family));
    if !weak.is_empty() {
        let message = format!("the claims barely determine some parameters of {weak}, whose intervals are only rough");
        warnings.push(Warning::new("weakly_determined", message));
    }
    warnings
}

/// The number of claims above a high level is about Poisson, which gives the chance of as many as there are.
pub(super) fn about_tail(best: &Fit, threshold: f64) -> Option<Warning> {
    let chance = |largest: &&Largest| checked_gamma_lr(largest.count as f64, largest.expected).unwrap_or(0.0);
    let worst = best.largest.iter().min_by(|a, b| chance(a).total_cmp(&chance(b)))?;
    (chance(&worst) < FALSE_ALARM / RANKS.len() as f64).then(|| {
        let message = format!(
            "{} claim(s) reach {}, where the best fit expects {}. Its tail is too light, and a capital from it \
             would be too low; fit the tail with /v1/claims/tail",
            worst.count,
            significant(threshold + worst.excess, 5),
            significant(worst.expected, 2)
        );
        Warning::new("tail_underfitted", message)
    })
}

pub(super) fn about_unfitted(unfitted: &[(Family, &str)]) -> Option<Warning> {
    let names = names(unfitted.iter().map(|&(family, _)| family));
    (!names.is_empty()).then(|| Warning::new("fit_not_converged", format!("no fit for {names}; see not_converged")))
}
