//! One sheet of a workbook as a table, or all those that share a header as one.

use std::ops::ControlFlow;

use super::{Rows, Workbook};
use crate::budget::Budget;
use crate::error::{Choice, Error, Result};
use crate::tabular::cell::{Cell, Row};
use crate::tabular::header::Header;
use crate::tabular::selector::Selector;
use crate::tabular::table::{Place, Stack, Table, Visitor};
use crate::tabular::{ALL_SHEETS, Expected, listed, words};

pub(in crate::tabular) struct Sheets<'a> {
    book: Workbook<'a>,
    record: &'static str,
    /// The sheet that is read from its top.
    first: usize,
    /// Those whose records follow.
    sequels: Vec<Sequel>,
    stack: Option<Stack>,
}

struct Sequel {
    sheet: usize,
    /// Its titles and header lie above this line.
    first_line: usize,
    /// Where it keeps each of the first sheet's columns.
    columns: Vec<usize>,
}

/// What the first rows show of a sheet.
struct Glance {
    sheet: usize,
    rows: usize,
    is_wanted: bool,
    /// The names of its columns, less any unnamed ones after the last, and the line of its first record.
    header: Option<(Vec<String>, usize)>,
}

impl<'a> Sheets<'a> {
    /// Opens the sheets that are named, or else the one that holds what is expected.
    pub fn open(
        book: Workbook<'a>,
        wanted: Option<&Selector>,
        expected: &Expected<'_>,
        budget: &Budget,
    ) -> Result<Self> {
        let mut sheets = Self { book, record: expected.record, first: 0, sequels: Vec::new(), stack: None };
        let names: Vec<String> = sheets.book.tabs.iter().map(|tab| tab.name.clone()).collect();
        let wants_all = matches!(wanted, Some(Selector::Name(name)) if name == ALL_SHEETS);
        if let Some(wanted) = wanted.filter(|_| !wants_all) {
            return Ok(Self { first: wanted.find(&names, "sheet")?, ..sheets });
        }
        let shown: Vec<usize> = (0..names.len()).filter(|&sheet| sheets.book.tabs[sheet].is_shown).collect();
        let glances: Vec<Glance> = shown
            .iter()
            .map(|&sheet| budget.check().and_then(|()| sheets.glance(sheet, expected)))
            .collect::<Result<_>>()?;
        let usable: Vec<&Glance> = glances.iter().filter(|glance| glance.is_wanted).collect();
        let alike = largest_group(&glances);
        if wants_all && !alike.is_empty() {
            return Ok(sheets.stacked(&alike, &usable, names));
        }
        // A sheet with a single record does not count as wanted, but must not be passed over beside its like.
        let is_offered = |glance: &&Glance| glance.is_wanted || alike.iter().any(|it| it.sheet == glance.sheet);
        let offered: Vec<Selector> =
            glances.iter().filter(is_offered).map(|it| Selector::of(&names, it.sheet)).collect();
        if offered.len() > 1 {
            let all = if alike.len() > 1 { ", or give \"*\" for all that share a header" } else { "" };
            let detail =
                format!("several sheets hold {}: {}; name one in `sheet`{all}", expected.contents, listed(&offered));
            let choices = (alike.len() > 1).then(|| Choice::from(ALL_SHEETS)).into_iter();
            return Err(Error::ambiguous("sheet", detail, choices.chain(offered.into_iter().map(Choice::from))));
        }
        // Failing a wanted sheet, the fullest is read, so that its fault is the one reported.
        let chosen = usable.first().copied().or(glances.iter().rev().max_by_key(|glance| glance.rows));
        let none = || Error::invalid("sheet", "the workbook shows no sheet; name a hidden one in `sheet`");
        Ok(Self { first: chosen.ok_or_else(none)?.sheet, ..sheets })
    }

    fn glance(&mut self, sheet: usize, expected: &Expected<'_>) -> Result<Glance> {
        self.first = sheet;
        let sample = self.sample()?;
        let header = Header::find(&sample, None, Row::filled).map(|mut header| {
            if let Some(last) = header.names.iter().rposition(|name| !name.is_empty()) {
                header.names.truncate(last + 1);
            }
            let below_header = header.row.map(|row| row.line + 1);
            (header.names.iter().map(|name| words::key(name)).collect(), below_header.unwrap_or(header.first_line))
        });
        Ok(Glance { sheet, rows: sample.len(), is_wanted: (expected.is_on_sheet)(&sample), header })
    }

    fn stacked(self, alike: &[&Glance], usable: &[&Glance], names: Vec<String>) -> Self {
        let sequel = |glance: &&Glance| {
            let columns = columns_like(alike[0], glance)?;
            Some(Sequel { sheet: glance.sheet, first_line: glance.header.as_ref()?.1, columns })
        };
        let read: Vec<usize> = alike.iter().map(|glance| glance.sheet).collect();
        let unlike = usable.iter().map(|glance| glance.sheet).filter(|sheet| !read.contains(sheet)).collect();
        let (first, sequels) = (read[0], alike[1..].iter().filter_map(sequel).collect());
        Self { first, sequels, stack: Some(Stack { names, read, unlike }), ..self }
    }
}

/// The sheets that share a header, for the header that most wanted sheets have, and then most rows.
fn largest_group(glances: &[Glance]) -> Vec<&Glance> {
    let mut groups: Vec<Vec<&Glance>> = Vec::new();
    for glance in glances.iter().filter(|glance| glance.header.is_some()) {
        match groups.iter_mut().find(|group| columns_like(group[0], glance).is_some()) {
            Some(group) => group.push(glance),
            None => groups.push(vec![glance]),
        }
    }
    let weight = |group: &Vec<&Glance>| {
        (group.iter().filter(|glance| glance.is_wanted).count(), group.iter().map(|glance| glance.rows).sum::<usize>())
    };
    groups.into_iter().rev().filter(|group| weight(group).0 > 0).max_by_key(weight).unwrap_or_default()
}

/// Where `other` keeps each column of `first`, if it has the same ones in any order.
fn columns_like(first: &Glance, other: &Glance) -> Option<Vec<usize>> {
    let (wanted, names) = (&first.header.as_ref()?.0, &other.header.as_ref()?.0);
    let mut free: Vec<usize> = (0..names.len()).collect();
    let take = |name: &String| Some(free.remove(free.iter().position(|&column| names[column] == *name)?));
    (wanted.len() == names.len()).then(|| wanted.iter().map(take).collect())?
}

impl Table for Sheets<'_> {
    fn scan(&mut self, visit: &mut Visitor<'_>) -> Result<()> {
        let (cells, record) = (&mut self.book.cells, self.record);
        let mut scan = |sheet, visit: &mut Visitor<'_>| {
            let mut rows = Rows { row: Row::default(), record, visit };
            cells.scan(sheet, &mut rows)?;
            rows.flush().map(drop)
        };
        if self.stack.is_none() {
            return scan(self.first, visit);
        }
        let first = Sequel { sheet: self.first, first_line: 0, columns: Vec::new() };
        let mut flow = ControlFlow::Continue(());
        for Sequel { sheet, first_line, columns } in [&first].into_iter().chain(&self.sequels) {
            scan(*sheet, &mut |row| {
                let source = |column: usize| columns.get(column).copied().unwrap_or(column);
                let cells = (0..row.cells.len().max(columns.len())).map(|column| row.cell(source(column)).clone());
                if row.line >= *first_line {
                    let line = Place { sheet: Some(*sheet), line: row.line }.number();
                    let mut cells: Vec<Cell> = cells.collect();
                    cells.truncate(cells.iter().rposition(|cell| *cell != Cell::Empty).map_or(0, |last| last + 1));
                    flow = visit(&Row { line, cells })?;
                }
                Ok(flow)
            })?;
            if flow.is_break() {
                break;
            }
        }
        Ok(())
    }

    fn delimiter(&self) -> Option<u8> {
        None
    }

    fn sheet(&self) -> Option<&str> {
        Some(if self.stack.is_some() { ALL_SHEETS } else { &self.book.tabs[self.first].name })
    }

    fn stack(&self) -> Option<&Stack> {
        self.stack.as_ref()
    }
}
