//! The strategy that makes ruin least likely.

use serde_json::{Value, json};

use super::{RUIN, UTILITY, black_scholes, claims, claims_of, diffusion, factor, integral, investor, scott};
use crate::support::{assert_close, number, ok, refused, warns, with};

fn request(model: Value, market: Value, changes: Value) -> Value {
    with(&json!({"model": model, "market": market, "capital": [0.2, 1, 4]}), changes)
}

fn column(reply: &Value, field: &str) -> Vec<f64> {
    reply["points"].as_array().unwrap().iter().map(|point| point[field].as_f64().unwrap()).collect()
}

#[track_caller]
fn assert_curve(request: &Value, exact: impl Fn(f64) -> f64) -> Value {
    let reply = ok(RUIN, request);
    for point in reply["points"].as_array().unwrap() {
        let (expected, error) = (exact(number(point, "/capital")), number(point, "/abs_error"));
        assert!((number(point, "/probability") - expected).abs() <= error, "{point}, not {expected}");
    }
    assert!(!warns(&reply, "tolerance_not_met"), "{reply}");
    reply
}

#[test]
fn without_interest_ruin_is_exponential_in_capital() {
    // Browne's Theorems 2 and 4: the exponent is the positive root of a quadratic.
    for (drift, excess, correlation, discount) in
        [(1.0, 0.06, 0.3, 0.0), (-0.4, -0.1, -0.5, 0.0), (0.5, 0.06, 0.0, 0.07f64)]
    {
        let sharpe: f64 = excess / 0.25;
        let (hedged, variance) = (drift - correlation * 2.0 * sharpe, 4.0 * (1.0 - correlation * correlation));
        let exponent = (hedged + (hedged * hedged + variance * (sharpe * sharpe + 2.0 * discount)).sqrt()) / variance;
        let changes = json!({"discount": discount, "capital": [900, 0, 3, 0.1, 3]});
        let base = request(diffusion(drift, 2.0), black_scholes(0.0, excess, correlation), changes);
        let reply = assert_curve(&base, |capital| (-exponent * capital).exp());
        for amount in column(&reply, "amount") {
            assert_close(amount, (sharpe / exponent - 2.0 * correlation) / 0.25, 1e-8);
        }
        if discount == 0.0 {
            let won = (-5.0 * exponent).exp();
            assert_curve(&with(&base, json!({"goal": 5})), |capital| {
                ((-exponent * capital).exp() - won).max(0.0) / (1.0 - won)
            });
        }
    }
}

#[test]
fn a_perfect_hedge_gives_a_power_of_the_distance_to_safety() {
    // The power solves a quadratic. Interest pays the outgo of 0.2 from a capital of 5.
    for (model, correlation) in
        [(diffusion(-0.2, 0.0), 0.0), (diffusion(0.04, 1.0), 1.0), (diffusion(-0.44, 1.0), -1.0)]
    {
        for discount in [0.0, 0.05] {
            let sum: f64 = 0.04 + discount + 0.5 * 0.24 * 0.24;
            let power = (sum + (sum * sum - 0.16 * discount).sqrt()) / 0.08;
            let changes = json!({"discount": discount, "capital": [0, 1, 4.9, 6]});
            let reply =
                assert_curve(&request(model.clone(), black_scholes(0.04, 0.1, correlation), changes), |capital| {
                    (1.0 - capital / 5.0).max(0.0).powf(power)
                });
            assert_close(number(&reply, "/points/1/amount"), 0.96 * 4.0 / (power - 1.0) - 4.0 * correlation, 1e-7);
            assert_eq!(number(&reply, "/points/3/amount"), -4.0 * correlation);
        }
    }
}

#[test]
fn with_negative_interest_ruin_falls_like_a_power_or_is_certain() {
    let market = |excess: f64| black_scholes(-0.02, excess - 0.02, 0.0);
    let power = |capital: f64| (1.0 + capital / 25.0).powf(1.0 - 0.24 * 0.24 / 0.04);
    assert_curve(&request(diffusion(-0.5, 0.0), market(0.06), json!({"capital": [1, 1e6]})), power);
    assert!(warns(&assert_curve(&request(diffusion(1.0, 2.0), market(0.04), json!({})), |_| 1.0), "ruin_certain"));
}

#[test]
fn without_investment_interest_gives_a_normal_tail() {
    for drift in [1.0, -0.6] {
        let tail = |capital: f64| libm::erfc((drift + 0.05 * capital) / (0.5 * 0.05f64.sqrt()));
        // Short sales are barred, so an asset that earns less than the bank is left alone.
        let changes =
            json!({"borrowing": false, "capital": if drift > 0.0 { [0.1, 2.0, 30.0] } else { [14.0, 20.0, 40.0] }});
        let reply = ok(RUIN, &request(diffusion(drift, 0.5), black_scholes(0.05, 0.0, 0.0), changes));
        for (capital, probability) in
            column(&reply, "capital").into_iter().zip(column(&reply, "probability_without_investment"))
        {
            assert_close(probability, tail(capital) / tail(0.0), 1e-7);
        }
        assert_eq!(column(&reply, "amount"), [0.0; 3]);
    }
    let sinking = request(diffusion(-1.0, 0.0), black_scholes(0.0, 0.05, 0.0), json!({"discount": 0.1}));
    assert_close(number(&ok(RUIN, &sinking), "/points/2/probability_without_investment"), f64::exp(-0.4), 1e-15);
}

/// A strategy to a goal of 6, for a drift of 0.1 and a volatility of 1, with interest of 0.03 and an excess of 0.12.
struct Strategy {
    amounts: Vec<f64>,
    probability_from_two: f64,
}

impl Strategy {
    fn best(changes: Value) -> Self {
        let base = request(diffusion(0.1, 1.0), black_scholes(0.03, 0.15, 0.0), changes);
        let reply = ok(RUIN, &with(&base, json!({"goal": 6, "capital": {"from": 0, "to": 6, "count": 601}})));
        Self { amounts: column(&reply, "amount"), probability_from_two: number(&reply, "/points/200/probability") }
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
        let strategy = Strategy::best(json!({"borrowing": borrowing, "discount": discount}));
        let cap = |capital: f64| if borrowing { f64::INFINITY } else { capital };
        let [less, best, more] = [0.8, 1.0, 1.2].map(|multiple| strategy.followed(multiple, cap, discount));
        assert_close(best, strategy.probability_from_two, 2e-5);
        assert!(less > 1.001 * best && more > 1.001 * best, "{less} {best} {more}");
    }
}

#[test]
fn a_falling_surplus_gambles_everything_even_at_a_loss() {
    let changes = json!({"borrowing": false, "goal": 4, "capital": 1});
    let reply = ok(RUIN, &request(diffusion(-1.0, 1.0), black_scholes(0.0, -0.01, 0.8), changes));
    let steepness = |x: f64| -2.0 * (1.0 + 0.01 * x) / (1.0 + 0.4 * x + 0.0625 * x * x);
    let (mut scale, mut exponent) = (vec![0.0], 0.0);
    for step in 0..400 {
        let [from, middle, to] = [0.0, 0.5, 1.0].map(|part| 0.01 * (f64::from(step) + part));
        let rises = [0.0, integral(steepness, from, middle), integral(steepness, from, to)];
        let weights = rises.iter().zip([1.0, 4.0, 1.0]).map(|(rise, weight)| weight * f64::exp(-exponent - rise));
        scale.push(scale[step as usize] + weights.sum::<f64>());
        exponent += rises[2];
    }
    assert_close(number(&reply, "/points/0/probability"), 1.0 - scale[100] / scale[400], 1e-8);
    assert_eq!(number(&reply, "/points/0/amount"), 1.0);
}

#[test]
fn fergusons_conjecture_holds_without_interest_and_fails_with_it() {
    let amounts = |rate: f64| {
        let (model, market) = (diffusion(1.0, 2.0), black_scholes(rate, 0.09, 0.3));
        let least_ruin = ok(RUIN, &request(model.clone(), market.clone(), json!({"capital": [1, 10, 30]})));
        let exponent = -number(&least_ruin, "/points/0/probability").ln();
        let best_utility = |capital: f64| {
            let changes = json!({"capital": capital, "risk_aversion": exponent});
            number(&ok(UTILITY, &with(&investor(model.clone(), market.clone()), changes)), "/amount")
        };
        (column(&least_ruin, "amount"), [1.0, 10.0, 30.0].map(best_utility))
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
        let solve = |unit: f64, borrowing: bool| {
            let changes = json!({"borrowing": borrowing, "capital": [0.3 * unit, 2.0 * unit, 5.0 * unit],
                                 "discount": 0.1 * draw(11.0).max(0.0), "goal": (case % 3 == 0).then_some(7.0 * unit)});
            ok(
                RUIN,
                &request(
                    diffusion(unit * draw(7.0), unit * (1.5 * draw(13.0) + 1.0).max(0.0)),
                    market.clone(),
                    changes,
                ),
            )
        };
        let (free, barred, in_billions) = (solve(1.0, true), solve(1.0, false), solve(1e9, false));
        let chain = [
            column(&free, "probability"),
            column(&barred, "probability"),
            column(&barred, "probability_without_investment"),
        ];
        for row in 0..3 {
            assert!(chain.windows(2).all(|pair| pair[0][row] <= pair[1][row] * (1.0 + 1e-7)), "case {case}: {chain:?}");
            let error = column(&barred, "abs_error")[row] + column(&in_billions, "abs_error")[row];
            assert!((column(&in_billions, "probability")[row] - chain[1][row]).abs() <= error, "case {case}");
        }
        assert!(chain.iter().all(|curve| curve.is_sorted_by(|a, b| a >= b)));
    }
}

#[test]
fn jumps_become_a_diffusion_with_a_warning() {
    let jumps = ok(RUIN, &request(claims(), black_scholes(0.02, 0.08, 0.7), json!({})));
    let smooth = ok(RUIN, &request(diffusion(0.5, 1.0), black_scholes(0.02, 0.08, 0.0), json!({})));
    assert_close(number(&jumps, "/points/2/probability"), number(&smooth, "/points/2/probability"), 1e-9);
    assert!(warns(&jumps, "diffusion_approximation") && !warns(&smooth, "diffusion_approximation"));
}

#[test]
fn problems_with_no_answer_are_refused() {
    let heavy = claims_of(json!({"type": "pareto", "shape": 1.8, "scale": 0.4}));
    refused(RUIN, &request(heavy, black_scholes(0.02, 0.08, 0.0), json!({})), "no_solution", "/model/losses");
    refused(
        RUIN,
        &request(claims(), scott(factor(-1.0, -1.0, 1.0, 0.3), 0.0), json!({})),
        "unsupported",
        "/market/type",
    );
    let fair_game = request(diffusion(-1.0, 1.0), black_scholes(0.02, 0.02, 0.0), json!({"goal": 10}));
    refused(RUIN, &fair_game, "no_solution", "/market/expected_return");
}
