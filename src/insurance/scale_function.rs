//! The scale functions W and Z of a surplus with no upward jumps.
//!
//! They are built up from Θ = W′ − ΦW, so that nothing is found by subtracting large numbers.

use super::engines::{Potential, Solver, within_range};
use super::model::{Cell, Model, Penalty, Question};
use crate::error::{Error, Result};
use crate::numerics::Estimate;
use crate::range::Range;

/// A value is infinite where it overflows or does not exist.
pub(crate) struct ScaleValues {
    pub w: Estimate,
    /// e^(−Φx)·W(x).
    pub w_scaled: Estimate,
    /// The right derivative.
    pub w_prime: Estimate,
    pub z: Estimate,
}

/// Φ(discount), and the values at each of `points`.
pub(crate) fn evaluate(
    model: &Model,
    discount: f64,
    points: &[f64],
    solver: &Solver<'_>,
) -> Result<(f64, Vec<ScaleValues>)> {
    Range::NON_NEGATIVE.check("discount", discount)?;
    if model.wait.is_some() {
        let detail = "scale functions belong to Lévy processes, and renewal arrivals make none; use compound_poisson";
        return Err(Error::unsupported("model.losses[0].type", detail));
    } else if model.gains.is_some() {
        let detail = "scale functions exist only without upward jumps; /v1/gerber-shiu/value serves this model";
        return Err(Error::unsupported("model.gains", detail));
    } else if !model.creeps_up() {
        return Err(Error::no_solution(
            "model.drift",
            "a surplus that never rises has no scale function; raise the drift above 0",
        ));
    }
    let phi = model.lundberg_exponent(discount).ok_or_else(|| Error::overflow("model"))?;
    let positive: Vec<f64> = points.iter().copied().filter(|&x| x > 0.0).collect();
    let (least, reach) = positive.iter().fold((f64::INFINITY, 0.0f64), |(least, most), &x| (least.min(x), most.max(x)));
    for &x in [least, reach].iter().filter(|x| x.is_finite()) {
        within_range(x, model.scale(), "at", "times a typical loss")?;
    }
    let potential = Potential::new(solver, model, discount, least, reach)?;
    let mut densities = potential.density_at(&positive)?.into_iter();
    let cells: Vec<Cell> = points.iter().map(|&x| Cell::forever(x)).collect();
    let ruin = if discount > 0.0 {
        solver.values(Question { model, penalty: &Penalty::One, discount }, &cells)?
    } else {
        Vec::new()
    };

    let mut order: Vec<usize> = (0..points.len()).collect();
    order.sort_by(|&a, &b| points[a].total_cmp(&points[b]));
    let (mut scaled, mut total, mut from) =
        (vec![Estimate::default(); points.len()], Estimate::exact(potential.atom), 0.0);
    for index in order {
        total = total + potential.density.weighted_integral(from, points[index], phi);
        (scaled[index], from) = (total.rounded(64.0), points[index]);
    }
    let values = |(index, (&x, w_scaled)): (usize, (&f64, Estimate))| {
        let w = (w_scaled * (phi * x).exp()).rounded(8.0 * phi * x);
        let density =
            if x > 0.0 { densities.next().unwrap_or_default() } else { Estimate::exact(potential.density_at_zero()) };
        // Discounted ruin is Z − (q/Φ)·W.
        let z = ruin.get(index).map_or(Estimate::exact(1.0), |&ruin| ruin + w * potential.killing());
        ScaleValues { w, w_scaled, w_prime: density + w * phi, z }
    };
    Ok((phi, points.iter().zip(scaled).enumerate().map(values).collect()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::budget::Budget;
    use crate::insurance::engines::testing::*;
    use crate::insurance::model::testing::*;

    fn values(model: &Model, discount: f64, points: &[f64]) -> (f64, Vec<ScaleValues>) {
        evaluate(model, discount, points, &Solver::new(None, 1e-6, &Budget::default())).unwrap()
    }

    #[test]
    fn for_brownian_motion_w_is_a_difference_of_two_exponentials() {
        let points = [0.5f64, 20.0, 1e4];
        let (phi, rows) = values(&levy(1.0, 2.0, &[]), 3.0, &points);
        assert_close(phi, 1.0, 1e-14);
        for (row, x) in rows.iter().zip(&points[..2]) {
            assert_is(row.w, (x.exp() - (-1.5 * x).exp()) / 5.0);
            assert_close(row.w_prime.value, (x.exp() + 1.5 * (-1.5 * x).exp()) / 5.0, 1e-8);
            assert_close(row.z.value, 0.6 * x.exp() + 0.4 * (-1.5 * x).exp(), 1e-8);
        }
        assert!(rows[2].w.value.is_infinite());
        assert_close(rows[2].w_scaled.value, 0.2, 1e-8);
    }

    #[test]
    fn with_no_discount_w_is_survival_over_the_mean_drift() {
        for size in [constant(1.0), pareto(2.0, 1.0)] {
            let (model, points) = (loaded(0.5, size), [0.0, 1.0, 3.3]);
            let survival = ruin(&model, &points, FOREVER).into_iter().map(|ruin| (Estimate::exact(1.0) - ruin) * 2.0);
            let w = values(&model, 0.0, &points).1.into_iter().map(|row| row.w);
            assert_agree(&w.collect::<Vec<_>>(), &survival.collect::<Vec<_>>());
        }
    }

    /// The density of such a size is infinite at 0. The values are from inverting 1/ψ at high precision.
    #[test]
    fn the_error_covers_gamma_sizes_of_a_small_shape() {
        for (shape, w) in [(0.02, 67.244_317_272_37), (0.25, 4.998_313_639_279)] {
            let row = values(&loaded(0.5, gamma(shape, 1.0)), 0.0, &[1.0]).1[0].w;
            assert_agree(&[row], &[Estimate::new(w, 1e-12 * w)]);
            assert!(row.meets(1e-6));
        }
    }
}
