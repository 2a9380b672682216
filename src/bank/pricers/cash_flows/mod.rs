//! What a dated trade still pays, and what that is worth today without default.

mod legs;
mod value;

pub(super) use value::{LEAST_DEVIATION, exercise};
pub(crate) use value::{Valuation, Valuer};

use crate::bank::dates::Day;
use crate::bank::market::rates::{Currency, Index};

/// A trade laid out on a market's calendars, with what has been fixed filled in.
#[derive(Debug, Clone)]
pub(crate) struct Contract {
    /// Those after today. A trade with none has matured.
    pub flows: Vec<CashFlow>,
    /// If the flows are optional.
    pub(super) right: Option<Right>,
}

/// The right to take all of a contract's flows on one day.
#[derive(Debug, Clone, Copy)]
pub(super) struct Right {
    pub expiry: Day,
    /// 1 if it is ours, and −1 if it is the counterparty's.
    pub sign: f64,
    pub kind: RightKind,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum RightKind {
    /// To one payment in each of two currencies.
    Exchange,
    /// To the value of a swap.
    CashSwap,
    /// To the swap itself.
    PhysicalSwap,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct CashFlow {
    pub leg: Leg,
    pub currency: Currency,
    pub payment: Day,
    /// Positive if we receive it; under a right, if its holder does.
    pub notional: f64,
    /// The start and end of a coupon's period.
    pub period: Option<(Day, Day)>,
    /// The period in years, by the leg's day count; 1 for a principal.
    pub accrual: f64,
    /// The part of the coupon's rate that is known; 1 for a principal.
    pub(super) rate: f64,
    /// What is still to be fixed, and what 1 has already grown to in the period.
    pub(super) floating: Option<(Growth, f64)>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Leg {
    Fixed,
    Floating,
    Principal,
}

/// What 1 grows to at an index between two days.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Growth {
    pub index: Index,
    /// When it starts to become known: at once for a term rate, and day by day for an overnight one.
    pub fixing: Day,
    pub from: Day,
    pub to: Day,
}

/// One unit of a currency on one day, or the growth of one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Claim {
    pub payment: Day,
    pub currency: Currency,
    pub growth: Option<Growth>,
}

impl Claim {
    /// A number that no other claim has, which is quicker to hash than its fields.
    pub fn code(&self, today: Day) -> u128 {
        let days = |day: Day| u128::from((day - today) as u32 & 0xFF_FFFF);
        let growth = self
            .growth
            .map_or(0, |it| (it.index as u128 + 1) << 72 | days(it.fixing) << 48 | days(it.from) << 24 | days(it.to));
        growth << 32 | days(self.payment) << 8 | self.currency as u128
    }
}

impl CashFlow {
    /// The claims that it is made of, and how many of each. They are the same claims whatever the rates.
    pub(super) fn claims(&self) -> impl Iterator<Item = (Claim, f64)> + use<> {
        let claim = |growth| Claim { payment: self.payment, currency: self.currency, growth };
        let grown = self.floating.map(|(growth, so_far)| (claim(Some(growth)), self.notional * so_far));
        let certain = self.notional * (self.rate * self.accrual - f64::from(grown.is_some()));
        std::iter::once((claim(None), certain)).chain(grown)
    }
}

impl Contract {
    pub(super) fn claims(&self) -> impl Iterator<Item = (Claim, f64)> {
        self.flows.iter().flat_map(CashFlow::claims)
    }
}
