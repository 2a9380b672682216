//! What trades pay, as checked data. Nothing here prices.

mod dated;
mod legs;
mod payoff;
mod swap;
mod underlying;

pub(crate) use dated::{CurrencyLeg, DatedSwap, DatedTrade, FixedLeg, FloatingLeg, FxForward};
pub(crate) use legs::{Leg, LegKind, Term, Trade};
pub(in crate::bank) use payoff::{Payoff, Piece, Sides};
pub(in crate::bank) use swap::{Period, SAME_DATE};
pub(crate) use swap::{Side, Swap, SwapTerms};
pub(crate) use underlying::{Underlying, Weights};
