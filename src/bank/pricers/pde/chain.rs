//! The states of the two names' random intensities, taken together.

use nalgebra::DMatrix;

use super::jumps::{self, Jumps};
use super::square_root::SquareRoot;
use crate::bank::market::credit::Process;
use crate::bank::market::models::add_scaled;
use crate::bank::pricers::equation::Model;
use crate::numerics::simd::vectorized;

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
        let mut values: Vec<Vec<f64>> = values.map(|value| vec![value]).collect();
        if let Some(transition) = self.step_back(0.0, 0.0) {
            values = transition.apply(&values);
        }
        let Some((names, counts)) = self.square_roots() else { return values[0][0] };
        let rows = |name: &SquareRoot| DMatrix::from_fn(name.today.len(), name.today.len(), |_, node| name.today[node]);
        Transition::new(names.map(|name| name.map(rows)), counts).apply(&values)[0][0]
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

/// For one name or both, the weight of each of its states in each other one.
pub(super) struct Transition {
    matrices: [Option<DMatrix<f64>>; 2],
    /// How far apart each name's states are.
    strides: [usize; 2],
}

impl Transition {
    pub fn new(matrices: [Option<DMatrix<f64>>; 2], counts: [usize; 2]) -> Self {
        Self { matrices, strides: [counts[1], 1] }
    }

    /// The weighted sums of `values`, which hold a vector for each state.
    pub fn apply(&self, values: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let mut mixed: Option<Vec<Vec<f64>>> = None;
        for (matrix, stride) in self.matrices.iter().zip(self.strides).filter_map(|it| Some((it.0.as_ref()?, it.1))) {
            let values = mixed.as_deref().unwrap_or(values);
            let sum = |state: usize| {
                let own = state / stride % matrix.nrows();
                let term = |other: usize| (matrix[(own, other)], &values[state - own * stride + other * stride][..]);
                weighted_sum(&(0..matrix.ncols()).map(term).collect::<Vec<_>>())
            };
            mixed = Some((0..values.len()).map(sum).collect());
        }
        mixed.unwrap_or_else(|| values.to_vec())
    }
}

/// Σ weight·vector, a tile at a time so that the sums stay in registers.
fn weighted_sum(terms: &[(f64, &[f64])]) -> Vec<f64> {
    const TILE: usize = 32;
    let mut sum = vec![0.0; terms[0].1.len()];
    let (tiles, rest) = sum.as_chunks_mut::<TILE>();
    vectorized(
        #[inline(always)]
        || {
            for (index, tile) in tiles.iter_mut().enumerate() {
                let mut total = [0.0; TILE];
                for &(weight, vector) in terms {
                    let part = &vector.as_chunks::<TILE>().0[index];
                    for lane in 0..TILE {
                        total[lane] += weight * part[lane];
                    }
                }
                *tile = total;
            }
            for &(weight, vector) in terms {
                add_scaled(rest, weight, vector.as_chunks::<TILE>().1);
            }
        },
    );
    sum
}
