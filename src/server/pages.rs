//! Everything that is fetched with GET: probes, metrics, the specification, Swagger UI and the explorer.

use std::sync::atomic::Ordering;
use std::sync::{Arc, LazyLock};

use axum::Router;
use axum::extract::State;
use axum::http::Uri;
use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use utoipa_swagger_ui::Config;

use super::metrics;
use super::response::not_found;
use super::service::Service;
use crate::api::{Code, Failure, Result, bug, openapi};

pub(super) const PATHS: [&str; 9] =
    ["/healthz", "/readyz", "/metrics", "/openapi.json", "/docs", "/docs/", "/docs/{file}", "/", "/explorer/{file}"];

/// The pages load nothing from another origin, and run no inline script.
const POLICY: &str =
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'";
const HTML: &str = "text/html; charset=utf-8";
const SCRIPT: &str = "text/javascript; charset=utf-8";

pub(super) fn router() -> Router<Arc<Service>> {
    static SPECIFICATION: LazyLock<String> = LazyLock::new(openapi);
    let docs = async || page(HTML, include_str!("docs.html"));
    let handlers: [_; PATHS.len()] = [
        get(async || "ok"),
        get(readiness),
        get(metrics_page),
        get(async || page("application/json", SPECIFICATION.as_str())),
        get(docs),
        get(docs),
        get(swagger_file),
        get(async || page(HTML, include_str!("explorer/index.html"))),
        get(explorer_file),
    ];
    PATHS.into_iter().zip(handlers).fold(Router::new(), |router, (path, handler)| router.route(path, handler))
}

fn page(content_type: &str, body: impl IntoResponse) -> Response {
    let safety = [(CONTENT_SECURITY_POLICY, POLICY), (X_CONTENT_TYPE_OPTIONS, "nosniff"), (CACHE_CONTROL, "no-cache")];
    ([(CONTENT_TYPE, content_type)], safety, body).into_response()
}

async fn readiness(State(service): State<Arc<Service>>) -> Result<&'static str> {
    match service.draining.load(Ordering::Relaxed) {
        true => Err(Failure::new(Code::Overloaded, "", "this replica is shutting down; use another")),
        false => Ok("ready"),
    }
}

async fn metrics_page(State(service): State<Arc<Service>>) -> Result<Response> {
    Ok(page(metrics::MEDIA_TYPE, service.metrics.exposition(&service.compute, &service.buffers).map_err(|_| bug())?))
}

async fn swagger_file(uri: Uri) -> Response {
    let config = Config::from("/openapi.json").validator_url("none").use_base_layout().try_it_out_enabled(true);
    match utoipa_swagger_ui::serve(uri.path().trim_start_matches("/docs/"), Arc::new(config)).ok().flatten() {
        Some(file) => page(&file.content_type, file.bytes),
        None => not_found(uri).await,
    }
}

async fn explorer_file(uri: Uri) -> Response {
    match uri.path().trim_start_matches("/explorer/") {
        "style.css" => page("text/css; charset=utf-8", include_str!("explorer/style.css")),
        "main.js" => page(SCRIPT, include_str!("explorer/main.js")),
        "client.js" => page(SCRIPT, include_str!("explorer/client.js")),
        "dom.js" => page(SCRIPT, include_str!("explorer/dom.js")),
        "file.js" => page(SCRIPT, include_str!("explorer/file.js")),
        "form.js" => page(SCRIPT, include_str!("explorer/form.js")),
        "result.js" => page(SCRIPT, include_str!("explorer/result.js")),
        "schema.js" => page(SCRIPT, include_str!("explorer/schema.js")),
        "claims.csv" => page("text/csv; charset=utf-8", include_str!("../../examples/claims.csv")),
        "blotter.csv" => page("text/csv; charset=utf-8", include_str!("../../examples/blotter.csv")),
        _ => not_found(uri).await,
    }
}
