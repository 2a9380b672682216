//! The term of a trade that a break-even solves for.

use super::model::Model;
use crate::bank::products::{LegKind, Payoff, Term, Trade};
use crate::error::{Error, Result, Warning, Within, require};
use crate::numerics::roots::{Domain, Miss};
use crate::range::check_length;

/// Which term to move, and what value it should give the trade today.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Goal {
    term: Term,
    target: f64,
    bracket: Option<(f64, f64)>,
}

impl Goal {
    /// `bracket` holds the lowest and the highest term to consider.
    pub fn new(solve_for: Term, target: f64, bracket: Option<&[f64]>) -> Result<Self> {
        let Some(ends) = bracket else { return Ok(Self { term: solve_for, target, bracket: None }) };
        check_length("bracket", ends.len(), 2, 2)?;
        require(ends[0] < ends[1], "bracket", "must be [low, high], with low below high")?;
        Ok(Self { term: solve_for, target, bracket: Some((ends[0], ends[1])) })
    }
}

/// The equation "forward value at this term = target".
pub(in crate::bank) struct Equation<'a> {
    pub model: &'a Model,
    /// The target as a forward value.
    pub target: f64,
    pub domain: Domain,
    trade: &'a Trade,
    term: Term,
}

impl<'a> Equation<'a> {
    pub fn new(model: &'a Model, trade: &'a Trade, Goal { term, target, bracket }: Goal) -> Result<Self> {
        trade.check_term(term).within("solve_for")?;
        trade.check_strikes(Some(term)).within("trade")?;
        let target = target / model.discount.value;
        let written = *trade.clone().term_mut(term);
        let (scale, signed) = match term {
            Term::ForwardPremium => (model.size(&model.payoff(trade)) + target.abs(), true),
            Term::Quantity(_) => (written.abs(), true),
            Term::Gearing(leg) => (written.abs(), trade.legs[leg].kind == LegKind::Asset),
            Term::Strike(leg) => {
                let gearing = trade.legs[leg].gearing;
                (gearing.abs() * model.dynamics.unit(), gearing < 0.0 || model.dynamics.lowest() < 0.0)
            }
        };
        let scale = if scale.is_normal() { scale } else { 1.0 };
        let (low, high) =
            bracket.unwrap_or((if signed || written < 0.0 { f64::NEG_INFINITY } else { 0.0 }, f64::INFINITY));
        let start = if written == 0.0 && !signed { scale } else { written };
        Ok(Self { model, target, domain: Domain { low, high, start, scale }, trade, term })
    }

    /// The same equation in a `model` that differs only in its credit.
    pub fn in_model(&self, model: &'a Model) -> Self {
        Self { model, ..*self }
    }

    /// The payoff with the term set to `value`.
    pub fn payoff(&self, value: f64) -> Payoff {
        let mut trade = self.trade.clone();
        *trade.term_mut(self.term) = value;
        self.model.payoff(&trade)
    }

    /// The refusal that explains why no term was found.
    pub fn refusal(&self, miss: Miss) -> Error {
        let today = |residual: f64| shown((residual + self.target) * self.model.discount.value);
        let target = today(0.0);
        let detail = match miss {
            Miss::NoCrossing { ends: [low, high], .. } => format!(
                "no value of the term gives the trade a value of {target}: it is worth {} at {} and {} at {}; \
                 change the target, or give a bracket that holds the solution",
                today(low.1),
                shown(low.0),
                today(high.1),
                shown(high.0),
            ),
            Miss::Jump(term) => {
                format!("the value jumps past {target} as the term passes {}, and never equals it", shown(term))
            }
            Miss::Flat(term) => format!(
                "around a term of {} the value stays within its own error of {target}, so it does not determine \
                 the term; solve for another term or target, or give a simulation more paths",
                shown(term)
            ),
            Miss::Outside(term) => {
                format!("the trade is worth {target} at a term of about {}; give a bracket that holds it", shown(term))
            }
            Miss::Unconfirmed(term) => format!(
                "the value comes near {target} around a term of {}, but does not pass it by more than the simulation's \
                 noise, so there may be no solution; change the target, or give more paths",
                shown(term)
            ),
            Miss::Overflow => return Error::overflow("trade"),
        };
        Error::no_solution("solve_for", detail)
    }
}

/// The warning for a value that crosses the target more than once.
pub(in crate::bank) fn several_solutions() -> Warning {
    Warning::new(
        "several_solutions",
        "the value both rises and falls with this term, and meets the target more than once; give a bracket to choose",
    )
}

/// A number for a message, to seven digits.
pub(in crate::bank) fn shown(number: f64) -> String {
    let rounded: f64 = format!("{number:.6e}").parse().unwrap_or(number);
    if rounded == 0.0 || (1e-4..1e12).contains(&rounded.abs()) {
        format!("{}", rounded + 0.0)
    } else {
        format!("{rounded:e}")
    }
}
