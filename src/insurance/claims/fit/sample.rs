//! The excesses over a threshold, in units of their mean so that no fit depends on the unit of money.

use crate::insurance::claims::Cover;

/// A value, its logarithm, and how many claims have it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Point {
    pub x: f64,
    pub ln_x: f64,
    pub weight: f64,
}

impl Point {
    pub fn new(x: f64, weight: f64) -> Self {
        Self { x, ln_x: x.ln(), weight }
    }
}

/// A claim, and the excesses between which it could be seen.
pub(super) struct Seen {
    pub x: f64,
    pub deductible: f64,
    pub limit: f64,
}

pub(super) struct Sample {
    /// The distinct positive excesses that are short of their limits, rising.
    pub points: Vec<Point>,
    /// The claims that equal the threshold. Most densities are zero or infinite there, so these count as
    /// lying somewhere between 0 and this point, half the least positive excess, as rounding would have it.
    pub at_threshold: Option<Point>,
    /// The excesses that are at their limits, and the positive deductibles, likewise.
    pub at_limit: Vec<Point>,
    pub deductibles: Vec<Point>,
    /// Every claim, rising, if they have covers. Otherwise none.
    pub claims: Vec<Seen>,
    pub count: f64,
    /// How many claims are short of their limits.
    pub exact: f64,
    /// The money that 1 stands for.
    pub unit: f64,
}

/// Each distinct positive value of a rising list.
fn distinct(values: &[f64]) -> Vec<Point> {
    let positive = &values[values.partition_point(|&x| x <= 0.0)..];
    positive.chunk_by(|a, b| a == b).map(|ties| Point::new(ties[0], ties.len() as f64)).collect()
}

fn binned(points: &[Point]) -> Vec<Point> {
    const BINS: f64 = 256.0;
    let (Some(first), Some(last)) = (points.first(), points.last()) else { return Vec::new() };
    let bin = |point: &Point| ((point.ln_x - first.ln_x) / (last.ln_x - first.ln_x) * BINS) as usize;
    let merged = |near: &[Point]| {
        let weight = near.iter().map(|point| point.weight).sum();
        Point::new(near.iter().map(|point| point.weight * point.x).sum::<f64>() / weight, weight)
    };
    points.chunk_by(|a, b| bin(a) == bin(b)).map(merged).collect()
}

impl Sample {
    /// The most memory that making one and fitting to it takes.
    pub fn bytes(amounts: &[f64], has_covers: bool) -> usize {
        let each =
            size_of::<f64>() + if has_covers { size_of::<Seen>() + size_of::<Point>() + size_of::<f64>() } else { 0 };
        amounts.len() * each + amounts.chunk_by(|a, b| a == b).count() * size_of::<Point>()
    }

    /// From amounts in rising order, of which none is below the threshold. None if none is both above it and short of
    /// its limit.
    pub fn new(amounts: &[f64], covers: Option<&[Cover]>, threshold: f64) -> Option<Self> {
        let count = amounts.len() as f64;
        let unit: f64 = amounts.iter().map(|amount| (amount - threshold) / count).sum();
        let excess = |amount: f64| (amount - threshold).max(0.0) / unit;
        let seen = |(&amount, cover): (&f64, &Cover)| Seen {
            x: excess(amount),
            deductible: excess(cover.deductible),
            limit: excess(cover.limit),
        };
        let claims: Vec<Seen> = amounts.iter().zip(covers.unwrap_or_default()).map(seen).collect();
        let (at_limit, exact): (Vec<f64>, Vec<f64>) = match covers {
            None => (Vec::new(), amounts.iter().copied().map(excess).collect()),
            Some(_) => {
                let part = |is_at_limit: bool| {
                    claims.iter().filter(|it| (it.x >= it.limit) == is_at_limit).map(|it| it.x).collect()
                };
                (part(true), part(false))
            }
        };
        let mut deductibles: Vec<f64> = claims.iter().map(|claim| claim.deductible).collect();
        deductibles.sort_unstable_by(f64::total_cmp);
        let (points, tied) = (distinct(&exact), exact.partition_point(|&x| x <= 0.0));
        let at_threshold = (tied > 0).then_some(Point::new(points.first()?.x / 2.0, tied as f64));
        let (at_limit, deductibles, exact) = (distinct(&at_limit), distinct(&deductibles), exact.len() as f64);
        (unit > 0.0).then_some(Self { points, at_threshold, at_limit, deductibles, claims, count, exact, unit })
    }

    /// A few hundred points with nearly the same likelihood, on which a search is cheap.
    pub fn coarse(&self) -> Self {
        let [points, at_limit, deductibles] =
            [&self.points, &self.at_limit, &self.deductibles].map(|points| binned(points));
        Self { points, at_limit, deductibles, claims: Vec::new(), ..*self }
    }

    /// The excess of this rank, from 1 at the largest.
    pub fn ranked(&self, rank: usize) -> f64 {
        if let Some(claim) = self.claims.iter().nth_back(rank - 1) {
            return claim.x;
        }
        let mut above = 0.0;
        let reaches = |point: &&Point| {
            above += point.weight;
            above >= rank as f64
        };
        self.points.iter().rev().find(reaches).map_or(0.0, |point| point.x)
    }

    /// The mean and standard deviation of the logarithms of the positive excesses.
    pub fn log_moments(&self) -> (f64, f64) {
        let points = || self.points.iter().chain(&self.at_limit);
        let total = |f: &dyn Fn(f64) -> f64| points().map(|point| point.weight * f(point.ln_x)).sum::<f64>();
        let count = total(&|_| 1.0);
        let mean = total(&|ln_x| ln_x) / count;
        (mean, (total(&|ln_x| (ln_x - mean).powi(2)) / count).sqrt())
    }

    /// The mean of the claims short of their limits that rank between two shares of them.
    pub fn mean_between(&self, from: f64, to: f64) -> f64 {
        let (mut below, mut sum) = (0.0, 0.0);
        for point in self.at_threshold.iter().chain(&self.points) {
            let above = below + point.weight / self.exact;
            sum += point.x * (above.min(to) - below.max(from)).max(0.0);
            below = above;
        }
        sum / (to - from)
    }
}
