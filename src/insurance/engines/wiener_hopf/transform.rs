//! The Laplace transform, in capital, of what is asked.
//!
//! With J the upward factor, the ladder has the exponent κ(s) = killing + drift·s + s·L[J ν̄](s), and its
//! potential measure Θ has the transform 1/κ. A penalty's value is Θ ∗ J K, plus w(0, 0)·drift·Θ for
//! ruin by creeping.

use std::ops::Range;

use rayon::prelude::*;

use super::ladder::{Factorization, Ladder};
use super::operand::{AtRoot, Operand, OperandValue};
use super::upward::Kinks;
use crate::error::Result;
use crate::insurance::engines::source::Source;
use crate::insurance::engines::task::Task;
use crate::numerics::bromwich::Line;
use crate::numerics::complex::{Complex, Rounded, ZERO, exp, real, reciprocal};
use crate::numerics::roots::rising_root;

/// The relative error of the part that is known apart from the series: a few times that of the tables it is read from.
const KINK_TERM_ERROR: f64 = 1e-12;

enum Numerator<'a> {
    /// The penalty is 1, so K is the tail itself.
    Tail,
    Operand(Operand<'a>),
    /// The density of Θ, less its [`CapitalTransform::singular_part`].
    Density,
    /// Θ[0, x].
    Mass,
}

pub(in crate::insurance::engines) struct CapitalTransform<'a> {
    tail: Operand<'a>,
    numerator: Numerator<'a>,
    /// w(0, 0).
    creep: f64,
    /// Set if the leading singularity at each kink is to be left out of the series and added exactly.
    kinks: Option<Kinks<'a>>,
}

/// All that depends on s and not on the discount.
#[derive(Clone, Copy)]
pub(in crate::insurance::engines) struct AtPoint {
    s: Complex,
    tail: OperandValue,
    source: OperandValue,
}

impl AtPoint {
    pub fn conj(&self) -> Self {
        let conj = |operand_value: OperandValue| OperandValue {
            transform: operand_value.transform.conj(),
            at_end: operand_value.at_end.conj(),
        };
        Self { s: self.s.conj(), tail: conj(self.tail), source: conj(self.source) }
    }
}

/// All that depends on the discount and not on s.
pub(in crate::insurance::engines) struct AtDiscount {
    pub ladder: Ladder,
    tail: Vec<AtRoot>,
    source: Vec<AtRoot>,
    /// The value at capital 0, if kinks are left out.
    start: Complex,
}

impl<'a> CapitalTransform<'a> {
    pub fn new(task: &'a Task<'_>) -> Self {
        Self::with_tail(task, Operand::Tail(task.model), task.minimum)
    }

    /// For a series. With no creeping, the answer has the kinks of (J K − φ(0)·J ν̄)/total_rate, and the rest is smoother.
    pub fn smoothed(task: &'a Task<'_>) -> Result<Self> {
        let model = task.model;
        let has_steps = model.drift > 0.0 && model.volatility == 0.0 && !model.is_stable();
        let has_no_atom = model
            .wait
            .as_ref()
            .is_none_or(|_| matches!(task.factorization, Factorization::Phases(wait) if wait.initial.sum() >= 1.0));
        let is_worthwhile = task.is_kinked() && !matches!(task.source, Source::Density | Source::Mass);
        let tail = (has_steps && has_no_atom && is_worthwhile).then(|| task.tail()).transpose()?;
        let kinks = tail.filter(|tail| tail.len() < 20_000).map(|tail| Kinks {
            tail,
            source: task.source,
            minimum: task.minimum,
        });
        Ok(Self { kinks, ..Self::new(task) })
    }

    /// Agrees with the whole transform's function below `at`, but has every exponential moment.
    pub fn cut_at(task: &'a Task<'_>, at: f64) -> Result<Self> {
        Ok(Self::with_tail(task, Operand::cut(task.tail()?, at), task.minimum.min(at)))
    }

    fn with_tail(task: &'a Task<'_>, tail: Operand<'a>, cut: f64) -> Self {
        let numerator = match *task.source {
            Source::Tail => Numerator::Tail,
            Source::Cost(ref cost) => Numerator::Operand(Operand::Cost(cost)),
            Source::Table(ref table) => Numerator::Operand(Operand::of(table, cut)),
            Source::Point { at, mass } => Numerator::Operand(Operand::Point { at, mass }),
            Source::Density => Numerator::Density,
            Source::Mass => Numerator::Mass,
        };
        Self { tail, numerator, creep: task.creep, kinks: None }
    }

    pub fn at_point(&self, s: Complex) -> AtPoint {
        let source = if let Numerator::Operand(operand) = &self.numerator {
            operand.value_at(s)
        } else {
            OperandValue::default()
        };
        AtPoint { s, tail: self.tail.value_at(s), source }
    }

    /// `keep` of the sample at each of a line's `terms`, which are taken a run at a time.
    pub fn along<T: Send>(
        &self,
        task: &Task<'_>,
        line: Line,
        terms: Range<usize>,
        keep: impl Fn(AtPoint) -> T + Sync,
    ) -> Result<Vec<T>> {
        let (cost, budget) = (task.transform_cost(), task.budget);
        // Over a sample of a hundred thousand claims, one point is as long as work may go unchecked.
        let length = if cost > 5e4 { 1 } else { ((2e5 / cost) as usize).clamp(8, 256) };
        let run = |first: usize| {
            budget.check()?;
            let points: Vec<Complex> = (first..terms.end.min(first + length)).map(|term| line.point(term)).collect();
            let sources = match &self.numerator {
                Numerator::Operand(operand) => operand.values_along(&points),
                _ => vec![OperandValue::default(); points.len()],
            };
            let operand_values = self.tail.values_along(&points).into_iter().zip(sources);
            Ok(points
                .iter()
                .zip(operand_values)
                .map(|(&s, (tail, source))| keep(AtPoint { s, tail, source }))
                .collect())
        };
        // A second thread is worth waking for a few hundred microseconds of work.
        let runs =
            terms.clone().into_par_iter().step_by(length).with_min_len((1e6 / (cost * length as f64)) as usize + 1);
        Ok(runs.map(run).collect::<Result<Vec<Vec<T>>>>()?.into_iter().flatten().collect())
    }

    pub fn at_discount(&self, ladder: Ladder) -> AtDiscount {
        let source =
            if let Numerator::Operand(operand) = &self.numerator { operand.at_roots(&ladder) } else { Vec::new() };
        let at_discount = AtDiscount { tail: self.tail.at_roots(&ladder), source, ladder, start: ZERO };
        AtDiscount { start: self.kinks.map_or(ZERO, |_| self.at_zero(&at_discount).value), ..at_discount }
    }

    /// L[J ν̄](s) and κ(s).
    #[inline(always)]
    fn ladder_at(&self, at_discount: &AtDiscount, sample: &AtPoint) -> (Rounded, Rounded) {
        let ladder = &at_discount.ladder;
        let tail = self.tail.upward(ladder, &at_discount.tail, sample.s, &sample.tail);
        (tail, Rounded::new(ladder.killing).plus(tail.plus(Rounded::new(real(ladder.drift))).times(sample.s)))
    }

    pub fn exponent(&self, at_discount: &AtDiscount, s: Complex) -> Rounded {
        self.ladder_at(at_discount, &self.at_point(s)).1
    }

    /// The rate at which the function of a transform that was cut at `cut` falls.
    pub fn decay_when_cut(&self, at_discount: &AtDiscount, cut: f64) -> f64 {
        let exponent = |rate: f64| -self.exponent(at_discount, real(-rate)).value.re;
        if at_discount.ladder.killing == ZERO {
            0.0
        } else {
            rising_root(exponent, 3.0 / cut, 700.0 / cut).unwrap_or(700.0 / cut)
        }
    }

    pub fn at(&self, at_discount: &AtDiscount, sample: &AtPoint) -> Rounded {
        let [numerator, _, exponent] = self.pieces(at_discount, sample);
        numerator.over(exponent)
    }

    /// The size of the transform, by which aliasing is judged.
    pub fn size(&self, at_discount: &AtDiscount, sample: &AtPoint) -> f64 {
        self.at(at_discount, sample).value.l1_norm()
    }

    /// The transform of the answer less its [`Self::singular_part`].
    #[inline(always)]
    pub fn regular_part(&self, at_discount: &AtDiscount, sample: &AtPoint) -> Rounded {
        let [numerator, tail, exponent] = self.pieces(at_discount, sample);
        let whole = numerator.over(exponent);
        match self.kinks {
            Some(_) => whole
                .plus(numerator.plus(tail.times(-at_discount.start)).times(-reciprocal(at_discount.ladder.total_rate))),
            None => whole,
        }
    }

    /// The part of the answer that is known at each of `points`, and may be far sharper than the rest.
    pub fn singular_part(&self, AtDiscount { ladder, start, .. }: &AtDiscount, points: &[f64]) -> Vec<Rounded> {
        let values = match (self.kinks, &self.numerator) {
            (Some(kinks), _) => kinks
                .kink_terms(ladder, points)
                .map(|[source, tail]| [source, -start * tail].map(|part| part / ladder.total_rate))
                .collect(),
            // The density of Θ before the ladder's first jump.
            (_, Numerator::Density) if ladder.drift > 0.0 && ladder.total_rate.is_finite() => {
                points.iter().map(|x| [exp(-x * ladder.total_rate / ladder.drift) / ladder.drift, ZERO]).collect()
            }
            _ => vec![[ZERO; 2]; points.len()],
        };
        values
            .into_iter()
            .map(|[a, b]: [Complex; 2]| Rounded {
                value: a + b,
                rounding: KINK_TERM_ERROR * (a.l1_norm() + b.l1_norm()),
            })
            .collect()
    }

    /// The numerator, L[J ν̄] and κ.
    #[inline(always)]
    fn pieces(&self, at_discount: &AtDiscount, sample: &AtPoint) -> [Rounded; 3] {
        let (ladder, (tail, exponent)) = (&at_discount.ladder, self.ladder_at(at_discount, sample));
        let creeping = Rounded::new(real(self.creep * ladder.drift));
        let numerator = match &self.numerator {
            Numerator::Tail => tail.plus(creeping),
            Numerator::Operand(operand) => {
                operand.upward(ladder, &at_discount.source, sample.s, &sample.source).plus(creeping)
            }
            Numerator::Density if ladder.total_rate.is_finite() => {
                let jumps =
                    Rounded::new(ladder.total_rate).plus(Rounded::new(-ladder.killing)).plus(tail.times(-sample.s));
                jumps.times(reciprocal(ladder.total_rate + ladder.drift * sample.s))
            }
            Numerator::Density => Rounded::new(real(1.0)),
            Numerator::Mass => Rounded::new(reciprocal(sample.s)),
        };
        [numerator, tail, exponent]
    }

    /// The value at capital 0, for a surplus that does not fall at once.
    pub fn at_zero(&self, at_discount: &AtDiscount) -> Rounded {
        let source = match &self.numerator {
            Numerator::Operand(operand) => operand.upward_at_zero(&at_discount.ladder, &at_discount.source),
            _ => self.tail.upward_at_zero(&at_discount.ladder, &at_discount.tail),
        };
        source.over(Rounded::new(at_discount.ladder.total_rate))
    }
}
