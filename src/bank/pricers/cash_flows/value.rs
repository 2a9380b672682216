//! Today's value of cash flows, and of the right to them.

use rayon::prelude::*;

use super::{CashFlow, Claim, Contract, Growth, Leg, Right, RightKind};
use crate::bank::dates::Day;
use crate::bank::market::models::{Bond, Exercise, ShortRate};
use crate::bank::market::rates::{Currency, Index};
use crate::bank::market::{Curve, DatedMarket, Dynamics};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::numerics::Estimate;
use crate::numerics::special::normal_cdf;

/// A standard deviation of 0 is taken as this, so that a score is huge and never NaN.
pub(in crate::bank::pricers) const LEAST_DEVIATION: f64 = 1e-100;
/// Roundings in a discount factor: those of its exponent, of the exponential, and of the products around it.
const ROUNDINGS: f64 = 8.0;
/// The share of a variance that [`Dynamics::forward_variance`] may miss.
const VARIANCE_ERROR: f64 = 1e-12;

/// Values in one currency on one market.
pub(crate) struct Valuer<'a> {
    pub(in crate::bank::pricers) market: &'a DatedMarket,
    pub(in crate::bank::pricers) home: Currency,
    /// For each currency, its discounting and its price. One that has none is in no [`Contract`].
    discounting: [Option<(&'a Curve, f64)>; Currency::ALL.len()],
    forecasting: [Option<&'a Curve>; Index::ALL.len()],
}

pub(crate) struct Valuation {
    pub value: Estimate,
    /// The rate of the one fixed leg, or the exchange rate, at which the trade would be worth 0.
    pub par_rate: Option<f64>,
}

impl<'a> Valuer<'a> {
    pub fn new(market: &'a DatedMarket, home: Currency) -> Self {
        let discounting = Currency::ALL.map(|currency| market.discounting(currency, home).ok());
        Self { market, home, discounting, forecasting: Index::ALL.map(|index| market.curve(index)) }
    }

    pub(in crate::bank::pricers) fn curve(&self, currency: Currency) -> Option<&'a Curve> {
        self.discounting[currency as usize].map(|(curve, _)| curve)
    }

    pub fn discount_factor(&self, currency: Currency, day: Day) -> f64 {
        self.curve(currency).map_or(f64::NAN, |curve| curve.discount(self.market.time(day)))
    }

    /// In the home currency, today.
    pub fn price(&self, currency: Currency) -> f64 {
        self.discounting[currency as usize].map_or(f64::NAN, |(_, price)| price)
    }

    /// The forecast of the logarithm of a growth.
    fn interest(&self, growth: Growth) -> f64 {
        let integral =
            |day| self.forecasting[growth.index as usize].map_or(f64::NAN, |it| it.integral(self.market.time(day)));
        integral(growth.to) - integral(growth.from)
    }

    pub(in crate::bank::pricers) fn claim(&self, claim: &Claim) -> f64 {
        let Some((curve, price)) = self.discounting[claim.currency as usize] else { return f64::NAN };
        price
            * (claim.growth.map_or(0.0, |growth| self.interest(growth))
                - curve.integral(self.market.time(claim.payment)))
            .exp()
    }

    /// What is paid, or is forecast to be, in the flow's own currency.
    pub fn amount(&self, flow: &CashFlow) -> f64 {
        flow.notional * flow.accrual * self.rate(flow)
    }

    /// A coupon's rate, with what is not yet fixed forecast.
    pub fn rate(&self, flow: &CashFlow) -> f64 {
        let floating =
            |(growth, so_far): (Growth, f64)| (so_far * self.interest(growth).exp_m1() + (so_far - 1.0)) / flow.accrual;
        flow.rate + flow.floating.map_or(0.0, floating)
    }

    pub fn values(&self, contracts: &[Contract], budget: &Budget) -> Result<Vec<Valuation>> {
        let values =
            contracts.par_iter().with_min_len(256).map(|contract| budget.check().and_then(|()| self.value(contract)));
        // The first error in order, whichever thread met one first.
        values.collect::<Vec<_>>().into_iter().collect()
    }

    /// Errors name fields of the request: the market's, if it lacks a model that a right needs.
    pub fn value(&self, contract: &Contract) -> Result<Valuation> {
        let (mut value, mut gross, mut annuity, mut rates) = (0.0, 0.0, 0.0, Vec::new());
        for flow in &contract.flows {
            let (unit, amount) =
                (self.price(flow.currency) * self.discount_factor(flow.currency, flow.payment), self.amount(flow));
            value += unit * amount;
            gross += unit * if flow.floating.is_some() { flow.notional.abs() } else { amount.abs() };
            if flow.leg == Leg::Fixed {
                annuity += unit * flow.notional * flow.accrual;
                rates.extend(Some((flow.currency, flow.rate)).filter(|rate| !rates.contains(rate)));
            }
        }
        // A curve that misses its quotes by so much a year misses each flow by about that times its years.
        let years = contract.flows.iter().map(|flow| flow.payment).max().map_or(0.0, |last| self.market.time(last));
        let error = gross * (ROUNDINGS * f64::EPSILON + self.market.repricing_error * years);
        if let Some(right) = contract.right {
            let value = self.option(contract, right).map_err(|error| error.within("market"))?;
            return Ok(Valuation { value: Estimate::new(value.value, value.error + error), par_rate: None });
        }
        let par_rate = match (&rates[..], &contract.flows[..]) {
            (&[(_, rate)], _) if annuity != 0.0 => Some(rate - value / annuity),
            ([], [base, quote]) if base.leg == Leg::Principal && quote.leg == Leg::Principal => {
                let unit =
                    |flow: &CashFlow| self.price(flow.currency) * self.discount_factor(flow.currency, flow.payment);
                Some(unit(base) / unit(quote))
            }
            _ => None,
        };
        Ok(Valuation { value: Estimate::new(value, error), par_rate })
    }

    fn option(&self, contract: &Contract, right: Right) -> Result<Estimate> {
        let (expiry, mut currencies) = (self.market.time(right.expiry), vec![contract.flows[0].currency]);
        let values = contract.claims().map(|(claim, count)| (claim, count * self.claim(&claim)));
        if right.kind == RightKind::Exchange {
            currencies.push(contract.flows[1].currency);
            let variance = Dynamics::new(self.market, self.home, currencies)?.forward_variance([0, 1], 0.0, expiry);
            let (received, paid) =
                values.fold((0.0, 0.0), |sums, (_, it)| (sums.0 + it.max(0.0), sums.1 - it.min(0.0)));
            let deviation = variance.sqrt().max(LEAST_DEVIATION);
            // Margrabe (1978).
            let score = (received / paid).ln() / deviation;
            let value = received * normal_cdf(score + 0.5 * deviation) - paid * normal_cdf(score - 0.5 * deviation);
            return Ok(Estimate::new(right.sign * value, VARIANCE_ERROR * deviation * received));
        }
        // A swaption does not depend on how its currency's price moves.
        let model = &Dynamics::new(self.market, currencies[0], currencies)?.rates[0];
        let bond = |(claim, value): (Claim, f64)| Bond { value, duration: claim.duration(model, right.expiry) };
        let (bonds, deviation): (Vec<Bond>, _) =
            (values.map(bond).collect(), model.variance(expiry).sqrt().max(LEAST_DEVIATION));
        Ok(Estimate::exact(right.sign * exercise(&bonds, deviation)?.value(&bonds, deviation)))
    }
}

/// Errors name a field of the market.
pub(in crate::bank::pricers) fn exercise(bonds: &[Bond], deviation: f64) -> Result<Exercise> {
    let detail =
        "under this model a swaption's swap changes sign at more than one level of rates; check its amortization";
    Exercise::of(bonds, deviation).ok_or_else(|| Error::unsupported("models", detail))
}

impl Claim {
    /// The fall in the logarithm of its value on `day`, before any fixing, when the short rate rises by 1.
    pub(in crate::bank::pricers) fn duration(&self, model: &ShortRate, day: Day) -> f64 {
        let duration = |end: Day| model.duration(end.years_since(day));
        duration(self.payment) - self.growth.map_or(0.0, |growth| duration(growth.to) - duration(growth.from))
    }
}
