//! The inner half of a double inversion: sums over the capital line, at many complex discounts.

use rayon::prelude::*;

use super::spectrum::{Anchored, Sample, Spectrum};
use super::task::Task;
use crate::error::Result;
use crate::numerics::bromwich::{Line, times_exp};
use crate::numerics::complex::{Complex, Noisy, ZERO};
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
    pub noise: f64,
}

/// Inverts at each of `capitals`, for each anchored discount.
pub(super) fn slices(
    spectrum: &Spectrum<'_>,
    anchors: &[Anchored],
    line: Line,
    capitals: &[f64],
    task: &Task<'_>,
) -> Result<Vec<Slice>> {
    let (above, budget) = (spectrum.along(task, line, 0..line.terms, |sample| sample)?, task.budget);
    let below: Vec<Sample> = above.iter().map(Sample::conj).collect();
    let weights = line.weights();
    let waves = |&capital: &f64| {
        let phases: Vec<Complex> = (0..line.terms).map(|term| Complex::cis(line.point(term).im * capital)).collect();
        [0, 1].map(|window| {
            phases.iter().zip(&weights).map(|(phase, weight)| 0.5 * weight[window] * phase).collect::<Lanes>()
        })
    };
    let waves: Vec<[Lanes; 2]> = capitals.iter().map(waves).collect();
    let slice = |anchored: &Anchored| {
        budget.check()?;
        if line.terms == 0 {
            let Noisy { value, noise } = spectrum.at_zero(anchored);
            let noise = noise + anchored.ladder.error * value.norm();
            return Ok(Slice { partials: vec![Partial { value, ..Partial::default() }], size: value.norm(), noise });
        }
        let size = above[..3].iter().chain(&below[..3]).map(|sample| spectrum.size(anchored, sample));
        let size = size.fold(f64::MIN_POSITIVE, f64::max);
        let (unit, mut squares) = (1.0 / size, 0.0);
        let mut read = |sample: &Sample| {
            let Noisy { value, noise } = spectrum.smooth_part(anchored, sample);
            squares += (noise * unit).powi(2);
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
            partials.iter_mut().zip(spectrum.rough_part(anchored, capitals)).zip(capitals)
        {
            if known.value != ZERO {
                let in_series_units = |part: f64| times_exp(part, -line.exponent(capital));
                partial.value += Complex::new(in_series_units(known.value.re), in_series_units(known.value.im));
            }
        }
        Ok(Slice { partials, size, noise: size * (0.5 * squares.sqrt() + anchored.ladder.error) })
    };
    anchors.par_iter().with_min_len(16).map(slice).collect()
}
