//! Walks a block of paths from event to event, on Brownian bridges to ends that are already drawn.

use super::events::{Events, PathWeight};
use super::features::{Features, MOST_FEATURES, Table};
use super::intensities::Intensities;
use super::policy::Policy;
use crate::bank::pricers::sampling::{BLOCK, Moment, Paths, Shocks, TERMINAL_DIMENSIONS, width_for};
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::simd::{self, vectorized};
use crate::numerics::sobol::Draws;

pub(super) struct Bridge<'a> {
    paths: &'a Paths<'a>,
    features: &'a Features<'a>,
    events: &'a Events,
    /// The state at maturity, which the caller draws.
    pub end: Shocks,
    state: Vec<f64>,
    shocks: Shocks,
    exposures: Vec<f64>,
    table: Table,
}

/// Where each path of a block is among its events.
struct Schedule {
    /// The events still to come. They fall along the block.
    left: [f64; BLOCK],
    /// The share of the clock still to run.
    ahead: [f64; BLOCK],
    moments: [Moment; BLOCK],
    times: [f64; BLOCK],
}

impl<'a> Bridge<'a> {
    pub fn new(paths: &'a Paths<'a>, features: &'a Features<'a>, events: &'a Events) -> Self {
        let (end, shocks, table) = (Shocks::default(), Shocks::default(), [[0.0; BLOCK]; MOST_FEATURES]);
        Self { paths, features, events, end, state: Vec::new(), shocks, exposures: Vec::new(), table }
    }

    /// The path_weights of `count` paths from `first` on.
    pub fn walk(
        &mut self,
        policy: &Policy,
        draws: &mut Draws,
        (first, count): (usize, usize),
        budget: &Budget,
    ) -> Result<[PathWeight; BLOCK]> {
        let mut schedule = Schedule {
            left: [0.0; BLOCK],
            ahead: [1.0; BLOCK],
            moments: [Moment::default(); BLOCK],
            times: [0.0; BLOCK],
        };
        for (path, left) in schedule.left[..count].iter_mut().enumerate() {
            *left = self.events.count(draws.rank(first + path)) as f64;
        }
        self.state.clear();
        self.state.resize(self.end.values.len(), 0.0);
        let (mut path_weights, mut lane) = ([PathWeight::NEW; BLOCK], [0.0; BLOCK]);
        let lane = &mut lane[..width_for(count)];
        let mut intensities = Intensities::new(self.paths.model);
        for event in 0..schedule.left[0] as usize {
            budget.check()?;
            let (active, before) = (schedule.left.partition_point(|&left| left > 0.0), schedule.times);
            draws.uniforms(TERMINAL_DIMENSIONS + 2 * event, first, lane);
            schedule.advance(self.events, &lane[..active]);
            draws.uniforms(TERMINAL_DIMENSIONS + 2 * event + 1, first, lane);
            self.paths.noise.shock(draws, lane, &mut self.shocks);
            let times = &schedule.times[..lane.len()];
            self.step(&before, times);
            self.features.describe(times, &self.state, &mut self.table, &mut self.exposures);
            self.paths.stresses(times, &self.state, lane);
            for (path, path_weight) in path_weights[..active].iter_mut().enumerate() {
                let (mut features, mut levels) = (std::array::from_fn(|row| self.table[row][path]), [None; 2]);
                if let Some(intensities) = &mut intensities {
                    budget.check()?;
                    let reading = intensities.advance(path, times[path], &mut draws.stream);
                    self.features.imbalance_row.into_iter().for_each(|row| features[row] = reading.imbalance);
                    levels = reading.levels;
                }
                let positive = policy.is_positive(times[path], &features);
                self.events.record(path_weight, schedule.moments[path], positive, lane[path], levels);
            }
        }
        Ok(path_weights)
    }

    /// Moves each path from its time in `from` to that in `to`, given its end.
    fn step(&mut self, from: &[f64; BLOCK], to: &[f64]) {
        let (mut pulls, mut spreads, width) = ([0.0; BLOCK], [0.0; BLOCK], to.len());
        vectorized(
            #[inline(always)]
            || {
                for (((pull, spread), from), to) in pulls.iter_mut().zip(&mut spreads).zip(from).zip(to) {
                    *pull = (to - from) / (1.0 - from + f64::MIN_POSITIVE);
                    *spread = (*pull * (1.0 - to)).abs().sqrt();
                }
                let rows = self.state.chunks_mut(width).zip(self.end.values.chunks(width));
                for ((row, ends), shocks) in rows.zip(self.shocks.values.chunks(width)) {
                    for ((((state, end), shock), pull), spread) in
                        row.iter_mut().zip(ends).zip(shocks).zip(&pulls).zip(&spreads)
                    {
                        *state += pull * (end - *state) + spread * shock;
                    }
                }
            },
        );
    }
}

impl Schedule {
    /// Takes each path with a uniform number to its next event: the least of those left, which are uniform.
    fn advance(&mut self, events: &Events, uniforms: &[f64]) {
        vectorized(
            #[inline(always)]
            || {
                for ((ahead, left), uniform) in self.ahead.iter_mut().zip(&mut self.left).zip(uniforms) {
                    *ahead *= simd::exp(simd::ln(*uniform) / *left);
                    *left -= 1.0;
                }
            },
        );
        for path in 0..uniforms.len() {
            self.moments[path] = events.clock.at((1.0 - self.ahead[path]) * events.clock.total);
            self.times[path] = self.moments[path].time;
        }
    }
}
