//! The least capital that keeps the probability of ruin within a target.
//!
//! All targets are searched together, so that each round is one call on the engines.

use std::sync::Arc;

use crate::budget::{Budget, Limits, Progress};
use crate::error::{Error, Result, Warning};
use crate::insurance::engines::within_range;
use crate::insurance::engines::{Answer, Answers, Memo, Method, Ran, Scheme, tolerance_warning};
use crate::insurance::model::{Cell, Penalty, Surplus};
use crate::numerics::Estimate;

/// Capital past this many typical losses is beyond what the tails are tabulated for.
const FARTHEST: f64 = 1e15;
const MOST_ROUNDS: usize = 80;
const MOST_SIMULATED_ROUNDS: usize = 16;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Target {
    pub probability: f64,
    pub horizon: f64,
}

/// A capital, its probability of ruin, and the logarithm of that over the target.
#[derive(Clone, Copy)]
struct Probe {
    capital: f64,
    ruin: Answer,
    excess: f64,
}

/// Regula falsi on the logarithm, with the scaling of Anderson and Björck (1973).
struct Search {
    target: Target,
    last: Probe,
    /// The end of the bracket across the root from `last`, as a capital and a scaled excess.
    across: Option<(f64, f64)>,
    /// Of the logarithm of the probability, between the last two probes that were well apart.
    slope: f64,
    is_done: bool,
}

impl Search {
    fn next(&self, guess: f64) -> f64 {
        let Probe { capital, excess, .. } = self.last;
        match self.across {
            Some((other, other_excess)) => {
                let share = excess / (excess - other_excess);
                capital + (other - capital) * if share > 0.0 && share < 1.0 { share } else { 0.5 }
            }
            None if capital == 0.0 => guess,
            None => (capital + 1.2 * excess / self.slope.abs()).max(1.2 * capital).min(30.0 * capital),
        }
    }

    fn update(&mut self, probe: Probe, tolerance: f64) {
        let last = std::mem::replace(&mut self.last, probe);
        if (probe.excess > 0.0) != (last.excess > 0.0) {
            self.across = Some((last.capital, last.excess));
        } else if let Some((_, excess)) = &mut self.across {
            *excess *= Some(1.0 - probe.excess / last.excess).filter(|factor| *factor > 0.0).unwrap_or(0.5);
        }
        let (noise, change) = (probe.ruin.estimate.relative_error(), probe.excess - last.excess);
        if change.is_finite() && change.abs() > 4.0 * noise {
            self.slope = change / (probe.capital - last.capital);
        }
        let close_enough = (0.25 * noise.min(0.4)).max(0.01 * tolerance * (self.slope * probe.capital).abs());
        let is_narrow =
            self.across.is_some_and(|across| (across.0 - probe.capital).abs() < 0.01 * tolerance * probe.capital);
        self.is_done = probe.excess.abs() <= close_enough || is_narrow;
    }

    /// How far the last probability may be from the target.
    fn miss(&self) -> f64 {
        self.last.ruin.estimate.error + (self.last.ruin.estimate.value - self.target.probability).abs()
    }
}

struct Curve<'a> {
    surplus: &'a Surplus,
    method: Method,
    budget: Budget,
    memo: Memo,
    /// What the last call ran, and what it said.
    last: Option<(Ran, Vec<Warning>)>,
}

impl Curve<'_> {
    fn at(&mut self, points: &[(Target, f64)]) -> Result<Vec<Probe>> {
        let cells: Vec<Cell> =
            points.iter().map(|&(target, capital)| Cell { capital, horizon: target.horizon }).collect();
        let Answers { values, ran, mut warnings } =
            self.surplus.answer(&Penalty::One, 0.0, &cells, self.method, &self.memo, &self.budget)?;
        if let (Ran::Simulation { effort, .. }, Method::Auto { .. }) = (&ran, self.method) {
            // Once `auto` has had to simulate, it keeps to that.
            self.method = Method::Simulation { scheme: Scheme::Importance, effort: *effort };
        }
        warnings.retain(|warning| warning.code != "tolerance_not_met");
        let earlier = self.last.take().into_iter().flat_map(|last| last.1);
        let kept: Vec<Warning> = earlier.filter(|old| warnings.iter().all(|new| new.code != old.code)).collect();
        self.last = Some((ran, [kept, warnings].concat()));
        let probe = |(&(target, capital), ruin): (&(Target, f64), Answer)| Probe {
            capital,
            ruin,
            excess: (ruin.estimate.value / target.probability).ln(),
        };
        Ok(points.iter().zip(values).map(probe).collect())
    }

    fn is_simulated(&self) -> bool {
        matches!(self.method, Method::Simulation { .. })
    }
}

pub(crate) fn capitals(surplus: &Surplus, targets: &[Target], method: Method, budget: &Budget) -> Result<Answers> {
    if surplus.is_ruin_certain()
        && targets.iter().any(|target| target.horizon.is_infinite() && target.probability < 1.0)
    {
        let detail =
            "the mean drift is not positive, so ruin is certain at any capital; raise the drift, or give a horizon";
        return Err(Error::no_solution("model", detail));
    }
    for target in targets.iter().filter(|target| target.horizon.is_finite()) {
        within_range(target.horizon, 1.0, "horizon", "years")?;
    }
    if let Method::Auto { tolerance, .. } = method
        && targets.iter().all(|target| target.horizon.is_infinite())
    {
        let probabilities: Vec<f64> = targets.iter().map(|target| target.probability).collect();
        if let Some(answers) = surplus.capitals_at_once(&probabilities, tolerance, budget)? {
            return Ok(answers);
        }
    }
    let (tolerance, method) = match method {
        Method::Auto { tolerance, effort } => (tolerance, Method::Auto { tolerance: 0.25 * tolerance, effort }),
        Method::Engine { tolerance, engine } => (tolerance, Method::Engine { tolerance: 0.25 * tolerance, engine }),
        Method::Simulation { .. } => (1e-4, method),
    };
    // The rounds share the limit on work.
    let mut round_budget = budget.quiet();
    round_budget.limits = Arc::new(Limits { max_work: budget.limits.max_work / 10.0, ..Limits::clone(&budget.limits) });
    let mut curve = Curve { surplus, method, budget: round_budget, memo: Memo::default(), last: None };
    let searches = search(&mut curve, targets, tolerance, budget)?;
    let ran = curve.last.as_ref().map(|last| last.0.clone());
    let values = if curve.is_simulated() {
        intervals(&mut curve, &searches)?
    } else {
        certify(&mut curve, &searches, tolerance)?
    };
    let mut warnings = curve.last.map(|last| last.1).unwrap_or_default();
    let ran = match ran {
        Some(Ran::Engines { engines, .. }) => {
            warnings.extend(tolerance_warning(tolerance, values.iter().map(|answer| answer.estimate)));
            Ran::Engines { engines, tolerance }
        }
        Some(simulation) => simulation,
        None => Ran::Engines { engines: Vec::new(), tolerance },
    };
    Ok(Answers { values, ran, warnings })
}

fn search(curve: &mut Curve<'_>, targets: &[Target], tolerance: f64, budget: &Budget) -> Result<Vec<Search>> {
    let (surplus, scale) = (curve.surplus, curve.surplus.scale());
    let at_zero = curve.at(&targets.iter().map(|&target| (target, 0.0)).collect::<Vec<_>>())?;
    let start = |(&target, last): (&Target, Probe)| {
        // With no time for it to move, only capital 0 can be ruined, and any more will do.
        let is_done = last.excess <= 0.0 || target.horizon == 0.0 || target.probability >= 1.0;
        Search { target, last, across: None, slope: 0.0, is_done }
    };
    let mut searches: Vec<Search> = targets.iter().zip(at_zero).map(start).collect();
    let guess = |horizon: f64| {
        let ((mean, variance), horizon) = (surplus.moments(horizon), horizon.min(1.0 / surplus.interest));
        let years = horizon.min(variance / mean.powi(2));
        let spread = (variance * years).sqrt() + (-mean).max(0.0) * horizon.min(1e300);
        if spread.is_normal() { 2.0 * spread } else { 4.0 * scale }
    };
    for round in 0..MOST_ROUNDS {
        let mut open: Vec<&mut Search> = searches.iter_mut().filter(|search| !search.is_done).collect();
        let is_bracketed = open.iter().all(|search| search.across.is_some());
        if open.is_empty() || is_bracketed && curve.is_simulated() && round >= MOST_SIMULATED_ROUNDS {
            break;
        }
        let points: Vec<(Target, f64)> =
            open.iter().map(|search| (search.target, search.next(guess(search.target.horizon)))).collect();
        if points
            .iter()
            .any(|&(target, capital)| capital > FARTHEST * scale.max(guess(target.horizon)) || capital.is_nan())
        {
            let detail =
                "the tail is so heavy that this needs more than 1e15 times a typical loss; raise the probability";
            return Err(Error::no_solution("probability", detail));
        }
        open.iter_mut().zip(curve.at(&points)?).for_each(|(search, probe)| search.update(probe, tolerance));
        let first = &searches[0];
        budget.report(Progress {
            fraction: 1.0 - 0.8f64.powi(round as i32 + 1),
            estimate: Some(first.last.capital),
            abs_error: None,
        });
    }
    Ok(searches)
}

/// Widens an interval about each capital until ruin is surely above the target below it and within the target above it.
fn certify(curve: &mut Curve<'_>, searches: &[Search], tolerance: f64) -> Result<Vec<Answer>> {
    let first_width = |search: &Search| {
        let by_slope = 1.5 * search.miss() / (search.target.probability * search.slope.abs());
        let (capital, is_sure) = (
            search.last.capital,
            search.last.ruin.estimate.error <= search.target.probability - search.last.ruin.estimate.value,
        );
        match capital {
            0.0 if is_sure || search.target.horizon == 0.0 || search.target.probability >= 1.0 => 0.0,
            0.0 => 1e-12 * curve.surplus.scale(),
            _ if by_slope.is_finite() => by_slope.clamp(1e-13 * capital, 0.1 * capital),
            _ => 0.1 * tolerance * capital,
        }
    };
    let mut widths: Vec<f64> = searches.iter().map(first_width).collect();
    let mut open: Vec<usize> = (0..searches.len()).filter(|&index| widths[index] > 0.0).collect();
    for _ in 0..MOST_ROUNDS {
        let ends = |&index: &usize| {
            [-1.0, 1.0]
                .map(|side| (searches[index].target, (searches[index].last.capital + side * widths[index]).max(0.0)))
        };
        let probes = if open.is_empty() { break } else { curve.at(&open.iter().flat_map(ends).collect::<Vec<_>>())? };
        let mut pairs = probes.as_chunks().0.iter();
        open.retain(|&index| {
            let target = searches[index].target.probability;
            let is_sure = pairs.next().is_some_and(|[below, above]| {
                let (high, low) = (below.ruin.estimate, above.ruin.estimate);
                (below.capital == 0.0 || high.value - high.error > target) && low.value + low.error <= target
            });
            widths[index] *= if is_sure { 1.0 } else { 4.0 };
            !is_sure
        });
    }
    let answer = |(search, width): (&Search, f64)| Answer {
        estimate: Estimate::new(search.last.capital, width),
        std_error: None,
    };
    Ok(searches.iter().zip(widths).map(answer).collect())
}

/// A simulated probability's interval, over the slope across a fifth of the capital.
fn intervals(curve: &mut Curve<'_>, searches: &[Search]) -> Result<Vec<Answer>> {
    let ends = |search: &Search| {
        let capital = search.last.capital;
        [0.9 * capital, if capital > 0.0 { 1.1 * capital } else { 0.2 * curve.surplus.scale() }]
            .map(|capital| (search.target, capital))
    };
    let probes = curve.at(&searches.iter().flat_map(ends).collect::<Vec<_>>())?;
    let answer = |(search, [below, above]): (&Search, &[Probe; 2])| {
        let Probe { capital, ruin, .. } = search.last;
        let slope = search.target.probability * (below.excess - above.excess) / (above.capital - below.capital);
        let miss = if capital > 0.0 {
            search.miss()
        } else {
            (ruin.estimate.value + ruin.estimate.error - search.target.probability).max(0.0)
        };
        // Too few ruined paths to show a slope leave the capital wholly uncertain.
        let over_slope = |amount: f64| if slope.is_normal() && slope > 0.0 { amount / slope } else { capital };
        Answer { estimate: Estimate::new(capital, over_slope(miss)), std_error: ruin.std_error.map(over_slope) }
    };
    Ok(searches.iter().zip(probes.as_chunks().0).map(answer).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::engines::testing::*;
    use crate::insurance::model::Model;
    use crate::insurance::model::testing::*;

    fn least(model: &Model, probability: f64, horizon: f64) -> Result<Estimate> {
        Ok(capitals(&model.clone().into(), &[Target { probability, horizon }], AUTO, &Budget::default())?.values[0]
            .estimate)
    }

    #[test]
    fn the_capital_inverts_the_classical_formula() {
        for probability in [0.005, 1e-40, 0.9] {
            let exact = (5.0 * f64::ln(0.8 / probability)).max(0.0);
            assert_is(least(&loaded(0.25, exponential(1.0)), probability, FOREVER).unwrap(), exact);
        }
    }

    #[test]
    fn the_error_brackets_the_target_by_a_horizon_and_there_is_none_for_ever() {
        let model = loaded(-0.1, pareto(1.5, 1.0));
        let capital = least(&model, 0.005, 1.0).unwrap();
        let around = ruin(&model, &[capital.value - capital.error, capital.value + capital.error], 1.0);
        assert!(around[0].value > 0.005 && around[1].value < 0.005 && capital.meets(1e-6));
        assert_eq!(least(&model, 0.005, FOREVER).unwrap_err().field, "model");
    }
}
