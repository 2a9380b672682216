//! What the two swap routes share.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::api::calculations::credit::wire::{CreditParty, ZeroCurve};
use crate::api::wire::{DEFAULT_TOLERANCE, MethodUsed};
use crate::bank::market::models::HullWhite;
use crate::bank::pricers::exposure::{self, Defaults, Engine, Method, NettingSet, Solved};
use crate::bank::products::{self, Side, Swap};
use crate::budget::Budget;
use crate::error::{Result, Within};
use crate::numerics::simulation::Effort;

/// How the short rate moves.
#[derive(Debug, Clone, Copy, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(super) enum SwapRateModel {
    /// A normal, mean-reverting short rate, fitted to the curve.
    HullWhite {
        /// The speed of mean reversion, a year; 0 is the Ho–Lee model.
        #[schema(minimum = -1, maximum = 100)]
        mean_reversion: f64,
        /// The volatility of the rate itself, a square root of a year: 0.01 is 100 basis points.
        #[schema(minimum = 0, maximum = 1)]
        volatility: f64,
    },
}

/// When a default is settled.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum DefaultTiming {
    /// When it happens.
    #[default]
    Continuous,
    /// Just after the next payment of any swap in the set.
    PeriodEnd,
}

/// Our side of a swap.
#[derive(Debug, Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum SwapSide {
    /// We pay the fixed rate.
    Payer,
    /// We receive the fixed rate.
    Receiver,
}

/// A swap whose legs pay on the same dates, counted back from maturity. The floating rate is fixed at the start of
/// each period and paid at its end.
#[derive(Debug, Clone, Deserialize, ToSchema)]
pub(super) struct SwapTerms {
    /// Whether we pay or receive the fixed rate.
    side: SwapSide,
    /// In money.
    #[schema(exclusive_minimum = 0)]
    notional: f64,
    /// Simple interest, a year. Required, except for the swap that is solved for.
    #[schema(minimum = -100, maximum = 100)]
    fixed_rate: Option<f64>,
    /// The last payment, in years from today.
    #[schema(exclusive_minimum = 0, maximum = 100)]
    maturity: f64,
    /// Payments a year on each leg.
    #[schema(minimum = 1, maximum = 365)]
    payments_per_year: u32,
    /// The start of the first period, in years from today; negative for a running swap.
    #[serde(default)]
    #[schema(minimum = -100, maximum = 100, default = 0)]
    start: f64,
    /// The floating rate of the period now running, as simple interest a year. A running swap needs it.
    #[schema(minimum = -100, maximum = 100)]
    current_fixing: Option<f64>,
}

impl SwapTerms {
    /// About how many payments are to come.
    pub fn payments(&self) -> f64 {
        self.maturity * f64::from(self.payments_per_year)
    }

    fn build(&self, is_solved_for: bool) -> Result<Swap> {
        let Self { side, notional, fixed_rate, maturity, payments_per_year, start, current_fixing } = *self;
        let side = match side {
            SwapSide::Payer => Side::Payer,
            SwapSide::Receiver => Side::Receiver,
        };
        let terms =
            products::SwapTerms { side, notional, fixed_rate, start, maturity, payments_per_year, current_fixing };
        Swap::new(terms, is_solved_for)
    }
}

/// How to average over the time of default.
#[derive(Debug, Clone, Copy, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(super) enum SwapMethod {
    /// Quadrature, unless the set has so many distinct dates that simulation is much quicker.
    Auto {
        /// The relative error to aim at.
        #[schema(minimum = 1e-14, maximum = 0.1, default = 1e-6)]
        tolerance: Option<f64>,
    },
    /// Quadrature, whatever it costs.
    Quadrature {
        /// The relative error to aim at.
        #[schema(minimum = 1e-14, maximum = 0.1, default = 1e-6)]
        tolerance: Option<f64>,
    },
    /// Simulation of the time of default and of the past fixings.
    MonteCarlo {
        /// How many paths, rounded up to a multiple of 32; with a tolerance, the most.
        #[schema(minimum = 1)]
        paths: Option<u64>,
        /// The relative half-width of the 95% interval to stop at.
        #[schema(exclusive_minimum = 0, maximum = 1)]
        tolerance: Option<f64>,
        /// The seed of the random numbers.
        #[serde(default)]
        #[schema(minimum = 0, default = 0)]
        seed: u64,
    },
}

impl SwapMethod {
    pub fn build(method: Option<Self>) -> Result<Method> {
        match method.unwrap_or(Self::Auto { tolerance: None }) {
            Self::Auto { tolerance } => Method::auto(tolerance, DEFAULT_TOLERANCE),
            Self::Quadrature { tolerance } => Method::quadrature(tolerance.unwrap_or(DEFAULT_TOLERANCE)),
            Self::MonteCarlo { paths, tolerance, seed } => Method::simulation(Effort { paths, tolerance, seed }),
        }
    }
}

pub(super) fn method_used<T>(solved: &Solved<T>) -> MethodUsed {
    match solved.engine {
        Engine::Quadrature { tolerance } => {
            MethodUsed::deterministic("quadrature", solved.tolerance.unwrap_or(tolerance))
        }
        Engine::Simulation { paths, seed } => MethodUsed::simulated("monte_carlo", paths, seed, solved.tolerance),
    }
}

/// The fields of either request that describe the netting set.
pub(super) struct SetFields<'a> {
    pub curve: &'a ZeroCurve,
    pub model: SwapRateModel,
    pub counterparty: &'a CreditParty,
    pub own: Option<&'a CreditParty>,
    pub swaps: &'a [SwapTerms],
    pub timing: DefaultTiming,
    /// The swap whose fixed rate is not needed.
    pub solved_for: Option<usize>,
}

impl SetFields<'_> {
    pub fn build(&self, budget: &Budget) -> Result<NettingSet> {
        let swap = |(index, terms): (usize, &SwapTerms)| {
            terms.build(self.solved_for == Some(index)).within_item("swaps", index)
        };
        let swaps = self.swaps.iter().enumerate().map(swap).collect::<Result<_>>()?;
        let SwapRateModel::HullWhite { mean_reversion, volatility } = self.model;
        let model = HullWhite::new(mean_reversion, volatility).within("model")?;
        let defaults = Defaults {
            counterparty: self.counterparty.build().within("counterparty")?,
            own: self.own.map(CreditParty::build).transpose().within("own")?,
            timing: match self.timing {
                DefaultTiming::Continuous => exposure::DefaultTiming::Continuous,
                DefaultTiming::PeriodEnd => exposure::DefaultTiming::PeriodEnd,
            },
        };
        NettingSet::new(swaps, self.curve.build().within("curve")?, model, defaults, budget)
    }
}
