//! Picks the estimator for each cell, and shares what they have in common.

use std::sync::Arc;

use super::dynamics::{Dynamics, small_jumps_warning};
use super::estimator::Estimator;
use super::heavy::{Escape, LadderLaw, LadderSum, LargestLoss};
use super::to_ruin::ToRuin;
use crate::budget::Budget;
use crate::error::{Error, Result, Warning};
use crate::insurance::engines::method::Scheme;
use crate::insurance::model::{Cell, Penalty, Question};
use crate::numerics::table::Table;

/// Each tilt has samplers of its own, so a large surface rounds its tilts to this many.
const MOST_TILTS: usize = 32;

pub(super) struct Selection<'a> {
    question: Question<'a>,
    cells: &'a [Cell],
    scheme: Scheme,
    budget: &'a Budget,
    /// The smallest amount that matters, and the largest capital.
    resolution: f64,
    reach: f64,
    dynamics: Vec<(f64, Arc<Dynamics>)>,
    ladder: Option<Arc<LadderLaw>>,
    expected: Option<Arc<Table>>,
}

fn refusal(why: &str, instead: &str) -> Error {
    Error::unsupported("method", format!("{why}; use {instead}"))
}

impl<'a> Selection<'a> {
    pub fn new(question: Question<'a>, cells: &'a [Cell], scheme: Scheme, budget: &'a Budget) -> Result<Self> {
        let model = question.model;
        let mut amounts: Vec<f64> = cells.iter().map(|cell| cell.capital).collect();
        let reach = amounts.iter().copied().fold(0.0, f64::max);
        match question.penalty {
            Penalty::AtRuin(payment) if model.is_stable() && (payment.at_zero - payment.at(1e-300)).abs() > 1e-9 => {
                return Err(refusal("simulation cannot tell a stable loss's small jumps from creeping", "laplace"));
            }
            Penalty::AtRuin(payment) => {
                amounts.extend(
                    payment.terms.iter().flat_map(|term| term.corners()).chain([payment.surplus, payment.minimum]),
                );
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
        let resolution = amounts.into_iter().filter(|&amount| amount > 0.0 && amount.is_finite()).reduce(f64::min);
        let resolution = resolution.unwrap_or(model.scale());
        Ok(Self {
            question,
            cells,
            scheme,
            budget,
            resolution,
            reach,
            dynamics: Vec::new(),
            ladder: None,
            expected: None,
        })
    }

    pub fn dynamics(&mut self, tilt: f64) -> Result<Arc<Dynamics>> {
        if let Some((_, dynamics)) = self.dynamics.iter().find(|known| known.0 == tilt) {
            return Ok(Arc::clone(dynamics));
        }
        let dynamics = Arc::new(Dynamics::new(self.question.model, tilt, self.resolution, self.budget)?);
        self.dynamics.push((tilt, Arc::clone(&dynamics)));
        Ok(dynamics)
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
        let question @ Question { model, penalty, discount } = self.question;
        let is_one = matches!(penalty, Penalty::One);
        let lacks_tilt = self.scheme == Scheme::Importance && tilt == 0.0 && !matches!(penalty, Penalty::Running(_));
        if lacks_tilt
            && is_one
            && discount == 0.0
            && cell.horizon.is_finite()
            && model.wait.is_none()
            && model.abscissa() == 0.0
        {
            return Ok(Box::new(LargestLoss { model, dynamics: self.dynamics(0.0)?, cell }));
        }
        if lacks_tilt && is_one && cell.horizon.is_infinite() && model.creeps_up() {
            match self.ladder() {
                Ok(law) => return Ok(Box::new(LadderSum { law, capital: cell.capital })),
                Err(_) if model.wait.is_some() => {}
                Err(error) => return Err(error),
            }
        }
        if let Some(to_ruin) = ToRuin::new(question, cell, tilt, self.dynamics(tilt)?) {
            return Ok(Box::new(to_ruin));
        }
        if lacks_tilt && model.wait.is_some() && model.mean_drift() > 0.0 {
            return Ok(Box::new(Escape::new(question, self.dynamics(0.0)?, self.expected()?, cell.capital)));
        }
        Err(match self.scheme {
            Scheme::Plain => refusal("with no horizon and no discount, paths never end", "importance_sampling or auto"),
            Scheme::Importance => {
                refusal("no tilt of this model makes ruin certain and soon", "auto, a horizon or a discount")
            }
        })
    }

    fn ladder(&mut self) -> Result<Arc<LadderLaw>> {
        let law = match self.ladder.take() {
            Some(law) => law,
            None => Arc::new(LadderLaw::new(self.question, self.resolution, self.reach, self.budget)?),
        };
        Ok(Arc::clone(self.ladder.insert(law)))
    }

    /// The penalty expected of one claim, from each surplus.
    fn expected(&mut self) -> Result<Arc<Table>> {
        let Question { model, penalty, .. } = self.question;
        let tail = || model.tabulate_tail(Escape::barrier(model, self.reach), penalty.growth(), self.budget);
        let table = match (self.expected.clone(), penalty) {
            (Some(table), _) => table,
            (_, Penalty::AtRuin(payment)) => Arc::new(model.tabulate_penalty(&tail()?, payment, 1e-5, self.budget)?),
            (_, Penalty::One) => Arc::new(tail()?),
            _ => Arc::new(Table::steps([])),
        };
        Ok(Arc::clone(self.expected.insert(table)))
    }

    pub fn warnings(&self) -> Vec<Warning> {
        let mut warnings = Vec::new();
        let ladder_cut = self.ladder.iter().map(|law| law.cut).filter(|&cut| cut > 0.0);
        let cut = self.dynamics.iter().filter_map(|known| known.1.cut).chain(ladder_cut).reduce(f64::max);
        warnings.extend(cut.map(small_jumps_warning));
        if self.expected.is_some() {
            let message = "each path was left once its surplus was high, and the heavy-tail asymptote was added for \
                           the rest; abs_error includes half of that addition";
            warnings.push(Warning::new("tail_extrapolated", message));
        }
        let growth = self.question.penalty.growth();
        if growth > 0.0 && 2.0 * growth >= self.question.model.tail_index() {
            let message = "the penalty has infinite variance under this tail, so the interval is too narrow; \
                           use a deterministic method";
            warnings.push(Warning::new("infinite_variance", message));
        }
        warnings
    }
}
