//! The law at maturity of an asset whose volatility is a power of its level (Cox 1975; Schroder 1989).
//!
//! With β = −elasticity, the *position* ((U/forward)^β − 1)/(β·deviation) moves with unit variance. It is a Bessel
//! process, measured from an edge at −1/(β·deviation). For β above 0 the edge is the level 0, which absorbs. For β below
//! 0 it is the level ∞, which is never reached.

use statrs::function::gamma::gamma_ur;

use crate::bank::products::Piece;
use crate::numerics::Estimate;
use crate::numerics::bessel::ln_scaled_bessel;
use crate::numerics::quadrature::adaptive;

/// The relative rounding of the density and of the incomplete gamma function. Chosen, and checked by
/// `benches/coverage_markets.py`.
const ROUNDING: f64 = 2e-13;

#[derive(Debug, Clone, Copy)]
pub(in crate::bank) struct Elastic {
    pub forward: f64,
    /// The standard deviation of the logarithm, were the volatility to stay as it is at the forward.
    pub deviation: f64,
    /// β, which is not 0.
    pub power: f64,
}

impl Elastic {
    pub fn edge(self) -> f64 {
        -(self.power * self.deviation).recip()
    }

    /// ln(level/forward) at a `position`. One within rounding of the edge is on it.
    pub fn log_level(self, position: f64) -> f64 {
        let shift = self.power * self.deviation * position;
        (if 1.0 + shift < 1e-11 { f64::NEG_INFINITY } else { shift.ln_1p() }) / self.power
    }

    pub fn position(self, level: f64) -> f64 {
        (self.power * (level.max(0.0) / self.forward).ln()).exp_m1() / (self.power * self.deviation)
    }

    /// The same motion, started from `position`.
    pub fn seen_from(self, position: f64) -> Self {
        let deviation = self.deviation / (1.0 + self.power * self.deviation * position);
        Self { forward: self.forward * self.log_level(position).exp(), deviation, ..self }
    }

    fn order(self) -> f64 {
        0.5 / self.power.abs()
    }

    /// For β above 0, the chance of absorption. For β below 0, the share by which the mean falls short of the forward.
    pub fn lost_at_edge(self) -> f64 {
        let half_square = 0.5 * self.edge().powi(2);
        if half_square > 2.0 * self.order() + 2000.0 { 0.0 } else { gamma_ur(self.order(), half_square) }
    }

    /// The density of the position, times (level/forward)^`moment`.
    fn density(self, position: f64, moment: f64) -> f64 {
        let (log_level, start) = (self.log_level(position), self.edge().abs());
        if log_level.is_infinite() {
            return 0.0;
        }
        let distance = (position - self.edge()).abs();
        let exponent = (moment - 0.5) * log_level - 0.5 * position * position;
        distance * (exponent + ln_scaled_bessel(self.order(), start * distance)).exp()
    }

    /// E[line(U); from ≤ U < to].
    pub fn integrate(self, piece: &Piece, from: f64, to: f64) -> Estimate {
        /// The standard deviations beyond the bulk, or beyond a far end, after which nothing is left.
        const REACH: f64 = 10.0;
        /// The position past which the density underflows.
        const FURTHEST: f64 = 80.0;
        if from >= to {
            return Estimate::default();
        }
        let (low, high) = (self.position(from).max(-FURTHEST), self.position(to).min(FURTHEST));
        let bulk = self.deviation * (1.0 + self.power.abs()).min(2.0);
        let (low, high) = (low.max(high.min(-bulk) - REACH), high.min(low.max(bulk) + REACH));
        let panels = (0.5 * (high - low)).ceil().max(1.0);
        let edges: Vec<f64> = (0..=panels as u32).map(|it| low + (high - low) * f64::from(it) / panels).collect();
        let mean = |moment: f64| match low < high {
            true => adaptive(|position| self.density(position, moment), &edges, ROUNDING),
            false => Estimate::default(),
        };
        let absorbed = Estimate::exact(if self.power > 0.0 && from <= 0.0 { self.lost_at_edge() } else { 0.0 });
        // Rounding moves each end, which matters when the deviation is tiny.
        let rounding = ROUNDING + 4.0 * f64::EPSILON / self.deviation;
        let term = |net: f64, gross: f64, it: Estimate| {
            Estimate::new(net * it.value, gross * (it.error + rounding * it.value))
        };
        let Piece { line, gross, .. } = *piece;
        let flat = if gross.constant > 0.0 { mean(0.0) + absorbed } else { Estimate::default() };
        let sloped = if gross.slope > 0.0 { mean(1.0) } else { Estimate::default() };
        term(line.constant, gross.constant, flat) + term(line.slope * self.forward, gross.slope * self.forward, sloped)
    }
}
