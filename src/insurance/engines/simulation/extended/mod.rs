//! Simulation of a surplus with interest, normal jumps or Cox arrivals.

pub(crate) mod paths;
mod tilts;
mod trial;
mod walk;

use super::dynamics::{allow_for_small_jumps, small_jumps_warning};
use super::estimator::unseen_payment;
use super::jumps::Jumps;
use super::selection::{infinite_variance, resolution};
use super::tally::Payments;
use super::{DEFAULT_PATHS, audit, refuse_too_many};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::insurance::engines::answer::{Answers, Ran};
use crate::insurance::engines::method::Scheme;
use crate::insurance::model::{Cell, Penalty, Surplus};
use crate::numerics::simulation::{Cost, Effort, simulate};
use tilts::Tilts;
use trial::{Start, Trial, measured_cost};
use walk::Course;

/// At `cells` that are not settled. The scheme that it reports is plain if no tilt was of use.
pub(crate) fn values(
    surplus: &Surplus,
    penalty: &Penalty,
    discount: f64,
    cells: &[Cell],
    (scheme, effort): (Scheme, Effort),
    budget: &Budget,
) -> Result<Answers> {
    refuse_too_many(cells)?;
    refuse_unserved(surplus, penalty, cells)?;
    let is_running = matches!(penalty, Penalty::Running(_));
    let resolution = resolution(penalty, cells).unwrap_or(surplus.scale());
    let mut tilts =
        Tilts::new(surplus, discount, cells, scheme == Scheme::Importance && !is_running, resolution, budget)?;
    let sizes = surplus.cox.iter().map(|cox| Jumps::of(&cox.size, 0.0, budget)).collect::<Result<Vec<_>>>()?;
    let is_paid_by_ruin_alone = match penalty {
        Penalty::AtRuin(payment) => payment.minimum.is_infinite(),
        _ => !is_running,
    };
    let groups =
        if is_paid_by_ruin_alone { tilts.groups(cells) } else { (0..cells.len()).map(|it| vec![it]).collect() };
    let trial = |group: &Vec<usize>| {
        let (first, epochs) = (group[0], tilts.epochs(group[0], cells[group[0]])?.0);
        let start = |&place: &usize| {
            Ok(Start { capital: cells[place].capital, log_unit: tilts.epochs(first, cells[place])?.1 })
        };
        let starts = group.iter().map(start).collect::<Result<_>>()?;
        Trial::new(Course { surplus, epochs, sizes: &sizes }, penalty, discount, cells[first].horizon, starts)
    };
    let trials = groups.iter().map(trial).collect::<Result<Vec<_>>>()?;

    let cost = Cost { steps_per_path: measured_cost(&trials, budget)?, default_paths: DEFAULT_PATHS };
    let unseen = unseen_payment(penalty, surplus.scale());
    let outcome = simulate(effort, cost, budget, |stream, paths| {
        let mut tallies = vec![Payments::new(1.0, unseen); cells.len()];
        for (trial, group) in trials.iter().zip(&groups) {
            for (start, &place) in trial.starts.iter().zip(group) {
                tallies[place] =
                    Payments::new(start.log_unit.exp(), unseen * if is_running { trial.inspection } else { 1.0 });
            }
            for _ in 0..paths {
                trial.follow(stream, || budget.check(), |member, payment| tallies[group[member]].add(payment))?;
            }
        }
        Ok(tallies)
    })?;

    let (mut values, doubt) = audit::audited(None, cells, &outcome.tally, budget)?;
    allow_for_small_jumps(&surplus.model, penalty, resolution, cells, &mut values);
    let warnings = [
        tilts.cut().map(small_jumps_warning),
        infinite_variance(penalty, surplus.tail_index()),
        outcome.warning,
        doubt,
    ];
    let scheme = if tilts.are_used() { Scheme::Importance } else { Scheme::Plain };
    let ran = Ran::Simulation { scheme, effort, paths: outcome.paths };
    Ok(Answers { values, ran, warnings: warnings.into_iter().flatten().collect() })
}

fn refuse_unserved(surplus: &Surplus, penalty: &Penalty, cells: &[Cell]) -> Result<()> {
    match penalty {
        _ if !surplus.cox.is_empty() && cells.iter().any(|cell| cell.horizon.is_infinite()) => {
            let detail =
                "a cox loss is followed only up to a horizon; give one, or use compound_poisson at its mean rate";
            Err(Error::unsupported("horizon", detail))
        }
        Penalty::AtRuin(payment)
            if surplus.model.is_stable() && (payment.at_zero - payment.at(0.0, 1e-300)).abs() > 1e-9 =>
        {
            let detail = "simulation cannot tell a stable loss's small jumps from creeping; use a penalty that is \
                          continuous at a deficit of 0";
            Err(Error::unsupported("penalty", detail))
        }
        _ => Ok(()),
    }
}
