//! The surplus model on the wire.

use serde::Deserialize;
use utoipa::ToSchema;

use super::cox;
use crate::api::calculations::credit::wire::CreditIntensity;
use crate::api::calculations::size::SizeDistribution;
use crate::budget::Budget;
use crate::error::{Error, Result, Within};
use crate::insurance::model::{AnyLoss, Gains, Loss, LossStream, Model, Premium, Surplus};

/// X(t) = capital + drift·t + volatility·B(t) − losses + gains + interest·∫X dt.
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
    /// The rate that the surplus earns, continuously compounded, a year. For ruin, capital, penalties and paths.
    #[serde(default)]
    #[schema(minimum = 0, maximum = 1, default = 0)]
    interest: f64,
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
    /// Jumps of size y arrive at a rate in proportion to exp(−rate·y)/y^(1 + alpha). With c the scale and b the rate, it
    /// adds −c^α((b + s)^α − b^α) to the Laplace exponent for α < 1. For α > 1 it has mean zero, and adds
    /// c^α((b + s)^α − b^α − αb^(α − 1)s).
    TemperedStable {
        /// The index of stability, which must differ from 1 by at least 0.002; a pure number.
        #[schema(exclusive_minimum = 0, exclusive_maximum = 2)]
        alpha: f64,
        /// c, in money.
        #[schema(exclusive_minimum = 0)]
        scale: f64,
        /// b, per unit of money. It may be 0 only if alpha is above 1.
        #[schema(minimum = 0)]
        rate: f64,
    },
    /// Poisson arrivals of normal losses. A negative one is a gain. For ruin, capital, penalties and paths, by simulation.
    NormalJumps {
        /// Jumps a year.
        #[schema(minimum = 0)]
        rate: f64,
        /// The mean loss, in money.
        mean: f64,
        /// The standard deviation of a loss, in money.
        #[schema(minimum = 0)]
        std_dev: f64,
    },
    /// Independent claims that arrive at a seasonal or random intensity. For ruin, capital, penalties and paths, by a
    /// horizon and by simulation.
    Cox {
        /// Claims a year, in any form that the credit routes take.
        intensity: CreditIntensity,
        /// The size of a claim, in money.
        size: SizeDistribution,
    },
    /// Claims with independent waits between them. It must be the only loss, with no volatility or gains.
    Renewal {
        /// The wait before each claim, in years.
        wait: SizeDistribution,
        /// The size of a claim, in money.
        size: SizeDistribution,
    },
}

impl SurplusLoss {
    fn build(self, budget: &Budget) -> Result<AnyLoss> {
        let levy = match self {
            Self::CompoundPoisson { rate, size } => Loss::compound_poisson(rate, size.validate(budget).within("size")?),
            Self::GammaProcess { shape, rate } => Loss::gamma_process(shape, rate),
            Self::InverseGaussianProcess { mean, shape } => Loss::inverse_gaussian(mean, shape),
            Self::Stable { alpha, scale } => Loss::stable(alpha, scale),
            Self::TemperedStable { alpha, scale, rate } => Loss::tempered_stable(alpha, scale, rate),
            Self::NormalJumps { rate, mean, std_dev } => return AnyLoss::normal_jumps(rate, mean, std_dev),
            Self::Cox { intensity, size } => return cox::loss(&intensity, size.validate(budget).within("size")?),
            Self::Renewal { wait, size } => {
                let wait = wait.validate(budget).within("wait")?;
                return Ok(AnyLoss::Classical(LossStream::Renewal {
                    wait,
                    size: size.validate(budget).within("size")?,
                }));
            }
        };
        levy.map(LossStream::Levy).map(AnyLoss::Classical)
    }
}

impl SurplusModel {
    /// The model of a request that holds it at `/model`.
    pub fn validate(self, budget: &Budget) -> Result<Surplus> {
        self.build(budget).map(|built| built.0).within("model")
    }

    /// The same for a route that takes no interest, normal jumps or Cox arrivals. `instead` says what to do about interest.
    pub fn classical(self, instead: &str, budget: &Budget) -> Result<Model> {
        match self.build(budget).within("model")? {
            (_, Some(index)) => {
                let detail = "only ruin, capital, penalties and paths take this loss; here use compound_poisson, with gains for upward jumps";
                Err(Error::unsupported(format!("model.losses[{index}].type"), detail))
            }
            (surplus, None) => surplus.classical().cloned().ok_or_else(|| {
                Error::unsupported("model.interest", format!("this route takes no interest in the model; {instead}"))
            }),
        }
    }

    /// Also gives the first loss that is not classical.
    fn build(self, budget: &Budget) -> Result<(Surplus, Option<usize>)> {
        let premium = Premium::new(self.drift, self.loading)?;
        let gains = self.gains.map(|SurplusGains { rate, mean }| Gains::new(rate, mean)).transpose().within("gains")?;
        let losses = (0..).zip(self.losses).map(|(index, loss)| loss.build(budget).within_item("losses", index));
        let losses: Vec<AnyLoss> = losses.collect::<Result<_>>()?;
        let unusual = losses.iter().position(|loss| !matches!(loss, AnyLoss::Classical(_)));
        Ok((Surplus::new(premium, self.volatility, losses, gains, self.interest)?, unusual))
    }

    /// Whether ruin for ever is a short sum of exponentials.
    pub fn has_formula(&self) -> bool {
        match &self.losses[..] {
            [SurplusLoss::CompoundPoisson { size, .. }] => size.has_few_phases(),
            others => others.is_empty(),
        }
    }

    /// Whether the model is cheap to prepare and transform.
    pub fn is_simple(&self) -> bool {
        let is_simple = |loss: &SurplusLoss| match loss {
            SurplusLoss::CompoundPoisson { size, .. } => size.is_simple(),
            SurplusLoss::GammaProcess { .. }
            | SurplusLoss::InverseGaussianProcess { .. }
            | SurplusLoss::Stable { .. } => true,
            _ => false,
        };
        self.interest == 0.0 && self.losses.len() <= 4 && self.losses.iter().all(is_simple)
    }
}
