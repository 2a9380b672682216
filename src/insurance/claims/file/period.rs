//! The period that a file's dates cover.

use jiff::civil::Date;

use super::layout::Layout;
use crate::error::{Error, Result, Warning};
use crate::tabular::{DateColumn, Span, listed};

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

/// The period, its column and any doubts about it. There is none if the dates span no time.
pub(super) fn settle(columns: &[DateColumn], layout: &Layout) -> Result<Option<(Period, usize, Vec<Warning>)>> {
    const WAY_OUT: &str = ", or give `period`";
    let [first, others @ ..] = columns else { return Ok(None) };
    let agrees = |other: &DateColumn| matches!((first.settle(WAY_OUT), other.settle(WAY_OUT)), (Ok(a), Ok(b)) if a.ends == b.ends);
    if !others.iter().all(agrees) {
        let choices = columns.iter().map(|dates| layout.header.selector(dates.column));
        let names = listed(choices.clone());
        let detail = format!("several columns hold dates: {names}; name one in `date_column`{WAY_OUT}");
        return Err(Error::ambiguous("date_column", detail, choices));
    }
    let span = first.settle(WAY_OUT)?;
    Ok(Period::of(span).map(|period| (period, first.column, period.doubts(span))))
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
