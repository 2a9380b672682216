//! The break-even with no adjustment, for an underlying whose law is known.

use super::law::Law;
use super::term::Equation;
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::Estimate;
use crate::numerics::roots::Slope;

/// The term at which the closed form meets the target, if there is one.
pub(in crate::bank) fn solve(equation: &Equation, law: Law, budget: &Budget) -> Result<Option<Estimate>> {
    let residual = |term: f64| {
        budget.check()?;
        Ok(law.expectation(&equation.payoff(term)) - Estimate::exact(equation.target).rounded(4.0))
    };
    let Ok(root) = equation.domain.root(residual)? else { return Ok(None) };
    let left = residual(root.at)?;
    let uncertainty = left.value.abs() + left.error;
    let slope = Slope::around(root.at, 4.0 * uncertainty, equation.domain.scale, |term| Ok(residual(term)?.value))?;
    Ok(slope.ok().map(|slope| Estimate::new(root.at, uncertainty / slope.gentlest).rounded(2.0)))
}
