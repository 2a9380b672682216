//! The modified Bessel function of the first kind, for any order that is not negative.

use std::f64::consts::TAU;
use std::sync::LazyLock;

/// The value of √(order² + x²) from which [`DEBYE`]'s terms reach the precision of a double.
const FAR: f64 = 40.0;

/// Debye's polynomials uₖ(p), as their coefficients of pᵏ, pᵏ⁺², …, from the recurrence
/// uₖ₊₁ = ½p²(1 − p²)uₖ′ + ⅛∫(1 − 5p²)uₖ dp.
static DEBYE: LazyLock<Vec<Vec<f64>>> = LazyLock::new(|| {
    let next = |last: &Vec<f64>| {
        let mut next = vec![0.0; last.len() + 1];
        for (index, coefficient) in last.iter().enumerate() {
            let power = (last.len() - 1 + 2 * index) as f64;
            next[index] += coefficient * (0.5 * power + 0.125 / (power + 1.0));
            next[index + 1] -= coefficient * (0.5 * power + 0.625 / (power + 3.0));
        }
        Some(next)
    };
    std::iter::successors(Some(vec![1.0]), next).take(13).collect()
});

/// ln(e⁻ˣ·I(x)), for x above 0.
pub(crate) fn ln_scaled_bessel(order: f64, x: f64) -> f64 {
    let radius = order.hypot(x);
    if radius >= FAR {
        let square = (order / radius).powi(2);
        let at = |polynomial: &Vec<f64>| polynomial.iter().rev().fold(0.0, |sum, it| sum * square + it);
        let series = DEBYE.iter().rev().fold(0.0, |sum, polynomial| sum / radius + at(polynomial));
        return order * (order / (radius + x) - (order / x).asinh()) + (series / (TAU * radius).sqrt()).ln();
    }
    let (mut sum, mut term, mut count) = (1.0, 1.0, 0.0);
    while term > 1e-17 * sum {
        count += 1.0;
        term *= 0.25 * x * x / (count * (count + order));
        sum += term;
    }
    sum.ln() - x + order * (0.5 * x).ln() - libm::lgamma(order + 1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_order_of_a_half_is_a_hyperbolic_sine() {
        for x in [1e-6_f64, 0.3, 7.0, 39.9, 40.1, 1e9] {
            let exact = (-(-2.0 * x).exp_m1() / (TAU * x).sqrt()).ln();
            assert!((ln_scaled_bessel(0.5, x) - exact).abs() < 5e-14, "{x}");
        }
    }

    #[test]
    fn the_recurrence_in_the_order_holds_across_both_forms() {
        for (order, x) in [(1.2, 2.0), (28.0, 28.5), (39.5, 0.7), (39.9, 3.0), (300.0, 250.0), (5.0, 39.7)] {
            let ratio = |step: f64| (ln_scaled_bessel(order + step, x) - ln_scaled_bessel(order, x)).exp();
            assert!(((ratio(-1.0) - ratio(1.0)) * x / (2.0 * order) - 1.0).abs() < 1e-12, "{order}, {x}");
        }
    }
}
