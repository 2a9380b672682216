//! The upward factor J, applied to the Laplace transform of a function.

use super::ladder::Ladder;
use crate::insurance::model::{Cost, Model};
use crate::numerics::complex::{Complex, Rounded, Transform, ZERO, exp, exp_m1, real, reciprocal};
use crate::numerics::table::Table;

/// A function f, on which J is to act.
pub(in crate::insurance::engines) enum Operand<'a> {
    Tail(&'a Model),
    Cost(&'a Cost),
    Table(&'a Table),
    /// J f is wanted only below `at`. `near` is f up to there, and `far` the rest.
    Cut {
        near: Box<Table>,
        far: Box<Table>,
        at: f64,
    },
    /// An atom.
    Point {
        at: f64,
        mass: f64,
    },
}

/// An operand at one point s of the plane.
#[derive(Clone, Copy, Default)]
pub(in crate::insurance::engines) struct OperandValue {
    pub transform: Transform,
    /// e^(−s·at), for an operand that ends at `at`.
    pub at_end: Complex,
}

/// An operand at the rate of one exponential of the upward factor.
#[derive(Clone, Copy)]
pub(in crate::insurance::engines) struct AtRoot {
    operand_value: OperandValue,
    /// The transform of what lies past the operand's end.
    far: Complex,
}

impl<'a> Operand<'a> {
    pub fn of(table: &'a Table, cut: f64) -> Self {
        if cut >= table.end() {
            return Self::Table(table);
        }
        Self::cut(table, cut)
    }

    pub fn cut(table: &Table, at: f64) -> Self {
        Self::Cut { near: table.section(0.0, at).into(), far: table.section(at, f64::INFINITY).into(), at }
    }

    fn end(&self) -> Option<f64> {
        match *self {
            Self::Cut { at, .. } | Self::Point { at, .. } => Some(at),
            _ => None,
        }
    }

    pub fn value_at(&self, s: Complex) -> OperandValue {
        let transform = match self {
            Self::Tail(model) => model.tail_transform(s),
            Self::Cost(cost) => Transform::of_value(cost.ahead(s, 0.0)),
            Self::Table(table) => table.transform(s),
            Self::Cut { near, .. } => near.transform(s),
            Self::Point { .. } => Transform::default(),
        };
        self.operand_value(transform, s)
    }

    /// The same at `points` that rise along a vertical line.
    pub fn values_along(&self, points: &[Complex]) -> Vec<OperandValue> {
        let transforms = match self {
            Self::Tail(model) => model.tail_transforms(points),
            Self::Table(table) => table.transforms(points),
            Self::Cut { near, .. } => near.transforms(points),
            Self::Cost(_) | Self::Point { .. } => return points.iter().map(|&s| self.value_at(s)).collect(),
        };
        transforms.into_iter().zip(points).map(|(transform, &s)| self.operand_value(transform, s)).collect()
    }

    fn operand_value(&self, transform: Transform, s: Complex) -> OperandValue {
        OperandValue { transform, at_end: self.end().map_or(ZERO, |at| exp(-s * at)) }
    }

    pub fn at_roots(&self, ladder: &Ladder) -> Vec<AtRoot> {
        let far = |rate: Complex| match *self {
            Self::Cut { ref far, .. } => far.transform(rate).value,
            Self::Point { mass, .. } => real(mass),
            _ => ZERO,
        };
        ladder
            .exponentials
            .iter()
            .map(|exponential| AtRoot { operand_value: self.value_at(exponential.rate), far: far(exponential.rate) })
            .collect()
    }

    /// L[J f](s). An exponential of rate β gives the divided difference (f̂(s) − f̂(β))/(β − s).
    #[inline(always)]
    pub fn upward(&self, ladder: &Ladder, at_roots: &[AtRoot], s: Complex, operand_value: &OperandValue) -> Rounded {
        let mut total = Rounded::default();
        if ladder.immediate != ZERO {
            let atom = if let Self::Point { mass, .. } = self { mass * operand_value.at_end } else { ZERO };
            total = Rounded::new(ladder.immediate * (operand_value.transform.value + atom));
        }
        for (exponential, at_root) in ladder.exponentials.iter().zip(at_roots) {
            let (gap, mut difference) =
                (exponential.rate - s, operand_value.transform.less(&at_root.operand_value.transform));
            if let Some(at) = self.end() {
                let is_near = gap.l1_norm() * at < 1.0;
                let gap_at_end = if is_near {
                    -operand_value.at_end * exp_m1(-gap * at)
                } else {
                    operand_value.at_end - at_root.operand_value.at_end
                };
                difference = difference.plus(Rounded::new(at_root.far * gap_at_end));
            }
            total = total.plus(difference.times(exponential.weight * reciprocal(gap)));
        }
        total
    }

    /// J f(0).
    pub fn upward_at_zero(&self, ladder: &Ladder, at_roots: &[AtRoot]) -> Rounded {
        let first = match self {
            _ if ladder.immediate == ZERO => 0.0,
            Self::Tail(model) => model.loss_rate(),
            Self::Cost(cost) => cost.at(0.0),
            Self::Table(table) => table.at(0.0),
            Self::Cut { near, .. } => near.at(0.0),
            Self::Point { .. } => 0.0,
        };
        let whole =
            |at_root: &AtRoot| at_root.operand_value.transform.value + at_root.far * at_root.operand_value.at_end;
        let terms = ladder
            .exponentials
            .iter()
            .zip(at_roots)
            .map(|(exponential, at_root)| Rounded::new(exponential.weight * whole(at_root)));
        terms.fold(Rounded::new(ladder.immediate * first), Rounded::plus)
    }
}
