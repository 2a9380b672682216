//! A few numbers that say where the underlying is heading, however many factors it has.

use crate::bank::pricers::equation::{Aggregation, CloseOut, Factor};
use crate::bank::pricers::sampling::{BLOCK, Paths};
use crate::numerics::simd::{self, vectorized};
use crate::numerics::special::normal_quantile;

pub(super) const MOST_FEATURES: usize = 4;

/// A row for each feature, in falling order of importance, and a column for each path.
///
/// The first is a forecast of the underlying at maturity, in the model's unit, and is exact at maturity.
pub(super) type Table = [[f64; BLOCK]; MOST_FEATURES];

pub(super) struct Features<'a> {
    paths: &'a Paths<'a>,
    pub count: usize,
    /// The row, which is the last, that the caller fills with the imbalance of random intensities.
    pub imbalance_row: Option<usize>,
    /// The row that the caller fills with a random rate, if the value depends on it beyond the forwards.
    pub rate_row: Option<usize>,
    unit: f64,
    /// For a best-of or worst-of, how soft the extreme is at the start, in logarithms.
    softness: f64,
    /// For a best-of or worst-of, each factor's head start for moving apart from the rest.
    head_starts: Vec<f64>,
}

impl<'a> Features<'a> {
    pub fn new(paths: &'a Paths<'a>) -> Self {
        let (dynamics, factors) = (&paths.model.dynamics, paths.factors().len());
        let count = match dynamics.aggregation {
            Aggregation::Sum if factors == 1 => 1,
            Aggregation::Sum => 3,
            Aggregation::Least | Aggregation::Greatest => 4,
        };
        // Under risk-free close-out the sign is that of the risk-free value, which no intensity moves.
        let is_moved = paths.model.has_random_intensity() && paths.model.credit.close_out == CloseOut::Risky;
        let market = &paths.model.market;
        let is_local = paths.model.credit.wrong_way.is_some() || market.assets.iter().any(|it| it.elasticity != 0.0);
        let has_room = count + usize::from(is_moved) < MOST_FEATURES;
        let rate_row = (market.rate.is_some() && is_local && has_room).then_some(count);
        let count = (count + rate_row.iter().count() + usize::from(is_moved)).min(MOST_FEATURES);
        // The standard deviation of each factor about the mean of them all.
        let n = factors as f64;
        let with_mean = |row| (0..factors).map(|column| dynamics.covariance(row, column)).sum::<f64>() / n;
        let of_mean = (0..factors).map(with_mean).sum::<f64>() / n;
        let apart = |row| (dynamics.covariance(row, row) - 2.0 * with_mean(row) + of_mean) * n / (n - 1.0).max(1.0);
        let apart: Vec<f64> = (0..factors).map(|row| apart(row).abs().sqrt()).collect();
        let typical = apart.iter().sum::<f64>() / n;
        // Blom's (1958) approximation to the mean of the greatest of n normals, which the soft maximum of equals matches.
        let greatest = normal_quantile((n - 0.375) / (n + 0.25));
        let head_starts = apart.iter().map(|apart| 0.5 * greatest * (apart - typical)).collect();
        Self {
            paths,
            count,
            imbalance_row: is_moved.then_some(count - 1),
            rate_row,
            unit: dynamics.unit(),
            softness: typical * greatest / n.max(2.0).ln(),
            head_starts,
        }
    }

    /// Fills `table` for paths in `state` at `times`, and `exposures`, laid out like the state, with the change in
    /// the first feature for a unit change in each entry of the state.
    pub fn describe(&self, times: &[f64], state: &[f64], table: &mut Table, exposures: &mut Vec<f64>) {
        exposures.resize(state.len(), 0.0);
        table[..self.count].iter_mut().for_each(|row| row.fill(0.0));
        vectorized(
            #[inline(always)]
            || match self.paths.model.dynamics.aggregation {
                Aggregation::Sum => self.basket(times, state, table, exposures),
                Aggregation::Least => self.extreme(-1.0, times, state, table, exposures),
                Aggregation::Greatest => self.extreme(1.0, times, state, table, exposures),
            },
        );
    }

    /// The basket's conditional mean, and its shared and its own risk.
    #[inline(always)]
    fn basket(&self, times: &[f64], state: &[f64], table: &mut Table, exposures: &mut [f64]) {
        let (width, [mean, shared, own, _]) = (times.len().min(BLOCK), table);
        let rows = state.chunks(width).zip(exposures.chunks_mut(width));
        for (((row, exposures), factor), loading) in rows.zip(self.paths.factors()).zip(&self.paths.noise.loadings) {
            let (weight, variance) = (factor.forward / self.unit, factor.deviation * factor.deviation);
            for ((exposure, state), time) in exposures.iter_mut().zip(row).zip(times) {
                *exposure = weight * simd::exp(state - 0.5 * variance * time);
            }
            for (((exposure, mean), shared), own) in exposures.iter().zip(&mut *mean).zip(&mut *shared).zip(&mut *own) {
                *mean += exposure;
                *shared += exposure * loading;
                *own += exposure.abs().min(1e150).powi(2) * variance;
            }
        }
        own.iter_mut().for_each(|own| *own = own.sqrt());
    }

    /// A soft maximum of `sign` × the factors' logarithms, which hardens towards maturity; then, under its weights,
    /// the mean volatility, how concentrated the weights are, and how far it stands above the mean logarithm.
    #[inline(always)]
    fn extreme(&self, sign: f64, times: &[f64], state: &[f64], table: &mut Table, exposures: &mut [f64]) {
        let (width, [level, volatility, concentration, gap]) = (times.len().min(BLOCK), table);
        let (mut root_left, mut best, mut total) = ([0.0; BLOCK], [f64::NEG_INFINITY; BLOCK], [0.0; BLOCK]);
        root_left.iter_mut().zip(times).for_each(|(root, time)| *root = (1.0 - time).abs().sqrt());
        let hardness = root_left.map(|root| (self.softness * root + 1e-100).recip());
        let rows = state.chunks(width).zip(exposures.chunks_mut(width));
        for (((row, scores), factor), head_start) in rows.zip(self.paths.factors()).zip(&self.head_starts) {
            let centre = (factor.forward / self.unit).ln().clamp(-700.0, 700.0) - 0.5 * factor.deviation.powi(2);
            for (((score, state), root), best) in scores.iter_mut().zip(row).zip(&root_left).zip(&mut best) {
                *score = sign * (centre + state) + head_start * root;
                *best = if *score > *best { *score } else { *best };
            }
        }
        for (scores, &Factor { deviation, .. }) in exposures.chunks_mut(width).zip(self.paths.factors()) {
            let scores = &mut scores[..width];
            for column in 0..width {
                let behind = ((scores[column] - best[column]) * hardness[column]).max(-50.0);
                let weight = simd::exp(behind);
                scores[column] = weight;
                total[column] += weight;
                volatility[column] += weight * deviation;
                concentration[column] += weight * weight;
                gap[column] -= weight * behind;
            }
        }
        for column in 0..width {
            let (share, entropy) = (total[column].recip(), simd::ln(total[column]));
            level[column] = simd::exp(sign * (best[column] + entropy / hardness[column]));
            volatility[column] *= share;
            concentration[column] *= share * share;
            gap[column] = gap[column] * share + entropy;
            total[column] = share * level[column];
        }
        for weights in exposures.chunks_mut(width) {
            weights.iter_mut().zip(&total).for_each(|(weight, scale)| *weight *= scale);
        }
    }
}
