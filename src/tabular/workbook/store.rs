//! What a workbook's reader has to hold in memory, and the allowance that it is charged to.

use jiff::civil::Date;

use super::{Cells, Rows};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::tabular::cell::{Cell, check_column};
use crate::tabular::{FILE, damaged};

/// A list that grows by doubling may take twice what it holds, so each byte is charged twice.
const SLACK: u64 = 2;

/// The bytes of memory that a workbook may still take. It starts with as many as the file may unpack to.
pub(super) struct Allowance<'a> {
    left: u64,
    pub budget: &'a Budget,
}

impl<'a> Allowance<'a> {
    pub fn new(budget: &'a Budget) -> Self {
        Self { left: budget.limits.max_unpacked_bytes, budget }
    }

    /// Call it before the `bytes` are taken. `what` names them for the refusal.
    pub fn charge(&mut self, bytes: usize, what: &str) -> Result<()> {
        let most = self.budget.limits.max_unpacked_bytes;
        let spent = || {
            let detail = format!("the workbook's {what} would take over {most} bytes of memory; send the table as CSV");
            Error::limit(FILE, detail)
        };
        self.left = self.left.checked_sub((bytes as u64).saturating_mul(SLACK)).ok_or_else(spent)?;
        self.budget.reserve("the workbook", (most - self.left) as usize)?;
        self.budget.check()
    }
}

/// Strings end to end, each already cut to the length of a cell.
#[derive(Default)]
pub(super) struct Strings {
    text: String,
    ends: Vec<usize>,
}

impl Strings {
    pub fn add(&mut self, raw: &str, allowance: &mut Allowance<'_>) -> Result<Value> {
        let text = match Cell::text(raw) {
            Cell::Text(text) => text,
            _ => String::new(),
        };
        allowance.charge(text.len() + size_of::<usize>(), "strings")?;
        self.text.push_str(&text);
        self.ends.push(self.text.len());
        Ok(Value::Text(self.ends.len() - 1))
    }

    pub fn get(&self, index: usize) -> Result<Cell> {
        let end = *self.ends.get(index).ok_or_else(|| damaged("a cell refers to a string that it lacks"))?;
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        Ok(if start == end { Cell::Empty } else { Cell::Text(self.text[start..end].to_owned()) })
    }
}

/// A cell, with its text among the [`Strings`].
#[derive(Clone, Copy)]
pub(super) enum Value {
    Number(f64),
    Date(Date),
    Text(usize),
}

struct Stored {
    row: u32,
    column: u32,
    value: Value,
}

/// The filled cells of a workbook whose sheets cannot be read one at a time.
#[derive(Default)]
pub(super) struct Grid {
    pub strings: Strings,
    sheets: Vec<Sheet>,
}

#[derive(Default)]
struct Sheet {
    cells: Vec<Stored>,
    /// Each row that stands for several, and for how many, from the top.
    repeats: Vec<(u32, u32)>,
}

impl Grid {
    /// Later cells go to this sheet.
    pub fn begin_sheet(&mut self) {
        self.sheets.push(Sheet::default());
    }

    pub fn value(&mut self, cell: Cell, allowance: &mut Allowance<'_>) -> Result<Option<Value>> {
        match cell {
            Cell::Empty => Ok(None),
            Cell::Number(number) => Ok(Some(Value::Number(number))),
            Cell::Date(date) => Ok(Some(Value::Date(date))),
            Cell::Text(text) => self.strings.add(&text, allowance).map(Some),
        }
    }

    fn last_sheet(&mut self) -> Result<&mut Sheet> {
        self.sheets.last_mut().ok_or_else(|| damaged("a cell is on no sheet"))
    }

    pub fn put(&mut self, row: u32, column: u32, value: Value, allowance: &mut Allowance<'_>) -> Result<()> {
        check_column(column as usize, row as usize + 1, "record")?;
        allowance.charge(size_of::<Stored>(), "cells")?;
        self.last_sheet().map(|sheet| sheet.cells.push(Stored { row, column, value }))
    }

    /// Lets `row`, which was the last to be filled, stand for `times` rows. They are charged as if written out,
    /// which bounds the time that reading them takes.
    pub fn repeat(&mut self, row: u32, times: u32, allowance: &mut Allowance<'_>) -> Result<()> {
        let sheet = self.last_sheet()?;
        let filled = sheet.cells.iter().rev().take_while(|cell| cell.row == row).count();
        if filled > 0 && times > 1 {
            allowance.charge((filled * size_of::<Stored>()).saturating_mul(times as usize - 1), "repeated cells")?;
            sheet.repeats.push((row, times));
        }
        Ok(())
    }
}

impl Cells for Grid {
    fn scan(&mut self, sheet: usize, rows: &mut Rows<'_, '_>) -> Result<()> {
        let Sheet { cells, repeats } = &mut self.sheets[sheet];
        if !cells.is_sorted_by_key(|cell| cell.row) {
            cells.sort_unstable_by_key(|cell| (cell.row, cell.column));
        }
        let mut repeats = repeats.iter().peekable();
        for filled in cells.chunk_by(|one, next| one.row == next.row) {
            let first = filled[0].row;
            let times = repeats.next_if(|(row, _)| *row == first).map_or(1, |(_, times)| *times);
            for (row, stored) in (first..first + times).flat_map(|row| filled.iter().map(move |it| (row, it))) {
                let cell = match stored.value {
                    Value::Number(number) => Cell::Number(number),
                    Value::Date(date) => Cell::Date(date),
                    Value::Text(index) => self.strings.get(index)?,
                };
                if rows.put(row, stored.column as usize, cell)?.is_break() {
                    return Ok(());
                }
            }
        }
        Ok(())
    }
}
