//! Ruin by one horizon as a curve over capital, from lattices that are each twice as fine as the last.

use super::claims::LatticeClaims;
use super::formula::{self, Level};
use super::window::{Bounds, Window};
use crate::error::Result;
use crate::insurance::engines::lattice::grids::{self, Kinks, cubic, place_of};
use crate::insurance::engines::task::Task;
use crate::insurance::model::Model;
use crate::insurance::model::size::exact_span;
use crate::numerics::Estimate;
use crate::numerics::table::Table;

/// Aliasing and rounding are given this share of the tolerance, so that a curve also serves capitals at which ruin is
/// some times rarer than at the one that it was made for.
const FLOOR_SHARE: f64 = 1e-3;
/// Before any value is known, ruin is guessed to be this share of its exponential bound.
const FIRST_GUESS: f64 = 1e-2;
/// A lattice is made up to this many times finer to put the kinks on its nodes.
const ALIGNMENT_COST: f64 = 8.0;
/// With this many claims expected, hardly any path has so few that their sum keeps a kink of its own.
const MANY_CLAIMS: f64 = 30.0;
/// An atom of rate r bends the curve at its own size, by r/drift times the survival from nothing. Between nodes, that
/// costs up to a quarter of a step times the bend. Several such errors add like independent ones. With a margin of two:
const BEND_SHARE: f64 = 0.5;

/// What all lattices for one horizon share.
pub(super) struct Setting {
    pub horizon: f64,
    /// The largest capital that is served.
    pub reach: f64,
    pub window: Window,
    pub tail: Table,
    pub fatal_size: f64,
}

impl Setting {
    /// For lattices no coarser than `step`, on which ruin from `capital` is to meet `tolerance`. It is about `guess`.
    pub fn new(
        task: &Task<'_>,
        horizon: f64,
        capital: f64,
        step: f64,
        tolerance: f64,
        guess: Option<f64>,
    ) -> Result<Option<Self>> {
        let income = task.model.drift * horizon;
        let tail = task.model.tabulate_tail(Self::reach(capital, step) + income, 0.0, task.budget)?;
        Self::of_tail(task, (tail, income), horizon, capital, step, tolerance, guess)
    }

    fn reach(capital: f64, step: f64) -> f64 {
        2.0 * capital + 8.0 * step
    }

    /// The same, given the table of the model's tail and the most that the surplus can gain by the horizon.
    pub fn of_tail(
        task: &Task<'_>,
        (tail, gain): (Table, f64),
        horizon: f64,
        capital: f64,
        step: f64,
        tolerance: f64,
        guess: Option<f64>,
    ) -> Result<Option<Self>> {
        let (model, income, reach) = (task.model, task.model.drift * horizon, Self::reach(capital, step));
        let fatal_size = reach + gain;
        if fatal_size.min(tail.end()) / step > 2e5 {
            return Ok(None);
        }
        let coarsest = LatticeClaims::keeping_mean(&tail, step, fatal_size);
        task.spend(200.0 * (coarsest.above.len() + tail.len()) as f64)?;
        let bounds = Bounds::new(&coarsest, model.drift, horizon, reach);
        let guess = guess
            .unwrap_or_else(|| FIRST_GUESS * bounds.on_ruin(capital))
            .max(horizon.min(1.0 / coarsest.fatal) * coarsest.fatal);
        let rounding = formula::relative_rounding(32.0 * income / step);
        let window =
            bounds.window(capital, FLOOR_SHARE * tolerance * guess, rounding, FLOOR_SHARE * FIRST_GUESS * tolerance);
        // With no fatal claims, the whole window can be served.
        let reach = if tail.end() <= fatal_size { reach.max(window.high) } else { reach };
        Ok(Some(Self { horizon, reach, window, tail, fatal_size }))
    }

    /// None if that is too much work.
    pub fn solve(&self, task: &Task<'_>, step: f64, offset: f64) -> Result<Option<Level>> {
        let window = Window { high: self.window.high.max(self.reach), ..self.window };
        if !formula::fits(step, &window, task.model.drift * self.horizon, self.fatal_size.min(self.tail.end())) {
            return Ok(None);
        }
        let claims = LatticeClaims::keeping_variance(&self.tail, step, self.fatal_size);
        formula::solve(task, &claims, &window, self.horizon, offset, self.reach)
    }
}

/// A step that resolves a typical claim, and that income fills at least once by the horizon.
pub(super) fn natural_step(model: &Model, horizon: f64) -> f64 {
    let (rate, mean_losses) = (model.loss_rate(), model.drift - model.mean_drift());
    let typical = (model.variance() / rate).sqrt().min(4.0 * mean_losses / rate).min(4.0 * model.scale());
    typical.min(model.drift * horizon)
}

/// The coarsest lattice.
pub(super) struct Grid {
    pub step: f64,
    /// If the kinks are all on nodes, the distance that they are multiples of.
    span: Option<f64>,
    kinks: Kinks,
}

impl Grid {
    /// The error is a series in the step if the kinks and the income by the horizon all fall on nodes.
    pub fn new(model: &Model, horizon: f64) -> Self {
        let (income, natural, kinks) = (model.drift * horizon, natural_step(model, horizon), model.kinks());
        let affordable = |values: &[f64]| exact_span(values).filter(|span| ALIGNMENT_COST * span >= natural);
        let with_income = affordable(&[&kinks[..], &[income]].concat());
        let span = with_income.or_else(|| affordable(&kinks));
        let step = span.map_or(income / (income / natural).ceil(), |span| span / (span / natural).ceil());
        let between_nodes = if model.loss_rate() * horizon >= MANY_CLAIMS { Kinks::Weak } else { Kinks::Strong };
        Self { step, span, kinks: if with_income.is_some() { Kinks::None } else { between_nodes } }
    }
}

pub(super) struct Curve {
    pub setting: Setting,
    grid: Grid,
    /// The coarsest first.
    levels: Vec<Level>,
    /// `(size, rate over the drift)` of the atoms that are off the nodes, by rising size.
    bends: Vec<(f64, f64)>,
    is_finest: bool,
}

impl Curve {
    /// None if four lattices are too much work.
    pub fn new(task: &Task<'_>, setting: Setting, grid: Grid) -> Result<Option<Self>> {
        let atoms = if grid.span.is_some() { Vec::new() } else { task.model.atoms() };
        let mut bends: Vec<(f64, f64)> =
            atoms.into_iter().map(|(size, rate)| (size, rate / task.model.drift)).collect();
        bends.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut curve = Self { setting, grid, levels: Vec::new(), bends, is_finest: false };
        while curve.levels.len() < 4 {
            if !curve.refine(task)? {
                return Ok(None);
            }
        }
        Ok(Some(curve))
    }

    /// Adds a finer lattice, unless that is too much work.
    pub fn refine(&mut self, task: &Task<'_>) -> Result<bool> {
        let step = self.grid.step / f64::from(1 << self.levels.len());
        let level = if self.is_finest { None } else { self.setting.solve(task, step, 0.0)? };
        self.is_finest = level.is_none();
        self.levels.extend(level);
        self.levels.iter_mut().rev().skip(4).for_each(|level| level.values = Vec::new());
        Ok(!self.is_finest)
    }

    pub fn size(&self) -> usize {
        self.levels.iter().map(|level| level.values.len()).sum::<usize>()
            + 4 * (self.bends.len() + self.setting.tail.len())
    }

    /// The value with the error of the lattices, and apart from that the error that finer ones would not lessen.
    pub fn at(&self, capital: f64) -> (Estimate, f64) {
        let level = |back: usize| &self.levels[self.levels.len() - 1 - back];
        let on = |level: &Level| {
            let value = self.interpolate(level, capital);
            Estimate::new(value, level.floor((capital - 2.0 * level.step).max(0.0), value))
        };
        let (mut estimate, floor) = grids::extrapolate([0, 1, 2, 3].map(|back| on(level(back))), self.grid.kinks);
        let Level { step, ref values, .. } = *level(0);
        if capital > 0.0 && capital < 2.0 * step {
            // The curve may do anything within the first cells, as when some claims are far smaller than a step.
            estimate.error += (values[0] - values[2]).abs();
        }
        let from = |size: f64| self.bends.partition_point(|bend| bend.0 < size);
        let near =
            &self.bends[from(capital - 2.0 * step)..from(if capital > 0.0 { capital + 2.0 * step } else { 0.0 })];
        estimate.error +=
            BEND_SHARE * step * (1.0 - values[0]).abs() * near.iter().map(|bend| bend.1 * bend.1).sum::<f64>().sqrt();
        (estimate, floor)
    }

    /// From nodes between the same two kinks, if there are enough.
    fn interpolate(&self, level: &Level, capital: f64) -> f64 {
        let place = place_of(capital, level.step);
        match self.grid.span.map(|span| (span / level.step).round() as usize) {
            Some(cells @ 3..) => {
                let first = place as usize / cells * cells;
                cubic(&level.values, place, first..=first + cells)
            }
            _ => cubic(&level.values, place, 0..=usize::MAX),
        }
    }
}
