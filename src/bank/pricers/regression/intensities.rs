//! Follows the random intensities of a block of paths.

use crate::bank::pricers::equation::Model;
use crate::bank::pricers::sampling::BLOCK;
use crate::numerics::random::Stream;
use crate::numerics::simd;

pub(super) struct Intensities<'a> {
    model: &'a Model,
    /// For each path, its time and the counterparty's and our own intensity then.
    paths: [(f64, [f64; 2]); BLOCK],
}

/// One path's intensities at one time.
pub(super) struct Reading {
    /// The counterparty's and our own, if random.
    pub levels: [Option<f64>; 2],
    /// A feature for the sign of the value: the share by which the intensities, where they are above their least, shrink
    /// what is owed to us against what we owe, or minus the reverse. With one random name, the value is nearly linear in it.
    pub imbalance: f64,
}

impl Reading {
    /// The imbalance at `time`, as a function of the two levels.
    pub fn imbalance_at(model: &Model, time: f64) -> impl Fn([f64; 2]) -> f64 {
        let [first, second] = model.processes.map(|process| {
            process
                .map_or((0.0, 0.0), |it| (it.least(time * model.maturity), it.duration((1.0 - time) * model.maturity)))
        });
        move |levels| {
            let exponent = (levels[0] - first.0) * first.1 - (levels[1] - second.0) * second.1;
            (1.0 - simd::exp(-exponent.abs())).copysign(exponent)
        }
    }
}

impl<'a> Intensities<'a> {
    /// As they are today, if any is random.
    pub fn new(model: &'a Model) -> Option<Self> {
        let levels = model.processes.map(|process| process.map_or(0.0, |it| it.initial()));
        model.has_random_intensity().then_some(Self { model, paths: [(0.0, levels); BLOCK] })
    }

    /// The elementary steps in following a path to maturity and reading it `readings` times.
    pub fn steps(model: &Model, readings: f64) -> f64 {
        model.processes.iter().flatten().map(|process| process.steps(readings, model.maturity)).sum()
    }

    /// Moves `path` on to `time`.
    pub fn advance(&mut self, path: usize, time: f64, stream: &mut Stream) -> Reading {
        let (last, now) = &mut self.paths[path];
        let gap = (time - std::mem::replace(last, time)) * self.model.maturity;
        let levels = [0, 1].map(|side| {
            now[side] = self.model.processes[side]?.advance(now[side], gap, stream);
            Some(now[side])
        });
        Reading { levels, imbalance: Reading::imbalance_at(self.model, time)(*now) }
    }
}
