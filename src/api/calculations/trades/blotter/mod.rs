//! A blotter: trades as the rows of a table.
//!
//! Each row becomes the JSON of a trade, and is then held to the same schema as one in a request.

mod cells;
mod columns;
mod spellings;

use std::ops::ControlFlow;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::wire::DeskTrade;
use crate::api::calculation::schemas_of;
use crate::api::calculations::table::{DateOrder, DecimalMark, NameOrPosition, locate};
use crate::api::decode::Shapes;
use crate::api::failure::{Failure, MOST_FAULTS};
use crate::budget::Budget;
use crate::error::{Error, Result, Warning};
use crate::tabular::{self, Cell, Expected, FILE, Options, Place, Row, listed};
use cells::Reading;
use columns::Column;

/// How to read a blotter. Each is asked for if the file leaves it open.
#[derive(Debug, Default, Deserialize, ToSchema)]
pub(in crate::api::calculations) struct BlotterOptions {
    /// The sheet of a workbook, or `*` for all with the same header.
    sheet: Option<NameOrPosition>,
    /// The decimal mark.
    decimal: Option<DecimalMark>,
    /// The order of a date's parts.
    date_order: Option<DateOrder>,
    /// The unit of fixed rates and fixings that have no sign of their own.
    rate_unit: Option<RateUnit>,
    /// The unit of spreads that have none.
    spread_unit: Option<RateUnit>,
}

/// 0.0325 as a `decimal` is 3.25 in `percent` and 325 in `basis_points`.
#[derive(Debug, Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum RateUnit {
    Decimal,
    Percent,
    BasisPoints,
}

/// What was read from a blotter.
#[derive(Debug, Serialize, ToSchema)]
pub(in crate::api::calculations) struct BlotterSummary {
    /// How many trades it has.
    count: usize,
    /// The sheet, in a workbook.
    #[serde(skip_serializing_if = "Option::is_none")]
    sheet: Option<String>,
    /// The columns that were read.
    columns: Vec<BlotterColumn>,
    /// The names of the others.
    ignored_columns: Vec<String>,
    /// The first hundred lines that are neither the header nor a trade, such as titles and totals.
    left_out: Vec<String>,
}

/// A column that was read.
#[derive(Debug, Serialize, ToSchema)]
struct BlotterColumn {
    /// As the file has it.
    name: String,
    /// The trade's field that it holds.
    field: String,
}

pub(super) struct Blotter {
    pub trades: Vec<DeskTrade>,
    /// Of each trade.
    pub lines: Vec<usize>,
    /// The first rows that should be trades and are not, with their lines, and how many more there are.
    pub faults: (Vec<(usize, Failure)>, usize),
    pub summary: BlotterSummary,
    pub warnings: Vec<Warning>,
}

pub(super) fn trade_name(id: Option<&str>, at: &str) -> String {
    id.map_or_else(|| format!("the trade {at}"), |id| format!("`{id:.64}` {at}"))
}

/// A failure in the fields of the trade with this `name`, as one of the file.
pub(super) fn row_fault(name: &str, failure: Failure) -> Failure {
    let field = failure.pointer.trim_start_matches('/').replace('/', " ");
    let place = if field.is_empty() { name.into() } else { format!("{name}, `{field}`") };
    Failure::new(failure.code, "/file", format!("{place}: {}", failure.detail))
}

pub(super) fn read(file: &[u8], given: BlotterOptions, budget: &Budget) -> Result<Blotter> {
    let options = Options {
        sheet: given.sheet.map(Into::into),
        decimal: given.decimal.map(Into::into),
        date_order: given.date_order.map(Into::into),
    };
    let units = [given.rate_unit, given.spread_unit].map(|unit| unit.map(|unit| [1.0, 0.01, 1e-4][unit as usize]));
    read_with(file, (&options, units), budget).map_err(|error| locate(error, "blotter"))
}

fn read_with(file: &[u8], settled: (&Options, [Option<f64>; 2]), budget: &Budget) -> Result<Blotter> {
    let is_on_sheet = |rows: &[Row]| rows.iter().any(columns::is_header);
    let expected = Expected {
        record: "trade",
        contents: "trades",
        has_several_columns: true,
        is_lone_heading: |_| false,
        is_on_sheet: &is_on_sheet,
    };
    let mut table = tabular::open(file, settled.0, &expected, budget)?;
    let detail = "no row names a trade's fields; the header needs such columns as type, index, side, notional, fixed rate and end";
    let header = table.sample()?.into_iter().find(columns::is_header).ok_or_else(|| Error::invalid(FILE, detail))?;
    let (mut columns, mut rows, mut left_out) = (columns::choose(&header)?, Vec::new(), LeftOut::default());
    let (is_delimited, mut faults, mut held) = (table.delimiter().is_some(), (Vec::new(), 0), 0);
    let mut refuse = |line: usize, id: Option<&str>, failure: Failure| match faults.0.len() < MOST_FAULTS {
        true => faults.0.push((line, row_fault(&trade_name(id, &format!("on line {}", Place::of(line))), failure))),
        false => faults.1 += 1,
    };
    table.scan(&mut |row| {
        budget.check()?;
        if row.cells == header.cells {
            return Ok(ControlFlow::Continue(()));
        } else if row.is_comment() || !is_trade(row, &columns) {
            left_out.add(row, row.line > header.line);
        } else if is_delimited && row.cells.iter().skip(header.cells.len()).any(|cell| !cell.is_missing()) {
            refuse(
                row.line,
                None,
                Failure::invalid("", "it has more cells than the header; put quotes around any with a delimiter"),
            );
        } else {
            budget.afford_points(rows.len() + 1, FILE)?;
            let cells: Vec<Cell> = columns.iter().map(|column| row.cell(column.place).clone()).collect();
            // Each row is held as cells, and then as a trade with the same text.
            held += 2 * (size_of::<DeskTrade>() + cells.iter().map(Cell::bytes).sum::<usize>());
            budget.reserve("the blotter's rows", held)?;
            rows.push((
                Row { line: row.line, cells },
                kind_of(row, &columns).is_none_or(|kind| kind.starts_with("swap")),
            ));
        }
        Ok(ControlFlow::Continue(()))
    })?;
    let is_ignored = |place: &usize| columns.iter().all(|column| column.place != *place);
    let ignored_columns = (0..header.cells.len())
        .filter(is_ignored)
        .map(|place| header.cell(place).to_string())
        .filter(|name| !name.is_empty())
        .collect();
    // Only the columns in use were kept.
    columns.iter_mut().enumerate().for_each(|(place, column)| column.place = place);
    let (mut trades, mut lines, mut warnings) = (Vec::new(), Vec::new(), Vec::from_iter(left_out.warning()));
    let reading = Reading::settle(&rows, &columns, settled, table.delimiter(), &mut warnings)?;
    for (row, is_swap) in rows {
        budget.check()?;
        match trade(&row, is_swap, &columns, &reading, budget) {
            Ok(trade) => {
                trades.push(trade);
                lines.push(row.line);
            }
            Err(failure) => refuse(row.line, text_of(&row, &columns, "id").as_deref(), failure),
        }
    }
    let named = |column: Column| BlotterColumn {
        field: column.leg.into_iter().chain([column.field]).collect::<Vec<_>>().join("."),
        name: column.name,
    };
    let (sheet, columns) = (table.sheet().map(String::from), columns.into_iter().map(named).collect());
    let summary = BlotterSummary { count: trades.len(), sheet, columns, ignored_columns, left_out: left_out.shown };
    Ok(Blotter { trades, lines, faults, summary, warnings })
}

/// The rows that are no trades.
#[derive(Default)]
struct LeftOut {
    shown: Vec<String>,
    /// The lines of the first that come after the header, and how many do.
    below: (Vec<usize>, usize),
}

impl LeftOut {
    const MOST_SHOWN: usize = 100;

    fn add(&mut self, row: &Row, is_below_header: bool) {
        if self.shown.len() < Self::MOST_SHOWN {
            let text = row.cells.iter().find(|cell| !cell.is_missing()).map(ToString::to_string).unwrap_or_default();
            self.shown.push(format!("line {}: {text:.80}", Place::of(row.line)));
        }
        self.below.0.extend((is_below_header && self.below.1 < 10).then_some(row.line));
        self.below.1 += usize::from(is_below_header);
    }

    fn warning(&self) -> Option<Warning> {
        let (lines, count) = (listed(self.below.0.iter().map(|&line| Place::of(line))), self.below.1);
        (count > 0).then(|| {
            Warning::new(
                "rows_left_out",
                format!("{count} row(s) name no trade and were left out, first on line {lines}"),
            )
        })
    }
}

fn text_of(row: &Row, columns: &[Column], field: &str) -> Option<String> {
    let column = columns.iter().find(|column| column.leg.is_none() && column.field == field)?;
    Some(row.cell(column.place)).filter(|cell| !cell.is_missing()).map(ToString::to_string)
}

/// A row's type: as it is written, or else as its other cells show it.
fn kind_of(row: &Row, columns: &[Column]) -> Option<&'static str> {
    let has = |field| text_of(row, columns, field).is_some();
    let has_leg = columns.iter().any(|column| column.leg.is_some() && !row.cell(column.place).is_missing());
    match text_of(row, columns, "type") {
        Some(text) => spellings::known("type", &text),
        None if has_leg => Some("cross_currency_swap"),
        None if has("pair") => Some(if has("right") || has("strike") { "fx_option" } else { "fx_forward" }),
        None if has("index") => Some(if has("expiry") || has("settlement") { "swaption" } else { "swap" }),
        None => None,
    }
}

/// A title, a note or a total has at most one cell besides a name and amounts, and that names no product.
fn is_trade(row: &Row, columns: &[Column]) -> bool {
    let terms = columns.iter().filter(|it| !["id", "notional"].contains(&it.field) && !row.cell(it.place).is_missing());
    let is_known = |field| text_of(row, columns, field).is_some_and(|text| spellings::known(field, &text).is_some());
    terms.count() > 1 || is_known("type") || is_known("index")
}

fn trade(
    row: &Row,
    is_swap: bool,
    columns: &[Column],
    reading: &Reading,
    budget: &Budget,
) -> Result<DeskTrade, Failure> {
    static SHAPES: LazyLock<Shapes> = LazyLock::new(|| Shapes::compile(&schemas_of::<DeskTrade>()));
    let mut fields = Map::new();
    for column in columns {
        let refusal = |reason| Failure::invalid(format!("/{}", column.name), reason);
        let Some(value) = reading.value(row.cell(column.place), column, is_swap).map_err(refusal)? else { continue };
        match (column.leg, column.field.strip_prefix("amortization_")) {
            (Some(leg), _) => fields.entry(leg).or_insert(Value::Null)[column.field] = value,
            (None, Some(field)) => fields.entry("amortization").or_insert(Value::Null)[field] = value,
            (None, None) => drop(fields.insert(column.field.into(), value)),
        }
    }
    if let Some(kind) = kind_of(row, columns) {
        fit(&mut fields, kind);
    }
    SHAPES.decode(&Value::Object(fields).to_string(), budget)
}

/// Moves cells to the fields that a trade of this `kind` has for them, as one column serves several kinds.
fn fit(fields: &mut Map<String, Value>, kind: &str) {
    fields.insert("type".into(), kind.into());
    let renamed: &[(&str, &str)] = match kind {
        "swap" => &[("rate", "fixed_rate")],
        "swaption" => &[("strike", "fixed_rate"), ("rate", "fixed_rate")],
        "fx_forward" => &[("strike", "rate")],
        "fx_option" => &[("rate", "strike"), ("expiry", "end")],
        _ => &[],
    };
    for (from, to) in renamed {
        if let Some(value) =
            fields.get(*from).filter(|&value| fields.get(*to).is_none_or(|other| other == value)).cloned()
        {
            fields.shift_remove(*from);
            fields.insert((*to).into(), value);
        }
    }
    let position = fields.get("side").and_then(|side| spellings::known("position", side.as_str()?));
    if let Some(position) = position.filter(|_| kind.ends_with("ption") && !fields.contains_key("position")) {
        fields.shift_remove("side");
        fields.insert("position".into(), position.into());
    }
    if kind.starts_with("fx_") {
        // The day on which it was struck, and a spread of 0, say nothing of its value.
        fields.retain(|field, value| field != "start" && (field != "spread" || *value != 0.0));
    } else if kind == "swaption" {
        let is_own = |field: &str| ["type", "id", "expiry", "settlement", "position"].contains(&field);
        let (own, swap): (Map<_, _>, Map<_, _>) =
            std::mem::take(fields).into_iter().partition(|field| is_own(&field.0));
        *fields = own;
        fields.insert("swap".into(), swap.into());
    }
}
