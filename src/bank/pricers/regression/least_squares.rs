//! A small linear regression, accumulated a point at a time.

use super::features::MOST_FEATURES;

/// The constant, the innovation and the features.
const REGRESSORS: usize = 2 + MOST_FEATURES;
/// A regressor is dropped when less than this share of its square is not explained by those before it.
const COLLINEAR: f64 = 1e-7;

/// constant + Σ slope·feature.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Plane {
    constant: f64,
    slopes: [f64; MOST_FEATURES],
}

impl Plane {
    #[inline(always)]
    pub fn at(&self, features: &[f64; MOST_FEATURES]) -> f64 {
        self.slopes.iter().zip(features).fold(self.constant, |sum, (slope, feature)| sum + slope * feature)
    }
}

#[derive(Clone, Default)]
pub(super) struct LeastSquares {
    /// The first point's features, about which the sums are taken.
    origin: Option<[f64; MOST_FEATURES]>,
    /// The normal equations, with the right side in the last column.
    sums: [[f64; REGRESSORS + 1]; REGRESSORS],
}

impl LeastSquares {
    /// Adds a point, of whose features only the first `used` count.
    #[inline(always)]
    pub fn add(&mut self, features: [f64; MOST_FEATURES], used: usize, innovation: f64, value: f64) {
        let origin = self.origin.get_or_insert(features);
        let [a, b, c, d] = std::array::from_fn(|index| features[index] - origin[index]);
        let point = [1.0, innovation, a, b, c, d, value];
        for (row, regressor) in self.sums[..2 + used].iter_mut().zip(point) {
            row.iter_mut().zip(point).for_each(|(sum, other)| *sum += regressor * other);
        }
    }

    /// The value as a plane in the features, and its slope in the innovation.
    pub fn solve(mut self) -> (Plane, f64) {
        let squares: [f64; REGRESSORS] = std::array::from_fn(|index| self.sums[index][index]);
        let mut kept = [false; REGRESSORS];
        for pivot in 0..REGRESSORS {
            let row = self.sums[pivot];
            kept[pivot] = row[pivot] > COLLINEAR * squares[pivot] && row[pivot].is_normal();
            for later in self.sums[pivot + 1..].iter_mut().filter(|_| kept[pivot]) {
                let multiple = later[pivot] / row[pivot];
                later.iter_mut().zip(row).for_each(|(entry, above)| *entry -= multiple * above);
            }
        }
        let mut solution = [0.0; REGRESSORS];
        for pivot in (0..REGRESSORS).rev().filter(|&pivot| kept[pivot]) {
            let row = self.sums[pivot];
            let known: f64 = (pivot + 1..REGRESSORS).filter(|&it| kept[it]).map(|it| row[it] * solution[it]).sum();
            solution[pivot] = (row[REGRESSORS] - known) / row[pivot];
        }
        let [at_origin, hedge, slopes @ ..] = solution;
        let shift = Plane { constant: 0.0, slopes }.at(&self.origin.unwrap_or_default());
        (Plane { constant: at_origin - shift, slopes }, hedge)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plane_is_recovered_though_one_feature_repeats_another() {
        let mut sums = LeastSquares::default();
        for step in 0..50 {
            let [x, y, innovation] = [1.0, 2.3, 3.7].map(|pace| (pace * f64::from(step)).sin());
            sums.add([x, 2.0 * x, y, 9.0 * innovation], 3, innovation, 4.0 + 3.0 * x - y + 0.5 * innovation);
        }
        let (plane, hedge) = sums.solve();
        assert!((plane.at(&[2.0, 4.0, 1.0, 7.0]) - 9.0).abs() < 1e-12 && (hedge - 0.5).abs() < 1e-12);
    }
}
