//! The HTTP service.

mod calculation;
mod decode;
mod finite;
mod problem;
mod routes;
mod specification;
mod wire;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::{DefaultBodyLimit, FromRequest, Multipart, Request, State};
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};

use crate::budget::{Budget, Limits};
use crate::compute::Compute;
use crate::error::{Code, Error, Result};
use calculation::Route;

pub use specification::openapi;

/// The service's flags. Build them with [`clap::Parser`]; each has a `LUNDBERG_` variable.
#[derive(Debug, Clone, clap::Parser)]
pub struct Settings {
    /// Address and port to listen on.
    #[arg(long, env = "LUNDBERG_LISTEN", default_value = "127.0.0.1:8080")]
    listen: SocketAddr,
    /// Threads in the compute pool; 0 is one for each core.
    #[arg(long, env = "LUNDBERG_THREADS", default_value_t = 0)]
    threads: usize,
    /// Most requests waiting or running in each lane.
    #[arg(long, env = "LUNDBERG_QUEUE", default_value_t = 256)]
    queue: usize,
    /// Milliseconds after which a calculation is stopped.
    #[arg(long, env = "LUNDBERG_DEADLINE_MS", default_value_t = 30_000)]
    deadline_ms: u64,
    #[command(flatten)]
    limits: Limits,
}

struct Service {
    compute: Compute,
    limits: Arc<Limits>,
}

/// The whole service as an axum router.
pub fn router(settings: &Settings) -> std::io::Result<Router> {
    let compute = Compute::new(settings.threads, settings.queue, Duration::from_millis(settings.deadline_ms))?;
    let service = Arc::new(Service { compute, limits: Arc::new(settings.limits.clone()) });
    let mut router = Router::new().route("/healthz", get(async || "ok"));
    for route in routes::all() {
        router = router.route(
            route.path,
            post(async move |State(service): State<Arc<Service>>, request: Request| {
                calculate(route, &service, request).await.into_response()
            }),
        );
    }
    Ok(router.layer(DefaultBodyLimit::max(settings.limits.max_body_bytes)).with_state(service))
}

/// Listens and serves until the process is told to stop.
pub async fn serve(settings: Settings) -> std::io::Result<()> {
    axum::serve(tokio::net::TcpListener::bind(settings.listen).await?, router(&settings)?).await
}

async fn calculate(route: &'static Route, service: &Service, request: Request) -> Result<Response> {
    let broken = |detail: String| Error::new(Code::MalformedRequest, "", detail);
    let (mut body, mut file) = (axum::body::Bytes::from_static(b"{}"), None);
    if request.headers().get(CONTENT_TYPE).is_some_and(|kind| kind.as_bytes().starts_with(b"multipart/")) {
        let mut parts = Multipart::from_request(request, &()).await.map_err(|error| broken(error.body_text()))?;
        while let Some(part) = parts.next_field().await.map_err(|error| broken(error.body_text()))? {
            let is_file = part.name() == Some("file");
            let bytes = part.bytes().await.map_err(|error| broken(error.body_text()))?;
            if is_file { file = Some(bytes) } else { body = bytes }
        }
    } else {
        body = axum::body::Bytes::from_request(request, &()).await.map_err(|error| broken(error.body_text()))?;
    }
    let job = route.prepare(decode::parse(&body, service.limits.max_depth)?)?;
    let budget = Budget::new(Arc::clone(&service.limits));
    let reply = service.compute.run(job.lane, budget, move |budget| job.run(file.as_deref(), budget)).await?;
    Ok(([(CONTENT_TYPE, "application/json")], reply).into_response())
}
