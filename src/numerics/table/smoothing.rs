//! A table convolved with an exponential, looking ahead or behind.

use super::Table;
use super::polynomial::{self, Polynomial};
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::complex::{Complex, ZERO, exp, real};

/// x ↦ ∫₀^∞ e^(−rate·y) f(x + y) dy, the operator of Dickson and Hipp (2001).
pub(crate) struct DicksonHipp<'a> {
    table: &'a Table,
    rate: Complex,
    at_edges: Vec<Complex>,
}

impl<'a> DicksonHipp<'a> {
    pub fn new(table: &'a Table, rate: Complex) -> Self {
        Self::made_while(table, rate, || true)
    }

    /// The same for a table that may be long.
    pub fn within_budget(table: &'a Table, rate: Complex, budget: &Budget) -> Result<Self> {
        let ahead = Self::made_while(table, rate, || budget.check().is_ok());
        budget.check().map(|()| ahead)
    }

    fn made_while(table: &'a Table, rate: Complex, goes_on: impl Fn() -> bool) -> Self {
        let mut ahead = Self { table, rate, at_edges: vec![ZERO; table.len() + 1] };
        for panel in (0..=table.len()).rev().take_while(|_| goes_on()) {
            ahead.at_edges[panel] = ahead.within(panel, table.edges[panel]);
        }
        ahead
    }

    pub fn at(&self, x: f64) -> Complex {
        self.within(self.table.locate(x), x)
    }

    fn within(&self, panel: usize, x: f64) -> Complex {
        let Some(&to) = self.table.edges.get(panel + 1) else {
            return if self.rate == ZERO { real(self.table.mass_beyond(x)) } else { self.table.at(x) / self.rate };
        };
        self.table.piece_transform((panel, x, to), self.rate) + exp(self.rate * (x - to)) * self.at_edges[panel + 1]
    }
}

/// x ↦ ∫₀^x rate·e^(−rate·y) f(x − y) dy, for x within the table.
pub(crate) struct ExponentialSmoothing<'a> {
    table: &'a Table,
    rate: f64,
    at_edges: Vec<f64>,
}

impl<'a> ExponentialSmoothing<'a> {
    pub fn new(table: &'a Table, rate: f64) -> Self {
        let mut behind = Self { table, rate, at_edges: vec![0.0; table.len() + 1] };
        for panel in 0..table.len() {
            behind.at_edges[panel + 1] = behind.within(panel, table.edges[panel + 1]);
        }
        behind
    }

    pub fn at(&self, x: f64) -> f64 {
        self.within(self.table.locate(x), x)
    }

    fn within(&self, panel: usize, x: f64) -> f64 {
        let half = 0.5 * self.rate * (x - self.table.edges[panel]);
        let carried = (-2.0 * half).exp() * self.at_edges[panel];
        if panel == self.table.len() {
            return carried;
        }
        let mirrored = Polynomial::restricted(self.table.panel(panel), self.table.local(panel, x), -1.0);
        carried + half * polynomial::transform(&mirrored, real(half)).re
    }
}
