//! A reply as rows, and rows as CSV.

use std::borrow::Cow;

use crate::api::failure::{Result, bug};
use crate::api::json::{COPY_OF_REPLY, items, members, text_of};
use crate::budget::Budget;

/// A reply's rows are the first of these lists that it has.
const ROWS: [&str; 4] = ["cash_flows", "points", "fits", "responses"];

/// The JSON of each of a reply's rows.
pub(crate) fn rows(reply: &str) -> impl Iterator<Item = &str> {
    let ranked = members(reply).filter_map(|(name, list)| Some((ROWS.iter().position(|it| *it == name)?, list)));
    items(ranked.min().map_or("[]", |(_, list)| list)).filter(|row| row.starts_with('{'))
}

/// The reply's own numbers and words, without its lists and objects.
pub(crate) fn summary(reply: &str) -> impl Iterator<Item = (Cow<'_, str>, &str)> {
    members(reply).filter(|(_, value)| !value.starts_with(['[', '{']))
}

/// A reply with no rows is one row.
pub(super) fn csv(reply: &str, budget: &Budget) -> Result<Vec<u8>> {
    budget.reserve(COPY_OF_REPLY, reply.len())?;
    let (rows, mut columns): (Vec<&str>, _) = (rows(reply).collect(), Vec::new());
    for (name, _) in rows.iter().flat_map(|row| members(row)) {
        if !columns.contains(&name) {
            columns.push(name);
        }
    }
    let rows = if rows.is_empty() {
        columns.extend(summary(reply).map(|(name, _)| name));
        vec![reply]
    } else {
        rows
    };
    let mut writer = csv::Writer::from_writer(Vec::with_capacity(reply.len() + reply.len() / 4));
    writer.write_record(columns.iter().map(|name| name.as_bytes())).map_err(|_| bug())?;
    let mut cells = vec![Cow::default(); columns.len()];
    for row in rows {
        for (name, value) in members(row) {
            if let Some(column) = columns.iter().position(|column| *column == name) {
                cells[column] = cell(value);
            }
        }
        writer.write_record(cells.iter().map(|cell| cell.as_bytes())).map_err(|_| bug())?;
        cells.fill(Cow::default());
    }
    writer.into_inner().map_err(|_| bug())
}

fn cell(json: &str) -> Cow<'_, str> {
    match text_of(json) {
        // A spreadsheet would run such text as a formula.
        Some(text) if text.trim_start().starts_with(['=', '+', '-', '@']) => format!("'{text}").into(),
        Some(text) => text,
        None if json == "null" => "".into(),
        None => json.into(),
    }
}
