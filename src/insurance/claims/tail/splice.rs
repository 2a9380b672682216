//! A size made of the claims themselves up to a threshold, and a fitted tail above it.

use super::excesses::Pareto;
use crate::budget::Budget;
use crate::error::{Result, Within};
use crate::insurance::claims::History;
use crate::insurance::model::Size;
use crate::insurance::resampling::groups;

/// A body of more claims than this is held as groups of nearly equal ones, each at its mean.
const MOST_VALUES: usize = 20_000;
/// Their width, as a share of the amount. It lowers the second moment by under a ten-millionth.
const GROUP_WIDTH: f64 = 1e-3;

#[derive(Debug, Clone)]
pub(crate) struct Splice {
    /// `(amount, weight)`, rising. A weight is a number of claims, or what stands for one.
    pub body: Vec<(f64, f64)>,
    pub tail: Option<Tail>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Tail {
    pub threshold: f64,
    /// On the same footing as the body's.
    pub weight: f64,
    pub pareto: Pareto,
}

/// The weight of the losses above each claim, and at it, out of a whole of as many as there are claims.
///
/// With covers it is the product-limit estimate (Kaplan and Meier 1958), in which a claim is at risk from its deductible
/// to its amount. Tied claims share their weight.
pub(super) fn weights(history: &History) -> Vec<[f64; 2]> {
    let (amounts, count) = (history.amounts(), history.amounts().len());
    let Some(covers) = history.covers() else { return (0..count).rev().map(|above| [above as f64, 1.0]).collect() };
    let mut deductibles: Vec<f64> = covers.iter().map(|cover| cover.deductible).collect();
    deductibles.sort_unstable_by(f64::total_cmp);
    let (mut weights, mut above) = (Vec::with_capacity(count), count as f64);
    for ties in amounts.chunk_by(|a, b| a == b) {
        let (amount, first) = (ties[0], weights.len());
        let covers = &covers[first..first + ties.len()];
        let at_risk = deductibles.partition_point(|&deductible| deductible <= amount) - first;
        // If all at risk end here and larger claims exist, the estimate would deny those. One of them stands in.
        let ends = covers.iter().filter(|cover| !cover.censors(amount)).count();
        let each = above / (at_risk + usize::from(ends == at_risk && first + ends < count)) as f64;
        for cover in covers {
            let weight = if cover.censors(amount) { 0.0 } else { each };
            above = (above - weight).max(0.0);
            weights.push([above, weight]);
        }
    }
    weights
}

impl Splice {
    /// The memory for making one: each claim has its weights, and its place in the body.
    pub(in crate::insurance::claims) fn reserve(history: &History, budget: &Budget) -> Result<()> {
        budget.reserve("the claims' weights", history.amounts().len() * 5 * size_of::<f64>())
    }

    /// With no `tail`, the body is every claim.
    pub(in crate::insurance::claims) fn new(history: &History, tail: Option<(f64, Pareto)>) -> Self {
        let (amounts, weights) = (history.amounts(), weights(history));
        let count = tail.map_or(amounts.len(), |tail| amounts.partition_point(|&amount| amount <= tail.0));
        let body = amounts[..count].iter().zip(&weights).map(|(&amount, weight)| (amount, weight[1]));
        let body: Vec<(f64, f64)> = body.filter(|point| point.1 > 0.0).collect();
        let weight = count.checked_sub(1).map_or(amounts.len() as f64, |last| weights[last][0]);
        Self {
            body: if body.len() > MOST_VALUES { groups(&body, GROUP_WIDTH) } else { body },
            tail: tail.map(|(threshold, pareto)| Tail { threshold, weight, pareto }),
        }
    }

    /// Of the body and the tail together.
    pub fn weight(&self) -> f64 {
        self.body.iter().map(|point| point.1).sum::<f64>() + self.tail.map_or(0.0, |tail| tail.weight)
    }

    /// The probabilities of the body and the tail.
    pub fn shares(&self) -> [f64; 2] {
        let share = self.tail.map_or(0.0, |tail| tail.weight / self.weight());
        [1.0 - share, share]
    }

    /// Ready for a model. The weight must be positive.
    pub(in crate::insurance::claims) fn size(&self, retention: Option<f64>, budget: &Budget) -> Result<Size> {
        let [body, tail] = self.shares();
        let mut parts = Vec::from_iter((body > 0.0).then(|| (body, Size::discrete(self.body.clone()))));
        if let Some(Tail { threshold, pareto, .. }) = self.tail {
            parts.push((tail, Size::generalized_pareto(pareto.shape, pareto.scale)?.shifted(threshold)?));
        }
        let (weights, components): (Vec<f64>, Vec<Size>) = parts.into_iter().unzip();
        let size = Size::mixture(&weights, components)?;
        retention.into_iter().try_fold(size, Size::capped)?.prepared(budget).within("claims")
    }
}
