//! Quantiles for the intervals of small samples.

use statrs::distribution::{ContinuousCDF, StudentsT};

use super::special::normal_quantile;

/// The quantile of Student's t with `freedom` degrees of freedom. It is NaN outside their ranges.
pub(crate) fn student_quantile(probability: f64, freedom: f64) -> f64 {
    /// From here on statrs loses digits, and three terms of the expansion in 1/freedom (Abramowitz and Stegun 1964,
    /// 26.7.5) lose none.
    const MANY: f64 = 1e4;
    if freedom >= MANY && (0.0..=1.0).contains(&probability) {
        let z = normal_quantile(probability);
        let square = z * z;
        let third = (((3.0 * square + 19.0) * square + 17.0) * square - 15.0) / 384.0;
        let second = ((5.0 * square + 16.0) * square + 3.0) / 96.0;
        return z * (1.0 + ((square + 1.0) / 4.0 + (second + third / freedom) / freedom) / freedom);
    }
    let law = StudentsT::new(0.0, 1.0, freedom).ok().filter(|_| (0.0..=1.0).contains(&probability));
    law.map_or(f64::NAN, |law| law.inverse_cdf(probability))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_match_closed_forms_and_tables() {
        for probability in [0.01, 0.3, 0.6, 0.975, 0.9999] {
            let cauchy = (std::f64::consts::PI * (probability - 0.5)).tan();
            let two = (2.0 * probability - 1.0) / (2.0 * probability * (1.0 - probability)).sqrt();
            assert!((student_quantile(probability, 1.0) / cauchy - 1.0).abs() < 1e-9, "{probability}");
            assert!((student_quantile(probability, 2.0) / two - 1.0).abs() < 1e-9, "{probability}");
        }
        for (freedom, tabled) in
            [(15.0, 2.131_449_546), (31.0, 2.039_513_446), (1e3, 1.962_339_081), (1e6, 1.959_966_357)]
        {
            assert!((student_quantile(0.975, freedom) - tabled).abs() < 1e-6, "{freedom}");
        }
        assert!((student_quantile(0.975, 9999.999) - student_quantile(0.975, 1e4)).abs() < 1e-8);
        assert!(student_quantile(1.5, 3.0).is_nan() && student_quantile(0.5, 0.0).is_nan());
    }
}
