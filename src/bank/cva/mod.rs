//! The value of a trade with one maturity after default and funding, and the terms at which it breaks even.
//!
//! A [`Model`] holds the market and the credit, a [`Trade`] the payoff, and a [`Method`] says how to solve the
//! pricing equation of Burgard and Kjaer (2011).

mod branching;
mod pde;
mod regression;
mod simulation;

mod risk_free;
mod term;

mod model;
mod search;

mod charges;
mod correlation;
mod lognormal;
mod market;
mod payoff;

pub(crate) use branching::{Branching, Polynomial};
pub(crate) use charges::{CloseOut, Credit, WrongWay};
pub(crate) use correlation::Correlation;
pub(crate) use market::{Asset, Market, Underlying};
pub(crate) use model::Model;
pub(crate) use payoff::{Leg, LegKind, Trade};
pub(crate) use simulation::Sampling;
pub(crate) use term::{Goal, Term};

use crate::budget::Budget;
use crate::error::{Result, Warning};
use crate::numerics::Estimate;
use payoff::Payoff;
use term::Equation;

#[derive(Debug, Clone)]
pub(crate) enum Method {
    Pde { tolerance: f64 },
    Branching(Sampling, Branching),
    Regression(Sampling),
}

/// A value or a break-even term.
#[derive(Debug, Clone, Default)]
pub(crate) struct Answer {
    pub main: Estimate,
    /// The same with no default or funding. A break-even may have none.
    pub risk_free: Option<Estimate>,
    /// For a value, the error of its difference from the risk-free value.
    pub adjustment_error: f64,
    /// Zero for a deterministic method.
    pub paths: u64,
    pub std_error: Option<f64>,
    /// The part of the main error that is due to a learned sign.
    pub sign_error: Option<f64>,
    /// How far the polynomial may have moved the main number, beyond its error.
    pub polynomial_bias: Option<f64>,
    pub warnings: Vec<Warning>,
}

impl Answer {
    fn new(main: Estimate) -> Self {
        Self { main, ..Self::default() }
    }

    /// From forward values to today's.
    fn discounted(self, discount: Estimate) -> Self {
        let scale = |amount: Option<f64>| amount.map(|amount| amount * discount.value);
        Self {
            main: self.main * discount,
            risk_free: self.risk_free.map(|value| value * discount),
            adjustment_error: self.adjustment_error * discount.value,
            std_error: scale(self.std_error),
            sign_error: scale(self.sign_error),
            polynomial_bias: scale(self.polynomial_bias),
            ..self
        }
    }
}

/// What a method is asked for.
#[derive(Clone, Copy)]
enum Question<'a> {
    Price(&'a Payoff),
    BreakEven(&'a Equation<'a>),
}

pub(crate) fn price(model: &Model, trade: &Trade, method: &Method, budget: &Budget) -> Result<Answer> {
    answer(model, Question::Price(&model.payoff(trade)), method, budget)
}

pub(crate) fn break_even(model: &Model, trade: &Trade, goal: Goal, method: &Method, budget: &Budget) -> Result<Answer> {
    answer(model, Question::BreakEven(&Equation::new(model, trade, goal)), method, budget)
}

fn answer(model: &Model, question: Question, method: &Method, budget: &Budget) -> Result<Answer> {
    /// Enough to show the polynomial's bias.
    const CHECK: Method = Method::Pde { tolerance: 1e-4 };
    let (mut found, tolerance) = match (method, question) {
        (&Method::Pde { tolerance }, Question::Price(payoff)) => {
            (pde::price(model, payoff, tolerance, budget)?, Some(tolerance))
        }
        (&Method::Pde { tolerance }, Question::BreakEven(equation)) => {
            (pde::break_even(equation, tolerance, budget)?, Some(tolerance))
        }
        (Method::Branching(sampling, settings), _) => {
            (branching::answer(model, question, *sampling, settings, budget)?, sampling.effort.tolerance)
        }
        (Method::Regression(sampling), _) => {
            (regression::answer(model, question, *sampling, budget)?, sampling.effort.tolerance)
        }
    };
    if let Question::Price(_) = question {
        found = found.discounted(model.discount);
    }
    if let Some(bias) = found.polynomial_bias {
        let exact = answer(model, question, &CHECK, budget).ok().map(|exact| exact.main.value);
        found.warnings.push(branching::bias_warning(bias, found.main.value, exact));
    }
    found.warnings.extend(found.sign_error.and_then(|error| regression::sign_warning(error, found.main.error)));
    let missed = tolerance.filter(|&tolerance| !found.main.meets(tolerance));
    found.warnings.extend(missed.map(|asked| Warning::tolerance_not_met(asked, found.main.relative_error())));
    found.warnings.extend(model.warnings());
    Ok(found)
}
