//! Today's discount curve.

use super::steps::{Steps, check_times};
use crate::error::{Error, Result};

/// Discount factors that are log-linear between dates, so that the forward rate is a step function.
#[derive(Debug, Clone)]
pub(crate) struct Curve(Steps);

impl Curve {
    pub fn flat(rate: f64) -> Self {
        Self(Steps::flat(rate))
    }

    /// From continuously compounded zero rates. The last forward rate runs on.
    pub fn from_zero_rates(times: &[f64], zero_rates: &[f64]) -> Result<Self> {
        check_times(times, zero_rates, "zero_rates")?;
        let mut forwards = vec![zero_rates[0]];
        for (dates, rates) in times.windows(2).zip(zero_rates.windows(2)) {
            forwards.push(rates[1] + (rates[1] - rates[0]) * (dates[0] / (dates[1] - dates[0])));
        }
        match forwards.iter().position(|forward| !forward.is_finite()) {
            Some(index) => Err(Error::overflow(format!("zero_rates[{index}]"))),
            None => Ok(Self(Steps::new(times, forwards))),
        }
    }

    /// From the forward rate up to each of `ends`, which rise. The last runs on.
    pub(super) fn from_forwards(ends: &[f64], forwards: Vec<f64>) -> Self {
        Self(Steps::new(ends, forwards))
    }

    /// The continuously compounded forward rate; at a knot, that of the piece which ends there.
    pub fn forward(&self, time: f64) -> f64 {
        self.0.rate(time)
    }

    pub fn discount(&self, time: f64) -> f64 {
        (-self.integral(time)).exp()
    }

    /// The forward rate integrated from 0 to `time`.
    pub fn integral(&self, time: f64) -> f64 {
        self.0.integral(time)
    }

    /// The times at which the forward rate jumps, rising.
    pub fn knots(&self) -> &[f64] {
        self.0.knots()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bank::testing::assert_close;

    #[test]
    fn discount_factors_are_log_linear_and_the_last_forward_runs_on() {
        let curve = Curve::from_zero_rates(&[1.0, 3.0], &[-0.01, 0.02]).unwrap();
        for (time, integral) in [(0.5, -0.005), (1.0, -0.01), (2.0, 0.025), (3.0, 0.06), (5.0, 0.13)] {
            assert_close(curve.discount(time), f64::exp(-integral), 1e-15);
        }
    }
}
