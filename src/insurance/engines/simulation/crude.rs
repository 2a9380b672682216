//! Ruin by plain Monte Carlo, many paths at a time on the vector unit.
//!
//! Each path's running minimum is drawn exactly, so one set of paths serves every capital and horizon.

use super::dynamics::Dynamics;
use super::path::bridge_minimum;
use super::tally::Payments;
use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::model::Cell;
use crate::numerics::random::Stream;
use crate::numerics::simd::vectorized;

/// Paths in flight, and paths stepped at once. Both fit the processor's nearest caches.
const BATCH: usize = 2048;
const BLOCK: usize = 128;

pub(super) struct Crude<'a> {
    dynamics: Dynamics,
    cells: &'a [Cell],
    /// The cells' distinct inputs, in rising order.
    capitals: Vec<f64>,
    horizons: Vec<f64>,
}

/// Paths, each by its change since the start, the lowest that it has been, and its time to the next horizon.
struct Paths {
    change: [f64; BATCH + BLOCK],
    low: [f64; BATCH + BLOCK],
    left: [f64; BATCH + BLOCK],
    count: usize,
}

impl Paths {
    fn new() -> Box<Self> {
        Box::new(Self { change: [0.0; _], low: [0.0; _], left: [0.0; _], count: 0 })
    }
}

/// One block's random numbers.
struct Draws {
    wait: [f64; BLOCK],
    normal: [f64; BLOCK],
    bridge: [f64; BLOCK],
    loss: [f64; BLOCK],
    spare: [[f64; BLOCK]; 3],
}

impl Draws {
    fn new() -> Self {
        Self { wait: [0.0; _], normal: [0.0; _], bridge: [0.0; _], loss: [0.0; _], spare: [[0.0; _]; _] }
    }
}

impl<'a> Crude<'a> {
    pub fn new(dynamics: Dynamics, cells: &'a [Cell]) -> Self {
        let distinct = |input: fn(&Cell) -> f64| {
            let mut values: Vec<f64> = cells.iter().map(input).collect();
            values.sort_by(f64::total_cmp);
            values.dedup();
            values
        };
        Self { dynamics, cells, capitals: distinct(|cell| cell.capital), horizons: distinct(|cell| cell.horizon) }
    }

    pub fn cost(&self) -> f64 {
        let longest = self.horizons.last().copied().unwrap_or(0.0);
        self.dynamics.cost(longest)
            + self.horizons.len() as f64 * (self.dynamics.cost(0.0) + (self.capitals.len() as f64).ln())
    }

    pub fn run(&self, stream: &mut Stream, paths: u64, budget: &Budget) -> Result<Vec<Payments>> {
        // For each horizon, how many paths were spared from each capital on.
        let mut spared = vec![vec![0u64; self.capitals.len()]; self.horizons.len()];
        let (mut moving, mut resting) = (Paths::new(), Paths::new());
        let mut draws = Draws::new();
        for start in (0..paths as usize).step_by(BATCH) {
            resting.count = BATCH.min(paths as usize - start);
            resting.change.fill(0.0);
            resting.low.fill(0.0);
            let mut time = 0.0;
            for (&horizon, spared) in self.horizons.iter().zip(&mut spared) {
                std::mem::swap(&mut moving, &mut resting);
                moving.left[..moving.count].fill(horizon - time);
                (resting.count, time) = (0, horizon);
                while moving.count > 0 {
                    budget.check()?;
                    self.step(&mut moving, &mut resting, &mut draws, stream);
                }
                match spared.as_mut_slice() {
                    [only] => *only += resting.count as u64,
                    _ => resting.low[..resting.count]
                        .iter()
                        .for_each(|&low| spared[self.capitals.partition_point(|&u| u < -low)] += 1),
                }
            }
        }
        for spared in &mut spared {
            (1..spared.len()).for_each(|capital| spared[capital] += spared[capital - 1]);
        }
        let place = |values: &[f64], value: f64| values.partition_point(|&other| other < value);
        let ruined =
            |cell: &Cell| paths - spared[place(&self.horizons, cell.horizon)][place(&self.capitals, cell.capital)];
        Ok(self.cells.iter().map(|cell| Payments::counted(ruined(cell), paths)).collect())
    }

    /// Takes each moving path through its next jump or to the horizon, where it rests. A path that has
    /// ruined every capital is dropped.
    fn step(&self, moving: &mut Paths, resting: &mut Paths, draws: &mut Draws, stream: &mut Stream) {
        let floor = -self.capitals[self.capitals.len() - 1];
        let (mut kept, mut rested) = (0, resting.count);
        for start in (0..moving.count).step_by(BLOCK) {
            let count = BLOCK.min(moving.count - start);
            let lanes = count.next_multiple_of(16);
            self.dynamics.jumps.fill(stream, &mut draws.loss[..lanes], &mut draws.spare);
            vectorized(
                #[inline(always)]
                || self.move_block(moving, start..start + lanes, draws, stream),
            );
            for path in start..start + count {
                let (change, low, left) = (moving.change[path], moving.low[path], moving.left[path]);
                (moving.change[kept], moving.low[kept], moving.left[kept]) = (change, low, left);
                (resting.change[rested], resting.low[rested]) = (change, low);
                let (is_alive, is_moving) = (low >= floor, left > 0.0);
                kept += usize::from(is_alive & is_moving);
                rested += usize::from(is_alive & !is_moving);
            }
        }
        (moving.count, resting.count) = (kept, rested);
    }

    #[inline(always)]
    fn move_block(&self, paths: &mut Paths, lanes: std::ops::Range<usize>, draws: &mut Draws, stream: &mut Stream) {
        let (Dynamics { drift, volatility, rate, .. }, count) = (&self.dynamics, lanes.len());
        let (drift, variance, mean_wait) = (*drift, volatility * volatility, 1.0 / rate);
        let [wait, normal, bridge, loss] =
            [&mut draws.wait, &mut draws.normal, &mut draws.bridge, &mut draws.loss].map(|draws| &mut draws[..count]);
        stream.generator.exponentials(wait);
        if variance > 0.0 {
            stream.generator.normals(normal);
            stream.generator.exponentials(bridge);
        }
        let [change, low, left] =
            [&mut paths.change, &mut paths.low, &mut paths.left].map(|state| &mut state[lanes.start..][..count]);
        let lesser = |a: f64, b: f64| if a < b { a } else { b };
        for lane in 0..count {
            let span = lesser(wait[lane] * mean_wait, left[lane]);
            let end = change[lane] + drift * span + (variance * span).sqrt() * normal[lane];
            let dip =
                if variance > 0.0 { bridge_minimum(change[lane], end, variance * span, bridge[lane]) } else { end };
            left[lane] -= span;
            change[lane] = end - if left[lane] > 0.0 { loss[lane] } else { 0.0 };
            low[lane] = lesser(lesser(low[lane], dip), change[lane]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::engines::Scheme;
    use crate::insurance::engines::testing::*;
    use crate::insurance::model::testing::*;
    use crate::insurance::model::{Gains, Premium, Question, Size};

    #[test]
    fn the_vector_and_portable_steps_give_the_same_bits() {
        let model = jump_diffusion();
        let crude = Crude::new(Dynamics::new(&model, 0.0, 1.0, &Budget::default()).unwrap(), &[]);
        let step = |is_vector: bool| {
            let (mut paths, mut stream) = (Paths::new(), Stream::new(1, 0));
            let mut draws = Draws { loss: [1.0; _], ..Draws::new() };
            paths.left.fill(1.0);
            match is_vector {
                true => vectorized(
                    #[inline(always)]
                    || crude.move_block(&mut paths, 0..BLOCK, &mut draws, &mut stream),
                ),
                false => crude.move_block(&mut paths, 0..BLOCK, &mut draws, &mut stream),
            }
            (paths.change, paths.low, paths.left)
        };
        assert!(step(true) == step(false) && step(true).1[..BLOCK].iter().all(|&low| low < 0.0));
    }

    #[test]
    fn one_set_of_paths_serves_a_surface() {
        let surface = [cells(&[3.0, 0.2, 1.0], 5.0), cells(&[3.0, 0.2, 1.0], 0.5)].concat();
        assert_simulates(Question::ruin(&jump_diffusion()), &surface, Scheme::Plain, 400_000, 0.05);
        assert_simulates(Question::ruin(&levy(-3.0, 2.0, &[])), &cells(&[4.0], 1.0), Scheme::Plain, 2_000_000, 0.002);
    }

    #[test]
    fn sizes_drawn_a_block_at_a_time_have_their_laws() {
        let layered = Size::pareto(1.5, 1.0).and_then(|size| size.capped(3.0)).and_then(|size| size.shifted(0.3));
        let sizes = [
            lognormal(-0.5, 1.1),
            weibull(0.6, 0.8),
            ready(layered),
            uniform(0.5, 2.5),
            gamma(0.3, 0.4),
            gamma(1.2, 1.0),
        ];
        let mixed = [poisson(1.0, mixture(&[0.5, 0.1, 0.4], &sizes[..3]))];
        let with_gains = model(Premium::Loading(0.2), 0.0, &mixed, Gains::new(0.7, 0.5).ok());
        for model in sizes.into_iter().map(|size| loaded(0.2, size)).chain([with_gains]) {
            assert_simulates(Question::ruin(&model), &cells(&[0.5, 3.0], 2.2), Scheme::Plain, 1_000_000, 0.01);
        }
    }
}
