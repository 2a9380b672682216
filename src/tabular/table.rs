//! What every format gives: rows that can be visited more than once, without all being held.

use std::fmt;
use std::ops::ControlFlow;

use super::cell::Row;
use crate::error::Result;

/// How many rows the header and the columns are judged by.
const SAMPLE_ROWS: usize = 500;
/// Fewer rows are, if they have this many cells among them.
const SAMPLE_CELLS: usize = 50_000;
/// Where sheets are stacked, the bits of a line's number above these tell its sheet.
const LINE_BITS: u32 = 40;

/// The line of a text file or the row of a sheet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Place {
    /// The index of its sheet in the workbook, where several are read as one table.
    pub sheet: Option<usize>,
    pub line: usize,
}

impl Place {
    /// From a [`Row::line`].
    pub fn of(number: usize) -> Self {
        Self { sheet: (number >> LINE_BITS).checked_sub(1), line: number & ((1 << LINE_BITS) - 1) }
    }

    pub(super) fn number(self) -> usize {
        self.sheet.map_or(0, |sheet| (sheet + 1) << LINE_BITS) + self.line
    }
}

impl fmt::Display for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.sheet {
            Some(sheet) => write!(formatter, "{} of sheet {}", self.line, sheet + 1),
            None => self.line.fmt(formatter),
        }
    }
}

/// The sheets that are read as one table.
#[derive(Debug, Clone)]
pub(crate) struct Stack {
    /// Of every sheet in the workbook.
    pub names: Vec<String>,
    pub read: Vec<usize>,
    /// Those that hold what is wanted, but under another header.
    pub unlike: Vec<usize>,
}

pub(crate) type Visitor<'a> = dyn FnMut(&Row) -> Result<ControlFlow<()>> + 'a;

pub(crate) trait Table {
    /// Visits each row that is not blank, from the top.
    fn scan(&mut self, visit: &mut Visitor<'_>) -> Result<()>;

    /// The character between cells, in a text file that has several columns.
    fn delimiter(&self) -> Option<u8>;

    /// The name of the sheet, in a workbook.
    fn sheet(&self) -> Option<&str>;

    /// The sheets, where several are read as one. Each row's line is then the number of a [`Place`].
    fn stack(&self) -> Option<&Stack> {
        None
    }

    /// The first rows.
    fn sample(&mut self) -> Result<Vec<Row>> {
        let (mut rows, mut cells) = (Vec::new(), 0);
        self.scan(&mut |row| {
            rows.push(row.clone());
            cells += row.cells.len();
            Ok(if rows.len() < SAMPLE_ROWS && cells < SAMPLE_CELLS {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            })
        })?;
        Ok(rows)
    }
}
