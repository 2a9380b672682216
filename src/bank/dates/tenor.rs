//! Lengths of time as the market writes them.

use std::fmt;

use super::day::Day;
use super::quoted;
use crate::error::{Error, Result};

const MOST_YEARS: i32 = 100;

/// Weeks are held as days and years as months, so `1Y` equals `12M`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Tenor {
    Days(i32),
    Months(i32),
}

impl Tenor {
    pub const YEAR: Self = Self::Months(12);

    /// Reads a whole number and then D, W, M or Y, in any case.
    pub fn parse(text: &str) -> Result<Self> {
        let split = text.trim().split_at_checked(text.trim().len().saturating_sub(1));
        let tenor = split.and_then(|(count, unit)| {
            let count = i32::from(count.trim_end().parse::<u16>().ok()?);
            match unit {
                "d" | "D" => Some(Self::Days(count)),
                "w" | "W" => Some(Self::Days(7 * count)),
                "m" | "M" => Some(Self::Months(count)),
                "y" | "Y" => Some(Self::Months(12 * count)),
                _ => None,
            }
        });
        match tenor {
            Some(Self::Days(count)) if (1..=365 * MOST_YEARS).contains(&count) => Ok(Self::Days(count)),
            Some(Self::Months(count)) if (1..=12 * MOST_YEARS).contains(&count) => Ok(Self::Months(count)),
            Some(_) => {
                Err(Error::invalid("", format!("a tenor runs from 1D to {MOST_YEARS}Y, and this is {}", quoted(text))))
            }
            None => {
                let detail =
                    format!("{} is not a tenor; write a whole number and D, W, M or Y, as in 18M", quoted(text));
                Err(Error::invalid("", detail))
            }
        }
    }

    /// `day` moved by this tenor so many `times`, with no regard to holidays.
    pub fn times_from(self, times: i32, day: Day) -> Day {
        match self {
            Self::Days(days) => day + times * days,
            Self::Months(months) => day.plus_months(times * months),
        }
    }

    pub fn after(self, day: Day) -> Day {
        self.times_from(1, day)
    }
}

impl fmt::Display for Tenor {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Days(days) if days % 7 == 0 => write!(formatter, "{}W", days / 7),
            Self::Days(days) => write!(formatter, "{days}D"),
            Self::Months(months) if months % 12 == 0 => write!(formatter, "{}Y", months / 12),
            Self::Months(months) => write!(formatter, "{months}M"),
        }
    }
}

/// A date, or a tenor from one that the context supplies.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Moment {
    On(Day),
    After(Tenor),
}

impl Moment {
    pub fn parse(text: &str) -> Result<Self> {
        let is_tenor = text.trim_end().ends_with(|last: char| last.is_ascii_alphabetic()) && !text.contains('-');
        if is_tenor { Tenor::parse(text).map(Self::After) } else { Day::parse(text).map(Self::On) }
    }

    /// The date, with a tenor counted by `advance`.
    pub fn resolve(self, advance: impl FnOnce(Tenor) -> Day) -> Day {
        match self {
            Self::On(day) => day,
            Self::After(tenor) => advance(tenor),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tenors_are_read_in_any_case_and_within_bounds() {
        let read = ["12m", "1Y", " 18 M", "2w", "3D"].map(|text| Tenor::parse(text).unwrap().to_string());
        assert_eq!(read, ["1Y", "1Y", "18M", "2W", "3D"]);
        for text in ["", "Y", "0D", "1.5Y", "-1Y", "101Y", "99999999999Y", "5", "5年"] {
            assert!(Tenor::parse(text).is_err(), "{text}");
        }
    }
}
