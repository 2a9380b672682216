//! A netting set's value after default and funding, each trade's share of its CVA, and its exposure.

use super::book::Book;
use super::engine::{Engine, Method, Plan, Ran};
use super::outcome::{Outcome, Purpose};
use super::profile::{ExposurePoint, Profile, default_dates};
use super::terms::{Charges, Terms};
use crate::bank::dates::Day;
use crate::bank::pricers::cash_flows::{Contract, Valuer};
use crate::budget::Budget;
use crate::error::{Error, Result, Warning};
use crate::numerics::Estimate;
use crate::numerics::simulation::report;
use crate::range::Range;

const CONFIDENCES: Range = Range::at_least(0.001).at_most(0.999);
/// With no loss on this many paths, more are unlikely to find one.
const ENOUGH_TO_FIND_NONE: u64 = 1 << 20;

/// Trades that are settled as one sum at a default.
pub(crate) struct Portfolio<'a> {
    pub contracts: &'a [Contract],
    pub valuer: &'a Valuer<'a>,
    pub terms: &'a Terms,
    pub method: Method,
}

pub(crate) struct Price {
    pub risk_free_value: Estimate,
    /// Its error is also that of each charge.
    pub adjustment: Estimate,
    pub std_error: f64,
    pub charges: Charges,
    /// Each trade's risk-free value, and its share of the CVA.
    pub trades: Vec<(f64, Estimate)>,
    pub profile: Vec<ExposurePoint>,
    pub ran: Ran,
    pub warnings: Vec<Warning>,
}

impl Portfolio<'_> {
    /// With the exposure at `dates`, or at some of its own, and its quantile at `confidence`.
    pub fn price(&self, dates: Option<Vec<Day>>, confidence: f64, budget: &Budget) -> Result<Price> {
        CONFIDENCES.check("confidence", confidence)?;
        if let Some((place, date)) =
            dates.iter().flatten().enumerate().find(|(_, date)| **date < self.valuer.market.as_of)
        {
            return Err(Error::invalid(format!("dates[{place}]"), format!("must not be before as_of, and is {date}")));
        }
        let book = Book::new(&self.contracts.iter().collect::<Vec<_>>(), self.valuer, budget)?;
        let engine = Engine::new(&book, self.terms, self.method, 1.0, budget)?;
        let dates = dates.unwrap_or_else(|| default_dates(&book, self.terms, engine.horizon()));
        let profile = Profile::new(&book, self.terms, &engine, confidence);
        budget.afford(profile.steps_per_date() * dates.len() as f64, "dates")?;
        let (values, is_shared) = (self.valuer.values(self.contracts, budget)?, self.contracts.len() > 1);
        let (plan, outcome, warnings) =
            self.solve(&book, &engine, if is_shared { Purpose::Shares } else { Purpose::Value }, budget)?;
        let shares = if is_shared {
            self.shares(&book, &outcome)
        } else {
            vec![Estimate::new(outcome.charges[0], outcome.adjustment().error)]
        };
        Ok(Price {
            risk_free_value: values.iter().map(|it| it.value).sum(),
            adjustment: outcome.adjustment(),
            std_error: outcome.std_error(),
            charges: outcome.charges,
            trades: values.iter().map(|it| it.value.value).zip(shares).collect(),
            profile: profile.at(&dates, budget)?,
            ran: engine.ran(&plan),
            warnings,
        })
    }

    /// Runs ever larger plans until one meets the tolerance.
    pub(super) fn solve(
        &self,
        book: &Book,
        engine: &Engine<'_>,
        purpose: Purpose,
        budget: &Budget,
    ) -> Result<(Plan, Outcome, Vec<Warning>)> {
        let mut plan = engine.first();
        loop {
            let outcome = plan.run(book, self.terms, purpose, budget)?;
            let (adjustment, mut warnings) = (outcome.adjustment(), Vec::from_iter(outcome.warning.clone()));
            if let Some(asked) = engine.tolerance.filter(|asked| adjustment.error > asked * outcome.size()) {
                let reached = adjustment.error / outcome.size();
                let is_hopeless = outcome.size() == 0.0 && plan.paths() >= ENOUGH_TO_FIND_NONE;
                if let Some(finer) = engine
                    .finer(&plan, &outcome, adjustment.error, asked * outcome.size(), budget)
                    .filter(|_| !is_hopeless)
                {
                    report(budget, engine.steps(&plan) / engine.steps(&finer), Some(adjustment));
                    plan = finer;
                    continue;
                }
                warnings.push(Warning::tolerance_not_met(asked, reached));
            }
            return Ok((plan, outcome, warnings));
        }
    }

    /// Each trade's Euler share of the CVA.
    ///
    /// An independent amount that we have posted belongs to no trade. What it adds is spread in proportion to the sizes of
    /// the shares, so that they always sum to the whole.
    fn shares(&self, book: &Book, outcome: &Outcome) -> Vec<Estimate> {
        let share = |(contract, places): (&Contract, &Vec<u32>)| {
            let values =
                contract.claims().zip(places).map(|((_, count), &place)| count * book.netted.prices[place as usize]);
            outcome.gradient.along(places, &values.collect::<Vec<_>>())
        };
        let shares: Vec<Estimate> = self.contracts.iter().zip(&book.netted.places).map(share).collect();
        let rest = outcome.charges[0] - shares.iter().map(|share| share.value).sum::<f64>();
        let (gross, live) = (
            shares.iter().map(|it| it.value.abs()).sum::<f64>(),
            self.contracts.iter().filter(|it| !it.flows.is_empty()),
        );
        let even = (live.count().max(1) as f64).recip();
        let completed = |(share, contract): (Estimate, &Contract)| {
            let part =
                if gross > 0.0 { share.value.abs() / gross } else { even * f64::from(!contract.flows.is_empty()) };
            Estimate::new(share.value + part * rest, share.error + part * outcome.bias)
        };
        shares.into_iter().zip(self.contracts).map(completed).collect()
    }
}
