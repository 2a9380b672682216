//! Short ways for tests to ask the engines, and to judge what they say.

use super::{Answers, Engine, Method, Scheme, Solver};
use crate::budget::Budget;
use crate::insurance::model::{Cell, Model, Question};
use crate::numerics::Estimate;
use crate::numerics::simulation::Effort;

pub(crate) const FOREVER: f64 = f64::INFINITY;
pub(crate) const AUTO: Method =
    Method::Auto { tolerance: 1e-6, effort: Effort { paths: None, tolerance: None, seed: 0 } };

pub(crate) fn cells(capitals: &[f64], horizon: f64) -> Vec<Cell> {
    capitals.iter().map(|&capital| Cell { capital, horizon }).collect()
}

/// To the default tolerance, by one engine or else by those that suit.
#[track_caller]
pub(crate) fn solve(engine: Option<Engine>, question: Question<'_>, capitals: &[f64], horizon: f64) -> Vec<Estimate> {
    Solver::new(engine, 1e-6, &Budget::default()).values(question, &cells(capitals, horizon)).unwrap()
}

#[track_caller]
pub(crate) fn ruin(model: &Model, capitals: &[f64], horizon: f64) -> Vec<Estimate> {
    solve(None, Question::ruin(model), capitals, horizon)
}

#[track_caller]
pub(crate) fn ruin_by(engine: Engine, model: &Model, capitals: &[f64], horizon: f64) -> Vec<Estimate> {
    solve(Some(engine), Question::ruin(model), capitals, horizon)
}

/// Asserts that the error covers a value known to near full precision, and is within a millionth of it.
#[track_caller]
pub(crate) fn assert_is(stated: Estimate, exact: f64) {
    assert!((stated.value - exact).abs() <= stated.error + 1e-12 * exact.abs(), "{stated:?} is not {exact:e}");
    assert!(stated.error <= 1.001e-6 * exact.abs(), "{stated:?} is not precise enough");
}

#[track_caller]
pub(crate) fn assert_agree(one: &[Estimate], other: &[Estimate]) {
    assert_eq!(one.len(), other.len());
    for (one, other) in one.iter().zip(other) {
        assert!((one.value - other.value).abs() <= one.error + other.error + 1e-300, "{one:?} and {other:?}");
    }
}

/// Asserts that ruin for ever meets its tolerance, and that the inversion and the lattice agree with it.
#[track_caller]
pub(crate) fn assert_engines_agree(model: &Model, capitals: &[f64]) {
    let best = ruin(model, capitals, FOREVER);
    assert!(best.iter().all(|estimate| estimate.meets(1e-6)), "{best:?}");
    for engine in [Engine::Laplace, Engine::Renewal] {
        assert_agree(&best, &ruin_by(engine, model, capitals, FOREVER));
    }
}

/// A 95% interval stretched to five standard errors, which any seed passes but for one in a million.
pub(crate) fn surely(interval: Estimate) -> Estimate {
    Estimate::new(interval.value, 2.55 * interval.error)
}

/// Asserts that a simulation agrees with the deterministic answer, to a share `precision` of it.
#[track_caller]
pub(crate) fn assert_simulates(
    question: Question<'_>,
    cells: &[Cell],
    scheme: Scheme,
    paths: u64,
    precision: f64,
) -> Answers {
    let (effort, budget) = (Effort { paths: Some(paths), tolerance: None, seed: 1 }, Budget::default());
    let simulated = question.answer(cells, Method::Simulation { scheme, effort }, &budget).unwrap();
    let exact = Solver::new(None, 1e-4, &budget).values(question, cells).unwrap();
    for (simulated, exact) in simulated.estimates().zip(exact) {
        assert_agree(&[surely(simulated)], &[exact]);
        assert!(simulated.error < precision * exact.value, "{simulated:?} is too wide");
    }
    simulated
}
