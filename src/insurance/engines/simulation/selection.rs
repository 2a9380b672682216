//! Picks the estimator for each cell, and shares what they have in common.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::dynamics::{Dynamics, small_jumps_warning};
use super::estimator::Estimator;
use super::ladder_tilt::{LadderLaw, LadderTilt, TiltedLadder};
use super::largest_loss::LargestLoss;
use super::mixture::{Escape, Mixture};
use super::proposal::Proposal;
use super::tilting::Tilting;
use super::to_ruin::ToRuin;
use crate::budget::Budget;
use crate::error::{Error, Result, Warning};
use crate::insurance::engines::method::Scheme;
use crate::insurance::model::{Cell, Penalty, Question};
use crate::numerics::table::Table;

/// Each tilt has samplers of its own, so a large surface rounds its tilts to this many.
const MOST_TILTS: usize = 32;
/// Under a heavy tail each cell has, so a large surface rounds its cells to this many.
const MOST_STAND_INS: usize = 128;

pub(super) struct Selection<'a> {
    question: Question<'a>,
    cells: &'a [Cell],
    scheme: Scheme,
    budget: &'a Budget,
    /// The smallest amount that matters, and the largest capital.
    pub resolution: f64,
    reach: f64,
    dynamics: Vec<(f64, Arc<Dynamics>)>,
    /// The step in the logarithms of capital and horizon between stand-ins; 0 if each cell has its own samplers.
    rounding: f64,
    ladder: Option<LadderLaw>,
    tilted_ladders: Vec<(f64, Arc<TiltedLadder>)>,
    tilting: Option<Tilting<'a>>,
    proposals: Vec<(Cell, Arc<Proposal>)>,
    /// The penalty that the losses bring from each surplus, if paths are left to an asymptote.
    expected: Option<Table>,
}

/// What `make` gave for this `key` before, or gives now.
fn shared<K: PartialEq, T>(known: &mut Vec<(K, Arc<T>)>, key: K, make: impl FnOnce() -> Result<T>) -> Result<Arc<T>> {
    if let Some((_, made)) = known.iter().find(|known| known.0 == key) {
        return Ok(Arc::clone(made));
    }
    let made = Arc::new(make()?);
    known.push((key, Arc::clone(&made)));
    Ok(made)
}

fn rounded_up(Cell { capital, horizon }: Cell, step: f64) -> Cell {
    let up = |value: f64| if step > 0.0 { ((value.ln() / step).ceil() * step).exp().max(value) } else { value };
    Cell { capital: up(capital), horizon: up(horizon) }
}

fn rounding_for(cells: &[Cell]) -> f64 {
    let distinct = |step: f64| {
        let keys =
            cells.iter().map(|&cell| rounded_up(cell, step)).map(|cell| [cell.capital, cell.horizon].map(f64::to_bits));
        keys.collect::<BTreeSet<_>>().len()
    };
    let mut steps = (0..40).map(|power| if power == 0 { 0.0 } else { 0.01 * 1.3f64.powi(power) });
    steps.find(|&step| distinct(step) <= MOST_STAND_INS).unwrap_or(300.0)
}

/// The smallest amount of money that matters to a question, if it names any.
pub(super) fn resolution(penalty: &Penalty, cells: &[Cell]) -> Option<f64> {
    let mut amounts: Vec<f64> = cells.iter().map(|cell| cell.capital).collect();
    if let Penalty::AtRuin(payment) = penalty {
        amounts.extend(payment.terms.iter().flat_map(|term| term.corners()).chain([payment.surplus, payment.minimum]));
        amounts.extend(payment.surpluses());
    }
    amounts.into_iter().filter(|&amount| amount > 0.0 && amount.is_finite()).reduce(f64::min)
}

pub(super) fn infinite_variance(penalty: &Penalty, tail_index: f64) -> Option<Warning> {
    let message = "the penalty has infinite variance under this tail, so the interval is too narrow; \
                   use a deterministic method";
    (penalty.growth() > 0.0 && 2.0 * penalty.growth() >= tail_index).then(|| Warning::new("infinite_variance", message))
}

fn refusal(why: &str, instead: &str) -> Error {
    Error::unsupported("method", format!("{why}; use {instead}"))
}

impl<'a> Selection<'a> {
    pub fn new(question: Question<'a>, cells: &'a [Cell], scheme: Scheme, budget: &'a Budget) -> Result<Self> {
        let model = question.model;
        let reach = cells.iter().map(|cell| cell.capital).fold(0.0, f64::max);
        match question.penalty {
            Penalty::AtRuin(payment)
                if model.is_stable() && (payment.at_zero - payment.at(0.0, 1e-300)).abs() > 1e-9 =>
            {
                return Err(refusal("simulation cannot tell a stable loss's small jumps from creeping", "laplace"));
            }

            Penalty::Density { .. }
                if model.drift == 0.0 || model.wait.as_ref().is_none_or(|wait| wait.has_atoms()) =>
            {
                return Err(refusal(
                    "simulation gives a density only under renewal arrivals whose waits have one",
                    "joint_cdf, or laplace",
                ));
            }
            _ => {}
        }
        let resolution = resolution(question.penalty, cells).unwrap_or(model.scale());
        Ok(Self {
            question,
            cells,
            scheme,
            budget,
            resolution,
            reach,
            dynamics: Vec::new(),
            rounding: rounding_for(cells),
            ladder: None,
            tilted_ladders: Vec::new(),
            tilting: None,
            proposals: Vec::new(),
            expected: None,
        })
    }

    pub fn dynamics(&mut self, tilt: f64) -> Result<Arc<Dynamics>> {
        shared(&mut self.dynamics, tilt, || Dynamics::new(self.question.model, tilt, self.resolution, self.budget))
    }

    pub fn estimators(&mut self) -> Result<Vec<Box<dyn Estimator + 'a>>> {
        let (cells, tilts) = (self.cells, self.tilts()?);
        cells.iter().zip(tilts).map(|(&cell, tilt)| self.estimator(cell, tilt)).collect()
    }

    /// For ever, the adjustment coefficient; by a horizon, the tilt that makes ruin likely about then.
    fn tilts(&self) -> Result<Vec<f64>> {
        let Question { model, penalty, discount } = self.question;
        if self.scheme == Scheme::Plain || matches!(penalty, Penalty::Running(_)) {
            return Ok(vec![0.0; self.cells.len()]);
        }
        let least = model.adjustment_coefficient(discount).unwrap_or(0.0);
        let tilt = |&cell: &Cell| {
            self.budget.check()?;
            Ok(if cell.horizon.is_finite() { model.saddle(discount, cell).0.max(least) } else { least })
        };
        let mut tilts = self.cells.iter().map(tilt).collect::<Result<Vec<f64>>>()?;
        let step = (tilts.iter().copied().fold(least, f64::max) - least) / (MOST_TILTS - 1) as f64;
        if tilts.len() > MOST_TILTS && step > 0.0 {
            tilts.iter_mut().for_each(|tilt| *tilt = least + step * ((*tilt - least) / step).floor());
        }
        Ok(tilts)
    }

    fn estimator(&mut self, cell: Cell, tilt: f64) -> Result<Box<dyn Estimator + 'a>> {
        let question @ Question { model, penalty, .. } = self.question;
        let lacks_tilt = self.scheme == Scheme::Importance && tilt == 0.0 && !matches!(penalty, Penalty::Running(_));
        if lacks_tilt && matches!(penalty, Penalty::One) && cell.horizon.is_infinite() && model.creeps_up() {
            match self.on_ladder(cell.capital) {
                Ok(estimator) => return Ok(Box::new(estimator)),
                Err(_) if model.wait.is_some() => {}
                Err(error) => return Err(error),
            }
        }
        if let Some(estimator) = lacks_tilt.then(|| self.for_heavy_tail(cell)).transpose()?.flatten() {
            return Ok(estimator);
        }
        let to_ruin = ToRuin::new(question, cell, tilt, self.dynamics(tilt)?).ok_or_else(|| match self.scheme {
            Scheme::Plain => refusal("with no horizon and no discount, paths never end", "importance_sampling or auto"),
            Scheme::Importance => {
                refusal("no tilt of this model makes ruin certain and soon", "auto, a horizon or a discount")
            }
        });
        Ok(Box::new(to_ruin?))
    }

    /// The cell whose samplers serve this one: itself, unless there are too many to give each its own.
    fn stand_in(&self, cell: Cell) -> Cell {
        rounded_up(cell, self.rounding)
    }

    fn on_ladder(&mut self, capital: f64) -> Result<LadderTilt> {
        let law = match self.ladder.take() {
            Some(law) => law,
            None => LadderLaw::new(self.question, self.resolution, self.rounding.exp() * self.reach, self.budget)?,
        };
        let cap = self.stand_in(Cell::forever(capital)).capital.max(1e-3 * self.question.model.scale());
        let law = &*self.ladder.insert(law);
        let ladder =
            shared(&mut self.tilted_ladders, cap, || self.budget.check().map(|()| TiltedLadder::new(law, cap)))?;
        Ok(LadderTilt { ladder, capital })
    }

    /// None if the tail is light enough for plain paths, or if ruin is not rare.
    fn for_heavy_tail(&mut self, cell: Cell) -> Result<Option<Box<dyn Estimator + 'a>>> {
        let (question @ Question { model, penalty, discount }, budget) = (self.question, self.budget);
        let is_endless = cell.horizon.is_infinite() && discount == 0.0;
        let is_served =
            if is_endless { model.mean_drift() > 0.0 && !model.is_stable() } else { model.abscissa() == 0.0 };
        if !is_served || model.losses.is_empty() || model.wait.is_some() && model.drift <= 0.0 {
            return Ok(None);
        }
        let dynamics = self.dynamics(0.0)?;
        let reach = |Cell { capital, horizon }: Cell| match is_endless {
            true => Escape::farthest_barrier(model, capital),
            false => {
                2.0 * capital
                    + model.scale()
                    + model.drift.max(model.mean_drift()).max(0.0) * horizon.min(30.0 / discount)
            }
        };
        let tilting = match self.tilting.take() {
            Some(tilting) => tilting,
            None => {
                let farthest = self.cells.iter().map(|&cell| reach(self.stand_in(cell))).fold(0.0, f64::max);
                Tilting {
                    model,
                    plain: Arc::clone(&dynamics),
                    tail: model.tabulate_tail(farthest, penalty.growth(), budget)?,
                }
            }
        };
        let stand_in = self.stand_in(cell);
        let tilting = &*self.tilting.insert(tilting);
        let is_ruin_by_horizon =
            matches!(penalty, Penalty::One) && discount == 0.0 && !is_endless && model.wait.is_none();
        if let Some(largest) = is_ruin_by_horizon.then(|| LargestLoss::new(tilting, dynamics, cell)).flatten() {
            return Ok(Some(Box::new(largest)));
        }
        let proposal = shared(&mut self.proposals, stand_in, || {
            Proposal::new(tilting, stand_in, discount, reach(stand_in), budget)
        })?;
        if is_endless && self.expected.is_none() {
            self.expected = Some(match penalty {
                Penalty::AtRuin(payment) => model.tabulate_penalty(&tilting.tail, payment, 1e-5, budget)?,
                Penalty::One => tilting.tail.clone(),
                _ => Table::steps([]),
            });
        }
        let escape = self.expected.as_ref().map(|expected| Escape::new(model, expected, cell.capital));
        Ok(Some(Box::new(Mixture { question, cell, proposal, escape })))
    }

    pub fn warnings(&self) -> Vec<Warning> {
        let mut warnings = Vec::new();
        let ladder_cut = self.ladder.iter().map(|law| law.cut).filter(|&cut| cut > 0.0);
        let cut = self.dynamics.iter().filter_map(|known| known.1.cut).chain(ladder_cut).reduce(f64::max);
        warnings.extend(cut.map(small_jumps_warning));
        if self.expected.is_some() {
            let message = "each path was left once its surplus was high, and the heavy-tail asymptote stands for what \
                           follows; abs_error allows for that asymptote to be off by half";
            warnings.push(Warning::new("tail_extrapolated", message));
        }
        warnings.extend(infinite_variance(self.question.penalty, self.question.model.tail_index()));
        warnings
    }
}
