//! The excess of a law over a point, given that it lies beyond that point and perhaps short of another.

use std::sync::Arc;

use statrs::function::gamma::checked_gamma_lr;

use super::{Chain, FAR, HEADROOM, Law, UNDERFLOW};
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::Estimate;
use crate::numerics::quadrature::gauss;
use crate::numerics::roots::rising_root;
use crate::numerics::special::normal_cdf;
use crate::numerics::table::{Table, graded};

/// A difference of probabilities under this share of them has lost three digits, and the density is integrated instead.
const CANCELLATION: f64 = 1e-3;
/// That integral is by one Gauss rule, so its interval may be no longer than this share of its distance from 0.
const NARROW: f64 = 0.25;
/// Units in the last place of a probability or a density in closed form. Chosen.
const ROUNDINGS: f64 = 8.0;

/// Y − `from`, given that it is between 0 and `width`, where Y follows `base`.
#[derive(Debug, Clone)]
pub(in crate::insurance) struct Conditioned {
    pub(super) base: Law,
    pub(super) from: f64,
    /// Infinite if there is no upper condition.
    pub(super) width: f64,
    /// The probability of the condition.
    mass: f64,
    pub(super) moments: [f64; 2],
    pub(super) scale: f64,
}

impl Law {
    /// P(`from` < Y ≤ `from` + `width`), to nearly full relative precision. From 0, it includes an atom there.
    pub fn mass(&self, from: f64, width: f64) -> f64 {
        if from == 0.0 { self.cdf(width).value } else { self.between(from, width).value }
    }

    /// The law of Y − `from` on that interval, whose mass must be positive. It is not for atoms.
    pub fn conditioned(&self, from: f64, width: f64, budget: &Budget) -> Result<Self> {
        let width = if self.is_bounded() && from + width >= self.end() { f64::INFINITY } else { width };
        Ok(match (self, width.is_finite()) {
            (_, false) if from == 0.0 => self.clone(),
            (Self::Gamma { shape: 1.0, .. }, false) => self.clone(),
            (&Self::Pareto { shape, scale }, false) => Self::Pareto { shape, scale: scale + from },
            (&Self::Beta { power, width }, false) => Self::Beta { power, width: width - from },
            (&Self::Uniform { width: whole }, _) => Self::Uniform { width: width.min(whole - from) },
            (Self::PhaseType(chain), false) => {
                let (state, mut phases) = (chain.evolution().state(&chain.phases, from), chain.phases.clone());
                phases.initial.copy_from_slice((&state / state.sum()).as_slice());
                Self::PhaseType(Arc::new(Chain::new(phases)))
            }
            (Self::Conditioned(inner), _) => {
                inner.base.conditioned(inner.from + from, width.min(inner.width - from), budget)?
            }
            _ => Self::Conditioned(Arc::new(Conditioned::new(self.clone(), from, width, budget)?)),
        })
    }

    /// P(Y ≤ x), which keeps its digits where it is small.
    fn cdf(&self, x: f64) -> Estimate {
        let value = match *self {
            _ if x.is_infinite() => 1.0,
            Self::Gamma { shape, rate } if rate * x < shape.max(1.0) => {
                let z = rate * x;
                // statrs takes a tiny argument for zero.
                let near_zero = || (shape * z.ln() - libm::lgamma(shape + 1.0) - shape * z / (shape + 1.0)).exp();
                let value = if z < 1e-10 { near_zero() } else { checked_gamma_lr(shape, z).unwrap_or(0.0) };
                return Estimate::exact(value).rounded((32.0 + z + (shape * z.ln()).abs()).min(f64::MAX));
            }
            Self::Lognormal { meanlog, sdlog } => normal_cdf((x.ln() - meanlog) / sdlog),
            Self::Uniform { width } => (x / width).min(1.0),
            Self::Conditioned(ref law) => law.base.mass(law.from, x.min(law.width)) / law.mass,
            _ => match self.cumulative_hazard(x) {
                Some(hazard) => -(-hazard).exp_m1(),
                None => return Estimate::exact(1.0).rounded(1.0) - self.tail(x),
            },
        };
        Estimate::exact(value)
    }

    /// P(`from` < Y ≤ `from` + `width`).
    fn between(&self, from: f64, width: f64) -> Estimate {
        let (to, above) = (from + width, self.tail(from));
        if width.is_infinite() {
            return above;
        }
        let terms = if above.value > 0.5 { [self.cdf(to), self.cdf(from)] } else { [above, self.tail(to)] };
        let [larger, smaller] = terms.map(|term| term.rounded(ROUNDINGS));
        let difference = larger - smaller;
        if difference.value >= CANCELLATION * larger.value || width > NARROW * from {
            return Estimate::new(difference.value.max(0.0), difference.error);
        }
        let value = gauss(|y| self.density(from + y), 0.0, width, 10);
        Estimate::new(value, value * larger.relative_error())
    }
}

impl Conditioned {
    fn new(base: Law, from: f64, width: f64, budget: &Budget) -> Result<Self> {
        let (mass, scale) = (base.mass(from, width), base.scale().min(width));
        let mut law = Self { base, from, width, mass, moments: [0.0; 2], scale };
        let median = rising_root(|x| 0.5 - law.tail(x).value, scale, law.end()).unwrap_or(scale);
        law.scale = median.max(1e-17 * scale);
        law.moments = law.integrate(budget)?;
        law.scale = median.max(law.moments[0].min(scale));
        Ok(law)
    }

    /// E Y and E Y², from a table of the tail and the power that it follows beyond.
    fn integrate(&self, budget: &Budget) -> Result<[f64; 2]> {
        let (end, index) = (self.end(), self.tail_index());
        let edges = graded(self.start().min(0.25 * end), end, &self.landmarks());
        let edges = if self.is_smooth_at_zero() { [&[0.0], &edges[..]].concat() } else { edges };
        let table = Table::of(&edges, budget, |x| self.tail(x))?.with_head(self.tail(0.5 * edges[0]));
        Ok([1, 2].map(|k| {
            let (order, weighted) = (f64::from(k), |x: f64| x.powi(k - 1) * table.at(x));
            let within: f64 = table.edges().windows(2).map(|edge| gauss(weighted, edge[0], edge[1], 9)).sum();
            let beyond = || self.tail(end).value * end * end.powi(k - 1) / (index - order);
            if index <= order { f64::INFINITY } else { order * (within + beyond()) }
        }))
    }

    pub(super) fn tail(&self, x: f64) -> Estimate {
        if x >= self.width {
            return Estimate::exact(0.0);
        }
        let Estimate { value, error } = self.base.between(self.from + x, self.width - x) * self.mass.recip();
        Estimate::new(value.min(1.0), error)
    }

    pub(super) fn density(&self, x: f64) -> f64 {
        if x < self.width { self.base.density(self.from + x) / self.mass } else { 0.0 }
    }

    pub(super) fn is_smooth_at_zero(&self) -> bool {
        self.from > 0.0 || self.base.is_smooth_at_zero()
    }

    pub(super) fn start(&self) -> f64 {
        match (self.base.is_smooth_at_zero(), self.from > 0.0) {
            (true, _) => self.base.start().min(0.25 * self.scale),
            // The tail is smooth on the scale of the distance to the base's own 0.
            (false, true) => 0.25 * self.from.clamp(1e-17 * self.scale, self.scale),
            (false, false) => self.base.start().min(1e-17 * self.width),
        }
    }

    pub(super) fn end(&self) -> f64 {
        let end = self.base.end();
        let goes_on = self.base.tail_index().is_finite() && self.base.tail(end).value > (1.0 - UNDERFLOW).exp();
        match (goes_on, self.width.is_finite()) {
            (true, true) => self.width,
            (true, false) => end.max(FAR * self.from),
            (false, _) => self.width.min(end - self.from),
        }
    }

    pub(super) fn abscissa(&self) -> f64 {
        // The table ends where the base's tail underflows, which is sooner for a rare condition.
        let within_table = HEADROOM * (UNDERFLOW + self.mass.ln()) / self.end();
        if self.width.is_finite() { within_table } else { within_table.min(self.base.abscissa()) }
    }

    pub(super) fn tail_index(&self) -> f64 {
        if self.width.is_finite() { f64::INFINITY } else { self.base.tail_index() }
    }

    pub(super) fn landmarks(&self) -> Vec<f64> {
        self.base.landmarks().into_iter().map(|x| x - self.from).collect()
    }

    pub(super) fn scaled(&self, factor: f64) -> Self {
        let (from, width, scale) = (factor * self.from, factor * self.width, factor * self.scale);
        let moments = [factor * self.moments[0], factor * factor * self.moments[1]];
        Self { base: self.base.scaled(factor), from, width, mass: self.mass, moments, scale }
    }
}
