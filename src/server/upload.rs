//! The parts of a `multipart/form-data` body.

use std::convert::Infallible;
use std::future::poll_fn;
use std::pin::pin;
use std::task::{Context, Poll, Waker};

use axum::body::{Body, Bytes};
use axum::extract::{DefaultBodyLimit, FromRequest, Multipart, Request};
use axum::http::HeaderValue;
use axum::http::header::CONTENT_TYPE;
use tokio_stream::StreamExt;

use crate::api::pointer_step;
use crate::api::{Code, Failure, Result};
use crate::budget::Budget;

/// The parser copies all that is ready for it, so it is given the body in pieces of this size, with pauses between.
const PIECE: usize = 256 << 10;

#[derive(Default)]
pub(super) struct Upload {
    /// JSON, unless the part is missing or blank.
    pub request: Option<Bytes>,
    pub file: Option<Bytes>,
}

impl Upload {
    /// For the compute pool: the body is all in memory, so the parser never has to wait.
    pub fn split(content_type: HeaderValue, body: Bytes, budget: &Budget) -> Result<Self> {
        let size = body.len();
        budget.reserve("the upload", size)?;
        let piece = move |start: usize| {
            let ready = Poll::Ready(Ok::<_, Infallible>(body.slice(start..size.min(start + PIECE))));
            let mut turns = [Poll::Pending, ready].into_iter().skip(usize::from(start == 0));
            poll_fn(move |_| turns.next().unwrap_or(Poll::Pending))
        };
        let mut request = Request::new(Body::from_stream(tokio_stream::iter((0..size).step_by(PIECE)).then(piece)));
        request.headers_mut().insert(CONTENT_TYPE, content_type);
        DefaultBodyLimit::disable().apply(&mut request);
        let mut reading = pin!(Self::read(request, size));
        // The stream pauses of its own accord too, though far less often.
        for _ in 0..2 * (size / PIECE) + 8 {
            budget.check()?;
            if let Poll::Ready(upload) = reading.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
                return upload;
            }
        }
        Err(broken("it ends too soon"))
    }

    async fn read(request: Request, size: usize) -> Result<Self> {
        let mut parts = Multipart::from_request(request, &()).await.map_err(|_| broken("it names no boundary"))?;
        let mut upload = Self::default();
        while let Some(mut part) = parts.next_field().await.map_err(|error| broken(&error.body_text()))? {
            let name: String = part.name().unwrap_or_default().chars().take(64).collect();
            let refuse = |detail| Err(Failure::invalid(pointer_step(&name), detail));
            let place = match name.as_str() {
                "request" => &mut upload.request,
                "file" => &mut upload.file,
                _ => {
                    return refuse(
                        "an upload has only the parts `file` and `request`; put options in the JSON of `request`",
                    );
                }
            };
            let mut bytes = Vec::new();
            while let Some(chunk) = part.chunk().await.map_err(|error| broken(&error.body_text()))? {
                if bytes.len() > PIECE {
                    // Pages cost nothing until they are written, and growing by steps would leave copies.
                    bytes.try_reserve_exact(size - bytes.len()).ok();
                }
                bytes.extend_from_slice(&chunk);
            }
            if place.replace(bytes.into()).is_some() {
                return refuse("this part is given twice; keep one");
            }
        }
        upload.request.take_if(|json| json.trim_ascii().is_empty());
        Ok(upload)
    }
}

fn broken(why: &str) -> Failure {
    Failure::new(Code::MalformedRequest, "", format!("the multipart upload is broken: {why:.200}"))
}
