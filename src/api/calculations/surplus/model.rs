//! The surplus model on the wire.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::api::calculations::size::SizeDistribution;
use crate::budget::Budget;
use crate::error::{Error, Result, Within, require};
use crate::insurance::model::{Gains, Loss, Model, Premium};

/// X(t) = capital + drift·t + volatility·B(t) − losses + gains.
#[derive(Deserialize, ToSchema)]
pub(in crate::api::calculations) struct SurplusModel {
    /// Income, in money a year. Give this or `loading`.
    drift: Option<f64>,
    /// Sets the drift to (1 + loading) times the mean losses in a year; a decimal.
    loading: Option<f64>,
    /// Of the Brownian motion, in money per square root of a year.
    #[serde(default)]
    #[schema(minimum = 0, default = 0)]
    volatility: f64,
    /// Streams of losses, independent of each other.
    #[serde(default)]
    #[schema(max_items = 64)]
    losses: Vec<SurplusLoss>,
    /// Upward jumps.
    gains: Option<SurplusGains>,
}

/// Poisson arrivals of exponential upward jumps.
#[derive(Deserialize, ToSchema)]
struct SurplusGains {
    /// Gains a year.
    #[schema(minimum = 0)]
    rate: f64,
    /// The mean gain, in money.
    #[schema(exclusive_minimum = 0)]
    mean: f64,
}

/// A stream of losses.
#[derive(Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
enum SurplusLoss {
    /// Independent claims that arrive as a Poisson process.
    CompoundPoisson {
        /// Claims a year.
        #[schema(minimum = 0)]
        rate: f64,
        /// The size of a claim, in money.
        size: SizeDistribution,
    },
    /// A year's total is gamma distributed.
    GammaProcess {
        /// The shape of a year's total; a pure number.
        #[schema(exclusive_minimum = 0)]
        shape: f64,
        /// The rate of a year's total, per unit of money.
        #[schema(exclusive_minimum = 0)]
        rate: f64,
    },
    /// A year's total is inverse Gaussian.
    InverseGaussianProcess {
        /// The mean of a year's total, in money.
        #[schema(exclusive_minimum = 0)]
        mean: f64,
        /// The shape of a year's total, in money.
        #[schema(exclusive_minimum = 0)]
        shape: f64,
    },
    /// A stable process with downward jumps and mean zero, which adds (scale·s)^alpha to the Laplace exponent.
    Stable {
        /// The index of stability; a pure number.
        #[schema(exclusive_minimum = 1, exclusive_maximum = 2)]
        alpha: f64,
        /// The scale of a year's change, in money.
        #[schema(exclusive_minimum = 0)]
        scale: f64,
    },
    /// Claims with independent waits between them. It must be the only loss, with no volatility or gains.
    Renewal {
        /// The wait before each claim, in years.
        wait: SizeDistribution,
        /// The size of a claim, in money.
        size: SizeDistribution,
    },
}

/// The premium, from the two fields of which exactly one must be given.
pub(super) fn premium(drift: Option<f64>, loading: Option<f64>) -> Result<Premium> {
    match (drift, loading) {
        (Some(drift), None) => Ok(Premium::Drift(drift)),
        (None, Some(loading)) => Ok(Premium::Loading(loading)),
        (None, None) => Err(Error::invalid("drift", "give drift or loading")),
        (Some(_), Some(_)) => Err(Error::invalid("loading", "give drift or loading, not both")),
    }
}

impl SurplusModel {
    /// The model of a request that holds it at `/model`.
    pub fn validate(self, budget: &Budget) -> Result<Model> {
        self.build(budget).within("model")
    }

    fn build(self, budget: &Budget) -> Result<Model> {
        let premium = premium(self.drift, self.loading)?;
        let gains = self.gains.filter(|gains| gains.rate > 0.0).map(|SurplusGains { rate, mean }| Gains { rate, mean });
        let (count, mut losses) = (self.losses.len(), Vec::new());
        for (index, loss) in self.losses.into_iter().enumerate() {
            let prepare = |size: SizeDistribution, field: &str| {
                let size = size.build(budget).and_then(|size| size.prepared(budget));
                size.map_err(|error| error.within(&format!("losses[{index}].{field}")))
            };
            losses.push(match loss {
                SurplusLoss::CompoundPoisson { rate, size } => match prepare(size, "size")? {
                    size if rate > 0.0 => Loss::CompoundPoisson { rate, size },
                    _ => continue,
                },
                SurplusLoss::GammaProcess { shape, rate } => Loss::GammaProcess { shape, rate },
                SurplusLoss::InverseGaussianProcess { mean, shape } => Loss::inverse_gaussian(mean, shape),
                SurplusLoss::Stable { alpha, scale } => Loss::Stable { alpha, scale },
                SurplusLoss::Renewal { wait, size } => {
                    require(count == 1, "losses", "a renewal loss must be the only loss")?;
                    require(self.volatility == 0.0, "volatility", "must be 0 with a renewal loss")?;
                    require(gains.is_none(), "gains", "cannot be given with a renewal loss")?;
                    return Model::renewal(premium, prepare(wait, "wait")?, prepare(size, "size")?);
                }
            });
        }
        Model::levy(premium, self.volatility, losses, gains)
    }

    /// Whether every size is exponential or gamma, which makes the model cheap to prepare and transform.
    pub fn is_simple(&self) -> bool {
        let is_simple = |loss: &SurplusLoss| match loss {
            SurplusLoss::CompoundPoisson { size, .. } => size.is_simple(),
            SurplusLoss::Renewal { .. } => false,
            _ => true,
        };
        self.losses.len() <= 4 && self.losses.iter().all(is_simple)
    }
}
