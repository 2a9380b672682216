//! The value for any number of factors, with no polynomial.
//!
//! The value is the payoff discounted at a cost that depends only on the sign of the value. That sign is learned
//! on one set of paths, and the trade is priced on another. The true sign makes the value stationary, so an error
//! in it costs only to second order.

mod bridge;
mod events;
mod features;
mod least_squares;
mod policy;
mod sample;

use super::model::Model;
use super::payoff::Payoff;
use super::simulation::{
    self, BLOCK, Batch, Care, Draws, Paths, Plan, Sampler, Sampling, TRAINING_STREAMS, Terminals, blocks, mean_sides,
};
use super::{Answer, Question};
use crate::budget::Budget;
use crate::error::{Result, Warning};
use bridge::Bridge;
use events::Events;
use features::Features;
use policy::{Policy, Resolution, Surface, Training, dates, disagreement};
use sample::{Design, Sample};

/// Training paths start spread out, as if they had run for this share of the trade, so that the first dates can
/// be fitted too.
const HEAD_START: f64 = 0.15;
/// The most training paths × dates, which bounds memory.
const MOST_SNAPSHOTS: usize = 1_200_000;
/// The blocks of paths on which the error of the sign is measured.
const CHECK_BLOCKS: usize = 8;

pub(super) fn answer(model: &Model, question: Question, sampling: Sampling, budget: &Budget) -> Result<Answer> {
    let (paths, events) = (Paths::new(model), Events::new(model)?);
    let per_event = paths.steps() + if model.credit.wrong_way.is_some() { 2.0 * paths.steps() } else { 12.0 };
    let plan = Plan::new(sampling, paths.steps() + events.mean() * per_event, budget)?;
    let mut sampler = Regression::new(&paths, events, &plan, budget)?;
    // A heavy charge moves the solution to where few paths decide it.
    let plan = plan.with_larger_pilot(sampler.nonlinearity.powi(2));
    let run = simulation::run(&mut sampler, question, &plan, budget)?;
    Ok(Answer { sign_error: Some(run.fitting_error), ..run.answer })
}

/// The warning for a `sign_error` that is most of the whole `error`, and so is no small correction.
pub(super) fn sign_warning(sign_error: f64, error: f64) -> Option<Warning> {
    let message = format!(
        "{sign_error:.1e} of the abs_error of {error:.1e} is an estimate of the bias from learning the sign of the \
         value by regression, so abs_error is not a plain 95% interval"
    );
    (sign_error > 0.5 * error).then(|| Warning::new("learned_sign", message))
}

struct Regression<'a> {
    paths: &'a Paths<'a>,
    features: Features<'a>,
    events: Events,
    /// The gap between the two costs, integrated over the trade's life.
    nonlinearity: f64,
    seed: u64,
    training_dates: Vec<f64>,
    training_blocks: usize,
    /// Drawn when first needed.
    training: Option<Training>,
    fitted: Fitted,
}

struct Fitted {
    policy: Policy,
    sign_error: f64,
    /// How small the values are whose sign matters, once the charge has worn them down.
    value_size: f64,
}

impl<'a> Regression<'a> {
    fn new(paths: &'a Paths<'a>, events: Events, plan: &Plan, budget: &Budget) -> Result<Self> {
        let costs = paths.model.periods.iter().map(|period| period.span.charges(1.0).cost);
        let nonlinearity =
            costs.map(|cost| (cost.positive - cost.negative).abs()).sum::<f64>().max(events.clock.total / 16.0);
        let steps = 2 * (8.0 + 3.0 * nonlinearity).min(32.0) as usize;
        let training_paths = (plan.paths / 16).clamp(1 << 13, 1 << 16).min((MOST_SNAPSHOTS / steps) as u64);
        budget.afford(training_paths as f64 * steps as f64 * paths.steps(), "/method")?;
        Ok(Self {
            paths,
            features: Features::new(paths),
            events,
            nonlinearity,
            seed: plan.sampling.effort.seed,
            training_dates: dates(steps),
            training_blocks: training_paths as usize / BLOCK,
            training: None,
            fitted: Fitted { policy: Policy::Constant { positive: true }, sign_error: 0.0, value_size: 0.0 },
        })
    }

    fn sample(&self, design: Design, budget: &Budget) -> Result<Sample> {
        Sample::draw(self.paths, &self.features, design, budget)
    }

    /// The policy, and for full care the error of its sign: what a rival would lose that has half the paths, dates
    /// and cells, and one feature fewer.
    fn learn(&mut self, payoff: &Payoff, care: Care, budget: &Budget) -> Result<(Policy, f64)> {
        let (model, seed, dates) = (self.paths.model, self.seed, &self.training_dates);
        let training = match self.training.take() {
            Some(training) => training,
            None => {
                let (times, blocks) = (dates.clone(), self.training_blocks);
                let design = Design { times, head_start: HEAD_START, blocks, seed, first_stream: TRAINING_STREAMS };
                Training::new(self.sample(design, budget)?)
            }
        };
        let learn = |coarseness, features| {
            Surface::learn(model, payoff, &training, Resolution { coarseness, features }, budget)
        };
        let rough = || learn(2, (self.features.count - 1).max(1));
        if care == Care::Rough {
            let policy = rough()?;
            self.training = Some(training);
            return Ok((Policy::Learned(policy), 0.0));
        }
        let times = dates.windows(2).map(|edge| 0.5 * (edge[0] + edge[1])).collect();
        let first_stream = TRAINING_STREAMS + self.training_blocks as u64;
        let check = || self.sample(Design { times, head_start: 0.0, blocks: CHECK_BLOCKS, seed, first_stream }, budget);
        let (policy, (rival, check)) = rayon::join(|| learn(1, self.features.count), || (rough(), check()));
        let (policy, rival) = (policy?, rival?);
        let sign_error = disagreement(model, &policy, &rival, &check?, dates);
        Ok((Policy::Learned(policy), sign_error))
    }
}

/// For each path, what its events add to value / payoff: if the payoff is positive, and if it is negative.
type Corrections = [Vec<f64>; 2];

impl Sampler for Regression<'_> {
    type Rest = Corrections;

    fn paths(&self) -> &Paths<'_> {
        self.paths
    }

    fn chance_of_event(&self) -> f64 {
        self.events.clock.chance_of_event()
    }

    fn draw(&self, draws: &mut Draws, budget: &Budget) -> Result<Batch<Corrections>> {
        let (mut terminals, mut bridge) = (Terminals::default(), Bridge::new(self.paths, &self.features, &self.events));
        let (mut corrections, chance) = ([(); 2].map(|()| Vec::with_capacity(draws.paths)), self.chance_of_event());
        for block in blocks(draws.paths) {
            self.paths.draw_terminal(draws, block, &mut bridge.end, &mut terminals);
            let ledgers = bridge.walk(&self.fitted.policy, draws, block, budget)?;
            for (ledger, weight) in ledgers.into_iter().zip(&terminals.weights[block.0..]) {
                let correction = self.events.correction(ledger, chance * weight);
                corrections[0].push(correction.positive);
                corrections[1].push(correction.negative);
            }
        }
        Ok(Batch { terminals, rest: corrections })
    }

    fn value(&self, Batch { terminals, rest: [positive, negative] }: &Batch<Corrections>, payoff: &Payoff) -> f64 {
        let sides = self.paths.sides(terminals, payoff);
        match self.paths.model.exact_ratio(payoff) {
            Some(ratio) => ratio.value * sides.net(),
            None => {
                sides.weighted(self.events.reference)
                    + mean_sides(payoff, &terminals.levels, [positive, negative]).net()
            }
        }
    }

    fn fit(&mut self, payoff: &Payoff, care: Care, budget: &Budget) -> Result<()> {
        let model = self.paths.model;
        let (policy, sign_error) = match payoff.only_sign() {
            None if self.events.clock.total > 0.0 => self.learn(payoff, care, budget)?,
            sign => (Policy::Constant { positive: sign == Some(true) }, 0.0),
        };
        self.fitted = Fitted { policy, sign_error, value_size: model.size(payoff) * (-self.nonlinearity).exp() };
        Ok(())
    }

    /// A value that is off by `distance` has the wrong sign on about distance/size of the paths.
    fn fitting_error(&self, distance: f64) -> f64 {
        let share = (distance.abs() / self.fitted.value_size).min(1.0);
        self.fitted.sign_error + 0.5 * self.nonlinearity * share * distance.abs()
    }
}
