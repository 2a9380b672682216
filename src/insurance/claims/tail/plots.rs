//! The rows behind the mean-excess, stability and quantile plots (Davison and Smith 1990).

use rayon::prelude::*;

use super::excesses::{Grouping, Pareto};
use super::splice::{Tail, weights};
use super::threshold::Exceedances;
use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::claims::History;

/// About this many thresholds, evenly spaced in the logarithm of their rank.
const THRESHOLDS: u32 = 60;
/// A shape from fewer exceedances has an interval that would swamp the plot.
const FEWEST_FOR_SHAPE: f64 = 15.0;

pub(crate) struct Diagnostic {
    pub threshold: f64,
    pub exceedances: usize,
    /// The shape that is fitted over this threshold, and the ends of its interval.
    pub shape: Option<[f64; 3]>,
    pub mean_excess: Option<f64>,
    /// What the reply's own tail makes of the mean excess, and the amount that it gives this rank.
    pub fitted_mean_excess: Option<f64>,
    pub fitted_quantile: Option<f64>,
}

/// From the median claim, or the tail's threshold if that is lower, up to the largest.
pub(super) fn diagnostics(history: &History, tail: Tail, budget: &Budget) -> Result<Vec<Diagnostic>> {
    let (amounts, weights) = (history.amounts(), weights(history));
    let most = (amounts.len() / 2).max(Exceedances::over(history, tail.threshold).amounts.len()) as f64;
    let rank = |index: u32| most.powf(f64::from(index) / f64::from(THRESHOLDS)).round() as usize;
    let mut thresholds: Vec<f64> = (0..=THRESHOLDS).map(|index| amounts[amounts.len() - rank(index)]).collect();
    thresholds.push(tail.threshold);
    thresholds.sort_by(f64::total_cmp);
    thresholds.dedup();
    let row = |threshold: f64| {
        budget.check()?;
        let exceedances = Exceedances::over(history, threshold);
        let excesses =
            exceedances.excesses(if threshold == tail.threshold { Grouping::FINE } else { Grouping::COARSE });
        let with_interval = |fit: Pareto| {
            let [lower, upper] = excesses.shape_interval(fit);
            [fit.shape, lower, upper]
        };
        let has_shape = threshold == tail.threshold || excesses.count >= FEWEST_FOR_SHAPE && excesses.distinct() > 2;
        let (Pareto { shape, scale }, excess) = (tail.pareto, threshold - tail.threshold);
        // A claim is plotted halfway through its own step of the sample's tail.
        let ties = amounts.partition_point(|&amount| amount < threshold)..amounts.len() - exceedances.amounts.len();
        let level =
            weights[ties.clone()].last().map(|last| last[0] + 0.5 * weights[ties].iter().map(|it| it[1]).sum::<f64>());
        let quantile = |level: f64| tail.threshold + tail.pareto.quantile((tail.weight / level).ln());
        Ok(Diagnostic {
            threshold,
            exceedances: exceedances.amounts.len(),
            shape: has_shape.then(|| excesses.fit().map(with_interval)).flatten(),
            mean_excess: (excesses.count > 0.0).then(|| excesses.mean()),
            fitted_mean_excess: (excess >= 0.0 && shape < 1.0)
                .then(|| ((scale + shape * excess) / (1.0 - shape)).max(0.0)),
            fitted_quantile: if excess > 0.0 { level.map(quantile) } else { (excess == 0.0).then_some(threshold) },
        })
    };
    // Two at a time, since each holds a copy of its exceedances.
    let pairs = thresholds.chunks(2).map(|pair| pair.par_iter().copied().map(row).collect::<Result<Vec<_>>>());
    Ok(pairs.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
}
