//! Sample paths of such a surplus, and its quantiles over time.

use std::sync::Arc;

use super::trial::MOST_E_FOLDS;
use super::walk::{Course, Law, Walk};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::insurance::engines::simulation::bands::{self, Bands, Drawing, Plan};
use crate::insurance::engines::simulation::jumps::Jumps;
use crate::insurance::model::{Cell, Surplus};
use crate::numerics::random::Stream;

/// The paths hold all their Cox claims at once. Each takes 16 bytes, in a list that may be half empty.
const CLAIM_BYTES: f64 = 32.0;
const MOST_CLAIMS: f64 = 2e7;

pub(crate) fn simulate(surplus: &Surplus, plan: &Plan<'_>, budget: &Budget) -> Result<Bands> {
    if let Some(model) = surplus.classical() {
        return bands::simulate(model, plan, budget);
    }
    let (Cell { capital, horizon }, drawn) = (plan.start, plan.drawn as f64);
    let claims: f64 = surplus.cox.iter().map(|cox| cox.arrivals.mean_count(horizon)).sum();
    if surplus.interest * horizon > MOST_E_FOLDS {
        return Err(Error::overflow("horizon"));
    } else if claims * drawn > MOST_CLAIMS || claims.is_nan() {
        let detail = format!(
            "the cox losses bring {claims:.0} claims a path, and {:.0} can be held; shorten it",
            MOST_CLAIMS / drawn
        );
        return Err(Error::limit("horizon", detail));
    }
    let law = Arc::new(Law::new(surplus, 0.0, plan.resolution(surplus.scale(), surplus.tail_index()), budget)?);
    let sizes = surplus.cox.iter().map(|cox| Jumps::of(&cox.size, 0.0, budget)).collect::<Result<Vec<_>>>()?;
    let course = Course { surplus, epochs: vec![(f64::INFINITY, Arc::clone(&law))], sizes: &sizes };
    let events = (law.dynamics.rate + 2.0 * surplus.interest) * horizon + claims + 2.0 * plan.steps as f64;
    let arriving: f64 = surplus.cox.iter().map(|cox| cox.arrivals.cost(horizon)).sum();
    let parts = (&surplus.model, &surplus.normal[..], surplus.interest);
    let increments = if surplus.cox.is_empty() { plan.increments(parts, law.dynamics.rate, budget)? } else { None };
    let drawing = Drawing::new(plan, increments, arriving + events * course.event_cost(), budget)?;

    budget
        .reserve("the paths", (drawing.followed as f64 * (size_of::<Walk>() as f64 + CLAIM_BYTES * claims)) as usize)?;
    let mut walks = drawing.paths(|_| Walk::default());
    walks.advance(|walk, stream| {
        budget.check()?;
        Walk::new(&course, capital, f64::INFINITY, horizon, stream).map(|new| *walk = new)
    })?;
    let advance = |walk: &mut Walk, time, stream: &mut Stream| {
        while !walk.step(&course, time, stream) {
            budget.check()?;
        }
        budget.check()
    };
    drawing.run(walks, advance, |walk| (walk.surplus, walk.ruin), law.dynamics.warning(), budget)
}
