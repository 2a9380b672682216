//! Ruin for ever with exponential claims, where the sum over roots has one term and both of its numbers are known.

use crate::insurance::model::{Cell, Loss, Penalty, Question};
use crate::numerics::Estimate;

/// Units in the last place of the factor and of the exponent. Derived: each takes four roundings, and this is twice that.
const ROUNDINGS: f64 = 8.0;

/// ψ(u) = ρ·e^(−Ru), where ρ is the mean claims over the drift, and R is 1 − ρ over the mean claim (Asmussen and
/// Albrecher 2010, chapter IV).
pub(super) struct Cramer {
    at_zero: f64,
    rate: f64,
    /// The relative error of the rate, which comes from a difference.
    rate_error: f64,
}

impl Cramer {
    /// None for any other question.
    pub fn of(Question { model, penalty, discount }: Question<'_>) -> Option<Self> {
        let [Loss::CompoundPoisson { rate, size }] = &model.losses[..] else { return None };
        let is_plain = model.volatility == 0.0 && model.gains.is_none() && model.wait.is_none();
        let is_ruin = matches!(penalty, Penalty::One) && discount == 0.0;
        let decay = size.exponential_rate().filter(|_| is_plain && is_ruin && model.mean_drift() > 0.0)?;
        Some(Self {
            at_zero: rate / decay / model.drift,
            rate: decay * (model.mean_drift() / model.drift),
            rate_error: model.mean_drift.error / model.mean_drift() + ROUNDINGS * f64::EPSILON,
        })
    }

    /// None by a horizon, and where the value has underflowed or misses the `tolerance`.
    pub fn at(&self, Cell { capital, horizon }: Cell, tolerance: f64) -> Option<Estimate> {
        let exponent = (capital > 0.0 && horizon.is_infinite()).then_some(self.rate * capital)?;
        let (value, shift) = (self.at_zero * (-exponent).exp(), exponent * self.rate_error);
        // e^x − 1 is below x(1 + x) for x up to 1.
        let estimate = Estimate::new(value, value * shift * (1.0 + shift)).rounded(ROUNDINGS);
        (value > 1e-290 && shift < 1.0 && estimate.meets(tolerance)).then_some(estimate)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::engines::Engine;
    use crate::insurance::engines::testing::*;
    use crate::insurance::model::testing::*;

    #[test]
    fn the_formula_is_the_sum_over_roots_and_serves_nothing_else() {
        for (loading, capital) in [(0.25, 0.01), (0.25, 6000.0), (1e-7, 1e8), (300.0, 2.0)] {
            let model = loaded(loading, exponential(3.0));
            let formula = Cramer::of(Question::ruin(&model)).unwrap().at(Cell::forever(capital), 1e-6).unwrap();
            let sum = ruin_by(Engine::Roots, &model, &[capital], FOREVER)[0];
            assert!((formula.value - sum.value).abs() <= formula.error + sum.error, "{formula:?} and {sum:?}");
        }
        let others = [levy(1.25, 0.1, &[poisson(1.0, exponential(1.0))]), loaded(0.25, gamma(2.0, 2.0))];
        assert!(others.iter().all(|model| Cramer::of(Question::ruin(model)).is_none()));
    }
}
