//! A claims history on the wire: amounts in JSON or an uploaded file, and the summary that goes back.

use std::collections::BTreeMap;

use rayon::slice::ParallelSliceMut;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::api::calculation::Context;
use crate::error::{Error, Result, Warning};
use crate::insurance::claims::file::{self, DateOrder, Decimal, Period, PeriodBasis, Selector};
use crate::insurance::claims::{Claim, History, Reason};

/// A claims history: `amounts` and `period`, or how to read the uploaded file.
#[derive(Debug, Default, Deserialize, ToSchema)]
pub(in crate::api::calculations) struct Claims {
    /// The size of each claim, in money. Leave it out when a file is uploaded.
    amounts: Option<Vec<f64>>,
    /// How long claims were observed, in years. For a file it is otherwise taken from the dates.
    #[schema(exclusive_minimum = 0)]
    period: Option<f64>,
    /// The file's column of amounts, if several hold numbers.
    column: Option<Selector>,
    /// The file's column of dates or years, if several hold them.
    date_column: Option<Selector>,
    /// The order of day, month and year, if the file's dates read two ways.
    date_order: Option<DateOrder>,
    /// The file's decimal mark, if its amounts read two ways, as 1,234 does.
    decimal: Option<Decimal>,
    /// The workbook's sheet, if several hold amounts.
    sheet: Option<Selector>,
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
    /// Where the period comes from.
    period_from: Option<PeriodBasis>,
    /// The workbook's sheet that was read.
    #[serde(skip_serializing_if = "Option::is_none")]
    sheet: Option<String>,
    /// The file's column of amounts.
    #[serde(skip_serializing_if = "Option::is_none")]
    column: Option<Selector>,
    /// The file's column that gave the period.
    #[serde(skip_serializing_if = "Option::is_none")]
    date_column: Option<Selector>,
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
    reason: Reason,
}

/// A history that is ready for use.
pub(in crate::api::calculations) struct Observed {
    /// At least one, all positive and finite, in rising order so that the order of rows changes no result.
    pub amounts: Vec<f64>,
    pub warnings: Vec<Warning>,
    pub summary: ClaimsSummary,
}

impl Observed {
    /// The period in years, for a calculation that cannot do without it.
    pub fn period(&self) -> Result<f64> {
        let detail = "give the number of years over which these claims were observed; no dates show it";
        self.summary.period.ok_or_else(|| Error::invalid("claims.period", detail))
    }
}

/// A history as it arrived.
#[derive(Default)]
struct Received {
    history: History,
    sheet: Option<String>,
    column: Option<Selector>,
    dates: Option<(Period, Selector)>,
    warnings: Vec<Warning>,
}

impl Claims {
    /// Reads the request's `claims` field and the upload. Pointers in errors are those of the whole request.
    pub fn observe(self, context: &Context<'_>) -> Result<Observed> {
        self.observe_from(0.0, context)
    }

    /// The same, with claims below `threshold` left out.
    pub(super) fn observe_from(mut self, threshold: f64, context: &Context<'_>) -> Result<Observed> {
        let period = self.period;
        let mut received = match (self.amounts.take(), context.file) {
            (Some(amounts), None) => self.listed(amounts, context)?,
            (None, Some(file)) => self.uploaded(file, context)?,
            (Some(_), Some(_)) => return Err(Error::invalid("claims.amounts", "give amounts or a file, not both")),
            (None, None) => {
                let detail = "give the amounts here, or upload a file as multipart/form-data in a part named `file`";
                return Err(Error::invalid("claims.amounts", detail));
            }
        };
        received.history.leave_out(|claim| match claim.amount {
            0.0 => Some(Reason::Zero),
            amount => (amount < threshold).then_some(Reason::BelowThreshold),
        });
        received.summarise(period, context)
    }

    fn listed(&self, amounts: Vec<f64>, context: &Context<'_>) -> Result<Received> {
        let file_options = [
            ("column", self.column.is_some()),
            ("date_column", self.date_column.is_some()),
            ("date_order", self.date_order.is_some()),
            ("decimal", self.decimal.is_some()),
            ("sheet", self.sheet.is_some()),
        ];
        if let Some((name, _)) = file_options.iter().find(|(_, given)| *given) {
            return Err(Error::invalid(
                format!("claims.{name}"),
                "this applies only to an uploaded file; leave it out",
            ));
        }
        let (count, most) = (amounts.len(), context.budget.limits.max_claims);
        if count > most {
            return Err(Error::limit("claims.amounts", format!("has {count} claims and the limit is {most}")));
        }
        if let Some(index) = amounts.iter().position(|&amount| amount < 0.0) {
            let detail = format!("must be at least 0, and is {}", amounts[index]);
            return Err(Error::invalid(format!("claims.amounts[{index}]"), detail));
        }
        let claims = amounts.into_iter().enumerate().map(|(place, amount)| Claim { place, amount }).collect();
        Ok(Received { history: History { claims, left_out: Vec::new() }, ..Received::default() })
    }

    fn uploaded(self, file: &[u8], context: &Context<'_>) -> Result<Received> {
        let Self { period, column, date_column, date_order, decimal, sheet, .. } = self;
        let options = file::Options { column, date_column, date_order, decimal, sheet, has_period: period.is_some() };
        let file::Reading { history, column, sheet, dates, warnings } = file::read(file, &options, context.budget)?;
        Ok(Received { history, sheet, column: Some(column), dates, warnings })
    }
}

impl Received {
    fn summarise(self, given_period: Option<f64>, context: &Context<'_>) -> Result<Observed> {
        let Self { history: History { claims, left_out }, sheet, column, dates, mut warnings } = self;
        let is_file = context.file.is_some();
        let mut amounts: Vec<f64> = claims.into_iter().map(|claim| claim.amount).collect();
        amounts.par_sort_unstable_by(f64::total_cmp);
        let Some(&max) = amounts.last() else {
            let why = if left_out.is_empty() { String::new() } else { format!(": {}", describe(&left_out)) };
            let field = if is_file { "file" } else { "claims.amounts" };
            return Err(Error::invalid(field, format!("there is no claim to work with{why}")));
        };
        if !left_out.is_empty() {
            warnings.push(Warning::new("rows_left_out", format!("{}; see claims.left_out", describe(&left_out))));
        }
        let row = |&(place, reason): &(usize, Reason)| LeftOutRow {
            line: is_file.then_some(place),
            index: (!is_file).then_some(place),
            reason,
        };
        let (count, (span, date_column)) = (amounts.len(), dates.unzip());
        let given = given_period.map(|years| (years, PeriodBasis::Request));
        let (period, period_from) = given.or(span.map(|span| (span.years, span.basis))).unzip();
        let summary = ClaimsSummary {
            count,
            period,
            rate: period.map(|years| count as f64 / years),
            mean: amounts.iter().sum::<f64>() / count as f64,
            max,
            period_from,
            sheet,
            column,
            date_column,
            first_date: span.map(|span| span.first.to_string()),
            last_date: span.map(|span| span.last.to_string()),
            left_out_count: left_out.len(),
            left_out: left_out.iter().take(context.budget.limits.max_points).map(row).collect(),
        };
        Ok(Observed { amounts, warnings, summary })
    }
}

fn describe(left_out: &[(usize, Reason)]) -> String {
    let mut counts = BTreeMap::new();
    left_out.iter().for_each(|(_, reason)| *counts.entry(*reason).or_insert(0) += 1);
    let parts: Vec<String> = counts.iter().map(|(reason, count)| format!("{count} {}", reason.in_words())).collect();
    format!("{} row(s) were left out ({})", left_out.len(), parts.join(", "))
}
