//! The routes, and the layers that every request passes.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::{Method, header};
use axum::middleware::from_fn_with_state;
use axum::response::IntoResponse;
use axum::routing::post;
use tower::ServiceBuilder;
use tower_http::CompressionLevel;
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::compression::CompressionLayer;
use tower_http::compression::predicate::{DefaultPredicate, Predicate, SizeAbove};
use tower_http::cors::{AllowOrigin, CorsLayer};

use super::keys::{self, Keys};
use super::response::{method_not_allowed, not_found};
use super::service::Service;
use super::settings::Settings;
use super::{dispatch, observe, pages};
use crate::api::{bug, routes};

/// The whole service as an axum router.
pub fn router(settings: &Settings) -> io::Result<Router> {
    Ok(assemble(Service::new(settings)?, Keys::load(settings)?, settings))
}

pub(super) fn assemble(service: Arc<Service>, keys: Option<Keys>, settings: &Settings) -> Router {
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
        .layer(CatchPanicLayer::custom(|_| bug().into_response()));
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
