//! The excesses over a threshold, in units of their mean so that no fit depends on the unit of money.

/// A value, its logarithm, and how many claims have it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Point {
    pub x: f64,
    pub ln_x: f64,
    pub weight: f64,
}

impl Point {
    fn new(x: f64, weight: f64) -> Self {
        Self { x, ln_x: x.ln(), weight }
    }
}

pub(super) struct Sample {
    /// The distinct positive excesses, rising.
    pub points: Vec<Point>,
    /// The claims that equal the threshold. Most densities are zero or infinite there, so these count as
    /// lying somewhere between 0 and this point, half the least positive excess, as rounding would have it.
    pub censored: Option<Point>,
    pub count: f64,
    /// The money that 1 stands for.
    pub unit: f64,
}

impl Sample {
    /// From amounts in rising order, of which none is below the threshold and at least one is above.
    pub fn new(amounts: &[f64], threshold: f64) -> Self {
        let count = amounts.len() as f64;
        let unit: f64 = amounts.iter().map(|amount| (amount - threshold) / count).sum();
        let (at_threshold, above) = amounts.split_at(amounts.partition_point(|&amount| amount <= threshold));
        let point = |ties: &[f64]| Point::new((ties[0] - threshold) / unit, ties.len() as f64);
        let points: Vec<Point> = above.chunk_by(|a, b| a == b).map(point).collect();
        let censored = (!at_threshold.is_empty()).then(|| Point::new(points[0].x / 2.0, at_threshold.len() as f64));
        Self { points, censored, count, unit }
    }

    /// A few hundred points with nearly the same likelihood, on which a search is cheap.
    pub fn coarse(&self) -> Self {
        const BINS: f64 = 256.0;
        let (first, last) = (self.points[0].ln_x, self.points[self.points.len() - 1].ln_x);
        let bin = |point: &Point| ((point.ln_x - first) / (last - first) * BINS) as usize;
        let points = self.points.chunk_by(|a, b| bin(a) == bin(b)).map(|near| {
            let weight = near.iter().map(|point| point.weight).sum();
            Point::new(near.iter().map(|point| point.weight * point.x).sum::<f64>() / weight, weight)
        });
        Self { points: points.collect(), ..*self }
    }

    /// The mean and standard deviation of the logarithms of the positive excesses.
    pub fn log_moments(&self) -> (f64, f64) {
        let total = |f: &dyn Fn(f64) -> f64| self.points.iter().map(|point| point.weight * f(point.ln_x)).sum::<f64>();
        let count = total(&|_| 1.0);
        let mean = total(&|ln_x| ln_x) / count;
        (mean, (total(&|ln_x| (ln_x - mean).powi(2)) / count).sqrt())
    }

    /// The mean of the claims that rank between two shares of the sample.
    pub fn mean_between(&self, from: f64, to: f64) -> f64 {
        let (mut below, mut sum) = (0.0, 0.0);
        for point in self.censored.iter().chain(&self.points) {
            let above = below + point.weight / self.count;
            sum += point.x * (above.min(to) - below.max(from)).max(0.0);
            below = above;
        }
        sum / (to - from)
    }
}
