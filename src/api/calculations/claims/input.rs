//! A claims history on the wire: amounts in JSON or an uploaded file, and the summary that goes back.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::table::{DateOrder, DecimalMark, NameOrPosition, locate};
use crate::api::calculation::Context;
use crate::error::{Error, Result, Warning};
use crate::insurance::claims::{History, Observation, Reason, Term, Terms, file};
use crate::tabular::{self, Selector};

/// A claims history: `amounts` and `period`, or how to read the uploaded file.
#[derive(Debug, Default, Deserialize, ToSchema)]
pub(in crate::api::calculations) struct Claims {
    /// The size of each claim, in money. Leave it out when a file is uploaded.
    amounts: Option<Vec<f64>>,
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
    /// The workbook's sheet, if several hold amounts.
    sheet: Option<NameOrPosition>,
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

/// The claims that were used.
#[derive(Debug, Serialize, ToSchema)]
pub(in crate::api::calculations) struct ClaimsSummary {
    /// How many claims were counted.
    count: usize,
    /// How long they were observed, in years; null if neither given nor shown by dates.
    period: Option<f64>,
    /// Claims a year; null without a period.
    rate: Option<f64>,
    /// The mean claim, in money.
    mean: f64,
    /// The largest claim, in money.
    max: f64,
    /// How many claims are at their limit, if a deductible or a limit was given.
    #[serde(skip_serializing_if = "Option::is_none")]
    at_limit: Option<usize>,
    /// Where the period comes from.
    period_from: Option<PeriodBasis>,
    /// The workbook's sheet that was read.
    #[serde(skip_serializing_if = "Option::is_none")]
    sheet: Option<String>,
    /// The file's column of amounts.
    #[serde(skip_serializing_if = "Option::is_none")]
    column: Option<NameOrPosition>,
    /// The file's column that gave the period.
    #[serde(skip_serializing_if = "Option::is_none")]
    date_column: Option<NameOrPosition>,
    /// The earliest date in that column, as year-month-day.
    #[serde(skip_serializing_if = "Option::is_none")]
    first_date: Option<String>,
    /// The latest date in that column, as year-month-day.
    #[serde(skip_serializing_if = "Option::is_none")]
    last_date: Option<String>,
    /// How many rows were left out.
    left_out_count: usize,
    /// The rows left out, in order, up to the limit on points.
    left_out: Vec<LeftOutRow>,
}

/// A row that is not counted as a claim.
#[derive(Debug, Serialize, ToSchema)]
struct LeftOutRow {
    /// Its line in the file or row in the sheet, counted from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<usize>,
    /// Its index in `amounts`, counted from 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    index: Option<usize>,
    /// Why it is left out.
    reason: LeftOutReason,
}

/// Why a row is not counted as a claim.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum LeftOutReason {
    Empty,
    Zero,
    Total,
    Heading,
    Comment,
    BelowThreshold,
    BelowDeductible,
}

/// Where the period comes from: the request, or the whole years, months or days that the dates span.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum PeriodBasis {
    Request,
    Years,
    Months,
    Days,
}

/// A history that is ready for use.
pub(in crate::api::calculations) struct Observed {
    /// At least one, all positive and finite, in rising order so that the order of rows changes no result.
    pub amounts: Vec<f64>,
    pub warnings: Vec<Warning>,
    pub summary: ClaimsSummary,
}

impl Observed {
    fn of(mut history: History, context: &Context<'_>) -> Self {
        let (summary, warnings) = (ClaimsSummary::of(&history, context), std::mem::take(&mut history.warnings));
        Self { amounts: history.into_amounts(), warnings, summary }
    }

    /// The period in years, for a calculation that cannot do without it.
    pub fn period(&self) -> Result<f64> {
        let detail = "give the number of years over which these claims were observed; no dates show it";
        self.summary.period.ok_or_else(|| Error::invalid("claims.period", detail))
    }
}

impl Claims {
    /// Reads the request's `claims` field and the upload. Errors name fields of the whole request.
    pub fn observe(self, context: &Context<'_>) -> Result<Observed> {
        Ok(Observed::of(self.history(0.0, context)?, context))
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
    pub(super) fn history_with_covers(mut self, threshold: f64, context: &Context<'_>) -> Result<History> {
        let [deductible, limit] = [self.deductible.take(), self.limit.take()].map(|term| term.map(Term::from));
        let terms = Terms { deductible, limit, net_of_deductible: self.net_of_deductible };
        let observation = Observation { period: self.period, threshold, terms };
        let history = match (self.amounts.take(), context.file) {
            (Some(amounts), None) => {
                self.refuse_file_options().and_then(|()| History::listed(amounts, observation, context.budget))
            }
            (None, Some(file)) => History::read(file, &self.file_options(), observation, context.budget),
            (Some(_), Some(_)) => Err(Error::invalid("amounts", "give amounts or a file, not both")),
            (None, None) => {
                let detail = "give the amounts here, or upload a file as multipart/form-data in a part named `file`";
                Err(Error::invalid("amounts", detail))
            }
        };
        history.map_err(|error| locate(error, "claims"))
    }

    fn refuse_file_options(&self) -> Result<()> {
        let options = [
            ("column", self.column.is_some()),
            ("date_column", self.date_column.is_some()),
            ("date_order", self.date_order.is_some()),
            ("decimal", self.decimal.is_some()),
            ("sheet", self.sheet.is_some()),
        ];
        let given = options.into_iter().find(|(_, is_given)| *is_given);
        given.map_or(Ok(()), |(name, _)| {
            Err(Error::invalid(name, "this applies only to an uploaded file; leave it out"))
        })
    }

    fn file_options(self) -> file::Options {
        let [column, date_column, sheet] = [self.column, self.date_column, self.sheet].map(|it| it.map(Selector::from));
        let (decimal, date_order) = (self.decimal.map(Into::into), self.date_order.map(Into::into));
        file::Options { column, date_column, form: tabular::Options { sheet, decimal, date_order } }
    }
}

impl ClaimsSummary {
    pub(super) fn of(history: &History, context: &Context<'_>) -> Self {
        let source = history.source.as_ref();
        let dates = source.and_then(|source| source.dates.as_ref());
        let row = |&(place, reason): &(usize, Reason)| LeftOutRow {
            line: source.is_some().then_some(place),
            index: source.is_none().then_some(place),
            reason: reason.into(),
        };
        Self {
            count: history.amounts().len(),
            period: history.period().map(|(years, _)| years),
            rate: history.rate(),
            mean: history.mean(),
            max: history.largest(),
            at_limit: history.covers().map(|covers| {
                covers.iter().zip(history.amounts()).filter(|(cover, amount)| cover.censors(**amount)).count()
            }),
            period_from: history.period().map(|(_, basis)| basis.into()),
            sheet: source.and_then(|source| source.sheet.clone()),
            column: source.map(|source| source.column.clone().into()),
            date_column: dates.map(|(_, column)| column.clone().into()),
            first_date: dates.map(|(span, _)| span.first.to_string()),
            last_date: dates.map(|(span, _)| span.last.to_string()),
            left_out_count: history.left_out.len(),
            left_out: history.left_out.iter().take(context.budget.limits.max_points).map(row).collect(),
        }
    }
}

impl From<Reason> for LeftOutReason {
    fn from(reason: Reason) -> Self {
        match reason {
            Reason::Empty => Self::Empty,
            Reason::Zero => Self::Zero,
            Reason::Total => Self::Total,
            Reason::Heading => Self::Heading,
            Reason::Comment => Self::Comment,
            Reason::BelowThreshold => Self::BelowThreshold,
            Reason::BelowDeductible => Self::BelowDeductible,
        }
    }
}

impl From<file::PeriodBasis> for PeriodBasis {
    fn from(basis: file::PeriodBasis) -> Self {
        match basis {
            file::PeriodBasis::Request => Self::Request,
            file::PeriodBasis::Years => Self::Years,
            file::PeriodBasis::Months => Self::Months,
            file::PeriodBasis::Days => Self::Days,
        }
    }
}
