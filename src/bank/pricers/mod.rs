//! The methods that value products after default and funding.
//!
//! A trade with one maturity is priced by [`valuation`], which hands the [`equation`] to [`pde`], [`branching`] or
//! [`regression`]. The last two share [`sampling`]. A netting set of swaps is priced by its [`exposure`].
//! Dated trades are laid out as [`cash_flows`], and a netting set of them is a [`portfolio`].

pub(crate) mod portfolio;

pub(crate) mod cash_flows;
pub(crate) mod exposure;
pub(crate) mod valuation;

mod branching;
mod pde;
mod regression;

mod sampling;

pub(crate) mod equation;

pub(crate) use branching::{Branching, Polynomial};
pub(crate) use sampling::Sampling;

#[cfg(test)]
mod cases;
#[cfg(test)]
mod market_tests;
