//! Paths on a grid of dates, for the models that cannot be drawn exactly at any time.
//!
//! A grid leaves a bias. It is measured by walking a sample on every second date too, with the same Brownian motions.

use std::f64::consts::{FRAC_PI_2, SQRT_2};

use rayon::prelude::*;

use super::noise::{Noise, Shocks};
use super::walker::{Moves, Walker, joint_correlation};
use super::{BLOCK, Sampling, width_for};
use crate::bank::market::credit::Process;
use crate::bank::pricers::equation::Model;
use crate::bank::products::{Payoff, Sides, Underlying, Weights};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::numerics::simd::vectorized;
use crate::numerics::simulation::Moments;
use crate::numerics::sobol::Draws;

/// The first random stream of the paths that measure the grid's bias.
const COMPARED_STREAMS: u64 = 3 << 60;
/// The most that an asset's mean may fall short of its forward. Steps keep the forward's mean, and so cannot show it.
const MOST_SHORTFALL: f64 = 1e-5;
/// The −elasticity × deviation from which enough paths come near 0 to slow a grid's convergence.
const OFTEN_ABSORBED: f64 = 0.5;

pub(in crate::bank) struct Walk<'a> {
    model: &'a Model,
    noise: Noise<'a>,
    /// From 0 to 1, with an even number of steps. Every knot of a volatility is on the coarser grid.
    pub dates: Vec<f64>,
    /// The blocks of paths that measure the bias.
    compared_blocks: u64,
    seed: u64,
}

/// How a block of paths ended: on the grid and, if it was walked too, on the coarser one.
pub(in crate::bank) struct Ends {
    pub levels: [[f64; BLOCK]; 2],
    /// The likelihood ratios.
    pub weights: [f64; BLOCK],
}

impl<'a> Walk<'a> {
    /// `exposures` say roughly how much the underlying moves with each factor.
    pub(super) fn new(model: &'a Model, mut exposures: Vec<f64>, sampling: Sampling) -> Result<Self> {
        if let Some((asset, share)) = model.shortfall().filter(|it| it.1 > MOST_SHORTFALL) {
            let detail = format!(
                "with this elasticity, paths too rare to draw take a share of {share:.1e} from the asset's mean; \
                 `pde` serves one such asset, with a rate that is not random"
            );
            return Err(Error::unsupported(format!("market.assets[{asset}].elasticity"), detail));
        }
        if let Underlying::Geometric(Weights(weights)) = &model.underlying {
            exposures.clone_from(weights);
        }
        let own = model.market.assets.iter().map(|asset| asset.volatility.variance(0.0, model.maturity).sqrt());
        let bond = model
            .market
            .rate
            .iter()
            .map(|it| it.model.volatility * it.model.duration_integrals(model.maturity)[1].sqrt());
        exposures.extend(model.market.rate.is_some().then_some(exposures.iter().sum::<f64>()));
        let noise = Noise::new(own.chain(bond).map(|it| it.max(1e-9)).collect(), joint_correlation(model), exposures);
        let effort = sampling.effort();
        let paths = effort.paths.unwrap_or(1 << 18);
        let compared_blocks = (paths / (16 * BLOCK as u64)).clamp(8, 256);
        Ok(Self { model, noise, dates: dates(model, paths), compared_blocks, seed: effort.seed })
    }

    /// The elementary steps in walking one path and looking at it on every date.
    pub fn steps(&self) -> f64 {
        let (model, dates) = (self.model, self.dates.len() as f64);
        let (rows, mixing) = (self.noise.deviations.len() as f64, self.noise.correlation.steps());
        let elastic = model.market.assets.iter().filter(|asset| asset.elasticity != 0.0).count() as f64;
        let tied = if model.is_correlated() { 8.0 * rows + 12.0 * mixing } else { 0.0 };
        let name = |it: &Process| match it {
            Process::Cir(_) => (8.0 + tied) * dates,
            jumps => jumps.steps(dates, model.maturity),
        };
        dates * (12.0 + 5.0 * rows + 4.0 * elastic + mixing) + model.processes.iter().flatten().map(name).sum::<f64>()
    }

    /// Walks `count` paths from `first` on, and with `compare` on the coarser grid too. On each date `look` is given the
    /// grid, 0 or 1, the date's index in it, and the paths.
    pub fn run<E>(
        &self,
        draws: &mut Draws,
        (first, count): (usize, usize),
        compare: bool,
        mut look: impl FnMut(usize, usize, &Walker) -> Result<(), E>,
    ) -> Result<Ends, E> {
        let (model, width, mut ahead) = (self.model, width_for(count), Shocks::default());
        let weights = self.noise.draw_end(draws, first, width, &mut ahead);
        for (row, deviation) in ahead.values.chunks_mut(width).zip(&self.noise.deviations) {
            row.iter_mut().for_each(|value| *value /= deviation);
        }
        let mut walkers: Vec<Walker> = (0..=usize::from(compare)).map(|_| Walker::new(model, width)).collect();
        walkers.iter().enumerate().try_for_each(|(grid, walker)| look(grid, 0, walker))?;
        let (mut moves, mut earlier) = (Moves::new(model, width), None::<Moves>);
        for (step, edge) in self.dates.windows(2).enumerate() {
            let (to, length) = (edge[1], edge[1] - edge[0]);
            moves.draw(model, length, width, &mut draws.stream);
            // A Brownian bridge to the end, of which `ahead` is what is left.
            let pull = length / (1.0 - edge[0]);
            let spread = (pull * (1.0 - to)).sqrt();
            vectorized(
                #[inline(always)]
                || {
                    for (moved, ahead) in moves.market.iter_mut().zip(&mut ahead.values) {
                        *moved = pull * *ahead + spread * *moved;
                        *ahead -= *moved;
                    }
                },
            );
            walkers[0].step(to, &moves);
            look(0, step + 1, &walkers[0])?;
            if let Some(mut both) = earlier.take() {
                both.join(model, &moves);
                walkers[1].step(to, &both);
                look(1, step.div_ceil(2), &walkers[1])?;
            } else if compare {
                earlier = Some(moves.clone());
            }
        }
        let mut levels = [[0.0; BLOCK]; 2];
        walkers.iter().zip(&mut levels).for_each(|(walker, levels)| walker.underlying(levels));
        Ok(Ends { levels, weights })
    }

    /// A sample on both grids, of the blocks that `draw` makes.
    pub fn compare(
        &self,
        budget: &Budget,
        draw: impl Fn(&mut Draws) -> Result<[Worths; 2]> + Sync,
    ) -> Result<Comparison> {
        budget.afford(1.5 * (self.compared_blocks as usize * BLOCK) as f64 * self.steps(), "method")?;
        let block = |index| draw(&mut Draws::new(self.seed, COMPARED_STREAMS + index, BLOCK, false));
        let blocks = (0..self.compared_blocks).into_par_iter().map(block).collect::<Result<_>>()?;
        let mut assets = self.model.market.assets.iter().zip(&self.model.dynamics.assets);
        let is_absorbed = assets.any(|(asset, factor)| -asset.elasticity * factor.deviation > OFTEN_ABSORBED);
        Ok(Comparison { blocks, multiple: if is_absorbed { (SQRT_2 - 1.0).recip() } else { 1.0 } })
    }
}

/// For each path of a block, the underlying at maturity, and what multiplies a payoff of each sign.
pub(in crate::bank) type Worths = Vec<(f64, Sides)>;

/// The same paths on the grid and on the coarser one.
#[derive(Default)]
pub(in crate::bank) struct Comparison {
    blocks: Vec<[Worths; 2]>,
    /// The bias over the change between the grids: 1 at first order, and more where it falls like the root of a step.
    multiple: f64,
}

impl Comparison {
    /// The bias of the grid in the mean of `payoff`. The change from the coarser grid is known only to within its
    /// standard error.
    pub fn error(&self, payoff: &Payoff) -> f64 {
        let worth = |&(level, factors): &(f64, Sides)| {
            let paid = payoff.at(level);
            paid * factors.pick(paid > 0.0)
        };
        let mut changes = Moments::default();
        for (fine, coarse) in self.blocks.iter().flat_map(|[fine, coarse]| fine.iter().zip(coarse)) {
            changes.add(worth(fine) - worth(coarse));
        }
        if self.blocks.is_empty() { 0.0 } else { self.multiple * (changes.mean().abs() + changes.std_error()) }
    }
}

/// Dates that crowd towards both ends, where exposure moves like the root of time. There are more for more `paths`, and
/// where a cost or an intensity moves fast. The counts are chosen, and checked by `benches/coverage_markets.py`.
fn dates(model: &Model, paths: u64) -> Vec<f64> {
    let cost = model.span(0.0, 1.0).charges(1.0).cost;
    let reversions = model.processes.iter().flatten().map(|it| it.mean_reversion());
    let reversion = reversions.fold(0.0, f64::max) * model.maturity;
    let is_first_order = model.is_correlated() || model.market.assets.iter().any(|asset| asset.elasticity != 0.0);
    let pairs =
        (if is_first_order { 20.0 } else { 14.0 }) + (2.0 * cost.positive.max(cost.negative) + reversion).min(40.0);
    let pairs = (pairs * (paths as f64 / f64::from(1 << 18)).powf(0.25).clamp(0.6, 3.0)).ceil();
    let mut coarse: Vec<f64> =
        (0..pairs as u32).map(|pair| (FRAC_PI_2 * f64::from(pair) / pairs).sin().powi(2)).collect();
    coarse.extend(model.dynamics.knots.iter().map(|knot| knot / model.maturity).filter(|&knot| knot < 1.0 - 1e-9));
    coarse.sort_by(f64::total_cmp);
    coarse.dedup_by(|later, earlier| *later - *earlier < 1e-9);
    coarse.push(1.0);
    coarse.windows(2).flat_map(|edge| [edge[0], 0.5 * (edge[0] + edge[1])]).chain([1.0]).collect()
}
