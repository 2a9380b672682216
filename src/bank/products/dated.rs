//! A desk's trades, as they are written down.

use super::Side;
use crate::bank::dates::{Day, DayCount, Moment, Tenor};
use crate::bank::market::fx::Pair;
use crate::bank::market::rates::{Currency, Index, check_rate, dated_values};
use crate::error::{Error, Result, Within};
use crate::range::Range;

const NOTIONALS: Range = Range::POSITIVE.at_most(1e18);
const MOST_STEPS: usize = 2000;
/// Of a leg. Shorter periods would make more flows than any contract has.
const SHORTEST_PERIOD_DAYS: i32 = 7;

#[derive(Debug, Clone)]
pub(crate) enum DatedTrade {
    Swap(DatedSwap),
    FxForward(FxForward),
    CrossCurrencySwap {
        start: Moment,
        end: Moment,
        receive: CurrencyLeg,
        pay: CurrencyLeg,
    },
    /// The right to the forward, whose rate is the strike, on the day it ends.
    FxOption {
        forward: FxForward,
        is_bought: bool,
    },
    Swaption {
        expiry: Moment,
        swap: DatedSwap,
        is_physical: bool,
        is_bought: bool,
    },
}

#[derive(Debug, Clone)]
pub(crate) struct DatedSwap {
    pub side: Side,
    pub notional: f64,
    /// A tenor counts from spot, which is also the default.
    pub start: Option<Moment>,
    /// A tenor counts from the start.
    pub end: Moment,
    pub fixed: FixedLeg,
    pub floating: FloatingLeg,
    pub end_of_month: bool,
    /// Dates, and the notional of the periods that start on or after each.
    pub amortization: Option<(Vec<Day>, Vec<f64>)>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct FixedLeg {
    pub rate: f64,
    pub frequency: Tenor,
    pub day_count: DayCount,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct FloatingLeg {
    pub index: Index,
    pub spread: f64,
    pub frequency: Tenor,
    /// The running term rate, or the overnight rate compounded so far, as a simple rate.
    pub current_fixing: Option<f64>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum CurrencyLeg {
    Fixed { notional: f64, currency: Currency, leg: FixedLeg },
    Floating { notional: f64, leg: FloatingLeg },
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct FxForward {
    pub pair: Pair,
    /// Whether we receive the pair's first currency.
    pub buys: bool,
    /// In that currency.
    pub notional: f64,
    pub rate: f64,
    /// A tenor counts from spot.
    pub end: Moment,
}

impl DatedTrade {
    /// Gives the trade back if its terms are in range. Whether its dates are in order depends on a market.
    pub fn checked(self) -> Result<Self> {
        match &self {
            Self::Swap(swap) => swap.check(),
            Self::FxForward(forward) => forward.check("rate"),
            Self::FxOption { forward, .. } => forward.check("strike"),
            Self::Swaption { swap, .. } => swap.check().within("swap"),
            Self::CrossCurrencySwap { receive, pay, .. } => {
                receive.check().within("receive")?;
                pay.check().within("pay")
            }
        }
        .map(|()| self)
    }
}

fn check_frequency(field: &str, frequency: Tenor) -> Result<()> {
    match frequency {
        Tenor::Days(days) if days < SHORTEST_PERIOD_DAYS => Err(Error::invalid(field, "must be at least 1W")),
        _ => Ok(()),
    }
}

impl DatedSwap {
    fn check(&self) -> Result<()> {
        NOTIONALS.check("notional", self.notional)?;
        self.fixed.check()?;
        self.floating.check()?;
        let Some((dates, notionals)) = &self.amortization else { return Ok(()) };
        dated_values(dates, notionals, "notionals", MOST_STEPS).within("amortization")?;
        Range { lower: Range::NON_NEGATIVE.lower, ..NOTIONALS }.check_each("amortization.notionals", notionals)
    }
}

impl FixedLeg {
    fn check(&self) -> Result<()> {
        check_rate("fixed_rate", self.rate)?;
        check_frequency("fixed_frequency", self.frequency)
    }
}

impl FloatingLeg {
    fn check(&self) -> Result<()> {
        check_rate("spread", self.spread)?;
        self.current_fixing.map(|rate| check_rate("current_fixing", rate)).transpose()?;
        check_frequency("floating_frequency", self.frequency)
    }
}

impl CurrencyLeg {
    fn check(&self) -> Result<()> {
        match self {
            Self::Fixed { notional, leg, .. } => NOTIONALS.check("notional", *notional).and(leg.check()),
            Self::Floating { notional, leg } => NOTIONALS.check("notional", *notional).and(leg.check()),
        }
    }

    pub fn currency(&self) -> Currency {
        match self {
            Self::Fixed { currency, .. } => *currency,
            Self::Floating { leg, .. } => leg.index.currency(),
        }
    }
}

impl FxForward {
    fn check(&self, rate_field: &str) -> Result<()> {
        NOTIONALS.check("notional", self.notional)?;
        Range::at_least(1e-9).at_most(1e9).check(rate_field, self.rate).map(drop)
    }
}
