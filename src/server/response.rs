//! Failures as HTTP responses.

use axum::http::header::{CONNECTION, CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};

use crate::api::problem::MEDIA_TYPE;
use crate::api::{Code, Failure, Problem, unknown_path};

/// A refusal that leaves the request's body unread, so that the connection cannot be used again.
pub(super) fn unread(failure: Failure) -> Response {
    ([(CONNECTION, "close")], failure).into_response()
}

/// The response carries its [`Code`] as an extension, for the logs and metrics.
impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let problem = Problem::from(self);
        let status = StatusCode::from_u16(problem.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let advice = match problem.code {
            Code::Overloaded => Some([(RETRY_AFTER, "1")]),
            Code::Unauthorized => Some([(WWW_AUTHENTICATE, "Bearer")]),
            _ => None,
        };
        (status, [(CONTENT_TYPE, MEDIA_TYPE)], advice, Extension(problem.code), Json(problem)).into_response()
    }
}

pub(super) async fn not_found(uri: Uri) -> Response {
    unread(Failure::new(Code::NotFound, "", unknown_path(uri.path())))
}

pub(super) async fn method_not_allowed(uri: Uri) -> Response {
    let allowed = if uri.path().starts_with("/v1/") { "POST, with a JSON body" } else { "GET" };
    unread(Failure::new(Code::MethodNotAllowed, "", format!("this route takes only {allowed}; see /docs")))
}
