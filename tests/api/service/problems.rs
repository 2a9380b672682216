//! Every failure is a problem document.

use axum::body::Body;
use axum::http::{Request, Response};
use serde_json::json;

use super::{NO_WORK_LIMIT, RUIN, endless, get, ruin, simulation, text, with_header};
use crate::support::{json_request, multipart_request, read, refused, send, send_to, service};

#[track_caller]
pub fn assert_problem(response: &Response<Vec<u8>>, status: u16, code: &str, words: &str) {
    let (sent, problem) = read(response);
    assert_eq!((sent, &problem["status"], &problem["code"]), (status, &json!(status), &json!(code)), "{problem}");
    assert_eq!(response.headers()["content-type"], "application/problem+json");
    assert_eq!(problem["type"], format!("urn:lundberg:problem:{code}"));
    assert!(problem["title"].is_string() && problem["errors"][0]["pointer"].is_string());
    assert!(problem["detail"].as_str().unwrap().contains(words), "{problem}");
    assert!(response.headers().contains_key("x-request-id"));
}

fn raw(body: impl Into<Body>) -> Request<Body> {
    Request::post(RUIN).body(body.into()).unwrap()
}

#[test]
fn unknown_routes_and_methods() {
    let service = service(&[]);
    assert_problem(&send(json_request("/v1/ruin/probabilty", &json!({}))), 404, "not_found", RUIN);
    for path in ["/nothing", "/docs/nothing.js", "/explorer/nothing.js", "/docs/%ff"] {
        assert_problem(&get(&service, path), 404, "not_found", "/docs");
    }
    let response = get(&service, RUIN);
    assert_problem(&response, 405, "method_not_allowed", "POST");
    assert_eq!(response.headers()["allow"], "POST");
    assert_problem(&send(json_request("/healthz", &json!({}))), 405, "method_not_allowed", "GET");
}

#[test]
fn bodies_that_are_not_json() {
    assert_problem(&send(raw("{\n \"capital\": }")), 400, "malformed_request", "line 2 column 13");
    assert_problem(&send(raw("")), 400, "malformed_request", "not JSON");
    for (name, value) in
        [("content-type", "text/xml"), ("content-type", "multipart/form-data"), ("content-encoding", "gzip")]
    {
        assert_problem(&send(with_header(raw("{}"), name, value)), 415, "unsupported_media_type", "send");
    }
}

#[test]
fn json_is_read_under_the_default_content_types_and_at_any_size() {
    let body = ruin(json!({})).to_string();
    let expected = send(raw(body.clone()));
    assert_eq!(expected.status(), 200);
    assert!(expected.headers()["server-timing"].to_str().unwrap().contains("compute;dur="));
    for media in ["application/x-www-form-urlencoded", "text/plain;charset=UTF-8", "Application/JSON; charset=utf-8"] {
        assert_eq!(send(with_header(raw(body.clone()), "content-type", media)).body(), expected.body());
    }
    for padding in [10_000, 3_000_000] {
        assert_eq!(send(raw(body.clone() + &" ".repeat(padding))).body(), expected.body());
    }
}

#[test]
fn broken_uploads() {
    let fit = "/v1/claims/fit";
    let (head, _) = multipart_request(fit, &[]).into_parts();
    let cut_short = "--part-boundary\r\nContent-Disposition: form-data; name=\"file\"\r\n\r\n1\n2";
    assert_problem(&send(Request::from_parts(head, cut_short.into())), 400, "malformed_request", "broken");
    assert_problem(&send(multipart_request(fit, &[("period", b"3")])), 422, "invalid_input", "/period");
    assert_problem(&send(multipart_request(fit, &[("file", b"1"), ("file", b"2")])), 422, "invalid_input", "twice");
}

#[test]
fn fields_at_fault_are_named_at_any_depth() {
    let mut request = ruin(json!({}));
    request["model"]["losses"][0]["size"] = json!({"type": "gamma", "shape": 2, "rat": 1});
    assert!(refused(RUIN, &request, "invalid_input", "/model/losses/0/size/rat").contains("did you mean `rate`"));
    refused(RUIN, &ruin(json!({"capital": [1, "2"]})), "invalid_input", "/capital/1");
    refused(RUIN, &ruin(json!({"capital": null})), "invalid_input", "/capital");
}

#[test]
fn limits_are_configurable() {
    let service = service(&["--max-body-bytes=400", "--max-points=5", "--max-depth=6", "--max-work=1e6"]);
    assert_problem(&send_to(&service, raw(" ".repeat(401))), 413, "body_too_large", "400 bytes");
    assert_eq!(send_to(&service, raw(" ".repeat(401))).headers()["connection"], "close");
    let chunks = tokio_stream::iter([" ".repeat(300), " ".repeat(300)].map(Ok::<_, std::io::Error>));
    assert_problem(&send_to(&service, raw(Body::from_stream(chunks))), 413, "body_too_large", "400 bytes");
    assert_problem(&send_to(&service, raw("[[[[[[[1]]]]]]]")), 422, "limit_exceeded", "nested");
    for request in [ruin(json!({"capital": {"from": 0, "to": 1, "count": 6}})), simulation(1e7)] {
        assert_problem(&send_to(&service, json_request(RUIN, &request)), 422, "limit_exceeded", "limit");
    }
}

#[test]
fn the_deadline_is_a_504_and_is_counted() {
    let service = service(&["--deadline-ms=50", NO_WORK_LIMIT]);
    assert_problem(&send_to(&service, json_request(RUIN, &endless())), 504, "deadline_exceeded", "deadline");
    let counted = format!("lundberg_cancellations_total{{route=\"{RUIN}\",reason=\"deadline\"}} 1\n");
    assert!(text(&get(&service, "/metrics")).contains(&counted));
}
