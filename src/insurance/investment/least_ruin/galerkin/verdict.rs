//! The probability and the best risk at each capital, with their errors.

use super::legendre::{MODES, value};
use super::march::{PAYOFF, Settings, Solution, march};
use super::remainder::{NEGLIGIBLE, Remainder};
use super::review::Review;
use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::investment::least_ruin::{Holdings, Reading};
use crate::numerics::Estimate;

// These are chosen, and checked by benches/coverage_investment.py.

/// The error of the discretisation is this multiple of the larger change that 7 or 6 modes make in place of 8.
const SAFETY: f64 = 3.0;
/// A flaw in the strategy is counted at this multiple of its estimate.
const FLAW_SAFETY: f64 = 2.0;
/// The relative rounding of the terms of the equation, and of the result.
const ROUNDING: f64 = 1e-13;
/// Past this relative error, the estimate of the error is not trusted.
const TRUSTED_ERROR: f64 = 0.01;

pub(super) struct Verdict {
    pub readings: Vec<Reading>,
    /// The worst error of a probability that splitting panels could lessen, as a multiple of its tolerance.
    pub probability_miss: f64,
    /// The same for the risks, and the panels that hold those that miss.
    pub risk_miss: f64,
    pub uncertain_panels: Vec<usize>,
    /// Whether every probability's estimate of its error is trusted.
    pub is_resolved: bool,
}

/// The relative error that an amount is refined to. The probability depends on it only to second order.
pub(super) fn amount_tolerance(tolerance: f64) -> f64 {
    (100.0 * tolerance).clamp(1e-7, 0.01)
}

impl Verdict {
    /// `decay_length` is the one that the review's solution was found with.
    pub fn of(
        review: &Review<'_>,
        remainder: &Remainder,
        decay_length: f64,
        tolerance: f64,
        budget: &Budget,
    ) -> Result<Self> {
        let (mesh, errors) = (review.mesh, Errors::new(review, decay_length, budget)?);
        let mut verdict = Self {
            readings: Vec::new(),
            probability_miss: 0.0,
            risk_miss: 0.0,
            uncertain_panels: Vec::new(),
            is_resolved: true,
        };
        // A probability falls with capital, so it is never above this.
        let mut ceiling = if mesh.has_source() { f64::INFINITY } else { PAYOFF };
        for &capital in review.capitals {
            let (value, is_inside) = (review.probability(capital), capital < mesh.end());
            let (own, from_beyond) = (errors.at(capital), remainder.error_at(mesh, &review.solution, capital));
            let error = own + from_beyond;
            let is_negligible =
                ceiling.min(if is_inside { value.abs() + error } else { remainder.bound(&review.solution) })
                    <= NEGLIGIBLE;
            let probability = if is_negligible {
                Estimate::new(0.0, NEGLIGIBLE)
            } else if mesh.has_source() {
                let is_trusted = is_inside && error <= TRUSTED_ERROR * review.size(capital);
                verdict.is_resolved &= is_trusted;
                Estimate::new(value, if is_trusted { error } else { error.max(review.solution.sizes[0]) })
            } else if is_inside && error <= TRUSTED_ERROR * value {
                ceiling = ceiling.min(value + error);
                Estimate::new(value.min(PAYOFF), error)
            } else {
                verdict.is_resolved = false;
                let value = value.clamp(0.0, ceiling);
                Estimate::new(value, value.max(ceiling - value))
            } * PAYOFF.recip();
            let (risk, risk_error) = risk_at(review, &errors.rougher[0], capital, tolerance);
            let risk_miss = risk_error / amount_tolerance(tolerance);
            if !probability.meets(0.0) {
                let allowed = (tolerance * review.size(capital) - from_beyond).max(0.5 * from_beyond);
                verdict.probability_miss = verdict.probability_miss.max(own / allowed);
            }
            if risk_miss > 1.0 && is_inside && !is_negligible {
                verdict.risk_miss = verdict.risk_miss.max(risk_miss);
                verdict.uncertain_panels.push(mesh.locate(capital));
            }
            verdict.readings.push(Reading { probability, risk: Some(risk), is_risk_uncertain: risk_miss > 1.0 });
        }
        verdict.uncertain_panels.dedup();
        Ok(verdict)
    }
}

/// The errors of ψ on the mesh.
struct Errors<'a> {
    review: &'a Review<'a>,
    /// With fewer modes.
    rougher: [Solution; 2],
    /// The largest relative change that they make at any edge up to each. The change at one capital can vanish by chance.
    worst_changes: Vec<f64>,
    /// With the drift that would be worth as much as all that the equation rounds and the strategy leaves out.
    perturbed: Solution,
    /// On each panel, the relative error from what neither of those shows.
    unseen: Vec<f64>,
}

impl<'a> Errors<'a> {
    fn new(review: &'a Review<'a>, decay_length: f64, budget: &Budget) -> Result<Self> {
        let Review { equation, mesh, panels, .. } = review;
        let solve = |modes, extra_drifts: &[f64]| {
            march(equation, mesh, &Settings { modes, decay_length, extra_drifts }, budget)
        };
        let relative = equation.kernel.relative_error() + ROUNDING;
        let drifts = mesh.panels.iter().zip(panels);
        let drifts = drifts
            .map(|(panel, flaws)| relative * panel.drift_scale + FLAW_SAFETY * (flaws.improvement + flaws.unresolved));
        let unseen_at = |capital: f64| {
            (0..panels.len())
                .map(|index| {
                    panels[index].unseen * review.weight(index, capital)
                        + panels[index].unsettled * review.unsettled_weight(index, capital)
                })
                .sum()
        };
        let mut unseen = vec![0.0; panels.len()];
        for group in review.capitals.chunk_by(|one, other| mesh.locate(*one) == mesh.locate(*other)) {
            unseen[mesh.locate(group[0])] = unseen_at(group[group.len() - 1].min(mesh.end()));
        }
        let rougher = [solve(MODES - 1, &[])?, solve(MODES - 2, &[])?];
        let mut worst = 0f64;
        let worst_so_far = |(edge, value): (usize, &f64)| {
            let changes = rougher
                .iter()
                .map(|other| (other.probabilities[edge] - value).abs() / review.solution.sizes[edge].max(NEGLIGIBLE));
            let felt = review.felt(mesh.panels.get(edge).map_or(mesh.end(), |panel| panel.from));
            worst = changes.map(|change| felt * change).fold(worst, f64::max);
            worst
        };
        let worst_changes = review.solution.probabilities.iter().enumerate().map(worst_so_far).collect();
        Ok(Self { review, rougher, worst_changes, perturbed: solve(MODES, &drifts.collect::<Vec<_>>())?, unseen })
    }

    fn at(&self, capital: f64) -> f64 {
        let (mesh, value) = (self.review.mesh, self.review.probability(capital));
        let (index, size) = (mesh.locate(capital), self.review.size(capital));
        let of_source = self.review.equation.source.map_or(0.0, |source| 2.0 * source.relative_error);
        let change = |other: &Solution| (other.probability(mesh, capital.min(mesh.end())) - value).abs();
        let inside = if capital > mesh.panels[index].from {
            self.review.panels[index].inside.min(self.review.near_edge(index, capital.min(mesh.end())))
        } else {
            0.0
        };
        let discretisation = (SAFETY
            * change(&self.rougher[0]).max(change(&self.rougher[1])).max(self.worst_changes[index] * size))
        .max(inside);
        discretisation + change(&self.perturbed) + (self.unseen[index] + ROUNDING + of_source) * size
    }
}

/// The best risk at a capital, and its relative error: the largest of its distances from the strategy that was held,
/// from the best risk for a `rougher` solution, and from the best risk once the highest modes are dropped.
fn risk_at(review: &Review<'_>, rougher: &Solution, capital: f64, tolerance: f64) -> (f64, f64) {
    let (equation, control, index) = (review.equation, &review.equation.control, review.mesh.locate(capital));
    let panel = &review.mesh.panels[index];
    let share = ((capital - panel.from) / panel.width()).min(1.0);
    let held = equation.allowed(capital, value(&panel.risk_series(), share));
    if panel.is_step || !panel.is_controlled {
        return (held, 0.0);
    }
    let mut shape = review.solution.shape(review.mesh, index);
    let risk = equation.best_response(shape.at(share), held);
    let mut error = (risk - held)
        .abs()
        .max((risk - equation.best_response(rougher.shape(review.mesh, index).at(share), held)).abs());
    for mode in [MODES - 1, MODES - 2] {
        (shape.density[mode], shape.curvature[mode]) = (0.0, 0.0);
        error = error.max((risk - equation.best_response(shape.at(share), held)).abs());
    }
    let size = risk.abs() + control.shared.abs() + 0.01 * control.sharpe.abs() * capital.min(1.0);
    let error = if error > 0.0 { error / size } else { 0.0 };
    let is_all_but_lost = review.probability(capital) > (1.0 - 1e-3 * tolerance) * PAYOFF;
    match control.holdings {
        _ if capital >= review.mesh.end() => (held, f64::INFINITY),
        // u is lost in rounding there. It rises, so an asset that earns more than the bank takes all the capital.
        Holdings::WithinCapital if control.sharpe > 0.0 && is_all_but_lost && error > amount_tolerance(tolerance) => {
            (control.most(capital), 0.0)
        }
        _ => (risk, error),
    }
}
