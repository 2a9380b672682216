//! Any penalty, by following paths to ruin, under the model's own law or an Esscher tilt of it.

use std::sync::Arc;

use super::dynamics::Dynamics;
use super::estimator::{Estimator, paid_at, unseen_payment};
use super::path::{Path, Ruin};
use super::tally::Payments;
use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::model::{Cell, Cost, Penalty, Question};
use crate::numerics::Estimate;
use crate::numerics::random::Stream;

/// An endless untilted path is discounted in full for this many e-folds. After that it is stopped at
/// random, at the rate of discount, which leaves the mean unchanged.
const FULL_DISCOUNTING: f64 = 3.0;
/// How often, in a path of typical length, a running cost is read.
const INSPECTIONS: f64 = 32.0;

pub(super) struct ToRuin<'a> {
    question: Question<'a>,
    cell: Cell,
    dynamics: Arc<Dynamics>,
    tilt: f64,
    /// ψ(−tilt).
    growth: f64,
    /// The logarithm of a bound on a path's weight.
    bound: f64,
    /// The typical length of a path.
    years: f64,
}

impl<'a> ToRuin<'a> {
    /// None if paths would never end.
    pub fn new(question: Question<'a>, cell: Cell, tilt: f64, dynamics: Arc<Dynamics>) -> Option<Self> {
        let (model, discount) = (question.model, question.discount);
        let growth = if tilt == 0.0 { 0.0 } else { model.cumulant(tilt) };
        let fall =
            if tilt == 0.0 { -model.mean_drift() } else { (growth - model.cumulant(0.9999 * tilt)) / (1e-4 * tilt) };
        let overshoot = model.scale() + model.variance().min(1e3 * fall * model.scale()) / fall;
        let to_ruin = if fall > 0.0 { (cell.capital + overshoot) / fall } else { f64::INFINITY };
        let faded = if tilt == 0.0 { (FULL_DISCOUNTING + 1.0) / discount } else { f64::INFINITY };
        // Losses with no mean bring ruin about when the first one above the capital comes.
        let to_ruin = if fall.is_infinite() { (1.0 + cell.capital / model.scale()) / dynamics.rate } else { to_ruin };
        let years = cell.horizon.min(to_ruin).min(faded);
        let grown = if cell.horizon.is_finite() { (growth - discount).max(0.0) * cell.horizon } else { 0.0 };
        years.is_finite().then_some(Self {
            question,
            cell,
            dynamics,
            tilt,
            growth,
            bound: grown - tilt * cell.capital,
            years,
        })
    }

    /// The discount and the likelihood ratio, over their bound, of a path that is at `surplus` at `time`.
    fn weight(&self, time: f64, surplus: f64) -> f64 {
        let discounting = self.question.discount * time;
        let discounting = if self.is_stopped_at_random() { discounting.min(FULL_DISCOUNTING) } else { discounting };
        (self.tilt * (surplus - self.cell.capital) + self.growth * time - discounting - self.bound).exp()
    }

    fn is_stopped_at_random(&self) -> bool {
        self.tilt == 0.0
            && self.question.discount > 0.0
            && self.cell.horizon * self.question.discount > FULL_DISCOUNTING
    }

    fn end(&self, stream: &mut Stream) -> f64 {
        match self.is_stopped_at_random() {
            true => self.cell.horizon.min((FULL_DISCOUNTING + stream.exponential()) / self.question.discount),
            false => self.cell.horizon,
        }
    }

    fn ruin(&self, stream: &mut Stream, budget: &Budget) -> Result<Option<Ruin>> {
        let (mut path, end) = (Path::new(&self.dynamics, self.cell.capital, stream), self.end(stream));
        while path.ruin.is_none() && path.time < end {
            let until = if end.is_finite() { end } else { 2.0 * path.time + self.years };
            path.advance::<true>(&self.dynamics, until, stream, budget)?;
        }
        Ok(path.ruin)
    }

    /// The cost is read at evenly spaced times from a random start, whose sum has the integral's mean.
    fn running(&self, cost: &Cost, stream: &mut Stream, budget: &Budget) -> Result<f64> {
        let (mut path, end) = (Path::new(&self.dynamics, self.cell.capital, stream), self.end(stream));
        let step = self.years / INSPECTIONS;
        let (mut time, mut total) = (step * stream.uniform(), 0.0);
        while time < end {
            path.advance::<true>(&self.dynamics, time, stream, budget)?;
            if path.ruin.is_some() {
                break;
            }
            total += step * self.weight(time, path.surplus) * cost.at(path.surplus);
            time += step;
        }
        Ok(total)
    }

    /// Under renewal arrivals: the density, summed over the waits, that the wait ends at `surplus`.
    fn visits(&self, surplus: f64, stream: &mut Stream, budget: &Budget) -> Result<f64> {
        let (model, end) = (self.question.model, self.end(stream));
        let (mut time, mut now, mut total) = (0.0, self.cell.capital, 0.0);
        while now >= 0.0 && time < end {
            budget.check()?;
            let needed = (surplus - now) / model.drift;
            if let Some(wait) = model.wait.as_ref().filter(|_| needed > 0.0 && time + needed <= self.cell.horizon) {
                let weight = self.weight(time, now) * (-self.question.discount * needed).exp();
                total += weight * wait.density(needed) / model.drift.abs();
            }
            let wait = self.dynamics.wait(stream);
            (time, now) = (time + wait, now + model.drift * wait - self.dynamics.jumps.draw(stream));
        }
        Ok(total)
    }
}

impl Estimator for ToRuin<'_> {
    fn cost(&self) -> f64 {
        let inspections = if matches!(self.question.penalty, Penalty::Running(_)) { INSPECTIONS } else { 1.0 };
        2.0 * self.dynamics.cost(self.years) + 15.0 * inspections
    }

    fn tally(&self) -> Payments {
        let unseen = if let Penalty::Running(_) = self.question.penalty {
            unseen_payment(self.question.penalty, self.question.model.scale()) * self.years / INSPECTIONS
        } else {
            unseen_payment(self.question.penalty, self.question.model.scale())
        };
        Payments::new(self.bound.exp(), unseen)
    }

    fn payment(&self, stream: &mut Stream, budget: &Budget) -> Result<Estimate> {
        let paid = |ruin: Ruin| paid_at(self.question.penalty, ruin) * self.weight(ruin.time, -ruin.deficit);
        Ok(Estimate::exact(match *self.question.penalty {
            Penalty::Running(ref cost) => self.running(cost, stream, budget)?,
            Penalty::Density { surplus, deficit } => {
                self.visits(surplus, stream, budget)? * self.question.model.density(surplus + deficit)
            }
            _ => self.ruin(stream, budget)?.map_or(0.0, paid),
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::engines::Scheme;
    use crate::insurance::engines::testing::*;
    use crate::insurance::model::Size;
    use crate::insurance::model::testing::*;

    #[test]
    fn a_tilt_reaches_rare_ruin_for_every_light_tail() {
        let sizes = [
            gamma(0.4, 0.5),
            weibull(2.0, 1.0),
            uniform(0.5, 1.5),
            ready(pareto(1.5, 1.0).capped(3.0)),
            empirical(&[0.3, 0.7, 2.11]),
            ready(Size::phase_type(&[0.5, 0.5], &[vec![-3.0, 1.0], vec![0.5, -1.0]])),
            ready(mixture(&[0.3, 0.7], &[exponential(1.0), constant(0.2)]).shifted(0.5)),
        ];
        for model in sizes.map(|size| loaded(1.0, size)) {
            for horizon in [FOREVER, 2.01] {
                assert_simulates(Question::ruin(&model), &cells(&[20.3], horizon), Scheme::Importance, 10_000, 0.15);
            }
        }
    }

    #[test]
    fn renewal_waits_are_tilted_with_their_claims() {
        let model = renewal(2.0, gamma(3.0, 3.0), gamma(1.5, 1.5));
        let question = Question { discount: 0.1, ..Question::ruin(&model) };
        assert_simulates(question, &cells(&[15.0], FOREVER), Scheme::Importance, 20_000, 0.03);
    }
}
