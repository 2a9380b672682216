//! What the two simulations share: replicates, their interval, and the search for a term.
//!
//! The paths are split into replicates, each with its own scramble and stream. Replicates are independent, so
//! the spread of their means gives a Student interval, whatever the dependence within one.

mod clock;
mod noise;
mod paths;
mod pilot;
mod plan;
mod positive;
mod robbins_monro;
mod walk;
mod walker;

pub(super) use clock::{Clock, Moment};
pub(super) use noise::{Shocks, TERMINAL_DIMENSIONS};
pub(super) use paths::{Paths, Terminals, mean_sides};
pub(super) use plan::Plan;
pub(super) use walk::{Comparison, Ends, Walk, Worths};
pub(super) use walker::{Moves, Walker};

use crate::bank::pricers::equation::{Answer, Question};
use crate::bank::products::{Payoff, Sides};
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::Estimate;
use crate::numerics::simulation::{Effort, unreliable, widened_to};
use crate::numerics::sobol::Draws;
use crate::range::Range;

/// The first random stream of each purpose. The main pass has those from 0.
const PILOT_STREAMS: u64 = 1 << 60;
pub(super) const TRAINING_STREAMS: u64 = 2 << 60;
pub(super) const TOLERANCES: Range = Range::PROPER_SHARE;
/// The paths that are stepped together.
pub(super) const BLOCK: usize = 256;

/// The columns that hold `paths` paths.
pub(super) fn width_for(paths: usize) -> usize {
    paths.next_multiple_of(16)
}

/// The first path and the number of paths of each block.
pub(super) fn blocks(paths: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..paths).step_by(BLOCK).map(move |first| (first, BLOCK.min(paths - first)))
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Sampling {
    effort: Effort,
    /// Whether the leading dimensions come from scrambled Sobol points.
    sobol: bool,
}

impl Sampling {
    pub fn new(effort: Effort, sobol: bool) -> Result<Self> {
        /// Two for each of the fewest replicates.
        const FEWEST_PATHS: u64 = 64;
        Ok(Self { effort: effort.checked(FEWEST_PATHS, TOLERANCES)?, sobol })
    }

    pub fn effort(self) -> Effort {
        self.effort
    }

    pub fn uses_sobol(self) -> bool {
        self.sobol
    }
}

/// The paths of one replicate. They do not depend on the payoff, so they can value any number of them.
pub(super) struct Batch<T> {
    pub terminals: Terminals,
    pub rest: T,
}

/// How much work a sampler should put into fitting itself to a payoff.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Fineness {
    Rough,
    Full,
}

/// A way to estimate a forward value without bias, but for [`Sampler::fitting_error`] and [`Sampler::grid_error`].
pub(super) trait Sampler: Sync {
    type Rest: Send + Sync;

    fn paths(&self) -> &Paths<'_>;

    /// The chance that a path has a default event. The rest of the value is that of the payoff alone.
    fn chance_of_event(&self) -> f64;

    /// How far one such event can move a path's value of `payoff`.
    fn size_of_event(&self, payoff: &Payoff) -> f64 {
        self.paths().model.size(payoff)
    }

    fn draw(&self, draws: &mut Draws, budget: &Budget) -> Result<Batch<Self::Rest>>;

    fn value(&self, batch: &Batch<Self::Rest>, payoff: &Payoff) -> f64;

    /// Value / risk-free value, if [`Self::value`] knows it for `payoff` without sampling.
    fn exact_ratio(&self, _payoff: &Payoff) -> Option<Estimate> {
        None
    }

    /// Fits what later draws depend on to `payoff`.
    fn fit(&mut self, _payoff: &Payoff, _fineness: Fineness, _budget: &Budget) -> Result<()> {
        Ok(())
    }

    /// The bias that a grid of dates leaves in the value of `payoff`.
    fn grid_error(&self, _payoff: &Payoff) -> f64 {
        0.0
    }

    /// The bias in valuing `payoff`, which is worth `distance` more or less than the one last fitted.
    fn fitting_error(&self, _payoff: &Payoff, _distance: f64) -> f64 {
        0.0
    }
}

/// An answer, with what a method needs to put its own bias into the answer's unit.
pub(super) struct Run {
    answer: Answer,
    /// The payoff, at the solution if there was a term to find.
    pub payoff: Payoff,
    /// The change in the main number for a unit change in the forward value.
    pub sensitivity: f64,
    /// The part of the main error that is [`Sampler::fitting_error`].
    pub fitting_error: f64,
    /// For a price, limits that it keeps whichever cost is charged when.
    bounds: Option<[f64; 2]>,
}

impl Run {
    /// The answer, widened and with a warning if it is further outside its bounds than a known `bias` explains.
    pub fn checked(&self, bias: f64) -> Answer {
        let mut answer = self.answer.clone();
        if let Some(main) = self.bounds.and_then(|bounds| widened_to(bounds, answer.main, bias)) {
            (answer.main, answer.adjustment_error) = (main, answer.adjustment_error.max(main.error));
            answer.warnings =
                vec![unreliable("the result is outside bounds that the value must keep", "give more paths")];
        }
        answer
    }
}

pub(super) fn run(sampler: &mut impl Sampler, question: Question, plan: &Plan, budget: &Budget) -> Result<Run> {
    match question {
        Question::Price(payoff) => price(sampler, payoff, plan, budget),
        Question::BreakEven(equation) => robbins_monro::break_even(sampler, equation, plan, budget),
    }
}

fn price<S: Sampler>(sampler: &mut S, payoff: &Payoff, plan: &Plan, budget: &Budget) -> Result<Run> {
    sampler.fit(payoff, Fineness::Full, budget)?;
    let (sampler, fitting_error) = (&*sampler, sampler.fitting_error(payoff, 0.0));
    let (floor, risk_free_floor) = (ErrorFloor::risky(sampler, payoff), ErrorFloor::risk_free(sampler.paths(), payoff));
    let [mut values, mut risk_free_values, mut adjustments] = [(); 3].map(|()| Vec::new());
    let both = |(): &(), _, batch: &Batch<S::Rest>| {
        (sampler.value(batch, payoff), sampler.paths().sides(&batch.terminals, payoff))
    };
    let mut gross = 0.0;
    let absorb = |(): &mut (), round: Vec<(f64, Sides)>| {
        for (value, sides) in round {
            let risk_free = sides.net();
            gross += sides.gross();
            values.push(value);
            risk_free_values.push(risk_free);
            adjustments.push(risk_free - value);
        }
        let discount = sampler.paths().model.discount.value;
        (plan.interval(&values, floor).estimate * discount, fitting_error * discount)
    };
    let done = plan.run(&mut (), budget, |draws| sampler.draw(draws, budget), both, absorb)?;
    let (interval, risk_free) =
        (plan.interval(&values, floor), plan.interval(&risk_free_values, risk_free_floor).estimate);
    // Each part of the payoff keeps between the least and the most of itself.
    let bounds = sampler.paths().model.retained_bounds().map(|[least, most]| {
        let centre = risk_free * (0.5 * (least + most));
        let reach = centre.error + 0.5 * (most - least) * (gross / done as f64 + risk_free.error);
        [centre.value - reach, centre.value + reach]
    });
    let answer = Answer {
        risk_free: Some(risk_free),
        adjustment_error: plan.interval(&adjustments, floor).estimate.error + fitting_error + risk_free_floor.grid,
        paths: plan.paths_in(done),
        std_error: Some(interval.std_error),
        warnings: interval.warning().into_iter().collect(),
        ..Answer::new(interval.estimate + Estimate::new(0.0, fitting_error))
    };
    Ok(Run { answer, payoff: payoff.clone(), sensitivity: 1.0, fitting_error, bounds })
}

fn risk_free_worth<S: Sampler>(sampler: &S, batch: &Batch<S::Rest>, payoff: &Payoff) -> f64 {
    sampler.paths().sides(&batch.terminals, payoff).net()
}

/// The least error of a simulated value, however well its replicates agree.
#[derive(Debug, Clone, Copy)]
struct ErrorFloor {
    /// What an event that no path has shown could do to one path's value.
    unseen: f64,
    rounding: f64,
    /// The bias of a grid of dates, which adds to the noise.
    grid: f64,
}

impl ErrorFloor {
    fn risk_free(paths: &Paths, payoff: &Payoff) -> Self {
        let (model, unit) = (paths.model, paths.model.dynamics.unit());
        match model.dynamics.law() {
            Some(law) => Self { unseen: 0.0, rounding: 4.0 * law.expectation(payoff).error, grid: 0.0 },
            None => {
                let units = 32.0 + paths.factors().len() as f64;
                let rounding = units * f64::EPSILON * payoff.pieces()[payoff.locate(unit)].gross.at(unit);
                Self { unseen: payoff.variation(model.typical_move()), rounding, grid: paths.comparison.error(payoff) }
            }
        }
    }

    fn risky(sampler: &impl Sampler, payoff: &Payoff) -> Self {
        let (model, floor) = (sampler.paths().model, Self::risk_free(sampler.paths(), payoff));
        if let Some(ratio) = sampler.exact_ratio(payoff) {
            let rounding = floor.rounding * ratio.value.abs() + ratio.error * model.size(payoff);
            return Self { unseen: floor.unseen * ratio.value.abs(), rounding, grid: floor.grid * ratio.value.abs() };
        }
        let unseen = floor.unseen.max(sampler.chance_of_event() * sampler.size_of_event(payoff));
        Self {
            unseen,
            rounding: floor.rounding * (1.0 + model.periods.len() as f64).sqrt(),
            grid: sampler.grid_error(payoff),
        }
    }

    /// By the rule of three (Hanley and Lippman-Hand 1983), an event that `paths` paths all missed has a chance
    /// below 3/paths, at 95%.
    fn after(self, paths: u64) -> f64 {
        3.0 * self.unseen / paths as f64 + self.rounding
    }

    fn scaled(self, factor: f64) -> Self {
        Self { unseen: self.unseen * factor, rounding: self.rounding * factor, grid: self.grid * factor }
    }
}
