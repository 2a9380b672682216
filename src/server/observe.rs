//! Gives each request an id, a log line and its metrics. Nothing of a body, query or key is logged.

use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Instant;

use axum::extract::{MatchedPath, Request, State};
use axum::http::{HeaderName, HeaderValue, Method};
use axum::middleware::Next;
use axum::response::Response;

use super::pages;
use super::service::Service;
use crate::api::problem::status_and_name;
use crate::api::{Code, routes};

pub(super) const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
/// What is recorded for a request whose caller left before the reply, as in nginx.
const CALLER_LEFT: u16 = 499;

/// Is recorded when dropped, which also happens when the caller leaves.
struct Record {
    service: Arc<Service>,
    id: HeaderValue,
    method: Method,
    route: &'static str,
    start: Instant,
    status: u16,
    code: Option<Code>,
}

pub(super) async fn observe(State(service): State<Arc<Service>>, request: Request, next: Next) -> Response {
    let mut record = Record {
        service,
        id: request.headers().get(REQUEST_ID).filter(|id| is_safe(id)).cloned().unwrap_or_else(new_id),
        method: request.method().clone(),
        route: template(&request).unwrap_or("unmatched"),
        start: Instant::now(),
        status: CALLER_LEFT,
        code: None,
    };
    let mut response = next.run(request).await;
    (record.status, record.code) = (response.status().as_u16(), response.extensions().get().copied());
    response.headers_mut().insert(REQUEST_ID, record.id.clone());
    response
}

impl Drop for Record {
    fn drop(&mut self) {
        let Self { route, status, code, .. } = *self;
        let took = self.start.elapsed();
        self.service.metrics.answered(route, status, code, took);
        macro_rules! log {
            ($level:ident) => {
                tracing::$level!(
                    request_id = self.id.to_str().unwrap_or_default(),
                    method = format_args!("{:.16}", self.method.as_str()),
                    route,
                    status,
                    code = code.map(|code| status_and_name(code).1),
                    micros = took.as_micros() as u64,
                    "request"
                )
            };
        }
        match status {
            500 => log!(error),
            200 if matches!(route, "/healthz" | "/readyz" | "/metrics") => log!(debug),
            _ => log!(info),
        }
    }
}

fn template(request: &Request) -> Option<&'static str> {
    let matched = request.extensions().get::<MatchedPath>()?.as_str();
    pages::PATHS.into_iter().chain(routes::all().map(|route| route.path)).find(|path| *path == matched)
}

/// Whether a caller's own id can go into a log as it is.
fn is_safe(id: &HeaderValue) -> bool {
    (1..=64).contains(&id.len())
        && id.as_bytes().iter().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(byte))
}

/// A count from a random start, so that replicas do not share ids.
fn new_id() -> HeaderValue {
    static NEXT: LazyLock<AtomicU64> = LazyLock::new(|| RandomState::new().hash_one(0).into());
    let id = format!("{:016x}", NEXT.fetch_add(1, Ordering::Relaxed));
    HeaderValue::try_from(id).expect("hexadecimal digits are a valid header")
}
