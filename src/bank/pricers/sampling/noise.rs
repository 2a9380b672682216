//! Correlated normal shocks, whose most telling direction can come from a Sobol point.
//!
//! A state is deviation × Brownian motion for each factor: one row per factor, one column per path. The number of
//! columns is a multiple of 16.

use super::BLOCK;
use crate::bank::market::models::{Correlation, add_scaled};
use crate::numerics::simd::{self, vectorized};
use crate::numerics::sobol::{Draws, to_normals};

/// The dimensions of the net that [`Noise::draw_end`] uses.
pub(in crate::bank) const TERMINAL_DIMENSIONS: usize = 2;
/// The deviation above which plain sampling starts to miss the paths that carry an asset's mean.
const TILT_ABOVE: f64 = 1.0;

/// Correlated normal increments over unit time, laid out as a state, and the space to make them.
#[derive(Default)]
pub(in crate::bank) struct Shocks {
    pub values: Vec<f64>,
    normals: Vec<f64>,
}

pub(in crate::bank) struct Noise<'a> {
    pub deviations: Vec<f64>,
    pub correlation: &'a Correlation,
    /// The standard normal that moves the underlying most is Σ direction·shock.
    direction: Vec<f64>,
    /// How far each factor moves with that normal.
    pub loadings: Vec<f64>,
}

impl<'a> Noise<'a> {
    /// `exposures` say roughly how much the underlying moves with each factor.
    pub fn new(deviations: Vec<f64>, correlation: &'a Correlation, exposures: Vec<f64>) -> Self {
        let noise = Self { deviations, correlation, direction: Vec::new(), loadings: Vec::new() };
        let covariance = |row| exposures.iter().enumerate().map(|(it, by)| by * noise.covariance(row, it)).sum();
        let loadings: Vec<f64> = (0..exposures.len()).map(covariance).collect();
        let variance: f64 = exposures.iter().zip(&loadings).map(|(a, b)| a * b).sum();
        let negligible = (1e-12 * noise.largest_deviation().powi(2)).max(1e-280);
        let scale = if variance > negligible { variance.sqrt().recip() } else { 0.0 };
        let scaled = |values: Vec<f64>| values.into_iter().map(|value| value * scale).collect();
        Self { direction: scaled(exposures), loadings: scaled(loadings), ..noise }
    }

    fn covariance(&self, first: usize, second: usize) -> f64 {
        self.deviations[first] * self.deviations[second] * self.correlation.between(first, second)
    }

    fn largest_deviation(&self) -> f64 {
        self.deviations.iter().copied().fold(0.0, f64::max)
    }

    /// Draws shocks whose leading normal is the quantile of `leading`, which is used up.
    pub fn shock(&self, draws: &mut Draws, leading: &mut [f64], shocks: &mut Shocks) {
        to_normals(leading);
        let (width, Shocks { values, normals }) = (leading.len(), shocks);
        values.resize(width * self.deviations.len(), 0.0);
        if let [only] = self.deviations[..] {
            return values.iter_mut().zip(leading).for_each(|(shock, normal)| *shock = only * *normal);
        }
        normals.resize(values.len(), 0.0);
        vectorized(
            #[inline(always)]
            || {
                draws.stream.generator.normals(normals);
                self.correlation.mix(normals, values, width);
                for ((row, deviation), direction) in values.chunks_mut(width).zip(&self.deviations).zip(&self.direction)
                {
                    for (shock, leading) in row.iter_mut().zip(&mut *leading) {
                        *shock *= deviation;
                        *leading -= direction * *shock;
                    }
                }
                for (row, &loading) in values.chunks_mut(width).zip(&self.loadings) {
                    add_scaled(row, loading, leading);
                }
            },
        );
    }

    /// Draws the state at maturity of `width` paths from `first` on into `shocks`, and returns their likelihood ratios.
    pub fn draw_end(&self, draws: &mut Draws, first: usize, width: usize, shocks: &mut Shocks) -> [f64; BLOCK] {
        let (mut lane, mut weights) = ([0.0; BLOCK], [1.0; BLOCK]);
        let lane = &mut lane[..width];
        draws.uniforms(0, first, lane);
        self.shock(draws, lane, shocks);
        if self.largest_deviation() > TILT_ABOVE {
            draws.uniforms(1, first, lane);
            self.tilt(lane, &mut shocks.values, &mut weights);
        }
        weights
    }

    /// Moves half of the paths to the measure under which a random factor is the numeraire: a defensive mixture
    /// (Hesterberg 1995).
    ///
    /// The likelihood ratio is 2/(1 + the mean of factor/forward), so any payoff times it is bounded.
    fn tilt(&self, choices: &[f64], state: &mut [f64], weights: &mut [f64; BLOCK]) {
        let (width, count) = (choices.len(), self.deviations.len());
        for (index, (row, deviation)) in state.chunks_mut(width).zip(&self.deviations).enumerate() {
            for ((state, choice), sum) in row.iter_mut().zip(choices).zip(&mut *weights) {
                let numeraire = (choice * 2.0 * count as f64) as usize;
                *state += if numeraire < count { self.covariance(index, numeraire) } else { 0.0 };
                *sum += simd::exp(*state - 0.5 * deviation.powi(2)) / count as f64;
            }
        }
        weights.iter_mut().for_each(|sum| *sum = 2.0 / *sum);
    }
}
