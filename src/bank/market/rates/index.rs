//! The currencies and indices, and the conventions of each.

use std::fmt;

use crate::bank::dates::{Calendar, Centre, Day, DayCount, Tenor};
use crate::error::{Error, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Currency {
    Eur,
    Usd,
    Gbp,
    Jpy,
    Chf,
}

impl Currency {
    pub const ALL: [Self; 5] = [Self::Eur, Self::Usd, Self::Gbp, Self::Jpy, Self::Chf];

    pub fn name(self) -> &'static str {
        &self.overnight().name()[..3]
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|currency| currency.name().eq_ignore_ascii_case(name))
    }

    /// The index whose curve discounts it.
    pub fn overnight(self) -> Index {
        Index::ALL[self as usize]
    }

    fn centre(self) -> Centre {
        [Centre::Target, Centre::Sofr, Centre::London, Centre::Tokyo, Centre::Zurich][self as usize]
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Index {
    Estr,
    Sofr,
    Sonia,
    Tona,
    Saron,
    Euribor3m,
    Euribor6m,
}

impl Index {
    /// The overnight indices come first, in the order of their currencies.
    pub const ALL: [Self; 7] =
        [Self::Estr, Self::Sofr, Self::Sonia, Self::Tona, Self::Saron, Self::Euribor3m, Self::Euribor6m];

    pub fn name(self) -> &'static str {
        ["EUR-ESTR", "USD-SOFR", "GBP-SONIA", "JPY-TONA", "CHF-SARON", "EUR-EURIBOR-3M", "EUR-EURIBOR-6M"]
            [self as usize]
    }

    pub fn currency(self) -> Currency {
        Currency::ALL.get(self as usize).copied().unwrap_or(Currency::Eur)
    }

    /// The length of the deposit that a term rate stands for. An overnight index has none.
    pub fn term(self) -> Option<Tenor> {
        match self {
            Self::Euribor3m => Some(Tenor::Months(3)),
            Self::Euribor6m => Some(Tenor::Months(6)),
            _ => None,
        }
    }

    /// Business days from a trade to its start, and from a term rate's fixing to its period.
    pub fn spot_lag(self) -> i32 {
        if self == Self::Sonia { 0 } else { 2 }
    }

    /// Business days from the end of a swap's period to its payment.
    pub fn payment_lag(self) -> i32 {
        match self {
            Self::Sofr | Self::Tona | Self::Saron => 2,
            Self::Estr => 1,
            Self::Sonia | Self::Euribor3m | Self::Euribor6m => 0,
        }
    }

    pub fn day_count(self) -> DayCount {
        if matches!(self, Self::Sonia | Self::Tona) { DayCount::Actual365 } else { DayCount::Actual360 }
    }

    pub fn fixed_day_count(self) -> DayCount {
        if self.term().is_some() { DayCount::Thirty360 } else { self.day_count() }
    }

    pub fn floating_frequency(self) -> Tenor {
        self.term().unwrap_or(Tenor::YEAR)
    }

    /// The start of a swap that is traded on `day`.
    pub fn spot(self, day: Day, calendars: &Calendars) -> Day {
        calendars.of(self.currency()).shift(day, self.spot_lag())
    }
}

impl fmt::Display for Currency {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

impl fmt::Display for Index {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

/// The business days of each currency.
#[derive(Debug, Clone)]
pub(crate) struct Calendars([Calendar; Currency::ALL.len()]);

impl Default for Calendars {
    fn default() -> Self {
        Self(Currency::ALL.map(|currency| Calendar::of(currency.centre())))
    }
}

impl Calendars {
    pub fn of(&self, currency: Currency) -> &Calendar {
        &self.0[currency as usize]
    }

    pub fn close(&mut self, currency: Currency, holidays: Vec<Day>) {
        self.0[currency as usize] = self.of(currency).closed_on(holidays);
    }
}

/// None of the five currencies has had a rate above 24%, and a quarter of a percent is a common one.
pub(crate) const HIGHEST_RATE: f64 = 0.24;

/// Gives back an interest rate or a spread, unless it is plainly a percentage.
pub(crate) fn check_rate(field: &str, rate: f64) -> Result<f64> {
    if rate.abs() <= HIGHEST_RATE {
        return Ok(rate);
    }
    let decimal = (rate * 1e10).round() / 1e12;
    let detail = format!(
        "rates are decimals between -{HIGHEST_RATE} and {HIGHEST_RATE}, and {rate} looks like a \
         percentage; for {rate}% write {decimal}"
    );
    Err(Error::invalid(field, detail))
}
