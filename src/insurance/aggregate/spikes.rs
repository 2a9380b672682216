//! The years whose claims are all atoms. Their total is exact on the atoms' own lattice, jumps and all.

use super::count::ln_joint_pgf;
use super::cut::{Cut, Kept};
use super::lattice::{Lattice, Measure};
use super::total::{Line, Total};
use super::window::Window;
use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::model::size::Law;
use crate::numerics::table::Table;

/// Two amounts within this share of each other are taken as one, so that 0.1 + 0.2 does not exceed 0.3.
pub(super) const SAME_AMOUNT: f64 = 2e-13;
/// The largest atom is at most this many spans.
pub(super) const MOST_SPANS: f64 = 1e8;
/// Years of atoms alone that are rarer than e^(−this) need no lattice of their own.
const NEGLIGIBLE: f64 = 150.0;

pub(super) struct Spikes {
    /// Each line with only its atoms kept.
    pub lines: Vec<Kept>,
    /// Whether those are all the claims up to the cut.
    pub is_whole: bool,
    span: f64,
    first: i64,
    measure: Measure,
    pub cost: f64,
}

/// The greatest amount of which all the positive `values` are multiples, unless it is too fine to tell from chance.
pub(super) fn common_span(values: impl Iterator<Item = f64> + Clone) -> Option<f64> {
    let (largest, mut spans) = (values.clone().reduce(f64::max)?, 1.0);
    for value in values {
        // The denominators of the continued fraction, until one makes the value whole.
        let place = value / largest * spans;
        let (mut rest, mut before, mut denominator) = (place, 0.0, 1.0);
        while (place * denominator - (place * denominator).round()).abs() > 0.25 * SAME_AMOUNT * place * denominator {
            rest = rest.fract().recip();
            (before, denominator) = (denominator, rest.floor() * denominator + before);
            if spans * denominator > MOST_SPANS {
                return None;
            }
        }
        spans *= denominator;
    }
    Some(largest / spans)
}

fn atoms_up_to(line: &Line, cut: f64) -> &[(f64, f64)] {
    &line.atoms[..line.atoms.partition_point(|atom| atom.0 <= cut)]
}

/// Whether a line has no other claims up to the cut.
fn has_only_atoms(line: &Line, cut: f64) -> bool {
    line.size.parts.iter().all(|part| matches!(part.law, Law::Atoms(_)) || part.shift >= cut)
}

fn only_atoms(line: &Line, all: &Kept, cut: f64) -> Kept {
    let (atoms, mut above) = (atoms_up_to(line, cut), 0.0);
    let from_the_top = atoms.iter().rev().map(|&(value, mass)| {
        above += mass;
        (value, above)
    });
    let steps: Vec<(f64, f64)> = from_the_top.collect();
    let lost = if has_only_atoms(line, cut) { all.lost } else { (1.0 - above).max(0.0) };
    let tails = if steps.is_empty() { Vec::new() } else { vec![(1.0, Table::steps(steps.into_iter().rev()))] };
    let mean = atoms.iter().map(|(value, mass)| value * mass).sum();
    Kept { count: line.count, alone: line.alone, tails, baseline: 0.0, lost, mean }
}

impl Spikes {
    /// None if there are no such years to speak of, or their lattice is too fine for the window.
    pub fn new(total: &Total, cut: &Cut, window: Window, reach: f64, budget: &Budget) -> Result<Option<Self>> {
        let values = total.lines.iter().flat_map(|line| atoms_up_to(line, cut.size)).map(|atom| atom.0);
        let Some(span) = common_span(values) else { return Ok(None) };
        let lines: Vec<Kept> =
            total.lines.iter().zip(&cut.lines).map(|(line, all)| only_atoms(line, all, cut.size)).collect();
        let is_whole = total.lines.iter().all(|line| has_only_atoms(line, cut.size));
        if !is_whole && ln_joint_pgf(lines.iter().map(|line| (line.count, -line.lost)), None) < -NEGLIGIBLE {
            return Ok(None);
        }
        let Some(lattice) = Lattice::new(window, span, 2) else { return Ok(None) };
        let above = |index: usize| {
            let (atoms, node) =
                (atoms_up_to(&total.lines[index], cut.size), |value: f64| (value / span).round() as usize);
            let mut above = vec![0.0; atoms.last().map_or(0, |atom| node(atom.0)) + 1];
            atoms.iter().for_each(|&(value, mass)| above[node(value)] += mass);
            (1..above.len()).rev().for_each(|node| above[node - 1] += above[node]);
            above[0] = 0.0;
            above
        };
        let nodes = ((reach - window.low) / span) as usize + 5;
        let measure = lattice.several(&lines, above, total.ln_none, nodes, budget)?;
        Ok(Some(Self { cost: lattice.cost(lines.len()), lines, is_whole, span, first: lattice.first, measure }))
    }

    /// The mass above x, and the stop-loss there.
    pub fn at(&self, x: f64) -> [f64; 2] {
        let node = (((x / self.span).floor() as i64 - self.first).max(0) as usize).min(self.measure.above.len() - 1);
        let (above, past) = (self.measure.above[node], x - self.span * (self.first + node as i64) as f64);
        [above, self.measure.stop_loss[node] - past * above]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_in_cents_have_a_span_and_unrelated_ones_none() {
        let span = common_span([1234.56, 777.78, 100_000.0, 0.1 + 0.2].into_iter()).unwrap();
        assert!((span / 0.02 - 1.0).abs() < 1e-14);
        assert_eq!(common_span([1.0, 2f64.sqrt(), 3f64.sqrt(), 5f64.sqrt()].into_iter()), None);
    }
}
