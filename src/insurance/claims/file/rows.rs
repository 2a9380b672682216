//! The one pass over a table's rows that turns them into claims.

use std::ops::{ControlFlow, Range};

use super::layout::Layout;
use super::names::{self, Summary};
use super::totals::{self, Marks};
use super::{Options, Reading, Source, period};
use crate::budget::Budget;
use crate::error::{Error, Questions, Result, Warning};
use crate::insurance::claims::entries::{Claim, Entries, Reason};
use crate::insurance::claims::{Cover, Terms};
use crate::tabular::{
    Cell, Content, DateColumn, FILE, Number, NumberColumn, Row, Table, bad_line, is_blank, listed, words,
};

pub(super) fn read(
    table: &mut dyn Table,
    layout: &Layout,
    options: &Options,
    terms: &Terms,
    needs_dates: bool,
    budget: &Budget,
) -> Result<Reading> {
    let mut pass = Pass::new(layout, options, needs_dates);
    let most = budget.limits.max_claims;
    table.scan(&mut |row| {
        budget.check()?;
        let blank = pass.blank_lines_above(row);
        if pass.marks.len() + pass.left_out.len() + blank.len() >= most {
            return Err(Error::limit(FILE, format!("the file has more rows than the limit of {most} claims")));
        }
        pass.left_out.extend(blank.map(|line| (line, Reason::Empty)));
        pass.add(row).map(ControlFlow::Continue)
    })?;
    pass.finish(table, terms)
}

struct Pass<'a> {
    layout: &'a Layout,
    options: &'a Options,
    previous_line: usize,
    amounts: NumberColumn,
    terms: [NumberColumn; 2],
    currency: Option<&'static str>,
    /// A column that names each row's currency, and the first two that it names.
    currency_column: Option<(usize, Vec<String>)>,
    marks: Vec<Marks>,
    dates: Vec<DateColumn>,
    left_out: Vec<(usize, Reason)>,
}

impl<'a> Pass<'a> {
    fn new(layout: &'a Layout, options: &'a Options, needs_dates: bool) -> Self {
        let is_currency = |&at: &usize| at != layout.amount && words::is_currency_column(&layout.header.names[at]);
        let named_currency = (0..layout.header.names.len()).find(is_currency);
        let needed = layout.dates.iter().filter(|_| needs_dates);
        Self {
            layout,
            options,
            previous_line: 0,
            amounts: NumberColumn::default(),
            terms: Default::default(),
            currency: None,
            currency_column: named_currency.map(|column| (column, Vec::new())),
            marks: Vec::new(),
            dates: needed.map(|&column| DateColumn::new(column, options.form.date_order)).collect(),
            left_out: Vec::new(),
        }
    }

    /// In a table of one column, a blank line is all that an empty amount can look like.
    fn blank_lines_above(&mut self, row: &Row) -> Range<usize> {
        let previous = std::mem::replace(&mut self.previous_line, row.line);
        if self.layout.header.names.len() == 1 && row.line >= self.layout.header.first_line {
            previous + 1..row.line
        } else {
            0..0
        }
    }

    fn add(&mut self, row: &Row) -> Result<()> {
        let cell = row.cell(self.layout.amount);
        if row.line < self.layout.header.first_line {
            // A title is no row of the table, but one with a number above the amounts could be taken for a claim.
            self.left_out.extend((Content::of(cell) == Content::Number).then_some((row.line, Reason::Heading)));
            return Ok(());
        }
        let amount = Number::of(cell);
        if let Some(reason) = self.reason_to_skip(row, cell, &amount) {
            self.left_out.push((row.line, reason));
            return Ok(());
        }
        self.check(row, cell, &amount)?;
        self.amounts.add(row.line, cell, &amount);
        for (values, column) in self.terms.iter_mut().zip(self.layout.terms) {
            if let Some(cell) = column.map(|column| row.cell(column)).filter(|cell| **cell != Cell::Empty) {
                values.add(row.line, cell, &Number::of(cell));
            }
        }
        if let Some((column, seen)) = &mut self.currency_column
            && let Cell::Text(code) = row.cell(*column)
            && seen.len() < 2
            && !seen.iter().any(|earlier| earlier.eq_ignore_ascii_case(code))
        {
            seen.push(code.clone());
        }
        let marks = self.marks_of(row);
        if marks.label == Summary::No || marks.dated == Some(true) {
            self.dates.iter_mut().for_each(|dates| dates.add(row));
        }
        self.marks.push(marks);
        Ok(())
    }

    fn reason_to_skip(&self, row: &Row, cell: &Cell, amount: &Number) -> Option<Reason> {
        match cell {
            _ if row.is_comment() => Some(Reason::Comment),
            _ if amount.is_number() => None,
            Cell::Empty => Some(Reason::Empty),
            Cell::Text(text) if is_blank(text) => Some(Reason::Empty),
            _ if self.layout.header.row.as_ref().is_some_and(|header| header.cells == row.cells) => {
                Some(Reason::Heading)
            }
            Cell::Text(text) if names::summary(text) == Summary::Plain => Some(Reason::Total),
            _ => None,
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
        match (amount.point.or(amount.comma), self.currency.zip(amount.currency)) {
            (None, _) => {
                refuse(format!("`{cell}` is not an amount; correct it, or empty the cell to leave the row out"))
            }
            (Some(..0.0), _) => refuse(format!("`{cell}` is negative; net it against its claim, or remove the row")),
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
        let label_in = |cell: &Cell| match cell {
            Cell::Text(text) if text.contains(char::is_alphabetic) => names::summary(text),
            _ => Summary::No,
        };
        let is_date = |cell: &Cell| match cell {
            Cell::Text(text) => text.contains(|it: char| it.is_ascii_digit()) && label_in(cell) == Summary::No,
            other => *other != Cell::Empty,
        };
        let dates = || self.layout.dates.iter().map(|&column| row.cell(column));
        let dated = dates().map(is_date).reduce(|one, other| one || other);
        let label = match dates().any(|cell| label_in(cell) != Summary::No) {
            true => Summary::Plain,
            false => row.cells.iter().map(label_in).max().unwrap_or(Summary::No),
        };
        Marks { label, dated }
    }

    fn finish(self, table: &dyn Table, terms: &Terms) -> Result<Reading> {
        let (mut warnings, mut questions) = (Vec::new(), Questions::default());
        let amounts = self.amounts.settle(self.options.form.decimal, table.delimiter(), &mut warnings);
        let amounts = questions.defer(amounts)?.unwrap_or_default();
        let dates = questions.defer(period::settle(&self.dates, self.layout))?.flatten();
        questions.close()?;
        let [deductibles, limits] =
            self.terms.map(|values| values.settle(self.options.form.decimal, table.delimiter(), &mut warnings));
        let (deductibles, limits, given) = (deductibles?, limits?, terms.cover(0));
        if let Some(&(line, _)) = deductibles.iter().chain(&limits).find(|(_, value)| *value < 0.0) {
            return Err(bad_line(line, "a deductible or a limit is negative; correct it"));
        }
        let on = |line, values: &[(usize, f64)], otherwise| {
            values.binary_search_by_key(&line, |&(line, _)| line).map_or(otherwise, |index| values[index].1)
        };
        let cover = |line| Cover {
            deductible: on(line, &deductibles, given.deductible),
            limit: on(line, &limits, given.limit),
        };
        let claims: Vec<Claim> =
            amounts.into_iter().map(|(place, amount)| Claim { place, amount, cover: cover(place) }).collect();
        let totals = totals::find(&claims, &self.marks);
        let is_total = |claim: &Claim| totals.binary_search(&claim.place).is_ok();
        let counted = || claims.iter().zip(&self.marks).filter(|(claim, _)| claim.amount > 0.0 && !is_total(claim));
        let doubtful =
            |test: fn(&Marks) -> bool| counted().filter(move |(_, marks)| test(marks)).map(|(it, _)| it.place);
        warnings.extend(doubt("undated_claims", "they have no date", doubtful(|marks| marks.dated == Some(false))));
        let labelled = doubtful(|marks| marks.label == Summary::Plain && marks.dated.is_none());
        warnings.extend(doubt("possible_total", "they are labelled like totals, but add up no other rows", labelled));
        if let Some([one, other]) = self.currency_column.as_ref().map(|(_, seen)| &seen[..]) {
            let message =
                format!("the file has rows in `{one}` and in `{other}`, and their amounts were not converted");
            warnings.push(Warning::new("mixed_currencies", message));
        }
        let mut entries = Entries { claims, left_out: self.left_out };
        entries.leave_out(|claim| is_total(claim).then_some(Reason::Total));
        let suspect = totals::suspect(&entries.claims).into_iter();
        warnings.extend(doubt("possible_total", "the amount equals the sum of all others", suspect));
        let dates = dates.map(|(period, column, doubts)| {
            warnings.extend(doubts);
            (period, self.layout.header.selector(column))
        });
        let (column, sheet) = (self.layout.header.selector(self.layout.amount), table.sheet().map(str::to_owned));
        Ok(Reading { entries, source: Source { sheet, column, dates }, warnings })
    }
}

fn doubt(code: &'static str, why: &str, lines: impl Iterator<Item = usize>) -> Option<Warning> {
    let lines = listed(lines);
    let message = format!("line(s) {lines} were counted as claims, though {why}; remove any that is not a claim");
    (!lines.is_empty()).then(|| Warning::new(code, message))
}
