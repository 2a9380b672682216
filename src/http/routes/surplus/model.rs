//! The surplus model on the wire.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::budget::Budget;
use crate::error::{Error, Result, Within, require};
use crate::surplus::{Gains, Loss, Model, PhaseType, Premium, Size};

/// X(t) = capital + drift·t + volatility·B(t) − losses + gains.
#[derive(Deserialize, ToSchema)]
pub(in crate::http::routes) struct SurplusModel {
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

/// The distribution of a claim, in money, or of a wait, in years.
#[derive(Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
#[schema(no_recursion)]
enum SizeDistribution {
    /// Give `mean` or `rate`.
    Exponential {
        /// The mean, in the size's unit.
        #[schema(exclusive_minimum = 0)]
        mean: Option<f64>,
        /// One over the mean.
        #[schema(exclusive_minimum = 0)]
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
    /// Each of some values, equally likely.
    Empirical {
        /// In the size's unit.
        #[schema(min_items = 1)]
        values: Vec<f64>,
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
}

/// The premium, from the two fields of which exactly one must be given.
pub(super) fn premium(drift: Option<f64>, loading: Option<f64>) -> Result<Premium> {
    match (drift, loading) {
        (Some(drift), None) => Ok(Premium::Drift(drift)),
        (None, Some(loading)) => Ok(Premium::Loading(loading)),
        (None, None) => Err(Error::invalid("/drift", "give drift or loading")),
        (Some(_), Some(_)) => Err(Error::invalid("/loading", "give drift or loading, not both")),
    }
}

impl SurplusModel {
    /// The model of a request that holds it at `/model`.
    pub fn validate(self, budget: &Budget) -> Result<Model> {
        self.build(budget).within("/model")
    }

    fn build(self, budget: &Budget) -> Result<Model> {
        let premium = premium(self.drift, self.loading)?;
        let gains = self.gains.filter(|gains| gains.rate > 0.0).map(|SurplusGains { rate, mean }| Gains { rate, mean });
        let (count, mut losses) = (self.losses.len(), Vec::new());
        for (index, loss) in self.losses.into_iter().enumerate() {
            let prepare = |size: SizeDistribution, field: &str| {
                let size = size.build(budget).and_then(|size| size.prepared(budget));
                size.map_err(|error| error.within(&format!("/losses/{index}/{field}")))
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
                    require(count == 1, "/losses", "a renewal loss must be the only loss")?;
                    require(self.volatility == 0.0, "/volatility", "must be 0 with a renewal loss")?;
                    require(gains.is_none(), "/gains", "cannot be given with a renewal loss")?;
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

impl SizeDistribution {
    fn is_simple(&self) -> bool {
        match self {
            Self::Exponential { .. } | Self::Gamma { shape: ..=20.0, .. } => true,
            Self::Mixture { components, .. } => {
                components.len() <= 4 && components.iter().all(|size| matches!(size, Self::Exponential { .. }))
            }
            _ => false,
        }
    }

    fn build(self, budget: &Budget) -> Result<Size> {
        Ok(match self {
            Self::Exponential { mean: Some(mean), rate: None } => Size::gamma(1.0, 1.0 / mean),
            Self::Exponential { mean: None, rate: Some(rate) } => Size::gamma(1.0, rate),
            Self::Exponential { mean: None, .. } => return Err(Error::invalid("/mean", "give mean or rate")),
            Self::Exponential { .. } => return Err(Error::invalid("/rate", "give mean or rate, not both")),
            Self::Gamma { shape, rate } => Size::gamma(shape, rate),
            Self::Lognormal { meanlog, sdlog } => Size::lognormal(meanlog, sdlog),
            Self::Weibull { shape, scale } => Size::weibull(shape, scale),
            Self::Pareto { shape, scale } => Size::pareto(shape, scale),
            Self::PhaseType { initial, generator } => Size::phase_type(PhaseType::new(&initial, &generator)?),
            Self::Constant { value } => Size::constant(value),
            Self::Uniform { min, max } => {
                require(min <= max, "/max", "must be at least min").map(|()| Size::uniform(min, max))?
            }
            Self::Empirical { values } => {
                if values.len() > budget.limits.max_claims {
                    return Err(Error::limit(
                        "/values",
                        format!("may hold at most {} values", budget.limits.max_claims),
                    ));
                }
                refuse_negative(&values, "/values")?;
                Size::discrete(values.into_iter().map(|value| (value, 1.0)).collect())
            }
            Self::Mixture { weights, components } => {
                refuse_negative(&weights, "/weights")?;
                require(weights.len() == components.len(), "/weights", "must have an entry for each component")?;
                require((weights.iter().sum::<f64>() - 1.0).abs() <= 1e-6, "/weights", "must sum to 1")?;
                let build = |(index, size): (usize, Self)| {
                    budget.check()?;
                    Ok((weights[index], size.build(budget).within(&format!("/components/{index}"))?))
                };
                Size::mixture(components.into_iter().enumerate().map(build).collect::<Result<_>>()?)?
            }
            Self::Shifted { by, size } => size.build(budget).within("/size")?.shifted(by),
            Self::Capped { limit, size } => size.build(budget).within("/size")?.capped(limit),
        })
    }
}

pub(super) fn refuse_negative(values: &[f64], pointer: &str) -> Result<()> {
    match values.iter().position(|&value| value < 0.0) {
        Some(index) => Err(Error::invalid(format!("{pointer}/{index}"), "must be at least 0")),
        None => Ok(()),
    }
}
