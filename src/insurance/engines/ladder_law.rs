//! The factorisation in the forms that simulation, the asymptote and the regularized estimator use.

use super::solver::{Prepared, no_engine};
use super::task::Task;
use super::wiener_hopf::transform::CapitalTransform;
use super::wiener_hopf::upward::upward;
use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::model::{Model, Penalty, Question};
use crate::numerics::complex::{Complex, real};
use crate::numerics::table::Table;

const TOLERANCE: f64 = 1e-6;

/// The transform in capital of the answer for ever, at real points.
pub(crate) fn transform(question: Question<'_>, points: &[f64], budget: &Budget) -> Result<Vec<f64>> {
    let prepared = Prepared::new(question, 0.0, TOLERANCE, budget)?;
    let minimum = if let Penalty::AtRuin(payment) = question.penalty { payment.minimum } else { f64::INFINITY };
    let task = Task { minimum, ..prepared.task(question, budget) };
    let transform = CapitalTransform::new(&task);
    let at_discount =
        transform.at_discount(task.factorization.at_real(task.model, task.discount).ok_or_else(no_engine)?);
    // Just off the real axis, a point cannot fall on the removable singularity at Φ.
    let at = |&s: &f64| {
        budget.check().map(|()| transform.at(&at_discount, &transform.at_point(Complex::new(s, 1e-6 * s))).value.re)
    };
    points.iter().map(at).collect()
}

/// The C with ruin probability ~ C·e^(−R·capital), where R is the adjustment coefficient.
pub(crate) fn cramer_constant(model: &Model, adjustment: f64, budget: &Budget) -> Option<f64> {
    let prepared = Prepared::new(Question::ruin(model), 0.0, TOLERANCE, budget).ok()?;
    let task = prepared.task(Question::ruin(model), budget);
    let transform = CapitalTransform::new(&task);
    let at_discount = transform.at_discount(task.factorization.at_real(model, 0.0)?);
    // The residue of 1/s − killing/(s·κ(s)), with κ′ by a complex step.
    let step = 1e-5 * adjustment.min(model.abscissa() - adjustment).min(1.0 / model.scale());
    let slope = transform.exponent(&at_discount, real(-adjustment) + Complex::new(0.0, step)).value.im / step;
    Some(at_discount.ladder.killing.re / (adjustment * slope)).filter(|constant| constant.is_finite())
}

/// The ladder, for simulating it.
pub(super) struct LadderHeights {
    /// The rate of its jumps above each size.
    pub tail: Table,
    pub killing: f64,
    pub drift: f64,
}

pub(super) fn ladder_heights(question: Question<'_>, reach: f64, budget: &Budget) -> Result<LadderHeights> {
    let prepared = Prepared::new(question, reach, TOLERANCE, budget)?;
    let task = prepared.task(question, budget);
    let ladder = task.factorization.at_real(task.model, task.discount).ok_or_else(no_engine)?;
    let losses = task.tail()?;
    let tail = upward(losses, &ladder, losses.end() * if losses.has_power_tail() { 1e-10 } else { 1.0 }, budget)?;
    let tail = if task.model.is_stable() { tail.after_head().with_power_head() } else { tail };
    let tail = if losses.has_power_tail() { tail.with_power_tail() } else { tail };
    Ok(LadderHeights { tail, killing: ladder.killing.re, drift: ladder.drift })
}
