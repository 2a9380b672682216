//! The branching diffusion against published values and finite differences.

use super::{Branching, Polynomial};
use crate::bank::pricers::cases::{Case, PUBLISHED, asset, basket, branching, leg, sampling};
use crate::bank::pricers::equation::CloseOut;
use crate::bank::pricers::valuation::Method;
use crate::bank::products::LegKind;
use crate::bank::testing::{assert_calibrated, assert_close, assert_consistent, assert_covers, party, warns};

#[test]
fn the_published_polynomial_premiums_are_reproduced() {
    for (spread, maturity, exact, polynomial) in PUBLISHED {
        let answer = Case::digital(spread, maturity).by(&branching(1 << 19, 0, 4));
        assert_consistent(answer.main, polynomial, 5e-6);
        assert!(warns(&answer.warnings, "polynomial_bias") && answer.polynomial_bias > Some(exact - polynomial));
        assert_eq!(warns(&answer.warnings, "variance_may_be_infinite"), spread * maturity > 0.2259);
    }
}

/// If nine errors in ten are below the published median, 10 or fewer of 21 are so once in a million times.
#[test]
fn the_median_error_beats_the_published_one() {
    // Table A-1 at 2¹⁴ paths, in percent: without the control variate, with it, and with it at degree 6.
    for (control_variate, degree, published) in [(false, 4, 4.90), (true, 4, 1.25), (true, 6, 2.69)] {
        let settings = Branching { polynomial: Polynomial::choose(Some(degree), None).unwrap(), control_variate };
        let solution =
            |seed| Case::digital(0.01, 2.0).by(&Method::Branching(sampling(1 << 14, seed), settings.clone()));
        assert!(
            (0..21).filter(|&seed| 100.0 * (solution(seed).main.value / 0.10751 - 1.0).abs() < published).count() > 10
        );
    }
}

#[test]
fn the_interval_covers_its_limit() {
    assert_calibrated(0.12874, |seed| Case::digital(0.03, 4.0).by(&branching(4096, seed, 4)).main);
}

/// A put on an asset that hardly moves is tiny beside its supremum, so the polynomial's constant is nearly all of the
/// charge. Of 512 roots, 16.95 should draw that constant, and on one seed in six all the replicates have 17.
#[test]
fn the_interval_covers_when_every_replicate_rounds_its_splits_alike() {
    let put = Case::digital(0.02, 1.0).on(vec![asset(1.0, 1e-4, 0.0)], 0.0, basket(&[1.0]));
    let put = Case { goal: None, ..put }.paying(vec![leg(LegKind::Put, 1.0, 1.0)], 0.0);
    let put = put.closing_out(CloseOut::RiskFree);
    let (risk_free, chance) = (1e-4 / std::f64::consts::TAU.sqrt(), -(-0.02f64).exp_m1());
    let limit = risk_free - chance * (0.0589 + 0.5 * risk_free);
    (0..40).for_each(|seed| assert_consistent(put.by(&branching(1 << 14, seed, 4)).main, limit, 0.0));
}

/// With F(u) = u/2 the equation is linear, and is solved by discounting at the mean of the two costs.
#[test]
fn a_callers_polynomial_gives_its_own_equations_solution() {
    let case = Case { goal: None, ..Case::digital(0.3, 4.0) }.with(|case| case.credit.own = Some(party(0.1, 0.0)));
    let settings =
        Branching { polynomial: Polynomial::choose(None, Some(&[0.0, 0.5])).unwrap(), control_variate: true };
    let answer = case.by(&Method::Branching(sampling(1 << 16, 0), settings));
    assert_consistent(answer.main, answer.risk_free.unwrap().value * (-0.8f64).exp(), 0.0);
}

#[test]
fn a_higher_degree_has_less_bias() {
    let case = Case::digital(0.005, 2.0);
    let [four, six, eight] = [4, 6, 8].map(|degree| {
        let answer = case.by(&branching(1 << 18, 0, degree));
        assert_consistent(answer.main, case.exact(), answer.polynomial_bias.unwrap());
        answer.polynomial_bias
    });
    assert!(four > six && six > eight);
}

/// Seen from the other side, the payoff changes sign and the two names change places.
#[test]
fn our_own_default_mirrors_the_counterpartys() {
    let legs = vec![leg(LegKind::DigitalPut, 1.0, -1.0), leg(LegKind::DigitalCall, 1.0, 1.0)];
    let ours = Case::digital(0.0, 6.0).paying(legs, 0.0).with(|case| case.credit.own = Some(party(0.03, 0.0)));
    assert_consistent(ours.by(&branching(1 << 19, 0, 4)).main, -0.14921, 5e-6);
}

#[test]
fn an_unbounded_payoff_is_within_the_stated_bias() {
    for case in Case::forward().credit_variants().iter().step_by(2).take(3) {
        let answer = case.by(&branching(1 << 16, 0, 4));
        assert_consistent(answer.main, case.exact(), answer.polynomial_bias.unwrap());
        let forward = 50.0 * (-0.04f64).exp() - 52.0 * case.market.curve.discount(4.0);
        assert_close(answer.risk_free.unwrap().value, forward, 1e-12);
    }
    // With nothing to charge, what the truncation cuts off all comes back.
    let answer = Case::forward().against(party(0.06, 1.0)).by(&branching(1024, 0, 4));
    assert_covers(answer.main, answer.risk_free.unwrap().value, 0.0);
}

#[test]
fn the_randomness_of_an_intensity_is_added_by_another_method() {
    let case = Case::digital(0.0, 2.0).against_jumps();
    let answer = case.by(&branching(1 << 18, 0, 4));
    // On the published digital, a spread × maturity of 0.18 leaves a bias of 4.3e-4.
    assert_consistent(answer.main, case.exact(), 6e-4);
    assert!(warns(&answer.warnings, "randomness_by_other_method") && answer.main.error < 1e-3, "{answer:?}");
}
