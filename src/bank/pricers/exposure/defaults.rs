//! Who defaults first, when, and what share of a claim is then lost.

use crate::bank::market::credit::Party;
use crate::error::{Error, Result};
use crate::numerics::Estimate;
use crate::numerics::quadrature::adaptive;

/// Defaults a year. Faster ones would come closer together than dates can be told apart.
const HIGHEST_HAZARD: f64 = 1e5;

/// When a default is settled.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum DefaultTiming {
    /// When it happens.
    Continuous,
    /// Just after the next payment of any swap in the set.
    PeriodEnd,
}

/// The two parties, which default independently of each other and of rates.
#[derive(Debug, Clone)]
pub(crate) struct Defaults {
    pub counterparty: Party,
    pub own: Option<Party>,
    pub timing: DefaultTiming,
}

impl Defaults {
    fn parties(&self) -> impl Iterator<Item = &Party> {
        std::iter::once(&self.counterparty).chain(&self.own)
    }

    pub(in crate::bank::pricers) fn check(&self, horizon: f64) -> Result<()> {
        for (party, field) in self.parties().zip(["counterparty.intensity", "own.intensity"]) {
            let mut times = party.intensity.quadrature_edges(horizon).into_iter().chain([0.0, horizon]);
            if !times.all(|time| party.intensity.hazard(time) <= HIGHEST_HAZARD) {
                return Err(Error::limit(field, format!("the hazard passes the limit of {HIGHEST_HAZARD} a year")));
            }
        }
        Ok(())
    }

    /// The density of a first default at `time`, times the share lost: the counterparty's, then ours.
    pub(super) fn loss_densities(&self, time: f64) -> [f64; 2] {
        let survival = (-self.parties().map(|party| party.intensity.cumulative(time)).sum::<f64>()).exp();
        let density = |party: &Party| (1.0 - party.recovery) * party.intensity.hazard(time) * survival;
        [density(&self.counterparty), self.own.as_ref().map_or(0.0, density)]
    }

    /// The integrals of [`Self::loss_densities`] across `edges`, which include the [`Self::edges`] between their ends.
    pub(super) fn losses(&self, edges: &[f64]) -> [Estimate; 2] {
        let integral = |side: usize| adaptive(|time| self.loss_densities(time)[side], edges, 1e-11);
        [integral(0), if self.own.is_some() { integral(1) } else { Estimate::default() }]
    }

    /// Rising times from 0 to `horizon` that include `dates`, and between which the densities are smooth.
    pub(in crate::bank::pricers) fn edges(&self, dates: impl Iterator<Item = f64>, horizon: f64) -> Vec<f64> {
        let own = self.parties().flat_map(|party| party.intensity.quadrature_edges(horizon));
        let mut edges: Vec<f64> = dates.chain(own).chain([0.0, horizon]).collect();
        edges.sort_by(f64::total_cmp);
        edges.dedup();
        edges
    }

    /// The relative error of the densities, from the intensities themselves and from the rounding of a date.
    pub(in crate::bank::pricers) fn relative_error(&self, horizon: f64) -> f64 {
        let of = |party: &Party| {
            let (intensity, cumulative) = (&party.intensity, party.intensity.cumulative(horizon));
            let knots = intensity.knots().iter().copied().filter(|&knot| knot < horizon);
            let dating = knots.chain([horizon]).map(|time| time * intensity.hazard(time)).fold(0.0, f64::max);
            let fitted = if cumulative > 0.0 { intensity.cumulative_error(horizon) / cumulative.min(1.0) } else { 0.0 };
            fitted + 4.0 * f64::EPSILON * dating
        };
        self.parties().map(of).sum()
    }
}
