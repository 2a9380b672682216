//! Why a calculation was refused, and what a caller should know about one that was not.

use serde::Serialize;
use utoipa::ToSchema;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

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

/// A failure, with the JSON pointer of the field at fault (empty for the whole request).
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Error {
    pub code: Code,
    pub pointer: String,
    /// What is wrong and what to do about it.
    pub detail: String,
}

impl Error {
    pub fn new(code: Code, pointer: impl Into<String>, detail: impl Into<String>) -> Self {
        Self { code, pointer: pointer.into(), detail: detail.into() }
    }

    pub fn invalid(pointer: impl Into<String>, detail: impl Into<String>) -> Self {
        Self::new(Code::InvalidInput, pointer, detail)
    }

    pub fn unsupported(pointer: impl Into<String>, detail: impl Into<String>) -> Self {
        Self::new(Code::Unsupported, pointer, detail)
    }

    pub fn no_solution(pointer: impl Into<String>, detail: impl Into<String>) -> Self {
        Self::new(Code::NoSolution, pointer, detail)
    }

    pub fn limit(pointer: impl Into<String>, detail: impl Into<String>) -> Self {
        Self::new(Code::LimitExceeded, pointer, detail)
    }

    /// Inputs that are each in range but together leave the range of a double.
    pub fn overflow(pointer: impl Into<String>) -> Self {
        Self::no_solution(
            pointer,
            "the calculation left the range of double precision; \
             look for an input that is far too large or too small for the others",
        )
    }

    /// Moves the pointer under `parent`, for an error raised by a part of the request.
    pub fn within(mut self, parent: &str) -> Self {
        self.pointer.insert_str(0, parent);
        self
    }
}

/// [`Error::within`] for results.
pub(crate) trait Within {
    fn within(self, parent: &str) -> Self;
}

impl<T> Within for Result<T> {
    fn within(self, parent: &str) -> Self {
        self.map_err(|error| error.within(parent))
    }
}

/// Refuses the field at `pointer` as `invalid_input` unless `holds`.
pub(crate) fn require(holds: bool, pointer: &str, detail: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::invalid(pointer, detail)) }
}

/// Something that limits how far the result can be trusted.
#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
pub(crate) struct Warning {
    /// A stable name for the kind of warning, such as `tolerance_not_met`.
    pub code: &'static str,
    /// What happened and what to do about it.
    pub message: String,
}

impl Warning {
    pub fn new(code: &'static str, message: impl Into<String>) -> Self {
        Self { code, message: message.into() }
    }

    /// The warning for a relative error of `reached` where `asked` was wanted.
    pub fn tolerance_not_met(asked: f64, reached: f64) -> Self {
        let reached = if reached < 1.0 { format!("reached {reached:.1e}") } else { "left no certain digit".into() };
        Self::new(
            "tolerance_not_met",
            format!("a relative error of {asked:.1e} was asked for and the worst result {reached}; see abs_error"),
        )
    }
}
