//! A trade that pays the sum of its legs at one date, and the terms of it that a break-even can move.

use crate::error::{Error, Result, require};
use crate::range::check_length;

const MOST_LEGS: usize = 1000;

/// What one unit of a leg pays, with x = gearing × underlying.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum LegKind {
    /// x.
    Asset,
    /// 1.
    Cash,
    /// (x − strike)⁺.
    Call,
    /// (strike − x)⁺.
    Put,
    /// max(x, strike).
    Floored,
    /// 1 if x ≥ strike.
    DigitalCall,
    /// 1 if x < strike.
    DigitalPut,
}

impl LegKind {
    pub(super) fn has_strike(self) -> bool {
        !matches!(self, Self::Asset | Self::Cash)
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Leg {
    pub(in crate::bank) kind: LegKind,
    pub(super) quantity: f64,
    pub(in crate::bank) gearing: f64,
    /// None for the kinds that have none, and perhaps for a strike that is to be solved for.
    pub(super) strike: Option<f64>,
}

impl Leg {
    pub fn new(kind: LegKind, strike: Option<f64>, quantity: f64, gearing: f64) -> Result<Self> {
        require(strike.is_none() || kind.has_strike(), "strike", "an `asset` or `cash` leg has no strike; remove it")?;
        Ok(Self { kind, quantity, gearing, strike })
    }
}

/// A number in a trade; all but the premium belong to the leg with the given index.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Term {
    ForwardPremium,
    Strike(usize),
    Quantity(usize),
    Gearing(usize),
}

#[derive(Debug, Clone)]
pub(crate) struct Trade {
    pub(in crate::bank) legs: Vec<Leg>,
    /// What we pay at maturity.
    pub(in crate::bank) forward_premium: f64,
}

impl Trade {
    pub fn new(legs: Vec<Leg>, forward_premium: f64) -> Result<Self> {
        check_length("legs", legs.len(), 1, MOST_LEGS)?;
        Ok(Self { legs, forward_premium })
    }

    /// Refuses a leg that lacks its strike, unless that is the `unknown` term.
    pub(in crate::bank) fn check_strikes(&self, unknown: Option<Term>) -> Result<()> {
        let lacks = |&(index, leg): &(usize, &Leg)| {
            leg.kind.has_strike() && leg.strike.is_none() && unknown != Some(Term::Strike(index))
        };
        let first = self.legs.iter().enumerate().find(lacks);
        first
            .map_or(Ok(()), |(index, _)| Err(Error::invalid(format!("legs[{index}].strike"), "this field is required")))
    }

    /// Refuses a `term` that the trade does not have, or that its payoff does not depend on.
    pub(in crate::bank) fn check_term(&self, term: Term) -> Result<()> {
        let (Term::Strike(index) | Term::Quantity(index) | Term::Gearing(index)) = term else { return Ok(()) };
        let no_leg =
            || Error::invalid("", format!("names no leg; they are numbered from 0 to {}", self.legs.len() - 1));
        let idle = match (term, self.legs.get(index).ok_or_else(no_leg)?.kind) {
            (Term::Strike(_), kind) if !kind.has_strike() => "strike",
            (Term::Gearing(_), LegKind::Cash) => "gearing",
            _ => return Ok(()),
        };
        Err(Error::invalid("", format!("what leg {index} pays does not depend on a {idle}; try its quantity")))
    }

    /// The place of a `term` that has passed [`Self::check_term`]. A strike that was left out starts at 0.
    pub(in crate::bank) fn term_mut(&mut self, term: Term) -> &mut f64 {
        match term {
            Term::ForwardPremium => &mut self.forward_premium,
            Term::Strike(leg) => self.legs[leg].strike.get_or_insert(0.0),
            Term::Quantity(leg) => &mut self.legs[leg].quantity,
            Term::Gearing(leg) => &mut self.legs[leg].gearing,
        }
    }
}
