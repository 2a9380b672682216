use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, StandardNormal};

use super::*;
use crate::support::{assert_close, refused, upload, warns, with};

const ESTIMATE: &str = "/v1/gerber-shiu/estimate";

fn amounts(count: usize) -> Vec<f64> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    (0..count).map(|_| random.sample(Exp1)).collect()
}

fn request(count: usize) -> Value {
    json!({"claims": {"amounts": amounts(count), "period": count}, "drift": 1.5, "capital": [0, 2], "resamples": 0})
}

#[test]
fn the_plug_in_estimate_solves_the_empirical_model_for_every_penalty() {
    let model = json!({"drift": 1.5, "losses": [poisson(1.0, json!({"type": "empirical", "values": amounts(40)}))]});
    for (index, penalty) in penalties().into_iter().filter(|penalty| penalty["type"] != "joint_density").enumerate() {
        // A band by a horizon is slow, and its resampling is the same for every penalty.
        for horizon in [Value::Null, json!(2)].into_iter().take(if index % 4 == 0 { 2 } else { 1 }) {
            let question = json!({"capital": 2, "discount": 0.2, "penalty": penalty, "horizon": horizon});
            let reply = ok(ESTIMATE, &with(&with(&request(40), question.clone()), json!({"resamples": 40})));
            let simulated =
                values(&with(&question, json!({"model": model, "method": {"type": "monte_carlo", "paths": 50_000}})));
            let estimate = column(&reply, "value")[0];
            estimate.assert_agrees(simulated[0].doubled());
            assert!(
                number(&reply, "/points/0/lower") < estimate.value
                    && estimate.value < number(&reply, "/points/0/upper"),
                "{reply}"
            );
        }
    }
    refused(
        ESTIMATE,
        &with(&request(40), json!({"penalty": {"type": "joint_density", "surplus": 1, "deficit": 1}})),
        "no_solution",
        "/penalty",
    );
}

#[test]
fn thin_margins_and_far_capital_are_warned_of() {
    let income = amounts(100).iter().sum::<f64>() / 100.0;
    let reply =
        ok(ESTIMATE, &with(&request(100), json!({"drift": 1.001 * income, "capital": [5, 500], "resamples": 400})));
    assert!((0.4..0.6).contains(&number(&reply, "/net_profit_failure_share")));
    assert!(
        warns(&reply, "beyond_sample") && warns(&reply, "net_profit_uncertain") && reply["points"][0]["upper"] == 1.0
    );
    let plain = ok(ESTIMATE, &request(100));
    assert!(plain["warnings"] == json!([]) && plain["points"][0]["lower"].is_null());
    refused(ESTIMATE, &with(&request(100), json!({"resamples": 1e9})), "limit_exceeded", "/resamples");
    refused(ESTIMATE, &with(&request(100), json!({"claims": {"amounts": [1]}})), "invalid_input", "/claims/period");
}

#[test]
fn the_volatility_is_recovered_from_an_observed_surplus() {
    let (claims, mut random) = (amounts(10), Xoshiro256PlusPlus::seed_from_u64(2));
    let (step, mut surplus) = (1e-4f64, vec![5.0]);
    for index in 0..100_000 {
        let claim = if index % 10_000 == 0 { claims[index / 10_000] } else { 0.0 };
        surplus.push(surplus[index] + 1.5 * step + 0.7 * step.sqrt() * random.sample::<f64, _>(StandardNormal) - claim);
    }
    let observed = json!({"observed_surplus": {"step": step, "values": surplus}});
    let reply = ok(ESTIMATE, &with(&request(10), observed.clone()));
    assert_close(number(&reply, "/volatility"), 0.7, 0.03);
    assert_eq!(
        reply["points"],
        ok(ESTIMATE, &with(&request(10), json!({"volatility": reply["volatility"]})))["points"]
    );
    refused(
        ESTIMATE,
        &with(&with(&request(10), observed), json!({"volatility": 1})),
        "invalid_input",
        "/observed_surplus",
    );
}

/// On ⅔·e^(−u/3), whose Mellin transform is known, the regularized inverse is a single integral.
#[test]
fn the_regularized_estimate_has_the_bias_of_its_cutoff() {
    let quantiles: Vec<f64> = (0..20_000).map(|index| -((f64::from(index) + 0.5) / 20_000.0).ln()).collect();
    let request =
        json!({"claims": {"amounts": quantiles, "period": 20_000}, "drift": 1.5, "capital": [1, 6], "resamples": 0});
    let reply = ok(ESTIMATE, &with(&request, json!({"method": {"type": "regularized", "cutoff": 12, "shift": 0.1}})));
    assert!(warns(&reply, "smoothing_bias"));
    for (row, capital) in column(&reply, "value").into_iter().zip([1f64, 6.0]) {
        let limit = (12.0 * std::f64::consts::PI).acosh() / std::f64::consts::PI;
        let kernel = |y: f64| if y == 0.0 { limit } else { (limit * y).sin() / y } / std::f64::consts::PI;
        let shifted = |y: f64| 2.0 / 3.0 * (0.5 * y - (1.0 / 3.0 + 0.1) * capital * y.exp()).exp();
        assert_close(row.value, (0.1 * capital).exp() * integral(|y| kernel(y) * shifted(y), -50.0, 8.0), 1e-3);
    }
    let default = ok(ESTIMATE, &with(&request, json!({"discount": 0.2, "method": {"type": "regularized"}})));
    assert_close(number(&default, "/method/cutoff"), (20_000.0 / 20_000f64.ln()).sqrt(), 1e-12);
    assert!(number(&default, "/method/shift") * 0.5 > 0.2);
}

#[test]
fn a_file_gives_what_its_amounts_give() {
    let file: String = amounts(50).iter().map(|amount| format!("{amount}\n")).collect();
    let listed = with(&request(50), json!({"resamples": 50}));
    let (status, reply) = upload(ESTIMATE, &with(&listed, json!({"claims": {"period": 50}})), file.as_bytes());
    assert_eq!((status, &reply["points"]), (200, &ok(ESTIMATE, &listed)["points"]));
}
