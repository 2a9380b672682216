//! The pricing equation of Burgard and Kjaer (2011) for a trade with one maturity, apart from any way to solve it.

mod answer;
mod charges;
mod dynamics;
mod elastic;
mod law;
mod lognormal;
mod model;
mod pace;
pub(super) mod risk_free;
mod term;

pub(crate) use answer::Answer;
pub(super) use answer::Question;
pub(super) use charges::{Charges, Span};
pub(crate) use charges::{CloseOut, Credit, WrongWay};
pub(super) use dynamics::{Aggregation, Factor};
pub(super) use elastic::Elastic;
pub(super) use law::Law;
pub(crate) use model::Model;
pub(super) use model::Period;
pub(crate) use term::Goal;
pub(super) use term::{Equation, several_solutions, shown};
