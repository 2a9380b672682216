//! What the engines are given.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use super::lattice::grids::NestedGrids;
use super::source::Source;
use super::wiener_hopf::ladder::Factorization;
use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::model::{Model, Penalty};
use crate::numerics::complex::Rounded;
use crate::numerics::table::Table;

#[derive(Clone, Copy)]
pub(super) struct Task<'a> {
    pub model: &'a Model,
    pub discount: f64,
    pub penalty: &'a Penalty,
    pub source: &'a Source,
    /// What is paid for ruin by creeping.
    pub creep: f64,
    /// Nothing is paid unless the surplus has been this low.
    pub minimum: f64,
    /// Whether the source jumps to zero at some surplus, or has kinks of its own.
    pub is_cut: bool,
    pub factorization: &'a Factorization,
    pub budget: &'a Budget,
    pub cache: &'a Cache,
}

/// What the tasks of one request share.
#[derive(Default)]
pub(super) struct Cache {
    /// The largest capital.
    pub reach: f64,
    /// The power of the deficit at which the penalty grows.
    order: f64,
    /// A density is asked for again and again as its table grows, so its lattices and the samples on its
    /// lines are kept, each by the largest point that it serves.
    pub lattices: RefCell<Vec<Rc<NestedGrids>>>,
    pub samples: RefCell<Vec<(f64, Vec<Rounded>)>>,
    tail: OnceCell<Table>,
    /// Elementary steps so far, and those of the allowance that are kept for later rows or engines.
    spent: Cell<f64>,
    reserved: Cell<f64>,
}

impl Cache {
    pub fn reaching(reach: f64, order: f64) -> Self {
        Self { reach, order, ..Self::default() }
    }

    pub fn tail(&self, model: &Model, budget: &Budget) -> Result<&Table> {
        if let Some(table) = self.tail.get() {
            return Ok(table);
        }
        let table = model.tabulate_tail(1.3 * self.reach, self.order, budget)?;
        Ok(self.tail.get_or_init(|| table))
    }
}

impl Task<'_> {
    pub fn tail(&self) -> Result<&Table> {
        self.cache.tail(self.model, self.budget)
    }

    pub fn spend(&self, steps: f64) -> Result<()> {
        self.cache.spent.set(self.cache.spent.get() + steps);
        self.budget.check()
    }

    /// Whether to go on refining. A request that cannot meet its tolerance should end with a warning,
    /// well before its deadline.
    pub fn may_refine(&self) -> bool {
        self.cache.spent.get() < self.allowance()
    }

    /// Lets refinement go on for at most this many more steps.
    pub fn allow_only(&self, steps: f64) {
        self.cache.spent.set(self.cache.spent.get().max(self.allowance() - steps));
    }

    fn allowance(&self) -> f64 {
        0.1 * self.budget.limits.max_work - self.cache.reserved.get()
    }

    /// Lets `work` refine with only this `share` of what is left, so that what follows it is not starved.
    pub fn with_share<T>(&self, share: f64, work: impl FnOnce() -> T) -> T {
        let kept = (1.0 - share) * (self.allowance() - self.cache.spent.get()).max(0.0);
        let before = self.cache.reserved.replace(self.cache.reserved.get() + kept);
        let result = work();
        self.cache.reserved.set(before);
        result
    }

    /// Runs `work` on each group with a fair share. A last refinement may cost as much again as its share.
    pub fn in_turn<G>(&self, groups: Vec<G>, mut work: impl FnMut(G) -> Result<()>) -> Result<()> {
        let mut turns = (1..=groups.len()).rev().zip(groups).take_while(|_| self.may_refine());
        turns.try_for_each(|(left, group)| self.with_share(1.0 / (2 * left - 1) as f64, || work(group)))
    }

    /// The rate at which the answer is known to fall with capital.
    pub fn decay(&self) -> f64 {
        let model = self.model;
        if !self.source.decays() || self.discount == 0.0 && model.mean_drift() <= 0.0 {
            return 0.0;
        }
        let at_abscissa = || Some(model.abscissa()).filter(|rate| model.cumulant(0.999_999 * rate) < self.discount);
        model.adjustment_coefficient(self.discount).or_else(at_abscissa).unwrap_or(0.0)
    }

    /// Whether the answer may have kinks, or jumps, in capital.
    pub fn is_kinked(&self) -> bool {
        self.is_cut || self.minimum.is_finite() || self.model.parts().any(|part| part.has_kinks())
    }

    /// Elementary steps in one evaluation of the transforms.
    pub fn transform_cost(&self) -> f64 {
        let source = if let Source::Table(table) = self.source { table.transform_cost() } else { 0.0 };
        100.0 + source + self.model.parts().map(|part| part.transform_cost()).sum::<f64>()
    }
}
