//! A choice among finitely many outcomes.

use crate::numerics::random::Stream;

/// Picks an index with probability in proportion to its weight, by a binary search of the running totals.
#[derive(Debug, Clone, Default)]
pub(super) struct Categorical(Vec<f64>);

impl Categorical {
    pub fn push(&mut self, weight: f64) {
        self.0.push(self.total() + weight);
    }

    pub fn total(&self) -> f64 {
        self.0.last().copied().unwrap_or(0.0)
    }

    /// For each index, the chance of it or an earlier one.
    pub fn cumulative(&self) -> impl Iterator<Item = f64> {
        self.0.iter().map(|sum| sum / self.total())
    }

    #[inline]
    pub fn draw(&self, stream: &mut Stream) -> usize {
        if self.0.len() == 1 {
            return 0;
        }
        let uniform = stream.uniform() * self.total();
        self.0[..self.0.len() - 1].partition_point(|&total| total <= uniform)
    }
}

impl FromIterator<f64> for Categorical {
    fn from_iter<I: IntoIterator<Item = f64>>(weights: I) -> Self {
        let mut choice = Self::default();
        weights.into_iter().for_each(|weight| choice.push(weight));
        choice
    }
}
