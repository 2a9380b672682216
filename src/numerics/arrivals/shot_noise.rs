//! An intensity that decays between upward jumps: dλ = −θλ dt + dL(θt) for a subordinator L.
//!
//! Each jump J brings its own cluster of arrivals, whose number within the horizon's length after it is Poisson with the
//! mean J·area. Jumps may be endless, but those that bring any arrival are not. So a jump is proposed once for each of
//! its arrivals, which weights its law by J, and a cluster of n is kept with the probability 1/n.

use rand_distr::{Distribution, Gamma};

use super::{Arrivals, poisson};
use crate::error::{Error, Result};
use crate::numerics::random::Stream;
use crate::numerics::special::exprel;

#[derive(Debug)]
pub(crate) struct ShotNoise {
    initial: f64,
    /// θ.
    decay: f64,
    /// Of the intensity, in the long run.
    mean: f64,
    /// The jumps, weighted by their size, come from each of these with an even chance.
    weighted: [Gamma<f64>; 2],
}

impl ShotNoise {
    /// With a gamma law of this `shape` and `rate` in the long run. Its jumps are exponential.
    pub fn gamma(initial: f64, decay: f64, shape: f64, rate: f64) -> Result<Self> {
        Self::new(initial, decay, shape / rate, [2.0; 2], 1.0 / rate)
    }

    /// With an inverse Gaussian law of this `mean` and `shape` in the long run. With s = 2·mean²/shape, its jumps of size x
    /// come at a rate in proportion to (1 + 2x/s)·e^(−x/s)/x^(3/2).
    pub fn inverse_gaussian(initial: f64, decay: f64, mean: f64, shape: f64) -> Result<Self> {
        Self::new(initial, decay, mean, [0.5, 1.5], 2.0 * mean * mean / shape)
    }

    fn new(initial: f64, decay: f64, mean: f64, shapes: [f64; 2], scale: f64) -> Result<Self> {
        let law = |shape| {
            Gamma::new(shape, scale).ok().filter(|_| (mean + scale).is_finite()).ok_or_else(|| Error::overflow(""))
        };
        Ok(Self { initial, decay, mean, weighted: [law(shapes[0])?, law(shapes[1])?] })
    }

    /// What a unit jump adds to the integrated intensity in `time`.
    fn area(&self, time: f64) -> f64 {
        time * exprel(-self.decay * time)
    }

    /// The time in which it adds this `area`.
    fn time_of(&self, area: f64) -> f64 {
        if self.decay * area > 1e-16 { -(-self.decay * area).ln_1p() / self.decay } else { area }
    }

    /// Proposals a year.
    fn proposing(&self, horizon: f64) -> f64 {
        self.mean * -(-self.decay * horizon).exp_m1()
    }
}

impl Arrivals for ShotNoise {
    fn mean_count(&self, horizon: f64) -> f64 {
        self.initial * self.area(horizon) + self.mean * (horizon - self.area(horizon))
    }

    fn cost(&self, horizon: f64) -> f64 {
        20.0 + 15.0 * self.mean_count(horizon) + 30.0 * self.proposing(horizon) * horizon
    }

    fn draw(&self, horizon: f64, stream: &mut Stream, arrive: &mut dyn FnMut(f64) -> Result<()>) -> Result<()> {
        let (area, rate) = (self.area(horizon), self.proposing(horizon));
        let mut covered = stream.exponential() / self.initial;
        while covered < area {
            arrive(self.time_of(covered).min(horizon))?;
            covered += stream.exponential() / self.initial;
        }
        let mut time = stream.exponential() / rate;
        while time < horizon {
            let jump = self.weighted[(stream.bits() & 1) as usize].sample(stream);
            let count = 1.0 + poisson(jump * area, stream);
            for _ in 0..if stream.uniform() * count < 1.0 { count as u64 } else { 0 } {
                let arrival = time + self.time_of(area * stream.uniform());
                if arrival <= horizon {
                    arrive(arrival)?;
                }
            }
            time += stream.exponential() / rate;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::arrivals::testing::assert_law;
    use crate::numerics::quadrature::gauss;

    /// From L's exponent, −ln E e^(−sL(1)).
    fn assert_driven_by(process: &ShotNoise, exponent: impl Fn(f64) -> f64) {
        assert_law(process, 2.0, |v| {
            let of_jumps = gauss(|time| exponent(v * process.area(time)), 0.0, 2.0, 64);
            (-v * process.initial * process.area(2.0) - process.decay * of_jumps).exp()
        });
    }

    #[test]
    fn counts_have_the_law_of_a_gamma_intensity() {
        for (decay, shape, rate) in [(1.0, 4.0, 2.0), (0.2, 0.3, 0.05), (0.0, 1.0, 1.0)] {
            assert_driven_by(&ShotNoise::gamma(0.7, decay, shape, rate).unwrap(), |s| shape * s / (rate + s));
        }
    }

    /// L's exponent is s times the slope of that of the long-run law.
    #[test]
    fn counts_have_the_law_of_an_inverse_gaussian_intensity() {
        for (decay, mean, shape) in [(1.0, 2.0, 3.0), (0.3, 1.0, 0.1)] {
            let exponent = |s: f64| s * mean / f64::sqrt(1.0 + 2.0 * mean * mean * s / shape);
            assert_driven_by(&ShotNoise::inverse_gaussian(0.0, decay, mean, shape).unwrap(), exponent);
        }
    }
}
