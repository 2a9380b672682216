//! Turns a reading of cumulative intensity back into a time.

use crate::bank::pricers::equation::Period;

/// Runs at a constant rate within each of a model's periods.
pub(in crate::bank) struct Clock {
    stretches: Vec<Stretch>,
    pub total: f64,
}

struct Stretch {
    period: usize,
    reading: f64,
    from: f64,
    length: f64,
    inverse_amount: f64,
}

/// When the clock shows some reading.
#[derive(Debug, Clone, Copy, Default)]
pub(in crate::bank) struct Moment {
    pub period: usize,
    /// How much of the period has passed, from 0 to 1.
    pub share: f64,
    pub time: f64,
}

impl Clock {
    /// `amounts` holds the intensity integrated over each period.
    pub fn new(periods: &[Period], amounts: impl IntoIterator<Item = f64>) -> Self {
        let (mut stretches, mut total) = (Vec::new(), 0.0);
        for (period, (&Period { from, to, .. }, amount)) in periods.iter().zip(amounts).enumerate() {
            if amount >= f64::MIN_POSITIVE {
                stretches.push(Stretch {
                    period,
                    reading: total,
                    from,
                    length: to - from,
                    inverse_amount: amount.recip(),
                });
                total += amount;
            }
        }
        Self { stretches, total }
    }

    /// The chance that a Poisson process on this clock has an event.
    pub fn chance_of_event(&self) -> f64 {
        -(-self.total).exp_m1()
    }

    /// Needs a total above zero.
    #[inline(always)]
    pub fn at(&self, reading: f64) -> Moment {
        let stretch = &self.stretches[self.stretches[1..].partition_point(|stretch| stretch.reading <= reading)];
        let share = ((reading - stretch.reading) * stretch.inverse_amount).clamp(0.0, 1.0);
        Moment { period: stretch.period, share, time: (stretch.from + share * stretch.length).min(1.0) }
    }
}
