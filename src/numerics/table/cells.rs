//! A table as a claim's tail: moved along its axis, and summed over the cells of a lattice.

use super::{Table, polynomial};
use crate::numerics::quadrature::gauss_legendre;

impl Table {
    /// The function moved to start at `by`, with `height` before it.
    pub fn delayed(&self, by: f64, height: f64) -> Self {
        let mut table = Self::starting_at(0.0);
        table.push(by, &[height], 0.0);
        (0..self.len()).for_each(|panel| table.push(by + self.edges[panel + 1], self.panel(panel), self.errors[panel]));
        table
    }

    /// The integral from `x` to infinity.
    pub fn integral_beyond(&self, x: f64) -> f64 {
        self.integral(x, self.end()) + self.mass_beyond(x.max(self.end()))
    }

    /// Gives `add` a cell and a share of its means of f, f·t and f·t², where t goes from 0 to 1 across each of `count`
    /// cells of width `step`.
    pub fn cell_moments(&self, step: f64, count: usize, mut add: impl FnMut(usize, [f64; 3])) {
        for (panel, start, end) in self.pieces(0.0, step * count as f64) {
            let (coefficients, start, end) = (self.panel(panel), start / step, end / step);
            // A cell that is a sliver of its panel sees a polynomial of low degree.
            let enough = [(500.0, 3), (20.0, 5)].iter().find(|limit| end - start > limit.0).map_or(10, |limit| limit.1);
            let rule = gauss_legendre(enough.min(coefficients.len() / 2 + 2));
            for cell in start as usize..count.min(end.ceil() as usize) {
                let (from, to) = ((start - cell as f64).max(0.0), (end - cell as f64).min(1.0));
                let mut moments = [0.0; 3];
                for &(node, weight) in rule {
                    let t = from + (to - from) * node;
                    let height =
                        polynomial::at(coefficients, self.local(panel, step * (cell as f64 + t)).clamp(-1.0, 1.0));
                    let mass = weight * (to - from) * height;
                    moments = [moments[0] + mass, moments[1] + mass * t, moments[2] + mass * t * t];
                }
                add(cell, moments);
            }
        }
    }
}
