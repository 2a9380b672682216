//! What the past fixings add to a netting set's value, once the short rate is known.
//!
//! It is a sum of correlated lognormals less its mean. One of them is exact by Black's (1976) formula. Several are
//! nearly normal, because a rate moves little within a period, and take an Edgeworth expansion of second order
//! (Hall 1992).

use crate::numerics::Estimate;
use crate::numerics::special::{normal_cdf, normal_density};

/// The peak of the expansion's remainder, over the curvature cubed. For one lognormal it is 0.1; the margin is chosen,
/// and checked by `benches/coverage_bank.py`.
const REMAINDER: f64 = 0.25;

/// A lognormal with mean `amount`, whose logarithm is `loading`·z + `scale`·W(`clock`) plus a constant.
///
/// z is the standardised short rate. W is one Brownian motion, shared by all fixings and independent of z.
#[derive(Debug, Clone, Copy)]
pub(super) struct Fixing {
    pub amount: f64,
    pub loading: f64,
    pub scale: f64,
    pub clock: f64,
}

impl Fixing {
    /// The variance of the logarithm, given z.
    pub fn log_variance(&self) -> f64 {
        self.scale * self.scale * self.clock
    }

    fn mean_given(&self, z: f64) -> f64 {
        self.amount * (self.loading * (z - 0.5 * self.loading)).exp()
    }
}

/// The law of the value about its mean, given the short rate.
pub(super) enum Residual {
    /// `mean`·(L − 1), for a lognormal L with mean 1.
    Lognormal { mean: f64, log_deviation: f64 },
    NearlyNormal {
        deviation: f64,
        skewness: f64,
        kurtosis: f64,
        /// The small number in whose powers the expansion runs.
        curvature: f64,
    },
}

/// What the residual does to a value whose mean is some gap above a level.
#[derive(Default)]
pub(super) struct Correction {
    /// The rise in the mean excess over the level, and equally in the mean shortfall.
    pub excess: Estimate,
    /// The rise in the probability of being above the level.
    pub probability: Estimate,
}

impl Residual {
    /// `fixings` are in the order of their clocks. `scratch` is working space.
    pub fn given(z: f64, fixings: &[Fixing], scratch: &mut Vec<(f64, f64)>) -> Self {
        match fixings {
            [only] => Self::Lognormal { mean: only.mean_given(z), log_deviation: only.log_variance().sqrt() },
            _ => Self::expand(z, fixings, scratch),
        }
    }

    /// With w the means, C the covariance of the logarithms and c = Cw, the cumulants are, to the order needed,
    /// wᵀCw + ½wᵀ(C∘C)w, 3Σwc², and 4Σwc³ + 12(w∘c)ᵀC(w∘c). W's independent increments make each a single pass.
    fn expand(z: f64, fixings: &[Fixing], scratch: &mut Vec<(f64, f64)>) -> Self {
        scratch.clear();
        let (mut linear, mut quadratic, mut tail, mut tail_squared) = (0.0, 0.0, 0.0, 0.0);
        for (index, fixing) in fixings.iter().enumerate().rev() {
            let (mean, earlier) = (fixing.mean_given(z), if index == 0 { 0.0 } else { fixings[index - 1].clock });
            let step = (fixing.clock - earlier).max(0.0);
            tail += mean * fixing.scale;
            tail_squared += mean * fixing.scale * fixing.scale;
            linear += step * tail * tail;
            quadratic += 0.5 * step * (fixing.clock + earlier) * tail_squared * tail_squared;
            scratch.push((mean, step * tail));
        }
        let (mut third, mut fourth, mut head, mut weighted_head, mut widest) = (0.0, 0.0, 0.0, 0.0, 0f64);
        for (fixing, &(mean, increment)) in fixings.iter().zip(scratch.iter().rev()) {
            head += increment;
            let covariance = fixing.scale * head;
            let weighted = mean * covariance * fixing.scale;
            third += 3.0 * mean * covariance * covariance;
            fourth +=
                4.0 * mean * covariance.powi(3) + 12.0 * weighted * (2.0 * weighted_head + weighted * fixing.clock);
            weighted_head += weighted * fixing.clock;
            widest = widest.max(fixing.log_variance());
        }
        let variance = linear + quadratic;
        let deviation = variance.sqrt();
        Self::NearlyNormal {
            deviation,
            skewness: third / variance / deviation,
            kurtosis: fourth / variance / variance,
            curvature: (2.0 * quadratic / variance).max(widest).sqrt(),
        }
    }

    /// About the standard deviation.
    pub fn spread(&self) -> f64 {
        match *self {
            Self::Lognormal { mean, log_deviation } => mean.abs() * log_deviation,
            Self::NearlyNormal { deviation, .. } => deviation,
        }
    }

    pub fn correction(&self, gap: f64) -> Correction {
        // The side on which the residual must fall to carry the value across the level.
        let across = if gap > 0.0 { -1.0 } else { 1.0 };
        match *self {
            Self::Lognormal { mean, log_deviation } if gap / mean < 1.0 && log_deviation > 0.0 => {
                let (strike, side) = (1.0 - gap / mean, across * mean.signum());
                let distance = -(-gap / mean).ln_1p() / log_deviation - 0.5 * log_deviation;
                let crossing = normal_cdf(side * distance);
                let option = side * (normal_cdf(side * (distance + log_deviation)) - strike * crossing);
                Correction {
                    excess: Estimate::exact(mean.abs() * option),
                    probability: Estimate::exact(across * crossing),
                }
            }
            Self::NearlyNormal { deviation, skewness, kurtosis, curvature } if gap.abs() < 1e3 * deviation => {
                let x = gap / deviation;
                let (square, density, crossing) = (x * x, normal_density(x), normal_cdf(-x.abs()));
                let (first, second, third) = (skewness / 6.0, kurtosis / 24.0, skewness * skewness / 72.0);
                let excess = -first * x + second * (square - 1.0) + third * (square * (square - 6.0) + 3.0);
                let tail =
                    first * (square - 1.0) - x * (second * (square - 3.0) + third * (square * (square - 10.0) + 15.0));
                // An envelope of the terms left out. Its tails are exponential, as a chi-square's are.
                let left_out = REMAINDER * curvature.powi(3) * (-square / (10.0 + 20.0 * curvature * x.abs())).exp();
                Correction {
                    excess: Estimate::new(density * (1.0 + excess) - x.abs() * crossing, left_out) * deviation,
                    probability: Estimate::new(across * crossing + density * tail, left_out),
                }
            }
            _ => Correction::default(),
        }
    }
}
