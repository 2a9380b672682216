//! Special functions of a real variable, accurate in their tails.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_SQRT_PI, SQRT_2};

pub(crate) fn normal_density(x: f64) -> f64 {
    0.5 * FRAC_2_SQRT_PI * FRAC_1_SQRT_2 * (-0.5 * x * x).exp()
}

pub(crate) fn normal_cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x * FRAC_1_SQRT_2)
}

pub(crate) fn normal_quantile(probability: f64) -> f64 {
    -SQRT_2 * statrs::function::erf::erfc_inv(2.0 * probability)
}

/// e^(x²)·erfc(x), which stays finite where erfc underflows.
pub(crate) fn erfcx(x: f64) -> f64 {
    if x < 8.0 {
        return (x * x).exp() * libm::erfc(x);
    }
    // Laplace's continued fraction.
    0.5 * FRAC_2_SQRT_PI / (1..=24).rev().fold(x, |tail, k| x + 0.5 * f64::from(k) / tail)
}

/// (e^x − 1)/x, which is 1 at 0.
pub(crate) fn exprel(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { x.exp_m1() / x }
}

/// ln(1 + e^x), without overflow.
pub(crate) fn softplus(x: f64) -> f64 {
    x.max(0.0) + (-x.abs()).exp().ln_1p()
}

/// ln(Γ(x − less)/Γ(x)), for `less` from 0 up to x. Stirling's series keeps the digits that a difference would lose.
pub(crate) fn ln_gamma_ratio(x: f64, less: f64) -> f64 {
    if x - less < 30.0 {
        return libm::lgamma(x - less) - libm::lgamma(x);
    }
    let series =
        |z: f64| (1.0 / 12.0 - (1.0 / 360.0 - (1.0 / 1260.0 - 1.0 / (1680.0 * z * z)) / (z * z)) / (z * z)) / z;
    (x - less - 0.5) * (-less / x).ln_1p() + less * (1.0 - x.ln()) + series(x - less) - series(x)
}

/// The upper incomplete gamma function Γ(a, x), for a from −2 to 1, where statrs has none, and x ≥ 0.
pub(crate) fn upper_gamma(a: f64, x: f64) -> f64 {
    const JOIN: f64 = 1.5;
    // Legendre's continued fraction.
    let far = |x: f64| {
        let depth = 10 + (120.0 / x) as u32;
        let fraction = |tail: f64, k: f64| x + 2.0 * k - 1.0 - a - k * (k - a) / tail;
        (-x).exp() * x.powf(a) / (1..=depth).rev().map(f64::from).fold(x + f64::from(2 * depth + 1) - a, fraction)
    };
    if x >= JOIN {
        return far(x);
    } else if x == 0.0 {
        return if a > 0.0 { libm::tgamma(a) } else { f64::INFINITY };
    }
    // The integral up to the join, term by term. Unlike the series from 0, it has no pole at a whole a.
    let span = (JOIN / x).ln();
    let (mut total, mut coefficient, mut high, mut low) = (far(JOIN), 1.0, JOIN.powf(a), x.powf(a));
    for k in (0..24).map(f64::from) {
        let order = a + k;
        let is_close = (order * span).abs() < 1.0;
        total += coefficient * if is_close { low * span * exprel(order * span) } else { (high - low) / order };
        (coefficient, high, low) = (-coefficient / (k + 1.0), high * JOIN, low * x);
    }
    total
}

/// The exponential integral E₁(x), for x > 0.
pub(crate) fn exponential_integral(x: f64) -> f64 {
    if x > 1.5 {
        let depth = 8 + (110.0 / x) as u32;
        let fraction = |tail: f64, k: u32| x + f64::from(2 * k - 1) - f64::from(k * k) / tail;
        return (-x).exp() / (1..=depth).rev().fold(x + f64::from(2 * depth + 1), fraction);
    }
    let series = (1..=24).rev().map(f64::from).fold(0.0, |sum, k| x / k * (1.0 / k - sum));
    series - std::f64::consts::EULER_GAMMA - x.ln()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// From the tables of Abramowitz and Stegun (1964).
    #[test]
    fn values_match_published_tables() {
        let is_near = |got: f64, exact: f64| (got / exact - 1.0).abs() < 1e-9;
        assert!(
            is_near(exponential_integral(0.5), 0.559_773_594_8) && is_near(exponential_integral(2.0), 0.048_900_510_71)
        );
        assert!(is_near(normal_cdf(1.0), 0.841_344_746_1) && is_near(normal_quantile(0.975), 1.959_963_985));
    }

    #[test]
    fn a_ratio_of_gamma_functions_is_a_falling_product() {
        for x in [3.5, 33.0, 1e9] {
            assert!((ln_gamma_ratio(x, 2.0).exp() * (x - 1.0) * (x - 2.0) - 1.0).abs() < 1e-13, "{x}");
        }
    }

    #[test]
    fn erfcx_joins_erfc_and_follows_its_asymptote() {
        assert!((erfcx(8.0) / (64f64.exp() * libm::erfc(8.0)) - 1.0).abs() < 1e-13);
        assert!((erfcx(1e4) * 1e4 / (0.5 * FRAC_2_SQRT_PI) - (1.0 - 0.5e-8)).abs() < 1e-15);
    }
}
