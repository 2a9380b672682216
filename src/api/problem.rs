//! Failures as RFC 9457 problem documents.

use serde::Serialize;
use utoipa::ToSchema;

use super::failure::{Code, Failure, Fault, shortened};

pub(crate) const MEDIA_TYPE: &str = "application/problem+json";
/// In characters. No message of ours is this long, so only one that quotes the request at length is cut.
const LONGEST_DETAIL: usize = 2000;

/// An RFC 9457 problem document.
#[derive(Serialize, ToSchema)]
pub struct Problem {
    /// A URI that names the kind of problem.
    r#type: String,
    /// The kind of problem, in words.
    title: String,
    /// The HTTP status.
    pub status: u16,
    /// What is wrong and what to do.
    detail: String,
    /// The kind of problem, for programs.
    pub(crate) code: Code,
    /// The fields at fault. For an ambiguous file, every question that it leaves open.
    errors: Vec<Fault>,
}

/// The HTTP status of a code, and its name.
pub(crate) fn status_and_name(code: Code) -> (u16, &'static str) {
    match code {
        Code::MalformedRequest => (400, "malformed_request"),
        Code::Unauthorized => (401, "unauthorized"),
        Code::NotFound => (404, "not_found"),
        Code::MethodNotAllowed => (405, "method_not_allowed"),
        Code::BodyTooLarge => (413, "body_too_large"),
        Code::UnsupportedMediaType => (415, "unsupported_media_type"),
        Code::InvalidInput => (422, "invalid_input"),
        Code::AmbiguousFile => (422, "ambiguous_file"),
        Code::Unsupported => (422, "unsupported"),
        Code::NoSolution => (422, "no_solution"),
        Code::LimitExceeded => (422, "limit_exceeded"),
        Code::Internal => (500, "internal"),
        Code::Overloaded => (503, "overloaded"),
        Code::DeadlineExceeded => (504, "deadline_exceeded"),
    }
}

impl From<Failure> for Problem {
    fn from(Failure { code, pointer, detail, questions }: Failure) -> Self {
        let mut errors: Vec<Fault> =
            if questions.is_empty() { vec![Fault { pointer, detail, choices: None }] } else { questions.into() };
        errors.iter_mut().for_each(|fault| fault.detail = shortened(&fault.detail, LONGEST_DETAIL));
        let in_words = |Fault { pointer, detail, .. }: &Fault| match pointer.is_empty() {
            true => detail.clone(),
            false => format!("{pointer}: {detail}"),
        };
        let (status, name) = status_and_name(code);
        Self {
            r#type: format!("urn:lundberg:problem:{name}"),
            title: name[..1].to_uppercase() + &name[1..].replace('_', " "),
            status,
            detail: errors.iter().map(in_words).collect::<Vec<_>>().join(". "),
            code,
            errors,
        }
    }
}

impl Problem {
    /// The code and the detail, for a cell of a table or a line on a terminal.
    pub fn in_one_line(&self) -> String {
        format!("{}: {}", status_and_name(self.code).1, self.detail)
    }
}
