//! What the engines are given, and where they leave their answers.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use super::Engine;
use super::ladder::Factorization;
use super::lattice::Nest;
use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::model::{Cost, Model};
use crate::numerics::Estimate;
use crate::numerics::complex::Noisy;
use crate::numerics::table::Table;

/// What is integrated against the ladder's potential measure Θ.
pub(super) enum Source {
    /// The penalty 1.
    Tail,
    Cost(Cost),
    /// The expected penalty from each surplus.
    Table(Table),
    /// A penalty on one surplus before ruin only.
    Point {
        at: f64,
        mass: f64,
    },
    /// Gives the density of Θ itself.
    Density,
    /// Gives Θ[0, x].
    Mass,
}

impl Source {
    /// Whether the answer falls with capital as fast as ruin does.
    pub fn decays(&self) -> bool {
        !matches!(self, Self::Cost(_) | Self::Mass)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Task<'a> {
    pub model: &'a Model,
    pub discount: f64,
    pub source: &'a Source,
    /// What is paid for ruin by creeping.
    pub creep: f64,
    /// Nothing is paid unless the surplus has been this low.
    pub minimum: f64,
    /// Whether the source jumps to zero at some surplus.
    pub is_cut: bool,
    pub factorization: &'a Factorization,
    pub budget: &'a Budget,
    pub shared: &'a Shared,
}

/// What the tasks of one request share.
#[derive(Default)]
pub(super) struct Shared {
    /// The largest capital, and the power of the deficit at which the penalty grows.
    pub extent: (f64, f64),
    /// A density is asked for again and again as its table grows, so its lattices and the samples on its
    /// lines are kept, each by the largest point that it serves.
    pub lattices: RefCell<Vec<Rc<Nest>>>,
    pub samples: RefCell<Vec<(f64, Vec<Noisy>)>>,
    tail: OnceCell<Table>,

    spent: Cell<f64>,
}

impl Shared {
    pub fn reaching(reach: f64, order: f64) -> Self {
        Self { extent: (reach, order), ..Self::default() }
    }

    pub fn tail(&self, model: &Model, budget: &Budget) -> Result<&Table> {
        if let Some(table) = self.tail.get() {
            return Ok(table);
        }
        let table = model.tabulate_tail(1.3 * self.extent.0, self.extent.1, budget)?;
        Ok(self.tail.get_or_init(|| table))
    }
}

impl Task<'_> {
    pub fn tail(&self) -> Result<&Table> {
        self.shared.tail(self.model, self.budget)
    }

    pub fn spend(&self, steps: f64) -> Result<()> {
        self.shared.spent.set(self.shared.spent.get() + steps);
        self.budget.check()
    }

    /// Whether to go on refining. A request that cannot meet its tolerance should end with a warning,
    /// well before its deadline.
    pub fn may_refine(&self) -> bool {
        self.shared.spent.get() < 0.1 * self.budget.limits.max_work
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

pub(super) struct Row {
    pub capital: f64,
    pub horizon: f64,
    pub tolerance: f64,
    pub best: Option<(Estimate, Engine)>,
}

impl Row {
    pub fn is_within(&self, slack: f64) -> bool {
        self.best.is_some_and(|(best, _)| best.meets(slack * self.tolerance))
    }

    pub fn is_done(&self) -> bool {
        self.is_within(1.0)
    }

    /// The envelope of a series near a kink can vanish by accident, so one doubling is not believed to gain
    /// much more than a kink allows.
    pub fn tempered(&self, truncation: f64) -> f64 {
        let before = self.best.filter(|best| best.1 == Engine::Laplace).map_or(0.0, |best| best.0.error);
        truncation.max((before / 2.5).min(20.0 * truncation))
    }

    /// Keeps the better of this answer and the last. Should two engines disagree by more than they
    /// claim, the error grows to cover it.
    pub fn offer(&mut self, estimate: Estimate, engine: Engine) {
        if !(estimate.value + estimate.error).is_finite() {
            return;
        }
        let new = (estimate, engine);
        let old = self.best.unwrap_or(new);
        let (mut better, worse) = if estimate.error <= old.0.error { (new, old) } else { (old, new) };
        let gap = (better.0.value - worse.0.value).abs();
        if better.1 != worse.1 && gap > better.0.error + worse.0.error {
            better.0.error = gap;
        }
        self.best = Some(better);
    }
}

/// Splits rows, in falling order of capital, into runs whose capitals are within `ratio` of each other.
pub(super) fn groups<'a, 'b>(
    mut rows: &'a mut [&'b mut Row],
    ratio: f64,
) -> impl Iterator<Item = &'a mut [&'b mut Row]> {
    std::iter::from_fn(move || {
        let top = rows.first()?.capital;
        rows.split_off_mut(..rows.partition_point(|row| row.capital * ratio >= top))
    })
}

/// The same into ranges that fall by `ratio` from `top`, whatever the rows. Each comes with its top.
pub(super) fn fixed_groups<'a, 'b>(
    mut rows: &'a mut [&'b mut Row],
    mut top: f64,
    ratio: f64,
) -> impl Iterator<Item = (f64, &'a mut [&'b mut Row])> {
    std::iter::from_fn(move || {
        while rows.first()?.capital * ratio < top {
            top /= ratio;
        }
        Some((top, rows.split_off_mut(..rows.partition_point(|row| row.capital * ratio >= top))?))
    })
}

/// The rows that are not yet within their tolerance.
pub(super) fn unfinished<'a>(rows: &'a mut [&mut Row]) -> Vec<&'a mut Row> {
    rows.iter_mut().filter(|row| !row.is_done()).map(|row| &mut **row).collect()
}

/// The tightest tolerance among some rows.
pub(super) fn tolerance(rows: &[&mut Row]) -> f64 {
    rows.iter().map(|row| row.tolerance).fold(1.0, f64::min)
}
