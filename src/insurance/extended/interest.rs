//! Ruin and penalties for ever, when the surplus earns interest.
//!
//! The slope of the value solves a Volterra equation, and [`Banked`] solves that. It takes payments that fade at a
//! large surplus, so a running cost is first split into such a part and one whose value follows from ruin.

use crate::budget::Budget;
use crate::error::{Error, Kind, Result};
use crate::insurance::engines::{Answers, Engine, Ran, tolerance_warning, within_range};
use crate::insurance::investment::{Banked, Payments};
use crate::insurance::model::{Cell, Cost, Model, Payment, Penalty, Surplus, Term};
use crate::numerics::Estimate;
use crate::numerics::roots::positive_beyond;
use crate::numerics::table::{Table, graded};

/// Where parts cancel, they are solved again more finely, but to no less than this.
const FINEST_TOLERANCE: f64 = 1e-11;
/// An exponential cost has reached its limit after this many e-folds.
const SETTLED_E_FOLDS: f64 = 60.0;
/// The penalty that losses bring is followed to this many times the largest typical loss, at least.
const LEAST_REACH: f64 = 10.0;

struct Problem<'a> {
    model: &'a Model,
    interest: f64,
    discount: f64,
    banked: Banked,
    /// Strictly rising.
    capitals: Vec<f64>,
    budget: &'a Budget,
}

type Solved = (Vec<Estimate>, Engine);

/// At `cells` that are not settled. It is `unsupported` if the equation does not serve.
pub(super) fn solve(
    surplus: &Surplus,
    penalty: &Penalty,
    discount: f64,
    cells: &[Cell],
    tolerance: f64,
    budget: &Budget,
) -> Result<Answers> {
    let Surplus { ref model, interest, .. } = *surplus;
    if !surplus.has_equation() || cells.iter().any(|cell| cell.horizon.is_finite()) {
        return Err(unserved());
    }
    let mut capitals: Vec<f64> = cells.iter().map(|cell| cell.capital).collect();
    capitals.iter().try_for_each(|&capital| within_range(capital, model.scale(), "capital", "times a typical loss"))?;
    capitals.sort_by(f64::total_cmp);
    capitals.dedup();
    let problem = Problem {
        model,
        interest,
        discount,
        banked: Banked::new(model.clone(), interest, discount)?,
        capitals,
        budget,
    };

    let worst = |solved: &Solved| solved.0.iter().map(|value| value.relative_error()).fold(0.0, f64::max);
    let mut solved = problem.values(penalty, tolerance.min(0.01))?;
    if worst(&solved) > tolerance && !matches!(penalty, Penalty::One) {
        let finer = (0.3 * tolerance * tolerance / worst(&solved)).max(FINEST_TOLERANCE);
        let again = problem.values(penalty, finer.min(0.01))?;
        solved.0.iter_mut().zip(again.0).filter(|(old, new)| new.error < old.error).for_each(|(old, new)| *old = new);
    }
    let (values, engine) = solved;
    let estimates: Vec<Estimate> =
        cells.iter().map(|cell| values[problem.capitals.partition_point(|&other| other < cell.capital)]).collect();
    let warnings = tolerance_warning(tolerance, values).into_iter().collect();
    Ok(Answers { warnings, ran: Ran::Engines { engines: vec![engine], tolerance }, ..Answers::of(estimates) })
}

impl Surplus {
    /// The least capitals that keep ruin for ever within `probabilities`, from one solution of the equation. None if
    /// that does not serve or does not meet the tolerance, which leaves them to a search.
    pub(in crate::insurance) fn capitals_at_once(
        &self,
        probabilities: &[f64],
        tolerance: f64,
        budget: &Budget,
    ) -> Result<Option<Answers>> {
        let mut falling = probabilities.to_vec();
        falling.sort_by(|a, b| b.total_cmp(a));
        falling.dedup();
        if !self.has_equation() || self.model.losses.is_empty() || falling.first().is_none_or(|&highest| highest >= 1.0)
        {
            return Ok(None);
        }
        // Ruin is at least about as likely as one loss above the capital.
        let (model, least) = (&self.model, falling[falling.len() - 1]);
        let reach = positive_beyond(
            |size| 1e-6 * least * self.interest - model.tail(size).value,
            model.scale(),
            1e15 * model.scale(),
        );
        let banked = Banked::new(model.clone(), self.interest, 0.0)?;
        let found =
            match banked.capitals(&falling, reach.unwrap_or(model.scale()), tolerance.clamp(1e-13, 0.01), budget) {
                Err(error) if error.kind == Kind::Unsupported => return Ok(None),
                found => found?,
            };
        let capital = |&probability: &f64| found[falling.partition_point(|&other| other > probability)];
        let ran = Ran::Engines { engines: vec![Engine::Galerkin], tolerance };
        let is_met = found.iter().all(|capital| capital.meets(tolerance));
        Ok(is_met.then(|| Answers { ran, ..Answers::of(probabilities.iter().map(capital).collect()) }))
    }
}

fn unserved() -> Error {
    Error::unsupported("method", "no deterministic method serves this model and question; use auto, which simulates")
}

impl Problem<'_> {
    fn values(&self, penalty: &Penalty, tolerance: f64) -> Result<Solved> {
        match penalty {
            Penalty::One => self.paying(None, tolerance),
            Penalty::AtRuin(payment) if self.capitals.iter().all(|&capital| capital <= payment.minimum) => {
                self.at_ruin(payment, tolerance)
            }
            Penalty::Running(Cost::Linear) if self.model.mean_drift().is_finite() => self.linear_cost(0.25 * tolerance),
            Penalty::Running(cost @ (Cost::Constant | Cost::ExponentialUtility { .. } | Cost::Table(_))) => {
                self.bounded_cost(cost, 0.25 * tolerance)
            }
            _ => Err(unserved()),
        }
    }

    fn paying(&self, payments: Option<&Payments>, tolerance: f64) -> Result<Solved> {
        self.banked.values(payments, &self.capitals, tolerance.max(1e-14), self.budget)
    }

    fn at_ruin(&self, payment: &Payment, tolerance: f64) -> Result<Solved> {
        let (model, budget) = (self.model, self.budget);
        if model.losses.is_empty() {
            let (ruin, engine) = self.paying(None, tolerance)?;
            return Ok((ruin.into_iter().map(|ruin| ruin * payment.at_zero).collect(), engine));
        }
        // Stable losses ruin a surplus near 0 by a tiny jump, unless a Brownian part gets there first.
        let at_zero =
            if model.is_stable() { payment.at(f64::MIN_POSITIVE, f64::MIN_POSITIVE) } else { payment.at_zero };
        if model.volatility > 0.0 && (at_zero - payment.at_zero).abs() > 1e-14 {
            return Err(unserved());
        }
        let mut offsets: Vec<f64> = payment.terms.iter().flat_map(|term| term.corners()).collect();
        offsets.sort_by(f64::total_cmp);
        offsets.dedup();
        let reach = payment.surpluses().fold(LEAST_REACH * model.scale(), f64::max);
        let farthest = reach.max(self.capitals[self.capitals.len() - 1]) + offsets[offsets.len() - 1];
        let tail = model.tabulate_tail(2.0 * farthest, Penalty::AtRuin(payment.clone()).growth(), budget)?;
        let yearly = model.tabulate_penalty(&tail, payment, tolerance, budget)?;
        let mut kinks: Vec<f64> = payment.surpluses().chain([payment.surplus]).collect();
        kinks.extend(model.kinks().into_iter().flat_map(|kink| offsets.iter().map(move |offset| kink - offset)));
        kinks.retain(|&kink| kink > 0.0 && kink.is_finite());
        self.paying(Some(&Payments { yearly, at_zero, kinks, reach }), 0.5 * tolerance)
    }

    /// With no ruin the value would be g(x) = a·x + b, so it is that less the discounted g of the surplus at ruin.
    fn linear_cost(&self, tolerance: f64) -> Result<Solved> {
        let slope = Estimate::exact(1.0 / (self.discount - self.interest)).rounded(2.0);
        let height = slope * self.model.mean_drift * (1.0 / self.discount);
        let (ruin, engine) = self.paying(None, tolerance)?;
        let deficit = Payment::of_deficit(0.0, vec![Term::Power { power: 1.0, factor: 1.0 }]);
        let value = |((&capital, ruin), deficit): ((&f64, Estimate), Estimate)| {
            (slope * (Estimate::exact(capital) + deficit)).rounded(4.0) + (height * survival(ruin)).rounded(4.0)
        };
        Ok((self.capitals.iter().zip(ruin).zip(self.at_ruin(&deficit, tolerance)?.0).map(value).collect(), engine))
    }

    /// The cost's limit is paid until ruin, and its distance from that fades.
    fn bounded_cost(&self, cost: &Cost, tolerance: f64) -> Result<Solved> {
        let (limit, reach) = match *cost {
            Cost::ExponentialUtility { risk_aversion: 0.0 } => (0.0, 0.0),
            Cost::ExponentialUtility { risk_aversion } => (1.0, SETTLED_E_FOLDS / risk_aversion),
            _ => (cost.at(f64::INFINITY), cost.kinks().into_iter().fold(0.0, f64::max)),
        };
        within_range(reach, self.model.scale(), "penalty.cost", "times a typical loss in its reach")?;
        let (mut total, mut engine) = (vec![Estimate::default(); self.capitals.len()], Engine::Galerkin);
        if limit != 0.0 {
            let ruin;
            (ruin, engine) = self.paying(None, tolerance)?;
            total = ruin.into_iter().map(|ruin| (survival(ruin) * (limit / self.discount)).rounded(2.0)).collect();
        }
        if reach > 0.0 {
            let (mut edges, mut kinks) = (vec![0.0], cost.kinks());
            kinks.retain(|&kink| kink > 0.0);
            let (yearly, reach) = if let Cost::ExponentialUtility { risk_aversion } = *cost {
                edges.extend(graded(0.5 / risk_aversion, reach, &[]));
                (Table::of(&edges, self.budget, |x| Estimate::exact(-(-risk_aversion * x).exp()))?, 0.25 * reach)
            } else {
                edges.extend(&kinks);
                (Table::of(&edges, self.budget, |x| Estimate::exact(cost.at(x) - limit))?, 1.5 * reach)
            };
            let fading;
            (fading, engine) = self.paying(Some(&Payments { yearly, at_zero: 0.0, kinks, reach }), tolerance)?;
            total.iter_mut().zip(fading).for_each(|(total, fading)| *total = *total + fading);
        }
        Ok((total, engine))
    }
}

fn survival(ruin: Estimate) -> Estimate {
    Estimate::exact(1.0).rounded(1.0) - ruin
}
