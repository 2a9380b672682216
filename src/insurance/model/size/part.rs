//! One term of a size's mixture: a law that may be capped and shifted.

use std::sync::Arc;

use super::atoms::Atoms;
use super::law::{HEADROOM, Law, UNDERFLOW};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::numerics::Estimate;
use crate::numerics::complex::{Complex, Transform, ZERO, exp, exp_rest, real};
use crate::numerics::quadrature::gauss;
use crate::numerics::table::{Table, graded};

/// A part with less than this probability of meeting a condition is taken never to. Its conditional tail then still has
/// a hundred orders of magnitude before the plain one underflows.
const RAREST_CONDITION: f64 = 1e-200;

/// With probability `weight`, the size is shift + min(Y, cap), where Y follows `law`.
#[derive(Debug, Clone)]
pub(in crate::insurance) struct Part {
    pub weight: f64,
    pub shift: f64,
    pub cap: f64,
    pub law: Law,
    /// The tail of min(Y, cap), where its transform has no closed form. [`Self::prepare`] fills it.
    table: Option<Arc<Table>>,
    /// The relative error that tabulating has brought in.
    pub table_error: f64,
}

impl Part {
    pub(super) fn of(law: Law) -> Self {
        Self { weight: 1.0, shift: 0.0, cap: f64::INFINITY, law, table: None, table_error: 0.0 }
    }

    /// This part in a component that has `weight` out of `total`.
    pub(super) fn with_share(self, weight: f64, total: f64) -> Self {
        Self { weight: self.weight * weight / total, ..self }
    }

    pub(super) fn shifted(self, by: f64) -> Self {
        match self.law {
            Law::Atoms(_) => self.with_atoms(|value| value + by),
            _ => Self { shift: self.shift + by, ..self },
        }
    }

    pub(super) fn capped(self, limit: f64) -> Self {
        match self.law {
            Law::Atoms(_) => self.with_atoms(|value| value.min(limit)),
            _ if limit <= self.shift => Self::constant(self.weight, limit),
            _ if self.law.is_bounded() && limit - self.shift >= self.law.end() => self,
            _ => Self { cap: self.cap.min(limit - self.shift), table: None, ..self },
        }
    }

    pub(super) fn constant(weight: f64, value: f64) -> Self {
        Self { weight, ..Self::of(Law::Atoms(Arc::new(Atoms::new(vec![(value, 1.0)])))) }
    }

    pub(super) fn scaled(self, factor: f64) -> Self {
        let (shift, cap) = (factor * self.shift, factor * self.cap);
        Self { weight: self.weight, shift, cap, ..Self::of(self.law.scaled(factor)) }
    }

    /// This part where it is from `min` to `max`, with its weight cut to match. None if it never is.
    pub(super) fn truncated(self, min: f64, max: f64, budget: &Budget) -> Result<Option<Self>> {
        if let Law::Atoms(atoms) = &self.law {
            let kept: Vec<_> = atoms.points().iter().copied().filter(|atom| (min..=max).contains(&atom.0)).collect();
            let weight = self.weight * kept.iter().map(|atom| atom.1).sum::<f64>();
            return Ok((weight > 0.0).then(|| Self { weight, ..Self::of(Law::Atoms(Arc::new(Atoms::new(kept)))) }));
        }
        let (shift, top) = (self.shift.max(min), self.shift + self.cap);
        if top <= min {
            let weight = if top == min { self.weight * self.law.tail(self.cap).value } else { 0.0 };
            return Ok((weight > 0.0).then(|| Self::constant(weight, min)));
        }
        // A cap within the range keeps all that lay beyond it, and one past the range is never met.
        let (width, cap) = if top <= max { (f64::INFINITY, top - shift) } else { (max - shift, f64::INFINITY) };
        let from = shift - self.shift;
        let mass = if width > 0.0 { self.law.mass(from, width) } else { 0.0 };
        if mass < RAREST_CONDITION {
            return Ok(None);
        }
        Ok(Some(Self {
            weight: self.weight * mass,
            shift,
            cap,
            ..Self::of(self.law.conditioned(from, width, budget)?)
        }))
    }

    /// The weight with which this part is at most `attachment`, and the part that is its excess otherwise.
    pub(super) fn excess(self, attachment: f64, budget: &Budget) -> Result<(f64, Option<Self>)> {
        if let Law::Atoms(_) = self.law {
            return Ok((0.0, Some(self.with_atoms(|value| (value - attachment).max(0.0)))));
        }
        let (weight, from) = (self.weight, attachment - self.shift);
        let below = if from > 0.0 { weight * self.law.mass(0.0, from) } else { 0.0 };
        let above = if from < self.cap { self.truncated(attachment, f64::INFINITY, budget)? } else { None };
        Ok(above.map_or((weight, None), |part| (below, Some(Self { shift: part.shift - attachment, ..part }))))
    }

    /// Tabulates the tail, if its transform has no closed form.
    pub(super) fn prepare(&mut self, budget: &Budget) -> Result<()> {
        let (start, end) = (self.law.start(), self.law.end().min(self.cap));
        let is_zero = end == 0.0;
        if !(is_zero || start > 1e-140 && end < 1e200 && self.law.scale() < 1e140 && self.shift < 1e140) {
            return Err(Error::overflow(""));
        }
        if self.cap.is_finite() || self.law.transform(ZERO).is_none() {
            let table = self.tabulate(budget)?;
            (self.table_error, self.table) = (table.relative_error(f64::INFINITY), Some(Arc::new(table)));
        }
        if let Law::Atoms(atoms) = &self.law { atoms.tail.prepare(budget) } else { Ok(()) }
    }

    fn with_atoms(self, change: impl Fn(f64) -> f64) -> Self {
        let Law::Atoms(atoms) = &self.law else { return self };
        Self { law: Law::Atoms(Arc::new(atoms.map(change))), ..self }
    }

    pub(super) fn is_plain(&self) -> bool {
        self.shift == 0.0 && self.cap.is_infinite()
    }

    pub fn is_bounded(&self) -> bool {
        self.cap.is_finite() || self.law.is_bounded()
    }

    pub fn is_smooth_at_zero(&self) -> bool {
        self.shift > 0.0 || self.law.is_smooth_at_zero()
    }

    /// The tail of min(Y, cap), as a table.
    pub fn tabulate(&self, budget: &Budget) -> Result<Table> {
        if let Some(table) = &self.table {
            return Ok(Table::clone(table));
        } else if let Law::Atoms(atoms) = &self.law {
            return Ok(atoms.tail.clone());
        }
        let table = self.tabulate_to(self.law.end().min(self.cap), 1e-9, budget)?;
        Ok(if self.tail_index().is_finite() { table.with_power_tail() } else { table })
    }

    /// The tail of the shifted part up to `reach`. It is cut from the `whole` of [`Self::tabulate`], unless that ends too
    /// soon or starts with too long a constant for so short a reach.
    pub fn tail_up_to(&self, whole: &Table, reach: f64, budget: &Budget) -> Result<Table> {
        const NEGLIGIBLE: f64 = 1e-15;
        let (end, head) = ((reach - self.shift).min(self.cap), whole.edges()[1]);
        let is_blunt = !self.law.is_smooth_at_zero() && head * (1.0 - self.law.tail(head).value) > NEGLIGIBLE * reach;
        let is_short =
            end > whole.end() && self.law.tail_index().is_finite() && self.law.tail(end.next_down()).value > 0.0;
        let own = match end {
            ..=0.0 => Table::steps([]),
            _ if is_short => self.tabulate_to(end, NEGLIGIBLE, budget)?,
            _ if is_blunt => self.tabulate_to(end.min(whole.end()), NEGLIGIBLE, budget)?,
            _ => whole.section(0.0, end),
        };
        Ok(own.delayed(self.shift.min(reach), 1.0))
    }

    /// If the tail is not smooth at 0, a constant stands for it on no more than the share `head` of the table.
    fn tabulate_to(&self, end: f64, head: f64, budget: &Budget) -> Result<Table> {
        let start = self.law.start().min(end * if self.law.is_smooth_at_zero() { 0.25 } else { head });
        let mut edges = graded(start, end, &self.law.landmarks());
        if self.law.is_smooth_at_zero() {
            edges.insert(0, 0.0);
        }
        Ok(Table::of(&edges, budget, |x| self.law.tail(x))?.with_head(self.law.tail(0.5 * start)))
    }

    pub fn mean(&self) -> f64 {
        let capped = self.table.as_ref().filter(|_| self.cap.is_finite());
        self.shift + capped.map_or_else(|| self.law.mean(), |table| table.integral(0.0, self.cap))
    }

    pub fn second_moment(&self) -> f64 {
        let own = match self.table.as_ref().filter(|_| self.cap.is_finite()) {
            Some(table) => {
                table.edges().windows(2).map(|edge| gauss(|x| 2.0 * x * table.at(x), edge[0], edge[1], 9)).sum()
            }
            None => self.law.moments()[1],
        };
        if self.shift == 0.0 { own } else { own + self.shift * (2.0 * self.mean() - self.shift) }
    }

    pub(super) fn tail(&self, x: f64) -> Estimate {
        match x - self.shift {
            ..0.0 => Estimate::exact(1.0),
            excess if excess < self.cap => self.law.tail(excess),
            _ => Estimate::exact(0.0),
        }
    }

    pub fn transform(&self, s: Complex) -> Transform {
        self.with_shift(self.unshifted_transform(s), s)
    }

    /// The same times `factor` and the part's weight, at `points` that rise along a vertical line.
    pub(super) fn transforms(&self, factor: f64, points: &[Complex]) -> Vec<Transform> {
        let transforms = match &self.table {
            Some(table) => table.transforms(points),
            None => points.iter().map(|&s| self.unshifted_transform(s)).collect(),
        };
        transforms
            .into_iter()
            .zip(points)
            .map(|(own, &s)| self.with_shift(own, s).scaled(factor * self.weight))
            .collect()
    }

    fn unshifted_transform(&self, s: Complex) -> Transform {
        match &self.table {
            Some(table) => table.transform(s),
            None => self.law.transform(s).unwrap_or(Transform::of_value(real(f64::NAN))),
        }
    }

    fn with_shift(&self, own: Transform, s: Complex) -> Transform {
        if self.shift == 0.0 || s == ZERO {
            return Transform { value: own.value + self.shift, ..own };
        }
        let (z, rest) = (s * self.shift, exp_rest(-s * self.shift));
        let faded = if z.l1_norm() < 0.5 { z - rest } else { 1.0 - exp(-z) };
        Transform { value: faded / s + exp(-z) * own.value, complement: rest / s + faded * own.value + own.complement }
    }

    /// Elementary steps in one transform, roughly.
    pub fn transform_cost(&self) -> f64 {
        match (&self.table, &self.law) {
            (Some(table), _) => table.transform_cost(),
            (_, Law::Atoms(atoms)) => atoms.tail.transform_cost(),
            (_, Law::PhaseType(chain)) => 20.0 * chain.phases.order().pow(2) as f64,
            _ => 100.0,
        }
    }

    /// The same for one value of the tail.
    pub fn tail_cost(&self) -> f64 {
        match &self.law {
            Law::PhaseType(chain) => 300.0 + 20.0 * chain.phases.order().pow(2) as f64,
            Law::Conditioned(_) => 600.0,
            _ => 200.0,
        }
    }

    pub fn abscissa(&self) -> f64 {
        let bounded = |end: f64| HEADROOM * UNDERFLOW / end;
        if self.cap.is_finite() { bounded(self.end()) } else { self.law.abscissa().min(bounded(self.shift)) }
    }

    pub fn end(&self) -> f64 {
        self.shift + self.law.end().min(self.cap)
    }

    /// The order from which moments are infinite.
    pub fn tail_index(&self) -> f64 {
        if self.cap.is_infinite() { self.law.tail_index() } else { f64::INFINITY }
    }

    /// The values that have a probability of their own, with that probability.
    pub fn atoms(&self) -> Vec<(f64, f64)> {
        match &self.law {
            Law::Atoms(atoms) => atoms.points().iter().map(|&(value, mass)| (value, self.weight * mass)).collect(),
            law if self.cap < law.end() => vec![(self.end(), self.weight * law.tail(self.cap).value)],
            _ => Vec::new(),
        }
    }

    pub fn has_kinks(&self) -> bool {
        self.shift > 0.0 || self.is_bounded()
    }

    /// Where the tail or its slope jumps.
    pub fn kinks(&self) -> Vec<f64> {
        let has_end = self.law.is_bounded() && !matches!(self.law, Law::Atoms(_));
        let ends = [Some(self.shift), has_end.then(|| self.end())];
        ends.into_iter().flatten().chain(self.atoms().into_iter().map(|atom| atom.0)).filter(|&x| x > 0.0).collect()
    }
}
