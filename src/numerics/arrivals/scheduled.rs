//! An intensity that is known in advance, and constant between dates.

use super::Arrivals;
use crate::error::Result;
use crate::numerics::random::Stream;

#[derive(Debug)]
pub(crate) struct Scheduled {
    /// The end of each piece, rising to infinity, with the rate on it.
    pub pieces: Vec<(f64, f64)>,
}

impl Scheduled {
    /// The start, the end and the rate of each piece up to `horizon`.
    fn until(&self, horizon: f64) -> impl Iterator<Item = (f64, f64, f64)> {
        let starts = [0.0].into_iter().chain(self.pieces.iter().map(|piece| piece.0));
        let within = starts.zip(&self.pieces).take_while(move |&(start, _)| start < horizon);
        within.map(move |(start, &(end, rate))| (start, end.min(horizon), rate))
    }
}

impl Arrivals for Scheduled {
    fn mean_count(&self, horizon: f64) -> f64 {
        self.until(horizon).map(|(start, end, rate)| rate * (end - start)).sum()
    }

    fn cost(&self, horizon: f64) -> f64 {
        10.0 + self.until(horizon).count() as f64 + 8.0 * self.mean_count(horizon)
    }

    fn draw(&self, horizon: f64, stream: &mut Stream, arrive: &mut dyn FnMut(f64) -> Result<()>) -> Result<()> {
        // The intensity that is still to be integrated before the next arrival.
        let mut left = stream.exponential();
        for (mut time, end, rate) in self.until(horizon) {
            while left < rate * (end - time) {
                (time, left) = ((time + left / rate).min(end), stream.exponential());
                arrive(time)?;
            }
            left -= rate * (end - time);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::arrivals::testing::assert_law;

    #[test]
    fn counts_are_poisson() {
        let seasons = Scheduled { pieces: vec![(0.25, 4.0), (1.0, 0.0), (f64::INFINITY, 0.5)] };
        assert_law(&seasons, 2.0, |v| (-1.5 * v).exp());
    }
}
