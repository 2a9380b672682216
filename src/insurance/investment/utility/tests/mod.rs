//! The best utility, against closed forms, second methods and simulation.

mod black_scholes;
mod factors;
mod simulation;

use super::{Investor, Optimum};
use crate::budget::Budget;
use crate::error::Kind;
use crate::insurance::investment::{Market, Tolerance};
use crate::insurance::model::Model;

/// With a capital of 3, a horizon of 4 and a risk aversion of 1/4.
fn investor(model: Model, market: Market) -> Investor {
    Investor::new(model, market, 3.0, 4.0, 0.25).unwrap()
}

fn best(investor: &Investor) -> Optimum {
    investor.optimum(Tolerance(1e-6), &Budget::default()).unwrap()
}

/// What investing adds to the certainty equivalent.
fn added(optimum: &Optimum) -> f64 {
    optimum.uninvested.unwrap().1
}

/// Asserts a refusal of this `kind` at `field`, and returns its detail.
#[track_caller]
fn refused(investor: &Investor, kind: Kind, field: &str) -> String {
    let error = investor.optimum(Tolerance(1e-6), &Budget::default()).err().unwrap();
    assert_eq!((error.kind, &*error.field), (kind, field));
    error.detail
}
