//! A netting set's trades, netted into claims.
//!
//! Trades with no option make one part for each currency, in which equal claims are one. Each option is a part of its
//! own. So the cost of valuing the set at a future time grows with its dates and its options, and not with its swaps.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use super::ladder::{Ladder, Rung};
use crate::bank::dates::{DAYS_A_YEAR, Day};
use crate::bank::market::models::{Bond, Exercise, ShortRate};
use crate::bank::market::rates::Currency;
use crate::bank::market::{Curve, Dynamics};
use crate::bank::pricers::cash_flows::{Claim, Contract, LEAST_DEVIATION, Right, RightKind, Valuer, exercise};
use crate::budget::Budget;
use crate::error::{Error, Result, Within};
use crate::numerics::hermite::terms_for;

/// The largest standard deviation of the logarithm of a bond's price, or of a currency's, that is served.
const HIGHEST_LOADING: f64 = 4.0;
/// The most that mean reversion times a floating period may be. A running rate is carried across that decay, and loses
/// as many powers of e of its digits.
const MOST_DECAY: f64 = 10.0;

/// The claims are shared, so a book under another volatility costs little.
#[derive(Clone)]
pub(super) struct Book {
    pub netted: Arc<Netted>,
    /// The home currency has slot 0.
    pub dynamics: Dynamics,
    /// For each part that is a swaption, when it is worth exercising.
    pub exercises: Vec<Option<Exercise>>,
    /// The same, as used after the expiry. Only a derivative by the boundary sets the two apart.
    pub gates: Vec<Option<Exercise>>,
}

/// For each trade, the place of each of its claims, in the order of [`Contract::claims`].
type Places = Vec<Vec<u32>>;

pub(super) struct Netted {
    pub today: Day,
    pub claims: Vec<Claim>,
    /// How many of each claim are held, and today's value of one.
    pub counts: Vec<f64>,
    pub prices: Vec<f64>,
    pub parts: Vec<Part>,
    pub places: Places,
    /// The discounting of each slot.
    pub curves: Vec<Curve>,
}

pub(super) struct Part {
    pub slot: usize,
    /// By rising payment.
    pub claims: Range<usize>,
    pub right: Option<Right>,
    pub ladder: Ladder,
    /// By rising fixing.
    pub coupons: Vec<Coupon>,
    /// The most days from a coupon's fixing to its payment.
    pub longest_wait: i32,
    /// The time of the last payment.
    pub end: f64,
}

/// A claim with a rate to be fixed. Days count from today.
#[derive(Debug, Clone, Copy)]
pub(super) struct Coupon {
    pub claim: usize,
    pub fixing: i32,
    pub start: i32,
    /// When the rate is known in full: the fixing of a term rate, and the period's end for an overnight one.
    pub known: i32,
    pub payment: i32,
    /// The durations of the period's end and of the payment, as seen from its start.
    pub to_end: f64,
    pub to_payment: f64,
}

pub(super) fn years(days: i32) -> f64 {
    f64::from(days) / DAYS_A_YEAR
}

/// The last day whose [`years`] are at most `time`.
pub(super) fn last_day_by(time: f64) -> i32 {
    let nearest = (time * DAYS_A_YEAR).round() as i32;
    nearest - i32::from(years(nearest) > time)
}

impl Book {
    /// Errors name fields of the request.
    pub fn new(contracts: &[&Contract], valuer: &Valuer<'_>, budget: &Budget) -> Result<Self> {
        let (keys, counts, places) = net(contracts, valuer.market.as_of, budget)?;
        let is_foreign =
            |currency: &Currency| *currency != valuer.home && keys.iter().any(|key| key.1.currency == *currency);
        let currencies = std::iter::once(valuer.home).chain(Currency::ALL.into_iter().filter(is_foreign)).collect();
        let dynamics = Dynamics::new(valuer.market, valuer.home, currencies).within("market")?;
        valuer.market.discounting(valuer.home, valuer.home).within("currency")?;
        let mut netted = Netted {
            today: valuer.market.as_of,
            claims: keys.iter().map(|key| key.1).collect(),
            counts,
            prices: keys.iter().map(|key| valuer.claim(&key.1)).collect(),
            parts: Vec::new(),
            places,
            curves: dynamics.currencies.iter().filter_map(|&currency| valuer.curve(currency).cloned()).collect(),
        };
        for group in keys.chunk_by(|a, b| a.0 == b.0) {
            budget.check()?;
            let first = netted.parts.last().map_or(0, |part| part.claims.end);
            let right = group[0].0.checked_sub(Currency::ALL.len()).and_then(|trade| contracts[trade].right);
            netted.parts.push(Part::new(&netted, first..first + group.len(), right, &dynamics).within("market")?);
        }
        let exercises = netted.exercises(&netted.prices, &dynamics).within("market")?;
        let book = Self { netted: Arc::new(netted), dynamics, gates: exercises.clone(), exercises };
        book.check_fx_spread().map(|()| book)
    }

    /// The same claims under other volatilities.
    pub fn under(&self, dynamics: Dynamics) -> Result<Self> {
        Ok(Self { exercises: self.netted.exercises(&self.netted.prices, &dynamics)?, dynamics, ..self.clone() })
    }

    /// The time after which nothing is owed.
    pub fn horizon(&self) -> f64 {
        let end = |part: &Part| match part.right {
            Some(Right { expiry, kind: RightKind::CashSwap, .. }) => self.netted.time(expiry),
            _ => part.end,
        };
        self.netted.parts.iter().map(end).fold(0.0, f64::max)
    }

    /// Whether the set's value is a function of one short rate and its past.
    pub fn is_one_factor(&self) -> bool {
        self.dynamics.currencies.len() == 1 && self.netted.parts.iter().all(|part| part.right.is_none())
    }

    /// Each day on which something is paid or an option expires, with the value today of the net amount in each part.
    pub fn payments(&self) -> Vec<(i32, f64)> {
        let Netted { today, claims, parts, .. } = &*self.netted;
        let mut payments = Vec::new();
        for part in parts {
            let first = payments.len();
            for claim in part.claims.clone() {
                let (day, value) = (claims[claim].payment - *today, self.netted.value(claim));
                match payments[first..].last_mut() {
                    Some((last, sum)) if *last == day => *sum += value,
                    _ => payments.push((day, value)),
                }
            }
            if let Some(right) = part.right {
                let gross = part.claims.clone().map(|claim| self.netted.value(claim).abs()).fold(0.0, f64::max);
                payments.truncate(if right.kind == RightKind::PhysicalSwap { payments.len() } else { first });
                payments.push((right.expiry - *today, gross));
            }
        }
        payments.sort_by_key(|payment| payment.0);
        payments.chunk_by(|a, b| a.0 == b.0).map(|day| (day[0].0, day.iter().map(|it| it.1.abs()).sum())).collect()
    }

    fn check_fx_spread(&self) -> Result<()> {
        for part in &self.netted.parts {
            for slot in part.claims.clone().take(2).map(|claim| self.dynamics.slot(self.netted.claims[claim].currency))
            {
                let spread = self.dynamics.forward_variance([slot, 0], 0.0, part.end).sqrt();
                if slot > 0 && spread > HIGHEST_LOADING {
                    return Err(too_wide("market.fx", self.dynamics.currencies[slot], "price", spread));
                }
            }
        }
        Ok(())
    }
}

fn too_wide(field: &str, currency: Currency, what: &str, spread: f64) -> Error {
    let detail = format!(
        "over these trades' lives the logarithm of {currency}'s {what} has a standard deviation of {spread:.3e}, and the \
         limit is {HIGHEST_LOADING}; check the volatilities and the mean reversion"
    );
    Error::limit(field, detail)
}

/// A claim, and the part that it is in: a currency's, or after those a trade's own.
type Key = (usize, Claim);

/// The distinct claims in order, how many of each are held, and the places of each trade's.
fn net(contracts: &[&Contract], today: Day, budget: &Budget) -> Result<(Vec<Key>, Vec<f64>, Places)> {
    let (mut found, mut held, mut places) =
        (HashMap::<(usize, u128), u32>::new(), Vec::<(Key, f64, u32)>::new(), Vec::new());
    for (trade, contract) in contracts.iter().enumerate() {
        budget.check()?;
        let hold = |(claim, count): (Claim, f64)| {
            let key = (contract.right.map_or(claim.currency as usize, |_| Currency::ALL.len() + trade), claim);
            let place = *found.entry((key.0, claim.code(today))).or_insert_with(|| {
                held.push((key, 0.0, held.len() as u32));
                held.len() as u32 - 1
            });
            held[place as usize].1 += count;
            place
        };
        places.push(contract.claims().map(hold).collect::<Vec<u32>>());
    }
    held.sort_unstable_by_key(|claim| claim.0);
    let mut sorted = vec![0; held.len()];
    (0..).zip(&held).for_each(|(place, claim)| sorted[claim.2 as usize] = place);
    places.iter_mut().flatten().for_each(|place| *place = sorted[*place as usize]);
    Ok((held.iter().map(|claim| claim.0).collect(), held.iter().map(|claim| claim.1).collect(), places))
}

impl Netted {
    pub fn time(&self, day: Day) -> f64 {
        day.years_since(self.today)
    }

    /// Today's value of all that is held of a claim.
    pub fn value(&self, claim: usize) -> f64 {
        self.counts[claim] * self.prices[claim]
    }

    /// When each swaption is exercised, if the claims have these `prices`.
    pub fn exercises(&self, prices: &[f64], dynamics: &Dynamics) -> Result<Vec<Option<Exercise>>> {
        let of = |part: &Part, right: Right| {
            let model = &dynamics.rates[part.slot];
            let bond = |claim: usize| Bond {
                value: self.counts[claim] * prices[claim],
                duration: self.claims[claim].duration(model, right.expiry),
            };
            let deviation = model.variance(self.time(right.expiry)).sqrt().max(LEAST_DEVIATION);
            exercise(&part.claims.clone().map(bond).collect::<Vec<_>>(), deviation)
        };
        let swaption = |part: &Part| part.right.filter(|right| right.kind != RightKind::Exchange);
        self.parts.iter().map(|part| swaption(part).map(|right| of(part, right)).transpose()).collect()
    }
}

impl Part {
    fn new(netted: &Netted, claims: Range<usize>, right: Option<Right>, dynamics: &Dynamics) -> Result<Self> {
        let currency = netted.claims[claims.start].currency;
        let (slot, end) = (dynamics.slot(currency), netted.time(netted.claims[claims.end - 1].payment));
        let model = &dynamics.rates[slot];
        let (mut rungs, mut coupons) = (Vec::new(), Vec::new());
        for claim in claims.clone() {
            let Claim { payment, growth, .. } = netted.claims[claim];
            let (value, paid) = (netted.value(claim), netted.time(payment));
            let Some(growth) = growth else {
                rungs.push(Rung { claim, value, until: paid, maturity: paid });
                continue;
            };
            let [to_end, to_payment] = [growth.to, payment].map(|day| model.duration(day.years_since(growth.from)));
            let known = if growth.index.term().is_some() { growth.fixing } else { growth.to };
            let [fixing, start, known, payment] =
                [growth.fixing, growth.from, known, payment].map(|day| day - netted.today);
            rungs.push(Rung {
                claim,
                value,
                until: years(fixing),
                maturity: years(start) + model.time_of(to_payment - to_end),
            });
            coupons.push(Coupon { claim, fixing, start, known, payment, to_end, to_payment });
        }
        coupons.sort_by_key(|coupon| coupon.fixing);
        let longest_wait = coupons.iter().map(|coupon| coupon.payment - coupon.fixing).max().unwrap_or(0);
        if model.mean_reversion().abs() * years(longest_wait) > MOST_DECAY {
            let detail = format!("{currency}'s mean reversion times the longest floating period is above {MOST_DECAY}");
            return Err(Error::limit("models", detail));
        }
        let loading = highest_loading(model, end, years(longest_wait));
        if loading > HIGHEST_LOADING {
            return Err(too_wide("models", currency, "longest bond", loading));
        }
        let is_held = right.is_none_or(|right| right.kind == RightKind::PhysicalSwap);
        let ladder = Ladder::new(if is_held { rungs } else { Vec::new() }, model, terms_for(loading));
        Ok(Self { slot, claims, right, ladder, coupons, longest_wait, end })
    }

    /// The coupons whose rates have started to be fixed by `time`, and that are paid after `since`.
    pub fn running(&self, time: f64, since: f64) -> impl Iterator<Item = &Coupon> {
        let (today, paid) = (last_day_by(time), last_day_by(since));
        let first = self.coupons.partition_point(|coupon| coupon.fixing + self.longest_wait <= paid);
        let last = self.coupons.partition_point(|coupon| coupon.fixing <= today);
        self.coupons[first.min(last)..last].iter().filter(move |coupon| coupon.payment > paid)
    }
}

/// A bound on a claim's duration times the short rate's standard deviation, at any time up to `end`.
fn highest_loading(model: &ShortRate, end: f64, wait: f64) -> f64 {
    const STEPS: u32 = 32;
    let deviation = |time: f64| model.variance(time).sqrt();
    let step = |step: u32| {
        let [from, to] = [step, step + 1].map(|step| end * f64::from(step) / f64::from(STEPS));
        let within = model.knots().iter().copied().filter(|&knot| from < knot && knot < to);
        model.duration((end - from).max(wait)) * within.chain([from, to]).map(deviation).fold(0.0, f64::max)
    };
    (0..STEPS).map(step).fold(0.0, f64::max)
}
