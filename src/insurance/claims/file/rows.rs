//! The one pass over a table's rows, which keeps what each one with an amount shows.

use std::hash::{DefaultHasher, Hasher};
use std::ops::ControlFlow;

use super::asides;
use super::layout::Layout;
use super::names::{self, Summary};
use super::period::Dates;
use super::totals::Marks;
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::insurance::claims::entries::Reason;
use crate::tabular::{Cell, Content, FILE, Number, NumberColumn, Place, Row, Table, bad_line};

/// The most memory that a row takes on its way into a history: for its amount, and for each other column that is read.
/// Measured on a million rows.
const ROW_BYTES: usize = 88;
const COLUMN_BYTES: usize = 56;
const RESERVED_TOGETHER: usize = 4096;

/// The rows that have a number for an amount, in order. Each list has an item for each, or is empty if it is not read.
#[derive(Default)]
pub(super) struct Records {
    pub amounts: NumberColumn,
    pub marks: Vec<Marks>,
    pub dates: Vec<Dates>,
    /// A hash of each claim number, or 0 where there is none. Among a million, two collide once in 37 million files.
    pub claims: Vec<u64>,
    /// These three have an item only where the cell is filled.
    pub counts: NumberColumn,
    pub deductibles: NumberColumn,
    pub limits: NumberColumn,
    /// For each column that may yet be the amounts: what its numbers would ask, and the line of its first negative one.
    pub rivals: Vec<(NumberColumn, Option<usize>)>,
    /// The first two currencies that a column of them names.
    pub currencies: Vec<String>,
    pub left_out: Vec<(usize, Reason)>,
}

/// `dates` are empty, and are filled as the rows are read.
pub(super) fn read(table: &mut dyn Table, layout: &Layout, dates: Vec<Dates>, budget: &Budget) -> Result<Records> {
    let rivals = layout.rivals.iter().map(|_| (NumberColumn::probe(), None)).collect();
    let mut pass = Pass::new(layout, Records { dates, rivals, ..Records::default() });
    let details = [layout.claim, layout.count, layout.deductible, layout.limit].iter().flatten().count();
    let row_bytes = ROW_BYTES + COLUMN_BYTES * (pass.records.dates.len() + details);
    let (most, mut reserved) = (budget.limits.max_claims, 0);
    table.scan(&mut |row| {
        budget.check()?;
        let blank = pass.blank_lines_above(row);
        let rows = pass.records.marks.len() + pass.records.left_out.len() + blank.len();
        if rows >= most {
            return Err(Error::limit(FILE, format!("the file has more rows than the limit of {most} claims")));
        }
        if rows >= reserved {
            reserved = rows + RESERVED_TOGETHER;
            budget.reserve("the file's rows", reserved * row_bytes)?;
        }
        pass.records.left_out.extend(blank.map(|line| (line, Reason::Empty)));
        match pass.add(row) {
            // The fault may be in a column that turns out not to be the amounts.
            Err(_) if layout.is_amount_open => pass.records.left_out.push((row.line, Reason::Empty)),
            outcome => outcome?,
        }
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(pass.records)
}

struct Pass<'a> {
    layout: &'a Layout,
    records: Records,
    /// The columns that nearly every record fills.
    usual: Vec<usize>,
    /// The columns of dates, where a label is sure to be a total's.
    dated: Vec<usize>,
    previous_line: usize,
    /// Whether a blank line or a caption has come since the last record.
    is_after_break: bool,
    currency: Option<&'static str>,
}

impl<'a> Pass<'a> {
    fn new(layout: &'a Layout, records: Records) -> Self {
        let filled = |column: usize| layout.header.profiles[column].filled;
        let is_usual = |&column: &usize| column != layout.amount && 3 * filled(column) > 2 * filled(layout.amount);
        let usual = (0..layout.header.names.len()).filter(is_usual).collect();
        let dated = layout.dates.iter().flat_map(|dating| dating.columns()).collect();
        Self { layout, records, usual, dated, previous_line: 0, is_after_break: false, currency: None }
    }

    /// In a table of one column, a blank line is all that an empty amount can look like.
    fn blank_lines_above(&mut self, row: &Row) -> std::ops::Range<usize> {
        let previous = std::mem::replace(&mut self.previous_line, row.line);
        self.is_after_break |= row.line > previous + 1;
        let is_same_sheet = Place::of(previous).sheet == Place::of(row.line).sheet;
        match self.layout.header.names.len() == 1 && row.line >= self.layout.header.first_line && is_same_sheet {
            true => previous + 1..row.line,
            false => 0..0,
        }
    }

    fn add(&mut self, row: &Row) -> Result<()> {
        let (layout, cell) = (self.layout, row.cell(self.layout.amount));
        if row.line < layout.header.first_line {
            // A title is no row of the table, but one with a number above the amounts could be taken for a claim.
            let is_header = layout.header.row.as_ref().is_some_and(|header| header.line == row.line);
            let is_number = !is_header && Content::of(cell) == Content::Number;
            self.records.left_out.extend(is_number.then_some((row.line, Reason::Heading)));
            return Ok(());
        }
        self.try_rivals(row);
        let (amount, marks) = (Number::of(cell), self.marks_of(row));
        let reason = match amount.is_number() {
            _ if row.is_comment() => Some(Reason::Comment),
            true => asides::is_footnote(row, layout, &marks).then_some(Reason::Comment),
            false => asides::reason(row, layout, &marks),
        };
        if let Some(reason) = reason {
            self.is_after_break |= marks.dated != Some(true);
            self.records.left_out.push((row.line, reason));
            return Ok(());
        }
        self.check(row, cell, &amount)?;
        self.records.amounts.add(row.line, cell, &amount);
        self.records.marks.push(marks);
        self.is_after_break = false;
        let is_unlabelled = marks.label == Summary::No || marks.dated == Some(true);
        self.records.dates.iter_mut().for_each(|dates| dates.add(row, is_unlabelled));
        self.add_details(row);
        Ok(())
    }

    fn try_rivals(&mut self, row: &Row) {
        for ((numbers, negative), &column) in self.records.rivals.iter_mut().zip(&self.layout.rivals) {
            let number = Number::of(row.cell(column));
            if let Some(value) = number.point.or(number.comma) {
                numbers.add(row.line, row.cell(column), &number);
                *negative = negative.or((value < 0.0).then_some(row.line));
            }
        }
    }

    fn add_details(&mut self, row: &Row) {
        let (layout, records) = (self.layout, &mut self.records);
        records.claims.extend(layout.claim.map(|column| hash(row.cell(column))));
        let columns = [layout.count, layout.deductible, layout.limit];
        for (column, numbers) in
            columns.into_iter().zip([&mut records.counts, &mut records.deductibles, &mut records.limits])
        {
            let Some(cell) = column.map(|column| row.cell(column)) else { continue };
            let number = match cell {
                Cell::Text(text) if column == layout.limit && names::is_unlimited(text) => {
                    Number { point: Some(f64::INFINITY), comma: Some(f64::INFINITY), currency: None }
                }
                _ => Number::of(cell),
            };
            let is_label = || matches!(cell, Cell::Text(text) if names::summary(text) != Summary::No);
            if number.is_number() || !(cell.is_missing() || is_label()) {
                numbers.add(row.line, cell, &number);
            }
        }
        if let Some(cell @ Cell::Text(code)) = layout.currency.map(|column| row.cell(column))
            && records.currencies.len() < 2
            && !records.currencies.iter().any(|earlier| earlier.eq_ignore_ascii_case(code))
            && !cell.is_missing()
        {
            records.currencies.push(code.clone());
        }
    }

    /// Refuses a row that is wrong whatever the decimal mark.
    fn check(&mut self, row: &Row, cell: &Cell, amount: &Number) -> Result<()> {
        let refuse = |detail: String| Err(bad_line(row.line, &detail));
        let overflows = |&width: &usize| row.cells.iter().skip(width).any(|cell| *cell != Cell::Empty);
        if let Some(width) = self.layout.header.width.filter(overflows) {
            let cells = row.cells.len();
            return refuse(format!(
                "has {cells} cells and the table has {width}; quote any cell that holds the delimiter"
            ));
        }
        match (amount.is_number(), self.currency.zip(amount.currency)) {
            (false, _) if cell.is_formula() => Err(uncalculated(row.line, cell)),
            (false, _) => {
                refuse(format!("`{cell}` is not an amount; correct it, or empty the cell to leave the row out"))
            }
            (_, Some((earlier, this))) if earlier != this => refuse(format!(
                "`{cell}` is not in the {earlier} of the rows above; convert all amounts to one currency"
            )),
            _ => {
                self.currency = self.currency.or(amount.currency);
                Ok(())
            }
        }
    }

    fn marks_of(&self, row: &Row) -> Marks {
        let label_in = |(column, cell): (usize, &Cell)| match cell {
            Cell::Text(text) if column != self.layout.amount => match names::summary(text) {
                Summary::Mentioned if self.dated.contains(&column) => Summary::Plain,
                summary => summary,
            },
            _ => Summary::No,
        };
        Marks {
            label: row.cells.iter().enumerate().map(label_in).max().unwrap_or(Summary::No),
            dated: self.layout.dates.iter().filter_map(|dating| dating.is_given(row)).reduce(|one, other| one || other),
            is_sparse: self.usual.iter().any(|&column| *row.cell(column) == Cell::Empty),
            follows_break: self.is_after_break,
        }
    }
}

pub(super) fn uncalculated(line: usize, cell: &Cell) -> Error {
    let detail = format!(
        "`{cell}` is a formula with no stored value; open the file in a spreadsheet program and save it, so that it is calculated"
    );
    bad_line(line, &detail)
}

/// The same for a claim number in any case, and whether a workbook holds it as a number or as text.
fn hash(cell: &Cell) -> u64 {
    let mut hasher = DefaultHasher::new();
    match cell {
        _ if cell.is_missing() => return 0,
        Cell::Text(text) if !text.contains(char::is_lowercase) => hasher.write(text.as_bytes()),
        _ => hasher.write(cell.to_string().to_uppercase().as_bytes()),
    }
    hasher.finish().max(1)
}
