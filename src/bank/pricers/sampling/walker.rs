//! A block of paths of any market and intensities, moved from date to date.
//!
//! The measure is that of the bond that matures with the trade. Each asset is held as its forward, which has no drift.
//! A CIR intensity is tied to the rest only through the underlying's own move at that moment.

use super::BLOCK;
use super::positive::{ABSORBED, NEAR_ZERO, elastic, matched};
use crate::bank::market::credit::{Cir, Process};
use crate::bank::market::models::{Correlation, add_scaled};
use crate::bank::pricers::equation::{Aggregation, Model};
use crate::bank::products::{Underlying, Weights};
use crate::numerics::random::Stream;
use crate::numerics::simd::{self, vectorized};

/// What moves the paths over one step.
#[derive(Clone)]
pub(in crate::bank) struct Moves {
    /// Brownian increments in the model's time: a row for each asset, and then one for a random rate.
    pub market: Vec<f64>,
    /// For a CIR name, the increment of its own Brownian motion. For one that jumps, its level at the step's end.
    pub names: [[f64; BLOCK]; 2],
    normals: Vec<f64>,
}

impl Moves {
    pub fn new(model: &Model, width: usize) -> Self {
        let market = vec![0.0; width * (model.market.assets.len() + usize::from(model.market.rate.is_some()))];
        let start = |process: Option<Process>| if let Some(Process::Jumps(it)) = process { it.initial } else { 0.0 };
        Self { normals: market.clone(), market, names: model.processes.map(|it| [start(it); BLOCK]) }
    }

    /// Draws the next step, which is `length` long. The market's increments are left with a variance of 1.
    pub fn draw(&mut self, model: &Model, length: f64, width: usize, stream: &mut Stream) {
        vectorized(
            #[inline(always)]
            || {
                stream.generator.normals(&mut self.normals);
                joint_correlation(model).mix(&self.normals, &mut self.market, width);
            },
        );
        for (process, row) in model.processes.iter().zip(&mut self.names) {
            let row = &mut row[..width];
            match process {
                Some(Process::Cir(_)) => {
                    vectorized(
                        #[inline(always)]
                        || stream.generator.normals(row),
                    );
                    row.iter_mut().for_each(|normal| *normal *= length.sqrt());
                }
                Some(jumps) => row.iter_mut().for_each(|it| *it = jumps.advance(*it, length * model.maturity, stream)),
                None => {}
            }
        }
    }

    /// Makes this step and the `next` into one.
    pub fn join(&mut self, model: &Model, next: &Self) {
        add_scaled(&mut self.market, 1.0, &next.market);
        for ((process, row), next) in model.processes.iter().zip(&mut self.names).zip(&next.names) {
            match process {
                Some(Process::Cir(_)) => add_scaled(row, 1.0, next),
                _ => *row = *next,
            }
        }
    }
}

/// Between the rows of [`Moves::market`].
pub(super) fn joint_correlation(model: &Model) -> &Correlation {
    model.market.rate.as_ref().map_or(&model.market.correlation, |rate| &rate.joint)
}

pub(in crate::bank) struct Walker<'a> {
    model: &'a Model,
    pub width: usize,
    pub time: f64,
    /// ln(forward/today's forward): a row for each asset.
    logs: Vec<f64>,
    /// The short rate less its mean.
    pub rate: [f64; BLOCK],
    /// The two names' intensities, where they are random.
    pub levels: [[f64; BLOCK]; 2],
    /// Over the last step, the standard deviation of each asset's logarithm, leaving out the bond's.
    deviations: Vec<f64>,
}

impl<'a> Walker<'a> {
    pub fn new(model: &'a Model, width: usize) -> Self {
        let logs = vec![0.0; width * model.market.assets.len()];
        let levels = model.processes.map(|process| [process.map_or(0.0, |it| it.initial()); BLOCK]);
        Self { model, width, time: 0.0, deviations: logs.clone(), logs, rate: [0.0; BLOCK], levels }
    }

    /// Scatters the forwards as if they had already run for a share `head_start` of the trade, by unit `moves`.
    pub fn scatter(&mut self, head_start: f64, moves: &Moves) {
        let rows = self.logs.chunks_mut(self.width).zip(moves.market.chunks(self.width));
        for ((row, moves), asset) in rows.zip(&self.model.dynamics.assets) {
            add_scaled(row, asset.deviation * head_start.sqrt(), moves);
        }
    }

    /// For each path, what adds to an asset's entry of `logs` and its growth to give ln(price/spot).
    fn bond_terms(&self) -> [f64; BLOCK] {
        let Some(rate) = &self.model.market.rate else { return [0.0; BLOCK] };
        let years = self.time * self.model.maturity;
        let duration = rate.model.duration(self.model.maturity - years);
        let convexity = 0.5 * (duration * rate.model.deviation(years)).powi(2);
        self.rate.map(|rate| convexity - duration * rate)
    }

    fn growth(&self, asset: usize, time: f64) -> f64 {
        self.model.dynamics.assets[asset].growth(time, self.model.interest(time))
    }

    /// Moves on to the time `to`.
    pub fn step(&mut self, to: f64, moves: &Moves) {
        let (model, width, length) = (self.model, self.width, to - self.time);
        let (years, middle, to_normal) = (length * model.maturity, self.time + 0.5 * length, length.sqrt().recip());
        let (asset_moves, rate_moves) = moves.market.split_at(self.logs.len());
        let bond = model.market.rate.as_ref().map_or(0.0, |rate| {
            rate.model.volatility * rate.model.duration((1.0 - middle) * model.maturity) * years.sqrt()
        });
        let rate_correlation = model.market.rate.as_ref().map_or(0.0, |rate| rate.correlation);
        let mut bond_moves = [0.0; BLOCK];
        add_scaled(&mut bond_moves, bond * to_normal, rate_moves);
        self.set_deviations(to);
        for (side, process) in model.processes.iter().enumerate() {
            match process {
                Some(Process::Cir(process)) => {
                    let mut normals = moves.names[side].map(|it| it * to_normal);
                    if process.correlation != 0.0 {
                        self.correlate(
                            &mut normals,
                            process.correlation,
                            asset_moves,
                            to_normal,
                            rate_correlation * bond,
                        );
                    }
                    step_square_root(process, years, &normals, &mut self.levels[side][..width]);
                }
                _ => self.levels[side] = moves.names[side],
            }
        }
        let rows = self.logs.chunks_mut(width).zip(self.deviations.chunks(width)).zip(asset_moves.chunks(width));
        for (((logs, deviations), moves), asset) in rows.zip(&model.market.assets) {
            let mut own = [0.0; BLOCK];
            own_returns(asset.elasticity, deviations, moves, to_normal, &mut own[..width]);
            for (((log, own), deviation), bond_move) in logs.iter_mut().zip(own).zip(deviations).zip(bond_moves) {
                *log = (*log + own + bond_move - bond * (0.5 * bond + rate_correlation * deviation.min(1.0)))
                    .max(ABSORBED);
            }
        }
        if let Some(rate) = &model.market.rate {
            let decay = rate.model.decay(years);
            self.rate.iter_mut().for_each(|rate| *rate *= decay);
            add_scaled(&mut self.rate, rate.model.deviation(years) * to_normal, rate_moves);
        }
        self.time = to;
    }

    fn set_deviations(&mut self, to: f64) {
        let (model, bond_terms) = (self.model, self.bond_terms());
        for (index, asset) in model.market.assets.iter().enumerate() {
            let even = asset.volatility.variance(self.time * model.maturity, to * model.maturity).sqrt();
            let growth = self.growth(index, 0.5 * (self.time + to));
            let (row, logs) =
                (&mut self.deviations[index * self.width..][..self.width], &self.logs[index * self.width..]);
            if asset.elasticity == 0.0 {
                row.fill(even);
                continue;
            }
            vectorized(
                #[inline(always)]
                || {
                    for ((deviation, log), bond) in row.iter_mut().zip(logs).zip(&bond_terms) {
                        let local = even * simd::exp((asset.elasticity * (log + growth + bond)).min(40.0));
                        *deviation = if *log > 0.5 * ABSORBED { local } else { 0.0 };
                    }
                },
            );
        }
    }

    /// Gives a name's own `normals` this `correlation` with the underlying's move. Under the bond's measure each asset's
    /// normal is less by `drift`.
    fn correlate(&self, normals: &mut [f64], correlation: f64, moves: &[f64], to_normal: f64, drift: f64) {
        let (model, width) = (self.model, self.width);
        let (assets, apart) = (&model.dynamics.assets, (1.0 - correlation * correlation).sqrt());
        let mut prices = self.logs.clone();
        for (index, row) in prices.chunks_mut(width).enumerate().filter(|_| assets.len() > 1) {
            let (spot, growth) = (assets[index].spot, self.growth(index, self.time));
            vectorized(
                #[inline(always)]
                || row.iter_mut().for_each(|it| *it = spot * simd::exp(*it + growth)),
            );
        }
        let mut exposures = vec![0.0; assets.len()];
        for (path, normal) in normals[..width].iter_mut().enumerate() {
            let price = |index: usize| prices[index * width + path];
            let deviation = |index: usize| self.deviations[index * width + path];
            match &model.underlying {
                Underlying::Basket(Weights(weights)) if assets.len() == 1 => exposures[0] = weights[0],
                Underlying::Basket(Weights(weights)) => {
                    (0..assets.len()).for_each(|it| exposures[it] = weights[it] * price(it) * deviation(it));
                }
                Underlying::Geometric(Weights(weights)) => {
                    (0..assets.len()).for_each(|index| exposures[index] = weights[index] * deviation(index));
                }
                Underlying::WorstOf | Underlying::BestOf => {
                    let sign = if model.dynamics.aggregation == Aggregation::Least { -1.0 } else { 1.0 };
                    let scores = (0..assets.len()).map(|index| (index, sign * price(index)));
                    exposures.fill(0.0);
                    exposures[scores.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |it| it.0)] = 1.0;
                }
            }
            let size = model.market.correlation.variance(&exposures).sqrt();
            let moved =
                exposures.iter().enumerate().map(|(index, it)| it * (moves[index * width + path] * to_normal - drift));
            if size.is_normal() {
                *normal = correlation * moved.sum::<f64>() / size + apart * *normal;
            }
        }
    }

    /// Sets `out` to the underlying.
    pub fn underlying(&self, out: &mut [f64]) {
        let (dynamics, bond_terms) = (&self.model.dynamics, self.bond_terms());
        let rows = self.logs.chunks(self.width).enumerate().map(|(index, row)| (row, self.growth(index, self.time)));
        let (out, aggregation) = (&mut out[..self.width], dynamics.aggregation);
        out.fill(if aggregation == Aggregation::Least { f64::INFINITY } else { 0.0 });
        vectorized(
            #[inline(always)]
            || match &self.model.underlying {
                Underlying::Geometric(Weights(weights)) => {
                    for ((row, growth), weight) in rows.zip(weights) {
                        for ((sum, log), bond) in out.iter_mut().zip(row).zip(&bond_terms) {
                            *sum += weight * (log + growth + bond);
                        }
                    }
                    out.iter_mut().for_each(|sum| *sum = dynamics.factors[0].spot * simd::exp(*sum));
                }
                _ => {
                    for ((row, growth), factor) in rows.zip(&dynamics.factors) {
                        for ((level, log), bond) in out.iter_mut().zip(row).zip(&bond_terms) {
                            *level = aggregation.join(*level, factor.spot * simd::exp(log + growth + bond));
                        }
                    }
                }
            },
        );
    }

    /// Sets `out` to what wrong-way risk multiplies the hazard by.
    pub fn stresses(&self, out: &mut [f64]) {
        let Some(wrong_way) = self.model.credit.wrong_way else { return out.fill(1.0) };
        self.underlying(out);
        wrong_way.stress(self.model.dynamics.spot(), &mut out[..self.width]);
    }

    /// Sets `out` to the state in which the model's lognormal factors would have these forwards, once a share `passed`
    /// of their variance is behind them.
    pub fn state(&self, passed: f64, out: &mut Vec<f64>) {
        let factors = &self.model.dynamics.factors;
        self.on_factors(&self.logs, out);
        let uneven = match &self.model.underlying {
            Underlying::Geometric(Weights(weights)) => {
                let grown: f64 =
                    weights.iter().enumerate().map(|(index, weight)| weight * self.growth(index, 1.0)).sum();
                grown + (factors[0].spot / factors[0].forward).ln()
            }
            _ => 0.0,
        };
        for (row, factor) in out.chunks_mut(self.width).zip(factors) {
            row.iter_mut().for_each(|state| *state += passed * (uneven + 0.5 * factor.deviation.powi(2)));
        }
    }

    /// Sets `out` to a part of the last step's change of [`Self::state`] whose mean was exactly 0. That step was
    /// `length` long, and by `moves`.
    pub fn surprises(&self, length: f64, moves: &Moves, out: &mut Vec<f64>) {
        let (asset_moves, rate_moves) = moves.market.split_at(self.logs.len());
        let surprise = |(deviation, moved): (&f64, &f64)| deviation.min(1.0) * moved / length.sqrt();
        let mut surprises: Vec<f64> = self.deviations.iter().zip(asset_moves).map(surprise).collect();
        if let Some(rate) = &self.model.market.rate {
            let bond =
                rate.model.volatility * rate.model.duration((1.0 - self.time + 0.5 * length) * self.model.maturity);
            surprises
                .chunks_mut(self.width)
                .for_each(|row| add_scaled(row, bond * self.model.maturity.sqrt(), rate_moves));
        }
        self.on_factors(&surprises, out);
    }

    /// Turns `rows` of logarithms for the assets into those for the factors.
    fn on_factors(&self, rows: &[f64], out: &mut Vec<f64>) {
        out.clear();
        let Underlying::Geometric(Weights(weights)) = &self.model.underlying else { return out.extend(rows) };
        out.resize(self.width, 0.0);
        rows.chunks(self.width).zip(weights).for_each(|(row, &weight)| add_scaled(out, weight, row));
    }
}

/// Sets `out` to the logarithm of what an asset's own Brownian `moves` multiply its forward by.
fn own_returns(elasticity: f64, deviations: &[f64], moves: &[f64], to_normal: f64, out: &mut [f64]) {
    if elasticity == 0.0 {
        let paths = out.iter_mut().zip(deviations).zip(moves);
        return paths.for_each(|((out, it), moved)| *out = it * (moved * to_normal - 0.5 * it));
    }
    vectorized(
        #[inline(always)]
        || {
            for ((out, &deviation), moved) in out.iter_mut().zip(deviations).zip(moves) {
                *out = simd::ln(elastic(elasticity, deviation, moved * to_normal).max(1e-300));
            }
        },
    );
    // The shifted lognormal would pass 0, the sooner the more negative its skew.
    let most = if elasticity < 0.0 { NEAR_ZERO / (-0.5 * elasticity).max(1.0) } else { f64::INFINITY };
    for ((out, deviation), moved) in out.iter_mut().zip(deviations).zip(moves).filter(|it| *it.0.1 > most) {
        *out = matched(deviation * deviation, moved * to_normal).ln().max(ABSORBED);
    }
}

fn step_square_root(process: &Cir, years: f64, normals: &[f64], levels: &mut [f64]) {
    let step = process.over(years);
    for (level, &normal) in levels.iter_mut().zip(normals) {
        let mean = step.mean(*level);
        *level = if mean > 1e-150 { mean * matched(step.variance(*level) / (mean * mean), normal) } else { 0.0 };
    }
}
