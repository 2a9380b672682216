//! The Laplace transform, in capital, of what is asked.
//!
//! With J the upward factor, the ladder has the exponent κ(s) = killing + drift·s + s·L[J ν̄](s), and its
//! potential measure Θ has the transform 1/κ. A penalty's value is Θ ∗ J K, plus w(0, 0)·drift·Θ for
//! ruin by creeping.

use super::ladder::Ladder;
use super::task::{Source, Task};
use crate::error::Result;
use crate::numerics::complex::{Complex, Noisy, Transform, ZERO, exp, exp_m1, real, reciprocal};
use crate::numerics::roots::rising_root;
use crate::numerics::table::Table;
use crate::surplus::{Cost, Model};

/// A function f, on which J is to act.
enum Profile<'a> {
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
struct Reading {
    transform: Transform,
    /// e^(−s·at), for a profile that ends at `at`.
    fade: Complex,
}

/// A profile at the rate of one mode.
#[derive(Clone, Copy)]
struct Anchor {
    reading: Reading,
    /// The transform of what lies past the profile's end.
    far: Complex,
}

impl<'a> Profile<'a> {
    fn of(table: &'a Table, cut: f64) -> Self {
        if cut >= table.end() {
            return Self::Table(table);
        }
        Self::cut(table, cut)
    }

    fn cut(table: &Table, at: f64) -> Self {
        Self::Cut { near: table.section(0.0, at).into(), far: table.section(at, f64::INFINITY).into(), at }
    }

    fn end(&self) -> Option<f64> {
        match *self {
            Self::Cut { at, .. } | Self::Point { at, .. } => Some(at),
            _ => None,
        }
    }

    fn read(&self, s: Complex) -> Reading {
        let transform = match self {
            Self::Tail(model) => model.tail_transform(s),
            Self::Cost(cost) => Transform::of_value(cost.ahead(s, 0.0)),
            Self::Table(table) => table.transform(s),
            Self::Cut { near, .. } => near.transform(s),
            Self::Point { .. } => Transform::default(),
        };
        Reading { transform, fade: self.end().map_or(ZERO, |at| exp(-s * at)) }
    }

    fn anchors(&self, ladder: &Ladder) -> Vec<Anchor> {
        let far = |rate: Complex| match *self {
            Self::Cut { ref far, .. } => far.transform(rate).value,
            Self::Point { mass, .. } => real(mass),
            _ => ZERO,
        };
        ladder.modes.iter().map(|mode| Anchor { reading: self.read(mode.rate), far: far(mode.rate) }).collect()
    }

    /// L[J f](s). A mode of rate β gives the divided difference (f̂(s) − f̂(β))/(β − s).
    #[inline(always)]
    fn ascended(&self, ladder: &Ladder, anchors: &[Anchor], s: Complex, reading: &Reading) -> Noisy {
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
    fn ascended_at_zero(&self, ladder: &Ladder, anchors: &[Anchor]) -> Noisy {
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

enum Numerator<'a> {
    /// The penalty is 1, so K is the tail itself.
    Tail,
    Profile(Profile<'a>),
    /// The density of Θ, less its first step; see [`first_step`].
    Density,
    /// Θ[0, x].
    Mass,
}

pub(super) struct Spectrum<'a> {
    tail: Profile<'a>,
    numerator: Numerator<'a>,
    /// w(0, 0).
    creep: f64,
}

/// All that depends on s and not on the discount.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    s: Complex,
    tail: Reading,
    source: Reading,
}

impl Sample {
    pub fn conj(&self) -> Self {
        let conj = |reading: Reading| Reading { transform: reading.transform.conj(), fade: reading.fade.conj() };
        Self { s: self.s.conj(), tail: conj(self.tail), source: conj(self.source) }
    }
}

/// All that depends on the discount and not on s.
pub(super) struct Anchored {
    pub ladder: Ladder,
    tail: Vec<Anchor>,
    source: Vec<Anchor>,
}

impl<'a> Spectrum<'a> {
    pub fn new(task: &'a Task<'_>) -> Self {
        Self::with_tail(task, Profile::Tail(task.model), task.minimum)
    }

    /// Agrees with the whole spectrum's function below `at`, but has every exponential moment.
    pub fn cut_at(task: &'a Task<'_>, at: f64) -> Result<Self> {
        Ok(Self::with_tail(task, Profile::cut(task.tail()?, at), task.minimum.min(at)))
    }

    fn with_tail(task: &'a Task<'_>, tail: Profile<'a>, cut: f64) -> Self {
        let numerator = match *task.source {
            Source::Tail => Numerator::Tail,
            Source::Cost(cost) => Numerator::Profile(Profile::Cost(cost)),
            Source::Table(ref table) => Numerator::Profile(Profile::of(table, cut)),
            Source::Point { at, mass } => Numerator::Profile(Profile::Point { at, mass }),
            Source::Density => Numerator::Density,
            Source::Mass => Numerator::Mass,
        };
        Self { tail, numerator, creep: task.creep }
    }

    pub fn sample(&self, s: Complex) -> Sample {
        let source =
            if let Numerator::Profile(profile) = &self.numerator { profile.read(s) } else { Reading::default() };
        Sample { s, tail: self.tail.read(s), source }
    }

    pub fn anchor(&self, ladder: Ladder) -> Anchored {
        let source =
            if let Numerator::Profile(profile) = &self.numerator { profile.anchors(&ladder) } else { Vec::new() };
        Anchored { tail: self.tail.anchors(&ladder), source, ladder }
    }

    /// L[J ν̄](s) and κ(s).
    #[inline(always)]
    fn ladder_at(&self, anchored: &Anchored, sample: &Sample) -> (Noisy, Noisy) {
        let ladder = &anchored.ladder;
        let tail = self.tail.ascended(ladder, &anchored.tail, sample.s, &sample.tail);
        (tail, Noisy::new(ladder.killing).plus(tail.plus(Noisy::new(real(ladder.drift))).times(sample.s)))
    }

    pub fn exponent(&self, anchored: &Anchored, s: Complex) -> Noisy {
        self.ladder_at(anchored, &self.sample(s)).1
    }

    /// The rate at which the function of a spectrum that was cut at `cut` falls.
    pub fn decay_when_cut(&self, anchored: &Anchored, cut: f64) -> f64 {
        let exponent = |rate: f64| -self.exponent(anchored, real(-rate)).value.re;
        if anchored.ladder.killing == ZERO {
            0.0
        } else {
            rising_root(exponent, 3.0 / cut, 700.0 / cut).unwrap_or(700.0 / cut)
        }
    }

    #[inline(always)]
    pub fn at(&self, anchored: &Anchored, sample: &Sample) -> Noisy {
        let (ladder, (tail, exponent)) = (&anchored.ladder, self.ladder_at(anchored, sample));
        let creeping = Noisy::new(real(self.creep * ladder.drift));
        let numerator = match &self.numerator {
            Numerator::Tail => tail.plus(creeping),
            Numerator::Profile(profile) => {
                profile.ascended(ladder, &anchored.source, sample.s, &sample.source).plus(creeping)
            }
            Numerator::Density if ladder.height.is_finite() => {
                let jumps = Noisy::new(ladder.height).plus(Noisy::new(-ladder.killing)).plus(tail.times(-sample.s));
                jumps.times(reciprocal(ladder.height + ladder.drift * sample.s))
            }
            Numerator::Density => Noisy::new(real(1.0)),
            Numerator::Mass => Noisy::new(reciprocal(sample.s)),
        };
        numerator.over(exponent)
    }

    /// The value at capital 0, for a surplus that does not fall at once.
    pub fn at_zero(&self, anchored: &Anchored) -> Noisy {
        let source = match &self.numerator {
            Numerator::Profile(profile) => profile.ascended_at_zero(&anchored.ladder, &anchored.source),
            _ => self.tail.ascended_at_zero(&anchored.ladder, &anchored.tail),
        };
        source.over(Noisy::new(anchored.ladder.height))
    }
}

/// The density of Θ before the ladder's first jump, which is known and can be far sharper than the rest.
pub(super) fn first_step(ladder: &Ladder, x: f64) -> f64 {
    let has_step = ladder.drift > 0.0 && ladder.height.is_finite();
    if has_step { (-x * ladder.height.re / ladder.drift).exp() / ladder.drift } else { 0.0 }
}
