//! Takes a request for a calculation from its bytes to its reply.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::body::Bytes;
use axum::extract::Request;
use axum::http::header::{CONTENT_TYPE, VARY};
use axum::http::{HeaderName, HeaderValue};
use axum::response::{IntoResponse, Response};
use serde_json::Map;

use super::body::Media;
use super::calculation::{Job, Route};
use super::decode::{self, Upload};
use super::render::{Format, Rendered};
use super::{Service, problem, stream};
use crate::budget::{Budget, Progress};
use crate::compute::Lane;
use crate::error::{Code, Result};

pub(super) const SERVER_TIMING: HeaderName = HeaderName::from_static("server-timing");
/// The codes of a reply's warnings, for the renderings that are not JSON.
pub(super) const WARNINGS: HeaderName = HeaderName::from_static("lundberg-warnings");

/// JSON up to this size is decoded where it arrives, in less time than handing it to a pool would take.
const DECODED_IN_PLACE: usize = 4 << 10;
/// An upload or a larger body makes its request heavy, whatever it asks.
const LARGEST_QUICK_BODY: usize = 128 << 10;

pub(super) async fn answer(route: &'static Route, service: Arc<Service>, request: Request) -> Response {
    match Call::receive(route, &service, request).await {
        Err(error) => problem::unread(error),
        Ok(call @ Call { format: Format::Events { .. }, .. }) => stream::answer(call, service).await.into_response(),
        Ok(call) => answer_at_once(call, &service).await.into_response(),
    }
}

async fn answer_at_once(call: Call, service: &Service) -> Result<Response> {
    let format = call.format;
    let start = Instant::now();
    let Reply { body, warnings, computing } = call.run(service, service.budget()).await?;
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
    headers.insert(CONTENT_TYPE, HeaderValue::from_static(format.content_type()));
    headers.insert(VARY, HeaderValue::from_static("accept"));
    for (name, text) in [(SERVER_TIMING, Some(timing)), (WARNINGS, warnings)] {
        headers.extend(text.and_then(|text| HeaderValue::try_from(text).ok()).map(|value| (name, value)));
    }
    Ok(response)
}

/// A request that has arrived in full.
pub(super) struct Call {
    route: &'static Route,
    format: Format,
    media: Media,
    body: Bytes,
}

pub(super) struct Reply {
    pub body: Bytes,
    warnings: Option<String>,
    computing: Duration,
}

/// A request that has been decoded.
struct Task {
    call: Call,
    job: Job,
    file: Option<Bytes>,
}

impl Call {
    async fn receive(route: &'static Route, service: &Service, request: Request) -> Result<Self> {
        let (media, format) = (Media::of(request.headers(), route)?, Format::accepted(request.headers(), route)?);
        Ok(Self { route, format, media, body: service.buffers.receive(request.into_body()).await? })
    }

    pub async fn run(self, service: &Service, budget: Budget) -> Result<Reply> {
        let mut watch = Watch { service, route: self.route.path, stopped_by: Some("disconnect") };
        let outcome = self.schedule(service, budget).await;
        watch.stopped_by =
            outcome.as_ref().is_err_and(|error| error.code == Code::DeadlineExceeded).then_some("deadline");
        let (Rendered { bytes, warnings }, computing) = outcome?;
        Ok(Reply { body: service.buffers.hold(bytes)?, warnings, computing })
    }

    async fn schedule(self, service: &Service, budget: Budget) -> Result<(Rendered, Duration)> {
        let compute = &service.compute;
        let task = match (self.body.len(), &self.media) {
            (..=DECODED_IN_PLACE, Media::Json) => self.decode(&budget)?,
            (..=LARGEST_QUICK_BODY, Media::Json) => {
                compute.run(Lane::Quick, service.budget(), |budget| self.decode(budget)).await?
            }
            // Decoded values take far more memory than their text, so they do not wait in line.
            _ => return compute.run(Lane::Heavy, budget, |budget| self.decode(budget)?.run(budget)).await,
        };
        compute.run(task.job.lane, budget, |budget| task.run(budget)).await
    }

    fn decode(self, budget: &Budget) -> Result<Task> {
        let Upload { request, file } = match &self.media {
            Media::Json => Upload { request: Some(self.body.clone()), file: None },
            Media::Multipart(content_type) => Upload::split(content_type.clone(), self.body.clone())?,
        };
        let request = request.map_or(Ok(Map::new().into()), |json| decode::parse(&json, budget))?;
        Ok(Task { job: self.route.prepare(request)?, call: self, file })
    }
}

impl Task {
    fn run(self, budget: &Budget) -> Result<(Rendered, Duration)> {
        let start = Instant::now();
        budget.report(Progress::default());
        let json = self.job.run(self.file.as_deref(), budget)?;
        Ok((self.call.format.render(json, self.call.route)?, start.elapsed()))
    }
}

/// Counts a calculation that was stopped. A caller who leaves shows only as a dropped future.
struct Watch<'a> {
    service: &'a Service,
    route: &'static str,
    stopped_by: Option<&'static str>,
}

impl Drop for Watch<'_> {
    fn drop(&mut self) {
        if let Some(reason) = self.stopped_by {
            self.service.metrics.cancelled(self.route, reason);
        }
    }
}
