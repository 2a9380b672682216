//! The upward factor J, applied to the Laplace transform of a function.

use super::ladder::Ladder;
use crate::insurance::model::{Cost, Model};
use crate::numerics::complex::{Complex, Noisy, Transform, ZERO, exp, exp_m1, real, reciprocal};
use crate::numerics::table::Table;

/// A function f, on which J is to act.
pub(super) enum Profile<'a> {
    Tail(&'a Model),
    Cost(Cost),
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

/// A profile at one point s of the plane.
#[derive(Clone, Copy, Default)]
pub(super) struct Reading {
    pub transform: Transform,
    /// e^(−s·at), for a profile that ends at `at`.
    pub fade: Complex,
}

/// A profile at the rate of one mode.
#[derive(Clone, Copy)]
pub(super) struct Anchor {
    reading: Reading,
    /// The transform of what lies past the profile's end.
    far: Complex,
}

impl<'a> Profile<'a> {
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

    pub fn read(&self, s: Complex) -> Reading {
        let transform = match self {
            Self::Tail(model) => model.tail_transform(s),
            Self::Cost(cost) => Transform::of_value(cost.ahead(s, 0.0)),
            Self::Table(table) => table.transform(s),
            Self::Cut { near, .. } => near.transform(s),
            Self::Point { .. } => Transform::default(),
        };
        self.reading(transform, s)
    }

    /// The same at `points` that rise along a vertical line.
    pub fn read_line(&self, points: &[Complex]) -> Vec<Reading> {
        let transforms = match self {
            Self::Tail(model) => model.tail_transforms(points),
            Self::Table(table) => table.transforms(points),
            Self::Cut { near, .. } => near.transforms(points),
            Self::Cost(_) | Self::Point { .. } => return points.iter().map(|&s| self.read(s)).collect(),
        };
        transforms.into_iter().zip(points).map(|(transform, &s)| self.reading(transform, s)).collect()
    }

    fn reading(&self, transform: Transform, s: Complex) -> Reading {
        Reading { transform, fade: self.end().map_or(ZERO, |at| exp(-s * at)) }
    }

    pub fn anchors(&self, ladder: &Ladder) -> Vec<Anchor> {
        let far = |rate: Complex| match *self {
            Self::Cut { ref far, .. } => far.transform(rate).value,
            Self::Point { mass, .. } => real(mass),
            _ => ZERO,
        };
        ladder.modes.iter().map(|mode| Anchor { reading: self.read(mode.rate), far: far(mode.rate) }).collect()
    }

    /// L[J f](s). A mode of rate β gives the divided difference (f̂(s) − f̂(β))/(β − s).
    #[inline(always)]
    pub fn ascended(&self, ladder: &Ladder, anchors: &[Anchor], s: Complex, reading: &Reading) -> Noisy {
        let mut total = Noisy::default();
        if ladder.immediate != ZERO {
            let atom = if let Self::Point { mass, .. } = self { mass * reading.fade } else { ZERO };
            total = Noisy::new(ladder.immediate * (reading.transform.value + atom));
        }
        for (mode, anchor) in ladder.modes.iter().zip(anchors) {
            let (gap, mut difference) = (mode.rate - s, reading.transform.less(&anchor.reading.transform));
            if let Some(at) = self.end() {
                let is_near = gap.l1_norm() * at < 1.0;
                let fades =
                    if is_near { -reading.fade * exp_m1(-gap * at) } else { reading.fade - anchor.reading.fade };
                difference = difference.plus(Noisy::new(anchor.far * fades));
            }
            total = total.plus(difference.times(mode.weight * reciprocal(gap)));
        }
        total
    }

    /// J f(0).
    pub fn ascended_at_zero(&self, ladder: &Ladder, anchors: &[Anchor]) -> Noisy {
        let first = match self {
            _ if ladder.immediate == ZERO => 0.0,
            Self::Tail(model) => model.loss_rate(),
            Self::Cost(cost) => cost.at(0.0),
            Self::Table(table) => table.at(0.0),
            Self::Cut { near, .. } => near.at(0.0),
            Self::Point { .. } => 0.0,
        };
        let whole = |anchor: &Anchor| anchor.reading.transform.value + anchor.far * anchor.reading.fade;
        let terms = ladder.modes.iter().zip(anchors).map(|(mode, anchor)| Noisy::new(mode.weight * whole(anchor)));
        terms.fold(Noisy::new(ladder.immediate * first), Noisy::plus)
    }
}
