//! Where the nodes and the time steps go.

use crate::bank::pricers::equation::{Law, Model};
use crate::bank::products::Payoff;
use crate::numerics::quadrature::gauss;
use crate::numerics::roots::root;

/// The nodes in one standard deviation on the coarsest mesh, unless the volatility calls for more.
const COARSEST_DENSITY: f64 = 4.0;
/// Time steps for each node in a standard deviation.
const STEPS_PER_DENSITY: f64 = 3.0;

/// A family of meshes, each with half the spacing and twice the steps of the one before.
pub(super) struct Layout<'a> {
    model: &'a Model,
    /// Nodes in a standard deviation, at level 0.
    density: f64,
    /// Nodes below and above today's level, at level 0.
    below: usize,
    above: usize,
    /// Whether the highest of those stands for an infinite level, and is left out.
    ends_at_infinity: bool,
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
    /// Rising to 1, from when spacing² of the variance is left.
    pub times_left: Vec<f64>,
}

impl Mesh {
    pub fn position(&self, node: usize) -> f64 {
        (node as f64 - self.origin as f64) * self.spacing
    }
}

impl<'a> Layout<'a> {
    /// Reaches far enough that the payoff beyond each end is expected to be `negligible`.
    pub fn new(model: &'a Model, law: Law, payoff: &Payoff, negligible: f64) -> Self {
        /// An elastic asset's edge becomes an end if it is within this many standard deviations of one.
        const NEAR_EDGE: f64 = 2.0;
        let mut density = COARSEST_DENSITY * (0.5 * law.deviation).ceil().max(1.0);
        let mut ends = [-1.0, 1.0].map(|side| {
            let (distance, beyond) = reach(law, payoff, side, negligible);
            let is_exact_at_ends = model.is_independent() && law.elastic().is_none();
            (if is_exact_at_ends { there_and_back(law, payoff, side, distance) } else { distance }, beyond)
        });
        let edge = law.elastic().map(|law| law.edge());
        let edge = edge.filter(|&edge| edge.abs() < ends[usize::from(edge > 0.0)].0 + NEAR_EDGE);
        if let Some(edge) = edge {
            density = (edge.abs() * density).ceil().max(2.0) / edge.abs();
            ends[usize::from(edge > 0.0)] = (edge.abs(), 0.0);
        }
        let mut root_before = 0.0;
        let stretches = model.knots.iter().rev().map(|knot| 1.0 - knot).chain([1.0]).map(|time_left| {
            let root = root_left(model, [0.0; 2], time_left);
            let length = root - std::mem::replace(&mut root_before, root);
            (time_left, (length * density * STEPS_PER_DENSITY).ceil().max(1.0) as usize)
        });
        let [below, above] = ends.map(|(distance, _)| (distance * density - 1e-6).ceil() as usize);
        let (ends_at_infinity, left_out) = (edge.is_some_and(|edge| edge > 0.0), ends[0].1 + ends[1].1);
        Self { model, density, below, above, ends_at_infinity, stretches: stretches.collect(), left_out }
    }

    /// Nodes × steps at `level`.
    pub fn size(&self, level: usize) -> f64 {
        let steps: usize = self.stretches.iter().map(|(_, steps)| steps).sum();
        ((self.below + self.above) * steps) as f64 * 4f64.powi(level as i32)
    }

    /// The share of a value that the closed-form start of the mesh at `level` may miss, where the pace is uneven.
    ///
    /// The start takes exposure to move like the root of the variance left. About a kink it moves like that variance itself.
    pub fn start_error(&self, level: usize) -> f64 {
        let Some(pace) = &self.model.dynamics.pace else { return 0.0 };
        let (smoothing, time_left) = (self.spacing(level).powi(2), self.start(level));
        let cost = self.model.span(1.0 - time_left, 1.0).charges(1.0).cost;
        let gap = |share: f64| (share * smoothing).sqrt() - share;
        (cost.positive - cost.negative).abs().min(1.0)
            * gauss(|it| gap(pace.share_left(it * time_left)), 0.0, 1.0, 16).abs()
    }

    fn spacing(&self, level: usize) -> f64 {
        (self.density * f64::from(1 << level)).recip()
    }

    /// The time left when spacing² of the variance is.
    fn start(&self, level: usize) -> f64 {
        let smoothing = self.spacing(level).powi(2);
        let pace = self.model.dynamics.pace.as_ref();
        pace.map_or(smoothing, |pace| root(|time_left| pace.share_left(time_left) - smoothing, 0.0, 1.0))
    }

    /// Steps are even in the root of the time left, in which the solution is smooth, and land on every knot.
    pub fn mesh(&self, level: usize) -> Mesh {
        let (dynamics, spacing, first) = (&self.model.dynamics, self.spacing(level), self.start(level));
        let root_at = |time_left: f64| root_left(self.model, [first, dynamics.share_left(first)], time_left);
        let (mut times_left, mut before) = (vec![first], first);
        for &(time_left, steps) in self.stretches.iter().filter(|(time_left, _)| *time_left > first) {
            let (from, to, steps) = (root_at(before), root_at(time_left), steps << level);
            let time_at = |wanted: f64| match dynamics.pace {
                Some(_) if from < wanted && wanted < to => root(|it| root_at(it) - wanted, before, time_left),
                Some(_) => before,
                None => first + wanted * wanted,
            };
            times_left.extend((1..steps).map(|step| time_at(from + (to - from) * step as f64 / steps as f64)));
            times_left.push(time_left);
            before = time_left;
        }
        times_left.dedup_by(|later, earlier| later <= earlier);
        let nodes = ((self.below + self.above) << level) + usize::from(!self.ends_at_infinity);
        Mesh { nodes, origin: self.below << level, spacing, times_left }
    }
}

/// The root of the time left, and of the share of the variance left, averaged. Each is counted from its `start`.
fn root_left(model: &Model, start: [f64; 2], time_left: f64) -> f64 {
    let share = model.dynamics.share_left(time_left);
    0.5 * ((time_left - start[0]).max(0.0).sqrt() + (share - start[1]).max(0.0).sqrt())
}

/// How many standard deviations to cover on one `side`, and the expected size of the payoff beyond them.
fn reach(law: Law, payoff: &Payoff, side: f64, negligible: f64) -> (f64, f64) {
    /// About what one standard deviation takes off a normal tail this far out.
    const ONE_DEVIATION: f64 = 300.0;
    let beyond = |distance: f64| {
        let edge = law.forward * law.log_level(side * distance).exp();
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

/// A shorter `distance` that does as well when the underlying is lognormal and the hazard does not depend on it.
///
/// The ends are then exact for a payoff with no kink, so a path must reach an end and come back to a kink to matter.
fn there_and_back(law: Law, payoff: &Payoff, side: f64, distance: f64) -> f64 {
    let kinks = payoff.jumps().map(|(level, _)| side * (level / law.forward).ln() / law.deviation);
    let furthest = kinks.filter(|&kink| kink < distance + 1.0).fold(0.0, f64::max);
    (0.5 * (distance + 1.0 + furthest).ceil()).min(distance)
}
