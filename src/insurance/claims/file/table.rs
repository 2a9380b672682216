//! Rows of cells, whatever kind of file they come from.

use std::fmt;
use std::ops::ControlFlow;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{FILE, amount, date, words};
use crate::error::{Error, Result};

const MOST_COLUMNS: usize = 1024;
const LONGEST_CELL: usize = 200;
const SAMPLE_ROWS: usize = 500;

/// A column or sheet, by name or by position.
#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, ToSchema)]
#[serde(untagged)]
#[schema(as = NameOrPosition)]
pub(crate) enum Selector {
    /// Its name, in any case.
    Name(String),
    /// Its position, counted from 1.
    Position(usize),
}

impl Selector {
    /// The index of the one among `names` that is meant by the option at `pointer`.
    pub(super) fn find(&self, names: &[String], field: &str) -> Result<usize> {
        let matching = |same: &dyn Fn(&str) -> bool| (0..names.len()).filter(|&index| same(&names[index])).collect();
        let mut found: Vec<usize> = Vec::new();
        if let Self::Name(wanted) = self {
            found = matching(&|name| name == wanted);
            if found.is_empty() {
                let plain = Cell::text(wanted).to_string();
                found = matching(&|name| words::same(name, &plain));
            }
        }
        let position = match self {
            Self::Name(name) => name.parse().ok(),
            Self::Position(position) => Some(*position),
        };
        match (&found[..], position) {
            ([index], _) => Ok(*index),
            ([], Some(position)) if (1..=names.len()).contains(&position) => Ok(position - 1),
            ([], _) => {
                let known = listed((0..names.len()).map(|index| Self::of(names, index)));
                Err(Error::invalid(field, format!("the file has no {self}; it has {known}")))
            }
            _ => Err(Error::invalid(field, format!("several are named {self}; give a position, counted from 1"))),
        }
    }

    /// By name where that is enough to tell it from the others.
    pub(super) fn of(names: &[String], index: usize) -> Self {
        let name = &names[index];
        let unique = !name.is_empty() && names.iter().filter(|other| *other == name).count() == 1;
        if unique { Self::Name(name.clone()) } else { Self::Position(index + 1) }
    }
}

impl fmt::Display for Selector {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Name(name) => write!(formatter, "`{name:.LONGEST_CELL$}`"),
            Self::Position(position) => write!(formatter, "number {position}"),
        }
    }
}

/// The first few of `items`, for a message.
pub(super) fn listed(items: impl IntoIterator<Item = impl fmt::Display>) -> String {
    const MOST: usize = 12;
    let mut items = items.into_iter();
    let shown: Vec<String> = items.by_ref().take(MOST).map(|item| item.to_string()).collect();
    match items.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Cell {
    Empty,
    Text(String),
    /// A workbook's number, which has no decimal mark to settle.
    Number(f64),
    Date(Date),
}

/// What a cell appears to hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Empty,
    Number,
    Date,
    /// Words, such as a header has.
    Label,
    /// Anything else, such as a mistyped number.
    Other,
}

impl Cell {
    /// Trims the text, and puts full-width characters, spaces and dashes in their ASCII form.
    pub fn text(raw: &str) -> Self {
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

    pub fn kind(&self) -> Kind {
        match self {
            Self::Empty => Kind::Empty,
            Self::Number(_) => Kind::Number,
            Self::Date(_) => Kind::Date,
            Self::Text(text) if amount::parse(text).is_number() => Kind::Number,
            Self::Text(text) if date::is_written_date(text) => Kind::Date,
            Self::Text(text) if words::is_label(text) => Kind::Label,
            Self::Text(_) => Kind::Other,
        }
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
pub(super) struct Row {
    /// The line of a text file or the row of a sheet, counted from 1.
    pub line: usize,
    pub cells: Vec<Cell>,
}

impl Row {
    pub fn cell(&self, column: usize) -> &Cell {
        self.cells.get(column).unwrap_or(&Cell::Empty)
    }

    pub fn put(&mut self, column: usize, cell: Cell) -> Result<()> {
        if column < MOST_COLUMNS {
            self.cells.resize(self.cells.len().max(column + 1), Cell::Empty);
            self.cells[column] = cell;
        } else if cell != Cell::Empty {
            let detail = format!("line {} has over {MOST_COLUMNS} columns; put one claim on each line", self.line);
            return Err(Error::limit(FILE, detail));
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

pub(super) type Visitor<'a> = dyn FnMut(&Row) -> Result<ControlFlow<()>> + 'a;

pub(super) trait Table {
    /// Visits each row that is not blank, from the top.
    fn scan(&mut self, visit: &mut Visitor<'_>) -> Result<()>;

    /// The character between cells, in a text file that has several columns.
    fn delimiter(&self) -> Option<u8>;

    /// The first rows.
    fn sample(&mut self) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        self.scan(&mut |row| {
            rows.push(row.clone());
            Ok(if rows.len() < SAMPLE_ROWS { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        })?;
        Ok(rows)
    }
}
