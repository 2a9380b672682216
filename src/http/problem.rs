//! Failures as RFC 9457 problem documents.

use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

use crate::error::{Code, Error};

/// An RFC 9457 problem document.
#[derive(Serialize, ToSchema)]
pub(super) struct Problem {
    /// A URI that names the kind of problem.
    r#type: String,
    /// The kind of problem, in words.
    title: &'static str,
    /// The HTTP status.
    status: u16,
    /// What is wrong and what to do.
    detail: String,
    /// The kind of problem, for programs.
    code: Code,
    /// The fields at fault.
    errors: Vec<Fault>,
}

/// One field at fault.
#[derive(Serialize, ToSchema)]
struct Fault {
    /// The JSON pointer of the field; empty for the request as a whole.
    pointer: String,
    /// What is wrong with it.
    detail: String,
}

impl From<Error> for Problem {
    fn from(Error { code, pointer, detail }: Error) -> Self {
        let (status, title) = match code {
            Code::MalformedRequest => (400, "Malformed request"),
            Code::Unauthorized => (401, "Unauthorized"),
            Code::NotFound => (404, "Not found"),
            Code::MethodNotAllowed => (405, "Method not allowed"),
            Code::BodyTooLarge => (413, "Body too large"),
            Code::UnsupportedMediaType => (415, "Unsupported media type"),
            Code::InvalidInput => (422, "Invalid input"),
            Code::AmbiguousFile => (422, "Ambiguous file"),
            Code::Unsupported => (422, "Unsupported"),
            Code::NoSolution => (422, "No solution"),
            Code::LimitExceeded => (422, "Limit exceeded"),
            Code::Internal => (500, "Internal"),
            Code::Overloaded => (503, "Overloaded"),
            Code::DeadlineExceeded => (504, "Deadline exceeded"),
        };
        Self {
            r#type: format!("urn:lundberg:problem:{}", title.to_lowercase().replace(' ', "_")),
            title,
            status,
            detail: if pointer.is_empty() { detail.clone() } else { format!("{pointer}: {detail}") },
            code,
            errors: vec![Fault { pointer, detail }],
        }
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let problem = Problem::from(self);
        let status = StatusCode::from_u16(problem.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        (status, [(CONTENT_TYPE, "application/problem+json")], axum::Json(problem)).into_response()
    }
}
