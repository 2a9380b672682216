//! What the cells of a claims file mean: which column is the amounts, which rows are totals, and what period it covers.
//!
//! The first rows settle the [`layout`], one pass over all [`rows`] keeps the records, and [`reading`] makes claims of
//! them. Where the file leaves something open, the likeliest answer is taken so as to go on, and the file is then
//! refused as ambiguous with all its questions at once.

mod asides;
mod columns;
mod dating;
mod layout;
mod ledger;
mod names;
mod period;
mod reading;
mod rows;
mod survey;
#[cfg(test)]
mod tests;
mod totals;

use super::Terms;
use super::entries::Entries;
use crate::budget::Budget;
use crate::error::{Choice, Error, Kind, Questions, Result, Warning, require};
use crate::tabular::{self, Decimal, Expected, Row, Selector, Stack, Table};
use layout::Layout;
use period::{Dates, MOST_DATE_COLUMNS};

pub(crate) use period::{Period, PeriodBasis};
pub(crate) use survey::{Column, ColumnKind, Role};

/// What the owner of a claims file has settled about it.
#[derive(Debug, Default)]
pub(crate) struct Options {
    pub column: Option<Selector>,
    pub date_column: Option<Selector>,
    pub claim_column: Option<Selector>,
    pub count_column: Option<Selector>,
    pub negative: Option<Negative>,
    pub form: tabular::Options,
}

/// What becomes of a negative amount.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Negative {
    Drop,
    /// It is taken off the other rows of its claim.
    Net,
    Absolute,
}

/// Where in a file the claims were found.
#[derive(Debug)]
pub(crate) struct Source {
    pub sheet: Option<String>,
    pub stack: Option<Stack>,
    pub column: Selector,
    /// The period that the dates cover, and their column unless they are the names of sheets.
    pub dates: Option<(Period, Option<Selector>)>,
    /// How many rows were added to an earlier one of their claim, if that was asked for.
    pub merged_rows: Option<usize>,
}

pub(super) struct Request<'a> {
    pub options: &'a Options,
    pub terms: &'a Terms,
    pub needs_period: bool,
    pub is_inflated: bool,
    /// Whether each claim's year is welcome where it can be had without asking.
    pub wants_years: bool,
    pub budget: &'a Budget,
}

impl Request<'_> {
    fn reads_dates(&self) -> bool {
        self.needs_period || self.wants_years || self.is_inflated
    }
}

/// What a file held.
pub(super) struct Reading {
    pub entries: Entries,
    pub source: Source,
    pub warnings: Vec<Warning>,
}

/// Fills `columns` as far as it gets, whether or not the file is refused.
pub(super) fn read(file: &[u8], request: &Request<'_>, columns: &mut Vec<Column>) -> Result<Reading> {
    let is_both = request.options.claim_column.is_some() && request.options.count_column.is_some();
    require(
        !is_both,
        "count_column",
        "a row is either part of one claim or several claims; leave this or `claim_column` out",
    )?;
    let mut questions = Questions::default();
    let outcome = open(file, request, &mut questions)
        .and_then(|mut table| read_table(&mut *table, request, &mut questions, columns));
    match outcome {
        // A fault that a guess led to may go with the right answer.
        Err(error) if error.kind != Kind::Invalid => Err(error),
        outcome => questions.close().and(outcome),
    }
}

/// Where the sheet or the delimiter is open, goes on with the first of the choices.
fn open<'a>(file: &'a [u8], request: &Request<'a>, questions: &mut Questions) -> Result<Box<dyn Table + 'a>> {
    let Request { options, terms, budget, .. } = *request;
    let has_amounts = |sample: &[Row]| {
        let header = layout::header(sample, None, options);
        let layout = header.and_then(|it| Layout::find(it, None, options, terms, &mut Questions::default()).ok());
        layout.is_some_and(|layout| {
            let cells = &layout.header.profiles[layout.amount];
            cells.numbers + cells.formulas > 1 && layout.has_amounts
        })
    };
    let others = [&options.date_column, &options.claim_column, &options.count_column];
    let expected = Expected {
        record: "claim",
        contents: "amounts",
        has_several_columns: others.iter().any(|it| it.is_some())
            || matches!(options.column, Some(Selector::Position(2..))),
        is_lone_heading: names::is_amount,
        is_on_sheet: &has_amounts,
    };
    let mut form = options.form.clone();
    let error = match tabular::open(file, &form, &expected, budget) {
        Ok(table) => return Ok(table),
        Err(error) => error,
    };
    match error.questions.first().map(|question| (&*question.field, question.choices.first())) {
        Some(("sheet", Some(Choice::Text(name)))) => form.sheet = Some(Selector::Name(name.clone())),
        Some(("sheet", Some(&Choice::Position(position)))) => form.sheet = Some(Selector::Position(position)),
        _ => form.decimal = Some(Decimal::Comma),
    }
    questions.defer(Err::<(), Error>(error))?;
    tabular::open(file, &form, &expected, budget)
}

fn read_table(
    table: &mut dyn Table,
    request: &Request<'_>,
    questions: &mut Questions,
    columns: &mut Vec<Column>,
) -> Result<Reading> {
    let Request { options, terms, budget, .. } = *request;
    let sample = table.sample()?;
    let Some(mut header) = layout::header(&sample, table.delimiter(), options) else {
        *columns = survey::columns_of_words(&sample);
        let formula = sample.iter().find_map(|row| Some((row.line, row.cells.iter().find(|cell| cell.is_formula())?)));
        return Err(formula.map_or_else(columns::no_numbers, |(line, cell)| rows::uncalculated(line, cell)));
    };
    drop(sample);
    layout::deepen(&mut header, table, options, budget)?;
    *columns = survey::columns(&header);
    let layout = Layout::find(header, table.stack(), options, terms, questions)?;
    survey::assign(columns, &layout, None);
    let read = layout.dates.iter().filter(|_| request.reads_dates() && layout.dates.len() <= MOST_DATE_COLUMNS);
    let dates = read.map(|dating| Dates::new(dating, options.form.date_order)).collect();
    let records = rows::read(table, &layout, dates, budget)?;
    let reading = reading::settle(records, table, &layout, request, questions)?;
    let dates =
        reading.source.dates.as_ref().and_then(|(_, column)| column.as_ref()?.find(&layout.header.names, "").ok());
    survey::assign(columns, &layout, dates);
    Ok(reading)
}
