//! A failure as the contract has it: a code, and the JSON pointer of the field at fault.

use std::panic::{AssertUnwindSafe, catch_unwind};

use serde::Serialize;
use utoipa::ToSchema;

use crate::budget::{Budget, Stop};
use crate::error::{Choice, Error, Kind, Question};

pub(crate) type Result<T, E = Failure> = std::result::Result<T, E>;

/// The most items of one list whose faults are told at once.
pub(super) const MOST_FAULTS: usize = 50;
/// The most characters of a caller's own name for a field that a pointer repeats.
const LONGEST_STEP: usize = 64;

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
    /// Everything that an ambiguous file leaves open, or every faulty item of a list. `pointer` and `detail` are those of the first.
    pub questions: Box<[Fault]>,
}

/// One field at fault, or one question about a file.
#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
pub(crate) struct Fault {
    /// The JSON pointer of the field; empty for the request as a whole.
    pub pointer: String,
    /// What is wrong with it.
    pub detail: String,
    /// For a question about a file, the values of the field that would settle it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub choices: Option<Vec<Answer>>,
}

/// One answer to a question about a file.
#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
#[serde(untagged)]
#[schema(as = FileAnswer)]
pub(crate) enum Answer {
    /// A name or a setting.
    Text(String),
    /// The position of a column or sheet, counted from 1.
    Position(usize),
}

impl From<Question> for Fault {
    fn from(Question { field, detail, choices }: Question) -> Self {
        let answer = |choice| match choice {
            Choice::Text(text) => Answer::Text(text),
            Choice::Position(position) => Answer::Position(position),
        };
        Self { pointer: pointer_to(&field), detail, choices: Some(choices.into_iter().map(answer).collect()) }
    }
}

impl Failure {
    pub fn new(code: Code, pointer: impl Into<String>, detail: impl Into<String>) -> Self {
        Self { code, pointer: pointer.into(), detail: detail.into(), questions: Box::default() }
    }

    pub fn invalid(pointer: impl Into<String>, detail: impl Into<String>) -> Self {
        Self::new(Code::InvalidInput, pointer, detail)
    }

    pub fn limit(pointer: impl Into<String>, detail: impl Into<String>) -> Self {
        Self::new(Code::LimitExceeded, pointer, detail)
    }

    /// One failure that lists `failures`, which are the first of `count`. None if there are none.
    pub fn of_all(failures: Vec<Self>, count: usize) -> Option<Self> {
        let first = failures.first()?.clone();
        let fault = |Self { pointer, detail, .. }| Fault { pointer, detail, choices: None };
        let mut faults: Vec<Fault> = failures.into_iter().map(fault).collect();
        let unlisted = count - faults.len();
        if let Some(last) = faults.last_mut().filter(|_| unlisted > 0) {
            last.detail += &format!(". {unlisted} more are faulty too; at most {MOST_FAULTS} are listed");
        }
        Some(Self { questions: faults.into(), ..first })
    }

    /// Moves the pointer under `parent`, for a failure in a part of the request.
    pub fn within(mut self, parent: &str) -> Self {
        self.pointer.insert_str(0, parent);
        self.questions.iter_mut().for_each(|question| question.pointer.insert_str(0, parent));
        self
    }
}

/// A calculation's arguments have the names of its request's fields, so its error's path is a path in the request.
impl From<Error> for Failure {
    fn from(Error { kind, field, detail, questions }: Error) -> Self {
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
        Self { code, pointer: pointer_to(&field), detail, questions: questions.into_iter().map(Fault::from).collect() }
    }
}

/// The JSON pointer of a path such as `components[2].shape`.
pub(super) fn pointer_to(field: &str) -> String {
    field.split(['.', '[', ']']).filter(|step| !step.is_empty()).map(pointer_step).collect()
}

/// A key as one step of a JSON pointer (RFC 6901). One that is too long to be any field's is cut short.
pub(crate) fn pointer_step(key: &str) -> String {
    format!("/{}", shortened(key, LONGEST_STEP).replace('~', "~0").replace('/', "~1"))
}

/// The first `most` characters, and an ellipsis if there are more.
pub(super) fn shortened(text: &str, most: usize) -> String {
    text.char_indices().nth(most).map_or_else(|| text.into(), |(end, _)| format!("{}…", &text[..end]))
}

/// Does `work` on `budget`. A panic becomes a failure, since in a rayon job it would abort the process, and work that was
/// stopped for want of memory says so.
pub(crate) fn guarded<T>(budget: &Budget, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let outcome =
        budget.check().map_err(Failure::from).and_then(|()| catch_unwind(AssertUnwindSafe(work)).map_err(|_| bug())?);
    outcome.map_err(|failure| match budget.cause() {
        _ if failure.code == Code::Internal => failure,
        Some(Stop::Crowded) => {
            Failure::new(Code::Overloaded, "", "other requests hold the memory that this one needs; try again shortly")
        }
        Some(Stop::TooLarge(need)) => too_large(need, budget.most_memory()),
        Some(Stop::Cancelled | Stop::Outgrown) | None => failure,
    })
}

fn too_large(need: Option<(&str, usize)>, most: usize) -> Failure {
    let (most, advice) = (most / 1_000_000, "ask for less, or raise the service's --max-memory-bytes");
    let need = need.map_or("this needs more memory".into(), |(purpose, bytes)| {
        format!("with {purpose}, this needs at least {} MB of memory, which is more", bytes.div_ceil(1_000_000))
    });
    Failure::limit("", format!("{need} than the {most} MB that requests may take; {advice}"))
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
