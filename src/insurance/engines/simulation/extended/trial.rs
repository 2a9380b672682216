//! The payments of some cells on one path.
//!
//! The cells have one horizon and rising capitals. The path follows the lowest capital that it has not yet ruined.
//!
//! A path that would never end is stopped at random and the others are weighted up, which leaves the mean unchanged:
//! at the rate of discount, and with interest by a coin each time that the surplus doubles.

use super::walk::{CHORD_BIAS, Course, Walk};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::insurance::engines::simulation::estimator::paid_at;
use crate::insurance::model::{Cell, Cost, Penalty, Surplus};
use crate::numerics::Estimate;
use crate::numerics::random::Stream;

/// A path is discounted in full for this many e-folds before it may be stopped.
const FULL_DISCOUNTING: f64 = 3.0;
/// How often, in a path of typical length, a running cost is read.
const INSPECTIONS: f64 = 32.0;
/// The coin is tossed only on a path in which interest may bring more e-folds than this.
const FEW_E_FOLDS: f64 = 3.0;
/// With no coin, interest may bring at most this many.
pub(super) const MOST_E_FOLDS: f64 = 300.0;
/// The coin doubles a weight as the surplus doubles, so ruin must fall faster than that. Its variance is finite from a
/// tail index of 1, and this leaves a margin.
const LEAST_INDEX: f64 = 1.2;

/// One of a trial's cells.
pub(super) struct Start {
    pub capital: f64,
    /// The logarithm of the unit of its payments.
    pub log_unit: f64,
}

pub(super) struct Trial<'a> {
    pub course: Course<'a>,
    penalty: &'a Penalty,
    discount: f64,
    horizon: f64,
    pub starts: Vec<Start>,
    /// The rate at which paths are stopped, once they have been discounted in full.
    stopping: f64,
    /// The surplus at which the coin is first tossed.
    escape: f64,
    /// The years between readings of a running cost.
    pub inspection: f64,
}

fn refusal(why: &str, surplus: &Surplus, horizon: f64) -> Error {
    let is_solved = surplus.has_equation() && horizon.is_infinite();
    Error::unsupported("method", format!("{why}{}", if is_solved { ", or use auto" } else { "" }))
}

impl<'a> Trial<'a> {
    pub fn new(
        course: Course<'a>,
        penalty: &'a Penalty,
        discount: f64,
        horizon: f64,
        starts: Vec<Start>,
    ) -> Result<Self> {
        let cell = Cell { capital: starts[starts.len() - 1].capital, horizon };
        let (surplus, is_tilted) = (course.surplus, course.epochs[0].1.is_tilted());
        let (interest, (mean, variance), scale) = (surplus.interest, surplus.moments(cell.horizon), surplus.scale());
        let cost = if let Penalty::Running(cost) = penalty { Some(cost) } else { None };
        let fading = discount - if matches!(cost, Some(Cost::Linear)) { interest } else { 0.0 };
        let stopping = if !is_tilted && fading * cell.horizon > FULL_DISCOUNTING { fading } else { 0.0 };
        let years = cell.horizon.min((FULL_DISCOUNTING + 1.0) / stopping);
        let may_escape = cost.is_none_or(Cost::vanishes) && surplus.tail_index() - penalty.growth() >= LEAST_INDEX;
        let has_coin = may_escape && interest * years > FEW_E_FOLDS;
        if years.is_infinite() && !has_coin && (interest > 0.0 || !is_tilted && mean >= 0.0) {
            return Err(refusal(
                "no path of this simulation would end; give a horizon or a discount",
                surplus,
                horizon,
            ));
        } else if !has_coin && interest * cell.horizon.min(10.0 * years) > MOST_E_FOLDS {
            return Err(refusal(
                "interest would take a simulated surplus out of range; shorten the horizon",
                surplus,
                horizon,
            ));
        }
        // Past the capital whose interest makes up for any mean loss, by some of the lengths over which ruin falls.
        let (mean, variance) = (
            mean.max(-1e3 * (surplus.model.drift.abs() + scale)),
            variance.min(1e3 * scale * (surplus.model.drift.abs() + scale)),
        );
        let spread = (variance / interest).sqrt().min(variance / mean.max(0.0)).max(scale);
        let corners = match penalty {
            Penalty::AtRuin(payment) => payment.surpluses().fold(0.0, f64::max),
            _ => cost.into_iter().flat_map(Cost::kinks).fold(0.0, f64::max),
        };
        let height = cell.capital.max(corners).max(-mean / interest);
        let escape = if has_coin { 2.0 * height + 4.0 * spread } else { f64::INFINITY };
        let to_end = if has_coin { escape / (mean.abs() + interest * escape / 3.0) } else { f64::INFINITY };
        let to_ruin = if mean < 0.0 && interest == 0.0 { (cell.capital + scale) / -mean } else { f64::INFINITY };
        let inspection = years.min(to_end).min(to_ruin) / INSPECTIONS;
        Ok(Self { course, penalty, discount, horizon, starts, stopping, escape, inspection })
    }

    fn weight(&self, walk: &Walk, start: &Start) -> f64 {
        let stopped = (self.stopping * walk.time - FULL_DISCOUNTING).max(0.0);
        (walk.log_ratio - self.discount * walk.time + stopped - start.log_unit).exp()
    }

    /// Calls `pay` with each cell's place and its payment in its unit, which has a bound on its bias. `on_event` is told of
    /// each event, and may give up.
    #[inline]
    pub fn follow(
        &self,
        stream: &mut Stream,
        mut on_event: impl FnMut() -> Result<()>,
        mut pay: impl FnMut(usize, Estimate),
    ) -> Result<()> {
        let bias = if self.course.is_curved() { CHORD_BIAS } else { 0.0 };
        let mut pay = |place: usize, paid: f64| pay(place, Estimate::new(paid, bias * paid.abs()));
        let stop =
            if self.stopping > 0.0 { (FULL_DISCOUNTING + stream.exponential()) / self.stopping } else { f64::INFINITY };
        let low = if let Penalty::AtRuin(payment) = self.penalty { payment.minimum } else { f64::INFINITY };
        let (end, mut escape, mut factor) = (self.horizon.min(stop), self.escape, 1.0);
        let mut walk = Walk::new(&self.course, self.starts[0].capital, low, end, stream)?;
        // A cost is read at evenly spaced times from a random start, whose sum has the integral's mean.
        let cost = if let Penalty::Running(cost) = self.penalty { Some(cost) } else { None };
        let (mut reading, mut paid) = (cost.map_or(f64::INFINITY, |_| self.inspection * stream.uniform()), 0.0);
        let mut place = 0;
        loop {
            on_event()?;
            let has_arrived = walk.step(&self.course, reading.min(end), stream);
            while let Some(ruin) = walk.ruin {
                let start = &self.starts[place];
                pay(place, paid + factor * self.weight(&walk, start) * paid_at(self.penalty, ruin));
                place += 1;
                let Some(next) = self.starts.get(place) else { return Ok(()) };
                walk.add_capital(next.capital - start.capital, self.course.surplus.interest);
            }
            if has_arrived {
                let Some(cost) = cost.filter(|_| reading < end) else { break };
                paid += factor * self.weight(&walk, &self.starts[0]) * self.inspection * cost.at(walk.surplus);
                reading += self.inspection;
            }
            if walk.surplus >= escape {
                if stream.uniform() < 0.5 {
                    break;
                }
                (escape, factor) = (2.0 * escape, 2.0 * factor);
            }
        }
        (place..self.starts.len()).for_each(|place| pay(place, paid));
        Ok(())
    }
}

/// The elementary steps in one path of each trial, from a few paths of a stream of their own. How long a path is depends
/// on too much for a formula. It gives up where the fewest paths of a simulation would be past the limit on work.
pub(super) fn measured_cost(trials: &[Trial<'_>], budget: &Budget) -> Result<f64> {
    const PATHS: u32 = 32;
    const FEWEST_PATHS: f64 = 2048.0;
    const STEPS_PER_CELL: f64 = 10.0;
    let afford = |steps: f64| {
        let detail = "the paths have so many jumps that even the fewest would pass the limit on work; \
                      give a shorter horizon, or fewer points";
        match FEWEST_PATHS * steps {
            work if work <= budget.limits.max_work => budget.afford(work, "method"),
            _ => Err(Error::limit("method", detail)),
        }
    };
    let (mut stream, mut steps) = (Stream::new(0, u64::MAX), 0.0);
    for trial in trials {
        steps += trial.course.surplus.cox.iter().map(|cox| cox.arrivals.cost(trial.horizon)).sum::<f64>();
        steps += STEPS_PER_CELL * (trial.starts.len() - 1) as f64;
        let share = trial.course.event_cost() / f64::from(PATHS);
        for _ in 0..PATHS {
            afford(steps)?;
            let on_event = || {
                steps += share;
                budget.check().and_then(|()| afford(steps))
            };
            trial.follow(&mut stream, on_event, |_, _| ())?;
        }
    }
    Ok(steps)
}
