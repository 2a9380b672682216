//! Takes each row through the deterministic engines that suit it, until one meets the tolerance.

use std::cell::RefCell;
use std::collections::BTreeMap;

use super::answer::Ran;
use super::cramer::Cramer;
use super::inherited_error::add_inherited_errors;
use super::inversion::{forever, horizon};
use super::method::{Engine, Method};
use super::row::{Row, unfinished};
use super::seal::Memo;
use super::source::Source;
use super::task::{Cache, Task};
use super::wiener_hopf::ladder::{Factorization, Ladder};
use super::wiener_hopf::transform::CapitalTransform;
use super::{brownian, lattice, recursion, roots, seal, spitzer, stepping};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::insurance::model::{Cell, Penalty, Question, Size};
use crate::numerics::Estimate;

/// By a horizon, the lattices leave the rest of the allowance to the inversion, which serves any rows that they cannot.
const LATTICE_SHARE: f64 = 0.8;
/// The value at capital 0 is one quotient of transforms, whose rounding is tracked to first order. Chosen.
const AT_ZERO_SAFETY: f64 = 4.0;
/// Once a lattice is within this many times the tolerance, a series, which kinks slow down, gets only so many steps
/// to do better.
const NEARLY_MET: f64 = 100.0;
const SECOND_OPINION_STEPS: f64 = 1e8;

pub(crate) struct Solver<'a> {
    /// The engine that the caller insists on.
    choice: Option<Engine>,
    pub tolerance: f64,
    pub budget: &'a Budget,
    /// How many values each engine has given.
    used: RefCell<BTreeMap<Engine, usize>>,
    memo: Memo,
}

impl<'a> Solver<'a> {
    pub fn new(choice: Option<Engine>, tolerance: f64, budget: &'a Budget) -> Self {
        Self { choice, tolerance, budget, used: RefCell::default(), memo: Memo::default() }
    }

    /// The same solver, drawing on what earlier ones found out about the same question.
    pub(super) fn remembering(self, memo: &Memo) -> Self {
        Self { memo: memo.clone(), ..self }
    }

    /// For a question that has no simulation.
    pub fn of(method: Method, budget: &'a Budget) -> Result<Self> {
        match method {
            Method::Auto { tolerance, .. } => Ok(Self::new(None, tolerance, budget)),
            Method::Engine { engine, tolerance } => Ok(Self::new(Some(engine), tolerance, budget)),
            Method::Simulation { .. } => {
                Err(Error::unsupported("method", "this question is not simulated; use auto, laplace or renewal"))
            }
        }
    }

    /// The engines that have given values, the busiest first, and the closed forms last.
    pub fn ran(&self) -> Ran {
        let used = self.used.borrow();
        let mut engines: Vec<Engine> = used.keys().copied().collect();
        engines.sort_by_key(|engine| (*engine == Engine::ClosedForm, std::cmp::Reverse(used[engine])));
        Ran::Engines { engines, tolerance: self.tolerance }
    }

    /// The answer at each cell. It is `unsupported` if no engine serves the question.
    pub fn values(&self, question: Question<'_>, cells: &[Cell]) -> Result<Vec<Estimate>> {
        let Question { model, penalty, discount } = question;
        let has_no_jumps = model.losses.is_empty() && model.gains.is_none();
        let is_brownian = has_no_jumps && self.choice.is_none() && !matches!(penalty, Penalty::Running(_));
        let cramer = Cramer::of(question).filter(|_| self.choice.is_none());
        let row = |&cell: &Cell| {
            let passage = || brownian::passage(model.drift, model.volatility, discount, cell) * penalty.at_zero();
            let known = question.settled(cell).map(Estimate::exact).or_else(|| is_brownian.then(passage));
            let one_root = || Some((cramer.as_ref()?.at(cell, self.tolerance)?, Engine::Roots));
            let best = known.map(|known| (known, Engine::ClosedForm)).or_else(one_root);
            Row { capital: cell.capital, horizon: question.horizon_of(cell), tolerance: self.tolerance, best }
        };
        let mut rows: Vec<Row> = cells.iter().map(row).collect();
        let open: Vec<&mut Row> = rows.iter_mut().filter(|row| row.best.is_none()).collect();
        if !open.is_empty() {
            self.solve(question, open)?;
        }
        engines_used(self, &rows)
    }

    fn solve(&self, question: Question<'_>, rows: Vec<&mut Row>) -> Result<()> {
        let reach = rows.iter().map(|row| row.capital).fold(0.0, f64::max);
        let scale = question.model.scale();
        for row in &rows {
            within_range(row.capital, scale, "capital", "times a typical loss")?;
            within_range(if row.horizon.is_finite() { row.horizon } else { 0.0 }, 1.0, "horizon", "years")?;
        }
        let prepared = Prepared::new(question, reach, self.tolerance, self.budget)?;
        let whole = prepared.task(question, self.budget);
        // From a capital within the bound on the minimum, the bound always holds.
        let minimum = if let Penalty::AtRuin(payment) = question.penalty { payment.minimum } else { f64::INFINITY };
        let (low, high): (Vec<_>, Vec<_>) = rows.into_iter().partition(|row| row.capital <= minimum);
        for (task, rows) in [(whole, low), (Task { minimum, ..whole }, high)] {
            let (forever, finite): (Vec<_>, Vec<_>) = rows.into_iter().partition(|row| row.horizon.is_infinite());
            self.by_horizon(&task, finite)?;
            self.forever(&task, forever)?;
        }
        Ok(())
    }

    fn by_horizon(&self, task: &Task<'_>, mut rows: Vec<&mut Row>) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        } else if task.model.wait.as_ref().is_some_and(Size::has_atoms)
            || matches!(task.factorization, Factorization::General)
        {
            return Err(no_engine());
        } else if self.choice.is_some_and(|choice| choice != Engine::Laplace) {
            return Err(Error::unsupported("method", "this method has no finite horizon; use laplace or auto"));
        }
        self.budget.afford(rows.len() as f64 * 2e4, "horizon")?;
        if self.choice.is_none() && task.is_kinked() {
            task.with_share(LATTICE_SHARE, || {
                recursion::improve(task, &mut rows)?;
                seal::improve(task, &mut unfinished(&mut rows), &self.memo)?;
                stepping::improve(task, &mut unfinished(&mut rows))
            })?;
            if rows.iter().all(|row| row.is_within(NEARLY_MET)) {
                task.allow_only(SECOND_OPINION_STEPS);
            }
        }
        horizon::improve(task, &mut unfinished(&mut rows))?;
        if self.choice.is_none() && !task.is_kinked() {
            seal::improve(task, &mut unfinished(&mut rows), &self.memo)?;
        }
        add_inherited_errors(task, &mut rows, 0.0);
        Ok(())
    }

    pub(super) fn forever(&self, task: &Task<'_>, mut rows: Vec<&mut Row>) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        }
        rows.sort_by(|a, b| b.capital.total_cmp(&a.capital));
        let Some(ladder) = task.factorization.at_real(task.model, task.discount) else {
            return self.with_general_waits(task, rows);
        };
        let positive = rows.partition_point(|row| row.capital > 0.0);
        if positive < rows.len() {
            let transform = CapitalTransform::new(task);
            let at_zero = transform.at_zero(&transform.at_discount(ladder.clone()));
            let at_zero = Estimate::new(at_zero.value.re, AT_ZERO_SAFETY * at_zero.rounding);
            rows[positive..].iter_mut().for_each(|row| row.keep_best(at_zero, Engine::ClosedForm));
        }
        // A density is only ever integrated, so a second engine is worth trying only after a bad miss.
        let slack = if matches!(task.source, Source::Density) { 1e3 } else { 1.0 };
        for Step { engine, below, most_terms } in self.plan(task, &ladder)? {
            let is_open = |row: &Row| {
                !row.is_within(if row.best.is_some_and(|best| best.1 == Engine::Roots) { 1.0 } else { slack })
            };
            let open = rows[..positive].iter_mut().filter(|row| row.capital <= below && is_open(row));
            let mut open: Vec<&mut Row> = open.map(|row| &mut **row).collect();
            match engine {
                _ if open.is_empty() => {}
                Engine::Roots => roots::improve(task, &ladder, &mut open),
                Engine::Renewal => lattice::improve(task, &ladder, &mut open)?,
                _ => forever::improve(task, &ladder, &mut open, most_terms)?,
            }
        }
        add_inherited_errors(task, &mut rows, ladder.error);
        Ok(())
    }

    /// Renewal arrivals whose factorisation has no roots to go by, or whose roots were not found.
    fn with_general_waits(&self, task: &Task<'_>, mut rows: Vec<&mut Row>) -> Result<()> {
        if !spitzer::serves(task) {
            return Err(no_engine());
        } else if self.choice.is_some_and(|choice| choice != Engine::Renewal) {
            return Err(Error::unsupported("method", "this method does not serve these waits; use renewal or auto"));
        }
        spitzer::improve(task, &mut rows)?;
        add_inherited_errors(task, &mut rows, 0.0);
        Ok(())
    }

    /// The engines to try in turn.
    fn plan(&self, task: &Task<'_>, ladder: &Ladder) -> Result<Vec<Step>> {
        let model = task.model;
        let is_rational = matches!(task.source, Source::Tail | Source::Density) && model.as_phase_type().is_some();
        let serves = |engine: Engine| match engine {
            Engine::Roots => is_rational,
            Engine::Renewal => lattice::serves(task, ladder),
            _ => true,
        };
        let step = |engine: Engine| Step { engine, below: f64::INFINITY, most_terms: 1 << 15 };
        if let Some(choice) = self.choice {
            let refusal = format!("{} does not serve this model and question; use laplace or auto", choice.name());
            return if serves(choice) { Ok(vec![step(choice)]) } else { Err(Error::unsupported("method", refusal)) };
        }
        // Kinks slow a Fourier series down, but far from them it has no need of a fine lattice.
        let has_kinks = task.is_kinked() && (matches!(task.source, Source::Density) || !model.atoms().is_empty());
        let near = if has_kinks && self.tolerance < 1e-4 { 100.0 * model.scale() } else { 0.0 };
        let mut plan = vec![
            step(Engine::Roots),
            Step { below: near, ..step(Engine::Renewal) },
            Step { most_terms: 1 << 11, ..step(Engine::Laplace) },
            step(Engine::Renewal),
            step(Engine::Laplace),
        ];
        plan.retain(|step| serves(step.engine));
        Ok(plan)
    }
}

struct Step {
    engine: Engine,
    /// The largest capital to try it on.
    below: f64,
    /// The longest Fourier series to sum.
    most_terms: usize,
}

/// What a question needs before any engine can start.
pub(super) struct Prepared {
    factorization: Factorization,
    source: Source,
    cache: Cache,
}

impl Prepared {
    pub fn new(
        Question { model, penalty, .. }: Question<'_>,
        reach: f64,
        tolerance: f64,
        budget: &Budget,
    ) -> Result<Self> {
        let is_running_renewal = model.wait.is_some() && matches!(penalty, Penalty::Running(_));
        let factorization = Factorization::of(model, penalty.ignores_surplus()).filter(|_| !is_running_renewal);
        let factorization = factorization.ok_or_else(no_engine)?;
        let mut cache = Cache::reaching(reach, 0.0);
        let source = match *penalty {
            Penalty::One => Source::Tail,
            Penalty::Running(ref cost) => Source::Cost(cost.clone()),
            Penalty::Density { surplus, deficit } => {
                Source::Point { at: surplus, mass: model.density(surplus + deficit) }
            }
            Penalty::AtRuin(ref payment) => {
                let offset = payment.terms.iter().flat_map(|term| term.corners()).fold(0.0, f64::max);
                let reach = payment.surpluses().fold(reach, f64::max);
                cache = Cache::reaching(reach + offset, penalty.growth());
                Source::Table(model.tabulate_penalty(cache.tail(model, budget)?, payment, tolerance, budget)?)
            }
        };
        Ok(Self { factorization, source, cache })
    }

    pub fn task<'a>(&'a self, Question { model, penalty, discount }: Question<'a>, budget: &'a Budget) -> Task<'a> {
        let Self { factorization, source, cache } = self;
        let is_diffuse = model.volatility > 0.0 || model.is_stable();
        let is_cut = match penalty {
            // Diffusion smooths a source's kinks so far that the window made for kinks would only slow a series.
            Penalty::Running(cost) => !cost.kinks().is_empty() && !is_diffuse,
            Penalty::AtRuin(payment) if payment.surplus.is_infinite() && is_diffuse => false,
            _ => !penalty.ignores_surplus(),
        };
        Task {
            model,
            discount,
            penalty,
            source,
            creep: penalty.at_zero(),
            minimum: f64::INFINITY,
            is_cut,
            factorization,
            budget,
            cache,
        }
    }
}

/// Refuses an input so far from its `unit` that a series or a lattice for it would overflow.
pub(crate) fn within_range(value: f64, unit: f64, field: &str, units: &str) -> Result<()> {
    if value == 0.0 || (1e-30..=1e20).contains(&(value / unit)) {
        return Ok(());
    }
    Err(Error::limit(field, format!("must be 0, or from 1e-30 to 1e20 {units}, and is {value:e}")))
}

pub(super) fn no_engine() -> Error {
    Error::unsupported("method", "no deterministic method serves this model and question; use auto, which simulates")
}

/// The rows' answers, noting which engines gave them.
pub(super) fn engines_used(solver: &Solver<'_>, rows: &[Row]) -> Result<Vec<Estimate>> {
    let mut used = solver.used.borrow_mut();
    let answer = |row: &Row| {
        let (estimate, engine) = row.best.ok_or_else(|| match solver.choice {
            Some(Engine::Roots) => {
                Error::unsupported("method", "the roots are too close together; use laplace or auto")
            }
            _ => no_engine(),
        })?;
        *used.entry(engine).or_default() += 1;
        Ok(estimate)
    };
    rows.iter().map(answer).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::engines::testing::*;
    use crate::insurance::model::testing::*;

    /// The layer in which diffusion matters is σ²/(2·drift) = 4e-15 thick.
    #[test]
    fn volatility_tiny_beside_the_drift() {
        let rows = ruin(&levy(1.25, 1e-7, &[poisson(1.0, exponential(1.0))]), &[0.0, 4e-15, 1e-9, 3.0], FOREVER);
        let exact = [1.0, 0.8 + 0.2 / 1f64.exp(), classical(0.25, 1e-9), classical(0.25, 3.0)];
        rows.into_iter().zip(exact).for_each(|(row, exact)| assert_is(row, exact));
    }

    #[test]
    fn capital_zero_and_horizon_zero() {
        assert_eq!(ruin(&loaded(0.2, exponential(1.0)), &[0.0, 1.0], 0.0), [0.0, 0.0].map(Estimate::exact));
        assert_eq!(ruin(&jump_diffusion(), &[0.0, 1.0], 0.0), [1.0, 0.0].map(Estimate::exact));
        assert_is(ruin(&loaded(0.25, pareto(1.5, 1.0)), &[0.0], FOREVER)[0], 0.8);
    }

    #[test]
    fn a_loading_near_zero_keeps_its_digits() {
        for capital in [1.0, 1e10] {
            assert_is(ruin(&loaded(1e-9, exponential(1.0)), &[capital], FOREVER)[0], classical(1e-9, capital));
        }
    }
}
