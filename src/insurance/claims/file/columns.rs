//! Which column holds the amounts, and which the dates.

use super::layout::kind_at;
use super::table::{Cell, Kind, Row, Selector, listed};
use super::{Options, ambiguous, date, words};
use crate::error::{Error, Result};

/// What the sample shows of one column.
pub(super) struct Column<'a> {
    name: &'a str,
    filled: usize,
    pub numbers: usize,
    labels: usize,
    written_dates: usize,
    /// Numbers that could stand for dates.
    numeric_dates: usize,
    /// The numbers written plainly, in order.
    values: Vec<f64>,
}

impl<'a> Column<'a> {
    pub fn new(name: &'a str, index: usize, rows: &[&Row], kinds: &[Vec<Kind>]) -> Self {
        let of_kind = |kind| rows.iter().zip(kinds).filter(move |(_, row)| kind_at(row, index) == kind);
        let numbers = || of_kind(Kind::Number).map(|(row, _)| row.cell(index));
        Self {
            name,
            filled: rows.len() - of_kind(Kind::Empty).count(),
            numbers: numbers().count(),
            labels: of_kind(Kind::Label).count(),
            written_dates: of_kind(Kind::Date).count(),
            numeric_dates: numbers().filter(|cell| date::parse(cell, None)[0].is_some()).count(),
            values: numbers().filter_map(Cell::plain_number).collect(),
        }
    }

    fn is_mostly(&self, count: usize) -> bool {
        count > 0 && 2 * count >= self.filled
    }

    fn all_numbers(&self, test: fn(&[f64]) -> bool) -> bool {
        self.values.len() == self.numbers && self.is_mostly(self.numbers) && test(&self.values)
    }

    fn is_dated_by_name_or_spelling(&self) -> bool {
        self.is_mostly(self.written_dates)
            || (words::is_date(self.name) && self.is_mostly(self.written_dates + self.numeric_dates))
    }

    fn looks_like_dates(&self) -> bool {
        let is_named = words::mentions_amount(self.name) || words::is_identifier(self.name);
        !is_named && (self.all_numbers(are_years) || self.all_numbers(are_compact_dates))
    }

    fn may_be_amounts(&self) -> bool {
        if !words::mentions_amount(self.name) {
            return self.is_mostly(self.numbers) && !words::is_identifier(self.name) && !words::is_date(self.name);
        }
        // "Loss date" and "Loss no." are not amounts, but "Paid to date" and "Loss per policy" are.
        let is_whole = self.all_numbers(|values| values.iter().all(|value| value.fract() == 0.0));
        let is_dates = words::is_date(self.name) && self.is_mostly(self.written_dates + self.numeric_dates);
        let is_something_else =
            (is_dates && 10 * self.numeric_dates >= 9 * self.numbers) || (words::is_identifier(self.name) && is_whole);
        // A column that is named for amounts but has none readable must not lose to one that merely has numbers.
        let is_unread = words::is_amount(self.name) && !self.is_mostly(self.labels);
        !is_something_else && (self.numbers > 0 || is_unread)
    }

    fn looks_like_row_numbers(&self) -> bool {
        !words::mentions_amount(self.name) && self.all_numbers(is_counter)
    }
}

pub(super) fn are_years(values: &[f64]) -> bool {
    values.iter().all(|year| year.fract() == 0.0 && (1900.0..=2100.0).contains(year))
}

/// Such as 20200131.
pub(super) fn are_compact_dates(values: &[f64]) -> bool {
    let is_date = |&value: &f64| date::parse(&Cell::Number(value), None)[0].is_some();
    values.iter().all(|value| value.fract() == 0.0 && (19e6..21e6).contains(value) && is_date(value))
}

/// Consecutive whole numbers, in any order.
pub(super) fn is_counter(values: &[f64]) -> bool {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.len() > 1 && sorted[0].fract() == 0.0 && sorted.windows(2).all(|pair| pair[1] == pair[0] + 1.0)
}

/// The column of amounts, and each column that may be the dates.
pub(super) fn choose(columns: &[Column<'_>], names: &[String], options: &Options) -> Result<(usize, Vec<usize>)> {
    let find = |given: &Option<Selector>, field| given.as_ref().map(|it| it.find(names, field)).transpose();
    let given_dates = find(&options.date_column, "claims.date_column")?;
    let amount = match find(&options.column, "claims.column")? {
        Some(column) => column,
        None => amounts(columns, names, given_dates)?,
    };
    if given_dates == Some(amount) {
        return Err(Error::invalid("claims.date_column", "this is the column of amounts; name another"));
    }
    Ok((amount, given_dates.map_or_else(|| dates(columns, amount), |column| vec![column])))
}

fn amounts(columns: &[Column<'_>], names: &[String], dates: Option<usize>) -> Result<usize> {
    let mut found: Vec<usize> =
        (0..columns.len()).filter(|&at| Some(at) != dates && columns[at].may_be_amounts()).collect();
    let is_likely = |at: &usize| !columns[*at].looks_like_dates() && !columns[*at].looks_like_row_numbers();
    if found.iter().any(is_likely) {
        found.retain(is_likely);
    }
    let list = |columns: &[usize]| listed(columns.iter().map(|&at| Selector::of(names, at)));
    match found[..] {
        [only] => Ok(only),
        [] => {
            let all = list(&(0..names.len()).collect::<Vec<_>>());
            Err(Error::invalid("claims.column", format!("no column looks like amounts; name one of {all} in `column`")))
        }
        _ => Err(ambiguous("column", format!("several columns hold numbers: {}; name one in `column`", list(&found)))),
    }
}

/// Full dates where there are any, and otherwise years.
fn dates(columns: &[Column<'_>], amount: usize) -> Vec<usize> {
    let is_dated = |column: &Column<'_>| column.is_dated_by_name_or_spelling() || column.looks_like_dates();
    let mut found: Vec<usize> = (0..columns.len()).filter(|&at| at != amount && is_dated(&columns[at])).collect();
    let is_full = |at: &usize| !columns[*at].all_numbers(are_years);
    if found.iter().any(is_full) {
        found.retain(is_full);
    }
    found
}
