//! Which column holds the amounts, and which the numbers of claims or their counts.

use super::names::{self, Meaning};
use crate::error::{Error, Result, Warning};
use crate::tabular::{FILE, Header, Profile, are_compact_dates, are_years, is_counter, listed};

/// Amounts may have gaps that are marked with up to this many different words, such as "open" and "denied".
const KINDS_OF_GAP: usize = 3;

/// A column's name, and what the sample shows of it.
pub(super) struct Column<'a> {
    pub index: usize,
    pub name: &'a str,
    pub cells: &'a Profile,
    /// Whether it has no name though other columns do.
    is_unnamed: bool,
}

pub(super) fn of(header: &Header) -> Vec<Column<'_>> {
    let column = |index: usize| {
        let name = &header.names[index];
        Column { index, name, cells: &header.profiles[index], is_unnamed: name.is_empty() && header.row.is_some() }
    };
    (0..header.names.len()).map(column).collect()
}

fn are_whole(values: &[f64]) -> bool {
    values.iter().all(|value| value.fract() == 0.0)
}

impl Column<'_> {
    pub fn is_dated(&self) -> bool {
        let is_named = names::is_date(self.name) || names::besides(names::DatePart::Month, self.name).is_some();
        self.cells.is_mostly(self.cells.written_dates)
            || (is_named && self.cells.is_mostly(self.cells.written_dates + self.cells.numeric_dates))
            || self.looks_like_dates()
    }

    fn looks_like_dates(&self) -> bool {
        let is_named =
            names::mentions_amount(self.name) || names::is_identifier(self.name) || self.meaning() == Meaning::Other;
        !is_named && (self.cells.all_numbers(are_years) || self.cells.all_numbers(are_compact_dates))
    }

    fn may_be_amounts(&self) -> bool {
        let Profile { numbers, labels, formulas, kinds_of_label, written_dates, numeric_dates, .. } = *self.cells;
        if !names::mentions_amount(self.name) {
            let has_worded_gaps =
                numbers > KINDS_OF_GAP && kinds_of_label <= KINDS_OF_GAP && self.cells.is_mostly(numbers + labels);
            let is_unread_claim = self.meaning() == Meaning::Claim && self.cells.filled == 0;
            return (self.cells.is_mostly(numbers + formulas) || has_worded_gaps || is_unread_claim)
                && (!names::is_identifier(self.name) || names::is_count(self.name))
                && !names::is_date(self.name);
        }
        // "Loss date" and "Loss no." are not amounts, but "Paid to date" and "Loss per policy" are.
        let is_dates = names::is_date(self.name) && self.cells.is_mostly(written_dates + numeric_dates);
        let is_something_else = (is_dates && 10 * numeric_dates >= 9 * numbers)
            || (names::is_identifier(self.name) && self.cells.all_numbers(are_whole));
        // A column that is named for amounts but has none readable must not lose to one that merely has numbers.
        let is_unread = self.meaning() == Meaning::Amount
            && (names::is_amount(self.name)
                || self.cells.filled == 0 && !names::is_date(self.name) && !names::is_identifier(self.name))
            && !self.cells.is_mostly(labels + written_dates);
        !is_something_else && (numbers + formulas > 0 || is_unread)
    }

    /// A data frame's index has no name, and keeps its gaps when rows are taken out.
    fn looks_like_row_numbers(&self) -> bool {
        let is_index = self.is_unnamed && self.index == 0 && self.cells.all_numbers(are_whole);
        !names::mentions_amount(self.name) && (self.cells.all_numbers(is_counter) || is_index)
    }

    pub fn meaning(&self) -> Meaning {
        names::meaning(self.name)
    }

    /// Whether it seems to say how many claims each row stands for.
    pub fn looks_like_counts(&self) -> bool {
        let are_counts = |values: &[f64]| {
            let are_small = |most: f64| values.iter().all(|value| (0.0..=most).contains(value));
            let repeats = || values.iter().enumerate().any(|(at, value)| values[..at].contains(value));
            are_whole(values) && are_small(1e4) && repeats()
        };
        (names::is_count(self.name) && self.cells.is_mostly(self.cells.numbers))
            || (names::may_be_count(self.name) && self.cells.all_numbers(are_counts))
    }
}

/// The columns that may be the amounts, likeliest first. None of them is among those `taken` by other options.
pub(super) fn candidates<'a, 'c>(columns: &'c [Column<'a>], taken: &[usize]) -> Vec<&'c Column<'a>> {
    let mut found: Vec<&Column<'_>> =
        columns.iter().filter(|it| !taken.contains(&it.index) && it.may_be_amounts()).collect();
    let is_likely = |column: &&Column<'_>| !column.looks_like_dates() && !column.looks_like_row_numbers();
    if found.iter().any(is_likely) {
        found.retain(is_likely);
    }
    if found.iter().any(|column| column.meaning() <= Meaning::Claim && column.cells.numbers > 0) {
        found.retain(|column| column.cells.filled > 0);
    }
    found.sort_by_key(|column| (column.meaning(), column.cells.numbers == 0));
    found
}

/// Takes the first of the `candidates`, perhaps with a doubt, or asks.
pub(super) fn settle(candidates: &[&Column<'_>], header: &Header) -> Result<Option<Warning>> {
    let list = |columns: &[&Column<'_>]| listed(columns.iter().map(|column| header.selector(column.index)));
    let [first, rest @ ..] = candidates else { return Err(no_amounts(header)) };
    let (name, meaning) = (header.selector(first.index), first.meaning());
    let is_something_else = |column: &&Column<'_>| match meaning {
        Meaning::Amount => column.meaning() == Meaning::Other || column.looks_like_counts(),
        Meaning::Claim => column.meaning() == Meaning::Other,
        Meaning::Unknown => names::is_age_or_count(column.name),
        Meaning::Other => false,
    };
    if rest.is_empty() {
        let is_numbering = header.names.len() > 1
            && first.cells.numbers >= 10
            && (first.looks_like_dates() || first.looks_like_row_numbers());
        let message = format!(
            "{name} was taken for the claim amounts, as the only column of numbers, but it looks like something else; \
             check that this is the right file, and set `column` to be sure"
        );
        return Ok((meaning == Meaning::Other || is_numbering).then(|| Warning::new("column_doubtful", message)));
    }
    if rest.iter().all(is_something_else) {
        let message = format!(
            "{name} was taken for the claim amounts by its name, and not {}; set `column` to be sure",
            list(rest)
        );
        return Ok(Some(Warning::new("column_assumed", message)));
    }
    let detail = format!("several columns hold numbers: {}; name one in `column`", list(candidates));
    Err(Error::ambiguous("column", detail, candidates.iter().map(|column| header.selector(column.index))))
}

fn no_amounts(header: &Header) -> Error {
    let numeric = (0..header.names.len()).filter(|&column| header.profiles[column].numbers > 0);
    let choices: Vec<_> = numeric.map(|column| header.selector(column)).collect();
    if choices.is_empty() {
        return no_numbers();
    }
    Error::ambiguous(
        "column",
        format!("no column looks like amounts; name one of {} in `column`", listed(&choices)),
        choices,
    )
}

pub(super) fn no_numbers() -> Error {
    Error::invalid(
        FILE,
        "no column of numbers was found; send one claim to a row, with its amount in a cell of its own",
    )
}

/// The columns that may hold each claim's own number, likeliest first, and whether they are named so.
pub(super) fn claim_numbers(columns: &[Column<'_>], taken: &[usize]) -> Vec<(usize, bool)> {
    let is_free =
        |column: &&Column<'_>| !taken.contains(&column.index) && column.cells.filled > 0 && !column.is_dated();
    let mut found: Vec<(u8, usize)> = columns
        .iter()
        .filter(is_free)
        .map(|column| (names::likeness_to_claim_number(column.name), column.index))
        .collect();
    found.sort_by_key(|&(likeness, _)| std::cmp::Reverse(likeness));
    found.into_iter().map(|(likeness, index)| (index, likeness > 0)).collect()
}
