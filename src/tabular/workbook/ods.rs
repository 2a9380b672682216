//! An OpenDocument spreadsheet.

use std::collections::HashSet;

use quick_xml::events::{BytesStart, Event};

use super::store::{Allowance, Grid};
use super::styles::time_of_day;
use super::xml::{Xml, attributes, whole};
use super::{Workbook, add_tab};
use crate::error::Result;
use crate::tabular::archive::Archive;
use crate::tabular::cell::Cell;
use crate::tabular::damaged;

pub(super) const CONTENT: &str = "content.xml";

pub(super) fn open<'a>(archive: &mut Archive<'_>, mut allowance: Allowance<'_>) -> Result<Workbook<'a>> {
    let (mut xml, mut text) = (Xml::new(archive.part(CONTENT)?), String::new());
    let (mut tabs, mut grid) = (Vec::new(), Grid::default());
    // The last style that was opened, and those that hide a sheet.
    let (mut style, mut hiding) = (String::new(), HashSet::new());
    let (mut row, mut rows, mut column) = (0_u32, 1, 0_u32);
    while let Some(event) = xml.next()? {
        match event {
            Event::Start(tag) => match tag.local_name().into_inner() {
                "style" => style = attributes(&tag, ["name"]).map(|[name]| name.unwrap_or_default().into_owned())?,
                "table-properties" if attributes(&tag, ["display"])? == [Some("false".into())] => {
                    allowance.charge(style.len() + 2 * size_of::<String>(), "styles")?;
                    hiding.insert(std::mem::take(&mut style));
                }
                "table" => {
                    let [name, style] = attributes(&tag, ["name", "style-name"])?;
                    add_tab(&mut tabs, &name.unwrap_or_default(), style.is_none_or(|it| !hiding.contains(&*it)))?;
                    grid.begin_sheet();
                    row = 0;
                }
                "table-row" => (rows, column) = (repeats(&tag, "number-rows-repeated")?, 0),
                "table-cell" | "covered-table-cell" => {
                    let (columns, (stored, formula)) = (repeats(&tag, "number-columns-repeated")?, stored(&tag)?);
                    let is_shown = xml.text(Some("p"), &mut text)?;
                    let cell = stored.or(formula.filter(|_| !is_shown)).unwrap_or_else(|| Cell::text(&text));
                    let end = column.saturating_add(columns);
                    if let Some(value) = grid.value(cell, &mut allowance)? {
                        (column..end).try_for_each(|column| grid.put(row, column, value, &mut allowance))?;
                    }
                    column = end;
                }
                // A chart keeps a table of its own.
                "shapes" | "dde-links" | "tracked-changes" => drop(xml.text(None, &mut text)?),
                _ => {}
            },
            Event::End(tag) if tag.local_name().as_ref() == "table-row" => {
                let next = row
                    .checked_add(rows)
                    .filter(|&next| next < u32::MAX)
                    .ok_or_else(|| damaged("it has too many rows"))?;
                grid.repeat(row, rows, &mut allowance)?;
                row = next;
            }
            _ => {}
        }
    }
    Ok(Workbook { tabs, cells: Box::new(grid) })
}

fn repeats(tag: &BytesStart<'_>, name: &str) -> Result<u32> {
    let [count] = attributes(tag, [name])?;
    Ok(whole(count)?.unwrap_or(1).max(1))
}

/// A cell's value, unless that is only the text that it shows; and its formula.
fn stored(tag: &BytesStart<'_>) -> Result<(Option<Cell>, Option<Cell>)> {
    let names = ["value", "date-value", "time-value", "boolean-value", "string-value", "formula", "value-type"];
    let [number, date, time, truth, text, formula, kind] = attributes(tag, names)?;
    let number = number.map(|number| number.parse().map_or_else(|_| Cell::text(&number), Cell::Number));
    let date = date.map(|date| date.get(..10).and_then(|day| day.parse().ok()).map_or(Cell::text(&date), Cell::Date));
    let text = truth.or(text).map(|text| Cell::text(&text));
    // LibreOffice stores a value with an error too, and says what it is in a second `value-type`.
    let value = number.or(date).or(time.map(|_| time_of_day())).or(text).filter(|_| kind.as_deref() != Some("error"));
    let formula =
        formula.map(|text| Cell::text(&format!("={}", text.split_once('=').map_or(&*text, |(_, rest)| rest))));
    Ok((value, formula))
}
