//! The generalized Pareto likelihood of the excesses over a threshold, with their deductibles and limits.
//!
//! With t = shape/scale, it is −m·ln(scale) − B(t) − A(t)/scale for m claims short of their limits. B sums ln(1 + t·y)
//! over those. A sums ln(1 + t·y)/t over all claims, less the same over their deductibles. So for each t the best scale
//! is A/m, and the search is in one variable (Grimshaw 1993).

use crate::insurance::claims::Cover;
use crate::numerics::roots::{rising_root, try_root};
use crate::numerics::special::exprel;

/// Below this shape the likelihood has no maximum. At it, the excesses are uniform.
pub(super) const LEAST_SHAPE: f64 = -1.0;
/// Half the 95% point of χ² with one degree of freedom.
const DROP: f64 = 1.920_729_410_347_062;
/// A value on the edge of the family is moved inside it by this share.
const INSIDE: f64 = 1e-12;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Pareto {
    pub shape: f64,
    pub scale: f64,
}

impl Pareto {
    /// The excess whose tail is e^(−`hazard`).
    pub fn quantile(self, hazard: f64) -> f64 {
        self.scale * hazard * exprel(self.shape * hazard)
    }

    /// −ln P(Y > y).
    pub fn hazard(self, y: f64) -> f64 {
        if self.shape == 0.0 { y / self.scale } else { (self.shape * y / self.scale).max(-1.0).ln_1p() / self.shape }
    }
}

/// How finely a long sample is held: so many of the largest stay apart, and the rest merge within this share.
#[derive(Clone, Copy)]
pub(in crate::insurance::claims) struct Grouping(usize, f64);

impl Grouping {
    /// Merging moves an estimate by about the square of that share, over 12.
    pub const FINE: Self = Self(2000, 1e-3);
    pub const COARSE: Self = Self(100, 2e-2);

    /// `(mean, count)` from values in rising order.
    fn of(self, values: &[f64]) -> Vec<(f64, f64)> {
        let (mut rest, largest) = values.split_at(values.len().saturating_sub(self.0));
        let (mut groups, small) = (Vec::new(), 0.01 * values.get(values.len() / 2).unwrap_or(&0.0));
        while let Some(&first) = rest.first() {
            let (group, later) =
                rest.split_at(rest.partition_point(|&value| value <= first + self.1 * first.max(small)));
            groups.push((group.iter().sum::<f64>() / group.len() as f64, group.len() as f64));
            rest = later;
        }
        groups.extend(largest.chunk_by(|a, b| a == b).map(|ties| (ties[0], ties.len() as f64)));
        groups
    }
}

/// In units of the largest, so that no fit depends on the unit of money.
pub(in crate::insurance::claims) struct Excesses {
    /// `(excess, count)` of the claims short of their limits.
    exact: Vec<(f64, f64)>,
    /// The same for claims at their limits, and with negative counts for deductibles.
    others: Vec<(f64, f64)>,
    /// m.
    pub count: f64,
    unit: f64,
}

/// A and B, each with its slope.
struct Sums {
    a: [f64; 2],
    b: [f64; 2],
}

impl Excesses {
    /// From amounts in rising order that are all above the threshold.
    pub fn new(amounts: &[f64], covers: Option<&[Cover]>, threshold: f64, grouping: Grouping) -> Self {
        let unit = amounts.last().map_or(1.0, |largest| largest - threshold);
        let (mut exact, mut at_limit, mut deductibles) = (Vec::new(), Vec::new(), Vec::new());
        for (index, &amount) in amounts.iter().enumerate() {
            let cover = covers.map_or(Cover::FULL, |covers| covers[index]);
            if cover.censors(amount) { &mut at_limit } else { &mut exact }.push((amount - threshold) / unit);
            deductibles.extend((cover.deductible > threshold).then(|| (cover.deductible - threshold) / unit));
        }
        deductibles.sort_unstable_by(f64::total_cmp);
        let deductibles = grouping.of(&deductibles).into_iter().map(|(y, count)| (y, -count));
        let others = grouping.of(&at_limit).into_iter().chain(deductibles).collect();
        Self { count: exact.len() as f64, exact: grouping.of(&exact), others, unit }
    }

    pub fn distinct(&self) -> usize {
        self.exact.len()
    }

    /// All that the claims paid above the threshold and their deductibles, for each one that is short of its limit.
    pub fn mean(&self) -> f64 {
        self.unit * self.sums(0.0).a[0] / self.count
    }

    fn sums(&self, t: f64) -> Sums {
        let (mut a, mut b) = ([0.0; 2], [0.0; 2]);
        for (points, is_exact) in [(&self.exact, 1.0), (&self.others, 0.0)] {
            for &(y, count) in points {
                let (z, logarithm, inverse) = (t * y, (t * y).ln_1p(), (1.0 + t * y).recip());
                let ratio = if z == 0.0 { 1.0 } else { logarithm / z };
                let slope =
                    if z.abs() < 1e-3 { z * (2.0 / 3.0 - z * (0.75 - 0.8 * z)) - 0.5 } else { (inverse - ratio) / z };
                a = [a[0] + count * y * ratio, a[1] + count * y * y * slope];
                b = [b[0] + is_exact * count * logarithm, b[1] + is_exact * count * y * inverse];
            }
        }
        Sums { a, b }
    }

    fn height(&self, Pareto { shape, scale }: Pareto) -> f64 {
        let Sums { a, b } = self.sums(shape / scale);
        -self.count * scale.ln() - b[0] - a[0] / scale
    }

    /// The peak that is reached from the exponential, in money. None if the likelihood rises without end.
    pub fn fit(&self) -> Option<Pareto> {
        let at = |s: f64| {
            let Sums { a, b } = self.sums(s.exp_m1());
            (
                -self.count * a[1] / a[0] - b[1],
                Pareto { shape: s.exp_m1() * a[0] / self.count, scale: a[0] / self.count },
            )
        };
        // The variable is s = ln(1 + t). A peak of negative shape can be narrow, so the steps down are short.
        let mut near = (0.0, at(0.0).0);
        let fit = loop {
            let s = if near.1 > 0.0 { 1.5 * near.0 + 1.0 } else { near.0 - 0.5 };
            let (score, there) = at(s);
            if s > 300.0 || !(score.is_finite() && near.1.is_finite()) {
                return None;
            } else if (score > 0.0) != (near.1 > 0.0) {
                break at(try_root(|s| Ok(at(s).0), near, (s, score), 1e-12).ok()?).1;
            } else if there.shape <= LEAST_SHAPE || s < -27.0 {
                break there;
            }
            near = (s, score);
        };
        let fit = if fit.shape > LEAST_SHAPE { fit } else { self.with_shape(LEAST_SHAPE) };
        Some(Pareto { scale: self.unit * fit.scale, ..fit }).filter(|fit| fit.scale.is_normal() && fit.scale > 0.0)
    }

    fn with_shape(&self, shape: f64) -> Pareto {
        let least = (-shape).max(0.0);
        let falling = |more: f64| {
            let (scale, t) = (least + more, shape / (least + more));
            let Sums { a, b } = self.sums(t);
            self.count - t * b[1] - (a[0] + t * a[1]) / scale
        };
        let more = rising_root(falling, self.mean() / self.unit, f64::INFINITY).unwrap_or(0.0);
        Pareto { shape, scale: least + more.max(INSIDE * least).max(1e-100) }
    }

    fn with_scale(&self, scale: f64) -> Pareto {
        let least = (LEAST_SHAPE / scale).max(-1.0) * (1.0 - INSIDE);
        let falling = |more: f64| {
            let Sums { a, b } = self.sums(least + more);
            b[1] + a[1] / scale
        };
        let more =
            if falling(0.0) > 0.0 { 0.0 } else { rising_root(falling, 1.0 / scale, f64::INFINITY).unwrap_or(0.0) };
        Pareto { shape: scale * (least + more), scale }
    }

    /// The ends of the 95% profile-likelihood interval of the shape.
    pub fn shape_interval(&self, fit: Pareto) -> [f64; 2] {
        self.interval(fit, fit.shape, [LEAST_SHAPE, 1e3], |shape| self.with_shape(shape))
    }

    /// The same for the scale, in money.
    pub fn scale_interval(&self, fit: Pareto) -> [f64; 2] {
        let centre = (fit.scale / self.unit).ln();
        self.interval(fit, centre, [centre - 60.0, centre + 60.0], |ln_scale| self.with_scale(ln_scale.exp()))
            .map(|end| self.unit * end.exp())
    }

    /// Steps out from `centre` until the profile has dropped, or the parameter is at the end of its `range`.
    fn interval(&self, fit: Pareto, centre: f64, range: [f64; 2], best_at: impl Fn(f64) -> Pareto) -> [f64; 2] {
        let level = self.height(Pareto { scale: fit.scale / self.unit, ..fit }) - DROP;
        let spare = |value: f64| self.height(best_at(value)) - level;
        [-1.0, 1.0].map(|side| {
            let (mut near, mut width) = ((centre, DROP), 2.0 * (1.0 + fit.shape.max(0.0)) / self.count.sqrt());
            loop {
                let value = (centre + side * width).clamp(range[0], range[1]);
                let far = (value, spare(value));
                if far.1 < 0.0 {
                    return try_root(|value| Ok(spare(value)), near, far, 1e-9).unwrap_or(value);
                } else if range.contains(&value) || value.is_nan() {
                    return value;
                }
                (near, width) = (far, 2.0 * width);
            }
        })
    }
}
