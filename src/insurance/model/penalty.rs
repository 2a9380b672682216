//! What is paid at ruin, or until it.

use super::polyline::{Polyline, check_places};
use crate::error::{Result, require};
use crate::numerics::complex::{Complex, reciprocal};
use crate::numerics::special::exprel;
use crate::range::Range;

/// A cost a year, as a function h of the surplus x.
#[derive(Debug, Clone)]
pub(crate) enum Cost {
    /// h = 1.
    Constant,
    /// h = 1 − exp(−risk_aversion·x).
    ExponentialUtility {
        risk_aversion: f64,
    },
    /// h = x.
    Linear,
    Table(Polyline),
}

impl Cost {
    const MOST_POINTS: usize = 200;

    pub fn exponential_utility(risk_aversion: f64) -> Result<Self> {
        Ok(Self::ExponentialUtility { risk_aversion: Range::NON_NEGATIVE.check("risk_aversion", risk_aversion)? })
    }

    /// Linear between the points, and flat outside them.
    pub fn table(surpluses: &[f64], values: &[f64]) -> Result<Self> {
        check_places("surpluses", surpluses, Self::MOST_POINTS)?;
        require(values.len() == surpluses.len(), "values", "must have an entry for each surplus")?;
        Ok(Self::Table(Polyline::new(surpluses, values.iter().copied())))
    }

    /// The surpluses at which its slope jumps.
    pub(in crate::insurance) fn kinks(&self) -> Vec<f64> {
        if let Self::Table(line) = self { line.places().collect() } else { Vec::new() }
    }

    pub(in crate::insurance) fn can_be_negative(&self) -> bool {
        matches!(self, Self::Table(line) if line.values().any(|value| value < 0.0))
    }

    /// Whether it is 0 from some surplus up.
    pub(in crate::insurance) fn vanishes(&self) -> bool {
        matches!(self, Self::Table(line) if line.at(f64::INFINITY) == 0.0)
    }

    pub(in crate::insurance) fn at(&self, x: f64) -> f64 {
        match *self {
            Self::Constant => 1.0,
            Self::Linear => x,
            Self::Table(ref line) => line.at(x),
            Self::ExponentialUtility { risk_aversion } => -(-risk_aversion * x).exp_m1(),
        }
    }

    /// ∫₀^∞ e^(−rate·y) h(x + y) dy.
    pub(in crate::insurance) fn ahead(&self, rate: Complex, x: f64) -> Complex {
        match *self {
            Self::Linear => (x + reciprocal(rate)) * reciprocal(rate),
            Self::Table(ref line) => line.ahead(rate, x),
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
    /// What each term is multiplied by, at each surplus before ruin. If there are none, it is 1.
    pub weights: Vec<Polyline>,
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
        Self { at_zero, terms, weights: Vec::new(), surplus: f64::INFINITY, minimum: f64::INFINITY }
    }

    fn can_be_negative(&self) -> bool {
        if !self.weights.is_empty() {
            // A surface's terms each rise by 1, so its value at a corner is the sum of their weights up to there.
            let is_negative = |surplus: f64| {
                let mut total = 0.0;
                self.weights.iter().any(|weight| {
                    total += weight.at(surplus);
                    total < 0.0
                })
            };
            return self.surpluses().any(is_negative);
        }
        let is_negative = |(surplus, deficit): (f64, f64)| self.at(surplus, deficit.max(f64::MIN_POSITIVE)) < 0.0;
        self.at_zero < 0.0 || self.corners(0.0).any(is_negative)
    }

    /// The surpluses at which the weights have kinks.
    pub(in crate::insurance) fn surpluses(&self) -> impl Iterator<Item = f64> {
        self.weights.first().into_iter().flat_map(Polyline::places)
    }

    /// The `(surplus, deficit)` of each corner, with `beyond` added to the deficit.
    pub(in crate::insurance) fn corners(&self, beyond: f64) -> impl Iterator<Item = (f64, f64)> {
        let deficits = move || self.terms.iter().flat_map(|term| term.corners()).map(move |deficit| deficit + beyond);
        self.surpluses().chain([0.0]).flat_map(move |surplus| deficits().map(move |deficit| (surplus, deficit)))
    }

    /// What the term of this `index` is multiplied by.
    pub(super) fn weight(&self, index: usize, surplus: f64) -> f64 {
        self.weights.get(index).map_or(1.0, |weight| weight.at(surplus))
    }

    pub(in crate::insurance) fn at(&self, surplus: f64, deficit: f64) -> f64 {
        let paid = |(index, term): (usize, &Term)| self.weight(index, surplus) * term.at(deficit);
        if deficit > 0.0 { self.terms.iter().enumerate().map(paid).sum() } else { self.at_zero }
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
        match self {
            Self::AtRuin(payment) => payment.surplus.is_infinite() && payment.weights.is_empty(),
            other => matches!(other, Self::One),
        }
    }

    /// What its expected value cannot be outside.
    pub(in crate::insurance) fn range(&self) -> (f64, f64) {
        match self {
            Self::One => (0.0, 1.0),
            Self::AtRuin(payment) if payment.can_be_negative() => (f64::NEG_INFINITY, f64::INFINITY),
            Self::Running(cost) if cost.can_be_negative() => (f64::NEG_INFINITY, f64::INFINITY),
            _ => (0.0, f64::INFINITY),
        }
    }
}
