//! Grows marked trees a generation at a time, so that each step is a vector kernel.

use super::polynomial::Polynomial;
use crate::bank::pricers::equation::Model;
use crate::bank::pricers::sampling::{BLOCK, Clock, Moment, Paths, Shocks, TERMINAL_DIMENSIONS, blocks, width_for};
use crate::bank::products::Payoff;
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::simd::{self, vectorized};
use crate::numerics::sobol::Draws;

/// The trees of one replicate.
pub(in crate::bank) struct Forest {
    /// The product of each tree's marks.
    marks: Vec<f64>,
    /// The underlying at each leaf, and the leaf's tree.
    leaves: Vec<f64>,
    owners: Vec<u32>,
}

impl Forest {
    /// The mean over the trees of the marks times Π `factor`·payoff(leaf).
    pub(super) fn mean(&self, payoff: &Payoff, factor: f64) -> f64 {
        let (mut products, mut paid) = (self.marks.clone(), [0.0; BLOCK]);
        for (leaves, owners) in self.leaves.chunks(BLOCK).zip(self.owners.chunks(BLOCK)) {
            vectorized(
                #[inline(always)]
                || payoff.fill(leaves, &mut paid),
            );
            owners.iter().zip(&paid).for_each(|(&tree, paid)| products[tree as usize] *= factor * paid);
        }
        let mut sums = [0.0; 8];
        products.chunks(8).for_each(|chunk| sums.iter_mut().zip(chunk).for_each(|(sum, product)| *sum += product));
        sums.iter().sum::<f64>() / products.len() as f64
    }
}

/// One way to branch.
#[derive(Clone, Copy)]
struct Split {
    children: u32,
    /// The chance of this split or one with more children.
    cumulative: f64,
    mark: f64,
}

/// A particle at its birth.
#[derive(Clone, Copy)]
struct Particle {
    tree: u32,
    /// Its parent's column in the state of the generation before.
    parent: u32,
    /// The share of the variance that has passed.
    time: f64,
    /// The clock at its birth. Infinity marks one that has turned out to be a leaf.
    reading: f64,
}

/// The particles of one generation, and the space to move them.
#[derive(Default)]
struct Generation {
    particles: Vec<Particle>,
    /// The particles are the first children of their parents, then the second, and so on: this many of each.
    runs: Vec<usize>,
    /// Each particle's lifetime on the clock.
    lives: Vec<f64>,
    /// The uniform number behind each particle's leading normal, and later its level.
    lane: Vec<f64>,
    /// The time that each particle lives, and later its square root.
    durations: Vec<f64>,
    /// Each particle that branches, as its children will start, with how many they are.
    events: Vec<(Particle, u32)>,
    state: Vec<f64>,
    shocks: Shocks,
}

/// Which particles branch.
pub(super) enum Shape {
    Full,
    /// With the hazard of either default up to each period, and over it.
    RootOnly(Vec<(f64, f64)>),
}

impl Shape {
    pub fn root_only(model: &Model) -> Self {
        let hazards = model.periods.iter().map(|period| period.span.charges(1.0).default);
        let running = hazards.scan(0.0, |total, over| Some((std::mem::replace(total, *total + over), over)));
        Self::RootOnly(running.collect())
    }

    /// What multiplies the mark of a split at this `moment` and `reading`. For a lone split it trades the clock's own
    /// survival for that of the two names.
    fn weight(&self, moment: Moment, reading: f64) -> f64 {
        let Self::RootOnly(hazards) = self else { return 1.0 };
        let (before, over) = hazards[moment.period];
        (reading - before - moment.share * over).exp()
    }
}

pub(super) struct Grower {
    pub clock: Clock,
    shape: Shape,
    /// The chance with which a root is made to branch: 1, or its natural one.
    root_chance: f64,
    /// From the most children to the fewest.
    splits: Vec<Split>,
    /// For each period, whether the charge falls on the negative side, which mirrors the polynomial.
    mirrored: Vec<bool>,
}

impl Grower {
    pub fn new(clock: Clock, mirrored: Vec<bool>, shape: Shape, polynomial: &Polynomial, always_branch: bool) -> Self {
        let (mass, mut cumulative) = (polynomial.mass(), 0.0);
        let terms = polynomial.coefficients().iter().enumerate().rev().filter(|(_, coefficient)| **coefficient != 0.0);
        let splits = terms.map(|(children, coefficient)| {
            cumulative += coefficient.abs() / mass;
            Split { children: children as u32, cumulative, mark: mass.copysign(*coefficient) }
        });
        let root_chance = if always_branch && clock.total > 0.0 { 1.0 } else { clock.chance_of_event() };
        Self { splits: splits.collect(), clock, shape, root_chance, mirrored }
    }

    pub fn grow(&self, paths: &Paths, draws: &mut Draws, budget: &Budget) -> Result<Forest> {
        let room = 2 * draws.paths;
        let mut forest = Forest {
            marks: vec![1.0; draws.paths],
            leaves: Vec::with_capacity(room),
            owners: Vec::with_capacity(room),
        };
        let mut generation = Generation::default();
        for (first, count) in blocks(draws.paths) {
            generation.plant(first, count, paths.factors().len());
            let mut depth = 0;
            while !generation.particles.is_empty() {
                budget.check()?;
                generation.draw(draws, first, depth);
                self.live(paths.model, &mut generation, draws, depth, &mut forest.marks);
                generation.diffuse(paths, draws);
                generation.collect_leaves(paths, &mut forest);
                generation.give_birth();
                depth += 1;
            }
        }
        Ok(forest)
    }

    /// Decides when each particle ends and, if that is before maturity, how it branches.
    fn live(&self, model: &Model, generation: &mut Generation, draws: &mut Draws, depth: usize, marks: &mut [f64]) {
        let Generation { particles, lives, durations, events, .. } = generation;
        // A root's lifetime is drawn given that it branches.
        let reach = if depth == 0 { self.clock.chance_of_event() } else { 1.0 };
        vectorized(
            #[inline(always)]
            || lives.iter_mut().for_each(|life| *life = -simd::ln(1.0 - *life * reach)),
        );
        events.clear();
        for (column, particle) in particles.iter_mut().enumerate() {
            // Roots take their splits in order of rank, so that each run of their children is a run of trees.
            let choice = if depth == 0 { draws.rank(particle.tree as usize) / self.root_chance } else { 0.0 };
            let (born, reading) = (particle.time, particle.reading + lives[column]);
            if choice < 1.0 && (depth == 0 || (matches!(self.shape, Shape::Full) && reading < self.clock.total)) {
                let choice = if depth == 0 { choice } else { draws.stream.uniform() };
                let earlier = &self.splits[..self.splits.len() - 1];
                let split = self.splits[earlier.iter().filter(|split| split.cumulative <= choice).count()];
                let moment = self.clock.at(reading);
                let flips = self.mirrored[moment.period] && split.children.is_multiple_of(2);
                marks[particle.tree as usize] *=
                    self.shape.weight(moment, reading) * if flips { -split.mark } else { split.mark };
                let time = 1.0 - model.dynamics.share_left(1.0 - moment.time);
                let parent = Particle { tree: particle.tree, parent: column as u32, time, reading };
                events.push((parent, split.children));
                durations[column] = time - born;
            } else {
                (particle.reading, durations[column]) = (f64::INFINITY, 1.0 - born);
            }
        }
    }
}

impl Generation {
    fn plant(&mut self, first: usize, count: usize, factors: usize) {
        let root = |tree: usize| Particle { tree: tree as u32, parent: 0, time: 0.0, reading: 0.0 };
        self.particles.extend((first..first + count).map(root));
        self.runs.clear();
        self.runs.push(count);
        self.state.clear();
        self.state.resize(factors, 0.0);
    }

    /// Draws each particle's uniform numbers. Roots and their children take theirs from the net.
    fn draw(&mut self, draws: &mut Draws, first: usize, depth: usize) {
        let width = width_for(self.particles.len());
        self.durations.resize(width, 0.0);
        for (offset, uniforms) in [&mut self.lives, &mut self.lane].into_iter().enumerate() {
            uniforms.resize(width, 0.0);
            draws.independent(uniforms);
            let mut start = 0;
            for (run, &length) in self.runs.iter().enumerate().filter(|_| depth < 2) {
                let dimension = TERMINAL_DIMENSIONS + 2 * (depth + run) + offset;
                draws.overlay(dimension, first, &mut uniforms[start..start + length]);
                start += length;
            }
        }
    }

    /// Moves each particle from where its parent ended to where it ends itself.
    fn diffuse(&mut self, paths: &Paths, draws: &mut Draws) {
        paths.noise.shock(draws, &mut self.lane, &mut self.shocks);
        let (width, parents_width) = (self.lane.len(), self.state.len() / paths.factors().len());
        vectorized(
            #[inline(always)]
            || {
                self.durations.iter_mut().for_each(|time| *time = time.abs().sqrt());
                for (row, parents) in self.shocks.values.chunks_mut(width).zip(self.state.chunks(parents_width)) {
                    for ((shock, root), particle) in row.iter_mut().zip(&self.durations).zip(&self.particles) {
                        *shock = parents[particle.parent as usize] + root * *shock;
                    }
                }
            },
        );
        std::mem::swap(&mut self.state, &mut self.shocks.values);
    }

    fn collect_leaves(&mut self, paths: &Paths, forest: &mut Forest) {
        if self.events.len() == self.particles.len() {
            return;
        }
        paths.terminal_levels(&self.state, &mut self.lane);
        for (particle, &level) in self.particles.iter().zip(&self.lane) {
            if particle.reading == f64::INFINITY {
                forest.leaves.push(level);
                forest.owners.push(particle.tree);
            }
        }
    }

    fn give_birth(&mut self) {
        self.particles.clear();
        self.runs.clear();
        for order in 0.. {
            self.events.retain(|&(_, children)| children > order);
            if self.events.is_empty() {
                break;
            }
            self.particles.extend(self.events.iter().map(|&(child, _)| child));
            self.runs.push(self.events.len());
        }
    }
}
