//! The CVA, DVA and funding of a netting set of dated trades, in several currencies and with collateral.
//!
//! The trades are netted into a [`book`] of claims. At any future time each currency's claims are a [`strip`]: one
//! series in its short rate. A [`snapshot`] adds the options and the exchange rates, and a [`slice`] joins the snapshots
//! of a default and of the margin call before it with the law of their [`gaussians`].
//!
//! | the set | averaged over rates and the time of default by |
//! |---|---|
//! | swaps in one currency, with no collateral | [`quadrature`], over the [`law`] of its value |
//! | any, with risk-free close-out | [`sampling`] each slice by itself |
//! | with risky close-out or wrong-way risk | whole [`paths`], and the [`survival`] along each |
//!
//! Each gives an [`outcome`] with a [`tally`] of derivatives, and the [`engine`] works one up to a tolerance.

mod break_even;
mod price;
mod sensitivities;

mod profile;

mod engine;
mod sizing;

mod paths;
mod quadrature;
mod sampling;

mod law;
mod scenarios;
mod slice;
mod strata;
mod survival;

mod options;
mod running;
mod snapshot;
mod strip;

mod book;
mod gaussians;
mod ladder;
mod outcome;
mod tally;
mod terms;

pub(crate) use break_even::Unknown;
pub(crate) use engine::{Method, Ran};
pub(crate) use price::Portfolio;
pub(crate) use terms::{Collateral, Terms};

/// The paths that are valued side by side.
const LANES: usize = 32;
type Block = [f64; LANES];
