//! What a method is asked, and what it answers.

use super::term::Equation;
use crate::bank::products::Payoff;
use crate::error::Warning;
use crate::numerics::Estimate;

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
    pub(in crate::bank) fn new(main: Estimate) -> Self {
        Self { main, ..Self::default() }
    }

    /// From forward values to today's.
    pub(in crate::bank) fn discounted(self, discount: Estimate) -> Self {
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
pub(in crate::bank) enum Question<'a> {
    Price(&'a Payoff),
    BreakEven(&'a Equation<'a>),
}
