//! Claims moved to a lattice.

use crate::numerics::fft::tilted;
use crate::numerics::table::Table;

pub(super) struct LatticeClaims {
    pub step: f64,
    /// For each node, the yearly rate of claims above it, less the fatal ones.
    pub above: Vec<f64>,
    /// The yearly rate of claims so large that they bring ruin whenever they come.
    pub fatal: f64,
}

impl LatticeClaims {
    /// Shares each claim between the two nodes about it so as to keep its mean, which adds to its variance. A claim on
    /// a node stays as it is. Those above `fatal_size` are set apart.
    pub fn keeping_mean(tail: &Table, step: f64, fatal_size: f64) -> Self {
        Self::of(tail, step, fatal_size, false)
    }

    /// The same with the added variance taken out again close by, which can make some rates negative. Seal's formula
    /// is an identity between power series in the rates, so it holds for those too. The error is then of the second
    /// order in the step wherever the atoms fall, and does not grow with the number of claims.
    pub fn keeping_variance(tail: &Table, step: f64, fatal_size: f64) -> Self {
        Self::of(tail, step, fatal_size, true)
    }

    fn of(tail: &Table, step: f64, fatal_size: f64, keeps_variance: bool) -> Self {
        // Spare nodes keep the corrections clear of the end, and the fatal claims clear of the last stencil.
        let cells = tail.cell_integrals(step, (fatal_size.min(tail.end()) / step) as usize + 8);
        let mut above: Vec<f64> = cells.iter().map(|[left, right]| (left + right) / step).collect();
        for (cell, [left, right]) in cells[..cells.len() - 2].iter().enumerate().filter(|_| keeps_variance) {
            // A claim at t across its cell gains t(1 − t) of variance, and by parts this is the sum of those. The second
            // moment is Σ (2·node + 1)·above, so moving a rate r down by k nodes takes 2kr from it.
            let (added, lower) = ((left - right) / step, cell.saturating_sub(1));
            let moved = added / (2 * (cell + 1 - lower)) as f64;
            above[lower] += moved;
            above[cell + 1] -= moved;
        }
        // The last two cells have not had all their corrections.
        above.truncate(cells.len() - 2);
        let fatal = if tail.end() > fatal_size { above[above.len() - 2] } else { 0.0 };
        if fatal != 0.0 {
            above.truncate(above.len() - 2);
            above.iter_mut().for_each(|rate| *rate -= fatal);
        }
        Self { step, above, fatal }
    }

    /// ln E e^(tilt·S) for a year's claims S, leaving the fatal ones out.
    pub fn cumulant(&self, tilt: f64) -> f64 {
        (tilt * self.step).exp_m1() * tilted(self.above.iter().copied(), tilt * self.step).sum::<f64>()
    }

    pub fn largest(&self) -> f64 {
        self.step * self.above.len() as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::model::testing::assert_close;

    #[test]
    fn two_moments_are_kept_wherever_the_atoms_fall() {
        let tail = Table::steps([(0.13, 3.0), (0.77, 2.0), (2.95, 0.5)]);
        let LatticeClaims { above, fatal, .. } = LatticeClaims::keeping_variance(&tail, 0.4, 10.0);
        assert_close(0.4 * above.iter().sum::<f64>(), 0.13 + 1.5 * 0.77 + 0.5 * 2.95, 1e-14);
        let second: f64 = (0..).zip(&above).map(|(node, rate)| f64::from(2 * node + 1) * rate).sum();
        assert_close(0.16 * second, 0.13 * 0.13 + 1.5 * 0.77 * 0.77 + 0.5 * 2.95 * 2.95, 1e-14);
        assert_eq!(fatal, 0.0);
    }
}
