//! The value for any number of factors, with no polynomial.
//!
//! The value is the payoff discounted at a cost that depends only on the sign of the value. That sign is learned
//! on one set of paths, and the trade is priced on another, as Longstaff and Schwartz (2001) do for an exercise rule.
//! The true sign makes the value stationary, so an error in it costs only to second order.

mod bridge;
mod events;
mod features;
mod intensities;
mod learning;
mod least_squares;
mod policy;
mod stepped;
#[cfg(test)]
mod tests;
mod training;
mod view;

use super::sampling::{
    self, Batch, Comparison, Fineness, Paths, Plan, Sampler, Sampling, Terminals, blocks, mean_sides,
};
use crate::bank::pricers::equation::{Answer, Model, Question};
use crate::bank::products::{Payoff, Sides};
use crate::budget::Budget;
use crate::error::{Kind, Result, Warning};
use crate::numerics::Estimate;
use crate::numerics::sobol::Draws;
use bridge::Bridge;
use events::Events;
use features::Features;
use intensities::Intensities;
use learning::{Resolution, learn};
use policy::Policy;
use stepped::{Stepped, beyond};
use training::Training;

/// The spread × maturity past which a break-even is decided by rare paths.
const HEAVY_CHARGE: f64 = 5.0;
/// The volatility × √maturity past which the paths that carry the value are too rare to learn from.
const HEAVY_TAILS: f64 = 3.0;

pub(super) fn answer(model: &Model, question: Question, sampling: Sampling, budget: &Budget) -> Result<Answer> {
    let paths = Paths::general(model, sampling, budget)?;
    let features = Features::new(&paths);
    let charging = match &paths.walk {
        Some(walk) => Charging::OnGrid(Stepped::new(model, walk, &features)),
        None => Charging::AtEvents(Events::new(model)?),
    };
    let plan = Plan::new(sampling, charging.steps(&paths), budget)?;
    let mut sampler = Regression::new(&paths, &features, charging);
    let has_one_sign = matches!(question, Question::Price(payoff) if payoff.only_sign().is_some());
    if sampler.nonlinearity > 0.0 && !has_one_sign {
        sampler.training = Some(Training::draw(&paths, &features, &plan, sampler.nonlinearity, budget)?);
    }
    // A heavy charge moves the solution to where few paths decide it.
    let plan = plan.with_larger_pilot(sampler.nonlinearity.powi(2));
    let run = sampling::run(&mut sampler, question, &plan, budget).map_err(|mut error| {
        if error.kind == Kind::NoSolution && sampler.nonlinearity > HEAVY_CHARGE {
            error.detail += ". With spread × maturity this large, a solution may also lie where too few paths go; \
                             `pde` can tell for one factor";
        }
        error
    })?;
    let mut answer = Answer { sign_error: Some(run.fitting_error), ..run.checked(0.0) };
    let needs_tails = matches!(sampler.policy, Policy::Learned(_)) || paths.walk.is_some();
    if needs_tails && model.dynamics.largest_deviation() > HEAVY_TAILS {
        let message = format!(
            "volatility × √maturity is above {HEAVY_TAILS}, so few paths reach the levels that carry the value, and \
             abs_error may be too small"
        );
        answer.warnings.push(Warning::new("heavy_tails", message));
    }
    Ok(answer)
}

/// The warning for a `sign_error` that is most of the whole `error`, and so is no small correction.
pub(super) fn sign_warning(sign_error: f64, error: f64) -> Option<Warning> {
    let message = format!(
        "{sign_error:.1e} of the abs_error of {error:.1e} is an estimate of the bias from learning the sign of the \
         value by regression, so abs_error is not a plain 95% interval"
    );
    (sign_error > 0.5 * error).then(|| Warning::new("learned_sign", message))
}

/// When a path is looked at and charged.
enum Charging<'a> {
    AtEvents(Events),
    OnGrid(Stepped<'a>),
}

impl Charging<'_> {
    /// The elementary steps in one path.
    fn steps(&self, paths: &Paths) -> f64 {
        let events = match self {
            Self::AtEvents(events) => events.mean(),
            Self::OnGrid(stepped) => return stepped.walk.steps(),
        };
        let per_event = paths.steps() + if paths.model.credit.wrong_way.is_some() { 2.0 * paths.steps() } else { 12.0 };
        paths.steps() + events * per_event + Intensities::steps(paths.model, events)
    }
}

struct Regression<'a> {
    paths: &'a Paths<'a>,
    features: &'a Features<'a>,
    charging: Charging<'a>,
    /// Value / payoff, before what the paths add.
    reference: Sides,
    /// Shows the bias of a grid under the policy last fitted in full.
    comparison: Comparison,
    /// The gap between the two costs, integrated over the trade's life.
    nonlinearity: f64,
    /// None if the sign does not matter.
    training: Option<Training>,
    policy: Policy,
    sign_error: f64,
}

impl<'a> Regression<'a> {
    fn new(paths: &'a Paths<'a>, features: &'a Features<'a>, charging: Charging<'a>) -> Self {
        let costs = paths.model.periods.iter().map(|period| period.span.charges(1.0).cost);
        // Wrong-way risk or a random intensity widens the gap on some paths, which the number of events reflects.
        let (reference, events) = match &charging {
            Charging::AtEvents(events) => (events.reference, events.clock.total),
            Charging::OnGrid(_) => (paths.model.retained, events::expected(paths.model).iter().sum()),
        };
        let nonlinearity = costs.map(|cost| (cost.positive - cost.negative).abs()).sum::<f64>().max(events / 16.0);
        Self {
            paths,
            features,
            charging,
            reference,
            comparison: Comparison::default(),
            nonlinearity,
            training: None,
            policy: Policy::Constant { positive: true },
            sign_error: 0.0,
        }
    }

    /// The error of the sign is what a coarser fit would lose: one with half the paths, dates and cells, and a
    /// feature fewer.
    fn learn_sign(&mut self, payoff: &Payoff, fineness: Fineness, budget: &Budget) -> Result<()> {
        let (model, features) = (self.paths.model, self.features.count);
        let (None, Some(training)) = (payoff.only_sign(), &self.training) else {
            (self.policy, self.sign_error) = (Policy::Constant { positive: payoff.only_sign() == Some(true) }, 0.0);
            return Ok(());
        };
        let learn = |coarseness, features| learn(model, payoff, training, Resolution { coarseness, features }, budget);
        let rough = || learn(2, (features - 1).max(1));
        (self.policy, self.sign_error) = match fineness {
            Fineness::Rough => (Policy::Learned(rough()?), 0.0),
            Fineness::Full => {
                let (surface, coarser) = rayon::join(|| learn(1, features), rough);
                let surface = surface?;
                // A very volatile payoff is heavy-tailed, and misleads both surfaces alike. Against `pde`, the bias
                // was then up to three times what their difference showed.
                let allowance = model.dynamics.largest_deviation().clamp(1.0, HEAVY_TAILS);
                let sign_error = allowance * surface.lost_by(&coarser?, model, training);
                (Policy::Learned(surface), sign_error)
            }
        };
        Ok(())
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
        match &self.charging {
            Charging::AtEvents(events) => events.clock.chance_of_event(),
            Charging::OnGrid(_) => self.nonlinearity.min(1.0),
        }
    }

    fn draw(&self, draws: &mut Draws, budget: &Budget) -> Result<Batch<Corrections>> {
        let (mut terminals, mut corrections) =
            (Terminals::default(), [(); 2].map(|()| Vec::with_capacity(draws.paths)));
        let mut add = |correction: Sides| {
            corrections[0].push(correction.positive);
            corrections[1].push(correction.negative);
        };
        match &self.charging {
            Charging::AtEvents(events) => {
                let (mut bridge, chance) = (Bridge::new(self.paths, self.features, events), self.chance_of_event());
                for block in blocks(draws.paths) {
                    self.paths.draw_terminal(draws, block, &mut bridge.end, &mut terminals);
                    let path_weights = bridge.walk(&self.policy, draws, block, budget)?;
                    for (path_weight, weight) in path_weights.into_iter().zip(&terminals.weights[block.0..]) {
                        add(events.correction(path_weight, chance * weight));
                    }
                }
            }
            Charging::OnGrid(stepped) => {
                for block in blocks(draws.paths) {
                    let (ends, [kept, _]) = stepped.run(&self.policy, draws, block, false, budget)?;
                    terminals.add(&ends.levels[0], &ends.weights, block.1);
                    (0..block.1).for_each(|path| add(beyond(kept[path], self.reference, ends.weights[path])));
                }
            }
        }
        Ok(Batch { terminals, rest: corrections })
    }

    fn value(&self, Batch { terminals, rest: [positive, negative] }: &Batch<Corrections>, payoff: &Payoff) -> f64 {
        let sides = self.paths.sides(terminals, payoff);
        match self.exact_ratio(payoff) {
            Some(ratio) => ratio.value * sides.net(),
            None => sides.weighted(self.reference) + mean_sides(payoff, &terminals.levels, [positive, negative]).net(),
        }
    }

    fn exact_ratio(&self, payoff: &Payoff) -> Option<Estimate> {
        self.paths.model.exact_ratio(payoff)
    }

    fn fit(&mut self, payoff: &Payoff, fineness: Fineness, budget: &Budget) -> Result<()> {
        self.learn_sign(payoff, fineness, budget)?;
        if let (Charging::OnGrid(stepped), Fineness::Full) = (&self.charging, fineness) {
            let known = if self.paths.model.dynamics.law().is_some() { self.reference } else { Sides::default() };
            self.comparison =
                stepped.walk.compare(budget, |draws| stepped.compared(&self.policy, known, draws, budget))?;
        }
        Ok(())
    }

    fn grid_error(&self, payoff: &Payoff) -> f64 {
        self.comparison.error(payoff)
    }

    /// A value that is off by `distance` has the wrong sign on about distance/size of the paths, where the size is
    /// that of the values once the charge has worn them down.
    fn fitting_error(&self, payoff: &Payoff, distance: f64) -> f64 {
        let size = match &self.policy {
            Policy::Constant { positive } if payoff.only_sign() == Some(*positive) => return 0.0,
            Policy::Constant { .. } => 0.0,
            Policy::Learned(surface) => surface.size * (-self.nonlinearity).exp(),
        };
        self.sign_error + 0.5 * self.nonlinearity.min(2.0) * (distance.abs() / size).min(1.0) * distance.abs()
    }
}
