//! One path, followed from jump to jump.

use super::dynamics::Dynamics;
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::random::Stream;

#[derive(Debug, Clone, Copy)]
pub(super) struct Ruin {
    pub time: f64,
    /// The surplus just before, and the lowest that it had been.
    pub before: f64,
    pub minimum: f64,
    pub deficit: f64,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Path {
    pub time: f64,
    pub surplus: f64,
    pub minimum: f64,
    /// The first fall below zero.
    pub ruin: Option<Ruin>,
    /// The largest loss, and how many losses were of that size.
    pub largest: (f64, u32),
    next_jump: f64,
}

/// The lowest point of a Brownian bridge, from its variance and an exponential draw.
#[inline(always)]
pub(super) fn bridge_minimum(from: f64, to: f64, variance: f64, exponential: f64) -> f64 {
    0.5 * (from + to - ((from - to) * (from - to) + 2.0 * variance * exponential).sqrt())
}

/// The share of its length at which a Brownian bridge that starts above zero and meets it first does so.
/// share/(1 − share) is inverse Gaussian, drawn as by Michael, Schucany and Haas (1976) but without cancellation.
pub(super) fn crossing_share(from: f64, to: f64, variance: f64, stream: &mut Stream) -> f64 {
    if from == 0.0 {
        return 0.0;
    }
    let spread = 0.5 * variance * stream.normal().powi(2) / (from * to.abs());
    let factor = 1.0 + spread + (spread * (2.0 + spread)).sqrt();
    let ratio = if stream.uniform() * (1.0 + factor) < factor { factor } else { 1.0 / factor };
    if to == 0.0 { 1.0 } else { from / (from + to.abs() * ratio) }
}

impl Path {
    pub fn new(dynamics: &Dynamics, capital: f64, stream: &mut Stream) -> Self {
        Self { next_jump: dynamics.wait(stream), ..Self::at(capital) }
    }

    /// For a caller that draws the jumps itself.
    pub fn at(capital: f64) -> Self {
        Self { time: 0.0, surplus: capital, minimum: capital, ruin: None, largest: (0.0, 0), next_jump: f64::INFINITY }
    }

    /// Goes on to the finite time `until`, or with `STOPS` to ruin if that comes first.
    #[inline]
    pub fn advance<const STOPS: bool>(
        &mut self,
        dynamics: &Dynamics,
        until: f64,
        stream: &mut Stream,
        budget: &Budget,
    ) -> Result<()> {
        loop {
            budget.check()?;
            self.drift(dynamics, self.next_jump.min(until), stream);
            if self.next_jump > until || STOPS && self.ruin.is_some() {
                return Ok(());
            }
            self.jump(dynamics.jumps.draw(stream));
            self.next_jump += dynamics.wait(stream);
            if STOPS && self.ruin.is_some() {
                return Ok(());
            }
        }
    }

    #[inline]
    pub fn drift(&mut self, dynamics: &Dynamics, until: f64, stream: &mut Stream) {
        let (from, span) = (self.surplus, until - self.time);
        let (mut to, variance) = (from + dynamics.drift * span, dynamics.volatility.powi(2) * span);
        let mut low = from.min(to);
        if variance > 0.0 {
            to += variance.sqrt() * stream.normal();
            low = bridge_minimum(from, to, variance, stream.exponential());
        }
        if low < 0.0 && self.ruin.is_none() {
            let time = self.time + span * crossing_share(from, to, variance, stream);
            self.ruin = Some(Ruin { time, before: 0.0, minimum: 0.0, deficit: 0.0 });
        }
        (self.time, self.surplus, self.minimum) = (until, to, self.minimum.min(low));
    }

    #[inline]
    pub fn jump(&mut self, loss: f64) {
        let before = self.surplus;
        self.surplus -= loss;
        if self.surplus < 0.0 && self.ruin.is_none() {
            self.ruin = Some(Ruin { time: self.time, before, minimum: self.minimum, deficit: -self.surplus });
        }
        self.minimum = self.minimum.min(self.surplus);
        if loss >= self.largest.0 {
            self.largest = (loss, if loss == self.largest.0 { self.largest.1.saturating_add(1) } else { 1 });
        }
    }
}
