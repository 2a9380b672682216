//! Calls the real router in process.

use std::sync::LazyLock;

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::http::{Request, Response};
use clap::Parser;
use serde_json::Value;
use tower::ServiceExt;

static RUNTIME: LazyLock<tokio::runtime::Runtime> = LazyLock::new(|| tokio::runtime::Runtime::new().unwrap());
static SERVICE: LazyLock<Router> = LazyLock::new(|| service(&["--deadline-ms", "600000"]));

/// A service of its own, started with `flags`.
pub fn service(flags: &[&str]) -> Router {
    let _runtime = RUNTIME.enter();
    lundberg::router(&lundberg::Settings::parse_from(["lundberg"].iter().chain(flags))).unwrap()
}

pub fn send_to(service: &Router, request: Request<Body>) -> Response<Vec<u8>> {
    RUNTIME.block_on(async {
        let (head, body) = service.clone().oneshot(request).await.unwrap().into_parts();
        Response::from_parts(head, to_bytes(body, usize::MAX).await.unwrap().to_vec())
    })
}

pub fn send(request: Request<Body>) -> Response<Vec<u8>> {
    send_to(&SERVICE, request)
}

pub fn json_request(path: &str, body: &Value) -> Request<Body> {
    Request::post(path).header("content-type", "application/json").body(body.to_string().into()).unwrap()
}

pub fn read(response: &Response<Vec<u8>>) -> (u16, Value) {
    (response.status().as_u16(), serde_json::from_slice(response.body()).unwrap())
}

pub fn post(path: &str, body: &Value) -> (u16, Value) {
    read(&send(json_request(path, body)))
}

/// A `multipart/form-data` request with these named parts.
pub fn multipart_request(path: &str, parts: &[(&str, &[u8])]) -> Request<Body> {
    let mut body = Vec::new();
    for (name, bytes) in parts {
        let head = format!("--part-boundary\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n");
        body.extend([head.as_bytes(), bytes, b"\r\n"].concat());
    }
    body.extend(b"--part-boundary--\r\n");
    Request::post(path).header("content-type", "multipart/form-data; boundary=part-boundary").body(body.into()).unwrap()
}

pub fn upload(path: &str, request: &Value, file: &[u8]) -> (u16, Value) {
    read(&send(multipart_request(path, &[("request", request.to_string().as_bytes()), ("file", file)])))
}

/// The reply to a request that must succeed.
#[track_caller]
pub fn ok(path: &str, body: &Value) -> Value {
    let (status, reply) = post(path, body);
    assert_eq!(status, 200, "{body} gave {reply}");
    reply
}

/// Asserts that a request is refused with `code` at `pointer`, and returns the detail.
#[track_caller]
pub fn refused(path: &str, body: &Value, code: &str, pointer: &str) -> String {
    let (_, reply) = post(path, body);
    assert!(reply["code"] == code && reply["errors"][0]["pointer"] == pointer, "{body} gave {reply}");
    reply["detail"].as_str().unwrap().to_owned()
}

#[track_caller]
pub fn number(reply: &Value, pointer: &str) -> f64 {
    reply.pointer(pointer).and_then(Value::as_f64).unwrap_or_else(|| panic!("no number at {pointer} in {reply}"))
}

/// `base` with the top-level fields of `changes` put in, or taken out where they are null.
pub fn with(base: &Value, changes: Value) -> Value {
    let mut merged = base.as_object().unwrap().clone();
    merged.extend(changes.as_object().unwrap().clone());
    merged.retain(|_, value| !value.is_null());
    merged.into()
}

pub fn warns(reply: &Value, code: &str) -> bool {
    reply["warnings"].as_array().unwrap().iter().any(|warning| warning["code"] == code)
}

#[track_caller]
pub fn assert_close(got: f64, expected: f64, relative: f64) {
    assert!((got - expected).abs() <= relative * expected.abs(), "got {got:e}, expected {expected:e}");
}
