//! Short ways to write the models that tests use.

use super::{Gains, Loss, LossStream, Model, Premium, Size};
use crate::budget::Budget;
use crate::error::Result;

/// The size, ready for a model.
pub(crate) fn ready(size: Result<Size>) -> Size {
    size.and_then(|size| size.prepared(&Budget::default())).unwrap()
}

pub(crate) fn exponential(mean: f64) -> Size {
    ready(Size::exponential(Some(mean), None))
}

pub(crate) fn gamma(shape: f64, rate: f64) -> Size {
    ready(Size::gamma(shape, rate))
}

pub(crate) fn lognormal(meanlog: f64, sdlog: f64) -> Size {
    ready(Size::lognormal(meanlog, sdlog))
}

pub(crate) fn weibull(shape: f64, scale: f64) -> Size {
    ready(Size::weibull(shape, scale))
}

pub(crate) fn pareto(shape: f64, scale: f64) -> Size {
    ready(Size::pareto(shape, scale))
}

pub(crate) fn constant(value: f64) -> Size {
    ready(Size::constant(value))
}

pub(crate) fn uniform(min: f64, max: f64) -> Size {
    ready(Size::uniform(min, max))
}

pub(crate) fn empirical(values: &[f64]) -> Size {
    ready(Size::empirical(values.to_vec(), None, &Budget::default().limits))
}

pub(crate) fn mixture(weights: &[f64], components: &[Size]) -> Size {
    ready(Size::mixture(weights, components.to_vec()))
}

pub(crate) fn poisson(rate: f64, size: Size) -> Loss {
    Loss::compound_poisson(rate, size).unwrap()
}

pub(crate) fn model(premium: Premium, volatility: f64, losses: &[Loss], gains: Option<Gains>) -> Model {
    Model::new(premium, volatility, losses.iter().cloned().map(LossStream::Levy).collect(), gains).unwrap()
}

/// A model with no gains.
pub(crate) fn levy(drift: f64, volatility: f64, losses: &[Loss]) -> Model {
    model(Premium::Drift(drift), volatility, losses, None)
}

/// One claim a year, and no volatility.
pub(crate) fn loaded(loading: f64, size: Size) -> Model {
    model(Premium::Loading(loading), 0.0, &[poisson(1.0, size)], None)
}

pub(crate) fn renewal(drift: f64, wait: Size, size: Size) -> Model {
    Model::new(Premium::Drift(drift), 0.0, vec![LossStream::Renewal { wait, size }], None).unwrap()
}

pub(crate) fn jump_diffusion() -> Model {
    levy(1.5, 0.5, &[poisson(1.0, gamma(2.0, 2.0))])
}

/// Ruin for ever with exponential claims of mean 1.
pub(crate) fn classical(loading: f64, capital: f64) -> f64 {
    (-capital * loading / (1.0 + loading)).exp() / (1.0 + loading)
}

/// Simpson's rule.
pub(crate) fn integral(f: impl Fn(f64) -> f64, from: f64, to: f64) -> f64 {
    let (pairs, step) = (4000, (to - from) / 8000.0);
    let at = |index: u32| f(from + step * f64::from(index));
    (0..pairs).map(|pair| at(2 * pair) + 4.0 * at(2 * pair + 1) + at(2 * pair + 2)).sum::<f64>() * step / 3.0
}

#[track_caller]
pub(crate) fn assert_close(got: f64, expected: f64, relative: f64) {
    assert!((got - expected).abs() <= relative * expected.abs(), "got {got:e}, expected {expected:e}");
}
