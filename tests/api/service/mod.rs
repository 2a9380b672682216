//! What every route shares: problems, renderings, batch and sweep, the specification, and operation.

mod access;
mod binary;
mod memory;
mod problems;
mod process;
mod renderings;
mod repeat;
mod specification;

use axum::Router;
use axum::body::Body;
use axum::http::{Request, Response};
use serde_json::{Value, json};

use crate::support::{json_request, send_to, with};

const RUIN: &str = "/v1/ruin/probability";

/// Ruin with exponential claims, which is (2/3)·e^(−capital/3).
fn ruin(changes: Value) -> Value {
    let losses = json!([{"type": "compound_poisson", "rate": 1, "size": {"type": "exponential", "mean": 1}}]);
    with(&json!({"model": {"drift": 1.5, "losses": losses}, "capital": 1}), changes)
}

fn simulation(paths: f64) -> Value {
    ruin(json!({"horizon": 10, "method": {"type": "monte_carlo", "paths": paths}}))
}

/// A request that runs until it is stopped, on a service with [`NO_WORK_LIMIT`].
fn endless() -> Value {
    simulation(1e13)
}

const NO_WORK_LIMIT: &str = "--max-work=1e30";

fn with_header(mut request: Request<Body>, name: &'static str, value: &str) -> Request<Body> {
    request.headers_mut().insert(name, value.parse().unwrap());
    request
}

fn accepting(media: &str, path: &str, body: &Value) -> Request<Body> {
    with_header(json_request(path, body), "accept", media)
}

fn get(service: &Router, path: &str) -> Response<Vec<u8>> {
    send_to(service, Request::get(path).body(Body::empty()).unwrap())
}

fn text(response: &Response<Vec<u8>>) -> &str {
    str::from_utf8(response.body()).unwrap()
}

/// The name and data of each server-sent event.
fn events(response: &Response<Vec<u8>>) -> Vec<(&str, &str)> {
    let blocks = text(response).split_terminator("\n\n");
    blocks.map(|block| block.strip_prefix("event: ").unwrap().split_once("\ndata: ").unwrap()).collect()
}
