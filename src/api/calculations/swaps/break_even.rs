//! `POST /v1/cva/swaps/break-even`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::wire::{DefaultTiming, SetFields, SwapMethod, SwapRateModel, SwapTerms, method_used};
use crate::api::Failure;
use crate::api::calculation::{Calculation, Context, Lane};
use crate::api::calculations::credit::wire::{CreditParty, ZeroCurve};
use crate::api::wire::MethodUsed;
use crate::error::{Error, Result, Warning, Within};
use crate::range::check_length;

/// A netting set in which one swap's fixed rate is to be found.
#[derive(Debug, Deserialize, ToSchema)]
pub(super) struct SwapBreakEvenRequest {
    /// The one curve that both discounts and projects.
    curve: ZeroCurve,
    /// How rates move.
    model: SwapRateModel,
    /// The other party, whose default is independent of rates.
    counterparty: CreditParty,
    /// Ourselves, if we can default too.
    own: Option<CreditParty>,
    /// The netting set, with the new swap in it.
    #[schema(min_items = 1)]
    swaps: Vec<SwapTerms>,
    /// When a default is settled; `continuous` unless given.
    #[serde(default)]
    default_timing: DefaultTiming,
    /// The JSON pointer of the rate to find, such as `/swaps/0/fixed_rate`. A value given there is ignored.
    solve_for: String,
    /// What that swap is to add to the set's value after default, in money.
    #[serde(default)]
    #[schema(default = 0)]
    target: f64,
    /// How to calculate; `auto` unless given. Its tolerance is a share of the solution, or of 0.01 if that is larger.
    method: Option<SwapMethod>,
}

/// The fixed rate at which the swap adds the target.
#[derive(Debug, Serialize, ToSchema)]
pub(super) struct SwapBreakEvenReply {
    /// The fixed rate after default, as simple interest a year.
    solution: f64,
    /// Its absolute error, a year; if simulated, the half-width of a 95% interval.
    abs_error: f64,
    /// The standard error of a simulation, a year.
    #[serde(skip_serializing_if = "Option::is_none")]
    std_error: Option<f64>,
    /// The fixed rate if nobody could default, as simple interest a year.
    risk_free_solution: f64,
    /// What the swap adds to the set's adjustment at `solution`, in money; negative when it is a hedge.
    adjustment: f64,
    /// What ran.
    method: MethodUsed,
    /// What limits the result.
    warnings: Vec<Warning>,
}

impl SwapBreakEvenRequest {
    fn solved_for(&self) -> Result<usize> {
        check_length("swaps", self.swaps.len(), 1, usize::MAX)?;
        let index = self.solve_for.strip_prefix("/swaps/").and_then(|rest| rest.strip_suffix("/fixed_rate"));
        index.and_then(|index| index.parse().ok()).filter(|&index| index < self.swaps.len()).ok_or_else(|| {
            let last = self.swaps.len() - 1;
            Error::invalid("solve_for", format!("must be /swaps/N/fixed_rate, with N from 0 to {last}"))
        })
    }
}

impl Calculation for SwapBreakEvenRequest {
    type Reply = SwapBreakEvenReply;
    const PATH: &'static str = "/v1/cva/swaps/break-even";
    const SUMMARY: &'static str = "At what fixed rate does a swap break even after CVA, given its netting set?";
    const EXAMPLE: &'static str = include_str!("../../../../examples/cva-swaps-break-even.json");

    fn lane(&self) -> Lane {
        Lane::Heavy
    }

    fn run(self, context: &Context<'_>) -> Result<Self::Reply, Failure> {
        let index = self.solved_for()?;
        let Self { ref curve, model, ref counterparty, ref own, ref swaps, default_timing: timing, .. } = self;
        let fields =
            SetFields { curve, model, counterparty, own: own.as_ref(), swaps, timing, solved_for: Some(index) };
        let set = fields.build(context.budget)?;
        let method = SwapMethod::build(self.method).within("method")?;
        let solved = set.break_even(index, self.target, method, context.budget)?;
        let answer = &solved.answer;
        Ok(SwapBreakEvenReply {
            solution: answer.rate.value,
            abs_error: answer.rate.error,
            std_error: answer.std_error,
            risk_free_solution: answer.risk_free_rate,
            adjustment: answer.adjustment,
            method: method_used(&solved),
            warnings: solved.warnings.into_iter().chain(set.warning()).collect(),
        })
    }
}
