//! A request's trades and those of its blotter as one list, whose faults are all told at once.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::blotter::{self, BlotterOptions, BlotterSummary};
use super::wire::DeskTrade;
use crate::api::calculation::Context;
use crate::api::calculations::market::names::CurrencyCode;
use crate::api::failure::{Code, Failure, MOST_FAULTS, Result};
use crate::bank::market::DatedMarket;
use crate::bank::market::rates::Currency;
use crate::bank::pricers::cash_flows::Contract;
use crate::budget::Budget;
use crate::error::{Error, Warning};
use crate::tabular::{Place, listed};

pub(in crate::api::calculations) struct TradeList {
    /// The request's, and then the blotter's.
    pub trades: Vec<DeskTrade>,
    /// The line of each of the blotter's.
    lines: Vec<usize>,
    /// The blotter's rows that are no trades, by line, and how many more there are.
    unread: (Vec<(usize, Failure)>, usize),
    pub blotter: Option<BlotterSummary>,
    pub warnings: Vec<Warning>,
}

impl TradeList {
    pub fn new(trades: Option<Vec<DeskTrade>>, options: Option<BlotterOptions>, context: &Context<'_>) -> Result<Self> {
        let mut list = Self {
            trades: trades.unwrap_or_default(),
            lines: Vec::new(),
            unread: Default::default(),
            blotter: None,
            warnings: Vec::new(),
        };
        match (context.file, options) {
            (Some(file), options) => {
                let read = blotter::read(file, options.unwrap_or_default(), context.budget)?;
                list.trades.extend(read.trades);
                (list.lines, list.unread, list.blotter, list.warnings) =
                    (read.lines, read.faults, Some(read.summary), read.warnings);
            }
            (None, Some(_)) => {
                return Err(Failure::invalid("/blotter", "these options are for an uploaded file, and there is none"));
            }
            (None, None) => {}
        }
        if list.trades.is_empty() && list.unread.0.is_empty() {
            return Err(Failure::invalid(
                "/trades",
                "give at least one trade here, or upload a blotter in a part named `file`",
            ));
        }
        context.budget.afford_points(list.trades.len(), "trades")?;
        Ok(list)
    }

    /// The currency of the results: the one `given`, or the only one that the trades have.
    pub fn home(&self, given: Option<CurrencyCode>) -> Result<Option<Currency>> {
        let is_used =
            |currency: &Currency| self.trades.iter().any(|trade| trade.currencies().contains(&Some(*currency)));
        match (given, &Currency::ALL.into_iter().filter(is_used).collect::<Vec<_>>()[..]) {
            (Some(code), _) => Ok(Some(code.into())),
            (None, used @ ([] | [_])) => Ok(used.first().copied()),
            (None, used) => Err(Failure::invalid(
                "/currency",
                format!("the trades are in {}; say which the results are to be in", listed(used)),
            )),
        }
    }

    /// Lays out each trade and gives it to `keep`, unless together they have more than `most_flows` cash flows.
    pub fn lay_out<T: Send>(
        &mut self,
        (market, home): (&DatedMarket, Currency),
        most_flows: usize,
        budget: &Budget,
        keep: impl Fn(Contract) -> Result<T, Error> + Sync,
    ) -> Result<Vec<T>> {
        let flows = AtomicUsize::new(0);
        let each = |trade: &DeskTrade| {
            if budget.check().is_err() || flows.load(Ordering::Relaxed) > most_flows {
                return None;
            }
            let contract = trade.build().and_then(|trade| Contract::new(&trade, market, home));
            flows.fetch_add(contract.as_ref().map_or(0, |contract| contract.flows.len()), Ordering::Relaxed);
            Some(contract.map(|contract| (contract.flows.is_empty(), keep(contract))))
        };
        let results: Vec<_> = self.trades.par_iter().with_min_len(128).map(each).collect();
        budget.check()?;
        if flows.into_inner() > most_flows {
            return Err(Failure::limit(
                "/trades",
                format!("the trades have more than {most_flows} cash flows; send fewer"),
            ));
        }
        let (mut kept, mut matured, mut faults) =
            (Vec::with_capacity(results.len()), Vec::new(), std::mem::take(&mut self.unread.0));
        for (place, result) in results.into_iter().flatten().enumerate() {
            match result {
                Ok((has_matured, value)) => {
                    matured.extend(has_matured.then_some(place));
                    kept.push(value);
                }
                Err(error) => faults.push((self.line(place).unwrap_or(0), self.fault(place, error))),
            }
        }
        faults.sort_by_key(|fault| fault.0);
        let count = faults.len() + self.unread.1;
        if let Some(failure) =
            Failure::of_all(faults.into_iter().map(|fault| fault.1).take(MOST_FAULTS).collect(), count)
        {
            return Err(failure);
        }
        if !matured.is_empty() {
            let names = listed(matured.iter().map(|&place| self.name(place)));
            let message = format!("nothing is left to pay after {}, so the value is 0, for {names}", market.as_of);
            self.warnings.push(Warning::new("trade_matured", message));
        }
        Ok(kept.into_iter().collect::<Result<_, Error>>()?)
    }

    fn line(&self, place: usize) -> Option<usize> {
        (place + self.lines.len()).checked_sub(self.trades.len()).map(|row| self.lines[row])
    }

    fn name(&self, place: usize) -> String {
        let at = self
            .line(place)
            .map_or_else(|| format!("at position {place}"), |line| format!("on line {}", Place::of(line)));
        blotter::trade_name(self.trades[place].id(), &at)
    }

    /// An error in one trade's own fields, as the request's.
    pub fn fault(&self, place: usize, error: Error) -> Failure {
        let failure = Failure::from(error);
        match self.line(place) {
            _ if failure.code == Code::DeadlineExceeded => failure,
            Some(_) => blotter::row_fault(&self.name(place), failure),
            None => Failure { detail: format!("{}: {}", self.name(place), failure.detail), ..failure }
                .within(&format!("/trades/{place}")),
        }
    }
}
