//! The strategy that makes ruin least likely when the surplus is a Brownian motion with drift (Browne 1995).

mod control;
mod sweep;

use serde::Serialize;
use utoipa::ToSchema;

use super::market::Market;
use crate::budget::Budget;
use crate::error::{Error, Result, Warning};
use crate::insurance::model::Model;
use crate::numerics::Estimate;
use control::{Control, Holdings};
use sweep::{Objective, Reading};

pub(crate) struct LeastRuin {
    pub model: Model,
    /// A Black–Scholes market.
    pub market: Market,
    /// Whether the amount may leave the range from 0 to the capital.
    pub borrowing: bool,
    /// The capital at which the game is won.
    pub goal: Option<f64>,
    pub discount: f64,
}

/// The best strategy at one capital.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct LeastRuinPoint {
    /// In money.
    capital: f64,
    /// The money to hold in the risky asset at this capital; negative for a short position.
    amount: f64,
    /// The least probability of ruin; with a discount, the least mean discount factor at ruin.
    probability: f64,
    /// The absolute error of `probability`.
    abs_error: f64,
    /// The same with nothing in the risky asset. Capital still earns interest.
    probability_without_investment: f64,
}

impl LeastRuin {
    pub fn solve(
        &self,
        capitals: &[f64],
        tolerance: f64,
        budget: &Budget,
    ) -> Result<(Vec<LeastRuinPoint>, Vec<Warning>)> {
        let mut rising = capitals.to_vec();
        rising.sort_by(f64::total_cmp);
        rising.dedup();
        let objective = Objective { goal: self.goal, discount: self.discount, tolerance };
        let control = self.control(if self.borrowing { Holdings::Any } else { Holdings::WithinCapital })?;
        let invested = objective.solve(&control, &rising, budget)?;
        let uninvested = objective.solve(&self.control(Holdings::Nothing)?, &rising, budget)?;
        let point = |&capital: &f64| {
            let row = rising.partition_point(|&other| other < capital);
            let Reading { probability, risk } = invested[row];
            let amount = risk.ok_or_else(unbounded)? / self.market.volatility(0.0);
            Ok(LeastRuinPoint {
                capital,
                amount: if self.borrowing { amount + 0.0 } else { amount.min(capital) },
                probability: probability.value,
                abs_error: probability.error,
                probability_without_investment: uninvested[row].probability.value,
            })
        };
        let points = capitals.iter().map(point).collect::<Result<_>>()?;
        let probabilities = invested.iter().chain(&uninvested).map(|reading| reading.probability);
        let worst = probabilities.map(Estimate::relative_error).fold(0.0, f64::max);
        let missed = (worst > tolerance).then(|| Warning::tolerance_not_met(tolerance, worst));
        let certain = objective.is_hopeless(&control).then(|| {
            Warning::new(
                "ruin_certain",
                "no strategy escapes ruin in the long run; give a goal or a discount to compare them",
            )
        });
        Ok((points, [self.approximation(), certain, missed].into_iter().flatten().collect()))
    }

    /// Jumps become a Brownian motion with their mean and variance, independent of the asset as they are.
    fn control(&self, holdings: Holdings) -> Result<Control> {
        let (variance, volatility) = (self.model.variance(), self.model.volatility);
        if !variance.is_finite() {
            let detail = "the losses have no finite variance, so they have no diffusion approximation; \
                          put a `capped` size around them, or use a lighter tail";
            return Err(Error::no_solution("model.losses", detail));
        }
        Ok(Control {
            drift: self.model.mean_drift(),
            rate: self.market.rate,
            sharpe: self.market.sharpe_ratio(0.0),
            volatility: self.market.volatility(0.0),
            shared: self.market.correlation * volatility,
            unhedgeable: (variance - volatility * volatility).max(0.0)
                + self.market.independence() * volatility * volatility,
            holdings,
        })
    }

    fn approximation(&self) -> Option<Warning> {
        let message = "the jumps were replaced by a Brownian motion with their mean and variance, independent of the \
                       risky asset; abs_error leaves out the error of that, which grows with capital";
        (!self.model.losses.is_empty() || self.model.gains.is_some())
            .then(|| Warning::new("diffusion_approximation", message))
    }
}

fn unbounded() -> Error {
    let detail = "with no excess return and a falling surplus, a larger gamble is always better, so no amount is best; \
                  set borrowing to false, or give an expected_return that differs from the rate";
    Error::no_solution("market.expected_return", detail)
}
