//! Answers a request for a calculation, whole or as a stream.

use std::sync::Arc;
use std::time::Instant;

use axum::extract::Request;
use axum::http::header::{CONTENT_TYPE, VARY};
use axum::http::{HeaderName, HeaderValue};
use axum::response::{IntoResponse, Response};

use super::accept::Accepted;
use super::call::{Call, Reply};
use super::response::unread;
use super::service::Service;
use super::stream;
use crate::api::{Result, Route};

pub(super) const SERVER_TIMING: HeaderName = HeaderName::from_static("server-timing");
/// The codes of a reply's warnings, for the renderings that are not JSON.
pub(super) const WARNINGS: HeaderName = HeaderName::from_static("lundberg-warnings");

pub(super) async fn answer(route: &'static Route, service: Arc<Service>, request: Request) -> Response {
    match Call::receive(route, &service, request).await {
        Err(error) => unread(error),
        Ok(call @ Call { format: Accepted::Events { .. }, .. }) => stream::answer(call, service).await.into_response(),
        Ok(call) => answer_at_once(call, &service).await.into_response(),
    }
}

async fn answer_at_once(call: Call, service: &Service) -> Result<Response> {
    let start = Instant::now();
    let Reply { body, content_type, warnings, computing } = call.run(service, service.budget()).await?;
    let (computing, waiting) = (computing.as_micros(), start.elapsed().saturating_sub(computing).as_micros());
    let timing = format!(
        "queue;dur={}.{:03}, compute;dur={}.{:03}",
        waiting / 1000,
        waiting % 1000,
        computing / 1000,
        computing % 1000
    );
    let mut response = Response::new(body.into());
    let headers = response.headers_mut();
    headers.insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    headers.insert(VARY, HeaderValue::from_static("accept"));
    for (name, text) in [(SERVER_TIMING, Some(timing)), (WARNINGS, warnings)] {
        headers.extend(text.and_then(|text| HeaderValue::try_from(text).ok()).map(|value| (name, value)));
    }
    Ok(response)
}
