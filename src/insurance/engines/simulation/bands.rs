//! Sample paths, and quantiles of the surplus over time.

use rayon::prelude::*;

use super::dynamics::Dynamics;
use super::increments::{Account, Increments};
use super::path::{Path, Ruin};
use crate::budget::{Budget, Progress};
use crate::error::{Error, Result, Warning, require};
use crate::insurance::model::{Cell, Model, NormalJumps};
use crate::numerics::Estimate;
use crate::numerics::random::Stream;
use crate::numerics::simulation::Z_95;
use crate::range::{Range, check_length};

const CHUNK: usize = 256;
/// The quantiles come from at least this many paths, however few are returned.
const BAND_PATHS: usize = 10_000;
/// Path values in a reply, for each point that a reply may have.
const VALUES_PER_POINT: usize = 20;

pub(crate) struct Plan<'a> {
    pub(super) start: Cell,
    pub(super) steps: usize,
    /// How many paths to keep, and how many to draw for the quantiles.
    pub(super) kept: usize,
    pub(super) drawn: usize,
    pub(super) quantiles: &'a [f64],
    pub(super) seed: u64,
}

impl<'a> Plan<'a> {
    pub fn new(start: Cell, steps: u64, paths: u64, quantiles: &'a [f64], seed: u64, budget: &Budget) -> Result<Self> {
        Range::NON_NEGATIVE.check("capital", start.capital)?;
        Range::POSITIVE.check("horizon", start.horizon)?;
        Range::at_least(1.0).check("steps", steps as f64)?;
        check_length("quantiles", quantiles.len(), 0, 99)?;
        for (index, level) in quantiles.iter().enumerate() {
            require(*level > 0.0 && *level < 1.0, &format!("quantiles[{index}]"), "must be between 0 and 1")?;
        }
        let (steps, kept) = (steps as usize, paths as usize);
        budget.afford_points(steps.saturating_add(1).saturating_mul(quantiles.len().max(1)), "steps")?;
        let most = VALUES_PER_POINT.saturating_mul(budget.limits.max_points);
        if kept.saturating_mul(steps + 1) > most {
            return Err(Error::limit("paths", format!("paths times steps may be at most {most}; ask for fewer")));
        }
        Ok(Self { start, steps, kept, drawn: kept.max(BAND_PATHS), quantiles, seed })
    }

    fn times(&self) -> Vec<f64> {
        (0..=self.steps).map(|step| self.start.horizon * (step as f64 / self.steps as f64)).collect()
    }

    /// The smallest amount of money that matters, for losses of this typical size and tail.
    pub(super) fn resolution(&self, scale: f64, tail_index: f64) -> f64 {
        let step = self.start.horizon / self.steps as f64;
        (scale * step.powf(1.0 / tail_index.clamp(1.0, 2.0)).min(1.0)).max(0.1 * self.start.capital.min(scale))
    }

    /// For a model, its normal jumps and its interest, with `rate` jumps a year. None if every path is to be returned.
    pub(super) fn increments<'m>(
        &self,
        parts: (&'m Model, &'m [NormalJumps], f64),
        rate: f64,
        budget: &Budget,
    ) -> Result<Option<Increments<'m>>> {
        let step = self.start.horizon / self.steps as f64;
        if self.kept < self.drawn { Increments::new(parts, step, rate * step, budget) } else { Ok(None) }
    }

    fn warning(&self) -> Option<Warning> {
        let is_extreme = |level: &f64| level.min(1.0 - level) * (self.drawn as f64) < 5.0;
        let message = "fewer than five paths lie beyond some quantile, so its interval is too narrow";
        self.quantiles.iter().any(is_extreme).then(|| Warning::new("quantile_too_extreme", message))
    }
}

pub(crate) struct Bands {
    pub times: Vec<f64>,
    /// The surplus at each time, and the time of ruin. A path goes on after ruin.
    pub paths: Vec<(Vec<f64>, Option<f64>)>,
    /// For each time, each quantile with the half-width of its 95% interval.
    pub quantiles: Vec<Vec<Estimate>>,
    /// How many paths the quantiles come from.
    pub drawn: usize,
    /// Whether those paths took each step's claims as one sum.
    pub is_aggregated: bool,
    pub warnings: Vec<Warning>,
}

pub(super) fn simulate(model: &Model, plan: &Plan<'_>, budget: &Budget) -> Result<Bands> {
    let dynamics = Dynamics::new(model, 0.0, plan.resolution(model.scale(), model.tail_index()), budget)?;
    let increments = plan.increments((model, &[], 0.0), dynamics.rate, budget)?;
    let drawing = Drawing::new(plan, increments, 2.0 * dynamics.cost(plan.start.horizon), budget)?;
    drawing.run(
        drawing.paths(|stream| Path::new(&dynamics, plan.start.capital, stream)),
        |path, time, stream| path.advance::<false>(&dynamics, time, stream, budget),
        |path| (path.surplus, path.ruin),
        dynamics.warning(),
        budget,
    )
}

/// How the paths behind the quantiles are drawn.
pub(super) struct Drawing<'a> {
    plan: &'a Plan<'a>,
    /// If there are none, all the paths are followed claim by claim.
    increments: Option<Increments<'a>>,
    /// The paths that are.
    pub followed: usize,
}

impl<'a> Drawing<'a> {
    /// Takes the `increments` if they are cheaper than a path of `cost` steps.
    pub fn new(plan: &'a Plan<'a>, increments: Option<Increments<'a>>, cost: f64, budget: &Budget) -> Result<Self> {
        let steps = plan.steps as f64;
        let increments = increments.filter(|increments| increments.cost() * steps < cost);
        let (followed, summed) = increments.as_ref().map_or((plan.drawn, 0.0), |it| (plan.kept, it.cost() * steps));
        budget.afford(followed as f64 * cost + plan.drawn as f64 * (summed + 40.0 * steps), "horizon")?;
        Ok(Self { plan, increments, followed })
    }

    pub fn paths<T: Send>(&self, start: impl Fn(&mut Stream) -> T) -> Chunks<T> {
        // Paths with very many claims are few, and each is worth a thread.
        let size = if self.increments.is_some() { 1 + self.followed / CHUNK } else { CHUNK };
        Chunks::new(self.followed, size, self.plan.seed, 0, start)
    }

    /// `advance` takes a path on to a time, and `read` gives its surplus and its ruin.
    pub fn run<T: Send>(
        &self,
        mut paths: Chunks<T>,
        advance: impl Fn(&mut T, f64, &mut Stream) -> Result<()> + Sync,
        read: impl Fn(&T) -> (f64, Option<Ruin>),
        warning: Option<Warning>,
        budget: &Budget,
    ) -> Result<Bands> {
        let (plan @ &Plan { start: Cell { capital, horizon }, drawn, .. }, increments) = (self.plan, &self.increments);
        let mut accounts =
            Chunks::new(increments.as_ref().map_or(0, |_| drawn), CHUNK, plan.seed, 1 << 32, |_| Account::default());
        let (times, mut kept, mut quantiles) = (plan.times(), vec![(Vec::new(), None); plan.kept], Vec::new());
        for &time in &times {
            paths.advance(|path, stream| advance(path, time, stream))?;
            for ((surpluses, ruin_time), (surplus, ruin)) in kept.iter_mut().zip(paths.iter().map(&read)) {
                surpluses.push(surplus);
                *ruin_time = ruin.map(|ruin| ruin.time);
            }
            let (mut sorted, bias): (Vec<f64>, f64) = match increments {
                None => (paths.iter().map(|path| read(path).0).collect(), 0.0),
                Some(_) if time == 0.0 => (vec![capital], 0.0),
                Some(increments) => {
                    accounts.advance(|account, stream| increments.advance(account, time, stream, budget))?;
                    (accounts.iter().map(|it| increments.surplus(it, capital, time)).collect(), increments.bias(time))
                }
            };
            sorted.sort_unstable_by(f64::total_cmp);
            let at_level = |&level: &f64| quantile(&sorted, level) + Estimate::new(0.0, bias);
            quantiles.push(plan.quantiles.iter().map(at_level).collect());
            budget.report(Progress { fraction: time / horizon, estimate: None, abs_error: None });
        }
        let warnings = warning.into_iter().chain(plan.warning()).collect();
        Ok(Bands { times, paths: kept, quantiles, drawn, is_aggregated: increments.is_some(), warnings })
    }
}

/// Paths in groups of a fixed size, each with a stream of its own, so that the number of threads changes nothing.
pub(super) struct Chunks<T>(Vec<(Vec<T>, Stream)>);

impl<T: Send> Chunks<T> {
    fn new(count: usize, size: usize, seed: u64, first_stream: u64, start: impl Fn(&mut Stream) -> T) -> Self {
        let chunk = |index: usize| {
            let mut stream = Stream::new(seed, first_stream + index as u64);
            ((0..size.min(count - index * size)).map(|_| start(&mut stream)).collect(), stream)
        };
        Self((0..count.div_ceil(size)).map(chunk).collect())
    }

    pub(super) fn advance(&mut self, step: impl Fn(&mut T, &mut Stream) -> Result<()> + Sync) -> Result<()> {
        self.0.par_iter_mut().try_for_each(|(paths, stream)| paths.iter_mut().try_for_each(|path| step(path, stream)))
    }

    fn iter(&self) -> impl Iterator<Item = &T> {
        self.0.iter().flat_map(|chunk| &chunk.0)
    }
}

/// An order statistic, with the distance to the farther of those that bound the true quantile at 95%.
fn quantile(sorted: &[f64], level: f64) -> Estimate {
    let count = sorted.len() as f64;
    let at = |rank: f64| sorted[(rank.max(0.0) as usize).min(sorted.len() - 1)];
    let (rank, spread) = (level * count, Z_95 * (count * level * (1.0 - level)).sqrt() + 0.5);
    Estimate::new(at(rank), (at(rank + spread) - at(rank)).max(at(rank) - at(rank - spread)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::engines::testing::{assert_agree, surely};
    use crate::insurance::model::Loss;
    use crate::insurance::model::testing::*;

    fn bands(model: &Model, kept: u64, steps: u64) -> Bands {
        let (start, budget) = (Cell { capital: 5.0, horizon: 1.0 }, Budget::default());
        simulate(model, &Plan::new(start, steps, kept, &[0.01, 0.5, 0.95], 0, &budget).unwrap(), &budget).unwrap()
    }

    #[test]
    fn summed_steps_give_the_bands_of_paths_that_draw_every_claim() {
        let models = [
            levy(500.0, 2.0, &[poisson(300.0, pareto(1.5, 1.0)), poisson(2.0, constant(40.0))]),
            levy(300.0, 0.0, &[poisson(300.0, constant(1.0))]),
            levy(30.0, 0.0, &[Loss::gamma_process(40.0, 2.0).unwrap()]),
            levy(1.0, 0.0, &[Loss::stable(1.7, 1.0).unwrap(), poisson(200.0, exponential(0.01))]),
            renewal(900.0, gamma(0.5, 700.0), lognormal(-1.0, 1.0)),
        ];
        for model in models {
            let (summed, followed) = (bands(&model, 1, 2), bands(&model, 10_000, 2));
            assert!(summed.is_aggregated && !followed.is_aggregated);
            for (summed, followed) in summed.quantiles.concat().into_iter().zip(followed.quantiles.concat()) {
                // Their difference has √2 times the standard error of each, so this is five of its own.
                assert!(
                    (summed.value - followed.value).abs() <= 1.8 * (summed.error + followed.error),
                    "{summed:?} and {followed:?}"
                );
            }
        }
    }

    /// A million claims are all but normal, with variance twice their number.
    #[test]
    fn a_million_claims_a_year_cost_no_more() {
        let Bands { quantiles, paths, .. } = bands(&levy(1e6, 0.0, &[poisson(1e6, exponential(1.0))]), 1, 10);
        assert_agree(&[surely(quantiles[10][2])], &[Estimate::new(5.0 + 1.644_854 * 2e6f64.sqrt(), 1.0)]);
        assert_eq!((paths.len(), paths[0].0.len()), (1, 11));
    }
}
