//! The law of the underlying at maturity, where it is known.

use super::elastic::Elastic;
use super::lognormal::Lognormal;
use crate::bank::products::{Payoff, Piece, Sides};
use crate::numerics::Estimate;

#[derive(Debug, Clone, Copy)]
pub(in crate::bank) struct Law {
    pub forward: f64,
    /// The standard deviation of the logarithm, at the volatility of the forward's own level.
    pub deviation: f64,
    pub elasticity: f64,
}

impl Law {
    /// None if the elasticity is too small to show in a double.
    pub fn elastic(self) -> Option<Elastic> {
        let Self { forward, deviation, elasticity } = self;
        let shows = elasticity.abs() * deviation * (1.0 + deviation * deviation) > 1e-18;
        shows.then_some(Elastic { forward, deviation, power: -elasticity })
    }

    fn lognormal(self) -> Lognormal {
        Lognormal { forward: self.forward, deviation: self.deviation }
    }

    /// ln(level/forward) at a `position`, which moves with unit variance from 0.
    #[inline(always)]
    pub fn log_level(self, position: f64) -> f64 {
        self.elastic().map_or(self.deviation * position, |law| law.log_level(position))
    }

    /// A lognormal law for a short step from `position`, over a `share` of the variance.
    pub fn step_from(self, position: f64, share: f64) -> Lognormal {
        let (forward, deviation) = match self.elastic().map(|law| law.seen_from(position)) {
            Some(law) => (law.forward, if law.forward > 0.0 { law.deviation } else { 0.0 }),
            None => (self.forward * (self.deviation * position).exp(), self.deviation),
        };
        Lognormal { forward: forward.max(f64::MIN_POSITIVE), deviation: deviation * share.sqrt() }
    }

    /// The expected positive and negative parts of the payoff.
    pub fn sides(self, payoff: &Payoff) -> Sides {
        self.sides_between(payoff, 0.0, f64::INFINITY)
    }

    /// The same, counting only levels from `from` to `to`.
    pub fn sides_between(self, payoff: &Payoff, from: f64, to: f64) -> Sides {
        let pieces = &payoff.pieces()[payoff.locate(from)..=payoff.locate(to.max(from))];
        let Some(law) = self.elastic() else { return self.lognormal().sides_of(pieces, from, to) };
        let part = |piece: &Piece| law.integrate(piece, piece.from.max(from), piece.to.min(to)).value;
        let side = |positive: bool| pieces.iter().filter(|piece| piece.positive == positive).map(part).sum();
        Sides { positive: side(true), negative: side(false) }
    }

    /// The expected payoff, with its error.
    pub fn expectation(self, payoff: &Payoff) -> Estimate {
        match self.elastic() {
            Some(law) => payoff.pieces().iter().map(|piece| law.integrate(piece, piece.from, piece.to)).sum(),
            None => self.lognormal().expectation(payoff),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bank::pricers::cases::leg;
    use crate::bank::products::{LegKind, Trade};
    use crate::bank::testing::{assert_covers, black};
    use crate::numerics::special::{normal_cdf, normal_density};

    fn value(elasticity: f64, deviation: f64, kind: LegKind, strike: Option<f64>) -> Estimate {
        let payoff = Payoff::new(&Trade::new(vec![leg(kind, strike, 1.0)], 0.0).unwrap(), 0.0);
        Law { forward: 1.0, deviation, elasticity }.expectation(&payoff)
    }

    #[test]
    fn the_chances_sum_to_one_and_an_absorbed_asset_keeps_its_mean() {
        for elasticity in [-5.0, -1.7, -0.5, -0.1, -1e-3, -1e-9, 1e-9, 0.02, 0.5, 3.0] {
            for deviation in [1e-3, 0.3, 1.0, 4.0] {
                assert_covers(value(elasticity, deviation, LegKind::Cash, None), 1.0, 0.0);
                let law = Law { forward: 1.0, deviation, elasticity }.elastic().unwrap();
                let lost = if elasticity > 0.0 { law.lost_at_edge() } else { 0.0 };
                assert_covers(value(elasticity, deviation, LegKind::Asset, None), 1.0 - lost, 1e-13);
            }
        }
    }

    /// By reflection, the call on an absorbed Brownian motion is Bachelier's from the forward less that from its image.
    #[test]
    fn an_elasticity_of_minus_one_is_an_absorbed_brownian_motion() {
        let bachelier = |gap: f64| gap * normal_cdf(gap / 0.8) + 0.8 * normal_density(gap / 0.8);
        for strike in [0.1, 1.0, 2.5] {
            let exact = bachelier(1.0 - strike) - bachelier(-1.0 - strike);
            assert_covers(value(-1.0, 0.8, LegKind::Call, Some(strike)), exact, 0.0);
        }
    }

    #[test]
    fn a_vanishing_elasticity_gives_blacks_formula() {
        assert_covers(value(1e-12, 0.7, LegKind::Call, Some(1.3)), black(1.0, 1.3, 0.7), 1e-13);
    }
}
