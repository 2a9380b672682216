//! What a trade pays at maturity, as a piecewise linear function of the underlying.

use std::ops::Add;

use super::legs::{Leg, LegKind, Trade};

/// `constant` + `slope` × the underlying.
#[derive(Debug, Clone, Copy, Default)]
pub(in crate::bank) struct Line {
    pub constant: f64,
    pub slope: f64,
}

impl Line {
    const fn flat(constant: f64) -> Self {
        Self { constant, slope: 0.0 }
    }

    #[inline(always)]
    pub fn at(self, level: f64) -> f64 {
        self.constant + self.slope * level
    }
}

/// A sum of lines, and the sum of their sizes, which sets its rounding error.
#[derive(Debug, Clone, Copy, Default)]
struct Sum {
    net: Line,
    gross: Line,
}

impl From<Line> for Sum {
    fn from(net: Line) -> Self {
        Self { net, gross: Line { constant: net.constant.abs(), slope: net.slope.abs() } }
    }
}

impl Add for Sum {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let add = |a: Line, b: Line| Line { constant: a.constant + b.constant, slope: a.slope + b.slope };
        Self { net: add(self.net, other.net), gross: add(self.gross, other.gross) }
    }
}

/// A leg as two lines that meet at a level of the underlying.
struct Hinge {
    level: f64,
    below: Line,
    above: Line,
}

impl Leg {
    fn hinge(self) -> Hinge {
        let (Self { kind, quantity, gearing, .. }, strike) = (self, self.strike.unwrap_or(0.0));
        let line = |cash: f64, units: f64| Line { constant: quantity * cash, slope: quantity * (units * gearing) };
        let (below, above) = match kind {
            LegKind::Asset => (line(0.0, 1.0), line(0.0, 1.0)),
            LegKind::Cash => (line(1.0, 0.0), line(1.0, 0.0)),
            LegKind::Call => (Line::default(), line(-strike, 1.0)),
            LegKind::Put => (line(strike, -1.0), Line::default()),
            LegKind::Floored => (line(strike, 0.0), line(0.0, 1.0)),
            LegKind::DigitalCall => (Line::default(), line(1.0, 0.0)),
            LegKind::DigitalPut => (line(1.0, 0.0), Line::default()),
        };
        if gearing == 0.0 || !kind.has_strike() {
            Hinge { level: if strike > 0.0 { f64::INFINITY } else { f64::NEG_INFINITY }, below, above }
        } else if gearing > 0.0 {
            Hinge { level: strike / gearing, below, above }
        } else {
            Hinge { level: (strike / gearing).next_up(), below: above, above: below }
        }
    }
}

/// A stretch of the underlying, from `from` up to but not including `to`, on which the payoff has one sign.
#[derive(Debug, Clone, Copy)]
pub(in crate::bank) struct Piece {
    pub from: f64,
    pub to: f64,
    pub line: Line,
    /// The line with no leg offsetting another.
    pub gross: Line,
    pub positive: bool,
}

/// The positive and the negative part of an amount, or a number that goes with each.
#[derive(Debug, Clone, Copy, Default)]
pub(in crate::bank) struct Sides {
    pub positive: f64,
    pub negative: f64,
}

impl Sides {
    pub const fn both(value: f64) -> Self {
        Self { positive: value, negative: value }
    }

    #[inline(always)]
    pub fn pick(self, positive: bool) -> f64 {
        if positive { self.positive } else { self.negative }
    }

    pub fn net(self) -> f64 {
        self.positive + self.negative
    }

    pub fn gross(self) -> f64 {
        self.positive - self.negative
    }

    pub fn weighted(self, factors: Self) -> f64 {
        self.positive * factors.positive + self.negative * factors.negative
    }
}

#[derive(Debug, Clone)]
pub(in crate::bank) struct Payoff {
    /// Rising, with no gaps, and never empty.
    pieces: Vec<Piece>,
}

impl Payoff {
    /// The payoff of `trade` on an underlying that stays above `lowest`.
    pub fn new(trade: &Trade, lowest: f64) -> Self {
        let mut hinges: Vec<Hinge> = trade.legs.iter().map(|leg| leg.hinge()).collect();
        hinges.sort_by(|a, b| a.level.total_cmp(&b.level));
        // Sums from each end, so that a leg which pays nothing on a piece leaves no rounding there.
        let mut ahead = vec![Sum::default(); hinges.len() + 1];
        for (index, hinge) in hinges.iter().enumerate().rev() {
            ahead[index] = ahead[index + 1] + hinge.below.into();
        }
        let (mut behind, mut from) = (Sum::from(Line::flat(-trade.forward_premium)), lowest);
        let mut payoff = Self { pieces: Vec::new() };
        for (hinge, &rest) in hinges.iter().zip(&ahead) {
            payoff.push(from, hinge.level, behind + rest);
            (behind, from) = (behind + hinge.above.into(), from.max(hinge.level));
        }
        payoff.push(from, f64::INFINITY, behind);
        payoff
    }

    /// Adds a stretch, split where it crosses zero.
    fn push(&mut self, from: f64, to: f64, Sum { net: mut line, gross }: Sum) {
        if from >= to {
            return;
        }
        if line.slope.abs() < 4.0 * f64::EPSILON * gross.slope {
            line.slope = 0.0;
        }
        let (zero, rising) = (-line.constant / line.slope, line.slope > 0.0);
        let piece = |from, to, positive| Piece { from, to, line, gross, positive };
        if line.slope == 0.0 {
            self.pieces.push(piece(from, to, line.constant > 0.0));
        } else if from < zero && zero < to {
            self.pieces.extend([piece(from, zero, !rising), piece(zero, to, rising)]);
        } else {
            self.pieces.push(piece(from, to, rising == (zero <= from)));
        }
    }

    pub fn pieces(&self) -> &[Piece] {
        &self.pieces
    }

    /// The index of the piece that holds `level`.
    #[inline(always)]
    pub fn locate(&self, level: f64) -> usize {
        self.pieces[1..].partition_point(|piece| piece.from <= level)
    }

    #[inline(always)]
    pub fn at(&self, level: f64) -> f64 {
        self.pieces[self.locate(level)].line.at(level)
    }

    /// A kernel: the payoff at each of `levels`.
    #[inline(always)]
    pub fn fill(&self, levels: &[f64], out: &mut [f64]) {
        const MOST_FOR_A_SWEEP: usize = 12;
        if self.pieces.len() > MOST_FOR_A_SWEEP {
            return out.iter_mut().zip(levels).for_each(|(out, &level)| *out = self.at(level));
        }
        for (index, &Piece { from, line, .. }) in self.pieces.iter().enumerate() {
            for (out, &level) in out.iter_mut().zip(levels) {
                *out = if index == 0 || level >= from { line.at(level) } else { *out };
            }
        }
    }

    /// Whether the payoff is never negative (true) or never positive (false), if it is either.
    pub fn only_sign(&self) -> Option<bool> {
        let mut paying = self.pieces.iter().filter(|piece| piece.line.constant != 0.0 || piece.line.slope != 0.0);
        let first = paying.next().is_none_or(|piece| piece.positive);
        paying.all(|piece| piece.positive == first).then_some(first)
    }

    /// The levels at which the payoff turns positive or stops being so.
    pub fn sign_changes(&self) -> impl Iterator<Item = f64> {
        self.pieces.windows(2).filter(|pair| pair[0].positive != pair[1].positive).map(|pair| pair[1].from)
    }

    /// Each level at which two pieces meet, with the size of the jump there.
    pub fn jumps(&self) -> impl Iterator<Item = (f64, f64)> {
        let jump = |before: &Piece, after: &Piece| (after.line.at(after.from) - before.line.at(after.from)).abs();
        self.pieces.windows(2).map(move |pair| (pair[1].from, jump(&pair[0], &pair[1])))
    }

    /// The most that the payoff changes across one jump and a `distance` of the underlying.
    pub fn variation(&self, distance: f64) -> f64 {
        let steepest = self.pieces.iter().map(|piece| piece.line.slope.abs()).fold(0.0, f64::max);
        (self.jumps().map(|(_, jump)| jump).fold(0.0, f64::max) + steepest * distance).min(2.0 * self.supremum())
    }

    /// The supremum of the payoff's size.
    pub fn supremum(&self) -> f64 {
        let size = |line: Line, level| if line.slope == 0.0 { line.constant.abs() } else { line.at(level).abs() };
        self.pieces.iter().map(|piece| size(piece.line, piece.from).max(size(piece.line, piece.to))).fold(0.0, f64::max)
    }

    /// The payoff held flat below `low` and above `high`, on each side where it has no bound.
    pub fn truncated(&self, low: f64, high: f64) -> Self {
        let (first, last) = (self.pieces[0], self.pieces[self.pieces.len() - 1]);
        let low = if first.from.is_infinite() && first.line.slope != 0.0 { low } else { first.from };
        let high = if last.line.slope != 0.0 { high.max(low) } else { last.to };
        let mut payoff = Self { pieces: Vec::new() };
        payoff.push(first.from, low, Line::flat(self.at(low)).into());
        for piece in &self.pieces {
            payoff.push(piece.from.max(low), piece.to.min(high), Sum { net: piece.line, gross: piece.gross });
        }
        payoff.push(high, last.to, Line::flat(self.at(high)).into());
        payoff
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_leg_pays_its_definition_and_each_piece_has_one_sign() {
        type Pays = fn(f64) -> f64;
        let definitions: [(LegKind, Pays); 7] = [
            (LegKind::Asset, |x| x),
            (LegKind::Cash, |_| 1.0),
            (LegKind::Call, |x| (x - 3.0).max(0.0)),
            (LegKind::Put, |x| (3.0 - x).max(0.0)),
            (LegKind::Floored, |x| x.max(3.0)),
            (LegKind::DigitalCall, |x| f64::from(x >= 3.0)),
            (LegKind::DigitalPut, |x| f64::from(x < 3.0)),
        ];
        for ((kind, pays), gearing) in definitions.into_iter().flat_map(|leg| [(leg, 1.5), (leg, -0.5), (leg, 0.0)]) {
            let leg = Leg::new(kind, kind.has_strike().then_some(3.0), 2.0, gearing).unwrap();
            let payoff = Payoff::new(&Trade::new(vec![leg], 1.25).unwrap(), f64::NEG_INFINITY);
            for level in (-40..40).map(|step| 0.25 * f64::from(step)) {
                let expected = 2.0 * pays(gearing * level) - 1.25;
                assert_eq!(payoff.at(level), expected, "{kind:?} with gearing {gearing} at {level}");
                assert!(expected == 0.0 || payoff.pieces[payoff.locate(level)].positive == (expected > 0.0));
            }
        }
    }
}
