//! Oscillations that a Fourier series could miss without noticing.
//!
//! Claims of nearly one size, or on a lattice, make the answer ripple at one frequency. A series that
//! stops short of it looks converged and is wrong. So the frequencies are worked out beforehand.

use std::f64::consts::TAU;

use crate::insurance::model::Model;
use crate::insurance::model::size::{Law, Part};
use crate::numerics::complex::Complex;

#[derive(Debug, Clone, Copy)]
pub(super) struct Tone {
    /// Radians per unit of money.
    pub in_money: f64,
    /// Radians a year.
    pub in_time: f64,
    /// How fast the ripple fades with capital, when there is no horizon.
    fade: f64,
    /// How fast it fades with the horizon.
    damping: f64,
    /// Its size, beside that of claims of a single size.
    share: f64,
}

pub(super) struct Ringing(Vec<Tone>);

impl Ringing {
    pub fn of(model: &Model) -> Self {
        let mut tones = Vec::new();
        for part in model.parts().filter(|part| !matches!(part.law, Law::Atoms(_))) {
            // A tilt can squeeze a bounded or shifted size against its end.
            let spread = if part.is_bounded() || part.shift > 0.0 { 0.0 } else { squared_variation(part) };
            if spread < 0.4 && part.mean().is_finite() {
                tones.push(Tone::new(model, part.mean(), part.mean(), spread));
            }
        }
        let atoms = model.atoms();
        let (total, largest) =
            atoms.iter().fold((0.0, 0.0f64), |(total, largest), atom| (total + atom.1, largest.max(atom.0)));
        let common = atoms.iter().filter(|atom| atom.1 > 0.1 * total);
        tones.extend(common.map(|atom| Tone::new(model, atom.0, atom.0, 0.0)));
        if let Some(span) = lattice_span(&atoms) {
            let mean = atoms.iter().map(|atom| atom.0 * atom.1).sum::<f64>() / total;
            tones.push(Tone { share: (span / mean).powi(2), ..Tone::new(model, span, largest, 0.0) });
        }
        for part in model.wait.iter().flat_map(|wait| &wait.parts).filter(|part| squared_variation(part) < 0.4) {
            let damping = 15.0 * squared_variation(part) / part.mean();
            tones.push(Tone { in_money: 0.0, in_time: TAU / part.mean(), fade: 0.0, damping, share: 1.0 });
        }
        Self(tones)
    }

    /// The frequency that a series in capital must reach, for capitals from `least` up.
    pub fn frequency(&self, least: f64, tolerance: f64) -> f64 {
        let audible = self.0.iter().filter(|tone| tone.share * (-tone.fade * least).exp() > 1e-3 * tolerance);
        audible.map(|tone| 1.25 * tone.in_money).fold(0.0, f64::max)
    }

    /// Each tone, with its amplitude at `horizon` for each unit of the answer's slope in time.
    pub fn ripples(&self, horizon: f64) -> impl Iterator<Item = (Tone, f64)> {
        let amplitude =
            move |tone: &Tone| tone.share * (-tone.damping * horizon).exp() * (1.5 / tone.in_time).min(horizon);
        self.0.iter().map(move |tone| (*tone, amplitude(tone)))
    }
}

impl Tone {
    /// The tone of claims about `size` with a squared coefficient of variation `spread`, that repeats every `period`.
    fn new(model: &Model, period: f64, size: f64, spread: f64) -> Self {
        let (in_money, diffusion) = (TAU / period, 0.5 * model.volatility.powi(2));
        let per_year = model.wait.as_ref().map_or(1.0, |wait| 1.0 / wait.mean());
        let rate = per_year * model.tail(1e-3 * size).value;
        // Drift and diffusion blur each claim a little, and the slowest that they do so is known.
        let blur = (in_money * model.drift / rate).hypot(1.0 + diffusion * in_money * in_money / rate).ln().min(0.15);
        let s = Complex::new(1e-9, 1.0) * in_money;
        let damping = diffusion * in_money * in_money + per_year * (s * model.tail_transform(s).value).re;
        let fade = (20.0 * spread + blur) / size;
        Self { in_money, in_time: in_money * model.drift.abs(), fade, damping: damping.max(0.0), share: 1.0 }
    }
}

fn squared_variation(part: &Part) -> f64 {
    part.second_moment() / part.mean().powi(2) - 1.0
}

/// The greatest common divisor of the atoms, unless it is too fine to matter.
pub(super) fn lattice_span(atoms: &[(f64, f64)]) -> Option<f64> {
    let largest = atoms.iter().map(|atom| atom.0).fold(0.0, f64::max);
    let euclid = |mut a: f64, atom: &(f64, f64)| {
        let mut b = atom.0;
        while b > 1e-7 * largest {
            (a, b) = (b, (a - b * (a / b).round()).abs());
        }
        (a > 1e-4 * largest).then_some(a)
    };
    atoms.iter().try_fold(largest, euclid).filter(|_| !atoms.is_empty())
}
