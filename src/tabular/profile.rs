//! What a cell appears to hold, and what a sample shows of a column.

use std::collections::HashSet;

use super::cell::{Cell, Row};
use super::date::{self, Dated};
use super::{number, words};

const EXAMPLES: usize = 3;

/// What a cell appears to hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Content {
    /// Nothing, or a mark for a missing value.
    Empty,
    Number,
    Date,
    /// Words, such as a header has.
    Label,
    /// Anything else, such as a mistyped number.
    Other,
}

impl Content {
    pub fn of(cell: &Cell) -> Self {
        match cell {
            Cell::Empty => Self::Empty,
            Cell::Number(_) => Self::Number,
            Cell::Date(_) => Self::Date,
            Cell::Text(text) if number::parse(text).is_number() => Self::Number,
            Cell::Text(text) if words::is_missing(text) => Self::Empty,
            Cell::Text(text) if date::is_written_date(text) => Self::Date,
            Cell::Text(text) if words::is_label(text) => Self::Label,
            Cell::Text(_) => Self::Other,
        }
    }
}

pub(super) fn content_at(row: &[Content], column: usize) -> Content {
    row.get(column).copied().unwrap_or(Content::Empty)
}

/// How many of one column's sampled cells hold what.
pub(crate) struct Profile {
    pub filled: usize,
    pub numbers: usize,
    pub labels: usize,
    pub written_dates: usize,
    /// Numbers that could stand for dates.
    pub numeric_dates: usize,
    /// Formulas with no stored value.
    pub formulas: usize,
    /// Names of months.
    pub months: usize,
    /// How many different labels there are.
    pub kinds_of_label: usize,
    /// The first few different cells.
    pub examples: Vec<String>,
    /// The numbers written plainly, in order.
    values: Vec<f64>,
}

impl Profile {
    /// `contents` has what each cell of `rows` holds.
    pub(super) fn new(column: usize, rows: &[&Row], contents: &[Vec<Content>]) -> Self {
        let holding = |content| rows.iter().zip(contents).filter(move |(_, row)| content_at(row, column) == content);
        let numbers = || holding(Content::Number).map(|(row, _)| row.cell(column));
        let labels = || holding(Content::Label).map(|(row, _)| row.cell(column));
        let mut examples = Vec::new();
        for (row, _) in rows.iter().zip(contents).filter(|(_, row)| content_at(row, column) != Content::Empty) {
            let text = row.cell(column).to_string();
            if examples.len() == EXAMPLES {
                break;
            } else if !examples.contains(&text) {
                examples.push(text);
            }
        }
        Self {
            formulas: holding(Content::Other).filter(|(row, _)| row.cell(column).is_formula()).count(),
            months: labels().filter_map(date::month_in).count(),
            kinds_of_label: labels().map(Cell::to_string).collect::<HashSet<_>>().len(),
            examples,
            filled: rows.len() - holding(Content::Empty).count(),
            numbers: numbers().count(),
            labels: holding(Content::Label).count(),
            written_dates: holding(Content::Date).count(),
            numeric_dates: numbers().filter(|cell| Dated::of(cell, None) != Dated::UNREADABLE).count(),
            values: numbers().filter_map(Cell::plain_number).collect(),
        }
    }

    /// Whether `count` is at least half of the cells that are filled.
    pub fn is_mostly(&self, count: usize) -> bool {
        count > 0 && 2 * count >= self.filled
    }

    /// Whether the column is mostly numbers, all written plainly, that pass `test`.
    pub fn all_numbers(&self, test: fn(&[f64]) -> bool) -> bool {
        self.values.len() == self.numbers && self.is_mostly(self.numbers) && test(&self.values)
    }
}

pub(crate) fn are_years(values: &[f64]) -> bool {
    values.iter().all(|year| year.fract() == 0.0 && (1900.0..=2100.0).contains(year))
}

/// Such as 20200131.
pub(crate) fn are_compact_dates(values: &[f64]) -> bool {
    let is_date = |&value: &f64| Dated::of(&Cell::Number(value), None) != Dated::UNREADABLE;
    values.iter().all(|value| value.fract() == 0.0 && (19e6..21e6).contains(value) && is_date(value))
}

/// Consecutive whole numbers in any order, or a count that starts afresh with each sheet or section.
pub(crate) fn is_counter(values: &[f64]) -> bool {
    let restarts = values.windows(2).filter(|pair| pair[1] != pair[0] + 1.0);
    if 3 * restarts.clone().count() < values.len()
        && values.len() > 3
        && values[0] <= 1.0
        && restarts.into_iter().all(|pair| pair[1] == values[0])
    {
        return values[0].fract() == 0.0;
    }
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.len() > 1 && sorted[0].fract() == 0.0 && sorted.windows(2).all(|pair| pair[1] == pair[0] + 1.0)
}
