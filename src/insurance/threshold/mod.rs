//! The capital at which an alarm should ring (Egami and Yamazaki 2009).
//!
//! A high threshold lessens the undershoot risk R, the chance of jumping from above it straight into
//! ruin. It adds to the regret H, the cost run up between the alarm and ruin.

mod tradeoff;

use crate::error::{Error, Result, Warning};
use crate::insurance::engines::{Potential, Solver, within_range};
use crate::insurance::model::{Cost, Model};
use crate::numerics::Estimate;
use crate::numerics::roots::root;
use crate::range::Range;
use tradeoff::Tradeoff;

pub(crate) use tradeoff::Outcome;

/// Stands for a threshold just below the capital, where the alarm does not yet ring at once.
const JUST_BELOW: f64 = 1.0 - 1e-9;

pub(crate) struct Alarm<'a> {
    model: &'a Model,
    capital: f64,
    discount: f64,
    discount_risk: bool,
    regret: Cost,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Goal {
    /// The least risk + weight·regret.
    Weight(f64),
    /// The lowest threshold whose risk is within this.
    MaxRisk(f64),
}

/// Where the threshold lies between 0 and the capital.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Location {
    Zero,
    Interior,
    Capital,
}

pub(crate) struct Solution {
    pub threshold: Estimate,
    pub location: Location,
    pub outcome: Outcome,
    pub curve: Vec<Outcome>,
    /// The objective's slope at each threshold of the curve; none with no weight, or where it is infinite.
    pub slopes: Vec<Option<Estimate>>,
    pub warnings: Vec<Warning>,
}

impl Goal {
    /// From the one of the two that is given.
    pub fn new(weight: Option<f64>, max_risk: Option<f64>) -> Result<Self> {
        match (Range::NON_NEGATIVE.check_given("weight", weight)?, Range::SHARE.check_given("max_risk", max_risk)?) {
            (Some(weight), None) => Ok(Self::Weight(weight)),
            (None, Some(limit)) => Ok(Self::MaxRisk(limit)),
            (None, None) => Err(Error::invalid("weight", "give weight or max_risk")),
            (Some(_), Some(_)) => Err(Error::invalid("max_risk", "give weight or max_risk, not both")),
        }
    }
}

impl<'a> Alarm<'a> {
    pub fn new(model: &'a Model, capital: f64, discount: f64, discount_risk: bool, regret: Cost) -> Result<Self> {
        let (capital, discount) =
            (Range::NON_NEGATIVE.check("capital", capital)?, Range::NON_NEGATIVE.check("discount", discount)?);
        Ok(Self { model, capital, discount, discount_risk, regret })
    }

    pub fn solve(&self, goal: Goal, curve: &[f64], solver: &Solver<'_>) -> Result<Solution> {
        let Self { model, capital, discount, .. } = *self;
        if model.wait.is_some() {
            let detail = "thresholds need a Lévy model, which renewal arrivals do not make; use compound_poisson";
            return Err(Error::unsupported("model.losses[0].type", detail));
        } else if discount == 0.0 && model.mean_drift() >= 0.0 {
            return Err(Error::invalid(
                "discount",
                "must be above 0 unless the mean drift is negative, or the regret is infinite",
            ));
        }
        within_range(capital, model.scale(), "capital", "times a typical loss")?;
        let potential = |discount: f64| Potential::new(solver, model, discount, capital, capital);
        let for_regret = potential(discount)?;
        let for_risk = (discount > 0.0 && !self.discount_risk).then(|| potential(0.0)).transpose()?;
        let tradeoff = Tradeoff::new(self, &for_regret, for_risk.as_ref(), solver.budget)?;
        let mut warnings = Vec::new();
        let threshold = match goal {
            _ if capital == 0.0 => Estimate::default(),
            Goal::Weight(weight) => least_objective(&tradeoff, weight, &mut warnings)?,
            Goal::MaxRisk(limit) => within_risk(&tradeoff, limit),
        };
        if threshold.error > solver.tolerance * (threshold.value + 0.1 * capital.min(model.scale())) {
            warnings.push(Warning::tolerance_not_met(solver.tolerance, threshold.relative_error()));
        }
        let location = match threshold.value {
            0.0 => Location::Zero,
            value if value == capital => Location::Capital,
            _ => Location::Interior,
        };
        let slopes = match goal {
            Goal::Weight(weight) if capital > 0.0 => self.slopes(&tradeoff, curve, weight)?,
            _ => vec![None; curve.len()],
        };
        let curve = curve
            .iter()
            .map(|&threshold| solver.budget.check().map(|()| tradeoff.at(threshold)))
            .collect::<Result<_>>()?;
        Ok(Solution { threshold, location, outcome: tradeoff.around(threshold), curve, slopes, warnings })
    }

    fn slopes(&self, tradeoff: &Tradeoff<'_>, curve: &[f64], weight: f64) -> Result<Vec<Option<Estimate>>> {
        // J ν̄ is infinite at 0 if the losses are endless, unless the surplus rises between them and they have a sum.
        let is_steep = self.model.is_stable() || !self.model.creeps_up() && self.model.loss_rate().is_infinite();
        let finite = |(&threshold, slope): (&f64, Estimate)| {
            Some(slope).filter(|slope| (slope.value + slope.error).is_finite() && (threshold > 0.0 || !is_steep))
        };
        Ok(curve.iter().zip(tradeoff.true_slopes(curve, weight)?).map(finite).collect())
    }
}

/// Widths from a few roundings of `capital` up to all of it.
fn widths(capital: f64) -> impl Iterator<Item = f64> {
    (0..=42).rev().map(move |halvings| capital * 0.5f64.powi(halvings))
}

/// Compares every local minimum, the two ends included.
fn least_objective(tradeoff: &Tradeoff<'_>, weight: f64, warnings: &mut Vec<Warning>) -> Result<Estimate> {
    let capital = tradeoff.capital;
    let slope = |threshold: f64| tradeoff.slope(threshold, weight).value;
    let mut slopes: Vec<(f64, f64)> = tradeoff.scan().map(|threshold| (threshold, slope(threshold))).collect();
    let is_lost = |&(threshold, _): &(f64, f64)| tradeoff.has_underflowed(threshold, weight);
    slopes.retain(|slope| slope.1 != 0.0);
    let turns: Vec<&[(f64, f64)]> = slopes.windows(2).filter(|pair| pair[0].1 < 0.0 && pair[1].1 > 0.0).collect();
    let starts_rising = slopes.first().is_none_or(|first| first.1 > 0.0);
    if tradeoff.has_risk()
        && (turns.iter().flat_map(|pair| pair.iter()).any(is_lost) || starts_rising && is_lost(&(0.0, 0.0)))
    {
        let detail =
            "so far from ruin, the risk and the regret both underflow; lower the capital, or set discount_risk";
        return Err(Error::no_solution("capital", detail));
    }
    let mut candidates: Vec<f64> = starts_rising.then_some(0.0).into_iter().collect();
    candidates.extend(turns.iter().map(|pair| root(slope, pair[0].0, pair[1].0)));
    let ends_falling = slopes.last().is_some_and(|last| last.1 < 0.0);
    if ends_falling || tradeoff.jumps_at_capital() {
        candidates.push(capital);
    }
    if ends_falling && tradeoff.jumps_at_capital() {
        candidates.push(JUST_BELOW * capital);
    }
    let scored: Vec<(f64, Estimate)> =
        candidates.iter().map(|&threshold| (threshold, tradeoff.at(threshold).objective(weight))).collect();
    let (best, least) = scored.iter().copied().min_by(|a, b| a.1.value.total_cmp(&b.1.value)).unwrap_or_default();
    let mut error = if best == JUST_BELOW * capital { capital - best } else { slope_error(tradeoff, best, weight)? };
    if best == JUST_BELOW * capital {
        let message = "the objective falls up to the capital and jumps there, so the best threshold is just below it";
        warnings.push(Warning::new("optimum_not_attained", message));
    }
    let rivals = scored.iter().filter(|(_, other)| other.value - least.value < other.error + least.error);
    let farthest = rivals.map(|rival| (rival.0 - best).abs()).fold(0.0, f64::max);
    if farthest > error {
        error = farthest;
        warnings
            .push(Warning::new("near_tie", "another threshold is as good to within the error, which abs_error covers"));
    }
    Ok(Estimate::new(best, error))
}

/// The least distance from a minimum at which the objective surely slopes up on both sides.
fn slope_error(tradeoff: &Tradeoff<'_>, best: f64, weight: f64) -> Result<f64> {
    let capital = tradeoff.capital;
    if best == capital && tradeoff.jumps_at_capital() || !tradeoff.can_fall() {
        return Ok(0.0);
    }
    let sides: Vec<f64> = widths(capital).flat_map(|width| [best - width, best + width]).collect();
    let slopes = tradeoff.slopes_afresh(&sides, weight)?;
    let is_sure = |(_, [below, above]): &(f64, &[Option<Estimate>; 2])| {
        below.is_none_or(|slope| slope.value + slope.error < 0.0)
            && above.is_none_or(|slope| slope.value - slope.error > 0.0)
    };
    Ok(widths(capital).zip(slopes.as_chunks().0).find(is_sure).map_or(capital, |found| found.0))
}

fn within_risk(tradeoff: &Tradeoff<'_>, limit: f64) -> Estimate {
    let capital = tradeoff.capital;
    let risk = |threshold: f64| tradeoff.at(threshold).risk;
    let threshold = match risk(0.0).value <= limit {
        true => 0.0,
        false if risk(capital.next_down()).value > limit => capital,
        // The risk can reach the limit and stay there, so equality counts as being past the root.
        false => root(
            |threshold| {
                Some(risk(threshold).value - limit).filter(|excess| *excess != 0.0).unwrap_or(-f64::MIN_POSITIVE)
            },
            0.0,
            capital.next_down(),
        ),
    };
    let is_sure = |width: &f64| {
        let (below, above) = (risk((threshold - width).max(0.0)), risk((threshold + width).min(capital)));
        (*width >= threshold || below.value - below.error > limit) && above.value + above.error <= limit
    };
    Estimate::new(threshold, widths(capital).find(is_sure).unwrap_or(capital))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::budget::Budget;
    use crate::insurance::engines::testing::*;
    use crate::insurance::model::testing::*;
    use crate::insurance::model::{Gains, Premium};

    /// The double exponential jump diffusion of Egami and Yamazaki (2009).
    #[derive(Clone, Copy)]
    struct DoubleExponential {
        drift: f64,
        volatility: f64,
        rate: f64,
        down_share: f64,
        down_decay: f64,
    }

    /// The setting of the paper's section 4.4.
    const BASE: DoubleExponential =
        DoubleExponential { drift: 1.0, volatility: 1.0, rate: 1.0, down_share: 0.9, down_decay: 0.5 };

    fn best(model: &Model, capital: f64, discount: f64, discount_risk: bool, goal: Goal) -> Solution {
        let alarm = Alarm::new(model, capital, discount, discount_risk, Cost::Constant).unwrap();
        alarm.solve(goal, &[], &Solver::new(None, 1e-6, &Budget::default())).unwrap()
    }

    impl DoubleExponential {
        fn optimum(self, capital: f64, weight: f64) -> Solution {
            let losses = [poisson(self.rate * self.down_share, exponential(1.0 / self.down_decay))];
            let gains = Gains::new(self.rate * (1.0 - self.down_share), 2.0).ok();
            best(
                &model(Premium::Drift(self.drift), self.volatility, &losses, gains),
                capital,
                0.0,
                false,
                Goal::Weight(weight),
            )
        }

        /// Proposition 3.2, before it is held between 0 and the capital.
        fn closed_form(self, weight: f64) -> f64 {
            let Self { drift, volatility, rate, down_share, down_decay } = self;
            let jumps =
                |x: f64| down_share * down_decay / (down_decay - x) + (1.0 - down_share) * 0.5 / (0.5 + x) - 1.0;
            let xi = root(|x| -drift * x + 0.5 * (volatility * x).powi(2) + rate * jumps(x), down_decay + 1e-9, 1e3);
            let mean_drift = drift + rate * (2.0 * (1.0 - down_share) - down_share / down_decay);
            -(weight * xi / (-mean_drift * down_decay * (xi - down_decay))).ln() / down_decay
        }
    }

    #[test]
    fn proposition_3_2_holds_at_both_ends_and_between() {
        for (weight, location) in
            [(1.0, Location::Zero), (0.1, Location::Interior), (0.03, Location::Interior), (1e-4, Location::Capital)]
        {
            let solution = BASE.optimum(5.0, weight);
            assert!(solution.location == location && solution.threshold.error < 1e-8);
            assert_agree(&[solution.threshold], &[Estimate::new(BASE.closed_form(weight).clamp(0.0, 5.0), 1e-13)]);
        }
    }

    /// The threshold rises as the mean drift falls, and falls as the volatility rises.
    #[test]
    fn the_comparative_statics_of_section_4_4() {
        let higher = [
            DoubleExponential { drift: 0.5, ..BASE },
            DoubleExponential { rate: 1.5, ..BASE },
            DoubleExponential { down_share: 0.95, ..BASE },
            DoubleExponential { down_decay: 0.4, ..BASE },
            DoubleExponential { volatility: 0.5, ..BASE },
        ];
        for changed in higher {
            let threshold = changed.optimum(20.0, 0.05).threshold.value;
            assert!(threshold > BASE.optimum(20.0, 0.05).threshold.value);
            assert_close(threshold, changed.closed_form(0.05), 1e-9);
        }
    }

    /// The risk is ruin from 6 − A, times e^(−A).
    #[test]
    fn a_risk_budget_gives_the_lowest_threshold_within_it() {
        let within = |limit: f64| best(&loaded(0.25, exponential(1.0)), 6.0, 0.1, false, Goal::MaxRisk(limit));
        assert_is(within(0.01).threshold, (classical(0.25, 6.0) / 0.01).ln() / 0.8);
        assert!(within(0.5).location == Location::Zero && within(1e-3).location == Location::Capital);
        assert_eq!(within(1e-3).outcome.risk.value, 0.0);
    }
}
