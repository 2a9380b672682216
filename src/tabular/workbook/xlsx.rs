//! An .xlsx workbook (ECMA-376), read one cell at a time.

use std::borrow::Cow;

use quick_xml::events::Event;

use super::package::Package;
use super::store::{Allowance, Strings};
use super::styles::Styles;
use super::xml::{Xml, attributes, is_true, whole};
use super::{BARE_FORMULA, Cells, Rows, Workbook, add_tab};
use crate::error::Result;
use crate::tabular::archive::Archive;
use crate::tabular::cell::Cell;
use crate::tabular::damaged;

struct Xlsx<'a> {
    archive: Archive<'a>,
    /// The part of each sheet, unless it is a chart.
    parts: Vec<Option<String>>,
    lookup: Lookup,
}

/// What a cell's value may refer to.
#[derive(Default)]
struct Lookup {
    strings: Strings,
    styles: Styles,
    /// Whether the program that wrote the workbook left its formulas for Excel to calculate.
    is_uncalculated: bool,
}

pub(super) fn open<'a>(
    mut archive: Archive<'a>,
    package: &Package,
    mut allowance: Allowance<'_>,
) -> Result<Workbook<'a>> {
    let (mut tabs, mut parts, mut lookup) = (Vec::new(), Vec::new(), Lookup::default());
    Xml::new(archive.part(&package.workbook)?).each(|name, tag| {
        let [title, state, id, is_1904, recalculates] =
            attributes(tag, ["name", "state", "id", "date1904", "fullCalcOnLoad"])?;
        match name {
            "sheet" => {
                let part = id.and_then(|id| package.sheets.get(&*id));
                let is_shown = part.is_some() && state.is_none_or(|state| state == "visible");
                add_tab(&mut tabs, &title.unwrap_or_default(), is_shown)?;
                parts.push(part.cloned());
            }
            "workbookPr" => lookup.styles.is_1904 |= is_true(is_1904),
            "calcPr" => lookup.is_uncalculated = is_true(recalculates),
            _ => {}
        }
        Ok(())
    })?;
    if let Some(part) = &package.styles {
        read_styles(Xml::new(archive.part(part)?), &mut lookup.styles)?;
    }
    if let Some(part) = &package.strings {
        let (mut xml, mut text) = (Xml::new(archive.part(part)?), String::new());
        while let Some(event) = xml.next()? {
            if matches!(&event, Event::Start(tag) if tag.local_name().as_ref() == "si") {
                xml.text(Some("t"), &mut text)?;
                lookup.strings.add(&unescaped(&text), &mut allowance)?;
            }
        }
    }
    Ok(Workbook { tabs, cells: Box::new(Xlsx { archive, parts, lookup }) })
}

fn read_styles(xml: Xml<'_>, styles: &mut Styles) -> Result<()> {
    // Named styles have a list of `xf` of their own, which no cell refers to.
    let mut is_for_cells = false;
    xml.each(|name, tag| {
        match name {
            "cellXfs" | "cellStyleXfs" => is_for_cells = name == "cellXfs",
            "numFmt" | "xf" => {
                let [id, code] = attributes(tag, ["numFmtId", "formatCode"])?;
                let id = whole(id).unwrap_or_default().unwrap_or_default();
                match code {
                    Some(code) => styles.add_format(id, &code)?,
                    None if is_for_cells => styles.add_style(id)?,
                    None => {}
                }
            }
            _ => {}
        }
        Ok(())
    })
}

/// Excel writes a control character as in `_x000D_`.
fn unescaped(text: &str) -> Cow<'_, str> {
    match text.contains("_x00") {
        true => {
            ["_x000D_", "_x000A_", "_x0009_"].iter().fold(text.to_owned(), |text, code| text.replace(code, " ")).into()
        }
        false => text.into(),
    }
}

/// What a cell's `t` says that its value is.
#[derive(Clone, Copy, Default, PartialEq)]
enum Type {
    #[default]
    Number,
    Shared,
    Truth,
    Text,
}

/// The cell that is being read.
#[derive(Default)]
struct Draft {
    kind: Type,
    style: usize,
    value: String,
    has_value: bool,
    formula: String,
    has_formula: bool,
}

impl Cells for Xlsx<'_> {
    fn scan(&mut self, sheet: usize, rows: &mut Rows<'_, '_>) -> Result<()> {
        let Some(part) = &self.parts[sheet] else { return Ok(()) };
        let (mut xml, mut draft) = (Xml::new(self.archive.part(part)?), Draft::default());
        let (mut row, mut next_row, mut column, mut is_in_data) = (0, 0, 0, false);
        while let Some(event) = xml.next()? {
            match event {
                Event::Start(tag) => match tag.local_name().into_inner() {
                    "sheetData" => is_in_data = true,
                    _ if !is_in_data => {}
                    "row" => {
                        let [number] = attributes(&tag, ["r"])?;
                        row = whole(number)?.map_or(next_row, |number| number.saturating_sub(1));
                        (next_row, column) = (row.saturating_add(1), 0);
                    }
                    "c" => {
                        let [address, style, kind] = attributes(&tag, ["r", "s", "t"])?;
                        (row, column) = address.map_or(Ok((row, column)), |address| position(&address))?;
                        draft.style = whole(style).unwrap_or_default().unwrap_or_default() as usize;
                        draft.kind = match kind.as_deref() {
                            None | Some("n") => Type::Number,
                            Some("s") => Type::Shared,
                            Some("b") => Type::Truth,
                            Some(_) => Type::Text,
                        };
                        (draft.has_value, draft.has_formula) = (xml.take_plain_value(&mut draft.value), false);
                    }
                    "v" => draft.has_value = xml.text(None, &mut draft.value).map(|_| true)?,
                    "is" => draft.has_value = xml.text(Some("t"), &mut draft.value)?,
                    "f" => draft.has_formula = xml.text(None, &mut draft.formula).map(|_| true)?,
                    _ => {}
                },
                Event::End(tag) => match tag.local_name().as_ref() {
                    "sheetData" => is_in_data = false,
                    "c" if is_in_data => {
                        if rows.put(row, column, self.lookup.cell(&draft)?)?.is_break() {
                            return Ok(());
                        }
                        column += 1;
                    }
                    _ => {}
                },
                _ => {}
            }
        }
        Ok(())
    }
}

impl Lookup {
    fn cell(&self, draft: &Draft) -> Result<Cell> {
        let value = if draft.has_value { draft.value.trim() } else { "" };
        // A program that cannot calculate stores nothing, or a 0 for Excel to replace.
        let is_unstored = match draft.kind {
            Type::Number => value.is_empty() || (self.is_uncalculated && value == "0"),
            _ => !draft.has_value || (self.is_uncalculated && value.is_empty()),
        };
        Ok(match draft.kind {
            _ if draft.has_formula && is_unstored => match draft.formula.trim_start_matches('=') {
                "" => Cell::text(BARE_FORMULA),
                formula => Cell::text(&format!("={formula}")),
            },
            _ if value.is_empty() => Cell::Empty,
            Type::Number => value.parse().map_or_else(|_| Cell::text(value), |it| self.styles.cell(it, draft.style)),
            Type::Shared => self.strings.get(value.parse().unwrap_or(usize::MAX))?,
            Type::Truth => Cell::Text((value != "0").to_string()),
            Type::Text => Cell::text(&unescaped(value)),
        })
    }
}

/// The row and column of an address such as `AB12`, counted from 0.
fn position(address: &str) -> Result<(u32, usize)> {
    let (letters, digits) = address.split_at(address.bytes().take_while(u8::is_ascii_alphabetic).take(3).count());
    let column = letters.bytes().fold(0, |column, letter| 26 * column + usize::from(letter & 0x1F));
    let row = digits.parse::<u32>().ok().and_then(|row| row.checked_sub(1));
    row.zip(column.checked_sub(1)).ok_or_else(|| damaged(format!("`{address:.32}` is no address of a cell")))
}
