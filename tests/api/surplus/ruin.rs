use super::*;
use crate::support::{assert_close, refused, warns};

#[test]
fn rows_come_in_request_order_from_the_engine_asked_for() {
    let model = loaded(0.25, exponential(1.0));
    for engine in ["roots", "laplace", "renewal"] {
        let reply = ok(RUIN, &json!({"model": model, "capital": [3, 0], "method": {"type": engine}}));
        assert_eq!(reply["method"]["type"], engine);
        column(&reply, "probability")[0].assert_is(classical(0.25, 3.0));
    }
    let reply = ok(RUIN, &json!({"model": model, "capital": [5, 1], "horizon": [30, 4]}));
    let inputs = |row: &Value| [number(row, "/capital"), number(row, "/horizon")];
    let rows: Vec<[f64; 2]> = reply["points"].as_array().unwrap().iter().map(inputs).collect();
    assert_eq!(rows, [[5.0, 30.0], [5.0, 4.0], [1.0, 30.0], [1.0, 4.0]]);
    column(&ok(CAPITAL, &json!({"model": model, "probability": 0.005})), "capital")[0].assert_is(5.0 * 160f64.ln());
}

#[test]
fn what_does_not_exist_is_null_and_what_was_not_asked_for_is_absent() {
    let heavy = ok(RUIN, &json!({"model": loaded(0.5, pareto(2.0, 1.0)), "capital": 1e3, "approximations": true}));
    let row = &heavy["points"][0];
    assert!(row["heavy_tail"].is_number() && row.get("lundberg_bound") == Some(&Value::Null));
    assert!(ok(RUIN, &json!({"model": jump_diffusion(), "capital": 1}))["points"][0].get("diffusion").is_none());
    for loading in [0.0, -0.3] {
        let reply = ok(RUIN, &json!({"model": loaded(loading, gamma(2.5, 1.0)), "capital": 1e6}));
        assert!(reply["points"][0]["probability"] == 1.0 && warns(&reply, "no_net_profit"));
        assert!(reply["adjustment_coefficient"].is_null());
    }
    let no_mean = json!({"drift": 3, "losses": [poisson(1.0, pareto(0.8, 1.0))]});
    assert!(ok(RUIN, &json!({"model": no_mean, "capital": 1, "horizon": 1}))["mean_drift"].is_null());
    let scale = ok(SCALE, &json!({"model": {"drift": 1, "volatility": 2}, "discount": 3, "at": [0, 1e4]}));
    assert!(scale["points"][0]["w"] == 0.0 && scale["points"][1]["w"].is_null() && warns(&scale, "overflow"));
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

#[test]
fn a_level_moves_the_capital() {
    let reply = ok(RUIN, &json!({"model": loaded(0.25, exponential(1.0)), "capital": [1, 5], "level": 2}));
    assert!(warns(&reply, "already_ruined") && reply["points"][0]["probability"] == 1.0);
    column(&reply, "probability")[1].assert_is(classical(0.25, 3.0));
    ruin(&json!({"model": loaded(0.25, exponential(1.0)), "capital": -1, "level": -4}))[0]
        .assert_is(classical(0.25, 3.0));
}

#[test]
fn bad_models_are_refused_at_their_field() {
    let cases = [
        (json!({"losses": []}), "/model/drift"),
        (json!({"drift": 1, "loading": 1}), "/model/loading"),
        (loaded(0.1, pareto(1.0, 1.0)), "/model/loading"),
        (loaded(0.1, json!({"type": "uniform", "min": 2, "max": 1})), "/model/losses/0/size/max"),
        (loaded(0.1, json!({"type": "empirical", "values": [1, -1]})), "/model/losses/0/size/values/1"),
        (
            loaded(0.1, json!({"type": "mixture", "weights": [0.5], "components": [constant(1.0)]})),
            "/model/losses/0/size/weights",
        ),
        (
            loaded(0.1, json!({"type": "shifted", "by": 1, "size": {"type": "exponential"}})),
            "/model/losses/0/size/size/mean",
        ),
        (
            loaded(0.1, json!({"type": "phase_type", "initial": [1, 0], "generator": [[-1, 1], [1, -1]]})),
            "/model/losses/0/size/generator",
        ),
        (json!({"drift": 1, "volatility": 1, "losses": [renewal(constant(1.0), constant(1.0))]}), "/model/volatility"),
    ];
    for (model, pointer) in cases {
        refused(RUIN, &json!({"model": model, "capital": 1}), "invalid_input", pointer);
    }
    refused(RUIN, &json!({"model": jump_diffusion(), "capital": [1, -1]}), "invalid_input", "/capital/1");
    refused(RUIN, &json!({"model": jump_diffusion(), "capital": 1.7e308}), "limit_exceeded", "/capital");
    refused(SCALE, &json!({"model": jump_diffusion(), "at": [5e-324, 1]}), "limit_exceeded", "/at");
    let wide = json!({"from": 0, "to": 1.7e308, "count": 9});
    refused(RUIN, &json!({"model": jump_diffusion(), "capital": wide}), "invalid_input", "/capital");
    refused(
        CAPITAL,
        &json!({"model": jump_diffusion(), "probability": 0.01, "horizon": 1.7e308}),
        "limit_exceeded",
        "/horizon",
    );
    let endless = json!({"model": jump_diffusion(), "capital": 1, "horizon": 1, "method": {"type": "monte_carlo", "paths": 1e13}});
    refused(RUIN, &endless, "limit_exceeded", "/method/paths");
}
