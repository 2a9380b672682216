//! Reads a claims file as it comes: delimited text or a workbook.
//!
//! The first rows settle the [`layout`], and one pass over all rows then reads the claims. What the
//! file leaves open is refused as `ambiguous_file`, with the pointer of the option that settles it.

mod amount;
mod columns;
mod date;
mod delimited;
mod encoding;
mod layout;
mod period;
mod rows;
mod table;
mod totals;
mod words;
mod workbook;

use super::History;
use crate::budget::Budget;
use crate::error::{Error, Kind, Result, Warning};
use delimited::Delimited;
use layout::Layout;
use table::Table;

pub(crate) use amount::Decimal;
pub(crate) use date::DateOrder;
pub(crate) use period::{Period, PeriodBasis};
pub(crate) use table::Selector;

/// What the caller has settled about a file.
#[derive(Debug, Default)]
pub(crate) struct Options {
    pub column: Option<Selector>,
    pub date_column: Option<Selector>,
    pub date_order: Option<DateOrder>,
    pub decimal: Option<Decimal>,
    pub sheet: Option<Selector>,
    /// Whether the period is known already, so that the dates need not be readable.
    pub has_period: bool,
}

/// What a file held.
pub(crate) struct Reading {
    pub history: History,
    pub column: Selector,
    pub sheet: Option<String>,
    /// The period that the dates cover, and their column.
    pub dates: Option<(Period, Selector)>,
    pub warnings: Vec<Warning>,
}

pub(crate) fn read(file: &[u8], options: &Options, budget: &Budget) -> Result<Reading> {
    if file.starts_with(b"PK\x03\x04") {
        let mut sheet = workbook::open(file, options, budget)?;
        let reading = read_table(&mut sheet, options, budget)?;
        return Ok(Reading { sheet: Some(sheet.name), ..reading });
    }
    if options.sheet.is_some() {
        return Err(Error::invalid("claims.sheet", "this file is text and has no sheets; leave `sheet` out"));
    }
    let text = delimited::tighten_quotes(encoding::decode(file)?);
    read_table(&mut Delimited::sniff(&text, options)?, options, budget)
}

fn read_table(table: &mut dyn Table, options: &Options, budget: &Budget) -> Result<Reading> {
    let layout = Layout::find(&table.sample()?, table.delimiter(), options)?;
    rows::read(table, &layout, options, budget)
}

/// Where a fault in the file itself is reported: the upload's part of that name.
const FILE: &str = "file";

fn ambiguous(option: &str, detail: String) -> Error {
    Error::new(Kind::Ambiguous, format!("claims.{option}"), detail)
}

fn bad_line(line: usize, detail: &str) -> Error {
    Error::invalid(FILE, format!("line {line}: {detail}"))
}
