//! The fits, against likelihoods written with statrs and against the truth behind simulated claims.

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand_distr::{Distribution, Open01};
use serde_json::{Value, json};
use statrs::distribution::{Continuous, ContinuousCDF, Exp, Gamma, LogNormal, Pareto, Weibull};

use super::FIT;
use crate::support::{assert_close, json_request, number, ok, refused, send_to, service, warns};

/// The density and distribution function of a size at `x`.
fn law(size: &Value, x: f64) -> (f64, f64) {
    fn both(law: impl Continuous<f64, f64> + ContinuousCDF<f64, f64>, x: f64) -> (f64, f64) {
        (law.pdf(x), law.cdf(x))
    }
    let field = |name: &str| size[name].as_f64().unwrap();
    match size["type"].as_str().unwrap() {
        "exponential" => both(Exp::new(1.0 / field("mean")).unwrap(), x),
        "gamma" => both(Gamma::new(field("shape"), field("rate")).unwrap(), x),
        "lognormal" => {
            // The normal distribution function of statrs is good to only ten digits.
            let (mean, deviation) = (field("meanlog"), field("sdlog"));
            (
                LogNormal::new(mean, deviation).unwrap().pdf(x),
                0.5 * libm::erfc((mean - x.ln()) / deviation / 2f64.sqrt()),
            )
        }
        "weibull" => both(Weibull::new(field("shape"), field("scale")).unwrap(), x),
        "pareto" => both(Pareto::new(field("scale"), field("shape")).unwrap(), x + field("scale")),
        "shifted" => law(&size["size"], x - field("by")),
        _ => {
            let weights = size["weights"].as_array().unwrap().iter().map(|weight| weight.as_f64().unwrap());
            let parts = weights.clone().zip(size["components"].as_array().unwrap().iter().map(|part| law(part, x)));
            let total: f64 = weights.sum();
            parts.fold((0.0, 0.0), |sum, (weight, part)| {
                (sum.0 + weight / total * part.0, sum.1 + weight / total * part.1)
            })
        }
    }
}

fn draw(size: &Value, count: usize, seed: u64) -> Vec<f64> {
    let quantile = |share: f64| {
        let halve = |(low, high): (f64, f64), _| match f64::midpoint(low, high) {
            middle if law(size, middle.exp()).1 < share => (middle, high),
            middle => (low, middle),
        };
        (0..30).fold((-20.0, 20.0), halve).0.exp()
    };
    Open01.sample_iter(Xoshiro256PlusPlus::seed_from_u64(seed)).take(count).map(quantile).collect()
}

fn truths() -> [Value; 6] {
    let exponential = |mean: f64| json!({"type": "exponential", "mean": mean});
    [
        exponential(3.0),
        json!({"type": "gamma", "shape": 2.5, "rate": 0.5}),
        json!({"type": "lognormal", "meanlog": 1.0, "sdlog": 1.2}),
        json!({"type": "weibull", "shape": 0.6, "scale": 4.0}),
        json!({"type": "pareto", "shape": 1.8, "scale": 5.0}),
        json!({"type": "mixture", "weights": [0.7, 0.3], "components": [exponential(1.0), exponential(25.0)]}),
    ]
}

fn fits(reply: &Value) -> &[Value] {
    reply["fits"].as_array().unwrap()
}

fn parameters(fit: &Value) -> impl Iterator<Item = (&str, &Value)> {
    fit["parameters"].as_array().unwrap().iter().map(|parameter| (parameter["pointer"].as_str().unwrap(), parameter))
}

/// The reported likelihood is the true one, and no nudge to a parameter raises it.
#[track_caller]
fn assert_is_maximum(fit: &Value, likelihood: impl Fn(&Value) -> f64) {
    let height = likelihood(&fit["size"]);
    assert!((height - number(fit, "/log_likelihood")).abs() <= number(fit, "/abs_error"), "{height} and {fit}");
    for (pointer, parameter) in parameters(fit) {
        for nudge in [-0.01, 0.01] {
            let mut size = fit["size"].clone();
            *size.pointer_mut(pointer).unwrap() =
                (number(parameter, "/value") + nudge * number(parameter, "/std_error")).into();
            assert!(likelihood(&size) < height, "{pointer} of {fit}");
        }
    }
}

#[test]
fn every_fit_is_a_maximum_and_the_true_family_ranks_at_the_top() {
    for truth in truths() {
        let mut amounts = draw(&truth, 3000, 1);
        amounts.sort_by(f64::total_cmp);
        let reply = ok(FIT, &json!({"claims": {"amounts": amounts}}));
        for fit in fits(&reply) {
            assert_is_maximum(fit, |size| amounts.iter().map(|&x| law(size, x).0.ln()).sum());
            let gaps =
                (0..).zip(&amounts).map(|(rank, &x)| (law(&fit["size"], x).1 - (f64::from(rank) + 0.5) / 3000.0).abs());
            assert_close(number(fit, "/ks"), gaps.fold(0.0, f64::max) + 0.5 / 3000.0, 1e-9);
        }
        let scores: Vec<f64> = fits(&reply).iter().map(|fit| number(fit, "/aic")).collect();
        let own = fits(&reply).iter().find(|fit| fit["family"] == truth["type"]).unwrap();
        assert!(scores.is_sorted() && number(own, "/aic") < scores[0] + 4.0 && !warns(&reply, "poor_fit"), "{reply}");
    }
}

/// The share of 300 samples in which a family's intervals hold the parameters of `target`.
fn coverage(truth: &Value, target: &Value) -> f64 {
    let (mut covered, mut all) = (0.0, 0.0);
    for sample in draw(truth, 300 * 200, 2).chunks(200) {
        let reply = ok(FIT, &json!({"claims": {"amounts": sample}, "families": [target["type"]]}));
        let has_same_form = |fit: &&Value| fit["size"]["weights"].as_array().is_none_or(|weights| weights.len() == 2);
        for (pointer, parameter) in fits(&reply).iter().filter(has_same_form).flat_map(parameters) {
            covered += f64::from(
                (number(parameter, "/lower")..=number(parameter, "/upper")).contains(&number(target, pointer)),
            );
            all += 1.0;
        }
    }
    covered / all
}

#[test]
fn intervals_cover_the_truth_as_often_as_they_claim() {
    for truth in truths() {
        let share = coverage(&truth, &truth);
        assert!((0.92..0.99).contains(&share), "{share} for {truth}");
    }
}

#[test]
fn intervals_widen_when_the_family_is_wrong() {
    // An exponential fit estimates the mean. Its own variance formula would cover this one 73% of the time.
    let share =
        coverage(&json!({"type": "gamma", "shape": 0.32, "rate": 0.16}), &json!({"type": "exponential", "mean": 2}));
    assert!((0.92..0.99).contains(&share), "{share}");
}

#[test]
fn amounts_at_the_threshold_are_fitted_and_those_below_it_left_out() {
    let rounded = |excess: f64| 100.0 + (excess * 2.0).round() / 2.0;
    let amounts: Vec<f64> = draw(&truths()[4], 500, 3).into_iter().map(rounded).collect();
    let listed = [&amounts[..], &[99.0]].concat();
    let reply = ok(FIT, &json!({"claims": {"amounts": listed}, "reporting_threshold": 100}));
    assert_eq!(reply["claims"]["left_out"], json!([{"index": 500, "reason": "below_threshold"}]));
    assert!(warns(&reply, "claims_at_threshold") && fits(&reply).len() == 6, "{reply}");
    for fit in fits(&reply) {
        let density = |size: &Value, x: f64| if x == 100.0 { law(size, 100.25).1 / 0.25 } else { law(size, x).0 };
        assert_is_maximum(fit, |size| amounts.iter().map(|&x| density(size, x).ln()).sum());
    }
    refused(
        FIT,
        &json!({"claims": {"amounts": [5, 5]}, "reporting_threshold": 5}),
        "no_solution",
        "/reporting_threshold",
    );
}

#[test]
fn each_size_pastes_into_a_model() {
    let reply = ok(FIT, &json!({"claims": {"amounts": draw(&truths()[4], 400, 4)}, "reporting_threshold": 0.5}));
    assert_eq!(fits(&reply).len(), 6);
    for fit in fits(&reply) {
        let model = json!({"loading": 0.25, "losses": [{"type": "compound_poisson", "rate": 2, "size": fit["size"]}]});
        // With no capital, ruin has probability 1/(1 + loading) whatever the size.
        assert_close(
            number(&ok("/v1/ruin/probability", &json!({"model": model, "capital": 0})), "/points/0/probability"),
            0.8,
            1e-6,
        );
    }
}

#[test]
fn the_unit_of_money_changes_no_fit() {
    let amounts = draw(&truths()[5], 400, 5);
    let in_unit =
        |unit: f64| ok(FIT, &json!({"claims": {"amounts": amounts.iter().map(|x| x * unit).collect::<Vec<_>>()}}));
    let base = in_unit(1.0);
    for unit in [1e-9, 1e12] {
        let scaled = in_unit(unit);
        assert_eq!(fits(&scaled).len(), 6);
        for (fit, other) in fits(&base).iter().zip(fits(&scaled)) {
            assert_close(number(other, "/ks"), number(fit, "/ks"), 1e-8);
            assert_close(number(other, "/log_likelihood") + 400.0 * unit.ln(), number(fit, "/log_likelihood"), 1e-10);
        }
    }
}

#[test]
fn a_family_with_no_maximum_is_reported_and_not_ranked() {
    let families = |list: &Value| Value::from_iter(list.as_array().unwrap().iter().map(|item| item["family"].clone()));
    let light = ok(FIT, &json!({"claims": {"amounts": draw(&truths()[1], 500, 6)}}));
    assert!(families(&light["not_converged"]) == json!(["pareto", "mixture"]) && warns(&light, "fit_not_converged"));
    let equal = ok(FIT, &json!({"claims": {"amounts": vec![7; 40]}}));
    assert!(families(&equal["fits"]) == json!(["exponential"]) && warns(&equal, "poor_fit"));
    for amounts in [json!([1]), json!([1e-300, 1, 1e300]), json!([1, 1.000_000_001, 1.000_000_002])] {
        assert!(warns(&ok(FIT, &json!({"claims": {"amounts": amounts}})), "few_claims"));
    }
}

#[test]
fn the_thread_count_changes_no_byte() {
    let request = json!({"claims": {"amounts": draw(&truths()[2], 10_000, 7)}});
    let [one, three] =
        ["1", "3"].map(|threads| send_to(&service(&["--threads", threads]), json_request(FIT, &request)));
    assert!(one.status() == 200 && one.body() == three.body());
}
