//! The value and the exposure of a netting set.

use serde_json::{Value, json};

use super::{PRICE, adjustment, hull_white, mixed_swaps, party, scattered_swaps, set, swap};
use crate::support::{assert_close, number, ok, warns, with};

fn normal_cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x / 2f64.sqrt())
}

fn flat(rate: f64) -> Value {
    json!({"times": [1], "zero_rates": [rate]})
}

#[track_caller]
fn assert_covered(reply: &Value, adjustment: f64) {
    let (got, error) = (number(reply, "/adjustment"), number(reply, "/abs_error"));
    assert!((got - adjustment).abs() <= error && error <= 1e-6 * adjustment.abs(), "{got} ± {error}, not {adjustment}");
}

#[test]
fn one_forward_period_is_a_put_on_a_bond() {
    // From 3 to 4 years. Until it is fixed the exposure is an option that expires at default, and then a caplet.
    for (reversion, volatility, rate, strike) in [(0.0, 0.01, -0.005, -0.004), (0.3, 0.08, 0.03, 0.06f64)] {
        let duration =
            |time: f64| if reversion == 0.0 { time } else { (1.0 - f64::exp(-reversion * time)) / reversion };
        let put = |expiry: f64| {
            let deviation =
                volatility * (duration(4.0 - expiry) - duration(3.0 - expiry)) * (duration(2.0 * expiry) / 2.0).sqrt();
            let (near, far) = (f64::exp(-3.0 * rate), (1.0 + strike) * f64::exp(-4.0 * rate));
            let distance = (near / far).ln() / deviation + 0.5 * deviation;
            near * normal_cdf(distance) - far * normal_cdf(distance - deviation)
        };
        let times = (0..200_000).map(|step| (f64::from(step) + 0.5) * 3.0 / 200_000.0);
        let before: f64 = times.map(|time| 0.04 * (-0.04 * time).exp() * put(time) * 3.0 / 200_000.0).sum();
        let expected = 0.65e6 * (before + (f64::exp(-0.12) - f64::exp(-0.16)) * put(3.0));
        let request = set(&[with(&swap(1.0, strike, 4.0, 1), json!({"start": 3}))]);
        let reply =
            ok(PRICE, &with(&request, json!({"curve": flat(rate), "model": hull_white(reversion, volatility)})));
        assert_covered(&reply, expected);
        assert_close(number(&reply, "/points/1/expected_exposure") * f64::exp(-3.0 * rate), 1e6 * put(3.0), 1e-10);
    }
}

#[test]
fn default_at_period_end_is_a_strip_of_jamshidian_swaptions() {
    // The second model puts a standard deviation above 5 on the logarithm of the longest bond.
    for (years, volatility) in [(12, 0.01), (50, 0.04)] {
        let swaption = |expiry: i32| {
            let bonds = (expiry + 1..=years).map(|year| {
                let value = (0.035 + f64::from(year == years)) * (-0.03 * f64::from(year)).exp();
                (value, volatility * f64::from(year - expiry) * f64::from(expiry).sqrt())
            });
            let (strike, mut low, mut high) = ((-0.03 * f64::from(expiry)).exp(), -20.0, 20.0);
            for _ in 0..60 {
                let z = 0.5 * (low + high);
                let coupon_bond: f64 = bonds.clone().map(|(value, b)| value * (-b * z - 0.5 * b * b).exp()).sum();
                *(if coupon_bond > strike { &mut low } else { &mut high }) = z;
            }
            bonds.map(|(value, b)| value * normal_cdf(low + b)).sum::<f64>() - strike * normal_cdf(low)
        };
        let strip = (1..years).map(|year| (-0.04 * f64::from(year)).exp() * 0.04f64.exp_m1() * swaption(year));
        let changes =
            json!({"curve": flat(0.03), "model": hull_white(0.0, volatility), "default_timing": "period_end"});
        let request = with(&set(&[swap(-1.0, 0.035, f64::from(years), 1)]), changes);
        assert_covered(&ok(PRICE, &request), 0.65e6 * strip.sum::<f64>());
    }
}

#[test]
fn without_volatility_the_loss_is_the_cash_still_due() {
    let running = with(&swap(1.0, 0.01, 1.5, 1), json!({"start": -0.5, "current_fixing": 0.05}));
    let changes = json!({"curve": flat(0.02), "model": hull_white(0.1, 0.0), "own": party(0.1, 0.0)});
    let reply = ok(PRICE, &with(&set(&[running]), changes));
    let flows = [(0.5, 0.04e6 * f64::exp(-0.01)), (1.5, 1e6 * (0.02f64.exp_m1() - 0.01) * f64::exp(-0.03))];
    assert_close(number(&reply, "/risk_free_value"), flows[0].1 + flows[1].1, 1e-13);
    assert_covered(
        &reply,
        flows.iter().map(|(due, value)| 0.65 * value * 0.04 / 0.14 * -f64::exp_m1(-0.14 * due)).sum(),
    );
    assert_close(number(&reply, "/points/1/potential_future_exposure"), flows[1].1 * f64::exp(0.01), 1e-12);
}

#[test]
fn an_offsetting_pair_has_no_cva() {
    for method in ["auto", "monte_carlo"] {
        let pair = set(&[swap(3.0, 0.04, 9.0, 12), swap(-3.0, 0.04, 9.0, 12)]);
        let reply = ok(PRICE, &with(&pair, json!({"method": {"type": method}})));
        assert_eq!((number(&reply, "/adjustment"), number(&reply, "/value")), (0.0, 0.0));
        assert_eq!(reply["warnings"], json!([]));
    }
}

#[test]
fn netting_never_raises_cva() {
    for swaps in scattered_swaps(24).chunks(4) {
        let apart = adjustment(&set(&swaps[..1])) + adjustment(&set(&swaps[1..]));
        assert!((0.0..=apart * (1.0 + 1e-6)).contains(&adjustment(&set(swaps))));
    }
}

#[test]
fn the_order_of_the_swaps_changes_nothing() {
    for method in [json!({"type": "auto"}), json!({"type": "monte_carlo", "paths": 640})] {
        let mut swaps = scattered_swaps(7);
        let first = ok(PRICE, &with(&set(&swaps), json!({"method": method})));
        swaps.reverse();
        swaps.swap(1, 4);
        assert_eq!(first, ok(PRICE, &with(&set(&swaps), json!({"method": method}))));
    }
}

#[test]
fn the_unit_of_money_changes_nothing() {
    let scaled = |factor: f64| {
        let scale = |swap: &Value| with(swap, json!({"notional": number(swap, "/notional") * factor}));
        adjustment(&set(&mixed_swaps().iter().map(scale).collect::<Vec<_>>())) / factor
    };
    [1e-200, 1e6, 1e200].into_iter().for_each(|factor| assert_close(scaled(factor), scaled(1.0), 1e-11));
}

#[test]
fn the_two_parties_agree_on_the_price() {
    let flip = |swap: &Value| with(swap, json!({"side": if swap["side"] == "payer" { "receiver" } else { "payer" }}));
    let flipped: Vec<Value> = mixed_swaps().iter().map(flip).collect();
    let quoted = json!({"recovery": 0.4, "intensity":
        {"type": "cds", "tenors": [1, 4], "spreads": [0.01, 0.02], "recovery": 0.4, "rate": 0.02}});
    let jumpy = json!({"recovery": 0.2, "intensity":
        {"type": "gamma_ou", "initial": 0.02, "mean_reversion": 0.5, "shape": 2, "rate": 30}});
    for timing in ["continuous", "period_end"] {
        let view = |swaps: &[Value], other: &Value, own: &Value| {
            ok(PRICE, &with(&set(swaps), json!({"counterparty": other, "own": own, "default_timing": timing})))
        };
        let (ours, theirs) = (view(&mixed_swaps(), &quoted, &jumpy), view(&flipped, &jumpy, &quoted));
        assert_close(number(&ours, "/cva"), number(&theirs, "/dva"), 1e-9);
        assert_close(number(&ours, "/value"), -number(&theirs, "/value"), 1e-9);
    }
}

#[test]
fn a_sudden_default_loses_the_exposure_of_that_moment() {
    let intensity = json!({"type": "piecewise", "times": [2.3, 3], "rates": [0, 1e5]});
    let changes =
        json!({"curve": flat(0.03), "counterparty": {"intensity": intensity, "recovery": 0}, "profile_times": 2.30001});
    let reply = ok(PRICE, &with(&set(&mixed_swaps()), changes));
    assert_covered(&reply, number(&reply, "/points/0/expected_exposure") * f64::exp(-0.03 * 2.30001));
}

#[test]
fn the_error_covers_a_much_finer_answer() {
    for swaps in scattered_swaps(9).chunks(3).chain([&[swap(1.0, 0.027, 5.0, 1), swap(-1.0, 0.0268, 5.0, 4)][..]]) {
        let at = |tolerance: f64| {
            ok(PRICE, &with(&set(swaps), json!({"method": {"type": "quadrature", "tolerance": tolerance}})))
        };
        let finest = at(1e-13);
        assert!(warns(&finest, "tolerance_not_met"));
        for reply in [at(1e-2), at(1e-4), at(1e-6)] {
            assert!((number(&reply, "/value") - number(&finest, "/value")).abs() <= number(&reply, "/abs_error"));
            assert!(!warns(&reply, "tolerance_not_met"));
        }
    }
}

#[test]
fn simulated_intervals_cover_the_quadrature() {
    // In the second set the exposure comes almost wholly from the fixings.
    let basis = set(&[swap(1.0, 0.027, 5.0, 1), swap(-1.0, 0.0268, 5.0, 4)]);
    for request in [with(&set(&mixed_swaps()), json!({"own": party(0.02, 0.5), "default_timing": "period_end"})), basis]
    {
        let exact = adjustment(&request);
        let covers = |seed: &u64| {
            let method = json!({"type": "monte_carlo", "paths": 1024, "seed": seed});
            let reply = ok(PRICE, &with(&request, json!({"method": method, "profile_times": 0})));
            assert!(number(&reply, "/abs_error") < 4.0 * number(&reply, "/std_error"));
            (number(&reply, "/adjustment") - exact).abs() <= number(&reply, "/abs_error")
        };
        assert!((0..100).filter(covers).count() >= 90);
    }
}

#[test]
fn a_simulation_runs_to_its_tolerance_or_warns() {
    let run = |method: Value| ok(PRICE, &with(&set(&mixed_swaps()), json!({"method": method})));
    let met = run(json!({"type": "monte_carlo", "tolerance": 3e-3}));
    assert!(number(&met, "/abs_error") <= 3e-3 * number(&met, "/cva") && !warns(&met, "tolerance_not_met"));
    assert!(warns(&run(json!({"type": "monte_carlo", "tolerance": 1e-6, "paths": 64})), "tolerance_not_met"));
}

#[test]
fn the_profile_runs_from_the_value_today_to_nothing() {
    let reply = ok(PRICE, &set(&mixed_swaps()));
    let points = reply["points"].as_array().unwrap();
    let today = number(&points[0], "/expected_exposure") + number(&points[0], "/expected_negative_exposure");
    assert_close(today, number(&reply, "/risk_free_value"), 1e-13);
    let last = points.last().unwrap();
    assert_eq!((number(last, "/time"), number(last, "/potential_future_exposure")), (6.0, 0.0));
    assert!(warns(&reply, "stub_period"));
}
