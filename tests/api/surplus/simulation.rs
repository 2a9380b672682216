use super::*;
use crate::support::{assert_close, json_request, refused, send_to, service, warns, with};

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

/// Shape 2 has an exact answer, and by a horizon shape 2.0001 can only be simulated.
#[test]
fn auto_simulates_general_waits_by_a_horizon_and_says_so() {
    let model = |shape: f64, size: &Value| json!({"drift": 2, "losses": [renewal(gamma(shape, 2.0), size.clone())]});
    let density = json!({"type": "joint_density", "surplus": 4, "deficit": 0.5});
    for (size, penalty) in [gamma(2.0, 2.0), pareto(3.0, 2.0)]
        .into_iter()
        .flat_map(|size| [(size.clone(), json!({"type": "one"})), (size, density.clone())])
    {
        let request = json!({"model": model(2.0001, &size), "capital": 3, "horizon": 3, "penalty": penalty, "method": {"type": "auto", "paths": 20_000}});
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
