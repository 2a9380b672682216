//! The terms of a netting set: who can default, what is posted as collateral, and how a default is settled.

use super::book::{Book, years};
use super::tally::ByCredit;
use crate::bank::dates::DAYS_A_YEAR;
use crate::bank::market::credit::Party;
use crate::bank::pricers::equation::CloseOut;
use crate::bank::pricers::exposure::{DefaultTiming, Defaults};
use crate::error::{Error, Result};
use crate::numerics::blocks::lanes;
use crate::range::Range;

/// Cash in the home currency.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Collateral {
    /// What the counterparty may owe us before it posts, and what we may owe it. None if we never post.
    pub threshold: f64,
    pub own_threshold: Option<f64>,
    pub minimum_transfer: f64,
    /// Held by us whatever the value; negative if held by the counterparty.
    pub independent_amount: f64,
    pub margin_period_days: u32,
    /// What we hold today besides that, if it is not what the terms call for.
    pub balance: Option<f64>,
    /// Whether a payment that falls due in the margin period is still owed at its end.
    pub withholds_payments: bool,
}

/// How V − C, the value less the collateral, stands on some paths.
pub(super) struct Uncovered<const N: usize> {
    pub amounts: [f64; N],
    /// The derivative of C by the value a margin period earlier.
    pub slopes: [f64; N],
    /// The part of C that follows that value, as a share of it.
    pub shares: [f64; N],
    /// The rest of C.
    pub fixed: f64,
}

impl Collateral {
    pub const LONGEST_MARGIN_PERIOD: u32 = 365;

    pub fn checked(self) -> Result<Self> {
        Range::NON_NEGATIVE.check("threshold", self.threshold)?;
        Range::NON_NEGATIVE.check_given("own_threshold", self.own_threshold)?;
        Range::NON_NEGATIVE.check("minimum_transfer", self.minimum_transfer)?;
        Range::NON_NEGATIVE
            .at_most(Self::LONGEST_MARGIN_PERIOD.into())
            .check("margin_period_days", self.margin_period_days.into())?;
        Ok(self)
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Terms {
    pub(super) defaults: Defaults,
    pub(super) collateral: Option<Collateral>,
    pub(super) funding_spread: f64,
    pub(super) is_risky: bool,
    /// The b in a hazard of e^(a(t) + b·V).
    pub(super) wrong_way: f64,
}

impl Terms {
    /// Errors name fields of the request.
    pub fn new(
        (counterparty, wrong_way): (Party, f64),
        own: Option<Party>,
        collateral: Option<Collateral>,
        funding_spread: f64,
        close_out: CloseOut,
    ) -> Result<Self> {
        Range::SHARE.check("funding_spread", funding_spread)?;
        let is_risky = close_out == CloseOut::Risky;
        let named =
            [("counterparty", Some(&counterparty), is_risky || wrong_way != 0.0), ("own", own.as_ref(), is_risky)];
        for (name, party, needs_path) in named {
            if needs_path && party.is_some_and(|party| party.intensity.random_process().is_some()) {
                let detail = "risky close-out and wrong-way risk need more of a random intensity than its survival \
                              curve; give that curve as `piecewise`";
                return Err(Error::unsupported(format!("{name}.intensity"), detail));
            }
        }
        let defaults = Defaults { counterparty, own, timing: DefaultTiming::Continuous };
        Ok(Self { defaults, collateral, funding_spread, is_risky, wrong_way })
    }

    /// Whether a loss depends on the path that led to it, and not only on the value then.
    pub(super) fn needs_paths(&self) -> bool {
        self.is_risky || self.wrong_way != 0.0
    }

    pub(super) fn margin_days(&self) -> i32 {
        self.collateral.map_or(0, |terms| terms.margin_period_days as i32)
    }

    /// The time after which a default costs nothing: a margin period after the last payment.
    pub(super) fn horizon(&self, book: &Book) -> f64 {
        let last = (book.horizon() * DAYS_A_YEAR).round() as i32;
        if last > 0 { years(last + self.margin_days()) } else { 0.0 }
    }

    /// The time whose value the collateral at `time` follows, if it follows any.
    pub(super) fn call_time(&self, time: f64) -> Option<f64> {
        let call = |terms: &Collateral| terms.balance.is_none() || self.period_start(time) > 0.0;
        self.collateral.filter(call).map(|_| self.period_start(time))
    }

    fn period_start(&self, time: f64) -> f64 {
        // On a whole day the period starts on one exactly, so that a payment of that day is not in it by rounding.
        let days = (time * DAYS_A_YEAR).round() as i32;
        if years(days) == time { years(days - self.margin_days()) } else { time - years(self.margin_days()) }.max(0.0)
    }

    /// The time up to which all payments have been made, at a default at `time`.
    pub(super) fn paid_until(&self, time: f64) -> f64 {
        if self.collateral.is_some_and(|terms| terms.withholds_payments) { self.period_start(time) } else { time }
    }

    /// For the values at `time` and at its [`Self::call_time`].
    #[inline(always)]
    pub(super) fn uncovered<const N: usize>(&self, is_called: bool, now: &[f64; N], before: &[f64; N]) -> Uncovered<N> {
        let Some(terms) = self.collateral.filter(|_| is_called) else {
            let fixed = self.collateral.map_or(0.0, |terms| terms.independent_amount + terms.balance.unwrap_or(0.0));
            return Uncovered { amounts: lanes(|lane| now[lane] - fixed), slopes: [0.0; N], shares: [0.0; N], fixed };
        };
        let (upper, fixed) = (terms.threshold + terms.minimum_transfer, terms.independent_amount);
        let lower = terms.own_threshold.map_or(f64::NEG_INFINITY, |own| -own - terms.minimum_transfer);
        let posted: [f64; N] = lanes(|lane| before[lane] - before[lane].min(upper).max(lower));
        let slopes = lanes(|lane| if before[lane] >= upper || before[lane] <= lower { 1.0 } else { 0.0 });
        Uncovered {
            amounts: lanes(|lane| now[lane] - posted[lane] - fixed),
            shares: lanes(|lane| if posted[lane] == 0.0 { slopes[lane] } else { posted[lane] / before[lane] }),
            slopes,
            fixed,
        }
    }

    /// Each party's hazard, and the share of a claim on it that is lost.
    pub(super) fn hazards(&self, time: f64) -> [(f64, f64); 2] {
        let of = |party: &Party| (party.intensity.hazard(time), 1.0 - party.recovery);
        [of(&self.defaults.counterparty), self.defaults.own.as_ref().map_or((0.0, 0.0), of)]
    }

    pub(super) fn cumulatives(&self, time: f64) -> [f64; 2] {
        let of = |party: &Party| party.intensity.cumulative(time);
        [of(&self.defaults.counterparty), self.defaults.own.as_ref().map_or(0.0, of)]
    }

    /// Under risk-free close-out, what a unit of discounted exposure at `time` adds a year to each charge.
    pub(super) fn rates(&self, time: f64) -> Rates {
        let ([theirs, ours], cumulatives) = (self.hazards(time), self.cumulatives(time));
        let survival = (-cumulatives[0] - cumulatives[1]).exp();
        let losses = [theirs.1 * survival, ours.1 * survival];
        Rates { time, losses, charges: [theirs.0 * losses[0], ours.0 * losses[1], self.funding_spread * survival] }
    }
}

/// The CVA, the DVA and the cost of funding.
pub(super) type Charges = [f64; 3];

pub(super) fn adjustment([cva, dva, fva]: Charges) -> f64 {
    cva - dva + fva
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Rates {
    time: f64,
    /// For each party, the share lost times the chance that both have survived.
    losses: [f64; 2],
    pub charges: Charges,
}

impl Rates {
    /// For the means of the positive part of V − C and of the size of its negative part.
    pub fn of(&self, [positive, negative]: [f64; 2]) -> Charges {
        [self.charges[0] * positive, self.charges[1] * negative, self.charges[2] * positive]
    }

    /// The derivatives of the adjustment by V − C where that is positive, and where it is negative.
    pub fn slopes(&self) -> [f64; 2] {
        [self.charges[0] + self.charges[2], self.charges[1]]
    }

    pub fn by_credit(&self, exposures: [f64; 2]) -> ByCredit {
        let hazards = [self.losses[0] * exposures[0], -self.losses[1] * exposures[1]];
        ByCredit { time: self.time, hazards, cumulatives: [-adjustment(self.of(exposures)); 2] }
    }
}
