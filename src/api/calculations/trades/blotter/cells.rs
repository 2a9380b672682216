//! A blotter's cells as JSON values, once what the whole file leaves open is settled.

use serde_json::Value;

use super::columns::{Column, Kind, amount_unit, rate_unit};
use super::spellings;
use crate::error::{Error, Questions, Result, Warning};
use crate::tabular::{Cell, DateOrder, Dated, Decimal, Number, NumberColumn, Options, Place, Row};

/// A bare rate above the first, or a bare spread above the second, may be in percent or basis points.
const DOUBTFUL: [f64; 2] = [0.1, 0.02];
const UNIT_OPTIONS: [&str; 2] = ["rate_unit", "spread_unit"];

/// How every cell of a file is read.
pub(super) struct Reading {
    decimal: Decimal,
    date_order: DateOrder,
    /// What a bare rate, and a bare spread, is multiplied by.
    units: [f64; 2],
}

/// The items of a cell that holds a list, or else the cell.
fn items(cell: &Cell, kind: Kind) -> Vec<Cell> {
    match (cell, kind) {
        (Cell::Text(text), Kind::Dates | Kind::Amounts) => {
            text.split([';', '|']).map(Cell::text).filter(|it| !it.is_missing()).collect()
        }
        _ if cell.is_missing() => Vec::new(),
        _ => vec![cell.clone()],
    }
}

/// A number's digits, and the unit written after them, as in `3.25%` and `10m`.
fn digits_and_unit(cell: &Cell, kind: Kind) -> (Cell, Option<f64>) {
    let Cell::Text(text) = cell else { return (cell.clone(), None) };
    let digits = text.trim_end_matches(|letter: char| letter.is_ascii_alphabetic() || letter == '%');
    let word = text[digits.len()..].to_lowercase();
    let unit = if matches!(kind, Kind::Amount | Kind::Amounts) { amount_unit(&word) } else { rate_unit(&word) };
    (if unit.is_some() { Cell::text(digits) } else { cell.clone() }, unit)
}

/// Only an amount runs to thousands, so elsewhere the mark in `1,205` is a decimal one.
fn number_in(digits: &Cell, kind: Kind) -> Number {
    match Number::of(digits) {
        number @ Number { point: Some(point), comma: Some(comma), .. }
            if !matches!(kind, Kind::Amount | Kind::Amounts) =>
        {
            let smaller = Some(if point.abs() < comma.abs() { point } else { comma });
            Number { point: smaller, comma: smaller, ..number }
        }
        number => number,
    }
}

/// Which of [`Reading::units`] a bare number takes. `is_swap` is whether its row has an interest rate for its `rate`.
fn unit_class(kind: Kind, is_swap: bool) -> Option<usize> {
    match kind {
        Kind::Rate => Some(0),
        Kind::Price if is_swap => Some(0),
        Kind::Spread => Some(1),
        _ => None,
    }
}

fn is_numeric(kind: Kind) -> bool {
    matches!(kind, Kind::Amount | Kind::Amounts | Kind::Rate | Kind::Spread | Kind::Price)
}

impl Reading {
    /// Each of `rows` comes with whether it is a swap's. `units` are those that the request gives.
    pub fn settle(
        rows: &[(Row, bool)],
        columns: &[Column],
        (options, units): (&Options, [Option<f64>; 2]),
        delimiter: Option<u8>,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self> {
        let (mut numbers, mut dates) = (NumberColumn::probe(), Vec::new());
        // For each class and each decimal mark, the largest bare number, with its text and line.
        let mut largest: [[(f64, String, usize); 2]; 2] = Default::default();
        for ((row, is_swap), column) in rows.iter().flat_map(|row| columns.iter().map(move |column| (row, column))) {
            for cell in items(row.cell(column.place), column.kind) {
                if is_numeric(column.kind) {
                    let (digits, unit) = digits_and_unit(&cell, column.kind);
                    let number = number_in(&digits, column.kind);
                    if number.is_number() {
                        numbers.add(row.line, &digits, &number);
                    }
                    let Some(class) = unit_class(column.kind, *is_swap).filter(|_| unit.or(column.unit).is_none())
                    else {
                        continue;
                    };
                    for (largest, value) in largest[class].iter_mut().zip([number.point, number.comma]) {
                        if let Some(size) = value.map(f64::abs).filter(|&size| size > largest.0) {
                            *largest = (size, cell.to_string(), row.line);
                        }
                    }
                } else if matches!(column.kind, Kind::Moment | Kind::Dates)
                    && spellings::tenor(&cell.to_string()).is_none()
                {
                    dates.push((Dated::of(&cell, options.date_order), cell, row.line));
                }
            }
        }
        let mut questions = Questions::default();
        let decimal = questions.defer(numbers.mark(options.decimal, delimiter, warnings))?.unwrap_or(Decimal::Point);
        let date_order =
            questions.defer(options.date_order.map_or_else(|| date_order(&dates), Ok))?.unwrap_or(DateOrder::Ymd);
        let [rate, spread] = largest.map(|by_mark| by_mark[usize::from(decimal == Decimal::Comma)].clone());
        // Where rates are not decimals, no spread but 0 is sure to be one.
        let limits = [DOUBTFUL[0], if rate.0 > DOUBTFUL[0] && units[0] != Some(1.0) { 0.0 } else { DOUBTFUL[1] }];
        for (class, (size, text, line)) in [rate, spread].into_iter().enumerate() {
            if size > limits[class] && units[class].is_none() {
                let option = UNIT_OPTIONS[class];
                let detail = format!(
                    "`{text}` on line {} has no sign of its unit; add % or bp, or set `{option}`",
                    Place::of(line)
                );
                let choices = ["percent", "basis_points", "decimal"].into_iter().take(if size < 0.25 { 3 } else { 2 });
                questions.defer::<()>(Err(Error::ambiguous(option, detail, choices)))?;
            }
        }
        questions.close().map(|()| Self { decimal, date_order, units: units.map(|unit| unit.unwrap_or(1.0)) })
    }

    /// None if the cell is empty. An error is the reason alone.
    pub fn value(&self, cell: &Cell, column: &Column, is_swap: bool) -> Result<Option<Value>, String> {
        if cell.is_formula() {
            return Err("this formula has no stored value; open the workbook and save it again".into());
        }
        let mut values = items(cell, column.kind).into_iter().map(|item| self.item(&item, column, is_swap));
        match column.kind {
            Kind::Dates | Kind::Amounts => {
                values.collect::<Result<Vec<_>, _>>().map(|all| (!all.is_empty()).then(|| all.into()))
            }
            _ => values.next().transpose().map(|value| value.filter(|value| !value.is_null())),
        }
    }

    fn item(&self, cell: &Cell, column: &Column, is_swap: bool) -> Result<Value, String> {
        let text = cell.to_string();
        Ok(match (column.kind, spellings::tenor(&text)) {
            (Kind::Text, _) => text.into(),
            (Kind::Word, _) => match spellings::known(column.field, &text) {
                Some(flag @ ("true" | "false")) => (flag == "true").into(),
                Some(word) => word.into(),
                None => if column.field == "currency" { text.to_uppercase() } else { text }.into(),
            },
            (Kind::Moment | Kind::Tenor, Some(tenor)) => tenor.to_string().into(),
            (Kind::Tenor, None) => text.into(),
            (Kind::Moment, None) if column.field == "start" && text.eq_ignore_ascii_case("spot") => Value::Null,
            (Kind::Moment | Kind::Dates, _) => {
                let day = Dated::of(cell, Some(self.date_order)).day(self.date_order);
                day.ok_or_else(|| format!("`{text}` is not a day that exists, nor a tenor such as 5Y"))?
                    .to_string()
                    .into()
            }
            (kind, _) => {
                let (digits, unit) = digits_and_unit(cell, kind);
                let Number { point, comma, .. } = number_in(&digits, kind);
                let (number, mark) = if self.decimal == Decimal::Point { (point, "point") } else { (comma, "comma") };
                let number = number.ok_or_else(|| format!("`{text}` is not a number with a decimal {mark}"))?;
                let of_column = column.unit.filter(|_| kind != Kind::Price || is_swap);
                let unit =
                    unit.or(of_column).or(unit_class(kind, is_swap).map(|class| self.units[class])).unwrap_or(1.0);
                // A hundredth is no double, and a hundred is.
                if unit < 1.0 { number / unit.recip().round() } else { number * unit }.into()
            }
        })
    }
}

/// The order that reads the most of the `dates`, unless another reads as many differently. The year comes first only
/// where it must.
fn date_order(dates: &[(Dated, Cell, usize)]) -> Result<DateOrder> {
    let read = |order| dates.iter().filter(|date| date.0.day(order).is_some()).count();
    let [dmy, mdy, ymd] = [DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd].map(read);
    let differs = |date: &&(Dated, Cell, usize)| date.0.day(DateOrder::Dmy) != date.0.day(DateOrder::Mdy);
    match dates.iter().find(differs) {
        _ if ymd > dmy.max(mdy) => Ok(DateOrder::Ymd),
        Some((_, cell, line)) if dmy == mdy => {
            let detail =
                format!("`{cell}` on line {} may have its day or its month first; set `date_order`", Place::of(*line));
            Err(Error::ambiguous("date_order", detail, ["dmy", "mdy"]))
        }
        _ => Ok(if dmy >= mdy { DateOrder::Dmy } else { DateOrder::Mdy }),
    }
}
