//! The law of a total of several claims on one lattice, by FFT.

use std::f64::consts::TAU;

use super::cut::{Kept, of_several};
use super::window::Window;
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::complex::{Complex, ZERO, exp, exp_m1, real};
use crate::numerics::fft::{Fft, tilted};

/// The longest FFT. One level of this length holds about 150 MB at its peak.
pub(super) const MOST_NODES: usize = 1 << 22;
/// Three spectra, a line and its transform, the FFT's own tables, and the three sums of two measures.
const NODE_BYTES: usize = 14 * size_of::<f64>();
/// A term of the spectrum below e^(−this) of the whole is 0.
const FADED: f64 = 80.0;

/// The nodes `first`, `first` + 1 and so on, each times `step`.
pub(super) struct Lattice {
    pub step: f64,
    pub first: i64,
    window: Window,
    fft: Fft,
}

/// A measure on a lattice: each node's mass, the mass above it, and its stop-loss in money.
pub(super) struct Measure {
    pub masses: Vec<f64>,
    pub above: Vec<f64>,
    pub stop_loss: Vec<f64>,
}

impl Kept {
    /// For each node from −1, the mass that lies above it, less 1 at the first.
    ///
    /// Each claim is shared among the four nodes about it with the weights of cubic interpolation, which keeps three
    /// moments (Gerber 1982). The error is then of the fourth order in the step, even if the step is far longer than
    /// a claim. Some weights are negative, but the transform stays within the unit circle, so no count amplifies it.
    pub fn moved_to(&self, step: f64, cut: f64) -> Vec<f64> {
        let cells = (self.largest() / step).ceil().min((cut / step).round()) as usize;
        let mut above = vec![0.0; cells + 2];
        let mut add = |cell: usize, [mass, first, second]: [f64; 3]| {
            // By parts, the tail is weighted by the slopes of the summed weights, which are quadratics.
            let (before, after) = (0.5 * second - first + mass / 3.0, 0.5 * second - mass / 6.0);
            above[cell] += before;
            above[cell + 1] += mass - before - after;
            above[cell + 2] += after;
        };
        for (weight, tail) in &self.tails {
            tail.cell_moments(step, cells, |cell, moments| add(cell, moments.map(|moment| weight * moment)));
        }
        // A constant has no share in the nodes on either side.
        above[1..=cells].iter_mut().for_each(|mass| *mass -= self.baseline);
        above
    }
}

impl Lattice {
    /// With `margin` nodes to spare on each side of the window. None if that is too long.
    pub fn new(window: Window, step: f64, margin: usize) -> Option<Self> {
        let nodes = window.length / step + 2.0 * margin as f64 + 2.0;
        let first = (window.low / step) as i64 - margin as i64;
        let fits = nodes <= MOST_NODES as f64 && window.low / step < 1e15;
        fits.then(|| Self { step, first, window, fft: Fft::new(Fft::length_for(nodes as usize)) })
    }

    /// Elementary steps in one [`Self::several`] of so many lines.
    pub fn cost(&self, lines: usize) -> f64 {
        40.0 * ((lines + 1) * self.fft.len()) as f64
    }

    /// The years of two claims or more, all of them kept, at the first `nodes` nodes. `above` puts a line's claims on
    /// the lattice, in the form of [`Kept::moved_to`].
    pub fn several(
        &self,
        lines: &[Kept],
        above: impl Fn(usize) -> Vec<f64>,
        ln_none: f64,
        nodes: usize,
        budget: &Budget,
    ) -> Result<Measure> {
        let (Window { tilt, growth, .. }, length) = (self.window, self.fft.len());
        budget.reserve("the lattice", length * NODE_BYTES)?;
        let (rate, turn) = (tilt * self.step, -TAU / length as f64);
        let share = |probability: f64| (probability.ln() - growth).exp();
        let differences: Vec<Complex> =
            (0..=length / 2).map(|k| -exp_m1(-Complex::new(rate, turn * k as f64))).collect();
        let mut exponents = vec![real(-growth); differences.len()];
        let mut spectrum = vec![real(-(ln_none - growth).exp()); differences.len()];
        for (index, line) in lines.iter().enumerate() {
            budget.check()?;
            let (sums, alone) = (self.fft.forward(tilted(above(index), rate)), share(line.alone));
            budget.check()?;
            for (((sum, difference), exponent), term) in
                sums.iter().zip(&differences).zip(&mut exponents).zip(&mut spectrum)
            {
                // The claim's transform less 1, which keeps its digits however many claims multiply it.
                let change = sum * difference - line.lost;
                *exponent += line.count.ln_pgf_at(change);
                *term -= alone * (1.0 + change);
            }
        }
        for (term, exponent) in spectrum.iter_mut().zip(exponents) {
            *term += if exponent.re > -FADED { exp(exponent) } else { ZERO };
        }
        budget.check()?;
        let mut masses = self.fft.inverse(spectrum);
        masses.rotate_left(self.first.rem_euclid(length as i64) as usize);
        masses.truncate(if tilt < 0.0 { nodes } else { length });
        for (block, masses) in masses.chunks_mut(32).enumerate() {
            let exponent = growth - rate * (self.first + 32 * block as i64) as f64;
            // Far below a steep tilt there is only rounding, which must not overflow.
            let (mut factor, ratio) = (exponent.min(500.0).exp() / length as f64, (-rate).exp());
            masses.iter_mut().for_each(|mass| (*mass, factor) = (*mass * factor, factor * ratio));
        }
        Ok(if tilt < 0.0 {
            self.summed_upwards(masses, of_several(lines, ln_none))
        } else {
            self.summed_downwards(masses, nodes)
        })
    }

    fn summed_downwards(&self, mut masses: Vec<f64>, nodes: usize) -> Measure {
        let nodes = nodes.min(masses.len());
        let (mut above, mut stop_loss, mut sum, mut area) = (vec![0.0; nodes], vec![0.0; nodes], 0.0, 0.0);
        for (node, mass) in masses.iter().enumerate().rev() {
            area += sum;
            if node < nodes {
                (above[node], stop_loss[node]) = (sum, self.step * area);
            }
            sum += mass;
        }
        masses.truncate(nodes);
        masses.shrink_to_fit();
        Measure { masses, above, stop_loss }
    }

    fn summed_upwards(&self, masses: Vec<f64>, [whole, mean]: [f64; 2]) -> Measure {
        let (mut sum, mut area) = (0.0, 0.0);
        let at_node = |(node, mass): (i64, &f64)| {
            area += sum;
            sum += mass;
            (whole - sum, mean - self.step * (node as f64 * whole - area))
        };
        let (above, stop_loss) = (self.first..).zip(&masses).map(at_node).unzip();
        Measure { masses, above, stop_loss }
    }
}

impl Measure {
    pub fn subtract(&mut self, other: &Self) {
        for (own, other) in [
            (&mut self.masses, &other.masses),
            (&mut self.above, &other.above),
            (&mut self.stop_loss, &other.stop_loss),
        ] {
            own.iter_mut().zip(other).for_each(|(own, other)| *own -= other);
        }
    }
}
