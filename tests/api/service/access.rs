//! Keys, CORS, compression, request ids, metrics and the built-in pages.

use axum::body::Body;
use axum::http::Request;
use clap::Parser;
use serde_json::json;

use super::problems::assert_problem;
use super::{RUIN, get, ruin, text, with_header};
use crate::support::{json_request, send, send_to, service};

fn request() -> Request<Body> {
    json_request(RUIN, &ruin(json!({})))
}

fn keys_file(name: &str, content: &str) -> String {
    let path = format!("{}/{name}", env!("CARGO_TARGET_TMPDIR"));
    std::fs::write(&path, content).unwrap();
    path
}

#[test]
fn keys_guard_everything_under_v1() {
    let file = keys_file("keys", "\u{FEFF}# the dashboard\r\nfrom-file\r\n\r\n");
    let service = service(&["--api-keys", "first, second", "--api-keys-file", &file]);
    let with_key = |header| send_to(&service, with_header(request(), "authorization", header));
    for header in ["Bearer first", "bearer second", "Bearer from-file"] {
        assert_eq!(with_key(header).status(), 200);
    }
    for header in ["Bearer firs", "Bearer firstt", "Bearer ", "Basic first", "first", "Bearer # the dashboard"] {
        assert_problem(&with_key(header), 401, "unauthorized", "Bearer");
    }
    for path in [RUIN, "/v1/batch", "/v1/nothing"] {
        assert_eq!(get(&service, path).headers()["www-authenticate"], "Bearer");
    }
    for path in ["/healthz", "/readyz", "/metrics", "/openapi.json", "/docs", "/"] {
        assert_eq!(get(&service, path).status(), 200);
    }
}

#[test]
fn a_keys_file_with_no_keys_does_not_open_the_service() {
    let settings = lundberg::Settings::parse_from([
        "lundberg",
        "--api-keys=hidden",
        "--api-keys-file",
        &keys_file("none", "# x\n"),
    ]);
    assert!(lundberg::router(&settings).unwrap_err().to_string().contains("holds no key"));
    assert!(!format!("{settings:?}").contains("hidden"));
}

#[test]
fn only_configured_origins_are_allowed() {
    const ALLOWED: &str = "access-control-allow-origin";
    let service = service(&["--cors-origins", "https://a.example/,https://b.example", "--api-keys", "key"]);
    let preflight = Request::options(RUIN).header("access-control-request-method", "POST").body(Body::empty()).unwrap();
    let answer = send_to(&service, with_header(preflight, "origin", "https://a.example"));
    assert!(answer.status().is_success() && answer.headers()[ALLOWED] == "https://a.example");
    assert!(answer.headers()["access-control-allow-headers"].to_str().unwrap().contains("authorization"));
    let from = |origin| with_header(request(), "origin", origin);
    assert_eq!(send_to(&service, from("https://b.example")).headers()[ALLOWED], "https://b.example");
    assert!(!send_to(&service, from("https://c.example")).headers().contains_key(ALLOWED));
    assert!(!send(from("https://a.example")).headers().contains_key(ALLOWED));
}

#[test]
fn large_replies_are_compressed_on_request() {
    let curve = || json_request(RUIN, &ruin(json!({"capital": {"from": 0, "to": 9, "count": 500}})));
    let (plain, packed) = (send(curve()), send(with_header(curve(), "accept-encoding", "gzip")));
    assert_eq!(packed.headers()["content-encoding"], "gzip");
    // A gzip stream ends with the length of what it holds.
    assert!(packed.body().ends_with(&(plain.body().len() as u32).to_le_bytes()));
    assert!(2 * packed.body().len() < plain.body().len());
}

#[test]
fn a_request_id_is_kept_only_if_it_is_safe_to_log() {
    let id = |sent| send(with_header(request(), "x-request-id", sent)).headers()["x-request-id"].clone();
    assert_eq!(id("trace-42"), "trace-42");
    let replaced = [id("a\" status=200"), id("")];
    assert!(replaced[0] != replaced[1] && replaced.iter().all(|id| id.len() == 16));
}

#[test]
fn metrics_are_labelled_by_route_template() {
    let service = service(&["--max-body-bytes=1000"]);
    send_to(&service, request());
    send_to(&service, json_request(RUIN, &json!(vec![0; 1000])));
    get(&service, "/private-path");
    get(&service, "/docs/swagger-ui.css");
    let page = get(&service, "/metrics");
    for line in [
        format!("lundberg_requests_total{{route=\"{RUIN}\",status=\"200\"}} 1"),
        format!("lundberg_request_duration_seconds_count{{route=\"{RUIN}\"}} 2"),
        format!("lundberg_rejections_total{{route=\"{RUIN}\",reason=\"body_too_large\"}} 1"),
        "lundberg_requests_total{route=\"unmatched\",status=\"404\"} 1".into(),
        "lundberg_requests_total{route=\"/docs/{file}\",status=\"200\"} 1".into(),
        "lundberg_queue_depth{lane=\"heavy\"} 0".into(),
    ] {
        assert!(text(&page).lines().any(|written| written == line), "no {line} in {}", text(&page));
    }
}

#[test]
fn the_pages_need_nothing_from_outside() {
    let service = service(&[]);
    for page in ["/", "/docs"] {
        let html = get(&service, page);
        let links = [" src=\"", " href=\""].map(|attribute| text(&html).split(attribute).skip(1));
        let links: Vec<&str> = links.into_iter().flatten().map(|rest| rest.split('"').next().unwrap()).collect();
        assert!(links.len() > 2);
        for link in links.into_iter().filter(|link| !link.starts_with("data:")) {
            assert!(link.starts_with('/') && get(&service, link).status() == 200, "{link}");
        }
    }
    assert!(text(&get(&service, "/docs/swagger-initializer.js")).contains("\"validatorUrl\": \"none\""));
}
