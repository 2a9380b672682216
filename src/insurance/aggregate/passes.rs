//! Answers rows from as few curves as will do. Each pass is made for the farthest row that is still open.

use rayon::prelude::*;

use super::curve::Curve;
use super::cut::Cut;
use super::ripples::Ripples;
use super::row::{Ask, Row};
use super::total::Total;
use super::window::Bounds;
use crate::budget::{Budget, Progress};
use crate::error::{Error, Result, Warning};
use crate::insurance::engines::tolerance_warning;
use crate::numerics::Estimate;
use crate::range::Range;

/// A curve is refined for the rows that lie past this share of its range. Nearer ones get a finer step from their own.
const OWN_SHARE: f64 = 0.25;
/// A row past this share of a curve's range would get the same again from one of its own, but for the tilt.
const SAME_RANGE: f64 = 0.9;
/// How many curves a row gets at one range, each with a better guess at its value.
const ATTEMPTS: u8 = 3;
/// Past this many elementary steps, or a quarter of the limit on work, besides the reading of rows, they keep the errors that they have.
const ALLOWANCE: f64 = 4e9;
/// Readings of the curve in one search for a quantile, roughly.
const QUANTILE_READINGS: f64 = 40.0;
/// Amounts outside these leave no room for a lattice in a double.
const AMOUNTS: [f64; 2] = [1e-200, 1e200];

pub(crate) struct Solution {
    /// For each row: the probability or the value at risk, and the stop-loss or the expected shortfall if there is one.
    pub rows: Vec<[Option<Estimate>; 2]>,
    /// The finest lattice's step, unless no lattice had to be chosen.
    pub step: Option<f64>,
    pub warnings: Vec<Warning>,
}

impl Total {
    /// P(S > x) and E(S − x)⁺ at each point, of which none is negative.
    pub fn distribution(&self, points: &[f64], tolerance: f64, budget: &Budget) -> Result<Solution> {
        if points.iter().any(|&x| x != 0.0 && !(AMOUNTS[0]..AMOUNTS[1]).contains(&x)) {
            return Err(Error::overflow("at"));
        }
        self.solve(points.iter().map(|&x| Ask::Distribution(x)).collect(), tolerance, budget)
    }

    /// The value at risk and the expected shortfall at each confidence, which is from 1e-15 up to 1.
    pub fn risk(&self, confidences: &[f64], tolerance: f64, budget: &Budget) -> Result<Solution> {
        self.solve(confidences.iter().map(|&confidence| Ask::Risk(confidence)).collect(), tolerance, budget)
    }

    pub(super) fn solve(&self, asks: Vec<Ask>, tolerance: f64, budget: &Budget) -> Result<Solution> {
        Range::PROPER_SHARE.check("method.tolerance", tolerance)?;
        let mut rows: Vec<Row> = asks.into_iter().map(|ask| Row::new(ask, self)).collect();
        let mut open: Vec<(&mut Row, u8)> =
            rows.iter_mut().filter(|row| row.is_unknown()).map(|row| (row, 0)).collect();
        let mut step = None;
        if !open.is_empty() {
            let reading = 300.0 + self.parts().map(|part| part.tail_cost()).sum::<f64>();
            let is_risk = matches!(open[0].0.ask, Ask::Risk(_));
            let reading = if is_risk { QUANTILE_READINGS * reading } else { 2.0 * reading };
            let readings = 4.0 * reading * open.len() as f64;
            budget.afford(readings, if is_risk { "confidence" } else { "at" })?;
            self.bound_quantiles(&mut open, budget)?;
            let (ripples, left) =
                (Ripples::of(self, budget)?, ALLOWANCE.min(0.25 * budget.limits.max_work) + 3.0 * readings);
            let (mut passes, count) = (Passes { total: self, tolerance, ripples, reading, left, budget }, open.len());
            while !open.is_empty() && (passes.left > 0.0 || open.iter().any(|row| row.0.is_unknown())) {
                step = passes.next(&mut open)?.into_iter().chain(step).reduce(f64::min);
                budget.report(Progress { fraction: 1.0 - open.len() as f64 / count as f64, ..Progress::default() });
            }
        }
        let rows: Vec<_> = rows.into_iter().map(|row| row.values).collect();
        let warnings = tolerance_warning(tolerance, rows.iter().flatten().flatten().copied()).into_iter().collect();
        Ok(Solution { rows, step, warnings })
    }

    /// Half of the least rarity is left to claims above some size, and half to the total of the others.
    fn bound_quantiles(&self, open: &mut [(&mut Row, u8)], budget: &Budget) -> Result<()> {
        let rarity = |row: &Row| if let Ask::Risk(confidence) = row.ask { Some(1.0 - confidence) } else { None };
        let Some(least) = open.iter().filter_map(|row| rarity(row.0)).reduce(f64::min) else { return Ok(()) };
        let sizes = std::iter::successors(Some(self.scale()), |size| Some(1.25 * size));
        let size = sizes.take_while(|&size| size < AMOUNTS[1]).find(|&size| self.claims_above(size) <= 0.5 * least);
        let too_heavy = || {
            Error::no_solution(
                "confidence",
                "the tail is so heavy that this quantile is past 1e200; lower the confidence",
            )
        };
        let cut = Cut::new(self, size.ok_or_else(too_heavy)?, budget)?;
        let mean: f64 = cut.lines.iter().map(|line| line.count.mean * line.mean).sum();
        let mut reach = mean.max(self.sure) + cut.size;
        let mut bounds = Bounds::new(self, &cut, reach);
        // The tilts that are tried suit the reach, so they are tried again from the first bound.
        reach = bounds.on_quantile(0.5 * least).max(reach);
        if reach >= AMOUNTS[1] {
            return Err(too_heavy());
        }
        bounds = Bounds::new(self, &cut, reach);
        for (row, _) in open {
            let bound = bounds.on_quantile(rarity(row).unwrap_or(1.0) - 0.5 * least);
            row.reach = bound.min(reach).min(self.greatest()).max(self.sure);
        }
        Ok(())
    }
}

struct Passes<'a> {
    total: &'a Total,
    tolerance: f64,
    ripples: Ripples,
    /// Elementary steps in reading one row, and those that are left.
    reading: f64,
    left: f64,
    budget: &'a Budget,
}

impl Passes<'_> {
    /// Makes one curve, and takes out the rows that are done or that no other would help. Returns its finest step.
    fn next(&mut self, open: &mut Vec<(&mut Row, u8)>) -> Result<Option<f64>> {
        let Some((top, _)) = open.iter().max_by(|a, b| a.0.reach.total_cmp(&b.0.reach)) else { return Ok(None) };
        let (low, tolerance, reach) = (self.total.low, self.tolerance, top.reach.max(self.total.sure));
        let share = |row: &Row| (row.reach.max(self.total.sure) - low) / (reach - low);
        let mut curve = Curve::new(self.total, reach, tolerance, top.guess, &self.ripples, self.budget)?;
        self.read(&curve, open, |_| true)?;
        let (mut is_finest, first_step) = (false, curve.step());
        while !is_finest && open.iter().any(|(row, _)| row.is_rough && share(row) >= OWN_SHARE) {
            is_finest = 2.0 * curve.cost > self.left || !curve.refine(&self.ripples, self.budget)?;
            self.read(&curve, open, |row| !is_finest && share(row) >= OWN_SHARE)?;
        }
        if curve.step() != first_step {
            self.read(&curve, open, |row| share(row) < OWN_SHARE)?;
        }
        self.left -= curve.cost;
        open.retain_mut(|(row, attempts)| {
            if share(row) >= SAME_RANGE {
                *attempts += 1;
                row.lower_guess(curve.guess);
            }
            let is_spent = *attempts >= ATTEMPTS || is_finest && row.is_rough && share(row) >= 0.5;
            !(row.meets(tolerance) || is_spent || row.reach < AMOUNTS[0])
        });
        Ok(curve.step())
    }

    fn read(&mut self, curve: &Curve<'_>, open: &mut [(&mut Row, u8)], is_wanted: impl Fn(&Row) -> bool) -> Result<()> {
        let rows =
            open.iter_mut().map(|(row, _)| &mut **row).filter(|row| !row.meets(self.tolerance) && is_wanted(row));
        let mut rows: Vec<&mut Row> = rows.collect();
        self.left -= self.reading * rows.len() as f64;
        rows.par_iter_mut().with_min_len(64).try_for_each(|row| {
            self.budget.check()?;
            row.read(curve, self.total, self.tolerance)
        })
    }
}
