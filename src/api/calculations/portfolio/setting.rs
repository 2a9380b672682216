//! What the three portfolio routes share.

use std::sync::atomic::{AtomicUsize, Ordering};

use serde::Deserialize;
use utoipa::ToSchema;

use crate::api::Failure;
use crate::api::calculation::Context;
use crate::api::calculations::credit::wire::{CreditIntensity, CreditParty};
use crate::api::calculations::cva::CvaCloseOut;
use crate::api::calculations::market::names::CurrencyCode;
use crate::api::calculations::market::wire::{QuoteVisitor, QuotedMarket};
use crate::api::calculations::trades::list::TradeList;
use crate::api::wire::MethodUsed;
use crate::bank::market::DatedMarket;
use crate::bank::market::credit::Party;
use crate::bank::market::rates::Currency;
use crate::bank::pricers::cash_flows::{Contract, Valuer};
use crate::bank::pricers::equation::CloseOut;
use crate::bank::pricers::portfolio::{Collateral, Method, Portfolio, Ran, Terms};
use crate::error::{Result, Within};
use crate::numerics::simulation::Effort;

/// A set's cash flows are all held at once, at about 100 bytes each.
const MOST_FLOWS: usize = 5_000_000;
/// The memory of a cash flow, with its claims in the netting set. Measured on 100,000 swaps.
const FLOW_BYTES: usize = 200;

/// Declares a request that has a netting set's fields and its own, and `take_setting`, which parts the two. serde cannot
/// flatten the shared ones in and still have the published schema list them.
macro_rules! request {
    ($(#[$meta:meta])* $name:ident { $($own:tt)* }) => {
        $(#[$meta])*
        #[derive(Debug, serde::Deserialize, utoipa::ToSchema)]
        pub(super) struct $name {
            /// The quotes, with a model for each currency.
            market: QuotedMarket,
            /// Of the results and the collateral. It may be left out if the trades have only one.
            currency: Option<CurrencyCode>,
            /// One netting set. Required unless a blotter is uploaded, whose trades follow these.
            trades: Option<Vec<DeskTrade>>,
            /// How to read an uploaded blotter, where it leaves that open.
            blotter: Option<BlotterOptions>,
            /// The other party.
            counterparty: SetCounterparty,
            /// Ourselves, if we can default too.
            own: Option<CreditParty>,
            /// The margin agreement, if there is one.
            collateral: Option<MarginAgreement>,
            /// What we pay over the discount rate to fund what we are owed, a year.
            #[serde(default)]
            #[schema(minimum = 0, maximum = 1, default = 0)]
            funding_spread: f64,
            /// What a default settles at; `risk_free` unless given.
            close_out: Option<CvaCloseOut>,
            /// The dates of the exposure profile, which only `price` gives. Unless given: even steps, and the payments if
            /// they are few.
            #[allow(dead_code, reason = "the other routes take a price's request as it is")]
            dates: Option<Vec<String>>,
            /// The probability at which its `potential_future_exposure` is the quantile, from 0.001 to 0.999; 0.95 unless given.
            #[allow(dead_code, reason = "the other routes take a price's request as it is")]
            confidence: Option<f64>,
            /// How to calculate; `auto` unless given.
            method: Option<SetMethod>,
            $($own)*
        }

        impl $name {
            fn take_setting(&mut self, context: &Context<'_>) -> Result<(Setting, TradeList), Failure> {
                let list = TradeList::new(self.trades.take(), self.blotter.take(), context)?;
                let setting = Setting {
                    market: self.market.clone(),
                    currency: self.currency,
                    counterparty: self.counterparty.clone(),
                    own: self.own.clone(),
                    collateral: self.collateral,
                    funding_spread: self.funding_spread,
                    close_out: self.close_out,
                    method: self.method,
                };
                Ok((setting, list))
            }
        }
    };
}
pub(super) use request;

/// The names that [`request`] uses.
pub(super) mod fields {
    pub(in crate::api::calculations::portfolio) use super::{MarginAgreement, SetCounterparty, SetMethod, Setting};
    pub(in crate::api::calculations::portfolio) use crate::api::calculations::{
        credit::wire::CreditParty,
        cva::CvaCloseOut,
        market::{names::CurrencyCode, wire::QuotedMarket},
        trades::{blotter::BlotterOptions, list::TradeList, wire::DeskTrade},
    };
}

/// The other party of a netting set.
#[derive(Debug, Clone, Deserialize, ToSchema)]
pub(super) struct SetCounterparty {
    /// The rate at which it defaults.
    intensity: CreditIntensity,
    /// The share of what it owes that is paid at default, from 0 to 1.
    #[schema(minimum = 0, maximum = 1)]
    recovery: f64,
    /// Makes its hazard depend on the set's value.
    wrong_way: Option<SetWrongWay>,
}

/// The hazard is exp(a(t) + b·V) for the set's risk-free value V, with a(t) set to keep the survival curve.
#[derive(Debug, Clone, Copy, Deserialize, ToSchema)]
struct SetWrongWay {
    /// That b, for each unit of money: 7e-7 doubles the hazard as the value rises by a million. Below 0 it is right-way risk.
    sensitivity: f64,
}

/// Cash in the currency of the results, called daily on the set's risk-free value. It earns nothing within a period.
#[derive(Debug, Clone, Copy, Deserialize, ToSchema)]
pub(super) struct MarginAgreement {
    /// What the counterparty may owe us before it posts, in money.
    #[serde(default)]
    #[schema(minimum = 0, default = 0)]
    threshold: f64,
    /// What we may owe it before we post, in money; `threshold` unless given.
    #[schema(minimum = 0)]
    own_threshold: Option<f64>,
    /// Whether only the counterparty posts. `own_threshold` then has no effect.
    #[serde(default)]
    #[schema(default = false)]
    one_way: bool,
    /// Added to both thresholds, in money.
    #[serde(default)]
    #[schema(minimum = 0, default = 0)]
    minimum_transfer: f64,
    /// Held by us whatever the value, in money; negative if the counterparty holds it.
    #[serde(default)]
    #[schema(default = 0)]
    independent_amount: f64,
    /// Calendar days from the last margin call that is met to the close-out.
    #[schema(minimum = 0, maximum = 365, default = 14)]
    margin_period_days: Option<u32>,
    /// What we hold today besides the independent amount, in money. It stands for the first margin period.
    balance: Option<f64>,
    /// What becomes of a payment that falls due in the margin period; `made` unless given.
    payments_in_margin_period: Option<MarginPayments>,
}

/// A payment that is `made` leaves the value and not the collateral. One that is `withheld` is still owed, with no interest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum MarginPayments {
    Made,
    Withheld,
}

/// How to average over rates and the time of default. A tolerance is a share of `cva` + `dva` + `fva`.
#[derive(Debug, Clone, Copy, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(super) enum SetMethod {
    /// Quadrature where it serves and is quick, and otherwise simulation.
    Auto {
        /// The relative error to aim at; 1e-6 for quadrature and 1e-3 for a simulation unless given.
        #[schema(minimum = 1e-14, maximum = 0.1)]
        tolerance: Option<f64>,
        /// The seed of the random numbers, if it simulates.
        #[serde(default)]
        #[schema(minimum = 0, default = 0)]
        seed: u64,
    },
    /// For swaps in the currency of the results, with no collateral, no wrong-way risk and risk-free close-out.
    Quadrature {
        /// The relative error to aim at.
        #[schema(minimum = 1e-14, maximum = 0.1, default = 1e-6)]
        tolerance: Option<f64>,
    },
    /// Simulation on scrambled Sobol points.
    MonteCarlo {
        /// About how many paths, and at least 4,096; with a tolerance, the most.
        #[schema(minimum = 1)]
        paths: Option<u64>,
        /// The relative half-width of the 95% interval to stop at; 1e-3 unless it or `paths` is given.
        #[schema(exclusive_minimum = 0, maximum = 1)]
        tolerance: Option<f64>,
        /// The seed of the random numbers.
        #[serde(default)]
        #[schema(minimum = 0, default = 0)]
        seed: u64,
    },
}

pub(super) fn method_used(ran: Ran) -> MethodUsed {
    match ran {
        Ran::Quadrature { tolerance } => MethodUsed::deterministic("quadrature", tolerance),
        Ran::Simulation { paths, dates, has_paths, seed, tolerance } => {
            MethodUsed::simulated("monte_carlo", paths, seed, tolerance)
                .with("dates", dates)
                .with("sampling", if has_paths { "whole_paths" } else { "each_date" })
        }
    }
}

/// The fields that describe a netting set, but for its trades.
#[derive(Clone)]
pub(super) struct Setting {
    pub market: QuotedMarket,
    pub currency: Option<CurrencyCode>,
    pub counterparty: SetCounterparty,
    pub own: Option<CreditParty>,
    pub collateral: Option<MarginAgreement>,
    pub funding_spread: f64,
    pub close_out: Option<CvaCloseOut>,
    pub method: Option<SetMethod>,
}

/// A netting set, validated.
pub(super) struct Built {
    pub market: DatedMarket,
    pub home: Currency,
    terms: Terms,
    contracts: Vec<Contract>,
    method: Method,
}

impl Built {
    pub fn with_portfolio<T>(&self, ask: impl FnOnce(Portfolio<'_>) -> T) -> T {
        let valuer = &Valuer::new(&self.market, self.home);
        ask(Portfolio { contracts: &self.contracts, valuer, terms: &self.terms, method: self.method })
    }
}

impl Setting {
    /// Adds any warnings to the list's.
    pub fn build(&self, list: &mut TradeList, context: &Context<'_>) -> Result<Built, Failure> {
        let home = list.home(self.currency)?;
        let ((market, terms), home) = (self.market_and_terms(home)?, home.unwrap_or(Currency::Eur));
        let method = match self.method.unwrap_or(SetMethod::Auto { tolerance: None, seed: 0 }) {
            SetMethod::Auto { tolerance, seed } => Method::Auto { tolerance, seed },
            SetMethod::Quadrature { tolerance } => Method::Quadrature { tolerance },
            SetMethod::MonteCarlo { paths, tolerance, seed } => Method::Simulation(Effort { paths, tolerance, seed }),
        };
        let flows = AtomicUsize::new(0);
        let keep = |contract: Contract| {
            let flows = flows.fetch_add(contract.flows.len(), Ordering::Relaxed) + contract.flows.len();
            context.budget.reserve("the cash flows", flows * FLOW_BYTES).map(|()| contract)
        };
        let (method, contracts) =
            (method.checked().within("method")?, list.lay_out((&market, home), MOST_FLOWS, context.budget, keep)?);
        list.warnings.extend(
            self.counterparty.intensity.warning().into_iter().chain(self.own.as_ref().and_then(CreditParty::warning)),
        );
        Ok(Built { market, home, terms, contracts, method })
    }

    pub fn market_and_terms(&self, home: Option<Currency>) -> Result<(DatedMarket, Terms)> {
        let (market, SetCounterparty { intensity, recovery, wrong_way }) =
            (self.market.build(home).within("market")?, &self.counterparty);
        let intensity = intensity.build_in(Some(&market)).within("intensity");
        let terms = Terms::new(
            (
                intensity.and_then(|it| Party::new(it, *recovery)).within("counterparty")?,
                wrong_way.map_or(0.0, |it| it.sensitivity),
            ),
            self.own.as_ref().map(|own| own.build_in(Some(&market))).transpose().within("own")?,
            self.collateral.map(MarginAgreement::build).transpose().within("collateral")?,
            self.funding_spread,
            if matches!(self.close_out, Some(CvaCloseOut::Risky)) { CloseOut::Risky } else { CloseOut::RiskFree },
        )?;
        Ok((market, terms))
    }

    pub fn visit_quotes(&mut self, visit: &mut QuoteVisitor<'_>) {
        self.market.visit_quotes(visit);
        self.counterparty.intensity.visit_quotes("counterparty", visit);
        self.own.iter_mut().for_each(|own| own.visit_quotes("own", visit));
    }
}

impl MarginAgreement {
    const USUAL_PERIOD: u32 = 14;

    fn build(self) -> Result<Collateral> {
        let collateral = Collateral {
            threshold: self.threshold,
            own_threshold: (!self.one_way).then(|| self.own_threshold.unwrap_or(self.threshold)),
            minimum_transfer: self.minimum_transfer,
            independent_amount: self.independent_amount,
            margin_period_days: self.margin_period_days.unwrap_or(Self::USUAL_PERIOD),
            balance: self.balance,
            withholds_payments: self.payments_in_margin_period == Some(MarginPayments::Withheld),
        };
        collateral.checked()
    }
}
