use super::*;
use crate::support::{assert_close, json_request, refused, send_to, service, warns, with};

/// Asserts that a simulation agrees with the deterministic answer, to a share `precision` of it.
#[track_caller]
fn assert_simulates(request: Value, method: &str, paths: u32, precision: f64) -> Value {
    let reply = ok(VALUE, &with(&request, json!({"method": {"type": method, "paths": paths, "seed": 1}})));
    for (simulated, exact) in column(&reply, "value").into_iter().zip(values(&request)) {
        simulated.doubled().assert_agrees(exact);
        assert!(simulated.error < precision * exact.value, "{simulated:?} for {request}");
    }
    reply
}

#[test]
fn one_set_of_paths_serves_a_surface() {
    assert_simulates(
        json!({"model": jump_diffusion(), "capital": [3, 0.2, 1], "horizon": [5, 0.5]}),
        "monte_carlo",
        400_000,
        0.05,
    );
    assert_simulates(
        json!({"model": {"drift": -3, "volatility": 2}, "capital": 4, "horizon": 1}),
        "monte_carlo",
        2_000_000,
        0.002,
    );
}

#[test]
fn sizes_drawn_a_block_at_a_time_have_their_laws() {
    let sizes = [
        json!({"type": "lognormal", "meanlog": -0.5, "sdlog": 1.1}),
        json!({"type": "weibull", "shape": 0.6, "scale": 0.8}),
        json!({"type": "shifted", "by": 0.3, "size": {"type": "capped", "limit": 3, "size": pareto(1.5, 1.0)}}),
        json!({"type": "uniform", "min": 0.5, "max": 2.5}),
        gamma(0.3, 0.4),
        gamma(1.2, 1.0),
    ];
    let request = |model: Value| json!({"model": model, "capital": [0.5, 3], "horizon": 2.2});
    let mixture = json!({"type": "mixture", "weights": [0.5, 0.1, 0.4], "components": &sizes[..3]});
    let with_gains = with(&loaded(0.2, mixture), json!({"gains": {"rate": 0.7, "mean": 0.5}}));
    for model in sizes.into_iter().map(|size| loaded(0.2, size)).chain([with_gains]) {
        assert_simulates(request(model), "monte_carlo", 1_000_000, 0.01);
    }
}

#[test]
fn the_thread_count_changes_no_byte() {
    for method in ["monte_carlo", "importance_sampling", "auto"] {
        let request = json!({"model": jump_diffusion(), "capital": [1, 4], "horizon": 3, "method": {"type": method}});
        let [one, three] =
            ["1", "3"].map(|threads| send_to(&service(&["--threads", threads]), json_request(RUIN, &request)));
        assert!(one.status() == 200 && one.body() == three.body());
    }
}

#[test]
fn no_ruined_path_is_not_certainty() {
    let reply = ok(
        RUIN,
        &json!({"model": jump_diffusion(), "capital": 60, "horizon": 1, "method": {"type": "monte_carlo", "paths": 1000}}),
    );
    assert!(number(&reply, "/points/0/probability") == 0.0 && number(&reply, "/points/0/std_error") > 0.0);
    assert!((3e-3..5e-3).contains(&number(&reply, "/points/0/abs_error")));
    let detail = refused(
        RUIN,
        &json!({"model": jump_diffusion(), "capital": 1, "method": {"type": "monte_carlo"}}),
        "unsupported",
        "/method",
    );
    assert!(detail.contains("importance_sampling"));
}

#[test]
fn intervals_cover_95_times_in_100() {
    let request = json!({"model": jump_diffusion(), "capital": 2, "horizon": 2});
    let exact = ruin(&request)[0].value;
    for method in ["monte_carlo", "importance_sampling"] {
        let covers = |seed: &u32| {
            let row = ruin(&with(&request, json!({"method": {"type": method, "paths": 10_000, "seed": seed}})))[0];
            (row.value - exact).abs() <= row.error
        };
        let covered = (0..400).filter(covers).count();
        assert!((368..=392).contains(&covered), "{method} covered {covered} of 400");
    }
}

#[test]
fn a_tilt_reaches_rare_ruin_for_every_light_tail() {
    let sizes = [
        gamma(0.4, 0.5),
        json!({"type": "weibull", "shape": 2, "scale": 1}),
        json!({"type": "uniform", "min": 0.5, "max": 1.5}),
        json!({"type": "capped", "limit": 3, "size": pareto(1.5, 1.0)}),
        json!({"type": "empirical", "values": [0.3, 0.7, 2.11]}),
        json!({"type": "phase_type", "initial": [0.5, 0.5], "generator": [[-3, 1], [0.5, -1]]}),
        json!({"type": "shifted", "by": 0.5, "size": {"type": "mixture", "weights": [0.3, 0.7], "components": [exponential(1.0), constant(0.2)]}}),
    ];
    for size in sizes {
        for horizon in [Value::Null, json!(2.01)] {
            assert_simulates(
                json!({"model": loaded(1.0, size.clone()), "capital": 20.3, "horizon": horizon}),
                "importance_sampling",
                10_000,
                0.15,
            );
        }
    }
    let renewed = json!({"drift": 2, "losses": [renewal(gamma(3.0, 3.0), gamma(1.5, 1.5))]});
    assert_simulates(json!({"model": renewed, "capital": 15, "discount": 0.1}), "importance_sampling", 20_000, 0.03);
}

#[test]
fn heavy_tails_are_sampled_by_their_largest_loss() {
    let atoms = json!({"type": "mixture", "weights": [0.9, 0.1], "components": [constant(1.0), pareto(2.5, 3.0)]});
    for size in [pareto(2.5, 1.5), json!({"type": "lognormal", "meanlog": -0.5, "sdlog": 1.5}), atoms] {
        let model = with(&loaded(0.5, size), json!({"volatility": 0.5, "gains": {"rate": 0.2, "mean": 1}}));
        for horizon in [Value::Null, json!(2)] {
            assert_simulates(
                json!({"model": model, "capital": [1.3, 5000], "horizon": horizon}),
                "importance_sampling",
                30_000,
                0.03,
            );
        }
    }
}

#[test]
fn small_jumps_are_approximated_with_a_warning() {
    let losses = [
        json!({"type": "gamma_process", "shape": 1, "rate": 1}),
        json!({"type": "inverse_gaussian_process", "mean": 1, "shape": 2}),
        json!({"type": "stable", "alpha": 1.5, "scale": 0.7}),
    ];
    for loss in losses {
        let request = json!({"model": {"drift": 1.3, "losses": [loss]}, "capital": 1});
        let plain = assert_simulates(with(&request, json!({"horizon": 2})), "monte_carlo", 50_000, 0.03);
        assert!(warns(&plain, "small_jumps_approximated"));
        assert_simulates(request, "importance_sampling", 10_000, 0.05);
    }
}

/// Shape 2 has an exact answer, and shape 2.0001 can only be simulated.
#[test]
fn auto_simulates_general_waits_and_says_so() {
    let model = |shape: f64, size: &Value| json!({"drift": 2, "losses": [renewal(gamma(shape, 2.0), size.clone())]});
    let density = json!({"type": "joint_density", "surplus": 1, "deficit": 0.5});
    for (size, penalty) in [gamma(2.0, 2.0), pareto(3.0, 2.0)]
        .into_iter()
        .flat_map(|size| [(size.clone(), json!({"type": "one"})), (size, density.clone())])
    {
        let request = json!({"model": model(2.0001, &size), "capital": 3, "penalty": penalty, "method": {"type": "auto", "paths": 20_000}});
        let reply = ok(VALUE, &request);
        assert!(warns(&reply, "simulated"));
        column(&reply, "value")[0]
            .doubled()
            .assert_agrees(values(&with(&request, json!({"model": model(2.0, &size)})))[0]);
    }
    let capital = |shape: f64| {
        let request = json!({"model": model(shape, &gamma(2.0, 2.0)), "probability": 0.005, "horizon": 3, "method": {"type": "auto", "paths": 20_000}});
        column(&ok(CAPITAL, &request), "capital")[0]
    };
    let simulated = capital(2.0001);
    simulated.doubled().assert_agrees(capital(2.0));
    assert!(simulated.error < 0.02 * simulated.value);
}

#[test]
fn paths_have_the_right_bands_and_ruin_times() {
    let request = json!({"model": {"drift": -3, "volatility": 2}, "capital": 4, "horizon": 1, "steps": 2, "paths": 40_000, "quantiles": [0.5, 0.975]});
    let reply = ok(PATHS, &request);
    let bands = column(&reply, "surplus");
    for (row, exact) in [(0, 4.0), (1, 2.5), (2, 1.0), (5, 1.0 + 2.0 * 1.959_964)] {
        bands[row].doubled().assert_agrees(Stated { value: exact, error: 0.0 });
    }
    // Ruin times fall between the steps, where they belong.
    for horizon in [0.3, 0.8, 1.0] {
        let is_ruined = |path: &&Value| path["ruin_time"].as_f64().is_some_and(|time| time <= horizon);
        let share = reply["paths"].as_array().unwrap().iter().filter(is_ruined).count() as f64 / 40_000.0;
        let exact = ruin(&json!({"model": request["model"], "capital": 4, "horizon": horizon}))[0].value;
        assert_close(share, exact, 4.0 / (40_000.0 * exact).sqrt());
    }
    refused(PATHS, &with(&request, json!({"quantiles": [0.5, 1]})), "invalid_input", "/quantiles/1");
}
