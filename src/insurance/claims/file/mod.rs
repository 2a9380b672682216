//! What the cells of a claims file mean: which column is the amounts, which rows are totals, and what period it covers.
//!
//! The first rows settle the [`layout`], and one pass over all [`rows`] then reads the claims. What the file leaves
//! open is refused as ambiguous, naming the option that settles it.

mod columns;
mod layout;
mod names;
mod period;
mod rows;
#[cfg(test)]
mod tests;
mod totals;

use super::Terms;
use super::entries::Entries;
use crate::budget::Budget;
use crate::error::{Kind, Result, Warning};
use crate::tabular::{self, Expected, Row, Selector};
use layout::Layout;

pub(crate) use period::{Period, PeriodBasis};

/// What the owner of a claims file has settled about it.
#[derive(Debug, Default)]
pub(crate) struct Options {
    pub column: Option<Selector>,
    pub date_column: Option<Selector>,
    pub form: tabular::Options,
}

/// Where in a file the claims were found.
#[derive(Debug)]
pub(crate) struct Source {
    pub sheet: Option<String>,
    pub column: Selector,
    /// The period that the dates cover, and their column.
    pub dates: Option<(Period, Selector)>,
}

/// What a file held.
pub(super) struct Reading {
    pub entries: Entries,
    pub source: Source,
    pub warnings: Vec<Warning>,
}

/// Unless the caller `needs_dates`, they need not be readable.
pub(super) fn read(
    file: &[u8],
    options: &Options,
    terms: &Terms,
    needs_dates: bool,
    budget: &Budget,
) -> Result<Reading> {
    let has_amounts = |sample: &[Row]| match Layout::find(sample, None, options, terms) {
        Ok(layout) => layout.header.profiles[layout.amount].numbers > 1,
        Err(error) => error.kind == Kind::Ambiguous,
    };
    let expected = Expected {
        record: "claim",
        contents: "amounts",
        has_several_columns: options.date_column.is_some() || matches!(options.column, Some(Selector::Position(2..))),
        is_lone_heading: names::is_amount,
        is_on_sheet: &has_amounts,
    };
    let mut table = tabular::open(file, &options.form, &expected, budget)?;
    let layout = Layout::find(&table.sample()?, table.delimiter(), options, terms)?;
    rows::read(&mut *table, &layout, options, terms, needs_dates, budget)
}
