//! Vector kernels that turn the factors' states into the underlying.

use std::convert::Infallible;

use super::noise::{Noise, Shocks};
use super::walk::{Comparison, Ends, Walk};
use super::{BLOCK, Sampling, blocks, width_for};
use crate::bank::pricers::equation::{Aggregation, Factor, Model};
use crate::bank::products::{Payoff, Sides};
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::simd::{self, vectorized};
use crate::numerics::sobol::Draws;

/// Draws of the underlying at maturity, with their likelihood ratios.
#[derive(Default)]
pub(in crate::bank) struct Terminals {
    pub levels: Vec<f64>,
    pub weights: Vec<f64>,
}

impl Terminals {
    pub fn add(&mut self, levels: &[f64], weights: &[f64], count: usize) {
        self.levels.extend(&levels[..count]);
        self.weights.extend(&weights[..count]);
    }
}

pub(in crate::bank) struct Paths<'a> {
    pub model: &'a Model,
    pub noise: Noise<'a>,
    /// For a model whose paths cannot be drawn exactly.
    pub walk: Option<Walk<'a>>,
    /// Shows the bias of that walk in a risk-free value.
    pub comparison: Comparison,
}

impl<'a> Paths<'a> {
    /// The model's factors as lognormal ones.
    pub fn new(model: &'a Model) -> Self {
        let deviations = model.dynamics.factors.iter().map(|factor| factor.deviation).collect();
        let noise = Noise::new(deviations, &model.dynamics.correlation, exposures(model));
        Self { model, noise, walk: None, comparison: Comparison::default() }
    }

    /// The paths of any model: lognormal where that is exact at all times, and otherwise on a grid.
    pub fn general(model: &'a Model, sampling: Sampling, budget: &Budget) -> Result<Self> {
        let mut paths = Self::new(model);
        if model.dynamics.is_plain && !model.is_correlated() {
            return Ok(paths);
        }
        let walk = Walk::new(model, exposures(model), sampling)?;
        if model.dynamics.law().is_none() {
            paths.comparison = walk.compare(budget, |draws| {
                let Ends { levels, weights } = walk.run(draws, (0, BLOCK), true, |_, _, _| budget.check())?;
                Ok(levels.map(|levels| levels.into_iter().zip(weights.map(Sides::both)).collect()))
            })?;
        }
        Ok(Self { walk: Some(walk), ..paths })
    }

    pub fn factors(&self) -> &'a [Factor] {
        &self.model.dynamics.factors
    }

    /// The elementary steps in moving one path once and looking at it.
    pub fn steps(&self) -> f64 {
        12.0 + 4.0 * self.factors().len() as f64 + self.model.dynamics.correlation.steps()
    }

    /// Sets `out` to the underlying, where a factor is `base`·exp(state + `drift` for its column).
    #[inline(always)]
    fn aggregate(
        &self,
        state: &[f64],
        out: &mut [f64],
        base: fn(&Factor) -> f64,
        drift: impl Fn(&Factor, usize) -> f64,
    ) {
        let (aggregation, width) = (self.model.dynamics.aggregation, out.len());
        out.fill(match aggregation {
            Aggregation::Sum | Aggregation::Greatest => 0.0,
            Aggregation::Least => f64::INFINITY,
        });
        for (row, factor) in state.chunks(width).zip(self.factors()) {
            let (base, row) = (base(factor), &row[..width]);
            for column in 0..width {
                out[column] = aggregation.join(out[column], base * simd::exp(row[column] + drift(factor, column)));
            }
        }
    }

    /// The underlying, for a `state` at maturity.
    pub fn terminal_levels(&self, state: &[f64], out: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || {
                self.aggregate(
                    state,
                    out,
                    |factor| factor.forward,
                    |factor, _| -0.5 * factor.deviation * factor.deviation,
                )
            },
        );
    }

    /// What wrong-way risk multiplies the hazard by, for at most a block of paths, each at its own time.
    pub fn stresses(&self, times: &[f64], state: &[f64], out: &mut [f64]) {
        let Some(wrong_way) = self.model.credit.wrong_way else { return out.fill(1.0) };
        let (mut interest, times) = ([0.0; BLOCK], &times[..out.len()]);
        let interest = &mut interest[..out.len()];
        interest.iter_mut().zip(times).for_each(|(interest, &time)| *interest = self.model.interest(time));
        vectorized(
            #[inline(always)]
            || {
                let drift = |factor: &Factor, column: usize| {
                    factor.growth(times[column], interest[column]) - 0.5 * factor.deviation.powi(2) * times[column]
                };
                self.aggregate(state, out, |factor| factor.spot, drift);
            },
        );
        wrong_way.stress(self.model.dynamics.spot(), out);
    }

    /// Draws the state at maturity of `count` paths from `first` on into `shocks`, and adds them to `terminals`.
    pub fn draw_terminal(
        &self,
        draws: &mut Draws,
        (first, count): (usize, usize),
        shocks: &mut Shocks,
        terminals: &mut Terminals,
    ) {
        let (weights, mut levels) = (self.noise.draw_end(draws, first, width_for(count), shocks), [0.0; BLOCK]);
        self.terminal_levels(&shocks.values, &mut levels[..width_for(count)]);
        terminals.add(&levels, &weights, count);
    }

    /// One draw at maturity for each path, or none where the law has a closed form.
    pub fn terminals(&self, draws: &mut Draws) -> Terminals {
        let (mut terminals, mut shocks) = (Terminals::default(), Shocks::default());
        for block in blocks(draws.paths).filter(|_| self.model.dynamics.law().is_none()) {
            match &self.walk {
                Some(walk) => {
                    let Ok(ends) = walk.run(draws, block, false, |_, _, _| Ok::<_, Infallible>(()));
                    terminals.add(&ends.levels[0], &ends.weights, block.1);
                }
                None => self.draw_terminal(draws, block, &mut shocks, &mut terminals),
            }
        }
        terminals
    }

    /// The expected positive and negative parts of `payoff`: in closed form if there is one, or from `terminals`.
    pub fn sides(&self, terminals: &Terminals, payoff: &Payoff) -> Sides {
        match self.model.dynamics.law() {
            Some(law) => law.sides(payoff),
            None => mean_sides(payoff, &terminals.levels, [&terminals.weights; 2]),
        }
    }
}

/// The means of the payoff's positive part times the first weights, and of its negative part times the second.
pub(in crate::bank) fn mean_sides(payoff: &Payoff, levels: &[f64], weights: [&[f64]; 2]) -> Sides {
    let (mut paid, mut gains, mut losses) = ([0.0; BLOCK], [0.0; BLOCK], [0.0; BLOCK]);
    vectorized(
        #[inline(always)]
        || {
            for (first, count) in blocks(levels.len()) {
                let [levels, on_gain, on_loss] = [levels, weights[0], weights[1]].map(|it| &it[first..first + count]);
                payoff.fill(levels, &mut paid[..count]);
                for ((gain, paid), weight) in gains.iter_mut().zip(&paid).zip(on_gain) {
                    *gain += if *paid < 0.0 { 0.0 } else { paid * weight };
                }
                for ((loss, paid), weight) in losses.iter_mut().zip(&paid).zip(on_loss) {
                    *loss += if *paid < 0.0 { paid * weight } else { 0.0 };
                }
            }
        },
    );
    let mean = |sums: [f64; BLOCK]| sums.iter().sum::<f64>() / levels.len() as f64;
    Sides { positive: mean(gains), negative: mean(losses) }
}

/// Roughly how much the underlying at maturity moves with each factor's logarithm, in its own unit.
fn exposures(model: &Model) -> Vec<f64> {
    let dynamics = &model.dynamics;
    let (unit, softness) = (dynamics.unit(), 0.5 * dynamics.largest_deviation() + f64::MIN_POSITIVE);
    let exposure = |factor: &Factor| match dynamics.aggregation {
        Aggregation::Sum => factor.forward / unit,
        Aggregation::Least | Aggregation::Greatest => (-(factor.forward / unit).ln().abs() / softness).exp(),
    };
    dynamics.factors.iter().map(exposure).collect()
}
