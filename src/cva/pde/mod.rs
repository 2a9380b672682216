//! The value for one lognormal factor, by finite differences on ever finer meshes.

mod break_even;
mod mesh;
mod scheme;

pub(super) use break_even::break_even;

use super::Answer;
use super::lognormal::Lognormal;
use super::model::Model;
use super::payoff::{Payoff, Sides};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::numerics::Estimate;
use mesh::Layout;

/// The first level with enough coarser ones beneath it to judge its error.
const FIRST_JUDGED: usize = 3;
/// Nodes × steps of the largest mesh that refinement goes on to.
const LARGEST_MESH: f64 = 3e7;
/// The elementary steps in one node's update.
const STEPS_PER_NODE: f64 = 8.0;
/// A value below this share of the payoff's expected size has cancelled, and is not chased to relative accuracy.
const CANCELLED: f64 = 1e-2;

pub(super) fn price(model: &Model, payoff: &Payoff, tolerance: f64, budget: &Budget) -> Result<Answer> {
    let mut ladder = Ladder::new(model, payoff, tolerance, budget)?;
    let mut level = FIRST_JUDGED;
    let mut value = ladder.estimate(level)?;
    while value.error > tolerance * value.value.abs().max(CANCELLED * ladder.size) && ladder.can_refine(level, value) {
        level += 1;
        value = ladder.estimate(level)?;
    }
    let risk_free = ladder.risk_free;
    Ok(Answer { risk_free: Some(risk_free), adjustment_error: risk_free.error + value.error, ..Answer::new(value) })
}

fn law_of(model: &Model) -> Result<Lognormal> {
    model.dynamics.lognormal().ok_or_else(|| {
        let detail = "`pde` needs a lognormal underlying: one asset, or a geometric mean; use `regression`";
        Error::unsupported("/method/type", detail)
    })
}

/// One payoff's value on a family of meshes, each solved when it is first needed.
struct Ladder<'a> {
    model: &'a Model,
    law: Lognormal,
    payoff: &'a Payoff,
    budget: &'a Budget,
    layout: Layout,
    risk_free: Estimate,
    /// The value, where it has a closed form.
    exact: Option<Estimate>,
    /// Roughly what share of the payoff's size survives default and funding.
    retained: f64,
    /// Roughly the value that the payoff would have if its two signs did not offset.
    size: f64,
    values: Vec<Option<f64>>,
}

impl<'a> Ladder<'a> {
    fn new(model: &'a Model, payoff: &'a Payoff, tolerance: f64, budget: &'a Budget) -> Result<Self> {
        budget.check()?;
        let law = law_of(model)?;
        let (risk_free, sides) = (law.expectation(payoff), law.sides(payoff));
        let kept = Sides { positive: model.retained.positive, negative: -model.retained.negative };
        let retained = if sides.gross() > 0.0 { sides.weighted(kept) / sides.gross() } else { 1.0 };
        let size = retained.abs() * sides.gross();
        let layout = Layout::new(law, payoff, &model.knots, 1e-3 * tolerance.min(1e-6) * size);
        let exact = model.exact_ratio(payoff).map(|ratio| ratio * risk_free);
        if exact.is_none() {
            budget.afford(layout.size(FIRST_JUDGED) * STEPS_PER_NODE, "/method")?;
        }
        Ok(Self { model, law, payoff, budget, layout, risk_free, exact, retained, size, values: Vec::new() })
    }

    /// The value on one mesh. The same mesh's error in the risk-free value is known, and is taken out.
    fn value(&mut self, level: usize) -> Result<f64> {
        self.values.resize(self.values.len().max(level + 1), None);
        if let Some(value) = self.values[level] {
            return Ok(value);
        }
        let solution = scheme::solve(self.model, self.law, self.payoff, &self.layout.mesh(level), self.budget)?;
        Ok(*self.values[level].insert(solution.value + self.retained * (self.risk_free.value - solution.risk_free)))
    }

    /// Richardson's extrapolation from `level` and the one below.
    fn extrapolated(&mut self, level: usize) -> Result<f64> {
        if let Some(exact) = self.exact {
            return Ok(exact.value);
        }
        let (coarse, fine) = (self.value(level - 1)?, self.value(level)?);
        Ok(fine + (fine - coarse) / 3.0)
    }

    /// The error that no finer mesh removes: rounding, and the payoff beyond the ends.
    fn floor(&self) -> f64 {
        let on_a_mesh = || {
            let beyond = 4.0 * self.layout.left_out * self.retained.abs().max(1.0);
            4.0 * self.risk_free.error * self.retained.abs() + 1e-13 * self.size + beyond
        };
        self.exact.map_or_else(on_a_mesh, |exact| exact.error)
    }

    /// The extrapolated value, with an error from how the last three extrapolations differ.
    fn estimate(&mut self, level: usize) -> Result<Estimate> {
        let [oldest, older, newest] = [2, 1, 0].map(|back| self.extrapolated(level - back));
        let (oldest, older, newest) = (oldest?, older?, newest?);
        let (earlier, latest) = ((older - oldest).abs(), (newest - older).abs());
        // Differences should shrink 8 to 16 times. Any faster is luck, and much slower means that more is to come.
        let error = if earlier < 4.0 * latest { 3.0 * latest } else { latest.max(earlier / 12.0) };
        Ok(Estimate::new(newest, error + self.floor()))
    }

    /// Whether the level after `level`, which gave `reached`, is affordable and could do better.
    fn can_refine(&self, level: usize, reached: Estimate) -> bool {
        let most = LARGEST_MESH.min(self.budget.limits.max_work / STEPS_PER_NODE);
        reached.error > 2.0 * self.floor() && self.layout.size(level + 1) <= most
    }
}
