//! The derivatives of a set's adjustment by its market's quotes.
//!
//! One run gives the derivatives by every claim's value, discount factor and hazard. A few small runs on common random
//! numbers give those by the volatilities. A quote is then moved a little and the market built again, which shows how it
//! moves each of those, and the chain rule does the rest.

use rayon::prelude::*;

use super::book::Book;
use super::engine::{Engine, Plan, Ran};
use super::outcome::{Outcome, Purpose};
use super::price::Portfolio;
use super::tally::{Derivatives, curve_times};
use super::terms::Terms;
use crate::bank::market::models::Exercise;
use crate::bank::market::{DatedMarket, Dynamics};
use crate::bank::pricers::cash_flows::{RightKind, Valuer};
use crate::budget::Budget;
use crate::error::{Result, Warning};
use crate::numerics::Estimate;

/// A quote is moved by this share of itself, or of [`LEAST_QUOTE`] if that is larger.
const BUMP: f64 = 1e-6;
const LEAST_QUOTE: f64 = 0.01;
/// What a one-sided difference of that size, and the rounding in it, can miss of the gross effect.
const BUMP_ERROR: f64 = 2e-6;
/// A volatility is moved by this share of itself or of [`LEAST_VOLATILITY`] each way, and a boundary by ten times this
/// share of a standard deviation. The step is wide because a path's value can jump.
const STEP: f64 = 0.01;
const LEAST_VOLATILITY: f64 = 1e-4;
/// The runs for the volatilities together take about this many times the work of the main one.
const SHARE_OF_WORK: f64 = 2.0;

pub(crate) struct Sensitivities {
    pub adjustment: Estimate,
    /// For each quote, the derivatives of the adjustment and of the risk-free value.
    pub rows: Vec<(Estimate, f64)>,
    pub ran: Ran,
    pub warnings: Vec<Warning>,
}

/// An input that the tally has no derivative by.
#[derive(Debug, Clone, Copy)]
enum Parameter {
    /// A slot, and a piece of its volatility.
    Rate(usize, usize),
    Fx(usize),
    /// Where the swaption in a part was exercised.
    Boundary(usize),
}

impl Parameter {
    /// Those that can matter before `horizon`. A volatility matters to a swaption's value up to its expiry.
    fn all(book: &Book) -> Vec<Self> {
        let mut all = Vec::new();
        for (slot, model) in book.dynamics.rates.iter().enumerate() {
            let pieces = 1 + model.knots().partition_point(|&knot| knot < book.horizon());
            all.extend((0..pieces).map(|piece| Self::Rate(slot, piece)).chain((slot > 0).then_some(Self::Fx(slot))));
        }
        let is_physical =
            |&part: &usize| book.netted.parts[part].right.is_some_and(|it| it.kind == RightKind::PhysicalSwap);
        all.into_iter().chain((0..book.netted.parts.len()).filter(is_physical).map(Self::Boundary)).collect()
    }

    fn of(self, dynamics: &Dynamics, exercises: &[Option<Exercise>]) -> f64 {
        match self {
            Self::Rate(slot, piece) => dynamics.rates[slot].volatilities[piece],
            Self::Fx(slot) => dynamics.fx_volatilities[slot],
            Self::Boundary(part) => exercises[part].map_or(0.0, |exercise| exercise.boundary),
        }
    }

    fn set(self, book: &Book, value: f64) -> Result<Book> {
        let (mut dynamics, mut gates) = (book.dynamics.clone(), book.gates.clone());
        match self {
            Self::Rate(slot, piece) => {
                let (model, mut volatilities) = (&book.dynamics.rates[slot], dynamics.rates[slot].volatilities.clone());
                volatilities[piece] = value;
                dynamics.rates[slot] = model.with(model.times.clone(), volatilities);
            }
            Self::Fx(slot) => dynamics.fx_volatilities[slot] = value,
            Self::Boundary(part) => gates[part] = gates[part].map(|gate| Exercise { boundary: value, ..gate }),
        }
        Ok(Book { gates, ..book.under(dynamics)? })
    }

    /// The adjustment's derivative, by a central difference on `plan`.
    fn derivative(self, book: &Book, terms: &Terms, plan: &Plan, budget: &Budget) -> Result<Estimate> {
        let (value, parts) = (self.of(&book.dynamics, &book.exercises), &book.netted.parts);
        let expiry = |part: usize| parts[part].right.map_or(0.0, |right| book.netted.time(right.expiry));
        let (step, least, start) = match self {
            Self::Boundary(part) => {
                let deviation = book.dynamics.rates[parts[part].slot].variance(expiry(part)).sqrt();
                (10.0 * STEP * deviation.max(LEAST_VOLATILITY), f64::MIN, expiry(part))
            }
            // With no option, a volatility cannot change what came before it.
            Self::Rate(slot, piece) if piece > 0 && parts.iter().all(|part| part.right.is_none()) => {
                (STEP * value.max(LEAST_VOLATILITY), 0.0, book.dynamics.rates[slot].knots()[piece - 1])
            }
            Self::Rate(..) | Self::Fx(_) => (STEP * value.max(LEAST_VOLATILITY), 0.0, 0.0),
        };
        let (plan, sides) = (plan.clone().between(start, f64::INFINITY), [(value - step).max(least), value + step]);
        let run = |value: f64| plan.run(&self.set(book, value)?, terms, Purpose::Value, budget);
        let (below, above): (Outcome, Outcome) = (run(sides[0])?, run(sides[1])?);
        let change = above.above(&below).0;
        // A central difference misses about the square of its relative step, which is at most ten times STEP.
        let missed = if matches!(self, Self::Boundary(_)) { 10.0 * STEP } else { STEP }.powi(2);
        Ok(Estimate::new(change.value, change.error + missed * change.value.abs()) * (sides[1] - sides[0]).recip())
    }
}

/// What moving one quote does, for each unit that it moves.
struct Effect {
    /// The adjustment's change at fixed parameters.
    direct: Estimate,
    parameters: Vec<f64>,
    risk_free: f64,
}

impl Portfolio<'_> {
    /// `rebuild` gives the market and the terms with the quote at a place among `quotes` set to a value.
    pub fn sensitivities(
        &self,
        quotes: &[f64],
        rebuild: &(dyn Fn(usize, f64) -> Result<(DatedMarket, Terms)> + Sync),
        budget: &Budget,
    ) -> Result<Sensitivities> {
        /// Steps to build a market, and to move one claim or one of the tally's terms.
        const REBUILD: (f64, f64) = (1e6, 100.0);
        let book = Book::new(&self.contracts.iter().collect::<Vec<_>>(), self.valuer, budget)?;
        let parameters = Parameter::all(&book);
        budget.afford(quotes.len() as f64 * (REBUILD.0 + REBUILD.1 * book.netted.claims.len() as f64), "pointers")?;
        let engine = Engine::new(&book, self.terms, self.method, 1.0 + SHARE_OF_WORK, budget)?;
        budget.afford(2.0 * parameters.len() as f64 * engine.steps(&engine.reduced(&engine.first(), 0.0)), "trades")?;
        let (plan, outcome, warnings) = self.solve(&book, &engine, Purpose::Slopes, budget)?;
        let options = self.options_value(self.valuer)?;
        let effect = |(place, &quote): (usize, &f64)| {
            budget.check()?;
            // A quote at the edge of what can be matched may move only one way.
            let step = BUMP * quote.abs().max(LEAST_QUOTE);
            let moved = |step: f64| rebuild(place, quote + step).map(|rebuilt| (rebuilt, (quote + step) - quote));
            let ((market, terms), step) = moved(step).or_else(|_| moved(-step))?;
            self.effect(
                &book,
                &outcome,
                (&parameters, options),
                (&Valuer::new(&market, self.valuer.home), &terms),
                step,
            )
        };
        let effects = quotes.par_iter().enumerate().map(effect).collect::<Result<Vec<_>>>()?;
        let is_moved = |place: usize| effects.iter().any(|effect| effect.parameters[place] != 0.0);
        let moved = (0..parameters.len()).filter(|&place| is_moved(place)).count();
        let reduced = engine.reduced(&plan, (0.5 * SHARE_OF_WORK / moved as f64).min(1.0));
        let derivative = |(place, parameter): (usize, &Parameter)| match is_moved(place) {
            true => parameter.derivative(&book, self.terms, &reduced, &budget.quiet()),
            false => Ok(Estimate::default()),
        };
        let derivatives = parameters.iter().enumerate().map(derivative).collect::<Result<Vec<_>>>()?;
        // The share of the charges that sampling does not show is taken to be that of their derivatives too.
        let bias = if outcome.bias > 0.0 { outcome.bias / outcome.size().max(outcome.bias) } else { 0.0 };
        let row = |effect: &Effect| {
            let through = derivatives.iter().zip(&effect.parameters).map(|(&derivative, &change)| derivative * change);
            let whole = effect.direct + through.sum();
            (Estimate::new(whole.value, whole.error + bias * whole.value.abs()), effect.risk_free)
        };
        Ok(Sensitivities {
            adjustment: outcome.adjustment(),
            rows: effects.iter().map(row).collect(),
            ran: engine.ran(&plan),
            warnings,
        })
    }

    fn options_value(&self, valuer: &Valuer<'_>) -> Result<f64> {
        self.contracts
            .iter()
            .filter(|contract| contract.right.is_some())
            .map(|it| Ok(valuer.value(it)?.value.value))
            .sum()
    }

    fn effect(
        &self,
        book: &Book,
        outcome: &Outcome,
        (parameters, options): (&[Parameter], f64),
        (valuer, terms): (&Valuer<'_>, &Terms),
        step: f64,
    ) -> Result<Effect> {
        let netted = &*book.netted;
        let prices: Vec<f64> = netted.claims.iter().map(|claim| valuer.claim(claim)).collect();
        let changes: Vec<f64> =
            (0..prices.len()).map(|claim| netted.counts[claim] * (prices[claim] - netted.prices[claim])).collect();
        let dynamics = Dynamics::new(valuer.market, valuer.home, book.dynamics.currencies.clone())?;
        let discounts = dynamics.currencies.iter().zip(&netted.curves).map(|(&currency, before)| {
            let after = valuer.curve(currency).unwrap_or(before);
            curve_times(before).map(|time| before.integral(time) - after.integral(time)).collect()
        });
        let discounts: Vec<Vec<f64>> = discounts.collect();
        let is_credit_moved = terms.cumulatives(book.horizon()) != self.terms.cumulatives(book.horizon());
        let linear = |by: &Derivatives| {
            let dot = |first: &[f64], second: &[f64]| first.iter().zip(second).map(|(a, b)| a * b).sum::<f64>();
            let credit = by.credit.iter().filter(|_| is_credit_moved).map(|term| {
                let [(hazards, cumulatives), before] =
                    [terms, self.terms].map(|it| (it.hazards(term.time), it.cumulatives(term.time)));
                let party = |at: usize| {
                    term.hazards[at] * (hazards[at].0 - before.0[at].0)
                        + term.cumulatives[at] * (cumulatives[at] - before.1[at])
                };
                party(0) + party(1)
            });
            dot(&by.claims, &changes)
                + by.discounts.iter().zip(&discounts).map(|(by, it)| dot(by, it)).sum::<f64>()
                + credit.sum::<f64>()
        };
        let direct = outcome.gradient.apply(linear);
        let gross = |(claim, by): (usize, &f64)| {
            by.abs()
                * (BUMP_ERROR * changes[claim].abs()
                    + f64::from(changes[claim] != 0.0) * f64::EPSILON * netted.value(claim).abs())
        };
        let rounding =
            outcome.gradient.mean.claims.iter().enumerate().map(gross).sum::<f64>() + BUMP_ERROR * direct.value.abs();
        let has_gates = parameters.iter().any(|parameter| matches!(parameter, Parameter::Boundary(_)));
        let exercises = if has_gates { netted.exercises(&prices, &dynamics)? } else { Vec::new() };
        let change = |it: &Parameter| (it.of(&dynamics, &exercises) - it.of(&book.dynamics, &book.exercises)) / step;
        let certain =
            netted.parts.iter().filter(|part| part.right.is_none()).flat_map(|part| &changes[part.claims.clone()]);
        Ok(Effect {
            direct: Estimate::new(direct.value, direct.error + rounding) * step.recip(),
            parameters: parameters.iter().map(change).collect(),
            risk_free: (certain.sum::<f64>() + (self.options_value(valuer)? - options)) / step,
        })
    }
}
