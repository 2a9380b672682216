//! `/v1/cva/price`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::method::{CvaMethod, CvaRun};
use super::setting::{CvaCloseOut, CvaCounterparty, CvaMarket, Setting};
use super::trade::CvaTrade;
use crate::api::Failure;
use crate::api::calculation::{Calculation, Context, Lane};
use crate::api::calculations::credit::wire::CreditParty;
use crate::bank::pricers::valuation;
use crate::error::{Result, Within};

/// A trade to value after default and funding.
#[derive(Debug, Deserialize, ToSchema)]
pub(super) struct CvaPriceRequest {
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
    /// How to calculate. The default is `auto`.
    #[serde(default)]
    method: CvaMethod,
}

/// The value of the trade today. It is positive when the counterparty owes us.
#[derive(Debug, Serialize, ToSchema)]
pub(super) struct CvaPriceReply {
    /// The value after default and funding, in money.
    value: f64,
    /// The error of `value`, in money. For a simulation, the half-width of a 95% interval, plus `sign_error`.
    abs_error: f64,
    /// The value with no default or funding, in money.
    risk_free_value: f64,
    /// The error of `risk_free_value`, in money.
    risk_free_abs_error: f64,
    /// `risk_free_value` less `value`, in money.
    adjustment: f64,
    /// The error of `adjustment`, in money.
    adjustment_abs_error: f64,
    #[serde(flatten)]
    run: CvaRun,
}

impl CvaPriceRequest {
    fn setting(&self) -> Setting<'_> {
        let Self { ref market, ref counterparty, ref own, funding_spread, close_out, ref trade, .. } = *self;
        Setting { market, counterparty, own: own.as_ref(), funding_spread, close_out, trade }
    }
}

impl Calculation for CvaPriceRequest {
    type Reply = CvaPriceReply;
    const PATH: &'static str = "/v1/cva/price";
    const SUMMARY: &'static str = "What is a trade worth after default and funding?";
    const EXAMPLE: &'static str = include_str!("../../../../examples/cva-price.json");

    fn lane(&self) -> Lane {
        self.method.lane(&self.setting())
    }

    fn run(self, context: &Context<'_>) -> Result<CvaPriceReply, Failure> {
        let model = self.setting().build(context.budget)?;
        let (trade, method) = (self.trade.build().within("trade")?, self.method.build(&model).within("method")?);
        let answer = valuation::price(&model, &trade, &method, context.budget)?;
        let risk_free = answer.risk_free.unwrap_or_default();
        Ok(CvaPriceReply {
            value: answer.main.value,
            abs_error: answer.main.error,
            risk_free_value: risk_free.value,
            risk_free_abs_error: risk_free.error,
            adjustment: risk_free.value - answer.main.value,
            adjustment_abs_error: answer.adjustment_error,
            run: CvaRun::new(&method, answer),
        })
    }
}
