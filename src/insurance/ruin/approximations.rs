//! The classical approximations, to set beside the exact probability.

use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::engines::{brownian, cramer_constant};
use crate::insurance::model::{Cell, Surplus};

/// Probabilities, each absent where it does not apply.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Approximations {
    /// exp(−R·capital), an upper bound at any horizon. It needs the adjustment coefficient R.
    pub lundberg_bound: Option<f64>,
    /// C·exp(−R·capital), the light-tailed asymptote for ever.
    pub cramer_lundberg: Option<f64>,
    /// Ruin of a Brownian motion with the same mean and variance. It needs a finite variance.
    pub diffusion: Option<f64>,
    /// The integrated tail over the mean drift, the heavy-tailed asymptote for ever.
    pub heavy_tail: Option<f64>,
}

/// With interest or a Cox loss, none applies.
pub(crate) fn approximations(surplus: &Surplus, cells: &[Cell], budget: &Budget) -> Result<Vec<Approximations>> {
    if !surplus.is_homogeneous() {
        return Ok(vec![Approximations::default(); cells.len()]);
    }
    let (adjustment, (mean_drift, variance)) = (surplus.adjustment_coefficient(), surplus.moments(1.0));
    let constant = surplus.classical().zip(adjustment).and_then(|(model, rate)| cramer_constant(model, rate, budget));
    let model = &surplus.model;
    let reach = cells.iter().map(|cell| cell.capital).fold(0.0, f64::max);
    let is_heavy = model.abscissa() == 0.0 && mean_drift > 0.0;
    let excess = is_heavy.then(|| model.excess_losses(reach, budget)).transpose()?;
    let variance = Some(variance).filter(|variance| variance.is_finite());
    let approximate = |&cell: &Cell| {
        let (bound, forever) = (adjustment.map(|rate| (-rate * cell.capital).exp()), cell.horizon.is_infinite());
        let passage = |variance: f64| brownian::passage(mean_drift, variance.sqrt(), 0.0, cell).value;
        Approximations {
            lundberg_bound: bound,
            cramer_lundberg: constant.zip(bound).filter(|_| forever).map(|(constant, bound)| constant * bound),
            diffusion: variance.map(|variance| {
                if cell.horizon == 0.0 { f64::from(cell.capital == 0.0) } else { passage(variance).min(1.0) }
            }),
            heavy_tail: excess.as_ref().filter(|_| forever).map(|excess| (excess(cell.capital) / mean_drift).min(1.0)),
        }
    };
    let within_budget = |cell: &Cell| {
        budget.check().map(|()| if cell.capital < 0.0 { Approximations::default() } else { approximate(cell) })
    };
    cells.iter().map(within_budget).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::engines::testing::*;
    use crate::insurance::model::Model;
    use crate::insurance::model::testing::*;

    fn at_1000(model: &Model, horizon: f64) -> Approximations {
        approximations(&model.clone().into(), &cells(&[1e3], horizon), &Budget::default()).unwrap()[0]
    }

    #[test]
    fn a_light_tail_reaches_its_asymptote_below_its_bound() {
        let (light, exact) = (at_1000(&jump_diffusion(), FOREVER), ruin(&jump_diffusion(), &[1e3], FOREVER)[0].value);
        assert_close(light.cramer_lundberg.unwrap(), exact, 1e-8);
        assert_close(light.diffusion.unwrap(), (-1e3f64 / 1.75).exp(), 1e-12);
        assert!(light.lundberg_bound > Some(exact) && light.heavy_tail.is_none());
        assert!(at_1000(&jump_diffusion(), 1.0).cramer_lundberg.is_none());
    }

    #[test]
    fn a_tail_with_no_variance_has_only_its_own_asymptote() {
        let heavy = at_1000(&loaded(0.5, pareto(2.0, 1.0)), FOREVER);
        assert_close(heavy.heavy_tail.unwrap(), 2.0 / 1001.0, 1e-9);
        assert_eq!([heavy.lundberg_bound, heavy.cramer_lundberg, heavy.diffusion], [None; 3]);
    }
}
