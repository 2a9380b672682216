//! Paths of every currency's state at given times: exact Gaussian steps, on Sobol points through a Brownian bridge.

use std::collections::VecDeque;

use super::gaussians::{Basis, Gaussians, Variable, scaled};
use super::slice::Known;
use crate::bank::market::Dynamics;
use crate::bank::market::models::add_scaled;
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::blocks::lanes;
use crate::numerics::simd::{self, vectorized};
use crate::numerics::sobol::{Draws, to_normals};

/// The dimensions of the net that shape the paths. The rest are left for what each date draws by itself.
pub(super) const PATH_DIMENSIONS: usize = 44;

pub(super) struct Scenarios {
    pub times: Vec<f64>,
    currencies: usize,
    pub paths: usize,
    /// For each time and state, its value on each path.
    states: Vec<Vec<f64>>,
    /// Of the home currency's u, at each time.
    variances: Vec<f64>,
}

impl Scenarios {
    /// `times` rise from above 0.
    pub fn new(dynamics: &Dynamics, times: Vec<f64>, mut draws: Draws, budget: &Budget) -> Result<Self> {
        let (currencies, paths) = (dynamics.rates.len(), draws.paths);
        let states = bridge(&times, 2 * currencies, &mut draws, budget)?;
        let mut scenarios = Self { times, currencies, paths, states, variances: Vec::new() };
        for step in 0..scenarios.times.len() {
            budget.check()?;
            scenarios.step(dynamics, step);
        }
        Ok(scenarios)
    }

    /// The states at one time. The home currency's u is last, because the others nearly decide it.
    pub fn states_at(&self, time: f64) -> impl Iterator<Item = Known> + use<> {
        let (rates, prices) = (0..self.currencies, (0..self.currencies).rev());
        let states = rates.map(|slot| (slot, false)).chain(prices.map(|slot| (slot, true)));
        states.map(move |(slot, is_deflator)| Known { time, slot, is_deflator })
    }

    /// On each path, for a state at one of the times.
    pub fn values(&self, state: Known) -> &[f64] {
        let place = if state.is_deflator { 2 * self.currencies - 1 - state.slot } else { state.slot };
        &self.states[2 * self.currencies * self.times.partition_point(|&time| time < state.time) + place]
    }

    /// On each path, the discounting up to one of the times, over its mean.
    pub fn deflators(&self, time: f64) -> Vec<f64> {
        let variance = self.variances[self.times.partition_point(|&other| other < time)];
        let mut deflators = self.values(Known { time, slot: 0, is_deflator: true }).to_vec();
        vectorized(
            #[inline(always)]
            || {
                for block in deflators.as_chunks_mut::<8>().0 {
                    *block = lanes(|lane| simd::exp(block[lane] - 0.5 * variance));
                }
            },
        );
        deflators
    }

    /// Turns the normals of one step into the states at its end.
    fn step(&mut self, dynamics: &Dynamics, step: usize) {
        let (time, before, width) =
            (self.times[step], step.checked_sub(1).map_or(0.0, |it| self.times[it]), 2 * self.currencies);
        let mut gaussians = Gaussians::new(dynamics, time, &[before], &[], false);
        let carried = |state: Known| {
            let (model, earlier) = (&dynamics.rates[state.slot], Known { time: before, ..state });
            match state.is_deflator {
                true => vec![(earlier, 1.0), (Known { is_deflator: false, ..earlier }, -model.duration(time - before))],
                false => vec![(earlier, model.decay(time - before))],
            }
        };
        let innovation = |state: Known| {
            let mut variable = state.variable(&mut gaussians);
            carried(state)
                .into_iter()
                .for_each(|(earlier, factor)| variable.extend(scaled(&earlier.variable(&mut gaussians), -factor)));
            variable
        };
        let innovations: Vec<Variable> = self.states_at(time).map(innovation).collect();
        let (deflator, mut basis) = (gaussians.state(0, time).deflator(), Basis::new(gaussians.gram()));
        self.variances.push(basis.gram().covariance(&deflator, &deflator));
        // A state that adds no randomness of its own leaves its normals unused, so each keeps its dimensions of the net.
        let (mut owners, mut states) = (Vec::new(), Vec::with_capacity(width));
        for (place, (state, innovation)) in self.states_at(time).zip(&innovations).enumerate() {
            let (loadings, mut values) = (basis.express(innovation, false), vec![0.0; self.paths]);
            owners.resize(loadings.len(), place);
            for (&owner, &loading) in owners.iter().zip(&loadings) {
                add_scaled(&mut values, loading, &self.states[step * width + owner]);
            }
            for (earlier, factor) in carried(state).into_iter().filter(|_| step > 0) {
                add_scaled(&mut values, factor, self.values(earlier));
            }
            states.push(values);
        }
        self.states.splice(step * width..(step + 1) * width, states);
    }
}

/// For each time, the standardised increments of so many independent Brownian `motions`, whose ends and midpoints take
/// the first dimensions of the net (Caflisch, Morokoff and Owen 1997). The last motion takes none.
fn bridge(times: &[f64], motions: usize, draws: &mut Draws, budget: &Budget) -> Result<Vec<Vec<f64>>> {
    let time = |point: usize| point.checked_sub(1).map_or(0.0, |point| times[point]);
    let mut levels = vec![vec![0.0; draws.paths]; (times.len() + 1) * motions];
    // The end first, and then the middle of each pair of points that are already drawn.
    let (mut pending, mut dimension) = (VecDeque::from([(0, times.len(), None)]), 0);
    while let Some((left, point, right)) = pending.pop_front() {
        budget.check()?;
        let share = right.map_or(0.0, |right| (time(point) - time(left)) / (time(right) - time(left)));
        let deviation = ((time(point) - time(left)) * (1.0 - share)).sqrt();
        for motion in 0..motions {
            let (mut normals, mut level) =
                (vec![0.0; draws.paths], std::mem::take(&mut levels[point * motions + motion]));
            let is_even = motion + 1 < motions && dimension < PATH_DIMENSIONS;
            draws.uniforms(if is_even { dimension } else { usize::MAX }, 0, &mut normals);
            dimension += usize::from(is_even);
            to_normals(&mut normals);
            add_scaled(&mut level, deviation, &normals);
            add_scaled(&mut level, 1.0 - share, &levels[left * motions + motion]);
            add_scaled(&mut level, share, &levels[right.unwrap_or(left) * motions + motion]);
            levels[point * motions + motion] = level;
        }
        let halves = [(left, point), (point, right.unwrap_or(point))].into_iter().filter(|(from, to)| to - from > 1);
        pending.extend(halves.map(|(from, to)| (from, from.midpoint(to), Some(to))));
    }
    for place in (motions..levels.len()).rev() {
        let (scale, (earlier, later)) =
            ((time(place / motions) - time(place / motions - 1)).sqrt().recip(), levels.split_at_mut(place));
        later[0]
            .iter_mut()
            .zip(&earlier[place - motions])
            .for_each(|(level, before)| *level = (*level - before) * scale);
    }
    Ok(levels.split_off(motions))
}
