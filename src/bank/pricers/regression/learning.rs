//! Learns, backwards in time, the value whose sign decides which cost is charged.
//!
//! At each date the paths are sorted into cells by their forecast, and in each cell the discounted payoff is
//! regressed on the features (Bouchard and Warin 2012). Regressing on the next innovation as well gives a hedge,
//! which is taken out of the path's payoff and removes most of the noise from the earlier dates.

use super::least_squares::LeastSquares;
use super::policy::{Fit, Surface};
use super::training::{SURVEYED_BLOCKS, Snapshot, Training};
use crate::bank::pricers::equation::{CloseOut, Model, Span};
use crate::bank::pricers::sampling::BLOCK;
use crate::bank::products::{Payoff, Sides};
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::special::{normal_cdf, normal_quantile};

/// The width of a cell, in standard deviations of the forecast.
const CELL_WIDTH: f64 = 0.4;
/// The fewest paths in a cell, for each number fitted to it.
const PATHS_PER_UNKNOWN: usize = 24;
/// The most changes of the payoff's sign that get finer cells.
const MOST_REFINED: usize = 6;
/// The share of the variance below which what is left of it hardly moves the sign.
const SETTLED_BELOW: f64 = 1e-5;

/// How finely to learn.
#[derive(Debug, Clone, Copy)]
pub(super) struct Resolution {
    /// Use one in this many of the paths and the dates, and make cells this many times wider.
    pub coarseness: usize,
    pub features: usize,
}

pub(super) fn learn(
    model: &Model,
    payoff: &Payoff,
    training: &Training,
    resolution: Resolution,
    budget: &Budget,
) -> Result<Surface> {
    let (unit, last) = (model.dynamics.unit(), training.sample.times.len() - 1);
    let payoffs = |block| training.sample.snapshot(block, last).forecasts().map(|level| payoff.at(level * unit));
    let values: Vec<[f64; BLOCK]> = (0..training.sample.blocks() / resolution.coarseness).map(payoffs).collect();
    let size = values.as_flattened().iter().map(|value| value.abs()).sum::<f64>() / (values.len() * BLOCK) as f64;
    let positive = values.iter().map(|block| block.map(|value| value > 0.0)).collect();
    let (mut learner, mut fits) = (Learner { model, training, resolution, values, positive }, Vec::new());
    for date in (0..last).step_by(resolution.coarseness).rev() {
        budget.check()?;
        let edges = learner.edges(date, payoff.sign_changes().map(|level| level / unit));
        fits.push(learner.step_back(date, edges));
    }
    fits.reverse();
    Ok(Surface { payoff: payoff.clone(), unit, size, fits })
}

/// The training paths' hedged and discounted payoffs, and their signs, at the date last fitted.
struct Learner<'a> {
    model: &'a Model,
    training: &'a Training,
    resolution: Resolution,
    values: Vec<[f64; BLOCK]>,
    positive: Vec<[bool; BLOCK]>,
}

impl Learner<'_> {
    /// Cells of even width in normal scores, and finer ones where the payoff changes sign as maturity nears.
    fn edges(&self, date: usize, sign_changes: impl Iterator<Item = f64>) -> Vec<f64> {
        let (ranked, coarseness) = (&self.training.ranked[date], self.resolution.coarseness as f64);
        let (count, width) = (ranked.len() as f64, CELL_WIDTH * coarseness);
        let mut scores: Vec<f64> = (-8..=8).map(|step| f64::from(step) * width).collect();
        let root_left = self.model.variance_left(self.training.sample.times[date]).sqrt();
        let inside =
            sign_changes.filter(|&level| root_left < 0.6 && ranked[0] < level && level < ranked[ranked.len() - 1]);
        for level in inside.take(MOST_REFINED) {
            let centre = normal_quantile(ranked.partition_point(|&forecast| forecast < level) as f64 / count);
            let step = 0.6 * coarseness * root_left;
            scores.retain(|score| (score - centre).abs() > 3.0 * step);
            scores.extend((-3..3).map(|offset| centre + (f64::from(offset) + 0.5) * step));
        }
        let mut ranks: Vec<usize> = scores.iter().map(|&score| (normal_cdf(score) * count) as usize).collect();
        ranks.sort_unstable();
        let fewest = (PATHS_PER_UNKNOWN * (2 + self.resolution.features) * SURVEYED_BLOCKS).div_ceil(self.values.len());
        let (mut edges, mut last) = (Vec::new(), 0);
        for rank in ranks {
            if rank >= last + fewest && rank + fewest <= ranked.len() && ranked[rank] > ranked[last] {
                edges.push(ranked[rank]);
                last = rank;
            }
        }
        edges
    }

    /// Fits `date`, and carries the paths' values back to it. Costs are charged by the trapezoid rule.
    fn step_back(&mut self, date: usize, edges: Vec<f64>) -> Fit {
        let (Training { sample, ranked, .. }, later) = (self.training, date + self.resolution.coarseness);
        let span = self.model.span(sample.times[date], sample.times[later]);
        let mut fit = Fit { seen: [ranked[date][0], ranked[date][ranked[date].len() - 1]], edges, planes: Vec::new() };
        self.charge_half(span, later);
        let mut sums = vec![LeastSquares::default(); fit.edges.len() + 1];
        let mut notes = Vec::with_capacity(self.values.len() * BLOCK);
        for (block, values) in self.values.iter().enumerate() {
            let steps: Vec<Snapshot> = (date..later).map(|date| sample.snapshot(block, date)).collect();
            for (path, &value) in values.iter().enumerate() {
                let (features, innovation) =
                    (steps[0].features(path), steps.iter().map(|it| it.innovation(path)).sum());
                let cell = fit.cell(features[0]);
                sums[cell].add(features, self.resolution.features, innovation, value);
                notes.push((cell, innovation));
            }
        }
        let hedges: Vec<f64>;
        (fit.planes, hedges) = sums.into_iter().map(LeastSquares::solve).unzip();
        for (block, notes) in notes.chunks(BLOCK).enumerate() {
            let snapshot = sample.snapshot(block, date);
            for (path, &(cell, innovation)) in notes.iter().enumerate() {
                self.values[block][path] -= hedges[cell] * innovation;
                self.positive[block][path] = fit.planes[cell].at(&snapshot.features(path)) > 0.0;
            }
        }
        self.charge_half(span, date);
        if self.model.variance_left(sample.times[date]) < SETTLED_BELOW {
            // The payoff is all but known, and tells the sign better than any plane.
            fit.seen = [f64::INFINITY, f64::NEG_INFINITY];
        }
        fit
    }

    /// Discounts each path for half of `span`, by its sign and stress at `date`.
    fn charge_half(&mut self, span: Span, date: usize) {
        if self.model.credit.close_out == CloseOut::RiskFree {
            return;
        }
        let cost = span.charges(1.0).cost;
        let unstressed = Sides { positive: (-0.5 * cost.positive).exp(), negative: (-0.5 * cost.negative).exp() };
        for (block, (values, signs)) in self.values.iter_mut().zip(&self.positive).enumerate() {
            let snapshot = self.training.sample.snapshot(block, date);
            for (path, (value, &positive)) in values.iter_mut().zip(signs).enumerate() {
                *value *= match snapshot.charges(span, path).map(|charges| charges.cost.pick(positive)) {
                    Some(own) if own != cost.pick(positive) => (-0.5 * own).exp(),
                    _ => unstressed.pick(positive),
                };
            }
        }
    }
}
