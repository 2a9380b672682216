//! Where a claims file keeps its dates: in one column, in a year's and a month's, or in the names of its sheets.

use super::columns::Column;
use super::names::{self, DatePart};
use crate::tabular::{Cell, DateOrder, Dated, Place, Row, Stack, are_years, month_in};

#[derive(Debug, Clone)]
pub(super) enum Dating {
    /// `is_year` if the column holds nothing finer.
    Column {
        column: usize,
        is_year: bool,
    },
    Month {
        year: usize,
        month: usize,
        day: Option<usize>,
    },
    Quarter {
        year: usize,
        quarter: usize,
    },
    /// The date that each sheet of the workbook is named for.
    Sheets(Vec<Dated>),
}

impl Dating {
    /// The columns that are read, of which the first stands for them all.
    pub fn columns(&self) -> Vec<usize> {
        match *self {
            Self::Column { column, .. } => vec![column],
            Self::Month { year, month, day } => [year, month].into_iter().chain(day).collect(),
            Self::Quarter { year, quarter } => vec![year, quarter],
            Self::Sheets(_) => Vec::new(),
        }
    }

    pub fn is_year(&self) -> bool {
        matches!(self, Self::Column { is_year: true, .. })
    }

    /// Whether a row seems to have a date, without reading it. None if no row could lack one.
    pub fn is_given(&self, row: &Row) -> Option<bool> {
        let has_digits = |column| match row.cell(column) {
            Cell::Text(text) => {
                text.bytes().any(|byte| byte.is_ascii_digit()) && names::summary(text) == names::Summary::No
            }
            other => *other != Cell::Empty,
        };
        match *self {
            Self::Column { column, .. } => Some(has_digits(column)),
            Self::Month { year, month, .. } => Some(has_digits(year) && month_in(row.cell(month)).is_some()),
            Self::Quarter { year, quarter } => Some(has_digits(year) && has_digits(quarter)),
            Self::Sheets(_) => None,
        }
    }

    /// None if the row has no date.
    pub fn read(&self, row: &Row, order: Option<DateOrder>) -> Option<Dated> {
        let cell = |column| Some(row.cell(column)).filter(|cell| !cell.is_missing());
        Some(match *self {
            Self::Column { column, .. } => Dated::of(cell(column)?, order),
            Self::Month { year, month, day } => Dated::from_cells(cell(year)?, cell(month)?, day.and_then(cell)),
            Self::Quarter { year, quarter } => Dated::from_quarter(cell(year)?, cell(quarter)?),
            Self::Sheets(ref dates) => dates[Place::of(row.line).sheet?],
        })
    }

    /// The dates of `column`, with the rest of them if it holds only a year or a month.
    pub fn given(column: usize, columns: &[Column<'_>], amount: usize) -> Self {
        let is_its_year = |year: &Self| year.columns()[1..].contains(&column);
        let years = columns.iter().filter(|it| it.index != amount && it.cells.all_numbers(are_years));
        let dating = years.map(|year| Self::of(year, columns, amount)).find(is_its_year);
        dating.unwrap_or_else(|| Self::of(&columns[column], columns, amount))
    }

    fn of(column: &Column<'_>, columns: &[Column<'_>], amount: usize) -> Self {
        let (year, is_year) = (column.index, column.cells.all_numbers(are_years));
        let subject = names::besides(DatePart::Year, column.name);
        let is_only = columns.iter().filter(|it| it.index != amount && it.cells.all_numbers(are_years)).count() == 1;
        // "Accident month" goes with "accident year", and with a bare "year" if that is the only one.
        let partner = |part, fits: &dyn Fn(&Column<'_>) -> bool| {
            let goes_with = |other: &&Column<'_>| match (names::besides(part, other.name), &subject) {
                (Some(its), Some(subject)) if its == *subject => true,
                (Some(its), subject) => {
                    is_only && (its.is_empty() || subject.as_ref().is_none_or(String::is_empty)) && !its.contains("dev")
                }
                (None, _) => false,
            };
            let is_full = |other: &&Column<'_>| other.index != amount && 2 * other.cells.filled > column.cells.filled;
            columns.iter().filter(is_full).filter(|other| fits(other)).find(goes_with).map(|other| other.index)
        };
        let has_month_names = |other: &Column<'_>| other.cells.is_mostly(other.cells.months);
        let are_months =
            |other: &Column<'_>| other.cells.all_numbers(|it| are_up_to(it, 12.0)) || has_month_names(other);
        // With no names to go by, months stand next to their year and fill most of the range that months have.
        let beside = || {
            let neighbours = [year + 1, year.wrapping_sub(1)].into_iter().filter_map(|at| columns.get(at));
            let runs_through = |values: &[f64]| (1..=12).filter(|&month| values.contains(&month.into())).count() >= 9;
            let is_unknown =
                |other: &Column<'_>| other.meaning() == names::Meaning::Unknown && !names::is_identifier(other.name);
            let fits = |other: &&Column<'_>| {
                has_month_names(other)
                    || (are_months(other) && is_unknown(other) && other.cells.all_numbers(runs_through))
            };
            neighbours.filter(|other| other.index != amount).find(fits).map(|other| other.index)
        };
        let are_quarters =
            |other: &Column<'_>| other.cells.all_numbers(|it| are_up_to(it, 4.0)) || other.cells.numbers == 0;
        if !is_year {
            Self::Column { column: year, is_year }
        } else if let Some(month) = partner(DatePart::Month, &are_months).or_else(beside) {
            let are_days =
                |other: &Column<'_>| other.cells.all_numbers(|it| are_up_to(it, 31.0) && !are_up_to(it, 7.0));
            Self::Month { year, month, day: partner(DatePart::Day, &are_days) }
        } else if let Some(quarter) = partner(DatePart::Quarter, &are_quarters) {
            Self::Quarter { year, quarter }
        } else {
            Self::Column { column: year, is_year }
        }
    }

    /// Every way in which the rows may be dated. A column of years gives way to full dates, unless those have gaps.
    pub fn candidates(columns: &[Column<'_>], amount: usize, taken: &[usize], stack: Option<&Stack>) -> Vec<Self> {
        let dated = columns.iter().filter(|it| it.index != amount && !taken.contains(&it.index) && it.is_dated());
        let (mut years, full): (Vec<&Column<'_>>, Vec<_>) =
            dated.partition(|column| column.cells.all_numbers(are_years));
        let related = full.iter().filter(|column| !names::is_unrelated_date(column.name));
        let fullest = related.map(|column| column.cells.filled).max().unwrap_or(0);
        years.retain(|column| 3 * column.cells.filled > 4 * fullest);
        let found: Vec<Self> = full.iter().chain(&years).map(|column| Self::of(column, columns, amount)).collect();
        if found.is_empty() { stack.and_then(Self::by_sheet).into_iter().collect() } else { found }
    }

    fn by_sheet(stack: &Stack) -> Option<Self> {
        let date_in = |name: &String| {
            let mut years = name.split(|it: char| !it.is_ascii_digit()).filter(|digits| digits.len() == 4);
            let whole = Some(Dated::of(&Cell::text(name), None)).filter(|dated| *dated != Dated::UNREADABLE);
            // "Claims 2021" is a year, but "Claims Mar 2021" is not.
            let has_month = name.split(' ').any(|word| month_in(&Cell::text(word)).is_some());
            let year = years.next().filter(|_| !has_month && name.bytes().filter(u8::is_ascii_digit).count() == 4);
            whole.or(year.map(|year| Dated::of(&Cell::text(year), None))).unwrap_or(Dated::UNREADABLE)
        };
        let dates: Vec<Dated> = stack.names.iter().map(date_in).collect();
        stack.read.iter().all(|&sheet| !dates[sheet].faults().contains(&true)).then_some(Self::Sheets(dates))
    }
}

fn are_up_to(values: &[f64], most: f64) -> bool {
    values.iter().all(|value| value.fract() == 0.0 && (1.0..=most).contains(value))
}
