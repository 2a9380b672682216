//! The error of a sum of independent pieces, each of which is drawn twice.

use std::sync::OnceLock;

use crate::numerics::statistics::student_quantile;

/// More degrees of freedom are taken as this many, which widens an interval by at most 1%.
const MOST_FREEDOM: usize = 128;

/// The standard error and the half-width of the 95% interval, from half the difference of each piece's two draws.
///
/// The degrees of freedom are Satterthwaite's (1946), so that one difference that outweighs the rest counts as one.
pub(crate) fn error_of_differences(differences: impl Iterator<Item = f64> + Clone) -> (f64, f64) {
    static QUANTILES: [OnceLock<f64>; MOST_FREEDOM] = [const { OnceLock::new() }; MOST_FREEDOM];
    let largest = differences.clone().fold(0.0, |largest, it| it.abs().max(largest));
    if largest == 0.0 {
        return (0.0, 0.0);
    }
    let [count, squares, fourths] =
        [0, 2, 4].map(|power| differences.clone().map(|it| (it / largest).powi(power)).sum::<f64>());
    // For n normal differences of one variance, (Σd²)²/Σd⁴ is about (n + 2)/3.
    let freedom = ((3.0 * squares * squares / fourths - 2.0).min(count).round() as usize).clamp(1, MOST_FREEDOM);
    let std_error = largest * squares.sqrt();
    (std_error, std_error * QUANTILES[freedom - 1].get_or_init(|| student_quantile(0.975, freedom as f64)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_differences_all_count_and_a_lone_one_counts_once() {
        let (std_error, even) = error_of_differences([2.0, -2.0, 2.0, 2.0].into_iter());
        assert!(std_error == 4.0 && (even / 4.0 - 2.776).abs() < 1e-3);
        assert!((error_of_differences([1.0, 1e-3, 0.0, -1e-3].into_iter()).1 - 12.706).abs() < 1e-3);
    }
}
