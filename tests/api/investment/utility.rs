//! Exponential utility in a Black–Scholes market.

use serde_json::{Value, json};

use super::{UTILITY, black_scholes, claims, claims_of, diffusion, integral, investor};
use crate::support::{assert_close, number, ok, refused, warns, with};

#[test]
fn brownes_diffusion_maximises_mean_less_variance() {
    // Wealth is normal, so the certainty equivalent is its mean less γ/2 times its variance.
    for (drift, rate, expected_return, correlation) in
        [(1.0, 0.0, 0.09, 0.4), (-0.5, 0.04, 0.01, -1.0), (0.7, -0.02, 0.05, 1.0), (1.0, 0.03, 0.03, 0.0f64)]
    {
        let reply = ok(UTILITY, &investor(diffusion(drift, 1.5), black_scholes(rate, expected_return, correlation)));
        let growth = |time: f64| f64::exp(rate * (4.0 - time));
        let best = |time: f64| (expected_return - rate) / (0.0625 * 0.25 * growth(time)) - correlation * 1.5 / 0.25;
        let worth = |time: f64, amount: f64| {
            let variance = 2.25 + 2.0 * correlation * 1.5 * 0.25 * amount + 0.0625 * amount * amount;
            growth(time) * (drift + amount * (expected_return - rate)) - 0.125 * growth(time).powi(2) * variance
        };
        let equivalent = 3.0 * growth(0.0) + integral(|time| worth(time, best(time)), 0.0, 4.0);
        let uninvested = 3.0 * growth(0.0) + integral(|time| worth(time, 0.0), 0.0, 4.0);
        assert!((number(&reply, "/certainty_equivalent") - equivalent).abs() <= number(&reply, "/abs_error"));
        assert_close(number(&reply, "/certainty_equivalent_without_investment"), uninvested, 1e-11);
        assert!((number(&reply, "/investment_gain") - (equivalent - uninvested)).abs() < 1e-11);
        assert_close(number(&reply, "/expected_utility"), -4.0 * (-0.25 * equivalent).exp(), 1e-11);
        assert_close(number(&reply, "/amount"), best(0.0), 1e-13);
        for point in reply["points"].as_array().unwrap() {
            assert_close(number(point, "/amount"), best(number(point, "/time")), 1e-13);
        }
    }
}

#[test]
fn any_light_tailed_surplus_enters_by_its_cumulant() {
    let capped = json!({"type": "capped", "limit": 2, "size": {"type": "exponential", "mean": 1}});
    let gamma = json!({"drift": 1.5, "gains": {"rate": 1, "mean": 0.4}, "losses": [{"type": "gamma_process", "shape": 2, "rate": 3}]});
    type Cumulant = fn(f64) -> f64;
    let cases: [(Value, Cumulant); 4] = [
        (claims(), |s| 2.0 * s / (2.0 - s)),
        (claims_of(capped), |s| 2.0 * s * (2.0 * (s - 1.0)).exp_m1() / (s - 1.0)),
        (gamma, |s| -2.0 * (-s / 3.0).ln_1p() - 0.4 * s / (1.0 + 0.4 * s)),
        // The aversion comes within 0.7% of the rate at which the moment ends.
        (claims_of(json!({"type": "exponential", "rate": 0.284})), |s| 2.0 * s / (0.284 - s)),
    ];
    for (model, cumulant) in cases {
        let reply = ok(UTILITY, &investor(model, black_scholes(0.03, 0.08, 0.0)));
        let net = |aversion: f64| 1.5 * aversion - cumulant(aversion) + 0.5 * 0.04;
        let expected = 3.0 * 0.12f64.exp() + 4.0 * integral(|time| net(0.25 * (0.03 * time).exp()), 0.0, 4.0);
        let error = number(&reply, "/abs_error");
        assert!((number(&reply, "/certainty_equivalent") - expected).abs() <= error && error < 1e-9 * expected.abs());
    }
}

#[test]
fn money_in_billions_changes_nothing() {
    let base = investor(claims(), black_scholes(0.03, 0.08, 0.0));
    let model = with(&claims_of(json!({"type": "exponential", "mean": 5e8})), json!({"drift": 1.5e9}));
    let (small, large) = (
        ok(UTILITY, &base),
        ok(UTILITY, &with(&base, json!({"model": model, "capital": 3e9, "risk_aversion": 2.5e-10}))),
    );
    for field in ["/amount", "/certainty_equivalent", "/investment_gain", "/expected_utility"] {
        assert_close(number(&large, field), 1e9 * number(&small, field), 1e-12);
    }
    assert_close(number(&large, "/ruin_bound"), number(&small, "/ruin_bound"), 1e-12);

    let rich =
        ok(UTILITY, &with(&base, json!({"capital": 3e9 + 3.0, "method": {"type": "monte_carlo", "paths": 5000}})));
    let equivalent = number(&small, "/certainty_equivalent") + 3e9 * 0.12f64.exp();
    assert_close(number(&rich, "/certainty_equivalent"), equivalent, 1e-15);
    assert!((number(&rich, "/simulation/certainty_equivalent/value") - equivalent).abs() < 0.3);
    assert_eq!(rich["investment_gain"], small["investment_gain"]);
    assert!(warns(&rich, "utility_out_of_range"));
}

#[test]
fn the_ruin_bound_solves_the_published_equation() {
    let request = investor(claims(), black_scholes(0.03, 0.08, 0.0));
    let exponent = -number(&ok(UTILITY, &request), "/ruin_bound").ln() / 3.0;
    let (discount, reward) = (f64::exp(-0.12), 0.04 / 0.25);
    let diffusion = 0.5 * (exponent * discount).powi(2) * reward / 0.25;
    assert_close(diffusion + 2.0 * exponent / (2.0 - exponent), exponent * (1.5 + reward) * discount, 1e-12);

    let losing = with(&claims(), json!({"drift": 0.9}));
    for changes in [json!({"model": losing}), json!({"market": black_scholes(-0.01, 0.08, 0.0)})] {
        assert!(ok(UTILITY, &with(&request, changes))["ruin_bound"].is_null());
    }
}

#[test]
fn a_missing_exponential_moment_names_what_to_change() {
    let request = |model| investor(model, black_scholes(0.03, 0.08, 0.0));
    let lognormal = claims_of(json!({"type": "lognormal", "meanlog": 0, "sdlog": 0.3}));
    assert!(refused(UTILITY, &request(lognormal), "no_solution", "/model/losses").contains("capped"));
    // The moment exists at the risk aversion itself, but not once it has earned interest.
    let large = claims_of(json!({"type": "exponential", "rate": 0.27}));
    assert!(refused(UTILITY, &request(large), "no_solution", "/risk_aversion").contains("below 2.3946"));
    let size = json!({"type": "exponential", "mean": 1});
    let renewal = json!({"drift": 2, "losses": [{"type": "renewal", "wait": size, "size": size}]});
    refused(UTILITY, &request(renewal), "unsupported", "/model/losses/0");
}

#[test]
fn a_correlation_with_nothing_is_pointed_out() {
    assert!(warns(&ok(UTILITY, &investor(claims(), black_scholes(0.03, 0.08, 0.5))), "correlation_unused"));
}
