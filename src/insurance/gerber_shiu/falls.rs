//! Claims, drift and volatility from a sampled surplus alone (Shimizu 2011, section 5.3).
//!
//! Noise over a step shrinks like its square root, and a claim does not. So a fall beyond a threshold between the two is
//! a claim. The threshold is √(2 ln n) deviations of the noise for n steps, which is about the largest that noise
//! reaches. That deviation is read from the rises, since no claim is among them.

use crate::error::{Error, Result, Warning, require};
use crate::numerics::Estimate;
use crate::range::{Range, check_length};

/// Fewer values say too little of the noise.
const FEWEST_VALUES: usize = 30;
/// The centre and the threshold depend on each other, and settle in a few rounds.
const ROUNDS: usize = 6;
/// A change is never a claim if it is within this share of the largest value, which rounding could make it.
const ROUNDING: f64 = 1e-9;
/// With a claim in this share of the steps, half that share of them hide a second, and the variance is too high by
/// up to as much. Past the second share, the typical step is no longer known to be free of claims. Both are chosen.
const CROWDED: f64 = 0.05;
const HOPELESS: f64 = 0.4;
/// If this share of the claims is under twice the threshold, about as many more are under it. Chosen.
const NEAR_THRESHOLD: f64 = 0.25;
/// A drift that is this many standard errors from the record's is at odds with it.
const IMPLAUSIBLE: f64 = 4.0;

/// What a record of the surplus shows. Each error is a standard error.
pub(crate) struct Falls {
    pub amounts: Vec<f64>,
    pub period: f64,
    pub threshold: f64,
    /// Between claims. It is net of the claims too small to be seen.
    pub drift: Estimate,
    pub volatility: Estimate,
    pub warnings: Vec<Warning>,
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (count, sum) = values.fold((0.0, 0.0), |(count, sum), value| (count + 1.0, sum + value));
    sum / f64::max(count, 1.0)
}

impl Falls {
    /// From `values` that are `step` years apart.
    pub fn find(values: &[f64], step: f64) -> Result<Self> {
        Range::POSITIVE.check("step", step)?;
        check_length("values", values.len(), FEWEST_VALUES, usize::MAX)?;
        let mut changes: Vec<f64> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
        require(
            changes.iter().map(|change| change * change).sum::<f64>().is_finite(),
            "values",
            "its changes are too large to square",
        )?;
        changes.sort_unstable_by(f64::total_cmp);
        let (count, floor) = (changes.len(), ROUNDING * values.iter().fold(0.0, |most, value| value.abs().max(most)));
        let deviations = (2.0 * (count as f64).ln()).sqrt().max(3.0);
        let between = |low: f64, high: f64| {
            &changes[changes.partition_point(|&change| change < low)..changes.partition_point(|&change| change <= high)]
        };
        // A normal law's 95% point is 1.645 deviations above its median.
        let mut centre = changes[count / 2];
        let mut threshold = (deviations * (changes[count * 19 / 20] - centre) / 1.645).max(floor);
        for _ in 0..ROUNDS {
            centre += mean(between(centre - threshold, centre + threshold).iter().map(|change| change - centre));
            let rises = between(centre, centre + threshold).iter().map(|change| (change - centre).powi(2));
            threshold = (deviations * mean(rises).sqrt()).max(floor);
        }
        let quiet = between(centre - threshold, centre + threshold);
        let amounts: Vec<f64> =
            changes.iter().take_while(|&&change| change < centre - threshold).map(|change| centre - change).collect();
        let variance = if threshold > floor { mean(quiet.iter().map(|change| (change - centre).powi(2))) } else { 0.0 };
        let (volatility, steps) = ((variance / step).sqrt(), quiet.len() as f64);
        let mut falls = Self {
            period: step * count as f64,
            threshold,
            drift: Estimate::new(centre / step, volatility / (steps * step).sqrt()),
            volatility: Estimate::new(volatility, volatility / (2.0 * steps).sqrt()),
            warnings: Vec::new(),
            amounts,
        };
        falls.judge(count, count - quiet.len() - falls.amounts.len()).map(|()| falls)
    }

    /// For a record of so many `steps`, of which so many `rises` are too large to be noise.
    fn judge(&mut self, steps: usize, rises: usize) -> Result<()> {
        let (claims, threshold) = (self.amounts.len(), self.threshold);
        let share = claims as f64 / steps as f64;
        if claims == 0 {
            let detail = format!(
                "no fall is beyond the noise, which reaches {threshold:.3e}; give the claims, or a finer record"
            );
            return Err(Error::no_solution("values", detail));
        } else if share + rises as f64 / steps as f64 > HOPELESS {
            let detail =
                "so many steps hold a jump that claims cannot be told from noise; give the claims, or a finer record";
            return Err(Error::no_solution("values", detail));
        }
        if share > CROWDED {
            let message = format!(
                "{:.0}% of the steps hold a claim, so some hold several, which count as one; the band leaves out the \
                 bias of that, which overstates ruin",
                100.0 * share
            );
            self.warnings.push(Warning::new("record_coarse", message));
        }
        if self.amounts.iter().filter(|&&amount| amount < 2.0 * threshold).count() as f64
            > NEAR_THRESHOLD * claims as f64
        {
            let message = format!(
                "many claims are near the threshold of {threshold:.3e}, so many more lie under it and count as noise; the \
                 band leaves out the bias of that"
            );
            self.warnings.push(Warning::new("small_claims_missed", message));
        }
        // Noise alone passes the threshold about once in ten records, and three times in almost none.
        if rises > 2 || rises > 0 && self.volatility.value == 0.0 {
            let message =
                format!("{rises} rise(s) are too large to be noise; the model has no gains, so they are left out");
            self.warnings.push(Warning::new("rises_ignored", message));
        }
        Ok(())
    }

    /// Says so if the record is at odds with a `drift` that was given.
    pub fn doubt_about(&self, drift: f64) -> Option<Warning> {
        let message = format!(
            "between claims the record drifts by {:.4e} a year, with a standard error of {:.1e}; if the drift given is \
             higher because small claims were missed, ruin is understated, so leave it out",
            self.drift.value, self.drift.error
        );
        let allowed = IMPLAUSIBLE * self.drift.error + 1e-6 * drift.abs();
        ((drift - self.drift.value).abs() > allowed).then(|| Warning::new("drift_differs", message))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::model::testing::assert_close;
    use crate::numerics::random::Stream;

    /// Daily for 80 years, with a drift of 3, and a claim of 2 to 4 every 200 days.
    fn record(volatility: f64, unit: f64) -> Vec<f64> {
        let (mut stream, mut surplus) = (Stream::new(2, 0), 10.0);
        let next = |day: u32| {
            let claim = if day % 200 == 7 { 2.0 + f64::from(day % 3) } else { 0.0 };
            surplus += 3.0 * 0.004 + volatility * 0.004f64.sqrt() * stream.normal() - claim;
            unit * surplus
        };
        (0..=20_000).map(next).collect()
    }

    #[test]
    fn claims_drift_and_volatility_are_recovered_in_any_unit() {
        let falls = Falls::find(&record(0.5, 1.0), 0.004).unwrap();
        assert_eq!(falls.amounts.iter().filter(|&&amount| amount > 1.0).count(), 100);
        assert!(falls.amounts.len() < 105 && falls.doubt_about(3.5).is_some());
        assert!((falls.drift.value - 3.0).abs() < 5.0 * falls.drift.error);
        assert!((falls.volatility.value - 0.5).abs() < 5.0 * falls.volatility.error);
        assert_close(Falls::find(&record(0.5, 1e6), 0.004).unwrap().threshold, 1e6 * falls.threshold, 1e-6);
    }

    #[test]
    fn with_no_noise_every_claim_is_exact() {
        let falls = Falls::find(&record(0.0, 1.0), 0.004).unwrap();
        assert_eq!((falls.amounts.len(), falls.volatility.value, falls.warnings.len()), (100, 0.0, 0));
        assert_close(falls.drift.value, 3.0, 1e-10);
        assert_close(falls.amounts[0], 4.0, 1e-10);
    }
}
