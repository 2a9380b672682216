//! The inner half of a double inversion: sums over the capital line, at many complex discounts.

use rayon::prelude::*;

use crate::error::Result;
use crate::insurance::engines::task::Task;
use crate::insurance::engines::wiener_hopf::transform::{AtDiscount, AtPoint, CapitalTransform};
use crate::numerics::bromwich::{Line, times_exp};
use crate::numerics::complex::{Complex, Rounded, ZERO};
use crate::numerics::lanes::Lanes;
use crate::numerics::simd::vectorized;

/// A sum over the capital line, for one capital and one q.
#[derive(Clone, Copy, Default)]
pub(super) struct Partial {
    pub value: Complex,
    /// What the short window changes, on each side of the real axis.
    pub changes: [Complex; 2],
}

/// The inversion in capital at one q.
pub(super) struct Slice {
    pub partials: Vec<Partial>,
    /// The transform's size at the first points of the line.
    pub size: f64,
    pub rounding: f64,
}

/// Inverts at each of `capitals`, for each of the `discounts`.
pub(super) fn slices(
    transform: &CapitalTransform<'_>,
    discounts: &[AtDiscount],
    line: Line,
    capitals: &[f64],
    task: &Task<'_>,
) -> Result<Vec<Slice>> {
    let (above, budget) = (transform.along(task, line, 0..line.terms, |sample| sample)?, task.budget);
    let below: Vec<AtPoint> = above.iter().map(AtPoint::conj).collect();
    let weights = line.weights();
    let waves = |&capital: &f64| {
        let phases: Vec<Complex> = (0..line.terms).map(|term| Complex::cis(line.point(term).im * capital)).collect();
        [0, 1].map(|window| {
            phases.iter().zip(&weights).map(|(phase, weight)| 0.5 * weight[window] * phase).collect::<Lanes>()
        })
    };
    let waves: Vec<[Lanes; 2]> = capitals.iter().map(waves).collect();
    let slice = |at_discount: &AtDiscount| {
        budget.check()?;
        if line.terms == 0 {
            let Rounded { value, rounding } = transform.at_zero(at_discount);
            let rounding = rounding + at_discount.ladder.error * value.norm();
            return Ok(Slice { partials: vec![Partial { value, ..Partial::default() }], size: value.norm(), rounding });
        }
        let size = above[..3].iter().chain(&below[..3]).map(|sample| transform.size(at_discount, sample));
        let size = size.fold(f64::MIN_POSITIVE, f64::max);
        let (unit, mut squares) = (1.0 / size, 0.0);
        let mut read = |sample: &AtPoint| {
            let Rounded { value, rounding } = transform.regular_part(at_discount, sample);
            squares += (rounding * unit).powi(2);
            value
        };
        // The lower half of the line is conjugated, so that it can use the same waves.
        let sides: [Lanes; 2] =
            [above.iter().map(&mut read).collect(), below.iter().map(|sample| read(sample).conj()).collect()];
        let mut partials = vec![Partial::default(); waves.len()];
        vectorized(
            #[inline(always)]
            || {
                for (partial, [full, change]) in partials.iter_mut().zip(&waves) {
                    partial.value = sides[0].dot(full) + sides[1].dot(full).conj();
                    partial.changes = [sides[0].dot(change), sides[1].dot(change).conj()];
                }
            },
        );
        for ((partial, known), &capital) in
            partials.iter_mut().zip(transform.singular_part(at_discount, capitals)).zip(capitals)
        {
            if known.value != ZERO {
                let in_series_units = |part: f64| times_exp(part, -line.exponent(capital));
                partial.value += Complex::new(in_series_units(known.value.re), in_series_units(known.value.im));
            }
        }
        Ok(Slice { partials, size, rounding: size * (0.5 * squares.sqrt() + at_discount.ladder.error) })
    };
    discounts.par_iter().with_min_len(16).map(slice).collect()
}
