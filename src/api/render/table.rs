//! A reply as rows, and rows as CSV.

use std::borrow::Cow;

use serde_json::{Map, Value};

pub(crate) type Row = Map<String, Value>;

/// Takes out a reply's rows: its `points`, or the list that stands in their place.
pub(crate) fn points(reply: &mut Value) -> Vec<Row> {
    let name = ["cash_flows", "points", "fits", "responses"].into_iter().find(|name| reply.get(name).is_some());
    let rows = name.and_then(|name| reply[name].as_array_mut()).map(std::mem::take).unwrap_or_default();
    rows.into_iter().filter_map(|mut row| row.as_object_mut().map(std::mem::take)).collect()
}

/// The reply's own numbers and words, without its lists and objects.
pub(crate) fn summary(reply: &Value) -> Row {
    let fields = reply.as_object().into_iter().flatten().filter(|(_, value)| !value.is_array() && !value.is_object());
    fields.map(|(name, value)| (name.clone(), value.clone())).collect()
}

/// A reply with no rows is one row.
pub(super) fn csv(mut reply: Value) -> csv::Result<Vec<u8>> {
    let mut rows = points(&mut reply);
    if rows.is_empty() {
        rows.push(summary(&reply));
    }
    let mut columns: Vec<&str> = Vec::new();
    for name in rows.iter().flat_map(Row::keys) {
        if !columns.contains(&name.as_str()) {
            columns.push(name);
        }
    }
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(&columns)?;
    for row in &rows {
        columns.iter().try_for_each(|&name| writer.write_field(cell(row.get(name)).as_bytes()))?;
        writer.write_record(None::<&[u8]>)?;
    }
    writer.into_inner().map_err(|error| error.into_error().into())
}

fn cell(value: Option<&Value>) -> Cow<'_, str> {
    match value {
        None | Some(Value::Null) => "".into(),
        // A spreadsheet would run such text as a formula.
        Some(Value::String(text)) if text.trim_start().starts_with(['=', '+', '-', '@']) => format!("'{text}").into(),
        Some(Value::String(text)) => text.into(),
        Some(other) => other.to_string().into(),
    }
}
