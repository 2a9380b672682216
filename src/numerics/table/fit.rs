//! Builds a table by sampling a function, halving panels until their Chebyshev series have converged.

use std::f64::consts::PI;
use std::sync::LazyLock;

use nalgebra::DMatrix;

use super::Table;
use super::polynomial::MOST_COEFFICIENTS;
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::numerics::Estimate;

/// How hard to try. A panel that is still rough at the end keeps its error.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Fit {
    /// Relative to the function's size on each panel.
    pub tolerance: f64,
    pub most_rounds: usize,
}

impl Fit {
    pub const FULL: Self = Self { tolerance: 2e-13, most_rounds: 40 };
}

/// Edges from `from` to `to` that grow by a factor of 4, with the `kinks` between them.
pub(crate) fn graded(from: f64, to: f64, kinks: &[f64]) -> Vec<f64> {
    let powers = std::iter::successors(Some(from.max(f64::MIN_POSITIVE)), |edge| Some(4.0 * edge));
    let mut edges: Vec<f64> = powers.take_while(|&edge| edge < 0.9 * to).collect();
    edges.extend(kinks.iter().filter(|&&kink| kink > from && kink < to * (1.0 - 1e-12)));
    edges.push(to);
    edges.sort_by(f64::total_cmp);
    edges.dedup_by(|edge, before| *edge - *before <= 1e-13 * *before);
    edges
}

/// Chebyshev–Lobatto nodes, pulled just inside the panel so that a jump at an edge is not sampled.
struct Rule {
    nodes: Vec<f64>,
    /// Row k gives the kth Chebyshev coefficient from the values at the nodes.
    to_series: Vec<Vec<f64>>,
}

impl Rule {
    fn new(size: usize) -> Self {
        let nodes: Vec<f64> = (0..size).map(|j| -(PI * j as f64 / (size - 1) as f64).cos() * (1.0 - 1e-7)).collect();
        let values = DMatrix::from_fn(size, size, |j, k| (k as f64 * nodes[j].acos()).cos());
        let inverse = values.try_inverse().expect("the nodes are distinct");
        Self { nodes, to_series: inverse.row_iter().map(|row| row.iter().copied().collect()).collect() }
    }
}

static RULES: LazyLock<[Rule; 2]> = LazyLock::new(|| [Rule::new(5), Rule::new(MOST_COEFFICIENTS)]);

/// Row k has the power coefficients of the kth Chebyshev polynomial.
static POWERS: LazyLock<[[f64; MOST_COEFFICIENTS]; MOST_COEFFICIENTS]> = LazyLock::new(|| {
    let mut rows = [[0.0; MOST_COEFFICIENTS]; MOST_COEFFICIENTS];
    (rows[0][0], rows[1][1]) = (1.0, 1.0);
    for k in 2..MOST_COEFFICIENTS {
        rows[k] = std::array::from_fn(|j| if j > 0 { 2.0 * rows[k - 1][j - 1] } else { 0.0 } - rows[k - 2][j]);
    }
    rows
});

#[derive(Clone, Copy)]
struct Attempt {
    from: f64,
    to: f64,
    /// Which of [`RULES`] samples it.
    rule: usize,
    /// The relative roughness of the panel that it was cut from.
    parent_roughness: f64,
}

struct Fitted {
    coefficients: Vec<f64>,
    error: f64,
    roughness: f64,
    converged: bool,
}

impl Attempt {
    fn points(&self) -> impl Iterator<Item = f64> {
        RULES[self.rule].nodes.iter().map(|node| self.from + 0.5 * (self.to - self.from) * (1.0 + node))
    }

    fn fit(&self, samples: &[Estimate], tolerance: f64) -> Fitted {
        let rule = &RULES[self.rule];
        let mut series = [0.0; MOST_COEFFICIENTS];
        for (coefficient, row) in series.iter_mut().zip(&rule.to_series) {
            *coefficient = row.iter().zip(samples).map(|(weight, sample)| weight * sample.value).sum();
        }
        let size = samples.iter().map(|sample| sample.value.abs()).fold(0.0, f64::max);
        // The samples' own error, and that of rounding the points at which they were taken.
        let stated = samples.iter().map(|sample| sample.error).sum::<f64>() / samples.len() as f64;
        let rounding = 4.0 * f64::EPSILON * (size + series[1].abs() * self.to / (self.to - self.from));
        let last = series[samples.len() - 2].abs() + series[samples.len() - 1].abs();
        let roughness = last / size;
        let is_noise = roughness < 1e-9 && roughness > 0.25 * self.parent_roughness;
        let kept = series.iter().rposition(|c| c.abs() > 2.0 * f64::EPSILON * size).map_or(1, |last| last + 1);
        let coefficients = (0..kept).map(|j| (j..kept).map(|k| series[k] * POWERS[k][j]).sum()).collect();
        let converged = last <= tolerance * size + stated + rounding + 1e-305 || is_noise;
        Fitted { coefficients, error: last + stated + rounding, roughness, converged }
    }

    fn next(&self, roughness: f64) -> Vec<Self> {
        if self.rule == 0 {
            return vec![Self { rule: 1, ..*self }];
        }
        let wide = self.from > 0.0 && self.to > 1.5 * self.from;
        let middle = if wide { self.from.sqrt() * self.to.sqrt() } else { 0.5 * (self.from + self.to) };
        let half = Self { parent_roughness: roughness, ..*self };
        vec![Self { to: middle, ..half }, Self { from: middle, ..half }]
    }
}

impl Table {
    /// Tabulates a cheap function between rising `edges`, which include its kinks, to near full precision.
    pub fn of(edges: &[f64], budget: &Budget, f: impl Fn(f64) -> Estimate) -> Result<Self> {
        Self::to_within(edges, Fit::FULL, budget, f)
    }

    /// The same with less effort.
    pub fn to_within(edges: &[f64], fit: Fit, budget: &Budget, f: impl Fn(f64) -> Estimate) -> Result<Self> {
        // Each panel is an attempt, then a fit, and then in the table.
        budget.reserve("a table", edges.len() * (size_of::<Attempt>() + 128))?;
        Self::fit(edges, fit, 64, |points| {
            let mut samples = Vec::with_capacity(points.len());
            for &x in points {
                budget.check()?;
                samples.push(f(x));
            }
            Ok(samples)
        })
    }

    /// Tabulates a function that is sampled on up to `batch` panels at a time.
    pub fn fit(
        edges: &[f64],
        fit: Fit,
        batch: usize,
        mut sample: impl FnMut(&[f64]) -> Result<Vec<Estimate>>,
    ) -> Result<Self> {
        // Many edges mean short panels, on which a few nodes are likely to do.
        let rule = usize::from(edges.len() < 400);
        let attempt = |edge: &[f64]| Attempt { from: edge[0], to: edge[1], rule, parent_roughness: f64::INFINITY };
        let mut pending: Vec<Attempt> = edges.windows(2).filter(|edge| edge[0] < edge[1]).map(attempt).collect();
        let mut retries_left = 30_000usize + pending.len() / 4;
        let mut done = Vec::with_capacity(pending.len());
        for round in 1..=fit.most_rounds {
            for attempts in std::mem::take(&mut pending).chunks(batch) {
                let samples = sample(&attempts.iter().flat_map(Attempt::points).collect::<Vec<_>>())?;
                if !samples.iter().all(|sample| (sample.value + sample.error).is_finite()) {
                    return Err(Error::overflow(""));
                }
                let mut samples = samples.as_slice();
                for attempt in attempts {
                    let own = samples.split_off(..RULES[attempt.rule].nodes.len()).unwrap_or_default();
                    let fitted = attempt.fit(own, fit.tolerance);
                    let is_sliver = attempt.to - attempt.from < 1e-11 * attempt.to;
                    if fitted.converged || is_sliver || round == fit.most_rounds || retries_left == 0 {
                        done.push((attempt.to, fitted.coefficients, fitted.error));
                    } else {
                        retries_left -= 1;
                        pending.extend(attempt.next(fitted.roughness));
                    }
                }
            }
        }
        done.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut table = Self::starting_at(edges[0]);
        done.iter().for_each(|(to, coefficients, error)| table.push(*to, coefficients, *error));
        Ok(table)
    }
}
