//! What was read of a claims history, as every reply with one has it.

use serde::Serialize;
use utoipa::ToSchema;

use crate::api::calculation::Context;
use crate::api::calculations::table::NameOrPosition;
use crate::insurance::claims::{History, Reason, file};
use crate::tabular::Place;

/// The claims that were used.
#[derive(Debug, Serialize, ToSchema)]
pub(in crate::api::calculations) struct ClaimsSummary {
    /// How many claims were counted.
    count: usize,
    /// How long they were observed, in years; null if neither given nor shown by dates.
    pub(super) period: Option<f64>,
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
    /// The workbook's sheet that was read, or `*` for several.
    #[serde(skip_serializing_if = "Option::is_none")]
    sheet: Option<String>,
    /// The sheets that were read as one table.
    #[serde(skip_serializing_if = "Option::is_none")]
    sheets: Option<Vec<String>>,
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
    /// How many rows were added to an earlier one of the same claim, with `claim_column`.
    #[serde(skip_serializing_if = "Option::is_none")]
    merged_rows: Option<usize>,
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
    /// Its sheet, where several are read.
    #[serde(skip_serializing_if = "Option::is_none")]
    sheet: Option<String>,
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
    Negative,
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

impl ClaimsSummary {
    pub(super) fn of(history: &History, context: &Context<'_>) -> Self {
        let source = history.source.as_ref();
        let dates = source.and_then(|source| source.dates.as_ref());
        let stack = source.and_then(|source| source.stack.as_ref());
        let row = |&(place, reason): &(usize, Reason)| LeftOutRow {
            line: source.is_some().then_some(Place::of(place).line),
            sheet: stack.zip(Place::of(place).sheet).map(|(stack, sheet)| stack.names[sheet].clone()),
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
            sheets: stack.map(|stack| stack.read.iter().map(|&sheet| stack.names[sheet].clone()).collect()),
            column: source.map(|source| source.column.clone().into()),
            date_column: dates.and_then(|(_, column)| column.clone()).map(Into::into),
            first_date: dates.map(|(span, _)| span.first.to_string()),
            last_date: dates.map(|(span, _)| span.last.to_string()),
            merged_rows: source.and_then(|source| source.merged_rows),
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
            Reason::Negative => Self::Negative,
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
