//! Follows the random intensities of a block of paths.

use crate::bank::pricers::equation::Model;
use crate::bank::pricers::sampling::BLOCK;
use crate::numerics::random::Stream;

pub(super) struct Intensities<'a> {
    model: &'a Model,
    /// For each path, its time and the jump parts of the counterparty's and our own intensity then.
    paths: [(f64, [f64; 2]); BLOCK],
}

/// One path's intensities at one time.
pub(super) struct Reading {
    /// The counterparty's and our own, if random.
    pub levels: [Option<f64>; 2],
    /// A feature for the sign of the value: the share by which the jumps so far shrink what is owed to us against what
    /// we owe, or minus the reverse. With one random name, the value is nearly linear in it.
    pub imbalance: f64,
}

impl<'a> Intensities<'a> {
    /// As they are today, if any is random.
    pub fn new(model: &'a Model) -> Option<Self> {
        model.has_random_intensity().then_some(Self { model, paths: [(0.0, [0.0; 2]); BLOCK] })
    }

    /// The elementary steps in following a path to maturity and reading it `readings` times.
    pub fn steps(model: &Model, readings: f64) -> f64 {
        model.processes.iter().flatten().map(|it| 24.0 * readings + 8.0 * it.jumps_per_year() * model.maturity).sum()
    }

    /// Moves `path` on to `time`.
    pub fn advance(&mut self, path: usize, time: f64, stream: &mut Stream) -> Reading {
        let ((last, jump_parts), maturity) = (&mut self.paths[path], self.model.maturity);
        let (gap, mut exponent) = ((time - std::mem::replace(last, time)) * maturity, 0.0_f64);
        let levels = [0, 1].map(|side| {
            let process = self.model.processes[side]?;
            jump_parts[side] = process.advance(jump_parts[side], gap, stream);
            exponent += [1.0, -1.0][side] * jump_parts[side] * process.area((1.0 - time) * maturity);
            Some(process.decayed(time * maturity) + jump_parts[side])
        });
        Reading { levels, imbalance: (-exponent.abs()).exp_m1().copysign(exponent) }
    }
}
