//! A table's Laplace transform at many points of one vertical line, on the vector unit.
//!
//! The points go down the tree of moments together. At each span the lowest frequencies take its Taylor
//! series, and the others go on to its children.

use std::f64::consts::TAU;
use std::ops::Range;

use super::Table;
use super::polynomial::{MOMENTS, Moments, TAYLOR_RADIUS, derivatives, taylor_coefficients};
use super::tree::{NEGLIGIBLE_EXPONENT, Span};
use crate::numerics::complex::{Complex, Transform, reciprocal};
use crate::numerics::lanes::Lanes;
use crate::numerics::simd::{sin_cos_turns, vectorized};

struct Sweep<'a> {
    table: &'a Table,
    /// The points are `re` + i·`frequencies`.
    re: f64,
    frequencies: Vec<f64>,
    value: Lanes,
    complement: Lanes,
    /// Room for the variable of a series, its sum, and the half angle of the exponential in front of it.
    z: Lanes,
    series: Lanes,
    half_turn: Lanes,
}

impl Table {
    /// [`Self::transform`] at `points`, which share their real part and rise from the real axis.
    pub fn transforms(&self, points: &[Complex]) -> Vec<Transform> {
        let Some(&Complex { re, .. }) = points.first() else { return Vec::new() };
        let [value, complement, z, series, half_turn] = std::array::from_fn(|_| Lanes::new(points.len()));
        let frequencies = points.iter().map(|point| point.im).collect();
        let mut sweep = Sweep { table: self, re, frequencies, value, complement, z, series, half_turn };
        vectorized(
            #[inline(always)]
            || sweep.run(),
        );
        let all = 0..points.len();
        let within = sweep
            .value
            .iter(&all)
            .zip(sweep.complement.iter(&all))
            .map(|(value, complement)| Transform { value, complement });
        let beyond = self.mass_beyond(self.end());
        within.zip(points).map(|(within, &s)| self.with_far_mass(within, beyond, s)).collect()
    }
}

impl Sweep<'_> {
    #[inline(always)]
    fn run(&mut self) {
        let (spans, count) = (&self.table.tree().spans, self.frequencies.len());
        // Each entry is a span, and the first point that its ancestors left to it.
        let mut pending: Vec<_> = spans.last().map(|root| (root, 0)).into_iter().collect();
        while let Some((span, first)) = pending.pop() {
            if self.re * span.from > NEGLIGIBLE_EXPONENT {
                self.complement.add_real(first.., span.mass);
                continue;
            }
            let rest = self.first_past_taylor(first, span.width);
            self.add_span(span, first..rest);
            match span.children {
                _ if rest == count => {}
                Some(children) => pending.extend(children.map(|child| (&spans[child], rest))),
                None => {
                    for panel in span.panels.clone() {
                        self.add_panel(panel, rest);
                    }
                }
            }
        }
    }

    fn first_past_taylor(&self, first: usize, width: f64) -> usize {
        let room = TAYLOR_RADIUS * TAYLOR_RADIUS - (self.re * width).powi(2);
        first + self.frequencies[first..].partition_point(|frequency| (frequency * width).powi(2) <= room)
    }

    /// Sets `series` to the Taylor series of these moments about the start of `width`, less its constant.
    #[inline(always)]
    fn sum_taylor(&mut self, moments: &Moments, width: f64, lanes: &Range<usize>) {
        let re = self.re;
        let z = |frequency: f64| Complex::new(re, frequency) * -width;
        self.z.update(lanes, self.frequencies[lanes.clone()].iter(), |_, &frequency| z(frequency));
        let mut coefficients = [0.0; MOMENTS];
        let coefficients = taylor_coefficients(moments, z(self.frequencies[lanes.end - 1]), &mut coefficients);
        self.series.evaluate(lanes, coefficients, &self.z);
    }

    /// Sets `half_turn` to e^(−i·frequency·x/2).
    #[inline(always)]
    fn turn_to(&mut self, x: f64, lanes: &Range<usize>) {
        self.half_turn.update(
            lanes,
            self.frequencies[lanes.clone()].iter(),
            #[inline(always)]
            |_, frequency| {
                // So many turns come only where the exponential has faded to nothing.
                let turns = frequency * x * (0.5 / TAU);
                let (sine, cosine) = sin_cos_turns(if turns < 1e14 { turns } else { 0.0 });
                Complex::new(cosine, -sine)
            },
        );
    }

    #[inline(always)]
    fn add_span(&mut self, span: &Span, lanes: Range<usize>) {
        if lanes.is_empty() {
            return;
        }
        self.sum_taylor(self.table.moments(span), span.width, &lanes);
        self.turn_to(span.from, &lanes);
        let (mass, size, grown) = (span.mass, (-self.re * span.from).exp(), (-self.re * span.from).exp_m1());
        let terms = || self.series.iter(&lanes).zip(self.half_turn.iter(&lanes));
        self.value.update(&lanes, terms(), |sum, (rest, half)| sum + half * half * size * (mass + rest));
        self.complement.update(&lanes, terms(), |sum, (rest, half)| {
            let twice = 2.0 * size * half.im;
            let change = Complex::new(grown - twice * half.im, twice * half.re);
            sum - (change * mass + half * half * size * rest)
        });
    }

    #[inline(always)]
    fn add_panel(&mut self, panel: usize, first: usize) {
        let table = self.table;
        let (from, to, re) = (table.edges[panel], table.edges[panel + 1], self.re);
        let half = 0.5 * (to - from);
        let rest = self.first_past_taylor(first, half);
        let (near, far) = (first..rest, rest..self.frequencies.len());
        let mass = table.panel_moment(panel, 0);
        if !near.is_empty() {
            self.sum_taylor(&table.panel_moments(panel), half, &near);
            self.add_series(from + half, mass, 1.0, &near);
        }
        if !far.is_empty() {
            // By parts, each end has Σ p⁽ʲ⁾/z^(j + 1).
            let frequencies = self.frequencies[far.clone()].iter();
            self.z.update(&far, frequencies, |_, &frequency| reciprocal(Complex::new(re, frequency) * half));
            for (x, t) in [(from, -1.0), (to, 1.0)] {
                self.series.evaluate(&far, &derivatives(table.panel(panel), t), &self.z);
                self.add_series(x, 0.0, -t * half, &far);
            }
        }
        self.complement.add_real(first.., mass);
    }

    /// Adds factor·e^(−s·x)·(constant + series) to the value, and takes it from the complement.
    #[inline(always)]
    fn add_series(&mut self, x: f64, constant: f64, factor: f64, lanes: &Range<usize>) {
        self.turn_to(x, lanes);
        let size = (-self.re * x).exp();
        self.series
            .update(lanes, self.half_turn.iter(lanes), |rest, half| half * half * size * ((constant + rest) * factor));
        self.value.update(lanes, self.series.iter(lanes), |sum, term| sum + term);
        self.complement.update(lanes, self.series.iter(lanes), |sum, term| sum - term);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::budget::Budget;
    use crate::numerics::Estimate;
    use crate::numerics::table::graded;

    #[test]
    fn a_line_matches_its_points_one_by_one() {
        let tabulate = |from: f64, to: f64, f: fn(f64) -> f64| {
            Table::of(&graded(from, to, &[1.5]), &Budget::default(), |x| Estimate::exact(f(x)))
                .unwrap()
                .with_power_head()
        };
        let tables = [
            (tabulate(1e-24, 600.0, |x| (-x).exp() / x.sqrt()), 0.7),
            (tabulate(1e-20, 1e30, |x| (1.0 + x).powf(-1.01)).with_power_tail(), 0.0),
            (tabulate(1e-20, 1e30, |x| (1.0 + x).powf(-0.5)).with_power_tail(), 0.0),
            (tabulate(1e-3, 4.0, |x| if x < 1.5 { 1.0 } else { 4.0 - x }), 20.0),
            (Table::steps((1..=25_000).map(|k| (f64::from(k).sqrt() / 50.0, 1.0 / f64::from(k)))), 1.0),
            (Table::steps([]), 0.0),
        ];
        for (table, tilt) in &tables {
            for step in [1e-12, 1e-3, 0.3, 40.0, 1e9] {
                let points: Vec<_> =
                    (0..70).map(|k| Complex::new(5.0 * step - tilt, (f64::from(k) + 0.5) * step)).collect();
                let size = table.transform(points[0]).value.norm();
                for (&s, swept) in points.iter().zip(table.transforms(&points)) {
                    let single = table.transform(s);
                    assert!((swept.value - single.value).norm() <= 1e-13 * size, "{s}: {swept:?}, {single:?}");
                    assert!(
                        (swept.complement - single.complement).norm() <= 1e-13 * single.complement.norm(),
                        "{s}: {swept:?}, {single:?}"
                    );
                }
            }
        }
    }
}
