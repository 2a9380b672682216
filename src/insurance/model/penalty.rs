//! What is paid at ruin, or until it.

use crate::error::Result;
use crate::numerics::complex::{Complex, reciprocal};
use crate::numerics::special::exprel;
use crate::range::Range;

/// A cost a year, as a function h of the surplus x.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Cost {
    /// h = 1.
    Constant,
    /// h = 1 − exp(−risk_aversion·x).
    ExponentialUtility { risk_aversion: f64 },
}

impl Cost {
    pub fn exponential_utility(risk_aversion: f64) -> Result<Self> {
        Ok(Self::ExponentialUtility { risk_aversion: Range::NON_NEGATIVE.check("risk_aversion", risk_aversion)? })
    }

    pub(in crate::insurance) fn at(self, x: f64) -> f64 {
        match self {
            Self::Constant => 1.0,
            Self::ExponentialUtility { risk_aversion } => -(-risk_aversion * x).exp_m1(),
        }
    }

    /// ∫₀^∞ e^(−rate·y) h(x + y) dy.
    pub(in crate::insurance) fn ahead(self, rate: Complex, x: f64) -> Complex {
        match self {
            Self::Constant => reciprocal(rate),
            Self::ExponentialUtility { risk_aversion } => {
                (risk_aversion + rate * self.at(x)) * reciprocal(rate) * reciprocal(rate + risk_aversion)
            }
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) enum Penalty {
    One,
    AtRuin(Payment),
    /// The defective density of the surplus before ruin and the deficit.
    Density {
        surplus: f64,
        deficit: f64,
    },
    /// Paid until ruin.
    Running(Cost),
}

/// A function of the deficit, paid if the surplus before ruin and its lowest value are within bounds.
#[derive(Debug, Clone)]
pub(crate) struct Payment {
    /// Paid when ruin leaves no deficit.
    pub at_zero: f64,
    /// Their sum is paid on a positive deficit.
    pub terms: Vec<Term>,
    pub surplus: f64,
    pub minimum: f64,
}

/// A function of the deficit y > 0.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Term {
    /// height·1{y > at}.
    Step { at: f64, height: f64 },
    /// 1{y ≤ to}.
    Window { to: f64 },
    /// slope·min((y − from)⁺, width).
    Ramp { from: f64, width: f64, slope: f64 },
    /// slope·(1 − e^(−rate·(y − from)⁺))/rate.
    Saturating { from: f64, rate: f64, slope: f64 },
    /// factor·y^power.
    Power { power: f64, factor: f64 },
}

impl Term {
    fn at(self, y: f64) -> f64 {
        match self {
            Self::Step { at, height } => height * f64::from(y > at),
            Self::Window { to } => f64::from(y <= to),
            Self::Ramp { from, width, slope } => slope * (y - from).clamp(0.0, width),
            Self::Saturating { from, rate, slope } => {
                let excess = (y - from).max(0.0);
                slope * excess * exprel(-rate * excess)
            }
            Self::Power { power, factor } => factor * y.powf(power),
        }
    }

    /// The deficits at which the term is not smooth.
    pub(in crate::insurance) fn corners(self) -> [f64; 2] {
        match self {
            Self::Step { at: corner, .. } | Self::Saturating { from: corner, .. } => [corner; 2],
            Self::Window { to } => [0.0, to],
            Self::Ramp { from, width, .. } => [from, from + width],
            Self::Power { .. } => [0.0; 2],
        }
    }
}

impl Payment {
    pub fn of_deficit(at_zero: f64, terms: Vec<Term>) -> Self {
        Self { at_zero, terms, surplus: f64::INFINITY, minimum: f64::INFINITY }
    }

    pub(in crate::insurance) fn can_be_negative(&self) -> bool {
        self.at_zero < 0.0 || self.terms.iter().flat_map(|term| term.corners()).any(|deficit| self.at(deficit) < 0.0)
    }

    pub(in crate::insurance) fn at(&self, deficit: f64) -> f64 {
        if deficit > 0.0 { self.terms.iter().map(|term| term.at(deficit)).sum() } else { self.at_zero }
    }
}

impl Penalty {
    /// What is paid for a ruin with no deficit.
    pub(in crate::insurance) fn at_zero(&self) -> f64 {
        match self {
            Self::One => 1.0,
            Self::AtRuin(payment) => payment.at_zero,
            Self::Density { .. } | Self::Running(_) => 0.0,
        }
    }

    /// The power of the deficit at which the penalty grows.
    pub fn growth(&self) -> f64 {
        let Self::AtRuin(payment) = self else { return 0.0 };
        payment
            .terms
            .iter()
            .map(|term| if let Term::Power { power, .. } = term { *power } else { 0.0 })
            .fold(0.0, f64::max)
    }

    /// Whether it depends on the path only through the deficit and the lowest surplus.
    pub(in crate::insurance) fn ignores_surplus(&self) -> bool {
        matches!(self, Self::One | Self::AtRuin(Payment { surplus: f64::INFINITY, .. }))
    }
}
