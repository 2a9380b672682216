//! When a name defaults, and what is then recovered.

use super::process::Process;
use crate::bank::market::steps::{Steps, check_times};
use crate::error::Result;
use crate::numerics::Estimate;
use crate::range::Range;

/// A name that can default.
#[derive(Debug, Clone)]
pub(crate) struct Party {
    pub(in crate::bank) intensity: Intensity,
    /// The share of a claim on the name that is paid at default.
    pub(in crate::bank) recovery: f64,
}

impl Party {
    pub fn new(intensity: Intensity, recovery: f64) -> Result<Self> {
        Ok(Self { intensity, recovery: Range::SHARE.check("recovery", recovery)? })
    }

    /// For a random intensity, the name that defaults at (1 − recovery) times the rate and recovers nothing.
    ///
    /// Under risky close-out the two cost the same, and it is this one's survival curve that discounts a claim
    /// (Duffie and Singleton 1999).
    pub(in crate::bank) fn at_its_spread(&self) -> Option<Self> {
        let (process, loss) = (self.intensity.random_process()?, 1.0 - self.recovery);
        let never = || Intensity::stepped(Steps::flat(0.0), Steps::flat(0.0), None);
        Some(Self {
            intensity: if loss > 0.0 { Intensity::following(process.scaled(loss)) } else { never() },
            recovery: 0.0,
        })
    }
}

/// A default intensity, seen through its survival curve.
#[derive(Debug, Clone)]
pub(crate) struct Intensity(Kind);

#[derive(Debug, Clone)]
enum Kind {
    /// The hazard, and how far a bootstrap may have missed it.
    Steps {
        hazard: Steps,
        error: Steps,
        /// The interest rate of the quotes that it was bootstrapped from.
        quoted_rate: Option<f64>,
    },
    Process(Process),
}

impl Intensity {
    pub fn constant(rate: f64) -> Result<Self> {
        Ok(Self::stepped(Steps::flat(Range::NON_NEGATIVE.check("rate", rate)?), Steps::flat(0.0), None))
    }

    /// `rates[i]` holds up to `times[i]`, and the last runs on.
    pub fn piecewise(times: &[f64], rates: &[f64]) -> Result<Self> {
        check_times(times, rates, "rates")?;
        Range::NON_NEGATIVE.check_each("rates", rates)?;
        Ok(Self::stepped(Steps::new(times, rates.to_vec()), Steps::flat(0.0), None))
    }

    pub(super) fn stepped(hazard: Steps, error: Steps, quoted_rate: Option<f64>) -> Self {
        Self(Kind::Steps { hazard, error, quoted_rate })
    }

    pub fn following(process: Process) -> Self {
        Self(Kind::Process(process))
    }

    /// The rate of default at `time` given survival until then; at a knot, that of the piece which ends there.
    pub fn hazard(&self, time: f64) -> f64 {
        match &self.0 {
            Kind::Steps { hazard, .. } => hazard.rate(time),
            Kind::Process(process) => process.hazard(time),
        }
    }

    /// The hazard integrated from 0 to `time`.
    pub fn cumulative(&self, time: f64) -> f64 {
        match &self.0 {
            Kind::Steps { hazard, .. } => hazard.integral(time),
            Kind::Process(process) => process.cumulative(time),
        }
    }

    /// A bound on the error of [`Self::cumulative`], from rounding and from a bootstrap.
    pub fn cumulative_error(&self, time: f64) -> f64 {
        // One rounding for each piece of a step function, and some for the terms of a process's formula.
        let terms = if self.process().is_some() { 48 } else { 16 };
        let rounding = (terms + self.knots().len()) as f64 * f64::EPSILON * self.cumulative(time);
        match &self.0 {
            Kind::Steps { error, .. } => rounding + error.integral(time),
            Kind::Process(_) => rounding,
        }
    }

    pub fn survival(&self, time: f64) -> f64 {
        (-self.cumulative(time)).exp()
    }

    /// [`Self::survival`] with its error.
    pub fn survival_estimate(&self, time: f64) -> Estimate {
        let survival = self.survival(time);
        let error = if survival > 0.0 { survival * self.cumulative_error(time).exp_m1() } else { 0.0 };
        Estimate::new(survival, error.min(1.0) + f64::MIN_POSITIVE).rounded(1.0)
    }

    /// The times at which the hazard jumps, rising.
    pub fn knots(&self) -> &[f64] {
        match &self.0 {
            Kind::Steps { hazard, .. } => hazard.knots(),
            Kind::Process(_) => &[],
        }
    }

    /// The process, if the intensity is itself random, so that its survival curve does not say everything about it.
    pub fn random_process(&self) -> Option<Process> {
        self.process().copied().filter(Process::is_random)
    }

    /// For a bootstrapped curve, the interest rate at which its quotes are at par.
    pub(super) fn quoted_rate(&self) -> Option<f64> {
        match self.0 {
            Kind::Steps { quoted_rate, .. } => quoted_rate,
            Kind::Process(_) => None,
        }
    }

    pub fn process(&self) -> Option<&Process> {
        match &self.0 {
            Kind::Steps { .. } => None,
            Kind::Process(process) => Some(process),
        }
    }

    /// Times within `(0, horizon)`, rising, between which the density of default is smooth and gentle.
    ///
    /// They are the knots, and after each a run of doubling steps wherever the density moves fast.
    pub fn quadrature_edges(&self, horizon: f64) -> Vec<f64> {
        /// The cumulative hazard past which survival underflows.
        const NO_SURVIVORS: f64 = 750.0;
        let knots = self.knots().iter().copied().take_while(|&knot| knot < horizon);
        let (mut edges, mut start) = (Vec::new(), 0.0);
        for end in knots.chain([horizon]) {
            let pace = self.process().map_or_else(|| self.hazard(end), Process::pace);
            let mut step = pace.recip().max(f64::MIN_POSITIVE);
            while start + step < end && self.cumulative(start + 0.5 * step) < NO_SURVIVORS {
                edges.push(start + step);
                step *= 2.0;
            }
            edges.push(end);
            start = end;
        }
        edges.pop();
        edges.dedup();
        edges
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bank::testing::assert_covers;

    #[test]
    fn a_piecewise_hazard_holds_to_each_end_and_the_last_runs_on() {
        let intensity = Intensity::piecewise(&[1.0, 3.0], &[0.02, 0.05]).unwrap();
        for (time, hazard, cumulative) in [(0.0, 0.02, 0.0), (1.0, 0.02, 0.02), (2.0, 0.05, 0.07), (10.0, 0.05, 0.47)] {
            assert_eq!(intensity.hazard(time), hazard);
            assert_covers(intensity.survival_estimate(time), f64::exp(-cumulative), 0.0);
        }
    }
}
