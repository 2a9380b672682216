//! The surplus model that a spliced size implies, and its capitals: exactly for the sample, and roughly for a resample.

use crate::budget::Budget;
use crate::error::{Error, Kind, Result};
use crate::insurance::aggregate::{Count, Total};
use crate::insurance::claims::tail::Splice;
use crate::insurance::engines::{Answers, Engine, Method, Ran, rough_capitals, tolerance_warning};
use crate::insurance::model::{Loss, LossStream, Model, Premium};
use crate::insurance::ruin::{Target, capitals};
use crate::numerics::Estimate;
use crate::numerics::simulation::Effort;

/// A sample's atoms send the solver to a lattice, whose cost grows with the claims by the horizon and with the capital.
/// Past so many claims, or past this shape of the tail, inversion is quicker and is tried first. Chosen.
const MANY_CLAIMS: f64 = 3000.0;
const HEAVY_SHAPE: f64 = 1.5;
/// A capital is between the total's quantile and that less the income. At this many times the income, the middle will do.
const INCOMES: f64 = 100.0;
/// A confidence is 1 less the probability, which must keep some digits.
const LEAST_PROBABILITY: f64 = 1e-9;

/// What stays the same in every resample.
pub(super) struct Book {
    pub drift: f64,
    pub period: f64,
    pub retention: Option<f64>,
}

/// A capital that does not exist is infinite.
fn or_infinite(capital: Result<f64>) -> Result<f64> {
    capital.or_else(|error| if error.kind == Kind::NoSolution { Ok(f64::INFINITY) } else { Err(error) })
}

impl Book {
    fn model(&self, splice: &Splice, budget: &Budget) -> Result<Model> {
        let loss = Loss::compound_poisson(splice.weight() / self.period, splice.size(self.retention, budget)?)?;
        Model::new(Premium::Drift(self.drift), 0.0, vec![LossStream::Levy(loss)], None)
    }

    pub fn capitals(&self, splice: &Splice, targets: &[Target], tolerance: f64, budget: &Budget) -> Result<Answers> {
        let model = self.model(splice, budget)?;
        if self.drift <= 0.0 && targets.iter().all(has_confidence) {
            let capitals = targets.iter().map(|&target| self.by_the_total(&model, splice, target, tolerance, budget));
            let capitals: Vec<Estimate> = capitals.collect::<Result<_>>()?;
            let warnings = tolerance_warning(tolerance, capitals.iter().copied()).into_iter().collect();
            let ran = Ran::Engines { engines: vec![Engine::Total], tolerance };
            return Ok(Answers { warnings, ran, ..Answers::of(capitals) });
        }
        let is_large = targets.iter().any(|target| splice.weight() / self.period * target.horizon > MANY_CLAIMS);
        let is_heavy = self.retention.is_none() && splice.tail.is_some_and(|tail| tail.pareto.shape > HEAVY_SHAPE);
        if is_large || is_heavy {
            match capitals(&model.clone().into(), targets, Method::engine(Engine::Laplace, tolerance)?, budget) {
                Ok(answers) if answers.warnings.is_empty() => return Ok(answers),
                Err(error) if error.kind != Kind::Unsupported => return Err(error),
                _ => {}
            }
        }
        capitals(&model.into(), targets, Method::auto(tolerance, Effort::default())?, budget)
    }

    /// To about the `tolerance`, from a guess at each.
    pub fn rough_capitals(
        &self,
        splice: &Splice,
        targets: &[Target],
        guesses: &[Estimate],
        tolerance: f64,
        budget: &Budget,
    ) -> Result<Vec<f64>> {
        if splice.weight() == 0.0 {
            return Ok(targets.iter().map(|target| (-self.drift * target.horizon).max(0.0)).collect());
        }
        let model = match self.model(splice, budget) {
            Ok(model) => model,
            Err(error) => return or_infinite(Err(error)).map(|capital| vec![capital; targets.len()]),
        };
        let mut found: Vec<Option<f64>> =
            targets.iter().map(|it| (it.horizon == 0.0 || it.probability == 1.0).then_some(0.0)).collect();
        let guess = |row: usize| {
            guesses[row].value.max(self.fatal_claim(splice, targets[row]) - self.drift * targets[row].horizon)
        };
        let is_far = |row: usize| guess(row) >= INCOMES * self.drift * targets[row].horizon;
        let mut near: Vec<usize> = (0..targets.len()).filter(|&row| found[row].is_none() && !is_far(row)).collect();
        near.sort_by_key(|&row| [targets[row].horizon, targets[row].probability].map(f64::to_bits));
        for rows in near.chunk_by(|&a, &b| targets[a].horizon == targets[b].horizon) {
            let asked: Vec<(f64, f64)> = rows.iter().map(|&row| (targets[row].probability, guess(row))).collect();
            let capitals = rough_capitals(&model, targets[rows[0]].horizon, &asked, tolerance, budget)?;
            rows.iter().zip(capitals).for_each(|(&row, capital)| found[row] = capital);
        }
        let otherwise = |row: usize| match is_far(row) && has_confidence(&targets[row]) {
            true => Ok(self.by_the_total(&model, splice, targets[row], tolerance, budget)?.value),
            false => Ok(self.capitals(splice, &targets[row..=row], tolerance, budget)?.values[0].estimate.value),
        };
        found
            .into_iter()
            .enumerate()
            .map(|(row, found)| found.map_or_else(|| or_infinite(otherwise(row)), Ok))
            .collect()
    }

    /// The claim that is passed by the horizon with the target's probability, if that is in the fitted tail.
    fn fatal_claim(&self, splice: &Splice, Target { probability, horizon }: Target) -> f64 {
        let Some(tail) = splice.tail else { return 0.0 };
        let hazard = (tail.weight / self.period * horizon / -(-probability).ln_1p()).ln();
        if hazard > 0.0 {
            (tail.threshold + tail.pareto.quantile(hazard)).min(self.retention.unwrap_or(f64::MAX))
        } else {
            0.0
        }
    }

    /// With no positive drift the surplus is lowest at the horizon, and this is exact.
    fn by_the_total(
        &self,
        model: &Model,
        splice: &Splice,
        target: Target,
        tolerance: f64,
        budget: &Budget,
    ) -> Result<Estimate> {
        let claims = splice.weight() / self.period * target.horizon;
        let count = Count::poisson(claims).map_err(|_| Error::limit("horizon", "holds over 1e9 claims; shorten it"))?;
        let total = Total::new(model.claim_size().map(|size| (count, size.clone())).into_iter().collect(), budget)?;
        let solution = total.risk(&[1.0 - target.probability], tolerance, budget);
        let quantile =
            solution.map_err(|error| Error { field: "probability".into(), ..error })?.rows[0][0].unwrap_or_default();
        let income = self.drift * target.horizon;
        Ok(Estimate::new((quantile.value - income.min(0.5 * income)).max(0.0), quantile.error).rounded(2.0))
    }
}

/// Whether the total's quantile can be asked for at 1 less this target's probability.
fn has_confidence(target: &Target) -> bool {
    (LEAST_PROBABILITY..1.0 - LEAST_PROBABILITY).contains(&target.probability)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::claims::tail::{Pareto, Tail};
    use crate::insurance::engines::testing::AUTO;
    use crate::insurance::model::testing::assert_close;

    #[test]
    fn every_way_to_a_capital_agrees_with_the_solver() {
        let (targets, budget) = ([Target { probability: 0.005, horizon: 1.0 }], Budget::default());
        let cases =
            [(0.3, 20.0, 10.0, None), (0.3, 0.0, 10.0, None), (1.6, 20.0, 10.0, None), (0.5, 5000.0, 0.025, Some(9.0))];
        for (shape, drift, period, retention) in cases {
            let tail = Some(Tail { threshold: 2.0, weight: 10.0, pareto: Pareto { shape, scale: 1.0 } });
            let splice = Splice {
                body: (1..=90).map(|rank| (0.2 * f64::from(rank).sqrt() - 0.4 * f64::from(rank > 9), 1.0)).collect(),
                tail,
            };
            let book = Book { drift, period, retention };
            let truth =
                capitals(&book.model(&splice, &budget).unwrap().into(), &targets, AUTO, &budget).unwrap().values[0]
                    .estimate;
            let exact = book.capitals(&splice, &targets, 1e-5, &budget).unwrap().values[0].estimate;
            assert!((exact.value - truth.value).abs() <= exact.error + truth.error, "{exact:?} for {truth:?}");
            assert_close(
                book.rough_capitals(&splice, &targets, &[truth * 0.7], 1e-3, &budget).unwrap()[0],
                truth.value,
                5e-3,
            );
        }
    }
}
