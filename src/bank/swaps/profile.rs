//! Exposure over time.

use rayon::prelude::*;
use serde::Serialize;
use utoipa::ToSchema;

use super::book::Book;
use super::contract::SAME_DATE;
use super::exposure::{Exposure, VALUES_PER_EXPOSURE};
use crate::bank::credit::Curve;
use crate::budget::Budget;
use crate::error::Result;

/// Left to choose, the profile has a row for each payment date up to this many, and beyond that even steps.
const MOST_DATES: usize = 400;
const EVEN_STEPS: u32 = 100;
const TOLERANCE: f64 = 1e-7;

pub(crate) struct ProfileRequest {
    pub times: Option<Vec<f64>>,
    pub confidence: f64,
}

/// The set's value without default at one time, just after any payment then due. It is not discounted, and its law is
/// that of the forward measure: times the discount factor, `expected_exposure` is the price of an option on the set.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct ExposurePoint {
    /// In years.
    time: f64,
    /// The mean of max(value, 0), in money.
    expected_exposure: f64,
    /// The absolute error of either mean, in money.
    abs_error: f64,
    /// The mean of min(value, 0), in money; never positive.
    expected_negative_exposure: f64,
    /// The quantile of max(value, 0) at `confidence`, in money.
    potential_future_exposure: f64,
}

impl ProfileRequest {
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
                expected_exposure: money * expected.values[0],
                abs_error: money * expected.error,
                expected_negative_exposure: 0.0 - money * expected.values[1],
                potential_future_exposure: money * exposure.potential(self.confidence, expected.values[0])?,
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
