//! The charges of swaps in one currency with no collateral, by quadrature over the time of default.
//!
//! Exposure grows like √t at first, so the variable of integration is √t. It is smooth between the days on which a rate
//! is fixed or paid.

use rayon::prelude::*;

use super::book::{Book, years};
use super::law::Law;
use super::outcome::{Outcome, Purpose};
use super::tally::{Derivatives, Tally};
use super::terms::{Charges, Terms};
use crate::bank::pricers::exposure::early_edges;
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::quadrature::{Pair, SEVEN_NODES, Span, THREE_NODES};

/// The spans are dealt into at most this many jobs, of at least this many spans.
const JOBS: usize = 16;
/// A span that ends within this factor of its start in √t, and is at most this long in years, first tries three nodes.
const SHORT: (f64, f64) = (1.01, 0.03);
/// For a smooth integrand, three nodes miss about the cube of the share that the midpoint misses. This many times its
/// square is taken.
const MIDPOINT_TREND: f64 = 100.0;
/// The shares of the tolerance for a span's own size, for its part of the whole, and for the integrals over the rate.
const SHARES: [f64; 3] = [0.25, 0.25, 0.1];
const MOST_HALVINGS: u32 = 12;
/// A job makes at most this many halvings, and one more for each of its spans.
const SPARE_HALVINGS: usize = 300;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Accuracy {
    /// A share of the charges, or an amount if that is larger.
    Within { relative: f64, absolute: f64 },
    /// Three nodes on each span, so that two runs err alike.
    FixedRule,
    /// The midpoint of each span, with no estimate of the error.
    Sketch,
}

#[derive(Debug, Clone)]
pub(super) struct Quadrature {
    /// In √t.
    pub spans: Vec<Span>,
    pub accuracy: Accuracy,
}

impl Quadrature {
    pub fn new(book: &Book, terms: &Terms, accuracy: Accuracy) -> Self {
        let (netted, horizon) = (&*book.netted, book.horizon());
        let coupons = netted.parts.iter().flat_map(|part| &part.coupons);
        let fixings = coupons.flat_map(|coupon| [coupon.fixing, coupon.known]).map(years);
        let dates =
            netted.claims.iter().map(|claim| netted.time(claim.payment)).chain(fixings).chain(book.dynamics.knots());
        let mut edges = terms.defaults.edges(dates.filter(|&date| date < horizon), horizon);
        if let Some(&first) = edges.get(1) {
            let value = (0..netted.claims.len()).map(|claim| netted.value(claim)).sum();
            edges.splice(1..1, early_edges(first, value, Law::new(book, 0.5 * first, 0.0).spread()));
        }
        Self { spans: edges.windows(2).map(|edge| (edge[0].sqrt(), edge[1].sqrt())).collect(), accuracy }
    }

    /// About how many times it values the set.
    pub fn nodes(&self) -> f64 {
        self.spans.iter().map(|&span| if is_short(span) { 3.0 } else { 8.0 }).sum()
    }

    pub fn run(&self, book: &Book, terms: &Terms, purpose: Purpose, budget: &Budget) -> Result<Outcome> {
        let Some(&(_, end)) = self.spans.last().filter(|_| !book.netted.parts.is_empty()) else {
            return Ok(Outcome::default());
        };
        let gross = (0..book.netted.claims.len()).map(|claim| book.netted.value(claim).abs()).sum();
        let mut integrand =
            Integrand { book, terms, purpose, gross, accuracy: self.accuracy, allowed_rate: 0.0, budget };
        if let Accuracy::Within { relative, absolute } = self.accuracy {
            let stride = self.spans.len().div_ceil(JOBS);
            let coarse: Vec<Span> =
                self.spans.chunks(stride).map(|spans| (spans[0].0, spans[spans.len() - 1].1)).collect();
            let size =
                Self { spans: coarse, accuracy: Accuracy::Sketch }.run(book, terms, Purpose::Value, budget)?.size();
            integrand.allowed_rate = SHARES[1] * (relative * size).max(absolute) / end;
        }
        let jobs = self.spans.par_chunks(self.spans.len().div_ceil(JOBS).max(JOBS)).map(|spans| integrand.over(spans));
        let mut outcome = Outcome::default();
        outcome.gradient.deviations.resize(2, Derivatives::default());
        for (part, derivatives) in jobs.collect::<Result<Vec<_>>>()? {
            outcome.charges = [0, 1, 2].map(|side| outcome.charges[side] + part.charges[side]);
            outcome.bias += part.bias;
            outcome.discrepancies.extend(part.discrepancies);
            let sums = std::iter::once(&mut outcome.gradient.mean).chain(&mut outcome.gradient.deviations);
            sums.zip(&derivatives).for_each(|(sum, term)| sum.add(term, 1.0));
        }
        Ok(outcome)
    }
}

fn is_short((from, to): Span) -> bool {
    to <= SHORT.0 * from && to * to - from * from <= SHORT.1
}

struct Integrand<'a> {
    book: &'a Book,
    terms: &'a Terms,
    purpose: Purpose,
    gross: f64,
    accuracy: Accuracy,
    /// The error allowed for each unit of √t, besides a share of a span's own size.
    allowed_rate: f64,
    budget: &'a Budget,
}

impl Integrand<'_> {
    /// With the derivatives, their rule's discrepancy and their residuals' doubt, if the purpose has any.
    fn over(&self, spans: &[Span]) -> Result<(Outcome, Vec<Derivatives>)> {
        let is_differentiated = self.purpose != Purpose::Value;
        let mut tallies: Vec<Tally<'_>> =
            (0..if is_differentiated { 3 } else { 0 }).map(|_| Tally::new(self.book)).collect();
        let (mut outcome, mut halvings) = (Outcome::default(), SPARE_HALVINGS + spans.len());
        let (relative, is_adaptive) = match self.accuracy {
            Accuracy::Within { relative, .. } => (relative, true),
            Accuracy::FixedRule | Accuracy::Sketch => (1e-4, false),
        };
        let mut pending: Vec<(Span, u32)> = spans.iter().rev().map(|&span| (span, 0)).collect();
        while let Some((span, depth)) = pending.pop() {
            let is_brief = !is_adaptive || depth == 0 && is_short(span);
            let nodes: Vec<(f64, f64, f64)> = match self.accuracy {
                Accuracy::Sketch => vec![(span.0.midpoint(span.1), span.1 - span.0, span.1 - span.0)],
                _ => if is_brief { &THREE_NODES } else { &SEVEN_NODES }.nodes(span).collect(),
            };
            let node = |&(root, ..): &(f64, f64, f64)| {
                self.budget.check()?;
                let law = Law::new(self.book, root * root, self.gross);
                let (exposure, rates) =
                    (law.exposure(SHARES[2] * relative, is_differentiated), self.terms.rates(root * root));
                let [above, below] = rates.slopes();
                let Pair { values, error } = exposure.parts * (2.0 * root);
                Ok((
                    law,
                    exposure,
                    rates,
                    Pair { values: [above * values[0], below * values[1]], error: (above + below) * error },
                ))
            };
            let values = nodes.iter().map(node).collect::<Result<Vec<_>>>()?;
            let sum = |weight: fn(&(f64, f64, f64)) -> f64| {
                nodes.iter().zip(&values).fold(Pair::default(), |sum, (node, value)| sum + value.3 * weight(node))
            };
            let (integral, difference) = (sum(|node| node.1), sum(|node| node.1 - node.2));
            let trend = if is_brief { (MIDPOINT_TREND * difference.size() / integral.size()).min(1.0) } else { 1.0 };
            let mut known = values.iter().map(|value| value.3);
            let discrepancy = match is_brief {
                true => trend * difference.size(),
                false => SEVEN_NODES.apply_guarded(span, |_| Ok(known.next().unwrap_or_default()))?.discrepancy,
            };
            let allowed = SHARES[0] * relative * integral.size() + self.allowed_rate * (span.1 - span.0);
            if is_adaptive
                && discrepancy > allowed.max(0.1 * integral.error)
                && depth < MOST_HALVINGS
                && (is_brief || halvings > 0)
            {
                let middle = span.0.midpoint(span.1);
                let parts = if is_brief { vec![span] } else { vec![(middle, span.1), (span.0, middle)] };
                pending.extend(parts.into_iter().map(|part| (part, depth + 1)));
                halvings -= usize::from(!is_brief);
                continue;
            }
            outcome.bias += discrepancy + integral.error;
            outcome
                .discrepancies
                .extend((!is_adaptive).then_some(trend * (difference.values[0] - difference.values[1])));
            for (&(root, fine, coarse), (law, exposure, rates, _)) in nodes.iter().zip(&values) {
                let (charges, weights): (Charges, _) =
                    (rates.of(exposure.parts.values), [fine, trend * (fine - coarse)].map(|it| 2.0 * root * it));
                outcome.charges = [0, 1, 2].map(|side| outcome.charges[side] + weights[0] * charges[side]);
                let [mean, rule, residual] = &mut tallies[..] else { continue };
                let slopes = if self.purpose == Purpose::Shares { [rates.charges[0], 0.0] } else { rates.slopes() };
                for (tally, weight) in
                    [&mut *mean, &mut *rule].into_iter().zip(weights).filter(|_| self.purpose == Purpose::Slopes)
                {
                    tally.add_credit(rates.by_credit(exposure.parts.values).times(weight));
                }
                law.add_to([mean, rule, residual], weights, exposure, slopes);
            }
        }
        Ok((outcome, tallies.into_iter().map(Tally::finish).collect()))
    }
}
