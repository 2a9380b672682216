//! The value of an option at a future time, in closed form.
//!
//! An FX option and a swaption are both a sum of claims, each times the chance of exercise in that claim's own measure.
//! Each claim is lognormal in the inputs, and each chance is Φ of one linear function of them plus a constant.

use super::book::{Book, Part};
use super::tally::Tally;
use super::{Block, LANES};
use crate::bank::pricers::cash_flows::{LEAST_DEVIATION, Right, RightKind};
use crate::numerics::blocks::{Sum, exp, lanes, normal_cdf};

/// Where a snapshot finds one currency among the inputs.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Place {
    /// The short rate as a standard normal, and its standard deviation.
    pub rate: usize,
    pub deviation: f64,
    /// The logarithm of the currency's price over its forward. The home currency has none.
    pub price: Option<usize>,
}

pub(super) struct OptionValue {
    sign: f64,
    /// The score of exercise is a sum of inputs, each with a factor.
    score: Vec<(usize, f64)>,
    legs: Vec<Leg>,
}

struct Leg {
    claim: usize,
    value: f64,
    place: Place,
    loading: f64,
    /// What its own measure adds to the score.
    offset: f64,
    /// Its part of the last block's values, for each unit of its value today.
    units: Block,
    derivative: Sum,
}

impl OptionValue {
    /// At `time`, which is at most the expiry. `place` gives the inputs of a slot.
    pub fn new(book: &Book, index: usize, right: Right, time: f64, mut place: impl FnMut(usize) -> Place) -> Self {
        let (netted, dynamics) = (&*book.netted, &book.dynamics);
        let (part, expiry): (&Part, f64) = (&netted.parts[index], netted.time(right.expiry));
        let slot_of = |claim: usize| dynamics.slot(netted.claims[claim].currency);
        let leg = |claim: usize| {
            let (model, place) = (&dynamics.rates[slot_of(claim)], place(slot_of(claim)));
            let at_expiry = netted.claims[claim].duration(model, right.expiry);
            let loading = place.deviation * (model.duration(expiry - time) + model.decay(expiry - time) * at_expiry);
            let (value, units) = (netted.value(claim), [0.0; LANES]);
            Leg { claim, value, place, loading, offset: at_expiry, units, derivative: Sum::default() }
        };
        let mut legs: Vec<Leg> = part.claims.clone().map(leg).collect();
        let mut score = Vec::new();
        if let Some(exercise) = book.exercises[index].filter(|_| right.kind != RightKind::Exchange) {
            let (model, Place { rate, deviation, .. }) = (&dynamics.rates[part.slot], legs[0].place);
            let decay = model.decay(expiry - time);
            let rest =
                (model.variance(expiry) - decay * decay * model.variance(time)).max(0.0).sqrt().max(LEAST_DEVIATION);
            let mean = decay * model.duration(expiry - time) * deviation * deviation;
            score.push((rate, exercise.side * decay * deviation / rest));
            legs.iter_mut()
                .for_each(|leg| leg.offset = exercise.side * ((mean - exercise.boundary) / rest - leg.offset * rest));
        } else {
            let slots = [legs[0].claim, legs[1].claim].map(slot_of);
            let rest = dynamics.forward_variance(slots, time, expiry).sqrt().max(LEAST_DEVIATION);
            let mut constant = 0.0;
            for leg in &legs {
                let factor = leg.value.signum() / rest;
                constant += factor * (leg.value.abs().ln() - 0.5 * leg.loading * leg.loading);
                score.extend(
                    leg.place
                        .price
                        .map(|price| (price, factor))
                        .into_iter()
                        .chain([(leg.place.rate, -factor * leg.loading)]),
                );
            }
            legs.iter_mut().for_each(|leg| leg.offset = constant + 0.5 * rest * leg.value.signum());
        }
        Self { sign: right.sign, score, legs }
    }

    /// Adds its values, in today's money at the home currency's forward rate, to `values`.
    #[inline(always)]
    pub fn add_values(&mut self, inputs: &[Block], values: &mut Block) {
        let mut score = [0.0; LANES];
        for &(input, factor) in &self.score {
            score = lanes(|lane| score[lane] + factor * inputs[input][lane]);
        }
        for leg in &mut self.legs {
            let (rate, price) =
                (&inputs[leg.place.rate], leg.place.price.map_or(&[0.0; LANES], |price| &inputs[price]));
            let level: Block = exp(lanes(|lane| price[lane] - leg.loading * (rate[lane] + 0.5 * leg.loading)));
            let chance: Block = normal_cdf(&lanes(|lane| score[lane] + leg.offset));
            leg.units = lanes(|lane| self.sign * level[lane] * chance[lane]);
            *values = lanes(|lane| values[lane] + leg.value * leg.units[lane]);
        }
    }

    /// For derivatives by the last block's values. Exercise is at its best, so a change in it has no effect.
    #[inline(always)]
    pub fn weigh(&mut self, weights: &Block) {
        for leg in &mut self.legs {
            leg.derivative.add_products(weights, &leg.units);
        }
    }

    pub fn add_to(&self, tally: &mut Tally<'_>) {
        self.legs.iter().for_each(|leg| tally.add_claim(leg.claim, leg.derivative.total()));
    }
}
