//! The rates that an index has published.

use super::bootstrap::dated_values;
use super::index::{Index, check_rate};
use crate::bank::dates::{Calendar, Day};
use crate::error::{Error, Result, Within};

const MOST_FIXINGS: usize = 20_000;

#[derive(Debug, Clone, Default)]
pub(crate) struct Fixings {
    /// By rising date.
    rates: Vec<(Day, f64)>,
    /// For an overnight index, the growth from each business day to `known_until`, as far back as none is missing.
    growths: Vec<(Day, f64)>,
}

impl Fixings {
    /// Fixings after `as_of` are refused. Those on holidays are never read.
    pub fn new(index: Index, dates: &[Day], rates: &[f64], as_of: Day, calendar: &Calendar) -> Result<Self> {
        let order = dated_values(dates, rates, "rates", MOST_FIXINGS)?;
        for (place, (&date, &rate)) in dates.iter().zip(rates).enumerate() {
            check_rate("", rate).within_item("rates", place)?;
            if date > as_of {
                let detail = format!("{date} is after as_of, so its fixing cannot be known; leave it out");
                return Err(Error::invalid(format!("dates[{place}]"), detail));
            }
        }
        let rates = order.into_iter().map(|place| (dates[place], rates[place])).collect();
        let mut fixings = Self { rates, growths: Vec::new() };
        let (mut later, mut growth) = (fixings.known_until(as_of, calendar), 1.0);
        while let (None, day) = (index.term(), calendar.shift(later, -1))
            && let Some(rate) = fixings.on(day)
        {
            growth *= 1.0 + rate * index.day_count().fraction(day, later);
            fixings.growths.push((day, growth));
            later = day;
        }
        fixings.growths.reverse();
        Ok(fixings)
    }

    pub fn on(&self, day: Day) -> Option<f64> {
        self.rates.binary_search_by_key(&day, |fixing| fixing.0).ok().map(|place| self.rates[place].1)
    }

    /// The first business day whose overnight rate is forecast.
    pub fn known_until(&self, as_of: Day, calendar: &Calendar) -> Day {
        calendar.following(as_of + i32::from(self.on(as_of).is_some()))
    }

    /// What 1 has grown to at the overnight rate between two business days, or the first day whose fixing is missing.
    pub fn growth(&self, index: Index, start: Day, end: Day, calendar: &Calendar) -> Result<f64, Day> {
        let since = |day: Day| self.growths.binary_search_by_key(&day, |it| it.0).ok().map(|at| self.growths[at].1);
        if let Some(growth) = since(start) {
            return Ok(growth / since(end).unwrap_or(1.0));
        }
        let (mut day, mut growth) = (start, 1.0);
        while day < end {
            let next = calendar.shift(day, 1);
            growth *= 1.0 + self.on(day).ok_or(day)? * index.day_count().fraction(day, next);
            day = next;
        }
        Ok(growth)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bank::dates::Centre;

    #[test]
    fn a_friday_counts_three_times_and_a_gap_is_named() {
        let (calendar, day) = (Calendar::of(Centre::Sofr), |day| Day::of(2026, 12, day));
        let fixings =
            Fixings::new(Index::Sofr, &[18, 15, 17].map(day), &[0.04, 0.05, 0.03], day(21), &calendar).unwrap();
        let growth = |from, to| fixings.growth(Index::Sofr, day(from), day(to), &calendar);
        assert!((growth(17, 21).unwrap() - (1.0 + 0.03 / 360.0) * (1.0 + 0.12 / 360.0)).abs() < 1e-15);
        assert!((growth(17, 18).unwrap() - (1.0 + 0.03 / 360.0)).abs() < 1e-15);
        assert_eq!((growth(15, 16), growth(15, 21)), (Ok(1.0 + 0.05 / 360.0), Err(day(16))));
    }
}
