//! A date as a count of days, so that its arithmetic is that of integers.

use std::fmt;
use std::ops::{Add, RangeInclusive, Sub};
use std::sync::LazyLock;

use jiff::civil::{Date, date};

use super::quoted;
use crate::error::{Error, Result};

/// Model time is ACT/365F.
pub(crate) const DAYS_A_YEAR: f64 = 365.0;
/// The years that a request may name.
const YEARS: RangeInclusive<i16> = 1970..=2199;
/// The years that arithmetic may reach: those, and two of the longest tenors beyond.
pub(super) const REACHABLE_YEARS: RangeInclusive<i32> = 1860..=2420;

/// The first day of each reachable month.
static MONTH_STARTS: LazyLock<Vec<i32>> = LazyLock::new(|| {
    let months = REACHABLE_YEARS.flat_map(|year| (1..=12).map(move |month| date(year as i16, month, 1)));
    let ends = months.scan(0, |end, month| {
        *end += i32::from(month.days_in_month());
        Some(*end)
    });
    std::iter::once(0).chain(ends).collect()
});

/// Days since the first reachable one, which was a Sunday.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Day(pub(super) i32);

impl Day {
    /// `day` may run past the end of the month.
    pub fn of(year: i32, month: i32, day: i32) -> Self {
        Self(MONTH_STARTS[(12 * (year - REACHABLE_YEARS.start()) + month - 1) as usize] + day - 1)
    }

    /// Reads an ISO date such as `2031-12-22`.
    pub fn parse(text: &str) -> Result<Self> {
        let is_iso =
            |(place, byte): (usize, u8)| if place == 4 || place == 7 { byte == b'-' } else { byte.is_ascii_digit() };
        if text.len() != 10 || !text.bytes().enumerate().all(is_iso) {
            return Err(Error::invalid("", format!("{} is not a date; write it as YYYY-MM-DD", quoted(text))));
        }
        let field = |from: usize, to: usize| text[from..to].parse::<i16>().unwrap_or_default();
        let Ok(date) = Date::new(field(0, 4), field(5, 7) as i8, field(8, 10) as i8) else {
            return Err(Error::invalid("", format!("there is no such day as {text}; check its month and its day")));
        };
        if !YEARS.contains(&date.year()) {
            let detail = format!("{text} is outside the years {} to {}", YEARS.start(), YEARS.end());
            return Err(Error::invalid("", detail));
        }
        Ok(Self::of(date.year().into(), date.month().into(), date.day().into()))
    }

    /// The place of this day's month in [`MONTH_STARTS`].
    fn month_index(self) -> usize {
        /// 400 years have this many days, and 4800 months.
        const CYCLE: i64 = 146_097;
        let guess = (i64::from(self.0) * 4800 / CYCLE) as usize;
        guess + usize::from(MONTH_STARTS[guess + 1] <= self.0) - usize::from(MONTH_STARTS[guess] > self.0)
    }

    /// The year, the month and the day.
    pub fn civil(self) -> (i32, i32, i32) {
        let index = self.month_index();
        (REACHABLE_YEARS.start() + index as i32 / 12, index as i32 % 12 + 1, self.0 - MONTH_STARTS[index] + 1)
    }

    /// From 0 for Sunday to 6 for Saturday.
    pub(super) fn weekday(self) -> i32 {
        self.0 % 7
    }

    pub(super) fn is_weekend(self) -> bool {
        self.weekday() % 6 == 0
    }

    pub(super) fn is_in_month_of(self, other: Self) -> bool {
        self.month_index() == other.month_index()
    }

    pub fn end_of_month(self) -> Self {
        Self(MONTH_STARTS[self.month_index() + 1] - 1)
    }

    /// The same day of a later or earlier month, or that month's last if it is shorter.
    pub fn plus_months(self, months: i32) -> Self {
        let from = self.month_index();
        let to = from.saturating_add_signed(months as isize);
        Self((MONTH_STARTS[to] + self.0 - MONTH_STARTS[from]).min(MONTH_STARTS[to + 1] - 1))
    }

    /// Model time: ACT/365F years from `earlier`.
    pub fn years_since(self, earlier: Self) -> f64 {
        f64::from(self - earlier) / DAYS_A_YEAR
    }
}

impl Add<i32> for Day {
    type Output = Self;

    fn add(self, days: i32) -> Self {
        Self(self.0 + days)
    }
}

impl Sub for Day {
    type Output = i32;

    fn sub(self, earlier: Self) -> i32 {
        self.0 - earlier.0
    }
}

impl fmt::Display for Day {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (year, month, day) = self.civil();
        write!(formatter, "{year:04}-{month:02}-{day:02}")
    }
}

impl fmt::Debug for Day {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_day_agrees_with_the_civil_calendar() {
        let (mut civil, mut day) = (date(1970, 1, 1), Day::of(1970, 1, 1));
        while civil.year() < 2400 {
            assert_eq!(day.civil(), (civil.year().into(), civil.month().into(), civil.day().into()));
            assert_eq!(day.weekday(), i32::from(civil.weekday().to_sunday_zero_offset()));
            (civil, day) = (civil.tomorrow().unwrap(), day + 1);
        }
    }

    #[test]
    fn only_iso_dates_that_exist_are_read() {
        assert_eq!(Day::parse("2028-02-29").unwrap().plus_months(12).to_string(), "2029-02-28");
        for text in ["2031-02-30", "2031-2-3", "03/02/2031", "2031-13-01", "1900-01-01", "2031-02-03T00", "２０３１-"]
        {
            assert!(Day::parse(text).is_err(), "{text}");
        }
    }
}
