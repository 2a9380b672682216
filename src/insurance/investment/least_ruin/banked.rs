//! A surplus that holds no risky asset, and only earns interest. The solvers for least ruin then have no choice to make.

use super::galerkin::{Galerkin, Payments};
use super::{Holdings, LeastRuin, diffusion};
use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::engines::Engine;
use crate::insurance::investment::market::{Asset, Market};
use crate::insurance::model::Model;
use crate::numerics::Estimate;

/// For ever, with Poisson arrivals.
pub(crate) struct Banked(LeastRuin);

impl Banked {
    /// The interest is above 0.
    pub fn new(model: Model, interest: f64, discount: f64) -> Result<Self> {
        let market = Market::new(interest, interest, 0.0, Asset::BlackScholes { volatility: interest.sqrt() })?;
        LeastRuin::new(model, market, false, None, discount).map(Self)
    }

    /// At strictly rising `capitals`: the discounted `payments`, or with none the discounted probability of ruin.
    pub fn values(
        &self,
        payments: Option<&Payments>,
        capitals: &[f64],
        tolerance: f64,
        budget: &Budget,
    ) -> Result<(Vec<Estimate>, Engine)> {
        let Self(problem) = self;
        let (curve, engine) = if payments.is_none() && problem.model.losses.is_empty() && problem.model.gains.is_none()
        {
            (diffusion::solve(problem, Holdings::Nothing, capitals, tolerance, budget)?, Engine::Ode)
        } else {
            let galerkin =
                payments.into_iter().fold(Galerkin::new(problem, capitals, tolerance, budget)?, Galerkin::paying);
            (galerkin.solve(Holdings::Nothing, budget)?, Engine::Galerkin)
        };
        Ok((curve.readings.iter().map(|reading| reading.probability).collect(), engine))
    }

    /// The capitals for strictly falling `probabilities`, when there are losses. The tail is followed well past `reach`.
    pub fn capitals(
        &self,
        probabilities: &[f64],
        reach: f64,
        tolerance: f64,
        budget: &Budget,
    ) -> Result<Vec<Estimate>> {
        Galerkin::new(&self.0, &[reach], tolerance, budget)?.capitals_for(probabilities, budget)
    }
}
