//! Rows of cells, whatever kind of file they come from.

use std::fmt;

use jiff::civil::Date;

use super::{FILE, words};
use crate::error::{Error, Result};

pub(super) const MOST_COLUMNS: usize = 1024;
/// In characters. The rest of a cell is dropped.
pub(super) const LONGEST_CELL: usize = 200;

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Cell {
    Empty,
    Text(String),
    /// A workbook's number, which has no decimal mark to settle.
    Number(f64),
    Date(Date),
}

impl Cell {
    /// Trims the text, and puts full-width characters, spaces and dashes in their ASCII form.
    pub fn text(raw: &str) -> Self {
        if raw.len() <= LONGEST_CELL && raw.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
            let text = raw.trim_ascii();
            return if text.is_empty() { Self::Empty } else { Self::Text(text.to_owned()) };
        }
        let plain = |character: char| match character {
            '\u{FF01}'..='\u{FF5E}' => char::from_u32(u32::from(character) - 0xFEE0),
            '\u{200B}'..='\u{200F}' | '\u{FEFF}' | '\u{1A}' => None,
            '\u{2010}'..='\u{2015}' | '\u{2212}' => Some('-'),
            _ if character.is_whitespace() => Some(' '),
            _ => Some(character),
        };
        let mut text = String::with_capacity(raw.len().min(LONGEST_CELL));
        let mut characters = raw.trim().chars().filter_map(plain).skip_while(|&character| character == ' ');
        text.extend(characters.by_ref().take(LONGEST_CELL));
        // Without a mark, a number cut short would still read as a number.
        text.extend(characters.next().map(|_| '…'));
        text.truncate(text.trim_end().len());
        if text.is_empty() { Self::Empty } else { Self::Text(text) }
    }

    /// The memory that it takes, with the allocator's own record.
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + if let Self::Text(text) = self { text.capacity() + 24 } else { 0 }
    }

    /// Whether it is empty, or says that its value is missing, as `NA` and a dash do.
    pub fn is_missing(&self) -> bool {
        match self {
            Self::Text(text) => words::is_missing(text),
            other => *other == Self::Empty,
        }
    }

    /// Whether it is a formula that has no stored value. `="12"` is only a way to keep a number as text.
    pub fn is_formula(&self) -> bool {
        let is_formula = |rest: &str| !rest.starts_with(['"', '=']) && !rest.is_empty();
        matches!(self, Self::Text(text) if text.strip_prefix('=').is_some_and(is_formula))
    }

    /// The value of a number written with no separators or signs of currency.
    pub fn plain_number(&self) -> Option<f64> {
        match self {
            Self::Number(number) => Some(*number),
            Self::Text(text) => text.parse().ok(),
            Self::Empty | Self::Date(_) => None,
        }
    }
}

impl fmt::Display for Cell {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Empty => Ok(()),
            Self::Text(text) => text.fmt(formatter),
            Self::Number(number) => number.fmt(formatter),
            Self::Date(date) => date.fmt(formatter),
        }
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Row {
    /// The line of a text file or the row of a sheet, counted from 1.
    pub line: usize,
    pub cells: Vec<Cell>,
}

impl Row {
    pub fn cell(&self, column: usize) -> &Cell {
        self.cells.get(column).unwrap_or(&Cell::Empty)
    }

    /// `record` is what a row stands for, for the refusal of one that is too wide.
    pub(super) fn put(&mut self, column: usize, cell: Cell, record: &str) -> Result<()> {
        if column < self.cells.len() {
            self.cells[column] = cell;
        } else if column < MOST_COLUMNS || cell != Cell::Empty {
            check_column(column, self.line, record)?;
            self.cells.resize(column, Cell::Empty);
            self.cells.push(cell);
        }
        Ok(())
    }

    pub fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| **cell != Cell::Empty).count()
    }

    pub fn is_comment(&self) -> bool {
        matches!(self.cell(0), Cell::Text(text) if text.starts_with("# ") || text.starts_with("//"))
    }
}

pub(super) fn check_column(column: usize, line: usize, record: &str) -> Result<()> {
    match column < MOST_COLUMNS {
        true => Ok(()),
        false => Err(Error::limit(
            FILE,
            format!("line {line} has over {MOST_COLUMNS} columns; put one {record} on each line"),
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_put_in_its_plain_form_and_a_cut_number_is_no_number() {
        assert_eq!(Cell::text("\u{FEFF} １２\u{A0}３４５\u{200B} "), Cell::Text("12 345".into()));
        assert_eq!(Cell::text("\u{2212}7").plain_number(), Some(-7.0));
        assert_eq!(Cell::text(" \t"), Cell::Empty);
        assert_eq!(Cell::text(&"1".repeat(LONGEST_CELL + 1)).plain_number(), None);
    }
}
