use super::*;
use crate::support::{assert_close, warns, with};

/// Asserts that `auto` meets its tolerance, and that the inversion and the lattice agree with it.
#[track_caller]
fn assert_engines_agree(model: Value, capital: Value) {
    let request = json!({"model": model, "capital": capital});
    let reply = ok(RUIN, &request);
    assert_eq!(reply["warnings"], json!([]), "{request}");
    for engine in ["laplace", "renewal"] {
        let other = ruin(&with(&request, json!({"method": {"type": engine}})));
        column(&reply, "probability").into_iter().zip(other).for_each(|(auto, other)| auto.assert_agrees(other));
    }
}

#[test]
fn loading_near_zero_zero_and_negative() {
    for engine in ["auto", "laplace"] {
        let rows =
            ruin(&json!({"model": loaded(1e-9, exponential(1.0)), "capital": [1, 1e10], "method": {"type": engine}}));
        rows[0].assert_is(classical(1e-9, 1.0));
        rows[1].assert_is(classical(1e-9, 1e10));
    }
    for loading in [0.0, -0.3] {
        let reply = ok(RUIN, &json!({"model": loaded(loading, gamma(2.5, 1.0)), "capital": 1e6}));
        assert!(reply["points"][0]["probability"] == 1.0 && warns(&reply, "no_net_profit"));
        assert!(reply["adjustment_coefficient"].is_null());
    }
    // With no drift left, a long horizon is all but Brownian: the variance is 2 a year.
    let critical = ruin(&json!({"model": loaded(0.0, exponential(1.0)), "capital": 1e4, "horizon": 1e8}))[0];
    assert_close(critical.value, libm::erfc(0.5), 1e-3);
}

#[test]
fn volatility_tiny_beside_the_drift() {
    let model = with(&loaded(0.25, exponential(1.0)), json!({"volatility": 1e-7}));
    let rows = ruin(&json!({"model": model, "capital": [0, 4e-15, 1e-9, 3]}));
    rows[0].assert_is(1.0);
    // The layer in which diffusion matters is σ²/(2·drift) = 4e-15 thick.
    rows[1].assert_is(0.8 + 0.2 / 1f64.exp());
    rows[2].assert_is(classical(0.25, 1e-9));
    rows[3].assert_is(classical(0.25, 3.0));
    assert_engines_agree(with(&loaded(0.25, constant(1.0)), json!({"volatility": 1e-3})), json!([1e-6, 1, 2.5]));
}

#[test]
fn capital_zero_and_horizon_zero() {
    let exact = |model: Value| {
        ruin(&json!({"model": model, "capital": [0, 1], "horizon": 0})).iter().map(|row| row.value).collect::<Vec<_>>()
    };
    assert_eq!(exact(loaded(0.2, exponential(1.0))), [0.0, 0.0]);
    assert_eq!(exact(jump_diffusion()), [1.0, 0.0]);
    ruin(&json!({"model": loaded(0.25, pareto(1.5, 1.0)), "capital": 0}))[0].assert_is(0.8);
    // In a moment, ruin needs one claim above the capital.
    let brief = ruin(&json!({"model": loaded(0.2, exponential(1.0)), "capital": 10, "horizon": 1e-9}))[0];
    assert_close(brief.value, 1e-9 * (-10f64).exp(), 1e-6);
}

#[test]
fn thousands_of_claims_a_year_are_a_longer_horizon() {
    let at = |rate: f64, horizon: f64| {
        let model = json!({"loading": 0.02, "losses": [poisson(rate, gamma(2.5, 2.0))]});
        ok(RUIN, &json!({"model": model, "capital": [0, 30, 400], "horizon": horizon}))
    };
    let busy = at(5000.0, 1.0);
    assert_eq!(busy["warnings"], json!([]));
    column(&busy, "probability")
        .into_iter()
        .zip(column(&at(1.0, 5000.0), "probability"))
        .for_each(|(a, b)| a.assert_agrees(b));
    let model = json!({"loading": 0.02, "losses": [poisson(5000.0, gamma(2.5, 2.0))]});
    let simulated =
        ruin(&json!({"model": model, "capital": 30, "horizon": 1, "method": {"type": "monte_carlo", "paths": 5000}}))
            [0];
    simulated.doubled().assert_agrees(column(&busy, "probability")[1]);
}

#[test]
fn erlang_shape_50_and_coinciding_roots() {
    assert_engines_agree(loaded(0.2, gamma(50.0, 50.0)), json!([0.5, 1, 3, 200]));
    assert_engines_agree(loaded(20.0, gamma(50.0, 50.0)), json!([2.5, 11]));
    let twice = json!({"loading": 0.25, "losses": [poisson(0.5, exponential(1.0)), poisson(0.5, exponential(1.0))]});
    ruin(&json!({"model": twice, "capital": 3}))[0].assert_is(classical(0.25, 3.0));
    // With Erlang(2) claims and diffusion 1, Lundberg's equation is (s + drift)(s + 1)² = (s + 2)/2. Two of its
    // roots meet at the drift that is stationary as a function of the root.
    let drift_with_root = |s: f64| 0.5 * (s + 2.0) / (s + 1.0).powi(2) - s;
    let (mut low, mut high) = (-2.5, -1.01);
    let slope = |s: f64| -0.5 * (s + 3.0) / (s + 1.0).powi(3) - 1.0;
    for _ in 0..60 {
        let middle = 0.5 * (low + high);
        if slope(middle) < 0.0 { low = middle } else { high = middle }
    }
    for nudge in [0.0, 1e-9, -1e-5] {
        let model = json!({"drift": drift_with_root(low) + nudge, "volatility": 2f64.sqrt(), "losses": [poisson(0.5, gamma(2.0, 1.0))]});
        assert_engines_agree(model, json!([0.5, 4]));
    }
}

#[test]
fn mixtures_whose_means_differ_a_thousandfold() {
    for (small, large) in [(exponential(1.0), exponential(1000.0)), (gamma(1.5, 1.0), gamma(0.5, 5e-4))] {
        let size = json!({"type": "mixture", "weights": [0.999, 0.001], "components": [small, large]});
        assert_engines_agree(loaded(0.2, size), json!([0.1, 10, 1e3, 3e4]));
    }
}

#[test]
fn pareto_shape_near_one() {
    assert_engines_agree(loaded(0.2, pareto(1.001, 1.0)), json!([1, 1e3]));
    // So heavy a tail is one jump or none: the ladder's jumps pass u with probability (1 + u)^(−0.001).
    let passing = 1e9f64.powf(-0.001);
    assert_close(
        ruin(&json!({"model": loaded(0.2, pareto(1.001, 1.0)), "capital": 1e9}))[0].value,
        passing / (0.2 + passing),
        1e-6,
    );
    let no_mean = ok(
        RUIN,
        &json!({"model": {"drift": 3, "losses": [poisson(1.0, pareto(0.8, 1.0))]}, "capital": 1e9, "horizon": 1}),
    );
    assert!(no_mean["mean_drift"].is_null());
    assert_close(number(&no_mean, "/points/0/probability"), 1e9f64.powf(-0.8), 1e-5);
}

#[test]
fn heavy_tails_keep_their_digits_far_out() {
    // To second order, ruin is the asymptote times 1 + 2·(mean ladder jump)·hazard/loading.
    let model = loaded(0.2, pareto(5.0, 4.0));
    for engine in ["auto", "laplace"] {
        for (row, capital) in ruin(&json!({"model": model, "capital": [1e7, 1e9], "method": {"type": engine}}))
            .into_iter()
            .zip([1e7f64, 1e9])
        {
            let asymptote = 5.0 * (1.0 + capital / 4.0).powi(-4) * (1.0 + 10.0 * (4.0 / 3.0) * 4.0 / capital);
            assert!(
                row.error < 1e-6 * asymptote && (row.value - asymptote).abs() < row.error + 1e-9 * asymptote,
                "{row:?}"
            );
        }
    }
    assert_engines_agree(loaded(0.2, json!({"type": "weibull", "shape": 0.5, "scale": 1})), json!([1e3, 1e4]));
    let brief = ruin(&json!({"model": model, "capital": 1e6, "horizon": 1}))[0];
    assert!(brief.error < 1e-6 * brief.value);
    assert_close(brief.value, (1.0 + 1e6f64 / 4.0).powi(-5), 1e-5);
}

#[test]
fn money_in_billions() {
    let answers = |unit: f64| {
        let size = json!({"type": "capped", "limit": 5.0 * unit, "size": {"type": "lognormal", "meanlog": unit.ln(), "sdlog": 0.8}});
        let losses = json!([poisson(1.0, size), {"type": "gamma_process", "shape": 1, "rate": 2.0 / unit}]);
        let model = json!({"drift": 2.0 * unit, "volatility": 0.3 * unit, "losses": losses, "gains": {"rate": 0.5, "mean": unit}});
        let alarm = ok(THRESHOLD, &json!({"model": model, "capital": 8.0 * unit, "discount": 0.1, "weight": 0.01}));
        let layer = json!({"type": "layer", "attachment": 0.3 * unit, "limit": unit});
        [
            ruin(&json!({"model": model, "capital": 7.0 * unit}))[0].value,
            ruin(&json!({"model": model, "capital": 7.0 * unit, "horizon": 2}))[0].value,
            values(&json!({"model": model, "capital": 3.0 * unit, "discount": 0.05, "penalty": layer}))[0].value / unit,
            number(&alarm, "/threshold") / unit,
        ]
    };
    let plain = answers(1.0);
    for unit in [1e9, 1e-6] {
        answers(unit).into_iter().zip(plain).for_each(|(scaled, plain)| assert_close(scaled, plain, 1e-6));
    }
}

/// Diffusion that is too slight for a lattice to see still moves a kink.
#[test]
fn a_thin_layer_on_a_kink() {
    let size = json!({"type": "mixture", "weights": [0.995, 0.005], "components": [exponential(1.3), constant(1.0)]});
    for volatility in [0.01, 0.03, 0.1, 0.3] {
        let model = json!({"loading": 0.45, "volatility": volatility, "losses": [poisson(8.0, size.clone())]});
        let request = json!({"model": model, "capital": 1, "penalty": {"type": "deficit_power", "power": 1}});
        values(&request)[0]
            .assert_agrees(values(&with(&request, json!({"method": {"type": "laplace", "tolerance": 1e-9}})))[0]);
    }
}
