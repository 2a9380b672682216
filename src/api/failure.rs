//! A failure as the contract has it: a code, and the JSON pointer of the field at fault.

use std::panic::{AssertUnwindSafe, catch_unwind};

use serde::Serialize;
use utoipa::ToSchema;

use crate::error::{Error, Kind};

pub(crate) type Result<T, E = Failure> = std::result::Result<T, E>;

/// The contract's failure codes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Code {
    MalformedRequest,
    Unauthorized,
    NotFound,
    MethodNotAllowed,
    BodyTooLarge,
    UnsupportedMediaType,
    InvalidInput,
    AmbiguousFile,
    Unsupported,
    NoSolution,
    LimitExceeded,
    Internal,
    Overloaded,
    DeadlineExceeded,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Failure {
    pub code: Code,
    /// Empty for the request as a whole.
    pub pointer: String,
    /// What is wrong and what to do about it.
    pub detail: String,
}

impl Failure {
    pub fn new(code: Code, pointer: impl Into<String>, detail: impl Into<String>) -> Self {
        Self { code, pointer: pointer.into(), detail: detail.into() }
    }

    pub fn invalid(pointer: impl Into<String>, detail: impl Into<String>) -> Self {
        Self::new(Code::InvalidInput, pointer, detail)
    }

    pub fn limit(pointer: impl Into<String>, detail: impl Into<String>) -> Self {
        Self::new(Code::LimitExceeded, pointer, detail)
    }

    /// Moves the pointer under `parent`, for a failure in a part of the request.
    pub fn within(mut self, parent: &str) -> Self {
        self.pointer.insert_str(0, parent);
        self
    }
}

/// A calculation's arguments have the names of its request's fields, so its error's path is a path in the request.
impl From<Error> for Failure {
    fn from(Error { kind, field, detail }: Error) -> Self {
        let code = match kind {
            Kind::Invalid => Code::InvalidInput,
            Kind::Ambiguous => Code::AmbiguousFile,
            Kind::Damaged => Code::MalformedRequest,
            Kind::UnknownFormat => Code::UnsupportedMediaType,
            Kind::Unsupported => Code::Unsupported,
            Kind::NoSolution => Code::NoSolution,
            Kind::Limit => Code::LimitExceeded,
            Kind::Stopped => Code::DeadlineExceeded,
        };
        Self { code, pointer: pointer_to(&field), detail }
    }
}

/// The JSON pointer of a path such as `components[2].shape`.
pub(super) fn pointer_to(field: &str) -> String {
    field.split(['.', '[', ']']).filter(|step| !step.is_empty()).map(pointer_step).collect()
}

/// A key as one step of a JSON pointer (RFC 6901).
pub(crate) fn pointer_step(key: &str) -> String {
    format!("/{}", key.replace('~', "~0").replace('/', "~1"))
}

/// Turns a panic into a failure. In a rayon job it would otherwise abort the process.
pub(crate) fn catching_panics<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(bug()))
}

pub(crate) fn bug() -> Failure {
    Failure::new(Code::Internal, "", "the calculation failed on a bug; please report this request")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_become_pointers() {
        assert_eq!(pointer_to(""), "");
        assert_eq!(pointer_to("model.losses[0].size.generator[12]"), "/model/losses/0/size/generator/12");
        assert_eq!(pointer_to("market.correlation[1][0]"), "/market/correlation/1/0");
    }
}
