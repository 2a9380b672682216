//! Another history that might have been seen, and the size that it suggests.

use rand_distr::{Distribution, Poisson};

use crate::error::{Error, Result};
use crate::insurance::claims::tail::{Excesses, Grouping, Pareto, Splice, Tail};
use crate::numerics::random::Stream;

/// A resample refits the tail to at most this many excesses, and scales its departure to the true number.
const MOST_EXCESSES: usize = 2000;
/// The quantile at this cumulative hazard is estimated almost independently of the shape: its logarithm is about
/// ln(scale) + shape, as is that of the orthogonal parameter scale·(1 + shape).
const ORTHOGONAL_HAZARD: f64 = 2.0;

/// Each claim recurs a Poisson number of times, and the tail is refitted.
pub(super) fn resampled(splice: &Splice, stream: &mut Stream) -> Result<Splice> {
    let mut count = |mean: f64| Poisson::new(mean).map(|law| law.sample(stream)).map_err(|_| Error::overflow("claims"));
    let mut body =
        splice.body.iter().map(|&(amount, weight)| Ok((amount, count(weight)?))).collect::<Result<Vec<_>>>()?;
    body.retain(|point| point.1 > 0.0);
    let weight = splice.tail.map_or(Ok(0.0), |tail| count(tail.weight))?;
    let tail = splice.tail.filter(|_| weight > 0.0).map(|tail| Tail { weight, pareto: refitted(tail, stream), ..tail });
    Ok(Splice { body, tail })
}

/// Draws new excesses from the fitted tail, refits them, and reflects the refit about the fit.
///
/// A refit errs from the fit as the fit erred from the truth, so the truth lies as far on the other side: the basic
/// bootstrap of Davison and Hinkley (1997). Plain percentiles would count the shape's downward bias twice, and end too low.
fn refitted(Tail { weight, pareto: fit, .. }: Tail, stream: &mut Stream) -> Pareto {
    let count = (weight as usize).min(MOST_EXCESSES);
    let mut excesses: Vec<f64> = (0..count).map(|_| fit.quantile(stream.exponential())).collect();
    excesses.sort_unstable_by(f64::total_cmp);
    let refit = Excesses::new(&excesses, None, 0.0, Grouping::COARSE).fit().unwrap_or(fit);
    let share = (count as f64 / weight).sqrt();
    let shape = fit.shape + share * (fit.shape - refit.shape);
    let quantile = fit.quantile(ORTHOGONAL_HAZARD)
        * (fit.quantile(ORTHOGONAL_HAZARD) / refit.quantile(ORTHOGONAL_HAZARD)).powf(share);
    let shape = shape.max(-1.0);
    Pareto { shape, scale: quantile / Pareto { shape, scale: 1.0 }.quantile(ORTHOGONAL_HAZARD) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::model::testing::assert_close;

    /// The shape's estimate has the deviation (1 + shape)/√count, and 400 draws give that to 3.5%.
    #[test]
    fn refits_spread_as_the_estimate_does_however_many_the_exceedances() {
        for weight in [500.0, 50_000.0] {
            let (tail, mut stream) =
                (Tail { threshold: 0.0, weight, pareto: Pareto { shape: 0.5, scale: 3.0 } }, Stream::new(1, 0));
            let squares: f64 = (0..400).map(|_| (refitted(tail, &mut stream).shape - 0.5).powi(2)).sum();
            assert_close((squares / 400.0).sqrt(), 1.5 / weight.sqrt(), 0.17);
        }
    }
}
