//! The break-even with no adjustment, for a lognormal underlying.

use super::lognormal::Lognormal;
use super::search::Slope;
use super::term::Equation;
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::Estimate;

/// The term at which the closed form meets the target, if there is one.
pub(super) fn solve(equation: &Equation, law: Lognormal, budget: &Budget) -> Result<Option<Estimate>> {
    let residual = |term: f64| {
        budget.check()?;
        Ok(law.expectation(&equation.payoff(term)) - Estimate::exact(equation.target).rounded(4.0))
    };
    let Ok(root) = equation.range.root(residual)? else { return Ok(None) };
    let left = residual(root.at)?;
    let doubt = left.value.abs() + left.error;
    let slope = Slope::around(root.at, 4.0 * doubt, equation.range.scale, |term| Ok(residual(term)?.value))?;
    Ok(slope.ok().map(|slope| Estimate::new(root.at, doubt / slope.gentlest).rounded(2.0)))
}
