//! The optimal amount over time and factor.
//!
//! It is (Sharpe ratio − hedge)/(volatility·γ(t)). The hedge is the correlation times the slope of v in the factor's
//! shock, or without a factor, times the surplus's volatility and γ(t).

use super::Investor;
use crate::insurance::investment::Asset;
use crate::numerics::Estimate;

/// The reply's times cut the horizon into this many equal parts.
pub(super) const PARTS: usize = 10;

/// What a market's solver returns.
pub(super) struct Solution {
    /// v, now.
    pub gain: Estimate,
    /// One for each of [`Investor::cells`].
    pub hedges: Vec<Estimate>,
    pub table: Option<HedgeTable>,
}

/// The hedge times the asset's volatility, at rising times and evenly spaced shocks, for a simulation to follow.
pub(super) struct HedgeTable {
    pub times: Vec<f64>,
    pub rows: Vec<Vec<f64>>,
    pub first_shock: f64,
    pub spacing: f64,
    /// Whether it is flat beyond the shocks tabulated, rather than linear.
    pub levels_off: bool,
}

impl HedgeTable {
    pub fn prepend(&mut self, time: f64, row: Vec<f64>) {
        self.times.insert(0, time);
        self.rows.insert(0, row);
    }

    /// The row before `time`, and the share of the way to the next.
    pub fn locate(&self, time: f64) -> (usize, f64) {
        let row = self.times.partition_point(|&known| known <= time).clamp(1, self.times.len() - 1) - 1;
        (row, (time - self.times[row]) / (self.times[row + 1] - self.times[row]))
    }

    /// The value and its slope in the shock.
    pub fn at(&self, (row, share): (usize, f64), shock: f64) -> (f64, f64) {
        let (before, after) = (&self.rows[row], &self.rows[row + 1]);
        let position = (shock - self.first_shock) / self.spacing;
        let node = (position as usize).min(before.len() - 2);
        let [left, right] = [node, node + 1].map(|node| before[node] + share * (after[node] - before[node]));
        match position - node as f64 {
            ..0.0 if self.levels_off => (left, 0.0),
            1.0.. if self.levels_off => (right, 0.0),
            offset => (left + offset * (right - left), (right - left) / self.spacing),
        }
    }
}

/// The best amount at one time and one value of the factor. It does not depend on wealth.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Holding {
    pub time: f64,
    pub factor: Option<f64>,
    /// How far the factor is above the value expected for this time.
    pub factor_offset: f64,
    pub amount: Estimate,
}

impl Investor {
    /// The gap between the shocks in the reply: a standard deviation, unless that would take Scott's volatility far.
    pub(super) fn shock_spacing(&self) -> f64 {
        let factor = self.market.factor().unwrap_or_default();
        let widest = if matches!(self.market.asset, Asset::Scott { .. }) { 0.75 / factor.volatility } else { f64::MAX };
        factor.shock_deviation(self.horizon).min(widest)
    }

    /// The reply's shocks at each time, in spacings.
    pub(super) fn shock_steps(&self) -> &'static [i32] {
        if self.market.factor().is_some_and(|factor| factor.volatility > 0.0) { &[-2, -1, 0, 1, 2] } else { &[0] }
    }

    /// The `(time, shock)` of each row of the reply.
    pub(super) fn cells(&self) -> impl Iterator<Item = (f64, f64)> {
        let times = (0..=PARTS).map(move |part| self.horizon * part as f64 / PARTS as f64);
        times.flat_map(move |time| {
            self.shock_steps().iter().map(move |&step| (time, f64::from(step) * self.shock_spacing()))
        })
    }

    /// The rows, the amount now, and the worst error as a share of the two terms of the amount at its largest.
    pub(super) fn strategy(&self, hedges: &[Estimate]) -> (Vec<Holding>, f64, f64) {
        // One row's estimate of its error can vanish by chance, so every row takes the worst.
        let (mut size, error) = (0f64, hedges.iter().map(|hedge| hedge.error).fold(0.0, f64::max));
        let point = |((time, shock), &hedge): ((f64, f64), &Estimate)| {
            let factor = self.market.factor().map(|factor| factor.at(time, shock));
            let level = factor.unwrap_or(0.0);
            let (sharpe, rounding) = (self.market.sharpe_ratio(level), 8.0 + (self.market.rate * self.horizon).abs());
            size = size.max(sharpe.abs() + hedge.value.abs());
            let risk = Estimate::exact(sharpe).rounded(rounding + level.abs())
                - Estimate::new(hedge.value, error).rounded(rounding);
            let amount = risk * (self.market.volatility(level) * self.aversion_at(time)).recip();
            let factor_offset = self.market.factor().map_or(0.0, |factor| factor.volatility * shock);
            Holding { time, factor, factor_offset, amount }
        };
        let points: Vec<_> = self.cells().zip(hedges).map(point).collect();
        let now = points[self.shock_steps().len() / 2].amount.value;
        (points, now, Estimate::new(size, error).relative_error())
    }
}
