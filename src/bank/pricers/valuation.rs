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

/// Fine enough to measure a part of a simulated answer.
const ROUGH_PDE: Method = Method::Pde { tolerance: 1e-4 };

impl Method {
    fn tolerance(&self) -> Option<f64> {
        match self {
            Self::Pde { tolerance } => Some(*tolerance),
            Self::Branching(sampling, _) | Self::Regression(sampling) => sampling.effort().tolerance,
        }
    }

    pub fn pde(tolerance: f64) -> Result<Self> {
        Ok(Self::Pde { tolerance: TOLERANCES.check("tolerance", tolerance)? })
    }

    /// Finite differences where they serve, to `default_tolerance` if `sampling` has none, and otherwise regression.
    pub fn auto(model: &Model, sampling: Sampling, default_tolerance: f64) -> Result<Self> {
        match model.one_factor().is_ok() {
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
    let is_linear = matches!(question, Question::Price(payoff) if model.exact_ratio(payoff).is_some());
    let on_curves = (is_linear && model.has_random_intensity()).then(|| model.on_survival_curves());
    let model = on_curves.as_ref().unwrap_or(model);
    let mut found = solve(model, question, method, budget)?;
    if let Some(bias) = found.polynomial_bias {
        let exact = solve(model, question, &ROUGH_PDE, budget).ok().map(|exact| exact.main.value);
        // The bound is on the value. For a term it is divided by a slope, which need not hold across it.
        let bias = exact.map_or(bias, |exact| bias.max((found.main.value - exact).abs() - found.main.error));
        found.polynomial_bias = Some(bias);
        found.warnings.push(branching::bias_warning(bias, found.main.value, exact));
    }
    found.warnings.extend(found.sign_error.and_then(|error| regression::sign_warning(error, found.main.error)));
    let missed = method.tolerance().filter(|&tolerance| !found.main.meets(tolerance));
    found.warnings.extend(missed.map(|asked| Warning::tolerance_not_met(asked, found.main.relative_error())));
    found.warnings.extend(model.warnings());
    Ok(found)
}

/// The answer in today's money, with only the method's own warnings.
fn solve(model: &Model, question: Question, method: &Method, budget: &Budget) -> Result<Answer> {
    let found = match (method, question) {
        (Method::Branching(sampling, _), _) if model.has_random_intensity() => {
            return branching_with_randomness(model, question, method, *sampling, budget);
        }
        (Method::Branching(sampling, settings), _) => branching::answer(model, question, *sampling, settings, budget)?,
        (Method::Regression(sampling), _) => regression::answer(model, question, *sampling, budget)?,
        (&Method::Pde { tolerance }, Question::Price(payoff)) => pde::price(model, payoff, tolerance, budget)?,
        (&Method::Pde { tolerance }, Question::BreakEven(equation)) => pde::break_even(equation, tolerance, budget)?,
    };
    Ok(if let Question::Price(_) = question { found.discounted(model.discount) } else { found })
}

/// Trees cannot follow a random intensity: it has no upper bound, so neither has spread × maturity, and their mean
/// need not exist. They price on its survival curve, and another method adds what its randomness changes.
fn branching_with_randomness(
    model: &Model,
    question: Question,
    method: &Method,
    sampling: Sampling,
    budget: &Budget,
) -> Result<Answer> {
    let on_curves = model.on_survival_curves();
    let solve_on_curves = |method, budget| match question {
        Question::Price(_) => solve(&on_curves, question, method, budget),
        Question::BreakEven(equation) => {
            solve(&on_curves, Question::BreakEven(&equation.in_model(&on_curves)), method, budget)
        }
    };
    let mut found = solve_on_curves(method, budget)?;
    let (other, name) =
        if model.one_factor().is_ok() { (ROUGH_PDE, "pde") } else { (Method::Regression(sampling), "regression") };
    let quiet = budget.quiet();
    let (with, without) = (solve(model, question, &other, &quiet)?, solve_on_curves(&other, &quiet)?);
    let effect = with.main - without.main;
    found.main = found.main + effect;
    found.adjustment_error += effect.error;
    found.std_error = [found.std_error, with.std_error, without.std_error].into_iter().flatten().reduce(f64::hypot);
    let message = format!(
        "trees follow only the survival curve of a random intensity; `{name}` found that its randomness adds {:.2e} \
         ± {:.1e}, and the result and abs_error include that",
        effect.value, effect.error
    );
    found.warnings.push(Warning::new("randomness_by_other_method", message));
    for warning in with.warnings {
        if found.warnings.iter().all(|known| known.code != warning.code) {
            found.warnings.push(warning);
        }
    }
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
