//! Interest, normal jumps and Cox arrivals.

use serde_json::{Value, json};
use statrs::function::gamma::gamma_ur;

use super::*;
use crate::support::{assert_close, refused, warns, with};

fn earning(interest: f64, drift: f64) -> Value {
    json!({"drift": drift, "interest": interest, "losses": [poisson(1.0, exponential(1.0))]})
}

/// Ruin for ever with one exponential claim of mean 1 a year (Segerdahl 1942).
fn segerdahl(interest: f64, drift: f64, capital: f64) -> f64 {
    let (shape, start) = (1.0 / interest, drift / interest);
    gamma_ur(shape, start + capital) / gamma_ur(shape + 1.0, start)
}

fn simulated(request: &Value, scheme: &str) -> Value {
    with(request, json!({"method": {"type": scheme, "paths": 40_000}}))
}

/// Asserts that a simulation is within five standard errors of each of `others`, and is sharp enough to show it.
#[track_caller]
fn assert_simulates(simulated: Vec<Stated>, others: Vec<Stated>) {
    assert_eq!(simulated.len(), others.len());
    for (simulated, other) in simulated.into_iter().zip(others) {
        Stated { error: 2.55 * simulated.error, ..simulated }.assert_agrees(other);
        assert!(simulated.error < 0.15 * other.value.abs(), "{simulated:?} is too wide");
    }
}

#[test]
fn interest_has_segerdahls_ruin_and_its_capital_in_any_unit() {
    for (interest, drift, unit) in [(0.05, 0.95, 1.0), (0.2, 1.5, 1e6), (0.1, 0.3, 1e-3)] {
        let model = json!({"drift": drift * unit, "interest": interest, "losses": [poisson(1.0, exponential(unit))]});
        let capitals = [0.0, 3.0, 40.0];
        let exact = capitals.map(|capital| segerdahl(interest, drift, capital));
        let rows = ruin(&json!({"model": model, "capital": capitals.map(|capital| capital * unit)}));
        rows.into_iter().zip(exact).for_each(|(row, exact)| row.assert_is(exact));
        let found =
            column(&ok(CAPITAL, &json!({"model": model, "probability": [exact[2], 0.9999, exact[1]]})), "capital");
        found.into_iter().zip([40.0, 0.0, 3.0]).for_each(|(row, capital)| row.assert_is(capital * unit));
    }
}

#[test]
fn the_level_earns_interest_too() {
    let rows = ruin(&json!({"model": earning(0.05, 0.95), "capital": 7, "level": 4}));
    rows[0].assert_is(segerdahl(0.05, 0.95 + 0.05 * 4.0, 3.0));
}

fn served_penalties() -> impl Iterator<Item = Value> {
    let mut all = [penalties(), shaped_penalties()].concat();
    all.push(json!({"type": "joint_cdf", "surplus": 1.1, "deficit": 0.6}));
    all.into_iter().filter(|penalty| penalty["type"] != "joint_density" && penalty["type"] != "recovery_annuity")
}

#[test]
fn vanishing_interest_gives_the_classical_penalties() {
    for penalty in served_penalties() {
        let request = json!({"model": jump_diffusion(), "capital": [0.5, 2], "discount": 0.2, "penalty": penalty});
        let model = with(&jump_diffusion(), json!({"interest": 1e-12}));
        let reply = ok(VALUE, &with(&request, json!({"model": model, "method": {"type": "auto", "paths": 40_000}})));
        assert_eq!(warns(&reply, "simulated"), !penalty["minimum"].is_null(), "{reply}");
        for (row, classical) in column(&reply, "value").into_iter().zip(values(&request)) {
            let error = if warns(&reply, "simulated") { 2.55 * row.error } else { row.error + 1e-10 * row.value.abs() };
            Stated { error, ..row }.assert_agrees(classical);
        }
    }
}

#[test]
fn the_equation_and_the_simulation_agree_on_every_penalty() {
    let model = with(&jump_diffusion(), json!({"drift": 0.7, "interest": 0.15, "gains": {"rate": 0.5, "mean": 0.4}}));
    for penalty in served_penalties().filter(|penalty| penalty["minimum"].is_null()) {
        let request = json!({"model": model, "capital": 1.5, "discount": 0.4, "penalty": penalty});
        for scheme in ["monte_carlo", "importance_sampling"] {
            assert_simulates(values(&simulated(&request, scheme)), values(&request));
        }
    }
}

/// With no drift the discounted surplus is a Brownian motion on a slower clock, and with one the boundary is curved.
#[test]
fn a_brownian_motion_with_interest_crosses_when_it_should() {
    let (interest, horizon) = (0.4f64, 3.0);
    let clock = -(-2.0 * interest * horizon).exp_m1() / (2.0 * interest);
    let request =
        json!({"model": {"drift": 0, "volatility": 1, "interest": interest}, "capital": [1, 6], "horizon": horizon});
    let plain = json!({"model": {"drift": 0, "volatility": 1}, "capital": [1, 6], "horizon": clock});
    assert_simulates(ruin(&simulated(&request, "importance_sampling")), ruin(&plain));
    for drift in [-2.0, 1.0] {
        let request =
            json!({"model": {"drift": drift, "volatility": 1, "interest": interest}, "capital": 3.0 - 2.0 * drift});
        assert_simulates(ruin(&simulated(&request, "importance_sampling")), ruin(&request));
    }
}

#[test]
fn paths_grow_with_interest_and_are_ruined_on_time() {
    let request = json!({"model": {"drift": -1, "interest": 0.1}, "capital": 5, "horizon": 10, "steps": 2, "paths": 1});
    let reply = ok(PATHS, &request);
    assert_close(number(&reply, "/paths/0/ruin_time"), 10.0 * 2f64.ln(), 1e-12);
    assert_close(number(&reply, "/paths/0/surplus/2"), 10.0 - 5.0 * 1f64.exp(), 1e-12);
}

fn normal(rate: f64, mean: f64, std_dev: f64) -> Value {
    json!({"type": "normal_jumps", "rate": rate, "mean": mean, "std_dev": std_dev})
}

#[test]
fn narrow_normal_jumps_are_constant_claims() {
    let of = |loss: Value| json!({"model": {"loading": 0.3, "losses": [loss]}, "capital": [2.5, 30.5]});
    let (narrow, constant) = (of(normal(2.0, 1.0, 1e-6)), of(poisson(2.0, constant(1.0))));
    for more in [json!({}), json!({"horizon": 20})] {
        let request = simulated(&with(&narrow, more.clone()), "importance_sampling");
        assert_simulates(ruin(&request), ruin(&with(&constant, more)));
    }
    let coefficient =
        |request| number(&ok(RUIN, &simulated(request, "importance_sampling")), "/adjustment_coefficient");
    assert_close(coefficient(&narrow), coefficient(&constant), 1e-9);
}

/// A symmetric walk stays above its start for n steps with the probability C(2n, n)/4ⁿ.
#[test]
fn symmetric_jumps_obey_the_law_of_any_symmetric_walk() {
    let (mut term, mut survival) = ((-3f64).exp(), 0.0);
    for n in (0..60).map(f64::from) {
        (survival, term) = (survival + term, term * 3.0 / (n + 1.0) * (2.0 * n + 1.0) / (2.0 * n + 2.0));
    }
    let request = json!({"model": {"drift": 0, "losses": [normal(1.5, 0.0, 2.0)]}, "capital": 0, "horizon": 2});
    assert_simulates(ruin(&simulated(&request, "monte_carlo")), vec![Stated { value: 1.0 - survival, error: 0.0 }]);
    assert!(warns(&ok(RUIN, &with(&request, json!({"horizon": null}))), "no_net_profit"));
}

fn cox(intensity: &Value) -> Value {
    json!({"drift": 2.5, "losses": [{"type": "cox", "intensity": intensity, "size": exponential(1.0)}]})
}

#[test]
fn a_steady_intensity_is_poisson() {
    let request =
        json!({"model": {"drift": 2.5, "losses": [poisson(2.0, exponential(1.0))]}, "capital": 3, "horizon": 2});
    let steady = [
        json!({"type": "piecewise", "times": [2, 3], "rates": [2, 9]}),
        json!({"type": "gamma_ou", "initial": 2, "mean_reversion": 1, "shape": 2e6, "rate": 1e6}),
        json!({"type": "inverse_gaussian_ou", "initial": 2, "mean_reversion": 1, "mean": 2, "shape": 1e8}),
        json!({"type": "cir", "initial": 2, "mean_reversion": 1, "mean": 2, "volatility": 1e-4}),
    ];
    for intensity in steady {
        assert_simulates(
            ruin(&simulated(&with(&request, json!({"model": cox(&intensity)})), "monte_carlo")),
            ruin(&request),
        );
    }
    ruin(&json!({"model": cox(&json!({"type": "constant", "rate": 2})), "capital": 3}))[0]
        .assert_is(classical(0.25, 3.0));
}

#[test]
fn what_has_no_method_is_refused_with_what_would_serve() {
    let seasonal = cox(&json!({"type": "piecewise", "times": [1, 2], "rates": [2, 9]}));
    let (request, model) = (json!({"model": earning(0.05, 1.0), "capital": 3, "discount": 0.05}), "/model/interest");
    let changed = |changes: Value| with(&request, changes);
    assert!(refused(VALUE, &changed(json!({"model": seasonal})), "unsupported", "/horizon").contains("give one"));
    refused(VALUE, &changed(json!({"method": {"type": "laplace"}})), "unsupported", "/method");
    refused(VALUE, &changed(json!({"penalty": {"type": "recovery_annuity"}})), "unsupported", "/penalty/type");
    let linear = json!({"penalty": {"type": "running_cost", "cost": {"type": "linear"}}});
    refused(VALUE, &changed(linear), "no_solution", "/discount");
    refused(THRESHOLD, &changed(json!({"weight": 1})), "unsupported", model);
    refused(SCALE, &changed(json!({"capital": null, "at": 1})), "unsupported", model);
    refused(THRESHOLD, &changed(json!({"weight": 1, "model": seasonal})), "unsupported", "/model/losses/0/type");
    let loaded = with(&seasonal, json!({"drift": null, "loading": 0.1}));
    refused(VALUE, &changed(json!({"model": loaded, "horizon": 1})), "unsupported", "/model/loading");
    let flood = cox(&json!({"type": "gamma_ou", "initial": 1e12, "mean_reversion": 1, "shape": 1, "rate": 1}));
    refused(VALUE, &changed(json!({"model": flood, "horizon": 1})), "limit_exceeded", "/method");
}
