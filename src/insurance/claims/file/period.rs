//! The period that a file's dates cover.

use std::collections::BTreeSet;

use jiff::civil::Date;
use serde::Serialize;
use utoipa::ToSchema;

use super::date::{self, DateOrder, Days, ORDERS};
use super::layout::Layout;
use super::table::{Cell, Row, listed};
use super::{ambiguous, bad_line};
use crate::error::{Result, Warning};

/// Where the period comes from: the request, or the whole years, months or days that the dates span.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum PeriodBasis {
    Request,
    Years,
    Months,
    Days,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Period {
    pub years: f64,
    pub basis: PeriodBasis,
    pub first: Date,
    pub last: Date,
}

/// The dates of one column, read in one order.
#[derive(Default)]
struct Span {
    ends: Option<Days>,
    count: usize,
    years: BTreeSet<i16>,
    /// The first line that cannot be read in this order.
    fault: Option<(usize, String)>,
}

/// The dates of one column, read in every order that may apply.
pub(super) struct Dates {
    column: usize,
    order: Option<DateOrder>,
    spans: [Span; 3],
}

impl Dates {
    pub fn new(column: usize, order: Option<DateOrder>) -> Self {
        Self { column, order, spans: Default::default() }
    }

    pub fn add(&mut self, row: &Row) {
        let cell = row.cell(self.column);
        if *cell == Cell::Empty {
            return;
        }
        for (span, days) in self.spans.iter_mut().zip(date::parse(cell, self.order)) {
            let Some((first, last)) = days else {
                span.fault.get_or_insert_with(|| (row.line, cell.to_string()));
                continue;
            };
            span.ends = Some(span.ends.map_or((first, last), |ends| (ends.0.min(first), ends.1.max(last))));
            span.count += 1;
            span.years.insert(first.year());
        }
    }

    /// The one reading that every row allows.
    fn settle(&self) -> Result<&Span> {
        let allowed = || ORDERS.iter().zip(&self.spans).filter(|(order, _)| self.order.is_none_or(|it| it == **order));
        let mut sound: Vec<(&DateOrder, &Span)> = allowed().filter(|(_, span)| span.fault.is_none()).collect();
        // Most dates with a short year also read year first, which is rare and scatters them over decades.
        let shortest = sound.iter().map(|(_, span)| span.length()).fold(f64::INFINITY, f64::min);
        sound.retain(|&(order, span)| *order != DateOrder::Ymd || span.length() <= 2.0 * shortest);
        let Some(&(_, span)) = sound.first() else {
            let (line, text) = allowed().filter_map(|(_, span)| span.fault.clone()).max().unwrap_or_default();
            let detail =
                format!("`{text}` is not a date, or not in the order of the others; correct it, or give `period`");
            return Err(bad_line(line, &detail));
        };
        if sound.iter().all(|(_, other)| other.ends == span.ends) {
            return Ok(span);
        }
        let readings = sound.iter().map(|(order, span)| format!("{} as {}", span.range(), order.name()));
        Err(ambiguous("date_order", format!("the dates run {}; set `date_order`, or give `period`", listed(readings))))
    }
}

/// The period, its column and any doubts about it. There is none if the dates span no time.
pub(super) fn settle(columns: &[Dates], layout: &Layout) -> Result<Option<(Period, usize, Vec<Warning>)>> {
    let [first, others @ ..] = columns else { return Ok(None) };
    let agrees = |other: &Dates| matches!((first.settle(), other.settle()), (Ok(a), Ok(b)) if a.ends == b.ends);
    if !others.iter().all(agrees) {
        let names = listed(columns.iter().map(|dates| layout.selector(dates.column)));
        let detail = format!("several columns hold dates: {names}; name one in `date_column`, or give `period`");
        return Err(ambiguous("date_column", detail));
    }
    let span = first.settle()?;
    Ok(span.period().map(|period| (period, first.column, span.doubts(&period))))
}

impl Span {
    fn length(&self) -> f64 {
        self.ends.map_or(0.0, |(first, last)| days(first, last))
    }

    fn range(&self) -> String {
        self.ends.map(|(first, last)| format!("from {first} to {last}")).unwrap_or_default()
    }

    /// Observation starts before the first claim and ends after the last. The period is taken to be whole
    /// calendar years, or else whole months, if the time that this adds is no more than claims arriving at
    /// random would leave empty. The two ends together exceed six mean gaps in under 2% of histories.
    fn period(&self) -> Option<Period> {
        const MOST_GAPS: f64 = 6.0;
        let (first, last) = self.ends.filter(|(first, last)| first < last)?;
        let spanned = days(first, last);
        let is_plausible = |from, to| days(from, to) - spanned <= MOST_GAPS * spanned / self.count as f64;
        let whole_years = f64::from(last.year() - first.year());
        let (years, basis) = if is_plausible(first.first_of_year(), last.last_of_year()) {
            (whole_years + 1.0, PeriodBasis::Years)
        } else if is_plausible(first.first_of_month(), last.last_of_month()) {
            (whole_years + f64::from(last.month() - first.month() + 1) / 12.0, PeriodBasis::Months)
        } else {
            (spanned / DAYS_A_YEAR, PeriodBasis::Days)
        };
        Some(Period { years, basis, first, last })
    }

    fn doubts(&self, period: &Period) -> Vec<Warning> {
        let mut warnings = Vec::new();
        let (range, years) = (self.range(), period.years);
        if days(period.first, period.last) / DAYS_A_YEAR < 0.95 * years {
            let message = format!(
                "the claims run {range}, which was rounded up to {years:.4} years; give `period` if you know it, \
                 since the claim rate depends on it"
            );
            warnings.push(Warning::new("period_uncertain", message));
        }
        let empty: Vec<i16> =
            (period.first.year()..period.last.year()).filter(|year| !self.years.contains(year)).collect();
        // Chance leaves a year empty with probability e^(−rate).
        let rate = self.count as f64 / self.years.len() as f64;
        if rate * empty.len() as f64 > 7.0 + 3.0 * years.ln() {
            let message = format!(
                "the claims run {range} but none falls in {}; correct any mistyped date, or give `period`",
                listed(empty)
            );
            warnings.push(Warning::new("gap_in_dates", message));
        }
        warnings
    }
}

const DAYS_A_YEAR: f64 = 365.25;

/// With both ends included.
fn days(first: Date, last: Date) -> f64 {
    last.duration_since(first).as_hours() as f64 / 24.0 + 1.0
}
