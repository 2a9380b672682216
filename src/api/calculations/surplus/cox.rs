//! A credit intensity as the arrivals of claims.

use std::sync::Arc;

use crate::api::calculations::credit::wire::CreditIntensity;
use crate::error::{Error, Result, Within};
use crate::insurance::model::{AnyLoss, Cox, Loss, LossStream, Size};
use crate::numerics::arrivals::{Arrivals, Scheduled, ShotNoise};

/// Claims of this `size` at that `intensity`. One that never changes makes them compound Poisson.
pub(super) fn loss(intensity: &CreditIntensity, size: Size) -> Result<AnyLoss> {
    use CreditIntensity::{Cds, Constant, GammaOu, Piecewise, StandardCds};
    let checked = intensity.build().within("intensity")?;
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
        #[allow(unreachable_patterns)]
        _ => return Err(Error::unsupported("intensity.type", "claims cannot arrive at this intensity; use gamma_ou")),
    };
    Ok(AnyLoss::Cox(Cox { arrivals, size }))
}
