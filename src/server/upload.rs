//! The parts of a `multipart/form-data` body.

use std::pin::pin;
use std::task::{Context, Poll, Waker};

use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, FromRequest, Multipart, Request};
use axum::http::HeaderValue;
use axum::http::header::CONTENT_TYPE;

use crate::api::pointer_step;
use crate::api::{Code, Failure, Result};

#[derive(Default)]
pub(super) struct Upload {
    /// JSON, unless the part is missing or blank.
    pub request: Option<Bytes>,
    pub file: Option<Bytes>,
}

impl Upload {
    /// For the compute pool: the body is all in memory, so the parser never has to wait.
    pub fn split(content_type: HeaderValue, body: Bytes) -> Result<Self> {
        let mut request = Request::new(body.into());
        request.headers_mut().insert(CONTENT_TYPE, content_type);
        DefaultBodyLimit::disable().apply(&mut request);
        match pin!(Self::read(request)).poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(upload) => upload,
            Poll::Pending => Err(broken("it ends too soon")),
        }
    }

    async fn read(request: Request) -> Result<Self> {
        let mut parts = Multipart::from_request(request, &()).await.map_err(|_| broken("it names no boundary"))?;
        let mut upload = Self::default();
        while let Some(part) = parts.next_field().await.map_err(|error| broken(&error.body_text()))? {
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
            if place.replace(part.bytes().await.map_err(|error| broken(&error.body_text()))?).is_some() {
                return refuse("this part is given twice; keep one");
            }
        }
        upload.request.take_if(|json| json.trim_ascii().is_empty());
        Ok(upload)
    }
}

fn broken(why: &str) -> Failure {
    Failure::new(Code::MalformedRequest, "", format!("the multipart upload is broken: {why}"))
}
