//! Where the titles and the header end and the records begin.

use std::ops::ControlFlow;

use super::cell::Row;
use super::profile::{Content, Profile, are_years, content_at, is_counter};
use super::selector::Selector;
use super::table::Table;
use crate::budget::Budget;
use crate::error::Result;

/// What the first rows show of a table.
pub(crate) struct Header {
    /// The row of names, if there is one.
    pub row: Option<Row>,
    /// The name of each column, empty where it has none.
    pub names: Vec<String>,
    /// One for each column.
    pub profiles: Vec<Profile>,
    /// The line at which the records begin.
    pub first_line: usize,
    /// How many cells a row may fill, where a stray delimiter could add one.
    pub width: Option<usize>,
}

impl Header {
    /// Of several rows of words above the records, the header is the one of highest `rank`, and then the last.
    /// There is no result if no column holds numbers or dates.
    pub fn find<R: Ord>(sample: &[Row], delimiter: Option<u8>, rank: impl Fn(&Row) -> R) -> Option<Self> {
        let rows: Vec<&Row> = sample.iter().filter(|row| !row.is_comment()).collect();
        let contents: Vec<Vec<Content>> = rows.iter().map(|row| row.cells.iter().map(Content::of).collect()).collect();
        let pattern = Some(Pattern::of(&contents)).filter(|pattern| !pattern.0.is_empty())?;
        let lead = contents.iter().position(|row| pattern.is_data(row)).unwrap_or(rows.len());
        let candidates = (0..lead).filter(|&index| pattern.is_header(&contents[index]));
        let header = candidates.max_by_key(|&index| rank(rows[index]));
        let header =
            header.or_else(|| (0..rows.len().min(lead + 1)).find(|&index| pattern.names_years(&rows[index..])));
        let first = match header {
            Some(index) => index + 1,
            None => contents.iter().position(|row| !pattern.is_title(row)).unwrap_or(0),
        };
        Some(Self::of(header.map(|index| rows[index].clone()), &rows[first..], &contents[first..], delimiter))
    }

    /// For a table whose header is known.
    pub fn under(row: &Row, body: &[Row]) -> Self {
        let contents: Vec<Vec<Content>> = body.iter().map(|row| row.cells.iter().map(Content::of).collect()).collect();
        Self::of(Some(row.clone()), &body.iter().collect::<Vec<_>>(), &contents, None)
    }

    fn of(row: Option<Row>, body: &[&Row], contents: &[Vec<Content>], delimiter: Option<u8>) -> Self {
        let width = width(row.as_ref(), body, delimiter);
        let name = |index| row.as_ref().map(|row| row.cell(index).to_string()).unwrap_or_default();
        let count = body.iter().copied().chain(&row).map(|row| row.cells.len()).max().unwrap_or(0);
        let names: Vec<String> = (0..width.unwrap_or(count)).map(name).collect();
        let profiles = (0..names.len()).map(|column| Profile::new(column, body, contents)).collect();
        Self { row, names, profiles, first_line: body.first().map_or(usize::MAX, |row| row.line), width }
    }

    /// Whether a row has a number or a date in some column that mostly does, other than `except`.
    pub fn is_record(&self, row: &Row, except: usize) -> bool {
        self.profiles.iter().enumerate().any(|(column, cells)| match Content::of(row.cell(column)) {
            Content::Number | Content::Date => column != except && cells.is_mostly(cells.numbers + cells.written_dates),
            _ => false,
        })
    }

    /// Looks further down for the `columns` that the sample shows little of, and judges them by their first cells
    /// that are filled.
    pub fn deepen(&mut self, table: &mut dyn Table, columns: &[usize], budget: &Budget) -> Result<()> {
        const ENOUGH: usize = 100;
        let mut found: Vec<Vec<Row>> = vec![Vec::new(); columns.len()];
        table.scan(&mut |row| {
            budget.check()?;
            for (rows, &column) in found.iter_mut().zip(columns).filter(|(rows, _)| rows.len() < ENOUGH) {
                if row.line >= self.first_line && !row.cell(column).is_missing() && !row.is_comment() {
                    rows.push(Row { line: row.line, cells: vec![row.cell(column).clone()] });
                }
            }
            let is_done = found.iter().all(|rows| rows.len() == ENOUGH);
            Ok(if is_done { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })?;
        for (rows, &column) in found.iter().zip(columns) {
            let contents: Vec<Vec<Content>> = rows.iter().map(|row| vec![Content::of(row.cell(0))]).collect();
            self.profiles[column] = Profile::new(0, &rows.iter().collect::<Vec<_>>(), &contents);
        }
        Ok(())
    }

    pub fn selector(&self, column: usize) -> Selector {
        Selector::of(&self.names, column)
    }
}

fn width(header: Option<&Row>, body: &[&Row], delimiter: Option<u8>) -> Option<usize> {
    let mut widths: Vec<usize> = body.iter().map(|row| row.cells.len()).collect();
    widths.sort_unstable();
    let usual = widths.get(widths.len() / 2).copied().unwrap_or(1);
    delimiter.map(|_| header.map(|row| row.cells.len()).filter(|&named| named > 1).unwrap_or(usual))
}

/// The columns in which most rows have a number or a date, and which of the two.
struct Pattern(Vec<(usize, Content)>);

impl Pattern {
    fn of(rows: &[Vec<Content>]) -> Self {
        let count = |column, content| rows.iter().filter(|row| content_at(row, column) == content).count();
        let columns = 0..rows.iter().map(Vec::len).max().unwrap_or(0);
        let tallies: Vec<(usize, Content, usize)> = columns
            .map(|column| match (count(column, Content::Number), count(column, Content::Date)) {
                (numbers, dates) if dates >= numbers => (column, Content::Date, dates),
                (numbers, _) => (column, Content::Number, numbers),
            })
            .collect();
        let most = tallies.iter().map(|&(.., count)| count).max().unwrap_or(0);
        Self(
            tallies.into_iter().filter(|&(.., count)| 2 * count > most).map(|(at, content, _)| (at, content)).collect(),
        )
    }

    fn is_data(&self, row: &[Content]) -> bool {
        self.0.iter().all(|&(column, content)| content_at(row, column) == content)
    }

    /// Words or nothing wherever the records have numbers and dates.
    fn is_title(&self, row: &[Content]) -> bool {
        self.0.iter().all(|&(column, _)| matches!(content_at(row, column), Content::Label | Content::Empty))
    }

    /// Whether the first of `rows` heads its columns of numbers with years, as in `Date,2021` or `Name,2020,2021`.
    fn names_years(&self, rows: &[&Row]) -> bool {
        let numbers = |row: &Row| -> Vec<f64> {
            let columns = self.0.iter().filter(|(_, content)| *content == Content::Number);
            columns.filter_map(|&(column, _)| row.cell(column).plain_number()).collect()
        };
        let [first, below @ ..] = rows else { return false };
        let years = numbers(first);
        let dates = || self.0.iter().filter(|(_, content)| *content == Content::Date);
        let names_dates = dates().all(|&(column, _)| Content::of(first.cell(column)) == Content::Label);
        let is_unlike_records = below.iter().any(|row| !are_years(&numbers(row)));
        !years.is_empty()
            && are_years(&years)
            && names_dates
            && is_unlike_records
            && (dates().count() > 0 || is_counter(&years))
    }

    fn is_header(&self, row: &[Content]) -> bool {
        let labelled = |&(column, _): &(usize, Content)| content_at(row, column) == Content::Label;
        let labels = row.iter().filter(|&&content| content == Content::Label).count();
        let has_date = self.0.iter().any(|&(column, _)| content_at(row, column) == Content::Date);
        let names_most = 2 * self.0.iter().filter(|typed| labelled(typed)).count() > self.0.len();
        let names_some = self.0.last().is_some_and(labelled) || (labels > 1 && self.0.iter().any(labelled));
        !has_date && (names_most || (self.is_title(row) && names_some))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tabular::tests::rows;

    fn header(top: &str) -> Header {
        let sample = rows(format!("{top}a,2020-01-02,1.5\nb,2020-02-03,7\nc,2020-03-04,\nd,2020-04-05,9\n")).unwrap();
        Header::find(&sample, Some(b','), Row::filled).unwrap()
    }

    #[test]
    fn titles_and_comments_are_not_the_header() {
        for (top, first_line) in [("", 2), ("Report 2020\n\n", 4), ("# made by, a, program\nExported,2022-01-05\n", 4)]
        {
            let header = header(&format!("{top}Name,Start,Rate\n"));
            assert_eq!((header.names.join("|"), header.first_line), ("Name|Start|Rate".into(), first_line));
        }
    }

    #[test]
    fn columns_with_no_header_go_by_position_and_are_profiled() {
        let header = header("Report\n");
        assert_eq!((header.first_line, header.selector(2)), (2, Selector::Position(3)));
        let counts: Vec<_> = header.profiles.iter().map(|it| [it.labels, it.written_dates, it.numbers]).collect();
        assert_eq!(counts, [[4, 0, 0], [0, 4, 0], [0, 0, 3]]);
    }
}
