//! Exposure over time.

use rayon::prelude::*;

use super::book::Book;
use super::distribution::{Exposure, VALUES_PER_EXPOSURE};
use crate::bank::market::Curve;
use crate::bank::products::SAME_DATE;
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::Estimate;
use crate::range::Range;

/// Left to choose, the profile has a row for each payment date up to this many, and beyond that even steps.
const MOST_DATES: usize = 400;
const EVEN_STEPS: u32 = 100;
const TOLERANCE: f64 = 1e-7;

pub(crate) struct ProfileRequest {
    times: Option<Vec<f64>>,
    confidence: f64,
}

/// The set's value without default at one time, just after any payment then due, undiscounted and under the forward
/// measure of that time.
#[derive(Debug)]
pub(crate) struct ExposurePoint {
    pub time: f64,
    /// The mean of max(value, 0). Its error is that of the next too.
    pub expected: Estimate,
    /// The mean of min(value, 0).
    pub expected_negative: f64,
    /// The quantile of max(value, 0).
    pub potential: f64,
}

impl ProfileRequest {
    /// At `times`, or at the set's own dates. `confidence` is the probability of the quantile.
    pub fn new(times: Option<Vec<f64>>, confidence: f64) -> Result<Self> {
        Range::NON_NEGATIVE.check_each("profile_times", times.as_deref().unwrap_or_default())?;
        Ok(Self { times, confidence: Range::at_least(0.000_001).at_most(0.999_999).check("confidence", confidence)? })
    }

    /// For a `book` whose money is in multiples of `unit`.
    pub(super) fn points(&self, book: &Book, curve: &Curve, unit: f64, budget: &Budget) -> Result<Vec<ExposurePoint>> {
        const EXPOSURES_PER_POINT: f64 = 20.0;
        let times = self.times.clone().unwrap_or_else(|| default_times(book));
        let steps = times.len() as f64 * EXPOSURES_PER_POINT * VALUES_PER_EXPOSURE * book.steps_per_value();
        budget.afford(steps, if self.times.is_some() { "profile_times" } else { "swaps" })?;
        let dates: Vec<f64> = book.dates().collect();
        let point = |&time: &f64| {
            budget.check()?;
            let last_passed = dates[..dates.partition_point(|&date| date < time + SAME_DATE)].last();
            let exposure = Exposure::new(book.slice(last_passed.map_or(time, |date| date.max(time))), budget);
            let (expected, money) = (exposure.expected(TOLERANCE)?, unit / curve.discount(time.min(book.horizon())));
            Ok(ExposurePoint {
                time,
                expected: Estimate::new(expected.values[0], expected.error) * money,
                expected_negative: 0.0 - money * expected.values[1],
                potential: money * exposure.potential(self.confidence, expected.values[0])?,
            })
        };
        times.par_iter().with_min_len(16).map(point).collect()
    }
}

fn default_times(book: &Book) -> Vec<f64> {
    match book.dates().len() <= MOST_DATES {
        true => std::iter::once(0.0).chain(book.dates()).collect(),
        false => (0..=EVEN_STEPS).map(|step| book.horizon() * f64::from(step) / f64::from(EVEN_STEPS)).collect(),
    }
}
