//! A column of dates, and the order of day and month that fits them all.

use std::collections::BTreeSet;

use jiff::civil::Date;

use super::date::{DateOrder, Dated, Days, ORDERS};
use super::{bad_line, listed};
use crate::error::{Error, Result};

/// Dates that custom reads day first are questioned if that spreads them over more days than this, twenty years.
/// A day of the month that is taken for a year spreads them over thirty.
const WIDEST_BY_CUSTOM: f64 = 7305.0;

/// The dates of one column, read in one order.
#[derive(Debug)]
pub(crate) struct Span {
    /// The first and the last day.
    pub ends: Option<Days>,
    pub count: usize,
    /// Those in which a date falls.
    pub years: BTreeSet<i16>,
    /// A bit for each of `years`, which is far quicker to test. Dates span fewer years than it has bits.
    seen: [u64; 8],
    /// The order that this reading takes.
    pub order: DateOrder,
    /// The first line that cannot be read in this order.
    fault: Option<(usize, String)>,
}

/// The dates of one column, read in every order that may apply.
pub(crate) struct DateColumn {
    order: Option<DateOrder>,
    spans: [Span; 3],
    is_customary: bool,
    has_months: bool,
    /// The dates so far with their lines, as months, for as long as each could be a year or a month.
    two_way: Option<Vec<(usize, Dated)>>,
}

impl DateColumn {
    pub fn new(order: Option<DateOrder>) -> Self {
        let span = |order| Span { ends: None, count: 0, years: BTreeSet::new(), seen: [0; 8], order, fault: None };
        Self { order, spans: ORDERS.map(span), is_customary: false, has_months: false, two_way: Some(Vec::new()) }
    }

    /// `text` is what the cell held, for a refusal.
    pub fn put(&mut self, line: usize, dated: &Dated, text: impl Fn() -> String) {
        match (dated.as_month(), &mut self.two_way) {
            (Some(month), _) if self.has_months => return self.count(line, &month, &text),
            (Some(month), Some(earlier)) => earlier.push((line, month)),
            _ => {
                if let Some(earlier) = self.two_way.take().filter(|_| dated.is_month()) {
                    *self = Self { has_months: true, two_way: None, ..Self::new(self.order) };
                    earlier.iter().for_each(|(line, month)| self.count(*line, month, &text));
                }
            }
        }
        self.count(line, dated, &text);
    }

    fn count(&mut self, line: usize, dated: &Dated, text: &impl Fn() -> String) {
        self.is_customary |= dated.is_customary;
        let mut latest: Option<Days> = None;
        for span in self.spans.iter_mut().filter(|span| span.fault.is_none()) {
            // Most dates are the same in every order.
            latest = latest.filter(|days| Some(days.0) == dated.first(span.order)).or_else(|| dated.days(span.order));
            let Some((first, last)) = latest else {
                span.fault = Some((line, text()));
                continue;
            };
            span.ends = Some(span.ends.map_or((first, last), |ends| (ends.0.min(first), ends.1.max(last))));
            span.count += 1;
            let (word, bit) = (first.year() as usize / 64 % span.seen.len(), 1 << (first.year() % 64));
            if span.seen[word] & bit == 0 {
                span.seen[word] |= bit;
                span.years.insert(first.year());
            }
        }
    }

    /// The one reading that every row allows. A refusal ends with `way_out`, the caller's own alternative.
    pub fn settle(&self, way_out: &str) -> Result<&Span> {
        let allowed = || ORDERS.iter().zip(&self.spans).filter(|(order, _)| self.order.is_none_or(|it| it == **order));
        let mut sound: Vec<(&DateOrder, &Span)> = allowed().filter(|(_, span)| span.fault.is_none()).collect();
        // Most dates with a short year also read year first, which is rare and scatters them over decades.
        let usual = sound.iter().filter(|(order, _)| **order != DateOrder::Ymd).map(|(_, span)| span.days());
        if let Some(usual) = usual.reduce(f64::min) {
            let is_rival = |days: f64| match self.is_customary {
                true => usual > WIDEST_BY_CUSTOM && 2.0 * days < usual,
                false => days <= 2.0 * usual,
            };
            sound.retain(|&(order, span)| *order != DateOrder::Ymd || is_rival(span.days()));
        } else if self.is_customary && self.order.is_none() {
            // One mistyped day must not turn a whole column round.
            sound.clear();
        }
        let Some(&(_, span)) = sound.first() else {
            let (line, text) = allowed().filter_map(|(_, span)| span.fault.clone()).max().unwrap_or_default();
            let detail = format!("`{text}` is not a date, or not in the order of the others; correct it{way_out}");
            return Err(bad_line(line, &detail));
        };
        if sound.iter().all(|(_, other)| other.ends == span.ends) {
            return Ok(span);
        }
        let readings = sound.iter().map(|(order, span)| format!("{} as \"{}\"", span.range(), order.name()));
        let detail = format!("the dates run {}; set `date_order`{way_out}", listed(readings));
        Err(Error::ambiguous("date_order", detail, sound.iter().map(|(order, _)| order.name())))
    }
}

impl Span {
    pub fn days(&self) -> f64 {
        self.ends.map_or(0.0, |(first, last)| Self::days_between(first, last))
    }

    /// With both ends included.
    pub fn days_between(first: Date, last: Date) -> f64 {
        last.duration_since(first).as_hours() as f64 / 24.0 + 1.0
    }

    /// In words.
    pub fn range(&self) -> String {
        self.ends.map(|(first, last)| format!("from {first} to {last}")).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tabular::Cell;

    fn range(dates: &str, order: Option<DateOrder>) -> Result<String> {
        let mut column = DateColumn::new(order);
        (1..)
            .zip(dates.split(' '))
            .for_each(|(line, text)| column.put(line, &Dated::of(&Cell::text(text), order), || text.into()));
        column.settle("").map(Span::range)
    }

    #[test]
    fn one_day_past_the_twelfth_settles_the_order() {
        assert_eq!(range("01/02/2020 13/06/2020", None).unwrap(), "from 2020-02-01 to 2020-06-13");
        assert_eq!(range("01/02/2020 06/13/2020", None).unwrap(), "from 2020-01-02 to 2020-06-13");
        assert_eq!(range("01/02/2020 06/11/2020", None).unwrap_err().field, "date_order");
        assert_eq!(range("01/02/2020 06/11/2020", Some(DateOrder::Mdy)).unwrap(), "from 2020-01-02 to 2020-06-11");
        assert!(range("13/02/2020 06/13/2020", None).unwrap_err().detail.starts_with("line 2:"));
    }

    #[test]
    fn an_underwriting_year_is_a_month_among_months() {
        assert_eq!(range("2005/06 2006/07", None).unwrap(), "from 2005-01-01 to 2006-12-31");
        assert_eq!(range("2005/06 2005/11 2006/07", None).unwrap(), "from 2005-06-01 to 2006-07-31");
    }

    #[test]
    fn custom_is_questioned_where_it_scatters_the_dates() {
        assert_eq!(range("14.03.21 02.11.23", None).unwrap(), "from 2021-03-14 to 2023-11-02");
        for dates in ["21.03.02 23.11.30", "21-Mar-02 23-Nov-30"] {
            assert_eq!(range(dates, None).unwrap_err().field, "date_order");
            assert_eq!(range(dates, Some(DateOrder::Ymd)).unwrap(), "from 2021-03-02 to 2023-11-30");
        }
    }
}
