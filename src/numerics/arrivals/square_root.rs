//! The square-root intensity dλ = κ(m − λ)dt + σ√λ dW.
//!
//! From λ, the chance of no arrival in t years is exp(−λB(t) − κm∫B). So the wait is the lesser of two, one for each
//! term. Given it, the intensity at the arrival is a Poisson mixture of gamma laws, whose shape is raised by 2 if the
//! first term brought the arrival, and by 1 if the second did.

use rand_distr::{Distribution, Gamma};

use super::{Arrivals, poisson};
use crate::error::Result;
use crate::numerics::random::Stream;
use crate::numerics::special::exprel;

#[derive(Debug)]
pub(crate) struct SquareRoot {
    pub initial: f64,
    pub mean: f64,
    /// κ.
    pub reversion: f64,
    pub volatility: f64,
}

/// Past this shape, a gamma law is a point to within rounding.
const SHARP: f64 = 1e18;

impl SquareRoot {
    /// √(κ² + 2σ²).
    fn speed(&self) -> f64 {
        self.reversion.hypot(self.volatility * std::f64::consts::SQRT_2)
    }

    /// B(t) and its slope.
    fn loading(&self, time: f64) -> (f64, f64) {
        let (speed, area) = (self.speed(), time * exprel(-self.speed() * time));
        let divisor = 1.0 - 0.5 * (speed - self.reversion) * area;
        (area / divisor, (-speed * time).exp() / (divisor * divisor))
    }

    /// The time at which B reaches `loading`; infinite if it never does.
    fn time_of(&self, loading: f64) -> f64 {
        let speed = self.speed();
        let area = loading / (1.0 + 0.5 * (speed - self.reversion) * loading);
        match speed * area {
            ..1e-16 => area,
            share @ ..1.0 => -(-share).ln_1p() / speed,
            _ => f64::INFINITY,
        }
    }

    /// The wait for an arrival within `left` years, and by how much it raises the shape.
    fn wait(&self, intensity: f64, left: f64, stream: &mut Stream) -> Option<(f64, f64)> {
        let first = self.time_of(stream.exponential() / intensity);
        // The second term's hazard κmB rises, so it is thinned from its value at the end.
        let (end, mut time) = (first.min(left), 0.0);
        let highest = self.loading(end).0;
        loop {
            time += stream.exponential() / (self.reversion * self.mean * highest);
            if time >= end || time.is_nan() {
                return (first <= left).then_some((first, 2.0));
            } else if stream.uniform() * highest < self.loading(time).0 {
                return Some((time, 1.0));
            }
        }
    }

    /// The intensity at that arrival.
    fn after(&self, intensity: f64, (wait, raised): (f64, f64), stream: &mut Stream) -> f64 {
        let (loading, slope) = self.loading(wait);
        let (scale, kept, added) =
            (0.5 * self.volatility.powi(2) * loading, slope * intensity, self.reversion * self.mean * loading);
        if kept + added >= SHARP * scale {
            return kept + added;
        }
        let shape = added / scale + poisson(kept / scale, stream) + raised;
        Gamma::new(shape, scale).map_or(kept + added, |law| law.sample(stream))
    }
}

impl Arrivals for SquareRoot {
    fn mean_count(&self, horizon: f64) -> f64 {
        let area = horizon * exprel(-self.reversion * horizon);
        self.initial * area + self.mean * (horizon - area)
    }

    fn cost(&self, horizon: f64) -> f64 {
        let proposals =
            1.0 + (2.0 * self.reversion * self.mean).sqrt() * self.loading(horizon).0.min(1.0 / self.initial);
        50.0 * (1.0 + self.mean_count(horizon)) + 10.0 * proposals
    }

    fn draw(&self, horizon: f64, stream: &mut Stream, arrive: &mut dyn FnMut(f64) -> Result<()>) -> Result<()> {
        let (mut time, mut intensity) = (0.0, self.initial);
        while let Some(arrival) = self.wait(intensity, horizon - time, stream) {
            (time, intensity) = ((time + arrival.0).min(horizon), self.after(intensity, arrival, stream));
            arrive(time)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::arrivals::testing::assert_law;

    /// The transform comes from the Riccati equation B′ = v − κB − σ²B²/2, by the midpoint rule.
    #[test]
    fn counts_have_the_law_of_the_intensity() {
        let cases = [
            (0.7, 1.5, 0.8, 1.0),
            (0.0, 2.0, 0.3, 3.0),
            (2.0, 0.5, 1.0, 0.0),
            (1.0, 0.0, 0.0, 0.5),
            (1.0, 3.0, 0.0, 0.0),
        ];
        for (initial, mean, reversion, volatility) in cases {
            assert_law(&SquareRoot { initial, mean, reversion, volatility }, 2.0, |v| {
                let (slope, step) = (|b: f64| v - reversion * b - 0.5 * (volatility * b).powi(2), 1e-3);
                let (loading, area) = (0..2000).fold((0.0, 0.0), |(loading, area), _| {
                    let middle = loading + 0.5 * step * slope(loading);
                    (loading + step * slope(middle), area + step * middle)
                });
                (-initial * loading - reversion * mean * area).exp()
            });
        }
    }
}
