//! The linear Gaussian factor with Cox claims (Hata and Yasuda 2018), where v = ½Pz² + qz + k.
//!
//! Write the Sharpe ratio as θ₀ + θ₁z, the factor's drift less ρσθ as b₀ − b₁z, c = σ²(1 − ρ²), and M(τ) for
//! E e^(γ(t)·claim) − 1. In the time to go τ, and from zero,
//!
//! ```text
//! P′ = −cP² − 2b₁P + θ₁² − 2ΛM     q′ = −cPq − b₁q + b₀P + θ₀θ₁     k′ = ½σ²P − ½cq² + b₀q + ½θ₀²
//! ```
//!
//! Kahan's method steps these (Kahan and Li 1997). It is symmetric, stable when they are stiff, and shows a pole of P
//! by a change of sign.

use std::cell::RefCell;
use std::collections::HashMap;

use super::Investor;
use super::mesh::{Accuracy, Figures, Mesh, extrapolate};
use super::strategy::{HedgeTable, Solution};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::insurance::investment::Factor;
use crate::insurance::model::Model;
use crate::numerics::Estimate;

/// A pole is believed once it shows on a mesh of this many steps.
const STEPS_TO_CONFIRM: usize = 2000;
const MOST_STEPS: usize = 200_000;
/// The simulation follows the strategy found on this level.
const TABLE_LEVEL: u32 = 3;

pub(super) struct Riccati<'a> {
    investor: &'a Investor,
    factor: Factor,
    claims: Option<Model>,
    /// ΛM by the bits of γ(t). Levels share their times, and a tabulated size is slow to transform.
    claim_costs: RefCell<HashMap<u64, f64>>,
}

/// What the investor can trade: the Sharpe ratio as `sharpe` + `sharpe_slope`·z, and the correlation.
#[derive(Clone, Copy, Default)]
struct Opportunity {
    sharpe: f64,
    sharpe_slope: f64,
    correlation: f64,
}

/// P, q and k at one time.
#[derive(Clone, Copy, Default)]
struct Quadratic {
    time: f64,
    is_reported: bool,
    curvature: f64,
    slope: f64,
    level: f64,
}

/// The path from time 0 to the horizon, or the time to go at which P has its pole.
type Path = std::result::Result<Vec<Quadratic>, f64>;

enum Outcome {
    Solved { gain: Estimate, hedges: Vec<Estimate>, path: Vec<Quadratic> },
    Pole { time_to_go: f64 },
}

impl<'a> Riccati<'a> {
    pub fn new(investor: &'a Investor, factor: Factor) -> Result<Self> {
        Ok(Self { investor, factor, claims: investor.moving_claims()?, claim_costs: RefCell::default() })
    }

    pub fn invested(&self, tolerance: f64, budget: &Budget) -> Result<Solution> {
        let market = self.investor.market;
        let (volatility, correlation) = (market.volatility(0.0), market.correlation);
        let sharpe_slope = market.sensitivities().0 / volatility;
        match self.solve(
            Opportunity { sharpe: market.sharpe_ratio(0.0), sharpe_slope, correlation },
            tolerance,
            budget,
        )? {
            Outcome::Solved { gain, hedges, path } => {
                let row =
                    |at: &Quadratic| [0.0, 1.0].map(|shock| volatility * correlation * self.shock_slope(at, shock));
                let (times, rows) = path.iter().map(|at| (at.time, row(at).to_vec())).unzip();
                let table = HedgeTable { times, rows, first_shock: 0.0, spacing: 1.0, levels_off: false };
                Ok(Solution { gain, hedges, table: Some(table) })
            }
            Outcome::Pole { time_to_go } => {
                let detail = format!(
                    "the Riccati equation blows up: claims can come so fast that expected utility is minus infinity for \
                     a horizon beyond about {time_to_go:.3e} years; shorten the horizon, or lower \
                     claim_rate_sensitivity, risk_aversion or the factor's volatility"
                );
                Err(Error::no_solution("market.claim_rate_sensitivity", detail))
            }
        }
    }

    /// v with no risky investment, unless it is −∞.
    pub fn uninvested(&self, tolerance: f64, budget: &Budget) -> Result<Option<f64>> {
        Ok(match self.solve(Opportunity::default(), tolerance, budget)? {
            Outcome::Solved { gain, .. } => Some(gain.value),
            Outcome::Pole { .. } => None,
        })
    }

    fn solve(&self, opportunity: Opportunity, tolerance: f64, budget: &Budget) -> Result<Outcome> {
        let mesh = self.mesh(opportunity);
        let accuracy = Accuracy { tolerance, gain_floor: 1e-4, hedge_floor: opportunity.sharpe.abs() };
        let (mut pole, mut is_confirmed, mut kept) = (None, false, Vec::new());
        let last = (MOST_STEPS / mesh.steps(0)).max(8).ilog2();
        let limit = extrapolate(last, accuracy, |level| {
            if is_confirmed {
                return Ok(None);
            }
            let path = self.sweep(opportunity, &mesh.times(level), budget)?;
            pole = path.as_ref().err().copied();
            is_confirmed = pole.is_some() && level >= TABLE_LEVEL && mesh.steps(level) >= STEPS_TO_CONFIRM;
            let Ok(path) = path else { return Ok(None) };
            let figures = self.figures(&path, opportunity.correlation);
            if level <= TABLE_LEVEL || kept.is_empty() {
                kept = path;
            }
            Ok(Some(figures))
        })?;
        match (limit, pole) {
            (Some((gain, hedges)), _) => Ok(Outcome::Solved { gain, hedges, path: kept }),
            (None, Some(time_to_go)) if self.claims.is_some() => Ok(Outcome::Pole { time_to_go }),
            (None, _) => Err(Error::overflow("market")),
        }
    }

    fn mesh(&self, opportunity: Opportunity) -> Mesh {
        let (investor, reversion) = (self.investor, self.reversion(opportunity));
        let costs = self.claim_cost(0.0).max(self.claim_cost(investor.horizon));
        let riccati_rate = self.factor.volatility * (opportunity.sharpe_slope.powi(2) + 2.0 * costs).sqrt();
        let change_rate = self.factor.mean_reversion + riccati_rate + investor.time_to_abscissa().recip();
        Mesh::new(investor.horizon, change_rate, (-reversion).max(0.0) + investor.market.rate.abs())
    }

    /// b₁.
    fn reversion(&self, opportunity: Opportunity) -> f64 {
        self.factor.mean_reversion + opportunity.correlation * self.factor.volatility * opportunity.sharpe_slope
    }

    /// ΛM.
    fn claim_cost(&self, time: f64) -> f64 {
        let Some(claims) = &self.claims else { return 0.0 };
        let aversion = self.investor.aversion_at(time);
        let cost = || self.investor.market.sensitivities().1 * claims.cumulant(aversion);
        *self.claim_costs.borrow_mut().entry(aversion.to_bits()).or_insert_with(cost)
    }

    fn sweep(&self, opportunity: Opportunity, times: &[(f64, bool)], budget: &Budget) -> Result<Path> {
        let Opportunity { sharpe, sharpe_slope, correlation } = opportunity;
        let Factor { mean, mean_reversion, volatility, .. } = self.factor;
        let (b0, b1) = (mean_reversion * mean - correlation * volatility * sharpe, self.reversion(opportunity));
        let c = volatility * volatility * (1.0 - correlation) * (1.0 + correlation);
        let mut now = Quadratic { time: times[0].0, is_reported: true, ..Quadratic::default() };
        let (mut path, mut cost) = (vec![now], self.claim_cost(now.time));
        for &(time, is_reported) in &times[1..] {
            budget.check()?;
            let (step, p, q) = (now.time - time, now.curvature, now.slope);
            let (costs, pull) = (std::mem::replace(&mut cost, self.claim_cost(time)) + cost, c * p + b1);
            if 1.0 + step * pull <= 0.0 {
                return Ok(Err(times[0].0 - time));
            }
            let curvature = p + step * (sharpe_slope * sharpe_slope - costs - p * (pull + b1)) / (1.0 + step * pull);
            let mean_p = 0.5 * (p + curvature);
            let slope =
                q + step * (sharpe * sharpe_slope + b0 * mean_p - q * (c * mean_p + b1)) / (1.0 + 0.5 * step * pull);
            let rise = volatility * volatility * mean_p - c * q * slope + b0 * (q + slope) + sharpe * sharpe;
            now = Quadratic { time, is_reported, curvature, slope, level: now.level + 0.5 * step * rise };
            path.push(now);
        }
        path.reverse();
        Ok(Ok(path))
    }

    /// The slope of v in the shock.
    fn shock_slope(&self, at: &Quadratic, shock: f64) -> f64 {
        self.factor.volatility * (at.curvature * self.factor.at(at.time, shock) + at.slope)
    }

    fn figures(&self, path: &[Quadratic], correlation: f64) -> Figures {
        let (now, z, spacing) = (path[0], self.factor.initial, self.investor.shock_spacing());
        let hedges = path.iter().filter(|at| at.is_reported).flat_map(|at| {
            let steps = self.investor.shock_steps().iter();
            steps.map(move |&step| correlation * self.shock_slope(at, f64::from(step) * spacing))
        });
        Figures { gain: (0.5 * now.curvature * z + now.slope) * z + now.level, hedges: hedges.collect() }
    }
}
