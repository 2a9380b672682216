//! The expected losses of the two parties, by simulation. Its cost is linear in the number of swaps.
//!
//! A path draws a time of default and the fixings then running, exactly and with their mirror image. The short rate
//! is integrated in closed form. Default times are stratified, so the error comes from independent replicates.

use super::book::{Book, Slice};
use super::defaults::{DefaultTiming, Defaults};
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::quadrature::Pair;
use crate::numerics::random::Stream;
use crate::numerics::simulation::run_pieces;

pub(super) const REPLICATES: u64 = 32;

/// About how many elementary steps one path takes.
pub(super) fn steps_per_path(book: &Book) -> f64 {
    400.0 + 8.0 * book.steps_per_value()
}

/// One replicate's estimate.
#[derive(Default)]
pub(super) struct Replicate {
    /// The CVA and the DVA, with the error of rounding alone.
    pub losses: Pair,
    /// The most that the fixings moved the loss of any one path.
    pub largest_effect: f64,
}

/// `paths` is a multiple of [`REPLICATES`]. Books with the same periods get the same paths from the same seed.
pub(super) fn losses(
    book: &Book,
    defaults: &Defaults,
    paths: u64,
    seed: u64,
    budget: &Budget,
) -> Result<Vec<Replicate>> {
    let (times, payments) = (DefaultTimes::new(defaults, book.horizon()), book.payment_dates());
    let strata = paths / REPLICATES;
    let settlement = |time: f64| match defaults.timing {
        DefaultTiming::Continuous => time,
        DefaultTiming::PeriodEnd => *payments.get(payments.partition_point(|&date| date < time)).unwrap_or(&f64::MAX),
    };
    let replicate = |index: u64| {
        let first_stream = index * (strata + 1);
        // Without this rotation (Cranley and Patterson 1976), a jump near the edge of a stratum could be missed by
        // every replicate alike.
        let rotation = Stream::new(seed, first_stream + strata).uniform();
        let mut replicate = Replicate::default();
        for stratum in 0..strata {
            budget.check()?;
            let mut stream = Stream::new(seed, first_stream + stratum);
            let Some((time, weight)) =
                times.at(((stratum as f64 + stream.uniform()) / strata as f64 + rotation).fract())
            else {
                continue;
            };
            let weights = defaults.loss_densities(time).map(|density| density * weight);
            let [path, mirror] = exposures(&book.slice(settlement(time)), &mut stream).map(|exposure| Pair {
                values: [0, 1].map(|side| weights[side] * exposure.values[side]),
                error: (weights[0] + weights[1]) * exposure.error,
            });
            replicate.losses = replicate.losses + (path + mirror) * (0.5 / strata as f64);
            replicate.largest_effect = replicate.largest_effect.max(0.5 * (path + mirror * -1.0).size());
        }
        Ok(replicate)
    };
    run_pieces(0..REPLICATES, budget, replicate)
}

/// The expected exposures of both parties given one draw of the fixings, and given its mirror image.
fn exposures(slice: &Slice, stream: &mut Stream) -> [Pair; 2] {
    let mut values = [slice.mean.clone(), slice.mean.clone()];
    let (mut clock, mut motion) = (0.0, 0.0);
    for fixing in &slice.fixings {
        motion += (fixing.clock - clock).max(0.0).sqrt() * stream.normal();
        clock = fixing.clock;
        for (value, sign) in values.iter_mut().zip([1.0, -1.0]) {
            let innovation = (sign * fixing.scale * motion - 0.5 * fixing.log_variance()).exp() - 1.0;
            value.add_lognormal(fixing.amount * innovation, fixing.loading);
        }
    }
    values.map(|value| Pair {
        values: value.mean_parts(&value.crossings(0.0, &value.monotone_edges())),
        error: slice.rounding,
    })
}

/// A law for the time of default that is uniform within cells, each as likely as its share of the expected loss.
struct DefaultTimes {
    edges: Vec<f64>,
    /// The expected share lost up to each edge.
    cumulative: Vec<f64>,
}

impl DefaultTimes {
    fn new(defaults: &Defaults, horizon: f64) -> Self {
        let edges = defaults.edges((1..64).map(|cell| horizon * f64::from(cell) / 64.0), horizon);
        let mut cumulative = vec![0.0];
        for (index, cell) in edges.windows(2).enumerate() {
            cumulative.push(cumulative[index] + defaults.losses(cell).iter().map(|loss| loss.value).sum::<f64>());
        }
        Self { edges, cumulative }
    }

    /// The time at `probability` and one over the density there, unless nothing can be lost.
    fn at(&self, probability: f64) -> Option<(f64, f64)> {
        let total = *self.cumulative.last()?;
        let cell = self.cumulative.partition_point(|&loss| loss <= probability * total) - 1;
        let (mass, width) =
            (self.cumulative.get(cell + 1)? - self.cumulative[cell], self.edges[cell + 1] - self.edges[cell]);
        Some((self.edges[cell] + width * (probability * total - self.cumulative[cell]) / mass, width * (total / mass)))
    }
}
