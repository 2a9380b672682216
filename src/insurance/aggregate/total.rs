//! The lines of business whose claims are summed, and what has a closed form.

use super::count::{Count, ln_joint_pgf};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::insurance::model::Size;
use crate::insurance::model::size::Part;
use crate::numerics::complex::real;
use crate::numerics::roots::rising_root;
use crate::numerics::table::Table;
use crate::range::check_length;

/// The total is below [`Total::low`] with at most e^(−this), which is 1e-30.
pub(super) const LOW_E_FOLDS: f64 = 69.0;
/// It is above [`Total::sure`] but for e^(−this), which is lost beside 1.
const SURE_E_FOLDS: f64 = 39.0;
/// A transform is known to about this, so a smaller one is rounded up to it in a bound.
pub(super) const LEAST_TRANSFORM: f64 = 1e-11;
/// Successive tilts at which a bound is tried differ by this factor.
pub(super) const TILT_RATIO: f64 = 1.25;

/// One line's claims that are above 0.
pub(super) struct Line {
    pub count: Count,
    /// The weights of its parts sum to more than 1 if some claims were 0.
    pub size: Size,
    /// For each part, the tail before its shift.
    pub tables: Vec<Table>,
    /// `(value, probability)` by rising value.
    pub atoms: Vec<(f64, f64)>,
    /// The probability that the year's only claim is of this line.
    pub alone: f64,
}

pub(crate) struct Total {
    pub(super) lines: Vec<Line>,
    /// Infinite if some size has no mean.
    pub mean: f64,
    pub variance: f64,
    /// The logarithm of the probability of no claim.
    pub(super) ln_none: f64,
    /// The total all but never falls short of this, even with any one claim left out.
    pub(super) low: f64,
    /// To a double, the total is sure to exceed this. It is at least `low`.
    pub(super) sure: f64,
    /// The relative error of the tables.
    pub(super) table_error: f64,
}

impl Line {
    /// None if no claim is ever above 0.
    fn new(count: Count, mut size: Size, budget: &Budget) -> Result<Option<Self>> {
        let share = size.tail(0.0).value.min(1.0);
        if !(count.mean * share).is_normal() {
            return Ok(None);
        }
        size.parts.retain(|part| part.end() > 0.0);
        size.parts.iter_mut().for_each(|part| part.weight /= share);
        let tables = size.parts.iter().map(|part| part.tabulate(budget)).collect::<Result<_>>()?;
        let mut atoms: Vec<_> = size.parts.iter().flat_map(Part::atoms).filter(|atom| atom.0 > 0.0).collect();
        atoms.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(Some(Self { count: count.thinned(share), size, tables, atoms, alone: 0.0 }))
    }

    /// E(Y − x)⁺.
    pub fn stop_loss(&self, x: f64) -> f64 {
        let of_part = |(part, table): (&Part, &Table)| {
            part.weight * ((part.shift - x).max(0.0) + table.integral_beyond((x - part.shift).max(0.0)))
        };
        self.size.parts.iter().zip(&self.tables).map(of_part).sum()
    }

    /// E e^(−rate·Y) − 1, for a positive rate.
    fn discounted(&self, rate: f64) -> f64 {
        (-rate * self.size.transform(real(rate)).value.re).max(LEAST_TRANSFORM - 1.0)
    }
}

impl Total {
    const MOST_LINES: usize = 64;

    /// Each size must be prepared, or be 0.
    pub fn new(losses: Vec<(Count, Size)>, budget: &Budget) -> Result<Self> {
        check_length("losses", losses.len(), 1, Self::MOST_LINES)?;
        let lines = losses.into_iter().filter_map(|(count, size)| Line::new(count, size, budget).transpose());
        let mut lines: Vec<Line> = lines.collect::<Result<_>>()?;
        let none: Vec<(Count, f64)> = lines.iter().map(|line| (line.count, -1.0)).collect();
        for (index, line) in lines.iter_mut().enumerate() {
            line.alone = line.count.mean * ln_joint_pgf(none.iter().copied(), Some(index)).exp();
        }
        let variance = |Line { count, size, .. }: &Line| match size.second_moment() {
            f64::INFINITY => f64::INFINITY,
            second => count.mean * (second + count.dispersion * size.mean().powi(2)).max(0.0),
        };
        let errors = lines.iter().flat_map(|line| &line.tables).map(|table| table.relative_error(f64::INFINITY));
        let mut total = Self {
            mean: lines.iter().fold(0.0, |sum, line| sum + line.count.mean * line.size.mean()),
            variance: lines.iter().fold(0.0, |sum, line| sum + variance(line)),
            ln_none: ln_joint_pgf(none.into_iter(), None),
            table_error: errors.fold(0.0, f64::max),
            low: 0.0,
            sure: 0.0,
            lines,
        };
        if total.mean.is_infinite() && total.parts().all(|part| part.tail_index() > 1.0) {
            return Err(Error::overflow("losses"));
        }
        (total.low, total.sure) = total.lower_bounds().unwrap_or_default();
        Ok(total)
    }

    /// By Chernoff's bound P(S < x) ≤ E e^(−rate·S)·e^(rate·x). Given a claim, a binomial count has one trial fewer.
    fn lower_bounds(&self) -> Option<(f64, f64)> {
        let fewest = |count: Count| if count.dispersion < 0.0 { count.others() } else { count };
        if self.lines.iter().map(|line| fewest(line.count).ln_pgf(LEAST_TRANSFORM - 1.0)).sum::<f64>() > -LOW_E_FOLDS {
            return None;
        }
        let spare = |rate: f64| {
            -self.lines.iter().map(|line| fewest(line.count).ln_pgf(line.discounted(rate))).sum::<f64>() - LOW_E_FOLDS
        };
        let mut rate = rising_root(spare, 1.0 / (self.claims() * self.scale()), f64::INFINITY)?;
        let mut low = 0.0;
        while let Some(higher) = Some(spare(TILT_RATIO * rate) / (TILT_RATIO * rate)).filter(|&bound| bound > low) {
            (rate, low) = (TILT_RATIO * rate, higher);
        }
        Some((low, low + (LOW_E_FOLDS - SURE_E_FOLDS) / rate))
    }

    pub(super) fn parts(&self) -> impl Iterator<Item = &Part> {
        self.lines.iter().flat_map(|line| &line.size.parts)
    }

    /// The mean number of claims.
    pub(super) fn claims(&self) -> f64 {
        self.lines.iter().map(|line| line.count.mean).sum()
    }

    /// The least of the parts' typical claims.
    pub(super) fn scale(&self) -> f64 {
        self.parts().map(|part| part.shift + part.law.scale().min(part.cap)).fold(f64::INFINITY, f64::min)
    }

    pub(super) fn greatest(&self) -> f64 {
        self.lines.iter().fold(0.0, |sum, line| sum + line.count.greatest() * line.size.greatest())
    }

    /// The mean number of claims above x.
    pub(super) fn claims_above(&self, x: f64) -> f64 {
        self.lines.iter().map(|line| line.count.mean * line.size.tail(x).value).sum()
    }
}
