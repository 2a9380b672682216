//! Random times of arrival, for a simulation that need not know where they come from.
//!
//! Each process is a Poisson process given its intensity (a Cox process), and is drawn exactly, with no time grid.

mod scheduled;
mod shot_noise;
mod square_root;

use std::fmt::Debug;

use rand_distr::{Distribution, Poisson};

use super::random::Stream;
use crate::error::Result;

pub(crate) use scheduled::Scheduled;
pub(crate) use shot_noise::ShotNoise;
pub(crate) use square_root::SquareRoot;

/// A point process on the years from 0.
pub(crate) trait Arrivals: Debug + Send + Sync {
    /// The mean number by `horizon`.
    fn mean_count(&self, horizon: f64) -> f64;

    /// Expected elementary steps in one draw.
    fn cost(&self, horizon: f64) -> f64;

    /// Passes each arrival by `horizon` to `arrive`, in any order, and stops at its first error.
    fn draw(&self, horizon: f64, stream: &mut Stream, arrive: &mut dyn FnMut(f64) -> Result<()>) -> Result<()>;
}

fn poisson(mean: f64, stream: &mut Stream) -> f64 {
    Poisson::new(mean).map_or(mean.max(0.0).round(), |law| law.sample(stream))
}

#[cfg(test)]
mod testing {
    use super::*;
    use crate::numerics::simulation::Moments;

    /// Asserts to five standard errors the mean count by each of two times, and E e^(−count) by the later, which is
    /// E exp(−(1 − 1/e)·Λ) for the integrated intensity Λ. `transform` gives E e^(−vΛ) from v.
    #[track_caller]
    pub fn assert_law(arrivals: &dyn Arrivals, horizon: f64, transform: impl Fn(f64) -> f64) {
        let (mut stream, mut moments) = (Stream::new(3, 0), [Moments::default(); 3]);
        for _ in 0..200_000 {
            let (mut early, mut count) = (0.0, 0.0);
            let mut arrive = |time: f64| {
                assert!((0.0..=horizon).contains(&time));
                (early, count) = (early + f64::from(time < 0.3 * horizon), count + 1.0);
                Ok(())
            };
            arrivals.draw(horizon, &mut stream, &mut arrive).unwrap();
            moments.iter_mut().zip([early, count, f64::exp(-count)]).for_each(|(moments, value)| moments.add(value));
        }
        let expected = [arrivals.mean_count(0.3 * horizon), arrivals.mean_count(horizon), transform(-(-1f64).exp_m1())];
        for (moments, expected) in moments.iter().zip(expected) {
            assert!((moments.mean() - expected).abs() < 5.0 * moments.std_error(), "{} for {expected}", moments.mean());
        }
    }
}
