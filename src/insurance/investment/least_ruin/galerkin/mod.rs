//! Least ruin with claims kept as claims: the equation of Hipp and Plum (2000), with interest, a Brownian part, gains,
//! a discount and limits on the amount.
//!
//! Let ψ be the probability, u = −ψ′, ν̄ the yearly rate of losses above a size and q the discount. Gains arrive at the
//! rate κ and have the mean g. With the drift and the variance that a risk a gives to wealth between jumps,
//!
//! ```text
//! min over a of (−½·variance·u′ − drift·u) + J − qψ − κH = 0
//! J(x) = ∫₀ˣ ν̄(x − z)u(z)dz + ν̄(x)(1 − ψ(0))        H(x) = ∫₀^∞ e^(−y/g)u(x + y)dy
//! ```
//!
//! No term is a difference of probabilities, so u keeps its relative accuracy however far it falls. It is a polynomial
//! on each panel of a [`mesh`], and may jump between panels: the hp discontinuous Galerkin method (Schötzau and Schwab
//! 2000). J is projected on those polynomials exactly, by [`kernel`], so a panel may be far wider than a claim.
//!
//! For one strategy the equation is linear, and [`march`] solves it. Policy iteration (Howard 1960) finds the best
//! strategy. The mesh is extended until the [`remainder`] beyond it no longer matters, and split where [`review`] finds
//! it rough, until the error that [`verdict`] estimates is within the tolerance.

mod atoms;
mod blocks;
mod equation;
mod inverse;
mod kernel;
mod legendre;
mod march;
mod mesh;
mod moments;
mod remainder;
mod review;
mod source;
mod splitting;
mod stable;
mod tail;
#[cfg(test)]
mod tests;
mod verdict;

use super::{Curve, Holdings, LeastRuin, Reading};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::numerics::Estimate;
use equation::Equation;
use kernel::Kernel;
use legendre::MODES;
use march::{Settings, Solution, march};
use mesh::{MOST_PANELS, Mesh};
use remainder::Remainder;
use review::Review;
use source::Source;
use stable::Stable;
use verdict::{Verdict, amount_tolerance};

pub(crate) use source::Payments;

/// Of extending or splitting the mesh.
const MOST_ROUNDS: usize = 120;
/// A round costs in proportion to the square of its panels. All together may cost as much as ten of the largest.
const MOST_WORK: usize = 10 * MOST_PANELS * MOST_PANELS;
/// Of the strategy, on one mesh.
const MOST_IMPROVEMENTS: usize = 12;
/// The share of the tolerance that is left to policy iteration, and again to the capitals beyond the mesh.
const SIDE_SHARE: f64 = 0.02;
/// Refinement is given up after this many rounds that do not halve the error.
const MOST_IDLE_ROUNDS: usize = 8;
/// After this many, panels are ranked by their crude roughness.
const IDLE_BEFORE_CRUDE: usize = 2;

/// The model's losses, ready for the strategies of one problem.
pub(super) struct Galerkin<'a> {
    problem: &'a LeastRuin,
    /// Strictly rising.
    capitals: &'a [f64],
    tolerance: f64,
    /// The money that 1 stands for: a power of 2 near a typical loss.
    unit: f64,
    kernel: Kernel,
    source: Option<Source>,
    stable: Option<Stable>,
}

impl<'a> Galerkin<'a> {
    pub fn new(problem: &'a LeastRuin, capitals: &'a [f64], tolerance: f64, budget: &Budget) -> Result<Self> {
        let model = &problem.model;
        if model.wait.is_some() {
            return Err(unsupported("model.losses[0]", "Hipp and Plum's equation needs Poisson arrivals"));
        }
        let unit = model.scales().chain(model.gains.map(|gains| gains.mean)).reduce(f64::min).unwrap_or(model.scale());
        let (unit, highest) = (unit.log2().round().exp2(), capitals.last().copied().unwrap_or(0.0));
        Ok(Self {
            problem,
            capitals,
            tolerance,
            unit,
            kernel: Kernel::new(model, unit, highest, tolerance, budget)?,
            source: None,
            stable: Stable::of(model, problem.market.rate, unit)?,
        })
    }

    /// For an insurer that holds nothing, with these payments in place of 1 at ruin.
    pub fn paying(self, payments: &Payments) -> Self {
        let highest = self.capitals.last().copied().unwrap_or(0.0);
        Self { source: Some(Source::new(payments, self.unit, highest)), ..self }
    }

    pub fn solve(&self, holdings: Holdings, budget: &Budget) -> Result<Curve> {
        let equation = Equation::new(self, holdings);
        let capitals: Vec<f64> = self.capitals.iter().map(|capital| capital / self.unit).collect();
        let (open, won) = capitals.split_at(capitals.partition_point(|&capital| capital < equation.goal));
        let settled = |probability: f64, capital: f64| Reading {
            probability: Estimate::exact(probability),
            risk: Some(equation.control.hedge(capital)),
            is_risk_uncertain: false,
        };
        let is_ruin_certain = equation.is_ruin_certain();
        let mut readings = match open.is_empty() || is_ruin_certain {
            true => open.iter().map(|&capital| settled(1.0, capital)).collect(),
            false => refine(&equation, open, |_, _| None, self.tolerance, budget)?.readings,
        };
        readings.extend(won.iter().map(|&capital| settled(0.0, capital)));
        readings.iter_mut().for_each(|reading| reading.risk = reading.risk.map(|risk| risk * self.unit));
        Ok(Curve { readings, is_ruin_certain })
    }
}

fn unsupported(field: &str, why: &str) -> Error {
    Error::unsupported(field, format!("{why}; the method `diffusion` gives an approximation"))
}

/// The last mesh, and what was found on it.
struct Refined<'a> {
    mesh: Mesh<'a>,
    solution: Solution,
    readings: Vec<Reading>,
}

/// Extends and splits the mesh until the readings at `capitals` meet the tolerance, or stop improving. In each round,
/// `moved` may give other capitals and another tolerance in their place.
fn refine<'a>(
    equation: &'a Equation<'a>,
    capitals: &[f64],
    moved: impl Fn(&Mesh<'_>, &Solution) -> Option<(Vec<f64>, f64)>,
    tolerance: f64,
    budget: &Budget,
) -> Result<Refined<'a>> {
    let mut mesh = Mesh::new(equation, budget)?;
    let mut decay_length = if mesh.end() < equation.goal { mesh.end() } else { 0.0 };
    let (mut progress, mut round, mut work) = (Progress::default(), 0, 0);
    // The best strategy jumps at each atom, and no mesh could follow more of them than it has panels.
    let atoms = equation.kernel.atoms.between(0.0, equation.goal).len();
    let has_too_many_steps = equation.is_controlled() && equation.survives_at_zero() && atoms > MOST_PANELS;
    loop {
        let mut solution = best_strategy(equation, &mut mesh, decay_length, capitals, tolerance, budget)?;
        let remainder = Remainder::of(equation, &mesh, &solution);
        if !equation.looks_ahead() && remainder.decay_length != decay_length {
            // The end of the mesh does not change u's shape, so what u says of the remainder can be used at once.
            decay_length = remainder.decay_length;
            solution = march(equation, &mesh, &Settings { modes: MODES, decay_length, extra_drifts: &[] }, budget)?;
        }
        (round, work) = (round + 1, work + mesh.panels.len().pow(2));
        let room =
            if round < MOST_ROUNDS && work < MOST_WORK { MOST_PANELS.saturating_sub(mesh.panels.len()) } else { 0 };
        let others = moved(&mesh, &solution);
        let (capitals, tolerance) = others.as_ref().map_or((capitals, tolerance), |others| (&others.0, others.1));
        let review = Review::new(equation, &mesh, solution, capitals);
        if let Some((index, edge)) =
            splitting::first_breakdown(&review).filter(|_| round < MOST_ROUNDS / 2 && work < MOST_WORK / 2)
        {
            mesh.truncate(index);
            mesh.add_edges(vec![edge], budget)?;
            decay_length = (mesh.end() - edge).min(equation.goal - mesh.end());
            continue;
        }
        let is_short = equation.source.is_some_and(|source| mesh.end() < source.reach.min(remainder::FARTHEST));
        if room > 0 && (is_short || remainder.matters(&mesh, &review.solution, capitals, SIDE_SHARE * tolerance)) {
            let (mut edges, is_resolved) = splitting::while_extending(&review, room);
            let count = if is_resolved { (4 + mesh.panels.len() / 6).min(room - edges.len()) } else { 0 };
            edges.extend(mesh.extension(
                count,
                |capital| remainder.width_at(capital),
                equation.goal.min(remainder::FARTHEST),
            ));
            mesh.add_edges(edges, budget)?;
            decay_length = remainder.decay_length_at(mesh.end(), equation);
            continue;
        }
        let verdict = Verdict::of(&review, &remainder, decay_length, tolerance, budget)?;
        let is_futile = has_too_many_steps && verdict.is_resolved && mesh.panels.len() > MOST_PANELS / 4;
        let is_stuck = progress.is_stuck(&verdict, mesh.panels.len()) || is_futile;
        let is_idle = progress.idle_rounds > IDLE_BEFORE_CRUDE && !equation.is_controlled();
        let edges = splitting::towards(&review, &verdict, tolerance, room, is_idle);
        if is_stuck || edges.is_empty() {
            let why = "with no excess return, a larger gamble is always better at some capitals";
            return match review.has_unbounded_gamble(tolerance) {
                true => Err(unsupported("market.expected_return", why)),
                false => {
                    let Review { solution, .. } = review;
                    Ok(Refined { mesh, solution, readings: verdict.readings })
                }
            };
        }
        mesh.add_edges(edges, budget)?;
    }
}

/// How refinement is going.
#[derive(Default)]
struct Progress {
    /// The miss of the probabilities and of the amounts, when each was last halved.
    misses: Option<[f64; 2]>,
    /// The rounds since one of them was, and the panels that there were then.
    idle_rounds: usize,
    panels: usize,
}

impl Progress {
    fn is_stuck(&mut self, verdict: &Verdict, panels: usize) -> bool {
        let least = self.misses.get_or_insert([f64::INFINITY; 2]);
        for (least, miss) in least.iter_mut().zip([verdict.probability_miss, verdict.risk_miss]) {
            if miss > 1.0 && miss < 0.5 * *least || !verdict.is_resolved {
                (*least, self.idle_rounds, self.panels) = (miss, 0, panels);
            }
        }
        self.idle_rounds += 1;
        self.idle_rounds > MOST_IDLE_ROUNDS || panels > 40 + 3 * self.panels / 2
    }
}

/// Policy iteration on one mesh. It leaves the mesh with the strategy that the solution is for.
fn best_strategy(
    equation: &Equation<'_>,
    mesh: &mut Mesh<'_>,
    decay_length: f64,
    capitals: &[f64],
    tolerance: f64,
    budget: &Budget,
) -> Result<Solution> {
    let mut improvements = 0;
    loop {
        let solution = march(equation, mesh, &Settings { modes: MODES, decay_length, extra_drifts: &[] }, budget)?;
        if !equation.is_controlled() || improvements == MOST_IMPROVEMENTS {
            return Ok(solution);
        }
        let review = Review::new(equation, mesh, solution, capitals);
        // There is no use in settling the strategy far more finely than the mesh resolves it.
        let slack = (SIDE_SHARE * tolerance).max(1e-3 * review.roughness());
        if review.possible_gain() <= slack
            && review.change_at_capitals() <= (0.1 * amount_tolerance(tolerance)).max(slack)
        {
            return Ok(review.solution);
        }
        let Review { panels, .. } = review;
        mesh.panels.iter_mut().zip(panels).for_each(|(panel, review)| panel.risks = review.better_risks);
        improvements += 1;
    }
}
