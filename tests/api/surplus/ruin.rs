use std::f64::consts::PI;

use super::*;
use crate::support::{assert_close, refused, warns, with};

#[test]
fn each_engine_gives_the_classical_formula_far_into_the_tail() {
    let capitals = [0.0, 0.01, 3.0, 50.0, 2000.0];
    for engine in ["roots", "laplace", "renewal"] {
        let reply = ok(
            RUIN,
            &json!({"model": loaded(0.25, exponential(1.0)), "capital": capitals, "method": {"type": engine}}),
        );
        assert_eq!(reply["method"]["type"], engine);
        for (row, capital) in column(&reply, "probability").into_iter().zip(capitals) {
            row.assert_is(classical(0.25, capital));
        }
    }
}

/// Erlang's formula for the queue with a fixed service time.
#[test]
fn claims_of_one_size_are_exact_on_their_kinks() {
    let exact = |capital: f64| {
        let term = |k: i32| {
            let x = 0.8 * (f64::from(k) - capital);
            x.powi(k) * (-x).exp() / (1..=k).map(f64::from).product::<f64>()
        };
        1.0 - 0.2 * (0..=capital as i32).map(term).sum::<f64>()
    };
    let capitals = [0.5, 1.0, 1.0001, 2.0, 4.5];
    let request = json!({"model": {"drift": 1, "losses": [poisson(0.8, constant(1.0))]}, "capital": capitals});
    ruin(&request).into_iter().zip(capitals).for_each(|(row, capital)| row.assert_is(exact(capital)));
    for (row, capital) in ruin(&with(&request, json!({"method": {"type": "laplace"}}))).into_iter().zip(capitals) {
        row.assert_agrees(Stated { value: exact(capital), error: 1e-13 });
    }
}

/// The integral of Asmussen (1984) for exponential claims, drift 1 and `rate` claims a year.
fn by_horizon(rate: f64, capital: f64, horizon: f64) -> f64 {
    let root = rate.sqrt();
    let integrand = |angle: f64| {
        let size = rate
            * (2.0 * root * horizon * angle.cos() - (1.0 + rate) * horizon + capital * (root * angle.cos() - 1.0))
                .exp();
        let turn = capital * root * angle.sin();
        size * (turn.cos() - (turn + 2.0 * angle).cos()) / (1.0 + rate - 2.0 * root * angle.cos())
    };
    (rate * (-(1.0 - rate) * capital).exp()).min(1.0) - integral(integrand, 0.0, PI) / PI
}

#[test]
fn a_surface_matches_the_integral_for_exponential_claims() {
    for rate in [0.7, 1.3] {
        let model = json!({"drift": 1, "losses": [poisson(rate, exponential(1.0))]});
        let reply = ok(RUIN, &json!({"model": model, "capital": [0, 5, 1], "horizon": [30, 0.5, 4]}));
        let rows = [0.0, 5.0, 1.0].into_iter().flat_map(|capital| [30.0, 0.5, 4.0].map(|horizon| (capital, horizon)));
        for (index, (row, (capital, horizon))) in column(&reply, "probability").into_iter().zip(rows).enumerate() {
            assert_eq!(number(&reply, &format!("/points/{index}/horizon")), horizon);
            row.assert_is(by_horizon(rate, capital, horizon));
        }
    }
}

/// From capital 0, survival is E(income − claims)⁺/income (Takács 1967).
#[test]
fn claims_on_a_lattice_by_a_horizon_match_the_ballot_theorem_and_the_inversion() {
    let model = json!({"drift": 1, "losses": [poisson(0.8, constant(1.0))]});
    let reply = ok(RUIN, &json!({"model": model, "capital": [0, 1, 2.5], "horizon": 5}));
    assert_eq!(reply["method"]["type"], "recursion");
    let rows = column(&reply, "probability");
    let term = |count: i32| {
        f64::from(5 - count) / 5.0 * (-4f64).exp() * 4f64.powi(count) / (1..=count).map(f64::from).product::<f64>()
    };
    rows[0].assert_is(1.0 - (0..5).map(term).sum::<f64>());
    let inverted = ruin(&json!({"model": model, "capital": [0, 1, 2.5], "horizon": 5, "method": {"type": "laplace"}}));
    rows.into_iter().zip(inverted).for_each(|(row, inverted)| row.assert_agrees(inverted));
}

#[test]
fn brownian_passage_is_the_same_in_closed_form_and_by_inversion() {
    let request = json!({"model": {"drift": -3, "volatility": 2}, "capital": [4, 40], "horizon": [1, 0.05]});
    let closed = ruin(&request);
    assert_close(closed[0].value, 0.402_386_8, 1e-7);
    let inverted = ruin(&with(&request, json!({"method": {"type": "laplace"}})));
    inverted.into_iter().zip(closed).for_each(|(inverted, closed)| inverted.assert_agrees(closed));
}

/// With drift c, ruin under a stable loss of index 3/2 and scale 1 is e^(c²u)·erfc(c√u) (Furrer 1998).
#[test]
fn a_stable_loss_matches_its_closed_form() {
    let model = json!({"drift": 0.5, "losses": [{"type": "stable", "alpha": 1.5, "scale": 1}]});
    for (row, capital) in
        ruin(&json!({"model": model, "capital": [0.001, 1, 400]})).into_iter().zip([0.001f64, 1.0, 400.0])
    {
        row.assert_is((0.25 * capital).exp() * libm::erfc(0.5 * capital.sqrt()));
    }
}

/// With exponential claims of mean 1, ruin is (1 − R)·e^(−Ru) whatever the waits.
#[test]
fn renewal_arrivals_of_exponential_claims_match_their_closed_form() {
    type Transform = fn(f64) -> f64;
    let waits: [(Value, Transform); 3] = [
        (gamma(3.0, 3.0), |z| (1.0 + z / 3.0).powi(-3)),
        (gamma(0.5, 0.5), |z| (1.0 + 2.0 * z).powf(-0.5)),
        (constant(1.0), |z| (-z).exp()),
    ];
    for (wait, transform) in waits {
        let rate = (0..2000).fold(1.0, |rate, _| 1.0 - transform(1.5 * rate));
        let reply =
            ok(RUIN, &json!({"model": {"drift": 1.5, "losses": [renewal(wait, exponential(1.0))]}, "capital": 4}));
        assert_close(number(&reply, "/adjustment_coefficient"), rate, 1e-12);
        column(&reply, "probability")[0].assert_is((1.0 - rate) * (-4.0 * rate).exp());
    }
}

#[test]
fn exponential_waits_are_poisson_arrivals() {
    // Two phases that make one exponential wait, so that the general factorisation runs.
    let wait = json!({"type": "phase_type", "initial": [1, 0], "generator": [[-4, 2], [0, -2]]});
    for horizon in [Value::Null, json!(3)] {
        let at = |loss: Value| {
            ruin(&json!({"model": {"drift": 3, "losses": [loss]}, "capital": [0, 7], "horizon": horizon}))
        };
        let (renewed, plain) = (at(renewal(wait.clone(), pareto(3.0, 2.0))), at(poisson(2.0, pareto(3.0, 2.0))));
        renewed.into_iter().zip(plain).for_each(|(renewed, plain)| renewed.assert_agrees(plain));
    }
}

#[test]
fn approximations_are_null_where_they_do_not_apply() {
    let rows = |model: Value, horizon: Value| {
        ok(RUIN, &json!({"model": model, "capital": 1e3, "horizon": horizon, "approximations": true}))["points"][0]
            .clone()
    };
    let light = rows(jump_diffusion(), Value::Null);
    assert_close(number(&light, "/cramer_lundberg"), number(&light, "/probability"), 1e-8);
    assert!(number(&light, "/lundberg_bound") > number(&light, "/probability") && light["heavy_tail"].is_null());
    assert_close(number(&light, "/diffusion"), (-1e3f64 / 1.75).exp(), 1e-12);
    let heavy = rows(loaded(0.5, pareto(2.0, 1.0)), Value::Null);
    assert_close(number(&heavy, "/heavy_tail"), 2.0 / 1001.0, 1e-9);
    assert!(
        ["lundberg_bound", "cramer_lundberg", "diffusion"].iter().all(|name| heavy.get(name) == Some(&Value::Null))
    );
    assert!(rows(jump_diffusion(), json!(1))["cramer_lundberg"].is_null());
    assert!(ok(RUIN, &json!({"model": jump_diffusion(), "capital": 1}))["points"][0].get("diffusion").is_none());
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
fn the_capital_for_a_target_inverts_the_probability() {
    let rows = column(
        &ok(CAPITAL, &json!({"model": loaded(0.25, exponential(1.0)), "probability": [0.005, 1e-40, 0.9]})),
        "capital",
    );
    rows[0].assert_is(5.0 * (0.8f64 / 0.005).ln());
    rows[1].assert_is(5.0 * (0.8f64 / 1e-40).ln());
    rows[2].assert_is(0.0);
    let model = loaded(-0.1, pareto(1.5, 1.0));
    let capital = column(&ok(CAPITAL, &json!({"model": model, "probability": 0.005, "horizon": 1})), "capital")[0];
    let around = ruin(
        &json!({"model": model, "capital": [capital.value - capital.error, capital.value + capital.error], "horizon": 1}),
    );
    assert!(around[0].value > 0.005 && around[1].value < 0.005 && capital.error < 1e-6 * capital.value);
    refused(CAPITAL, &json!({"model": model, "probability": 0.005}), "no_solution", "/model");
}

#[test]
fn scale_functions_match_their_closed_forms() {
    // For Brownian motion, W is a difference of two exponentials.
    let reply = ok(SCALE, &json!({"model": {"drift": 1, "volatility": 2}, "discount": 3, "at": [0, 0.5, 20, 1e4]}));
    assert_close(number(&reply, "/phi"), 1.0, 1e-14);
    for (row, x) in [(1, 0.5f64), (2, 20.0)] {
        let at = |field: &str| number(&reply, &format!("/points/{row}/{field}"));
        Stated { value: at("w"), error: at("abs_error") }.assert_is((x.exp() - (-1.5 * x).exp()) / 5.0);
        assert_close(at("w_prime"), (x.exp() + 1.5 * (-1.5 * x).exp()) / 5.0, 1e-8);
        assert_close(at("z"), 0.6 * x.exp() + 0.4 * (-1.5 * x).exp(), 1e-8);
    }
    assert!(reply["points"][0]["w"] == 0.0 && reply["points"][3]["w"].is_null() && warns(&reply, "overflow"));
    assert_close(number(&reply, "/points/3/w_scaled"), 0.2, 1e-8);
    // With no discount, W is the probability of survival over the mean drift.
    for size in [constant(1.0), pareto(2.0, 1.0)] {
        let request = json!({"model": loaded(0.5, size), "at": [0, 1, 3.3]});
        let survival = ruin(&json!({"model": request["model"], "capital": request["at"]}));
        for (w, ruin) in column(&ok(SCALE, &request), "w").into_iter().zip(survival) {
            w.assert_agrees(Stated { value: 2.0 * (1.0 - ruin.value), error: 2.0 * ruin.error });
        }
    }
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
