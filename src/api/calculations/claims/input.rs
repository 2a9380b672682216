//! A claims history on the wire: amounts in JSON or an uploaded file.

use serde::Deserialize;
use utoipa::ToSchema;

use super::summary::ClaimsSummary;
use crate::api::calculation::Context;
use crate::api::calculations::table::{DateOrder, DecimalMark, NameOrPosition, locate};
use crate::api::decode::packed;
use crate::error::{Error, Result, Warning};
use crate::insurance::claims::fit::{Family, Fit, Fitting, Ranking};
use crate::insurance::claims::{History, Inflation, Observation, Preview, Term, Terms, file};
use crate::tabular::{self, Selector};

/// A claims history: `amounts` and `period`, or how to read the uploaded file.
#[derive(Debug, Default, Deserialize, ToSchema)]
pub(in crate::api::calculations) struct Claims {
    /// The size of each claim, in money. Leave it out when a file is uploaded.
    #[schema(extensions(("x-packed" = json!(true))))]
    #[serde(default, deserialize_with = "packed::optional_numbers")]
    amounts: Option<Vec<f64>>,
    /// The calendar year of each of `amounts`, for `inflation` and for `claims/read`.
    #[schema(value_type = Option<Vec<i32>>)]
    years: Option<Vec<f64>>,
    /// How long claims were observed, in years. For a file it is otherwise taken from the dates.
    #[schema(exclusive_minimum = 0)]
    period: Option<f64>,
    /// The file's column of amounts, if several hold numbers.
    column: Option<NameOrPosition>,
    /// The file's column of dates or years, if several hold them.
    date_column: Option<NameOrPosition>,
    /// The order of day, month and year, if the file's dates read two ways.
    date_order: Option<DateOrder>,
    /// The file's decimal mark, if its amounts read two ways, as 1,234 does.
    decimal: Option<DecimalMark>,
    /// The workbook's sheet, if several hold amounts; `*` for all that have the same header.
    sheet: Option<NameOrPosition>,
    /// What becomes of the file's negative amounts, if it has any.
    negative: Option<NegativeAmounts>,
    /// The file's column of claim numbers. Rows with the same number are one claim, summed, at its first date.
    claim_column: Option<NameOrPosition>,
    /// The file's column that says how many claims each row stands for.
    count_column: Option<NameOrPosition>,
    /// A yearly rate, compounded, that brings each amount to the year of the last claim; a decimal.
    #[schema(minimum = -0.5, maximum = 1)]
    inflation: Option<f64>,
    /// A loss is seen only from this amount up. For `claims/fit` and `claims/tail`.
    deductible: Option<PolicyTerm>,
    /// An amount at this limit means "at least". It is on the same basis as the amounts. For `claims/fit` and
    /// `claims/tail`.
    limit: Option<PolicyTerm>,
    /// Whether the amounts and limits have had the deductible taken off. They are otherwise from the ground up.
    #[serde(default)]
    #[schema(default = false)]
    net_of_deductible: bool,
}

/// `drop` leaves a negative row out, `net` takes it off the other rows of its claim, and `absolute` ignores its sign.
#[derive(Debug, Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum NegativeAmounts {
    Drop,
    Net,
    Absolute,
}

/// A deductible or a limit.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(untagged)]
enum PolicyTerm {
    /// The same for every claim, in money.
    All(f64),
    /// The name of the file's column that holds it.
    Column(String),
    /// One for each of `amounts`, in money.
    Each(Vec<f64>),
}

impl From<PolicyTerm> for Term {
    fn from(term: PolicyTerm) -> Self {
        match term {
            PolicyTerm::All(value) => Self::All(value),
            PolicyTerm::Column(name) => Self::Column(Selector::Name(name)),
            PolicyTerm::Each(values) => Self::Each(values),
        }
    }
}

/// A history that is ready for use.
pub(in crate::api::calculations) struct Observed {
    /// At least one, all positive and finite, in rising order so that the order of rows changes no result.
    pub amounts: Vec<f64>,
    pub warnings: Vec<Warning>,
    pub summary: ClaimsSummary,
    /// Of the family that was asked for.
    pub fit: Option<Fit>,
}

impl Observed {
    fn of(mut history: History, context: &Context<'_>) -> Self {
        let (summary, warnings) = (ClaimsSummary::of(&history, context), std::mem::take(&mut history.warnings));
        Self { amounts: history.into_amounts(), warnings, summary, fit: None }
    }

    /// The period in years, for a calculation that cannot do without it.
    pub fn period(&self) -> Result<f64> {
        let detail = "give the number of years over which these claims were observed; no dates show it";
        self.summary.period.ok_or_else(|| Error::invalid("claims.period", detail))
    }
}

impl Claims {
    /// Reads the request's `claims` field and the upload. Errors name fields of the whole request.
    pub fn observe(self, family: Option<Family>, context: &Context<'_>) -> Result<Observed> {
        let mut history = self.history(0.0, context)?;
        let Some(family) = family else { return Ok(Observed::of(history, context)) };
        let Ranking { mut fits, unfitted, warnings } = Fitting::new(&[family], 0.0)?.rank(&history, context.budget)?;
        if let Some((_, why)) = unfitted.first() {
            return Err(Error::no_solution("family", format!("it has no fit: {why}; choose another, or leave it out")));
        }
        history.warnings.extend(warnings);
        Ok(Observed { fit: fits.pop(), ..Observed::of(history, context) })
    }

    /// Whether the request says anything of amounts or a period, or has a file.
    pub fn is_given(&self, context: &Context<'_>) -> bool {
        self.amounts.is_some() || self.period.is_some() || context.file.is_some()
    }

    /// With claims that were found in some other way.
    pub fn found(self, amounts: Vec<f64>, period: f64) -> Self {
        Self { amounts: Some(amounts), period: Some(period), ..self }
    }

    /// The history, with claims below `threshold` left out, for a route that cannot allow for deductibles and limits.
    pub(super) fn history(self, threshold: f64, context: &Context<'_>) -> Result<History> {
        let terms = [
            ("claims.deductible", self.deductible.is_some()),
            ("claims.limit", self.limit.is_some()),
            ("claims.net_of_deductible", self.net_of_deductible),
        ];
        if let Some((field, _)) = terms.into_iter().find(|(_, is_given)| *is_given) {
            let detail = "this route takes the amounts as they are, and cannot allow for deductibles or limits; \
                fit a size with /v1/claims/fit or /v1/claims/tail, and use that in a model";
            return Err(Error::unsupported(field, detail));
        }
        self.history_with_covers(threshold, context)
    }

    /// The same for a route that allows for [`History::covers`].
    pub(super) fn history_with_covers(self, threshold: f64, context: &Context<'_>) -> Result<History> {
        let read = |file: &[u8], options: &file::Options, observation| Preview {
            columns: Vec::new(),
            history: History::read(file, options, observation, context.budget),
        };
        self.receive(threshold, context, read).history
    }

    /// What was understood, even of a file that is refused.
    pub(super) fn preview(self, context: &Context<'_>) -> Preview {
        self.receive(0.0, context, |file, options, observation| {
            History::preview(file, options, observation, context.budget)
        })
    }

    fn receive(
        mut self,
        threshold: f64,
        context: &Context<'_>,
        read: impl FnOnce(&[u8], &file::Options, Observation) -> Preview,
    ) -> Preview {
        let alone = |history| Preview { columns: Vec::new(), history };
        let Preview { columns, history } = match (self.observation(threshold), self.amounts.take(), context.file) {
            (Err(error), ..) => alone(Err(error)),
            (Ok(observation), None, Some(file)) => read(file, &self.file_options(), observation),
            (Ok(observation), Some(amounts), None) => {
                alone(self.refuse_file_options().and_then(|()| History::listed(amounts, observation, context.budget)))
            }
            (_, Some(_), Some(_)) => alone(Err(Error::invalid("amounts", "give amounts or a file, not both"))),
            (_, None, None) => {
                let detail = "give the amounts here, or upload a file as multipart/form-data in a part named `file`";
                alone(Err(Error::invalid("amounts", detail)))
            }
        };
        Preview { columns, history: history.map_err(|error| locate(error, "claims")) }
    }

    fn observation(&mut self, threshold: f64) -> Result<Observation> {
        let [deductible, limit] = [self.deductible.take(), self.limit.take()].map(|term| term.map(Term::from));
        let terms = Terms { deductible, limit, net_of_deductible: self.net_of_deductible };
        let inflation = self.inflation.map(Inflation::new).transpose()?;
        Ok(Observation { period: self.period, threshold, terms, inflation, years: self.years.take() })
    }

    fn refuse_file_options(&self) -> Result<()> {
        let options = [
            ("column", self.column.is_some()),
            ("date_column", self.date_column.is_some()),
            ("date_order", self.date_order.is_some()),
            ("decimal", self.decimal.is_some()),
            ("sheet", self.sheet.is_some()),
            ("negative", self.negative.is_some()),
            ("claim_column", self.claim_column.is_some()),
            ("count_column", self.count_column.is_some()),
        ];
        let given = options.into_iter().find(|(_, is_given)| *is_given);
        given.map_or(Ok(()), |(name, _)| {
            Err(Error::invalid(name, "this applies only to an uploaded file; leave it out"))
        })
    }

    fn file_options(self) -> file::Options {
        let [column, date_column, sheet] = [self.column, self.date_column, self.sheet].map(|it| it.map(Selector::from));
        let (decimal, date_order) = (self.decimal.map(Into::into), self.date_order.map(Into::into));
        let [claim_column, count_column] = [self.claim_column, self.count_column].map(|it| it.map(Selector::from));
        let negative = self.negative.map(|negative| match negative {
            NegativeAmounts::Drop => file::Negative::Drop,
            NegativeAmounts::Net => file::Negative::Net,
            NegativeAmounts::Absolute => file::Negative::Absolute,
        });
        file::Options {
            column,
            date_column,
            claim_column,
            count_column,
            negative,
            form: tabular::Options { sheet, decimal, date_order },
        }
    }
}
