//! The claims that are no zero bonds at some time, because their rates are being fixed or they are overdue.
//!
//! The logarithm of a coupon's growth is a Gaussian integral over the past. Its kernel is a multiple of the short rate's
//! up to the fixing, and for an overnight rate then a sum of two more that all coupons share. So the covariances of any
//! number of coupons with one variable take three running sums, and not a pass over the past for each.

use super::book::{Book, Coupon, Part, last_day_by, years};
use super::gaussians::{Gaussians, State, decay_and_duration};
use super::ladder::RECIPROCALS;
use crate::numerics::blocks::{Sum, dot};
use crate::numerics::simd::vectorized;

/// Held in columns. Those of numbers are padded with zeros to a multiple of 8.
pub(super) struct Running {
    pub slot: usize,
    state: State,
    /// Of the short rate.
    deviation: f64,
    pub claims: Vec<usize>,
    /// The mean of each, in today's money.
    pub values: Vec<f64>,
    /// Of each one's logarithm on the standardised short rate; and the least and the most of them.
    pub loadings: Vec<f64>,
    pub loading_range: (f64, f64),
    /// The place of each that is overdue, when it fell due, and its mean for each unit of its value today.
    pub overdue: Vec<(usize, f64, f64)>,
    growths: Vec<Growth>,
    /// Each growth's covariance with the short rate, over that rate's variance.
    slopes: Vec<f64>,
    /// The nodes from the first fixing to the last.
    window: (usize, usize),
}

/// Its kernel is `early` times the short rate's up to node `fixed`, and from there to node `known` the sum of `late`
/// times the accrued rate's and the volatility's.
#[derive(Clone, Copy)]
struct Growth {
    early: f64,
    late: [f64; 2],
    fixed: u32,
    known: u32,
}

impl Running {
    /// Those of a part at `time` that are paid after `since`, given the short rate's `state` and `deviation` then.
    pub fn new(
        book: &Book,
        part: &Part,
        (time, since): (f64, f64),
        (state, deviation): (State, f64),
        gaussians: &Gaussians<'_>,
    ) -> Self {
        let (netted, reversion) = (&*book.netted, book.dynamics.rates[part.slot].mean_reversion());
        let (coupons, today, now): (Vec<&Coupon>, _, _) =
            (part.running(time, since).collect(), last_day_by(time), gaussians.before(time));
        let mut durations: Vec<f64> = coupons.iter().map(|coupon| years(coupon.start) - time).collect();
        let mut decays = vec![0.0; coupons.len()];
        vectorized(
            #[inline(always)]
            || {
                for (decay, duration) in decays.iter_mut().zip(&mut durations) {
                    (*decay, *duration) = decay_and_duration(reversion, *duration);
                }
            },
        );
        let (mut growths, mut window) = (Vec::with_capacity(coupons.len()), (now, 0));
        for ((coupon, decay), duration) in coupons.iter().zip(decays).zip(&mut durations) {
            let (to_end, [fixed, known]) = (
                *duration + decay * coupon.to_end,
                [coupon.fixing, coupon.known].map(|day| gaussians.before_day(day).min(now)),
            );
            growths.push(Growth {
                early: decay * coupon.to_end,
                late: [1.0 - reversion * to_end, to_end],
                fixed: fixed as u32,
                known: known as u32,
            });
            window = (window.0.min(fixed), window.1.max(known));
            *duration += decay * coupon.to_payment;
        }
        let mut claims: Vec<usize> = coupons.iter().map(|coupon| coupon.claim).collect();
        if since < time {
            let paid_by = |time: f64| {
                part.claims.start
                    + netted.claims[part.claims.clone()].partition_point(|it| netted.time(it.payment) <= time)
            };
            claims.extend((paid_by(since)..paid_by(time)).filter(|&claim| netted.claims[claim].growth.is_none()));
        }
        let (count, window) = (claims.len().next_multiple_of(8), (window.0.min(window.1), window.1));
        let mut values = Vec::with_capacity(count);
        values.extend(claims.iter().map(|&claim| netted.value(claim)));
        values.resize(count, 0.0);
        durations.resize(count, 0.0);
        let (slopes, loadings, overdue) = Default::default();
        let mut running = Self {
            slot: part.slot,
            state,
            deviation,
            claims,
            values,
            loadings,
            loading_range: (0.0, 0.0),
            overdue,
            growths,
            slopes,
            window,
        };
        let covariances = running.growth_covariances(gaussians.kernel(state.rate), gaussians);
        for place in (0..running.claims.len()).filter(|_| since < time) {
            let payment = netted.claims[running.claims[place]].payment - netted.today;
            if payment <= today {
                // It earns nothing, and its mean moves with the change from its own day's forward measure to today's.
                let (curve, due) = (&netted.curves[part.slot], years(payment));
                let scale = (curve.integral(due) - curve.integral(time)
                    + std::mem::take(&mut durations[place]) * covariances[place])
                    .exp();
                running.values[place] *= scale;
                running.overdue.push((place, due, scale));
            }
        }
        let precision = if deviation > 0.0 { deviation.powi(-2) } else { 0.0 };
        running.slopes = covariances;
        for (slope, duration) in running.slopes.iter_mut().zip(&mut durations) {
            *slope *= precision;
            *duration = (*slope - *duration) * deviation;
        }
        let extend = |(least, most): (f64, f64), &it: &f64| {
            (if it < least { it } else { least }, if it > most { it } else { most })
        };
        running.loading_range =
            durations[..running.claims.len()].iter().fold(durations.first().map_or((0.0, 0.0), |&it| (it, it)), extend);
        Self { loadings: durations, ..running }
    }

    pub fn has_residuals(&self) -> bool {
        self.window.1 > 0
    }

    /// Adds the Hermite series of their means given the short rate.
    pub fn add_series(&self, coefficients: &mut [f64]) {
        let mut terms = self.values.clone();
        vectorized(
            #[inline(always)]
            || {
                for (coefficient, reciprocal) in coefficients.iter_mut().zip(&RECIPROCALS) {
                    let mut sum = Sum::default();
                    terms.chunks_exact(8).for_each(|terms| sum.add_products(terms, &[1.0; 8]));
                    *coefficient += sum.total();
                    terms.iter_mut().zip(&self.loadings).for_each(|(term, loading)| *term *= loading * reciprocal);
                }
            },
        );
    }

    /// The derivative by each one's mean, given those by the coefficients of [`Self::add_series`].
    pub fn weigh_series(&self, by_series: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.values.len()];
        vectorized(
            #[inline(always)]
            || {
                for (weight, reciprocal) in by_series.iter().zip(&RECIPROCALS).rev() {
                    sums.iter_mut()
                        .zip(&self.loadings)
                        .for_each(|(sum, loading)| *sum = weight + *sum * (loading * reciprocal));
                }
            },
        );
        sums
    }

    /// The kernels of the short rate, of its integral and of the volatility.
    fn kernels<'a>(&self, gaussians: &'a Gaussians<'_>) -> [&'a [f64]; 3] {
        [gaussians.kernel(self.state.rate), gaussians.kernel(self.state.accrued), &gaussians.volatilities[self.slot]]
    }

    /// For each node of the window and its end, the sums of three products of kernels over the nodes before it. The
    /// last two start at the window.
    fn running_sums(&self, products: [(&[f64], &[f64]); 3]) -> Vec<[f64; 3]> {
        let (first, last) = self.window;
        let mut sum = [products[0].0[..first].iter().zip(products[0].1).map(|(a, b)| a * b).sum(), 0.0, 0.0];
        let [a, b, c] = products.map(|(one, other)| one[first..last].iter().zip(&other[first..last]));
        let mut sums = vec![sum; last - first + 1];
        for (((a, b), c), after) in a.zip(b).zip(c).zip(&mut sums[1..]) {
            sum = [sum[0] + a.0 * a.1, sum[1] + b.0 * b.1, sum[2] + c.0 * c.1];
            *after = sum;
        }
        sums
    }

    /// The covariance of each growth with the integral of `other`.
    fn growth_covariances(&self, other: &[f64], gaussians: &Gaussians<'_>) -> Vec<f64> {
        let (sums, mut covariances) =
            (self.running_sums(self.kernels(gaussians).map(|kernel| (kernel, other))), vec![0.0; self.values.len()]);
        for (covariance, growth) in covariances.iter_mut().zip(&self.growths) {
            let (fixed, known) =
                (&sums[growth.fixed as usize - self.window.0], &sums[growth.known as usize - self.window.0]);
            *covariance = growth.early * fixed[0]
                + growth.late[0] * (known[1] - fixed[1])
                + growth.late[1] * (known[2] - fixed[2]);
        }
        covariances
    }

    /// The covariance of each residual with the integral of `other`.
    pub fn residual_covariances(&self, other: &[f64], gaussians: &Gaussians<'_>) -> Vec<f64> {
        let (mut covariances, with_rate) =
            (self.growth_covariances(other, gaussians), dot(other, gaussians.kernel(self.state.rate)));
        covariances.iter_mut().zip(&self.slopes).for_each(|(covariance, slope)| *covariance -= slope * with_rate);
        covariances
    }

    /// The kernel of the sum of the residuals, each with one of `weights`.
    pub fn combined(&self, weights: &[f64], gaussians: &Gaussians<'_>) -> Vec<f64> {
        let ([rate, accrued, volatility], (first, last)) = (self.kernels(gaussians), self.window);
        // Going back in time, how the factors of the three kernels change at each node of the window.
        let mut changes = vec![[0.0; 3]; last - first + 1];
        for (growth, weight) in self.growths.iter().zip(weights) {
            let fixed = &mut changes[growth.fixed as usize - first];
            fixed[0] += weight * growth.early;
            if growth.known > growth.fixed {
                let late = growth.late.map(|factor| weight * factor);
                (fixed[1], fixed[2]) = (fixed[1] - late[0], fixed[2] - late[1]);
                let known = &mut changes[growth.known as usize - first];
                (known[1], known[2]) = (known[1] + late[0], known[2] + late[1]);
            }
        }
        let mut factors = [-dot(weights, &self.slopes), 0.0, 0.0];
        let mut kernel: Vec<f64> = rate.iter().map(|value| factors[0] * value).collect();
        let nodes = kernel[first..last]
            .iter_mut()
            .zip(&changes[1..])
            .zip(&rate[first..last])
            .zip(&accrued[first..last])
            .zip(&volatility[first..last]);
        for ((((value, change), rate), accrued), volatility) in nodes.rev() {
            factors = [factors[0] + change[0], factors[1] + change[1], factors[2] + change[2]];
            *value = factors[0] * rate + factors[1] * accrued + factors[2] * volatility;
        }
        kernel[..first].iter_mut().zip(rate).for_each(|(value, rate)| *value = (factors[0] + changes[0][0]) * rate);
        kernel
    }

    pub fn residual_variances(&self, gaussians: &Gaussians<'_>) -> impl Iterator<Item = f64> {
        let [rate, accrued, volatility] = self.kernels(gaussians);
        let early = self.running_sums([(rate, rate), (accrued, accrued), (accrued, volatility)]);
        let late = self.running_sums([(volatility, volatility); 3]);
        self.growths.iter().zip(&self.slopes).map(move |(growth, slope)| {
            let ([a, b], [fixed, known]) =
                (growth.late, [growth.fixed, growth.known].map(|node| node as usize - self.window.0));
            let between = |sums: &[[f64; 3]], side: usize| sums[known][side] - sums[fixed][side];
            let accruing = a * a * between(&early, 1) + 2.0 * a * b * between(&early, 2) + b * b * between(&late, 1);
            (growth.early.powi(2) * early[fixed][0] + accruing - (slope * self.deviation).powi(2)).max(0.0)
        })
    }
}
