//! Where the header ends and the claims begin.

use super::columns::{self, Column};
use super::table::{Cell, Kind, Row, Selector};
use super::{FILE, Options, words};
use crate::error::{Error, Result};

pub(super) struct Layout {
    pub header: Option<Row>,
    /// The name of each column, empty where it has none.
    pub names: Vec<String>,
    /// The line at which the claims begin.
    pub first_line: usize,
    /// How many cells a row may fill, where a stray delimiter could add one.
    pub width: Option<usize>,
    pub amount: usize,
    /// Every column that may be the dates.
    pub dates: Vec<usize>,
    /// How many amounts the sample held.
    pub sampled_amounts: usize,
}

impl Layout {
    pub fn find(sample: &[Row], delimiter: Option<u8>, options: &Options) -> Result<Self> {
        let rows: Vec<&Row> = sample.iter().filter(|row| !row.is_comment()).collect();
        let kinds: Vec<Vec<Kind>> = rows.iter().map(|row| row.cells.iter().map(Cell::kind).collect()).collect();
        let pattern = Pattern::of(&kinds);
        if pattern.0.is_empty() {
            let detail =
                "no column of numbers was found; send one claim to a row, with its amount in a cell of its own";
            return Err(Error::invalid(FILE, detail));
        }
        let lead = kinds.iter().position(|row| pattern.is_data(row)).unwrap_or(rows.len());
        let candidates = (0..lead).filter(|&index| pattern.is_header(&kinds[index]));
        let header = candidates.max_by_key(|&index| likeness_to_header(rows[index], options));
        let first = match header {
            Some(index) => index + 1,
            None => kinds.iter().position(|row| !pattern.is_title(row)).unwrap_or(0),
        };
        let header = header.map(|index| rows[index].clone());
        let (body, body_kinds) = (&rows[first..], &kinds[first..]);
        let width = width(header.as_ref(), body, delimiter);
        let name = |index| header.as_ref().map(|row| row.cell(index).to_string()).unwrap_or_default();
        let count = body.iter().copied().chain(&header).map(|row| row.cells.len()).max().unwrap_or(0);
        let names: Vec<String> = (0..width.unwrap_or(count)).map(name).collect();
        let columns: Vec<Column<'_>> =
            (0..names.len()).map(|at| Column::new(&names[at], at, body, body_kinds)).collect();
        let (amount, dates) = columns::choose(&columns, &names, options)?;
        let sampled_amounts = columns[amount].numbers;
        let first_line = body.first().map_or(usize::MAX, |row| row.line);
        Ok(Self { header, names, first_line, width, amount, dates, sampled_amounts })
    }

    pub fn selector(&self, column: usize) -> Selector {
        Selector::of(&self.names, column)
    }
}

/// Of several rows of words above the claims, the header is the one that ranks highest, and then the last.
fn likeness_to_header(row: &Row, options: &Options) -> (bool, usize, bool) {
    let any = |test: &dyn Fn(&str) -> bool| row.cells.iter().any(|cell| test(&cell.to_string()));
    let is_named = matches!(&options.column, Some(Selector::Name(wanted)) if any(&|name| words::same(name, wanted)));
    (is_named, row.filled(), any(&words::is_amount))
}

fn width(header: Option<&Row>, body: &[&Row], delimiter: Option<u8>) -> Option<usize> {
    let mut widths: Vec<usize> = body.iter().map(|row| row.cells.len()).collect();
    widths.sort_unstable();
    let usual = widths.get(widths.len() / 2).copied().unwrap_or(1);
    delimiter.map(|_| header.map(|row| row.cells.len()).filter(|&named| named > 1).unwrap_or(usual))
}

/// The columns in which most rows have a number or a date, and which of the two.
struct Pattern(Vec<(usize, Kind)>);

impl Pattern {
    fn of(rows: &[Vec<Kind>]) -> Self {
        let count = |column, kind| rows.iter().filter(|row| kind_at(row, column) == kind).count();
        let columns = 0..rows.iter().map(Vec::len).max().unwrap_or(0);
        let tallies: Vec<(usize, Kind, usize)> = columns
            .map(|column| match (count(column, Kind::Number), count(column, Kind::Date)) {
                (numbers, dates) if dates >= numbers => (column, Kind::Date, dates),
                (numbers, _) => (column, Kind::Number, numbers),
            })
            .collect();
        let most = tallies.iter().map(|&(.., count)| count).max().unwrap_or(0);
        Self(tallies.into_iter().filter(|&(.., count)| 2 * count > most).map(|(at, kind, _)| (at, kind)).collect())
    }

    fn is_data(&self, row: &[Kind]) -> bool {
        self.0.iter().all(|&(column, kind)| kind_at(row, column) == kind)
    }

    /// Words or nothing wherever the claims have numbers and dates.
    fn is_title(&self, row: &[Kind]) -> bool {
        self.0.iter().all(|&(column, _)| matches!(kind_at(row, column), Kind::Label | Kind::Empty))
    }

    fn is_header(&self, row: &[Kind]) -> bool {
        let labelled = |&(column, _): &(usize, Kind)| kind_at(row, column) == Kind::Label;
        let labels = row.iter().filter(|&&kind| kind == Kind::Label).count();
        let has_date = self.0.iter().any(|&(column, _)| kind_at(row, column) == Kind::Date);
        let names_most = 2 * self.0.iter().filter(|typed| labelled(typed)).count() > self.0.len();
        let names_some = self.0.last().is_some_and(labelled) || (labels > 1 && self.0.iter().any(labelled));
        !has_date && (names_most || (self.is_title(row) && names_some))
    }
}

pub(super) fn kind_at(row: &[Kind], column: usize) -> Kind {
    row.get(column).copied().unwrap_or(Kind::Empty)
}
