//! Wealth simulated under the strategy.

use serde_json::{Value, json};

use super::{UTILITY, black_scholes, claims, diffusion, factor, investor, linear_gaussian, scott};
use crate::support::{number, ok, warns, with};

fn simulate(request: &Value, settings: Value) -> Value {
    ok(UTILITY, &with(request, json!({"method": with(&json!({"type": "monte_carlo"}), settings)})))
}

fn figure(reply: &Value, name: &str) -> (f64, f64) {
    (number(reply, &format!("/simulation/{name}/value")), number(reply, &format!("/simulation/{name}/abs_error")))
}

/// The three runs share their random numbers, so their differences are far sharper than their intervals.
#[track_caller]
fn assert_optimal(request: &Value) {
    let [less, best, more] =
        [0.8, 1.0, 1.2].map(|multiple| simulate(request, json!({"paths": 150_000, "amount_multiple": multiple})));
    for name in ["certainty_equivalent", "expected_utility"] {
        let (value, error) = figure(&best, name);
        assert!(
            (value - number(&best, &format!("/{name}"))).abs() <= 1.5 * error && error < 0.02 * value.abs(),
            "{best}"
        );
        assert!(figure(&less, name).0 < value && figure(&more, name).0 < value);
    }
    assert_eq!(best["warnings"], json!([]));
    assert!(best["ruin_bound"].as_f64().is_none_or(|bound| figure(&best, "ruin_probability").0 < bound));
}

#[test]
fn the_strategy_is_best_for_a_diffusion() {
    assert_optimal(&investor(diffusion(1.0, 1.2), black_scholes(0.0, 0.09, -0.5)));
    assert_optimal(&investor(diffusion(1.0, 1.2), black_scholes(0.03, -0.05, 0.4)));
}

#[test]
fn the_strategy_is_best_for_compound_poisson_claims() {
    assert_optimal(&investor(claims(), black_scholes(0.02, 0.1, 0.0)));
}

#[test]
fn the_strategy_is_best_under_stochastic_volatility() {
    assert_optimal(&investor(claims(), scott(factor(-1.2, -1.4, 0.8, 0.4), -0.7)));
}

#[test]
fn the_strategy_is_best_with_a_linear_gaussian_factor() {
    assert_optimal(&investor(claims(), linear_gaussian(factor(0.3, 0.0, 0.8, 0.7), -0.6, 0.06, 0.5)));
}

#[test]
fn simulated_ruin_covers_brownian_first_passage() {
    // With no interest the amount is constant, and wealth is a Brownian motion with drift.
    let request = investor(diffusion(0.2, 1.2), black_scholes(0.0, 0.1, 0.0));
    let (drift, deviation) = (0.2 + 0.16 / 0.25, 1.2f64.hypot(0.4 / 0.25));
    let below = |level: f64| 0.5 * libm::erfc(-level / (deviation * 8f64.sqrt()));
    let exact = below(-3.0 - 4.0 * drift) + (-6.0 * drift / deviation.powi(2)).exp() * below(4.0 * drift - 3.0);
    let covers = |seed: &u64| {
        let (value, error) = figure(
            &simulate(&request, json!({"paths": 2000, "seed": seed, "steps": 1 + seed % 3})),
            "ruin_probability",
        );
        error < 0.02 && (value - exact).abs() <= error
    };
    assert!((0..100).filter(covers).count() >= 90);
}

#[test]
fn simulated_ruin_with_interest_matches_its_closed_form() {
    // With no excess return nothing is invested. For claims at the rate λ = 2r, the formula is in elementary terms.
    let changes = json!({"capital": 0.5, "horizon": 12, "risk_aversion": 1e-7});
    let request = with(&investor(claims(), black_scholes(1.0, 1.0, 0.0)), changes);
    let tail = |x: f64| (1.0 + x) * f64::exp(-x);
    let exact = tail(2.0 * (1.5 + 0.5)) / (tail(3.0) + 4.5 * f64::exp(-3.0));
    let (value, error) = figure(&simulate(&request, json!({"paths": 100_000, "steps": 100})), "ruin_probability");
    assert!((value - exact).abs() < error.min(0.003), "{value} ± {error}, not {exact}");
}

#[test]
fn the_allowance_for_the_time_step_covers_a_finer_simulation() {
    // Little capital, and an amount that swings with a factor which is almost the asset itself.
    let market = with(&linear_gaussian(factor(0.5, 0.0, 0.5, 0.8), -0.9, 0.12, 0.3), json!({"rate": 0}));
    let request = with(&investor(claims(), market), json!({"capital": 0.5, "horizon": 1}));
    let [coarse, fine] = [8, 64].map(|steps| simulate(&request, json!({"paths": 100_000, "steps": steps})));
    for name in ["ruin_probability", "certainty_equivalent"] {
        let (coarse, fine) = (figure(&coarse, name), figure(&fine, name));
        assert!((coarse.0 - fine.0).abs() <= coarse.1 + fine.1, "{name}: {coarse:?} against {fine:?}");
    }
}

#[test]
fn no_ruined_path_still_leaves_an_interval() {
    let request = with(&investor(claims(), black_scholes(0.0, 0.05, 0.0)), json!({"capital": 500}));
    assert_eq!(figure(&simulate(&request, json!({"paths": 3000})), "ruin_probability"), (0.0, 0.001));
}

#[test]
fn a_utility_ruled_by_unseen_paths_is_flagged_and_still_covered() {
    let bold = with(&investor(diffusion(1.0, 1.0), black_scholes(0.0, 0.3, 0.0)), json!({"horizon": 30}));
    let infinite_variance = with(&investor(claims(), black_scholes(0.0, 0.05, 0.0)), json!({"risk_aversion": 1.5}));
    for request in [bold, infinite_variance] {
        let reply = simulate(&request, json!({"paths": 5000}));
        let (value, error) = figure(&reply, "certainty_equivalent");
        assert!(
            warns(&reply, "utility_poorly_sampled") && (value - number(&reply, "/certainty_equivalent")).abs() <= error
        );
    }
}
