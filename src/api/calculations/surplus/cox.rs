//! A credit intensity as the arrivals of claims.

use std::sync::Arc;

use crate::api::calculations::credit::wire::CreditIntensity;
use crate::error::{Result, Within};
use crate::insurance::model::{AnyLoss, Cox, Loss, LossStream, Size};
use crate::numerics::arrivals::{Arrivals, Scheduled, ShotNoise, SquareRoot};

/// Claims of this `size` at that `intensity`. One that never changes makes them compound Poisson.
pub(super) fn loss(intensity: &CreditIntensity, size: Size) -> Result<AnyLoss> {
    use CreditIntensity::{Cds, Cir, Constant, GammaOu, InverseGaussianOu, Piecewise, StandardCds};
    let checked = intensity.build_in(None).within("intensity")?;
    let arrivals: Arc<dyn Arrivals> = match *intensity {
        Constant { .. } | Piecewise { .. } | Cds { .. } | StandardCds { .. } => {
            let ends = checked.knots().iter().copied().chain([f64::INFINITY]);
            let pieces: Vec<(f64, f64)> = ends.map(|end| (end, checked.hazard(end.min(f64::MAX)))).collect();
            if pieces.iter().all(|piece| piece.1 == pieces[0].1) {
                return Ok(AnyLoss::Classical(LossStream::Levy(Loss::compound_poisson(pieces[0].1, size)?)));
            }
            Arc::new(Scheduled { pieces })
        }
        GammaOu { initial, mean_reversion, shape, rate } => {
            Arc::new(ShotNoise::gamma(initial, mean_reversion, shape, rate).within("intensity")?)
        }
        InverseGaussianOu { initial, mean_reversion, mean, shape } => {
            Arc::new(ShotNoise::inverse_gaussian(initial, mean_reversion, mean, shape).within("intensity")?)
        }
        Cir { initial, mean, mean_reversion, volatility, .. } => {
            Arc::new(SquareRoot { initial, mean, reversion: mean_reversion, volatility })
        }
    };
    Ok(AnyLoss::Cox(Cox { arrivals, size }))
}
