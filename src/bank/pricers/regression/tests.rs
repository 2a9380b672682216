//! Regression against published values, finite differences, closed forms and the branching diffusion.

use crate::bank::market::Curve;
use crate::bank::market::credit::Party;
use crate::bank::market::models::Correlation;
use crate::bank::pricers::Sampling;
use crate::bank::pricers::cases::{
    Case, PDE, PUBLISHED, asset, basket, branching, digital_legs, leg, regression, sampling,
};
use crate::bank::pricers::equation::CloseOut;
use crate::bank::pricers::valuation::Method;
use crate::bank::products::{LegKind, Term, Underlying};
use crate::bank::testing::{assert_calibrated, assert_consistent, black, gamma_ou, party, warns};
use crate::error::Kind;

/// The forward's credit, and one unit of an underlying made from two assets whose ratio has a volatility of 0.3.
fn pair(underlying: Underlying) -> Case {
    Case { premium: 0.0, ..Case::forward() }.on(
        vec![asset(50.0, 0.35, 0.0), asset(52.0, 0.25, 0.0)],
        0.095 / 0.175,
        underlying,
    )
}

fn many(count: u32, underlying: Underlying, correlation: f64) -> Case {
    let assets = (0..count).map(|index| asset(1.0, 0.15 + 0.2 * f64::from(index) / f64::from(count), 0.0));
    Case::digital(0.02, 3.0).on(assets.collect(), correlation, underlying)
}

#[test]
fn narrow_intervals_hold_the_published_exact_premiums() {
    for (spread, maturity, exact, _) in PUBLISHED {
        let solution = Case::digital(spread, maturity).by(&regression(1 << 19)).main;
        assert_consistent(solution, exact, 5e-6);
        assert!(solution.error < 1.5e-3 * exact, "{solution:?}");
    }
}

#[test]
fn every_credit_feature_agrees_with_finite_differences() {
    for case in Case::forward().credit_variants() {
        let value = case.by(&regression(1 << 17)).main;
        assert_consistent(value, case.exact(), 0.0);
        assert!(value.error < 0.02, "{value:?}");
    }
}

#[test]
fn there_is_no_limit_on_spread_times_maturity() {
    let price = Case::forward().against(party(5.0, 0.0));
    for case in [Case::digital(0.05, 30.0), Case::digital(0.4, 10.0), price.closing_out(CloseOut::RiskFree), price] {
        let (got, exact) = (case.by(&regression(1 << 17)).main, case.exact());
        assert_consistent(got, exact, 0.0);
        assert!(got.error < 0.05 * exact.abs(), "{got:?}");
    }
}

#[test]
fn the_interval_covers_its_limit() {
    assert_calibrated(0.17609, |seed| Case::digital(0.03, 10.0).by(&Method::Regression(sampling(4096, seed))).main);
}

/// In units of the second asset, the difference of two is a forward on their ratio, and the equation keeps its form.
#[test]
fn a_spread_of_two_assets_is_a_forward_on_their_ratio() {
    let ratio = Case::forward().on(vec![asset(50.0, 0.3, 0.0)], 0.0, basket(&[1.0]));
    for close_out in [CloseOut::Risky, CloseOut::RiskFree] {
        let value = pair(basket(&[1.0, -1.0])).closing_out(close_out).by(&regression(1 << 18)).main;
        assert_consistent(value, ratio.closing_out(close_out).exact(), 0.0);
    }
}

#[test]
fn a_payoff_that_is_never_negative_has_margrabes_value() {
    let (exchange, kept) = (black(50.0, 52.0, 0.6), (-0.168f64).exp());
    let values =
        [(Underlying::WorstOf, 50.0 - exchange), (Underlying::BestOf, 52.0 + exchange), (basket(&[0.5; 2]), 51.0)];
    for (case, risk_free) in values.map(|(underlying, value)| (pair(underlying), value)) {
        assert_consistent(case.by(&regression(1 << 17)).main, kept * risk_free, 0.0);
        assert_consistent(case.wrong_way(0.0, 1.0).by(&regression(1 << 17)).main, kept * risk_free, 0.0);
        let answer = case.by(&branching(1 << 17, 0, 4));
        assert_consistent(answer.main, kept * risk_free, answer.polynomial_bias.unwrap());
        assert_consistent(answer.risk_free.unwrap(), risk_free, 0.0);
    }
}

#[test]
fn the_two_simulations_agree_on_baskets_and_extremes() {
    for (underlying, strike) in [(basket(&[0.2; 5]), 1.0), (Underlying::WorstOf, 0.65), (Underlying::BestOf, 1.3)] {
        let case = many(5, underlying, 0.4).paying(digital_legs(strike), 0.0);
        let [learned, branched] = [regression(1 << 19), branching(1 << 19, 0, 4)].map(|method| case.by(&method));
        // On the published digital, this spread × maturity leaves a bias of 1.5e-4.
        assert_consistent(branched.main - learned.main, 0.0, 3e-4);
        // Most of each method's noise is in its risk-free solution too, so the adjustments are the sharper test.
        let [first, second] = [learned, branched].map(|it| it.risk_free.unwrap().value - it.main.value);
        assert!(first > 0.01 && (first - second).abs() < 6e-4, "{first} and {second}");
    }
}

#[test]
fn perfectly_correlated_twins_are_one_asset_whichever_way_it_is_written() {
    let single = &Case::forward().credit_variants()[6];
    let ones = Correlation::matrix(vec![vec![1.0; 3]; 3], 3);
    for (underlying, correlation) in
        [(basket(&[1.0 / 3.0; 3]), Correlation::common(1.0, 3)), (Underlying::WorstOf, ones)]
    {
        let twins = single.with(|case| {
            (case.market.assets, case.market.correlation) =
                (vec![case.market.assets[0].clone(); 3], correlation.unwrap());
            case.underlying = underlying;
        });
        assert_consistent(twins.by(&regression(1 << 17)).main, single.exact(), 0.0);
    }
}

#[test]
fn a_hundred_volatile_assets_keep_their_mean() {
    let case = many(100, basket(&[0.01; 100]), 0.5).paying(vec![leg(LegKind::Asset, None, 1.0)], 0.0);
    let answer = Case { maturity: 200.0, ..case }.against(party(0.001, 0.0)).by(&regression(1 << 14));
    assert_consistent(answer.risk_free.unwrap(), 1.0, 0.0);
    assert!(warns(&answer.warnings, "heavy_tails") && answer.main.error < 0.04, "{answer:?}");
    assert!(answer.main.value < answer.risk_free.unwrap().value);
}

#[test]
fn a_payoff_that_no_path_reaches_is_not_called_certain() {
    let case = pair(Underlying::WorstOf).paying(vec![leg(LegKind::DigitalCall, 5000.0, 1.0)], 0.0);
    let value = case.by(&regression(1 << 16)).main;
    assert!(value.value == 0.0 && value.error > 1e-6, "{value:?}");
}

#[test]
fn sobol_points_narrow_the_interval() {
    let call = many(5, basket(&[0.2; 5]), 0.4).paying(vec![leg(LegKind::Call, 1.0, 1.0)], 0.0);
    let method = |sobol| Method::Regression(Sampling::new(sampling(1 << 17, 0).effort(), sobol).unwrap());
    let [net, plain] = [true, false].map(|sobol| call.by(&method(sobol)).main);
    assert_consistent(net - plain, 0.0, 0.0);
    assert!(net.error < 0.7 * plain.error, "{net:?} and {plain:?}");
}

#[test]
fn random_intensities_agree_with_finite_differences() {
    let jumpy = Case::forward().against_jumps();
    let bilateral = jumpy.with(|case| case.credit.own = Party::new(gamma_ou(0.02, 1.0, 1.0, 8.0), 0.2).ok());
    let (wrong_way, break_even) = (jumpy.wrong_way(1.0, 3.0), jumpy.solving(Term::ForwardPremium, 0.0));
    for case in [jumpy, bilateral, wrong_way.closing_out(CloseOut::RiskFree), wrong_way, break_even] {
        let (simulated, exact) = (case.by(&regression(1 << 15)).main, case.by(&Method::Pde { tolerance: 1e-3 }).main);
        assert_consistent(simulated, exact.value, exact.error);
        assert!(simulated.error < 0.3, "{simulated:?}");
    }
}

/// Funding and default take more than the whole of a positive value, so the value peaks below 0 and falls again.
#[test]
fn a_value_that_stays_below_the_target_has_no_break_even() {
    let legs = vec![leg(LegKind::Asset, None, -1.0), leg(LegKind::Cash, None, 100.0)];
    let case = Case { maturity: 20.0, ..Case::forward() }.paying(legs, 0.0).against(party(0.2, 0.0));
    let case = case.closing_out(CloseOut::RiskFree).solving(Term::Quantity(1), 0.0);
    for count in [1, 2] {
        let case = case.on(vec![asset(100.0, 0.2, 0.0); count], 0.5, basket(&vec![1.0 / count as f64; count]));
        let case = case.with(|case| (case.market.curve, case.credit.funding_spread) = (Curve::flat(0.02), 0.01));
        assert_eq!(case.attempt(&PDE).unwrap_err().kind, if count == 1 { Kind::NoSolution } else { Kind::Unsupported });
        for (paths, seed) in [(1 << 12, 1), (1 << 14, 2), (1 << 16, 0)] {
            assert_eq!(case.attempt(&Method::Regression(sampling(paths, seed))).unwrap_err().kind, Kind::NoSolution);
        }
    }
}
