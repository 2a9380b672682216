//! Finds a break-even roughly, on a few replicates that are kept.

use super::plan::Plan;
use super::{Batch, ErrorFloor, Fineness, Sampler};
use crate::bank::pricers::equation::Equation;
use crate::bank::products::Payoff;
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::Estimate;
use crate::numerics::roots::{Miss, Root, Search, Slope};
use crate::numerics::simulation::Interval;

/// The most times that a sampler is fitted afresh while the pilot looks for the root.
const MOST_FITS: usize = 16;
/// The half-widths by which the pilot's value must pass the target on each side of its root to show that one exists.
/// A search can find what noise makes, so this is far more than noise can make.
const CLEAR_OF_NOISE: f64 = 3.0;

/// The pilot's root, with the sampler fitted near it. This is policy iteration: one step does for a light charge.
pub(super) fn locate<S: Sampler>(
    sampler: &mut S,
    equation: &Equation,
    plan: &Plan,
    mut term: f64,
    budget: &Budget,
) -> Search<Start> {
    let mut found = Err(Miss::Overflow);
    for fits in 0..MOST_FITS {
        sampler.fit(&equation.payoff(term), if fits == 0 { Fineness::Rough } else { Fineness::Full }, budget)?;
        let sampler = &*sampler;
        let batches = plan.pilot(budget, |draws| sampler.draw(draws, budget))?;
        let value = |batch: &Batch<S::Rest>, payoff: &Payoff| sampler.value(batch, payoff);
        let pilot =
            Pilot { equation, plan, budget, batches, value, floor: |it: &Payoff| ErrorFloor::risky(sampler, it) };
        found = pilot.start(term)?;
        let (next, settled) = match found {
            Ok(Start { root, slope, noise, .. }) => {
                let (payoff, distance) = (equation.payoff(root.at), ((root.at - term) * slope.central).abs());
                let staleness = sampler.fitting_error(&payoff, distance) - sampler.fitting_error(&payoff, 0.0);
                (root.at, distance.min(staleness) <= 0.5 * noise)
            }
            Err(Miss::NoCrossing { nearest: at, .. } | Miss::Flat(at)) => (at, at == term),
            Err(_) => break,
        };
        term = next;
        if settled {
            break;
        }
    }
    Ok(found)
}

/// Where the recursion starts.
#[derive(Debug, Clone, Copy)]
pub(super) struct Start {
    pub root: Root,
    pub slope: Slope,
    /// The half-width of the interval of the pilot's value there.
    noise: f64,
    /// A term on each side of the root.
    pub around: [f64; 2],
    /// How far the pilot's values there are from the target, on opposite sides and beyond their noise. It is negative
    /// if they do not show that a root lies between.
    pub clearance: f64,
}

/// A few replicates that are kept, so that their value is a fixed function of the term.
pub(super) struct Pilot<'a, B, V, F> {
    pub equation: &'a Equation<'a>,
    pub plan: &'a Plan,
    pub budget: &'a Budget,
    pub batches: Vec<B>,
    pub value: V,
    pub floor: F,
}

impl<B, V: Fn(&B, &Payoff) -> f64, F: Fn(&Payoff) -> ErrorFloor> Pilot<'_, B, V, F> {
    fn residual(&self, term: f64) -> Result<Estimate> {
        self.budget.check()?;
        let payoff = self.equation.payoff(term);
        let means: Vec<f64> =
            self.batches.iter().map(|batch| (self.value)(batch, &payoff) - self.equation.target).collect();
        let floor = (self.floor)(&payoff).after(self.plan.paths) + f64::EPSILON * self.equation.target.abs();
        Ok(Interval::new(&means, floor).estimate)
    }

    /// A bound on what one path adds to the value at `term`.
    fn one_path(&self, term: f64) -> f64 {
        (self.floor)(&self.equation.payoff(term)).after(self.plan.pilot_paths())
    }

    pub fn start(&self, from: f64) -> Search<Start> {
        let domain = self.equation.domain;
        // A root is pinned down to well within the noise, and no further.
        let sharpened = |term| self.residual(term).map(|it| Estimate::new(it.value, 0.25 * it.error));
        let root = match domain.starting_at(from).root(sharpened)? {
            Ok(root) => root,
            // A bracket can be narrower than the pilot's noise, and the main pass may yet find a root in it.
            Err(miss @ (Miss::NoCrossing { nearest: at, .. } | Miss::Flat(at))) => {
                let (residual, at_end) = (self.residual(at)?, at == domain.low || at == domain.high);
                if residual.value.abs() > 2.0 * residual.error.max(self.one_path(at))
                    || !(at_end || matches!(miss, Miss::Flat(_)))
                {
                    return Ok(Err(miss));
                }
                Root { at, has_another: false }
            }
            // The pilot's own value jumps a little wherever one of its paths crosses a digital's strike.
            Err(Miss::Jump(at)) if self.residual(at)?.value.abs() <= self.one_path(at) => {
                Root { at, has_another: false }
            }
            Err(miss) => return Ok(Err(miss)),
        };
        let noise = self.residual(root.at)?.error;
        let change = noise.max(1e-9 * self.equation.model.size(&self.equation.payoff(root.at)));
        let slope = Slope::around(root.at, change, domain.scale, |term| Ok(self.residual(term)?.value))?;
        let Ok(slope) = slope else { return Ok(Err(Miss::Flat(root.at))) };
        let reach = (2.0 * CLEAR_OF_NOISE * noise / slope.gentlest).max(slope.step);
        let [below, above] = [-1.0, 1.0].map(|side| {
            let residual = self.residual(root.at + side * reach);
            residual.map(|it| it.value * side * slope.central.signum() - CLEAR_OF_NOISE * it.error)
        });
        let around = [root.at - reach, root.at + reach];
        Ok(Ok(Start { root, slope, noise, around, clearance: below?.min(above?) }))
    }
}
