//! The Wiener–Hopf factorisation, at a real or complex discount q.
//!
//! The upward factor is a measure U: an atom at 0 plus a sum of exponentials, one for each root of
//! ψ(s) = q in the right half-plane. The downward factor is a killed subordinator, the ladder, whose
//! jumps have the tail J ν̄(a) = ∫ ν̄(a + y) U(dy) (Vigon 2002). Renewal arrivals with phase-type waits
//! have the same form (Li and Garrido 2005).

use std::f64::consts::TAU;

use crate::insurance::model::{Model, PhaseType, Size};
use crate::numerics::complex::{Complex, ZERO, real};
use crate::numerics::roots::rising_root;

/// The ladder of a random walk has total rate 1, so its distance from 1 shows the error of the weights. They are taken
/// to err by this many times as much. Chosen.
const WEIGHT_SAFETY: f64 = 4.0;
/// A factorisation that errs by more has lost a root, and is dropped.
const WORST_MISS: f64 = 1e-7;

/// One term of the upward factor's density.
#[derive(Debug, Clone, Copy)]
pub(in crate::insurance::engines) struct Exponential {
    pub weight: Complex,
    pub rate: Complex,
}

#[derive(Debug, Clone)]
pub(in crate::insurance::engines) struct Ladder {
    /// The atom of U at 0.
    pub immediate: Complex,
    /// The density of U is Σ weight·e^(−rate·y).
    pub exponentials: Vec<Exponential>,
    pub killing: Complex,
    /// The ladder's drift, by which the surplus creeps down.
    pub drift: f64,
    /// The killing rate plus the rate of the ladder's jumps; infinite under a stable loss.
    pub total_rate: Complex,
    /// The relative error of the weights.
    pub error: f64,
    /// What the ladder was built from, to start from at a nearby discount.
    roots: Vec<Complex>,
}

#[derive(Debug, Clone)]
pub(in crate::insurance::engines) enum Factorization {
    Levy,
    /// Renewal arrivals with phase-type waits.
    Phases(PhaseType),
    /// Renewal arrivals of exponential claims with this rate. Since they have no memory, U acts as one
    /// atom on any penalty that ignores the surplus before ruin. The root is then the killing rate.
    Memoryless(f64, Size),
    /// Any other renewal arrivals. U is no sum of exponentials, and only the `spitzer` engine finds it.
    General,
}

impl Factorization {
    pub fn of(model: &Model, ignores_surplus: bool) -> Option<Self> {
        let Some(wait) = &model.wait else { return Some(Self::Levy) };
        let memoryless = model.claim_size()?.exponential_rate().filter(|_| ignores_surplus);
        let found = memoryless.map(|rate| Self::Memoryless(rate, wait.clone()));
        (model.drift > 0.0).then(|| found.or_else(|| wait.as_phase_type().map(Self::Phases)).unwrap_or(Self::General))
    }

    /// An analytic function of s whose only roots with Re s > 0 are the ones sought.
    fn characteristic(&self, model: &Model, s: Complex, q: Complex) -> Complex {
        match self {
            Self::General => real(f64::NAN),
            Self::Levy => {
                let excess = s * model.regular_slope(s) - q;
                model
                    .gains
                    .map_or(excess, |gains| (1.0 - gains.mean * s) * excess + gains.rate * (gains.mean * s).powi(2))
            }
            Self::Phases(wait) => {
                let z = q - model.drift * s;
                let (waiting, claim) = (z * wait.transform(z).value, s * model.tail_transform(s).value);
                wait.determinant(z) * (waiting + claim - waiting * claim)
            }
            Self::Memoryless(rate, wait) => {
                let z = q + model.drift * rate * s;
                s - z * wait.transform(z).value
            }
        }
    }

    pub fn at_real(&self, model: &Model, q: f64) -> Option<Ladder> {
        let mut roots = Vec::new();
        match self {
            Self::General => return None,
            Self::Levy if !model.creeps_up() && model.gains.is_none() => {}
            Self::Levy => {
                roots.push(real(model.lundberg_exponent(q)?));
                if let Some(gains) = model.gains.filter(|_| model.creeps_up()) {
                    let past_pole = |gap: f64| 1.0 / gains.mean + gap;
                    let excess = |gap: f64| -self.characteristic(model, real(past_pole(gap)), real(q)).re;
                    roots.push(real(past_pole(rising_root(excess, 1.0 / gains.mean, f64::INFINITY)?)));
                }
            }
            Self::Phases(wait) => {
                roots.push(real(model.lundberg_exponent(q)?));
                // The others lie about the poles of the wait's transform, on a circle for an Erlang wait.
                let mut rates: Vec<f64> = wait.generator.diagonal().iter().map(|entry| -entry).collect();
                rates.sort_by(f64::total_cmp);
                roots.extend((1..wait.order()).map(|phase| {
                    let turn = Complex::cis(TAU * (phase as f64 + 0.1) / wait.order() as f64);
                    (q + rates[phase] * (1.0 - 0.7 * turn)) / model.drift
                }));
                self.polish(model, real(q), &mut roots, 1)?;
            }
            Self::Memoryless(..) if q == 0.0 && model.mean_drift() <= 0.0 => roots.push(ZERO),
            Self::Memoryless(..) => {
                let excess = |killing: f64| self.characteristic(model, real(killing), real(q)).re / killing;
                roots.push(real(rising_root(excess, 0.5, 2.0)?));
            }
        }
        self.ladder(model, real(q), roots)
    }

    /// The ladder one step on from `last`, which was itself one step on from `before`.
    pub fn follow(&self, model: &Model, q: Complex, before: &Ladder, last: &Ladder) -> Option<Ladder> {
        let onward =
            |(before, last): (&Complex, &Complex)| Some(2.0 * last - before).filter(|s| s.re > 0.0).unwrap_or(*last);
        let mut roots: Vec<Complex> = before.roots.iter().zip(&last.roots).map(onward).collect();
        self.polish(model, q, &mut roots, 0)?;
        self.ladder(model, q, roots)
    }

    /// Moves all but the first `fixed` roots home together, by the iteration of Aberth (1973).
    fn polish(&self, model: &Model, q: Complex, roots: &mut [Complex], fixed: usize) -> Option<()> {
        let mut last_change = f64::INFINITY;
        for _ in 0..200 {
            let mut change = 0.0f64;
            for index in fixed..roots.len() {
                let s = roots[index];
                let (value, step) = (self.characteristic(model, s, q), 1e-7 * s.re);
                let slope = (self.characteristic(model, s + step, q) - value) / step;
                let others = roots.iter().enumerate().filter(|other| other.0 != index);
                let repulsion: Complex = others.map(|(_, other)| 1.0 / (s - other)).sum();
                let mut correction = value / (slope - value * repulsion);
                if !correction.is_finite() {
                    return None;
                }
                change = change.max(correction.norm() / s.norm());
                if correction.re > 0.8 * s.re {
                    correction *= 0.8 * s.re / correction.re;
                }
                roots[index] -= correction;
            }
            if change < 1e-11 || change < 1e-9 && change > 0.5 * last_change {
                return Some(());
            }
            last_change = change;
        }
        None
    }

    fn ladder(&self, model: &Model, q: Complex, roots: Vec<Complex>) -> Option<Ladder> {
        // q/Φ(q), which tends to the mean drift as both tend to 0.
        let per_root = |root: Complex| if root == ZERO { real(model.mean_drift()) } else { q / root };
        let exponential = |weight: Complex, rate: Complex| Exponential { weight, rate };
        let (immediate, exponentials, killing) =
            match (self, roots.as_slice(), model.gains.map(|gains| 1.0 / gains.mean)) {
                (Self::Memoryless(..), &[killing], _) => (1.0 - killing, Vec::new(), killing),
                (Self::Phases(wait), ..) => {
                    let spans = |s: Complex, skip: usize| -> Complex {
                        let span = |(phase, root): (usize, &Complex)| if phase == skip { real(1.0) } else { root - s };
                        let rates = wait.generator.diagonal();
                        roots
                            .iter()
                            .enumerate()
                            .map(span)
                            .zip(&rates)
                            .map(|(span, rate)| span * model.drift / -rate)
                            .product()
                    };
                    let weighted = |(phase, &root): (usize, &Complex)| {
                        let z = q - model.drift * root;
                        exponential(
                            wait.determinant(z) * (1.0 - z * wait.transform(z).value) / spans(root, phase),
                            root,
                        )
                    };
                    let killing = per_root(roots[0]) * wait.transform(q).value * wait.determinant(q) / spans(ZERO, 0);
                    (
                        real((1.0 - wait.initial.sum()).max(0.0)),
                        roots.iter().enumerate().map(weighted).collect(),
                        killing,
                    )
                }
                (_, &[root], None) => (ZERO, vec![exponential(real(1.0), root)], per_root(root)),
                (_, &[root], Some(pole)) => (real(1.0), vec![exponential(pole - root, root)], per_root(root) * pole),
                (_, &[low, high], Some(pole)) => {
                    let exponentials = vec![
                        exponential((pole - low) / (high - low), low),
                        exponential((high - pole) / (high - low), high),
                    ];
                    (ZERO, exponentials, per_root(low) * pole / high)
                }
                _ => (real(1.0), Vec::new(), q),
            };
        let at_once = if immediate == ZERO { ZERO } else { immediate * model.loss_rate() };
        let jumps: Complex = exponentials
            .iter()
            .map(|exponential| exponential.weight * model.tail_transform(exponential.rate).value)
            .sum();
        let is_endless = model.is_stable() || !at_once.is_finite();
        let total_rate = if is_endless { real(f64::INFINITY) } else { killing + at_once + jumps };
        let miss = match self {
            Self::Levy | Self::General => 0.0,
            // The ladder of a random walk is a probability.
            Self::Phases(_) => WEIGHT_SAFETY * ((total_rate - 1.0).norm() + f64::EPSILON),
            Self::Memoryless(..) => 2.0 * WEIGHT_SAFETY * f64::EPSILON,
        };
        let error = if miss == 0.0 { 0.0 } else { miss / (at_once + jumps).l1_norm().clamp(f64::EPSILON, 1.0) };
        let drift = if model.creeps_up() { 0.5 * model.volatility.powi(2) } else { -model.drift };
        (killing.is_finite() && miss < WORST_MISS).then_some(Ladder {
            immediate,
            exponentials,
            killing,
            drift,
            total_rate,
            error,
            roots,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::engines::testing::*;
    use crate::insurance::model::testing::*;
    use crate::insurance::model::{Gains, Premium};

    /// With exponential claims of mean 1, ruin is (1 − R)·e^(−Ru) whatever the waits.
    #[test]
    fn renewal_arrivals_of_exponential_claims_match_their_closed_form() {
        type Transform = fn(f64) -> f64;
        let waits: [(Size, Transform); 3] = [
            (gamma(3.0, 3.0), |z| (1.0 + z / 3.0).powi(-3)),
            (gamma(0.5, 0.5), |z| (1.0 + 2.0 * z).powf(-0.5)),
            (constant(1.0), |z| (-z).exp()),
        ];
        for (wait, transform) in waits {
            let (model, rate) =
                (renewal(1.5, wait, exponential(1.0)), (0..2000).fold(1.0, |rate, _| 1.0 - transform(1.5 * rate)));
            assert_close(model.adjustment_coefficient(0.0).unwrap(), rate, 1e-12);
            assert_is(ruin(&model, &[4.0], FOREVER)[0], (1.0 - rate) * (-4.0 * rate).exp());
        }
    }

    #[test]
    fn exponential_waits_are_poisson_arrivals() {
        let wait = exponential(0.5);
        let (renewed, plain) =
            (renewal(3.0, wait, pareto(3.0, 2.0)), levy(3.0, 0.0, &[poisson(2.0, pareto(3.0, 2.0))]));
        for horizon in [FOREVER, 3.0] {
            assert_agree(&ruin(&renewed, &[0.0, 7.0], horizon), &ruin(&plain, &[0.0, 7.0], horizon));
        }
    }

    /// The factors multiply to the exponent, which at 0 is the discount.
    #[test]
    fn the_killing_rate_over_the_upward_mass_is_the_discount() {
        for drift in [1.0, -0.5] {
            let gains = Some(Gains::new(0.7, 0.5).unwrap());
            let model = model(Premium::Drift(drift), 0.0, &[poisson(1.0, lognormal(0.0, 0.5))], gains);
            let ladder = Factorization::Levy.at_real(&model, 0.3).unwrap();
            let mass =
                ladder.immediate + ladder.exponentials.iter().map(|term| term.weight / term.rate).sum::<Complex>();
            assert_close((ladder.killing / mass).re, 0.3, 1e-12);
        }
    }
}
