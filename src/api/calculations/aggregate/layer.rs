//! `/v1/aggregate/layer`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::wire::{AggregateLoss, AggregateMethod, lines};
use crate::api::Failure;
use crate::api::calculation::{Calculation, Context, Lane};
use crate::api::wire::MethodUsed;
use crate::error::{Result, Warning};
use crate::insurance::aggregate::Layer;

/// The pure premium of an excess-of-loss layer, with an aggregate deductible and reinstatements.
#[derive(Deserialize, ToSchema)]
pub(super) struct LayerRequest {
    /// Lines of claims from the ground up, independent of each other.
    #[schema(min_items = 1, max_items = 64)]
    losses: Vec<AggregateLoss>,
    /// The layer pays what each claim exceeds this by, in money.
    #[schema(minimum = 0)]
    attachment: f64,
    /// The most that it pays on one claim, in money.
    #[schema(exclusive_minimum = 0)]
    limit: f64,
    /// The cedant keeps this much of the year's claims to the layer, in money.
    #[serde(default)]
    #[schema(minimum = 0, default = 0)]
    aggregate_deductible: f64,
    /// The price of each reinstatement as a share of the premium, paid pro rata to the amount. An empty list gives one
    /// limit of cover for the year. Left out, cover is unlimited and free.
    #[schema(max_items = 1000)]
    reinstatements: Option<Vec<f64>>,
    /// How to calculate; `auto` by default.
    #[serde(default)]
    method: AggregateMethod,
}

/// A layer's price.
#[derive(Serialize, ToSchema)]
pub(super) struct LayerReply {
    /// The first premium, at which expected premiums equal the expected loss, in money.
    premium: f64,
    /// Its absolute error, in money.
    abs_error: f64,
    /// The mean of what the layer pays in a year, in money.
    expected_loss: f64,
    /// Its absolute error, in money.
    expected_loss_abs_error: f64,
    /// The probability that all the cover is used; 0 if it is unlimited.
    exhaustion_probability: f64,
    /// That probability's absolute error.
    exhaustion_probability_abs_error: f64,
    /// What ran.
    method: MethodUsed,
    /// What limits how far the result can be trusted.
    warnings: Vec<Warning>,
}

impl Calculation for LayerRequest {
    type Reply = LayerReply;
    const PATH: &'static str = "/v1/aggregate/layer";
    const SUMMARY: &'static str = "What is a layer with reinstatements worth?";
    const EXAMPLE: &'static str = include_str!("../../../../examples/aggregate-layer.json");

    fn lane(&self) -> Lane {
        Lane::Heavy
    }

    fn run(self, Context { budget, .. }: &Context<'_>) -> Result<LayerReply, Failure> {
        let layer = Layer::new(self.attachment, self.limit, self.aggregate_deductible, self.reinstatements)?;
        let price = layer.price(lines(self.losses, budget)?, self.method.tolerance(), budget)?;
        Ok(LayerReply {
            premium: price.premium.value,
            abs_error: price.premium.error,
            expected_loss: price.expected_loss.value,
            expected_loss_abs_error: price.expected_loss.error,
            exhaustion_probability: price.exhaustion.value,
            exhaustion_probability_abs_error: price.exhaustion.error,
            method: self.method.used(price.step),
            warnings: price.warnings,
        })
    }
}
