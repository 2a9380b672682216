//! A function on a range, as its means against the Legendre polynomials there. They integrate any polynomial against it.

use std::array::from_fn;
use std::sync::LazyLock;

use super::legendre::{MODES, polynomials, weighted_polynomials};
use crate::numerics::quadrature::gauss_legendre;

/// A product of two panels' polynomials, integrated along a diagonal, has a degree below this.
pub(super) const MOMENTS: usize = 2 * MODES;

pub(super) type Moments = [f64; MOMENTS];

/// For each of Gauss's nodes, what each moment adds to its weight.
static WEIGHTS: LazyLock<[Moments; MOMENTS]> = LazyLock::new(|| {
    from_fn(|node| {
        let (share, weight) = gauss_legendre(MOMENTS)[node];
        from_fn(|k| weight * (2 * k + 1) as f64 * polynomials::<MOMENTS>(share)[k])
    })
});

/// The values at Gauss's nodes, times their weights, of the polynomial that has these `moments`.
pub(super) fn weighted_values(moments: &Moments) -> [f64; MOMENTS] {
    WEIGHTS.each_ref().map(|weights| dot(weights, moments))
}

/// Adds those of a function on the shares of the range from `low` to `high`, given each node's `weighted` value.
#[inline(always)]
pub(super) fn add_part(moments: &mut Moments, (low, high): (f64, f64), weighted: impl Fn(usize, f64, f64) -> f64) {
    let (mut shares, mut values) = ([0.0; MOMENTS], [0.0; MOMENTS]);
    for (node, &(along, weight)) in gauss_legendre(MOMENTS).iter().enumerate() {
        shares[node] = low + along * (high - low);
        values[node] = (high - low) * weighted(node, shares[node], weight);
    }
    for (moment, row) in moments.iter_mut().zip(&weighted_polynomials::<MOMENTS, _>(&shares, &values)) {
        *moment += dot(row, &[1.0; _]);
    }
}

/// Adds those of functions that each have one of `heights` up to one of `shares`, and are 0 beyond.
#[inline(always)]
pub(super) fn add_steps(moments: &mut Moments, shares: &[f64], heights: &[f64]) {
    const LANES: usize = 8;
    // The integral of a polynomial is share·(share − 1) times its slope, which keeps its digits near 0.
    let mut sums = [[0.0; LANES]; MOMENTS];
    for (shares, heights) in shares.chunks(LANES).zip(heights.chunks(LANES)) {
        let [mut xs, mut before, mut last] = [[0.0; LANES]; 3];
        for (lane, (share, height)) in (0..LANES).zip(shares.iter().zip(heights)) {
            (xs[lane], last[lane]) = (2.0 * share - 1.0, 2.0 * height * share * (share - 1.0));
            sums[0][lane] += height * share;
        }
        for (k, sums) in sums.iter_mut().enumerate().skip(1) {
            let inverse = RECIPROCALS[k];
            for lane in 0..LANES {
                sums[lane] += last[lane];
                let next = (2.0 + inverse) * xs[lane] * last[lane] - (1.0 + inverse) * before[lane];
                (before[lane], last[lane]) = (last[lane], next);
            }
        }
    }
    for (k, (moment, sums)) in moments.iter_mut().zip(&sums).enumerate() {
        *moment += dot(sums, &[1.0; _]) * RECIPROCALS[k] * RECIPROCALS[k + 1];
    }
}

/// 1, and then 1/k.
const RECIPROCALS: [f64; MOMENTS + 1] = {
    let (mut reciprocals, mut k) = ([1.0; MOMENTS + 1], 1);
    while k <= MOMENTS {
        reciprocals[k] = 1.0 / k as f64;
        k += 1;
    }
    reciprocals
};

/// Those of share^`power`. Below a power of −1 the integrals diverge, and these are Hadamard's finite parts.
pub(super) fn of_power(power: f64) -> Moments {
    let mut moment = 1.0;
    from_fn(|k| {
        moment *= if k == 0 { 1.0 } else { power - (k - 1) as f64 } / (power + (k + 1) as f64);
        moment
    })
}

/// In eight running sums, so that the additions need not wait for each other. `L` is a multiple of 8.
#[inline(always)]
pub(super) fn dot<const L: usize>(one: &[f64; L], other: &[f64; L]) -> f64 {
    let mut sums = [0.0; 8];
    for (one, other) in one.as_chunks::<8>().0.iter().zip(other.as_chunks::<8>().0) {
        for lane in 0..8 {
            sums[lane] += one[lane] * other[lane];
        }
    }
    ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::investment::least_ruin::galerkin::legendre::integrals;

    #[test]
    fn steps_have_the_integrals_of_the_polynomials() {
        let shares: Vec<f64> = (0..11).map(|step| 0.3f64.powi(step)).collect();
        let mut moments = [0.0; MOMENTS];
        add_steps(&mut moments, &shares, &[2.0; 11]);
        for (k, moment) in moments.into_iter().enumerate() {
            assert!((moment - shares.iter().map(|&it| 2.0 * integrals::<MOMENTS>(it)[k]).sum::<f64>()).abs() < 1e-14);
        }
    }

    #[test]
    fn a_finite_part_integrates_a_polynomial_that_tames_the_power() {
        let weighted = weighted_values(&of_power(-1.7));
        let integral: f64 = gauss_legendre(MOMENTS).iter().zip(weighted).map(|(node, it)| it * node.0.powi(3)).sum();
        assert!((integral - 1.0 / 2.3).abs() < 1e-12, "{integral}");
    }
}
