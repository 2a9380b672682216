//! The `roots` engine: a rational transform is a sum over its poles.
//!
//! The poles are the eigenvalues of the ladder's phase-type generator (Asmussen and Albrecher 2010,
//! chapter IX). A small circle about each then gives its residue and corrects its place. Poles that
//! coincide show up as a large error, and the caller moves on to another engine.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, Schur};

use super::method::Engine;
use super::row::Row;
use super::source::Source;
use super::task::Task;
use super::wiener_hopf::ladder::Ladder;
use super::wiener_hopf::transform::{AtDiscount, CapitalTransform};
use crate::insurance::model::PhaseType;
use crate::numerics::Estimate;
use crate::numerics::complex::{Complex, Rounded, ZERO, exp, real};

/// The circle about a pole has this share of the distance to the next as its radius. The trapezoidal rule on
/// [`POINTS`] points then errs by 64^(−10), which is below rounding (Trefethen and Weideman 2014).
const RADIUS_SHARE: f64 = 1.0 / 64.0;
const POINTS: u32 = 10;
/// A sum that has cancelled to worse than this relative error is dropped, since its error is only of first order.
const WORST_KEPT: f64 = 1e-3;
/// The poles must give the transform back to this relative error, plus this many times its rounding. Chosen: poles
/// that nearly coincide fail it by far more.
const COMPLETENESS: f64 = 1e-10;
const COMPLETENESS_ROUNDINGS: f64 = 16.0;
/// A residue under this many times its rounding is taken for no pole.
const LEAST_RESIDUE: f64 = 100.0;

struct Pole {
    at: Complex,
    residue: Rounded,
    /// The residue times the error of the place.
    misplacement: f64,
}

pub(super) fn improve(task: &Task<'_>, ladder: &Ladder, rows: &mut [&mut Row]) {
    let Some(poles) = task.model.as_phase_type().and_then(|losses| poles(task, ladder, &losses)) else { return };
    // The poles are in falling order, so each term bounds all that follow.
    let mut to_come = vec![0.0; poles.len() + 1];
    for (index, pole) in poles.iter().enumerate().rev() {
        to_come[index] = to_come[index + 1] + pole.residue.value.l1_norm() + pole.residue.rounding;
    }
    for row in rows {
        let mut sum = Estimate::default();
        for (pole, to_come) in poles.iter().zip(&to_come) {
            let (exponent, residue) = (pole.at * row.capital, pole.residue.value);
            let size = exponent.re.exp();
            if size * to_come <= Rounded::UNIT * sum.value.abs() {
                sum.error += size * to_come;
                break;
            }
            let rounding = Rounded::UNIT * exponent.l1_norm() * residue.l1_norm();
            let value = (residue * exp(Complex::new(0.0, exponent.im))).re;
            sum = sum + Estimate::new(value, pole.residue.rounding + pole.misplacement * row.capital + rounding) * size;
        }
        if sum.meets(WORST_KEPT) {
            row.keep_best(sum, Engine::Roots);
        }
    }
}

/// The generator of the phase that the ladder is in as it passes each depth.
fn generator(ladder: &Ladder, losses: &PhaseType) -> DMatrix<f64> {
    let order = losses.order();
    let mut entry = losses.initial.transpose() * ladder.immediate.re;
    for exponential in &ladder.exponentials {
        let occupation = losses.occupation(exponential.rate, losses.start());
        entry.iter_mut().zip(occupation).for_each(|(entry, time)| *entry += (exponential.weight * time).re);
    }
    if ladder.drift == 0.0 {
        return &losses.generator + losses.exits() * entry / ladder.total_rate.re;
    }
    // The last phase is creeping.
    let mut generator = losses.generator.clone().resize(order + 1, order + 1, 0.0);
    generator.view_mut((0, order), (order, 1)).copy_from(&losses.exits());
    generator.view_mut((order, 0), (1, order)).copy_from(&(entry / ladder.drift));
    generator[(order, order)] = -ladder.total_rate.re / ladder.drift;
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
    let whole = CapitalTransform::new(task);
    let at_discount = whole.at_discount(ladder.clone());
    let transform = |s: Complex| whole_transform(task, &whole, &at_discount, s);
    let places = eigenvalues(generator(ladder, losses))?;
    let mut poles = Vec::with_capacity(places.len());
    for (index, &place) in places.iter().enumerate().filter(|(_, place)| place.im >= 0.0) {
        let others = places.iter().enumerate().filter(|other| other.0 != index);
        let gap = others.map(|(_, other)| (place - other).norm()).fold(f64::INFINITY, f64::min);
        // With no killing, one pole is exactly at 0.
        let is_zero = ladder.killing == ZERO && places.iter().all(|other| other.re <= place.re);
        let mut pole = match is_zero {
            true => Pole {
                at: ZERO,
                misplacement: 0.0,
                ..contour_integral(transform, ZERO, gap.min(1.0 / task.model.scale()) * RADIUS_SHARE)
            },
            false => contour_integral(transform, place, gap.min(place.norm()) * RADIUS_SHARE),
        };
        if place.im > 0.0 {
            (pole.residue, pole.misplacement) = (pole.residue.times(real(2.0)), 2.0 * pole.misplacement);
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
        let atom = if matches!(task.source, Source::Density) && ladder.drift == 0.0 {
            1.0 / ladder.total_rate.re
        } else {
            0.0
        };
        let wanted = transform(real(s));
        (sum + atom - wanted.value.re).abs() <= COMPLETENESS * size + COMPLETENESS_ROUNDINGS * wanted.rounding
    };
    let sizes = poles.iter().map(|pole| pole.at.norm()).filter(|&size| size > 0.0);
    let (least, most) =
        sizes.fold((1.0 / task.model.scale(), 0.0f64), |(least, most), size| (least.min(size), most.max(size)));
    (adds_up(0.83 * least) && adds_up(1.19 * most.max(least))).then_some(poles)
}

/// The transform with the first step of Θ left in, so that it has no pole but the ladder's.
fn whole_transform(task: &Task<'_>, transform: &CapitalTransform<'_>, at_discount: &AtDiscount, s: Complex) -> Rounded {
    match task.source {
        Source::Density => Rounded::new(real(1.0)).over(transform.exponent(at_discount, s)),
        _ => transform.at(at_discount, &transform.at_point(s)),
    }
}

/// The simple pole within a circle, from the transform's first two moments around it.
fn contour_integral(transform: impl Fn(Complex) -> Rounded, centre: Complex, radius: f64) -> Pole {
    let (mut residue, mut moment) = (Rounded::default(), ZERO);
    for point in 0..POINTS {
        let arm = Complex::cis(TAU * (f64::from(point) + 0.25) / f64::from(POINTS)) * radius;
        let term = transform(centre + arm).times(arm / f64::from(POINTS));
        (residue, moment) = (residue.plus(term), moment + term.value * arm);
    }
    residue.rounding += Rounded::UNIT * residue.value.norm() * centre.norm() / radius;
    // A phase that the others make redundant has an eigenvalue and no pole.
    let shift = if residue.value.norm() > LEAST_RESIDUE * residue.rounding { moment / residue.value } else { ZERO };
    residue.rounding += 2.0 * residue.value.norm() * (shift.norm() / radius).powi(POINTS as i32);
    Pole { at: centre + shift, residue, misplacement: residue.rounding * radius }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::engines::testing::*;
    use crate::insurance::model::testing::*;
    use crate::numerics::roots::root;

    #[test]
    fn exponential_claims_give_the_classical_formula_far_into_the_tail() {
        let capitals = [0.01, 3.0, 50.0, 2000.0];
        for (row, capital) in
            ruin_by(Engine::Roots, &loaded(0.25, exponential(1.0)), &capitals, FOREVER).into_iter().zip(capitals)
        {
            assert_is(row, classical(0.25, capital));
        }
    }

    /// With a loading of 0.4 and claims that are exponential of rate 3 or 7 with equal chance,
    /// ruin is (24·e^(−u) + e^(−6u))/35, as the roots 1 and 6 of Lundberg's equation give.
    #[test]
    fn two_exponentials_give_two_terms() {
        let model = loaded(0.4, mixture(&[0.5, 0.5], &[exponential(1.0 / 3.0), exponential(1.0 / 7.0)]));
        for capital in [0.1, 1.0, 20.0] {
            let exact = (24.0 * f64::exp(-capital) + f64::exp(-6.0 * capital)) / 35.0;
            assert_is(ruin_by(Engine::Roots, &model, &[capital], FOREVER)[0], exact);
        }
    }

    #[test]
    fn fifty_phases_and_a_phase_that_is_redundant() {
        assert_engines_agree(&loaded(0.2, gamma(50.0, 50.0)), &[0.5, 1.0, 3.0, 200.0]);
        assert_engines_agree(&loaded(20.0, gamma(50.0, 50.0)), &[2.5, 11.0]);
        let twice = levy(1.25, 0.0, &[poisson(0.5, exponential(1.0)), poisson(0.5, exponential(1.0))]);
        assert_is(ruin(&twice, &[3.0], FOREVER)[0], classical(0.25, 3.0));
    }

    /// With Erlang(2) claims and diffusion 1, Lundberg's equation is (s + drift)(s + 1)² = (s + 2)/2. Two of its roots meet
    /// at the drift that is stationary as a function of the root.
    #[test]
    fn roots_that_coincide_leave_the_row_to_another_engine() {
        let double = root(|s| -0.5 * (s + 3.0) / (s + 1.0).powi(3) - 1.0, -2.5, -1.01);
        for nudge in [0.0, 1e-9, -1e-5] {
            let drift = 0.5 * (double + 2.0) / (double + 1.0).powi(2) - double + nudge;
            assert_engines_agree(&levy(drift, 2f64.sqrt(), &[poisson(0.5, gamma(2.0, 1.0))]), &[0.5, 4.0]);
        }
    }
}
