//! The finite-difference method.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use super::references::{binomial, black, normal_cdf, simpson};
use super::*;
use crate::support::{assert_close, warns};

#[test]
fn the_published_exact_premiums_are_reproduced() {
    for (spread, maturity, exact, _) in PUBLISHED {
        let reply = ask(&digital(spread, maturity));
        assert_within(&reply, exact, 0.0, 5e-6);
        assert!(reply["method"]["type"] == "pde" && reply["warnings"] == json!([]), "{reply}");
        assert_close(number(&reply, "/risk_free_solution"), 2.0 * normal_cdf(0.1 * maturity.sqrt()) - 1.0, 1e-12);
    }
}

#[test]
fn every_credit_feature_agrees_with_a_binomial_tree() {
    for request in credit_variants(&forward()) {
        assert_within(&ask(&request), binomial(&request, |level| level - 52.0), 0.0, 1.5e-3);
    }
}

#[test]
fn every_leg_pays_what_it_should() {
    type Pays = fn(f64) -> f64;
    let payoffs: [(&str, Pays); 3] =
        [("call", |x| (x - 55.0).max(0.0)), ("put", |x| (55.0 - x).max(0.0)), ("floored", |x| x.max(55.0))];
    for ((kind, pays), gearing) in payoffs.into_iter().flat_map(|leg| [(leg, 1.2), (leg, -0.5), (leg, 0.0)]) {
        let legs =
            json!([{"type": kind, "strike": 55, "gearing": gearing, "quantity": 2}, {"type": "cash", "quantity": 30}]);
        let request = set(&forward(), "/trade/legs", legs);
        assert_within(&ask(&request), binomial(&request, |level| 2.0 * pays(gearing * level) - 22.0), 0.0, 6e-3);
    }
}

/// Under risk-free close-out the adjustment of a forward is a strip of calls, weighted by the density of default.
#[test]
fn the_error_covers_a_strip_of_calls_across_the_domain() {
    for volatility in [1e-6, 0.01, 0.3, 2.0, 6.0] {
        for (hazard, distance) in [(1e-6, 0.0), (0.06, 0.3), (0.06, -3.0), (1.0, 2.5), (40.0, 0.05)] {
            let (level, deviation) = (50.0 * 0.08f64.exp(), 2.0 * volatility);
            let strike = level * (distance * f64::min(deviation, 1.0)).exp();
            let request = with(&forward(), json!({"counterparty": party(hazard, 0.3), "close_out": "risk_free"}));
            let request =
                set(&set(&request, "/market/assets/0/volatility", volatility), "/trade/forward_premium", strike);
            let call = |root: f64| if root > 0.0 { black(level, strike, deviation * root) } else { 0.0 };
            let lost = simpson(|root| 0.7 * hazard * (-4.0 * hazard * root * root).exp() * call(root) * 8.0 * root);
            let reply = ask(&request);
            assert_within(&reply, (-0.12f64).exp() * (level - strike - lost), 1.0, 1e-13);
            assert!(main_number(&reply).1 < 1e-4 * level * deviation, "{reply}");
        }
    }
}

#[test]
fn a_payoff_of_one_sign_is_black_scholes_discounted_far_into_the_tail() {
    for strike in [40.0, 200.0, 20_000.0] {
        let risk_free = (-0.12f64).exp() * black(50.0 * 0.08f64.exp(), strike, 0.6);
        let call = set(&forward(), "/trade", json!({"maturity": 4, "legs": [{"type": "call", "strike": strike}]}));
        // Wrong-way risk with no elasticity changes nothing, but takes the closed form away.
        for request in [set(&call, "/counterparty/wrong_way", json!({"elasticity": 0, "max_intensity": 1})), call] {
            let reply = ask(&request);
            assert_close(number(&reply, "/risk_free_value"), risk_free, 1e-10);
            assert_within(&reply, risk_free * (-0.168f64).exp(), 1.0, 1e-10 * risk_free);
            assert!(main_number(&reply).1 < 1e-3 * risk_free, "{reply}");
        }
    }
}

#[test]
fn with_no_volatility_the_payoff_is_certain() {
    let still = with(&set(&forward(), "/market/assets/0/volatility", 0), json!({"own": party(0.1, 0.5)}));
    for (premium, cost) in [(40.0, 0.042), (70.0, 0.05)] {
        let exact = (50.0 * 0.08f64.exp() - premium) * f64::exp(-4.0 * (0.03 + cost));
        assert_within(&ask(&set(&still, "/trade/forward_premium", premium)), exact, 1.0, 1e-13);
    }
    let at_the_strike = with(&set(&digital(0.0, 1.0), "/market/assets/0/volatility", 0), json!({"solve_for": null}));
    assert_eq!(number(&ask(&at_the_strike), "/value"), -1.0);
}

#[test]
fn full_recovery_costs_nothing() {
    for close_out in ["risky", "risk_free"] {
        let reply = ask(&with(&forward(), json!({"counterparty": party(0.5, 1.0), "close_out": close_out})));
        assert!(number(&reply, "/adjustment").abs() < 1e-11, "{reply}");
    }
}

#[test]
fn a_geometric_mean_is_one_lognormal_asset() {
    let assets = json!([{"spot": 25, "volatility": 0.2}, {"spot": 100, "volatility": 0.4, "dividend_yield": 0.02}]);
    let pair = set(&forward(), "/market", json!({"rate": 0.03, "assets": assets, "correlation": -0.5}));
    let pair = set(&pair, "/trade/underlying", json!({"type": "geometric"}));
    let variance: f64 = 0.25 * (0.04 + 0.16 - 0.08);
    let single = json!({"spot": 50, "volatility": variance.sqrt(), "dividend_yield": 0.01 + 0.05 - 0.5 * variance});
    let wrong_way =
        |request: &Value| set(request, "/counterparty/wrong_way", json!({"elasticity": 1, "max_intensity": 1}));
    let expected = number(&ask(&wrong_way(&set(&forward(), "/market/assets/0", single))), "/value");
    assert_within(&ask(&wrong_way(&pair)), expected, 0.0, 1e-9);
}

#[test]
fn random_trades_keep_their_bounds_their_errors_and_their_unit() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(7);
    for case in 0..20 {
        let [strike, premium, quantity] = [30.0..80.0, -5.0..15.0, -2.0..2.0].map(|range| random.random_range(range));
        let in_unit = |unit: f64| {
            let digital = json!({"type": "digital_call", "strike": 50.0 * unit, "quantity": 9.0 * quantity * unit});
            let asset = json!({"type": "asset", "quantity": 0.1 * quantity});
            let legs = json!([{"type": "put", "strike": strike * unit}, digital, asset]);
            let request = set(&credit_variants(&forward())[case % 10], "/market/assets/0/spot", 50.0 * unit);
            set(&request, "/trade", json!({"maturity": 4, "legs": legs, "forward_premium": premium * unit}))
        };
        let request = set(&in_unit(1.0), "/method", json!({"type": "pde", "tolerance": 1e-3}));
        let (reply, fine) = (ask(&request), main_number(&ask(&in_unit(1e9))));
        assert_within(&reply, 1e-9 * fine.0, 1.0, 0.0);
        let weaker = ask(&set(&request, "/counterparty/recovery", 0.1));
        assert!(main_number(&weaker).0 <= main_number(&reply).0, "{request}");
        assert!(request.get("own").is_some() || number(&reply, "/adjustment") >= 0.0, "{request}");
    }
}

#[test]
fn a_value_that_cancels_to_zero_warns_of_its_tolerance() {
    let premium = number(&ask(&digital(0.03, 10.0)), "/solution");
    let reply = ask(&with(&set(&digital(0.03, 10.0), "/trade/forward_premium", premium), json!({"solve_for": null})));
    assert!(warns(&reply, "tolerance_not_met") && main_number(&reply).1 < 1e-6, "{reply}");
    assert_within(&reply, 0.0, 1.0, 2e-7);
}

#[test]
fn a_random_intensity_enters_through_its_survival_curve() {
    let intensity = json!({"type": "gamma_ou", "initial": 0.02, "mean_reversion": 0.8, "shape": 2, "rate": 30});
    let curve = ok("/v1/credit/survival", &json!({"intensity": intensity, "horizon": 4}));
    let survival = number(&curve, "/points/0/survival");
    let asset = set(&set(&forward(), "/counterparty/intensity", intensity), "/trade/forward_premium", 0);
    for (close_out, kept) in [("risky", survival.powf(0.7)), ("risk_free", 0.3 + 0.7 * survival)] {
        let reply = ask(&set(&asset, "/close_out", close_out));
        assert_within(&reply, kept * 50.0 * (-0.04f64).exp(), 1.0, 1e-12);
        assert_eq!(warns(&reply, "intensity_approximated"), close_out == "risky");
    }
}
