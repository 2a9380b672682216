//! Paths on a grid of dates, kept as their features only, so that memory does not grow with the assets.

use rayon::prelude::*;

use super::features::{Features, MOST_FEATURES};
use crate::budget::Budget;
use crate::cva::simulation::{BLOCK, Draws, Paths, Shocks};
use crate::error::Result;

/// One block of paths at one date: a row for each feature, then the surprise, then the stress if there is any.
#[derive(Clone, Copy)]
pub(super) struct Snapshot<'a> {
    rows: &'a [[f64; BLOCK]],
    features: usize,
}

impl<'a> Snapshot<'a> {
    pub fn forecasts(self) -> &'a [f64; BLOCK] {
        &self.rows[0]
    }

    #[inline(always)]
    pub fn features(self, path: usize) -> [f64; MOST_FEATURES] {
        std::array::from_fn(|feature| if feature < self.features { self.rows[feature][path] } else { 0.0 })
    }

    /// The first-order change in the forecast up to the next date. Its conditional mean is exactly zero.
    #[inline(always)]
    pub fn surprise(self, path: usize) -> f64 {
        self.rows[self.features][path]
    }

    /// What wrong-way risk multiplies the hazard by.
    #[inline(always)]
    pub fn stress(self, path: usize) -> Option<f64> {
        self.rows.get(self.features + 1).map(|row| row[path])
    }
}

pub(super) struct Sample {
    pub times: Vec<f64>,
    features: usize,
    /// For each block, the rows of each date in turn.
    blocks: Vec<Vec<[f64; BLOCK]>>,
}

/// What to draw.
pub(super) struct Design {
    pub times: Vec<f64>,
    /// The paths start as if they had already run for this long.
    pub head_start: f64,
    pub blocks: usize,
    pub seed: u64,
    pub first_stream: u64,
}

impl Sample {
    pub fn draw(paths: &Paths, features: &Features, design: Design, budget: &Budget) -> Result<Self> {
        let block = |index| draw_block(paths, features, &design, index as u64, budget);
        let blocks = (0..design.blocks).into_par_iter().map(block).collect::<Result<_>>()?;
        Ok(Self { times: design.times, features: features.count, blocks })
    }

    pub fn blocks(&self) -> usize {
        self.blocks.len()
    }

    pub fn snapshot(&self, block: usize, date: usize) -> Snapshot<'_> {
        let rows = self.blocks[block].len() / self.times.len();
        Snapshot { rows: &self.blocks[block][date * rows..][..rows], features: self.features }
    }
}

fn draw_block(
    paths: &Paths,
    features: &Features,
    design: &Design,
    index: u64,
    budget: &Budget,
) -> Result<Vec<[f64; BLOCK]>> {
    let mut draws = Draws::new(design.seed, design.first_stream + index, BLOCK, false);
    let per_date = features.count + 1 + usize::from(paths.model.credit.wrong_way.is_some());
    let mut rows: Vec<[f64; BLOCK]> = Vec::with_capacity(design.times.len() * per_date);
    let (mut state, mut exposures) = (vec![0.0; BLOCK * paths.factors().len()], Vec::new());
    let (mut shocks, mut lane, mut table) = (Shocks::default(), [0.0; BLOCK], [[0.0; BLOCK]; MOST_FEATURES]);
    let mut before = -design.head_start;
    for &time in &design.times {
        budget.check()?;
        draws.independent(&mut lane);
        paths.shock(&mut draws, &mut lane, &mut shocks);
        let root = (time - std::mem::replace(&mut before, time)).sqrt();
        state.iter_mut().zip(&shocks.values).for_each(|(state, shock)| *state += root * shock);
        if let Some(last_date) = rows.len().checked_sub(per_date) {
            let surprises = &mut rows[last_date + features.count];
            for (exposures, shocks) in exposures.chunks(BLOCK).zip(shocks.values.chunks(BLOCK)) {
                let terms = exposures.iter().zip(shocks).map(|(exposure, shock): (&f64, _)| root * exposure * shock);
                surprises.iter_mut().zip(terms).for_each(|(surprise, term)| *surprise += term);
            }
        }
        features.describe(&[time; BLOCK], &state, &mut table, &mut exposures);
        rows.extend(&table[..features.count]);
        rows.push([0.0; BLOCK]);
        if paths.model.credit.wrong_way.is_some() {
            paths.stresses(&[time; BLOCK], &state, &mut lane);
            rows.push(lane);
        }
    }
    Ok(rows)
}
