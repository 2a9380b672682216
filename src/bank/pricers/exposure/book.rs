//! Swaps netted into dated flows, arranged so that their value at any time costs the same however many there are.
//!
//! A floating leg is worth its notional at each reset. So a swap is its fixed coupons, the notional paid at maturity,
//! and the notional rolled over the period that is running. All amounts here are present values.

use super::fixings::Fixing;
use crate::bank::market::Curve;
use crate::bank::market::models::HullWhite;
use crate::bank::products::{Period, SAME_DATE, Swap};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::numerics::hermite::{Series, terms_for};

/// The largest standard deviation of a log bond price at which the series keeps half of its digits.
const LARGEST_LOADING: f64 = 6.0;
const MOST_MOMENTS: usize = 30_000_000;

struct Flow {
    time: f64,
    amount: f64,
    /// The sum of the sizes of what was netted: on this date at first, and in a finished book from this date on.
    gross: f64,
    is_payment: bool,
}

/// A notional that is rolled over a period whose rate is not yet fixed.
struct Roll {
    period: Period,
    amount: f64,
    /// The model's duration of the period, and its unit variance at the period's start.
    duration: f64,
    variance: f64,
}

pub(super) struct Book {
    model: HullWhite,
    flows: Vec<Flow>,
    /// By start, then by end.
    rolls: Vec<Roll>,
    longest_period: f64,
    terms: usize,
    /// For each flow, `terms` sums Σ amount·Bⁿ/n! over it and those after it, with B the duration from its date.
    moments: Vec<f64>,
}

/// The book just after the payments of one moment.
pub(super) struct Slice {
    /// The mean value given the short rate.
    pub mean: Series,
    /// The periods that have been fixed since today and are not yet paid, by start.
    pub fixings: Vec<Fixing>,
    /// A bound on the effect of rounding on any mean.
    pub rounding: f64,
}

impl Book {
    /// A swap with no notional leaves its periods in the book, but no payment dates.
    pub fn new(swaps: &[Swap], curve: &Curve, model: HullWhite, budget: &Budget) -> Result<Self> {
        let mut swaps = swaps.to_vec();
        swaps.sort_unstable_by(Swap::compare);
        let flows = net_flows(&swaps, curve, budget)?;
        let rolls = net_rolls(&swaps, &flows, curve, model, budget)?;
        let longest_period = rolls.iter().map(|roll| roll.period.length()).fold(0.0, f64::max);
        let mut book = Self { model, flows, rolls, longest_period, terms: 0, moments: Vec::new() };
        book.terms = terms_for(1.01 * book.largest_loading()?);
        book.moments = book.sum_moments(budget)?;
        Ok(book)
    }

    /// Every date on which the make-up of the book changes.
    pub fn dates(&self) -> impl ExactSizeIterator<Item = f64> {
        self.flows.iter().map(|flow| flow.time)
    }

    pub fn payment_dates(&self) -> Vec<f64> {
        self.flows.iter().filter(|flow| flow.is_payment).map(|flow| flow.time).collect()
    }

    pub fn horizon(&self) -> f64 {
        self.flows.last().map_or(0.0, |flow| flow.time)
    }

    /// Today's value without default.
    pub fn value(&self) -> f64 {
        self.moments[0]
    }

    /// The sum of the sizes of all flows before netting.
    pub fn gross(&self) -> f64 {
        self.flows[0].gross
    }

    /// The share of a sum of flows that rounding may have lost.
    pub fn relative_rounding(&self) -> f64 {
        (32.0 + (self.flows.len() as f64).sqrt()) * f64::EPSILON
    }

    /// The elementary steps in valuing a slice at one short rate, for an average slice.
    pub fn steps_per_value(&self) -> f64 {
        let running = self.rolls.iter().map(|roll| roll.period.length()).sum::<f64>() / self.horizon();
        self.terms as f64 + 2.0 * running
    }

    pub fn slice(&self, time: f64) -> Slice {
        let next = self.flows.partition_point(|flow| flow.time <= time);
        let Some(flow) = self.flows.get(next) else {
            return Slice { mean: Series::new(vec![0.0], 0.0), fixings: Vec::new(), rounding: 0.0 };
        };
        let loading = self.loading(time);
        let mut coefficients = vec![0.0; terms_for(loading).min(self.terms)];
        let later = &self.moments[next * self.terms..];
        shift(later, self.model, flow.time - time, -self.model.deviation(time), &mut coefficients);
        let mut mean = Series::new(coefficients, loading);
        let mut fixings = self.fixings(time);
        fixings.iter().for_each(|fixing| mean.add_lognormal(fixing.amount, fixing.loading));
        let gross = flow.gross + fixings.iter().map(|fixing| fixing.amount.abs()).sum::<f64>();
        fixings.retain(|fixing| fixing.scale > 0.0 && fixing.clock.is_finite());
        Slice { mean, fixings, rounding: self.relative_rounding() * gross * (0.5 * loading * loading).exp() }
    }

    /// A roll from s to e is worth P(t, e)/P(s, e) at t, which is lognormal in the short rates at s and t. Given the
    /// rate at t, the one at s lies on an Ornstein–Uhlenbeck bridge: a Brownian motion, rescaled and on another clock.
    fn fixings(&self, time: f64) -> Vec<Fixing> {
        let model = self.model;
        let first = self.rolls.partition_point(|roll| roll.period.start < time - self.longest_period - SAME_DATE);
        let started = self.rolls[first..].iter().take_while(|roll| roll.period.start <= time);
        let variance = model.unit_variance(time);
        let fixing = |roll: &Roll| {
            let age = time - roll.period.start;
            let decay = model.decay(age);
            let fresh = 0.5 * model.duration(age) * (1.0 + decay);
            let covariance = roll.duration * decay * roll.variance - model.duration(roll.period.end - time) * variance;
            Fixing {
                amount: roll.amount,
                loading: model.volatility * covariance / variance.sqrt(),
                scale: model.volatility * roll.duration * fresh / (decay * variance),
                clock: roll.variance * variance * decay * decay / fresh,
            }
        };
        started.filter(|roll| roll.period.end > time).map(fixing).collect()
    }

    /// A bound on the standard deviation of the logarithm of anything that the book holds at `time`.
    fn loading(&self, time: f64) -> f64 {
        self.model.deviation(time) * self.model.duration((self.horizon() - time).max(self.longest_period))
    }

    fn largest_loading(&self) -> Result<f64> {
        let largest = (1..=32).map(|step| self.loading(self.horizon() * f64::from(step) / 32.0)).fold(0.0, f64::max);
        if largest <= LARGEST_LOADING {
            return Ok(largest);
        }
        let detail = format!(
            "the logarithm of the longest bond's price would have a standard deviation of {largest:.3e}, and the limit \
             is {LARGEST_LOADING}; the volatility is of the rate itself, so 0.01 is 100 basis points"
        );
        Err(Error::limit("model.volatility", detail))
    }

    fn sum_moments(&self, budget: &Budget) -> Result<Vec<f64>> {
        let (dates, terms) = (self.flows.len(), self.terms);
        if dates * terms > MOST_MOMENTS {
            let most = MOST_MOMENTS / terms;
            return Err(Error::limit("swaps", format!("the set has {dates} distinct dates and the limit is {most}")));
        }
        budget.reserve("the moments of the dates", dates * terms * size_of::<f64>())?;
        let mut moments = vec![0.0; dates * terms];
        for (index, flow) in self.flows.iter().enumerate().rev() {
            budget.check()?;
            let (here, later) = moments[index * terms..].split_at_mut(terms);
            if let Some(next) = self.flows.get(index + 1) {
                shift(later, self.model, next.time - flow.time, 1.0, here);
            }
            here[0] += flow.amount;
        }
        Ok(moments)
    }
}

/// Fills `out` with the moments seen from `gap` years earlier, the nth times `factor`ⁿ.
///
/// A duration B becomes B(gap) + decay(gap)·B, so this is the binomial theorem, and every weight has one sign.
fn shift(moments: &[f64], model: HullWhite, gap: f64, factor: f64, out: &mut [f64]) {
    let (step, decay) = (factor * model.duration(gap), factor * model.decay(gap));
    let (mut powers, mut power) = (Vec::with_capacity(out.len()), 1.0);
    for order in 1..=out.len() {
        powers.push(power);
        power *= step / order as f64;
    }
    let mut decayed = 1.0;
    for (order, moment) in moments[..out.len()].iter().enumerate() {
        let weight = moment * decayed;
        out[order..].iter_mut().zip(&powers).for_each(|(sum, power)| *sum += weight * power);
        decayed *= decay;
    }
}

/// Every known amount, one flow to a date.
fn net_flows(swaps: &[Swap], curve: &Curve, budget: &Budget) -> Result<Vec<Flow>> {
    let mut flows = Vec::new();
    for swap in swaps {
        budget.check()?;
        let notional = swap.floating_notional();
        let mut add = |time: f64, received: f64, paid: f64, is_payment: bool| {
            let (amount, gross) = (notional * (received - paid), notional.abs() * (received.abs() + paid.abs()));
            flows.push(Flow { time, amount, gross, is_payment: is_payment && notional != 0.0 });
        };
        if swap.start > SAME_DATE {
            add(swap.start, 1.0, 0.0, false);
        }
        for period in swap.periods() {
            let paid = swap.fixed_rate * period.length() + f64::from(period.end == swap.maturity);
            add(period.end, swap.known_growth(period, curve).unwrap_or(0.0), paid, true);
        }
    }
    flows.sort_by(|a, b| a.time.total_cmp(&b.time));
    flows.dedup_by(|later, kept| {
        let same = later.time - kept.time < SAME_DATE;
        if same {
            kept.amount += later.amount;
            kept.gross += later.gross;
            kept.is_payment |= later.is_payment;
        }
        same
    });
    flows.shrink_to_fit();
    let mut gross = 0.0;
    for flow in flows.iter_mut().rev() {
        let discount = curve.discount(flow.time);
        gross += flow.gross * discount;
        (flow.amount, flow.gross) = (flow.amount * discount, gross);
    }
    Ok(flows)
}

/// Every period that is still to be fixed, once each, on the dates of `flows`.
fn net_rolls(swaps: &[Swap], flows: &[Flow], curve: &Curve, model: HullWhite, budget: &Budget) -> Result<Vec<Roll>> {
    let date_of = |time: f64| flows.partition_point(|flow| flow.time <= time).saturating_sub(1) as u32;
    let mut notionals = Vec::new();
    for swap in swaps {
        budget.check()?;
        let open = swap.periods().filter(|period| period.start > SAME_DATE);
        notionals.extend(open.map(|period| ([period.start, period.end].map(date_of), swap.floating_notional())));
    }
    notionals.sort_by_key(|&(dates, _)| dates);
    let roll = |same: &[([u32; 2], f64)]| {
        let [start, end] = same[0].0.map(|date| flows[date as usize].time);
        Roll {
            period: Period { start, end },
            amount: curve.discount(start) * same.iter().map(|(_, notional)| notional).sum::<f64>(),
            duration: model.duration(end - start),
            variance: model.unit_variance(start),
        }
    };
    Ok(notionals.chunk_by(|a, b| a.0 == b.0).map(roll).collect())
}
