//! The fixed rate that pays for default.

use super::*;
use crate::bank::testing::{assert_calibrated, assert_close};

/// What the first swap adds to some `figure` of the price when its fixed rate is `rate`.
fn added(case: &Case, rate: f64, figure: fn(Price) -> f64) -> f64 {
    let mut swaps = case.swaps.clone();
    swaps[0].fixed_rate = rate;
    let of = |swaps: &[Swap]| match swaps {
        [] => 0.0,
        _ => figure(Case { swaps: swaps.to_vec(), ..case.clone() }.price(Method::Quadrature { tolerance: 1e-9 })),
    };
    of(&swaps) - of(&swaps[1..])
}

#[test]
fn pricing_at_the_break_even_rate_returns_the_target() {
    let mut running_first = mixed_swaps();
    running_first.swap(0, 1);
    for (case, target) in [
        (set(&[swap(1.0, 0.0, 10.0, 2)]), 0.0),
        (Case { curve: Curve::flat(-0.007), model: hull_white(0.0, 0.006), ..set(&[swap(-1.0, 0.0, 5.0, 1)]) }, 0.0),
        (set(&[swap(-1.0, 0.0, 10.0, 1)]).with_defaults(|it| it.counterparty = party(2.0, 0.0)), 5e4),
        (Case { model: hull_white(0.1, 0.0), ..set(&[swap(1.0, 0.0, 8.0, 1)]) }, 0.0),
        (set(&mixed_swaps()).with_defaults(|it| it.own = Some(party(0.03, 0.4))), -2e4),
        (set(&running_first).at_period_end(), 1e4),
    ] {
        let BreakEven { rate, risk_free_rate, adjustment, .. } = case.break_even(target, QUADRATURE).unwrap();
        let [below, above] =
            [-rate.error, rate.error].map(|it| added(&case, rate.value + it, |it| it.value.value) - target);
        assert!(below * above <= 0.0 && rate.error < 1e-6 * rate.value.abs().max(0.01), "{case:?} gave {rate:?}");
        assert!((added(&case, risk_free_rate, |price| price.risk_free_value) - target).abs() < 1e-8);
        assert_close(adjustment, added(&case, rate.value, |price| price.cva - price.dva), 1e-5);
    }
}

#[test]
fn the_root_is_not_cva_over_the_annuity() {
    let case = set(&[swap(1.0, 0.0, 30.0, 1)]).with_defaults(|it| it.counterparty = party(0.08, 0.3));
    let BreakEven { rate, risk_free_rate: par, .. } = case.break_even(0.0, QUADRATURE).unwrap();
    let shortcut = added(&case, par, |price| price.cva) / added(&case, par - 1.0, |price| price.risk_free_value);
    assert!(par - rate.value > 1.15 * shortcut);
}

#[test]
fn a_hedge_earns_a_better_rate_than_par() {
    let hedge = set(&[swap(1.0, 0.0, 7.0, 2), swap(-3.0, 0.035, 10.0, 2)]).break_even(0.0, QUADRATURE).unwrap();
    assert!(hedge.rate.value > hedge.risk_free_rate && hedge.adjustment < 0.0);
}

#[test]
fn a_simulated_rate_has_an_interval_that_covers() {
    let rate = |method| set(&mixed_swaps()).break_even(0.0, method).unwrap().rate;
    assert_calibrated(rate(QUADRATURE).value, |seed| rate(simulation(128, seed)));
}

/// Default is sure to come before the first payment, so a better rate cannot raise the value above 0.
#[test]
fn a_simulated_rate_needs_the_value_to_pass_its_target() {
    let doomed = set(&[swap(1.0, 0.0, 5.0, 1)]).with_defaults(|it| it.counterparty = party(60.0, 0.0));
    for seed in 0..8 {
        assert!(doomed.break_even(100.0, simulation(256, seed)).is_err(), "seed {seed}");
    }
}
