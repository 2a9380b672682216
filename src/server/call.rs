//! Takes a request from its body to its reply's, through the lane that suits it.

use std::time::{Duration, Instant};

use axum::body::Bytes;
use axum::extract::Request;

use super::accept::Accepted;
use super::media::Media;
use super::service::Service;
use super::upload::Upload;
use crate::api::{Code, Job, Lane, Rendered, Result, Route};
use crate::budget::{Budget, Progress};

/// JSON up to this size is decoded where it arrives, in less time than handing it to a pool would take.
const DECODED_IN_PLACE: usize = 4 << 10;
/// An upload or a larger body makes its request heavy, whatever it asks.
const LARGEST_QUICK_BODY: usize = 128 << 10;

/// A request that has arrived in full.
pub(super) struct Call {
    route: &'static Route,
    pub format: Accepted,
    media: Media,
    body: Bytes,
}

pub(super) struct Reply {
    pub body: Bytes,
    pub warnings: Option<String>,
    pub computing: Duration,
}

/// A request that has been decoded.
struct Task {
    call: Call,
    job: Job,
    file: Option<Bytes>,
}

impl Call {
    pub async fn receive(route: &'static Route, service: &Service, request: Request) -> Result<Self> {
        let (media, format) =
            (Media::of(request.headers(), request.uri(), route)?, Accepted::of(request.headers(), route)?);
        let body = service.buffers.receive(request.into_body()).await?;
        Ok(Self { route, format, media: media.seeing(&body)?, body })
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
            Media::File(request) => Upload { request: request.clone(), file: Some(self.body.clone()) },
            Media::Json | Media::Unstated { .. } => Upload { request: Some(self.body.clone()), file: None },
            Media::Multipart(content_type) => Upload::split(content_type.clone(), self.body.clone())?,
        };
        Ok(Task { job: self.route.read(request.as_deref(), budget)?, call: self, file })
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
