//! The coarsest lattice for a walk, and how values on finer ones converge.

use super::factor::Walk;
use super::ladder::Level;
use crate::insurance::engines::lattice::grids::{self, Kinks, cubic, place_of};
use crate::insurance::engines::source::Source;
use crate::insurance::model::size::{Part, exact_span};
use crate::insurance::model::{Penalty, Size};
use crate::numerics::Estimate;

/// Steps of the coarsest lattice in the smallest scale of the walk, and the first cut in its largest.
const STEPS_PER_SCALE: f64 = 4.0;
const FIRST_CUT: f64 = 8.0;
/// Cells of the coarsest lattice up to the first cut, at most; and the same where a jump has to be put on a node.
const MOST_FIRST_CELLS: f64 = 2048.0;
const MOST_ALIGNED_CELLS: f64 = 8192.0;
/// A lattice is made up to this many times finer to put the kinks on its nodes.
const ALIGNMENT_COST: f64 = 8.0;
/// Four nodes must lie strictly between two kinks.
const CELLS_BETWEEN_KINKS: f64 = 5.0;
/// A term in a power of the step below this is too large to leave to the error, and is extrapolated away.
const HIGHEST_ORDER_REMOVED: f64 = 3.0;
/// A cubic that reaches one step outside its nodes weights them by 4, 6, 4 and 1.
const STENCIL_GROWTH: f64 = 15.0;
/// The margin on what is left of a geometric series of differences, and on a jump seen in higher differences. Chosen.
const SAFETY: f64 = 2.0;

pub(super) struct Grid {
    pub step: f64,
    /// Cells up to the first cut.
    pub cells: usize,
    /// The distance that all kinks are multiples of.
    span: Option<f64>,
    is_kinked: bool,
    may_jump: bool,
    /// The answer moves like capital^this near 0, unless it is smooth there.
    cusp: Option<f64>,
}

impl Grid {
    pub fn new(walk: &Walk<'_>) -> Self {
        let (task, model, wait) = (walk.task, walk.task.model, walk.wait);
        let incomes = || wait.parts.iter().map(|part| model.drift * (part.shift + part.law.scale().min(part.cap)));
        let mean_income = model.drift * wait.mean();
        let cut = FIRST_CUT * (model.scale() + incomes().fold(mean_income, f64::max));
        let spread = model.claim_size().map_or(0.0, variance) + model.drift.powi(2) * variance(wait);
        let scale = model.scale().min(mean_income).min(if spread > 0.0 { spread.sqrt() } else { f64::INFINITY });
        let natural = (scale / STEPS_PER_SCALE).max(cut / MOST_FIRST_CELLS);

        let kinks = kinks(walk);
        let has_steps = model.claim_size().is_some_and(Size::has_atoms) || task.is_cut;
        let may_jump =
            wait.has_atoms() && has_steps || task.minimum.is_finite() || matches!(task.source, Source::Point { .. });
        let finest =
            if may_jump { cut / MOST_ALIGNED_CELLS } else { (natural / ALIGNMENT_COST).max(cut / MOST_FIRST_CELLS) };
        let span = exact_span(&kinks);
        let aligned = span.map(|span| span / (span / natural).ceil().max(CELLS_BETWEEN_KINKS));
        let step = aligned.filter(|&step| step >= finest).unwrap_or(natural);

        let orders = [order_at_zero(model.parts()), order_at_zero(wait.parts.iter())];
        let cusp = Some(orders[0] + orders[1])
            .filter(|&order| order < HIGHEST_ORDER_REMOVED && orders.iter().any(|order| order.fract() != 0.0));
        Self {
            step,
            cells: ((cut / step) as usize).next_power_of_two(),
            span,
            is_kinked: !kinks.is_empty(),
            may_jump,
            cusp,
        }
    }

    /// How many lattices an extrapolation takes.
    pub fn levels(&self) -> usize {
        if self.cusp.is_some() { 5 } else { 4 }
    }

    /// The cells between two kinks, if those fall on nodes of a lattice with this step.
    fn cells_between_kinks(&self, step: f64) -> Option<usize> {
        let cells = place_of(self.span?, step);
        (cells.fract() == 0.0 && cells >= CELLS_BETWEEN_KINKS).then_some(cells as usize)
    }

    /// The value on one lattice. A node on a jump holds the middle of it, so only nodes strictly between two kinks are
    /// used, and a capital on a kink takes those above it: a surplus of exactly 0 is not ruin.
    pub fn on(&self, level: &Level, capital: f64) -> Estimate {
        let place = place_of(capital, level.step);
        let allowed = self.cells_between_kinks(level.step).map_or(1..=usize::MAX, |cells| {
            let kink = place as usize / cells * cells;
            kink + 1..=kink + cells - 1
        });
        let floor = STENCIL_GROWTH * level.solution.floor[(place as usize).max(1)];
        Estimate::new(cubic(&level.solution.values, place, allowed), floor)
    }

    /// From `levels`, the finest first: the value with the error of the lattices, and apart from that their floor.
    pub fn extrapolate(&self, levels: &[Level], capital: f64) -> (Estimate, f64) {
        let on: Vec<Estimate> = levels.iter().map(|level| self.on(level, capital)).collect();
        // A lattice's error in the rate of decay is linear in the logarithm, however deep in the tail.
        let first = on[0].value;
        let is_logarithmic = on.iter().all(|other| other.value / first > 0.0 && other.error < 1e-3 * other.value.abs());
        let mut values: Vec<f64> =
            on.iter().map(|other| if is_logarithmic { (other.value / first).ln() } else { other.value }).collect();
        let coarsest = levels[levels.len() - 1].step;
        let mut unresolved = 0.0;
        match self.cusp {
            Some(order) if capital > 0.0 && capital < 4.0 * coarsest => {
                // The error is then of that order, with a factor that changes from lattice to lattice.
                let (ratio, difference) = (order.exp2(), |level: usize| (values[level] - values[level + 1]).abs());
                unresolved = SAFETY * difference(0).max(difference(1) / ratio) / (ratio - 1.0);
            }
            // Further out the cusp is only integrated over, which gains one order.
            Some(order) => {
                let ratio = (order + f64::from(capital > 0.0)).exp2();
                values = values.windows(2).map(|pair| pair[0] + (pair[0] - pair[1]) / (ratio - 1.0)).collect();
            }
            None => {}
        }
        let is_aligned = self.cells_between_kinks(coarsest).is_some();
        let kinks = if self.is_kinked && !is_aligned { Kinks::Strong } else { Kinks::None };
        let (mut estimate, floor) =
            grids::extrapolate([0, 1, 2, 3].map(|level| Estimate::new(values[level], on[0].error)), kinks);
        estimate.error += unresolved;
        if is_logarithmic {
            let value = first * estimate.value.exp();
            estimate = Estimate::new(value, value.abs() * estimate.error.min(50.0).exp_m1());
        }
        if self.may_jump && !is_aligned {
            estimate.error += self.unseen_jump(&levels[0], capital);
        }
        (estimate, floor)
    }

    /// A lattice spreads a jump between its nodes over a few cells, and converges to the middle of one at the capital.
    /// Such a jump shows in the third and fourth differences there. Steps that are closer than the nodes do not, and
    /// are as high as the slope makes them.
    fn unseen_jump(&self, level: &Level, capital: f64) -> f64 {
        let values = &level.solution.values;
        let differences = |width: usize| {
            let centre = ((capital / level.step).round() as usize).max(2 * width + 1);
            let [a, b, c, d, e] = [0, 1, 2, 3, 4].map(|index| values[centre + index * width - 2 * width]);
            let hidden = self
                .span
                .filter(|&span| span < 16.0 * level.step)
                .map_or(0.0, |span| (d - b).abs() * span / (2.0 * width as f64 * level.step));
            (e - 2.0 * d + 2.0 * b - a).abs() + (e - 4.0 * d + 6.0 * c - 4.0 * b + a).abs() + hidden
        };
        SAFETY * [1, 4, 16].map(differences).into_iter().fold(0.0, f64::max)
    }
}

fn variance(size: &Size) -> f64 {
    size.second_moment() - size.mean().powi(2)
}

/// The p with P(size ≤ x) of the order x^p near 0.
fn order_at_zero<'a>(parts: impl Iterator<Item = &'a Part>) -> f64 {
    parts.filter(|part| part.shift == 0.0).map(|part| part.law.order_at_zero()).fold(f64::INFINITY, f64::min)
}

/// The amounts whose sums and differences are the capitals at which the answer may have a kink or a jump.
fn kinks(walk: &Walk<'_>) -> Vec<f64> {
    let (model, mut kinks) = (walk.task.model, walk.task.model.kinks());
    match *walk.task.penalty {
        Penalty::AtRuin(ref payment) => {
            let corners = payment.terms.iter().flat_map(|term| term.corners()).filter(|_| !kinks.is_empty());
            kinks.extend(
                corners.chain([payment.surplus, walk.task.minimum]).chain(payment.surpluses()).collect::<Vec<_>>(),
            );
        }
        Penalty::Density { surplus, .. } => kinks.push(surplus),
        _ => {}
    }
    kinks.extend(walk.wait.parts.iter().flat_map(Part::kinks).map(|wait| model.drift * wait));
    kinks.retain(|&kink| kink > 0.0 && kink.is_finite());
    kinks
}
