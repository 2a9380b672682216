//! What stable losses with an index α above 1 change, for an insurer that holds nothing.
//!
//! They are compensated, so J has ∫ν̄(y)(u(x − y) − u(x))dy in it. That is the finite part of the usual integral, less u
//! times the finite part of their mean. The surplus creeps upwards and falls below 0 at once, and with no Brownian part
//! u starts like x^(α − 2), at a height that is free.

use crate::error::{Error, Result};
use crate::insurance::model::{Loss, Model, Premium};

/// Where the drift is negative a free solution grows, and a panel is as wide as it takes to grow by this many e-folds.
const GROWTH_PER_PANEL: f64 = 4.0;
/// The most panels that are spent on that.
const MOST_STOPS: usize = 100;
/// The first panel ends no nearer to 0 than this many typical losses, well within the tables.
pub(super) const NEAREST_EDGE: f64 = 1e-17;

/// All money is in the kernel's unit.
pub(super) struct Stable {
    /// The finite part of their yearly mean, which belongs to the drift.
    pub mean: f64,
    /// Capitals that must be edges, rising.
    pub stops: Vec<f64>,
    /// 2 − α, or 0 with a Brownian part.
    fading: f64,
}

impl Stable {
    /// None if the `model` has no such loss.
    pub fn of(model: &Model, interest: f64, unit: f64) -> Result<Option<Self>> {
        let losses: Vec<Loss> = model.losses.iter().filter(|loss| loss.stable_index().is_some()).cloned().collect();
        let Some(index) = losses.iter().filter_map(Loss::stable_index).reduce(f64::max) else { return Ok(None) };
        let (mut capital, mut stops) = (0.0, Vec::new());
        while model.drift + interest * capital < 0.0 {
            let local =
                Model::levy(Premium::Drift(model.drift + interest * capital), model.volatility, losses.clone(), None)?;
            let Some(growth) = local.lundberg_exponent(0.0).filter(|_| stops.len() < MOST_STOPS) else {
                return Err(Error::unsupported("model.drift", "is too far below 0 for the equation; use auto"));
            };
            capital = (capital + GROWTH_PER_PANEL / growth).min(-1.001 * model.drift / interest);
            stops.push(capital / unit);
        }
        let mean = losses.iter().map(Loss::finite_part_of_mean).sum::<f64>() / unit;
        Ok(Some(Self { mean, stops, fading: if model.volatility > 0.0 { 0.0 } else { 2.0 - index } }))
    }

    /// The share of an error in ψ at an `edge` that is left at a `capital` above it. The scheme keeps the integral of
    /// the equation exactly, so the error is mostly made good just above the edge.
    pub fn felt(&self, edge: f64, capital: f64) -> f64 {
        /// Chosen, and checked by benches/coverage_papers.py.
        const SAFETY: f64 = 4.0;
        (SAFETY * (edge / capital.min(1.0)).powf(self.fading)).min(1.0)
    }
}
