//! Charges for default and funding with no time grid, by looking at a path only at Poisson times.
//!
//! For events at rate ρ and any reference rate κ, exp(−∫c) = exp(−∫κ)·E Π(1 − (c − κ)/ρ), the product being over
//! the events: the Poisson estimator of Beskos, Papaspiliopoulos, Roberts and Fearnhead (2006).
//!
//! The reference is the cost for the sign that the payoff turns out to have, so a path whose value never changes sign
//! adds no noise. The term with no events is taken apart, and every path drawn has one.

use crate::bank::market::credit::Process;
use crate::bank::pricers::equation::{Charges, CloseOut, Model, Period, Span};
use crate::bank::pricers::sampling::{Clock, Moment};
use crate::bank::products::Sides;
use crate::error::{Error, Result};

/// The rate of events over the range of the cost. More events cost time and take away noise.
const OVERSAMPLING: f64 = 2.0;
/// The most events expected on a path for which the reference follows the payoff's sign. Past it, factors above 1
/// would compound into heavy tails, and the reference is the least cost.
const MOST_WHEN_CENTRED: f64 = 4.0;
const MOST_EVENTS: f64 = 20_000.0;

/// What the events of one period need.
struct Stage {
    span: Span,
    reference: Charges,
    /// One over the events expected in the period.
    inverse_events: f64,
    /// The reference hazard of either default, integrated up to the period's start.
    defaults_before: f64,
}

/// What a path's events have done so far.
#[derive(Debug, Clone, Copy)]
pub(super) struct PathWeight {
    /// For each sign of the payoff: a product under risky close-out, and 1 less a sum under risk-free.
    tally: Sides,
    /// Under risk-free close-out, survival relative to the reference.
    survival: f64,
}

impl PathWeight {
    pub const NEW: Self = Self { tally: Sides::both(1.0), survival: 1.0 };
}

pub(super) struct Events {
    pub clock: Clock,
    /// Value / payoff at the reference rates.
    pub reference: Sides,
    close_out: CloseOut,
    stages: Vec<Stage>,
    /// The chance that a path with an event has more than 1, 2, … of them.
    tails: Vec<f64>,
}

impl Events {
    pub fn new(model: &Model) -> Result<Self> {
        let (close_out, stress) = (model.credit.close_out, greatest_stress(model));
        let events = expected(model);
        let clock = Clock::new(&model.periods, events.iter().copied());
        if clock.total > MOST_EVENTS {
            let detail = format!(
                "the intensity is so high that a path needs {:.1e} events, and the limit is {MOST_EVENTS}; \
                 lower it or `max_intensity`, or use `pde` on one factor",
                clock.total
            );
            return Err(Error::limit("counterparty", detail));
        }
        let (centred, mut defaults) = (clock.total <= MOST_WHEN_CENTRED, 0.0);
        let stage = |(period, events): (&Period, &f64)| {
            let mut reference = if centred { period.span.charges(1.0) } else { extremes(model, period, stress)[0] };
            if !centred && close_out == CloseOut::Risky {
                reference.cost = Sides::both(reference.cost.positive.min(reference.cost.negative));
            }
            let defaults_before = defaults;
            defaults += reference.default;
            Stage { span: period.span, reference, inverse_events: events.recip(), defaults_before }
        };
        let stages: Vec<Stage> = model.periods.iter().zip(&events).map(stage).collect();
        let reference =
            stages.iter().rev().fold(Sides::both(1.0), |later, it| it.reference.carry_back(later, close_out));
        Ok(Self { tails: poisson_tails(clock.total), clock, reference, close_out, stages })
    }

    /// The mean number of events on a path that has one.
    pub fn mean(&self) -> f64 {
        1.0 + self.tails.iter().sum::<f64>()
    }

    /// The number of events on the path of uniform `rank`, falling as the rank rises.
    pub fn count(&self, rank: f64) -> usize {
        usize::from(self.clock.total > 0.0) + self.tails.partition_point(|&tail| tail > rank)
    }

    /// Enters an event at which the value is `positive` or not, wrong-way risk gives `stress`, and any random
    /// intensities are at `levels`.
    #[inline(always)]
    pub fn record(
        &self,
        path_weight: &mut PathWeight,
        moment: Moment,
        positive: bool,
        stress: f64,
        levels: [Option<f64>; 2],
    ) {
        let Stage { span, reference, inverse_events, defaults_before } = &self.stages[moment.period];
        let charges = span.at_intensities(levels).charges(stress);
        let cost = charges.cost.pick(positive);
        // A factor is below −1 only for a hazard far past the range allowed for, where nothing survives anyway.
        let factor = |excess: f64| (1.0 - excess * inverse_events).max(-1.0);
        match self.close_out {
            CloseOut::Risky => {
                path_weight.tally.positive *= factor(cost - reference.cost.positive);
                path_weight.tally.negative *= factor(cost - reference.cost.negative);
            }
            CloseOut::RiskFree => {
                let weight = (-defaults_before - moment.share * reference.default).exp() * inverse_events;
                path_weight.tally.positive -= weight * (path_weight.survival * cost - reference.cost.positive);
                path_weight.tally.negative -= weight * (path_weight.survival * cost - reference.cost.negative);
                path_weight.survival *= factor(charges.default - reference.default);
            }
        }
    }

    /// What a finished path adds to value / payoff, beyond [`Self::reference`], if `chance` is that of an event.
    pub fn correction(&self, path_weight: PathWeight, chance: f64) -> Sides {
        let scale = if self.close_out == CloseOut::Risky { self.reference } else { Sides::both(1.0) };
        Sides {
            positive: chance * scale.positive * (path_weight.tally.positive - 1.0),
            negative: chance * scale.negative * (path_weight.tally.negative - 1.0),
        }
    }
}

/// The events that a path needs in each period.
pub(super) fn expected(model: &Model) -> Vec<f64> {
    let (close_out, stress) = (model.credit.close_out, greatest_stress(model));
    model.periods.iter().map(|it| OVERSAMPLING * range(extremes(model, it, stress), stress, close_out)).collect()
}

/// A multiple of the hazard that wrong-way risk seldom exceeds.
fn greatest_stress(model: &Model) -> f64 {
    let Some(wrong_way) = model.credit.wrong_way else { return 1.0 };
    let interest = model.interest(1.0);
    let moves = model
        .dynamics
        .factors
        .iter()
        .map(|factor| factor.growth(1.0, interest).abs() + factor.deviation * (4.0 + 0.5 * factor.deviation));
    // However still the underlying seems from its two ends, a curve can move it in between.
    (wrong_way.elasticity.abs() * moves.fold(0.05, f64::max)).min(700.0).exp()
}

/// The least charges of a period, and ones that it seldom exceeds.
fn extremes(model: &Model, period: &Period, stress: f64) -> [Charges; 2] {
    let least = |process: Process| process.least(period.to * model.maturity);
    // The estimator has no bias until four times as far.
    let most = |process: Process| process.seldom_above(period.from * model.maturity, model.maturity);
    [
        period.span.at_intensities(model.processes.map(|it| it.map(least))).charges(stress.recip()),
        period.span.at_intensities(model.processes.map(|it| it.map(most))).charges(stress),
    ]
}

/// How far the rates of a period can be from their reference.
fn range([least, most]: [Charges; 2], stress: f64, close_out: CloseOut) -> f64 {
    let (lowest, highest) = (least.cost.positive.min(least.cost.negative), most.cost.positive.max(most.cost.negative));
    match close_out {
        CloseOut::RiskFree if stress > 1.0 || most.default > least.default => {
            (highest.max(0.0) - lowest.min(0.0)).max(most.default - least.default)
        }
        _ => highest - lowest,
    }
}

/// P(N > k | N > 0) for k = 1, 2, … and a Poisson number N with the given `mean`.
fn poisson_tails(mean: f64) -> Vec<f64> {
    if mean == 0.0 {
        return Vec::new();
    }
    let chance = |count: f64| (count * mean.ln() - mean - libm::lgamma(count + 1.0)).exp() / -(-mean).exp_m1();
    let mut tails: Vec<f64> = (2..(mean + 9.0 * mean.sqrt()) as u32 + 16).map(|count| chance(count.into())).collect();
    for index in (1..tails.len()).rev() {
        tails[index - 1] += tails[index];
    }
    tails
}
