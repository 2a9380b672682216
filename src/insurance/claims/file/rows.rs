//! The one pass over a table's rows that turns them into claims.

use std::ops::{ControlFlow, Range};

use super::amount::{self, Amount, Decimal};
use super::layout::Layout;
use super::period::{self, Dates};
use super::table::{Cell, Kind, Row, Table, listed};
use super::totals::{self, Marks};
use super::words::{self, Summary};
use super::{FILE, Options, Reading, ambiguous, bad_line};
use crate::budget::Budget;
use crate::error::{Error, Result, Warning};
use crate::insurance::claims::{Claim, History, Reason};

pub(super) fn read(table: &mut dyn Table, layout: &Layout, options: &Options, budget: &Budget) -> Result<Reading> {
    let mut pass = Pass::new(layout, options);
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
    pass.finish(table.delimiter())
}

/// The column of amounts, as read with one decimal mark.
#[derive(Default)]
struct Amounts {
    rows: Vec<Claim>,
    /// How many cells cannot be read with this mark, and the first of them.
    faults: usize,
    first_fault: Option<(usize, String)>,
}

impl Amounts {
    fn add(&mut self, line: usize, cell: &Cell, value: Option<f64>) {
        match value {
            Some(amount) if self.faults == 0 => self.rows.push(Claim { place: line, amount }),
            Some(_) => {}
            None => {
                self.faults += 1;
                self.first_fault.get_or_insert_with(|| (line, cell.to_string()));
            }
        }
    }
}

struct Pass<'a> {
    layout: &'a Layout,
    options: &'a Options,
    previous_line: usize,
    point: Amounts,
    comma: Amounts,
    /// The first cell whose value depends on the decimal mark.
    first_two_way: Option<(usize, String)>,
    currency: Option<&'static str>,
    /// A column that names each row's currency, and the first two that it names.
    currency_column: Option<(usize, Vec<String>)>,
    marks: Vec<Marks>,
    dates: Vec<Dates>,
    left_out: Vec<(usize, Reason)>,
}

impl<'a> Pass<'a> {
    fn new(layout: &'a Layout, options: &'a Options) -> Self {
        let is_currency = |&at: &usize| at != layout.amount && words::is_currency_column(&layout.names[at]);
        let named_currency = (0..layout.names.len()).find(is_currency);
        let needed = layout.dates.iter().filter(|_| !options.has_period);
        Self {
            layout,
            options,
            previous_line: 0,
            point: Amounts::default(),
            comma: Amounts::default(),
            first_two_way: None,
            currency: None,
            currency_column: named_currency.map(|column| (column, Vec::new())),
            marks: Vec::new(),
            dates: needed.map(|&column| Dates::new(column, options.date_order)).collect(),
            left_out: Vec::new(),
        }
    }

    /// In a table of one column, a blank line is all that an empty amount can look like.
    fn blank_lines_above(&mut self, row: &Row) -> Range<usize> {
        let previous = std::mem::replace(&mut self.previous_line, row.line);
        if self.layout.names.len() == 1 && row.line >= self.layout.first_line { previous + 1..row.line } else { 0..0 }
    }

    fn add(&mut self, row: &Row) -> Result<()> {
        let cell = row.cell(self.layout.amount);
        if row.line < self.layout.first_line {
            // A title is no row of the table, but one with a number above the amounts could be taken for a claim.
            self.left_out.extend((cell.kind() == Kind::Number).then_some((row.line, Reason::Heading)));
            return Ok(());
        }
        let amount = match cell {
            Cell::Text(text) => amount::parse(text),
            Cell::Number(number) => Amount::exactly(*number),
            Cell::Empty | Cell::Date(_) => Amount::default(),
        };
        if let Some(reason) = self.reason_to_skip(row, cell, &amount) {
            self.left_out.push((row.line, reason));
            return Ok(());
        }
        self.check(row, cell, &amount)?;
        self.point.add(row.line, cell, amount.point);
        self.comma.add(row.line, cell, amount.comma);
        if self.first_two_way.is_none() && amount.point != amount.comma {
            self.first_two_way = Some((row.line, cell.to_string()));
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

    fn reason_to_skip(&self, row: &Row, cell: &Cell, amount: &Amount) -> Option<Reason> {
        match cell {
            _ if row.is_comment() => Some(Reason::Comment),
            _ if amount.is_number() => None,
            Cell::Empty => Some(Reason::Empty),
            Cell::Text(text) if amount::is_blank(text) => Some(Reason::Empty),
            _ if self.layout.header.as_ref().is_some_and(|header| header.cells == row.cells) => Some(Reason::Heading),
            Cell::Text(text) if words::summary(text) == Summary::Plain => Some(Reason::Total),
            _ => None,
        }
    }

    /// Refuses a row that is wrong whatever the decimal mark.
    fn check(&mut self, row: &Row, cell: &Cell, amount: &Amount) -> Result<()> {
        let refuse = |detail: String| Err(bad_line(row.line, &detail));
        let overflows = |&width: &usize| row.cells.iter().skip(width).any(|cell| *cell != Cell::Empty);
        if let Some(width) = self.layout.width.filter(overflows) {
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
            Cell::Text(text) if text.contains(char::is_alphabetic) => words::summary(text),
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

    /// The amounts under the one decimal mark that fits them all.
    fn settle_decimal(&mut self, delimiter: Option<u8>, warnings: &mut Vec<Warning>) -> Result<Vec<Claim>> {
        let decimal = match (self.options.decimal, &self.first_two_way) {
            (Some(given), _) => given,
            (None, Some((line, text))) if self.point.faults + self.comma.faults == 0 => {
                let two_ways = format!("`{text}` on line {line} has either a decimal mark or a thousands separator");
                if delimiter != Some(b',') || text.contains(',') {
                    return Err(ambiguous("decimal", format!("{two_ways}; set `decimal` to \".\" or \",\"")));
                }
                let message = format!("{two_ways}; a comma-separated file was taken to have decimal points");
                warnings.push(Warning::new("decimal_assumed", format!("{message}. Set `decimal` to be sure")));
                Decimal::Point
            }
            (None, _) if self.comma.faults < self.point.faults => Decimal::Comma,
            (None, _) => Decimal::Point,
        };
        let (amounts, mark) = match decimal {
            Decimal::Point => (std::mem::take(&mut self.point), "point"),
            Decimal::Comma => (std::mem::take(&mut self.comma), "comma"),
        };
        match amounts.first_fault {
            None => Ok(amounts.rows),
            Some((line, text)) => {
                Err(bad_line(line, &format!("`{text}` is not an amount in a column with a decimal {mark}; correct it")))
            }
        }
    }

    fn finish(mut self, delimiter: Option<u8>) -> Result<Reading> {
        let mut warnings = Vec::new();
        let claims = self.settle_decimal(delimiter, &mut warnings)?;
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
        let mut history = History { claims, left_out: self.left_out };
        history.leave_out(|claim| is_total(claim).then_some(Reason::Total));
        let suspect = totals::suspect(&history.claims).into_iter();
        warnings.extend(doubt("possible_total", "the amount equals the sum of all others", suspect));
        let dates = period::settle(&self.dates, self.layout)?.map(|(period, column, doubts)| {
            warnings.extend(doubts);
            (period, self.layout.selector(column))
        });
        Ok(Reading { history, column: self.layout.selector(self.layout.amount), sheet: None, dates, warnings })
    }
}

fn doubt(code: &'static str, why: &str, lines: impl Iterator<Item = usize>) -> Option<Warning> {
    let lines = listed(lines);
    let message = format!("line(s) {lines} were counted as claims, though {why}; remove any that is not a claim");
    (!lines.is_empty()).then(|| Warning::new(code, message))
}
