//! The charges under risky close-out or wrong-way risk, by simulating whole paths.
//!
//! Each replicate draws its own time in every stratum, and its own net. It has a bounded number of paths, so more of
//! them means more replicates and no more memory.

use rayon::prelude::*;

use super::book::{Book, years};
use super::outcome::{Outcome, Purpose};
use super::scenarios::{PATH_DIMENSIONS, Scenarios};
use super::slice::{Known, Slice};
use super::survival::{Stage, Survival};
use super::tally::{Derivatives, Tally};
use super::terms::{Terms, Uncovered};
use super::{Block, LANES};
use crate::bank::pricers::cash_flows::RightKind;
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::blocks::{dot, lanes};
use crate::numerics::random::Stream;
use crate::numerics::simd::vectorized;
use crate::numerics::simulation::unreliable;
use crate::numerics::sobol::{Draws, MOST_DIMENSIONS};

/// Replicates are dealt into this many jobs, and neighbouring jobs are compared.
pub(super) const JOBS: usize = 32;
/// Where fewer paths than this carry the defaults of a stratum, the hazard's calibration is biased.
const FEWEST_CARRIERS: f64 = 20.0;

#[derive(Debug, Clone)]
pub(super) struct Paths {
    pub edges: Vec<f64>,
    /// In each replicate; a power of two.
    pub points: usize,
    /// In each job.
    pub replicates: usize,
    pub seed: u64,
}

impl Paths {
    pub fn paths(&self) -> u64 {
        (JOBS * self.replicates * self.points) as u64
    }

    pub fn run(&self, book: &Book, terms: &Terms, purpose: Purpose, budget: &Budget) -> Result<Outcome> {
        // Each of a pair stands for the whole of one piece.
        let weight = 2.0 / (JOBS * self.replicates) as f64;
        let job = |job: usize| -> Result<(Vec<Survival>, Derivatives)> {
            let (mut tally, mut derivatives) =
                ((purpose != Purpose::Value).then(|| Tally::new(book)), Derivatives::default());
            let replicate =
                |round| Replicate::new(self, book, terms, round * JOBS + job, budget)?.run(purpose, tally.as_mut());
            let results = (0..self.replicates).map(replicate).collect::<Result<_>>()?;
            derivatives.add(&tally.map(Tally::finish).unwrap_or_default(), weight);
            Ok((results, derivatives))
        };
        let jobs = (0..JOBS).into_par_iter().with_max_len(1).map(job);
        let (results, groups): (Vec<Vec<Survival>>, _) = jobs.collect::<Result<Vec<_>>>()?.into_iter().unzip();
        let pairs = results.as_chunks().0.iter().flat_map(|[first, second]| first.iter().zip(second));
        let pieces =
            pairs.map(|(first, second)| [first, second].map(|result| result.charges.map(|charge| weight * charge)));
        let mut outcome = Outcome::of_draws(pieces, groups);
        let mean = |of: &dyn Fn(&Survival) -> f64| 0.5 * weight * results.iter().flatten().map(of).sum::<f64>();
        outcome.grid_bias = (0..2).map(|cause| mean(&|result| result.biases[cause]).abs()).sum();
        outcome.floor = self.replicates as f64 * mean(&|result| result.floor);
        outcome.bias = outcome.grid_bias + outcome.floor + mean(&|result| result.biases[2]);
        if terms.wrong_way != 0.0 {
            // A ratio of two means over n paths is biased by up to about 1/n of itself.
            let carriers = mean(&|result| result.effective_share) * self.points as f64;
            outcome.bias += outcome.size() * (carriers.recip() - (self.points as f64).recip());
            outcome.warning = (carriers < FEWEST_CARRIERS).then(|| {
                unreliable("wrong-way risk puts a date's defaults on a few paths", "check the unit of its sensitivity")
            });
        }
        Ok(outcome)
    }
}

struct Replicate<'a> {
    plan: &'a Paths,
    book: &'a Book,
    terms: &'a Terms,
    /// The first of its random streams.
    stream: u64,
    /// One in each stratum.
    times: Vec<f64>,
    scenarios: Scenarios,
    /// Whether it estimates the bias of its slices, as one in each job does.
    is_audited: bool,
    budget: &'a Budget,
}

impl<'a> Replicate<'a> {
    fn new(plan: &'a Paths, book: &'a Book, terms: &'a Terms, index: usize, budget: &'a Budget) -> Result<Self> {
        let stream = (index as u64) << 32;
        let mut uniforms = Stream::new(plan.seed, stream);
        let times: Vec<f64> =
            plan.edges.windows(2).map(|edge| edge[0] + (edge[1] - edge[0]) * uniforms.uniform()).collect();
        let mut all: Vec<f64> = times.iter().copied().chain(exercises(book).map(|state| state.time)).collect();
        all.sort_by(f64::total_cmp);
        all.dedup();
        let draws = Draws::with_net(plan.seed, stream + 1, plan.points, PATH_DIMENSIONS);
        let scenarios = Scenarios::new(&book.dynamics, all, draws, budget)?;
        Ok(Self { plan, book, terms, stream, times, scenarios, is_audited: index < JOBS, budget })
    }

    /// The states that a stage's slice is drawn given: its own, the last ones, the last before its margin call and
    /// before its oldest running fixing, and those at which swaptions were exercised. The older past adds nothing.
    fn known(&self, stage: usize) -> Vec<Known> {
        let (time, parts) = (self.times[stage], &self.book.netted.parts);
        let call = self.terms.call_time(time).unwrap_or(time);
        let fixings =
            parts.iter().filter_map(|part| part.running(time, call).next()).map(|coupon| years(coupon.fixing));
        let last_by = |limit: f64| self.times[..stage].partition_point(|&earlier| earlier <= limit).checked_sub(1);
        let mut anchors: Vec<usize> =
            [Some(stage), last_by(time), last_by(call), last_by(fixings.fold(call, f64::min))]
                .into_iter()
                .flatten()
                .collect();
        anchors.dedup();
        let states = anchors.into_iter().flat_map(|anchor| self.scenarios.states_at(self.times[anchor]));
        let mut known: Vec<Known> = states.collect();
        known.splice(
            2 * self.book.dynamics.rates.len()..2 * self.book.dynamics.rates.len(),
            exercises(self.book).filter(|state| state.time <= time),
        );
        known
    }

    /// Values a stage block by block, the same way each time, and shows each to `visit` with the place of its first path.
    #[inline(always)]
    fn sweep(
        &self,
        stage: usize,
        mut visit: impl FnMut(&mut Slice<'a>, usize, &Block, &Uncovered<LANES>),
    ) -> Result<Slice<'a>> {
        let known = self.known(stage);
        let mut slice = Slice::new(self.book, self.terms, self.times[stage], &known, self.is_audited);
        let states: Vec<&[f64]> = known.iter().map(|&state| self.scenarios.values(state)).collect();
        let mut draws =
            Draws::with_net(self.plan.seed, self.stream + 2 + stage as u64, self.plan.points, MOST_DIMENSIONS);
        for first in (0..self.plan.points).step_by(LANES) {
            self.budget.check()?;
            slice.condition(states.iter().map(|values| &values[first..first + LANES]));
            slice.draw(&mut draws, PATH_DIMENSIONS, first);
            vectorized(
                #[inline(always)]
                || {
                    let (values, uncovered) = slice.evaluate();
                    visit(&mut slice, first, &values, &uncovered);
                },
            );
        }
        Ok(slice)
    }

    fn run(&self, purpose: Purpose, tally: Option<&mut Tally<'_>>) -> Result<Survival> {
        let mut floor = 0.0;
        let stage = |(stage, &time): (usize, &f64)| {
            let (mut values, mut amounts) =
                (Vec::with_capacity(self.plan.points), Vec::with_capacity(self.plan.points));
            let slice = self.sweep(stage, |_, _, block, uncovered| {
                values.extend(block);
                amounts.extend(uncovered.amounts);
            })?;
            // An independent amount is at risk only as long as the set lives, and the plan may be a longer set's.
            if time > self.terms.horizon(self.book) {
                amounts.fill(0.0);
            }
            let (mut discounts, mean) = (self.scenarios.deflators(time), self.book.netted.curves[0].discount(time));
            let (edges, positive) = (&self.plan.edges[stage..], amounts.iter().filter(|&&amount| amount > 0.0).count());
            let at_stake = (edges[1] - edges[0]) * mean * self.terms.rates(time).slopes().iter().sum::<f64>();
            floor += at_stake * slice.bias(positive as f64 / amounts.len() as f64);
            discounts.iter_mut().for_each(|discount| *discount *= mean);
            Ok(Stage::new([edges[0], time, edges[1]], values, amounts, discounts))
        };
        let mut stages = self.times.iter().enumerate().map(stage).collect::<Result<Vec<Stage>>>()?;
        let states = |time: f64| self.scenarios.states_at(time).map(|state| self.scenarios.values(state)).collect();
        let mut survival = Survival { floor, ..Survival::new(&mut stages, self.terms, purpose, states, self.budget)? };
        let Some(tally) = tally else { return Ok(survival) };
        for (place, stage) in stages.iter().enumerate() {
            let slice = self.sweep(
                place,
                #[inline(always)]
                |slice, first, _, uncovered| {
                    let by_value = if stage.by_value.is_empty() {
                        [0.0; LANES]
                    } else {
                        lanes(|lane| stage.by_value[first + lane])
                    };
                    slice.weigh(purpose, uncovered, &lanes(|lane| stage.by_amount[first + lane]), &by_value);
                },
            )?;
            slice.add_to(tally);
            tally.add_discount(0, stage.time, dot(&stage.by_amount, &stage.amounts));
        }
        std::mem::take(&mut survival.credit).into_iter().for_each(|term| tally.add_credit(term));
        Ok(survival)
    }
}

/// The short rates that decide whether swaptions become swaps.
fn exercises(book: &Book) -> impl Iterator<Item = Known> {
    let physical = book
        .netted
        .parts
        .iter()
        .filter_map(|part| Some((part.slot, part.right.filter(|it| it.kind == RightKind::PhysicalSwap)?)));
    physical.map(|(slot, right)| Known { time: book.netted.time(right.expiry), slot, is_deflator: false })
}
