//! One swap and its schedule.

use std::cmp::Ordering;

use crate::bank::market::Curve;
use crate::error::{Error, Result, require};
use crate::range::Range;

/// Dates closer than this many years are one date.
pub(in crate::bank) const SAME_DATE: f64 = 1e-9;
/// A life within this share of a period of a whole number of periods is taken to be whole.
const WHOLE: f64 = 1e-4;
/// In years, on either side of today.
const LONGEST_LIFE: f64 = 100.0;

/// Our side of a swap.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    /// We pay the fixed rate.
    Payer,
    /// We receive the fixed rate.
    Receiver,
}

/// A swap as it is written down. Times are in years from today.
#[derive(Debug, Clone, Copy)]
pub(crate) struct SwapTerms {
    pub side: Side,
    pub notional: f64,
    /// None if it is to be solved for.
    pub fixed_rate: Option<f64>,
    pub start: f64,
    pub maturity: f64,
    pub payments_per_year: u32,
    /// The floating rate of the period now running.
    pub current_fixing: Option<f64>,
}

/// Fixed against floating, both paid on the same dates: [`SwapTerms`] that have been checked.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Swap {
    pub(in crate::bank) side: Side,
    pub(in crate::bank) notional: f64,
    pub(in crate::bank) fixed_rate: f64,
    pub(in crate::bank) start: f64,
    pub(in crate::bank) maturity: f64,
    pub(in crate::bank) payments_per_year: u32,
    pub(in crate::bank) current_fixing: Option<f64>,
}

#[derive(Debug, Clone, Copy)]
pub(in crate::bank) struct Period {
    pub start: f64,
    pub end: f64,
}

impl Period {
    pub fn length(self) -> f64 {
        self.end - self.start
    }
}

impl Swap {
    /// If the swap `is_solved_for`, its fixed rate need not be given, and is set aside if it is.
    pub fn new(terms: SwapTerms, is_solved_for: bool) -> Result<Self> {
        const RATES: Range = Range::at_least(-100.0).at_most(100.0);
        let SwapTerms { side, notional, fixed_rate, start, maturity, payments_per_year, current_fixing } = terms;
        Range::POSITIVE.check("notional", notional)?;
        RATES.check_given("fixed_rate", fixed_rate)?;
        Range::POSITIVE.at_most(LONGEST_LIFE).check("maturity", maturity)?;
        Range::at_least(1.0).at_most(365.0).check("payments_per_year", payments_per_year.into())?;
        Range::at_least(-LONGEST_LIFE).at_most(LONGEST_LIFE).check("start", start)?;
        RATES.check_given("current_fixing", current_fixing)?;
        let fixed_rate = if is_solved_for { Some(0.0) } else { fixed_rate };
        let fixed_rate = fixed_rate.ok_or_else(|| Error::invalid("fixed_rate", "this field is required"))?;
        let lasts = maturity > start.max(0.0) + 1e-6;
        require(lasts, "maturity", "is counted from today, and must be after both today and `start`")?;
        match current_fixing {
            None => require(start >= 0.0, "current_fixing", "is required when `start` is negative")?,
            Some(_) => require(start <= 0.0, "current_fixing", "a swap that starts later has none; leave it out")?,
        }
        Ok(Self { side, notional, fixed_rate, start, maturity, payments_per_year, current_fixing })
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
    pub(in crate::bank) fn periods(&self) -> impl Iterator<Item = Period> {
        let count = (self.life_in_periods() - WHOLE).ceil().max(1.0) as u32;
        let date = move |left: u32| match left == count {
            true => self.start,
            false => self.maturity - f64::from(left) / f64::from(self.payments_per_year),
        };
        let periods = (0..count.min(self.payments() as u32)).rev();
        periods.map(move |left| Period { start: date(left + 1), end: date(left) }).filter(|due| due.end > SAME_DATE)
    }

    /// The notional, positive when we receive the floating rate.
    pub(in crate::bank) fn floating_notional(&self) -> f64 {
        if self.side == Side::Payer { self.notional } else { -self.notional }
    }

    /// What one unit grows to over `period` at its floating rate, if that rate is already fixed.
    pub(in crate::bank) fn known_growth(&self, period: Period, curve: &Curve) -> Option<f64> {
        (period.start <= SAME_DATE).then(|| match self.current_fixing {
            Some(fixing) => 1.0 + fixing * period.length(),
            None => curve.discount(period.end).recip(),
        })
    }

    /// What a rise of 1 in the fixed rate adds to our value, without default.
    pub(in crate::bank) fn rate_sensitivity(&self, curve: &Curve) -> f64 {
        -self.floating_notional() * self.periods().map(|due| due.length() * curve.discount(due.end)).sum::<f64>()
    }

    /// Our value of the floating leg, without default.
    pub(in crate::bank) fn floating_value(&self, curve: &Curve) -> f64 {
        let with_notional = self.periods().next().map_or(0.0, |first| match self.known_growth(first, curve) {
            Some(growth) => growth * curve.discount(first.end),
            None => curve.discount(first.start),
        });
        self.floating_notional() * (with_notional - curve.discount(self.maturity))
    }

    /// A total order. Sums taken in it do not depend on how the request listed the swaps.
    pub(in crate::bank) fn compare(&self, other: &Self) -> Ordering {
        let key = |swap: &Self| {
            let terms = [swap.maturity, swap.start, swap.notional, swap.fixed_rate].map(f64::to_bits);
            (swap.payments_per_year, terms, swap.current_fixing.map(f64::to_bits), swap.side == Side::Payer)
        };
        key(self).cmp(&key(other))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_count_back_from_maturity_and_paid_periods_drop_out() {
        let ends = |start: f64| {
            let (side, fixed_rate, current_fixing) = (Side::Payer, Some(0.03), (start < 0.0).then_some(0.02));
            let terms = SwapTerms {
                side,
                notional: 1.0,
                fixed_rate,
                start,
                maturity: 1.25,
                payments_per_year: 2,
                current_fixing,
            };
            Swap::new(terms, false).unwrap().periods().map(|period| [period.start, period.end]).collect::<Vec<_>>()
        };
        assert_eq!(ends(0.5), [[0.5, 0.75], [0.75, 1.25]]);
        assert_eq!(ends(-1.75), [[-0.25, 0.25], [0.25, 0.75], [0.75, 1.25]]);
    }
}
