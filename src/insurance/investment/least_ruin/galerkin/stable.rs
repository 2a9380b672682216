//! What stable losses with an index α above 1 change, for an insurer that holds nothing.
//!
//! They are compensated, so J has ∫ν̄(y)(u(x − y) − u(x))dy in it. That is the finite part of the usual integral, less u
//! times the finite part of their mean. The surplus creeps upwards and falls below 0 at once, and with no Brownian part
//! u starts like x^(α − 2), at a height that is free.

use crate::error::{Error, Result};
use crate::insurance::model::{Loss, Model, Premium};

/// Where the drift is negative a free solution grows, and it may do so by this many e-folds on one panel.
const GROWTH_PER_PANEL: f64 = 5.0;
/// The first panel ends no nearer to 0 than this many typical losses, well within the tables.
pub(super) const NEAREST_EDGE: f64 = 1e-17;

/// All money is in the kernel's unit.
pub(super) struct Stable {
    /// The finite part of their yearly mean, which belongs to the drift.
    pub mean: f64,
    /// These losses and the Brownian part, with the model's drift, in money.
    creeping: Model,
    interest: f64,
    unit: f64,
    /// 2 − α, or 0 with a Brownian part.
    fading: f64,
}

impl Stable {
    /// None if the `model` has no such loss.
    pub fn of(model: &Model, interest: f64, unit: f64) -> Result<Option<Self>> {
        let losses: Vec<Loss> = model.losses.iter().filter(|loss| loss.stable_index().is_some()).cloned().collect();
        let Some(index) = losses.iter().filter_map(Loss::stable_index).reduce(f64::max) else { return Ok(None) };
        Ok(Some(Self {
            mean: losses.iter().map(Loss::finite_part_of_mean).sum::<f64>() / unit,
            creeping: Model::levy(Premium::Drift(model.drift), model.volatility, losses, None)?,
            interest,
            unit,
            fading: if model.volatility > 0.0 { 0.0 } else { 2.0 - index },
        }))
    }

    /// Adds to the rising `edges` of a mesh those that it needs. It is `unsupported` if they would then be over `most`.
    pub fn complete(&self, edges: &mut Vec<f64>, most: usize) -> Result<()> {
        let mut place = 1;
        while let Some(&[from, to]) = edges.get(place - 1..=place) {
            let growth = self.creeping.clone().with_more_drift(self.interest * from * self.unit).lundberg_exponent(0.0);
            if growth.is_some_and(|growth| growth * (to - from) * self.unit <= GROWTH_PER_PANEL) {
                place += 1;
            } else if edges.len() < most {
                edges.insert(place, from.midpoint(to));
            } else {
                return Err(Error::unsupported("model.drift", "is too far below 0 for the equation; use auto"));
            }
        }
        Ok(())
    }

    /// The share of an error in ψ at an `edge` that is left at a `capital` above it. The scheme keeps the integral of
    /// the equation exactly, so the error is mostly made good just above the edge.
    pub fn felt(&self, edge: f64, capital: f64) -> f64 {
        /// Chosen, and checked by benches/coverage_papers.py.
        const SAFETY: f64 = 4.0;
        (SAFETY * (edge / capital.min(1.0)).powf(self.fading)).min(1.0)
    }
}
