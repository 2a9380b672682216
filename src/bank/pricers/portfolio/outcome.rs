//! What one run of an engine gives.

use super::tally::{Derivatives, Gradient};
use super::terms::{Charges, adjustment};
use crate::error::Warning;
use crate::numerics::Estimate;
use crate::numerics::simulation::error_of_differences;

/// Which derivatives a run tallies.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Value,
    /// Those that share the CVA among the claims.
    Shares,
    /// Those of the adjustment.
    Slopes,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Outcome {
    pub charges: Charges,
    /// Every error but that of sampling.
    pub bias: f64,
    /// The part of that which no larger plan would lessen.
    pub floor: f64,
    /// The part that only more strata would.
    pub grid_bias: f64,
    /// About how much of a simulation's variance comes from its points, and not from its times.
    pub variance_of_points: f64,
    /// A simulation is a sum of pieces that are each drawn twice. These are half the differences, whose squares sum to
    /// an unbiased estimate of its variance.
    pub differences: Vec<Charges>,
    /// A quadrature's rule less a coarser one, on each span.
    pub discrepancies: Vec<f64>,
    pub gradient: Gradient,
    pub warning: Option<Warning>,
}

impl Outcome {
    /// What a tolerance is a share of.
    pub fn size(&self) -> f64 {
        self.charges.iter().map(|charge| charge.abs()).sum()
    }

    /// Its error is also that of each charge.
    pub fn adjustment(&self) -> Estimate {
        let of_charge = |side: usize| error_of_differences(self.differences.iter().map(move |it| it[side])).1;
        let whole = error_of_differences(self.differences.iter().copied().map(adjustment)).1;
        Estimate::new(adjustment(self.charges), self.bias + (0..3).map(of_charge).fold(whole, f64::max))
    }

    /// The share of a simulation's variance that comes from its points.
    pub fn share_of_points(&self) -> f64 {
        let whole: f64 = self.differences.iter().flatten().map(|it| it * it).sum();
        if whole > 0.0 { (self.variance_of_points / whole).min(1.0) } else { 1.0 }
    }

    pub fn std_error(&self) -> f64 {
        error_of_differences(self.differences.iter().copied().map(adjustment)).0
    }

    /// How far this adjustment is above one from the same plan, with the error of sampling or of a fixed rule alone,
    /// and the standard error.
    pub fn above(&self, base: &Self) -> (Estimate, f64) {
        let bases = base.differences.iter().copied().map(adjustment).chain(std::iter::repeat(0.0));
        let (std_error, error) =
            error_of_differences(self.differences.iter().zip(bases).map(|(&it, base)| adjustment(it) - base));
        let rule: f64 =
            self.discrepancies.iter().zip(&base.discrepancies).map(|(ours, base)| (ours - base).abs()).sum();
        (Estimate::new(adjustment(self.charges) - adjustment(base.charges), error + rule), std_error)
    }

    /// From the two draws of each piece, and the derivatives that each group of pieces gave in its two draws.
    pub fn of_draws(pieces: impl Iterator<Item = [Charges; 2]>, groups: Vec<Derivatives>) -> Self {
        let mut outcome = Self::default();
        for [first, second] in pieces {
            outcome.charges = [0, 1, 2].map(|side| outcome.charges[side] + 0.5 * (first[side] + second[side]));
            outcome.differences.push([0, 1, 2].map(|side| 0.5 * (first[side] - second[side])));
        }
        let (gradient, mut groups) = (&mut outcome.gradient, groups.into_iter());
        while let (Some(first), Some(second)) = (groups.next(), groups.next()) {
            let mut deviation = Derivatives::default();
            for (draw, sign) in [(first, 0.5), (second, -0.5)] {
                gradient.mean.add(&draw, 0.5);
                deviation.add(&draw, sign);
            }
            gradient.deviations.push(deviation);
        }
        gradient.is_sampled = true;
        outcome
    }
}
