//! Charges for default and funding on a grid of dates. Each date stands for the time that is nearer to it than to any other.

use super::features::{Features, Table};
use super::policy::Policy;
use super::view::View;
use crate::bank::pricers::equation::{CloseOut, Model, Span};
use crate::bank::pricers::sampling::{BLOCK, Ends, Walk, Walker, Worths};
use crate::bank::products::Sides;
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::simd::{self, vectorized};
use crate::numerics::sobol::Draws;

pub(super) struct Stepped<'a> {
    model: &'a Model,
    pub walk: &'a Walk<'a>,
    features: &'a Features<'a>,
    /// For the grid and the coarser one, the time that each date stands for.
    spans: [Vec<Span>; 2],
}

/// What the paths of a block have been charged so far.
struct Account {
    /// Under risky close-out, the cost integrated over time. Under risk-free, the share of the payoff lost.
    charged: [f64; BLOCK],
    survival: [f64; BLOCK],
}

impl<'a> Stepped<'a> {
    pub fn new(model: &'a Model, walk: &'a Walk<'a>, features: &'a Features<'a>) -> Self {
        let spans = [1, 2].map(|stride| {
            let dates: Vec<f64> = walk.dates.iter().copied().step_by(stride).collect();
            let middles = dates.windows(2).map(|edge| 0.5 * (edge[0] + edge[1]));
            let edges: Vec<f64> = [0.0].into_iter().chain(middles).chain([1.0]).collect();
            edges.windows(2).map(|edge| model.span(edge[0], edge[1])).collect()
        });
        Self { model, walk, features, spans }
    }

    /// How a `block` of paths ends, and each path's value / payoff, on one grid or with `compare` on both.
    pub fn run(
        &self,
        policy: &Policy,
        draws: &mut Draws,
        block: (usize, usize),
        compare: bool,
        budget: &Budget,
    ) -> Result<(Ends, [[f64; BLOCK]; 2])> {
        let mut accounts = [(); 2].map(|()| Account { charged: [0.0; BLOCK], survival: [1.0; BLOCK] });
        let mut view = View::default();
        let ends = self.walk.run(draws, block, compare, |grid, date, walker| {
            if matches!(policy, Policy::Learned(_)) {
                view.describe(self.model, self.features, walker);
            }
            self.charge(&mut accounts[grid], self.spans[grid][date], policy, walker, &view.table);
            budget.check()
        })?;
        let kept = |charged: f64| match self.model.credit.close_out {
            CloseOut::Risky => simd::exp(-charged),
            CloseOut::RiskFree => 1.0 - charged,
        };
        Ok((ends, accounts.map(|account| account.charged.map(kept))))
    }

    fn charge(&self, account: &mut Account, span: Span, policy: &Policy, walker: &Walker, table: &Table) {
        let (mut costs, mut defaults, mut stresses) = ([0.0; BLOCK], [0.0; BLOCK], [0.0; BLOCK]);
        walker.stresses(&mut stresses);
        let is_random = self.model.processes.map(|process| process.is_some());
        for path in 0..walker.width {
            let levels = [0, 1].map(|side| is_random[side].then(|| walker.levels[side][path]));
            let charges = span.at_intensities(levels).charges(stresses[path]);
            let positive = policy.is_positive(walker.time, &std::array::from_fn(|row| table[row][path]));
            (costs[path], defaults[path]) = (charges.cost.pick(positive), charges.default);
        }
        let paths = account.charged.iter_mut().zip(&mut account.survival).zip(costs).zip(defaults).take(walker.width);
        vectorized(
            #[inline(always)]
            || match self.model.credit.close_out {
                CloseOut::Risky => paths.for_each(|(((charged, _), cost), _)| *charged += cost),
                CloseOut::RiskFree => paths.for_each(|(((charged, survival), cost), default)| {
                    let survived = simd::exp(-default);
                    let alive = if default < 1e-5 { 1.0 - 0.5 * default } else { (1.0 - survived) / default };
                    *charged += *survival * alive * cost;
                    *survival *= survived;
                }),
            },
        );
    }

    /// A block's worths on both grids, beyond `known` times the payoff.
    pub fn compared(&self, policy: &Policy, known: Sides, draws: &mut Draws, budget: &Budget) -> Result<[Worths; 2]> {
        let (Ends { levels, weights }, kept) = self.run(policy, draws, (0, BLOCK), true, budget)?;
        Ok([0, 1]
            .map(|grid| (0..BLOCK).map(|it| (levels[grid][it], beyond(kept[grid][it], known, weights[it]))).collect()))
    }
}

/// What a path with this `weight` adds to value / payoff, if it `kept` so much and the `known` share is counted apart.
pub(super) fn beyond(kept: f64, known: Sides, weight: f64) -> Sides {
    Sides { positive: weight * (kept - known.positive), negative: weight * (kept - known.negative) }
}
