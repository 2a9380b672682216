//! Distributions of a claim's size, or of the wait between claims.
//!
//! However a size is nested, it is held as a flat mixture of shifted and capped [`Law`]s.

mod atoms;
mod law;
mod phase_type;

use std::sync::Arc;

use crate::budget::Budget;
use crate::error::{Error, Result, require};
use crate::numerics::Estimate;
use crate::numerics::complex::{Complex, Transform, ZERO, exp, exp_rest, real, sum_each};
use crate::numerics::quadrature::gauss;
use crate::numerics::table::{Table, graded};

pub(in crate::insurance) use atoms::Atoms;
pub(in crate::insurance) use law::{FAR, Law, UNDERFLOW};
pub(crate) use phase_type::PhaseType;

#[derive(Debug, Clone)]
pub(crate) struct Size {
    pub(in crate::insurance) parts: Vec<Part>,
}

/// With probability `weight`, the size is shift + min(Y, cap), where Y follows `law`.
#[derive(Debug, Clone)]
pub(in crate::insurance) struct Part {
    pub weight: f64,
    pub shift: f64,
    pub cap: f64,
    pub law: Law,
    /// The tail of min(Y, cap), where its transform has no closed form. [`Size::prepared`] fills it.
    table: Option<Arc<Table>>,
    /// The relative error that tabulating has brought in.
    pub table_error: f64,
}

impl Size {
    /// Most families in one mixture, at all depths together.
    pub const MOST_PARTS: usize = 256;

    fn of(law: Law) -> Self {
        Self { parts: vec![Part { weight: 1.0, shift: 0.0, cap: f64::INFINITY, law, table: None, table_error: 0.0 }] }
    }

    pub fn gamma(shape: f64, rate: f64) -> Self {
        Self::of(Law::Gamma { shape, rate })
    }

    pub fn lognormal(meanlog: f64, sdlog: f64) -> Self {
        Self::of(Law::Lognormal { meanlog, sdlog })
    }

    pub fn weibull(shape: f64, scale: f64) -> Self {
        if shape == 1.0 { Self::gamma(1.0, 1.0 / scale) } else { Self::of(Law::Weibull { shape, scale }) }
    }

    pub fn pareto(shape: f64, scale: f64) -> Self {
        Self::of(Law::Pareto { shape, scale })
    }

    pub fn phase_type(phases: PhaseType) -> Self {
        Self::of(Law::PhaseType(Arc::new(law::Chain::new(phases))))
    }

    pub fn constant(value: f64) -> Self {
        Self::discrete(vec![(value, 1.0)])
    }

    pub fn uniform(min: f64, max: f64) -> Self {
        if min == max { Self::constant(min) } else { Self::of(Law::Uniform { width: max - min }).shifted(min) }
    }

    /// From `(value, weight)` pairs with a positive total weight.
    pub fn discrete(points: Vec<(f64, f64)>) -> Self {
        Self::of(Law::Atoms(Arc::new(Atoms::new(points))))
    }

    /// From `(weight, size)` pairs with a positive total weight.
    pub fn mixture(components: Vec<(f64, Self)>) -> Result<Self> {
        let total: f64 = components.iter().map(|component| component.0).sum();
        let weighted = |(weight, size): (f64, Self)| {
            size.parts.into_iter().map(move |part| Part { weight: part.weight * weight / total, ..part })
        };
        let parts: Vec<Part> = components.into_iter().flat_map(weighted).filter(|part| part.weight > 0.0).collect();
        if parts.len() > Self::MOST_PARTS {
            let most = Self::MOST_PARTS;
            return Err(Error::limit("components", format!("a mixture may hold {most} sizes; use an empirical size")));
        }
        Ok(Self { parts })
    }

    pub fn shifted(self, by: f64) -> Self {
        self.map(|part| match part.law {
            Law::Atoms(_) => part.with_atoms(|value| value + by),
            _ => Part { shift: part.shift + by, ..part },
        })
    }

    pub fn capped(self, limit: f64) -> Self {
        self.map(|part| match part.law {
            Law::Atoms(_) => part.with_atoms(|value| value.min(limit)),
            _ if limit <= part.shift => Part { weight: part.weight, ..Self::constant(limit).parts.remove(0) },
            Law::Uniform { width } if limit - part.shift >= width => part,
            _ => Part { cap: part.cap.min(limit - part.shift), table: None, ..part },
        })
    }

    fn map(self, change: impl Fn(Part) -> Part) -> Self {
        Self { parts: self.parts.into_iter().map(change).collect() }
    }

    /// Tabulates the parts whose transform has no closed form. Call it once the size is complete.
    pub fn prepared(mut self, budget: &Budget) -> Result<Self> {
        for part in &mut self.parts {
            let (start, end) = (part.law.start(), part.law.end().min(part.cap));
            let is_zero = end == 0.0;
            if !(is_zero || start > 1e-140 && end < 1e200 && part.law.scale() < 1e140 && part.shift < 1e140) {
                return Err(Error::overflow(""));
            }
            if part.cap.is_finite() || part.law.transform(ZERO).is_none() {
                let table = part.tabulate(budget)?;
                (part.table_error, part.table) = (table.relative_error(f64::INFINITY), Some(Arc::new(table)));
            }
        }
        require(self.mean() > 0.0, "", "must be above 0 with some probability")?;
        Ok(self)
    }

    pub fn mean(&self) -> f64 {
        self.parts.iter().map(|part| part.weight * part.mean()).sum()
    }

    pub fn second_moment(&self) -> f64 {
        self.parts.iter().map(|part| part.weight * part.second_moment()).sum()
    }

    pub(in crate::insurance) fn has_atoms(&self) -> bool {
        self.parts.iter().any(|part| !part.atoms().is_empty())
    }

    pub(in crate::insurance) fn least(&self) -> f64 {
        let least = |part: &Part| if let Law::Atoms(atoms) = &part.law { atoms.points()[0].0 } else { part.shift };
        self.parts.iter().map(least).fold(f64::INFINITY, f64::min)
    }

    pub(in crate::insurance) fn greatest(&self) -> f64 {
        self.parts.iter().map(|part| if part.is_bounded() { part.end() } else { f64::INFINITY }).fold(0.0, f64::max)
    }

    /// P(Y > x).
    pub(in crate::insurance) fn tail(&self, x: f64) -> Estimate {
        self.parts.iter().map(|part| part.tail(x) * part.weight).sum()
    }

    /// The density at x > 0, leaving atoms aside.
    pub(in crate::insurance) fn density(&self, x: f64) -> f64 {
        let inside = self.parts.iter().filter(|part| x > part.shift && x - part.shift < part.cap);
        inside.map(|part| part.weight * part.law.density(x - part.shift)).sum()
    }

    /// The transform of the tail.
    pub(in crate::insurance) fn transform(&self, s: Complex) -> Transform {
        self.parts.iter().map(|part| part.transform(s).scaled(part.weight)).sum()
    }

    /// The same times `factor`, at `points` that rise along a vertical line.
    pub(in crate::insurance) fn transforms(&self, factor: f64, points: &[Complex]) -> Vec<Transform> {
        let of_part = |part: &Part| {
            let transforms = match &part.table {
                Some(table) => table.transforms(points),
                None => points.iter().map(|&s| part.unshifted_transform(s)).collect(),
            };
            transforms
                .into_iter()
                .zip(points)
                .map(|(own, &s)| part.with_shift(own, s).scaled(factor * part.weight))
                .collect()
        };
        sum_each(points.len(), self.parts.iter().map(of_part))
    }

    /// ln E e^(rate·Y), for a rate below the abscissa.
    pub(in crate::insurance) fn cumulant(&self, rate: f64) -> f64 {
        (rate * self.transform(real(-rate)).value.re).ln_1p()
    }

    /// The rate below which E e^(rate·Y) is finite and within the range of a double; 0 for a heavy tail.
    pub fn abscissa(&self) -> f64 {
        self.parts.iter().map(Part::abscissa).fold(f64::INFINITY, f64::min)
    }

    pub(in crate::insurance) fn as_phase_type(&self) -> Option<PhaseType> {
        let plain = |part: &Part| part.is_plain().then(|| Some((part.weight, part.law.as_phase_type()?)))?;
        PhaseType::mixture(&self.parts.iter().map(plain).collect::<Option<Vec<_>>>()?)
    }

    /// The rate, if the size is exponential.
    pub(in crate::insurance) fn exponential_rate(&self) -> Option<f64> {
        match self.parts.as_slice() {
            [part @ Part { law: Law::Gamma { shape: 1.0, rate }, .. }] if part.is_plain() => Some(*rate),
            _ => None,
        }
    }
}

impl Part {
    fn with_atoms(self, change: impl Fn(f64) -> f64) -> Self {
        let Law::Atoms(atoms) = &self.law else { return self };
        let points = atoms.points().iter().map(|&(value, weight)| (change(value), weight)).collect();
        Self { law: Law::Atoms(Arc::new(Atoms::new(points))), ..self }
    }

    fn is_plain(&self) -> bool {
        self.shift == 0.0 && self.cap.is_infinite()
    }

    pub fn is_bounded(&self) -> bool {
        self.cap.is_finite() || matches!(self.law, Law::Uniform { .. } | Law::Atoms(_))
    }

    pub fn is_smooth_at_zero(&self) -> bool {
        self.shift > 0.0 || self.law.is_smooth_at_zero()
    }

    /// The tail of min(Y, cap), as a table.
    pub fn tabulate(&self, budget: &Budget) -> Result<Table> {
        if let Some(table) = &self.table {
            return Ok(Table::clone(table));
        }
        let end = self.law.end().min(self.cap);
        let start = self.law.start().min(end * if self.law.is_smooth_at_zero() { 0.25 } else { 1e-9 });
        let mut edges = graded(start, end, &self.landmarks());
        if self.law.is_smooth_at_zero() {
            edges.insert(0, 0.0);
        }
        let table = Table::of(&edges, budget, |x| self.law.tail(x))?.with_head(self.law.tail(0.5 * start));
        Ok(if self.tail_index().is_finite() { table.with_power_tail() } else { table })
    }

    /// Points across the bulk of a narrow law, which a coarse panel could step over.
    pub fn landmarks(&self) -> Vec<f64> {
        let [mean, second] = self.law.moments();
        let deviation = (second - mean * mean).max(0.0).sqrt();
        if deviation < 0.2 * mean { [-8.0, -2.0, 2.0, 8.0].map(|z| mean + z * deviation).to_vec() } else { Vec::new() }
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

    fn tail(&self, x: f64) -> Estimate {
        match x - self.shift {
            ..0.0 => Estimate::exact(1.0),
            excess if excess < self.cap => self.law.tail(excess),
            _ => Estimate::exact(0.0),
        }
    }

    pub fn transform(&self, s: Complex) -> Transform {
        self.with_shift(self.unshifted_transform(s), s)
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
        Transform { value: faded / s + exp(-z) * own.value, drop: rest / s + faded * own.value + own.drop }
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

    pub fn abscissa(&self) -> f64 {
        let bounded = |end: f64| 0.85 * UNDERFLOW / end;
        if self.cap.is_finite() { bounded(self.end()) } else { self.law.abscissa().min(bounded(self.shift)) }
    }

    pub fn end(&self) -> f64 {
        self.shift + self.law.end().min(self.cap)
    }

    /// The order from which moments are infinite.
    pub fn tail_index(&self) -> f64 {
        match self.law {
            Law::Pareto { shape, .. } if self.cap.is_infinite() => shape,
            _ => f64::INFINITY,
        }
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
        let ends = [Some(self.shift), matches!(self.law, Law::Uniform { .. }).then(|| self.end())];
        ends.into_iter().flatten().chain(self.atoms().into_iter().map(|atom| atom.0)).filter(|&x| x > 0.0).collect()
    }
}
