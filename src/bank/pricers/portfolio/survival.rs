//! The charges along paths, where what is lost at one time depends on what came before or will come after.
//!
//! In a stratum of width h, with a time drawn θ after its start, a path's adjustment from that start on is
//!
//! ```text
//! U = g·h·e^(−kθ)·X + e^(−kh)·U′
//! ```
//!
//! for X the discounted value less collateral and U′ the next stratum's U. The rate g is the counterparty's spread and
//! the funding spread where we are owed, and our own spread where we owe. Under risk-free close-out the sign is X's,
//! and k is the sum of the hazards. Under risky close-out k is g, and the sign is that of X less the mean of U′, which
//! is learned by regression (Longstaff and Schwartz 2001). That sign is optimal, so an error in it costs second order.

use nalgebra::{DMatrix, DVector};

use super::outcome::Purpose;
use super::tally::ByCredit;
use super::terms::{Charges, Terms};
use crate::bank::market::models::add_scaled;
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::numerics::blocks::{Sum, dot};
use crate::numerics::simd::{self, vectorized};

/// One stratum on every path.
pub(super) struct Stage {
    pub start: f64,
    pub end: f64,
    pub time: f64,
    /// The set's value and the value less collateral, in money of that time, and the discount factor.
    pub values: Vec<f64>,
    pub amounts: Vec<f64>,
    pub discounts: Vec<f64>,
    /// The counterparty's hazard.
    hazards: Vec<f64>,
    /// Its hazard up to a common factor, and its chance to survive the stratum's end; only under wrong-way risk.
    shapes: Vec<f64>,
    survivals: Vec<f64>,
    /// 1 where we are owed, and 0 where we owe.
    sides: Vec<f64>,
    /// U′.
    later: Vec<f64>,
    /// What a poorer regression would lose.
    regrets: Vec<f64>,
    /// The derivatives of the purpose by the amounts, and any further ones by the values.
    pub by_amount: Vec<f64>,
    pub by_value: Vec<f64>,
}

/// The vector of an expression in each `path`, from the vectors that are named before it, as a vector kernel.
macro_rules! each {
    ($first:ident $(= $source:expr)? $(, $rest:ident $(= $sources:expr)?)*; |$path:ident| $value:expr) => {{
        $(let $first = &$source;)?
        $($(let $rest = &$sources;)?)*
        let paths = $first.len();
        let (mut values, $first, $($rest,)*) = (vec![0.0; paths], &$first[..paths], $(&$rest[..paths],)*);
        let out = &mut values[..];
        vectorized(
            #[inline(always)]
            move || {
                let (out, $first, $($rest,)*) = (&mut out[..paths], &$first[..paths], $(&$rest[..paths],)*);
                for $path in 0..paths {
                    out[$path] = $value;
                }
            },
        );
        values
    }};
}

/// e^(−factor·rate) for each of `rates`.
fn decays(rates: &[f64], factor: f64) -> Vec<f64> {
    let mut decays = rates.to_vec();
    vectorized(
        #[inline(always)]
        || decays.iter_mut().for_each(|rate| *rate = simd::exp(-factor * *rate)),
    );
    decays
}

fn mean_product(first: &[f64], second: &[f64]) -> f64 {
    vectorized(
        #[inline(always)]
        || dot(first, second) / first.len() as f64,
    )
}

fn mean(values: &[f64]) -> f64 {
    let mut sum = Sum::default();
    values.chunks_exact(8).for_each(|values| sum.add_products(values, &[1.0; 8]));
    sum.total() / values.len() as f64
}

/// The rates of one stage on every path.
struct Flow {
    gains: Vec<f64>,
    kills: Vec<f64>,
    /// h·e^(−kθ), and e^(−kh).
    reaches: Vec<f64>,
    passes: Vec<f64>,
}

impl Stage {
    pub fn new([start, time, end]: [f64; 3], values: Vec<f64>, amounts: Vec<f64>, discounts: Vec<f64>) -> Self {
        let [hazards, shapes, survivals, sides, later, regrets, by_amount, by_value] = Default::default();
        Self {
            start,
            end,
            time,
            values,
            amounts,
            discounts,
            hazards,
            shapes,
            survivals,
            sides,
            later,
            regrets,
            by_amount,
            by_value,
        }
    }

    fn flow(&self, terms: &Terms) -> Flow {
        let [(_, loss), own] = terms.hazards(self.time);
        let owing = own.0 * own.1;
        let gains = each!(sides = self.sides, hazards = self.hazards; |path| owing + sides[path] * (loss * hazards[path] + terms.funding_spread - owing));
        let kills =
            if terms.is_risky { gains.clone() } else { each!(hazards = self.hazards; |path| hazards[path] + own.0) };
        let (width, reached) = (self.end - self.start, decays(&kills, self.time - self.start));
        Flow { reaches: each!(reached; |path| width * reached[path]), passes: decays(&kills, width), gains, kills }
    }

    /// Sets the hazards to e^(a + b·V), with the a at which the mean of the `survivals` so far falls as the curve does
    /// (Hull and White 2012). Returns the effective share of the paths that carry the defaults.
    fn calibrate(&mut self, terms: &Terms, survivals: &[f64]) -> Result<f64> {
        const MOST_STEPS: usize = 100;
        let (width, b) = (self.end - self.start, terms.wrong_way);
        let highest = self.values.iter().fold(f64::MIN, |highest, value| highest.max(b * value));
        self.shapes = decays(&each!(values = self.values; |path| highest - b * values[path]), 1.0);
        let fall = terms.cumulatives(self.end)[0] - terms.cumulatives(self.start)[0];
        let (target, mut factor) = (mean(survivals).ln() - fall, 0.0);
        // The logarithm of the mean survival is convex in the factor, so Newton's method rises to the root.
        for _ in 0..MOST_STEPS {
            let passes = decays(&self.shapes, factor * width);
            self.survivals = each!(survivals, passes; |path| survivals[path] * passes[path]);
            let (level, slope) = (mean(&self.survivals), width * mean_product(&self.survivals, &self.shapes));
            let miss = level.ln() - target;
            if miss <= 1e-9 * fall + 1e-14 * (1.0 + target.abs()) || level < 1e-100 {
                self.hazards = each!(shapes = self.shapes; |path| factor * shapes[path]);
                let defaults = each!(survivals, passes; |path| survivals[path] * (1.0 - passes[path]));
                let square = mean_product(&defaults, &defaults);
                return Ok(if square > 0.0 { mean(&defaults).powi(2) / square } else { 1.0 });
            }
            factor += miss * level / slope;
            if !factor.is_finite() {
                break;
            }
        }
        let detail = "is so large that a few paths would hold every default; it is for each unit of money, so a hazard \
                      that doubles as the value rises by a million has 7e-7";
        Err(Error::limit("counterparty.wrong_way.sensitivity", detail))
    }

    /// Sets the sides, given U′ and the paths' `states`.
    fn decide(&mut self, terms: &Terms, states: Vec<&[f64]>) {
        let side = |margin: f64| if margin > 0.0 { 1.0 } else { 0.0 };
        if !terms.is_risky {
            self.sides = each!(amounts = self.amounts; |path| side(amounts[path]));
            return;
        }
        let [rich, poor] = regress(
            &each!(later = self.later, discounts = self.discounts; |path| later[path] / discounts[path]),
            &self.values,
            states,
        );
        self.sides = each!(amounts = self.amounts, rich; |path| side(amounts[path] - rich[path]));
        let (width, [(_, loss), own]) = (self.end - self.start, terms.hazards(self.time));
        self.regrets = each!(amounts = self.amounts, rich, hazards = self.hazards, discounts = self.discounts, sides = self.sides, poor; |path| {
            let (margin, gap) = (amounts[path] - rich[path], loss * hazards[path] + terms.funding_spread - own.0 * own.1);
            (width * gap * margin * discounts[path] * (sides[path] - side(amounts[path] - poor[path]))).abs()
        });
    }
}

/// The least-squares fits of `targets`: by quadratics in the value and the states, and by lines alone. Both have a kink
/// where the value is 0.
fn regress(targets: &[f64], values: &[f64], states: Vec<&[f64]>) -> [Vec<f64>; 2] {
    /// Keeps the normal equations regular where features repeat each other.
    const RIDGE: f64 = 1e-9;
    let paths = targets.len();
    let standardised = |feature: &[f64]| {
        let (centre, size) = (mean(feature), mean_product(feature, feature));
        let variance = size - centre * centre;
        let scale = if variance > 1e-12 * size { variance.sqrt().recip() } else { 0.0 };
        each!(feature; |path| (feature[path] - centre) * scale)
    };
    let lines: Vec<Vec<f64>> = std::iter::once(values).chain(states).map(standardised).collect();
    let mut features = vec![vec![1.0; paths], standardised(&each!(values; |path| values[path].abs()))];
    features.extend(lines.iter().cloned());
    let (simple, level) = (features.len(), &lines[0]);
    features.extend(lines.iter().map(|line| each!(line; |path| line[path] * line[path])));
    features.extend(lines[1..].iter().map(|line| each!(line, level; |path| line[path] * level[path])));
    let lower = |row: usize, column: usize| match column <= row {
        true => mean_product(&features[row], &features[column]) + RIDGE * f64::from(row == column),
        false => 0.0,
    };
    let normal = DMatrix::from_fn(features.len(), features.len(), lower);
    let moments = DVector::from_fn(features.len(), |row, _| mean_product(&features[row], targets));
    [features.len(), simple].map(|count| {
        let (factor, mut fitted) = (normal.view((0, 0), (count, count)).into_owned().cholesky(), vec![0.0; paths]);
        let weights = factor.map(|factor| factor.solve(&moments.rows(0, count).into_owned()));
        for (feature, &weight) in features.iter().zip(weights.iter().flatten()) {
            add_scaled(&mut fitted, weight, feature);
        }
        fitted
    })
}

/// What one set of paths gives.
#[derive(Debug, Clone, Default)]
pub(super) struct Survival {
    pub charges: Charges,
    /// Three signed estimates of bias: from reading k late in its stratum, from reading it only once, and from the
    /// regression. Each is summed over replicates before its size is taken.
    pub biases: [f64; 3],
    /// The least effective share of the paths that carry a stratum's defaults.
    pub effective_share: f64,
    pub credit: Vec<ByCredit>,
    /// The bias of the slices, which the caller knows.
    pub floor: f64,
}

impl Survival {
    /// Also sets the stages' derivatives, unless the purpose needs none. `states` gives the paths' states at a time.
    pub fn new<'a>(
        stages: &mut [Stage],
        terms: &Terms,
        purpose: Purpose,
        states: impl Fn(f64) -> Vec<&'a [f64]>,
        budget: &Budget,
    ) -> Result<Self> {
        let paths = stages.first().map_or(0, |stage| stage.values.len());
        let (mut result, mut survivals) = (Self { effective_share: 1.0, ..Self::default() }, vec![1.0; paths]);
        for stage in stages.iter_mut() {
            budget.check()?;
            if terms.wrong_way == 0.0 {
                stage.hazards = vec![terms.hazards(stage.time)[0].0; paths];
            } else {
                result.effective_share = result.effective_share.min(stage.calibrate(terms, &survivals)?);
                survivals.clone_from(&stage.survivals);
            }
        }
        let mut later = vec![0.0; paths];
        for stage in stages.iter_mut().rev() {
            budget.check()?;
            stage.later = later;
            stage.decide(terms, states(stage.time));
            let Flow { gains, reaches, passes, .. } = stage.flow(terms);
            later = each!(gains, reaches, discounts = stage.discounts, amounts = stage.amounts, passes, later = stage.later; |path| {
                gains[path] * reaches[path] * discounts[path] * amounts[path] + passes[path] * later[path]
            });
        }
        let by_hazards = result.sum_forward(stages, terms, purpose, budget)?;
        if purpose == Purpose::Slopes && terms.wrong_way != 0.0 {
            result.recalibrate(stages, terms, by_hazards);
        }
        Ok(result)
    }

    /// Splits the adjustment into its charges. Returns its derivatives by the paths' hazards, if they are needed.
    ///
    /// Under risky close-out a stratum's charge is U − U′, which is its spread on the value after all later charges.
    fn sum_forward(
        &mut self,
        stages: &mut [Stage],
        terms: &Terms,
        purpose: Purpose,
        budget: &Budget,
    ) -> Result<Vec<Vec<f64>>> {
        let paths = stages.first().map_or(0, |stage| stage.values.len());
        let (mut alive, mut carried, mut by_hazards) = (vec![1.0; paths], vec![0.0; paths], Vec::new());
        let mut earlier_kills: Option<Vec<f64>> = None;
        for stage in stages {
            budget.check()?;
            let (Flow { gains, kills, reaches, passes }, [(_, loss), own]) =
                (stage.flow(terms), terms.hazards(stage.time));
            let (width, lag, sides, later) =
                (stage.end - stage.start, stage.time - stage.start, &stage.sides, &stage.later);
            let exposed = each!(reaches, discounts = stage.discounts, amounts = stage.amounts; |path| reaches[path] * discounts[path] * amounts[path]);
            let charged = match terms.is_risky {
                true => {
                    each!(gains, exposed, passes, later; |path| gains[path] * exposed[path] + (passes[path] - 1.0) * later[path])
                }
                false => each!(gains, exposed, alive; |path| gains[path] * exposed[path] * alive[path]),
            };
            let defaulting = each!(sides, hazards = stage.hazards, gains; |path| sides[path] * loss * hazards[path] / gains[path].max(f64::MIN_POSITIVE));
            let (cva, owed) = (mean_product(&defaulting, &charged), mean_product(sides, &charged));
            let funding = if terms.funding_spread > 0.0 { owed - cva } else { 0.0 };
            self.charges = [self.charges[0] + cva, self.charges[1] + owed - mean(&charged), self.charges[2] + funding];
            if let Some(earlier) = earlier_kills {
                let moves = each!(kills, earlier; |path| kills[path] - earlier[path]);
                self.biases[0] += 0.5
                    * lag
                    * mean_product(
                        &moves,
                        &each!(alive, gains, exposed; |path| alive[path] * gains[path] * exposed[path]),
                    );
                self.biases[1] += 0.125
                    * width
                    * width
                    * mean_product(&moves, &each!(moves, alive, later; |path| moves[path] * alive[path] * later[path]));
            }
            self.biases[2] += mean_product(&alive, &stage.regrets);
            let weights = match purpose {
                Purpose::Shares if terms.is_risky => {
                    each!(defaulting, carried; |path| defaulting[path] + carried[path])
                }
                Purpose::Shares => each!(defaulting, alive; |path| defaulting[path] * alive[path]),
                Purpose::Slopes | Purpose::Value => alive.clone(),
            };
            stage.by_amount = each!(weights, gains, reaches, discounts = stage.discounts; |path| weights[path] * gains[path] * reaches[path] * discounts[path] / paths as f64);
            if purpose == Purpose::Slopes {
                let by_kill = each!(gains, exposed, passes, later; |path| -lag * gains[path] * exposed[path] - width * passes[path] * later[path]);
                let by_hazard = |lost: Vec<f64>| each!(alive, lost, exposed, by_kill; |path| alive[path] * (lost[path] * exposed[path] + by_kill[path] * if terms.is_risky { lost[path] } else { 1.0 }));
                let theirs = by_hazard(each!(sides; |path| loss * sides[path]));
                let ours = mean(&by_hazard(each!(sides; |path| own.1 * (1.0 - sides[path]))));
                let hazards = [if terms.wrong_way == 0.0 { mean(&theirs) } else { 0.0 }, ours];
                self.credit.push(ByCredit { time: stage.time, hazards, cumulatives: [0.0; 2] });
                by_hazards.push(theirs);
            }
            carried = each!(weights, passes, defaulting; |path| weights[path] * passes[path] - defaulting[path]);
            alive = each!(alive, passes; |path| alive[path] * passes[path]);
            earlier_kills = Some(kills);
        }
        Ok(by_hazards)
    }

    /// Carries derivatives by the hazards back through their calibration, to the values and to the survival curve. Each
    /// stratum's constraint has a Lagrange multiplier.
    fn recalibrate(&mut self, stages: &mut [Stage], terms: &Terms, by_hazards: Vec<Vec<f64>>) {
        let paths = stages.first().map_or(0, |stage| stage.values.len());
        let mut by_survival = vec![0.0; paths];
        for (stage, by_hazard) in stages.iter_mut().zip(by_hazards).rev() {
            let width = stage.end - stage.start;
            let free = each!(by_hazard, by_survival, survivals = stage.survivals; |path| by_hazard[path] - by_survival[path] * width * survivals[path]);
            let multiplier = mean_product(&free, &stage.shapes)
                / (width * mean_product(&stage.survivals, &stage.shapes)).max(1e-300);
            let scale = terms.wrong_way / paths as f64;
            stage.by_value = each!(hazards = stage.hazards, free, survivals = stage.survivals; |path| scale * hazards[path] * (free[path] - multiplier * width * survivals[path]));
            let passes = decays(&stage.hazards, width);
            by_survival = each!(by_survival, passes; |path| (by_survival[path] + multiplier) * passes[path]);
            self.credit.push(ByCredit {
                time: stage.end,
                hazards: [0.0; 2],
                cumulatives: [multiplier * mean(&stage.survivals), 0.0],
            });
        }
    }
}
