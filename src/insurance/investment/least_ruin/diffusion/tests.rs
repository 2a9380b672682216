//! Least ruin for a diffusion, against closed forms and a random walk that follows the strategy.

use crate::budget::Budget;
use crate::error::{Result, Warning};
use crate::insurance::investment::testing::{black_scholes, claims, claims_of, diffusion, warns};
use crate::insurance::investment::{Investor, Jumps, LeastRuin, Market, Outlook, Tolerance};
use crate::insurance::model::Model;
use crate::insurance::model::testing::{assert_close, pareto};
use crate::numerics::quadrature::gauss;

fn problem(model: Model, market: Market) -> LeastRuin {
    LeastRuin::new(model, market, true, None, 0.0).unwrap()
}

fn try_solve(problem: &LeastRuin, capitals: &[f64]) -> Result<(Vec<Outlook>, Vec<Warning>)> {
    let strategy = problem.solve(capitals, Jumps::Replaced, Tolerance(1e-6), &Budget::default())?;
    Ok((strategy.outlooks, strategy.warnings))
}

fn solve(problem: &LeastRuin, capitals: &[f64]) -> Vec<Outlook> {
    try_solve(problem, capitals).unwrap().0
}

#[track_caller]
fn assert_curve(problem: &LeastRuin, capitals: &[f64], exact: impl Fn(f64) -> f64) -> Vec<Outlook> {
    let outlooks = solve(problem, capitals);
    for outlook @ Outlook { capital, probability, .. } in &outlooks {
        let is_right = (probability.value - exact(*capital)).abs() <= probability.error && probability.meets(1e-6);
        assert!(is_right, "{outlook:?}, not {}", exact(*capital));
    }
    outlooks
}

#[test]
fn without_interest_ruin_is_exponential_in_capital() {
    // Browne's Theorems 2 and 4: the exponent is the positive root of a quadratic.
    for (drift, excess, correlation, discount) in
        [(1.0, 0.06, 0.3, 0.0), (-0.4, -0.1, -0.5, 0.0), (0.5, 0.06, 0.0, 0.07f64)]
    {
        let (sharpe, capitals): (f64, _) = (excess / 0.25, [900.0, 0.0, 3.0, 0.1, 3.0]);
        let (hedged, variance) = (drift - correlation * 2.0 * sharpe, 4.0 * (1.0 - correlation * correlation));
        let exponent = (hedged + (hedged * hedged + variance * (sharpe * sharpe + 2.0 * discount)).sqrt()) / variance;
        let base = LeastRuin { discount, ..problem(diffusion(drift, 2.0), black_scholes(0.0, excess, correlation)) };
        for outlook in assert_curve(&base, &capitals, |capital| (-exponent * capital).exp()) {
            assert_close(outlook.amount, (sharpe / exponent - 2.0 * correlation) / 0.25, 1e-8);
        }
        if discount == 0.0 {
            let won = (-5.0 * exponent).exp();
            assert_curve(&LeastRuin { goal: Some(5.0), ..base }, &capitals, |capital| {
                ((-exponent * capital).exp() - won).max(0.0) / (1.0 - won)
            });
        }
    }
}

#[test]
fn a_perfect_hedge_gives_a_power_of_the_distance_to_safety() {
    // The power solves a quadratic. Interest pays the outgo of 0.2 from a capital of 5.
    for (drift, volatility, correlation) in [(-0.2, 0.0, 0.0), (0.04, 1.0, 1.0), (-0.44, 1.0, -1.0)] {
        for discount in [0.0, 0.05] {
            let sum: f64 = 0.04 + discount + 0.5 * 0.24 * 0.24;
            let power = (sum + (sum * sum - 0.16 * discount).sqrt()) / 0.08;
            let base = problem(diffusion(drift, volatility), black_scholes(0.04, 0.1, correlation));
            let outlooks = assert_curve(&LeastRuin { discount, ..base }, &[0.0, 1.0, 4.9, 6.0], |capital| {
                (1.0 - capital / 5.0).max(0.0).powf(power)
            });
            assert_close(outlooks[1].amount, 0.96 * 4.0 / (power - 1.0) - 4.0 * correlation, 1e-7);
            assert_eq!(outlooks[3].amount, -4.0 * correlation);
        }
    }
}

#[test]
fn with_negative_interest_ruin_falls_like_a_power_or_is_certain() {
    let market = |excess: f64| black_scholes(-0.02, excess - 0.02, 0.0);
    let power = |capital: f64| (1.0 + capital / 25.0).powf(1.0 - 0.24 * 0.24 / 0.04);
    assert_curve(&problem(diffusion(-0.5, 0.0), market(0.06)), &[1.0, 1e6], power);
    let (outlooks, warnings) = try_solve(&problem(diffusion(1.0, 2.0), market(0.04)), &[4.0]).unwrap();
    assert!(outlooks[0].probability.value == 1.0 && warns(&warnings, "ruin_certain"));
}

#[test]
fn without_investment_interest_gives_a_normal_tail() {
    for (drift, capitals) in [(1.0, [0.1, 2.0, 30.0]), (-0.6, [14.0, 20.0, 40.0])] {
        let tail = |capital: f64| libm::erfc((drift + 0.05 * capital) / (0.5 * 0.05f64.sqrt()));
        // Short sales are barred, so an asset that earns less than the bank is left alone.
        let barred = LeastRuin { borrowing: false, ..problem(diffusion(drift, 0.5), black_scholes(0.05, 0.0, 0.0)) };
        for outlook in solve(&barred, &capitals) {
            assert_close(outlook.uninvested.value, tail(outlook.capital) / tail(0.0), 1e-7);
            assert_eq!(outlook.amount, 0.0);
        }
    }
    let sinking = LeastRuin { discount: 0.1, ..problem(diffusion(-1.0, 0.0), black_scholes(0.0, 0.05, 0.0)) };
    assert_close(solve(&sinking, &[4.0])[0].uninvested.value, f64::exp(-0.4), 1e-15);
}

/// A strategy to a goal of 6, for a drift of 0.1 and a volatility of 1, with interest of 0.03 and an excess of 0.12.
struct Strategy {
    amounts: Vec<f64>,
    probability_from_two: f64,
}

impl Strategy {
    fn best(borrowing: bool, discount: f64) -> Self {
        let base = problem(diffusion(0.1, 1.0), black_scholes(0.03, 0.15, 0.0));
        let capitals: Vec<f64> = (0..=600).map(|node| f64::from(node) / 100.0).collect();
        let outlooks = solve(&LeastRuin { borrowing, discount, goal: Some(6.0), ..base }, &capitals);
        let amounts = outlooks.iter().map(|outlook| outlook.amount).collect();
        Self { amounts, probability_from_two: outlooks[200].probability.value }
    }

    /// Follows `multiple` times the amounts from a capital of 2, by carrying the whole law of a fine random walk.
    fn followed(&self, multiple: f64, cap: impl Fn(f64) -> f64, discount: f64) -> f64 {
        let (mut ratio, mut product) = (0.0, 1.0);
        for node in (1..600).rev() {
            let capital = 0.01 * node as f64;
            let amount = (multiple * self.amounts[node]).min(cap(capital));
            let (drift, variance) = (0.1 + 0.03 * capital + 0.12 * amount, 1.0 + (0.25 * amount).powi(2));
            let (up, down) = (variance + 0.01 * drift, variance - 0.01 * drift);
            // The discounted chance of ever stepping down from this node.
            ratio = down / (up + down + 2e-4 * discount - up * ratio);
            product *= if node <= 200 { ratio } else { 1.0 };
        }
        product
    }
}

#[test]
fn following_the_strategy_gives_its_value_and_a_fifth_more_or_less_does_worse() {
    for (borrowing, discount) in [(true, 0.0), (false, 0.0), (true, 0.1), (false, 0.1)] {
        let strategy = Strategy::best(borrowing, discount);
        let cap = |capital: f64| if borrowing { f64::INFINITY } else { capital };
        let [less, best, more] = [0.8, 1.0, 1.2].map(|multiple| strategy.followed(multiple, cap, discount));
        assert_close(best, strategy.probability_from_two, 2e-5);
        assert!(less > 1.001 * best && more > 1.001 * best, "{less} {best} {more}");
    }
}

#[test]
fn a_falling_surplus_gambles_everything_even_at_a_loss() {
    let base = problem(diffusion(-1.0, 1.0), black_scholes(0.0, -0.01, 0.8));
    let outlook = solve(&LeastRuin { borrowing: false, goal: Some(4.0), ..base }, &[1.0])[0];
    // The scale function of wealth that is all invested.
    let coefficient = |x: f64| -2.0 * (1.0 + 0.01 * x) / (1.0 + 0.4 * x + 0.0625 * x * x);
    let (mut scale, mut exponent) = (vec![0.0], 0.0);
    for step in 0..400u32 {
        let [from, middle, to] = [0.0, 0.5, 1.0].map(|part| 0.01 * (f64::from(step) + part));
        let rises = [0.0, gauss(coefficient, from, middle, 4), gauss(coefficient, from, to, 4)];
        let weights = rises.iter().zip([1.0, 4.0, 1.0]).map(|(rise, weight)| weight * f64::exp(-exponent - rise));
        scale.push(scale[step as usize] + weights.sum::<f64>());
        exponent += rises[2];
    }
    assert_close(outlook.probability.value, 1.0 - scale[100] / scale[400], 1e-8);
    assert_eq!(outlook.amount, 1.0);
}

#[test]
fn fergusons_conjecture_holds_without_interest_and_fails_with_it() {
    let amounts = |rate: f64| {
        let (model, market) = (diffusion(1.0, 2.0), black_scholes(rate, 0.09, 0.3));
        let outlooks = solve(&problem(model.clone(), market), &[1.0, 10.0, 30.0]);
        let for_utility = |outlook: &Outlook| {
            let investor =
                Investor::new(model.clone(), market, outlook.capital, 4.0, -outlooks[0].probability.value.ln());
            investor.unwrap().optimum(Tolerance(1e-6), &Budget::default()).unwrap().amount
        };
        outlooks.iter().map(|outlook| (outlook.amount, for_utility(outlook))).unzip::<_, _, Vec<_>, Vec<_>>()
    };
    let (least_ruin, utility) = amounts(0.0);
    least_ruin.into_iter().zip(utility).for_each(|(one, other)| assert_close(one, other, 1e-7));
    // One amount moves with capital and the other does not, so no risk aversion can reconcile them.
    let (least_ruin, utility) = amounts(0.04);
    assert!(utility[0] == utility[2] && least_ruin[0] > least_ruin[1] + 0.3 && least_ruin[1] > least_ruin[2] + 0.3);
}

#[test]
fn more_freedom_never_raises_ruin_and_the_unit_of_money_changes_nothing() {
    for case in 1..=40 {
        let draw = |prime: f64| 2.0 * (f64::from(case) * prime.sqrt()).fract() - 1.0;
        let market = black_scholes(0.03 * draw(2.0) + 0.02, 0.15 * draw(3.0), (1.3 * draw(5.0)).clamp(-1.0, 1.0));
        let in_unit = |unit: f64, borrowing: bool| {
            let model = diffusion(unit * draw(7.0), unit * (1.5 * draw(13.0) + 1.0).max(0.0));
            let (goal, discount) = ((case % 3 == 0).then_some(7.0 * unit), 0.1 * draw(11.0).max(0.0));
            solve(
                &LeastRuin { model, market, borrowing, goal, discount, level: 0.0 },
                &[0.3 * unit, 2.0 * unit, 5.0 * unit],
            )
        };
        let (free, barred, in_billions) = (in_unit(1.0, true), in_unit(1.0, false), in_unit(1e9, false));
        for row in 0..3 {
            let chain = [free[row].probability.value, barred[row].probability.value, barred[row].uninvested.value];
            assert!(chain.is_sorted_by(|a, b| *a <= b * (1.0 + 1e-7)), "case {case}: {chain:?}");
            let gap = in_billions[row].probability - barred[row].probability;
            assert!(gap.value.abs() <= gap.error, "case {case}");
        }
        assert!([free, barred].iter().all(|curve| curve.is_sorted_by_key(|outlook| -outlook.probability.value)));
    }
}

#[test]
fn jumps_become_a_diffusion_with_a_warning() {
    let (jumps, warnings) = try_solve(&problem(claims(), black_scholes(0.02, 0.08, 0.7)), &[4.0]).unwrap();
    let (smooth, none) = try_solve(&problem(diffusion(0.5, 1.0), black_scholes(0.02, 0.08, 0.0)), &[4.0]).unwrap();
    assert_close(jumps[0].probability.value, smooth[0].probability.value, 1e-9);
    assert!(warns(&warnings, "diffusion_approximation") && none.is_empty());
}

#[test]
fn problems_with_no_answer_are_refused() {
    let heavy = problem(claims_of(pareto(1.8, 0.4)), black_scholes(0.02, 0.08, 0.0));
    assert_eq!(try_solve(&heavy, &[1.0]).unwrap_err().field, "model.losses");
    let fair_game = LeastRuin { goal: Some(10.0), ..problem(diffusion(-1.0, 1.0), black_scholes(0.02, 0.02, 0.0)) };
    assert_eq!(try_solve(&fair_game, &[1.0]).unwrap_err().field, "market.expected_return");
}
