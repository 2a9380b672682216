//! The paths that the sign is learned on, kept as their features only, so that memory does not grow with the assets.

use rayon::prelude::*;

use super::features::{Features, MOST_FEATURES};
use super::intensities::Intensities;
use super::view::View;
use crate::bank::pricers::equation::{Charges, Model, Span};
use crate::bank::pricers::sampling::{BLOCK, Moves, Paths, Plan, Shocks, TRAINING_STREAMS, Walker};
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::random::Stream;
use crate::numerics::sobol::Draws;

/// Training paths start spread out, as if they had run for this share of the trade, so that the first dates can
/// be fitted too.
const HEAD_START: f64 = 0.15;
/// The most training paths × dates, which bounds memory.
const MOST_SNAPSHOTS: u64 = 1_200_000;
/// The blocks whose forecasts place the cells, and those on which the error of the sign is measured.
pub(super) const SURVEYED_BLOCKS: usize = 8;

pub(super) struct Training {
    /// On dates that are even in the root of the time left, up to maturity.
    pub sample: Sample,
    /// For each of those dates, the forecasts of the first blocks, in order.
    pub ranked: Vec<Vec<f64>>,
    /// Fresh paths from today's state, halfway between those dates.
    pub check: Sample,
}

impl Training {
    /// Draws more dates for a greater `nonlinearity`, and more paths for a larger `plan`.
    pub fn draw(paths: &Paths, features: &Features, plan: &Plan, nonlinearity: f64, budget: &Budget) -> Result<Self> {
        let steps = 2 * (8.0 + 3.0 * nonlinearity).min(32.0) as u64;
        let count = (plan.paths / 16).clamp(1 << 13, 1 << 16).min(MOST_SNAPSHOTS / steps);
        budget.afford(
            count as f64 * (steps as f64 * paths.steps() + Intensities::steps(paths.model, steps as f64)),
            "method",
        )?;
        let dates: Vec<f64> = (0..=steps).map(|step| 1.0 - (1.0 - step as f64 / steps as f64).powi(2)).collect();
        let halfway = dates.windows(2).map(|edge| 0.5 * (edge[0] + edge[1])).collect();
        let (blocks, seed) = (count as usize / BLOCK, plan.sampling.effort().seed);
        let design = Design { times: dates, head_start: HEAD_START, blocks, seed, first_stream: TRAINING_STREAMS };
        let sample = Sample::draw(paths, features, design, budget)?;
        let first_stream = TRAINING_STREAMS + blocks as u64;
        let design = Design { times: halfway, head_start: 0.0, blocks: SURVEYED_BLOCKS, seed, first_stream };
        let rank = |date| {
            let mut forecasts: Vec<f64> =
                (0..SURVEYED_BLOCKS).flat_map(|block| *sample.snapshot(block, date).forecasts()).collect();
            forecasts.sort_unstable_by(f64::total_cmp);
            forecasts
        };
        let ranked = (0..sample.times.len()).into_par_iter().map(rank).collect();
        Ok(Self { ranked, sample, check: Sample::draw(paths, features, design, budget)? })
    }
}

/// One block of paths at one date: a row for each feature, then the innovation, then the stress if the charges vary
/// by path, then each random intensity.
#[derive(Clone, Copy)]
pub(super) struct Snapshot<'a> {
    rows: &'a [[f64; BLOCK]],
    features: usize,
    is_random: [bool; 2],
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
    pub fn innovation(self, path: usize) -> f64 {
        self.rows[self.features][path]
    }

    /// The charges over `span` at this path's stress and intensities, unless they are the same on every path.
    #[inline(always)]
    pub fn charges(self, span: Span, path: usize) -> Option<Charges> {
        let (stresses, levels) = self.rows[self.features + 1..].split_first()?;
        let rows = [0, usize::from(self.is_random[0])];
        let levels = [0, 1].map(|side| self.is_random[side].then(|| levels[rows[side]][path]));
        Some(span.at_intensities(levels).charges(stresses[path]))
    }
}

pub(super) struct Sample {
    pub times: Vec<f64>,
    features: usize,
    /// Whether the counterparty's and our own intensity are.
    is_random: [bool; 2],
    /// For each block, the rows of each date in turn.
    blocks: Vec<Vec<[f64; BLOCK]>>,
}

/// What to draw.
struct Design {
    times: Vec<f64>,
    /// The paths start as if they had already run for this long.
    head_start: f64,
    blocks: usize,
    seed: u64,
    first_stream: u64,
}

impl Sample {
    fn draw(paths: &Paths, features: &Features, design: Design, budget: &Budget) -> Result<Self> {
        let draw = if paths.walk.is_some() { walk_block } else { draw_block };
        let block = |index| draw(paths, features, &design, index as u64, budget);
        let blocks = (0..design.blocks).into_par_iter().map(block).collect::<Result<_>>()?;
        Ok(Self {
            times: design.times,
            features: features.count,
            is_random: paths.model.processes.map(|it| it.is_some()),
            blocks,
        })
    }

    pub fn blocks(&self) -> usize {
        self.blocks.len()
    }

    pub fn snapshot(&self, block: usize, date: usize) -> Snapshot<'_> {
        let rows = self.blocks[block].len() / self.times.len();
        Snapshot {
            rows: &self.blocks[block][date * rows..][..rows],
            features: self.features,
            is_random: self.is_random,
        }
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
    let mut intensities = Intensities::new(paths.model);
    let varies = paths.model.credit.wrong_way.is_some() || intensities.is_some();
    let per_date = features.count + 1 + usize::from(varies) + paths.model.processes.iter().flatten().count();
    let mut rows: Vec<[f64; BLOCK]> = Vec::with_capacity(design.times.len() * per_date);
    let (mut state, mut exposures) = (vec![0.0; BLOCK * paths.factors().len()], Vec::new());
    let (mut shocks, mut lane, mut table) = (Shocks::default(), [0.0; BLOCK], [[0.0; BLOCK]; MOST_FEATURES]);
    let mut before = -design.head_start;
    for &time in &design.times {
        budget.check()?;
        draws.independent(&mut lane);
        paths.noise.shock(&mut draws, &mut lane, &mut shocks);
        let root = (time - std::mem::replace(&mut before, time)).sqrt();
        state.iter_mut().zip(&shocks.values).for_each(|(state, shock)| *state += root * shock);
        if let Some(last_date) = rows.len().checked_sub(per_date) {
            add_innovations(&mut rows[last_date + features.count], &exposures, root, &shocks.values);
        }
        features.describe(&[time; BLOCK], &state, &mut table, &mut exposures);
        let mut levels = [[0.0; BLOCK]; 2];
        if let Some(intensities) = &mut intensities {
            for path in 0..BLOCK {
                budget.check()?;
                let reading = intensities.advance(path, time, &mut draws.stream);
                features.imbalance_row.into_iter().for_each(|row| table[row][path] = reading.imbalance);
                levels.iter_mut().zip(reading.levels.into_iter().flatten()).for_each(|(row, level)| row[path] = level);
            }
        }
        let stresses = |row: &mut [f64; BLOCK]| paths.stresses(&[time; BLOCK], &state, row);
        add_date(&mut rows, paths.model, &table[..features.count], stresses, levels.iter());
    }
    Ok(rows)
}

/// The same rows for a model that must be walked.
fn walk_block(
    paths: &Paths,
    features: &Features,
    design: &Design,
    index: u64,
    budget: &Budget,
) -> Result<Vec<[f64; BLOCK]>> {
    let (model, mut stream) = (paths.model, Stream::new(design.seed, design.first_stream + index));
    let (mut walker, mut moves, mut view) = (Walker::new(model, BLOCK), Moves::new(model, BLOCK), View::default());
    moves.draw(model, 0.0, BLOCK, &mut stream);
    walker.scatter(design.head_start, &moves);
    let (mut rows, mut innovation_row, mut surprises) = (Vec::<[f64; BLOCK]>::new(), None, Vec::new());
    for &time in &design.times {
        budget.check()?;
        let length = time - walker.time;
        if length > 0.0 {
            moves.draw(model, length, BLOCK, &mut stream);
            moves.market.iter_mut().for_each(|normal| *normal *= length.sqrt());
            walker.step(time, &moves);
        }
        if let Some(row) = innovation_row.replace(rows.len() + features.count) {
            walker.surprises(length, &moves, &mut surprises);
            add_innovations(&mut rows[row], &view.exposures, 1.0, &surprises);
        }
        view.describe(model, features, &walker);
        let levels = walker.levels.iter().zip(&model.processes).filter(|it| it.1.is_some()).map(|it| it.0);
        add_date(&mut rows, model, &view.table[..features.count], |row| walker.stresses(row), levels);
    }
    Ok(rows)
}

/// Adds the rows of one [`Snapshot`], with its innovation left at 0. The `levels` begin with the random intensities.
fn add_date<'a>(
    rows: &mut Vec<[f64; BLOCK]>,
    model: &Model,
    features: &[[f64; BLOCK]],
    stresses: impl FnOnce(&mut [f64; BLOCK]),
    levels: impl Iterator<Item = &'a [f64; BLOCK]>,
) {
    rows.extend(features);
    rows.push([0.0; BLOCK]);
    if model.credit.wrong_way.is_some() || model.has_random_intensity() {
        let mut row = [0.0; BLOCK];
        stresses(&mut row);
        rows.push(row);
        rows.extend(levels.take(model.processes.iter().flatten().count()));
    }
}

/// Adds the first-order change in each path's forecast, when its state moves by `scale` × `shocks`.
fn add_innovations(innovations: &mut [f64; BLOCK], exposures: &[f64], scale: f64, shocks: &[f64]) {
    for (exposures, shocks) in exposures.chunks(BLOCK).zip(shocks.chunks(BLOCK)) {
        let terms = exposures.iter().zip(shocks).map(|(exposure, shock)| scale * exposure * shock);
        innovations.iter_mut().zip(terms).for_each(|(innovation, term)| *innovation += term);
    }
}
