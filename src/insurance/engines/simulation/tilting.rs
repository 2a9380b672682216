//! Exponential tilts of a heavy tail, which weight a loss y by e^(tilt·min(y, cap)).

use std::sync::Arc;

use super::dynamics::Dynamics;
use crate::insurance::model::{Cell, Model};
use crate::numerics::roots::rising_root;
use crate::numerics::table::Table;

/// A tilt stops at this many e-folds over the capital, within the range of a double.
const MOST_E_FOLDS: f64 = 600.0;

pub(super) struct Tilting<'a> {
    pub model: &'a Model,
    /// The model's own law.
    pub plain: Arc<Dynamics>,
    /// The rate of losses above each size; under renewal arrivals, the probability.
    pub tail: Table,
}

impl Tilting<'_> {
    /// Losses up to this size are not tilted, since not all of them are drawn.
    pub fn cut(&self) -> f64 {
        self.plain.cut.unwrap_or(0.0)
    }

    /// The mean weight of a jump, less 1: what the losses add, and what the gains take away.
    pub fn added_weight(&self, tilt: f64, cap: f64) -> [f64; 2] {
        let (cut, jumps) = (self.cut(), self.plain.jumps.rate());
        let above_cut = self.tail.weighted_integral(cut, cap.max(cut), -tilt).value;
        let of_losses = (tilt * cut).exp_m1() * self.tail.at(cut) + tilt * above_cut;
        let of_gains =
            self.model.gains.map_or(0.0, |gains| -gains.rate * tilt * gains.mean / (1.0 + tilt * gains.mean));
        [of_losses / jumps, of_gains / jumps]
    }

    /// The γ at which weighting each wait by e^(−γ·wait) makes up for a mean weight of 1 + `added` on each jump.
    pub fn wait_tilt(&self, added: f64) -> f64 {
        match &self.model.wait {
            _ if added == 0.0 => 0.0,
            None => self.plain.rate * added,
            Some(wait) => {
                rising_root(|rate| -wait.cumulant(-rate) - added.ln_1p(), added.ln_1p() / wait.mean(), f64::INFINITY)
                    .filter(|_| added < 1e10)
                    .unwrap_or(f64::INFINITY)
            }
        }
    }

    /// The yearly growth of the weight e^(tilt·fall), for jumps of a mean weight 1 + `added`.
    pub fn growth_with(&self, tilt: f64, added: f64) -> f64 {
        self.wait_tilt(added) - tilt * self.plain.drift + 0.5 * (tilt * self.plain.volatility).powi(2)
    }

    pub fn growth(&self, tilt: f64, cap: f64) -> f64 {
        self.growth_with(tilt, self.added_weight(tilt, cap).iter().sum())
    }

    /// The tilt with the least exponential bound on discounted ruin by losses that are capped at `cap` of that tilt, and
    /// the logarithm of the bound.
    pub fn least_bound(&self, cell: Cell, discount: f64, cap: impl Fn(f64) -> f64) -> (f64, f64) {
        let bound = |tilt: f64| self.log_bound(cell, discount, tilt, cap(tilt));
        let (mut low, mut high) = (0.0, MOST_E_FOLDS / cell.capital);
        while cell.capital > 0.0 && (high - low) * cell.capital > 0.05 {
            let (left, right) = (low + 0.45 * (high - low), low + 0.55 * (high - low));
            if bound(right) < bound(left) { low = left } else { high = right }
        }
        (low, bound(low))
    }

    pub fn log_bound(&self, cell: Cell, discount: f64, tilt: f64, cap: f64) -> f64 {
        let growth = self.growth(tilt, cap) - discount;
        (if growth <= 0.0 { 0.0 } else { growth * cell.horizon }) - tilt * cell.capital
    }
}
