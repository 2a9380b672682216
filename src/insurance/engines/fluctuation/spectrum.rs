//! The Laplace transform, in capital, of what is asked.
//!
//! With J the upward factor, the ladder has the exponent κ(s) = killing + drift·s + s·L[J ν̄](s), and its
//! potential measure Θ has the transform 1/κ. A penalty's value is Θ ∗ J K, plus w(0, 0)·drift·Θ for
//! ruin by creeping.

use std::ops::Range;

use rayon::prelude::*;

use super::ascent::Kinks;
use super::ladder::{Factorization, Ladder};
use super::profile::{Anchor, Profile, Reading};
use super::task::{Source, Task};
use crate::error::Result;
use crate::numerics::bromwich::Line;
use crate::numerics::complex::{Complex, Noisy, ZERO, exp, real, reciprocal};
use crate::numerics::roots::rising_root;

enum Numerator<'a> {
    /// The penalty is 1, so K is the tail itself.
    Tail,
    Profile(Profile<'a>),
    /// The density of Θ, less its [`Spectrum::rough_part`].
    Density,
    /// Θ[0, x].
    Mass,
}

pub(super) struct Spectrum<'a> {
    tail: Profile<'a>,
    numerator: Numerator<'a>,
    /// w(0, 0).
    creep: f64,
    /// Set if the first effect of kinks is to be left out of the series and added exactly.
    kinks: Option<Kinks<'a>>,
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
    /// The value at capital 0, if kinks are left out.
    start: Complex,
}

impl<'a> Spectrum<'a> {
    pub fn new(task: &'a Task<'_>) -> Self {
        Self::with_tail(task, Profile::Tail(task.model), task.minimum)
    }

    /// For a series. With no creeping, the answer has the kinks of (J K − φ(0)·J ν̄)/height, and the rest is smoother.
    pub fn smoothed(task: &'a Task<'_>) -> Result<Self> {
        let model = task.model;
        let has_steps = model.drift > 0.0 && model.volatility == 0.0 && !model.is_stable();
        let has_modes = model
            .wait
            .as_ref()
            .is_none_or(|_| matches!(task.factorization, Factorization::Phases(wait) if wait.initial.sum() >= 1.0));
        let is_worthwhile = task.is_kinked() && !matches!(task.source, Source::Density | Source::Mass);
        let tail = (has_steps && has_modes && is_worthwhile).then(|| task.tail()).transpose()?;
        let kinks = tail.filter(|tail| tail.len() < 20_000).map(|tail| Kinks {
            tail,
            source: task.source,
            minimum: task.minimum,
        });
        Ok(Self { kinks, ..Self::new(task) })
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
        Self { tail, numerator, creep: task.creep, kinks: None }
    }

    pub fn sample(&self, s: Complex) -> Sample {
        let source =
            if let Numerator::Profile(profile) = &self.numerator { profile.read(s) } else { Reading::default() };
        Sample { s, tail: self.tail.read(s), source }
    }

    /// `keep` of the sample at each of a line's `terms`, which are taken a run at a time.
    pub fn along<T: Send>(
        &self,
        task: &Task<'_>,
        line: Line,
        terms: Range<usize>,
        keep: impl Fn(Sample) -> T + Sync,
    ) -> Result<Vec<T>> {
        let (cost, budget) = (task.transform_cost(), task.budget);
        let length = ((2e5 / cost) as usize).clamp(8, 256);
        let run = |first: usize| {
            budget.check()?;
            let points: Vec<Complex> = (first..terms.end.min(first + length)).map(|term| line.point(term)).collect();
            let sources = match &self.numerator {
                Numerator::Profile(profile) => profile.read_line(&points),
                _ => vec![Reading::default(); points.len()],
            };
            let readings = self.tail.read_line(&points).into_iter().zip(sources);
            Ok(points.iter().zip(readings).map(|(&s, (tail, source))| keep(Sample { s, tail, source })).collect())
        };
        // A second thread is worth waking for a few hundred microseconds of work.
        let runs =
            terms.clone().into_par_iter().step_by(length).with_min_len((1e6 / (cost * length as f64)) as usize + 1);
        Ok(runs.map(run).collect::<Result<Vec<Vec<T>>>>()?.into_iter().flatten().collect())
    }

    pub fn anchor(&self, ladder: Ladder) -> Anchored {
        let source =
            if let Numerator::Profile(profile) = &self.numerator { profile.anchors(&ladder) } else { Vec::new() };
        let anchored = Anchored { tail: self.tail.anchors(&ladder), source, ladder, start: ZERO };
        Anchored { start: self.kinks.map_or(ZERO, |_| self.at_zero(&anchored).value), ..anchored }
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

    pub fn at(&self, anchored: &Anchored, sample: &Sample) -> Noisy {
        let [numerator, _, exponent] = self.pieces(anchored, sample);
        numerator.over(exponent)
    }

    /// The size of the transform, by which aliasing is judged.
    pub fn size(&self, anchored: &Anchored, sample: &Sample) -> f64 {
        self.at(anchored, sample).value.l1_norm()
    }

    /// The transform of the answer less its [`Self::rough_part`].
    #[inline(always)]
    pub fn smooth_part(&self, anchored: &Anchored, sample: &Sample) -> Noisy {
        let [numerator, tail, exponent] = self.pieces(anchored, sample);
        let whole = numerator.over(exponent);
        match self.kinks {
            Some(_) => {
                whole.plus(numerator.plus(tail.times(-anchored.start)).times(-reciprocal(anchored.ladder.height)))
            }
            None => whole,
        }
    }

    /// The part of the answer that is known at each of `points`, and may be far sharper than the rest.
    pub fn rough_part(&self, Anchored { ladder, start, .. }: &Anchored, points: &[f64]) -> Vec<Noisy> {
        let values = match (self.kinks, &self.numerator) {
            (Some(kinks), _) => kinks
                .first_effects(ladder, points)
                .map(|[source, tail]| [source, -start * tail].map(|part| part / ladder.height))
                .collect(),
            // The density of Θ before the ladder's first jump.
            (_, Numerator::Density) if ladder.drift > 0.0 && ladder.height.is_finite() => {
                points.iter().map(|x| [exp(-x * ladder.height / ladder.drift) / ladder.drift, ZERO]).collect()
            }
            _ => vec![[ZERO; 2]; points.len()],
        };
        values
            .into_iter()
            .map(|[a, b]: [Complex; 2]| Noisy { value: a + b, noise: 1e-12 * (a.l1_norm() + b.l1_norm()) })
            .collect()
    }

    /// The numerator, L[J ν̄] and κ.
    #[inline(always)]
    fn pieces(&self, anchored: &Anchored, sample: &Sample) -> [Noisy; 3] {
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
        [numerator, tail, exponent]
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
