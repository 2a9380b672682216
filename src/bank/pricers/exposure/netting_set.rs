//! A netting set in its market, and its price.

use super::book::Book;
use super::defaults::Defaults;
use super::engine::{Attempt, Charge, Method, Plan, Solved};
use super::profile::{ExposurePoint, ProfileRequest};
use crate::bank::market::Curve;
use crate::bank::market::models::HullWhite;
use crate::bank::products::Swap;
use crate::budget::Budget;
use crate::error::{Error, Result, Warning, require};
use crate::numerics::Estimate;
use crate::range::check_length;

const MOST_PAYMENTS: f64 = 3e6;
/// The memory of a payment while the book is netted. Measured on 20,000 swaps.
const PAYMENT_BYTES: usize = 64;
/// Discount factors stay within e to the plus or minus this.
const LARGEST_LOG_DISCOUNT: f64 = 100.0;

pub(crate) struct NettingSet {
    /// With notionals as shares of `unit`.
    pub(super) swaps: Vec<Swap>,
    /// The largest notional.
    pub(super) unit: f64,
    pub(super) curve: Curve,
    pub(super) defaults: Defaults,
    model: HullWhite,
}

pub(crate) struct Price {
    pub value: Estimate,
    pub std_error: Option<f64>,
    pub risk_free_value: f64,
    pub cva: f64,
    pub dva: f64,
}

impl NettingSet {
    pub fn new(
        mut swaps: Vec<Swap>,
        curve: Curve,
        model: HullWhite,
        defaults: Defaults,
        budget: &Budget,
    ) -> Result<Self> {
        check_size(&swaps, budget)?;
        let horizon = swaps.iter().map(|swap| swap.maturity).fold(0.0, f64::max);
        let mut corners = curve.knots().iter().map(|knot| knot.min(horizon)).chain([horizon]);
        require(
            corners.all(|time| curve.integral(time).abs() <= LARGEST_LOG_DISCOUNT),
            "curve.zero_rates",
            "these put a discount factor beyond e^±100 before the last maturity; rates are decimals, so 0.03 is 3%",
        )?;
        defaults.check(horizon)?;
        let unit = swaps.iter().map(|swap| swap.notional).fold(0.0, f64::max);
        swaps.iter_mut().for_each(|swap| swap.notional /= unit);
        Ok(Self { swaps, unit, curve, defaults, model })
    }

    /// What the terms leave to a convention.
    pub fn warning(&self) -> Option<Warning> {
        let count = self.swaps.iter().filter(|swap| swap.has_stub()).count();
        let message = format!(
            "{count} of the swaps do not last a whole number of periods; dates are counted back from maturity, \
             so their first period is short"
        );
        (count > 0).then(|| Warning::new("stub_period", message))
    }

    pub(super) fn book(&self, swaps: &[Swap], budget: &Budget) -> Result<Book> {
        Book::new(swaps, &self.curve, self.model, budget)
    }

    /// The value and the exposure profile. The tolerance is a share of CVA plus DVA, because the value may well be 0.
    pub fn price(
        &self,
        method: Method,
        profile: &ProfileRequest,
        budget: &Budget,
    ) -> Result<(Solved<Price>, Vec<ExposurePoint>)> {
        let book = self.book(&self.swaps, budget)?;
        let plan = Plan::new(method, &book, &self.defaults, 1.0, budget)?;
        let points = profile.points(&book, &self.curve, self.unit, budget)?;
        let risk_free = Estimate::new(book.value(), book.relative_rounding() * book.gross());
        let solved = plan.run(budget, |engine| {
            let charge = engine.charge(&book, &self.defaults, budget)?;
            let adjustment = charge.above(&Charge::none());
            let value = risk_free - adjustment.estimate + Estimate::new(0.0, charge.unseen);
            let beyond_rounding = (value.error - 1e-12 * book.gross()).max(0.0);
            let [cva, dva] = charge.losses.values.map(|loss| loss * self.unit);
            let std_error = adjustment.std_error.map(|error| error * self.unit);
            Ok(Attempt {
                answer: Price {
                    value: value * self.unit,
                    std_error,
                    risk_free_value: risk_free.value * self.unit,
                    cva,
                    dva,
                },
                main: value * self.unit,
                relative_error: Estimate::new(charge.losses.size(), beyond_rounding).relative_error(),
                warning: adjustment.warning,
            })
        })?;
        Ok((solved, points))
    }
}

fn check_size(swaps: &[Swap], budget: &Budget) -> Result<()> {
    let (count, most) = (swaps.len(), budget.limits.max_swaps);
    check_length("swaps", count, 1, usize::MAX)?;
    if count > most {
        return Err(Error::limit("swaps", format!("the set has {count} swaps and the limit is {most}")));
    }
    let payments: f64 = swaps.iter().map(|swap| swap.payments().max(0.0)).sum();
    if payments > MOST_PAYMENTS {
        return Err(Error::limit("swaps", format!("the set has {payments} payments and the limit is {MOST_PAYMENTS}")));
    }
    budget.reserve("the payments", payments as usize * PAYMENT_BYTES)
}
