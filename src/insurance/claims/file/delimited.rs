//! Delimited text, and finding its delimiter.

use std::borrow::Cow;

use super::amount::{self, Decimal};
use super::table::{Cell, Kind, Row, Selector, Table, Visitor};
use super::{FILE, Options, ambiguous, bad_line, columns, words};
use crate::error::{self, Error, Result};

const LONGEST_LINE: usize = 1 << 20;
/// Stands in for the delimiter of a file that has one column.
const NO_DELIMITER: u8 = 0;

pub(super) struct Delimited<'a> {
    text: &'a str,
    delimiter: u8,
    /// Lines of the file that come before `text`.
    lines_before: usize,
}

impl<'a> Delimited<'a> {
    pub fn sniff(text: &'a str, options: &Options) -> Result<Self> {
        if let Some(index) = text.split('\n').position(|line| line.len() > LONGEST_LINE) {
            let detail = format!("line {} is over {LONGEST_LINE} bytes long; put one claim on each line", index + 1);
            return Err(Error::limit(FILE, detail));
        }
        if let [b's', b'e', b'p', b'=', delimiter, b'\n', ..] = text.as_bytes() {
            return Ok(Self { text: &text[6..], delimiter: *delimiter, lines_before: 1 });
        }
        let split_at = |delimiter| Self { text, delimiter, lines_before: 0 };
        // A comma also occurs inside numbers, so any other delimiter that works comes first.
        let scores = [b'\t', b';', b'|', b','].map(|delimiter| (delimiter, split_at(delimiter).rows_with_data()));
        let best = scores.iter().map(|&(_, score)| score).max().unwrap_or(0);
        let delimiter = match scores.into_iter().find(|&(_, score)| 2 * score > best) {
            Some((b',', _)) if commas_are_in_numbers(text, options)? => NO_DELIMITER,
            Some((delimiter, _)) => delimiter,
            None => NO_DELIMITER,
        };
        Ok(split_at(delimiter))
    }

    fn reader(&self) -> csv::Reader<&'a [u8]> {
        let mut builder = csv::ReaderBuilder::new();
        builder.has_headers(false).flexible(true).delimiter(self.delimiter).from_reader(self.text.as_bytes())
    }

    /// How many of the first rows split into several cells, with a number or date among them.
    fn rows_with_data(&self) -> usize {
        let is_data = |field: &str| matches!(Cell::text(field).kind(), Kind::Number | Kind::Date);
        let records = self.reader().into_records().take(200).map_while(std::result::Result::ok);
        records.filter(|record| record.len() > 1 && record.iter().take(256).any(is_data)).count()
    }
}

impl Table for Delimited<'_> {
    fn scan(&mut self, visit: &mut Visitor<'_>) -> Result<()> {
        let (mut reader, mut record, mut row) = (self.reader(), csv::StringRecord::new(), Row::default());
        let broken = |error: csv::Error| Error::new(error::Kind::Damaged, FILE, error.to_string());
        loop {
            let start = reader.position().clone();
            if !reader.read_record(&mut record).map_err(broken)? {
                return Ok(());
            }
            let raw = self.text.get(start.byte() as usize..reader.position().byte() as usize).unwrap_or_default();
            let blank_lines = raw.len() - raw.trim_start_matches('\n').len();
            row.line = self.lines_before + start.line() as usize + blank_lines;
            row.cells.clear();
            for (column, field) in record.iter().enumerate() {
                // A stray quote would otherwise swallow the rows below it without a trace.
                if field.contains('\n') && !raw.contains(&format!("\"{}\"", field.replace('"', "\"\""))) {
                    return Err(bad_line(row.line, "a quotation mark opens a cell and none closes it; remove it"));
                }
                row.put(column, Cell::text(field))?;
            }
            if row.filled() > 0 && visit(&row)?.is_break() {
                return Ok(());
            }
        }
    }

    fn delimiter(&self) -> Option<u8> {
        (self.delimiter != NO_DELIMITER).then_some(self.delimiter)
    }
}

/// A quotation mark opens a cell only straight after the delimiter, and people put a space between.
pub(super) fn tighten_quotes(text: Cow<'_, str>) -> Cow<'_, str> {
    if text.contains(" \"") { text.replace(", \"", ",\"").replace("; \"", ";\"").into() } else { text }
}

/// Tells a bare column of numbers such as `12,5` or `1,250.00` from two columns of whole numbers.
fn commas_are_in_numbers(text: &str, options: &Options) -> Result<bool> {
    let lines: Vec<String> =
        text.lines().map(|line| Cell::text(line).to_string()).filter(|line| !line.is_empty()).take(200).collect();
    let is_number = |line: &str| amount::parse(line.trim_matches('"')).is_number();
    let Some(first) = lines.iter().position(|line| is_number(line)) else { return Ok(false) };
    let (above, numbers) = (&lines[..first], lines[first..].iter().filter(|line| is_number(line)));
    let numbers: Vec<&String> = numbers.collect();
    if 2 * numbers.len() <= lines.len() - first || 2 * numbers.len() < first {
        return Ok(false);
    }
    let header = above.iter().rfind(|line| line.rsplit(',').next().is_some_and(words::is_label));
    let wants_two = options.date_column.is_some() || matches!(options.column, Some(Selector::Position(2..)));
    if wants_two || header.is_some_and(|header| names_several_columns(header)) {
        return Ok(false);
    }
    if options.decimal == Some(Decimal::Comma) || header.is_some_and(|header| words::is_amount(header)) {
        return Ok(true);
    }
    look_like_one_column(&numbers, header.is_some() || options.decimal.is_some())
}

fn names_several_columns(header: &str) -> bool {
    let is_quoted_whole = header.starts_with('"') && header.ends_with('"') && header.matches('"').count() == 2;
    !is_quoted_whole && header.rsplit_once(',').is_some_and(|(_, last)| !words::is_unit(last))
}

/// Judges by the digits. `is_expected` if a lone heading or an option already points to one column.
fn look_like_one_column(numbers: &[&String], is_expected: bool) -> Result<bool> {
    let pairs: Vec<(&str, &str)> = numbers.iter().filter_map(|line| line.split_once(',')).collect();
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    let only_a_number = |&(left, right): &(&str, &str)| {
        !is_digits(left) || right.contains(',') || (right.len() > 1 && right.starts_with('0') && is_digits(right))
    };
    if pairs.len() < numbers.len() || pairs.iter().any(only_a_number) {
        return Ok(true);
    }
    let values: Vec<f64> = pairs.iter().filter_map(|(left, _)| left.parse().ok()).collect();
    if columns::are_years(&values) || columns::are_compact_dates(&values) {
        return Ok(false);
    }
    let widths = || pairs.iter().map(|(_, right)| right.len());
    let is_fraction = |&(left, _): &(&str, &str)| left == "0" && !columns::is_counter(&values);
    let is_regular = widths().max() <= Some(2) || widths().min() == widths().max() || pairs.iter().any(is_fraction);
    if is_regular && (is_expected || !columns::is_counter(&values)) {
        return Ok(true);
    }
    let detail = format!(
        "`{}` is either one number or two columns; set `decimal` to \",\" for one number, or `column` to 2",
        numbers[0]
    );
    Err(ambiguous("decimal", detail))
}
