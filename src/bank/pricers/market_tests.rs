//! Volatilities by date and by level, a random rate and random spreads: their limits, closed forms, and each method
//! against the others.

use super::cases::{Case, PDE, asset, basket, branching, digital_legs, leg, regression, sampling};
use super::equation::CloseOut;
use super::valuation::Method;
use crate::bank::market::Curve;
use crate::bank::market::credit::{Intensity, Party};
use crate::bank::market::models::{Correlation, Volatility};
use crate::bank::products::{LegKind, Term, Underlying, Weights};
use crate::bank::testing::{
    assert_close, assert_consistent, assert_covers, black, cir, gamma_ou, inverse_gaussian_ou, party, simpson, warns,
};
use crate::error::Kind;

fn named(intensity: Intensity) -> Party {
    Party::new(intensity, 0.4).unwrap()
}

fn correlated(correlation: f64) -> Party {
    named(cir(0.04, 0.06, 0.4, 0.3, correlation))
}

fn both_close_outs(case: Case) -> [Case; 2] {
    [CloseOut::Risky, CloseOut::RiskFree].map(|close_out| case.closing_out(close_out))
}

/// Each new feature, and some of them together.
fn featured(case: &Case) -> Vec<Case> {
    let own = |party: Party| move |case: &mut Case| case.credit.own = Some(party);
    vec![
        case.by_date(&[1.0, 3.0, 3.5], &[0.5, 0.0, 0.2]),
        case.elastic(-0.8).wrong_way(1.0, 0.4),
        case.random_rate(0.05, 0.02, -0.4).against(correlated(-0.7)),
        case.elastic(-0.3).against(correlated(0.6)).with(own(named(inverse_gaussian_ou(0.03, 0.5, 0.05, 0.03)))),
        case.against(correlated(0.0)),
        case.against(named(inverse_gaussian_ou(0.03, 0.5, 0.1, 0.03))).wrong_way(-0.5, 5.0),
    ]
}

#[test]
fn each_feature_vanishes_into_the_plain_model() {
    for plain in both_close_outs(Case::forward()) {
        let limits = [
            plain.by_date(&[1.0, 3.0], &[0.3, 0.3 + 1e-10]),
            plain.elastic(1e-9),
            plain.random_rate(0.1, 1e-10, 0.5),
            plain.against(Party::new(cir(0.06, 0.06, 0.5, 1e-9, 0.8), 0.3).unwrap()),
            plain.against(Party::new(inverse_gaussian_ou(0.06, 0.5, 0.06, 1e9), 0.3).unwrap()),
        ];
        let exact = plain.by(&Method::Pde { tolerance: 1e-8 }).main;
        limits.iter().for_each(|case| assert_covers(case.by(&PDE).main, exact.value, exact.error + 1e-8));
    }
}

/// Merton (1973): the forward is lognormal, with the asset's volatility and the bond's.
#[test]
fn a_call_under_a_random_rate_is_blacks_on_the_forward() {
    let call = Case::forward().paying(vec![leg(LegKind::Call, 55.0, 1.0)], 0.0).random_rate(0.05, 0.02, 0.4);
    let bond = |share: f64| 0.02 * (1.0 - (-0.05 * 4.0 * (1.0 - share)).exp()) / 0.05;
    let variance = 4.0 * simpson(|share| 0.09 + 2.0 * 0.4 * 0.3 * bond(share) + bond(share).powi(2));
    let exact = black(50.0 * 0.08f64.exp(), 55.0, variance.sqrt()) * (-0.12f64 - 0.7 * 0.06 * 4.0).exp();
    assert_close(call.exact(), exact, 1e-12);
}

/// With risk-free close-out the loss is an integral of calls, each on the variance so far.
#[test]
fn a_volatility_by_date_gives_the_integral_of_calls() {
    for (values, share) in [([0.4, 0.1], 0.25), ([0.0, 0.3], 0.5), ([0.3, 0.0], 0.5)] {
        let case = Case::forward().by_date(&[4.0 * share, 9.0], &values).closing_out(CloseOut::RiskFree);
        let forward = 50.0 * 0.08f64.exp();
        let loss = |time: f64| {
            let variance = 4.0 * (values[0].powi(2) * time.min(share) + values[1].powi(2) * (time - share).max(0.0));
            let call = if variance > 0.0 { black(forward, 52.0, variance.sqrt()) } else { forward - 52.0 };
            0.7 * 0.24 * (-0.24 * time).exp() * call
        };
        let over =
            |from: f64, to: f64| simpson(|root| 2.0 * root * (to - from) * loss(from + (to - from) * root * root));
        let exact = (forward - 52.0 - over(0.0, share) - over(share, 1.0)) * (-0.12f64).exp();
        assert_covers(case.by(&PDE).main, exact, 1e-10);
    }
}

/// With nothing to charge on the side that matters, the mesh must find the law's own mean.
#[test]
fn the_mesh_of_an_elastic_asset_converges_to_its_law() {
    for elasticity in [-2.5, -1.0, -0.5, -0.15, 0.4, 1.5] {
        let legs = vec![leg(LegKind::Call, 45.0, 1.0), leg(LegKind::DigitalPut, 20.0, 9.0)];
        let case = Case::forward().paying(legs, 0.0).elastic(elasticity);
        // Wrong-way risk with no elasticity changes nothing, but is solved on the mesh.
        let (on_mesh, exact) = (case.wrong_way(0.0, 9.0).paying(case.legs.clone(), 1e-12).by(&PDE), case.by(&PDE));
        assert_covers(on_mesh.main, exact.main.value, 1e-11);
        assert_eq!(warns(&exact.warnings, "mean_below_forward"), elasticity > 0.0);
    }
}

/// With no volatility the intensity only discounts; a bond's price does not depend on a correlation.
#[test]
fn a_correlation_leaves_the_survival_curve_alone() {
    let bond = Case::forward().paying(vec![leg(LegKind::Cash, None, 1.0)], 0.0);
    let exact = bond.against(correlated(0.0)).exact();
    assert_covers(bond.against(correlated(-0.9)).by(&PDE).main, exact, 1e-12);
    assert_consistent(bond.against(correlated(-0.9)).by(&regression(1 << 14)).main, exact, 0.0);
}

#[test]
fn a_forward_is_worth_less_the_more_default_comes_with_a_rise() {
    for case in both_close_outs(Case::forward()) {
        let values = [-0.8, 0.0, 0.8].map(|correlation| case.against(correlated(correlation)).exact());
        assert!(values[0] > values[1] + 0.1 && values[1] > values[2] + 0.1, "{values:?}");
    }
}

/// The value nearly cancels, so its error is near the noise with which a coarse mesh compares two numbers of states.
#[test]
fn the_error_of_a_cir_spreads_states_covers_a_fair_trade() {
    let legs = vec![leg(LegKind::Put, 0.804_505, 1.041_603), leg(LegKind::Put, 1.287_69, -1.173_008)];
    let case = Case::forward().on(vec![asset(1.0, 0.175_669, 0.011_023)], 0.0, basket(&[1.0])).paying(legs, -0.237_206);
    let name = Party::new(cir(0.004_409, 0.044_087, 0.080_21, 0.158_852, -0.613_024), 0.190_131).unwrap();
    let case = case.against(name).with(|case| (case.maturity, case.market.curve) = (4.237_95, Curve::flat(0.055_113)));
    let [usual, finer] = [1e-6, 1e-9].map(|tolerance| case.by(&Method::Pde { tolerance }).main);
    assert_covers(usual, finer.value, finer.error);
    assert!(usual.error < 2e-9 && finer.error < usual.error, "{usual:?}, {finer:?}");
}

#[test]
fn regression_agrees_with_the_mesh_on_every_feature() {
    for case in featured(&Case::forward()).into_iter().flat_map(both_close_outs) {
        let exact = case.by(&Method::Pde { tolerance: 1e-3 }).main;
        let found = case.by(&regression(1 << 15)).main;
        assert_consistent(found, exact.value, exact.error);
        assert!(found.error < 0.1, "{found:?}");
    }
}

/// The forward stands still for most of the life, while the spot, and with it the hazard, goes on growing.
#[test]
fn a_still_stretch_before_maturity_is_charged_in_full() {
    let case = Case::forward().paying(digital_legs(55.0), 0.0).by_date(&[1.0, 4.0], &[0.3, 0.0]);
    let case = case.with(|case| case.market.curve = Curve::flat(0.15)).wrong_way(2.0, 9.0);
    // Knots that change nothing cut the stretch, and must not change the value.
    let times: Vec<f64> = (1..=80).map(|step| 0.05 * f64::from(step)).collect();
    let cut = case.against(Party::new(Intensity::piecewise(&times, &[0.06; 80]).unwrap(), 0.3).unwrap()).by(&PDE).main;
    assert_covers(case.by(&PDE).main, cut.value, cut.error + 1e-6);
    for case in both_close_outs(case) {
        assert_consistent(case.by(&regression(1 << 15)).main, case.exact(), 0.0);
    }
}

#[test]
fn break_evens_agree_too() {
    let digital = Case::forward().paying(digital_legs(50.0), 0.0).solving(Term::ForwardPremium, 0.0);
    for case in &featured(&digital)[..3] {
        let exact = case.by(&Method::Pde { tolerance: 1e-4 }).main;
        assert_consistent(case.by(&regression(1 << 14)).main, exact.value, exact.error);
    }
}

/// Copies of one asset that move as one are that asset, however they are joined.
#[test]
fn several_assets_that_move_as_one_are_walked_to_the_same_value() {
    let mean = Underlying::Geometric(Weights::new(None, 2).unwrap());
    for (case, underlying) in featured(&Case::forward()).iter().zip([Underlying::WorstOf, mean, basket(&[0.3, 0.7])]) {
        let mut copies = Case { underlying, ..case.clone() };
        copies.market.assets.push(case.market.assets[0].clone());
        copies.market.correlation = Correlation::common(1.0, 2).unwrap();
        if let Some(rate) = &case.market.rate {
            copies.market = copies.market.with_random_rate(rate.model, rate.correlation).unwrap();
        }
        let (found, exact) = (copies.by(&regression(1 << 14)), case.by(&Method::Pde { tolerance: 1e-3 }));
        assert_consistent(found.main, exact.main.value, exact.main.error);
        assert_consistent(found.risk_free.unwrap(), exact.risk_free.unwrap().value, 0.0);
    }
}

#[test]
fn a_geometric_mean_of_unlike_assets_is_one_factor() {
    let weights = Underlying::Geometric(Weights::new(Some(&[0.9, 0.4]), 2).unwrap());
    let case = Case::forward().on(vec![asset(20.0, 0.3, 0.02), asset(25.0, 0.2, 0.0)], 0.3, weights);
    let case = case.with(|it| it.market.assets[0].volatility = Volatility::by_date(&[1.0, 4.0], &[0.7, 0.1]).unwrap());
    for case in [case.wrong_way(-2.0, 1.0), case.random_rate(0.1, 0.03, 0.5).against(correlated(0.7))] {
        let exact = case.by(&Method::Pde { tolerance: 1e-3 }).main;
        assert_consistent(case.by(&regression(1 << 15)).main, exact.value, exact.error);
    }
}

#[test]
fn a_random_rate_that_is_a_second_factor_is_left_to_regression() {
    for plain in [Case::forward().wrong_way(1.0, 0.5), Case::forward().elastic(-0.5)] {
        let case = plain.random_rate(0.1, 1e-9, 0.3);
        assert_eq!(case.attempt(&PDE).unwrap_err().kind, Kind::Unsupported);
        assert_consistent(case.by(&Method::Regression(sampling(1 << 14, 1))).main, plain.exact(), 0.0);
    }
}

#[test]
fn trees_serve_risk_free_close_out_and_a_changing_clock() {
    let digital = Case::digital(0.03, 4.0);
    let cases = [
        digital.closing_out(CloseOut::RiskFree),
        digital.closing_out(CloseOut::RiskFree).with(|case| case.credit.own = Some(party(0.4, 0.3))),
        digital.closing_out(CloseOut::RiskFree).against(named(gamma_ou(0.05, 0.3, 0.5, 2.0))),
        digital.by_date(&[1.0, 4.0], &[0.4, 0.1]).random_rate(0.1, 0.02, 0.3),
    ];
    for case in cases {
        let answer = case.by(&branching(1 << 17, 0, 4));
        // The polynomial's errors mostly cancel, and a tenth of its bound is ample.
        assert_consistent(answer.main, case.exact(), 0.1 * answer.polynomial_bias.unwrap());
    }
}
