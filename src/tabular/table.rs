//! What every format gives: rows that can be visited more than once, without all being held.

use std::ops::ControlFlow;

use super::cell::Row;
use crate::error::Result;

/// How many rows the header and the columns are judged by.
const SAMPLE_ROWS: usize = 500;

pub(crate) type Visitor<'a> = dyn FnMut(&Row) -> Result<ControlFlow<()>> + 'a;

pub(crate) trait Table {
    /// Visits each row that is not blank, from the top.
    fn scan(&mut self, visit: &mut Visitor<'_>) -> Result<()>;

    /// The character between cells, in a text file that has several columns.
    fn delimiter(&self) -> Option<u8>;

    /// The name of the sheet, in a workbook.
    fn sheet(&self) -> Option<&str>;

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
