//! Answers a request for a calculation, whole or as a stream.

use std::sync::Arc;
use std::time::{Duration, Instant};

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
    let timing = server_timing(start.elapsed().saturating_sub(computing), computing);
    let mut response = Response::new(body.into());
    let headers = response.headers_mut();
    headers.insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    headers.insert(VARY, HeaderValue::from_static("accept"));
    for (name, text) in [(SERVER_TIMING, Some(timing)), (WARNINGS, warnings)] {
        headers.extend(text.and_then(|text| HeaderValue::try_from(text).ok()).map(|value| (name, value)));
    }
    Ok(response)
}

/// In milliseconds, to three places.
fn server_timing(waiting: Duration, computing: Duration) -> String {
    let (mut text, mut digits) = (String::with_capacity(48), itoa::Buffer::new());
    for (name, time) in [("queue;dur=", waiting), (", compute;dur=", computing)] {
        text.extend([name, digits.format(time.as_millis() as u64), "."]);
        text.push_str(&digits.format(1000 + time.subsec_micros() % 1000)[1..]);
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_in_milliseconds() {
        let timing = server_timing(Duration::from_micros(7), Duration::from_micros(12_345_060));
        assert_eq!(timing, "queue;dur=0.007, compute;dur=12345.060");
    }
}
