//! Chebyshev collocation (Trefethen 2000) for u = e^(−δv), with δ = 1 − ρ². Its equation is linear (Zariphopoulou
//! 2001), with coefficients that do not depend on time:
//!
//! ```text
//! u_τ = ½σ²u_zz + (α(m − z) − ρσθ)u_z − ½δθ²u
//! ```
//!
//! So time is one matrix exponential. w = (1 − u)/δ is carried beside u, for when u is near 1, as it is at ρ = ±1.

use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector, Matrix2};

use super::Scott;
use crate::error::Result;
use crate::insurance::investment::Factor;
use crate::insurance::investment::utility::mesh::Figures;
use crate::insurance::investment::utility::strategy::{HedgeTable, PARTS, Solution};

/// The degree of a rough polynomial, and of the fine one on a wider domain that it checks.
const DEGREES: [(usize, usize); 3] = [(48, 64), (80, 104), (144, 184)];
pub(super) const STAGES: usize = DEGREES.len();
const STEPS_PER_PART: usize = 4;
const TABLE_GAPS: u32 = 48;

pub(super) fn solve(scott: &Scott<'_>, stage: usize) -> Result<Option<Solution>> {
    let (margin, (rough, fine)) = (1.4f64.powi(stage as i32), DEGREES[stage]);
    let Some((rough, _)) = march(scott, rough, margin)? else { return Ok(None) };
    Ok(march(scott, fine, 1.4 * margin)?.map(|(fine, table)| fine.checked_by(&rough, table)))
}

/// One pass from the horizon to now.
fn march(scott: &Scott<'_>, degree: usize, margin: f64) -> Result<Option<(Figures, HedgeTable)>> {
    let (Scott { investor, factor, budget, .. }, steps) = (*scott, PARTS * STEPS_PER_PART);
    budget.check()?;
    let basis = Basis::new(scott, degree, margin);
    let Some((extend, step)) = basis.propagator(scott, investor.horizon / steps as f64) else { return Ok(None) };
    // The columns are u and w at the inner nodes. The last row switches on w's source.
    let mut state = DMatrix::from_fn(degree, 2, |row, column| f64::from((row == degree - 1) == (column == 1)));
    let (extent, mut log_scale) = (5.0 * factor.shock_deviation(investor.horizon), 0.0);
    let spacing = 2.0 * extent / f64::from(TABLE_GAPS);
    let mut table = HedgeTable { times: Vec::new(), rows: Vec::new(), first_shock: -extent, spacing, levels_off: true };
    let mut figures = Figures { gain: 0.0, hedges: Vec::new() };
    for index in (0..=steps).rev() {
        let (time, values) = (investor.horizon * index as f64 / steps as f64, &extend * state.rows(0, degree - 1));
        let slice = Slice { scott, basis: &basis, slopes: &basis.derivative * &values, values, log_scale };
        if index % STEPS_PER_PART == 0 {
            let shocks = investor.shock_steps().iter().rev().map(|&step| f64::from(step) * investor.shock_spacing());
            figures.hedges.extend(shocks.map(|shock| slice.at(factor.at(time, shock)).hedge));
        }
        figures.gain = slice.at(factor.initial).gain;
        table.prepend(time, slice.row(time, &table));
        state = &step * state;
        let largest = state.column(0).amax();
        state.column_mut(0).unscale_mut(largest);
        log_scale += largest.ln();
    }
    figures.hedges.reverse();
    Ok(Some((figures, table)))
}

/// Chebyshev points in the factor, rising, with their barycentric weights (Berrut and Trefethen 2004).
struct Basis {
    nodes: Vec<f64>,
    weights: Vec<f64>,
    derivative: DMatrix<f64>,
}

impl Basis {
    fn new(scott: &Scott<'_>, degree: usize, margin: f64) -> Self {
        let (factor, (below, above)) = (scott.factor, scott.extent(margin));
        let (now, last) = (factor.initial, factor.at(scott.investor.horizon, 0.0));
        let high = now.max(last) + factor.volatility * above;
        // A barrier is at one level of the factor, whichever end of the expected path it is seen from.
        let barrier = now.max(last) - factor.volatility * scott.barrier(margin);
        let reported = now.min(last) - factor.volatility * (2.0 + margin) * scott.investor.shock_spacing();
        let low = (now.min(last) - factor.volatility * below).max(barrier.min(reported));
        let share = |node: usize| (0.5 * PI * node as f64 / degree as f64).sin().powi(2);
        let nodes: Vec<f64> = (0..=degree).map(|node| low + (high - low) * share(node)).collect();
        let weight = |node: usize| (if node.is_multiple_of(degree) { 0.5 } else { 1.0 }) * (-1f64).powi(node as i32);
        let weights: Vec<f64> = (0..=degree).map(weight).collect();
        let mut derivative = DMatrix::from_fn(degree + 1, degree + 1, |row, column| match row == column {
            true => 0.0,
            false => weights[column] / weights[row] / (nodes[row] - nodes[column]),
        });
        derivative.set_diagonal(&-derivative.column_sum());
        Self { nodes, weights, derivative }
    }

    /// The map from inner values to all values that makes both ends reflect, and the state's step over `length`.
    fn propagator(&self, scott: &Scott<'_>, length: f64) -> Option<(DMatrix<f64>, DMatrix<f64>)> {
        const STIFFEST: f64 = 1e12;
        let (Factor { mean, mean_reversion, volatility, .. }, market) = (scott.factor, scott.investor.market);
        let (first, last) = (&self.derivative, self.nodes.len() - 1);
        let ends =
            Matrix2::new(first[(0, 0)], first[(0, last)], first[(last, 0)], first[(last, last)]).try_inverse()?;
        let extend = DMatrix::from_fn(last + 1, last - 1, |row, inner| match row {
            _ if row % last != 0 => f64::from(row == inner + 1),
            _ => -ends[(row / last, 0)] * first[(0, inner + 1)] - ends[(row / last, 1)] * first[(last, inner + 1)],
        });
        let sharpes = DVector::from_iterator(last + 1, self.nodes.iter().map(|&node| market.sharpe_ratio(node)));
        let (slopes, mut generator) = (first * &extend, DMatrix::zeros(last, last));
        let curvatures = first * &slopes;
        for (row, node) in (1..last).enumerate() {
            let drift = mean_reversion * (mean - self.nodes[node]) - market.correlation * volatility * sharpes[node];
            let motion = curvatures.row(node) * (0.5 * volatility * volatility) + slopes.row(node) * drift;
            generator.view_mut((row, 0), (1, last - 1)).copy_from(&motion);
            generator[(row, last - 1)] = 0.5 * sharpes[node] * sharpes[node];
            generator[(row, row)] -= 0.5 * market.unshared_variance() * sharpes[node] * sharpes[node];
        }
        generator *= length;
        generator.iter().all(|entry| entry.abs() < STIFFEST).then(|| (extend, generator.exp()))
    }
}

/// u over e^`log_scale`, and w, at every node at one time.
struct Slice<'a> {
    scott: &'a Scott<'a>,
    basis: &'a Basis,
    values: DMatrix<f64>,
    slopes: DMatrix<f64>,
    log_scale: f64,
}

struct Reading {
    gain: f64,
    hedge: f64,
    /// Whether u is well above the rounding of its largest value.
    is_clear: bool,
}

impl Slice<'_> {
    fn at(&self, factor: f64) -> Reading {
        let (mut sums, mut total) = ([0.0; 4], 0.0);
        for (node, (place, weight)) in self.basis.nodes.iter().zip(&self.basis.weights).enumerate() {
            let weight = weight / if factor == *place { 1e-100 } else { factor - place };
            let known =
                [self.values[(node, 0)], self.slopes[(node, 0)], self.values[(node, 1)], self.slopes[(node, 1)]];
            sums = std::array::from_fn(|index| sums[index] + weight * known[index]);
            total += weight;
        }
        let ([u, u_slope, w, w_slope], market) = (sums.map(|sum| sum / total), self.scott.investor.market);
        let delta = market.unshared_variance();
        let (gain, slope) = match delta * w {
            0.0 => (w, w_slope),
            fall @ ..0.5 => (-(-fall).ln_1p() / delta, w_slope / (1.0 - fall)),
            _ => (-(u.ln() + self.log_scale) / delta, -u_slope / (u * delta)),
        };
        Reading { gain, hedge: market.correlation * self.scott.factor.volatility * slope, is_clear: u > 1e-8 }
    }

    /// A row for `table`. It levels off downwards from where the domain, or the precision of u, runs out.
    fn row(&self, time: f64, table: &HedgeTable) -> Vec<f64> {
        let (nodes, mut row) = (&self.basis.nodes, vec![0.0; TABLE_GAPS as usize + 1]);
        let (mut latest, mut is_lost) = (0.0, false);
        for (gap, entry) in row.iter_mut().enumerate().rev() {
            let factor = self.scott.factor.at(time, table.first_shock + gap as f64 * table.spacing);
            let reading = self.at(factor.min(nodes[nodes.len() - 1]));
            is_lost |= factor < nodes[nodes.len() / 10] || !reading.is_clear;
            if !is_lost {
                latest = reading.hedge * factor.exp();
            }
            *entry = latest;
        }
        row
    }
}
