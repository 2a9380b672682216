//! Which column holds the amounts, and which the dates.

use super::{Options, names};
use crate::error::{Error, Result};
use crate::tabular::{Profile, Selector, are_compact_dates, are_years, is_counter, listed};

/// A column's name, and what the sample shows of it.
struct Column<'a> {
    name: &'a str,
    cells: &'a Profile,
}

impl Column<'_> {
    fn is_dated_by_name_or_spelling(&self) -> bool {
        self.cells.is_mostly(self.cells.written_dates)
            || (names::is_date(self.name) && self.cells.is_mostly(self.cells.written_dates + self.cells.numeric_dates))
    }

    fn looks_like_dates(&self) -> bool {
        let is_named = names::mentions_amount(self.name) || names::is_identifier(self.name);
        !is_named && (self.cells.all_numbers(are_years) || self.cells.all_numbers(are_compact_dates))
    }

    fn may_be_amounts(&self) -> bool {
        if !names::mentions_amount(self.name) {
            return self.cells.is_mostly(self.cells.numbers)
                && !names::is_identifier(self.name)
                && !names::is_date(self.name);
        }
        // "Loss date" and "Loss no." are not amounts, but "Paid to date" and "Loss per policy" are.
        let is_whole = self.cells.all_numbers(|values| values.iter().all(|value| value.fract() == 0.0));
        let is_dates =
            names::is_date(self.name) && self.cells.is_mostly(self.cells.written_dates + self.cells.numeric_dates);
        let is_something_else = (is_dates && 10 * self.cells.numeric_dates >= 9 * self.cells.numbers)
            || (names::is_identifier(self.name) && is_whole);
        // A column that is named for amounts but has none readable must not lose to one that merely has numbers.
        let is_unread = names::is_amount(self.name) && !self.cells.is_mostly(self.cells.labels);
        !is_something_else && (self.cells.numbers > 0 || is_unread)
    }

    fn looks_like_row_numbers(&self) -> bool {
        !names::mentions_amount(self.name) && self.cells.all_numbers(is_counter)
    }
}

/// The column of amounts, and each column that may be the dates.
pub(super) fn choose(
    profiles: &[Profile],
    names: &[String],
    options: &Options,
    taken: &[Option<usize>],
) -> Result<(usize, Vec<usize>)> {
    let columns: &Vec<Column<'_>> = &names.iter().zip(profiles).map(|(name, cells)| Column { name, cells }).collect();
    let find = |given: &Option<Selector>, field| given.as_ref().map(|it| it.find(names, field)).transpose();
    let given_dates = find(&options.date_column, "date_column")?;
    let amount = match find(&options.column, "column")? {
        Some(column) => column,
        None => amounts(columns, names, &[taken, &[given_dates]].concat())?,
    };
    if given_dates == Some(amount) {
        return Err(Error::invalid("date_column", "this is the column of amounts; name another"));
    }
    Ok((amount, given_dates.map_or_else(|| dates(columns, amount), |column| vec![column])))
}

fn amounts(columns: &[Column<'_>], names: &[String], taken: &[Option<usize>]) -> Result<usize> {
    let mut found: Vec<usize> =
        (0..columns.len()).filter(|&at| !taken.contains(&Some(at)) && columns[at].may_be_amounts()).collect();
    let is_likely = |at: &usize| !columns[*at].looks_like_dates() && !columns[*at].looks_like_row_numbers();
    if found.iter().any(is_likely) {
        found.retain(is_likely);
    }
    let list = |columns: &[usize]| listed(columns.iter().map(|&at| Selector::of(names, at)));
    match found[..] {
        [only] => Ok(only),
        [] => {
            let all = list(&(0..names.len()).collect::<Vec<_>>());
            Err(Error::invalid("column", format!("no column looks like amounts; name one of {all} in `column`")))
        }
        _ => {
            let detail = format!("several columns hold numbers: {}; name one in `column`", list(&found));
            Err(Error::ambiguous("column", detail, found.iter().map(|&at| Selector::of(names, at))))
        }
    }
}

/// Full dates where there are any, and otherwise years.
fn dates(columns: &[Column<'_>], amount: usize) -> Vec<usize> {
    let is_dated = |column: &Column<'_>| column.is_dated_by_name_or_spelling() || column.looks_like_dates();
    let mut found: Vec<usize> = (0..columns.len()).filter(|&at| at != amount && is_dated(&columns[at])).collect();
    let is_full = |at: &usize| !columns[*at].cells.all_numbers(are_years);
    if found.iter().any(is_full) {
        found.retain(is_full);
    }
    found
}
