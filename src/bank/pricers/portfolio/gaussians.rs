//! The Gaussian variables that a set's value at one time depends on, and their joint law.
//!
//! Each is a sum of integrals ∫ k(s) dW(s) over the past. A kernel k is held by its values at the nodes of a Gauss rule,
//! times the roots of the weights, so that a covariance is a dot product. Between the days on which a volatility jumps
//! or a rate is fixed, every kernel is smooth.

use super::book::{last_day_by, years};
use crate::bank::market::{Driver, Dynamics};
use crate::numerics::blocks::dot;
use crate::numerics::simd::{self, vectorized};

/// A direction that holds less than this share of a variable's variance is dropped.
const NEGLIGIBLE: f64 = 1e-10;
/// The same for a variable whose value is given. Its value is divided by the root of that share.
const NEGLIGIBLE_IF_KNOWN: f64 = 1e-6;
/// Where there are this many fixings, a stretch of a few days between two gets one node. That misses under 1e-4 of the
/// variance that the fixings add.
const MANY_FIXINGS: usize = 64;
const FEW_DAYS: f64 = 4.5 / 365.0;

/// A sum of the numbered integrals, each with a factor.
pub(super) type Variable = Vec<(usize, f64)>;

pub(super) fn scaled(variable: &[(usize, f64)], factor: f64) -> impl Iterator<Item = (usize, f64)> {
    variable.iter().map(move |&(integral, weight)| (integral, factor * weight))
}

/// The integrals that make up one currency's state at one time.
#[derive(Debug, Clone, Copy)]
pub(super) struct State {
    /// The short rate's x.
    pub rate: usize,
    /// Its integral over time.
    pub accrued: usize,
    fx: Option<usize>,
}

impl State {
    /// The u of [`Dynamics`]. Its exponential is the density of this currency's forward measure.
    pub fn deflator(self) -> Variable {
        std::iter::once((self.accrued, -1.0)).chain(self.fx.map(|fx| (fx, 1.0))).collect()
    }
}

pub(super) struct Gaussians<'a> {
    pub dynamics: &'a Dynamics,
    /// Rising, and then padded to a multiple of 8.
    times: Vec<f64>,
    roots: Vec<f64>,
    /// For each day from `first_day` on that is a fixing's, how many nodes come before it.
    first_day: i32,
    nodes_before: Vec<u32>,
    /// For each slot, the kernel of ∫ σ dW.
    pub volatilities: Vec<Vec<f64>>,
    pub integrals: Vec<(Driver, Vec<f64>)>,
    states: Vec<(usize, f64, State)>,
}

impl<'a> Gaussians<'a> {
    /// For variables up to `time` that are observed at `times`, with rates fixed on `days`.
    pub fn new(dynamics: &'a Dynamics, time: f64, times: &[f64], days: &[i32], may_thin: bool) -> Self {
        let mut edges: Vec<f64> = dynamics.knots().chain(times.iter().copied()).filter(|&edge| edge < time).collect();
        edges.sort_by(|a, b| b.total_cmp(a));
        let last = last_day_by(time) - i32::from(years(last_day_by(time)) == time);
        let days = || days.iter().copied().filter(|&day| day <= last);
        let (first_day, last_day) = days().fold((last + 1, -1), |(first, last), day| (first.min(day), last.max(day)));
        let mut nodes_before = vec![0; (last_day - first_day + 1).max(0) as usize];
        let distinct: usize = days()
            .map(|day| usize::from(std::mem::replace(&mut nodes_before[(day - first_day) as usize], 1) == 0))
            .sum();
        let is_thinned = may_thin && distinct >= MANY_FIXINGS;
        let room = 2 * distinct + 6 * edges.len() + 16;
        let (mut nodes, mut roots, mut reached) = (Vec::with_capacity(room), Vec::with_capacity(room), 0.0);
        let mut reach = |end: f64| {
            while reached < end {
                let next = edges.pop_if(|edge| *edge <= end).unwrap_or(end);
                let mut add = |node: f64, weight: f64| {
                    nodes.push(node);
                    roots.push(weight.sqrt());
                };
                match next - reached {
                    width if width <= 0.0 => continue,
                    width if is_thinned && width < FEW_DAYS => add(reached + 0.5 * width, width),
                    _ => dynamics.rule(reached, next, false, add),
                }
                reached = next;
            }
            nodes.len() as u32
        };
        for (day, before) in (first_day..).zip(&mut nodes_before).filter(|(_, mark)| **mark == 1) {
            *before = reach(years(day));
        }
        let padded = (reach(time) as usize).next_multiple_of(8);
        nodes.resize(padded, time);
        roots.resize(padded, 0.0);
        let volatility = |slot: usize| {
            let (model, mut kernel, mut done) = (&dynamics.rates[slot], roots.clone(), 0);
            for (&volatility, &end) in model.volatilities.iter().zip(model.knots().iter().chain([&f64::INFINITY])) {
                let count = nodes[done..].partition_point(|&node| node <= end);
                kernel[done..done + count].iter_mut().for_each(|value| *value *= volatility);
                done += count;
            }
            kernel
        };
        let volatilities = (0..dynamics.rates.len()).map(volatility).collect();
        Self {
            dynamics,
            times: nodes,
            roots,
            first_day,
            nodes_before,
            volatilities,
            integrals: Vec::new(),
            states: Vec::new(),
        }
    }

    /// How many nodes come before `time`.
    pub fn before(&self, time: f64) -> usize {
        self.times.partition_point(|&node| node < time)
    }

    /// The same for one of the days that were given, or for any later one.
    #[inline]
    pub fn before_day(&self, day: i32) -> usize {
        self.nodes_before.get((day - self.first_day) as usize).map_or(self.times.len(), |&count| count as usize)
    }

    pub fn add(&mut self, driver: Driver, kernel: Vec<f64>) -> usize {
        self.integrals.push((driver, kernel));
        self.integrals.len() - 1
    }

    pub fn kernel(&self, integral: usize) -> &[f64] {
        &self.integrals[integral].1
    }

    pub fn deviation(&self, integral: usize) -> f64 {
        dot(self.kernel(integral), self.kernel(integral)).sqrt()
    }

    pub fn state(&mut self, slot: usize, time: f64) -> State {
        if let Some(&(.., state)) = self.states.iter().find(|known| known.0 == slot && known.1 == time) {
            return state;
        }
        let (count, reversion) = (self.before(time), self.dynamics.rates[slot].mean_reversion());
        let (mut rate, mut accrued) = (self.volatilities[slot].clone(), self.volatilities[slot].clone());
        vectorized(
            #[inline(always)]
            || {
                for ((rate, accrued), node) in rate.iter_mut().zip(&mut accrued).zip(&self.times) {
                    let (decay, duration) = decay_and_duration(reversion, time - node);
                    (*rate, *accrued) = (*rate * decay, *accrued * duration);
                }
            },
        );
        let fx = (slot > 0).then(|| self.roots.iter().map(|root| root * self.dynamics.fx_volatilities[slot]).collect());
        let mut add = |is_fx, mut kernel: Vec<f64>| {
            kernel[count..].fill(0.0);
            self.add(Driver { slot, is_fx }, kernel)
        };
        let state = State { rate: add(false, rate), accrued: add(false, accrued), fx: fx.map(|fx| add(true, fx)) };
        self.states.push((slot, time, state));
        state
    }

    /// The kernel on `driver` that has the same covariances with that driver's integrals as `variable`, which has a
    /// factor for each integral.
    pub fn projected(&self, variable: &[f64], driver: Driver) -> Vec<f64> {
        let mut sum = vec![0.0; self.times.len()];
        vectorized(
            #[inline(always)]
            || {
                for ((other, kernel), weight) in self.integrals.iter().zip(variable) {
                    let weight = weight * self.dynamics.correlation(driver, *other);
                    if weight != 0.0 {
                        sum.iter_mut().zip(kernel).for_each(|(sum, value)| *sum += weight * value);
                    }
                }
            },
        );
        sum
    }

    /// The covariances of the integrals.
    pub fn gram(&self) -> Gram {
        let width = self.integrals.len().next_multiple_of(8).max(8);
        let mut entries = vec![0.0; self.integrals.len() * width];
        vectorized(
            #[inline(always)]
            || {
                for (row, first) in self.integrals.iter().enumerate() {
                    for (column, second) in self.integrals[..=row].iter().enumerate() {
                        let correlation = self.dynamics.correlation(first.0, second.0);
                        let covariance = if correlation == 0.0 { 0.0 } else { correlation * dot(&first.1, &second.1) };
                        (entries[row * width + column], entries[column * width + row]) = (covariance, covariance);
                    }
                }
            },
        );
        Gram { width, entries }
    }
}

/// e^(−at) and (1 − e^(−at))/a, with no branch.
#[inline(always)]
pub(super) fn decay_and_duration(reversion: f64, time: f64) -> (f64, f64) {
    let (x, decay) = (-reversion * time, simd::exp(-reversion * time));
    let series = 1.0 + x * (1.0 / 2.0 + x * (1.0 / 6.0 + x * (1.0 / 24.0 + x * (1.0 / 120.0 + x * (1.0 / 720.0)))));
    (decay, if x.abs() < 0.02 { time * series } else { (1.0 - decay) * reversion.recip() })
}

pub(super) struct Gram {
    /// The number of integrals, padded to a multiple of 8.
    pub width: usize,
    entries: Vec<f64>,
}

impl Gram {
    pub fn covariance(&self, first: &[(usize, f64)], second: &[(usize, f64)]) -> f64 {
        let row = |&(row, weight): &(usize, f64)| {
            weight * second.iter().map(|&(column, other)| other * self.entries[row * self.width + column]).sum::<f64>()
        };
        first.iter().map(row).sum()
    }
}

/// Independent standard normal variables, each of which is what one variable added to those before it (Gram–Schmidt).
pub(super) struct Basis {
    gram: Gram,
    /// For each normal, its factor on each integral and then its covariance with each.
    directions: Vec<f64>,
}

impl Basis {
    pub fn new(gram: Gram) -> Self {
        Self { directions: Vec::with_capacity(2 * gram.entries.len()), gram }
    }

    pub fn gram(&self) -> &Gram {
        &self.gram
    }

    pub fn len(&self) -> usize {
        self.directions.len() / (2 * self.gram.width)
    }

    /// The loadings of `variable` on the normals, of which there is one more if it needs one.
    pub fn express(&mut self, variable: &[(usize, f64)], is_known: bool) -> Vec<f64> {
        let (width, start) = (self.gram.width, self.directions.len());
        let mut loadings = Vec::with_capacity(self.len() + 1);
        self.directions.resize(start + 2 * width, 0.0);
        let (earlier, own) = self.directions.split_at_mut(start);
        let is_new = vectorized(
            #[inline(always)]
            || {
                for &(integral, weight) in variable {
                    own[integral] += weight;
                    own[width..]
                        .iter_mut()
                        .zip(&self.gram.entries[integral * width..])
                        .for_each(|(sum, it)| *sum += weight * it);
                }
                let whole = dot(&own[..width], &own[width..]);
                for direction in earlier.chunks_exact(2 * width) {
                    let loading = dot(&own[..width], &direction[width..]);
                    own.iter_mut().zip(direction).for_each(|(rest, it)| *rest -= loading * it);
                    loadings.push(loading);
                }
                let rest = dot(&own[..width], &own[width..]);
                let gross: f64 =
                    variable.iter().map(|&(at, weight)| weight * weight * self.gram.entries[at * (width + 1)]).sum();
                let is_new =
                    rest > (whole * if is_known { NEGLIGIBLE_IF_KNOWN } else { NEGLIGIBLE }).max(NEGLIGIBLE * gross);
                if is_new {
                    loadings.push(rest.sqrt());
                    let scale = rest.sqrt().recip();
                    own.iter_mut().for_each(|value| *value *= scale);
                }
                is_new
            },
        );
        self.directions.truncate(if is_new { start + 2 * width } else { start });
        loadings
    }

    /// The sum of the normals with these `weights`, as a factor for each integral.
    pub fn combined(&self, weights: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut sum = vec![0.0; self.gram.width];
        for (direction, weight) in self.directions.chunks_exact(2 * self.gram.width).zip(weights) {
            sum.iter_mut().zip(direction).for_each(|(sum, factor)| *sum += weight * factor);
        }
        sum
    }
}
