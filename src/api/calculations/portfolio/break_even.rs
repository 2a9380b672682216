//! `POST /v1/cva/portfolio/break-even`.

use serde::Serialize;
use utoipa::ToSchema;

use super::setting::fields::*;
use super::setting::{method_used, request};
use crate::api::Failure;
use crate::api::calculation::{Calculation, Context, Lane};
use crate::api::calculations::trades::blotter::BlotterSummary;
use crate::api::wire::MethodUsed;
use crate::bank::pricers::cash_flows::Contract;
use crate::bank::pricers::portfolio::{Ran, Unknown};
use crate::error::Warning;

request! {
    /// A netting set in which one term of one trade is to be found.
    PortfolioBreakEvenRequest {
        /// The JSON pointer of a trade's `fixed_rate`, `spread`, `rate` or `strike`, such as `/trades/0/fixed_rate` or
        /// `/trades/2/pay/spread`. A value given there is ignored.
        solve_for: String,
        /// What that trade is to add to the set's value after default and funding, in money.
        #[serde(default)]
        #[schema(default = 0)]
        target: f64,
    }
}

/// The term at which the trade adds the target.
#[derive(Debug, Serialize, ToSchema)]
pub(super) struct PortfolioBreakEvenReply {
    /// After default and funding, in the term's unit.
    solution: f64,
    /// Its absolute error, in the term's unit; if simulated, the half-width of a 95% interval.
    abs_error: f64,
    /// The standard error of a simulation, in the term's unit.
    #[serde(skip_serializing_if = "Option::is_none")]
    std_error: Option<f64>,
    /// If nobody could default, in the term's unit.
    risk_free_solution: f64,
    /// What the trade adds to the set's adjustment at `solution`, in money; negative when it is a hedge.
    adjustment: f64,
    /// Of the money.
    currency: &'static str,
    /// How an uploaded blotter was read.
    #[serde(skip_serializing_if = "Option::is_none")]
    blotter: Option<BlotterSummary>,
    /// What ran. Quadrature's tolerance is here a share of the solution, or of 0.01 if that is larger.
    method: MethodUsed,
    /// What limits the result.
    warnings: Vec<Warning>,
}

impl Calculation for PortfolioBreakEvenRequest {
    type Reply = PortfolioBreakEvenReply;
    const PATH: &'static str = "/v1/cva/portfolio/break-even";
    const SUMMARY: &'static str = "At which rate, spread or strike does a new trade break even in its netting set?";
    const EXAMPLE: &'static str = include_str!("../../../../examples/cva-portfolio-break-even.json");
    const UPLOAD: bool = true;

    fn lane(&self) -> Lane {
        Lane::Heavy
    }

    fn run(mut self, context: &Context<'_>) -> Result<Self::Reply, Failure> {
        let (setting, mut list) = self.take_setting(context)?;
        let steps = self.solve_for.strip_prefix("/trades/").and_then(|rest| rest.split_once('/'));
        let found = steps.and_then(|(place, field)| {
            let place: usize = place.parse().ok()?;
            let (term, range) = list.trades.get_mut(place)?.term(field)?;
            *term = Some(range.1);
            Some((place, field, range))
        });
        // Faults in a blotter come first, as they may be why the pointer finds nothing.
        let built = setting.build(&mut list, context);
        let Some((place, field, range)) = found else {
            let last = list.trades.len().saturating_sub(1);
            let detail = format!(
                "must point to a `fixed_rate`, `spread`, `rate` or `strike` that a trade has, as /trades/N/fixed_rate or \
                 /trades/N/pay/spread do, with N from 0 to {last}"
            );
            return Err(built
                .err()
                .filter(|failure| failure.pointer == "/file")
                .unwrap_or(Failure::invalid("/solve_for", detail)));
        };
        let built = built?;
        let contract = |value: f64| {
            let mut trade = list.trades[place].clone();
            trade.term(field).into_iter().for_each(|(term, _)| *term = Some(value));
            Contract::new(&trade.build()?, &built.market, built.home)
        };
        let unknown = Unknown { trade: place, range, contract: &contract };
        let solved = built.with_portfolio(|set| set.break_even(&unknown, self.target, context.budget))?;
        Ok(PortfolioBreakEvenReply {
            solution: solved.solution.value,
            abs_error: solved.solution.error,
            std_error: matches!(solved.ran, Ran::Simulation { .. }).then_some(solved.std_error),
            risk_free_solution: solved.risk_free_solution,
            adjustment: solved.adjustment,
            currency: built.home.name(),
            blotter: list.blotter,
            method: method_used(solved.ran),
            warnings: list.warnings.into_iter().chain(solved.warnings).collect(),
        })
    }
}
