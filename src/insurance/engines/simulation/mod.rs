//! Simulation from jump to jump, with no time grid.

mod audit;
pub(crate) mod bands;
mod categorical;
mod crude;
mod dynamics;
mod estimator;
pub(crate) mod extended;
mod increments;
mod jumps;
mod ladder_tilt;
mod largest_loss;
mod mixture;
mod path;
mod proposal;
mod sampler;
mod selection;
mod tail_inverse;
mod tally;
mod tilting;
mod to_ruin;

use super::answer::Answer;
use super::method::Scheme;
use crate::budget::Budget;
use crate::error::{Error, Result, Warning};
use crate::insurance::model::{Cell, Penalty, Question};
use crate::numerics::Estimate;
use crate::numerics::random::Stream;
use crate::numerics::simulation::{Cost, Effort, simulate};
use crude::Crude;
use estimator::Estimator;
use selection::Selection;

pub(crate) use dynamics::Dynamics;

const DEFAULT_PATHS: u64 = 200_000;
/// Each chunk of paths keeps a tally for every cell.
const MOST_CELLS: usize = 10_000;

#[derive(Default)]
pub(crate) struct Simulated {
    pub answers: Vec<Answer>,
    pub paths: u64,
    pub warnings: Vec<Warning>,
}

pub(crate) fn values(
    question: Question<'_>,
    cells: &[Cell],
    scheme: Scheme,
    effort: Effort,
    budget: &Budget,
) -> Result<Simulated> {
    let open = cells.iter().filter(|&&cell| question.settled(cell).is_none());
    let open: Vec<Cell> = open.map(|&cell| Cell { horizon: question.horizon_of(cell), ..cell }).collect();
    refuse_too_many(&open)?;
    let Simulated { answers, paths, warnings } =
        if open.is_empty() { Simulated::default() } else { run(question, &open, scheme, effort, budget)? };
    let mut simulated = answers.into_iter();
    let answer = |&cell: &Cell| match question.settled(cell) {
        Some(value) => Some(Answer { estimate: Estimate::exact(value), std_error: Some(0.0) }),
        None => simulated.next(),
    };
    Ok(Simulated { answers: cells.iter().filter_map(answer).collect(), paths, warnings })
}

fn refuse_too_many(cells: &[Cell]) -> Result<()> {
    let detail = || format!("a simulation takes at most {MOST_CELLS} points; split the request");
    if cells.len() > MOST_CELLS { Err(Error::limit("capital", detail())) } else { Ok(()) }
}

fn run(question: Question<'_>, cells: &[Cell], scheme: Scheme, effort: Effort, budget: &Budget) -> Result<Simulated> {
    let mut selection = Selection::new(question, cells, scheme, budget)?;
    let cost = |steps_per_path: f64| Cost { steps_per_path, default_paths: DEFAULT_PATHS };
    let is_ruin = matches!(question.penalty, Penalty::One) && question.discount == 0.0;
    let can_count = is_ruin && question.model.wait.is_none() && cells.iter().all(|cell| cell.horizon.is_finite());
    let is_counted = scheme == Scheme::Plain && can_count;
    let outcome = if is_counted {
        let crude = Crude::new(Dynamics::clone(&*selection.dynamics(0.0)?), cells);
        simulate(effort, cost(crude.cost()), budget, |stream, paths| crude.run(stream, paths, budget))?
    } else {
        let estimators = selection.estimators()?;
        let steps = estimators.iter().map(|estimator| estimator.cost()).sum();
        simulate(effort, cost(steps), budget, |stream, paths| {
            let tally = |estimator: &dyn Estimator, stream: &mut Stream| {
                let mut payments = estimator.tally();
                (0..paths).try_for_each(|_| estimator.payment(stream, budget).map(|payment| payments.add(payment)))?;
                Ok(payments)
            };
            estimators.iter().map(|estimator| tally(estimator.as_ref(), stream)).collect()
        })?
    };
    let mut warnings = selection.warnings();
    let is_exact = is_counted && question.model.loss_rate().is_finite();
    let (mut answers, doubt) = audit::audited((!is_exact).then_some(question), cells, &outcome.tally, budget)?;
    dynamics::allow_for_small_jumps(question.model, question.penalty, selection.resolution, cells, &mut answers);
    warnings.extend(outcome.warning.into_iter().chain(doubt));
    Ok(Simulated { answers, paths: outcome.paths, warnings })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::engines::testing::*;
    use crate::insurance::model::testing::*;

    /// A true 95% interval covers 1,900 of 2,000 times, give or take 9.7, and these are a little wider. One that is a
    /// sixth too narrow, or a third too wide, falls outside the bounds, which a true one does for one seed in 100,000.
    #[test]
    fn intervals_cover_95_times_in_100() {
        let (model, cells, budget) = (jump_diffusion(), cells(&[2.0], 2.0), Budget::default());
        let exact = ruin(&model, &[2.0], 2.0)[0].value;
        for scheme in [Scheme::Plain, Scheme::Importance] {
            let covers = |&seed: &u64| {
                let effort = Effort { paths: Some(4000), tolerance: None, seed };
                let interval =
                    values(Question::ruin(&model), &cells, scheme, effort, &budget).unwrap().answers[0].estimate;
                (interval.value - exact).abs() <= interval.error
            };
            let covered = (0..2000).filter(covers).count();
            assert!((1857..=1980).contains(&covered), "{scheme:?} covered {covered} of 2,000");
        }
    }
}
