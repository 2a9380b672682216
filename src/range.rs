//! The ranges that constructors hold their arguments to, and the words in which they refuse.

use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::RangeBounds;

use crate::error::{Error, Result, Within};

/// An interval, as in `Range::above(0.0).at_most(50.0)`. NaN is in none that has an end.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Range {
    pub lower: Bound<f64>,
    pub upper: Bound<f64>,
}

impl Range {
    pub const POSITIVE: Self = Self::above(0.0);
    pub const NON_NEGATIVE: Self = Self::at_least(0.0);
    /// From 0 to 1, both included.
    pub const SHARE: Self = Self::at_least(0.0).at_most(1.0);
    /// Between 0 and 1, both excluded.
    pub const PROPER_SHARE: Self = Self::above(0.0).below(1.0);

    pub const fn at_least(limit: f64) -> Self {
        Self { lower: Included(limit), upper: Unbounded }
    }

    pub const fn above(limit: f64) -> Self {
        Self { lower: Excluded(limit), upper: Unbounded }
    }

    pub const fn at_most(self, limit: f64) -> Self {
        Self { upper: Included(limit), ..self }
    }

    pub const fn below(self, limit: f64) -> Self {
        Self { upper: Excluded(limit), ..self }
    }

    /// The rule that `value` breaks, such as "must be above 0".
    pub fn broken_by(self, value: f64) -> Option<String> {
        let (words, limit) = match (self.lower, self.upper) {
            (Included(limit), _) if !(self.lower, Unbounded).contains(&value) => ("at least", limit),
            (Excluded(limit), _) if !(self.lower, Unbounded).contains(&value) => ("above", limit),
            (_, Included(limit)) if !(Unbounded, self.upper).contains(&value) => ("at most", limit),
            (_, Excluded(limit)) if !(Unbounded, self.upper).contains(&value) => ("below", limit),
            _ => return None,
        };
        Some(format!("must be {words} {limit}"))
    }

    /// Gives `value` back, or refuses it under the name `field`.
    pub fn check(self, field: &str, value: f64) -> Result<f64> {
        self.broken_by(value).map_or(Ok(value), |rule| Err(Error::invalid(field, format!("{rule}, and is {value}"))))
    }

    /// The same for a value that may be left out.
    pub fn check_given(self, field: &str, value: Option<f64>) -> Result<Option<f64>> {
        value.map(|value| self.check(field, value)).transpose()
    }

    /// The same for each item of a list.
    pub fn check_each(self, field: &str, values: &[f64]) -> Result<()> {
        (0..).zip(values).try_for_each(|(index, &value)| self.check("", value).map(drop).within_item(field, index))
    }
}

/// Refuses a list of `length` items that is too short as invalid, and one that is too long as past a limit.
pub(crate) fn check_length(field: &str, length: usize, fewest: usize, most: usize) -> Result<()> {
    if length < fewest {
        Err(Error::invalid(field, format!("needs at least {fewest} item(s)")))
    } else if length > most {
        Err(Error::limit(field, format!("has {length} items and the limit is {most}")))
    } else {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ends_are_included_or_not_as_stated_and_nan_is_refused() {
        let range = Range::above(0.0).at_most(1.0);
        assert_eq!(range.check("share", 1.0), Ok(1.0));
        assert_eq!(range.check("share", 0.0), Err(Error::invalid("share", "must be above 0, and is 0")));
        assert_eq!(range.broken_by(1.5).unwrap(), "must be at most 1");
        assert_eq!(Range::PROPER_SHARE.broken_by(1.0).unwrap(), "must be below 1");
        assert!(range.broken_by(f64::NAN).is_some());
        assert_eq!(Range::NON_NEGATIVE.check_each("rates", &[0.0, -2.0]).unwrap_err().field, "rates[1]");
    }
}
