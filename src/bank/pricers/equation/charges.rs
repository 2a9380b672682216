//! What default and funding cost, over a stretch of time.

use crate::bank::market::credit::{Party, Process};
use crate::bank::products::Sides;
use crate::error::Result;
use crate::numerics::simd::{self, vectorized};
use crate::numerics::special::exprel;
use crate::range::Range;

/// What a default settles at.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum CloseOut {
    /// The value with the adjustment.
    Risky,
    /// The value without it.
    RiskFree,
}

/// Ties the counterparty's intensity to the underlying U: it is multiplied by (U/U₀)^(−elasticity), then capped.
#[derive(Debug, Clone, Copy)]
pub(crate) struct WrongWay {
    /// A pure number. Above 0, default grows likelier as the underlying falls.
    pub(in crate::bank) elasticity: f64,
    /// The cap on the intensity, in defaults a year.
    pub(in crate::bank) max_intensity: f64,
}

impl WrongWay {
    pub fn new(elasticity: f64, max_intensity: f64) -> Result<Self> {
        Ok(Self {
            elasticity: Range::at_least(-1000.0).at_most(1000.0).check("elasticity", elasticity)?,
            max_intensity: Range::NON_NEGATIVE.check("max_intensity", max_intensity)?,
        })
    }

    /// Replaces each of the underlying's `levels` by what it multiplies the hazard by.
    pub(in crate::bank) fn stress(self, spot: f64, levels: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || {
                for level in levels {
                    *level = simd::exp(-self.elasticity * simd::ln((*level / spot).clamp(1e-300, 1e300)));
                }
            },
        );
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Credit {
    pub counterparty: Party,
    pub wrong_way: Option<WrongWay>,
    pub own: Option<Party>,
    pub funding_spread: f64,
    pub close_out: CloseOut,
}

impl Credit {
    pub(in crate::bank) fn parties(&self) -> impl Iterator<Item = &Party> {
        std::iter::once(&self.counterparty).chain(&self.own)
    }

    /// The same credit, in the terms that its close-out depends on, and for the counterparty and ourselves the process
    /// of an intensity whose survival curve is not enough.
    ///
    /// Under risk-free close-out the equation is linear, so the curve is enough unless wrong-way risk or a
    /// correlation ties it to the underlying.
    pub(super) fn with_processes(mut self) -> (Self, [Option<Process>; 2]) {
        if self.close_out == CloseOut::RiskFree {
            let tied = |party: &Party, wrong_way: bool| {
                party.intensity.random_process().filter(|process| wrong_way || process.correlation() != 0.0)
            };
            let own = self.own.as_ref().and_then(|own| tied(own, false));
            let processes = [tied(&self.counterparty, self.wrong_way.is_some()), own];
            return (self, processes);
        }
        if let Some(counterparty) = self.counterparty.at_its_spread() {
            self.wrong_way.iter_mut().for_each(|it| it.max_intensity *= 1.0 - self.counterparty.recovery);
            self.counterparty = counterparty;
        }
        self.own = self.own.map(|own| own.at_its_spread().unwrap_or(own));
        let processes = [Some(&self.counterparty), self.own.as_ref()].map(|party| party?.intensity.random_process());
        (self, processes)
    }

    /// The rates integrated from `from` to `to`, in years.
    pub(in crate::bank) fn span(&self, from: f64, to: f64) -> Span {
        let hazard = |party: &Party| (party.intensity.cumulative(to) - party.intensity.cumulative(from)).abs();
        Span {
            hazard: hazard(&self.counterparty),
            cap: self.wrong_way.map_or(f64::INFINITY, |wrong_way| wrong_way.max_intensity * (to - from)),
            loss: 1.0 - self.counterparty.recovery,
            own_hazard: self.own.as_ref().map_or(0.0, hazard),
            own_loss: self.own.as_ref().map_or(0.0, |own| 1.0 - own.recovery),
            funding: self.funding_spread * (to - from),
            years: to - from,
        }
    }
}

/// The credit inputs, each rate integrated over one stretch of time.
#[derive(Debug, Clone, Copy)]
pub(in crate::bank) struct Span {
    /// The counterparty's, with the underlying where it is now and no cap.
    pub hazard: f64,
    pub cap: f64,
    loss: f64,
    own_hazard: f64,
    own_loss: f64,
    funding: f64,
    years: f64,
}

impl Span {
    /// The same stretch with the counterparty's and our own intensity, where one is given, held at that level.
    #[inline(always)]
    pub fn at_intensities(self, [counterparty, own]: [Option<f64>; 2]) -> Self {
        Self {
            hazard: counterparty.map_or(self.hazard, |level| level * self.years),
            own_hazard: own.map_or(self.own_hazard, |level| level * self.years),
            ..self
        }
    }

    /// The charges when wrong-way risk multiplies the counterparty's hazard by `stress`.
    #[inline(always)]
    pub fn charges(&self, stress: f64) -> Charges {
        self.charges_at((self.hazard * stress).min(self.cap))
    }

    /// The charges when the counterparty's hazard, cap included, is `hazard`.
    #[inline(always)]
    pub fn charges_at(&self, hazard: f64) -> Charges {
        let cost = Sides { positive: self.loss * hazard + self.funding, negative: self.own_loss * self.own_hazard };
        Charges { cost, default: hazard + self.own_hazard }
    }
}

/// The coefficients of the pricing equation, integrated over a stretch of time.
#[derive(Debug, Clone, Copy)]
pub(in crate::bank) struct Charges {
    /// On a positive value, the counterparty's expected loss and funding; on a negative one, our own expected loss.
    pub cost: Sides,
    /// The hazard of either default.
    pub default: f64,
}

impl Charges {
    /// Carries value / risk-free value back across the stretch, for a value that keeps each sign throughout.
    pub fn carry_back(self, later: Sides, close_out: CloseOut) -> Sides {
        let side = |later: f64, cost: f64| match close_out {
            CloseOut::Risky => later * (-cost).exp(),
            CloseOut::RiskFree => later * (-self.default).exp() + (self.default - cost) * exprel(-self.default),
        };
        Sides { positive: side(later.positive, self.cost.positive), negative: side(later.negative, self.cost.negative) }
    }
}
