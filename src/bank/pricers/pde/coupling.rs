//! What CIR intensities add to a step, in the alternating directions of Craig and Sneyd (1988).
//!
//! Their whole generator is added as a source, from the old values. The underlying's implicit solve follows, and then
//! each intensity's. With a correlation, half the mixed derivatives of the change just found go through the same solves,
//! and are added.

use nalgebra::DMatrix;

use super::diffusion::Diffusion;
use super::implicit::Solver;
use super::square_root::SquareRoot;
use super::transition::{Transition, Values};
use crate::bank::market::models::add_scaled;
use crate::bank::pricers::equation::Model;
use crate::numerics::simd::vectorized;

/// Working space, kept from one step to the next.
#[derive(Default)]
pub(super) struct Spare {
    term: Values,
    mixed: Values,
}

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

    fn each_name(&self) -> impl Iterator<Item = (usize, &SquareRoot)> {
        (0..2).filter_map(|side| Some((side, self.names[side]?)))
    }

    /// Adds to `sums` the whole step's change of `values` by the intensities' own generators and the mixed derivatives.
    pub fn add_source(&self, sums: &mut Values, values: &Values, Spare { term, .. }: &mut Spare) {
        for (side, name) in self.each_name() {
            self.along(side, &name.generator * self.years).add(sums, values);
        }
        self.add_mixed(sums, 1.0, values, term);
    }

    /// Adds a `share` of the step's change of `values` by the terms that a correlation brings.
    fn add_mixed(&self, sums: &mut Values, share: f64, values: &Values, exposed: &mut Values) {
        let (crossing, drift, mut earlier) = (share * self.crossing, share * self.drift, None);
        for (side, name) in self.each_name().filter(|(_, name)| name.process.correlation != 0.0) {
            let exposure = self.along(side, &name.exposure * name.process.correlation);
            exposure.set(exposed, values);
            if drift != 0.0 {
                add(sums, drift, exposed);
            }
            vectorized(
                #[inline(always)]
                || {
                    for (sums, exposed) in sums.iter_mut().zip(&*exposed) {
                        for ((sum, below), above) in sums[1..].iter_mut().zip(exposed).zip(&exposed[2..]) {
                            *sum += crossing * (above - below);
                        }
                    }
                },
            );
            // Both names move with the underlying, and so with each other.
            if let Some(other) = earlier.replace(exposure) {
                other.apply(exposed);
                add(sums, share * self.years, exposed);
            }
        }
    }

    /// Takes `values`, which the underlying's solve made from those `before`, through the rest of the step.
    pub fn settle(
        &self,
        values: &mut Values,
        before: &Values,
        diffusion: Diffusion,
        solver: &mut Solver,
        spare: &mut Spare,
    ) {
        add(values, -1.0, before);
        self.resolvents.apply(values);
        if self.each_name().any(|(_, name)| name.process.correlation != 0.0) {
            let Spare { term, mixed } = spare;
            mixed.resize_with(values.len(), || vec![0.0; values[0].len()]);
            mixed.iter_mut().for_each(|mixed| mixed.fill(0.0));
            self.add_mixed(mixed, 0.5, values, term);
            solver.invert_each(diffusion, mixed, None);
            self.resolvents.apply(mixed);
            add(values, 1.0, mixed);
        }
        add(values, 1.0, before);
    }
}

fn add(sums: &mut Values, scale: f64, terms: &Values) {
    vectorized(
        #[inline(always)]
        || {
            for (sums, terms) in sums.iter_mut().zip(terms) {
                add_scaled(sums, scale, terms);
            }
        },
    );
}
