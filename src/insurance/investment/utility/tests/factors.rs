//! Stochastic volatility and the linear Gaussian factor.

use super::{Investor, Optimum, added, best, investor, refused};
use crate::budget::Budget;
use crate::error::Kind;
use crate::insurance::investment::testing::{black_scholes, claims, diffusion, factor, linear_gaussian, scott, warns};
use crate::insurance::investment::{Market, Tolerance};
use crate::insurance::model::testing::{assert_close, integral};
use crate::numerics::Estimate;

/// Asserts that the error covers the true `gain`, given as γ times the money, and meets the default tolerance.
#[track_caller]
fn assert_gain(optimum: &Optimum, gain: f64) {
    let (got, error) = (added(optimum), optimum.certainty_equivalent.error);
    assert!((got - 4.0 * gain).abs() <= error, "{got} ± {error}, not {}", 4.0 * gain);
    assert!(!warns(&optimum.warnings, "tolerance_not_met"));
}

#[test]
fn the_factor_models_reduce_to_black_scholes() {
    let (plain, level) = (best(&investor(claims(), black_scholes(0.02, 0.1, 0.0))), 0.25f64.ln());
    for market in [
        scott(factor(level, level, 1.0, 0.0), -0.7),
        scott(factor(level, 5.0, 0.0, 1e-9), 1.0),
        linear_gaussian(factor(0.4, -0.2, 0.7, 0.9), 0.6, 0.0, 0.0),
        linear_gaussian(factor(0.0, 0.0, 0.7, 0.0), -1.0, 0.3, 5.0),
    ] {
        let optimum = best(&investor(claims(), market));
        assert_close(optimum.amount, plain.amount, 1e-8);
        assert_close(optimum.certainty_equivalent.value, plain.certainty_equivalent.value, 1e-8);
        assert_close(added(&optimum), added(&plain), 1e-8);
    }
}

#[test]
fn a_factor_with_no_noise_earns_half_the_squared_sharpe_ratio() {
    for reversion in [0.3, 60.0] {
        let path = |time: f64| -1.0 - 1.5 * f64::exp(-reversion * time);
        let optimum = best(&investor(claims(), scott(factor(-2.5, -1.0, reversion, 0.0), 0.5)));
        let squared = |time: f64| 0.5 * (0.08 / path(time).exp()).powi(2);
        assert_gain(&optimum, integral(squared, 0.0, 0.2) + integral(squared, 0.2, 4.0));
        assert_close(optimum.points[5].factor.unwrap(), path(2.0), 1e-14);
    }
}

#[test]
fn scott_has_a_closed_form_for_a_tiny_return() {
    // To first order in the squared return, v is half the mean integral of the squared Sharpe ratio.
    for (reversion, volatility) in [(0.0, 0.3), (2.0, 1.5)] {
        let market =
            Market { rate: 0.0, expected_return: 1e-7, ..scott(factor(-1.5, -1.5, reversion, volatility), 0.0) };
        let variance =
            |time: f64| if reversion == 0.0 { time } else { -f64::exp_m1(-2.0 * reversion * time) / (2.0 * reversion) };
        let mean = integral(|time| 0.5e-14 * (3.0 + 2.0 * volatility * volatility * variance(time)).exp(), 0.0, 4.0);
        assert_close(added(&best(&investor(claims(), market))), 4.0 * mean, 1e-7);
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
    // The last two are volatile enough to need the spectral solver.
    for (reversion, volatility, correlation) in [(1.0, 0.4, -0.6), (2.0, 0.5, -1.0), (0.5, 0.6, 0.4), (1.0, 1.0, 0.3)] {
        let optimum = best(&investor(claims(), scott(factor(-1.5, -1.7, reversion, volatility), correlation)));
        let [coarse, fine] = [160, 320].map(|cells| explicit_scott(reversion, volatility, correlation, cells));
        let [gain, slope] = [0, 1].map(|part| (4.0 * fine[part] - coarse[part]) / 3.0);
        assert_close(added(&optimum), 4.0 * gain, 2e-5);
        let risk = 0.08 * 1.5f64.exp() - correlation * volatility * slope;
        assert_close(optimum.amount, risk * 1.5f64.exp() / (0.25 * 0.08f64.exp()), 2e-5);
        assert_eq!(optimum.warnings, []);
    }
}

#[test]
fn the_errors_cover_a_much_finer_answer() {
    for (market, horizon) in [
        (scott(factor(-1.0, -2.0, 0.5, 0.3), 0.8), 30.0),
        (scott(factor(-1.5, -1.5, 0.0, 0.5), -0.9), 5.0),
        (scott(factor(-2.0, -1.5, 40.0, 2.0), 1.0), 1.0),
        (linear_gaussian(factor(1.0, -0.3, 200.0, 3.0), 0.5, 0.2, 0.4), 40.0),
        (linear_gaussian(factor(0.2, 0.0, 0.0, 0.5), -1.0, 0.1, 0.1), 10.0),
    ] {
        let investor = Investor { horizon, ..investor(claims(), market) };
        let at = |tolerance: f64| investor.optimum(Tolerance(tolerance), &Budget::default()).unwrap();
        let (finest, agree) =
            (at(1e-9), |one: Estimate, other: Estimate| (one - other).value.abs() <= (one - other).error);
        for optimum in [at(1e-3), at(1e-6)] {
            assert!(agree(optimum.certainty_equivalent, finest.certainty_equivalent), "{market:?}");
            assert!((0..55).all(|row| agree(optimum.points[row].amount, finest.points[row].amount)), "{market:?}");
            assert!(!warns(&optimum.warnings, "tolerance_not_met"), "{market:?}");
        }
    }
}

#[test]
fn a_brownian_return_follows_the_cameron_martin_formula() {
    // With θ = 0.8·W, E exp(−½∫θ²) is 1/√cosh(0.8·T).
    let market = Market { expected_return: 0.02, ..linear_gaussian(factor(0.0, 0.0, 0.0, 1.0), 0.0, 0.2, 0.0) };
    assert_gain(&best(&investor(diffusion(1.0, 1.0), market)), 0.5 * 3.2f64.cosh().ln());
}

#[test]
fn brownian_claims_blow_up_where_the_cosine_vanishes() {
    // With no interest each claim costs M = 1/7, and E exp(ΛM∫W²) is 1/√cos(T·√(2ΛM)). Here 2ΛM is 1/4.
    let request = |horizon: f64, return_sensitivity: f64| {
        let market = linear_gaussian(factor(0.0, 0.0, 0.0, 1.0), 0.0, return_sensitivity, 0.875);
        Investor { horizon, ..investor(claims(), Market { rate: 0.0, expected_return: 0.0, ..market }) }
    };
    for horizon in [1.0, 3.1] {
        let optimum = best(&request(horizon, 0.0));
        let expected = 3.0 + horizon * (1.5 - 8.0 / 7.0) + 2.0 * (0.5 * horizon).cos().ln();
        assert!((optimum.certainty_equivalent.value - expected).abs() <= optimum.certainty_equivalent.error);
        assert!(optimum.certainty_equivalent.error < 1e-6);
    }
    for horizon in [3.15, 7.0, 100.0] {
        let detail = refused(&request(horizon, 0.0), Kind::NoSolution, "market.claim_rate_sensitivity");
        assert!(detail.contains("about 3.1"), "{detail}");
    }
    // A return that rises with the factor pays for the claims, so only the uninvested insurer is lost.
    let hedged = best(&request(7.0, 0.2));
    assert!(hedged.uninvested.is_none() && warns(&hedged.warnings, "uninvested_utility_infinite"));
}

#[test]
fn markets_with_no_answer_are_refused() {
    let moving_claims = linear_gaussian(factor(0.0, 0.0, 1.0, 1.0), 0.0, 0.1, 1.0);
    refused(&investor(diffusion(1.0, 1.0), moving_claims), Kind::Invalid, "market.claim_rate_sensitivity");
    refused(&investor(claims(), scott(factor(-1.5, -1.5, 0.1, 1.0), 1.0)), Kind::NoSolution, "market.factor");
}
