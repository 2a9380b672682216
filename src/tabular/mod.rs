//! From the bytes of a file to typed cells: formats, encodings, numbers, dates and headers.
//!
//! [`open`] tells the format and gives a [`Table`] of rows. [`Header::find`] parts titles and header from the records,
//! in a sample of the first rows. One pass then feeds cells to a [`NumberColumn`] or a [`DateColumn`], which settle the
//! decimal mark and the order of day and month. Nothing here knows what a row means: the caller says what little is
//! needed in [`Expected`].
//!
//! An error names the [`FILE`], or the option that would settle it: `sheet`, `decimal` or `date_order`.

mod cell;
mod date;
mod date_column;
mod delimited;
mod encoding;
mod header;
mod number;
mod number_column;
mod profile;
mod selector;
mod table;
pub(crate) mod words;
mod workbook;

use std::fmt::Display;

use crate::budget::Budget;
use crate::error::{Error, Result};
use delimited::Delimited;

pub(crate) use cell::{Cell, Row};
pub(crate) use date::DateOrder;
pub(crate) use date_column::{DateColumn, Span};
pub(crate) use header::Header;
pub(crate) use number::{Decimal, Number, is_blank};
pub(crate) use number_column::NumberColumn;
pub(crate) use profile::{Content, Profile, are_compact_dates, are_years, is_counter};
pub(crate) use selector::Selector;
pub(crate) use table::Table;

/// The field that an error names when the fault is in the file itself.
pub(crate) const FILE: &str = "file";

/// What the owner of a file has settled about its form.
#[derive(Debug, Default)]
pub(crate) struct Options {
    pub sheet: Option<Selector>,
    pub decimal: Option<Decimal>,
    pub date_order: Option<DateOrder>,
}

/// What the caller is looking for, as far as that decides how the bytes are split.
pub(crate) struct Expected<'a> {
    /// What one row stands for, as in "put one … on each line".
    pub record: &'static str,
    /// What the wanted sheet has, as in "several sheets hold …".
    pub contents: &'static str,
    /// Whether a line such as `12,5` is sure to be two cells.
    pub has_several_columns: bool,
    /// Whether a heading is one that would stand over a lone column of numbers.
    pub is_lone_heading: fn(&str) -> bool,
    /// Whether a sheet that begins with these rows is one that is wanted.
    pub is_on_sheet: &'a dyn Fn(&[Row]) -> bool,
}

/// Opens delimited text, or one sheet of a workbook. The format is told by the content.
pub(crate) fn open<'a>(
    file: &'a [u8],
    options: &Options,
    expected: &Expected<'_>,
    budget: &'a Budget,
) -> Result<Box<dyn Table + 'a>> {
    if file.starts_with(b"PK\x03\x04") {
        return Ok(Box::new(workbook::open(file, options.sheet.as_ref(), expected, budget)?));
    }
    if options.sheet.is_some() {
        return Err(Error::invalid("sheet", "this file is text and has no sheets; leave `sheet` out"));
    }
    Ok(Box::new(Delimited::sniff(encoding::decode(file)?, options.decimal, expected)?))
}

pub(crate) fn bad_line(line: usize, detail: &str) -> Error {
    Error::invalid(FILE, format!("line {line}: {detail}"))
}

/// The first few of `items`, for a message.
pub(crate) fn listed(items: impl IntoIterator<Item = impl Display>) -> String {
    const MOST: usize = 12;
    let mut items = items.into_iter();
    let shown: Vec<String> = items.by_ref().take(MOST).map(|item| item.to_string()).collect();
    match items.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The rows of a file whose reader expects nothing in particular.
    pub(super) fn rows(file: impl AsRef<[u8]>) -> Result<Vec<Row>> {
        let expected = Expected {
            record: "item",
            contents: "items",
            has_several_columns: false,
            is_lone_heading: |_| false,
            is_on_sheet: &|rows| rows.len() > 1,
        };
        open(file.as_ref(), &Options::default(), &expected, &Budget::default())?.sample()
    }

    /// The same, with `|` between cells.
    pub(super) fn lines(file: impl AsRef<[u8]>) -> Vec<String> {
        let line = |row: &Row| row.cells.iter().map(Cell::to_string).collect::<Vec<_>>().join("|");
        rows(file).unwrap().iter().map(line).collect()
    }
}
