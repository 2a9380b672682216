//! Least ruin with claims, against closed forms, other engines, limits, and a simulation of the strategy.

use statrs::function::gamma::gamma_ur;

use crate::budget::Budget;
use crate::error::Kind;
use crate::insurance::engines::testing::ruin;
use crate::insurance::investment::testing::{black_scholes, diffusion, warns};
use crate::insurance::investment::{Asset, Jumps, LeastRuin, Market, Outlook, Strategy, Tolerance};
use crate::insurance::model::testing::{
    assert_close, constant, empirical, exponential, integral, levy, lognormal, model, pareto, poisson, ready, renewal,
};
use crate::insurance::model::{Gains, Loss, Model, Premium, Size};
use crate::numerics::Estimate;
use crate::numerics::random::Stream;

fn problem(model: Model, market: Market) -> LeastRuin {
    LeastRuin::new(model, market, true, None, 0.0).unwrap()
}

/// One claim a year.
fn insurer(drift: f64, size: Size) -> Model {
    levy(drift, 0.0, &[poisson(1.0, size)])
}

fn strategy(problem: &LeastRuin, capitals: &[f64], jumps: Jumps) -> Strategy {
    problem.solve(capitals, jumps, Tolerance(1e-6), &Budget::default()).unwrap()
}

/// With no warning that anything is amiss.
#[track_caller]
fn solve(problem: &LeastRuin, capitals: &[f64]) -> Vec<Outlook> {
    let strategy = strategy(problem, capitals, Jumps::Kept);
    assert_eq!(strategy.warnings, []);
    strategy.outlooks
}

#[track_caller]
fn assert_agree(got: Estimate, expected: Estimate) {
    assert!((got - expected).value.abs() <= (got - expected).error, "{got:?}, not {expected:?}");
}

#[track_caller]
fn assert_is(got: Estimate, exact: f64) {
    assert_agree(got, Estimate::new(exact, 1e-10 * exact));
}

#[test]
fn hipp_and_plums_closed_form_holds_far_into_the_tail() {
    // For exponential claims of mean 1 and the drift c = λ + θ²/2, the risk is √(2c(1 − e^(−2x))). With
    // t = acosh(e^x) and k = θ/√(2c), u is a multiple of e^(−kt), and c·u(0) = λ(1 − ψ(0)).
    let (sharpe, drift) = (0.8, 1.32f64);
    let k = sharpe / (2.0 * drift).sqrt();
    let beyond = |t: f64| f64::exp(-k * t) / k - integral(|s| f64::exp(-k * s) * (1.0 - s.tanh()), t, t + 15.0);
    let insurer = problem(insurer(drift, exponential(1.0)), black_scholes(0.0, 0.2, 0.0));
    for Outlook { capital, amount, probability, .. } in solve(&insurer, &[0.0, 0.01, 1.0, 10.0, 100.0]) {
        assert_is(probability, beyond(capital.exp().acosh()) / (drift + beyond(0.0)));
        assert_close(amount, (-2.0 * drift * f64::exp_m1(-2.0 * capital)).sqrt() / 0.25, 1e-4);
    }
}

#[test]
fn pareto_claims_ruin_many_times_as_often_as_their_diffusion() {
    // The values are from `by_stepping` in benches/reference_least_ruin.py.
    let market = Market::new(0.02, 0.07, 0.0, Asset::BlackScholes { volatility: 0.18 }).unwrap();
    let insurer = problem(levy(12.0, 0.0, &[poisson(10.0, pareto(3.0, 2.0))]), market);
    let outlook = solve(&insurer, &[60.0])[0];
    assert_agree(outlook.probability, Estimate::new(4.42067387206e-03, 1e-11));
    assert_agree(outlook.uninvested, Estimate::new(6.03969371596e-03, 1e-11));
    let approximation = strategy(&insurer, &[60.0], Jumps::Replaced).outlooks[0];
    assert!(outlook.probability.value > 25.0 * approximation.probability.value);
}

#[test]
fn a_gamble_at_a_loss_is_found_on_each_stretch_where_it_pays() {
    // u rises below the first multiples of the claim. The value is from `by_stepping` too.
    let asset = Asset::BlackScholes { volatility: 0.20417188297340835 };
    let market = Market::new(-0.007678794496960024, -0.009412221591151161, 0.30559809540210636, asset).unwrap();
    let claims = poisson(5.978344643819633, constant(0.5651793724291212));
    let model = levy(3.49552198815221, 0.5030447709765432, &[claims]);
    let insurer =
        LeastRuin { model, market, borrowing: false, goal: Some(10.388448012387139), discount: 0.0, level: 0.0 };
    for tolerance in [1e-4, 1e-6] {
        let strategy = insurer.solve(&[0.06837255857024874], Jumps::Kept, Tolerance(tolerance), &Budget::default());
        assert_agree(strategy.unwrap().outlooks[0].probability, Estimate::new(0.9602403077, 2e-10));
    }
}

#[test]
fn with_nothing_invested_and_no_interest_it_is_classical_ruin() {
    let with_gains = model(Premium::Drift(0.9), 0.0, &[poisson(1.0, exponential(1.0))], Gains::new(0.5, 0.8).ok());
    let models = [
        insurer(1.2, constant(1.0)),
        insurer(2.0, lognormal(0.0, 1.0)),
        insurer(1.1, ready(pareto(1.5, 1.0).capped(3.0))),
        levy(2.5, 0.7, &[poisson(1.0, empirical(&[0.5, 1.3, 4.0]))]),
        levy(1.3, 0.0, &[Loss::gamma_process(2.0, 2.0).unwrap()]),
        levy(1.3, 0.0, &[Loss::inverse_gaussian(1.0, 2.0).unwrap()]),
        with_gains,
    ];
    for model in models {
        for outlook in solve(&problem(model.clone(), black_scholes(0.0, 0.05, 0.0)), &[0.0, 2.6, 12.0]) {
            assert_agree(outlook.uninvested, ruin(&model, &[outlook.capital], f64::INFINITY)[0]);
            assert!(outlook.probability.value <= outlook.uninvested.value);
        }
    }
}

#[test]
fn interest_gives_segerdahls_formula_for_any_sign_of_drift() {
    // At the rate λ/r = 20. Below the capital whose interest pays a negative drift, ruin is certain.
    for drift in [1.1, 0.0, -0.5f64] {
        let (resting, tail) = (drift / 0.05, |x: f64| if x > 0.0 { gamma_ur(20.0, x) } else { 1.0 });
        let at_zero = if drift > 0.0 { (20.0 * resting.ln() - resting - libm::lgamma(21.0)).exp() } else { 0.0 };
        let insurer = problem(insurer(drift, exponential(1.0)), black_scholes(0.05, 0.1, 0.0));
        for outlook in solve(&insurer, &[3.0, 25.0, 70.0]) {
            assert_is(outlook.uninvested, tail(outlook.capital + resting) / (tail(resting) + at_zero));
        }
    }
}

#[test]
fn a_discount_gives_the_transform_of_the_time_of_ruin() {
    // ψ is (1 − R)·e^(−Rx) for the root R of c·R² − (c − λ − q)·R − q. A surplus that only falls has ψ(0) = 1, and
    // needs both roots.
    for drift in [1.2, -0.5f64] {
        let (middle, capitals) = (drift - 1.3, [0.0, 2.0, 30.0]);
        let [one, other] =
            [1.0, -1.0].map(|sign| (middle + sign * (middle * middle + 1.2 * drift).sqrt()) / (2.0 * drift));
        let share = if drift > 0.0 { 1.0 - one } else { (1.0 - one) * other / (other - one) };
        let insurer =
            LeastRuin { discount: 0.3, ..problem(insurer(drift, exponential(1.0)), black_scholes(0.0, 0.1, 0.0)) };
        for Outlook { capital, uninvested, .. } in solve(&insurer, &capitals) {
            let second = if drift > 0.0 { 0.0 } else { (1.0 - share) * f64::exp(-other * capital) };
            assert_is(uninvested, share * f64::exp(-one * capital) + second);
        }
    }
}

#[test]
fn with_hardly_any_claims_every_option_agrees_with_the_solver_for_a_diffusion() {
    let cases = [
        (0.5, black_scholes(0.03, 0.1, 0.4), true, None, 0.0),
        (-0.3, black_scholes(0.02, 0.12, -0.5), false, Some(9.0), 0.1),
        (0.4, black_scholes(-0.02, -0.1, 0.0), true, None, 0.05),
        (0.4, black_scholes(-0.01, 0.08, 0.0), true, None, 0.0),
        (-1.0, black_scholes(0.0, -0.01, 0.8), false, Some(8.0), 0.0),
    ];
    for (drift, market, borrowing, goal, discount) in cases {
        let of = |model| LeastRuin { model, market, borrowing, goal, discount, level: 0.0 };
        let jumps = solve(&of(levy(drift, 1.0, &[poisson(1e-13, exponential(1.0))])), &[0.3, 6.0]);
        let smooth = strategy(&of(diffusion(drift, 1.0)), &[0.3, 6.0], Jumps::Kept).outlooks;
        for (jumps, smooth) in jumps.iter().zip(smooth) {
            assert_agree(jumps.probability, smooth.probability);
            assert_agree(jumps.uninvested, smooth.uninvested);
            assert_close(jumps.amount, smooth.amount, 1e-4);
        }
    }
}

#[test]
fn many_small_claims_approach_their_diffusion_in_proportion_to_their_size() {
    let gap = |size: f64| {
        let rate = 0.5 / (size * size);
        let model = levy(rate * size + 0.3, 0.0, &[poisson(rate, exponential(size))]);
        let insurer = LeastRuin { borrowing: false, ..problem(model, black_scholes(0.02, 0.1, 0.0)) };
        solve(&insurer, &[5.0])[0].probability.value
            / strategy(&insurer, &[5.0], Jumps::Replaced).outlooks[0].probability.value
            - 1.0
    };
    let (small, tiny) = (gap(1e-2), gap(1e-3));
    assert!(tiny > 0.0 && tiny < 3e-3 && (9.0..11.0).contains(&(small / tiny)), "{small} {tiny}");
}

#[test]
fn following_the_strategy_through_claims_of_one_size_gives_its_probability() {
    const PATHS: u32 = 8000;
    let insurer = LeastRuin { goal: Some(3.0), ..problem(insurer(1.0, constant(1.0)), black_scholes(0.02, 0.17, 0.0)) };
    let outlooks = solve(&insurer, &(0..300).map(|cell| 0.01 * f64::from(cell) + 0.005).collect::<Vec<_>>());
    let (mut stream, step) = (Stream::new(1, 0), 0.001f64);
    let mut is_ruined = || {
        let (mut wealth, mut until_claim) = (1.505, stream.exponential());
        while (0.0..3.0).contains(&wealth) {
            let amount = outlooks[(wealth * 100.0) as usize].amount;
            let rise = (1.0 + 0.02 * wealth + 0.15 * amount) * step + 0.25 * amount * step.sqrt() * stream.normal();
            // The amount vanishes at 0, so only a claim can ruin.
            (wealth, until_claim) = ((wealth + rise).max(0.0), until_claim - step);
            if until_claim < 0.0 {
                (wealth, until_claim) = (wealth - 1.0, until_claim + stream.exponential());
            }
        }
        wealth < 0.0
    };
    // The share's deviation is below 0.005, and investing is worth several times the 4.4 of those that are allowed.
    let (share, outlook) = ((0..PATHS).filter(|_| is_ruined()).count() as f64 / f64::from(PATHS), outlooks[150]);
    assert!((share - outlook.probability.value).abs() < 0.022, "{share}, {outlook:?}");
    assert!(outlook.uninvested.value > outlook.probability.value + 0.1, "{outlook:?}");
}

#[test]
fn more_freedom_never_raises_ruin_and_the_unit_of_money_changes_nothing() {
    for (goal, discount, volatility) in [(None, 0.0, 0.0), (Some(12.0), 0.05, 0.4)] {
        let in_unit = |unit: f64, borrowing| {
            let model =
                levy(1.2 * unit, volatility * unit, &[poisson(1.0, ready(pareto(2.5, 1.5 * unit).capped(4.0 * unit)))]);
            let (market, goal) = (black_scholes(0.02, 0.09, -0.3), goal.map(|goal| goal * unit));
            solve(
                &LeastRuin { model, market, borrowing, goal, discount, level: 0.0 },
                &[0.3 * unit, 3.0 * unit, 9.0 * unit],
            )
        };
        let (free, barred, in_billions) = (in_unit(1.0, true), in_unit(1.0, false), in_unit(1e9, true));
        for row in 0..3 {
            assert!(
                [free[row].probability.value, barred[row].probability.value, barred[row].uninvested.value].is_sorted()
            );
            assert_agree(in_billions[row].probability, free[row].probability);
            assert_close(in_billions[row].amount, 1e9 * free[row].amount, 2e-4);
        }
        assert!(free.is_sorted_by_key(|outlook| -outlook.probability.value));
    }
}

#[test]
fn too_many_atoms_to_follow_are_owned_up_to() {
    // 2,000 evenly spaced claims have the first two moments of a uniform size to 1e-7, but a tail that is all steps.
    let claims: Vec<f64> = (0..2000).map(|rank| (f64::from(rank) + 0.5) / 1000.0).collect();
    let of = |size| problem(levy(330.0, 0.0, &[poisson(300.0, size)]), black_scholes(0.02, 0.07, 0.0));
    let stepped = strategy(&of(empirical(&claims)), &[20.0], Jumps::KeptIfPossible);
    let (probability, smooth) =
        (stepped.outlooks[0].probability, solve(&of(ready(Size::uniform(0.0, 2.0))), &[20.0])[0]);
    assert!(stepped.method == "galerkin" && warns(&stepped.warnings, "tolerance_not_met") && probability.meets(1e-3));
    assert_agree(probability, smooth.probability);
    assert_close(stepped.outlooks[0].uninvested.value, smooth.uninvested.value, 3e-6);
}

#[test]
fn ruin_is_certain_only_where_no_share_of_wealth_can_grow() {
    let is_certain = |drift, rate, excess: f64, borrowing| {
        let insurer = problem(insurer(drift, exponential(1.0)), black_scholes(rate, rate + excess, 0.0));
        let strategy = strategy(&LeastRuin { borrowing, ..insurer }, &[10.0], Jumps::Kept);
        assert_eq!(warns(&strategy.warnings, "ruin_certain"), strategy.outlooks[0].probability.value == 1.0);
        warns(&strategy.warnings, "ruin_certain")
    };
    // An excess of 0.05 gives a growth rate of θ²/2 = 0.02.
    assert!(is_certain(2.0, -0.03, 0.05, true) && !is_certain(2.0, -0.01, 0.05, true));
    assert!(
        is_certain(0.9, 0.0, -0.05, false) && !is_certain(0.9, 0.0, -0.05, true) && !is_certain(1.1, 0.0, -0.05, false)
    );
}

#[test]
fn what_cannot_be_kept_is_refused_or_approximated_with_a_warning() {
    let renewal = problem(renewal(1.2, constant(1.0), exponential(1.0)), black_scholes(0.02, 0.07, 0.0));
    // Below the size of the claim u rises, and a fair gamble without limit would gain from that.
    let fair_game = problem(insurer(1.2, constant(1.0)), black_scholes(0.02, 0.02, 0.0));
    for (problem, field) in [(renewal, "model.losses[0]"), (fair_game, "market.expected_return")] {
        let error = problem.solve(&[3.0], Jumps::Kept, Tolerance(1e-6), &Budget::default()).unwrap_err();
        assert_eq!((error.kind, &*error.field), (Kind::Unsupported, field));
        let [auto, replaced] = [Jumps::KeptIfPossible, Jumps::Replaced].map(|jumps| strategy(&problem, &[3.0], jumps));
        assert!(auto.method == "diffusion" && warns(&auto.warnings, "diffusion_approximation"));
        assert_eq!(auto.outlooks[0].probability, replaced.outlooks[0].probability);
    }
}
