//! The dates of a file's claims, and the period that they cover.

use std::collections::BTreeMap;

use jiff::civil::Date;

use super::dating::Dating;
use super::layout::Layout;
use crate::error::{Error, Kind, Questions, Result, Warning};
use crate::tabular::{DateColumn, DateOrder, Dated, Row, Span, listed};

const DAYS_A_YEAR: f64 = 365.25;
/// The most time that rounding a period may add, in mean gaps between claims. Under Poisson arrivals the time before
/// the first claim and after the last is the sum of two exponential gaps, which exceeds 6 with probability 7/e⁶ < 2%.
const MOST_GAPS: f64 = 6.0;
/// A period is reported as uncertain if its claims span less than this share of it. Chosen.
const LEAST_SHARE_SPANNED: f64 = 0.95;

/// Where the period comes from: the request, or the whole years, months or days that the dates span.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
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

/// How many cells that are no date in some order have their text kept, for a refusal to quote.
const MOST_QUOTED: usize = 1000;
/// With more columns of dates than this, which one is meant is asked without reading them.
pub(super) const MOST_DATE_COLUMNS: usize = 6;

/// The date of each record, by one way of dating them.
pub(super) struct Dates {
    dating: Dating,
    order: Option<DateOrder>,
    pub read: Vec<Option<Dated>>,
    /// The line and text of the first few that fail in each order, and how many those are.
    quoted: (BTreeMap<usize, String>, [usize; 3]),
}

impl Dates {
    pub fn new(dating: &Dating, order: Option<DateOrder>) -> Self {
        Self { dating: dating.clone(), order, read: Vec::new(), quoted: Default::default() }
    }

    /// The row is taken to have no date unless `is_read`.
    pub fn add(&mut self, row: &Row, is_read: bool) {
        let dated = is_read.then(|| self.dating.read(row, self.order)).flatten();
        self.read.push(dated);
        let (texts, counts) = &mut self.quoted;
        for (count, _) in counts
            .iter_mut()
            .zip(dated.map_or([false; 3], |it| it.faults()))
            .filter(|(it, fails)| *fails && **it < MOST_QUOTED)
        {
            *count += 1;
            let cells = || self.dating.columns().iter().map(|&column| row.cell(column).to_string()).collect::<Vec<_>>();
            texts.entry(row.line).or_insert_with(|| cells().join(" "));
        }
    }

    /// The dates of the `claims`, each given by its record and its line.
    fn column(&self, claims: impl Iterator<Item = (usize, usize)>) -> DateColumn {
        let mut column = DateColumn::new(self.order);
        for (record, line) in claims {
            if let Some(dated) = &self.read[record] {
                column.put(line, dated, || self.quoted.0.get(&line).cloned().unwrap_or_else(|| "the date".into()));
            }
        }
        column
    }

    fn year(&self, record: usize, order: DateOrder) -> Option<i16> {
        Some(self.read[record]?.first(order)?.year())
    }
}

/// What the dates come to.
#[derive(Default)]
pub(super) struct Settled {
    /// There is none if the dates span no time.
    pub period: Option<Period>,
    pub column: Option<usize>,
    /// Of each claim, if they are needed.
    pub years: Vec<Option<i16>>,
    /// The lines of the claims with no date.
    pub undated: Vec<usize>,
    pub doubts: Vec<Warning>,
}

/// `claims` has the record and the line of each. A refusal ends with `way_out`.
pub(super) fn settle(
    all: &[Dates],
    claims: &[(usize, usize)],
    layout: &Layout,
    needs_years: bool,
    way_out: &str,
) -> Result<Settled> {
    let columns: Vec<DateColumn> = all.iter().map(|dates| dates.column(claims.iter().copied())).collect();
    let spans: Vec<Result<&Span>> = columns.iter().map(|column| column.settle(way_out)).collect();
    let years =
        |at: usize, span: &Span| claims.iter().map(|&(record, _)| all[at].year(record, span.order)).collect::<Vec<_>>();
    let agrees = |at: usize| match (&spans[0], &spans[at]) {
        (Ok(one), Ok(other)) if needs_years && years(0, one) != years(at, other) => false,
        (Ok(one), Ok(other)) if all[at].dating.is_year() => {
            one.years.first() == other.years.first() && one.years.last() == other.years.last()
        }
        (Ok(one), Ok(other)) => one.ends == other.ends,
        _ => false,
    };
    if layout.dates.len() > all.len() || !(1..all.len()).all(agrees) {
        let mut questions = Questions::default();
        let choices = layout.dates.iter().map(|dating| layout.header.selector(dating.columns()[0]));
        let detail =
            format!("several columns hold dates: {}; name one in `date_column`{way_out}", listed(choices.clone()));
        let orders = spans.into_iter().filter_map(Result::err).filter(|error| error.kind == Kind::Ambiguous);
        for question in [Error::ambiguous("date_column", detail, choices)].into_iter().chain(orders) {
            questions.defer(Err::<(), _>(question))?;
        }
        return questions.close().map(|()| Settled::default());
    }
    let Some(span) = spans.into_iter().next().transpose()? else { return Ok(Settled::default()) };
    let (period, column) = (Period::of(span), all[0].dating.columns().first().copied());
    Ok(Settled {
        period,
        column,
        years: if needs_years { years(0, span) } else { Vec::new() },
        undated: claims.iter().filter(|(record, _)| all[0].read[*record].is_none()).map(|&(_, line)| line).collect(),
        doubts: period.map(|period| period.doubts(span)).unwrap_or_default(),
    })
}

impl Period {
    /// Observation starts before the first claim and ends after the last. The period is taken to be whole calendar
    /// years, or else whole months, if the time that this adds is no more than claims arriving at random would leave
    /// empty.
    fn of(span: &Span) -> Option<Self> {
        let (first, last) = span.ends.filter(|(first, last)| first < last)?;
        let spanned = span.days();
        let is_plausible = |from, to| Span::days_between(from, to) - spanned <= MOST_GAPS * spanned / span.count as f64;
        let whole_years = f64::from(last.year() - first.year());
        let (years, basis) = if is_plausible(first.first_of_year(), last.last_of_year()) {
            (whole_years + 1.0, PeriodBasis::Years)
        } else if is_plausible(first.first_of_month(), last.last_of_month()) {
            (whole_years + f64::from(last.month() - first.month() + 1) / 12.0, PeriodBasis::Months)
        } else {
            (spanned / DAYS_A_YEAR, PeriodBasis::Days)
        };
        Some(Self { years, basis, first, last })
    }

    fn doubts(&self, span: &Span) -> Vec<Warning> {
        let mut warnings = Vec::new();
        let (range, years) = (span.range(), self.years);
        if span.days() / DAYS_A_YEAR < LEAST_SHARE_SPANNED * years {
            let message = format!(
                "the claims run {range}, which was rounded up to {years:.4} years; give `period` if you know it, \
                 since the claim rate depends on it"
            );
            warnings.push(Warning::new("period_uncertain", message));
        }
        let empty: Vec<i16> = (self.first.year()..self.last.year()).filter(|year| !span.years.contains(year)).collect();
        // Chance leaves a given year empty with probability e^(−rate). The bar is e^(−7), about one in a thousand,
        // and is lowered for a long history, which has more years that could be empty.
        let rate = span.count as f64 / span.years.len() as f64;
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
