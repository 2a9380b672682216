//! Any penalty under a heavy tail, from paths that each follow one of a [`Proposal`]'s laws.
//!
//! A path is weighted against the whole mixture of the laws, by the balance heuristic (Veach and Guibas 1995). So its
//! weight is within a small factor of what the best of them would give it, whichever drew it.

use std::sync::Arc;

use super::estimator::{Estimator, paid_at, unseen_payment};
use super::path::Path;
use super::proposal::{LAWS, Law, Proposal, SHARES, spread};
use super::tally::Payments;
use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::model::{Cell, Model, Penalty, Question};
use crate::numerics::Estimate;
use crate::numerics::complex::ZERO;
use crate::numerics::random::Stream;
use crate::numerics::table::{DicksonHipp, Table};

/// A path is discounted in full until this many e-folds past the size of the answer. After that it is stopped at random,
/// at the rate of discount, which leaves the mean unchanged.
const FULL_DISCOUNTING: f64 = 3.0;
/// The asymptote has no error bound, so this share of what it adds is also added to the error. Chosen.
const ASYMPTOTE_ERROR: f64 = 0.5;
/// A path is left once the asymptote has fallen to this share of its value at the start, or at this many times the
/// least barrier.
const LEFT_TO_ASYMPTOTE: f64 = 2e-3;
const FARTHEST_BARRIER: u32 = 32;

/// With no horizon and no discount, a path is left at a high surplus. The rest is the asymptote of Veraverbeke (1977).
#[derive(Clone, Copy)]
pub(super) struct Escape {
    pub barrier: f64,
    remainder: f64,
}

impl Escape {
    /// The surplus at which a path from `capital` has left ruin by ordinary claims behind, by 60 e-folds.
    fn least_barrier(model: &Model, capital: f64) -> f64 {
        2.0 * capital + 30.0 * spread(model)
    }

    pub fn farthest_barrier(model: &Model, capital: f64) -> f64 {
        f64::from(FARTHEST_BARRIER) * Self::least_barrier(model, capital)
    }

    /// `expected` is the penalty that the losses bring from each surplus: in a year, or under renewal arrivals in a claim.
    pub fn new(model: &Model, expected: &Table, capital: f64) -> Self {
        let (integrated, least) = (DicksonHipp::new(expected, ZERO), Self::least_barrier(model, capital));
        let asymptote = |surplus: f64| {
            integrated.at(surplus).re / (model.mean_drift() * model.wait.as_ref().map_or(1.0, |wait| wait.mean()))
        };
        let is_far = |barrier: &f64| asymptote(*barrier).abs() <= LEFT_TO_ASYMPTOTE * asymptote(capital).abs();
        let barrier = (1..FARTHEST_BARRIER)
            .map(|times| f64::from(times) * least)
            .find(is_far)
            .unwrap_or(Self::farthest_barrier(model, capital));
        Self { barrier, remainder: asymptote(barrier) }
    }
}

pub(super) struct Mixture<'a> {
    pub question: Question<'a>,
    pub cell: Cell,
    pub proposal: Arc<Proposal>,
    pub escape: Option<Escape>,
}

/// A path, with what its likelihood ratios are made of.
struct Weighed {
    path: Path,
    /// The fall that is not due to jumps.
    crept: f64,
    of_jumps: [f64; LAWS],
}

impl Mixture<'_> {
    fn fully_discounted(&self) -> f64 {
        FULL_DISCOUNTING - self.proposal.log_size
    }

    /// The discount and the likelihood ratio at `time`, in the tally's unit.
    fn weight(&self, weighed: &Weighed, time: f64) -> f64 {
        let laws = self.proposal.laws.iter().zip(weighed.of_jumps).zip(SHARES);
        let ratios = laws.map(|((law, of_jumps), share)| {
            share * (of_jumps + law.tilt * weighed.crept - law.growth * time + self.proposal.log_size).exp()
        });
        (-(self.question.discount * time).min(self.fully_discounted())).exp() / ratios.sum::<f64>()
    }

    /// Under renewal arrivals: the weighted density that the next wait ends at `surplus`.
    fn visit(&self, weighed: &Weighed, surplus: f64) -> f64 {
        let (model, Path { time, surplus: now, .. }) = (self.question.model, weighed.path);
        let needed = (surplus - now) / model.drift;
        match &model.wait {
            Some(wait) if needed > 0.0 && time + needed <= self.cell.horizon => {
                self.weight(weighed, time) * (-self.question.discount * needed).exp() * wait.density(needed)
                    / model.drift
            }
            _ => 0.0,
        }
    }
}

impl Estimator for Mixture<'_> {
    fn cost(&self) -> f64 {
        let longest = self.cell.horizon.min((self.fully_discounted() + 1.0) / self.question.discount);
        let distance = self.cell.capital + self.question.model.scale();
        let of_law = |(law, share): (&Law, f64)| {
            let way = if law.mean_drift < 0.0 {
                distance
            } else {
                self.escape.map_or(f64::INFINITY, |escape| 0.25 * escape.barrier)
            };
            let diffusing = distance * way / (self.question.model.scale().powi(2) * law.dynamics.rate);
            share * 4.0 * law.dynamics.cost((way / law.mean_drift.abs()).min(longest).min(diffusing))
        };
        300.0 + self.proposal.laws.iter().zip(SHARES).map(of_law).sum::<f64>()
    }

    fn tally(&self) -> Payments {
        Payments::new(self.proposal.log_size.exp(), unseen_payment(self.question.penalty, self.question.model.scale()))
    }

    fn payment(&self, stream: &mut Stream, budget: &Budget) -> Result<Estimate> {
        let (Question { model, penalty, discount }, proposal) = (self.question, &*self.proposal);
        let index = proposal.choice.draw(stream);
        let dynamics = &proposal.laws[index].dynamics;
        let end = self.cell.horizon.min((self.fully_discounted() + stream.exponential()) / discount);
        let mut weighed = Weighed { path: Path::at(self.cell.capital), crept: 0.0, of_jumps: [0.0; LAWS] };
        let (mut levels, mut visits) = (0, 0.0);
        loop {
            budget.check()?;
            if let Penalty::Density { surplus, deficit } = *penalty {
                visits += self.visit(&weighed, surplus) * model.density(surplus + deficit);
            }
            let (before, next) = (weighed.path.surplus, weighed.path.time + dynamics.wait(stream));
            weighed.path.drift(dynamics, next.min(end), stream);
            weighed.crept += before - if weighed.path.ruin.is_some() { 0.0 } else { weighed.path.surplus };
            if weighed.path.ruin.is_none() && next <= end {
                levels = proposal.levels_below(weighed.path.surplus, levels);
                let jump = proposal.jump(index, levels, stream);
                proposal.weigh(jump, levels, &mut weighed.of_jumps);
                weighed.path.jump(jump);
            }
            let Path { time, surplus, minimum, ruin, .. } = weighed.path;
            match (ruin, self.escape) {
                (Some(ruin), _) => {
                    return Ok(Estimate::exact(visits + paid_at(penalty, ruin) * self.weight(&weighed, ruin.time)));
                }
                _ if next > end => return Ok(Estimate::exact(visits)),
                (_, Some(escape)) if surplus >= escape.barrier => {
                    let counts = !matches!(penalty, Penalty::AtRuin(payment) if minimum > payment.minimum);
                    let remainder = if counts { escape.remainder * self.weight(&weighed, time) } else { 0.0 };
                    return Ok(Estimate::new(visits + remainder, ASYMPTOTE_ERROR * remainder.abs()));
                }
                _ => {}
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::engines::Scheme;
    use crate::insurance::engines::testing::*;
    use crate::insurance::model::testing::*;
    use crate::insurance::model::{Gains, Payment, Premium, Term};

    #[test]
    fn a_large_book_is_served_from_many_claims_to_one() {
        let cases = [
            (lognormal(0.0, 0.5), 65.0),
            (weibull(0.8, 1.0), 130.0),
            (pareto(8.0, 7.0), 80.0),
            (pareto(8.0, 7.0), 150.0),
            (lognormal(0.0, 1.0), 250.0),
        ];
        for (size, capital) in cases {
            let model = levy(110.0 * size.mean(), 0.0, &[poisson(100.0, size)]);
            assert_simulates(Question::ruin(&model), &cells(&[capital], 1.0), Scheme::Importance, 20_000, 0.2);
        }
    }

    #[test]
    fn short_and_long_horizons_with_diffusion_and_gains() {
        let model = model(Premium::Loading(0.3), 1.0, &[poisson(1.0, weibull(0.6, 1.0))], Gains::new(0.5, 1.0).ok());
        for horizon in [1e-3, 2.0, 300.0] {
            assert_simulates(Question::ruin(&model), &cells(&[0.02, 120.0], horizon), Scheme::Importance, 20_000, 0.2);
        }
    }

    #[test]
    fn general_waits_for_ever() {
        for (size, capital) in [(lognormal(0.0, 0.5), 60.0), (weibull(0.8, 1.0), 80.0), (pareto(4.0, 3.0), 200.0)] {
            let model = renewal(1.35 * size.mean(), weibull(1.5, 1.0), size);
            assert_simulates(Question::ruin(&model), &cells(&[capital], FOREVER), Scheme::Importance, 6000, 0.2);
        }
    }

    #[test]
    fn penalties_with_and_without_a_discount() {
        let layer = Penalty::AtRuin(Payment::of_deficit(0.0, vec![Term::Ramp { from: 0.5, width: 5.0, slope: 1.0 }]));
        let model = renewal(2.0, gamma(2.0, 2.0), lognormal(0.0, 0.8));
        for penalty in [layer, Penalty::Density { surplus: 3.0, deficit: 0.5 }] {
            for discount in [0.0, 0.1] {
                assert_simulates(
                    Question { model: &model, penalty: &penalty, discount },
                    &cells(&[5.0], FOREVER),
                    Scheme::Importance,
                    20_000,
                    0.15,
                );
            }
        }
    }
}
