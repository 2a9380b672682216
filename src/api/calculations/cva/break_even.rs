//! `/v1/cva/break-even`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::method::{CvaMethod, CvaRun};
use super::setting::{CvaCloseOut, CvaCounterparty, CvaMarket, Setting};
use super::trade::{CvaTrade, term_at};
use crate::api::Failure;
use crate::api::calculation::{Calculation, Context, Lane};
use crate::api::calculations::credit::wire::CreditParty;
use crate::bank::pricers::equation::Goal;
use crate::bank::pricers::valuation;
use crate::error::{Result, Within};

/// A trade with one term to be found.
#[derive(Debug, Deserialize, ToSchema)]
pub(super) struct CvaBreakEvenRequest {
    /// The assets and the interest rate.
    market: CvaMarket,
    /// The other side of the trade.
    counterparty: CvaCounterparty,
    /// Our own default. Without it we never default.
    own: Option<CreditParty>,
    /// What funding a positive value costs above the risk-free rate, a year.
    #[serde(default)]
    #[schema(default = 0)]
    funding_spread: f64,
    /// What a default settles at.
    close_out: CvaCloseOut,
    /// The payoff and its date.
    trade: CvaTrade,
    /// The JSON pointer of the term: `/trade/forward_premium`, or a leg's `strike`, `quantity` or `gearing`, such as
    /// `/trade/legs/0/strike`. If the term is written out, the search starts from it.
    solve_for: String,
    /// The value that the trade should have today, in money.
    #[serde(default)]
    #[schema(default = 0)]
    target: f64,
    /// The lowest and the highest term to consider, in the term's unit. Without it, a strike or an option's
    /// gearing is sought from 0 up, and any other term everywhere.
    #[schema(min_items = 2, max_items = 2)]
    bracket: Option<Vec<f64>>,
    /// How to calculate. The default is `auto`.
    #[serde(default)]
    method: CvaMethod,
}

/// The term at which the trade is worth the target.
#[derive(Debug, Serialize, ToSchema)]
pub(super) struct CvaBreakEvenReply {
    /// The term after default and funding, in the term's unit.
    solution: f64,
    /// The error of `solution`, in its unit. For a simulation, the half-width of a 95% interval, plus `sign_error`.
    abs_error: f64,
    /// The term with no default or funding, in its unit; null if there is none within the bracket.
    #[schema(required)]
    risk_free_solution: Option<f64>,
    /// The error of `risk_free_solution`, in its unit.
    #[schema(required)]
    risk_free_abs_error: Option<f64>,
    #[serde(flatten)]
    run: CvaRun,
}

impl CvaBreakEvenRequest {
    fn setting(&self) -> Setting<'_> {
        let Self { ref market, ref counterparty, ref own, funding_spread, close_out, ref trade, .. } = *self;
        Setting { market, counterparty, own: own.as_ref(), funding_spread, close_out, trade }
    }
}

impl Calculation for CvaBreakEvenRequest {
    type Reply = CvaBreakEvenReply;
    const PATH: &'static str = "/v1/cva/break-even";
    const SUMMARY: &'static str = "At what premium, strike, quantity or gearing does a trade break even after CVA?";
    const EXAMPLE: &'static str = include_str!("../../../../examples/cva-break-even.json");

    fn lane(&self) -> Lane {
        self.method.lane(&self.setting())
    }

    fn run(self, context: &Context<'_>) -> Result<CvaBreakEvenReply, Failure> {
        let model = self.setting().build(context.budget)?;
        let goal = Goal::new(term_at(&self.solve_for).within("solve_for")?, self.target, self.bracket.as_deref())?;
        let (trade, method) = (self.trade.build().within("trade")?, self.method.build(&model).within("method")?);
        let answer = valuation::break_even(&model, &trade, goal, &method, context.budget)?;
        Ok(CvaBreakEvenReply {
            solution: answer.main.value,
            abs_error: answer.main.error,
            risk_free_solution: answer.risk_free.map(|solution| solution.value),
            risk_free_abs_error: answer.risk_free.map(|solution| solution.error),
            run: CvaRun::new(&method, answer),
        })
    }
}
