//! Exponential utility in a Black–Scholes market.

use super::{Investor, added, best, investor, refused};
use crate::error::Kind;
use crate::insurance::investment::testing::{black_scholes, claims, claims_of, diffusion, warns};
use crate::insurance::model::testing::{
    assert_close, exponential, integral, levy, lognormal, model, poisson, ready, renewal,
};
use crate::insurance::model::{Gains, Loss, Model, Premium};

#[test]
fn brownes_diffusion_maximises_mean_less_variance() {
    // Wealth is normal, so the certainty equivalent is its mean less γ/2 times its variance.
    for (drift, rate, expected_return, correlation) in
        [(1.0, 0.0, 0.09, 0.4), (-0.5, 0.04, 0.01, -1.0), (0.7, -0.02, 0.05, 1.0), (1.0, 0.03, 0.03, 0.0f64)]
    {
        let optimum = best(&investor(diffusion(drift, 1.5), black_scholes(rate, expected_return, correlation)));
        let growth = |time: f64| f64::exp(rate * (4.0 - time));
        let amount = |time: f64| (expected_return - rate) / (0.0625 * 0.25 * growth(time)) - correlation * 1.5 / 0.25;
        let worth = |time: f64, amount: f64| {
            let variance = 2.25 + 2.0 * correlation * 1.5 * 0.25 * amount + 0.0625 * amount * amount;
            growth(time) * (drift + amount * (expected_return - rate)) - 0.125 * growth(time).powi(2) * variance
        };
        let equivalent = 3.0 * growth(0.0) + integral(|time| worth(time, amount(time)), 0.0, 4.0);
        let uninvested = 3.0 * growth(0.0) + integral(|time| worth(time, 0.0), 0.0, 4.0);
        assert!((optimum.certainty_equivalent.value - equivalent).abs() <= optimum.certainty_equivalent.error);
        assert_close(optimum.uninvested.unwrap().0, uninvested, 1e-11);
        assert!((added(&optimum) - (equivalent - uninvested)).abs() < 1e-11);
        assert_close(optimum.expected_utility.unwrap(), -4.0 * (-0.25 * equivalent).exp(), 1e-11);
        assert_close(optimum.amount, amount(0.0), 1e-13);
        for point in optimum.points {
            assert_close(point.amount.value, amount(point.time), 1e-13);
        }
    }
}

#[test]
fn any_light_tailed_surplus_enters_by_its_cumulant() {
    let capped = ready(exponential(1.0).capped(2.0));
    let gamma = model(Premium::Drift(1.5), 0.0, &[Loss::gamma_process(2.0, 3.0).unwrap()], Gains::new(1.0, 0.4).ok());
    type Cumulant = fn(f64) -> f64;
    let cases: [(Model, Cumulant); 4] = [
        (claims(), |s| 2.0 * s / (2.0 - s)),
        (claims_of(capped), |s| 2.0 * s * (2.0 * (s - 1.0)).exp_m1() / (s - 1.0)),
        (gamma, |s| -2.0 * (-s / 3.0).ln_1p() - 0.4 * s / (1.0 + 0.4 * s)),
        // The aversion comes within 0.7% of the rate at which the moment ends.
        (claims_of(exponential(1.0 / 0.284)), |s| 2.0 * s / (0.284 - s)),
    ];
    for (model, cumulant) in cases {
        let optimum = best(&investor(model, black_scholes(0.03, 0.08, 0.0)));
        let net = |aversion: f64| 1.5 * aversion - cumulant(aversion) + 0.5 * 0.04;
        let expected = 3.0 * 0.12f64.exp() + 4.0 * integral(|time| net(0.25 * (0.03 * time).exp()), 0.0, 4.0);
        let error = optimum.certainty_equivalent.error;
        assert!((optimum.certainty_equivalent.value - expected).abs() <= error && error < 1e-9 * expected.abs());
    }
}

#[test]
fn money_in_billions_changes_nothing() {
    let small = investor(claims(), black_scholes(0.03, 0.08, 0.0));
    let model = levy(1.5e9, 0.0, &[poisson(2.0, exponential(5e8))]);
    let large = Investor { model, capital: 3e9, risk_aversion: 2.5e-10, ..small.clone() };
    let money =
        |it: super::Optimum| [it.amount, it.certainty_equivalent.value, added(&it), it.expected_utility.unwrap()];
    money(best(&large)).into_iter().zip(money(best(&small))).for_each(|(it, unit)| assert_close(it, 1e9 * unit, 1e-12));
    assert_close(large.ruin_bound().unwrap(), small.ruin_bound().unwrap(), 1e-12);

    let (rich, small) = (best(&Investor { capital: 3e9 + 3.0, ..small.clone() }), best(&small));
    assert_close(rich.certainty_equivalent.value, small.certainty_equivalent.value + 3e9 * 0.12f64.exp(), 1e-15);
    assert!(added(&rich) == added(&small) && rich.out_of_range.is_some() && small.out_of_range.is_none());
}

#[test]
fn the_ruin_bound_solves_the_published_equation() {
    let exponent = -investor(claims(), black_scholes(0.03, 0.08, 0.0)).ruin_bound().unwrap().ln() / 3.0;
    let (discount, reward) = (f64::exp(-0.12), 0.04 / 0.25);
    let diffusion = 0.5 * (exponent * discount).powi(2) * reward / 0.25;
    assert_close(diffusion + 2.0 * exponent / (2.0 - exponent), exponent * (1.5 + reward) * discount, 1e-12);

    let losing = levy(0.9, 0.0, &[poisson(2.0, exponential(0.5))]);
    assert_eq!(investor(losing, black_scholes(0.03, 0.08, 0.0)).ruin_bound(), None);
    assert_eq!(investor(claims(), black_scholes(-0.01, 0.08, 0.0)).ruin_bound(), None);
}

#[test]
fn a_missing_exponential_moment_names_what_to_change() {
    let request = |model| investor(model, black_scholes(0.03, 0.08, 0.0));
    let lognormal = claims_of(lognormal(0.0, 0.3));
    assert!(refused(&request(lognormal), Kind::NoSolution, "model.losses").contains("capped"));
    // The moment exists at the risk aversion itself, but not once it has earned interest.
    let large = claims_of(exponential(1.0 / 0.27));
    assert!(refused(&request(large), Kind::NoSolution, "risk_aversion").contains("below 2.3946"));
    let renewal = renewal(2.0, exponential(1.0), exponential(1.0));
    refused(&request(renewal), Kind::Unsupported, "model.losses[0]");
}

#[test]
fn a_correlation_with_nothing_is_pointed_out() {
    assert!(warns(&best(&investor(claims(), black_scholes(0.03, 0.08, 0.5))).warnings, "correlation_unused"));
}
