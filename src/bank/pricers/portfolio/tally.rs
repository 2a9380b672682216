//! Derivatives of an adjustment by everything that it is linear in, to first order: the claims' values, the discount
//! curves and the hazards. One pass gives them all, and from them follow each trade's share, the slope of a break-even
//! and the sensitivity to any quote.

use super::book::Book;
use crate::bank::market::Curve;
use crate::numerics::Estimate;
use crate::numerics::simulation::error_of_differences;

/// Derivatives by both parties' hazards and cumulative hazards at one time. The counterparty's come first.
#[derive(Debug, Clone, Copy)]
pub(super) struct ByCredit {
    pub time: f64,
    pub hazards: [f64; 2],
    pub cumulatives: [f64; 2],
}

#[derive(Debug, Clone, Default)]
pub(super) struct Derivatives {
    /// By today's value of all that is held of each claim.
    pub claims: Vec<f64>,
    /// For each slot, by the logarithm of its discount factor at each of its [`curve_times`], with the claims' values
    /// held. It matters where a threshold is a future amount.
    pub discounts: Vec<Vec<f64>>,
    pub credit: Vec<ByCredit>,
}

/// The times between which a curve's logarithm is linear, past 0. It stays linear beyond the last.
pub(super) fn curve_times(curve: &Curve) -> impl Iterator<Item = f64> {
    curve.knots().iter().copied().chain([curve.knots().last().unwrap_or(&0.0) + 1.0])
}

impl Derivatives {
    pub fn add(&mut self, other: &Self, weight: f64) {
        let add = |sums: &mut Vec<f64>, terms: &[f64]| {
            sums.resize(terms.len().max(sums.len()), 0.0);
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += weight * term);
        };
        add(&mut self.claims, &other.claims);
        self.discounts.resize(other.discounts.len().max(self.discounts.len()), Vec::new());
        self.discounts.iter_mut().zip(&other.discounts).for_each(|(sums, terms)| add(sums, terms));
        self.credit.extend(other.credit.iter().map(|term| term.times(weight)));
    }
}

impl ByCredit {
    pub fn times(self, weight: f64) -> Self {
        Self {
            hazards: self.hazards.map(|it| weight * it),
            cumulatives: self.cumulatives.map(|it| weight * it),
            ..self
        }
    }
}

/// Derivatives with their errors.
#[derive(Debug, Clone, Default)]
pub(super) struct Gradient {
    pub mean: Derivatives,
    /// Independent samples of its error if it `is_sampled`, and otherwise separate causes of it.
    pub deviations: Vec<Derivatives>,
    pub is_sampled: bool,
}

impl Gradient {
    /// What a linear function of the derivatives comes to.
    pub fn apply(&self, linear: impl Fn(&Derivatives) -> f64) -> Estimate {
        let deviations: Vec<f64> = self.deviations.iter().map(|deviation| linear(deviation).abs()).collect();
        let error =
            if self.is_sampled { error_of_differences(deviations.iter().copied()).1 } else { deviations.iter().sum() };
        Estimate::new(linear(&self.mean), error)
    }

    /// The first-order effect of changing the values of the claims at `places`.
    pub fn along(&self, places: &[u32], changes: &[f64]) -> Estimate {
        let term = |by: &Derivatives, place: u32| by.claims.get(place as usize).copied().unwrap_or(0.0);
        self.apply(|by| places.iter().zip(changes).map(|(&place, change)| term(by, place) * change).sum())
    }
}

/// Derivatives while they are being summed over time.
pub(super) struct Tally<'a> {
    book: &'a Book,
    sums: Derivatives,
    /// For each part, by its ladder's moments.
    moments: Vec<Vec<f64>>,
}

impl<'a> Tally<'a> {
    pub fn new(book: &'a Book) -> Self {
        let netted = &*book.netted;
        let discounts = netted.curves.iter().map(|curve| vec![0.0; curve.knots().len() + 1]).collect();
        let sums = Derivatives { claims: vec![0.0; netted.claims.len()], discounts, credit: Vec::new() };
        Self { book, sums, moments: netted.parts.iter().map(|part| part.ladder.blank()).collect() }
    }

    pub fn add_claim(&mut self, claim: usize, derivative: f64) {
        self.sums.claims[claim] += derivative;
    }

    /// By the coefficients of a part's series, at a time and a standard deviation of the short rate.
    pub fn add_series(&mut self, part: usize, seen: (f64, f64), by_series: &[f64]) {
        let held = &self.book.netted.parts[part];
        held.ladder.carry(
            &self.book.dynamics.rates[held.slot],
            seen,
            by_series,
            &mut self.sums.claims,
            &mut self.moments[part],
        );
    }

    /// By the logarithm of a discount factor.
    pub fn add_discount(&mut self, slot: usize, time: f64, derivative: f64) {
        let knots = self.book.netted.curves[slot].knots();
        let piece = knots.partition_point(|&knot| knot < time);
        let start = if piece == 0 { 0.0 } else { knots[piece - 1] };
        let share = (time - start) / knots.get(piece).map_or(1.0, |end| end - start);
        self.sums.discounts[slot][piece] += share * derivative;
        if piece > 0 {
            self.sums.discounts[slot][piece - 1] += (1.0 - share) * derivative;
        }
    }

    /// For a claim that is owed without interest between two times, given the derivative by its value.
    pub fn add_waiting(&mut self, part: usize, claim: usize, (due, time): (f64, f64), derivative: f64) {
        let (slot, effect) = (self.book.netted.parts[part].slot, derivative * self.book.netted.value(claim));
        self.add_discount(slot, time, effect);
        self.add_discount(slot, due, -effect);
    }

    pub fn add_credit(&mut self, derivatives: ByCredit) {
        self.sums.credit.push(derivatives);
    }

    pub fn finish(mut self) -> Derivatives {
        for (part, moments) in self.book.netted.parts.iter().zip(&mut self.moments) {
            part.ladder.settle(moments, &mut self.sums.claims);
        }
        self.sums
    }
}
