//! Takes a request from its body to its reply's, through the lanes that suit it.
//!
//! A small request is tried where it is expected to fit. If it outgrows that, it starts again in the heavy lane, and
//! since a calculation holds no state, the bytes of the reply are the same.

use std::time::{Duration, Instant};

use axum::body::Bytes;
use axum::extract::Request;

use super::accept::Accepted;
use super::media::Media;
use super::service::Service;
use super::upload::Upload;
use crate::api::{Code, Job, Lane, Rendered, Result, Route, guarded};
use crate::budget::{Budget, Progress, Stop};

/// JSON up to this size is decoded where it arrives, in less time than handing it to a pool would take.
const DECODED_IN_PLACE: usize = 4 << 10;
/// A larger body makes its request heavy, whatever it asks.
const LARGEST_QUICK_BODY: usize = 128 << 10;
/// How long work may take where it arrives, in the quick lane, and there on trial because the heavy lane is busy.
const IN_PLACE_TIME: Duration = Duration::from_millis(2);
const QUICK_TIME: Duration = Duration::from_secs(1);
const TRIAL_TIME: Duration = Duration::from_millis(60);
/// How long work that has been stopped at the deadline gets to hand in what it has. A batch writes out all its answers.
const GRACE: Duration = Duration::from_millis(250);
const GRACE_OF_A_BATCH: Duration = Duration::from_secs(30);
/// What a calculation is expected to take for each byte of its body, until it says.
const MEMORY_A_BYTE: usize = 6;
/// How often a calculation that has to give up its memory to an older one starts again. Its body is kept for that, unless
/// it is JSON or in parts and takes more than this share of the memory.
const RESTARTS: usize = 3;
const LARGEST_KEPT_SHARE: usize = 8;

/// A request that has arrived in full.
#[derive(Clone)]
pub(super) struct Call {
    route: &'static Route,
    pub format: Accepted,
    media: Media,
    body: Bytes,
}

pub(super) struct Reply<B = Bytes> {
    pub body: B,
    pub content_type: &'static str,
    pub warnings: Option<String>,
    pub computing: Duration,
}

/// A request that has been decoded.
struct Task {
    route: &'static Route,
    format: Accepted,
    job: Job,
    file: Option<Bytes>,
}

/// What came of a trial.
enum Tried {
    /// The reply, or the calculation's refusal.
    Done(Result<Reply<Vec<u8>>>),
    Needs(Lane),
}

impl Call {
    pub async fn receive(route: &'static Route, service: &Service, request: Request) -> Result<Self> {
        let (media, format) =
            (Media::of(request.headers(), request.uri(), route)?, Accepted::of(request.headers(), route)?);
        let body = service.buffers.receive(request.into_body()).await?;
        Ok(Self { route, format, media: media.seeing(&body)?, body })
    }

    /// Progress goes to the listener of `budget`, once the work is sure to run.
    pub async fn run(self, service: &Service, budget: Budget) -> Result<Reply> {
        let mut watch = Watch { service, route: self.route.path, stopped_by: Some("disconnect") };
        let outcome = self.schedule(service, budget).await;
        watch.stopped_by =
            outcome.as_ref().is_err_and(|error| error.code == Code::DeadlineExceeded).then_some("deadline");
        outcome
    }

    async fn schedule(self, service: &Service, budget: Budget) -> Result<Reply> {
        let tried = match (self.body.len(), &self.media) {
            (..=DECODED_IN_PLACE, Media::Json) => {
                // Under load the thread then reads many requests, works on them all, and writes all their replies. Code
                // that runs once between system calls takes several times as long as code that runs over and over.
                tokio::task::yield_now().await;
                let tried = self.in_place(service)?;
                tokio::task::yield_now().await;
                tried
            }
            // Only decoding it can tell.
            _ => Tried::Needs(Lane::Quick),
        };
        match tried {
            Tried::Done(outcome) => deliver(outcome, service, &budget),
            // Boxed, or a request that is done by now would have its state copied about with the rest.
            tried => Box::pin(self.hand_over(tried, service, budget)).await,
        }
    }

    async fn hand_over(self, tried: Tried, service: &Service, budget: Budget) -> Result<Reply> {
        let (compute, buffers, size) = (&service.compute, &service.buffers, self.body.len());
        let deadline = Instant::now() + service.deadline;
        if size <= LARGEST_QUICK_BODY
            && let Tried::Done(outcome) = self.try_small(tried, service, deadline).await?
        {
            return deliver(outcome, service, &budget);
        }
        buffers.expect_reply(size)?;
        let (grace, buffers) = (if self.route.is_partial { GRACE_OF_A_BATCH } else { GRACE }, buffers.clone());
        let work = move |budget: &Budget| self.run_admitted(budget)?.with_body(|bytes| Ok(buffers.hold(bytes)));
        compute.heavy(budget, deadline, grace, work).await
    }

    /// Waits for memory, and calculates.
    fn run_admitted(self, budget: &Budget) -> Result<Reply<Vec<u8>>> {
        let size = self.body.len();
        budget.carry(size);
        budget.admit(MEMORY_A_BYTE * size)?;
        if size > budget.most_memory() / LARGEST_KEPT_SHARE && !matches!(self.media, Media::File(_)) {
            let task = self.decode(budget)?;
            budget.carry(0);
            return task.run(budget);
        }
        let attempt = || self.clone().decode(budget)?.run(budget);
        let mut outcome = attempt();
        for _ in 0..RESTARTS {
            let Some(needed) = outcome.as_ref().err().and_then(|_| budget.start_over()) else { break };
            outcome = budget.admit(needed).map_err(Into::into).and_then(|()| attempt());
        }
        outcome
    }

    /// Goes on from what was `tried` where the request arrived.
    async fn try_small(&self, mut tried: Tried, service: &Service, deadline: Instant) -> Result<Tried> {
        let compute = &service.compute;
        let in_quick_lane = async |most: Lane, time: Duration| {
            let call = self.clone();
            compute.quick(service.trial_budget(), deadline, move |budget| call.attempt(most, &budget.trial(time))).await
        };
        if let Tried::Needs(Lane::InPlace | Lane::Quick) = tried {
            tried = in_quick_lane(Lane::Quick, QUICK_TIME).await?;
        }
        if let Tried::Needs(Lane::Heavy) = tried
            && let Some(_place) = compute.place_for_trial().await
        {
            tried = in_quick_lane(Lane::Heavy, TRIAL_TIME).await?;
        }
        Ok(tried)
    }

    /// Decodes the request, and answers it too if it is a formula and this thread [is a pool](crate::api::adopt_thread).
    fn in_place(&self, service: &Service) -> Result<Tried> {
        let budget = service.trial_budget();
        let task = self.clone().decode(&budget)?;
        if task.job.lane > Lane::InPlace || rayon::current_thread_index().is_none() {
            return Ok(Tried::Needs(task.job.lane));
        }
        let trial = budget.trial(IN_PLACE_TIME);
        let outcome = guarded(&trial, || task.run(&trial));
        Ok(if trial.cause().is_some() { Tried::Needs(Lane::Quick) } else { Tried::Done(outcome) })
    }

    /// Answers the request unless it belongs to a lane past `most`, or outgrows the `trial`.
    fn attempt(self, most: Lane, trial: &Budget) -> Result<Tried> {
        let run =
            |task: Task| if task.job.lane > most { Tried::Needs(task.job.lane) } else { Tried::Done(task.run(trial)) };
        let tried = self.decode(trial).map(run);
        if trial.cause() == Some(Stop::Outgrown) { Ok(Tried::Needs(Lane::Heavy)) } else { tried }
    }

    /// Lets go of the body, unless it is the file.
    fn decode(self, budget: &Budget) -> Result<Task> {
        let Self { route, format, media, body } = self;
        let Upload { request, file } = match media {
            Media::File(request) => Upload { request, file: Some(body) },
            Media::Json | Media::Unstated { .. } => Upload { request: Some(body), file: None },
            Media::Multipart(content_type) => Upload::split(content_type, body, budget)?,
        };
        Ok(Task { route, format, job: route.read(request.as_deref(), budget)?, file })
    }
}

/// The outcome of a trial, which has reported no progress and reserved no memory.
fn deliver(outcome: Result<Reply<Vec<u8>>>, service: &Service, budget: &Budget) -> Result<Reply> {
    budget.report(Progress::default());
    outcome?.with_body(|bytes| service.buffers.hold_if_room(bytes))
}

impl Task {
    fn run(self, budget: &Budget) -> Result<Reply<Vec<u8>>> {
        let start = Instant::now();
        budget.report(Progress::default());
        let json = self.job.run(self.file.as_deref(), budget)?;
        let (Rendered { bytes, warnings }, content_type) = self.format.render(json, self.route, budget)?;
        Ok(Reply { body: bytes, content_type, warnings, computing: start.elapsed() })
    }
}

impl Reply<Vec<u8>> {
    fn with_body(self, hold: impl FnOnce(Vec<u8>) -> Result<Bytes>) -> Result<Reply> {
        let Self { body, content_type, warnings, computing } = self;
        Ok(Reply { body: hold(body)?, content_type, warnings, computing })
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
