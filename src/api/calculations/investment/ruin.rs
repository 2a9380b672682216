//! `POST /v1/investment/ruin`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::market::InvestmentMarket;
use crate::api::Failure;
use crate::api::calculation::{Calculation, Chart, Context, Lane};
use crate::api::calculations::surplus::{SurplusModel, capitals};
use crate::api::wire::{DEFAULT_TOLERANCE, Grid, MethodUsed};
use crate::error::{Result, Warning, Within};
use crate::insurance::investment::{Jumps, LeastRuin, Outlook, Strategy, Tolerance};
use crate::numerics::Estimate;

/// An insurer that invests so as to make ruin least likely.
#[derive(Deserialize, ToSchema)]
pub(super) struct InvestmentRuinRequest {
    /// The insurance business.
    model: SurplusModel,
    /// What it can invest in. It must be `black_scholes` or `multi_asset`.
    market: InvestmentMarket,
    /// Wealth now, in money.
    capital: Grid,
    /// Ruin is a fall below this, in money.
    #[serde(default)]
    #[schema(default = 0)]
    level: f64,
    /// If false, the amount in the risky asset stays between 0 and the capital.
    #[schema(default = true)]
    borrowing: Option<bool>,
    /// Counts only ruin before wealth first reaches this, in money.
    #[schema(exclusive_minimum = 0)]
    goal: Option<f64>,
    /// Weights ruin at time t by e^(−discount·t); a rate a year.
    #[serde(default)]
    #[schema(minimum = 0, default = 0)]
    discount: f64,
    /// How to calculate; `auto` unless given.
    method: Option<InvestmentRuinMethod>,
}

/// How to find the least probability.
#[derive(Debug, Clone, Copy, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
enum InvestmentRuinMethod {
    /// `galerkin` wherever it can serve the model, and else `diffusion` with a warning.
    Auto {
        /// The relative error to aim at.
        #[schema(minimum = 1e-14, maximum = 0.1, default = 1e-6)]
        tolerance: Option<f64>,
    },
    /// Keeps claims as claims, and solves Hipp and Plum's equation. It needs Poisson arrivals.
    Galerkin {
        /// The relative error to aim at.
        #[schema(minimum = 1e-14, maximum = 0.1, default = 1e-6)]
        tolerance: Option<f64>,
    },
    /// Replaces jumps by a Brownian motion with their mean and variance. `abs_error` leaves out the error of that.
    Diffusion {
        /// The relative error to aim at.
        #[schema(minimum = 1e-14, maximum = 0.1, default = 1e-6)]
        tolerance: Option<f64>,
    },
}

/// The best amount and the least probability of ruin.
#[derive(Debug, Serialize, ToSchema)]
pub(super) struct InvestmentRuinReply {
    /// One row for each capital, in the request's order.
    points: Vec<LeastRuinPoint>,
    /// What ran.
    method: MethodUsed,
    /// What limits the result.
    warnings: Vec<Warning>,
}

/// The best strategy at one capital.
#[derive(Debug, Serialize, ToSchema)]
struct LeastRuinPoint {
    /// In money.
    capital: f64,
    /// The money to hold in risky assets at this capital; negative for a short position.
    amount: f64,
    /// In a `multi_asset` market, the money to hold in each asset.
    #[serde(skip_serializing_if = "Option::is_none")]
    amounts: Option<Vec<f64>>,
    /// The least probability of ruin; with a discount, the least mean discount factor at ruin.
    probability: f64,
    /// The absolute error of `probability`.
    abs_error: f64,
    /// The same with nothing in the risky asset. Capital still earns interest.
    probability_without_investment: f64,
}

impl Calculation for InvestmentRuinRequest {
    type Reply = InvestmentRuinReply;
    const PATH: &'static str = "/v1/investment/ruin";
    const SUMMARY: &'static str = "How much should an insurer hold in a risky asset to make ruin least likely?";
    const EXAMPLE: &'static str = include_str!("../../../../examples/investment-ruin.json");
    const CHART: Option<Chart> =
        Some(Chart { x: "capital", y: &["probability", "probability_without_investment"], group: None, band: None });

    fn lane(&self) -> Lane {
        Lane::Heavy
    }

    fn run(self, context: &Context<'_>) -> Result<Self::Reply, Failure> {
        let capitals = capitals(&self.capital, self.level, context.budget)?;
        let (jumps, asked) = match self.method.unwrap_or(InvestmentRuinMethod::Auto { tolerance: None }) {
            InvestmentRuinMethod::Auto { tolerance } => (Jumps::KeptIfPossible, tolerance),
            InvestmentRuinMethod::Galerkin { tolerance } => (Jumps::Kept, tolerance),
            InvestmentRuinMethod::Diffusion { tolerance } => (Jumps::Replaced, tolerance),
        };
        let asked = asked.unwrap_or(DEFAULT_TOLERANCE);
        let tolerance = Tolerance::new(asked).within("method")?;
        let (model, fund) =
            (self.model.classical("give it as market.rate", context.budget)?, self.market.validate(context.budget)?);
        let borrowing = self.borrowing.unwrap_or(true);
        if self.market.is_listed() {
            context.budget.afford_points(capitals.len() * fund.amounts(0.0).len() / 20, "capital")?;
        }
        let problem = LeastRuin::of_fund(model, &fund, borrowing, self.goal, self.discount)?.above(self.level)?;
        let Strategy { outlooks, method, warnings } =
            problem.solve(&capitals, jumps, tolerance, context.budget).map_err(|error| self.market.renamed(error))?;
        let point = |Outlook { capital, amount, probability, uninvested }| LeastRuinPoint {
            capital,
            amount: fund.total(Estimate::exact(amount)).value,
            amounts: self.market.is_listed().then(|| fund.amounts(amount)),
            probability: probability.value,
            abs_error: probability.error,
            probability_without_investment: uninvested.value,
        };
        let points = outlooks.into_iter().map(point).collect();
        Ok(InvestmentRuinReply { points, method: MethodUsed::deterministic(method, asked), warnings })
    }
}
