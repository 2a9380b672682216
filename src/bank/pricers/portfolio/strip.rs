//! The value of one part's claims at a future time, in its own currency's forward measure.
//!
//! Given the short rate then, as a standard normal z, each claim's mean is a lognormal in z, and their sum is one Hermite
//! series. A coupon whose rate is being fixed also has a residual r, which is the part of the logarithm of its growth
//! that z does not explain. The residuals are a few thousandths, so their effects are summed as one shifted lognormal
//! with the right variance and skew. That is exact for one coupon, and for more [`Residual::unmodelled`] says what it
//! leaves out.

use super::book::{Book, Part};
use super::gaussians::{Gaussians, State};
use super::running::Running;
use super::tally::Tally;
use crate::bank::market::Driver;
use crate::numerics::blocks::dot;
use crate::numerics::hermite::terms_within;

/// Where residuals nearly cancel, their skew means little and could be anything.
const HIGHEST_SKEW: f64 = 0.25;

pub(super) struct Strip {
    pub part: usize,
    pub time: f64,
    pub state: State,
    /// Of the short rate.
    pub deviation: f64,
    /// The largest loading of a claim on z.
    pub loading: f64,
    /// Of the mean given z, in today's money.
    pub coefficients: Vec<f64>,
    pub residual: Option<Residual>,
    running: Running,
    /// How many terms the running coupons need.
    short_terms: usize,
}

/// Given z, it is e^(loading·z − loading²/2)·deviation·(e^(skew·ξ − skew²/2) − 1)/skew for a standard normal ξ.
#[derive(Debug, Clone, Copy)]
pub(super) struct Residual {
    /// The integral that is deviation·ξ.
    pub integral: usize,
    pub deviation: f64,
    pub loading: f64,
    pub skew: f64,
    /// The coupons' loadings differ, which adds a polynomial in z − loading to the variance. These are its coefficients.
    pub bends: [f64; 3],
    /// An estimate of the variance that even those leave out.
    pub unmodelled: f64,
}

/// What a strip is needed to.
#[derive(Debug, Clone, Copy)]
pub(super) struct Fineness {
    /// What its series may leave out of each claim.
    pub accuracy: f64,
    /// Whether its residual is to have [`Residual::bends`] and [`Residual::unmodelled`].
    pub is_audited: bool,
}

/// The days on which the rates of a strip's running coupons start or finish being fixed.
pub(super) fn add_fixing_days(days: &mut Vec<i32>, part: &Part, time: f64, since: f64) {
    part.running(time, since).for_each(|coupon| days.extend([coupon.fixing, coupon.known]));
}

impl Strip {
    /// The claims of a part that are paid after `since`, which is `time` unless payments are withheld.
    pub fn new(
        book: &Book,
        part: usize,
        (time, since): (f64, f64),
        fineness: Fineness,
        gaussians: &mut Gaussians<'_>,
    ) -> Self {
        let held = &book.netted.parts[part];
        let (model, state) = (&book.dynamics.rates[held.slot], gaussians.state(held.slot, time));
        let deviation = gaussians.deviation(state.rate);
        let running = Running::new(book, held, (time, since), (state, deviation), gaussians);
        let shortest = running.loading_range.0.abs().max(running.loading_range.1.abs());
        let loading = shortest.max(deviation * model.duration((held.end - time).max(0.0)));
        let mut coefficients = vec![0.0; terms_within(loading, fineness.accuracy).min(held.ladder.terms).max(2)];
        let short_terms = terms_within(shortest, fineness.accuracy).min(coefficients.len());
        held.ladder.add_series(model, time, deviation, &mut coefficients);
        running.add_series(&mut coefficients[..short_terms]);
        let residual = running.has_residuals().then(|| summed_residual(&running, fineness.is_audited, gaussians));
        Self { part, time, state, deviation, loading, coefficients, residual, running, short_terms }
    }

    /// The covariance of each running claim's residual with the integral of `other`.
    pub fn residual_covariances(&self, other: &[f64], gaussians: &Gaussians<'_>) -> Vec<f64> {
        self.running.residual_covariances(other, gaussians)
    }

    /// Adds `weight` times the derivatives by the claims' values, given those by the coefficients, if there are any, and
    /// by each running claim's residual.
    pub fn add_to(&self, tally: &mut Tally<'_>, weight: f64, by_series: &[f64], by_residual: &[f64]) {
        let by_series: Vec<f64> = by_series.iter().map(|derivative| weight * derivative).collect();
        if !by_series.is_empty() {
            tally.add_series(self.part, (self.time, self.deviation), &by_series);
        }
        let mut derivatives = self.running.weigh_series(&by_series[..self.short_terms.min(by_series.len())]);
        derivatives.iter_mut().zip(by_residual).for_each(|(sum, derivative)| *sum += weight * derivative);
        for &(place, due, scale) in &self.running.overdue {
            derivatives[place] *= scale;
            tally.add_waiting(self.part, self.running.claims[place], (due, self.time), derivatives[place]);
        }
        self.running.claims.iter().zip(derivatives).for_each(|(&claim, derivative)| tally.add_claim(claim, derivative));
    }
}

fn summed_residual(running: &Running, is_audited: bool, gaussians: &mut Gaussians<'_>) -> Residual {
    let Running { values, loadings, loading_range: (least, most), .. } = running;
    let kernel = running.combined(values, gaussians);
    let (variance, covariances) = (dot(&kernel, &kernel), running.residual_covariances(&kernel, gaussians));
    let precision = if variance > 0.0 { variance.recip() } else { 0.0 };
    // Each claim's part of the variance.
    let parts: Vec<f64> = values.iter().zip(&covariances).map(|(value, covariance)| value * covariance).collect();
    let loading = (dot(&parts, loadings) * precision).max(*least).min(*most);
    let skew = (dot(&parts, &covariances) * precision * precision.sqrt()).clamp(-HIGHEST_SKEW, HIGHEST_SKEW);
    let (mut bends, mut unmodelled) = ([0.0; 3], 0.0);
    if is_audited && running.claims.len() > 1 {
        let tilts: Vec<f64> = values.iter().zip(loadings).map(|(value, own)| value * (own - loading)).collect();
        let tilted = running.combined(&tilts, gaussians);
        let curved: f64 = parts.iter().zip(loadings).map(|(part, own)| part * (own - loading).powi(2)).sum();
        let spread = dot(&tilted, &tilted);
        bends = [-curved, 2.0 * dot(&tilted, &kernel), spread + curved];
        // What is left of each residual's variance beside the sum's own direction enters to second order.
        let (mut trace, mut diagonal, mut largest) = (0.0, 0.0, 0.0f64);
        for ((value, covariance), whole) in values.iter().zip(&covariances).zip(running.residual_variances(gaussians)) {
            let rest = (whole - covariance * covariance * precision).max(0.0);
            trace += value * rest;
            diagonal += (value * rest).powi(2);
            largest = largest.max(rest);
        }
        unmodelled = trace * trace + diagonal + variance * largest + 4.0 * (most - least) * (spread + curved.abs());
    }
    let integral = gaussians.add(Driver { slot: running.slot, is_fx: false }, kernel);
    Residual { integral, deviation: variance.sqrt(), loading, skew, bends, unmodelled }
}
