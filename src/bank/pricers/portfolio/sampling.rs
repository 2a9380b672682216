//! The charges under risk-free close-out, by simulation with no paths.
//!
//! A loss then depends only on the law of the set at the time of default. So each stratum of time is drawn twice, and
//! at each time the Gaussian inputs are drawn exactly, on a scrambled Sobol net of their own. Every point is fresh, where
//! a path would repeat its errors from date to date, and memory does not grow with their number.

use rayon::prelude::*;

use super::book::Book;
use super::outcome::{Outcome, Purpose};
use super::slice::Slice;
use super::tally::{Derivatives, Tally};
use super::terms::{Charges, Terms, adjustment};
use super::{Block, LANES};
use crate::bank::pricers::cash_flows::RightKind;
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::blocks::{Sum, exp, lanes};
use crate::numerics::random::Stream;
use crate::numerics::simd::vectorized;
use crate::numerics::sobol::Draws;

/// The leading normal is drawn this much too wide, and weighted back. That reaches rare exposures, and takes the
/// integrand smoothly to 0 at the ends of the net, where its error would otherwise be largest.
const STRETCH: f64 = 1.6;
/// The two halves of a net err in opposite ways, so the whole has about this share of the variance that they suggest.
const NET_GAIN: f64 = 0.5;
/// The bias of the slices is estimated in one of this many strata.
const AUDITED: usize = 3;
/// With fewer points that bear a loss, their spread says little of the error.
const FEWEST_HITS: f64 = 30.0;

/// How one run is laid out.
#[derive(Debug, Clone)]
pub(super) struct Sampling {
    pub edges: Vec<f64>,
    /// At each time; a power of two, and at least two blocks.
    pub points: usize,
    /// The strata are dealt into so many groups, and each draw of each is a job with its own derivatives.
    pub groups: usize,
    pub seed: u64,
    /// Strata that lie outside these times are left out.
    pub window: (f64, f64),
}

/// One draw of one stratum.
#[derive(Debug, Clone, Copy, Default)]
struct Draw {
    charges: Charges,
    bias: f64,
    /// The square of half the difference between the charges of its first and its last points.
    variance: f64,
    /// How many points bore a loss, and what one standard deviation of exposure would have lost.
    hits: f64,
    stake: f64,
}

impl Sampling {
    pub fn paths(&self) -> u64 {
        2 * (self.edges.len() as u64 - 1) * self.points as u64
    }

    pub fn run(&self, book: &Book, terms: &Terms, purpose: Purpose, budget: &Budget) -> Result<Outcome> {
        let possible = sides(book, terms);
        let is_inside =
            |stratum: &usize| self.window.0 < self.edges[stratum + 1] && self.edges[*stratum] < self.window.1;
        let job = |job: usize| -> Result<(Vec<Draw>, Derivatives)> {
            let mut tally = (purpose != Purpose::Value).then(|| Tally::new(book));
            let draw = |stratum| self.draw(book, terms, (stratum, job % 2), possible, purpose, tally.as_mut(), budget);
            let draws = (job / 2..self.edges.len() - 1)
                .step_by(self.groups)
                .filter(is_inside)
                .map(draw)
                .collect::<Result<_>>()?;
            Ok((draws, tally.map(Tally::finish).unwrap_or_default()))
        };
        let jobs = (0..2 * self.groups).into_par_iter().with_max_len(1).map(job);
        let (draws, groups): (Vec<Vec<Draw>>, _) = jobs.collect::<Result<Vec<_>>>()?.into_iter().unzip();
        let pairs = draws.as_chunks().0.iter().flat_map(|[first, second]| first.iter().zip(second));
        let mut outcome = Outcome::of_draws(pairs.map(|(first, second)| [first.charges, second.charges]), groups);
        let sum = |of: fn(&Draw) -> f64| draws.iter().flatten().map(of).sum::<f64>();
        outcome.floor = AUDITED as f64 * sum(|draw| draw.bias);
        outcome.bias = outcome.floor;
        outcome.variance_of_points = 0.25 * NET_GAIN * sum(|draw| draw.variance);
        if sum(|draw| draw.hits) < FEWEST_HITS {
            // The rule of three: an event that was never drawn has a chance of up to 3 in the number of draws.
            outcome.bias += 0.5 * sum(|draw| draw.stake) * 3.0 / self.paths() as f64;
        }
        Ok(outcome)
    }

    #[expect(clippy::too_many_arguments, reason = "one step of the loop above")]
    fn draw(
        &self,
        book: &Book,
        terms: &Terms,
        (stratum, half): (usize, usize),
        possible: [bool; 2],
        purpose: Purpose,
        tally: Option<&mut Tally<'_>>,
        budget: &Budget,
    ) -> Result<Draw> {
        let (stream, width) = (2 * (2 * stratum + half) as u64, self.edges[stratum + 1] - self.edges[stratum]);
        let time = self.edges[stratum] + width * Stream::new(self.seed, stream).uniform();
        if time > terms.horizon(book) {
            return Ok(Draw::default());
        }
        let is_audited = half == 0 && stratum % AUDITED == 0;
        let (mut slice, rates) = (Slice::new(book, terms, time, &[], is_audited), terms.rates(time));
        let mut draws = Draws::with_net(self.seed, stream + 1, self.points, slice.normals.len());
        let scale = width * book.netted.curves[0].discount(time);
        let slopes = if purpose == Purpose::Shares { [rates.charges[0], 0.0] } else { rates.slopes() };
        let slopes = slopes.map(|slope| slope * scale / self.points as f64);
        let (mut sums, mut halves) = ([Sum::default(); 5], [0.0; 2]);
        for first in (0..self.points).step_by(LANES) {
            budget.check()?;
            if 2 * first == self.points {
                halves = [sums[0].total(), sums[1].total()];
            }
            slice.draw(&mut draws, 0, first);
            vectorized(
                #[inline(always)]
                || {
                    let weights = slice.normals.first_mut().map_or([1.0; LANES], stretch);
                    let (_, uncovered) = slice.evaluate();
                    let above: Block = lanes(|lane| if uncovered.amounts[lane] > 0.0 { 1.0 } else { 0.0 });
                    let below: Block = lanes(|lane| if uncovered.amounts[lane] < 0.0 { 1.0 } else { 0.0 });
                    let weighted: Block = lanes(|lane| weights[lane] * uncovered.amounts[lane]);
                    sums[0].add_products(&above, &weighted);
                    sums[1].add_products(&below, &weighted);
                    sums[2].add_products(&above, &above);
                    sums[3].add_products(&below, &below);
                    sums[4].add_products(&above, &weights);
                    if purpose != Purpose::Value {
                        let by_amount =
                            lanes(|lane| weights[lane] * (slopes[1] + above[lane] * (slopes[0] - slopes[1])));
                        slice.weigh(purpose, &uncovered, &by_amount, &[0.0; LANES]);
                    }
                },
            );
        }
        let [positive, negative, above, below, share] = sums.map(Sum::total);
        let exposures = [positive, -negative].map(|sum| scale * sum / self.points as f64);
        let charges = rates.of(exposures);
        if let Some(tally) = tally {
            slice.add_to(tally);
            tally.add_discount(0, time, adjustment(charges));
            if purpose == Purpose::Slopes {
                tally.add_credit(rates.by_credit(exposures));
            }
        }
        let at_stake = [0, 1].map(|side| f64::from(possible[side]) * rates.slopes()[side]);
        Ok(Draw {
            charges,
            variance: rates
                .of([2.0 * halves[0] - positive, 2.0 * halves[1] - negative])
                .iter()
                .map(|it| (it * scale / self.points as f64).powi(2))
                .sum(),
            bias: scale * (at_stake[0] + at_stake[1]) * slice.bias(share / self.points as f64),
            hits: f64::from(at_stake[0] > 0.0) * above + f64::from(at_stake[1] > 0.0) * below,
            stake: scale * (at_stake[0] + at_stake[1]) * slice.spread,
        })
    }
}

/// Widens normals by [`STRETCH`], and returns their likelihood ratios.
#[inline(always)]
fn stretch(normals: &mut Block) -> Block {
    let ratios = exp(lanes(|lane| STRETCH.ln() - 0.5 * (STRETCH * STRETCH - 1.0) * normals[lane] * normals[lane]));
    *normals = lanes(|lane| STRETCH * normals[lane]);
    ratios
}

/// Whether the value less the collateral can be positive, and whether negative. Options alone may rule one out.
fn sides(book: &Book, terms: &Terms) -> [bool; 2] {
    let only = |sign: f64| {
        let rights = || book.netted.parts.iter().map(|part| part.right);
        rights().all(|right| right.is_some_and(|right| right.sign == sign && right.kind != RightKind::PhysicalSwap))
    };
    [-1.0, 1.0].map(|sign| terms.collateral.is_some() || !only(sign))
}
