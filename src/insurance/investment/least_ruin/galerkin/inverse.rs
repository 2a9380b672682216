//! The capitals at which an insurer that holds nothing has given probabilities of ruin, all from one mesh.

use super::equation::Equation;
use super::march::{PAYOFF, Solution};
use super::mesh::Mesh;
use super::{Galerkin, Refined, refine};
use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::investment::least_ruin::Holdings;
use crate::numerics::Estimate;
use crate::numerics::roots::root;

/// The error of ψ is known at the capital, and is taken to be within this many times that close by. Chosen.
const NEARBY: f64 = 2.0;
/// A capital's error is sought in steps of 2^¼, so it may be stated this many times too wide.
const WIDENING: f64 = 1.25;
/// ψ's tolerance is the capital's times its elasticity, up to this.
const MOST_ELASTICITY: f64 = 10.0;

/// The relative fall of ψ for each relative rise in capital, on the gentler side. A capital of 0 asks for nothing.
fn elasticity(capital: f64, mesh: &Mesh<'_>, solution: &Solution) -> f64 {
    const STEP: f64 = 1e-5;
    let [below, at, above] = [-STEP, 0.0, STEP].map(|step| solution.probability(mesh, capital * (1.0 + step)));
    if capital > 0.0 { ((below - at).min(at - above) / (STEP * at)).max(1e-6) } else { f64::INFINITY }
}

/// Where ψ falls to `probability`, or the end of the mesh.
fn capital_for(probability: f64, mesh: &Mesh<'_>, solution: &Solution) -> f64 {
    let excess = |capital: f64| solution.probability(mesh, capital) - PAYOFF * probability;
    match mesh.panels.iter().find(|panel| excess(panel.to) <= 0.0) {
        _ if excess(0.0) <= 0.0 => 0.0,
        Some(panel) => root(excess, panel.from, panel.to),
        None => mesh.end(),
    }
}

impl Galerkin<'_> {
    /// For strictly falling `probabilities`, with the tolerance on the capitals. An error is infinite where the
    /// capital could not be made sure of.
    pub fn capitals_for(&self, probabilities: &[f64], budget: &Budget) -> Result<Vec<Estimate>> {
        let equation = Equation::new(self, Holdings::Nothing);
        let find = |mesh: &Mesh<'_>, solution: &Solution| -> Vec<f64> {
            let capitals = probabilities.iter().map(|&probability| capital_for(probability, mesh, solution));
            let mut capitals: Vec<f64> = capitals.collect();
            capitals.sort_by(f64::total_cmp);
            capitals
        };
        let moved = |mesh: &Mesh<'_>, solution: &Solution| {
            let capitals = find(mesh, solution);
            let least =
                capitals.iter().map(|&capital| elasticity(capital, mesh, solution)).fold(MOST_ELASTICITY, f64::min);
            Some((capitals, (self.tolerance * least / (NEARBY * WIDENING)).clamp(1e-14, 0.01)))
        };
        let Refined { mesh, solution, readings } = refine(&equation, &[], moved, self.tolerance, budget)?;
        let at = |capital: f64| solution.probability(&mesh, capital) / PAYOFF;
        let rows = find(&mesh, &solution).into_iter().zip(probabilities).zip(readings);
        let certified = rows.map(|((capital, &target), reading)| {
            let margin = NEARBY * reading.probability.error;
            let is_sure = |&width: &f64| {
                let (below, above) = (capital - width, capital + width);
                (capital == 0.0 || at(below) - margin > target) && above < mesh.end() && at(above) + margin <= target
            };
            let width = (16..=192).rev().map(|quarters| capital * (-0.25 * f64::from(quarters)).exp2()).find(is_sure);
            Estimate::new(capital, width.unwrap_or(f64::INFINITY)) * self.unit
        });
        Ok(certified.collect())
    }
}
