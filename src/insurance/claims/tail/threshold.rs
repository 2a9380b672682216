//! A fit over one threshold, and the choice of threshold.

use super::excesses::{Excesses, Grouping, Pareto};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::insurance::claims::{Cover, History};

/// Two parameters are not fitted to fewer exceedances.
pub(super) const FEWEST: f64 = 5.0;
/// With fewer exceedances than this, the capital's band falls short of its confidence in `benches/run study_capital`.
pub(in crate::insurance::claims) const ENOUGH: f64 = 30.0;
/// Each threshold that is tried leaves this share of the last one's exceedances.
const THINNING: f64 = 0.8;
/// The 5% points of the Anderson–Darling statistic when both parameters are fitted, as `(shape, point)`. The tests hold
/// them against simulation.
const CRITICAL: [(f64, f64); 5] = [(-0.5, 1.32), (-0.2, 1.07), (0.0, 0.97), (0.5, 0.83), (0.9, 0.77)];

/// The claims above a threshold.
#[derive(Clone, Copy)]
pub(super) struct Exceedances<'a> {
    pub threshold: f64,
    pub amounts: &'a [f64],
    covers: Option<&'a [Cover]>,
}

/// A generalized Pareto law, fitted to the excesses over a threshold.
pub(crate) struct Peaks {
    pub threshold: f64,
    pub exceedances: usize,
    pub pareto: Pareto,
    /// The statistic of Anderson and Darling (1954), and whether it rejects the fit at 5%.
    pub anderson_darling: f64,
    pub(super) is_rejected: bool,
    pub(in crate::insurance::claims) excesses: Excesses,
}

impl<'a> Exceedances<'a> {
    pub fn over(history: &'a History, threshold: f64) -> Self {
        let first = history.amounts().partition_point(|&amount| amount <= threshold);
        Self {
            threshold,
            amounts: &history.amounts()[first..],
            covers: history.covers().map(|covers| &covers[first..]),
        }
    }

    /// Over the highest claim that has at least `count` above it that are short of their limits, or else the least.
    fn of_largest(history: &'a History, count: usize) -> Self {
        let (amounts, covers) = (history.amounts(), history.covers());
        let exact =
            (0..amounts.len()).rev().filter(|&index| covers.is_none_or(|it| !it[index].censors(amounts[index])));
        let least = exact.take(count).last().map_or(amounts[0], |index| amounts[index]);
        Self::over(history, amounts[amounts.partition_point(|&amount| amount < least).saturating_sub(1)])
    }

    pub fn excesses(self, grouping: Grouping) -> Excesses {
        Excesses::new(self.amounts, self.covers, self.threshold, grouping)
    }

    fn fit(self) -> Option<Peaks> {
        let excesses = self.excesses(Grouping::FINE);
        let pareto = (excesses.count >= FEWEST && excesses.distinct() > 2).then(|| excesses.fit())??;
        let anderson_darling = self.anderson_darling(pareto);
        let is_rejected = anderson_darling > critical_point(pareto.shape);
        Some(Peaks {
            threshold: self.threshold,
            exceedances: self.amounts.len(),
            pareto,
            anderson_darling,
            is_rejected,
            excesses,
        })
    }

    /// Of each claim's fitted tail, given its deductible. Claims at their limits are spread evenly over what lies beyond,
    /// which makes the test more lenient.
    fn anderson_darling(self, pareto: Pareto) -> f64 {
        const GOLDEN: f64 = 0.618_033_988_749_895;
        let (count, hazard) =
            (self.amounts.len() as f64, |amount: f64| pareto.hazard((amount - self.threshold).max(0.0)));
        let mut spread = 0.5 - GOLDEN;
        let tail = |(index, &amount): (usize, &f64)| {
            let cover = self.covers.map_or(Cover::FULL, |covers| covers[index]);
            let tail = (hazard(cover.deductible) - hazard(amount)).exp();
            spread = if cover.censors(amount) { (spread + GOLDEN).fract() } else { spread };
            // A claim on the very end of a bounded law, or on its deductible, would make the statistic infinite.
            (if cover.censors(amount) { tail * spread } else { tail }).max(1e-3 / count).min(1.0 - 1e-3 / count)
        };
        let mut tails: Vec<f64> = self.amounts.iter().enumerate().map(tail).collect();
        tails.sort_unstable_by(f64::total_cmp);
        let term = |(rank, (low, high)): (usize, (&f64, &f64))| (2 * rank + 1) as f64 * (low.ln() + (-high).ln_1p());
        -count - tails.iter().zip(tails.iter().rev()).enumerate().map(term).sum::<f64>() / count
    }
}

fn critical_point(shape: f64) -> f64 {
    let shape = shape.clamp(CRITICAL[0].0, CRITICAL[CRITICAL.len() - 1].0);
    let next = CRITICAL.partition_point(|point| point.0 < shape).max(1);
    let (left, right) = (CRITICAL[next - 1], CRITICAL[next]);
    left.1 + (right.1 - left.1) * (shape - left.0) / (right.0 - left.0)
}

impl Peaks {
    /// An error names `threshold`, or `claims` if there was none.
    pub(in crate::insurance::claims) fn fit(
        history: &History,
        threshold: Option<f64>,
        budget: &Budget,
    ) -> Result<Self> {
        let Some(threshold) = threshold else { return Self::chosen(history, budget) };
        let exceedances = Exceedances::over(history, threshold);
        exceedances.fit().ok_or_else(|| {
            let detail = format!(
                "{} claim(s) exceed this threshold, and a tail needs at least {FEWEST} that are short of any limit and not \
                 all alike; lower it, or leave it out",
                exceedances.amounts.len()
            );
            Error::no_solution("threshold", detail)
        })
    }

    /// The rule of Choulakian and Stephens (2001): raise the threshold until the Anderson–Darling test accepts the fit.
    /// It starts below the n^(2/3) largest of n claims, and past 1,000 claims below the 10·n^(1/3) largest. Those are
    /// chosen so that a lognormal tail's bias stays within the band, in `benches/run study_capital`. If the test accepts
    /// no threshold with enough exceedances, the first stands.
    fn chosen(history: &History, budget: &Budget) -> Result<Self> {
        let root = (history.amounts().len() as f64).cbrt();
        let most = (root * root.min(10.0)).round().max(FEWEST);
        let Some(first) = Exceedances::of_largest(history, most as usize).fit() else {
            let detail = "there are too few different amounts to fit a tail to; /v1/claims/capital can take the claims as \
                they stand, with \"tail\": \"sample\"";
            return Err(Error::no_solution("claims", detail));
        };
        let counts = std::iter::successors(Some(THINNING * most), |count| Some(THINNING * count));
        for count in counts.take_while(|&count| first.is_rejected && count >= ENOUGH) {
            budget.check()?;
            if let Some(accepted) = Exceedances::of_largest(history, count as usize).fit().filter(|it| !it.is_rejected)
            {
                return Ok(accepted);
            }
        }
        Ok(first)
    }
}
