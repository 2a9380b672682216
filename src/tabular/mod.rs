//! From the bytes of a file to typed cells: formats, encodings, numbers, dates and headers.
//!
//! [`open`] unpacks the file, tells its format and gives a [`Table`] of rows. [`Header::find`] parts titles and header from the records,
//! in a sample of the first rows. One pass then feeds cells to a [`NumberColumn`] or a [`DateColumn`], which settle the
//! decimal mark and the order of day and month. Nothing here knows what a row means: the caller says what little is
//! needed in [`Expected`].
//!
//! An error names the [`FILE`], or the option that would settle it: `sheet`, `decimal` or `date_order`.

mod archive;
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
mod spaced;
mod table;
pub(crate) mod words;
mod workbook;

use std::borrow::Cow;
use std::fmt::Display;

use crate::budget::Budget;
use crate::error::{Error, Kind, Result};
use archive::Archive;
use delimited::Delimited;
use spaced::Spaced;
use workbook::{Sheets, Workbook};

pub(crate) use cell::{Cell, Row};
pub(crate) use date::{DateOrder, Dated, month_in};
pub(crate) use date_column::{DateColumn, Span};
pub(crate) use header::Header;
pub(crate) use number::{Decimal, Number, is_blank};
pub(crate) use number_column::NumberColumn;
pub(crate) use profile::{Content, Profile, are_compact_dates, are_years, is_counter};
pub(crate) use selector::Selector;
pub(crate) use table::{Place, Stack, Table};
#[cfg(test)]
pub(crate) use workbook::testing;

/// The field that an error names when the fault is in the file itself.
pub(crate) const FILE: &str = "file";
/// The name of a sheet that stands for all those with the same header.
const ALL_SHEETS: &str = "*";
/// A table may be packed in a zip or a gzip, and that once more.
const MOST_WRAPPINGS: usize = 2;
/// In bytes.
const LONGEST_LINE: usize = 1 << 20;

/// What the owner of a file has settled about its form.
#[derive(Debug, Clone, Default)]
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

/// Opens text, or the sheets of a workbook, packed or not. The format is told by the content.
pub(crate) fn open<'a>(
    file: &'a [u8],
    options: &Options,
    expected: &Expected<'_>,
    budget: &'a Budget,
) -> Result<Box<dyn Table + 'a>> {
    let (mut file, mut room) = (Cow::Borrowed(file), budget.limits.max_unpacked_bytes);
    for _ in 0..=MOST_WRAPPINGS {
        let sheets =
            |book| Ok(Box::new(Sheets::open(book, options.sheet.as_ref(), expected, budget)?) as Box<dyn Table>);
        let unpacked = match *file {
            [0xD0, 0xCF, 0x11, 0xE0, ..] => return sheets(Workbook::compound(&file, budget)?),
            [0x1F, 0x8B, ..] => archive::gunzip(&file, room, budget)?,
            [b'P', b'K', 3, 4, ..] => match Archive::open(file, budget)? {
                archive if Workbook::is_in(&archive) => return sheets(Workbook::zipped(archive, budget)?),
                archive => archive.only_file(room)?,
            },
            _ => return text(file, room, options, expected, budget),
        };
        room -= unpacked.len() as u64;
        file = unpacked.into();
    }
    Err(Error::limit(FILE, format!("the file is packed more than {MOST_WRAPPINGS} times over; unpack it")))
}

/// `room` is how many more bytes an unpacked file may take.
fn text<'a>(
    file: Cow<'a, [u8]>,
    room: u64,
    options: &Options,
    expected: &Expected<'_>,
    budget: &Budget,
) -> Result<Box<dyn Table + 'a>> {
    if options.sheet.as_ref().is_some_and(|sheet| *sheet != Selector::Name(ALL_SHEETS.into())) {
        return Err(Error::invalid("sheet", "this file is text and has no sheets; leave `sheet` out"));
    }
    budget.reserve("the file as plain text", encoding::copied_bytes(&file))?;
    let text = encoding::decode(file, room)?;
    if let Some(index) = text.split('\n').position(|line| line.len() > LONGEST_LINE) {
        let detail =
            format!("line {} is over {LONGEST_LINE} bytes long; put one {} on each line", index + 1, expected.record);
        return Err(Error::limit(FILE, detail));
    }
    Ok(match spaced::Columns::sniff(&text, expected) {
        Some(columns) => Box::new(Spaced { text, columns, record: expected.record }),
        None => Box::new(Delimited::sniff(text, options.decimal, expected)?),
    })
}

pub(crate) fn bad_line(line: usize, detail: &str) -> Error {
    Error::invalid(FILE, format!("line {}: {detail}", Place::of(line)))
}

/// The refusal of a workbook or an archive that cannot be read.
fn damaged(cause: impl Display) -> Error {
    let cause: String = cause.to_string().chars().take(200).collect();
    Error::new(
        Kind::Damaged,
        FILE,
        format!("this workbook or archive cannot be read ({cause}); save it again, or as CSV"),
    )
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

    /// For a reader that expects nothing in particular.
    pub(super) fn open_within<'a>(
        file: &'a [u8],
        options: &Options,
        budget: &'a Budget,
    ) -> Result<Box<dyn Table + 'a>> {
        let expected = Expected {
            record: "item",
            contents: "items",
            has_several_columns: false,
            is_lone_heading: |_| false,
            is_on_sheet: &|rows| rows.len() > 1,
        };
        open(file, options, &expected, budget)
    }

    pub(super) fn rows(file: impl AsRef<[u8]>) -> Result<Vec<Row>> {
        open_within(file.as_ref(), &Options::default(), &Budget::default())?.sample()
    }

    /// The same, with `|` between cells.
    pub(super) fn lines(file: impl AsRef<[u8]>) -> Vec<String> {
        let line = |row: &Row| row.cells.iter().map(Cell::to_string).collect::<Vec<_>>().join("|");
        rows(file).unwrap().iter().map(line).collect()
    }
}
