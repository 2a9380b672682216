//! How well a fitted family agrees with the claims: across them all, and among the largest.

use rayon::prelude::*;

use super::families::Model;
use super::likelihood::CHUNK;
use super::sample::{Point, Sample, Seen};
use crate::budget::Budget;
use crate::error::Result;

/// The largest claim is looked at, then the three largest, and so on, up to a tenth of them.
pub(super) const RANKS: [usize; 4] = [1, 3, 10, 30];

/// Some of the largest claims, and how many as large a fit expects.
#[derive(Debug, Clone, Copy)]
pub(super) struct Largest {
    pub count: usize,
    /// The least of them, as an excess in money.
    pub excess: f64,
    pub expected: f64,
}

fn each<T: Sync, U: Send>(items: &[T], budget: &Budget, f: impl Fn(&T) -> U + Sync) -> Result<Vec<U>> {
    let chunks = items.par_chunks(CHUNK).map(|chunk| budget.check().map(|()| chunk.iter().map(&f).collect()));
    Ok(chunks.collect::<Result<Vec<Vec<U>>>>()?.into_iter().flatten().collect())
}

fn ln_tail<M: Model<N>, const N: usize>(model: &M, x: f64) -> f64 {
    match x {
        0.0 => 0.0,
        f64::INFINITY => f64::NEG_INFINITY,
        _ => model.ln_tail(Point::new(x, 1.0)).value,
    }
}

/// The Kolmogorov–Smirnov distance, and the largest claims.
pub(super) fn judge<M: Model<N>, const N: usize>(
    model: &M,
    sample: &Sample,
    budget: &Budget,
) -> Result<(f64, Vec<Largest>)> {
    let entered = each(&sample.claims, budget, |claim| ln_tail(model, claim.deductible))?;
    let largest = |count: usize| {
        let x = sample.ranked(count);
        let beyond = ln_tail(model, x);
        let seen = sample.claims.iter().zip(&entered).filter(|(claim, _)| claim.limit >= x);
        let expected = match sample.claims.is_empty() {
            true => sample.count * beyond.exp(),
            false => seen.map(|(_, entered)| (beyond - entered).exp().min(1.0)).sum(),
        };
        Largest { count, excess: x * sample.unit, expected }
    };
    let ranks = RANKS.into_iter().filter(|&count| count == 1 || 10.0 * count as f64 <= sample.count);
    let distance = if sample.claims.is_empty() {
        largest_gap(model, sample, budget)?
    } else {
        largest_gap_within_covers(model, sample, &entered, budget)?
    };
    Ok((distance, ranks.map(largest).collect()))
}

fn largest_gap<M: Model<N>, const N: usize>(model: &M, sample: &Sample, budget: &Budget) -> Result<f64> {
    let Sample { points, at_threshold, count, .. } = sample;
    let mut below = at_threshold.map_or(0.0, |point| point.weight);
    let mut largest = at_threshold.map_or(0.0, |point| (model.cdf(point) - below / count).abs());
    for (point, cdf) in points.iter().zip(each(points, budget, |&point| model.cdf(point))?) {
        largest = largest.max(cdf - below / count).max((below + point.weight) / count - cdf);
        below += point.weight;
    }
    Ok(largest)
}

/// Each claim's fitted probability, given its deductible, is uniform up to that of its limit. This is the largest gap
/// between how many of those are below a level and how many should be. With one cover for all it is the usual distance.
fn largest_gap_within_covers<M: Model<N>, const N: usize>(
    model: &M,
    sample: &Sample,
    entered: &[f64],
    budget: &Budget,
) -> Result<f64> {
    let least = sample.at_threshold.map_or(0.0, |point| point.x);
    let tails = |claim: &Seen| [claim.x.max(least), claim.limit].map(|x| ln_tail(model, x));
    let (mut levels, mut ceilings) = (Vec::new(), Vec::new());
    for ((claim, entered), tails) in sample.claims.iter().zip(entered).zip(each(&sample.claims, budget, tails)?) {
        let [level, ceiling] = tails.map(|tail| -(tail - entered).exp_m1());
        levels.extend((claim.x < claim.limit).then_some((level, claim.x == 0.0)));
        ceilings.push(ceiling);
    }
    levels.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    ceilings.sort_unstable_by(f64::total_cmp);
    let (mut largest, mut seen, mut passed, mut sum) = (0.0f64, 0.0, 0, 0.0);
    for ties in levels.chunk_by(|a, b| a == b) {
        let (level, is_rounded) = ties[0];
        while ceilings.get(passed).is_some_and(|&ceiling| ceiling < level) {
            (sum, passed) = (sum + ceilings[passed], passed + 1);
        }
        let expected = sum + level * (ceilings.len() - passed) as f64;
        let before = if is_rounded { 0.0 } else { expected - seen };
        seen += ties.len() as f64;
        largest = largest.max(before).max((seen - expected).abs());
    }
    Ok(largest.max((ceilings.iter().sum::<f64>() - seen).abs()) / sample.count)
}
