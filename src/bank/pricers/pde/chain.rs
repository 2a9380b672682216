//! The states of the two names' random intensities, taken together.

use nalgebra::DMatrix;

use super::jumps::{self, Jumps};
use super::square_root::SquareRoot;
use super::transition::{Transition, Values};
use crate::bank::market::credit::Process;
use crate::bank::pricers::equation::Model;

/// The counterparty's states vary slowest. A name whose intensity is not random has one.
pub(super) struct Chain {
    names: [Option<Name>; 2],
    counts: [usize; 2],
    maturity: f64,
}

enum Name {
    Jumps(Jumps),
    SquareRoot(SquareRoot),
}

impl Chain {
    /// On the last step, which starts at `from`, with `count` states for each random intensity.
    pub fn new(model: &Model, count: usize, from: f64) -> Self {
        let maturity = model.maturity;
        let name = |process| match process {
            Process::Jumps(process) => Name::Jumps(Jumps::new(process, count, from * maturity, maturity)),
            Process::Cir(process) => Name::SquareRoot(SquareRoot::new(process, count, maturity)),
        };
        let counts = model.processes.map(|process| if process.is_some() { count } else { 1 });
        Self { names: model.processes.map(|process| process.map(name)), counts, maturity }
    }

    pub fn states(&self) -> usize {
        self.counts[0] * self.counts[1]
    }

    /// The counterparty's and our own intensity in `state`, if random.
    pub fn intensities(&self, state: usize) -> [Option<f64>; 2] {
        let indices = [state / self.counts[1], state % self.counts[1]];
        [0, 1].map(|side| match self.names[side].as_ref()? {
            Name::Jumps(name) => Some(name.intensity(indices[side])),
            Name::SquareRoot(name) => Some(name.levels[indices[side]]),
        })
    }

    /// The CIR names, if there are any, and the number of each name's states.
    pub fn square_roots(&self) -> Option<([Option<&SquareRoot>; 2], [usize; 2])> {
        let names = self.names.each_ref().map(|name| match name {
            Some(Name::SquareRoot(name)) => Some(name),
            _ => None,
        });
        names.iter().any(Option::is_some).then_some((names, self.counts))
    }

    /// Moves the names that jump, if there are any, to the step before, from `from` to `to`.
    pub fn step_back(&mut self, from: f64, to: f64) -> Option<Transition> {
        let (from, to) = (from * self.maturity, to * self.maturity);
        let matrices = self.names.each_mut().map(|name| match name {
            Some(Name::Jumps(name)) => {
                let rows = name.step_back(from, to);
                Some(DMatrix::from_fn(rows.len(), rows.len(), |row, column| rows[row][column]))
            }
            _ => None,
        });
        matrices.iter().any(Option::is_some).then(|| Transition::new(matrices, self.counts))
    }

    /// Today's value, from that of each state on the first step. A name that jumps is in its first state today.
    pub fn today(mut self, values: impl Iterator<Item = f64>) -> f64 {
        let mut values: Values = values.map(|value| vec![value]).collect();
        if let Some(transition) = self.step_back(0.0, 0.0) {
            transition.apply(&mut values);
        }
        let Some((names, counts)) = self.square_roots() else { return values[0][0] };
        let rows = |name: &SquareRoot| DMatrix::from_fn(name.today.len(), name.today.len(), |_, node| name.today[node]);
        Transition::new(names.map(|name| name.map(rows)), counts).apply(&mut values);
        values[0][0]
    }

    /// See [`jumps::splitting_error`].
    pub fn splitting_error(model: &Model, times_left: &[f64]) -> f64 {
        let error = |process: &Process| match process {
            Process::Jumps(process) => jumps::splitting_error(process, model.maturity, times_left),
            Process::Cir(_) => 0.0,
        };
        model.processes.iter().flatten().map(error).sum::<f64>().min(1.0)
    }

    /// How far `count` states miss the names' survival, which has a closed form.
    pub fn survival_error(model: &Model, count: usize, times_left: &[f64]) -> f64 {
        let error = |&process: &Process| match process {
            Process::Jumps(process) => jumps::survival_error(process, count, model.maturity, times_left),
            Process::Cir(process) => SquareRoot::new(process, count, model.maturity).survival_error(model.maturity),
        };
        model.processes.iter().flatten().map(error).sum()
    }
}
