//! The value and the exposure.

use super::*;
use crate::bank::market::credit::{Intensity, Party, Quotes};
use crate::bank::testing::{assert_calibrated, assert_close, assert_covers, gamma_ou};
use crate::numerics::special::normal_cdf;

#[track_caller]
fn assert_adjustment(case: &Case, expected: f64) {
    let adjustment = case.adjustment(QUADRATURE);
    assert_covers(adjustment, expected, 0.0);
    assert!(adjustment.meets(1e-6), "{adjustment:?}");
}

/// Two swaps that offset but for their fixings.
fn basis_pair() -> [Swap; 2] {
    [swap(1.0, 0.027, 5.0, 1), swap(-1.0, 0.0268, 5.0, 4)]
}

#[test]
fn one_forward_period_is_a_put_on_a_bond() {
    // From 3 to 4 years. Until it is fixed the exposure is an option that expires at default, and then a caplet.
    for (reversion, volatility, rate, strike) in [(0.0, 0.01, -0.005, -0.004), (0.3, 0.08, 0.03, 0.06f64)] {
        let duration =
            |time: f64| if reversion == 0.0 { time } else { (1.0 - f64::exp(-reversion * time)) / reversion };
        let put = |expiry: f64| {
            let deviation =
                volatility * (duration(4.0 - expiry) - duration(3.0 - expiry)) * (duration(2.0 * expiry) / 2.0).sqrt();
            let (near, far) = (f64::exp(-3.0 * rate), (1.0 + strike) * f64::exp(-4.0 * rate));
            let distance = (near / far).ln() / deviation + 0.5 * deviation;
            near * normal_cdf(distance) - far * normal_cdf(distance - deviation)
        };
        let times = (0..200_000).map(|step| (f64::from(step) + 0.5) * 3.0 / 200_000.0);
        let before: f64 = times.map(|time| 0.04 * (-0.04 * time).exp() * put(time) * 3.0 / 200_000.0).sum();
        let expected = 0.65e6 * (before + (f64::exp(-0.12) - f64::exp(-0.16)) * put(3.0));
        let forward = set(&[Swap { start: 3.0, ..swap(1.0, strike, 4.0, 1) }]);
        let case = Case { curve: Curve::flat(rate), model: hull_white(reversion, volatility), ..forward };
        assert_adjustment(&case, expected);
        assert_close(case.exposure(3.0).expected.value * f64::exp(-3.0 * rate), 1e6 * put(3.0), 1e-10);
    }
}

#[test]
fn default_at_period_end_is_a_strip_of_jamshidian_swaptions() {
    // The second model puts a standard deviation above 5 on the logarithm of the longest bond.
    for (years, volatility) in [(12, 0.01), (50, 0.04)] {
        let swaption = |expiry: i32| {
            let bonds = (expiry + 1..=years).map(|year| {
                let value = (0.035 + f64::from(year == years)) * (-0.03 * f64::from(year)).exp();
                (value, volatility * f64::from(year - expiry) * f64::from(expiry).sqrt())
            });
            let (strike, mut low, mut high) = ((-0.03 * f64::from(expiry)).exp(), -20.0, 20.0);
            for _ in 0..60 {
                let z = 0.5 * (low + high);
                let coupon_bond: f64 = bonds.clone().map(|(value, b)| value * (-b * z - 0.5 * b * b).exp()).sum();
                *(if coupon_bond > strike { &mut low } else { &mut high }) = z;
            }
            bonds.map(|(value, b)| value * normal_cdf(low + b)).sum::<f64>() - strike * normal_cdf(low)
        };
        let strip = (1..years).map(|year| (-0.04 * f64::from(year)).exp() * 0.04f64.exp_m1() * swaption(year));
        let receiver = set(&[swap(-1.0, 0.035, f64::from(years), 1)]).at_period_end();
        let case = Case { curve: Curve::flat(0.03), model: hull_white(0.0, volatility), ..receiver };
        assert_adjustment(&case, 0.65e6 * strip.sum::<f64>());
    }
}

#[test]
fn without_volatility_the_loss_is_the_cash_still_due() {
    let running = set(&[Swap { start: -0.5, current_fixing: Some(0.05), ..swap(1.0, 0.01, 1.5, 1) }]);
    let case = Case { curve: Curve::flat(0.02), model: hull_white(0.1, 0.0), ..running };
    let case = case.with_defaults(|defaults| defaults.own = Some(party(0.1, 0.0)));
    let flows = [(0.5, 0.04e6 * f64::exp(-0.01)), (1.5, 1e6 * (0.02f64.exp_m1() - 0.01) * f64::exp(-0.03))];
    assert_close(case.price(QUADRATURE).risk_free_value, flows[0].1 + flows[1].1, 1e-13);
    assert_adjustment(
        &case,
        flows.iter().map(|(due, value)| 0.65 * value * 0.04 / 0.14 * -f64::exp_m1(-0.14 * due)).sum(),
    );
    assert_close(case.exposure(0.5).potential, flows[1].1 * f64::exp(0.01), 1e-12);
}

#[test]
fn netting_never_raises_cva() {
    let cva = |swaps: &[Swap]| set(swaps).price(QUADRATURE).cva;
    for swaps in scattered_swaps(24).chunks(4) {
        assert!((0.0..=(cva(&swaps[..1]) + cva(&swaps[1..])) * (1.0 + 1e-6)).contains(&cva(swaps)));
    }
}

#[test]
fn the_order_of_the_swaps_changes_nothing() {
    let (swaps, order) = (scattered_swaps(7), [6, 2, 4, 3, 5, 1, 0]);
    for method in [QUADRATURE, simulation(640, 0)] {
        assert_eq!(set(&swaps).price(method).value, set(&order.map(|index| swaps[index])).price(method).value);
    }
}

#[test]
fn the_unit_of_money_changes_nothing() {
    let scaled = |factor: f64| {
        let swaps: Vec<_> = mixed_swaps().into_iter().map(|it| Swap { notional: it.notional * factor, ..it }).collect();
        set(&swaps).price(QUADRATURE).cva / factor
    };
    [1e-200, 1e6, 1e200].into_iter().for_each(|factor| assert_close(scaled(factor), scaled(1.0), 1e-11));
}

#[test]
fn the_two_parties_agree_on_the_price() {
    let flip = |swap: Swap| Swap { side: if swap.side == Side::Payer { Side::Receiver } else { Side::Payer }, ..swap };
    let flipped: Vec<Swap> = mixed_swaps().into_iter().map(flip).collect();
    let quotes = Quotes { tenors: &[1.0, 4.0], spreads: &[0.01, 0.02], recovery: 0.4, rate: 0.02 };
    let quoted = Party::new(quotes.bootstrap().unwrap(), 0.4).unwrap();
    let jumpy = Party::new(gamma_ou(0.02, 0.5, 2.0, 30.0), 0.2).unwrap();
    for timing in [DefaultTiming::Continuous, DefaultTiming::PeriodEnd] {
        let view = |swaps: &[Swap], other: &Party, own: &Party| {
            let defaults = Defaults { counterparty: other.clone(), own: Some(own.clone()), timing };
            Case { defaults, ..set(swaps) }.price(QUADRATURE)
        };
        let (ours, theirs) = (view(&mixed_swaps(), &quoted, &jumpy), view(&flipped, &jumpy, &quoted));
        assert_close(ours.cva, theirs.dva, 1e-9);
        assert_close(ours.value.value, -theirs.value.value, 1e-9);
    }
}

#[test]
fn a_sudden_default_loses_the_exposure_of_that_moment() {
    let sudden = Party::new(Intensity::piecewise(&[2.3, 3.0], &[0.0, 1e5]).unwrap(), 0.0).unwrap();
    let case = Case { curve: Curve::flat(0.03), ..set(&mixed_swaps()) }.with_defaults(|it| it.counterparty = sudden);
    assert_adjustment(&case, case.exposure(2.30001).expected.value * f64::exp(-0.03 * 2.30001));
}

#[test]
fn the_error_covers_a_much_finer_answer() {
    for swaps in scattered_swaps(9).chunks(3).chain([&basis_pair()[..]]) {
        let at = |tolerance: f64| set(swaps).adjustment(Method::Quadrature { tolerance });
        let finest = at(1e-11).value;
        for (adjustment, tolerance) in [1e-2, 1e-4, 1e-6].map(|tolerance| (at(tolerance), tolerance)) {
            assert_covers(adjustment, finest, 0.0);
            assert!(adjustment.meets(tolerance), "{adjustment:?}");
        }
    }
}

#[test]
fn simulated_intervals_cover_the_quadrature() {
    let bilateral = set(&mixed_swaps()).at_period_end().with_defaults(|it| it.own = Some(party(0.02, 0.5)));
    for case in [bilateral, set(&basis_pair())] {
        assert_calibrated(case.adjustment(QUADRATURE).value, |seed| case.adjustment(simulation(512, seed)));
    }
}

/// Near the money, exposure bends soon after today, and a pair of rules can agree there by accident.
#[test]
fn the_error_covers_a_swap_at_any_distance_from_the_money() {
    for step in 0..150 {
        let forward = Swap { start: 5.0, ..swap(1.0, 0.03 + 2e-5 * f64::from(step), 6.0, 1) };
        let case = Case { curve: Curve::flat(0.03), model: hull_white(0.0, 0.004), ..set(&[forward]) };
        let finest = case.adjustment(Method::Quadrature { tolerance: 1e-12 }).value;
        [1e-2, 1e-6]
            .into_iter()
            .for_each(|tolerance| assert_covers(case.adjustment(Method::Quadrature { tolerance }), finest, 0.0));
    }
}
