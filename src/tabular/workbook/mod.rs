//! Workbooks: .xlsx, .xlsb, .xls and .ods, and which of their sheets are read.
//!
//! A small workbook can declare millions of styles, or repeat a long string in millions of cells. These readers keep
//! only what a cell's value needs, and charge it to an [`store::Allowance`] before they take the memory.

mod binary;
mod ods;
mod package;
mod sheets;
mod store;
mod styles;
#[cfg(test)]
pub(crate) mod testing;
#[cfg(test)]
mod tests;
mod xls;
mod xlsb;
mod xlsx;
mod xml;

use std::ops::ControlFlow;

use super::archive::Archive;
use super::cell::{Cell, Row};
use super::table::Visitor;
use super::{FILE, damaged};
use crate::budget::Budget;
use crate::error::{Error, Result};
use package::Package;

pub(super) use sheets::Sheets;

const MOST_SHEETS: usize = 1024;
/// The cell of a formula that has no stored value, where its text is not at hand.
const BARE_FORMULA: &str = "=…";

/// A workbook's list of sheets, and the means to read them.
pub(super) struct Workbook<'a> {
    tabs: Vec<Tab>,
    cells: Box<dyn Cells + 'a>,
}

struct Tab {
    name: String,
    /// Whether it is a visible sheet of cells, and not hidden or a chart.
    is_shown: bool,
}

trait Cells {
    /// Hands the cells of one sheet to `rows`, from the top, until that has had enough.
    fn scan(&mut self, sheet: usize, rows: &mut Rows<'_, '_>) -> Result<()>;
}

impl<'a> Workbook<'a> {
    pub fn is_in(archive: &Archive<'_>) -> bool {
        archive.has(package::ROOT) || archive.has(ods::CONTENT)
    }

    pub fn zipped(mut archive: Archive<'a>, budget: &'a Budget) -> Result<Self> {
        let mut allowance = store::Allowance::new(budget);
        if !archive.has(package::ROOT) {
            return ods::open(&mut archive, allowance);
        }
        let package = Package::read(&mut archive, &mut allowance)?;
        match package.workbook.ends_with(".bin") {
            true => xlsb::open(archive, &package, allowance),
            false => xlsx::open(archive, &package, allowance),
        }
    }

    pub fn compound(file: &[u8], budget: &'a Budget) -> Result<Self> {
        // Its records are copied out, and the tables that say where they lie are kept.
        budget.reserve("the workbook's records", 2 * file.len())?;
        xls::open(file, store::Allowance::new(budget))
    }
}

fn add_tab(tabs: &mut Vec<Tab>, name: &str, is_shown: bool) -> Result<()> {
    if tabs.len() == MOST_SHEETS {
        return Err(Error::limit(FILE, format!("the workbook has over {MOST_SHEETS} sheets; send fewer")));
    }
    tabs.push(Tab { name: name.chars().take(super::cell::LONGEST_CELL).collect(), is_shown });
    Ok(())
}

/// Gathers cells into rows for a visitor.
struct Rows<'a, 'v> {
    row: Row,
    record: &'static str,
    visit: &'a mut Visitor<'v>,
}

impl Rows<'_, '_> {
    /// `row` and `column` count from 0.
    fn put(&mut self, row: u32, column: usize, cell: Cell) -> Result<ControlFlow<()>> {
        let line = row as usize + 1;
        if cell == Cell::Empty {
            return Ok(ControlFlow::Continue(()));
        } else if line < self.row.line {
            return Err(damaged("its rows are out of order"));
        } else if line > self.row.line && self.flush()?.is_break() {
            return Ok(ControlFlow::Break(()));
        }
        self.row.line = line;
        self.row.put(column, cell, self.record).map(ControlFlow::Continue)
    }

    fn flush(&mut self) -> Result<ControlFlow<()>> {
        let flow = if self.row.cells.is_empty() { ControlFlow::Continue(()) } else { (self.visit)(&self.row)? };
        self.row.cells.clear();
        Ok(flow)
    }
}
