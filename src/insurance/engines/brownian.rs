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
