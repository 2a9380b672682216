//! A penalty in place of the payment of 1 at ruin.
//!
//! If K(x) is paid a year at a surplus of x, and w for ruin by creeping, J becomes ∫₀ˣ ν̄(x − z)u(z)dz + K(x) − ν̄(x)ψ(0).
//! The solution ψ then need not fall, nor keep its sign. Its errors are judged against its variation above each capital.

use super::kernel::{Kernel, Span};
use super::legendre::{MODES, Vector, value};
use super::tail::between;
use crate::numerics::quadrature::gauss;
use crate::numerics::table::Table;

/// What is paid, in money. It must fade at a large surplus.
#[derive(Debug, Clone)]
pub(crate) struct Payments {
    /// K.
    pub yearly: Table,
    /// w.
    pub at_zero: f64,
    /// Where K or its slope jumps.
    pub kinks: Vec<f64>,
    /// Past this surplus, K holds no surprise.
    pub reach: f64,
}

/// The same in the kernel's unit.
pub(super) struct Source {
    pub kernel: Kernel,
    pub at_zero: f64,
    pub reach: f64,
    /// Of K's table.
    pub relative_error: f64,
    edges: Vec<f64>,
}

impl Source {
    /// For capitals up to `highest`, in money.
    pub fn new(Payments { yearly, at_zero, kinks, reach }: &Payments, unit: f64, highest: f64) -> Self {
        Self {
            kernel: Kernel::of_table(yearly.clone(), kinks, unit),
            at_zero: *at_zero,
            reach: reach / unit,
            relative_error: yearly.relative_error(highest),
            edges: yearly.edges().iter().map(|edge| edge / unit).collect(),
        }
    }

    /// The series of K on a panel, and the root mean square of what that leaves out.
    pub fn on(&self, span @ (from, to): Span) -> (Vector, f64) {
        let series = self.kernel.series(span, 0.0);
        let square = |x: f64| (self.kernel.tail(x) - value(&series, (x - from) / (to - from))).powi(2);
        let edges = [&[from], between(&self.edges, from, to), &[to]].concat();
        let nodes = if edges.len() > 50 { 2 } else { MODES + 1 };
        let total: f64 = edges.windows(2).map(|piece| gauss(square, piece[0], piece[1], nodes)).sum();
        (series, (total / (to - from)).sqrt())
    }
}
