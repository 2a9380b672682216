//! The law of a netting set's value at one future time.
//!
//! Each figure is a closed form for the mean given the short rate, plus a correction for the fixings. That matters
//! only where that mean is near the level in question, and is integrated there.

use super::book::Slice;
use super::fixings::{Correction, Residual};
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::Estimate;
use crate::numerics::hermite::normal_mass;
use crate::numerics::quadrature::{FIFTEEN_NODES, Goal, Pair, Span, integrate};
use crate::numerics::roots::try_root;
use crate::numerics::special::{normal_density, normal_quantile};

/// About how many short rates the correction is evaluated at.
pub(super) const VALUES_PER_EXPOSURE: f64 = 50.0;

pub(super) struct Exposure<'a> {
    slice: Slice,
    monotone_edges: Vec<f64>,
    budget: &'a Budget,
}

impl<'a> Exposure<'a> {
    pub fn new(mut slice: Slice, budget: &'a Budget) -> Self {
        slice.fixings.retain(|fixing| fixing.amount != 0.0);
        Self { monotone_edges: slice.mean.monotone_edges(), slice, budget }
    }

    /// What the counterparty is expected to owe us, and what we are expected to owe it.
    pub fn expected(&self, tolerance: f64) -> Result<Pair> {
        let roots = self.slice.mean.crossings(0.0, &self.monotone_edges);
        let parts = self.slice.mean.mean_parts(&roots);
        let absolute = tolerance * parts[0].min(parts[1]) + self.slice.rounding;
        let correction =
            self.correction(0.0, &roots, Goal { relative: tolerance, absolute, most_splits: 60 }, |correction| {
                correction.excess
            })?;
        Ok(Pair {
            values: parts.map(|part| (part + correction.value).max(0.0)),
            error: correction.error + self.slice.rounding,
        })
    }

    /// The quantile of the value, or 0 if that is higher. `expected` is the mean positive part.
    pub fn potential(&self, confidence: f64, expected: f64) -> Result<f64> {
        let (mean, score) = (&self.slice.mean, normal_quantile(confidence));
        if self.slice.fixings.is_empty() && self.monotone_edges.len() == 2 {
            let rises = mean.at(1.0) > mean.at(-1.0);
            return Ok(mean.at(if rises { score } else { -score }).max(0.0));
        }
        // On the scale of normal scores the equation is nearly linear.
        let excess = |level: f64| {
            let crossings = mean.crossings(level, &self.monotone_edges);
            let goal = Goal { relative: 0.0, absolute: 1e-5 * confidence.min(1.0 - confidence), most_splits: 60 };
            let correction = self.correction(level, &crossings, goal, |correction| correction.probability)?;
            Ok(score
                + normal_quantile(
                    (mean.probability_above(level, &crossings) + correction.value).clamp(1e-12, 1.0 - 1e-12),
                ))
        };
        let (at_zero, markov_bound) = (excess(0.0)?, expected / (1.0 - confidence));
        if at_zero <= 0.0 || expected <= self.slice.rounding {
            return Ok(0.0);
        }
        try_root(excess, (0.0, at_zero), (markov_bound, excess(markov_bound)?), 1e-8 * expected)
    }

    /// The mean of `effect` over the short rate, for a `level` that the mean value passes at `crossings`.
    fn correction(
        &self,
        level: f64,
        crossings: &[f64],
        goal: Goal,
        effect: fn(Correction) -> Estimate,
    ) -> Result<Estimate> {
        if self.slice.fixings.is_empty() {
            return Ok(Estimate::default());
        }
        let mut scratch = Vec::new();
        let mut at = |z: f64| {
            effect(Residual::given(z, &self.slice.fixings, &mut scratch).correction(self.slice.mean.at(z) - level))
        };
        let (spans, skipped) = self.spans(crossings, 0.01 * goal.absolute, |z| {
            let effect = at(z);
            effect.value.abs() + effect.error
        });
        let mut integrand = |z: f64| {
            self.budget.check()?;
            let weighted = at(z) * normal_density(z);
            Ok(Pair { values: [weighted.value, 0.0], error: weighted.error })
        };
        let integral = integrate(&spans, goal, |spans| {
            spans.iter().map(|&span| FIFTEEN_NODES.apply(span, &mut integrand)).collect()
        })?;
        Ok(Estimate::new(integral.values[0], integral.error + skipped))
    }

    /// The spans of the short rate on which a correction of the given `size` is not `negligible`, and a bound on the rest.
    ///
    /// The correction peaks where the mean crosses the level or turns back from it. Spans double in width from each such
    /// point, so no peak is narrow beside its span, and a span is bounded by its ends.
    fn spans(&self, crossings: &[f64], negligible: f64, mut size: impl FnMut(f64) -> f64) -> (Vec<Span>, f64) {
        /// The first span ends where the residual must move this many of its standard deviations to reach the level.
        const DEVIATIONS: f64 = 6.5;
        let (reach, slope) = (self.slice.mean.reach, self.slice.mean.derivative());
        let mut edges: Vec<(f64, f64)> = [-reach, -3.0, 0.0, 3.0, reach].map(|z| (z, size(z))).into();
        for &peak in crossings.iter().chain(&self.monotone_edges[1..self.monotone_edges.len() - 1]) {
            let height = size(peak);
            edges.push((peak, height));
            let spread = DEVIATIONS * Residual::given(peak, &self.slice.fixings, &mut Vec::new()).spread();
            let bend = slope.derivative().at(peak).abs();
            let width = (spread / slope.at(peak).abs()).min((2.0 * spread / bend).sqrt()).max(1e-12);
            for direction in [-1.0, 1.0] {
                let (mut offset, mut last) = (width, height);
                while last > negligible && (peak + direction * offset).abs() < reach {
                    last = size(peak + direction * offset);
                    edges.push((peak + direction * offset, last));
                    offset *= 2.0;
                }
            }
        }
        edges.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let (mut spans, mut skipped) = (Vec::new(), 0.0);
        for pair in edges.windows(2) {
            let bound = pair[0].1.max(pair[1].1) * normal_mass(pair[0].0, pair[1].0);
            if bound > negligible {
                spans.push((pair[0].0, pair[1].0));
            } else {
                skipped += bound;
            }
        }
        (spans, skipped)
    }
}
