//! Why a calculation was refused, and what a caller should know about one that was not.

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A value is missing, out of range, or at odds with another.
    Invalid,
    /// A file reads two ways.
    Ambiguous,
    /// A file is broken.
    Damaged,
    /// A file is of a kind that is not read.
    UnknownFormat,
    /// The method cannot serve the model.
    Unsupported,
    /// The quantity is infinite, or the equation has no root.
    NoSolution,
    /// Past a limit of size or work.
    Limit,
    /// The work was cancelled.
    Stopped,
}

/// A refusal that names the value at fault.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Error {
    pub kind: Kind,
    /// A path from the arguments of the function that refused, such as `shape` or `components[2].shape`.
    /// It is empty if no one value is at fault.
    pub field: String,
    /// What is wrong and what to do about it.
    pub detail: String,
    /// Everything that an ambiguous file leaves open. `field` and `detail` are those of the first.
    pub questions: Box<[Question]>,
}

/// Something that a file leaves open, and that an option settles.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Question {
    /// The option, named as an error's field is.
    pub field: String,
    pub detail: String,
    /// The values of the option that would settle it.
    pub choices: Vec<Choice>,
}

/// One answer to a [`Question`].
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Choice {
    Text(String),
    /// Of a column or sheet with no name of its own, counted from 1.
    Position(usize),
}

impl From<&str> for Choice {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

/// Gathers what a file leaves open, so that it is all asked at once.
#[derive(Debug, Default)]
pub(crate) struct Questions(Vec<Question>);

impl Questions {
    /// The value, or None if it hangs on a question, which is kept. Any other error is passed on.
    pub fn defer<T>(&mut self, outcome: Result<T>) -> Result<Option<T>> {
        match outcome {
            Err(error) if !error.questions.is_empty() => {
                error.questions.into_iter().for_each(|question| self.add(question));
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }

    /// Each option is asked for once.
    pub fn add(&mut self, question: Question) {
        if self.0.iter().all(|earlier| earlier.field != question.field) {
            self.0.push(question);
        }
    }

    /// Refuses the file if anything is open.
    pub fn close(self) -> Result<()> {
        let Some(first) = self.0.first() else { return Ok(()) };
        let error = Error::new(Kind::Ambiguous, &first.field, &first.detail);
        Err(Error { questions: self.0.into(), ..error })
    }
}

impl Error {
    pub fn new(kind: Kind, field: impl Into<String>, detail: impl Into<String>) -> Self {
        Self { kind, field: field.into(), detail: detail.into(), questions: Box::default() }
    }

    /// The refusal of a file that reads two ways until the option `field` is set to one of `choices`.
    pub fn ambiguous(field: &str, detail: String, choices: impl IntoIterator<Item = impl Into<Choice>>) -> Self {
        let error = Self::new(Kind::Ambiguous, field, &detail);
        let choices = choices.into_iter().map(Into::into).collect();
        Self { questions: [Question { field: field.into(), detail, choices }].into(), ..error }
    }

    pub fn invalid(field: impl Into<String>, detail: impl Into<String>) -> Self {
        Self::new(Kind::Invalid, field, detail)
    }

    pub fn unsupported(field: impl Into<String>, detail: impl Into<String>) -> Self {
        Self::new(Kind::Unsupported, field, detail)
    }

    pub fn no_solution(field: impl Into<String>, detail: impl Into<String>) -> Self {
        Self::new(Kind::NoSolution, field, detail)
    }

    pub fn limit(field: impl Into<String>, detail: impl Into<String>) -> Self {
        Self::new(Kind::Limit, field, detail)
    }

    /// Inputs that are each in range but together leave the range of a double.
    pub fn overflow(field: impl Into<String>) -> Self {
        Self::no_solution(
            field,
            "the calculation left the range of double precision; \
             look for an input that is far too large or too small for the others",
        )
    }

    /// The same error, for a caller that knows the refused value as `parent`.
    pub fn within(mut self, parent: &str) -> Self {
        for field in self.questions.iter_mut().map(|question| &mut question.field).chain([&mut self.field]) {
            let joint = if field.is_empty() || field.starts_with('[') || parent.is_empty() { "" } else { "." };
            *field = format!("{parent}{joint}{field}");
        }
        self
    }
}

/// [`Error::within`] for results.
pub(crate) trait Within: Sized {
    fn within(self, parent: &str) -> Self;

    /// Within `list[index]`.
    fn within_item(self, list: &str, index: usize) -> Self;
}

impl<T> Within for Result<T> {
    fn within(self, parent: &str) -> Self {
        self.map_err(|error| error.within(parent))
    }

    fn within_item(self, list: &str, index: usize) -> Self {
        self.map_err(|error| error.within(&format!("{list}[{index}]")))
    }
}

/// Refuses `field` as invalid unless `holds`.
pub(crate) fn require(holds: bool, field: &str, detail: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::invalid(field, detail)) }
}

/// Something that limits how far the result can be trusted.
#[derive(Debug, Clone, PartialEq)]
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_caller_adds_its_own_name_for_the_value() {
        let shape: Result<()> = Err(Error::invalid("shape", ""));
        let nested = shape.within_item("components", 2).within("size").unwrap_err();
        assert_eq!(nested.field, "size.components[2].shape");
        assert_eq!(Error::invalid("[1][0]", "").within("correlation").field, "correlation[1][0]");
        assert_eq!(Error::overflow("").within("model").field, "model");
    }
}
