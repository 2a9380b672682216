//! The distribution of a size on the wire.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::api::decode::packed;
use crate::budget::Budget;
use crate::error::{Result, Within};
use crate::insurance::model::Size;

/// The distribution of a claim, in money, or of a wait, in years.
#[derive(Deserialize, Serialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
#[schema(no_recursion)]
pub(super) enum SizeDistribution {
    /// Give `mean` or `rate`.
    Exponential {
        /// The mean, in the size's unit.
        #[schema(exclusive_minimum = 0)]
        #[serde(skip_serializing_if = "Option::is_none")]
        mean: Option<f64>,
        /// One over the mean.
        #[schema(exclusive_minimum = 0)]
        #[serde(skip_serializing_if = "Option::is_none")]
        rate: Option<f64>,
    },
    /// Erlang, when the shape is a whole number.
    Gamma {
        /// A pure number.
        #[schema(minimum = 1e-8, maximum = 1e7)]
        shape: f64,
        /// The shape over the mean, per unit of size.
        #[schema(exclusive_minimum = 0)]
        rate: f64,
    },
    /// The logarithm of the size is normal.
    Lognormal {
        /// The mean of the logarithm of the size.
        meanlog: f64,
        /// The standard deviation of the logarithm; a pure number.
        #[schema(minimum = 1e-6)]
        sdlog: f64,
    },
    /// The tail is exp(−(x/scale)^shape).
    Weibull {
        /// A pure number; below 1 the tail is heavy.
        #[schema(exclusive_minimum = 0, maximum = 1e6)]
        shape: f64,
        /// In the size's unit.
        #[schema(exclusive_minimum = 0)]
        scale: f64,
    },
    /// The tail is (scale/(scale + x))^shape.
    Pareto {
        /// A pure number; moments of this order and above are infinite.
        #[schema(exclusive_minimum = 0)]
        shape: f64,
        /// In the size's unit.
        #[schema(exclusive_minimum = 0)]
        scale: f64,
    },
    /// The tail is (1 + (x/scale)^shape2)^(−shape1).
    Burr {
        /// A pure number; moments of order shape1·shape2 and above are infinite.
        #[schema(exclusive_minimum = 0)]
        shape1: f64,
        /// A pure number; at 1 the size is Pareto.
        #[schema(exclusive_minimum = 0, maximum = 1e6)]
        shape2: f64,
        /// In the size's unit.
        #[schema(exclusive_minimum = 0)]
        scale: f64,
    },
    /// The tail is (1 + shape·x/scale)^(−1/shape).
    GeneralizedPareto {
        /// A pure number. Above 0 the tail is a power, at 0 exponential, and below 0 it ends at −scale/shape.
        #[schema(minimum = -100)]
        shape: f64,
        /// In the size's unit.
        #[schema(exclusive_minimum = 0)]
        scale: f64,
    },
    /// The time that a Markov chain takes to leave its states.
    PhaseType {
        /// The probability of starting in each state.
        #[schema(min_items = 1, max_items = 100)]
        initial: Vec<f64>,
        /// The rates of moving between states, row by row, per unit of size.
        generator: Vec<Vec<f64>>,
    },
    /// Always the same.
    Constant {
        /// In the size's unit.
        #[schema(minimum = 0)]
        value: f64,
    },
    /// Even between two values.
    Uniform {
        /// The least value, in the size's unit.
        #[schema(minimum = 0)]
        min: f64,
        /// The greatest value, in the size's unit.
        #[schema(exclusive_minimum = 0)]
        max: f64,
    },
    /// Each of some values, equally likely unless they have weights.
    Empirical {
        /// In the size's unit.
        #[schema(min_items = 1, extensions(("x-packed" = json!(true))))]
        #[serde(deserialize_with = "packed::numbers")]
        values: Vec<f64>,
        /// One for each value, in proportion to its probability.
        #[schema(extensions(("x-packed" = json!(true))))]
        #[serde(default, deserialize_with = "packed::optional_numbers", skip_serializing_if = "Option::is_none")]
        weights: Option<Vec<f64>>,
    },
    /// One of several sizes, picked at random.
    Mixture {
        /// The probability of each component; they sum to 1.
        #[schema(min_items = 1)]
        weights: Vec<f64>,
        /// The sizes to pick from.
        #[schema(min_items = 1, max_items = 256)]
        components: Vec<SizeDistribution>,
    },
    /// A size plus a constant.
    Shifted {
        /// The constant, in the size's unit.
        #[schema(minimum = 0)]
        by: f64,
        /// The size before the shift.
        size: Box<SizeDistribution>,
    },
    /// The lesser of a size and a limit, as under an excess-of-loss retention.
    Capped {
        /// The limit, in the size's unit.
        #[schema(exclusive_minimum = 0)]
        limit: f64,
        /// The size before the cap.
        size: Box<SizeDistribution>,
    },
    /// A size, given that it lies between two values, both included.
    Truncated {
        /// The least value, in the size's unit; 0 by default.
        #[schema(minimum = 0)]
        #[serde(skip_serializing_if = "Option::is_none")]
        min: Option<f64>,
        /// The greatest value, in the size's unit; none by default.
        #[schema(exclusive_minimum = 0)]
        #[serde(skip_serializing_if = "Option::is_none")]
        max: Option<f64>,
        /// The size without the condition.
        size: Box<SizeDistribution>,
    },
    /// What a layer pays on a size: its excess over the attachment, up to the limit. A smaller size counts as 0.
    Layer {
        /// Where the layer starts, in the size's unit.
        #[schema(minimum = 0)]
        attachment: f64,
        /// The most that it pays, in the size's unit; no limit by default.
        #[schema(exclusive_minimum = 0)]
        #[serde(skip_serializing_if = "Option::is_none")]
        limit: Option<f64>,
        /// The size from the ground up.
        size: Box<SizeDistribution>,
    },
    /// A size times a constant, as under a quota share or inflation.
    Scaled {
        /// The constant; a pure number.
        #[schema(exclusive_minimum = 0)]
        factor: f64,
        /// The size before scaling.
        size: Box<SizeDistribution>,
    },
}

impl SizeDistribution {
    /// Whether it is smooth and has few parameters, so that it is tabulated and inverted in a few milliseconds.
    pub fn is_simple(&self) -> bool {
        match self {
            Self::Exponential { .. }
            | Self::Gamma { shape: ..=20.0, .. }
            | Self::Lognormal { .. }
            | Self::Weibull { .. } => true,
            Self::Pareto { .. } | Self::Burr { .. } | Self::GeneralizedPareto { shape: 0.0.., .. } => true,
            Self::PhaseType { initial, .. } => initial.len() <= 10,
            Self::Scaled { size, .. } => size.is_simple(),
            Self::Mixture { components, .. } => components.len() <= 4 && components.iter().all(Self::is_simple),
            _ => false,
        }
    }

    /// Whether its transform is rational, with so few poles that ruin is a short sum.
    pub fn has_few_phases(&self) -> bool {
        match *self {
            Self::Exponential { .. } => true,
            Self::Gamma { shape, .. } => shape <= 12.0 && shape.fract() == 0.0,
            Self::Mixture { ref components, .. } => {
                components.len() <= 4 && components.iter().all(|size| matches!(size, Self::Exponential { .. }))
            }
            _ => false,
        }
    }

    /// The size, ready for a model.
    pub fn validate(self, budget: &Budget) -> Result<Size> {
        self.build(budget)?.prepared(budget)
    }

    fn build(self, budget: &Budget) -> Result<Size> {
        match self {
            Self::Exponential { mean, rate } => Size::exponential(mean, rate),
            Self::Gamma { shape, rate } => Size::gamma(shape, rate),
            Self::Lognormal { meanlog, sdlog } => Size::lognormal(meanlog, sdlog),
            Self::Weibull { shape, scale } => Size::weibull(shape, scale),
            Self::Pareto { shape, scale } => Size::pareto(shape, scale),
            Self::Burr { shape1, shape2, scale } => Size::burr(shape1, shape2, scale),
            Self::GeneralizedPareto { shape, scale } => Size::generalized_pareto(shape, scale),
            Self::PhaseType { initial, generator } => Size::phase_type(&initial, &generator),
            Self::Constant { value } => Size::constant(value),
            Self::Uniform { min, max } => Size::uniform(min, max),
            Self::Empirical { values, weights } => {
                budget.reserve_more(values.len() * Size::ATOM_BYTES)?;
                Size::empirical(values, weights, &budget.limits)
            }
            Self::Mixture { weights, components } => {
                let build = |(index, size): (usize, Self)| {
                    budget.check()?;
                    size.build(budget).within_item("components", index)
                };
                Size::mixture(&weights, components.into_iter().enumerate().map(build).collect::<Result<_>>()?)
            }
            Self::Shifted { by, size } => size.build(budget).within("size")?.shifted(by),
            Self::Capped { limit, size } => size.build(budget).within("size")?.capped(limit),
            Self::Truncated { min, max, size } => size.build(budget).within("size")?.truncated(min, max, budget),
            Self::Layer { attachment, limit, size } => {
                size.build(budget).within("size")?.layer(attachment, limit, budget)
            }
            Self::Scaled { factor, size } => size.build(budget).within("size")?.scaled(factor),
        }
    }
}
