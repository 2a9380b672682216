//! The value of a trade with one maturity after default and funding, and the terms at which it breaks even.
//!
//! A [`Model`] holds the market and the credit, a [`Trade`] the payoff, and a [`Method`] says how to solve the
//! pricing equation.

use super::branching::{self, Branching};
use super::equation::{Answer, Equation, Goal, Model, Question};
use super::sampling::{Sampling, TOLERANCES};
use super::{pde, regression};
use crate::bank::products::Trade;
use crate::budget::Budget;
use crate::error::{Result, Warning, Within};

#[derive(Debug, Clone)]
pub(crate) enum Method {
    Pde { tolerance: f64 },
    Branching(Sampling, Branching),
    Regression(Sampling),
}

impl Method {
    pub fn pde(tolerance: f64) -> Result<Self> {
        Ok(Self::Pde { tolerance: TOLERANCES.check("tolerance", tolerance)? })
    }

    /// Finite differences where they serve, to `default_tolerance` if `sampling` has none, and otherwise regression.
    pub fn auto(model: &Model, sampling: Sampling, default_tolerance: f64) -> Result<Self> {
        match model.has_one_factor() {
            true => Self::pde(sampling.effort().tolerance.unwrap_or(default_tolerance)),
            false => Ok(Self::Regression(sampling)),
        }
    }
}

pub(crate) fn price(model: &Model, trade: &Trade, method: &Method, budget: &Budget) -> Result<Answer> {
    trade.check_strikes(None).within("trade")?;
    answer(model, Question::Price(&model.payoff(trade)), method, budget)
}

pub(crate) fn break_even(model: &Model, trade: &Trade, goal: Goal, method: &Method, budget: &Budget) -> Result<Answer> {
    answer(model, Question::BreakEven(&Equation::new(model, trade, goal)?), method, budget)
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
            (branching::answer(model, question, *sampling, settings, budget)?, sampling.effort().tolerance)
        }
        (Method::Regression(sampling), _) => {
            (regression::answer(model, question, *sampling, budget)?, sampling.effort().tolerance)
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bank::pricers::cases::{Case, PDE, branching, leg, regression};
    use crate::bank::products::{LegKind, Term};
    use crate::bank::testing::{assert_close, assert_consistent};

    /// Each kind of term, among them some with which the value rises and some with which it falls.
    const TERMS: [Term; 7] = [
        Term::ForwardPremium,
        Term::Strike(0),
        Term::Gearing(0),
        Term::Strike(1),
        Term::Gearing(1),
        Term::Quantity(2),
        Term::Strike(3),
    ];

    fn collar() -> Case {
        let (floor, cap) = (leg(LegKind::Floored, 40.0, 1.0), leg(LegKind::Call, 70.0, -1.0));
        Case::forward()
            .paying(vec![floor, cap, leg(LegKind::Cash, None, 1.0), leg(LegKind::DigitalPut, 45.0, 8.0)], 52.0)
    }

    #[test]
    fn each_solution_prices_at_the_target() {
        for (term, variant) in TERMS.into_iter().zip([0, 1, 2, 3, 4, 5, 2]) {
            let case = &collar().credit_variants()[variant];
            let priced_at = |value: f64| {
                let mut trade = Trade::new(case.legs.clone(), case.premium).unwrap();
                *trade.term_mut(term) = value;
                case.paying(trade.legs, trade.forward_premium).by(&Method::Pde { tolerance: 1e-8 })
            };
            let Answer { main, risk_free, .. } = case.solving(term, 1.5).by(&PDE);
            let [below, above] =
                [-main.error, main.error].map(|offset| priced_at(main.value + offset).main.value - 1.5);
            assert!(below * above < 0.0 && main.meets(1e-6), "{term:?} gave {main:?}");
            assert_close(priced_at(risk_free.unwrap().value).risk_free.unwrap().value, 1.5, 1e-11);
        }
    }

    #[test]
    fn both_simulations_find_each_kind_of_term() {
        for case in TERMS.map(|term| collar().solving(term, 1.5)) {
            assert_consistent(case.by(&regression(1 << 16)).main, case.exact(), 0.0);
            let answer = case.by(&branching(1 << 16, 0, 4));
            assert_consistent(answer.main, case.exact(), answer.polynomial_bias.unwrap());
        }
    }
}
