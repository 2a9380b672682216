//! An .xlsb workbook (MS-XLSB), read one cell at a time.

use std::io::{self, BufRead, BufReader, Read};
use std::ops::ControlFlow;

use super::binary::{self, Fields};
use super::package::Package;
use super::store::{Allowance, Strings};
use super::styles::Styles;
use super::{Cells, Rows, Workbook, add_tab};
use crate::error::Result;
use crate::tabular::archive::{Archive, Part, unreadable};
use crate::tabular::cell::Cell;
use crate::tabular::damaged;

/// How much of a record is kept. The longest string takes 64 KiB.
const LONGEST_RECORD: u64 = 128 << 10;

// The numbers of the records.
const ROW: u32 = 0;
const BLANK: u32 = 1;
const SHORT_NUMBER: u32 = 2;
const ERROR: u32 = 3;
const TRUTH: u32 = 4;
const NUMBER: u32 = 5;
const TEXT: u32 = 6;
const SHARED_TEXT: u32 = 7;
const TEXT_FORMULA: u32 = 8;
const NUMBER_FORMULA: u32 = 9;
const TRUTH_FORMULA: u32 = 10;
const ERROR_FORMULA: u32 = 11;
/// From here on the first seven kinds of cell come again with no column, for the cell after the one before.
const NEXT_BLANK: u32 = 12;
const NEXT_SHARED_TEXT: u32 = 18;
const STRING: u32 = 19;
const FORMAT: u32 = 44;
const STYLE: u32 = 47;
const RICH_TEXT: u32 = 62;
const PROPERTIES: u32 = 153;
const SHEET: u32 = 156;
const BEGIN_CELL_STYLES: u32 = 617;
const END_CELL_STYLES: u32 = 618;

struct Xlsb<'a> {
    archive: Archive<'a>,
    /// The part of each sheet, unless it is a chart.
    parts: Vec<Option<String>>,
    strings: Strings,
    styles: Styles,
}

pub(super) fn open<'a>(
    mut archive: Archive<'a>,
    package: &Package,
    mut allowance: Allowance<'_>,
) -> Result<Workbook<'a>> {
    let (mut tabs, mut parts, mut strings, mut styles) =
        (Vec::new(), Vec::new(), Strings::default(), Styles::default());
    let mut is_for_cells = false;
    let tables = [Some(&package.workbook), package.styles.as_ref(), package.strings.as_ref()];
    for table in tables.into_iter().flatten() {
        records(archive.part(table)?, |kind, mut fields| {
            match kind {
                PROPERTIES => styles.is_1904 = fields.u8()? & 1 != 0,
                SHEET => {
                    let (is_visible, _number) = (fields.u32()? == 0, fields.u32()?);
                    let part = package.sheets.get(&text(&mut fields)?);
                    add_tab(&mut tabs, &text(&mut fields)?, is_visible && part.is_some())?;
                    parts.push(part.cloned());
                }
                FORMAT => styles.add_format(fields.u16()?.into(), &text(&mut fields)?)?,
                BEGIN_CELL_STYLES | END_CELL_STYLES => is_for_cells = kind == BEGIN_CELL_STYLES,
                STYLE if is_for_cells => styles.add_style(fields.u32()? >> 16)?,
                STRING => drop(strings.add(&rich_text(&mut fields)?, &mut allowance)?),
                _ => {}
            }
            Ok(ControlFlow::Continue(()))
        })?;
    }
    Ok(Workbook { tabs, cells: Box::new(Xlsb { archive, parts, strings, styles }) })
}

impl Cells for Xlsb<'_> {
    fn scan(&mut self, sheet: usize, rows: &mut Rows<'_, '_>) -> Result<()> {
        let Some(part) = &self.parts[sheet] else { return Ok(()) };
        let (mut row, mut next_column) = (0, 0);
        records(self.archive.part(part)?, |kind, mut fields| {
            let (kind, column) = match kind {
                BLANK..=ERROR_FORMULA | RICH_TEXT => (kind, fields.u32()? as usize),
                NEXT_BLANK..=NEXT_SHARED_TEXT => (kind - NEXT_BLANK + BLANK, next_column),
                ROW => {
                    (row, next_column) = (fields.u32()?, 0);
                    return Ok(ControlFlow::Continue(()));
                }
                _ => return Ok(ControlFlow::Continue(())),
            };
            next_column = column + 1;
            let style = (fields.u32()? & 0xFF_FFFF) as usize;
            let cell = match kind {
                SHORT_NUMBER => self.styles.cell(fields.short_number()?, style),
                NUMBER | NUMBER_FORMULA => self.styles.cell(fields.f64()?, style),
                ERROR | ERROR_FORMULA => binary::error(fields.u8()?),
                TRUTH | TRUTH_FORMULA => binary::truth(fields.u8()?),
                TEXT | TEXT_FORMULA => Cell::text(&text(&mut fields)?),
                RICH_TEXT => Cell::text(&rich_text(&mut fields)?),
                SHARED_TEXT => self.strings.get(fields.u32()? as usize)?,
                _ => Cell::Empty,
            };
            rows.put(row, column, cell)
        })
    }
}

/// Visits the number and the fields of each record.
fn records(part: Part<'_>, mut visit: impl FnMut(u32, Fields<'_>) -> Result<ControlFlow<()>>) -> Result<()> {
    let (mut source, mut bytes) = (BufReader::with_capacity(32 << 10, part), Vec::new());
    while let Some(kind) = next_record(&mut source, &mut bytes).map_err(|error| unreadable(&error))? {
        if visit(kind, Fields(&bytes))?.is_break() {
            break;
        }
    }
    Ok(())
}

fn next_record(source: &mut impl BufRead, bytes: &mut Vec<u8>) -> io::Result<Option<u32>> {
    if source.fill_buf()?.is_empty() {
        return Ok(None);
    }
    let (kind, length) = (seven_bit_number(source, 2)?, u64::from(seven_bit_number(source, 4)?));
    bytes.resize(length.min(LONGEST_RECORD) as usize, 0);
    source.read_exact(bytes)?;
    if length > LONGEST_RECORD {
        io::copy(&mut source.take(length - LONGEST_RECORD), &mut io::sink())?;
    }
    Ok(Some(kind))
}

/// Up to `most` bytes, lowest first, whose top bits say whether another follows.
fn seven_bit_number(source: &mut impl Read, most: u32) -> io::Result<u32> {
    let (mut number, mut byte) = (0, [0]);
    for place in 0..most {
        source.read_exact(&mut byte)?;
        number |= u32::from(byte[0] & 0x7F) << (7 * place);
        if byte[0] < 0x80 {
            break;
        }
    }
    Ok(number)
}

fn text(fields: &mut Fields<'_>) -> Result<String> {
    let length = match fields.u32()? {
        u32::MAX => 0,
        length => (length as usize).checked_mul(2).ok_or_else(|| damaged("a string is too long"))?,
    };
    Ok(String::from_utf16_lossy(&binary::utf16(fields.take(length)?).collect::<Vec<_>>()))
}

/// A byte of flags, the text, and fonts that are not needed.
fn rich_text(fields: &mut Fields<'_>) -> Result<String> {
    fields.u8().and_then(|_| text(fields))
}
