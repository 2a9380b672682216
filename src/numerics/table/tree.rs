//! Integrals of a table against smooth kernels, through a tree of moments.
//!
//! A run of panels that is short beside the kernel's scale counts as one Taylor series, so the cost
//! follows the kernel and not the number of panels.

use std::ops::Range;
use std::sync::OnceLock;

use super::Table;
use super::polynomial::{self, MOMENTS, Moments, Polynomial, TAYLOR_RADIUS};
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::complex::{Complex, Transform, ZERO, exp, exp_m1, real};
use crate::numerics::quadrature::gauss;

/// e^(−x) is negligible past this.
pub(super) const NEGLIGIBLE_EXPONENT: f64 = 45.0;

/// A table of more panels than this has several in each leaf.
const LARGE: usize = 20_000;

/// Children come before their parent, so the root is last. Most of a long tail has faded before its shape
/// matters, so moments are found only when first needed.
#[derive(Debug, Clone)]
pub(super) struct Tree {
    pub spans: Vec<Span>,
    /// Each panel's moments about its middle, unless there are very many panels.
    centred: Vec<LazyMoments>,
}

type LazyMoments = OnceLock<Box<Moments>>;

/// A run of panels.
#[derive(Debug, Clone)]
pub(super) struct Span {
    pub panels: Range<usize>,
    pub children: Option<[usize; 2]>,
    pub from: f64,
    pub width: f64,
    pub mass: f64,
    moments: LazyMoments,
    /// The moments about the middle.
    centred: LazyMoments,
}

/// The moments in offset + ratio·t, from those in t.
fn moved(mut moments: Moments, offset: f64, ratio: f64) -> Moments {
    let mut power = 1.0;
    for moment in &mut moments {
        *moment *= power;
        // Flushing keeps slow subnormal numbers out.
        power = if power > 1e-40 { power * ratio } else { 0.0 };
    }
    for pass in (1..MOMENTS).take_while(|_| offset != 0.0) {
        (pass..MOMENTS).rev().for_each(|order| moments[order] += offset * moments[order - 1]);
    }
    moments
}

/// The moments in t of a constant whose `mass` lies evenly between two values of t, with no cancellation.
fn of_constant(mass: f64, from: f64, to: f64) -> Moments {
    // `sum` is (to^(k+1) − from^(k+1)) / (to − from).
    let (mut sum, mut power) = (0.0, 1.0);
    std::array::from_fn(|order| {
        sum = to * sum + power;
        power = if power > 1e-40 { power * from } else { 0.0 };
        mass * sum / (order + 1) as f64
    })
}

impl Table {
    /// Finds all the moments of a large table now, since finding them when they are first needed cannot be stopped.
    pub fn prepare(&self, budget: &Budget) -> Result<()> {
        budget.check()?;
        let spans = if self.len() > 5 * LARGE { &self.tree().spans[..] } else { &[] };
        spans.iter().try_for_each(|span| budget.check().map(|()| _ = self.moments(span)))
    }

    pub(super) fn tree(&self) -> &Tree {
        self.tree.get_or_init(|| {
            let (is_large, mut spans) = (self.len() > LARGE, Vec::new());
            if self.len() > 0 {
                self.grow(&mut spans, 0..self.len(), if is_large { 16 } else { 1 });
            }
            Tree { spans, centred: vec![OnceLock::new(); if is_large { 0 } else { self.len() }] }
        })
    }

    fn grow(&self, spans: &mut Vec<Span>, panels: Range<usize>, leaf_size: usize) -> usize {
        let middle = panels.start.midpoint(panels.end);
        let halves = (panels.len() > leaf_size).then_some([panels.start..middle, middle..panels.end]);
        let children = halves.map(|halves| halves.map(|half| self.grow(spans, half, leaf_size)));
        let mass = match children {
            Some([left, right]) => spans[left].mass + spans[right].mass,
            None => panels.clone().map(|panel| self.panel_moment(panel, 0)).sum(),
        };
        let (from, to) = (self.edges[panels.start], self.edges[panels.end]);
        let (moments, centred) = Default::default();
        spans.push(Span { panels, children, from, width: to - from, mass, moments, centred });
        spans.len() - 1
    }

    /// A moment about the panel's middle.
    pub(super) fn panel_moment(&self, panel: usize, order: usize) -> f64 {
        0.5 * (self.edges[panel + 1] - self.edges[panel]) * polynomial::moment(self.panel(panel), order)
    }

    /// All of them.
    pub(super) fn panel_moments(&self, panel: usize) -> Moments {
        let (coefficients, half) = (self.panel(panel), 0.5 * (self.edges[panel + 1] - self.edges[panel]));
        let find = || match *coefficients {
            // The same, in a form that unrolls.
            [height] => std::array::from_fn(|order| half * polynomial::moment(&[height], order)),
            _ => std::array::from_fn(|order| half * polynomial::moment(coefficients, order)),
        };
        self.tree().centred.get(panel).map_or_else(find, |kept| **kept.get_or_init(|| find().into()))
    }

    /// ∫ f(x)·t^j dx for t from 0 to 1 across the span. Measuring from the left end keeps the digits of a
    /// function that is far larger there than anywhere else.
    pub(super) fn moments<'a>(&self, span: &'a Span) -> &'a Moments {
        span.moments.get_or_init(|| {
            let mut totals = Box::new([0.0; MOMENTS]);
            let mut absorb = |moments: Moments, from: f64, width: f64| {
                let moments = moved(moments, (from - span.from) / span.width, width / span.width);
                totals.iter_mut().zip(moments).for_each(|(total, moment)| *total += moment);
            };
            match span.children {
                Some(children) => {
                    for child in children.map(|child| &self.tree().spans[child]) {
                        absorb(*self.moments(child), child.from, child.width);
                    }
                }
                None if self.len() > LARGE && span.panels.clone().all(|panel| self.panel(panel).len() == 1) => {
                    for panel in span.panels.clone() {
                        let [from, to] = [panel, panel + 1].map(|edge| (self.edges[edge] - span.from) / span.width);
                        let moments = of_constant(self.panel_moment(panel, 0), from, to);
                        totals.iter_mut().zip(moments).for_each(|(total, moment)| *total += moment);
                    }
                }
                None => span.panels.clone().for_each(|panel| {
                    let from = self.edges[panel];
                    absorb(moved(self.panel_moments(panel), 0.5, 0.5), from, self.edges[panel + 1] - from);
                }),
            }
            totals
        })
    }

    /// Sums over the table: `whole` answers for a span if it can, and `single` for a panel otherwise.
    fn sum<T: std::iter::Sum>(&self, whole: &impl Fn(&Span) -> Option<T>, single: &impl Fn(usize) -> T) -> T {
        fn descend<T: std::iter::Sum>(
            spans: &[Span],
            span: &Span,
            whole: &impl Fn(&Span) -> Option<T>,
            single: &impl Fn(usize) -> T,
        ) -> T {
            whole(span).unwrap_or_else(|| match span.children {
                Some(children) => children.iter().map(|&child| descend(spans, &spans[child], whole, single)).sum(),
                None => span.panels.clone().map(single).sum(),
            })
        }
        let spans = &self.tree().spans;
        spans.last().map(|root| descend(spans, root, whole, single)).into_iter().sum()
    }

    /// The Laplace transform. It is NaN where a power tail has not faded by the table's end.
    pub fn transform(&self, s: Complex) -> Transform {
        let whole = |span: &Span| {
            let mass = span.mass;
            if s == ZERO {
                return Some(Transform { value: real(mass), complement: ZERO });
            } else if s.re * span.from > NEGLIGIBLE_EXPONENT {
                return Some(Transform { value: ZERO, complement: real(mass) });
            }
            let z = s * span.width;
            (z.norm_sqr() <= TAYLOR_RADIUS * TAYLOR_RADIUS).then(|| {
                let moments = self.moments(span);
                let (rest, start) = (polynomial::taylor(|order| moments[order], z), -s * span.from);
                let (factor, change) = if start.l1_norm() < 0.5 {
                    let change = exp_m1(start);
                    (change + 1.0, change)
                } else {
                    let factor = exp(start);
                    (factor, factor - 1.0)
                };
                Transform { value: factor * (mass + rest), complement: -change * mass - factor * rest }
            })
        };
        let single = |panel: usize| {
            let (from, half) = (self.edges[panel], 0.5 * (self.edges[panel + 1] - self.edges[panel]));
            let (z, mass) = (s * half, self.panel_moment(panel, 0));
            let value = if z.norm_sqr() <= TAYLOR_RADIUS * TAYLOR_RADIUS {
                let moments = self.panel_moments(panel);
                exp(-s * from - z) * (mass + polynomial::taylor(|order| moments[order], z))
            } else {
                exp(-s * from) * polynomial::transform(self.panel(panel), z) * half
            };
            Transform { value, complement: mass - value }
        };
        self.with_far_mass(self.sum(&whole, &single), self.mass_beyond(self.end()), s)
    }

    /// Adds the mass `beyond` the table to the transform of what lies `within` it.
    pub(super) fn with_far_mass(&self, within: Transform, beyond: f64, s: Complex) -> Transform {
        match beyond {
            0.0 => within,
            _ if s == ZERO => Transform { value: within.value + beyond, complement: ZERO },
            _ if s.re * self.end() < NEGLIGIBLE_EXPONENT => Transform::of_value(real(f64::NAN)),
            f64::INFINITY => Transform::of_value(within.value),
            _ => Transform { value: within.value, complement: within.complement + beyond },
        }
    }

    /// Elementary steps in one transform, roughly.
    pub fn transform_cost(&self) -> f64 {
        150.0 * (self.len() as f64).sqrt()
    }

    /// The integral between two points within the table, with no cancellation.
    pub fn integral(&self, from: f64, to: f64) -> f64 {
        let whole = |span: &Span| {
            let end = span.from + span.width;
            let outside = end < from || span.from >= to;
            if outside { Some(0.0) } else { (span.from >= from && end < to).then_some(span.mass) }
        };
        let single = |panel: usize| {
            let (from, to) = (self.edges[panel].max(from), self.edges[panel + 1].min(to));
            if from < to { self.piece_transform((panel, from, to), ZERO).re } else { 0.0 }
        };
        self.sum(&whole, &single)
    }

    /// ∫₀^∞ y^(power − 1) f(x + y) dy for a power in (0, 1), with x far before the start of a power tail.
    pub fn power_integral(&self, x: f64, power: f64) -> f64 {
        let whole = |span: &Span| {
            let half = 0.5 * span.width;
            let distance = span.from - x + half;
            if distance < -half {
                return Some(0.0);
            }
            (distance >= 2.9 * half).then(|| {
                let (ratio, centred) =
                    (half / distance, span.centred.get_or_init(|| moved(*self.moments(span), -1.0, 2.0).into()));
                let term = |sum: f64, j: usize| centred[j] + sum * (ratio * (power / (j + 1) as f64 - 1.0));
                distance.powf(power - 1.0) * (0..MOMENTS).rev().fold(0.0, term)
            })
        };
        let single = |panel: usize| self.panel_power_integral(panel, x, power);
        let beyond = self.index.map_or(0.0, |index| self.at(self.end()) * self.end().powf(power) / (index - power));
        self.sum(&whole, &single) + beyond
    }

    fn panel_power_integral(&self, panel: usize, x: f64, power: f64) -> f64 {
        let (mut near, far, coefficients) = (self.edges[panel] - x, self.edges[panel + 1] - x, self.panel(panel));
        if far <= 0.0 {
            return 0.0;
        }
        if let [height] = coefficients {
            return height * (far.powf(power) - near.max(0.0).powf(power)) / power;
        }
        if near <= 0.0 {
            // In a variable that runs from 0 at x to 1 at the panel's end, each power integrates exactly.
            let t = self.local(panel, x);
            let about_x = Polynomial::restricted(coefficients, 2.0 * t - 1.0, 1.0);
            return far.powf(power) * about_x.iter().zip(0..).map(|(c, k)| c / (f64::from(k) + power)).sum::<f64>();
        }
        let integrand = |y: f64| y.powf(power - 1.0) * polynomial::at(coefficients, self.local(panel, x + y));
        let mut total = 0.0;
        while near < far {
            let next = far.min(3.0 * near);
            total += gauss(integrand, near, next, 12);
            near = next;
        }
        total
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_step_function_has_the_transform_of_its_jumps_and_can_be_stopped() {
        let ends: Vec<f64> = (1..=150_000).map(|step| f64::from(step).powf(1.5) / 1e7).collect();
        let table = Table::steps((0..).zip(&ends).map(|(step, &end)| (end, 1.0 - f64::from(step) / 150_000.0)));
        let budget = Budget::default();
        table.prepare(&budget).unwrap();
        for s in [Complex::new(0.2, 0.3), Complex::new(1.0, 40.0)] {
            let jumps: Complex = ends.iter().map(|end| -exp_m1(-s * end) / 150_000.0).sum();
            assert!((table.transform(s).value * s / jumps - 1.0).norm() < 1e-12, "{s}");
        }
        budget.cancel();
        assert!(table.prepare(&budget).is_err());
    }
}
