//! Walks the table of models, questions and methods in docs/surplus.md.

use super::*;
use crate::support::{post, warns, with};

fn model(name: &str) -> Value {
    let renewed = |wait: Value| json!({"loading": 0.5, "losses": [renewal(wait, gamma(2.0, 2.0))]});
    match name {
        "Phase-type sizes, with or without volatility" => jump_diffusion(),
        "The same with gains" => with(&jump_diffusion(), json!({"gains": {"rate": 0.3, "mean": 1}})),
        "Other light-tailed sizes" => loaded(0.5, json!({"type": "capped", "limit": 4, "size": pareto(2.0, 1.0)})),
        "Heavy-tailed sizes" => loaded(0.5, pareto(3.0, 2.0)),
        "Gamma or inverse Gaussian process" => {
            json!({"loading": 0.5, "losses": [{"type": "gamma_process", "shape": 1, "rate": 1}]})
        }
        "Tempered stable, α < 1" => tempered(1.0, 0.4, 0.8),
        "Tempered stable, α > 1" => tempered(0.3, 1.4, 0.8),
        "Stable process" => json!({"drift": 1, "losses": [{"type": "stable", "alpha": 1.5, "scale": 0.5}]}),
        "Renewal, phase-type waits" => renewed(gamma(2.0, 2.0)),
        "Renewal, other waits" => renewed(json!({"type": "weibull", "shape": 1.5, "scale": 1})),
        _ => panic!("the table has a new row: {name}"),
    }
}

fn question(name: &str) -> (&'static str, Value) {
    let layer = json!({"type": "layer", "attachment": 0.2, "limit": 1});
    match name {
        "Ruin for ever" => (RUIN, json!({"capital": 2})),
        "Ruin by a horizon" => (RUIN, json!({"capital": 2, "horizon": 1})),
        "Penalty for ever" => (VALUE, json!({"capital": 2, "penalty": layer})),
        "Penalty by a horizon" => (VALUE, json!({"capital": 2, "horizon": 1, "penalty": layer})),
        "Threshold" => (THRESHOLD, json!({"capital": 2, "discount": 0.1, "weight": 0.1})),
        "Scale function" => (SCALE, json!({"at": 2})),
        _ => panic!("the table has a new column: {name}"),
    }
}

fn table() -> Vec<Vec<&'static str>> {
    let lines = include_str!("../../../docs/surplus.md")
        .lines()
        .skip_while(|line| !line.starts_with("| Model | Ruin for ever"));
    lines
        .take_while(|line| line.starts_with('|'))
        .map(|line| line.trim_matches('|').split('|').map(str::trim).collect())
        .collect()
}

#[test]
fn each_method_serves_just_what_the_table_says() {
    let table = table();
    assert_eq!(table.len(), 12);
    for row in &table[2..] {
        for (heading, served) in table[0].iter().zip(row).skip(1) {
            let (path, request) = question(heading);
            let request = with(&request, json!({"model": model(row[0])}));
            for (letter, name) in
                [('R', "roots"), ('L', "laplace"), ('E', "renewal"), ('M', "monte_carlo"), ('I', "importance_sampling")]
            {
                let method =
                    if "MI".contains(letter) { json!({"type": name, "paths": 200}) } else { json!({"type": name}) };
                let (status, reply) = post(path, &with(&request, json!({"method": method})));
                let outcome = if status == 200 { "served" } else { reply["code"].as_str().unwrap() };
                assert_eq!(
                    outcome,
                    if served.contains(letter) { "served" } else { "unsupported" },
                    "{}, {heading}, {name}",
                    row[0]
                );
            }
            let (status, reply) = post(path, &with(&request, json!({"method": {"type": "auto", "paths": 200}})));
            assert_eq!(status == 200, *served != "none", "{}, {heading}", row[0]);
            assert!(
                status != 200 || warns(&reply, "simulated") != served.contains(['L', 'E']),
                "{}, {heading}",
                row[0]
            );
        }
    }
}

#[test]
fn auto_answers_every_penalty_and_capital_for_every_model() {
    let method = json!({"type": "auto", "paths": 500});
    for row in &table()[2..] {
        for horizon in [Value::Null, json!(1.5)] {
            let shared = json!({"model": model(row[0]), "horizon": horizon, "method": method});
            for penalty in [penalties(), shaped_penalties()].concat() {
                let reply = ok(VALUE, &with(&shared, json!({"capital": [0, 2], "discount": 0.2, "penalty": penalty})));
                assert!(!warns(&reply, "tolerance_not_met"), "{}, {penalty}: {reply}", row[0]);
            }
            assert!(number(&ok(CAPITAL, &with(&shared, json!({"probability": 0.05}))), "/points/0/capital") > 0.0);
        }
        ok(PATHS, &json!({"model": model(row[0]), "capital": 2, "horizon": 0.5, "steps": 5}));
    }
}
