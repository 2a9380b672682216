//! The HTTP service.
//!
//! A request passes [`observe`] and [`keys`], is received by [`body`], and is taken by [`dispatch`] through
//! [`decode`], its calculation on the pool, and [`render`].

mod body;
mod calculation;
mod decode;
mod dispatch;
mod finite;
mod keys;
mod metrics;
mod observe;
mod pages;
mod problem;
mod render;
mod routes;
mod server;
mod settings;
mod specification;
mod stream;
mod wire;

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::{Method, Uri, header};
use axum::middleware::from_fn_with_state;
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use tower::ServiceBuilder;
use tower_http::CompressionLevel;
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::compression::CompressionLayer;
use tower_http::compression::predicate::{DefaultPredicate, Predicate, SizeAbove};
use tower_http::cors::{AllowOrigin, CorsLayer};

use crate::budget::{Budget, Limits};
use crate::compute::{self, Compute};
use crate::error::{Code, Error};
use body::Buffers;
use keys::Keys;
use metrics::Metrics;

pub use server::serve;
pub use settings::Settings;
pub use specification::openapi;

/// What all requests share.
struct Service {
    compute: Compute,
    limits: Arc<Limits>,
    buffers: Buffers,
    metrics: Metrics,
    /// Set once the service has been told to stop.
    draining: AtomicBool,
}

impl Service {
    fn new(settings: &Settings) -> io::Result<Arc<Self>> {
        let deadline = Duration::from_millis(settings.deadline_ms);
        Ok(Arc::new(Self {
            compute: Compute::new(settings.threads, settings.queue as usize, deadline)?,
            limits: Arc::new(settings.limits.clone()),
            buffers: Buffers::new(settings),
            metrics: Metrics::new(),
            draining: AtomicBool::new(false),
        }))
    }

    fn budget(&self) -> Budget {
        Budget::new(Arc::clone(&self.limits))
    }
}

/// The whole service as an axum router.
pub fn router(settings: &Settings) -> io::Result<Router> {
    Ok(assemble(Service::new(settings)?, Keys::load(settings)?, settings))
}

fn assemble(service: Arc<Service>, keys: Option<Keys>, settings: &Settings) -> Router {
    let mut router = pages::router();
    for route in routes::all() {
        let handler = move |State(service), request: Request| dispatch::answer(route, service, request);
        router = router.route(route.path, post(handler));
    }
    router = router.fallback(not_found).method_not_allowed_fallback(method_not_allowed);
    if let Some(keys) = keys {
        router = router.layer(from_fn_with_state(Arc::new(keys), keys::guard));
    }
    if !settings.cors_origins.is_empty() {
        router = router.layer(cors(settings));
    }
    let worth_compressing = DefaultPredicate::new().and(SizeAbove::new(1024));
    let layers = ServiceBuilder::new()
        .layer(from_fn_with_state(Arc::clone(&service), observe::observe))
        .layer(CompressionLayer::new().quality(CompressionLevel::Fastest).compress_when(worth_compressing))
        .layer(CatchPanicLayer::custom(|_| compute::bug().into_response()));
    router.layer(layers).with_state(service)
}

fn cors(settings: &Settings) -> CorsLayer {
    let origins = match settings.cors_origins.iter().any(|origin| origin == "*") {
        true => AllowOrigin::any(),
        false => AllowOrigin::list(settings.cors_origins.clone()),
    };
    CorsLayer::new()
        .allow_origin(origins)
        .allow_methods([Method::GET, Method::POST])
        .allow_headers([header::AUTHORIZATION, header::CONTENT_TYPE, header::ACCEPT, observe::REQUEST_ID])
        .expose_headers([header::RETRY_AFTER, observe::REQUEST_ID, dispatch::SERVER_TIMING, dispatch::WARNINGS])
        .max_age(Duration::from_secs(3600))
}

async fn not_found(uri: Uri) -> Response {
    problem::unread(Error::new(Code::NotFound, "", routes::unknown_path(uri.path())))
}

async fn method_not_allowed(uri: Uri) -> Response {
    let allowed = if uri.path().starts_with("/v1/") { "POST, with a JSON body" } else { "GET" };
    problem::unread(Error::new(Code::MethodNotAllowed, "", format!("this route takes only {allowed}; see /docs")))
}
