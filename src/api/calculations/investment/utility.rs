//! `POST /v1/investment/utility`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::market::InvestmentMarket;
use crate::api::Failure;
use crate::api::calculation::{Calculation, Chart, Context, Lane};
use crate::api::calculations::surplus::SurplusModel;
use crate::api::wire::{DEFAULT_TOLERANCE, MethodUsed};
use crate::error::{Result, Warning, Within};
use crate::insurance::investment::{Fund, Holding, Investor, Optimum, Simulated, Simulation, Tolerance, Trial};
use crate::numerics::Estimate;
use crate::numerics::simulation::Effort;

/// An insurer that maximises the mean of −e^(−γ·wealth)/γ at a horizon. It may borrow and sell short.
#[derive(Deserialize, ToSchema)]
pub(super) struct InvestmentUtilityRequest {
    /// The insurance business. Its losses must be light-tailed.
    model: SurplusModel,
    /// What it can invest in.
    market: InvestmentMarket,
    /// Wealth now, in money.
    #[schema(minimum = 0)]
    capital: f64,
    /// In years.
    #[schema(minimum = 1e-9, maximum = 1000)]
    horizon: f64,
    /// γ, for each unit of money.
    #[schema(exclusive_minimum = 0)]
    risk_aversion: f64,
    /// How to calculate; `auto` unless given.
    method: Option<InvestmentUtilityMethod>,
}

/// Whether to simulate the strategy as well as to calculate it.
#[derive(Debug, Clone, Copy, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
enum InvestmentUtilityMethod {
    /// A closed form, a partial differential equation or a Riccati system, as the market needs.
    Auto {
        /// The relative error to aim at.
        #[schema(minimum = 1e-14, maximum = 0.1, default = 1e-6)]
        tolerance: Option<f64>,
    },
    /// The same, and then a simulation of wealth under the strategy.
    MonteCarlo {
        /// How many paths; with a tolerance, the most.
        #[schema(minimum = 2)]
        paths: Option<u64>,
        /// The relative half-width of the expected utility's 95% interval to stop at.
        #[schema(exclusive_minimum = 0, maximum = 1)]
        tolerance: Option<f64>,
        /// The seed of the random numbers.
        #[serde(default)]
        #[schema(minimum = 0, default = 0)]
        seed: u64,
        /// Time steps in a path; chosen from the speed of the market unless given.
        #[schema(minimum = 1, maximum = 100_000)]
        steps: Option<u32>,
        /// Simulates holding this multiple of the best amount.
        #[schema(minimum = -100, maximum = 100, default = 1)]
        amount_multiple: Option<f64>,
    },
}

/// The best strategy and its worth.
#[derive(Debug, Serialize, ToSchema)]
pub(super) struct InvestmentUtilityReply {
    /// The money to hold in risky assets now; negative for a short position.
    amount: f64,
    /// In a `multi_asset` market, the money to hold in each asset now. They keep these proportions at all times.
    #[serde(skip_serializing_if = "Option::is_none")]
    amounts: Option<Vec<f64>>,
    /// The sure wealth at the horizon that is as good as following the strategy, in money.
    certainty_equivalent: f64,
    /// Its absolute error, in money.
    abs_error: f64,
    /// The utility of that wealth, in money. It is 0 if too small for a double, and null if too large.
    expected_utility: Option<f64>,
    /// The certainty equivalent with nothing in the risky asset, in money; null if it is minus infinity.
    certainty_equivalent_without_investment: Option<f64>,
    /// What investing adds to the certainty equivalent, in money; null if it is infinite.
    investment_gain: Option<f64>,
    /// An upper bound on the probability of ruin before the horizon under the strategy; null where none is known.
    ruin_bound: Option<f64>,
    /// With `monte_carlo`, what the simulation gave. No other field is simulated.
    #[serde(skip_serializing_if = "Option::is_none")]
    simulation: Option<SimulatedWealth>,
    /// The strategy at 11 times, and where there is a factor at 5 values about the one expected.
    points: Vec<StrategyPoint>,
    /// What ran.
    method: MethodUsed,
    /// What limits the result.
    warnings: Vec<Warning>,
}

/// The best amount at one time and one value of the factor. It does not depend on wealth.
#[derive(Debug, Serialize, ToSchema)]
struct StrategyPoint {
    /// In years.
    time: f64,
    /// The value of the factor; null in a market that has none.
    factor: Option<f64>,
    /// How far that value is above the one expected for this time; a pure number.
    factor_offset: f64,
    /// The money to hold in the risky asset; negative for a short position.
    amount: f64,
    /// Its absolute error, in money.
    abs_error: f64,
}

/// A simulated number.
#[derive(Debug, Serialize, ToSchema)]
struct SimulatedFigure {
    /// The estimate, in the unit of its field.
    value: f64,
    /// The half-width of a 95% interval, with an allowance for the time step, in the same unit.
    abs_error: f64,
    /// The standard error, in the same unit.
    std_error: f64,
}

/// What the simulated paths of wealth gave.
#[derive(Debug, Serialize, ToSchema)]
struct SimulatedWealth {
    /// In money. Null if every path's utility is beyond the range of a double.
    certainty_equivalent: Option<SimulatedFigure>,
    /// The mean utility, in money. Null if it is beyond the range of a double.
    expected_utility: Option<SimulatedFigure>,
    /// The probability that wealth falls below 0 before the horizon.
    ruin_probability: SimulatedFigure,
    /// How many paths ran.
    paths: u64,
    /// How many time steps each took, beside its jumps.
    steps: u32,
}

impl Calculation for InvestmentUtilityRequest {
    type Reply = InvestmentUtilityReply;
    const PATH: &'static str = "/v1/investment/utility";
    const SUMMARY: &'static str = "How much should an insurer with exponential utility hold in a risky asset?";
    const EXAMPLE: &'static str = include_str!("../../../../examples/investment-utility.json");
    const CHART: Option<Chart> = Some(Chart { x: "time", y: &["amount"], group: Some("factor_offset"), band: None });

    fn lane(&self) -> Lane {
        let is_closed_form = matches!(self.market, InvestmentMarket::BlackScholes { .. }) && self.model.is_simple();
        let is_simulated = matches!(self.method, Some(InvestmentUtilityMethod::MonteCarlo { .. }));
        if is_closed_form && !is_simulated { Lane::Quick } else { Lane::Heavy }
    }

    fn run(self, context: &Context<'_>) -> Result<Self::Reply, Failure> {
        let Self { capital, horizon, risk_aversion, .. } = self;
        let (model, fund) =
            (self.model.classical("give it as market.rate", context.budget)?, self.market.validate(context.budget)?);
        let investor = Investor::new(model, fund.market, capital, horizon, risk_aversion)?;
        let reply = |method, optimum| reply(&investor, &fund, self.market.is_listed(), method, optimum);
        match self.method.unwrap_or(InvestmentUtilityMethod::Auto { tolerance: None }) {
            InvestmentUtilityMethod::Auto { tolerance } => {
                let tolerance = tolerance.unwrap_or(DEFAULT_TOLERANCE);
                let optimum = investor.optimum(Tolerance::new(tolerance).within("method")?, context.budget)?;
                Ok(reply(MethodUsed::deterministic(optimum.method, tolerance), optimum))
            }
            InvestmentUtilityMethod::MonteCarlo { paths, tolerance, seed, steps, amount_multiple } => {
                let (effort, amount_multiple) = (Effort { paths, tolerance, seed }, amount_multiple.unwrap_or(1.0));
                let trial = Trial::new(effort, amount_multiple, steps).within("method")?;
                let mut optimum = investor.optimum(Tolerance::new(DEFAULT_TOLERANCE)?, context.budget)?;
                let (wealth, warnings) = investor.simulate(&optimum, trial, context.budget)?;
                optimum.warnings.extend(warnings);
                let method = MethodUsed::simulated("monte_carlo", wealth.paths, seed, tolerance)
                    .with("steps", wealth.steps)
                    .with("amount_multiple", amount_multiple)
                    .with("strategy", optimum.method);
                Ok(InvestmentUtilityReply { simulation: Some(wealth.into()), ..reply(method, optimum) })
            }
        }
    }
}

fn reply(
    investor: &Investor,
    fund: &Fund,
    is_listed: bool,
    method: MethodUsed,
    optimum: Optimum,
) -> InvestmentUtilityReply {
    let (certainty_equivalent_without_investment, investment_gain) = optimum.uninvested.unzip();
    InvestmentUtilityReply {
        amount: fund.total(Estimate::exact(optimum.amount)).value,
        amounts: is_listed.then(|| fund.amounts(optimum.amount)),
        certainty_equivalent: optimum.certainty_equivalent.value,
        abs_error: optimum.certainty_equivalent.error,
        expected_utility: optimum.expected_utility,
        certainty_equivalent_without_investment,
        investment_gain,
        ruin_bound: investor.ruin_bound(),
        simulation: None,
        points: optimum
            .points
            .into_iter()
            .map(|point| Holding { amount: fund.total(point.amount), ..point }.into())
            .collect(),
        method,
        warnings: optimum.warnings.into_iter().chain(optimum.out_of_range).collect(),
    }
}

impl From<Holding> for StrategyPoint {
    fn from(Holding { time, factor, factor_offset, amount }: Holding) -> Self {
        Self { time, factor, factor_offset, amount: amount.value, abs_error: amount.error }
    }
}

impl From<Simulated> for SimulatedFigure {
    fn from(Simulated { value, abs_error, std_error }: Simulated) -> Self {
        Self { value, abs_error, std_error }
    }
}

impl From<Simulation> for SimulatedWealth {
    fn from(simulation: Simulation) -> Self {
        Self {
            certainty_equivalent: simulation.certainty_equivalent.map(Into::into),
            expected_utility: simulation.expected_utility.map(Into::into),
            ruin_probability: simulation.ruin_probability.into(),
            paths: simulation.paths,
            steps: simulation.steps,
        }
    }
}
