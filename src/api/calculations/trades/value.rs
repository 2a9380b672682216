//! `POST /v1/trades/value`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::blotter::{BlotterOptions, BlotterSummary};
use super::list::TradeList;
use super::wire::DeskTrade;
use crate::api::Failure;
use crate::api::calculation::{Calculation, Chart, Context, Lane};
use crate::api::calculations::market::names::CurrencyCode;
use crate::api::calculations::market::wire::QuotedMarket;
use crate::api::wire::MethodUsed;
use crate::bank::market::rates::Currency;
use crate::bank::pricers::cash_flows::{CashFlow, Contract, Leg, Valuation, Valuer};
use crate::error::{Warning, Within};
use crate::numerics::Estimate;

/// About how many elementary steps one cash flow takes.
const STEPS_PER_FLOW: f64 = 200.0;
/// A listed cash flow has three dates and an id, each a string of its own.
const DATES_BYTES: usize = 4 * 32;

/// Trades to value with no default.
#[derive(Debug, Deserialize, ToSchema)]
pub(super) struct ValueRequest {
    /// The quotes.
    market: QuotedMarket,
    /// Of the results. It may be left out if the trades have only one.
    currency: Option<CurrencyCode>,
    /// Required unless a blotter is uploaded, whose trades follow these.
    trades: Option<Vec<DeskTrade>>,
    /// How to read an uploaded blotter, where it leaves that open.
    blotter: Option<BlotterOptions>,
    /// Whether to list every cash flow.
    #[serde(default)]
    #[schema(default = false)]
    cash_flows: bool,
}

/// The trades' value to us.
#[derive(Debug, Serialize, ToSchema)]
pub(super) struct ValueReply {
    /// Of all the trades, in `currency`; positive when we are owed.
    value: f64,
    /// Its absolute error, from rounding and from the curves' fit, in `currency`.
    abs_error: f64,
    /// Of the results.
    currency: &'static str,
    /// One row for each trade, in order.
    points: Vec<TradeValue>,
    /// If asked for. They are then the rows of the CSV.
    #[serde(skip_serializing_if = "Option::is_none")]
    cash_flows: Option<Vec<TradeCashFlow>>,
    /// How an uploaded blotter was read.
    #[serde(skip_serializing_if = "Option::is_none")]
    blotter: Option<BlotterSummary>,
    /// What ran.
    method: MethodUsed,
    /// What limits the result.
    warnings: Vec<Warning>,
}

/// One trade.
#[derive(Debug, Serialize, ToSchema)]
struct TradeValue {
    /// Its place among the trades, counted from 0.
    position: usize,
    /// As it was given.
    id: Option<String>,
    /// In `currency`.
    value: f64,
    /// The absolute error of `value`, in `currency`.
    abs_error: f64,
    /// The fixed rate a year, or a forward's rate, at which it would be worth 0. Null for an option, for a trade that has
    /// matured, and for a swap with no fixed leg or with two.
    par_rate: Option<f64>,
}

/// One payment that is still to come. Those of an option are the ones that its holder gets by exercising.
#[derive(Debug, Serialize, ToSchema)]
struct TradeCashFlow {
    /// Its trade's place among the trades, counted from 0.
    position: usize,
    /// Its trade's.
    id: Option<String>,
    /// `fixed`, `floating` or `principal`.
    leg: &'static str,
    /// The currency that it is paid in.
    currency: &'static str,
    /// The date on which a coupon starts to accrue.
    start: Option<String>,
    /// The date on which it stops.
    end: Option<String>,
    /// The date on which it is paid.
    payment: String,
    /// In the flow's currency; positive if we receive it.
    notional: f64,
    /// A coupon's period in years, by its day count.
    accrual: Option<f64>,
    /// A coupon's rate, a year, with any spread; forecast where it is not yet fixed.
    rate: Option<f64>,
    /// In the flow's currency; positive if we receive it.
    amount: f64,
    /// Today's value of 1 on that date, in the flow's currency.
    discount_factor: f64,
    /// Today, in the currency of the results.
    value: f64,
}

impl TradeCashFlow {
    fn new(position: usize, id: Option<String>, flow: &CashFlow, valuer: &Valuer<'_>) -> Self {
        let (amount, discount_factor) = (valuer.amount(flow), valuer.discount_factor(flow.currency, flow.payment));
        Self {
            position,
            id,
            leg: match flow.leg {
                Leg::Fixed => "fixed",
                Leg::Floating => "floating",
                Leg::Principal => "principal",
            },
            currency: flow.currency.name(),
            start: flow.period.map(|period| period.0.to_string()),
            end: flow.period.map(|period| period.1.to_string()),
            payment: flow.payment.to_string(),
            notional: flow.notional,
            accrual: flow.period.map(|_| flow.accrual),
            rate: flow.period.map(|_| valuer.rate(flow)),
            amount,
            discount_factor,
            value: amount * discount_factor * valuer.price(flow.currency),
        }
    }
}

impl Calculation for ValueRequest {
    type Reply = ValueReply;
    const PATH: &'static str = "/v1/trades/value";
    const SUMMARY: &'static str = "What are dated trades worth today, and what do they pay?";
    const EXAMPLE: &'static str = include_str!("../../../../examples/trades-value.json");
    const CHART: Option<Chart> = Some(Chart { x: "position", y: &["value"], group: None, band: None });
    const UPLOAD: bool = true;

    fn lane(&self) -> Lane {
        if self.market.is_small() && self.trades.as_ref().is_some_and(|it| it.len() <= 10) {
            Lane::Quick
        } else {
            Lane::Heavy
        }
    }

    fn run(self, context: &Context<'_>) -> Result<Self::Reply, Failure> {
        let (mut list, limits) = (TradeList::new(self.trades, self.blotter, context)?, &context.budget.limits);
        let home = list.home(self.currency)?;
        let (market, home) = (self.market.build(home).within("market")?, home.unwrap_or(Currency::Eur));
        let valuer = Valuer::new(&market, home);
        let most_flows = if self.cash_flows { limits.max_points } else { (limits.max_work / STEPS_PER_FLOW) as usize };
        let keep = |contract: Contract| {
            let flows = if self.cash_flows { contract.flows.len() } else { 0 };
            context.budget.reserve_more(flows * (size_of::<CashFlow>() + size_of::<TradeCashFlow>() + DATES_BYTES))?;
            Ok((valuer.value(&contract)?, if self.cash_flows { contract.flows } else { Vec::new() }))
        };
        let valued = list.lay_out((&market, home), most_flows, context.budget, keep)?;
        let id = |position: usize| list.trades[position].id().map(String::from);
        let ids = |(trade, (_, flows)): (&DeskTrade, &(_, Vec<_>))| trade.id().map_or(0, str::len) * (1 + flows.len());
        context.budget.reserve("the trades' ids", list.trades.iter().zip(&valued).map(ids).sum())?;
        let flows =
            valued.iter().enumerate().flat_map(|(position, (_, flows))| flows.iter().map(move |flow| (position, flow)));
        let point = |(position, (it, _)): (usize, &(Valuation, _))| TradeValue {
            position,
            id: id(position),
            value: it.value.value,
            abs_error: it.value.error,
            par_rate: it.par_rate,
        };
        let Estimate { value, error } = valued.iter().map(|it| it.0.value).sum();
        Ok(ValueReply {
            value,
            abs_error: error,
            currency: home.name(),
            points: valued.iter().enumerate().map(point).collect(),
            cash_flows: self
                .cash_flows
                .then(|| flows.map(|(at, flow)| TradeCashFlow::new(at, id(at), flow, &valuer)).collect()),
            blotter: list.blotter,
            method: MethodUsed::named("closed_form"),
            warnings: list.warnings,
        })
    }
}
