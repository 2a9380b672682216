//! One swap and its schedule.

use std::cmp::Ordering;

use serde::Deserialize;
use utoipa::ToSchema;

use crate::bank::credit::Curve;
use crate::error::{Result, require};

/// Dates closer than this many years are one date.
pub(super) const SAME_DATE: f64 = 1e-9;
/// A life within this share of a period of a whole number of periods is taken to be whole.
const WHOLE: f64 = 1e-4;

/// Our side of a swap.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum SwapSide {
    /// We pay the fixed rate.
    Payer,
    /// We receive the fixed rate.
    Receiver,
}

/// Fixed against floating, both paid on the same dates. Times are in years from today.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Swap {
    pub side: SwapSide,
    pub notional: f64,
    pub fixed_rate: f64,
    pub start: f64,
    pub maturity: f64,
    pub payments_per_year: u32,
    /// The floating rate of the period now running.
    pub current_fixing: Option<f64>,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Period {
    pub start: f64,
    pub end: f64,
}

impl Period {
    pub fn length(self) -> f64 {
        self.end - self.start
    }
}

impl Swap {
    pub(super) fn check(&self) -> Result<()> {
        let lasts = self.maturity > self.start.max(0.0) + 1e-6;
        require(lasts, "maturity", "is counted from today, and must be after both today and `start`")?;
        match self.current_fixing {
            None => require(self.start >= 0.0, "current_fixing", "is required when `start` is negative"),
            Some(_) => require(self.start <= 0.0, "current_fixing", "a swap that starts later has none; leave it out"),
        }
    }

    fn life_in_periods(&self) -> f64 {
        (self.maturity - self.start) * f64::from(self.payments_per_year)
    }

    /// Whether the first period is short.
    pub fn has_stub(&self) -> bool {
        (self.life_in_periods() - self.life_in_periods().round().max(1.0)).abs() > WHOLE
    }

    /// An upper bound on the number of payments to come.
    pub fn payments(&self) -> f64 {
        ((self.maturity - self.start.max(0.0)) * f64::from(self.payments_per_year)).ceil()
    }

    /// The periods not yet paid, in order. Dates are counted back from maturity.
    pub(super) fn periods(&self) -> impl Iterator<Item = Period> {
        let count = (self.life_in_periods() - WHOLE).ceil().max(1.0) as u32;
        let date = move |left: u32| match left == count {
            true => self.start,
            false => self.maturity - f64::from(left) / f64::from(self.payments_per_year),
        };
        let periods = (0..count.min(self.payments() as u32)).rev();
        periods.map(move |left| Period { start: date(left + 1), end: date(left) }).filter(|due| due.end > SAME_DATE)
    }

    /// The notional, positive when we receive the floating rate.
    pub(super) fn floating_notional(&self) -> f64 {
        if self.side == SwapSide::Payer { self.notional } else { -self.notional }
    }

    /// What one unit grows to over `period` at its floating rate, if that rate is already fixed.
    pub(super) fn known_growth(&self, period: Period, curve: &Curve) -> Option<f64> {
        (period.start <= SAME_DATE).then(|| match self.current_fixing {
            Some(fixing) => 1.0 + fixing * period.length(),
            None => curve.discount(period.end).recip(),
        })
    }

    /// What a rise of 1 in the fixed rate adds to our value, without default.
    pub(super) fn rate_sensitivity(&self, curve: &Curve) -> f64 {
        -self.floating_notional() * self.periods().map(|due| due.length() * curve.discount(due.end)).sum::<f64>()
    }

    /// Our value of the floating leg, without default.
    pub(super) fn floating_value(&self, curve: &Curve) -> f64 {
        let with_notional = self.periods().next().map_or(0.0, |first| match self.known_growth(first, curve) {
            Some(growth) => growth * curve.discount(first.end),
            None => curve.discount(first.start),
        });
        self.floating_notional() * (with_notional - curve.discount(self.maturity))
    }

    /// A total order. Sums taken in it do not depend on how the request listed the swaps.
    pub(super) fn compare(&self, other: &Self) -> Ordering {
        let key = |swap: &Self| {
            let terms = [swap.maturity, swap.start, swap.notional, swap.fixed_rate].map(f64::to_bits);
            (swap.payments_per_year, terms, swap.current_fixing.map(f64::to_bits), swap.side == SwapSide::Payer)
        };
        key(self).cmp(&key(other))
    }
}
