//! Netting sets against closed forms, a second method and an independent simulation.

mod break_even;
mod price;
mod reference;

use super::break_even::BreakEven;
use super::netting_set::Price;
use super::{DefaultTiming, Defaults, ExposurePoint, Method, NettingSet, ProfileRequest};
use crate::bank::market::Curve;
use crate::bank::market::models::HullWhite;
use crate::bank::products::{Side, Swap};
use crate::bank::testing::party;
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::Estimate;
use crate::numerics::simulation::Effort;

const QUADRATURE: Method = Method::Quadrature { tolerance: 1e-6 };

fn simulation(paths: u64, seed: u64) -> Method {
    Method::Simulation(Effort { paths: Some(paths), tolerance: None, seed })
}

fn hull_white(mean_reversion: f64, volatility: f64) -> HullWhite {
    HullWhite::new(mean_reversion, volatility).unwrap()
}

/// A swap on `millions`, which we pay fixed on if they are positive.
fn swap(millions: f64, fixed_rate: f64, maturity: f64, payments_per_year: u32) -> Swap {
    let (side, notional) = (if millions > 0.0 { Side::Payer } else { Side::Receiver }, 1e6 * millions.abs());
    Swap { side, notional, fixed_rate, start: 0.0, maturity, payments_per_year, current_fixing: None }
}

/// Three frequencies, with a running swap, a forward start and a stub.
fn mixed_swaps() -> Vec<Swap> {
    vec![
        swap(1.0, 0.029, 6.0, 1),
        Swap { start: -0.75, current_fixing: Some(0.035), ..swap(-0.8, 0.027, 4.75, 2) },
        Swap { start: 1.0, ..swap(-0.5, 0.031, 5.1, 4) },
    ]
}

/// Swaps with scattered terms, the same on every run.
fn scattered_swaps(count: u32) -> Vec<Swap> {
    let spread = |index: u32, prime: f64| (f64::from(index + 1) * prime.sqrt()).fract();
    let one = |index| {
        let start = 2.0 * spread(index, 2.0) - 1.0;
        let (millions, rate) = (4.0 * spread(index, 3.0) - 2.0, 0.02 + 0.02 * spread(index, 5.0));
        let terms = swap(millions, rate, start + (2.0 + 8.0 * spread(index, 7.0)).floor(), 1 << (index % 3));
        Swap { start, current_fixing: (start < 0.0).then_some(0.02), ..terms }
    };
    (0..count).map(one).collect()
}

#[derive(Debug, Clone)]
struct Case {
    swaps: Vec<Swap>,
    curve: Curve,
    model: HullWhite,
    defaults: Defaults,
}

fn set(swaps: &[Swap]) -> Case {
    Case {
        swaps: swaps.to_vec(),
        curve: Curve::from_zero_rates(&[2.0, 6.0, 15.0], &[0.021, 0.028, 0.033]).unwrap(),
        model: hull_white(0.06, 0.011),
        defaults: Defaults { counterparty: party(0.04, 0.35), own: None, timing: DefaultTiming::Continuous },
    }
}

impl Case {
    fn with_defaults(mut self, change: impl FnOnce(&mut Defaults)) -> Self {
        change(&mut self.defaults);
        self
    }

    fn at_period_end(self) -> Self {
        self.with_defaults(|defaults| defaults.timing = DefaultTiming::PeriodEnd)
    }

    fn build(&self) -> NettingSet {
        let Self { swaps, curve, model, defaults } = self.clone();
        NettingSet::new(swaps, curve, model, defaults, &Budget::default()).unwrap()
    }

    fn price(&self, method: Method) -> Price {
        let no_profile = ProfileRequest::new(Some(Vec::new()), 0.95).unwrap();
        self.build().price(method, &no_profile, &Budget::default()).unwrap().0.answer
    }

    fn adjustment(&self, method: Method) -> Estimate {
        let price = self.price(method);
        Estimate::new(price.cva - price.dva, price.value.error)
    }

    /// The exposure at `time`, with its quantile at 0.9.
    fn exposure(&self, time: f64) -> ExposurePoint {
        let profile = ProfileRequest::new(Some(vec![time]), 0.9).unwrap();
        self.build().price(QUADRATURE, &profile, &Budget::default()).unwrap().1.remove(0)
    }

    /// For the first swap.
    fn break_even(&self, target: f64, method: Method) -> Result<BreakEven> {
        Ok(self.build().break_even(0, target, method, &Budget::default())?.answer)
    }
}
