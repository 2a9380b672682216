//! Delimited text, and finding its delimiter.

use std::borrow::Cow;

use super::cell::{Cell, Row};
use super::number::{self, Decimal};
use super::profile::{Content, are_compact_dates, are_years, is_counter};
use super::table::{Table, Visitor};
use super::{Expected, FILE, bad_line, encoding, words};
use crate::error::{self, Error, Result};

const SNIFFED_ROWS: usize = 200;
const SNIFFED_BYTES: usize = 4 << 20;
/// A comma also occurs inside numbers, so any other delimiter that works comes first.
const DELIMITERS: [u8; 4] = *b"\t;|,";
/// Stands in for the delimiter of a file that has one column.
const NO_DELIMITER: u8 = 0;

pub(super) struct Delimited<'a> {
    text: Cow<'a, str>,
    delimiter: u8,
    /// Whether the first line is `sep=` and the delimiter.
    is_declared: bool,
    record: &'static str,
}

impl<'a> Delimited<'a> {
    pub fn sniff(text: Cow<'a, str>, decimal: Option<Decimal>, expected: &Expected<'_>) -> Result<Self> {
        let (text, record) = (tighten_quotes(text), expected.record);
        if let &[b's', b'e', b'p', b'=', delimiter, b'\n', ..] = text.as_bytes() {
            return Ok(Self { text, delimiter, is_declared: true, record });
        }
        let scores = DELIMITERS.map(|delimiter| (delimiter, rows_with_data(&text, delimiter)));
        let best = scores.iter().map(|&(_, score)| score).max().unwrap_or(0);
        let delimiter = match scores.into_iter().find(|&(_, score)| 2 * score > best) {
            Some((b',', _)) if commas_are_in_numbers(&text, decimal, expected)? => NO_DELIMITER,
            Some((delimiter, _)) => delimiter,
            None => between_words(&text),
        };
        Ok(Self { text, delimiter, is_declared: false, record })
    }
}

/// Whether text that could be parted at spaces has a better delimiter. If `commas_are_in_numbers`, they are none.
pub(super) fn outranks_spaces(text: &str, commas_are_in_numbers: bool) -> bool {
    let lines = text.lines().filter(|line| !line.trim().is_empty()).take(SNIFFED_ROWS).count();
    let delimiters = &DELIMITERS[..DELIMITERS.len() - usize::from(commas_are_in_numbers)];
    text.starts_with("sep=") || delimiters.iter().any(|&delimiter| 4 * rows_with_data(text, delimiter) > lines)
}

fn reader(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes())
}

/// The delimiter of rows that show no number or date: the first that nearly all of them have.
fn between_words(text: &str) -> u8 {
    let lines = || text.lines().filter(|line| !line.trim().is_empty()).take(SNIFFED_ROWS);
    let is_usual =
        |delimiter: &u8| 10 * lines().filter(|line| line.as_bytes().contains(delimiter)).count() > 9 * lines().count();
    DELIMITERS.into_iter().find(is_usual).unwrap_or(NO_DELIMITER)
}

/// How many of the first rows split into several cells, with a number or date among them.
fn rows_with_data(text: &str, delimiter: u8) -> usize {
    let is_data = |field: &str| matches!(Content::of(&Cell::text(field)), Content::Number | Content::Date);
    // A quotation mark that is never closed would make the rest of the file one record.
    let text = &text[..text.floor_char_boundary(SNIFFED_BYTES)];
    let records = reader(text, delimiter).into_records().take(SNIFFED_ROWS).map_while(std::result::Result::ok);
    records.filter(|record| record.len() > 1 && record.iter().take(256).any(is_data)).count()
}

impl Table for Delimited<'_> {
    fn scan(&mut self, visit: &mut Visitor<'_>) -> Result<()> {
        let (text, lines_before) = if self.is_declared { (&self.text["sep=;\n".len()..], 1) } else { (&*self.text, 0) };
        let (mut reader, mut record, mut row) =
            (reader(text, self.delimiter), csv::StringRecord::new(), Row::default());
        let lacks_corner = has_row_names(text, self.delimiter);
        let broken = |error: csv::Error| Error::new(error::Kind::Damaged, FILE, error.to_string());
        loop {
            let start = reader.position().clone();
            if !reader.read_record(&mut record).map_err(broken)? {
                return Ok(());
            }
            let raw = text.get(start.byte() as usize..reader.position().byte() as usize).unwrap_or_default();
            let blank_lines = raw.len() - raw.trim_start_matches('\n').len();
            row.line = lines_before + start.line() as usize + blank_lines;
            row.cells.clear();
            let shift = usize::from(lacks_corner && start.record() == 0);
            for (column, field) in (shift..).zip(&record) {
                // A stray quote would otherwise swallow the rows below it without a trace.
                if field.contains('\n') && !raw.contains(&format!("\"{}\"", field.replace('"', "\"\""))) {
                    return Err(bad_line(row.line, "a quotation mark opens a cell and none closes it; remove it"));
                }
                row.put(column, Cell::text(field), self.record)?;
            }
            if row.filled() > 0 && visit(&row)?.is_break() {
                return Ok(());
            }
        }
    }

    fn delimiter(&self) -> Option<u8> {
        (self.delimiter != NO_DELIMITER).then_some(self.delimiter)
    }

    fn sheet(&self) -> Option<&str> {
        None
    }
}

/// R's `write.table` starts each row with its number in quotes, and gives that column no place in the header.
fn has_row_names(text: &str, delimiter: u8) -> bool {
    let mut lines = text.lines().take(2);
    let (Some(header), Some(first)) = (lines.next(), lines.next()) else { return false };
    let width = |line| reader(line, delimiter).into_records().find_map(|it| it.ok()).map_or(0, |record| record.len());
    let is_numbered = first.split('"').nth(1).is_some_and(|name| name.parse::<u32>().is_ok());
    header.starts_with('"') && first.starts_with('"') && is_numbered && width(header) + 1 == width(first)
}

/// A quotation mark opens a cell only straight after the delimiter, and people put a space between.
fn tighten_quotes(text: Cow<'_, str>) -> Cow<'_, str> {
    if !text.contains(", \"") && !text.contains("; \"") {
        return text;
    }
    encoding::rewrite(text, |last, rest| Some(rest[0]).filter(|_| !(b",;".contains(&last) && rest.starts_with(b" \""))))
}

/// Tells a bare column of numbers such as `12,5` or `1,250.00` from two columns of whole numbers.
fn commas_are_in_numbers(text: &str, decimal: Option<Decimal>, expected: &Expected<'_>) -> Result<bool> {
    let lines: Vec<String> = text
        .lines()
        .map(|line| Cell::text(line).to_string())
        .filter(|line| !line.is_empty() && !words::is_missing(line))
        .take(SNIFFED_ROWS)
        .collect();
    let is_number = |line: &str| number::parse(line.trim_matches('"')).is_number();
    let Some(first) = lines.iter().position(|line| is_number(line)) else { return Ok(false) };
    let (above, numbers) = (&lines[..first], lines[first..].iter().filter(|line| is_number(line)));
    let numbers: Vec<&String> = numbers.collect();
    if 2 * numbers.len() <= lines.len() - first || 2 * numbers.len() < first {
        return Ok(false);
    }
    let header = above.iter().rfind(|line| line.rsplit(',').next().is_some_and(words::is_label));
    if expected.has_several_columns || header.is_some_and(|header| names_several_columns(header)) {
        return Ok(false);
    }
    if decimal == Some(Decimal::Comma) || header.is_some_and(|header| (expected.is_lone_heading)(header)) {
        return Ok(true);
    }
    look_like_one_column(&numbers, header.is_some() || decimal.is_some())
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
    if are_years(&values) || are_compact_dates(&values) {
        return Ok(false);
    }
    let widths = || pairs.iter().map(|(_, right)| right.len());
    let is_fraction = |&(left, _): &(&str, &str)| left == "0" && !is_counter(&values);
    let is_regular = widths().max() <= Some(2) || widths().min() == widths().max() || pairs.iter().any(is_fraction);
    if is_regular && (is_expected || !is_counter(&values)) {
        return Ok(true);
    }
    let detail = format!(
        "`{}` is either one number or two columns; set `decimal` to \",\" for one number, or `column` to 2",
        numbers[0]
    );
    Err(Error::ambiguous("decimal", detail, [","]))
}

#[cfg(test)]
mod tests {
    use crate::error::Kind;
    use crate::tabular::tests::{lines, rows};

    #[test]
    fn every_delimiter_and_line_end_gives_the_same_cells() {
        for delimiter in [",", ";", "\t", "|", ", ", " ; "] {
            for end in ["\n", "\r\n", "\r", "\r\r\n", "\n\n", "\n  \n"] {
                let file = "day~value\n2020-01-02~1.5\n2020-03-04~7".replace('~', delimiter).replace('\n', end);
                assert_eq!(lines(&file), ["day|value", "2020-01-02|1.5", "2020-03-04|7"], "{file:?}");
            }
        }
    }

    #[test]
    fn rows_keep_the_lines_that_an_editor_shows() {
        let file = "sep=;\na;b\n\n1;\"x;\"\"y\"\"\nz\"\n2;w\n";
        assert_eq!(lines(file), ["a|b", "1|x;\"y\" z", "2|w"]);
        assert_eq!(rows(file).unwrap().iter().map(|row| row.line).collect::<Vec<_>>(), [2, 4, 6]);
    }

    #[test]
    fn a_comma_is_a_delimiter_or_a_decimal_mark_or_a_question() {
        assert_eq!(lines("12,5\n7,25\n140,0\n"), ["12,5", "7,25", "140,0"]);
        assert_eq!(lines("2019,12\n2020,35\n"), ["2019|12", "2020|35"]);
        let error = rows("1,50\n2,25\n3,70\n").unwrap_err();
        assert_eq!((error.kind, &*error.field), (Kind::Ambiguous, "decimal"));
    }

    #[test]
    fn a_row_that_is_too_wide_is_refused_in_the_callers_words() {
        let error = rows("1;".repeat(2000)).unwrap_err();
        assert!(error.kind == Kind::Limit && error.detail.ends_with("put one item on each line"));
    }
}
