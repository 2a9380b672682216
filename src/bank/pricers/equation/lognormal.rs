//! The expected payoff on a lognormal underlying, in closed form.

use crate::bank::products::{Payoff, Piece, Sides};
use crate::numerics::Estimate;
use crate::numerics::special::{normal_cdf, normal_density};

/// The law of the underlying at maturity.
#[derive(Debug, Clone, Copy)]
pub(in crate::bank) struct Lognormal {
    /// The mean.
    pub forward: f64,
    /// The standard deviation of the logarithm.
    pub deviation: f64,
}

/// The chance that a standard normal lies between two points, and the larger of the tails that it is made from.
fn chance(from: f64, to: f64) -> (f64, f64) {
    let (from, to) = if from + to > 0.0 { (-to, -from) } else { (from, to) };
    let tail = normal_cdf(to);
    (tail - normal_cdf(from), tail)
}

impl Lognormal {
    /// The standard normal variate at which the underlying is `level`.
    fn variate(self, level: f64) -> f64 {
        if self.deviation > 0.0 && level > 0.0 {
            (level / self.forward).ln() / self.deviation + 0.5 * self.deviation
        } else if level > self.forward {
            f64::INFINITY
        } else {
            f64::NEG_INFINITY
        }
    }

    /// E[line(U); from ≤ U < to] = constant·P(from ≤ U < to) + slope·forward·P*(from ≤ U < to), where P* shifts
    /// the variate by the deviation. The error is that of rounding.
    fn integrate(self, piece: &Piece, from: f64, to: f64) -> Estimate {
        let (from, to) = (self.variate(from), self.variate(to));
        let term = |net: f64, gross: f64, shift: f64| match gross > 0.0 && from < to {
            false => Estimate::default(),
            true => {
                let (inside, tail) = chance(from - shift, to - shift);
                // A tail at d loses d² ≈ −2·ln(tail) units in the last place to the rounding of d.
                let units = 8.0 - 4.0 * tail.max(f64::MIN_POSITIVE).ln();
                Estimate::new(net * inside, gross * tail * units * f64::EPSILON)
            }
        };
        term(piece.line.constant, piece.gross.constant, 0.0)
            + term(piece.line.slope * self.forward, piece.gross.slope * self.forward, self.deviation)
    }

    /// The expected positive and negative parts of the payoff, from the pieces that are within reach.
    pub fn sides(self, payoff: &Payoff) -> Sides {
        let reach = ((8.5 + self.deviation) * self.deviation).exp();
        match &payoff.pieces()[payoff.locate(self.forward / reach)..=payoff.locate(self.forward * reach)] {
            [only] if only.positive => Sides { positive: only.line.at(self.forward), negative: 0.0 },
            [only] => Sides { positive: 0.0, negative: only.line.at(self.forward) },
            near => self.sides_of(near, 0.0, f64::INFINITY),
        }
    }

    /// The same from `pieces`, counting only levels from `from` to `to`.
    pub(super) fn sides_of(self, pieces: &[Piece], from: f64, to: f64) -> Sides {
        let mut sides = Sides::default();
        for piece in pieces {
            let side = if piece.positive { &mut sides.positive } else { &mut sides.negative };
            *side += self.integrate(piece, piece.from.max(from), piece.to.min(to)).value;
        }
        sides
    }

    /// The expected payoff, with the error of rounding.
    pub fn expectation(self, payoff: &Payoff) -> Estimate {
        let sum: Estimate = payoff.pieces().iter().map(|piece| self.integrate(piece, piece.from, piece.to)).sum();
        // Rounding also moves each jump, which matters when the deviation is tiny.
        let displacement = (4.0 * f64::EPSILON / self.deviation).min(1.0);
        let moved: f64 =
            payoff.jumps().map(|(level, jump)| jump * normal_density(self.variate(level)) * displacement).sum();
        sum + Estimate::new(0.0, moved)
    }
}
