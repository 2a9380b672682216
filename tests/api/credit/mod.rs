//! `/v1/credit/survival`: its rows and its refusals.

use serde_json::{Value, json};

use crate::support::{assert_close, number, ok, refused, warns, with};

const PATH: &str = "/v1/credit/survival";

fn column(reply: &Value, field: &str) -> Vec<f64> {
    reply["points"].as_array().unwrap().iter().map(|point| point[field].as_f64().unwrap()).collect()
}

fn gamma_ou(initial: f64, mean_reversion: f64, shape: f64, rate: f64) -> Value {
    json!({"type": "gamma_ou", "initial": initial, "mean_reversion": mean_reversion, "shape": shape, "rate": rate})
}

fn quotes(tenors: &[f64], spreads: &[f64]) -> Value {
    json!({"type": "cds", "tenors": tenors, "spreads": spreads, "recovery": 0.55, "rate": 0.04})
}

#[test]
fn rows_follow_the_request_and_a_small_probability_keeps_its_digits() {
    let intensity = json!({"type": "piecewise", "times": [1, 3], "rates": [0.02, 0.05]});
    let reply = ok(PATH, &json!({"intensity": intensity, "horizon": [10, 0, 1, 2, 1e-12]}));
    assert_eq!(column(&reply, "hazard"), [0.05, 0.02, 0.02, 0.05, 0.02]);
    assert_close(number(&reply, "/points/4/default_probability"), 2e-14, 1e-12);
    assert!(reply["points"][0].get("par_spread").is_none());
}

#[test]
fn quotes_that_no_hazard_fits_are_refused_by_tenor() {
    let request = |spreads| json!({"intensity": quotes(&[5.0, 1.0, 2.0], spreads), "horizon": 1});
    let detail = refused(PATH, &request(&[0.01, 0.05, 0.05]), "no_solution", "/intensity/spreads/0");
    assert!(detail.contains("tenor 5") && detail.contains("negative hazard"), "{detail}");
    let detail = refused(PATH, &request(&[0.9, 0.01, 0.9]), "no_solution", "/intensity/spreads/2");
    assert!(detail.contains("tenor 2"), "{detail}");
}

#[test]
fn malformed_curves_are_refused_by_field() {
    let piecewise = |times: &[f64], rates: &[f64]| json!({"type": "piecewise", "times": times, "rates": rates});
    for (intensity, pointer) in [
        (piecewise(&[2.0, 1.0], &[0.1, 0.1]), "/intensity/times/1"),
        (piecewise(&[1.0, 2.0], &[0.1]), "/intensity/rates"),
        (piecewise(&[1.0, 2.0], &[0.1, -0.1]), "/intensity/rates/1"),
        (quotes(&[1.0, 1.0], &[0.01, 0.01]), "/intensity/tenors/1"),
        (quotes(&[0.0], &[0.01]), "/intensity/tenors/0"),
        (quotes(&[1.0], &[-0.01]), "/intensity/spreads/0"),
        (gamma_ou(0.1, 1.0, 1.0, 0.0), "/intensity/rate"),
    ] {
        refused(PATH, &json!({"intensity": intensity, "horizon": 1}), "invalid_input", pointer);
    }
    let endless = json!({"intensity": gamma_ou(0.1, 1.0, 1.0, 9.0), "horizon": 1e9});
    refused(PATH, &with(&endless, json!({"recovery": 0.4})), "limit_exceeded", "/horizon");
    refused(PATH, &with(&endless, json!({"method": {"type": "monte_carlo"}})), "limit_exceeded", "/method");
}

#[test]
fn a_par_spread_at_a_defaulted_rate_is_warned_of_if_the_quotes_have_their_own() {
    let request = json!({"intensity": quotes(&[5.0], &[0.01]), "horizon": 5, "recovery": 0.55});
    assert!(warns(&ok(PATH, &request), "rate_defaulted"));
    for changes in [json!({"rate": 0}), json!({"recovery": null}), json!({"intensity": gamma_ou(0.1, 1.0, 1.0, 9.0)})] {
        assert_eq!(ok(PATH, &with(&request, changes))["warnings"], json!([]));
    }
}
