//! The marked branching diffusion of Henry-Labordère (2012), as Haramiishi (2014) uses it.
//!
//! The lesser of the two costs is a plain discount. What is left is w_t + Lw = β·w⁺. With u = −w/sup|payoff| and
//! u⁺ replaced by a polynomial F = Σaₖuᵏ, it becomes u_t + Lu + β(F(u) − u) = 0, whose solution is the mean over
//! trees of Π marks × Π u(leaf): a particle branches at rate β, into k with chance pₖ, and leaves the mark aₖ/pₖ.
//!
//! Under risk-free close-out the charge is on the risk-free value, so only the root branches, and its mark carries the
//! chance that neither name has defaulted by then (Haramiishi 2014, appendix 2).

mod polynomial;
#[cfg(test)]
mod tests;
mod trees;

pub(crate) use polynomial::Polynomial;

use super::sampling::{self, Batch, Clock, Paths, Plan, Sampler, Sampling, TRAINING_STREAMS, Terminals};
use crate::bank::pricers::equation::{Answer, CloseOut, Model, Question, shown};
use crate::bank::products::{Payoff, Sides};
use crate::budget::Budget;
use crate::error::{Error, Result, Warning};
use crate::numerics::sobol::Draws;
use crate::numerics::special::{exprel, normal_quantile};
use trees::{Forest, Grower, Shape};

/// The chance that the underlying ends beyond the level at which an unbounded payoff is truncated.
///
/// The polynomial's bias grows with the payoff's supremum, so the cut is early, and what it removes is added back.
const TRUNCATED_TAIL: f64 = 0.01;
/// The most particles that a tree may be expected to have.
const MOST_PARTICLES: f64 = 200.0;

#[derive(Debug, Clone)]
pub(crate) struct Branching {
    pub polynomial: Polynomial,
    /// Whether trees that never branch are replaced by the risk-free value, so that every tree drawn does branch.
    pub control_variate: bool,
}

pub(super) fn answer(
    model: &Model,
    question: Question,
    sampling: Sampling,
    settings: &Branching,
    budget: &Budget,
) -> Result<Answer> {
    check_model(model)?;
    let costs: Vec<Sides> = model.periods.iter().map(|period| period.span.charges(1.0).cost).collect();
    let clock = Clock::new(&model.periods, costs.iter().map(|cost| (cost.positive - cost.negative).abs()));
    let (shape, warning, particles) = match model.credit.close_out {
        CloseOut::Risky => {
            let warning = check_moments(&settings.polynomial, clock.total)?;
            (Shape::Full, warning, particles(&settings.polynomial, clock.total)?)
        }
        CloseOut::RiskFree => {
            check_funding(model, clock.total)?;
            (Shape::root_only(model), None, 1.0 + settings.polynomial.mean_children())
        }
    };
    let paths = Paths::new(model);
    let plan = Plan::new(sampling, (1.0 + particles) * paths.steps(), budget)?;
    let mirrored = costs.iter().map(|cost| cost.positive < cost.negative).collect();
    let survey = paths.terminals(&mut Draws::new(0, TRAINING_STREAMS, 4096, true));
    let (shared_discount, outside_trees, charged) = match (model.credit.close_out, model.retained_bounds()) {
        (CloseOut::RiskFree, Some([least, most])) => (1.0, least - (-clock.total).exp(), most - least),
        _ => ((-costs.iter().map(|cost| cost.positive.min(cost.negative)).sum::<f64>()).exp(), 0.0, clock.total),
    };
    let mut sampler = Trees {
        grower: Grower::new(clock, mirrored, shape, &settings.polynomial, settings.control_variate),
        control_variate: settings.control_variate,
        shared_discount,
        outside_trees,
        charged,
        mass: settings.polynomial.mass(),
        cuts: cuts(model, &survey),
        paths,
    };
    let run = sampling::run(&mut sampler, question, &plan, budget)?;
    let bias = sampler.bias(&run.payoff, &settings.polynomial, &survey) * run.sensitivity;
    let mut answer = Answer { polynomial_bias: Some(bias), ..run.checked(bias) };
    answer.warnings.extend(warning);
    Ok(answer)
}

fn check_model(model: &Model) -> Result<()> {
    let is_lognormal = model.dynamics.is_plain || model.dynamics.law().is_some_and(|law| law.elastic().is_none());
    let feature = match model.credit.wrong_way {
        Some(_) => "wrong-way risk",
        None if is_lognormal => return Ok(()),
        None => "an elasticity, or several assets with a volatility by date or a random rate",
    };
    Err(Error::unsupported("method.type", format!("`branching` cannot serve {feature}; use `regression` or `auto`")))
}

/// Refuses a `spread` × maturity so far above the hazard's that a root's mark would have a heavy tail. Only a funding
/// spread can make it so.
fn check_funding(model: &Model, spread: f64) -> Result<()> {
    const MOST_EXCESS: f64 = 3.0;
    if spread - model.span(0.0, 1.0).charges(1.0).default <= MOST_EXCESS {
        return Ok(());
    }
    let detail =
        format!("`branching` serves funding spread × maturity up to about {MOST_EXCESS}; use `regression` or `auto`");
    Err(Error::unsupported("method.type", detail))
}

/// Refuses trees whose mean may not exist, and warns of those whose variance may not.
fn check_moments(polynomial: &Polynomial, spread: f64) -> Result<Option<Warning>> {
    let [mean, variance] = [1, 2].map(|order| polynomial.moment_limit(order));
    let spread_is = format!("spread × maturity is {}, and with this polynomial", shown(spread));
    if spread >= mean {
        let detail = format!(
            "{spread_is} the mean of `branching` is sure to exist only below {mean:.4}; \
             use `regression`, which has no such limit, or `auto`"
        );
        return Err(Error::unsupported("method.type", detail));
    }
    let message = format!(
        "{spread_is} the variance is sure to exist only below {variance:.4}, so abs_error may be too small; \
         `regression` has no such limit"
    );
    Ok((spread >= variance).then(|| Warning::new("variance_may_be_infinite", message)))
}

/// The expected number of particles in a tree whose root branches.
fn particles(polynomial: &Polynomial, spread: f64) -> Result<f64> {
    let children = polynomial.mean_children();
    let particles = 1.0 + children * exprel((children - 1.0) * spread) / exprel(-spread);
    if particles <= MOST_PARTICLES {
        return Ok(particles);
    }
    let detail = format!("a tree would have over {MOST_PARTICLES} particles on average; use `regression` or `auto`");
    Err(Error::unsupported("method.type", detail))
}

/// The levels beyond which an unbounded payoff is held flat. They do not depend on the seed.
fn cuts(model: &Model, survey: &Terminals) -> [f64; 2] {
    if let Some(law) = model.dynamics.law() {
        let variate = -normal_quantile(TRUNCATED_TAIL);
        return [0.0, law.forward * (law.deviation * (variate - 0.5 * law.deviation)).exp()];
    }
    let mut draws: Vec<(f64, f64)> = survey.levels.iter().copied().zip(survey.weights.iter().copied()).collect();
    draws.sort_by(|a, b| a.0.total_cmp(&b.0));
    let quantile = |from_outside: &mut dyn Iterator<Item = &(f64, f64)>| {
        let mut left = TRUNCATED_TAIL * draws.len() as f64;
        let mut inside = from_outside.skip_while(|(_, weight)| {
            left -= weight;
            left > 0.0
        });
        inside.next().map_or(0.0, |&(level, _)| level)
    };
    [quantile(&mut draws.iter()), quantile(&mut draws.iter().rev())]
}

struct Trees<'a> {
    paths: Paths<'a>,
    grower: Grower,
    control_variate: bool,
    /// The discount for the cost that both signs bear.
    shared_discount: f64,
    /// The multiple of the risk-free value that is added to what the trees give.
    outside_trees: f64,
    /// The gap between the two costs, over the trade's life, on which the polynomial stands in.
    charged: f64,
    /// The size of a mark.
    mass: f64,
    cuts: [f64; 2],
}

impl Trees<'_> {
    /// How far the limit of the simulation may be from the true forward value.
    ///
    /// The polynomial is off by at most its worst error at each instant, and the part of the payoff that was cut
    /// off may have been charged for the wrong sign.
    fn bias(&self, payoff: &Payoff, polynomial: &Polynomial, survey: &Terminals) -> f64 {
        let bounded = payoff.truncated(self.cuts[0], self.cuts[1]);
        let (whole, kept) = (self.paths.sides(survey, payoff), self.paths.sides(survey, &bounded));
        let cut_off = (whole.positive - kept.positive).abs() + (whole.negative - kept.negative).abs();
        self.shared_discount * self.charged * (polynomial.worst_error() * bounded.supremum() + cut_off)
    }
}

impl Sampler for Trees<'_> {
    type Rest = Forest;

    fn paths(&self) -> &Paths<'_> {
        &self.paths
    }

    fn chance_of_event(&self) -> f64 {
        if self.control_variate { self.grower.clock.chance_of_event() } else { 1.0 }
    }

    /// A root that leaves no child is worth a multiple of the supremum, however small the payoff usually is. The roots
    /// are stratified, so every replicate may have the same number of those and still be a fraction of one out.
    fn size_of_event(&self, payoff: &Payoff) -> f64 {
        let supremum = payoff.truncated(self.cuts[0], self.cuts[1]).supremum();
        self.paths.model.size(payoff).max(self.shared_discount * self.mass * supremum)
    }

    fn draw(&self, draws: &mut Draws, budget: &Budget) -> Result<Batch<Forest>> {
        Ok(Batch { terminals: self.paths.terminals(draws), rest: self.grower.grow(&self.paths, draws, budget)? })
    }

    fn value(&self, Batch { terminals, rest: forest }: &Batch<Forest>, payoff: &Payoff) -> f64 {
        let bounded = payoff.truncated(self.cuts[0], self.cuts[1]);
        let (scale, chance) = (bounded.supremum(), self.chance_of_event());
        let whole = self.paths.sides(terminals, payoff);
        let kept = if payoff.supremum().is_finite() { whole } else { self.paths.sides(terminals, &bounded) };
        let from_trees = -scale * forest.mean(&bounded, -scale.max(f64::MIN_POSITIVE).recip());
        let retained = self.paths.model.retained;
        self.shared_discount * (chance * from_trees + (1.0 - chance + self.outside_trees) * kept.net())
            + (whole.weighted(retained) - kept.weighted(retained))
    }
}

/// Sizes the polynomial's bias in `result`: by its `bound`, and against the `exact` answer where one is known.
pub(super) fn bias_warning(bound: f64, result: f64, exact: Option<f64>) -> Warning {
    let measured = exact.map_or_else(String::new, |exact| {
        format!("; here `pde` gives {}, which is {:.1e} away", shown(exact), (result - exact).abs())
    });
    let message = format!(
        "abs_error leaves out the bias from replacing the positive part by a polynomial, which is at most about \
         {bound:.1e}{measured}; `regression` has no such bias"
    );
    Warning::new("polynomial_bias", message)
}
