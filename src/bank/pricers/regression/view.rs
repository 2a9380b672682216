//! What the sign of the value is learned from, on paths that are walked.

use super::features::{Features, MOST_FEATURES, Table};
use super::intensities::Reading;
use crate::bank::pricers::equation::Model;
use crate::bank::pricers::sampling::{BLOCK, Walker};

/// The features of a block of walked paths, and the space to make them.
pub(super) struct View {
    pub table: Table,
    /// See [`Features::describe`].
    pub exposures: Vec<f64>,
    state: Vec<f64>,
}

impl Default for View {
    fn default() -> Self {
        Self { table: [[0.0; BLOCK]; MOST_FEATURES], exposures: Vec::new(), state: Vec::new() }
    }
}

impl View {
    pub fn describe(&mut self, model: &Model, features: &Features, walker: &Walker) {
        let passed = 1.0 - model.variance_left(walker.time);
        walker.state(passed, &mut self.state);
        features.describe(&[passed; BLOCK][..walker.width], &self.state, &mut self.table, &mut self.exposures);
        if let Some(row) = features.rate_row {
            self.table[row] = walker.rate;
        }
        if let Some(row) = features.imbalance_row {
            let imbalance = Reading::imbalance_at(model, walker.time);
            let imbalances = self.table[row][..walker.width].iter_mut().enumerate();
            imbalances.for_each(|(path, it)| *it = imbalance([walker.levels[0][path], walker.levels[1][path]]));
        }
    }
}
