//! Finite differences against published values, closed forms and a binomial tree.

use crate::bank::market::credit::Party;
use crate::bank::market::models::Volatility;
use crate::bank::pricers::cases::{Case, PDE, PUBLISHED, asset, leg};
use crate::bank::pricers::equation::CloseOut;
use crate::bank::pricers::valuation::Method;
use crate::bank::products::{LegKind, Underlying, Weights};
use crate::bank::testing::{assert_close, assert_covers, black, gamma_ou, party, simpson, warns};
use crate::numerics::random::Stream;
use crate::numerics::special::normal_cdf;

/// The value of `payoff` in a case with one asset, by explicit steps on a binomial tree. Its error is first order.
fn binomial(case: &Case, payoff: impl Fn(f64) -> f64) -> f64 {
    const STEPS: usize = 2000;
    let (step, asset, credit) = (case.maturity / STEPS as f64, &case.market.assets[0], &case.credit);
    let jump = asset.volatility.at(0.0) * step.sqrt();
    let growth = |steps: usize, ups: usize| (2.0 * ups as f64 - steps as f64) * jump;
    let (elasticity, cap) = credit.wrong_way.map_or((0.0, f64::INFINITY), |it| (it.elasticity, it.max_intensity));
    let us = credit.own.clone().unwrap_or(party(0.0, 1.0));
    let mut nodes: Vec<[f64; 2]> = (0..=STEPS).map(|ups| [payoff(asset.spot * growth(STEPS, ups).exp()); 2]).collect();
    for steps in (0..STEPS).rev() {
        let time = steps as f64 * step;
        let [hazard, own] = [&credit.counterparty, &us].map(|party| party.intensity.hazard(time + 0.5 * step));
        let discount = case.market.curve.discount(time + step) / case.market.curve.discount(time);
        let up = ((-asset.dividend_yield * step).exp() / discount - (-jump).exp()) / (2.0 * jump.sinh());
        for ups in 0..=steps {
            let [value, risk_free] =
                [0, 1].map(|it| discount * (up * nodes[ups + 1][it] + (1.0 - up) * nodes[ups][it]));
            let hazard = (hazard * (-elasticity * growth(steps, ups)).exp()).min(cap);
            let settled = if credit.close_out == CloseOut::Risky { value } else { risk_free };
            let cost = ((1.0 - credit.counterparty.recovery) * hazard + credit.funding_spread) * settled.max(0.0)
                + (1.0 - us.recovery) * own * settled.min(0.0);
            nodes[ups] = [value - step * ((hazard + own) * (value - settled) + cost), risk_free];
        }
    }
    nodes[0][0]
}

#[test]
fn the_published_exact_premiums_are_reproduced() {
    for (spread, maturity, exact, _) in PUBLISHED {
        let answer = Case::digital(spread, maturity).by(&PDE);
        assert!((answer.main.value - exact).abs() <= 5e-6 && answer.warnings.is_empty(), "{answer:?}");
        assert_close(answer.risk_free.unwrap().value, 2.0 * normal_cdf(0.1 * maturity.sqrt()) - 1.0, 1e-12);
    }
}

#[test]
fn every_credit_feature_agrees_with_a_binomial_tree() {
    for case in Case::forward().credit_variants() {
        assert!((case.exact() - binomial(&case, |level| level - 52.0)).abs() < 1.5e-3, "{case:?}");
    }
}

/// Under risk-free close-out the adjustment of a forward is a strip of calls, weighted by the density of default.
#[test]
fn the_error_covers_a_strip_of_calls_across_the_domain() {
    for volatility in [1e-6, 0.01, 0.3, 2.0, 6.0] {
        for (hazard, distance) in [(1e-6, 0.0), (0.06, 0.3), (0.06, -3.0), (1.0, 2.5), (40.0, 0.05)] {
            let (level, deviation) = (50.0 * 0.08f64.exp(), 2.0 * volatility);
            let strike = level * (distance * f64::min(deviation, 1.0)).exp();
            let case = Case::forward().against(party(hazard, 0.3)).closing_out(CloseOut::RiskFree);
            let case = case.with(|case| {
                (case.market.assets[0].volatility, case.premium) = (Volatility::constant(volatility).unwrap(), strike)
            });
            let call = |root: f64| if root > 0.0 { black(level, strike, deviation * root) } else { 0.0 };
            let lost = simpson(|root| 0.7 * hazard * (-4.0 * hazard * root * root).exp() * call(root) * 8.0 * root);
            let value = case.by(&PDE).main;
            assert_covers(value, (-0.12f64).exp() * (level - strike - lost), 1e-13);
            assert!(value.error < 1e-4 * level * deviation, "{value:?}");
        }
    }
}

#[test]
fn a_payoff_of_one_sign_is_black_scholes_discounted_far_into_the_tail() {
    for strike in [40.0, 200.0, 20_000.0] {
        let risk_free = (-0.12f64).exp() * black(50.0 * 0.08f64.exp(), strike, 0.6);
        let call = Case::forward().paying(vec![leg(LegKind::Call, strike, 1.0)], 0.0);
        // Wrong-way risk with no elasticity changes nothing, but takes the closed form away.
        for answer in [call.wrong_way(0.0, 1.0).by(&PDE), call.by(&PDE)] {
            assert_close(answer.risk_free.unwrap().value, risk_free, 1e-10);
            assert_covers(answer.main, risk_free * (-0.168f64).exp(), 1e-10 * risk_free);
            assert!(answer.main.error < 1e-3 * risk_free, "{answer:?}");
        }
    }
}

#[test]
fn with_no_volatility_the_payoff_is_certain() {
    let still = |case: &mut Case| case.market.assets[0].volatility = Volatility::constant(0.0).unwrap();
    for (premium, cost) in [(40.0, 0.042), (70.0, 0.05)] {
        let case = Case { premium, ..Case::forward() }.with(still).with(|case| case.credit.own = Some(party(0.1, 0.5)));
        assert_covers(case.by(&PDE).main, (50.0 * 0.08f64.exp() - premium) * f64::exp(-4.0 * (0.03 + cost)), 1e-13);
    }
    assert_eq!(Case { goal: None, ..Case::digital(0.0, 1.0) }.with(still).exact(), -1.0);
}

#[test]
fn full_recovery_costs_nothing() {
    for close_out in [CloseOut::Risky, CloseOut::RiskFree] {
        let value = Case::forward().against(party(0.5, 1.0)).closing_out(close_out).exact();
        assert!((value - 50.0 * (-0.04f64).exp() + 52.0 * (-0.12f64).exp()).abs() < 1e-11);
    }
}

#[test]
fn a_geometric_mean_is_one_lognormal_asset() {
    let (single, variance) = (Case::forward().wrong_way(1.0, 1.0), 0.25f64 * (0.04 + 0.16 - 0.08));
    let mean = Underlying::Geometric(Weights::new(None, 2).unwrap());
    let pair = single.on(vec![asset(25.0, 0.2, 0.0), asset(100.0, 0.4, 0.02)], -0.5, mean);
    let pair = pair.with(|case| case.market.curve = single.market.curve.clone());
    let single = single.with(|case| case.market.assets[0] = asset(50.0, variance.sqrt(), 0.06 - 0.5 * variance));
    assert!((pair.exact() - single.exact()).abs() < 1e-9);
}

#[test]
fn random_trades_keep_their_bounds_their_errors_and_their_unit() {
    let (mut stream, coarse) = (Stream::new(7, 0), Method::Pde { tolerance: 1e-3 });
    for variant in Case::forward().credit_variants().iter().cycle().take(20) {
        let [strike, premium, quantity] =
            [(30.0, 50.0), (-5.0, 20.0), (-2.0, 4.0)].map(|(least, width)| least + width * stream.uniform());
        let in_unit = |unit: f64| {
            let digital = leg(LegKind::DigitalCall, 50.0 * unit, 9.0 * quantity * unit);
            let legs = vec![leg(LegKind::Put, strike * unit, 1.0), digital, leg(LegKind::Asset, None, 0.1 * quantity)];
            variant.paying(legs, premium * unit).with(|case| case.market.assets[0].spot *= unit)
        };
        let answer = in_unit(1.0).by(&coarse);
        assert_covers(answer.main, 1e-9 * in_unit(1e9).exact(), 0.0);
        let weaker = in_unit(1.0).with(|case| case.credit.counterparty.recovery = 0.1).by(&coarse);
        assert!(weaker.main.value <= answer.main.value);
        assert!(variant.credit.own.is_some() || answer.main.value <= answer.risk_free.unwrap().value);
    }
}

#[test]
fn a_value_that_cancels_to_zero_warns_of_its_tolerance() {
    let digital = Case::digital(0.03, 10.0);
    let answer = Case { premium: digital.exact(), goal: None, ..digital }.by(&PDE);
    assert!(warns(&answer.warnings, "tolerance_not_met") && answer.main.error < 1e-6, "{answer:?}");
    assert_covers(answer.main, 0.0, 2e-7);
}

/// E exp(−`loss`·∫λ) over four years for the name of [`Case::against_jumps`], from the Lévy exponent of its jumps.
fn retained(loss: f64) -> f64 {
    let area = |years: f64| loss * (1.0 - (-0.3 * years).exp()) / 0.3;
    (-0.05 * area(4.0) - 0.15 * 4.0 * simpson(|share| area(4.0 * share) / (2.0 + area(4.0 * share)))).exp()
}

#[test]
fn a_claim_of_one_sign_is_discounted_at_the_random_spread() {
    let (owed, risk_free) = (Case { premium: 0.0, ..Case::forward() }.against_jumps(), 50.0 * (-0.04f64).exp());
    assert_covers(owed.by(&PDE).main, retained(0.6) * risk_free, 1e-12);
    assert_covers(owed.closing_out(CloseOut::RiskFree).by(&PDE).main, (0.4 + 0.6 * retained(1.0)) * risk_free, 1e-12);
    // Wrong-way risk that changes nothing takes the closed form away, and leaves the chain of states.
    for (close_out, kept) in [(CloseOut::Risky, retained(0.6)), (CloseOut::RiskFree, 0.4 + 0.6 * retained(1.0))] {
        let value = owed.wrong_way(0.0, 1e3).closing_out(close_out).by(&Method::Pde { tolerance: 1e-4 }).main;
        assert_covers(value, kept * risk_free, 0.0);
        assert!(value.meets(1e-4), "{value:?}");
    }
}

/// With no volatility the value keeps the sign of the payoff, so only one of the two random names matters.
#[test]
fn each_of_two_random_names_discounts_its_own_side() {
    let jumpy = Case::forward()
        .against_jumps()
        .with(|case| case.market.assets[0].volatility = Volatility::constant(0.0).unwrap());
    let (wild, mild) = (jumpy.credit.counterparty.clone(), Party::new(gamma_ou(0.0, 1.0, 2.0, 30.0), 0.0).unwrap());
    for (premium, theirs, ours) in [(40.0, wild.clone(), mild.clone()), (70.0, mild, wild)] {
        let case = Case { premium, ..jumpy.against(theirs) }.with(|case| case.credit.own = Some(ours));
        let value = case.by(&Method::Pde { tolerance: 1e-4 }).main;
        assert_covers(value, retained(0.6) * (50.0 * 0.08f64.exp() - premium) * (-0.12f64).exp(), 0.0);
        assert!(value.meets(1e-4), "{value:?}");
    }
}

#[test]
fn the_error_covers_jumps_too_large_for_the_states_to_resolve() {
    let intensity = gamma_ou(0.0, 0.3, 0.5, 1e-3);
    let owed = Case { premium: 0.0, ..Case::forward() }.against(Party::new(intensity.clone(), 0.0).unwrap());
    let value = owed.wrong_way(0.0, 1e9).by(&Method::Pde { tolerance: 1e-2 }).main;
    assert_covers(value, intensity.survival(4.0) * 50.0 * (-0.04f64).exp(), 0.0);
}

#[test]
fn the_error_covers_a_decay_too_fast_for_the_steps() {
    for (mean_reversion, shape, rate) in [(120.0, 10.0, 800.0), (200.0, 1.0, 13.0), (30.0, 0.3, 2.0)] {
        let intensity = gamma_ou(0.05, mean_reversion, shape, rate);
        let owed = Case { premium: 0.0, ..Case::forward() }.against(Party::new(intensity.clone(), 0.0).unwrap());
        let value = owed.wrong_way(0.0, 1e9).by(&Method::Pde { tolerance: 1e-2 }).main;
        assert_covers(value, intensity.survival(4.0) * 50.0 * (-0.04f64).exp(), 0.0);
    }
}
