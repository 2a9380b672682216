//! The law of the value of swaps in one currency at a future time, in today's money.
//!
//! Each figure is a closed form for the mean given the short rate, plus a correction for the residual of the running
//! coupons. That matters only where the mean is near the level in question, and is integrated there.

use super::book::Book;
use super::gaussians::Gaussians;
use super::strip::{Fineness, Residual, Strip, add_fixing_days};
use super::tally::Tally;
use crate::error::Result;
use crate::numerics::Estimate;
use crate::numerics::blocks::{Sum, add_hermite, dot, exp, lanes, normal_cdf};
use crate::numerics::hermite::{Series, evaluate, normal_mass};
use crate::numerics::quadrature::{FIFTEEN_NODES, Pair, Span};
use crate::numerics::roots::try_root;
use crate::numerics::simd::{self, vectorized};
use crate::numerics::special::{normal_density, normal_quantile};

/// What the series may leave out of each claim.
const ACCURACY: f64 = 1e-14;
/// The residual never moves this many of its standard deviations.
const UNREACHED: f64 = 8.0;
/// The share of the residual's variance that the rule of [`Gaussians`] may miss.
const RULE_ERROR: f64 = 1e-6;
/// The derivative by one coupon's residual takes the common level of all for its own, and can be off by this share.
const RESIDUAL_DOUBT: f64 = 0.05;
const QUANTILE_ACCURACY: f64 = 1e-7;
const MOST_HALVINGS: u32 = 6;

type Panel = [f64; 16];

pub(super) struct Law<'a> {
    gaussians: Gaussians<'a>,
    strip: Strip,
    mean: Series,
    monotone_edges: Vec<f64>,
    /// The rounding of the claims that the mean nets.
    rounding: f64,
}

/// What the residual adds, over all short rates, at one level.
struct Correction {
    /// To the mean excess over the level, and to the chance of being above it.
    excess: f64,
    probability: f64,
    /// Of the excess.
    error: f64,
    /// To the mean of each Hermite polynomial where the value is above the level.
    polynomials: Vec<Sum>,
    /// The mean there of the residual, over its standard deviation.
    tilt: f64,
}

/// The mean positive part and the size of the mean negative part, and what their derivatives follow from.
pub(super) struct Exposure {
    pub parts: Pair,
    /// The mean of each Hermite polynomial where the value is positive.
    polynomials: Vec<f64>,
    tilt: f64,
}

impl<'a> Law<'a> {
    /// For a book of one part, whose claims are worth `gross` if none nets.
    pub fn new(book: &'a Book, time: f64, gross: f64) -> Self {
        let mut days = Vec::new();
        add_fixing_days(&mut days, &book.netted.parts[0], time, time);
        let mut gaussians = Gaussians::new(&book.dynamics, time, &[], &days, false);
        let strip =
            Strip::new(book, 0, (time, time), Fineness { accuracy: ACCURACY, is_audited: true }, &mut gaussians);
        let mean = Series::new(strip.coefficients.clone(), strip.loading);
        Self { gaussians, strip, monotone_edges: mean.monotone_edges(), mean, rounding: 4.0 * f64::EPSILON * gross }
    }

    /// About the value's standard deviation.
    pub fn spread(&self) -> f64 {
        self.mean.coefficients()[1].hypot(self.strip.residual.map_or(0.0, |residual| residual.deviation))
    }

    pub fn exposure(&self, tolerance: f64, is_differentiated: bool) -> Exposure {
        let (roots, terms) = (self.mean.crossings(0.0, &self.monotone_edges), self.mean.coefficients().len());
        let parts = self.mean.mean_parts(&roots);
        let allowed = tolerance * parts[0].min(parts[1]) + self.rounding;
        let correction = self.correction(0.0, &roots, allowed, if is_differentiated { terms } else { 0 });
        let mut polynomials: Vec<f64> = correction.polynomials.iter().map(|sum| sum.total()).collect();
        if is_differentiated {
            polynomials[0] += self.mean.probability_above(0.0, &roots);
            // Heₙ·φ is the derivative of −Heₙ₋₁·φ.
            let mut sign = if self.mean.at(-self.mean.reach) > 0.0 { -1.0 } else { 1.0 };
            for root in roots {
                let (mut term, mut previous) = (sign * normal_density(root), 0.0);
                for (order, polynomial) in polynomials[1..].iter_mut().enumerate() {
                    *polynomial += term;
                    (term, previous) = (root * term - order as f64 * previous, term);
                }
                sign = -sign;
            }
        }
        let values = parts.map(|part| (part + correction.excess).max(0.0));
        Exposure { parts: Pair { values, error: correction.error + self.rounding }, polynomials, tilt: correction.tilt }
    }

    /// Adds the derivatives of a charge with these `slopes` in the value where it is positive and where it is negative
    /// to two tallies, each with its weight. Adds to a third by how much the residual's part in the first may be off.
    pub fn add_to(
        &self,
        tallies: [&mut Tally<'_>; 3],
        weights: [f64; 2],
        exposure: &Exposure,
        [above, below]: [f64; 2],
    ) {
        let mut by_series: Vec<f64> = exposure.polynomials.iter().map(|mean| (above - below) * mean).collect();
        by_series[0] += below;
        let residual = self.strip.residual.filter(|residual| residual.deviation > 0.0);
        let by_residual = residual.map_or_else(Vec::new, |residual| {
            let covariances =
                self.strip.residual_covariances(self.gaussians.kernel(residual.integral), &self.gaussians);
            covariances.iter().map(|it| (above - below) * exposure.tilt * it / residual.deviation).collect()
        });
        let [first, second, doubt] = tallies;
        self.strip.add_to(first, weights[0], &by_series, &by_residual);
        self.strip.add_to(second, weights[1], &by_series, &by_residual);
        if residual.is_some_and(|residual| residual.unmodelled > 0.0) {
            self.strip.add_to(doubt, RESIDUAL_DOUBT * weights[0], &[], &by_residual);
        }
    }

    /// The quantile of the value, or 0 if that is higher. `expected` is the mean positive part.
    pub fn potential(&self, confidence: f64, expected: f64) -> Result<Estimate> {
        // On the scale of normal scores the equation is nearly linear.
        let point = |level: f64| {
            let crossings = self.mean.crossings(level, &self.monotone_edges);
            let correction = self.correction(level, &crossings, QUANTILE_ACCURACY * self.spread(), 0);
            let chance = self.mean.probability_above(level, &crossings) + correction.probability;
            (level, normal_quantile(confidence) + normal_quantile(chance.clamp(1e-12, 1.0 - 1e-12)))
        };
        if expected <= self.rounding {
            return Ok(Estimate::new(0.0, self.rounding / (1.0 - confidence)));
        }
        let guess = point(self.mean.at(normal_quantile(confidence) * self.mean.coefficients()[1].signum()).max(0.0));
        let (near, markov_bound) = (guess.0 + 1.5 * guess.1 * self.spread(), expected / (1.0 - confidence));
        let ends = [near.clamp(0.0, markov_bound), if guess.1 > 0.0 { markov_bound } else { 0.0 }];
        let quantile = match ends.into_iter().map(point).find(|end| end.1 * guess.1 <= 0.0) {
            Some(end) => try_root(|level| Ok(point(level).1), guess, end, QUANTILE_ACCURACY * expected)?,
            None => ends[1],
        };
        // A little more variance moves a quantile by half of itself, over the standard deviation, for each score.
        let unmodelled = self.strip.residual.map_or(0.0, |it| it.unmodelled + RULE_ERROR * it.deviation * it.deviation);
        let moved = if unmodelled > 0.0 { 2.0 * unmodelled / self.spread().max(unmodelled.sqrt()) } else { 0.0 };
        Ok(Estimate::new(quantile, moved + 10.0 * QUANTILE_ACCURACY * (expected + self.spread()) + self.rounding))
    }

    /// For a `level` that the mean passes at `crossings`, to an `allowed` error, with so many Hermite `terms`.
    fn correction(&self, level: f64, crossings: &[f64], allowed: f64, terms: usize) -> Correction {
        let mut sums = Correction {
            excess: 0.0,
            probability: 0.0,
            error: 0.0,
            polynomials: vec![Sum::default(); terms],
            tilt: 0.0,
        };
        let Some(residual) = self.strip.residual.filter(|it| it.deviation > self.rounding) else { return sums };
        let mut spans: Vec<(Span, u32)> =
            self.spans(residual, level, crossings).into_iter().map(|span| (span, 0)).collect();
        let allowed = allowed / spans.len().max(1) as f64;
        while let Some((span, depth)) = spans.pop() {
            let allowed = if depth < MOST_HALVINGS { allowed } else { f64::INFINITY };
            let is_taken = vectorized(
                #[inline(always)]
                || self.add_panel(residual, level, span, allowed, &mut sums),
            );
            if !is_taken {
                let middle = span.0.midpoint(span.1);
                spans.extend([((span.0, middle), depth + 1), ((middle, span.1), depth + 1)]);
            }
        }
        sums
    }

    /// The spans of the short rate on which the residual can reach the level.
    ///
    /// The correction peaks where the mean crosses the level or turns back from it. Spans grow from each such point, so
    /// that no peak is narrow beside its span.
    fn spans(&self, residual: Residual, level: f64, crossings: &[f64]) -> Vec<Span> {
        /// The first span ends where the residual must move this many of its standard deviations.
        const FIRST: f64 = 3.0;
        let (reach, slope) = (self.mean.reach, self.mean.derivative());
        let distance = |z: f64| (self.mean.at(z) - level).abs() / (residual.deviation * (residual.loading * z).exp());
        let mut edges: Vec<(f64, f64)> = vec![(-reach, distance(-reach)), (reach, distance(reach))];
        for &peak in crossings.iter().chain(&self.monotone_edges[1..self.monotone_edges.len() - 1]) {
            let (height, spread) = (distance(peak), FIRST * residual.deviation);
            edges.push((peak, height));
            if height < UNREACHED {
                let width =
                    (spread / slope.at(peak).abs()).min((2.0 * spread / slope.derivative().at(peak).abs()).sqrt());
                for direction in [-1.0, 1.0] {
                    let (mut offset, mut last) = (width.clamp(1e-12, FIRST), height);
                    while last < UNREACHED && (peak + direction * offset).abs() < reach {
                        last = distance(peak + direction * offset);
                        edges.push((peak + direction * offset, last));
                        offset *= 3.0;
                    }
                }
            }
        }
        edges.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let near = edges
            .windows(2)
            .filter(|pair| pair[0].1.min(pair[1].1) < UNREACHED && normal_mass(pair[0].0, pair[1].0) > 1e-16);
        // No span is so long that its nodes could pass over the bulk of the normal law.
        let cut = |pair: &[(f64, f64)]| {
            let (from, pieces) = (pair[0].0, ((pair[1].0 - pair[0].0) / (2.0 * FIRST)).ceil());
            let width = (pair[1].0 - from) / pieces;
            (0..pieces as u32).map(move |piece| (from + width * f64::from(piece), from + width * f64::from(piece + 1)))
        };
        near.flat_map(cut).collect()
    }

    /// Adds one span by the Gauss–Kronrod rule, unless its two rules differ by more than is `allowed`.
    #[inline(always)]
    fn add_panel(&self, residual: Residual, level: f64, span: Span, allowed: f64, sums: &mut Correction) -> bool {
        let [mut rates, mut fine, mut coarse]: [Panel; 3] = [[span.0; 16], [0.0; 16], [0.0; 16]];
        for (lane, node) in FIFTEEN_NODES.nodes(span).enumerate() {
            (rates[lane], fine[lane], coarse[lane]) = node;
        }
        let Residual { deviation, loading, bends, unmodelled, .. } = residual;
        // A skew of 0 would divide below, and this one is as good as 0.
        let skew = residual.skew.abs().max(1e-7).copysign(residual.skew);
        let means = evaluate(self.mean.coefficients(), rates);
        let levels: Panel = exp(lanes(|lane| loading * (rates[lane] - 0.5 * loading)));
        let spreads: Panel = lanes(|lane| {
            let z = rates[lane] - loading;
            levels[lane]
                * (deviation * deviation + bends[0] + z * (bends[1] + z * bends[2]))
                    .max(0.01 * deviation * deviation)
                    .sqrt()
        });
        // The normal score above which the value is above the level.
        let scores: Panel = lanes(|lane| {
            let reached = (1.0 - skew * (means[lane] - level) / spreads[lane]).max(1e-300);
            (simd::ln(reached) / skew + 0.5 * skew).clamp(-40.0, 40.0)
        });
        let signs: Panel = lanes(|lane| if means[lane] > level { -1.0 } else { 1.0 });
        let tails: Panel = normal_cdf(&lanes(|lane| -signs[lane] * scores[lane]));
        let middles: Panel = lanes(|lane| (scores[lane] - 0.5 * skew).powi(2));
        let (bells, densities): (Panel, Panel) =
            (exp(lanes(|lane| -0.5 * middles[lane])), exp(lanes(|lane| -0.5 * rates[lane] * rates[lane])));
        let peak = normal_density(0.0);
        // (Φ(score) − Φ(score − skew))/skew, by its series about the middle.
        let bells: Panel = lanes(|lane| {
            let (square, k) = (middles[lane], skew * skew);
            peak * bells[lane] * (1.0 + k * ((square - 1.0) / 24.0 + k * (square * (square - 6.0) + 3.0) / 1920.0))
        });
        let chances: Panel = lanes(|lane| peak * densities[lane] * signs[lane] * tails[lane]);
        let excesses: Panel =
            lanes(|lane| (means[lane] - level) * chances[lane] + peak * densities[lane] * spreads[lane] * bells[lane]);
        let (excess, discrepancy) = (dot(&fine, &excesses), (dot(&fine, &excesses) - dot(&coarse, &excesses)).abs());
        if discrepancy > allowed {
            return false;
        }
        let tilt = peak * dot(&fine, &lanes::<16>(|lane| densities[lane] * levels[lane] * bells[lane]));
        sums.excess += excess;
        sums.probability += dot(&fine, &chances);
        sums.tilt += tilt;
        sums.error += discrepancy + 0.5 * tilt * (unmodelled / deviation + RULE_ERROR * deviation);
        add_hermite(&mut sums.polynomials, &lanes(|lane| fine[lane] * chances[lane]), &rates);
        true
    }
}
