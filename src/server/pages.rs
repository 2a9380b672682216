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

pub(super) const PATHS: [&str; 11] = [
    "/healthz",
    "/readyz",
    "/metrics",
    "/openapi.json",
    "/docs",
    "/docs/",
    "/docs/{file}",
    "/",
    "/insurer",
    "/desk",
    "/explorer/{*file}",
];

/// The pages load nothing from another origin, and run no inline script.
const POLICY: &str =
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'";
const HTML: &str = "text/html; charset=utf-8";

/// Each file's name and text.
macro_rules! embed {
    ($folder:literal: $($name:literal)*) => { &[$(($name, include_str!(concat!($folder, $name)))),*] };
}
const EXPLORER: &[(&str, &str)] = embed! { "explorer/":
    "style.css" "main.js" "client.js" "dom.js" "file.js" "form.js" "result.js" "schema.js"
    "dashboard/layout.css" "dashboard/panel.css" "dashboard/axis.js" "dashboard/chart.js" "dashboard/download.js"
    "dashboard/fields.js" "dashboard/figures.js" "dashboard/job.js" "dashboard/panel.js" "dashboard/upload.js"
    "insurer/main.js" "insurer/capital.js" "insurer/tail.js"
    "desk/main.js" "desk/quotes.js" "desk/results.js" "desk/terms.js"
};
const SAMPLES: &[(&str, &str)] = embed! { "../../examples/": "claims.csv" "blotter.csv" };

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
        get(async || page(HTML, include_str!("explorer/insurer/index.html"))),
        get(async || page(HTML, include_str!("explorer/desk/index.html"))),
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
    let memory = [service.memory.reserved(), service.footprint.0];
    let text = service.metrics.exposition(&service.compute, &service.buffers, memory);
    Ok(page(metrics::MEDIA_TYPE, text.map_err(|_| bug())?))
}

async fn swagger_file(uri: Uri) -> Response {
    let config = Config::from("/openapi.json").validator_url("none").use_base_layout().try_it_out_enabled(true);
    match utoipa_swagger_ui::serve(uri.path().trim_start_matches("/docs/"), Arc::new(config)).ok().flatten() {
        Some(file) => page(&file.content_type, file.bytes),
        None => not_found(uri).await,
    }
}

async fn explorer_file(uri: Uri) -> Response {
    let wanted = uri.path().trim_start_matches("/explorer/");
    let content_type = match wanted.rsplit('.').next() {
        Some("css") => "text/css; charset=utf-8",
        Some("csv") => "text/csv; charset=utf-8",
        _ => "text/javascript; charset=utf-8",
    };
    match EXPLORER.iter().chain(SAMPLES).find(|(name, _)| *name == wanted) {
        Some(&(_, text)) => page(content_type, text),
        None => not_found(uri).await,
    }
}
