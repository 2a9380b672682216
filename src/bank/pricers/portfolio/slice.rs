//! All that a default at one time depends on: the value then, the value at the margin call before it, and their joint law.

use super::book::Book;
use super::gaussians::{Basis, Gaussians, Variable, scaled};
use super::outcome::Purpose;
use super::snapshot::{Input, Scope, Snapshot};
use super::strip::add_fixing_days;
use super::tally::Tally;
use super::terms::{Terms, Uncovered};
use super::{Block, LANES};
use crate::bank::pricers::cash_flows::RightKind;
use crate::numerics::blocks::lanes;
use crate::numerics::simd::vectorized;
use crate::numerics::sobol::{Draws, to_normals};

/// In standard deviations: the step by which a value's slope in each input is found.
const PROBE: f64 = 0.25;
/// The move within a margin period leads, unless a threshold is this many of the value's standard deviations away.
const FAR_THRESHOLD: f64 = 2.0;

/// One state of a path: a slot's x, or its u, at a time.
#[derive(Debug, Clone, Copy)]
pub(super) struct Known {
    pub time: f64,
    pub slot: usize,
    pub is_deflator: bool,
}

pub(super) struct Slice<'a> {
    terms: &'a Terms,
    gaussians: Gaussians<'a>,
    basis: Basis,
    /// The logarithm of the density of the measure that is sampled, up to a constant.
    numeraire: Variable,
    /// For each known state, its loadings on the normals.
    known: Vec<Vec<f64>>,
    /// For each input, its mean and its loadings.
    laws: Vec<(f64, Vec<f64>)>,
    /// Those that sum to the value, and then that of the margin call, if there `is_called` one.
    snapshots: Vec<Snapshot>,
    is_called: bool,
    /// About the standard deviation of the value less the collateral.
    pub spread: f64,
    /// The first `given` follow from the known states, and the rest are drawn.
    pub normals: Vec<Block>,
    pub given: usize,
    inputs: Vec<Block>,
}

impl<'a> Slice<'a> {
    /// With no `known` states it is sampled under the forward measure of `time`, and with some under the risk-neutral one.
    /// Unless it `is_audited`, its [`Self::bias`] is 0.
    pub fn new(book: &'a Book, terms: &'a Terms, time: f64, known: &[Known], is_audited: bool) -> Self {
        let (netted, since, call) = (&*book.netted, terms.paid_until(time), terms.call_time(time));
        let (mut times, mut days, mut payoffs): (Vec<f64>, Vec<i32>, Vec<f64>) = Default::default();
        for part in &netted.parts {
            let expiry = part.right.map_or(0.0, |right| netted.time(right.expiry));
            if part.right.is_some_and(|right| right.kind != RightKind::PhysicalSwap) {
                payoffs.extend((since < expiry && expiry <= time).then_some(expiry));
            } else if expiry <= time && call.unwrap_or(since) < part.end {
                times.push(expiry);
                add_fixing_days(&mut days, part, time, call.unwrap_or(since));
            }
        }
        payoffs.sort_by(f64::total_cmp);
        payoffs.dedup();
        times.extend(known.iter().map(|state| state.time).chain(call).chain(payoffs.iter().copied()));
        let (mut gaussians, mut inputs) =
            (Gaussians::new(&book.dynamics, time, &times, &days, known.is_empty()), Vec::new());
        let scopes =
            payoffs.iter().map(|&expiry| (expiry, Scope::Payoffs)).chain([(time, Scope::Since { since, is_audited })]);
        let scopes = scopes.chain(call.map(|call| (call, Scope::Since { since: call, is_audited: false })));
        let snapshots =
            scopes.map(|(time, scope)| Snapshot::new(book, time, scope, &mut gaussians, &mut inputs)).collect();
        let numeraire = if known.is_empty() { gaussians.state(0, time).deflator() } else { Vec::new() };
        let known: Vec<Variable> = known.iter().map(|state| state.variable(&mut gaussians)).collect();
        let mut basis = Basis::new(gaussians.gram());
        let known = known.iter().map(|variable| basis.express(variable, true)).collect();
        let mean = |input: &Input| {
            basis.gram().covariance(&input.variable, &numeraire)
                - basis.gram().covariance(&input.variable, &input.centre)
        };
        let laws = inputs.iter().map(|input| (mean(input), Vec::new())).collect();
        let mut slice = Self {
            terms,
            gaussians,
            given: basis.len(),
            basis,
            numeraire,
            known,
            laws,
            snapshots,
            is_called: call.is_some(),
            spread: 0.0,
            normals: Vec::new(),
            inputs: vec![[0.0; LANES]; inputs.len()],
        };
        slice.lead(&inputs);
        for (law, input) in slice.laws.iter_mut().zip(&inputs) {
            law.1 = slice.basis.express(&input.variable, false);
        }
        slice.normals = vec![[0.0; LANES]; slice.basis.len()];
        slice
    }

    /// Makes the first normals those in which the value, and its move since the margin call, change fastest. Nearly all
    /// the variance then lies where a Sobol net is most even (Imai and Tan 2006).
    fn lead(&mut self, inputs: &[Input]) {
        let (mut level, mut change): (Variable, Variable) = Default::default();
        for (round, probed) in inputs.chunks(LANES - 1).enumerate() {
            self.inputs.iter_mut().zip(&self.laws).for_each(|(input, law)| *input = [law.0; LANES]);
            let step =
                |input: &Input| PROBE * self.basis.gram().covariance(&input.variable, &input.variable).max(0.0).sqrt();
            let steps: Vec<f64> = probed.iter().map(step).collect();
            (0..steps.len()).for_each(|lane| self.inputs[round * (LANES - 1) + lane][lane] += steps[lane]);
            let (now, before) = vectorized(
                #[inline(always)]
                || self.values(),
            );
            for (lane, input) in probed.iter().enumerate().filter(|&(lane, _)| steps[lane] > 0.0) {
                let [now, before] = [&now, &before].map(|values| (values[lane] - values[LANES - 1]) / steps[lane]);
                level.extend(scaled(&input.variable, now).filter(|term| term.1 != 0.0));
                change.extend(scaled(&input.variable, now - before).filter(|_| self.is_called));
            }
        }
        let [of_level, of_change] = [&level, &change].map(|it| self.basis.gram().covariance(it, it).max(0.0).sqrt());
        let is_covered =
            self.terms.collateral.is_some_and(|terms| terms.threshold < FAR_THRESHOLD * of_level || of_level == 0.0);
        self.spread = if is_covered && of_change > 0.0 { of_change } else { of_level };
        for leading in if is_covered { [change, level] } else { [level, change] } {
            self.basis.express(&leading, false);
        }
    }

    /// The most that the strips' approximation could add to a mean exposure, if a share `positive` of it is above 0.
    ///
    /// A little more variance adds half of itself times the density at 0.
    pub fn bias(&self, positive: f64) -> f64 {
        /// The normal density is at most the first, and within three standard deviations at most the second times the tail.
        const DENSITY: [f64; 2] = [0.4, 3.3];
        let variance = self.snapshots.iter().map(Snapshot::unmodelled_variance).fold(0.0, f64::max);
        let density = DENSITY[0].min(DENSITY[1] * positive.min(1.0 - positive).max(0.0));
        if variance > 0.0 { 0.5 * density * variance / self.spread.max(variance.sqrt()) } else { 0.0 }
    }

    /// Sets the given normals from each known state's values.
    pub fn condition<'b>(&mut self, states: impl Iterator<Item = &'b [f64]>) {
        let mut found = 0;
        vectorized(
            #[inline(always)]
            || {
                for (loadings, values) in self.known.iter().zip(states) {
                    let Some(pivot) = loadings.get(found) else { continue };
                    let mut rest: Block = lanes(|lane| values[lane]);
                    for (loading, normals) in loadings.iter().zip(&self.normals[..found]) {
                        rest = lanes(|lane| rest[lane] - loading * normals[lane]);
                    }
                    self.normals[found] = lanes(|lane| rest[lane] * pivot.recip());
                    found += 1;
                }
            },
        );
    }

    /// Draws the other normals for the points from `first` on, from the dimensions from `dimension` on.
    pub fn draw(&mut self, draws: &mut Draws, dimension: usize, first: usize) {
        for (dimension, normals) in (dimension..).zip(&mut self.normals[self.given..]) {
            draws.uniforms(dimension, first, normals);
        }
        to_normals(self.normals[self.given..].as_flattened_mut());
    }

    /// The value at the default and at the margin call, for the inputs as they stand.
    #[inline(always)]
    fn values(&mut self) -> (Block, Block) {
        let (count, mut now, mut before) =
            (self.snapshots.len() - usize::from(self.is_called), [0.0; LANES], [0.0; LANES]);
        for (place, snapshot) in self.snapshots.iter_mut().enumerate() {
            snapshot.evaluate(&self.inputs);
            let sum = if place < count { &mut now } else { &mut before };
            *sum = lanes(|lane| sum[lane] + snapshot.values[lane]);
        }
        // With no margin period the two are one, and must not differ by rounding.
        (now, if self.is_called && self.terms.margin_days() == 0 { now } else { before })
    }

    /// The value, and the value less the collateral, for the normals as they stand.
    #[inline(always)]
    pub fn evaluate(&mut self) -> (Block, Uncovered<LANES>) {
        for (input, (mean, loadings)) in self.inputs.iter_mut().zip(&self.laws) {
            let mut sum = [*mean; LANES];
            for (loading, normals) in loadings.iter().zip(&self.normals) {
                for lane in 0..LANES {
                    sum[lane] += loading * normals[lane];
                }
            }
            *input = sum;
        }
        let (now, before) = self.values();
        (now, self.terms.uncovered(self.is_called, &now, &before))
    }

    /// Takes in derivatives by the last block's uncovered amounts, and any further ones `by_value`.
    ///
    /// For shares, collateral is split among the claims in proportion to their values at the call, and a fixed amount
    /// that we hold in proportion to what is left (Pykhtin and Rosen 2010).
    #[inline(always)]
    pub fn weigh(&mut self, purpose: Purpose, uncovered: &Uncovered<LANES>, by_amount: &Block, by_value: &Block) {
        let Uncovered { amounts, slopes, shares, fixed } = uncovered;
        let (mut by_amount, mut following) = (*by_amount, slopes);
        if purpose == Purpose::Shares {
            following = shares;
            if *fixed > 0.0 {
                by_amount = lanes(|lane| {
                    if amounts[lane] > 0.0 { by_amount[lane] * amounts[lane] / (amounts[lane] + fixed) } else { 0.0 }
                });
            }
        }
        let now: Block = lanes(|lane| by_amount[lane] + by_value[lane]);
        let before: Block = lanes(|lane| -by_amount[lane] * following[lane]);
        let count = self.snapshots.len() - usize::from(self.is_called);
        for (place, snapshot) in self.snapshots.iter_mut().enumerate() {
            snapshot.weigh(if place < count { &now } else { &before }, &self.inputs, &self.normals);
        }
    }

    /// Adds all that [`Self::weigh`] took in.
    pub fn add_to(&self, tally: &mut Tally<'_>) {
        self.snapshots
            .iter()
            .for_each(|snapshot| snapshot.add_to(tally, &self.gaussians, &self.basis, &self.numeraire));
    }
}

impl Known {
    pub fn variable(self, gaussians: &mut Gaussians<'_>) -> Variable {
        let state = gaussians.state(self.slot, self.time);
        if self.is_deflator { state.deflator() } else { vec![(state.rate, 1.0)] }
    }
}
