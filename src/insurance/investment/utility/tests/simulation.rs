//! Wealth simulated under the strategy.

use super::{Investor, best, investor};
use crate::budget::Budget;
use crate::error::Warning;
use crate::insurance::investment::testing::{black_scholes, claims, diffusion, factor, linear_gaussian, scott, warns};
use crate::insurance::investment::{Market, Simulated, Simulation, Trial};
use crate::insurance::model::testing::{constant, levy, poisson};
use crate::numerics::simulation::Effort;
use crate::numerics::special::normal_cdf;

fn trial(paths: u64, seed: u64) -> Trial {
    Trial::new(Effort { paths: Some(paths), tolerance: None, seed }, 1.0, None).unwrap()
}

fn simulate(investor: &Investor, trial: Trial) -> (Simulation, Vec<Warning>) {
    investor.simulate(&best(investor), trial, &Budget::default()).unwrap()
}

/// A right 95% interval misses by more than 2.2 half-widths about once in 60,000 runs.
#[track_caller]
fn assert_near(figure: Simulated, exact: f64, widest: f64) {
    assert!((figure.value - exact).abs() <= 2.2 * figure.abs_error && figure.abs_error < widest, "{figure:?}, {exact}");
}

/// The three runs share their random numbers, so their differences are far sharper than their intervals.
#[track_caller]
fn assert_optimal(investor: &Investor) {
    let [less, (right, warnings), more] =
        [0.6, 1.0, 1.4].map(|amount_multiple| simulate(investor, Trial { amount_multiple, ..trial(12_000, 0) }));
    let (optimum, equivalent) = (best(investor), right.certainty_equivalent.unwrap());
    assert_near(equivalent, optimum.certainty_equivalent.value, 0.03 * equivalent.value);
    assert_near(right.expected_utility.unwrap(), optimum.expected_utility.unwrap(), 0.05);
    assert!([less, more].iter().all(|(other, _)| other.certainty_equivalent.unwrap().value < equivalent.value));
    assert!(warnings.is_empty() && investor.ruin_bound().is_none_or(|bound| right.ruin_probability.value < bound));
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
    let investor = investor(diffusion(0.2, 1.2), black_scholes(0.0, 0.1, 0.0));
    let (drift, deviation) = (0.2 + 0.16 / 0.25, 1.2f64.hypot(0.4 / 0.25));
    let below = |level: f64| normal_cdf(level / (2.0 * deviation));
    let exact = below(-3.0 - 4.0 * drift) + (-6.0 * drift / deviation.powi(2)).exp() * below(4.0 * drift - 3.0);
    let covers = |seed: &u64| {
        let trial = Trial { steps: Some(1 + *seed as u32 % 3), ..trial(1000, *seed) };
        let ruin = simulate(&investor, trial).0.ruin_probability;
        (ruin.value - exact).abs() <= ruin.abs_error
    };
    // Of 2,000 intervals 1,900 cover, with a deviation of 10. 90% and 99% intervals would give 1,800 and 1,980.
    let covered = (0..2000).filter(covers).count();
    assert!((1855..=1950).contains(&covered), "{covered}");
}

#[test]
fn simulated_ruin_with_interest_matches_its_closed_form() {
    // With no excess return nothing is invested. For claims at the rate λ = 2r, Segerdahl's (1942) formula is elementary.
    let investor = Investor::new(claims(), black_scholes(1.0, 1.0, 0.0), 0.5, 12.0, 1e-7).unwrap();
    let tail = |x: f64| (1.0 + x) * f64::exp(-x);
    let exact = tail(2.0 * (1.5 + 0.5)) / (tail(3.0) + 4.5 * f64::exp(-3.0));
    let ruin = simulate(&investor, Trial { steps: Some(20), ..trial(50_000, 0) }).0.ruin_probability;
    // With no Brownian part the time step brings no bias, so the bare interval must do.
    assert_near(Simulated { abs_error: 1.96 * ruin.std_error, ..ruin }, exact, 0.004);
}

#[test]
fn the_allowance_for_the_time_step_covers_a_finer_simulation() {
    // Little capital, and an amount that swings with a factor which is almost the asset itself.
    let market = Market { rate: 0.0, ..linear_gaussian(factor(0.5, 0.0, 0.5, 0.8), -0.9, 0.12, 0.3) };
    let investor = Investor { capital: 0.5, horizon: 1.0, ..investor(claims(), market) };
    let [coarse, fine] = [4, 48].map(|steps| simulate(&investor, Trial { steps: Some(steps), ..trial(50_000, 0) }).0);
    let figures = |run: Simulation| [run.ruin_probability, run.certainty_equivalent.unwrap()];
    for (coarse, fine) in figures(coarse).into_iter().zip(figures(fine)) {
        assert!((coarse.value - fine.value).abs() <= coarse.abs_error + fine.abs_error, "{coarse:?} against {fine:?}");
    }
}

#[test]
fn no_ruined_path_still_leaves_an_interval_and_no_capital_is_too_large() {
    let investor = Investor { capital: 3e9, ..investor(claims(), black_scholes(0.0, 0.05, 0.0)) };
    let run = simulate(&investor, trial(3000, 0)).0;
    assert_eq!((run.ruin_probability.value, run.ruin_probability.abs_error), (0.0, 0.001));
    assert_near(run.certainty_equivalent.unwrap(), best(&investor).certainty_equivalent.value, 0.3);
}

#[test]
fn a_utility_is_flagged_where_the_plain_interval_fails_and_not_where_it_holds() {
    // ln(−utility) is normal with a variance of 1.44 a year. Over 30 years, no 5,000 paths show its mean.
    let share = |horizon: f64| {
        let investor = Investor { horizon, ..investor(diffusion(1.0, 0.0), black_scholes(0.0, 0.3, 0.0)) };
        let exact = 3.0 + horizon * (1.0 + 0.72 / 0.25);
        let tally = |[flagged, covered]: [u32; 2], seed| {
            let (run, warnings) = simulate(&investor, trial(5000, seed));
            let Simulated { value, std_error, .. } = run.certainty_equivalent.unwrap();
            let is_covered = (value - exact).abs() <= 1.96 * std_error;
            [flagged + u32::from(warns(&warnings, "utility_poorly_sampled")), covered + u32::from(is_covered)]
        };
        (0..100).fold([0, 0], tally)
    };
    // Fewer than 84 of 100 right intervals cover less than once in 100,000 runs.
    let (short, long) = (share(0.25), share(30.0));
    assert!(short[0] == 0 && short[1] >= 84 && long[0] == 100 && long[1] < 50, "{short:?} {long:?}");
}

#[test]
fn a_widened_interval_reaches_the_truth_for_an_amount_that_is_not_the_best() {
    // Five times the best risk of 4.8 gives normal wealth, whose equivalent is its mean less γ/2 times its variance.
    let investor = investor(diffusion(1.0, 0.0), black_scholes(0.0, 0.3, 0.0));
    let (run, warnings) = simulate(&investor, Trial { amount_multiple: 5.0, ..trial(5000, 0) });
    let (figure, exact) = (run.certainty_equivalent.unwrap(), 3.0 + 4.0 * (1.0 + 24.0 * 1.2 - 0.125 * 576.0));
    assert!(warns(&warnings, "utility_poorly_sampled") && figure.value - exact > 100.0, "{figure:?}");
    assert!((1.0..1.2).contains(&(figure.abs_error / (figure.value - exact))), "{figure:?}, {exact}");
}

#[test]
fn a_loss_that_no_path_meets_still_widens_the_interval() {
    // One path in 25,000 has the loss, which takes 4e-5·(e³ − 1)/γ from the equivalent.
    let investor = investor(levy(1.0, 0.0, &[poisson(1e-5, constant(12.0))]), black_scholes(0.0, 0.0, 0.0));
    let exact = 7.0 - 16e-5 * f64::exp_m1(3.0);
    let runs = (0..20).map(|seed| simulate(&investor, trial(2000, seed)).0.certainty_equivalent.unwrap());
    let unmet: Vec<Simulated> = runs.filter(|figure| figure.std_error == 0.0).collect();
    assert!(unmet.len() >= 10 && unmet.iter().all(|figure| (figure.value - exact..0.03).contains(&figure.abs_error)));
}
