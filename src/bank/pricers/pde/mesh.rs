//! Where the nodes and the time steps go.

use crate::bank::pricers::equation::{Lognormal, Model};
use crate::bank::products::Payoff;

/// The nodes in one standard deviation on the coarsest mesh, unless the volatility calls for more.
const COARSEST_DENSITY: f64 = 4.0;
/// Time steps for each node in a standard deviation.
const STEPS_PER_DENSITY: f64 = 3.0;

/// A family of meshes, each with half the spacing and twice the steps of the one before.
pub(super) struct Layout {
    /// Nodes in a standard deviation, at level 0.
    density: f64,
    /// Nodes below and above today's level, at level 0.
    below: usize,
    above: usize,
    /// The time left at the end of each stretch between knots, and its steps at level 0.
    stretches: Vec<(f64, usize)>,
    /// The expected size of the payoff beyond the two ends.
    pub left_out: f64,
}

pub(super) struct Mesh {
    pub nodes: usize,
    /// The node of today's level.
    pub origin: usize,
    /// In standard deviations.
    pub spacing: f64,
    /// Rising from spacing² to 1.
    pub times_left: Vec<f64>,
}

impl Mesh {
    pub fn position(&self, node: usize) -> f64 {
        (node as f64 - self.origin as f64) * self.spacing
    }
}

impl Layout {
    /// Reaches far enough that the payoff beyond each end is expected to be `negligible`.
    pub fn new(model: &Model, law: Lognormal, payoff: &Payoff, negligible: f64) -> Self {
        let density = COARSEST_DENSITY * (0.5 * law.deviation).ceil().max(1.0);
        let [(below, lower_tail), (above, upper_tail)] = [-1.0, 1.0].map(|side| {
            let (distance, beyond) = reach(law, payoff, side, negligible);
            (
                if model.credit.wrong_way.is_some() { distance } else { there_and_back(law, payoff, side, distance) },
                beyond,
            )
        });
        let mut root_before = 0.0;
        let stretches = model.knots.iter().rev().map(|knot| 1.0 - knot).chain([1.0]).map(|time_left| {
            let length = time_left.sqrt() - std::mem::replace(&mut root_before, time_left.sqrt());
            (time_left, (length * density * STEPS_PER_DENSITY).ceil() as usize)
        });
        Self {
            density,
            below: (below * density) as usize,
            above: (above * density) as usize,
            stretches: stretches.collect(),
            left_out: lower_tail + upper_tail,
        }
    }

    /// Nodes × steps at `level`.
    pub fn size(&self, level: usize) -> f64 {
        let steps: usize = self.stretches.iter().map(|(_, steps)| steps).sum();
        ((self.below + self.above) * steps) as f64 * 4f64.powi(level as i32)
    }

    /// Steps are even in the root of the time left, in which the solution is smooth, and land on every knot.
    pub fn mesh(&self, level: usize) -> Mesh {
        let spacing = (self.density * f64::from(1 << level)).recip();
        let first = spacing * spacing;
        let (mut times_left, mut from) = (vec![first], 0.0);
        for &(time_left, steps) in self.stretches.iter().filter(|(time_left, _)| *time_left > first) {
            let (to, steps) = ((time_left - first).sqrt(), steps << level);
            let root = |step: usize| from + (to - from) * step as f64 / steps as f64;
            times_left.extend((1..steps).map(|step| first + root(step).powi(2)).chain([time_left]));
            from = to;
        }
        times_left.dedup_by(|later, earlier| later <= earlier);
        Mesh { nodes: ((self.below + self.above) << level) + 1, origin: self.below << level, spacing, times_left }
    }
}

/// How many standard deviations to cover on one `side`, and the expected size of the payoff beyond them.
fn reach(law: Lognormal, payoff: &Payoff, side: f64, negligible: f64) -> (f64, f64) {
    /// About what one standard deviation takes off a normal tail this far out.
    const ONE_DEVIATION: f64 = 300.0;
    let beyond = |distance: f64| {
        let edge = law.forward * (side * distance * law.deviation).exp();
        let (from, to) = if side < 0.0 { (0.0, edge) } else { (edge, f64::INFINITY) };
        if from < to && edge != law.forward { law.sides_between(payoff, from, to).gross() } else { 0.0 }
    };
    let furthest = (600.0 / law.deviation).min(40.0);
    let mut distance = 6.0;
    while distance < furthest && beyond(distance).max(beyond(distance - 1.0) / ONE_DEVIATION) > negligible {
        distance += 0.5;
    }
    (distance, beyond(distance))
}

/// A shorter `distance` that does as well when the hazard does not depend on the underlying.
///
/// The ends are then exact for a payoff with no kink, so a path must reach an end and come back to a kink to matter.
fn there_and_back(law: Lognormal, payoff: &Payoff, side: f64, distance: f64) -> f64 {
    let kinks = payoff.jumps().map(|(level, _)| side * (level / law.forward).ln() / law.deviation);
    let furthest = kinks.filter(|&kink| kink < distance + 1.0).fold(0.0, f64::max);
    (0.5 * (distance + 1.0 + furthest).ceil()).min(distance)
}
