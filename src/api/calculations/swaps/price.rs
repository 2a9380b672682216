//! `POST /v1/cva/swaps/price`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::wire::{DefaultTiming, SetFields, SwapMethod, SwapRateModel, SwapTerms, method_used};
use crate::api::Failure;
use crate::api::calculation::{Calculation, Chart, Context, Lane};
use crate::api::calculations::credit::wire::{CreditParty, ZeroCurve};
use crate::api::wire::{Grid, MethodUsed};
use crate::bank::pricers::exposure::{self, ProfileRequest};
use crate::error::{Result, Warning, Within};

/// A netting set of swaps to value, with no collateral and a risk-free close-out.
#[derive(Debug, Deserialize, ToSchema)]
pub(super) struct SwapPriceRequest {
    /// The one curve that both discounts and projects.
    curve: ZeroCurve,
    /// How rates move.
    model: SwapRateModel,
    /// The other party, whose default is independent of rates.
    counterparty: CreditParty,
    /// Ourselves, if we can default too.
    own: Option<CreditParty>,
    /// The netting set, in any order.
    #[schema(min_items = 1)]
    swaps: Vec<SwapTerms>,
    /// When a default is settled; `continuous` unless given.
    #[serde(default)]
    default_timing: DefaultTiming,
    /// The probability at which `potential_future_exposure` is the quantile.
    #[schema(minimum = 0.000001, maximum = 0.999999, default = 0.95)]
    confidence: Option<f64>,
    /// The times of the exposure profile, in years. Unless given: today and each start or payment date, or 100 even
    /// steps if there are more than 400 such dates.
    profile_times: Option<Grid>,
    /// How to calculate; `auto` unless given. Its tolerance is a share of `cva` + `dva`.
    method: Option<SwapMethod>,
}

/// The set's value to us, and its exposure over time.
#[derive(Debug, Serialize, ToSchema)]
pub(super) struct SwapPriceReply {
    /// The value after default, in money; positive when the counterparty owes us.
    value: f64,
    /// The absolute error of `value` and of `adjustment`, in money; if simulated, the half-width of a 95% interval.
    abs_error: f64,
    /// The standard error of a simulation, in money.
    #[serde(skip_serializing_if = "Option::is_none")]
    std_error: Option<f64>,
    /// The value if nobody could default, in money.
    risk_free_value: f64,
    /// `risk_free_value` − `value`, which is `cva` − `dva`, in money.
    adjustment: f64,
    /// What we expect to lose by the counterparty's defaulting first, in money.
    cva: f64,
    /// What it expects to lose by our defaulting first, in money.
    dva: f64,
    /// The exposure profile. It is never simulated.
    points: Vec<ExposurePoint>,
    /// What ran.
    method: MethodUsed,
    /// What limits the result.
    warnings: Vec<Warning>,
}

/// The set's value without default at one time, just after any payment then due. It is not discounted, and its law is
/// that of the forward measure: times the discount factor, `expected_exposure` is the price of an option on the set.
#[derive(Debug, Serialize, ToSchema)]
struct ExposurePoint {
    /// In years.
    time: f64,
    /// The mean of max(value, 0), in money.
    expected_exposure: f64,
    /// The absolute error of either mean, in money.
    abs_error: f64,
    /// The mean of min(value, 0), in money; never positive.
    expected_negative_exposure: f64,
    /// The quantile of max(value, 0) at `confidence`, in money.
    potential_future_exposure: f64,
}

impl From<exposure::ExposurePoint> for ExposurePoint {
    fn from(point: exposure::ExposurePoint) -> Self {
        Self {
            time: point.time,
            expected_exposure: point.expected.value,
            abs_error: point.expected.error,
            expected_negative_exposure: point.expected_negative,
            potential_future_exposure: point.potential,
        }
    }
}

impl Calculation for SwapPriceRequest {
    type Reply = SwapPriceReply;
    const PATH: &'static str = "/v1/cva/swaps/price";
    const SUMMARY: &'static str = "What is a netting set of swaps worth after default, and how large is the exposure?";
    const EXAMPLE: &'static str = include_str!("../../../../examples/cva-swaps-price.json");
    const CHART: Option<Chart> = Some(Chart {
        x: "time",
        y: &["expected_exposure", "expected_negative_exposure", "potential_future_exposure"],
        group: None,
        band: None,
    });

    fn lane(&self) -> Lane {
        let most = if self.default_timing == DefaultTiming::PeriodEnd { 200.0 } else { 40.0 };
        let is_small = self.swaps.len() == 1 && self.swaps[0].payments() <= most;
        if is_small && self.method.is_none() && self.profile_times.is_none() { Lane::Quick } else { Lane::Heavy }
    }

    fn run(self, context: &Context<'_>) -> Result<Self::Reply, Failure> {
        let Self { ref curve, model, ref counterparty, ref own, ref swaps, default_timing: timing, .. } = self;
        let fields = SetFields { curve, model, counterparty, own: own.as_ref(), swaps, timing, solved_for: None };
        let set = fields.build(context.budget)?;
        let times = self.profile_times.map(|grid| grid.non_negative("profile_times", context.budget)).transpose()?;
        let profile = ProfileRequest::new(times, self.confidence.unwrap_or(0.95))?;
        let method = SwapMethod::build(self.method).within("method")?;
        let (solved, points) = set.price(method, &profile, context.budget)?;
        let price = &solved.answer;
        Ok(SwapPriceReply {
            value: price.value.value,
            abs_error: price.value.error,
            std_error: price.std_error,
            risk_free_value: price.risk_free_value,
            adjustment: price.cva - price.dva,
            cva: price.cva,
            dva: price.dva,
            points: points.into_iter().map(ExposurePoint::from).collect(),
            method: method_used(&solved),
            warnings: solved.warnings.into_iter().chain(set.warning()).collect(),
        })
    }
}
