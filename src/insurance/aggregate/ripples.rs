//! Ripples in the total's density that a lattice is too coarse to show.
//!
//! Claims that are nearly multiples of one amount make the distribution function a staircase, however many there are.
//! Coarse lattices all smooth it alike, so they agree and are wrong. The periods are therefore found beforehand: each
//! must divide the commonest claims, and the total's transform there says how much of the ripple is left.

use std::f64::consts::TAU;

use super::spikes::{MOST_SPANS, common_span};
use super::total::{Line, Total};
use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::model::size::{Law, Part};
use crate::numerics::complex::{Complex, ZERO, exp, exp_m1};

/// A size whose squared coefficient of variation is above this keeps no ripple past some hundred claims, and up to
/// there a lattice resolves it.
const NEARLY_CONSTANT: f64 = 0.05;
/// How many of the commonest claims are tried, and how many whole fractions of each. Chosen.
const ANCHORS: usize = 3;
const FRACTIONS: usize = 64;
/// Up to this many atoms, even unrelated ones nearly share some period, so many more fractions are tried. Chosen.
const FEW_ATOMS: usize = 16;
const FRACTIONS_OF_FEW: usize = 4096;
/// Products of an atom and a period in the whole search.
const MOST_PRODUCTS: usize = 10_000_000;

struct Ripple {
    period: f64,
    /// As a share of the density: with the years of atoms alone, and without them.
    amplitudes: [f64; 2],
}

#[derive(Default)]
pub(super) struct Ripples {
    ripples: Vec<Ripple>,
    /// The share of the years of several claims that have only atoms.
    pub atomic_share: f64,
    /// Whether some claims are nearly constant, so that the total may all but jump where it has no atom.
    pub has_narrow: bool,
}

impl Ripples {
    pub fn of(total: &Total, budget: &Budget) -> Result<Self> {
        let atoms =
            || total.lines.iter().flat_map(|line| line.atoms.iter().map(|atom| (atom.0, line.count.mean * atom.1)));
        let mut common: Vec<(f64, f64)> = atoms().collect();
        let count = common.len();
        for line in &total.lines {
            let narrow = line.size.parts.iter().filter(|part| is_nearly_constant(part));
            common.extend(narrow.map(|part| (part.mean(), line.count.mean * part.weight)));
        }
        if common.is_empty() {
            return Ok(Self::default());
        }
        let weight: f64 = common.iter().map(|claim| claim.1).sum();
        let mean = common.iter().map(|claim| claim.0 * claim.1).sum::<f64>() / weight;
        common.sort_by(|a, b| b.1.total_cmp(&a.1));
        let masses = several(total, 0.0);
        let has_few = (2..=FEW_ATOMS).contains(&count) && masses[0].re - masses[1].re > 1e-6;
        let fractions =
            if has_few { FRACTIONS_OF_FEW } else { (MOST_PRODUCTS / (ANCHORS * count + 1)).clamp(1, FRACTIONS) };
        let at = |period: f64| {
            let terms = several(total, TAU / period);
            // The root allows for a peak that is a little off this frequency.
            Ripple {
                period,
                amplitudes: [0, 1].map(|part| (terms[part].norm() / masses[part].re.max(1e-12)).sqrt().min(1.0)),
            }
        };
        let mut ripples = Vec::new();
        let anchors = common.iter().take(ANCHORS).map(|claim| claim.0).chain((common.len() > 1).then_some(mean));
        for (rank, anchor) in anchors.enumerate() {
            for fraction in 1..=if rank == 0 { fractions } else { fractions.min(FRACTIONS) } {
                budget.check()?;
                let Ripple { period, amplitudes: [all, others] } = at(anchor / fraction as f64);
                // The further fractions are for atoms that have no lattice of their own.
                ripples.push(Ripple { period, amplitudes: [all, if fraction <= FRACTIONS { others } else { 0.0 }] });
            }
        }
        // Years of atoms alone are a staircase at the atoms' span, or at one too fine to search for.
        let largest = atoms().map(|atom| atom.0).fold(0.0, f64::max);
        let span = common_span(atoms().map(|atom| atom.0));
        ripples.extend(span.map(at));
        let span = span.unwrap_or(largest / MOST_SPANS);
        let period = if has_few { span.max(common[0].0 / fractions as f64) } else { span };
        let atomic_share = (1.0 - masses[1].re / masses[0].re.max(1e-12)).clamp(0.0, 1.0);
        ripples.push(Ripple { period, amplitudes: [atomic_share, 0.0] });
        Ok(Self { ripples, atomic_share, has_narrow: common.len() > count })
    }

    /// The errors in the exceedance and the stop-loss, for each unit of density, from ripples under the `resolved`
    /// period. A staircase is within half a step of its line, and this allows a whole one.
    pub fn hidden(&self, resolved: f64, has_spikes: bool) -> [f64; 2] {
        let hidden = || self.ripples.iter().filter(|ripple| ripple.period < resolved);
        [1, 2].map(|power| {
            hidden()
                .map(|ripple| ripple.amplitudes[usize::from(has_spikes)] * ripple.period.powi(power))
                .fold(0.0, f64::max)
        })
    }
}

fn is_nearly_constant(part: &Part) -> bool {
    let is_narrow = || part.second_moment() < (1.0 + NEARLY_CONSTANT) * part.mean().powi(2);
    // A shifted size may be narrow in its bulk and still have a heavy tail.
    !matches!(part.law, Law::Atoms(_))
        && (is_narrow() || part.law.scale().powi(2) < NEARLY_CONSTANT * part.shift.powi(2))
}

/// The transform of the years of several claims, and of those among them that are not all atoms.
fn several(total: &Total, frequency: f64) -> [Complex; 2] {
    // A power tail has a transform only to the right of the axis.
    let s = Complex::new(1e-16, 1.0) * frequency;
    let of_all = |line: &Line| if frequency == 0.0 { ZERO } else { -s * line.size.transform(s).value };
    let of_atoms = |line: &Line| {
        let others = (1.0 - line.atoms.iter().map(|atom| atom.1).sum::<f64>()).max(0.0);
        line.atoms.iter().map(|&(value, mass)| mass * exp_m1(-s * value)).sum::<Complex>() - others
    };
    let years = |change: &dyn Fn(&Line) -> Complex| {
        let (exponent, single) = total.lines.iter().fold((ZERO, ZERO), |(exponent, single), line| {
            let change = change(line);
            (exponent + line.count.ln_pgf_at(change), single + line.alone * (1.0 + change))
        });
        (if exponent.re > -700.0 { exp(exponent) } else { ZERO }) - single - total.ln_none.exp()
    };
    let all = years(&of_all);
    [all, all - years(&of_atoms)]
}
