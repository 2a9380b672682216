//! Stochastic volatility and the linear Gaussian factor.

use serde_json::{Value, json};

use super::{UTILITY, black_scholes, claims, diffusion, factor, integral, investor, linear_gaussian, scott};
use crate::support::{assert_close, number, ok, refused, warns, with};

/// Asserts that the error covers the true `gain`, given as γ times the money, and meets the default tolerance.
#[track_caller]
fn assert_gain(reply: &Value, gain: f64) {
    let (got, error) = (number(reply, "/investment_gain"), number(reply, "/abs_error"));
    assert!((got - 4.0 * gain).abs() <= error, "{got} ± {error}, not {}", 4.0 * gain);
    assert!(!warns(reply, "tolerance_not_met"));
}

#[test]
fn the_factor_models_reduce_to_black_scholes() {
    let (plain, level) = (ok(UTILITY, &investor(claims(), black_scholes(0.02, 0.1, 0.0))), 0.25f64.ln());
    for market in [
        scott(factor(level, level, 1.0, 0.0), -0.7),
        scott(factor(level, 5.0, 0.0, 1e-9), 1.0),
        linear_gaussian(factor(0.4, -0.2, 0.7, 0.9), 0.6, 0.0, 0.0),
        linear_gaussian(factor(0.0, 0.0, 0.7, 0.0), -1.0, 0.3, 5.0),
    ] {
        let reply = ok(UTILITY, &investor(claims(), market));
        for field in ["/amount", "/certainty_equivalent", "/investment_gain"] {
            assert_close(number(&reply, field), number(&plain, field), 1e-8);
        }
    }
}

#[test]
fn a_factor_with_no_noise_earns_half_the_squared_sharpe_ratio() {
    for reversion in [0.3, 60.0] {
        let path = |time: f64| -1.0 - 1.5 * f64::exp(-reversion * time);
        let reply = ok(UTILITY, &investor(claims(), scott(factor(-2.5, -1.0, reversion, 0.0), 0.5)));
        let squared = |time: f64| 0.5 * (0.08 / path(time).exp()).powi(2);
        assert_gain(&reply, integral(squared, 0.0, 0.2) + integral(squared, 0.2, 4.0));
        assert_close(number(&reply, "/points/5/factor"), path(2.0), 1e-14);
    }
}

#[test]
fn scott_has_a_closed_form_for_a_tiny_return() {
    // To first order in the squared return, v is half the mean integral of the squared Sharpe ratio.
    for (reversion, volatility) in [(0.0, 0.3), (2.0, 1.5)] {
        let market =
            with(&scott(factor(-1.5, -1.5, reversion, volatility), 0.0), json!({"rate": 0, "expected_return": 1e-7}));
        let variance =
            |time: f64| if reversion == 0.0 { time } else { -f64::exp_m1(-2.0 * reversion * time) / (2.0 * reversion) };
        let mean = integral(|time| 0.5e-14 * (3.0 + 2.0 * volatility * volatility * variance(time)).exp(), 0.0, 4.0);
        assert_close(number(&ok(UTILITY, &investor(claims(), market)), "/investment_gain"), 4.0 * mean, 1e-7);
    }
}

/// v, and its slope, from the linear equation for e^(−δv) by explicit differences on `cells` cells and a fixed range.
fn explicit_scott(reversion: f64, volatility: f64, correlation: f64, cells: usize) -> [f64; 2] {
    let (gap, delta) = (8.0 / cells as f64, 1.0 - correlation * correlation);
    let steps = cells * cells / 2;
    let sharpes: Vec<f64> = (0..=cells).map(|node| 0.08 * (5.5 - gap * node as f64).exp()).collect();
    let mut w = vec![0.0; cells + 1];
    for _ in 0..steps {
        let rate = |node: usize| {
            let (down, up, sharpe) = (w[node.abs_diff(1)], w[cells - (cells - node).abs_diff(1)], sharpes[node]);
            let drift = reversion * (3.8 - gap * node as f64) - correlation * volatility * sharpe;
            let motion = 0.5 * volatility * volatility * (up - 2.0 * w[node] + down) / gap + 0.5 * drift * (up - down);
            motion / gap + 0.5 * sharpe * sharpe * (1.0 - delta * w[node])
        };
        w = (0..=cells).map(|node| w[node] + rate(node) * 4.0 / steps as f64).collect();
    }
    let (value, slope) = (w[cells / 2], (w[cells / 2 + 1] - w[cells / 2 - 1]) / (2.0 * gap));
    [if delta == 0.0 { value } else { -(-delta * value).ln_1p() / delta }, slope / (1.0 - delta * value)]
}

#[test]
fn scott_agrees_with_explicit_differences() {
    // The last two are wild enough to need the spectral solver.
    for (reversion, volatility, correlation) in [(1.0, 0.4, -0.6), (2.0, 0.5, -1.0), (0.5, 0.6, 0.4), (1.0, 1.0, 0.3)] {
        let reply = ok(UTILITY, &investor(claims(), scott(factor(-1.5, -1.7, reversion, volatility), correlation)));
        let [coarse, fine] = [200, 400].map(|cells| explicit_scott(reversion, volatility, correlation, cells));
        let [gain, slope] = [0, 1].map(|part| (4.0 * fine[part] - coarse[part]) / 3.0);
        assert_close(number(&reply, "/investment_gain"), 4.0 * gain, 2e-5);
        let risk = 0.08 * 1.5f64.exp() - correlation * volatility * slope;
        assert_close(number(&reply, "/amount"), risk * 1.5f64.exp() / (0.25 * 0.08f64.exp()), 2e-5);
        assert_eq!(reply["warnings"], json!([]));
    }
}

#[test]
fn the_errors_cover_a_much_finer_answer() {
    for (market, horizon) in [
        (scott(factor(-1.0, -2.0, 0.5, 0.3), 0.8), 30),
        (scott(factor(-1.5, -1.5, 0.0, 0.5), -0.9), 5),
        (scott(factor(-2.0, -1.5, 40.0, 2.0), 1.0), 1),
        (linear_gaussian(factor(1.0, -0.3, 200.0, 3.0), 0.5, 0.2, 0.4), 40),
        (linear_gaussian(factor(0.2, 0.0, 0.0, 0.5), -1.0, 0.1, 0.1), 10),
    ] {
        let request = with(&investor(claims(), market), json!({"horizon": horizon}));
        let at =
            |tolerance: f64| ok(UTILITY, &with(&request, json!({"method": {"type": "auto", "tolerance": tolerance}})));
        let finest = at(1e-10);
        for reply in [at(1e-3), at(1e-6)] {
            let covers = |value: &str, error: &str| {
                (number(&reply, value) - number(&finest, value)).abs() <= number(&reply, error) + number(&finest, error)
            };
            assert!(covers("/certainty_equivalent", "/abs_error"), "{request}");
            assert!((0..55).all(|row| covers(&format!("/points/{row}/amount"), &format!("/points/{row}/abs_error"))));
            assert!(!warns(&reply, "tolerance_not_met"), "{request}");
        }
    }
}

#[test]
fn a_brownian_return_follows_the_cameron_martin_formula() {
    // With θ = 0.8·W, E exp(−½∫θ²) is 1/√cosh(0.8·T).
    let market = with(&linear_gaussian(factor(0.0, 0.0, 0.0, 1.0), 0.0, 0.2, 0.0), json!({"expected_return": 0.02}));
    assert_gain(&ok(UTILITY, &investor(diffusion(1.0, 1.0), market)), 0.5 * 3.2f64.cosh().ln());
}

#[test]
fn brownian_claims_blow_up_where_the_cosine_vanishes() {
    // With no interest each claim costs M = 1/7, and E exp(ΛM∫W²) is 1/√cos(T·√(2ΛM)). Here 2ΛM is 1/4.
    let idle = json!({"rate": 0, "expected_return": 0});
    let request = |horizon: f64, return_sensitivity: f64| {
        let market = with(&linear_gaussian(factor(0.0, 0.0, 0.0, 1.0), 0.0, return_sensitivity, 0.875), idle.clone());
        with(&investor(claims(), market), json!({"horizon": horizon}))
    };
    for horizon in [1.0, 3.1] {
        let reply = ok(UTILITY, &request(horizon, 0.0));
        let expected = 3.0 + horizon * (1.5 - 8.0 / 7.0) + 2.0 * (0.5 * horizon).cos().ln();
        assert!((number(&reply, "/certainty_equivalent") - expected).abs() <= number(&reply, "/abs_error"));
        assert!(number(&reply, "/abs_error") < 1e-6);
    }
    for horizon in [3.15, 7.0, 100.0] {
        let detail = refused(UTILITY, &request(horizon, 0.0), "no_solution", "/market/claim_rate_sensitivity");
        assert!(detail.contains("about 3.1"), "{detail}");
    }
    // A return that rises with the factor pays for the claims, so only the uninvested insurer is lost.
    let hedged = ok(UTILITY, &request(7.0, 0.2));
    assert!(hedged["investment_gain"].is_null() && warns(&hedged, "uninvested_utility_infinite"));
}

#[test]
fn markets_with_no_answer_are_refused() {
    let moving_claims = linear_gaussian(factor(0.0, 0.0, 1.0, 1.0), 0.0, 0.1, 1.0);
    refused(UTILITY, &investor(diffusion(1.0, 1.0), moving_claims), "invalid_input", "/market/claim_rate_sensitivity");
    refused(UTILITY, &investor(claims(), scott(factor(-1.5, -1.5, 0.1, 1.0), 1.0)), "no_solution", "/market/factor");
}
