//! Exposure by date: the law of the value less the collateral, under each date's forward measure.

use rayon::prelude::*;

use super::LANES;
use super::book::{Book, years};
use super::engine::Engine;
use super::law::Law;
use super::slice::Slice;
use super::terms::Terms;
use crate::bank::dates::{DAYS_A_YEAR, Day};
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::Estimate;
use crate::numerics::simd::vectorized;
use crate::numerics::simulation::Interval;
use crate::numerics::sobol::{Draws, MOST_POINTS};

/// A default profile has this many even steps, and the payments too if there are at most the second number.
const STEPS: [usize; 2] = [24, 48];
const REPLICATES: usize = 8;
/// The random streams of a profile start here, clear of those of the charges.
const FIRST_STREAM: u64 = 1 << 62;
/// A replicate has at least so many points beyond the quantile.
const IN_TAIL: f64 = 4.0;

/// Just after any payment of its date, in money of that date.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ExposurePoint {
    pub date: Day,
    pub time: f64,
    /// Its error is also that of the negative one.
    pub expected: Estimate,
    pub expected_negative: f64,
    pub potential: Estimate,
}

/// Today, the payments, the ends of the spikes after them, and even steps between.
pub(super) fn default_dates(book: &Book, terms: &Terms, horizon: f64) -> Vec<Day> {
    let (payments, margin, last) = (book.payments(), terms.margin_days(), (horizon * DAYS_A_YEAR).round() as usize);
    let has_few = payments.len() <= STEPS[1];
    let steps = STEPS[usize::from(!has_few)];
    let mut days: Vec<i32> = (0..=steps).map(|step| (last * step / steps) as i32).collect();
    for &(day, _) in payments.iter().filter(|_| has_few) {
        days.extend([day - i32::from(margin > 0), day, day + margin]);
    }
    days.sort_unstable();
    days.dedup();
    days.into_iter().map(|day| book.netted.today + day).collect()
}

pub(super) struct Profile<'a> {
    book: &'a Book,
    terms: &'a Terms,
    engine: &'a Engine<'a>,
    confidence: f64,
    /// In each replicate of a simulation.
    points: usize,
}

impl<'a> Profile<'a> {
    pub fn new(book: &'a Book, terms: &'a Terms, engine: &'a Engine<'a>, confidence: f64) -> Self {
        // On a net, the error of a mean exposure is about one over the points.
        let wanted = (0.25 / engine.tolerance.unwrap_or(1e-3)).max(IN_TAIL / confidence.min(1.0 - confidence));
        let points = (wanted.min(MOST_POINTS as f64) as usize).next_power_of_two().max(4 * LANES);
        Self { book, terms, engine, confidence, points }
    }

    pub fn steps_per_date(&self) -> f64 {
        let points = if self.engine.is_simulated() { (REPLICATES * self.points) as f64 } else { 0.0 };
        4.0 * self.engine.sizer.cost.slice + points * self.engine.sizer.cost.point
    }

    pub fn at(&self, dates: &[Day], budget: &Budget) -> Result<Vec<ExposurePoint>> {
        let netted = &*self.book.netted;
        let gross = (0..netted.claims.len()).map(|claim| netted.value(claim).abs()).sum();
        let point = |&date: &Day| {
            budget.check()?;
            let (time, none) = (years(date - netted.today), Estimate::default());
            let point = ExposurePoint { date, time, expected: none, expected_negative: 0.0, potential: none };
            match self.engine.is_simulated() {
                _ if netted.parts.is_empty() || time > self.engine.horizon() => Ok(point),
                true => self.simulated(point, budget),
                false => self.exact(point, gross),
            }
        };
        dates.par_iter().with_min_len(8).map(point).collect()
    }

    fn exact(&self, point: ExposurePoint, gross: f64) -> Result<ExposurePoint> {
        let (law, growth) =
            (Law::new(self.book, point.time, gross), self.book.netted.curves[0].integral(point.time).exp());
        let parts = law.exposure(0.1 * self.engine.tolerance.unwrap_or(0.0), false).parts;
        Ok(ExposurePoint {
            expected: Estimate::new(parts.values[0], parts.error) * growth,
            expected_negative: 0.0 - parts.values[1] * growth,
            potential: law.potential(self.confidence, parts.values[0])? * growth,
            ..point
        })
    }

    fn simulated(&self, point: ExposurePoint, budget: &Budget) -> Result<ExposurePoint> {
        let mut slice = Slice::new(self.book, self.terms, point.time, &[], true);
        let (count, day) = (REPLICATES * self.points, (point.date - self.book.netted.today) as u64);
        let mut amounts = Vec::with_capacity(count);
        for replicate in 0..REPLICATES as u64 {
            let stream = FIRST_STREAM + REPLICATES as u64 * day + replicate;
            let mut draws = Draws::with_net(self.engine.seed, stream, self.points, slice.normals.len());
            for first in (0..self.points).step_by(LANES) {
                budget.check()?;
                slice.draw(&mut draws, 0, first);
                amounts.extend(vectorized(
                    #[inline(always)]
                    || slice.evaluate().1.amounts,
                ));
            }
        }
        // For a tail that is never drawn: a chance of up to 3 in the number of draws, a third of a deviation deep.
        let floor = slice.spread / count as f64;
        let over = |amounts: &mut [f64], of: &dyn Fn(&mut [f64]) -> f64| {
            Interval::new(&amounts.chunks_mut(self.points).map(of).collect::<Vec<_>>(), floor).estimate
        };
        let mean = |sign: f64| {
            move |amounts: &mut [f64]| amounts.iter().map(|it| (sign * it).max(0.0)).sum::<f64>() / amounts.len() as f64
        };
        let quantile = |amounts: &mut [f64]| {
            let rank = ((self.confidence * amounts.len() as f64) as usize).min(amounts.len() - 1);
            amounts.select_nth_unstable_by(rank, f64::total_cmp).1.max(0.0)
        };
        let (positive, negative, own) =
            (over(&mut amounts, &mean(1.0)), over(&mut amounts, &mean(-1.0)), over(&mut amounts, &quantile));
        let potential = quantile(&mut amounts);
        Ok(ExposurePoint {
            expected: Estimate::new(positive.value, positive.error.max(negative.error) + slice.bias(0.5)),
            expected_negative: 0.0 - negative.value,
            potential: Estimate::new(potential, own.error + (own.value - potential).abs()),
            ..point
        })
    }
}
