//! An .xlsx workbook, read one cell at a time.

use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::panic::{AssertUnwindSafe, catch_unwind};

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};
use jiff::civil::Date;

use super::cell::{Cell, Row};
use super::selector::Selector;
use super::table::{Table, Visitor};
use super::{Expected, FILE, listed};
use crate::budget::Budget;
use crate::error::{Error, Kind, Result};

pub(super) struct Sheet<'a> {
    name: String,
    record: &'static str,
    book: Xlsx<Cancellable<'a>>,
}

/// Opens the sheet that is named, or else the one that holds what is expected.
pub(super) fn open<'a>(
    file: &'a [u8],
    wanted: Option<&Selector>,
    expected: &Expected<'_>,
    budget: &'a Budget,
) -> Result<Sheet<'a>> {
    let source = || Cancellable { bytes: Cursor::new(file), budget };
    check_unpacked_size(source(), budget.limits.max_unpacked_bytes)?;
    let book = guarded(|| Xlsx::new(source()))?;
    let sheets = book.sheets_metadata().to_vec();
    let mut sheet = Sheet { name: String::new(), record: expected.record, book };
    sheet.name = match wanted {
        Some(wanted) => {
            let mut names = sheet.book.sheet_names();
            names.swap_remove(wanted.find(&names, "sheet")?)
        }
        None => {
            let shown = sheets.into_iter().filter(|it| it.visible == SheetVisible::Visible);
            choose(&mut sheet, shown.filter(|it| it.typ == SheetType::WorkSheet).map(|it| it.name), expected)?
        }
    };
    Ok(sheet)
}

/// The only sheet that holds what is expected; failing that the fullest, so that its fault is the one reported.
fn choose(sheet: &mut Sheet<'_>, names: impl Iterator<Item = String>, expected: &Expected<'_>) -> Result<String> {
    let (mut usable, mut fullest) = (Vec::new(), None::<(usize, String)>);
    for name in names {
        sheet.name.clone_from(&name);
        let sample = sheet.sample()?;
        if fullest.as_ref().is_none_or(|(rows, _)| sample.len() > *rows) {
            fullest = Some((sample.len(), name.clone()));
        }
        usable.extend((expected.is_on_sheet)(&sample).then_some(name));
    }
    if usable.len() > 1 {
        let (names, contents) = (listed(usable.iter().map(|name| format!("`{name:.64}`"))), expected.contents);
        let detail = format!("several sheets hold {contents}: {names}; name one in `sheet`");
        return Err(Error::ambiguous("sheet", detail, usable.iter().map(String::as_str)));
    }
    let chosen = usable.pop().or(fullest.map(|(_, name)| name));
    chosen.ok_or_else(|| Error::invalid("sheet", "the workbook shows no sheet; name a hidden one in `sheet`"))
}

/// Refuses by the sizes that the archive declares, and then holds each part to its word.
fn check_unpacked_size(source: Cancellable<'_>, most: u64) -> Result<()> {
    let too_large = || {
        Error::limit(FILE, format!("the workbook unpacks to over {most} bytes; remove other sheets, or send it as CSV"))
    };
    let mut archive = zip::ZipArchive::new(source).map_err(broken)?;
    if archive.decompressed_size().is_some_and(|declared| declared > u128::from(most)) {
        return Err(too_large());
    }
    let mut left = most;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(broken)?;
        let size = io::copy(&mut part.take(left.saturating_add(1)), &mut io::sink()).map_err(broken)?;
        left = left.checked_sub(size).ok_or_else(too_large)?;
    }
    Ok(())
}

impl Table for Sheet<'_> {
    fn scan(&mut self, visit: &mut Visitor<'_>) -> Result<()> {
        let mut cells = guarded(|| self.book.worksheet_cells_reader(&self.name))?;
        let mut row = Row::default();
        loop {
            let next = guarded(|| cells.next_cell())?;
            let line = next.as_ref().map(|cell| cell.get_position().0 as usize + 1);
            if line != Some(row.line) {
                if row.filled() > 0 && visit(&row)?.is_break() {
                    return Ok(());
                }
                row.cells.clear();
            }
            let (Some(cell), Some(line)) = (next, line) else { return Ok(()) };
            row.line = line;
            row.put(cell.get_position().1 as usize, convert(cell.get_value()), self.record)?;
        }
    }

    fn delimiter(&self) -> Option<u8> {
        None
    }

    fn sheet(&self) -> Option<&str> {
        Some(&self.name)
    }
}

fn convert(value: &DataRef<'_>) -> Cell {
    match value {
        DataRef::Empty => Cell::Empty,
        DataRef::Int(number) => Cell::Number(*number as f64),
        DataRef::Float(number) => Cell::Number(*number),
        DataRef::SharedString(text) => Cell::text(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => Cell::text(text),
        DataRef::Bool(truth) => Cell::Text(truth.to_string()),
        DataRef::Error(error) => Cell::Text(error.to_string()),
        DataRef::DateTime(moment) if moment.is_datetime() && (1.0..1e6).contains(&moment.as_f64()) => {
            let (year, month, day, ..) = moment.to_ymd_hms_milli();
            let date = Date::new(year as i16, month as i8, day as i8);
            date.map_or_else(|_| Cell::Text(format!("{year}-{month}-{day}")), Cell::Date)
        }
        DataRef::DateTime(_) => Cell::Text("a time of day".into()),
    }
}

fn broken(cause: impl std::fmt::Display) -> Error {
    let detail = format!("this is not a readable .xlsx workbook ({cause:.200}); save it again, or as CSV");
    Error::new(Kind::Damaged, FILE, detail)
}

/// calamine panics on some malformed workbooks, which is the file's fault and not a bug of ours.
fn guarded<T>(read: impl FnOnce() -> Result<T, calamine::XlsxError>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(read)).map_err(|_| broken("its XML is malformed"))?.map_err(broken)
}

/// The file's bytes, which stop coming once the request is cancelled, so that the parsers stop too.
struct Cancellable<'a> {
    bytes: Cursor<&'a [u8]>,
    budget: &'a Budget,
}

impl Read for Cancellable<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.budget.check().map_err(|stopped| io::Error::other(stopped.detail))?;
        self.bytes.read(buffer)
    }
}

impl Seek for Cancellable<'_> {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.bytes.seek(position)
    }
}
