//! Rare ruin under a heavy tail, where it comes from one large loss. Each estimator draws all the other
//! losses and then takes the exact chance of a last one that is large enough.

use std::sync::Arc;

use super::dynamics::Dynamics;
use super::estimator::Estimator;
use super::path::Path;
use super::sampler::TailInverse;
use super::tally::Payments;
use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::engines::ladder_law::{LadderHeights, ladder_heights};
use crate::insurance::model::{Cell, Model, Penalty, Question};
use crate::numerics::Estimate;
use crate::numerics::complex::ZERO;
use crate::numerics::random::Stream;
use crate::numerics::table::{DicksonHipp, Table};

/// The deepest fall for ever is a geometric sum of the ladder's jumps and spells of creeping.
pub(super) struct LadderLaw {
    /// The tail of a jump, past `cut`.
    tail: Table,
    jumps: TailInverse,
    /// Jumps below this are counted as creeping.
    pub cut: f64,
    /// The chance of one more jump.
    going_on: f64,
    /// The mean spell of creeping.
    layer: f64,
}

impl LadderLaw {
    pub fn new(question: Question<'_>, resolution: f64, reach: f64, budget: &Budget) -> Result<Self> {
        let LadderHeights { tail, killing, drift } = ladder_heights(question, reach, budget)?;
        let cut = if question.model.is_stable() { 1e-3 * resolution } else { 0.0 };
        let (drift, tail) = (drift + tail.integral(0.0, cut) - cut * tail.at(cut), tail.section(cut, f64::INFINITY));
        let height = killing + tail.at(0.0);
        Ok(Self {
            jumps: TailInverse::new(tail.clone(), 0.0),
            cut,
            going_on: tail.at(0.0) / height,
            layer: drift / height,
            tail,
        })
    }
}

/// The estimator of Asmussen and Kroese (2006) on the Pollaczek–Khinchine sum.
pub(super) struct LadderSum {
    pub law: Arc<LadderLaw>,
    pub capital: f64,
}

impl Estimator for LadderSum {
    fn cost(&self) -> f64 {
        100.0 / (1.0 - self.law.going_on)
    }

    fn tally(&self) -> Payments {
        Payments::new(1.0, self.law.tail.at(self.capital) / self.law.tail.at(0.0))
    }

    fn payment(&self, stream: &mut Stream, budget: &Budget) -> Result<Estimate> {
        let law = &*self.law;
        let count = 1.0 + (stream.exponential() / -law.going_on.ln()).floor();
        let (mut left, mut largest) =
            (self.capital - law.layer * (stream.exponential() + stream.exponential()), law.cut);
        for _ in 1..count as u64 {
            budget.check()?;
            let jump = law.cut + law.jumps.draw(stream);
            (left, largest) = (left - jump - law.layer * stream.exponential(), largest.max(jump));
        }
        let with_no_jump = if law.layer > 0.0 { (1.0 - law.going_on) * (-self.capital / law.layer).exp() } else { 0.0 };
        let last = law.tail.at(left.max(largest) - law.cut) / law.tail.at(0.0);
        Ok(Estimate::exact(with_no_jump + law.going_on * count * last))
    }
}

/// The same idea by a horizon: the largest loss comes at a uniform time, and by Mecke's formula the
/// others are the same Poisson stream as ever.
pub(super) struct LargestLoss<'a> {
    pub model: &'a Model,
    pub dynamics: Arc<Dynamics>,
    pub cell: Cell,
}

impl Estimator for LargestLoss<'_> {
    fn cost(&self) -> f64 {
        2.0 * self.dynamics.cost(self.cell.horizon) + 60.0
    }

    fn tally(&self) -> Payments {
        Payments::new(1.0, 1.0)
    }

    fn payment(&self, stream: &mut Stream, budget: &Budget) -> Result<Estimate> {
        let (mut path, horizon) = (Path::new(&self.dynamics, self.cell.capital, stream), self.cell.horizon);
        path.advance::<false>(&self.dynamics, horizon * stream.uniform(), stream, budget)?;
        path.minimum = path.surplus;
        path.advance::<false>(&self.dynamics, horizon, stream, budget)?;
        let (needed, (largest, ties)) = (if path.ruin.is_some() { 0.0 } else { path.minimum }, path.largest);
        let above = self.model.tail(needed.max(largest).max(self.dynamics.cut.unwrap_or(0.0))).value;
        // A loss that only equals the largest wins its fair share of the ties.
        let equal = if needed < largest { self.model.tail(largest * (1.0 - 1e-14)).value - above } else { 0.0 };
        let with_no_loss = f64::from(largest == 0.0 && path.ruin.is_some());
        Ok(Estimate::exact(with_no_loss + horizon * (above + equal.max(0.0) / (1.0 + f64::from(ties)))))
    }
}

/// For ever, under renewal arrivals whose ladder is not known. Each claim adds the penalty expected from
/// the surplus before it. Once the surplus is high, the rest is the asymptote of Veraverbeke (1977).
pub(super) struct Escape<'a> {
    question: Question<'a>,
    dynamics: Arc<Dynamics>,
    expected: Arc<Table>,
    capital: f64,
    /// The surplus at which a path is left, and the penalty to come from there.
    barrier: f64,
    remainder: f64,
}

impl<'a> Escape<'a> {
    /// The asymptote has no error bound, so this share of what it adds is also added to the error. Chosen.
    const ASYMPTOTE_ERROR: f64 = 0.5;

    /// The surplus at which a path from `capital` has left the ordinary claims behind.
    pub fn barrier(model: &Model, capital: f64) -> f64 {
        let spread =
            (model.variance() / model.mean_drift()).min(100.0 * model.scale() * model.drift / model.mean_drift());
        2.0 * capital + 30.0 * spread.max(model.scale())
    }

    pub fn new(question: Question<'a>, dynamics: Arc<Dynamics>, expected: Arc<Table>, capital: f64) -> Self {
        let barrier = Self::barrier(question.model, capital);
        let remainder = DicksonHipp::new(&expected, ZERO).at(barrier).re * dynamics.rate / question.model.mean_drift();
        Self { question, dynamics, expected, capital, barrier, remainder }
    }
}

impl Estimator for Escape<'_> {
    fn cost(&self) -> f64 {
        3.0 * self.dynamics.cost(self.barrier / self.question.model.mean_drift())
    }

    fn tally(&self) -> Payments {
        Payments::new(1.0, self.remainder.abs())
    }

    fn payment(&self, stream: &mut Stream, budget: &Budget) -> Result<Estimate> {
        let model = self.question.model;
        let bound = if let Penalty::AtRuin(payment) = self.question.penalty { payment.minimum } else { f64::INFINITY };
        let (mut surplus, mut counts, mut total) = (self.capital, false, 0.0);
        while (0.0..self.barrier).contains(&surplus) {
            budget.check()?;
            counts |= surplus <= bound;
            let start = surplus;
            surplus += model.drift * self.dynamics.wait(stream);
            total += match (self.question.penalty, &model.wait) {
                (&Penalty::Density { surplus: x, deficit }, Some(wait)) => {
                    wait.density((x - start) / model.drift) / model.drift * model.density(x + deficit)
                }
                _ if counts => self.expected.at(surplus),
                _ => 0.0,
            };
            surplus -= self.dynamics.jumps.draw(stream);
        }
        let remainder = if surplus >= 0.0 && counts { self.remainder } else { 0.0 };
        Ok(Estimate::new(total + remainder, Self::ASYMPTOTE_ERROR * remainder.abs()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::engines::Scheme;
    use crate::insurance::engines::testing::*;
    use crate::insurance::model::testing::*;
    use crate::insurance::model::{Gains, Premium};

    #[test]
    fn heavy_tails_are_sampled_by_their_largest_loss() {
        let with_ties = mixture(&[0.9, 0.1], &[constant(1.0), pareto(2.5, 3.0)]);
        for size in [pareto(2.5, 1.5), lognormal(-0.5, 1.5), with_ties] {
            let model = model(Premium::Loading(0.5), 0.5, &[poisson(1.0, size)], Gains::new(0.2, 1.0).ok());
            for horizon in [FOREVER, 2.0] {
                assert_simulates(
                    Question::ruin(&model),
                    &cells(&[1.3, 5000.0], horizon),
                    Scheme::Importance,
                    30_000,
                    0.03,
                );
            }
        }
    }
}
