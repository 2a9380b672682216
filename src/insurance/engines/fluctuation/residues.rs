//! The `roots` engine: a rational transform is a sum over its poles.
//!
//! The poles are the eigenvalues of the ladder's phase-type generator (Asmussen and Albrecher 2010,
//! chapter IX). A small circle about each then gives its residue and corrects its place. Poles that
//! coincide show up as a large error, and the caller moves on to another engine.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, Schur};

use super::Engine;
use super::ladder::Ladder;
use super::spectrum::{Anchored, Spectrum};
use super::task::{Row, Source, Task};
use crate::insurance::model::PhaseType;
use crate::numerics::Estimate;
use crate::numerics::complex::{Complex, Noisy, ZERO, exp, real};

struct Pole {
    at: Complex,
    residue: Noisy,
    /// The residue times the error of the place.
    drift: f64,
}

pub(super) fn improve(task: &Task<'_>, ladder: &Ladder, rows: &mut [&mut Row]) {
    let Some(poles) = task.model.as_phase_type().and_then(|losses| poles(task, ladder, &losses)) else { return };
    // The poles are in falling order, so each term bounds all that follow.
    let mut to_come = vec![0.0; poles.len() + 1];
    for (index, pole) in poles.iter().enumerate().rev() {
        to_come[index] = to_come[index + 1] + pole.residue.value.l1_norm() + pole.residue.noise;
    }
    for row in rows {
        let mut sum = Estimate::default();
        for (pole, to_come) in poles.iter().zip(&to_come) {
            let (exponent, residue) = (pole.at * row.capital, pole.residue.value);
            let size = exponent.re.exp();
            if size * to_come <= Noisy::UNIT * sum.value.abs() {
                sum.error += size * to_come;
                break;
            }
            let rounding = Noisy::UNIT * exponent.l1_norm() * residue.l1_norm();
            let value = (residue * exp(Complex::new(0.0, exponent.im))).re;
            sum = sum + Estimate::new(value, pole.residue.noise + pole.drift * row.capital + rounding) * size;
        }
        if sum.meets(1e-3) {
            row.offer(sum, Engine::Roots);
        }
    }
}

/// The generator of the phase that the ladder is in as it passes each depth.
fn generator(ladder: &Ladder, losses: &PhaseType) -> DMatrix<f64> {
    let order = losses.order();
    let mut entry = losses.initial.transpose() * ladder.immediate.re;
    for mode in &ladder.modes {
        let occupation = losses.occupation(mode.rate, losses.start());
        entry.iter_mut().zip(occupation).for_each(|(entry, time)| *entry += (mode.weight * time).re);
    }
    if ladder.drift == 0.0 {
        return &losses.generator + losses.exits() * entry / ladder.height.re;
    }
    // The last phase is creeping.
    let mut generator = losses.generator.clone().resize(order + 1, order + 1, 0.0);
    generator.view_mut((0, order), (order, 1)).copy_from(&losses.exits());
    generator.view_mut((order, 0), (1, order)).copy_from(&(entry / ladder.drift));
    generator[(order, order)] = -ladder.height.re / ladder.drift;
    generator
}

fn eigenvalues(matrix: DMatrix<f64>) -> Option<Vec<Complex>> {
    let size = matrix.amax();
    match matrix.nrows() {
        0 => None,
        1 => Some(vec![real(matrix[(0, 0)])]),
        _ if !size.is_normal() || matrix.iter().any(|entry| entry.is_nan()) => None,
        _ => {
            let schur = Schur::try_new(matrix / size, f64::EPSILON, 3000)?;
            Some(schur.complex_eigenvalues().iter().map(|value| value * size).collect())
        }
    }
}

fn poles(task: &Task<'_>, ladder: &Ladder, losses: &PhaseType) -> Option<Vec<Pole>> {
    let spectrum = Spectrum::new(task);
    let anchored = spectrum.anchor(ladder.clone());
    let transform = |s: Complex| whole_transform(task, &spectrum, &anchored, s);
    let places = eigenvalues(generator(ladder, losses))?;
    let mut poles = Vec::with_capacity(places.len());
    for (index, &place) in places.iter().enumerate().filter(|(_, place)| place.im >= 0.0) {
        let others = places.iter().enumerate().filter(|other| other.0 != index);
        let gap = others.map(|(_, other)| (place - other).norm()).fold(f64::INFINITY, f64::min);
        // With no killing, one pole is exactly at 0.
        let is_zero = ladder.killing == ZERO && places.iter().all(|other| other.re <= place.re);
        let mut pole = match is_zero {
            true => {
                Pole { at: ZERO, drift: 0.0, ..encircle(transform, ZERO, gap.min(1.0 / task.model.scale()) / 64.0) }
            }
            false => encircle(transform, place, gap.min(place.norm()) / 64.0),
        };
        if place.im > 0.0 {
            (pole.residue, pole.drift) = (pole.residue.times(real(2.0)), 2.0 * pole.drift);
        } else {
            pole.at.im = 0.0;
        }
        poles.push(pole);
    }
    poles.sort_by(|a, b| b.at.re.total_cmp(&a.at.re));
    // The poles must add up to the transform, at the scale of the nearest and of the farthest.
    let adds_up = |s: f64| {
        let terms = poles.iter().map(|pole| (pole.residue.value / (s - pole.at)).re);
        let (sum, size) = terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
        let atom =
            if matches!(task.source, Source::Density) && ladder.drift == 0.0 { 1.0 / ladder.height.re } else { 0.0 };
        let wanted = transform(real(s));
        (sum + atom - wanted.value.re).abs() <= 1e-10 * size + 16.0 * wanted.noise
    };
    let sizes = poles.iter().map(|pole| pole.at.norm()).filter(|&size| size > 0.0);
    let (least, most) =
        sizes.fold((1.0 / task.model.scale(), 0.0f64), |(least, most), size| (least.min(size), most.max(size)));
    (adds_up(0.83 * least) && adds_up(1.19 * most.max(least))).then_some(poles)
}

/// The transform with the first step of Θ left in, so that it has no pole but the ladder's.
fn whole_transform(task: &Task<'_>, spectrum: &Spectrum<'_>, anchored: &Anchored, s: Complex) -> Noisy {
    match task.source {
        Source::Density => Noisy::new(real(1.0)).over(spectrum.exponent(anchored, s)),
        _ => spectrum.at(anchored, &spectrum.sample(s)),
    }
}

/// The simple pole within a circle, from the transform's first two moments around it.
fn encircle(transform: impl Fn(Complex) -> Noisy, centre: Complex, radius: f64) -> Pole {
    const POINTS: u32 = 10;
    let (mut residue, mut moment) = (Noisy::default(), ZERO);
    for point in 0..POINTS {
        let arm = Complex::cis(TAU * (f64::from(point) + 0.25) / f64::from(POINTS)) * radius;
        let term = transform(centre + arm).times(arm / f64::from(POINTS));
        (residue, moment) = (residue.plus(term), moment + term.value * arm);
    }
    residue.noise += Noisy::UNIT * residue.value.norm() * centre.norm() / radius;
    // A phase that the others make redundant has an eigenvalue and no pole.
    let shift = if residue.value.norm() > 100.0 * residue.noise { moment / residue.value } else { ZERO };
    residue.noise += 2.0 * residue.value.norm() * (shift.norm() / radius).powi(POINTS as i32);
    Pole { at: centre + shift, residue, drift: residue.noise * radius }
}
