//! Ruin for ever where no exponential moment gives a tilt.
//!
//! The deepest fall is the height that the ladder reaches before it is killed. A jump past the capital ruins whatever
//! its size, so the jumps may be capped there, and capped jumps have every exponential moment. The ladder is then tilted
//! by the root of its capped exponent, as by Siegmund (1976). Where ruin takes many moderate claims, that is nearly the
//! light-tailed tilt. Where it takes one large claim, the tilt puts its weight on the cap. Either way no weight exceeds
//! e^(−root·capital), so the estimator cannot collapse.

use std::sync::Arc;

use super::estimator::Estimator;
use super::tail_inverse::TailInverse;
use super::tally::Payments;
use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::engines::ladder_law::{LadderHeights, ladder_heights};
use crate::insurance::model::Question;
use crate::numerics::Estimate;
use crate::numerics::random::Stream;
use crate::numerics::roots::rising_root;
use crate::numerics::table::Table;

/// The tilt stops at this many e-folds over the cap, within the range of a double.
const MOST_E_FOLDS: f64 = 650.0;
/// A stable loss's ladder has endless small jumps. Those below this share of the smallest amount that matters count
/// as creeping.
const STABLE_CUT: f64 = 1e-3;

pub(super) struct LadderLaw {
    /// The rate of jumps above `cut` plus each size.
    tail: Table,
    pub cut: f64,
    killing: f64,
    drift: f64,
}

impl LadderLaw {
    pub fn new(question: Question<'_>, resolution: f64, reach: f64, budget: &Budget) -> Result<Self> {
        let LadderHeights { tail, killing, drift } = ladder_heights(question, reach, budget)?;
        let cut = if question.model.is_stable() { STABLE_CUT * resolution } else { 0.0 };
        let drift = drift + tail.integral(0.0, cut) - cut * tail.at(cut);
        Ok(Self { tail: tail.section(cut, f64::INFINITY), cut, killing, drift })
    }
}

/// The ladder with its jumps capped and tilted.
pub(super) struct TiltedLadder {
    /// Each jump is `cut` plus one of these.
    jumps: TailInverse,
    cut: f64,
    cap: f64,
    tilt: f64,
    /// The mean spell of creeping between events, and the chance that an event is the killing.
    creep: f64,
    killed: f64,
    /// The mean rise from one event to the next.
    mean_rise: f64,
}

impl TiltedLadder {
    pub fn new(LadderLaw { tail, cut, killing, drift }: &LadderLaw, cap: f64) -> Self {
        let (capped, rate) = (tail.section(0.0, cap), tail.at(0.0));
        let added_rate = |tilt: f64| {
            rate * (tilt * cut).exp_m1() + tilt * (tilt * cut).exp() * capped.weighted_integral(0.0, cap, -tilt).value
        };
        let exponent = |tilt: f64| tilt * drift + added_rate(tilt);
        let limit = MOST_E_FOLDS / (cap + cut);
        let tilt = if *killing > 0.0 {
            rising_root(|tilt| (exponent(tilt) / killing).ln(), 1.0 / cap, limit).unwrap_or(limit)
        } else {
            0.0
        };
        // Short of the root, some killing is left.
        let left = (killing - exponent(tilt)).max(0.0);
        let (events, nudge) = (rate + added_rate(tilt) + left, 1e-3 / cap);
        let mean_rise = (exponent(tilt + nudge) - exponent(tilt)) / (nudge * events);
        Self {
            jumps: TailInverse::new(capped, tilt),
            cut: *cut,
            cap,
            tilt,
            creep: drift / events,
            killed: left / events,
            mean_rise,
        }
    }
}

/// `capital` is at most the ladder's cap.
pub(super) struct LadderTilt {
    pub ladder: Arc<TiltedLadder>,
    pub capital: f64,
}

impl Estimator for LadderTilt {
    fn cost(&self) -> f64 {
        100.0 * (1.0 + self.capital / self.ladder.mean_rise)
    }

    fn tally(&self) -> Payments {
        Payments::new((-self.ladder.tilt * self.capital).exp(), 1.0)
    }

    fn payment(&self, stream: &mut Stream, budget: &Budget) -> Result<Estimate> {
        let (ladder, mut left) = (&*self.ladder, self.capital);
        loop {
            budget.check()?;
            if ladder.creep > 0.0 {
                left -= ladder.creep * stream.exponential();
            }
            if left < 0.0 {
                return Ok(Estimate::exact(1.0));
            } else if ladder.killed > 1e-12 && stream.uniform() < ladder.killed {
                return Ok(Estimate::exact(0.0));
            }
            let jump = ladder.jumps.draw(stream);
            left -= ladder.cut + jump;
            if left < 0.0 || jump >= ladder.cap {
                return Ok(Estimate::exact((ladder.tilt * left).exp()));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::insurance::engines::Scheme;
    use crate::insurance::engines::testing::*;
    use crate::insurance::model::testing::*;
    use crate::insurance::model::{Gains, Premium, Question};

    /// These run from ruin by hundreds of ordinary claims, through the turn, to ruin by one.
    #[test]
    fn one_estimator_serves_many_moderate_claims_and_one_large_one() {
        let cases = [
            (weibull(0.8, 1.0), 300.0),
            (lognormal(0.0, 0.5), 100.0),
            (pareto(8.0, 7.0), 150.0),
            (pareto(8.0, 7.0), 400.0),
            (weibull(0.5, 1.0), 3000.0),
            (pareto(2.5, 1.5), 1e6),
        ];
        for (size, capital) in cases {
            assert_simulates(
                Question::ruin(&loaded(0.1, size)),
                &cells(&[0.0, capital], FOREVER),
                Scheme::Importance,
                4000,
                0.1,
            );
        }
    }

    #[test]
    fn creeping_and_gains_are_in_the_ladder() {
        let model = model(Premium::Loading(0.5), 1.5, &[poisson(1.0, lognormal(-0.5, 1.5))], Gains::new(0.2, 1.0).ok());
        assert_simulates(Question::ruin(&model), &cells(&[1.3, 5000.0], FOREVER), Scheme::Importance, 30_000, 0.03);
    }
}
