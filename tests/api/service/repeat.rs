//! Batch and sweep.

use serde_json::{Value, json};

use super::renderings::lines;
use super::{NO_WORK_LIMIT, RUIN, accepting, endless, ruin, simulation, text};
use crate::support::{
    assert_close, json_request, number, ok, post, read, refused, send, send_to, service, upload, warns, with,
};

const BATCH: &str = "/v1/batch";
const SWEEP: &str = "/v1/sweep";

fn batch(bodies: &[Value]) -> Value {
    json!({"requests": Value::from_iter(bodies.iter().map(|body| json!({"path": RUIN, "body": body})))})
}

fn column(rows: &Value, field: &str) -> Value {
    rows.as_array().unwrap().iter().map(|row| row[field].clone()).collect()
}

fn drift_sweep(changes: Value) -> Value {
    with(
        &json!({"path": RUIN, "body": ruin(json!({"capital": [1, 4]})), "pointer": "/model/drift", "values": [2, 4]}),
        changes,
    )
}

#[test]
fn a_batch_answers_each_request_as_its_route_would() {
    let bodies = [simulation(5000.0), ruin(json!({"capital": "much"})), ruin(json!({})), simulation(1e15), json!(7)];
    let reply = ok(BATCH, &batch(&bodies));
    let alone = bodies
        .iter()
        .map(|body| post(RUIN, body))
        .map(|(status, body)| json!({"id": null, "status": status, "body": body}));
    assert_eq!(reply["responses"], Value::from_iter(alone));
}

#[test]
fn a_batch_repeats_ids_and_holds_only_calculations() {
    let requests =
        json!([{"id": "a", "path": "/healthz", "body": {}}, {"id": 2, "path": BATCH, "body": {"requests": []}}]);
    let responses = &ok(BATCH, &json!({"requests": requests}))["responses"];
    assert_eq!((column(responses, "id"), column(responses, "status")), (json!(["a", 2]), json!([404, 422])));
}

#[test]
fn a_request_that_runs_to_the_deadline_spoils_no_other() {
    let service = service(&["--deadline-ms=1000", "--threads=1", NO_WORK_LIMIT]);
    let (_, reply) = read(&send_to(&service, json_request(BATCH, &batch(&[endless(), ruin(json!({}))]))));
    assert_eq!(column(&reply["responses"], "status"), json!([504, 200]));
}

#[test]
fn an_id_comes_back_on_one_line_and_a_sweep_may_vary_one_of_many_amounts() {
    let batch = format!("{{\"requests\": [{{\"id\": [1,\n \"a b\"], \"path\": \"{RUIN}\", \"body\": {{}}}}]}}");
    let response = send(axum::http::Request::post(BATCH).body(batch.into()).unwrap());
    assert!(text(&response).starts_with(r#"{"responses":[{"id":[1,"a b"],"status":422,"#));
    let body = json!({"claims": {"amounts": [1, 2, 3]}, "families": ["exponential"]});
    let reply =
        ok(SWEEP, &json!({"path": "/v1/claims/fit", "body": body, "pointer": "/claims/amounts/1", "values": 8}));
    assert_close(number(&reply, "/points/0/size/mean"), 4.0, 1e-9);
}

#[test]
fn batches_and_sweeps_are_bounded_in_total() {
    let service = service(&["--max-batch=3", "--max-points=100", "--max-body-bytes=10000"]);
    let curve = ruin(json!({"capital": {"from": 0, "to": 9, "count": 60}}));
    let cases = [
        (BATCH, batch(&vec![ruin(json!({})); 4]), "/requests"),
        (BATCH, batch(&vec![curve.clone(); 3]), "/requests"),
        (SWEEP, drift_sweep(json!({"series": {"pointer": "/level", "values": [0, 0.5]}})), "/values"),
        (SWEEP, drift_sweep(json!({"body": curve})), "/values"),
    ];
    for (path, request, pointer) in cases {
        let (_, reply) = read(&send_to(&service, json_request(path, &request)));
        assert!(
            reply["code"] == "limit_exceeded" && reply["errors"][0]["pointer"] == pointer,
            "{request} gave {reply}"
        );
    }
}

#[test]
fn a_sweep_of_a_curve_has_a_row_for_each_value_and_point() {
    let points = &ok(SWEEP, &drift_sweep(json!({})))["points"];
    assert_eq!(
        (column(points, "input"), column(points, "capital")),
        (json!([2.0, 2.0, 4.0, 4.0]), json!([1.0, 4.0, 1.0, 4.0]))
    );
    for row in points.as_array().unwrap() {
        let (drift, capital) = (number(row, "/input"), number(row, "/capital"));
        assert_close(number(row, "/probability"), (-(1.0 - 1.0 / drift) * capital).exp() / drift, 1e-9);
    }
}

#[test]
fn one_sweep_draws_the_threshold_against_the_weight_for_each_risk_aversion() {
    let example: Value = include_str!("../../../examples/sweep.json").parse().unwrap();
    let request = with(&example, json!({"values": [0.05, 0.2, 0.5]}));
    for row in ok(SWEEP, &request)["points"].as_array().unwrap() {
        let regret = json!({"type": "exponential_utility", "risk_aversion": row["series"]});
        let alone =
            ok("/v1/threshold/optimize", &with(&request["body"], json!({"weight": row["input"], "regret": regret})));
        assert_eq!((&row["threshold"], &row["abs_error"]), (&alone["threshold"], &alone["abs_error"]));
    }
    let chart = send(accepting("image/svg+xml", SWEEP, &request));
    assert!(
        lines(text(&chart)).len() == 3
            && text(&chart).contains(">risk aversion 8<")
            && text(&chart).contains(">threshold<")
    );
}

#[test]
fn a_sweep_can_set_a_field_that_is_left_out_and_read_a_file() {
    let request = json!({"path": "/v1/claims/fit", "body": {"families": ["exponential"]}, "pointer": "/reporting_threshold", "values": [1, 5]});
    let (_, reply) = upload(SWEEP, &request, b"2\n6\n10\n");
    assert_close(number(&reply, "/points/0/size/size/mean"), 5.0, 1e-9);
    assert_close(number(&reply, "/points/1/size/size/mean"), 3.0, 1e-9);
    assert!(warns(&reply, "few_claims"));
}

#[test]
fn a_refused_value_is_a_row_with_its_reason() {
    let reply = ok(SWEEP, &drift_sweep(json!({"pointer": "/model/volatility", "values": [-1, 1]})));
    assert!(reply["points"][0]["error"].as_str().unwrap().starts_with("invalid_input: /body/model/volatility"));
    assert!(number(&reply, "/points/1/probability") > 0.0 && warns(&reply, "values_refused"));
}

#[test]
fn a_sweep_with_no_answer_is_refused_at_the_field_at_fault() {
    refused(SWEEP, &drift_sweep(json!({"pointer": "/model/drfit"})), "invalid_input", "/body/model/drfit");
    refused(SWEEP, &drift_sweep(json!({"pointer": "/model/losses/3/rate"})), "invalid_input", "/pointer");
    refused(SWEEP, &drift_sweep(json!({"pointer": "drift"})), "invalid_input", "/pointer");
    refused(SWEEP, &drift_sweep(json!({"path": SWEEP})), "invalid_input", "/path");
}
