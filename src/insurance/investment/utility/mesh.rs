//! Nested time steps, and Richardson's (1911) extrapolation across them.

use super::strategy::{HedgeTable, PARTS, Solution};
use crate::error::Result;
use crate::numerics::Estimate;

/// The error of a figure that is checked by one rougher figure is this multiple of their distance. Chosen, and checked
/// by benches/coverage_investment.py.
const SAFETY: f64 = 2.0;
/// The rounding of one sweep, in units in the last place. Chosen; it doubles with each halving of the step.
const ROUNDING_UNITS: f64 = 64.0;
/// Each column of the table gains two orders.
const MOST_COLUMNS: usize = 4;
/// Halving the step divides the error of the last column, of order 8, by this. A change between levels can be small
/// by chance, so an error is at least the change before it over this.
const FASTEST_FALL: f64 = (1 << (2 * MOST_COLUMNS)) as f64;

/// Steps that grow geometrically from both ends of the horizon, where a solution has its fast transients.
/// They land on each of the reply's times, and each level halves the one before.
pub(super) struct Mesh {
    horizon: f64,
    /// The time scale at either end.
    onset: f64,
    /// The steps in each part of the horizon, at level 0.
    counts: [usize; PARTS],
}

impl Mesh {
    /// For transients that fade at the rate `change_rate`, and growth throughout at the rate `growth`.
    pub fn new(horizon: f64, change_rate: f64, growth: f64) -> Self {
        let mut mesh =
            Self { horizon, onset: change_rate.recip().min(horizon).max(1e-10 * horizon), counts: [0; PARTS] };
        let for_growth = 2.0 * growth * horizon / PARTS as f64;
        mesh.counts = std::array::from_fn(|part| {
            (2.0 * (mesh.warp(part + 1) - mesh.warp(part)) + for_growth.min(200.0)).ceil().max(1.0) as usize
        });
        mesh
    }

    fn end_of(&self, part: usize) -> f64 {
        self.horizon * part as f64 / PARTS as f64
    }

    /// Steps are even in this function of time, here at the end of `part`.
    fn warp(&self, part: usize) -> f64 {
        ((self.end_of(part) + self.onset) / (self.horizon - self.end_of(part) + self.onset)).ln()
    }

    pub fn steps(&self, level: u32) -> usize {
        self.counts.iter().sum::<usize>() << level
    }

    /// The times from the horizon down to 0, each with whether it is one of the reply's.
    pub fn times(&self, level: u32) -> Vec<(f64, bool)> {
        let mut times = vec![(self.horizon, true)];
        for part in (0..PARTS).rev() {
            let (count, from, to) = (self.counts[part] << level, self.warp(part), self.warp(part + 1));
            times.extend((1..count).rev().map(|step| {
                let odds = (from + (to - from) * (step as f64 / count as f64)).exp();
                ((odds * (self.horizon + self.onset) - self.onset) / (1.0 + odds), false)
            }));
            times.push((self.end_of(part), true));
        }
        times
    }
}

/// What one level gives: v now, and the hedge in each of the reply's cells.
pub(super) struct Figures {
    pub gain: f64,
    pub hedges: Vec<f64>,
}

impl Figures {
    /// These figures, each with an error from its distance to a `rougher` one.
    pub fn checked_by(self, rougher: &Self, table: HedgeTable) -> Solution {
        let checked =
            |(value, rough): (f64, &f64)| Estimate::new(value, SAFETY * (value - rough).abs()).rounded(ROUNDING_UNITS);
        let hedges = self.hedges.into_iter().zip(&rougher.hedges).map(checked).collect();
        Solution { gain: checked((self.gain, &rougher.gain)), hedges, table: Some(table) }
    }
}

/// When extrapolation may stop.
#[derive(Clone, Copy)]
pub(super) struct Accuracy {
    pub tolerance: f64,
    /// Sizes below which the tolerance on v, and on a hedge, is no longer relative.
    pub gain_floor: f64,
    pub hedge_floor: f64,
}

/// v and the hedges in the limit of short steps, for a `sweep` whose error is a series in the square of the step.
///
/// The error is the change from the level before. A level on which the sweep fails starts the table again, and
/// there is no result unless the last three levels succeed.
pub(super) fn extrapolate(
    last_level: u32,
    accuracy: Accuracy,
    mut sweep: impl FnMut(u32) -> Result<Option<Figures>>,
) -> Result<Option<(Estimate, Vec<Estimate>)>> {
    let (mut previous, mut changes, mut best) = (Vec::<Vec<f64>>::new(), Vec::new(), None);
    for level in 0..=last_level {
        let figures = sweep(level)?.map(|Figures { gain, hedges }| [&[gain], &hedges[..]].concat());
        let Some(figures) = figures.filter(|figures| figures.iter().all(|figure| figure.is_finite())) else {
            (previous, changes, best) = (Vec::new(), Vec::new(), None);
            continue;
        };
        let mut row = vec![figures];
        for (column, coarse) in previous.iter().enumerate().take(MOST_COLUMNS - 1) {
            let weight = (4f64.powi(column as i32 + 1) - 1.0).recip();
            row.push(row[column].iter().zip(coarse).map(|(fine, coarse)| fine + weight * (fine - coarse)).collect());
        }
        let values = &row[row.len() - 1];
        let latest: Vec<f64> =
            values.iter().zip(previous.last().into_iter().flatten()).map(|(a, b)| (a - b).abs()).collect();
        if !changes.is_empty() {
            let rounding = ROUNDING_UNITS * f64::from(level).exp2();
            let estimate =
                |index: usize| Estimate::new(values[index], latest[index].max(changes[index] / FASTEST_FALL));
            let (gain, hedges): (_, Vec<_>) = (estimate(0), (1..values.len()).map(estimate).collect());
            let hedge_size = hedges.iter().map(|hedge| hedge.value.abs()).fold(accuracy.hedge_floor, f64::max);
            let is_met = gain.error <= accuracy.tolerance * gain.value.abs().max(accuracy.gain_floor)
                && hedges.iter().all(|hedge| hedge.error <= accuracy.tolerance * hedge_size);
            best = Some((gain.rounded(rounding), hedges.into_iter().map(|hedge| hedge.rounded(rounding)).collect()));
            if is_met {
                break;
            }
        }
        (previous, changes) = (row, latest);
    }
    Ok(best)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_trapezoidal_rule_on_a_mesh_extrapolates_to_the_integral() {
        let (mesh, f) = (Mesh::new(3.0, 50.0, 0.0), |time: f64| 50.0 * f64::exp(-50.0 * time) + time.cos());
        let trapezoids = |level| {
            let times = mesh.times(level);
            let gain = times.windows(2).map(|ends| 0.5 * (ends[0].0 - ends[1].0) * (f(ends[0].0) + f(ends[1].0))).sum();
            Ok(Some(Figures { gain, hedges: Vec::new() }))
        };
        let accuracy = Accuracy { tolerance: 1e-9, gain_floor: 0.0, hedge_floor: 0.0 };
        let (limit, _) = extrapolate(8, accuracy, trapezoids).unwrap().unwrap();
        assert!((limit.value - 1.0 - 3f64.sin()).abs() <= limit.error && limit.meets(2e-9), "{limit:?}");
    }
}
