//! First passage with no jumps, in closed form.

use std::f64::consts::FRAC_1_SQRT_2;

use crate::insurance::model::Cell;
use crate::numerics::Estimate;
use crate::numerics::special::{erfcx, normal_cdf};

/// Units in the last place: for the dozen operations of a term, and for each unit of its exponent, whose own rounding
/// the exponential magnifies.
const ROUNDINGS: f64 = 16.0;
const ROUNDINGS_PER_E_FOLD: f64 = 4.0;
/// erfcx multiplies by e^(x²) for x up to 8, which magnifies the rounding of x² this many times.
const ERFCX_ROUNDINGS: f64 = 64.0;

/// E[e^(−discount·τ); τ ≤ horizon] for capital + drift·t + volatility·B(t).
pub(crate) fn passage(drift: f64, volatility: f64, discount: f64, Cell { capital, horizon }: Cell) -> Estimate {
    let rounded = |exponent: f64, factor: f64| {
        Estimate::exact(exponent.exp() * factor).rounded(ROUNDINGS + ROUNDINGS_PER_E_FOLD * exponent.abs().min(1e3))
    };
    if volatility == 0.0 {
        let time = if drift < 0.0 { capital / -drift } else { f64::INFINITY };
        return if time <= horizon && time.is_finite() { rounded(-discount * time, 1.0) } else { Estimate::default() };
    }
    let speed = drift.hypot(volatility * (2.0 * discount).sqrt());
    let decay = if drift >= 0.0 { (speed + drift) / volatility.powi(2) } else { 2.0 * discount / (speed - drift) };
    if horizon.is_infinite() {
        return rounded(-decay * capital, 1.0);
    }
    // Each term is e^a·Φ(−b). Both have the same a − b²/2, so erfcx keeps them from overflowing.
    let spread = volatility * horizon.sqrt();
    let distance = (capital + drift * horizon) / spread;
    let exponent = -0.5 * distance * distance - discount * horizon;
    let term = |b: f64| rounded(exponent, 0.5 * erfcx(b * FRAC_1_SQRT_2));
    let (near, far) = ((capital - speed * horizon) / spread, (capital + speed * horizon) / spread);
    let first = if near > 0.0 { term(near) } else { rounded(-decay * capital, normal_cdf(-near)) };
    // The distance is itself a rounded difference, and erfcx squares its argument.
    let cancelled = far * (1.0 + distance.abs()) * exponent.exp() * f64::EPSILON;
    let total = first + term(far);
    total.rounded(ERFCX_ROUNDINGS) + Estimate::new(0.0, if cancelled.is_finite() { cancelled } else { 0.0 })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::engines::Engine;
    use crate::insurance::engines::testing::*;
    use crate::insurance::model::testing::*;
    use crate::numerics::special::normal_density;

    #[test]
    fn passage_is_the_integral_of_the_inverse_gaussian_density() {
        for (drift, discount) in [(-3.0, 0.0), (1.0, 0.0), (-1.0, 0.4)] {
            let density = |t: f64| {
                2.0 * normal_density((4.0 + drift * t) / (2.0 * t.sqrt())) * t.powf(-1.5) * (-discount * t).exp()
            };
            assert_is(passage(drift, 2.0, discount, Cell { capital: 4.0, horizon: 1.0 }), integral(density, 1e-9, 1.0));
        }
    }

    #[test]
    fn far_tails_neither_overflow_nor_differ_from_the_inversion() {
        let model = levy(-3.0, 2.0, &[]);
        for horizon in [1.0, 0.05] {
            assert_agree(
                &ruin(&model, &[4.0, 40.0], horizon),
                &ruin_by(Engine::Laplace, &model, &[4.0, 40.0], horizon),
            );
        }
        assert_close(passage(-1e3, 1.0, 0.0, Cell { capital: 1e3, horizon: 1.0 }).value, 0.5, 1e-3);
    }
}
