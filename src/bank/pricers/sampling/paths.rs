//! Vector kernels that step the factors.
//!
//! A state is deviation × Brownian motion for each factor: one row per factor, one column per path. The number of
//! columns is a multiple of 16.

use crate::bank::market::models::add_scaled;
use crate::bank::pricers::equation::{Aggregation, Factor, Model};
use crate::bank::products::{Payoff, Sides};
use crate::numerics::simd::{self, vectorized};
use crate::numerics::sobol::{Draws, to_normals};

/// The paths that are stepped together.
pub(in crate::bank) const BLOCK: usize = 256;
/// The dimensions of the net that [`Paths::draw_terminal`] uses.
pub(in crate::bank) const TERMINAL_DIMENSIONS: usize = 2;
/// The deviation above which plain sampling starts to miss the paths that carry an asset's mean.
const TILT_ABOVE: f64 = 1.0;

/// The columns that hold `paths` paths.
pub(in crate::bank) fn width_for(paths: usize) -> usize {
    paths.next_multiple_of(16)
}

/// The first path and the number of paths of each block.
pub(in crate::bank) fn blocks(paths: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..paths).step_by(BLOCK).map(move |first| (first, BLOCK.min(paths - first)))
}

/// Correlated normal increments over unit time, laid out as a state, and the space to make them.
#[derive(Default)]
pub(in crate::bank) struct Shocks {
    pub values: Vec<f64>,
    normals: Vec<f64>,
}

/// Draws of the underlying at maturity, with their likelihood ratios.
#[derive(Default)]
pub(in crate::bank) struct Terminals {
    pub levels: Vec<f64>,
    pub weights: Vec<f64>,
}

pub(in crate::bank) struct Paths<'a> {
    pub model: &'a Model,
    /// The standard normal that moves the underlying most is Σ direction·shock.
    direction: Vec<f64>,
    /// How far each factor moves with that normal.
    pub loadings: Vec<f64>,
}

impl<'a> Paths<'a> {
    pub fn new(model: &'a Model) -> Self {
        let exposures = exposures(model);
        let covariance =
            |row| exposures.iter().enumerate().map(move |(it, by)| by * model.dynamics.covariance(row, it));
        let loadings: Vec<f64> = (0..exposures.len()).map(|row| covariance(row).sum()).collect();
        let variance: f64 = exposures.iter().zip(&loadings).map(|(a, b)| a * b).sum();
        let negligible = (1e-12 * model.dynamics.largest_deviation().powi(2)).max(1e-280);
        let scale = if variance > negligible { variance.sqrt().recip() } else { 0.0 };
        let scaled = |values: Vec<f64>| values.into_iter().map(|value| value * scale).collect();
        Self { model, direction: scaled(exposures), loadings: scaled(loadings) }
    }

    pub fn factors(&self) -> &'a [Factor] {
        &self.model.dynamics.factors
    }

    /// The elementary steps in moving one path once and looking at it.
    pub fn steps(&self) -> f64 {
        12.0 + 4.0 * self.factors().len() as f64 + self.model.dynamics.correlation.steps()
    }

    /// Draws shocks whose leading normal is the quantile of `leading`, which is used up.
    pub fn shock(&self, draws: &mut Draws, leading: &mut [f64], shocks: &mut Shocks) {
        to_normals(leading);
        let (width, Shocks { values, normals }) = (leading.len(), shocks);
        values.resize(width * self.factors().len(), 0.0);
        if let [only] = self.factors() {
            return values.iter_mut().zip(leading).for_each(|(shock, normal)| *shock = only.deviation * *normal);
        }
        normals.resize(values.len(), 0.0);
        vectorized(
            #[inline(always)]
            || {
                draws.stream.generator.normals(normals);
                self.model.dynamics.correlation.mix(normals, values, width);
                for ((row, factor), direction) in values.chunks_mut(width).zip(self.factors()).zip(&self.direction) {
                    for (shock, leading) in row.iter_mut().zip(&mut *leading) {
                        *shock *= factor.deviation;
                        *leading -= direction * *shock;
                    }
                }
                for (row, &loading) in values.chunks_mut(width).zip(&self.loadings) {
                    add_scaled(row, loading, leading);
                }
            },
        );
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
        let spot = self.model.dynamics.spot();
        vectorized(
            #[inline(always)]
            || {
                let drift = |factor: &Factor, column: usize| {
                    factor.growth(times[column], interest[column]) - 0.5 * factor.deviation.powi(2) * times[column]
                };
                self.aggregate(state, out, |factor| factor.spot, drift);
                for level in out {
                    *level = simd::exp(-wrong_way.elasticity * simd::ln((*level / spot).clamp(1e-300, 1e300)));
                }
            },
        );
    }

    /// Draws the state at maturity of `count` paths from `first` on into `shocks`, and adds them to `terminals`.
    pub fn draw_terminal(
        &self,
        draws: &mut Draws,
        (first, count): (usize, usize),
        shocks: &mut Shocks,
        terminals: &mut Terminals,
    ) {
        let (mut lane, mut weights) = ([0.0; BLOCK], [1.0; BLOCK]);
        let lane = &mut lane[..width_for(count)];
        draws.uniforms(0, first, lane);
        self.shock(draws, lane, shocks);
        if self.model.dynamics.largest_deviation() > TILT_ABOVE {
            draws.uniforms(1, first, lane);
            self.tilt(lane, &mut shocks.values, &mut weights);
        }
        self.terminal_levels(&shocks.values, lane);
        terminals.levels.extend(&lane[..count]);
        terminals.weights.extend(&weights[..count]);
    }

    /// Moves half of the paths to the measure under which a random factor is the numeraire: a defensive mixture
    /// (Hesterberg 1995).
    ///
    /// The likelihood ratio is 2/(1 + the mean of factor/forward), so any payoff times it is bounded.
    fn tilt(&self, choices: &[f64], state: &mut [f64], weights: &mut [f64; BLOCK]) {
        let (width, count) = (choices.len(), self.factors().len());
        for (index, (row, factor)) in state.chunks_mut(width).zip(self.factors()).enumerate() {
            for ((state, choice), sum) in row.iter_mut().zip(choices).zip(&mut *weights) {
                let numeraire = (choice * 2.0 * count as f64) as usize;
                *state += if numeraire < count { self.model.dynamics.covariance(index, numeraire) } else { 0.0 };
                *sum += simd::exp(*state - 0.5 * factor.deviation.powi(2)) / count as f64;
            }
        }
        weights.iter_mut().for_each(|sum| *sum = 2.0 / *sum);
    }

    /// One draw at maturity for each path, or none where the law has a closed form.
    pub fn terminals(&self, draws: &mut Draws) -> Terminals {
        let (mut terminals, mut shocks) = (Terminals::default(), Shocks::default());
        if !self.model.has_one_factor() {
            blocks(draws.paths).for_each(|block| self.draw_terminal(draws, block, &mut shocks, &mut terminals));
        }
        terminals
    }

    /// The expected positive and negative parts of `payoff`: in closed form if there is one, or from `terminals`.
    pub fn sides(&self, terminals: &Terminals, payoff: &Payoff) -> Sides {
        match self.model.dynamics.lognormal() {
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
