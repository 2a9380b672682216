//! Adaptive subdivision: the spans on which a pair of rules disagrees are halved until it agrees.

use std::ops::{Add, Mul};

use crate::error::Result;

/// Two numbers, and a bound on the sum of their errors.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Pair {
    pub values: [f64; 2],
    pub error: f64,
}

impl Pair {
    pub fn size(self) -> f64 {
        self.values[0].abs() + self.values[1].abs()
    }
}

impl Add for Pair {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { values: [0, 1].map(|side| self.values[side] + other.values[side]), error: self.error + other.error }
    }
}

impl Mul<f64> for Pair {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self { values: self.values.map(|value| value * factor), error: self.error * factor.abs() }
    }
}

pub(crate) type Span = (f64, f64);

/// What a pair of rules gives on one span.
pub(crate) struct Piece {
    pub(super) span: Span,
    /// By the finer rule.
    pub(super) integral: Pair,
    /// An estimate of the coarser rule's error, which stands for that of the finer.
    pub discrepancy: f64,
}

/// The pieces that `apply` makes of `spans`, with those that `choose` names halved until it names none.
pub(super) fn subdivide(
    spans: &[Span],
    most_splits: usize,
    mut apply: impl FnMut(&[Span]) -> Result<Vec<Piece>>,
    choose: impl Fn(&[Piece]) -> Vec<usize>,
) -> Result<Vec<Piece>> {
    let mut pieces = apply(spans)?;
    loop {
        let chosen = choose(&pieces);
        if chosen.is_empty() || pieces.len() - spans.len() + chosen.len() > most_splits {
            return Ok(pieces);
        }
        let halves = chosen.iter().map(|&index| pieces[index].span).flat_map(|(from, to)| {
            let middle = 0.5 * (from + to);
            [(from, middle), (middle, to)]
        });
        for (place, half) in apply(&halves.collect::<Vec<_>>())?.into_iter().enumerate() {
            if place % 2 == 0 { pieces[chosen[place / 2]] = half } else { pieces.push(half) }
        }
    }
}

/// When to stop halving.
pub(crate) struct Goal {
    pub relative: f64,
    pub absolute: f64,
    pub most_splits: usize,
}

/// The integral over `spans`, which `apply` turns into pieces.
///
/// Each round halves every piece that has more than an even share of the error allowed, so `apply` can work on many
/// at once.
pub(crate) fn integrate(spans: &[Span], goal: Goal, apply: impl FnMut(&[Span]) -> Result<Vec<Piece>>) -> Result<Pair> {
    /// Nothing is gained by going below this share of the integrand's own error.
    const SHARE_OF_INHERITED: f64 = 0.1;
    let sums = |pieces: &[Piece]| {
        let add = |(total, discrepancy), piece: &Piece| (total + piece.integral, discrepancy + piece.discrepancy);
        pieces.iter().fold((Pair::default(), 0.0), add)
    };
    let choose = |pieces: &[Piece]| {
        let (total, discrepancy) = sums(pieces);
        let allowed = (goal.relative * total.size() + goal.absolute).max(SHARE_OF_INHERITED * total.error);
        let share = allowed / pieces.len() as f64;
        (0..pieces.len()).filter(|&index| discrepancy > allowed && pieces[index].discrepancy > share).collect()
    };
    let (total, discrepancy) = sums(&subdivide(spans, goal.most_splits, apply, choose)?);
    Ok(Pair { error: total.error + discrepancy, ..total })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::quadrature::FIFTEEN_NODES;

    #[test]
    fn the_error_covers_a_root_and_a_peak_and_keeps_that_of_the_integrand() {
        let f = |x: f64| Ok(Pair { values: [x.sqrt(), 0.01 / (1e-4 + (x - 0.3).powi(2))], error: 1e-11 });
        let goal = Goal { relative: 1e-10, absolute: 0.0, most_splits: 200 };
        let Pair { values, error } =
            integrate(&[(0.0, 1.0)], goal, |spans| spans.iter().map(|&span| FIFTEEN_NODES.apply(span, f)).collect())
                .unwrap();
        let miss = (values[0] - 2.0 / 3.0).abs() + (values[1] - 70f64.atan() - 30f64.atan()).abs();
        assert!(miss <= error && (1e-11..5e-10).contains(&error), "{miss:e} and {error:e}");
    }
}
