//! An .xls workbook of Excel 5 to 2003 (MS-XLS), in its compound file.

use std::io::{self, Cursor, Read, Seek, SeekFrom};

use cfb::CompoundFile;
use encoding_rs::{Encoding, WINDOWS_1252};

use super::binary::{self, Fields};
use super::store::{Allowance, Grid, Value};
use super::styles::Styles;
use super::{BARE_FORMULA, Workbook, add_tab};
use crate::error::{Error, Kind, Result};
use crate::tabular::archive::{refusal, unreadable};
use crate::tabular::cell::Cell;
use crate::tabular::{FILE, damaged};

// The numbers of the records.
const FORMULA: u16 = 0x006;
const END: u16 = 0x00A;
const EPOCH: u16 = 0x022;
const PASSWORD: u16 = 0x02F;
const CONTINUE: u16 = 0x03C;
const CODE_PAGE: u16 = 0x042;
const SHEET: u16 = 0x085;
const SHORT_NUMBERS: u16 = 0x0BD;
const RICH_TEXT: u16 = 0x0D6;
const STYLE: u16 = 0x0E0;
const STRINGS: u16 = 0x0FC;
const SHARED_TEXT: u16 = 0x0FD;
const NUMBER: u16 = 0x203;
const TEXT: u16 = 0x204;
const TRUTH_OR_ERROR: u16 = 0x205;
const FORMULA_TEXT: u16 = 0x207;
const SHORT_NUMBER: u16 = 0x27E;
const FORMAT: u16 = 0x41E;
const BEGIN: u16 = 0x809;
/// The version of Excel 97 and later, whose text is Unicode.
const UNICODE_VERSION: u16 = 0x600;

struct Xls<'a> {
    grid: Grid,
    styles: Styles,
    /// How many of the grid's strings are the workbook's shared ones.
    shared: usize,
    /// None where text is Unicode.
    code_page: Option<&'static Encoding>,
    allowance: Allowance<'a>,
}

pub(super) fn open<'a>(file: &[u8], allowance: Allowance<'_>) -> Result<Workbook<'a>> {
    let stream = stream(file)?;
    let mut xls = Xls { grid: Grid::default(), styles: Styles::default(), shared: 0, code_page: None, allowance };
    let (mut tabs, mut starts, mut records) = (Vec::new(), Vec::new(), Records(Fields(&stream)));
    loop {
        xls.allowance.budget.check()?;
        let (kind, mut fields) = records.next()?;
        match kind {
            BEGIN => xls.code_page = (fields.u16()? < UNICODE_VERSION).then_some(WINDOWS_1252),
            PASSWORD => return Err(protected()),
            CODE_PAGE => {
                let named = codepage::to_encoding(fields.u16()?);
                xls.code_page = xls.code_page.map(|usual| named.unwrap_or(usual));
            }
            EPOCH => xls.styles.is_1904 = fields.u16()? == 1,
            FORMAT => {
                let id = fields.u16()?.into();
                let length = if xls.code_page.is_some() { fields.u8()?.into() } else { fields.u16()? };
                xls.styles.add_format(id, &xls.text(length, &mut fields, &mut records).unwrap_or_default())?;
            }
            STYLE => xls.styles.add_style(fields.u32()? >> 16)?,
            SHEET => {
                let (start, [hidden, kind, length]) = (fields.u32()? as usize, fields.array()?);
                let name = xls.text(length.into(), &mut fields, &mut records)?;
                add_tab(&mut tabs, name.trim_end_matches('\0'), hidden & 3 == 0 && kind == 0)?;
                starts.push((kind == 0).then_some(start));
            }
            STRINGS if xls.shared == 0 => xls.read_strings(fields, &mut records)?,
            END => break,
            _ => {}
        }
    }
    for (index, start) in starts.iter().enumerate() {
        xls.grid.begin_sheet();
        let Some(start) = *start else { continue };
        // No sheet may run into another, so that the time taken is in proportion to the file.
        let others = starts.iter().enumerate().filter_map(|(other, start)| start.filter(|_| other != index));
        let end = others.filter(|&other| other >= start).min().unwrap_or(stream.len());
        xls.read_sheet(Records(Fields(stream.get(start..end).unwrap_or_default())))?;
    }
    Ok(Workbook { tabs, cells: Box::new(xls.grid) })
}

fn protected() -> Error {
    Error::new(Kind::UnknownFormat, FILE, "this workbook is protected by a password; save it without one, or as CSV")
}

/// The workbook's records, which cannot be longer than the file that holds them.
fn stream(file: &[u8]) -> Result<Vec<u8>> {
    let source = Rationed { bytes: Cursor::new(file), left: 2 * file.len() };
    let mut compound = CompoundFile::open(source).map_err(|error| unreadable(&error))?;
    if compound.is_stream("EncryptedPackage") {
        return Err(protected());
    }
    let Some(name) = ["Workbook", "Book"].into_iter().find(|name| compound.is_stream(name)) else {
        return Err(Error::new(Kind::UnknownFormat, FILE, "this is an Office file but no workbook; send a table"));
    };
    let mut bytes = Vec::with_capacity(file.len());
    let read = compound.open_stream(name).and_then(|stream| stream.take(file.len() as u64).read_to_end(&mut bytes));
    read.map(|_| bytes).map_err(|error| unreadable(&error))
}

/// A compound file's tables can list the same sectors over and over. Its parser takes memory in proportion to what it
/// reads, so that is rationed.
struct Rationed<'a> {
    bytes: Cursor<&'a [u8]>,
    left: usize,
}

impl Read for Rationed<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.bytes.read(buffer)?;
        self.left = self.left.checked_sub(length).ok_or_else(|| refusal(damaged("its sectors overlap")))?;
        Ok(length)
    }
}

impl Seek for Rationed<'_> {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.bytes.seek(position)
    }
}

struct Records<'a>(Fields<'a>);

impl<'a> Records<'a> {
    fn next(&mut self) -> Result<(u16, Fields<'a>)> {
        let (kind, length) = (self.0.u16()?, self.0.u16()?);
        Ok((kind, Fields(self.0.take(length.into())?)))
    }

    fn is_continued(&self) -> bool {
        self.0.0.starts_with(&CONTINUE.to_le_bytes())
    }

    /// The rest of a record that was too long for one.
    fn continuation(&mut self) -> Result<Fields<'a>> {
        if self.is_continued() { Ok(self.next()?.1) } else { Err(damaged("a string is cut short")) }
    }
}

impl Xls<'_> {
    /// A string of `length` characters, which may run on into further records.
    fn text<'a>(&self, length: u16, fields: &mut Fields<'a>, records: &mut Records<'a>) -> Result<String> {
        let length = usize::from(length);
        if let Some(encoding) = self.code_page {
            return Ok(encoding.decode_without_bom_handling(fields.take(length)?).0.into_owned());
        } else if length == 0 && fields.0.is_empty() {
            return Ok(String::new());
        }
        let mut flags = fields.u8()?;
        let fonts = if flags & 8 != 0 { 4 * usize::from(fields.u16()?) } else { 0 };
        let phonetics = if flags & 4 != 0 { fields.u32()? as usize } else { 0 };
        let mut units: Vec<u16> = Vec::new();
        loop {
            let width = 1 + usize::from(flags & 1);
            let bytes = fields.take(width * (length - units.len()).min(fields.0.len() / width))?;
            match width {
                1 => units.extend(bytes.iter().copied().map(u16::from)),
                _ => units.extend(binary::utf16(bytes)),
            }
            if units.len() == length {
                break;
            }
            *fields = records.continuation()?;
            flags = fields.u8()?;
        }
        let mut unneeded = fonts + phonetics;
        while unneeded > fields.0.len() {
            unneeded -= fields.0.len();
            *fields = records.continuation()?;
        }
        fields.take(unneeded).map(|_| String::from_utf16_lossy(&units))
    }

    /// Some programs declare more strings than they write.
    fn read_strings<'a>(&mut self, mut fields: Fields<'a>, records: &mut Records<'a>) -> Result<()> {
        let (_uses, declared) = (fields.u32()?, fields.u32()? as usize);
        while self.shared < declared && (!fields.0.is_empty() || records.is_continued()) {
            if fields.0.is_empty() {
                fields = records.continuation()?;
                continue;
            }
            let text = self.text(fields.u16()?, &mut fields, records)?;
            self.grid.strings.add(&text, &mut self.allowance)?;
            self.shared += 1;
        }
        Ok(())
    }

    fn read_sheet(&mut self, mut records: Records<'_>) -> Result<()> {
        // A chart on the sheet has records of its own, between a further BEGIN and END.
        let (mut depth, mut awaits_text) = (0_usize, None);
        loop {
            self.allowance.budget.check()?;
            let (kind, mut fields) = records.next()?;
            match kind {
                BEGIN => depth += 1,
                END if depth <= 1 => return Ok(()),
                END => depth -= 1,
                _ if depth != 1 => {}
                FORMULA_TEXT => {
                    let text = self.text(fields.u16()?, &mut fields, &mut records)?;
                    awaits_text.take().map_or(Ok(()), |(row, column)| self.put(row, column, Cell::text(&text)))?;
                }
                SHORT_NUMBERS => {
                    let (row, first) = (fields.u16()?, fields.u16()?);
                    for column in (first..=u16::MAX).take(fields.0.len() / 6) {
                        let style = fields.u16()?.into();
                        self.put(row, column, self.styles.cell(fields.short_number()?, style))?;
                    }
                }
                NUMBER | SHORT_NUMBER | SHARED_TEXT | TEXT | RICH_TEXT | TRUTH_OR_ERROR | FORMULA => {
                    let (row, column, style) = (fields.u16()?, fields.u16()?, fields.u16()?.into());
                    let cell = match kind {
                        NUMBER => self.styles.cell(fields.f64()?, style),
                        SHORT_NUMBER => self.styles.cell(fields.short_number()?, style),
                        TEXT | RICH_TEXT => Cell::text(&self.text(fields.u16()?, &mut fields, &mut records)?),
                        TRUTH_OR_ERROR => match fields.array()? {
                            [code, 0] => binary::truth(code),
                            [code, _] => binary::error(code),
                        },
                        FORMULA => {
                            awaits_text = Some((row, column));
                            self.result(fields, style)?
                        }
                        _ => {
                            let index = Some(fields.u32()? as usize).filter(|&index| index < self.shared);
                            let value = Value::Text(index.unwrap_or(usize::MAX));
                            self.grid.put(row.into(), column.into(), value, &mut self.allowance)?;
                            continue;
                        }
                    };
                    self.put(row, column, cell)?;
                }
                _ => {}
            }
        }
    }

    /// A formula's stored value. One that is text follows in a record of its own.
    fn result(&self, mut fields: Fields<'_>, style: usize) -> Result<Cell> {
        /// The token of the literal "".
        const EMPTY_TEXT: [u8; 2] = [0x17, 0];
        Ok(match fields.array()? {
            [1, _, code, _, _, _, 0xFF, 0xFF] => binary::truth(code),
            [2, _, code, _, _, _, 0xFF, 0xFF] => binary::error(code),
            // Programs that cannot calculate store empty text, which a formula without that literal seldom gives.
            [3, .., 0xFF, 0xFF] if !fields.0.windows(2).skip(8).any(|token| token == EMPTY_TEXT) => {
                Cell::text(BARE_FORMULA)
            }
            [.., 0xFF, 0xFF] => Cell::Empty,
            bytes => self.styles.cell(f64::from_le_bytes(bytes), style),
        })
    }

    fn put(&mut self, row: u16, column: u16, cell: Cell) -> Result<()> {
        let value = self.grid.value(cell, &mut self.allowance)?;
        value.map_or(Ok(()), |value| self.grid.put(row.into(), column.into(), value, &mut self.allowance))
    }
}
