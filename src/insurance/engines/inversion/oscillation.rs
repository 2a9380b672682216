//! Oscillations that a Fourier series could miss without noticing.
//!
//! Claims of nearly one size, or on a lattice, make the answer oscillate at one frequency. A series that
//! stops short of it looks converged and is wrong. So the frequencies are worked out beforehand.

use std::f64::consts::TAU;

use crate::insurance::model::Model;
use crate::insurance::model::size::{Law, Part, lattice_span};
use crate::numerics::complex::Complex;

/// A size with squared coefficient of variation v keeps about exp(−2π²v) of an oscillation at its own frequency.
/// Above this v that is under 1/2,500 for each claim, and the series' own estimate sees what is left.
const NEARLY_CONSTANT: f64 = 0.4;
/// That 2π², for claims. For waits it is taken a quarter lower, so that the oscillation is thought to last longer.
const DECAY_PER_VARIATION: f64 = 20.0;
const WAIT_DECAY_PER_VARIATION: f64 = 15.0;
/// The most that drift and diffusion are believed to take off an oscillation's logarithm for each claim. Chosen.
const MOST_SMOOTHING: f64 = 0.15;
/// An atom with this share of all atoms' rate has an oscillation of its own. Chosen.
const COMMON_ATOM: f64 = 0.1;
/// An oscillation under this share of the tolerance is ignored.
const NEGLIGIBLE: f64 = 1e-3;
/// A series reaches this much past an oscillation's frequency, since the peak in the transform has a width. Chosen.
const FREQUENCY_MARGIN: f64 = 1.25;
/// A staircase of mean slope s and frequency ω swings by 2s/ω at that frequency. The answer is continuous in time, so
/// it swings less. Chosen.
const SWING: f64 = 1.5;

#[derive(Debug, Clone, Copy)]
pub(in crate::insurance::engines) struct Oscillation {
    /// Radians per unit of money.
    pub in_money: f64,
    /// Radians a year.
    pub in_time: f64,
    /// How fast it decays with capital, when there is no horizon.
    decay: f64,
    /// How fast it decays with the horizon.
    damping: f64,
    /// Its size, beside that of claims of a single size.
    share: f64,
}

pub(in crate::insurance::engines) struct Oscillations(Vec<Oscillation>);

impl Oscillations {
    pub fn of(model: &Model) -> Self {
        let mut found = Vec::new();
        for part in model.parts().filter(|part| !matches!(part.law, Law::Atoms(_))) {
            // A tilt can squeeze a bounded or shifted size against its end.
            let spread = if part.is_bounded() || part.shift > 0.0 { 0.0 } else { squared_variation(part) };
            if spread < NEARLY_CONSTANT && part.mean().is_finite() {
                found.push(Oscillation::new(model, part.mean(), part.mean(), spread));
            }
        }
        let atoms = model.atoms();
        let (total, largest) =
            atoms.iter().fold((0.0, 0.0f64), |(total, largest), atom| (total + atom.1, largest.max(atom.0)));
        let common = atoms.iter().filter(|atom| atom.1 > COMMON_ATOM * total);
        found.extend(common.map(|atom| Oscillation::new(model, atom.0, atom.0, 0.0)));
        if let Some(span) = lattice_span(&atoms) {
            let mean = atoms.iter().map(|atom| atom.0 * atom.1).sum::<f64>() / total;
            found.push(Oscillation { share: (span / mean).powi(2), ..Oscillation::new(model, span, largest, 0.0) });
        }
        for part in
            model.wait.iter().flat_map(|wait| &wait.parts).filter(|part| squared_variation(part) < NEARLY_CONSTANT)
        {
            let damping = WAIT_DECAY_PER_VARIATION * squared_variation(part) / part.mean();
            found.push(Oscillation { in_money: 0.0, in_time: TAU / part.mean(), decay: 0.0, damping, share: 1.0 });
        }
        Self(found)
    }

    /// The frequency that a series in capital must reach, for capitals from `least` up.
    pub fn frequency(&self, least: f64, tolerance: f64) -> f64 {
        let significant = self
            .0
            .iter()
            .filter(|oscillation| oscillation.share * (-oscillation.decay * least).exp() > NEGLIGIBLE * tolerance);
        significant.map(|oscillation| FREQUENCY_MARGIN * oscillation.in_money).fold(0.0, f64::max)
    }

    /// Each oscillation, with its amplitude at `horizon` for each unit of the answer's slope in time.
    pub fn amplitudes(&self, horizon: f64) -> impl Iterator<Item = (Oscillation, f64)> {
        let amplitude = move |oscillation: &Oscillation| {
            oscillation.share * (-oscillation.damping * horizon).exp() * (SWING / oscillation.in_time).min(horizon)
        };
        self.0.iter().map(move |oscillation| (*oscillation, amplitude(oscillation)))
    }
}

impl Oscillation {
    /// The oscillation of claims about `size` with a squared coefficient of variation `spread`, that repeats every `period`.
    fn new(model: &Model, period: f64, size: f64, spread: f64) -> Self {
        let (in_money, diffusion) = (TAU / period, 0.5 * model.volatility.powi(2));
        let per_year = model.wait.as_ref().map_or(1.0, |wait| 1.0 / wait.mean());
        let rate = per_year * model.tail(1e-3 * size).value;
        // The drift and diffusion between claims smooth the oscillation too.
        let smoothing = (in_money * model.drift / rate)
            .hypot(1.0 + diffusion * in_money * in_money / rate)
            .ln()
            .min(MOST_SMOOTHING);
        let s = Complex::new(1e-9, 1.0) * in_money;
        let damping = diffusion * in_money * in_money + per_year * (s * model.tail_transform(s).value).re;
        let decay = (DECAY_PER_VARIATION * spread + smoothing) / size;
        Self { in_money, in_time: in_money * model.drift.abs(), decay, damping: damping.max(0.0), share: 1.0 }
    }
}

fn squared_variation(part: &Part) -> f64 {
    part.second_moment() / part.mean().powi(2) - 1.0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::engines::testing::*;
    use crate::insurance::model::testing::*;

    #[test]
    fn claims_on_a_lattice_oscillate_at_its_span_and_spread_ones_not_at_all() {
        let frequency = |size| Oscillations::of(&loaded(0.2, size)).frequency(1.0, 1e-6);
        assert_close(frequency(empirical(&[0.75, 1.25, 2.0])), FREQUENCY_MARGIN * TAU / 0.25, 1e-12);
        assert_eq!(frequency(exponential(1.0)), 0.0);
    }

    /// A series sized for a smooth function would stop short of these claims' frequency.
    #[test]
    fn nearly_constant_claims_are_inverted_as_the_lattice_solves_them() {
        assert_engines_agree(&loaded(5.0, gamma(400.5, 400.5)), &[6.3, 12.7]);
    }
}
