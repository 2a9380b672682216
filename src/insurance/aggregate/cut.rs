//! The claims up to a size, and the closed forms for years in which one is larger.
//!
//! A claim above the cut takes the total past every point of interest, whatever else happens. Setting such years apart
//! leaves a total with every exponential moment, so that no tail is too heavy for a window.

use super::count::{Count, ln_joint_pgf};
use super::total::{LEAST_TRANSFORM, Line, Total};
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::complex::real;
use crate::numerics::table::Table;

/// Some of one line's claims. A year with any other claim is not counted.
pub(super) struct Kept {
    pub count: Count,
    /// The probability that the year's only claim is of this line.
    pub alone: f64,
    /// Weighted tables that sum to P(x < Y, kept) + `baseline`, up to the cut.
    pub tails: Vec<(f64, Table)>,
    pub baseline: f64,
    /// The probability that a claim is not kept.
    pub lost: f64,
    /// E(Y; kept).
    pub mean: f64,
}

impl Kept {
    fn up_to(line: &Line, cut: f64, budget: &Budget) -> Result<Self> {
        let tails = line.size.parts.iter().zip(&line.tables);
        let tails = tails.map(|(part, table)| Ok((part.weight, part.tail_up_to(table, cut, budget)?)));
        let lost = line.size.tail(cut).value.min(1.0);
        let tails = tails.collect::<Result<_>>()?;
        let mut kept = Self { count: line.count, alone: line.alone, tails, baseline: lost, lost, mean: 0.0 };
        kept.mean = kept.stop_loss(0.0, cut);
        Ok(kept)
    }

    /// E((Y − x)⁺; kept).
    pub fn stop_loss(&self, x: f64, cut: f64) -> f64 {
        let area: f64 = self.tails.iter().map(|(weight, tail)| weight * tail.integral(x, cut)).sum();
        (area - (cut - x).max(0.0) * self.baseline).max(0.0)
    }

    pub fn largest(&self) -> f64 {
        self.tails.iter().map(|tail| tail.1.end()).fold(0.0, f64::max)
    }

    /// E(e^(tilt·Y); kept) − 1, rounded up.
    fn grown(&self, tilt: f64, cut: f64) -> f64 {
        let area: f64 = self.tails.iter().map(|(weight, tail)| weight * tail.transform(real(-tilt)).value.re).sum();
        let beyond = if self.lost > 0.0 { (1.0 - LEAST_TRANSFORM) * self.lost * (tilt * cut).exp() } else { 0.0 };
        (tilt * area - beyond).max(LEAST_TRANSFORM - 1.0)
    }
}

/// The probability of several claims that are all kept, and the mean of the total on that event.
pub(super) fn of_several(lines: &[Kept], ln_none: f64) -> [f64; 2] {
    let all_kept = |given| ln_joint_pgf(lines.iter().map(|line| (line.count, -line.lost)), given).exp();
    let single: f64 = lines.iter().map(|line| line.alone * (1.0 - line.lost)).sum();
    let mean = |(index, line): (usize, &Kept)| line.mean * (line.count.mean * all_kept(Some(index)) - line.alone);
    [all_kept(None) - ln_none.exp() - single, lines.iter().enumerate().map(mean).sum()]
}

pub(super) struct Cut {
    pub size: f64,
    pub lines: Vec<Kept>,
    /// The probability of a year with a larger claim, and the mean of the total on that event.
    pub probability: f64,
    pub mean: f64,
}

impl Cut {
    pub fn new(total: &Total, size: f64, budget: &Budget) -> Result<Self> {
        let lines: Vec<Kept> = total.lines.iter().map(|line| Kept::up_to(line, size, budget)).collect::<Result<_>>()?;
        let any_lost = |given| -ln_joint_pgf(lines.iter().map(|line| (line.count, -line.lost)), given).exp_m1();
        let mean = |(index, (kept, line)): (usize, (&Kept, &Line))| {
            line.count.mean * (line.stop_loss(size) + size * kept.lost + kept.mean * any_lost(Some(index)))
        };
        let (probability, mean) = (any_lost(None), lines.iter().zip(&total.lines).enumerate().map(mean).sum());
        Ok(Self { size, lines, probability, mean })
    }

    /// ln E(e^(tilt·S); no larger claim), which may be infinite.
    pub fn cumulant(&self, tilt: f64) -> f64 {
        ln_joint_pgf(self.lines.iter().map(|line| (line.count, line.grown(tilt, self.size))), None)
    }

    /// Elementary steps in going once through the tables.
    pub fn cost(&self) -> f64 {
        30.0 * self.lines.iter().flat_map(|line| &line.tails).map(|tail| tail.1.len()).sum::<usize>() as f64
    }
}
