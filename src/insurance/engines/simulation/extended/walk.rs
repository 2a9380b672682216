//! One path of a surplus with interest, followed from event to event with no time grid.
//!
//! Over a stretch of s years with no jump, e^(−rs)·X is its start, plus drift·a, plus a Brownian motion on the clock
//! a − ra²/2, where a = (1 − e^(−rs))/r is the annuity. With no interest, both are the time itself.

use std::sync::Arc;

use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::insurance::engines::simulation::dynamics::Dynamics;
use crate::insurance::engines::simulation::jumps::Jumps;
use crate::insurance::engines::simulation::path::{Ruin, crossing_share};
use crate::insurance::engines::simulation::sampler::Sampler;
use crate::insurance::model::{NormalJumps, Surplus};
use crate::numerics::random::Stream;

/// The drift is curved on the Brownian clock. A stretch is halved until the curve is within this share of the
/// stretch's deviation of its chord, unless the chance of a crossing is below e^(−`FAR_E_FOLDS`).
const STRAIGHT: f64 = 5e-5;
const FAR_E_FOLDS: f64 = 30.0;
const MOST_HALVINGS: u32 = 40;
/// The relative bias that this leaves. Where the drift rules a stretch, the chord's slope is off by up to 4·`STRAIGHT`
/// of it; elsewhere the boundary moves by less, in units of the length over which ruin falls by an e-fold.
pub(super) const CHORD_BIAS: f64 = 4.0 * STRAIGHT;
/// No stretch lets interest grow by more e-folds than this.
const LONGEST_STRETCH: f64 = 0.5;
/// One path holds at most this many Cox claims.
const MOST_CLAIMS: usize = 2_000_000;

/// The surplus, less its interest and Cox losses, under one Esscher tilt.
pub(super) struct Law {
    pub dynamics: Dynamics,
    tilt: f64,
    /// The drift before the Brownian motion is tilted.
    drift: f64,
    /// The yearly growth of the log-likelihood ratio that the jumps' tilt brings.
    growth: f64,
}

impl Law {
    pub fn new(surplus: &Surplus, tilt: f64, resolution: f64, budget: &Budget) -> Result<Self> {
        let mut dynamics = Dynamics::new(&surplus.model, tilt, resolution, budget)?;
        for loss in &surplus.normal {
            let NormalJumps { rate, mean, std_dev } = loss.tilted(tilt);
            dynamics.jumps.add(rate, 0.0, Sampler::Normal { mean, std_dev });
            dynamics.rate += rate;
        }
        let pull = tilt * dynamics.volatility.powi(2);
        let growth = if tilt == 0.0 { 0.0 } else { surplus.cumulant(tilt) + tilt * (dynamics.drift + 0.5 * pull) };
        let law = Self { tilt, drift: dynamics.drift + pull, growth, dynamics };
        if (law.growth + law.dynamics.rate).is_finite() { Ok(law) } else { Err(Error::overflow("model")) }
    }

    pub fn is_tilted(&self) -> bool {
        self.tilt > 0.0
    }
}

/// Each law with the time at which it ends. The last never does.
pub(super) type Epochs = Vec<(f64, Arc<Law>)>;

/// What paths follow.
pub(super) struct Course<'a> {
    pub surplus: &'a Surplus,
    pub epochs: Epochs,
    /// The sizes of each Cox loss.
    pub sizes: &'a [Jumps],
}

impl Course<'_> {
    /// Elementary steps in one event.
    pub fn event_cost(&self) -> f64 {
        let sizes = self.sizes.iter().map(Jumps::cost).fold(0.0, f64::max);
        10.0 + sizes + 2.0 * self.epochs[0].1.dynamics.cost(0.0)
    }

    /// Whether a stretch's chord stands for a curve.
    pub fn is_curved(&self) -> bool {
        self.surplus.interest > 0.0 && self.epochs[0].1.dynamics.volatility > 0.0
    }
}

#[derive(Default)]
pub(super) struct Walk {
    pub time: f64,
    pub surplus: f64,
    /// The logarithm of the model's likelihood over that of the laws followed.
    pub log_ratio: f64,
    /// Its `minimum` is 0 if the path had been as low as it was asked to watch for, and otherwise infinite.
    pub ruin: Option<Ruin>,
    /// The level whose crossing is awaited: that low point, and then 0.
    floor: f64,
    has_been_low: bool,
    epoch: usize,
    next_jump: f64,
    /// The time and the stream of each Cox claim to come, the next one last.
    claims: Vec<(f64, usize)>,
}

/// A stretch with no jump, as a bridge between two `(annuity, discounted height above the floor)`.
struct Bridge {
    interest: f64,
    drift: f64,
    variance: f64,
}

impl Bridge {
    /// The Brownian clock between two annuities.
    fn clock(&self, from: f64, to: f64) -> f64 {
        (to - from) * (1.0 - 0.5 * self.interest * (from + to))
    }

    /// The annuity at which it first falls below 0, if it does.
    fn crossing(
        &self,
        (from, start): (f64, f64),
        (to, end): (f64, f64),
        halvings: u32,
        stream: &mut Stream,
    ) -> Option<f64> {
        let (span, clock) = (to - from, self.clock(from, to));
        let (variance, slope) = (self.variance * clock, 1.0 - self.interest * from);
        let sag = 0.125 * self.drift.abs() * self.interest * span * span / (1.0 - self.interest * to);
        if start.min(end) > sag && 2.0 * (start - sag) * (end - sag) > FAR_E_FOLDS * variance {
            return None;
        }
        if sag * sag <= STRAIGHT * STRAIGHT * variance || halvings == MOST_HALVINGS {
            return (end < 0.0 || variance * stream.exponential() > 2.0 * start * end).then(|| {
                let elapsed = clock * crossing_share(start, end, variance, stream);
                from + 2.0 * elapsed / (slope + (slope * slope - 2.0 * self.interest * elapsed).sqrt())
            });
        }
        let middle = from + 0.5 * span;
        let share = self.clock(from, middle) / clock;
        let mean = start + share * (end - start) + self.drift * span * (0.5 - share);
        let middle = (middle, mean + (variance * share * (1.0 - share)).sqrt() * stream.normal());
        self.crossing((from, start), middle, halvings + 1, stream)
            .or_else(|| self.crossing(middle, (to, end), halvings + 1, stream))
    }
}

impl Walk {
    /// A path that watches for a fall to `low`, and has its Cox claims drawn up to `horizon`.
    pub fn new(course: &Course<'_>, capital: f64, low: f64, horizon: f64, stream: &mut Stream) -> Result<Self> {
        let mut claims = Vec::new();
        for (index, cox) in course.surplus.cox.iter().enumerate() {
            cox.arrivals.draw(horizon, stream, &mut |time| {
                claims.push((time, index));
                if claims.len() <= MOST_CLAIMS { Ok(()) } else { Err(too_many_claims()) }
            })?;
        }
        claims.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        let (has_been_low, next_jump) = (capital <= low, course.epochs[0].1.dynamics.wait(stream));
        let floor = if has_been_low { 0.0 } else { low };
        Ok(Self { surplus: capital, floor, has_been_low, next_jump, claims, ..Self::default() })
    }

    /// Goes through the next event, or on to `until`. True once nothing is left to happen by then.
    #[inline]
    pub fn step(&mut self, course: &Course<'_>, until: f64, stream: &mut Stream) -> bool {
        let ((epoch_end, law), interest) = (&course.epochs[self.epoch], course.surplus.interest);
        let next_claim = self.claims.last().map_or(f64::INFINITY, |claim| claim.0);
        let next =
            self.next_jump.min(next_claim).min(*epoch_end).min(until).min(self.time + LONGEST_STRETCH / interest);
        if self.glide(law, interest, next, stream) {
            self.reach_floor();
        } else if next == self.next_jump {
            self.jump(law.dynamics.jumps.draw(stream), law.tilt);
            self.next_jump += law.dynamics.wait(stream);
        } else if let Some((_, index)) = self.claims.pop_if(|claim| claim.0 == next) {
            self.jump(course.sizes[index].draw(stream), 0.0);
        } else if next == *epoch_end {
            // Only Poisson arrivals are tilted, and they have no memory.
            self.epoch += 1;
            self.next_jump = next + course.epochs[self.epoch].1.dynamics.wait(stream);
        } else {
            return next == until;
        }
        false
    }

    /// Moves with no jump up to `until`, or stops at the floor and says so. The Brownian motion is tilted by
    /// tilt·e^(−rs), under which it is again a Brownian motion on its clock.
    #[inline]
    fn glide(&mut self, law: &Law, interest: f64, until: f64, stream: &mut Stream) -> bool {
        let (height, span) = (self.surplus - self.floor, until - self.time);
        let bridge =
            Bridge { interest, drift: law.drift + interest * self.floor, variance: law.dynamics.volatility.powi(2) };
        let annuity = if interest > 0.0 { -(-interest * span).exp_m1() / interest } else { span };
        let variance = bridge.variance * bridge.clock(0.0, annuity);
        let noise = if variance > 0.0 { variance.sqrt() * stream.normal() - law.tilt * variance } else { 0.0 };
        let end = height + bridge.drift * annuity + noise;
        let crossing = match self.ruin {
            Some(_) => None,
            None if variance > 0.0 => bridge.crossing((0.0, height), (annuity, end), 0, stream),
            None => (end < 0.0).then(|| height / -bridge.drift),
        };
        let Some(annuity) = crossing else {
            self.log_ratio += law.tilt * (noise + 0.5 * law.tilt * variance) + law.growth * span;
            (self.time, self.surplus) = (until, self.floor + end / (1.0 - interest * annuity));
            return false;
        };
        let span = if interest > 0.0 { -(-interest * annuity).ln_1p() / interest } else { annuity }.min(span);
        let (noise, variance) = (-height - bridge.drift * annuity, bridge.variance * bridge.clock(0.0, annuity));
        self.log_ratio += law.tilt * (noise + 0.5 * law.tilt * variance) + law.growth * span;
        (self.time, self.surplus) = ((self.time + span).min(until), self.floor);
        true
    }

    /// Turns a path that has just been ruined into that of a `capital` so much larger, which may not be.
    pub fn add_capital(&mut self, capital: f64, interest: f64) {
        if capital > 0.0 {
            let grown = capital * (interest * self.time).exp();
            self.surplus += grown;
            let ruin = self.ruin.filter(|_| self.surplus < 0.0);
            self.ruin = ruin.map(|ruin| Ruin { before: ruin.before + grown, deficit: -self.surplus, ..ruin });
        }
    }

    fn reach_floor(&mut self) {
        if self.floor == 0.0 {
            self.ruin = Some(Ruin { time: self.time, before: 0.0, minimum: 0.0, deficit: 0.0 });
        }
        (self.floor, self.has_been_low) = (0.0, true);
    }

    #[inline]
    fn jump(&mut self, loss: f64, tilt: f64) {
        let before = self.surplus;
        (self.surplus, self.log_ratio) = (before - loss, self.log_ratio - tilt * loss);
        if self.surplus < 0.0 && self.ruin.is_none() {
            let minimum = if self.has_been_low { 0.0 } else { f64::INFINITY };
            self.ruin = Some(Ruin { time: self.time, before, minimum, deficit: -self.surplus });
        }
        if self.surplus <= self.floor {
            (self.floor, self.has_been_low) = (0.0, true);
        }
    }
}

fn too_many_claims() -> Error {
    Error::limit(
        "horizon",
        format!("a path has over {MOST_CLAIMS} claims of a cox loss; shorten it, or lower the intensity"),
    )
}
