//! What the intensities that are random processes have in common. Each is affine: the logarithm of survival, and of
//! its Laplace transform, is linear in its level.

use super::cir::Cir;
use super::decay::area;
use super::jump_ou::{JumpOu, LongRun};
use crate::numerics::random::Stream;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Process {
    Jumps(JumpOu),
    Cir(Cir),
}

impl Process {
    pub fn initial(&self) -> f64 {
        match self {
            Self::Jumps(process) => process.initial,
            Self::Cir(process) => process.initial,
        }
    }

    pub fn mean_reversion(&self) -> f64 {
        match self {
            Self::Jumps(process) => process.mean_reversion,
            Self::Cir(process) => process.mean_reversion,
        }
    }

    pub(super) fn is_random(&self) -> bool {
        match self {
            Self::Jumps(process) => process.jumps_per_year() > 0.0,
            Self::Cir(process) => process.volatility > 0.0 && process.initial + process.inflow() > 0.0,
        }
    }

    /// With a trade's underlying.
    pub(in crate::bank) fn correlation(&self) -> f64 {
        match self {
            Self::Jumps(_) => 0.0,
            Self::Cir(process) => process.correlation,
        }
    }

    pub(super) fn hazard(&self, time: f64) -> f64 {
        match self {
            Self::Jumps(process) => process.hazard(time),
            Self::Cir(process) => process.hazard(time),
        }
    }

    pub(in crate::bank) fn cumulative(&self, time: f64) -> f64 {
        match self {
            Self::Jumps(process) => process.cumulative(time),
            Self::Cir(process) => process.cumulative(time),
        }
    }

    pub(super) fn scaled(self, factor: f64) -> Self {
        match self {
            Self::Jumps(process) => Self::Jumps(process.scaled(factor)),
            Self::Cir(process) => Self::Cir(process.scaled(factor)),
        }
    }

    pub(super) fn pace(&self) -> f64 {
        match self {
            Self::Jumps(process) => process.pace(),
            Self::Cir(process) => process.pace(),
        }
    }

    /// The fall in the log of survival over `time` when the intensity at its start rises by 1.
    pub(in crate::bank) fn duration(&self, time: f64) -> f64 {
        match self {
            Self::Jumps(process) => process.area(time),
            Self::Cir(process) => process.duration(time),
        }
    }

    /// The level that the intensity reverts to.
    pub fn long_run_mean(&self) -> f64 {
        match self {
            Self::Jumps(process) => process.shape / process.rate,
            Self::Cir(process) => process.mean,
        }
    }

    /// The least that the intensity can be at `time`.
    pub(in crate::bank) fn least(&self, time: f64) -> f64 {
        match self {
            Self::Jumps(process) => process.decayed(time),
            Self::Cir(_) => 0.0,
        }
    }

    /// A level that the intensity passes at a given time, between `from` and `horizon`, about once in 1,000 times.
    pub(in crate::bank) fn seldom_above(&self, from: f64, horizon: f64) -> f64 {
        match self {
            // A gamma variable passes its mean by 3 standard deviations and 4 scales less than twice in 1,000 times.
            Self::Jumps(process) => {
                let mean = process.jumps_per_year() * process.area(horizon);
                process.decayed(from) + (mean + 3.0 * mean.sqrt() + 4.0) / process.rate
            }
            // The root of the intensity is nearly normal, with a variance of half the scale.
            Self::Cir(process) => {
                let step = process.over(horizon);
                (process.initial.max(step.mean(process.initial)).sqrt() + 2.2 * step.scale.sqrt()).powi(2)
            }
        }
    }

    /// An exact draw of the intensity `gap` years after it was `level`.
    pub fn advance(&self, level: f64, gap: f64, stream: &mut Stream) -> f64 {
        match self {
            Self::Jumps(process) => process.advance(level, gap, stream),
            Self::Cir(process) => process.over(gap).draw(level, stream),
        }
    }

    /// The elementary steps in following a path for `years` with so many `draws`.
    pub fn steps(&self, draws: f64, years: f64) -> f64 {
        match self {
            Self::Jumps(process) if process.law == LongRun::Gamma => {
                24.0 * draws + 8.0 * process.jumps_per_year() * years
            }
            Self::Jumps(process) => 60.0 * draws + 12.0 * process.jumps_per_year() * years,
            Self::Cir(_) => 80.0 * draws,
        }
    }

    /// The constant and the slope in λ of −ln E e^(−uλ′), where λ′ is the intensity `gap` years after it was λ.
    pub fn exponent(&self, u: f64, gap: f64) -> (f64, f64) {
        match self {
            Self::Jumps(process) => (process.jump_exponent(u, gap), u * (-process.mean_reversion * gap).exp()),
            Self::Cir(process) => process.over(gap).exponent(u),
        }
    }

    /// The weight w with which w·(λ + λ′) + (gap − 2w)·(the long-run mean) has the mean of the intensity's integral
    /// over a `gap` from λ to λ′.
    pub fn end_weight(&self, gap: f64) -> f64 {
        area(self.mean_reversion(), gap) / (1.0 + (-self.mean_reversion() * gap).exp())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bank::testing::{assert_close, assert_consistent, simpson};
    use crate::numerics::simulation::Moments;

    fn cir(initial: f64, mean: f64, mean_reversion: f64, volatility: f64) -> Process {
        Process::Cir(Cir::new(initial, mean, mean_reversion, volatility, 0.0).unwrap())
    }

    fn gamma(initial: f64, mean_reversion: f64, shape: f64, rate: f64) -> Process {
        Process::Jumps(JumpOu::gamma(initial, mean_reversion, shape, rate).unwrap())
    }

    fn inverse_gaussian(initial: f64, mean_reversion: f64, mean: f64, shape: f64) -> Process {
        Process::Jumps(JumpOu::inverse_gaussian(initial, mean_reversion, mean, shape).unwrap())
    }

    fn ordinary() -> [Process; 4] {
        [
            gamma(0.4, 1.5, 3.0, 2.0),
            inverse_gaussian(0.1, 0.8, 0.3, 0.4),
            cir(0.2, 0.3, 0.5, 0.9),
            cir(0.5, 0.0, 0.0, 0.6),
        ]
    }

    #[test]
    fn the_cumulative_hazard_is_the_integral_of_the_hazard() {
        // These sit where the textbook formulas cancel.
        let hard = [
            gamma(0.0, 1e-7, 2.0, 30.0),
            gamma(0.0, 0.5, 1.0, 1e9),
            inverse_gaussian(0.0, 1e-7, 0.03, 0.05),
            inverse_gaussian(0.0, 0.17, 0.03, 1e6),
            inverse_gaussian(0.0, 0.18, 0.03, 1e6),
            cir(0.0, 0.05, 1e-7, 1e-6),
            cir(0.0, 0.05, 0.5, 1e-9),
        ];
        for process in ordinary().into_iter().chain(hard) {
            assert_close(process.cumulative(4.0), 4.0 * simpson(|share| process.hazard(4.0 * share)), 1e-11);
        }
        assert_close(gamma(0.2, 0.0, 3.0, 2.0).cumulative(5.0), 1.0, 1e-15);
        assert_close(cir(0.2, 3.0, 0.0, 0.0).cumulative(5.0), 1.0, 1e-15);
    }

    #[test]
    fn survival_is_the_limit_of_the_transitions_on_a_fine_grid() {
        for process in ordinary() {
            let (gap, mut constant, mut slope) = (1e-3, 0.0, 0.0);
            for _ in 0..3000 {
                let step = process.exponent(slope + 0.5 * gap, gap);
                (constant, slope) = (constant + step.0, step.1 + 0.5 * gap);
            }
            assert_close(constant + slope * process.initial(), process.cumulative(3.0), 1e-6);
            assert_close(slope, process.duration(3.0), 1e-6);
        }
    }

    #[test]
    fn draws_have_the_laplace_transform_of_the_transition() {
        let mut stream = Stream::new(1, 0);
        for process in ordinary() {
            let mut draw = |_| process.advance(process.advance(process.initial(), 0.5, &mut stream), 0.7, &mut stream);
            let levels: Vec<f64> = (0..100_000).map(&mut draw).collect();
            for u in [0.3, 3.0, 20.0] {
                let (mut sample, (constant, slope)) = (Moments::default(), process.exponent(u, 1.2));
                levels.iter().for_each(|level| sample.add((-u * level).exp()));
                assert_consistent(sample.estimate(), (-constant - slope * process.initial()).exp(), 0.0);
            }
        }
    }

    #[test]
    fn the_long_run_law_has_the_mean_and_shape_asked_for() {
        let Process::Jumps(process) = inverse_gaussian(0.0, 1.0, 0.3, 0.4) else { panic!("it jumps") };
        let (shape, scale) = process.matching_gamma(100.0);
        assert_close(shape * scale, 0.3, 1e-14);
        assert_close(shape * scale * scale, 0.027 / 0.4, 1e-14);
    }

    #[test]
    fn with_no_noise_each_reverts_to_its_mean_as_gamma_ou_does() {
        let limit = gamma(0.2, 0.7, 0.05e12, 1e12).cumulative(6.0);
        assert_close(cir(0.2, 0.05, 0.7, 0.0).cumulative(6.0), limit, 1e-11);
        assert_close(inverse_gaussian(0.2, 0.7, 0.05, 1e12).cumulative(6.0), limit, 1e-11);
    }
}
