//! Tails and capitals from claims on the wire.

use serde_json::{Value, json};

use crate::support::{assert_close, json_request, number, ok, refused, send, send_to, service, upload, warns, with};

const TAIL: &str = "/v1/claims/tail";
const CAPITAL: &str = "/v1/claims/capital";

fn example() -> Value {
    include_str!("../../../examples/claims-tail.json").parse().unwrap()
}

#[test]
fn the_model_behind_a_capital_pastes_into_the_other_routes() {
    for options in [json!({}), json!({"retention": 20000}), json!({"tail": "sample"}), json!({"threshold": 0})] {
        let request = with(&json!({"loading": 0.2, "resamples": 0}), options);
        let (_, reply) = upload(CAPITAL, &request, include_bytes!("../../../examples/claims.csv"));
        let capital = number(&reply, "/points/0/capital");
        let ruin = ok("/v1/ruin/probability", &json!({"model": reply["model"], "capital": capital, "horizon": 1}));
        assert_close(number(&ruin, "/points/0/probability"), 0.005, 2e-4);
        assert_eq!(warns(&reply, "beyond_sample"), reply["tail"].is_null());
        if let Some(pointer) = reply["tail"]["shape"]["pointer"].as_str() {
            assert_eq!(number(&reply["model"]["losses"][0]["size"], pointer), number(&reply, "/tail/shape/value"));
        }
    }
}

#[test]
fn a_tail_under_covers_pastes_too_and_has_three_plots() {
    let mut request = example();
    request["claims"] = with(&request["claims"], json!({"deductible": 500, "limit": 20000}));
    let reply = ok(TAIL, &request);
    let losses = json!([{"count": {"type": "binomial", "trials": 1, "probability": 1}, "size": reply["size"]}]);
    let tail = ok("/v1/aggregate/distribution", &json!({"losses": losses, "at": reply["threshold"]}));
    assert_close(
        number(&tail, "/points/0/exceedance"),
        number(&reply, "/exceedances") / number(&reply, "/claims/count"),
        1e-9,
    );
    for (plot, label) in
        [("stability", "shape"), ("mean_excess", "fitted mean excess"), ("quantile", "fitted quantile")]
    {
        let mut asked = json_request(TAIL, &with(&request, json!({"plot": plot})));
        asked.headers_mut().insert("accept", "image/svg+xml".parse().unwrap());
        assert!(String::from_utf8(send(asked).into_body()).unwrap().contains(label), "{plot}");
    }
}

#[test]
fn a_band_has_the_same_bytes_on_any_number_of_threads() {
    let request = with(&example(), json!({"loading": 0.2, "resamples": 40}));
    let [one, three] =
        ["1", "3"].map(|threads| send_to(&service(&["--threads", threads]), json_request(CAPITAL, &request)));
    assert!(one.status() == 200 && one.body() == three.body());
}

#[test]
fn refusals_name_the_field() {
    let request = with(&example(), json!({"loading": 0.2}));
    refused(TAIL, &with(&example(), json!({"threshold": 1e9})), "no_solution", "/threshold");
    refused(CAPITAL, &with(&request, json!({"tail": "sample", "threshold": 5})), "invalid_input", "/threshold");
    refused(CAPITAL, &with(&request, json!({"resamples": 1_000_000})), "limit_exceeded", "/resamples");
    refused(CAPITAL, &with(&request, json!({"claims": {"amounts": [1, 2, 3]}})), "invalid_input", "/claims/period");
}
