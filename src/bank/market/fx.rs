//! Currency pairs, and what is quoted for one.

use std::fmt;

use super::rates::Currency;
use crate::bank::dates::Day;
use crate::error::{Error, Result};

/// Its price is in `quote`, for one unit of `base`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Pair {
    pub base: Currency,
    pub quote: Currency,
}

impl Pair {
    /// Business days of both currencies from a trade to its delivery.
    pub(super) const SPOT_LAG: i32 = 2;

    /// Reads `EURUSD` or `EUR/USD`, in any case.
    pub fn parse(text: &str) -> Result<Self> {
        let sides = text.trim().split_at_checked(3).and_then(|(base, rest)| {
            Currency::named(base).zip(Currency::named(rest.strip_prefix(['/', '-', ' ']).unwrap_or(rest)))
        });
        sides.filter(|(base, quote)| base != quote).map(|(base, quote)| Self { base, quote }).ok_or_else(|| {
            let known = Currency::ALL.map(Currency::name).join(", ");
            Error::invalid("", format!("`{text:.40}` is not a pair; join two of {known}, as in EURUSD"))
        })
    }

    /// The side that is not `currency`, if one is.
    pub fn other_than(self, currency: Currency) -> Option<Currency> {
        [(self.base, self.quote), (self.quote, self.base)].into_iter().find(|sides| sides.0 == currency).map(|it| it.1)
    }
}

impl fmt::Display for Pair {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}{}", self.base, self.quote)
    }
}

pub(crate) struct FxQuotes<'a> {
    pub pair: Pair,
    pub spot: f64,
    /// Of the logarithm of the spot.
    pub volatility: Option<f64>,
    /// Delivery dates, and the outright rate for each.
    pub forwards: Option<(&'a [Day], &'a [f64])>,
}

/// A source of randomness, as correlations name it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Factor {
    Rate(Currency),
    Fx(Pair),
}

impl Factor {
    pub fn parse(text: &str) -> Result<Self> {
        let factor = Currency::named(text.trim()).map(Self::Rate).or_else(|| Pair::parse(text).ok().map(Self::Fx));
        let detail = || format!("`{text:.40}` is neither a currency, such as EUR, nor a pair, such as EURUSD");
        factor.ok_or_else(|| Error::invalid("", detail()))
    }
}
