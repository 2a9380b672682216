//! What CIR intensities add to a step, in the alternating directions of Craig and Sneyd (1988).
//!
//! Their whole generator is added as a source, from the old values. The underlying's implicit solve follows, and then
//! each intensity's. With a correlation, half the mixed derivatives of the change just found go through the same solves,
//! and are added.

use nalgebra::DMatrix;

use super::chain::Transition;
use super::diffusion::Diffusion;
use super::square_root::SquareRoot;
use crate::bank::market::models::add_scaled;
use crate::bank::pricers::equation::Model;

/// A vector over the underlying's nodes for each state.
type Values = Vec<Vec<f64>>;

/// The terms of one step.
pub(super) struct Coupling<'a> {
    names: [Option<&'a SquareRoot>; 2],
    /// The states of each name, CIR or not.
    counts: [usize; 2],
    years: f64,
    /// For a correlation of 1, what multiplies the underlying's central difference, and the intensity's extra drift.
    crossing: f64,
    drift: f64,
    resolvents: Transition,
}

impl<'a> Coupling<'a> {
    /// For the step from `from` to `to`, on nodes that are `log_spacing` apart in the logarithm of the forward.
    pub fn new(
        model: &Model,
        (names, counts): ([Option<&'a SquareRoot>; 2], [usize; 2]),
        (from, to): (f64, f64),
        log_spacing: f64,
    ) -> Self {
        let (years, tie) = ((to - from) * model.maturity, model.tie(0.5 * (from + to)));
        let crossing = if log_spacing > 0.0 { 0.5 * years * tie.covariance / log_spacing } else { 0.0 };
        let resolvents = Transition::new(names.map(|name| name.map(|name| name.resolvent(0.5 * years))), counts);
        Self { names, counts, years, crossing, drift: years * tie.drift, resolvents }
    }

    fn along(&self, side: usize, matrix: DMatrix<f64>) -> Transition {
        let mut matrices = [None, None];
        matrices[side] = Some(matrix);
        Transition::new(matrices, self.counts)
    }

    /// The whole step's change of `values` by the intensities' own generators and the mixed derivatives.
    pub fn source(&self, values: &Values) -> Values {
        let mut source = vec![vec![0.0; values[0].len()]; values.len()];
        for (side, name) in (0..2).filter_map(|side| Some((side, self.names[side]?))) {
            add(&mut source, &self.along(side, &name.generator * self.years).apply(values));
        }
        self.add_mixed(&mut source, 1.0, values);
        source
    }

    /// Adds a `share` of the step's change of `values` by the terms that a correlation brings.
    fn add_mixed(&self, source: &mut Values, share: f64, values: &Values) {
        let mut first_exposed = None;
        for (side, name) in (0..2).filter_map(|side| Some((side, self.names[side]?))) {
            if name.process.correlation == 0.0 {
                continue;
            }
            let exposure = self.along(side, &name.exposure * name.process.correlation);
            let exposed = exposure.apply(values);
            let (crossing, drift) = (share * self.crossing, share * self.drift);
            for (source, exposed) in source.iter_mut().zip(&exposed) {
                add_scaled(source, drift, exposed);
                for ((source, below), above) in source[1..].iter_mut().zip(exposed).zip(&exposed[2..]) {
                    *source += crossing * (above - below);
                }
            }
            // Both names move with the underlying, and so with each other.
            if let Some(other) = first_exposed.replace(exposed) {
                let both = exposure.apply(&other);
                source.iter_mut().zip(both).for_each(|(source, both)| add_scaled(source, share * self.years, &both));
            }
        }
    }

    /// The step's whole changes, from the `changes` that the underlying's solve made.
    pub fn settle(&self, changes: &Values, diffusion: Diffusion) -> Values {
        let mut changes = self.resolvents.apply(changes);
        if self.names.iter().flatten().any(|name| name.process.correlation != 0.0) {
            let mut mixed = vec![vec![0.0; changes[0].len()]; changes.len()];
            self.add_mixed(&mut mixed, 0.5, &changes);
            diffusion.invert_each(&mut mixed);
            add(&mut changes, &self.resolvents.apply(&mixed));
        }
        changes
    }
}

fn add(sums: &mut Values, terms: &Values) {
    sums.iter_mut().zip(terms).for_each(|(sum, terms)| add_scaled(sum, 1.0, terms));
}
