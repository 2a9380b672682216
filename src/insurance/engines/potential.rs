//! The ladder's potential measure Θ = W′ − ΦW, as a table.

use super::row::Row;
use super::solver::{Solver, engines_used};
use super::source::Source;
use super::task::{Cache, Task};
use super::wiener_hopf::ladder::{Factorization, Ladder};
use super::wiener_hopf::upward::upward;
use crate::error::{Error, Result};
use crate::insurance::model::{Cost, Model, Penalty};
use crate::numerics::Estimate;
use crate::numerics::table::{Fit, Table, graded};

/// Before the table's first edge the density is taken as constant. If it moves like x^p there, its mean is off by
/// p/((1 + p)(2^p − 1)) times its change from that edge to twice it. That is at most 1/ln 2, as p falls to 0.
const HEAD_SAFETY: f64 = 2.0;
/// How much earlier the table starts when the density has a cusp at 0, so that the constant matters as little.
const CUSP_START: f64 = 1e-2;

/// Θ on [0, reach]. Θ(dx)·J f(a) is the discounted time, weighted by f, that a surplus which starts at
/// a + x spends with its running minimum at a.
pub(crate) struct Potential<'a> {
    pub atom: f64,
    pub density: Table,
    solver: &'a Solver<'a>,
    model: &'a Model,
    discount: f64,
    ladder: Ladder,
    cache: Cache,
    /// Below this the density has little mass, and rounding has the most effect.
    small: f64,
}

impl<'a> Potential<'a> {
    /// `least` is the smallest positive amount that the caller cares about.
    pub fn new(solver: &'a Solver<'a>, model: &'a Model, discount: f64, least: f64, reach: f64) -> Result<Self> {
        let ladder = Factorization::Levy.at_real(model, discount).ok_or_else(|| Error::overflow("model"))?;
        let (total_rate, cache) = (ladder.total_rate.re, Cache::reaching(reach, 0.0));
        if ladder.drift == 0.0 && !model.creeps_up() && !model.atoms().is_empty() {
            let detail =
                "with no drift or volatility, losses of a fixed size leave the surplus on a lattice; give either";
            return Err(Error::unsupported("model.drift", detail));
        }
        let atom = if ladder.drift == 0.0 { 1.0 / total_rate } else { 0.0 };
        let small = 1e-3 * model.scales().fold(least.min(reach), f64::min);
        let mut potential = Self { atom, density: Table::steps([]), solver, model, discount, ladder, cache, small };
        if reach > 0.0 {
            potential.density = potential.tabulate(least, reach)?;
        }
        Ok(potential)
    }

    fn tabulate(&self, least: f64, reach: f64) -> Result<Table> {
        let (model, ladder) = (self.model, &self.ladder);
        let lengths = ladder.exponentials.iter().map(|exponential| 1.0 / exponential.rate.re).chain(model.scales());
        let layer = Some(ladder.drift / ladder.total_rate.re).filter(|&layer| layer > 0.0);
        let is_singular = model.loss_rate().is_infinite();
        let start = lengths.chain(layer).fold(least, f64::min)
            * if is_singular { 1e-10 } else { 100.0 * self.solver.tolerance.clamp(1e-10, 1e-6) };
        let has_cusp = !is_singular
            && model
                .parts()
                .any(|part| part.shift == 0.0 && (f64::MIN_POSITIVE..1.0).contains(&part.law.order_at_zero()));
        let start = if has_cusp { CUSP_START * start } else { start };
        let mut kinks = model.kinks();
        kinks.retain(|&kink| kink < reach);
        // Sums of a few kinks are kinks too, each smoother than the last.
        for _ in 0..3 {
            if kinks.len() <= 12 {
                kinks.extend(
                    kinks.iter().flat_map(|a| model.kinks().into_iter().map(move |b| a + b)).collect::<Vec<_>>(),
                );
            }
        }
        kinks.truncate(if kinks.len() > 30_000 { 0 } else { kinks.len() });
        let fit = Fit { tolerance: 1e-3 * self.solver.tolerance, most_rounds: if kinks.len() > 400 { 3 } else { 14 } };
        let table = Table::fit(&graded(start, reach, &kinks), fit, usize::MAX, |points| self.density_at(points))?;
        let head = match is_singular {
            true => (self.solve(&Source::Mass, &[start])?[0] - Estimate::exact(self.atom).rounded(4.0)) * (1.0 / start),
            false => {
                table.estimate(start)
                    + Estimate::new(0.0, HEAD_SAFETY * (table.at(start) - table.at(2.0 * start)).abs())
            }
        };
        Ok(table.with_head(head))
    }

    /// The density at positive points, straight from the engines.
    pub fn density_at(&self, points: &[f64]) -> Result<Vec<Estimate>> {
        self.solve(&Source::Density, points)
    }

    /// The same at points that may be 0, and just below each of the others, in case it jumps there.
    pub fn densities_below(&self, points: &[f64]) -> Result<Vec<Estimate>> {
        let positive: Vec<f64> = points.iter().filter(|&&x| x > 0.0).map(|x| x.next_down()).collect();
        let mut densities = self.density_at(&positive)?.into_iter();
        let at_zero = || Estimate::exact(self.density_at_zero()).rounded(64.0);
        Ok(points.iter().map(|&x| if x > 0.0 { densities.next().unwrap_or_default() } else { at_zero() }).collect())
    }

    fn solve(&self, source: &Source, points: &[f64]) -> Result<Vec<Estimate>> {
        let (model, solver) = (self.model, self.solver);
        let task = Task {
            model,
            discount: self.discount,
            source,
            penalty: &Penalty::One,
            creep: 0.0,
            minimum: f64::INFINITY,
            is_cut: false,
            factorization: &Factorization::Levy,
            budget: solver.budget,
            cache: &self.cache,
        };
        // The mass below x shrinks like x, or under a stable loss only like x^(alpha − 1).
        let power = model.stable_index().map_or(1.0, |alpha| (alpha.min(model.tail_index()) - 1.0).max(0.0));
        let looser =
            |x: f64| if matches!(source, Source::Density) { (self.small / x).powf(power).clamp(1.0, 1e4) } else { 1.0 };
        let row = |&x: &f64| Row {
            capital: x,
            horizon: f64::INFINITY,
            tolerance: 0.03 * solver.tolerance * looser(x),
            best: None,
        };
        let mut rows: Vec<Row> = points.iter().map(row).collect();
        solver.forever(&task, rows.iter_mut().collect())?;
        engines_used(solver, &rows)
    }

    /// The density at 0, which is infinite under endless small jumps and no diffusion.
    pub fn density_at_zero(&self) -> f64 {
        let ladder = &self.ladder;
        if ladder.drift > 0.0 {
            return 1.0 / ladder.drift;
        }
        let slopes = ladder.exponentials.iter().map(|exponential| {
            (exponential.weight
                * (self.model.loss_rate() - exponential.rate * self.model.tail_transform(exponential.rate).value))
                .re
        });
        if self.model.loss_rate().is_finite() { slopes.sum::<f64>() * self.atom * self.atom } else { f64::INFINITY }
    }

    /// The rate at which the ladder is killed: discount/Φ, or at discount 0 the positive part of the mean drift.
    pub fn killing(&self) -> f64 {
        self.ladder.killing.re
    }

    /// J ν̄ on [0, reach].
    pub fn upward_tail(&self) -> Result<Table> {
        let tail = self.cache.tail(self.model, self.solver.budget)?;
        let table = upward(tail, &self.ladder, 1.001 * self.cache.reach, self.solver.budget)?;
        // Under a stable loss it is singular at 0, where the tail's own table is only a stand-in.
        Ok(if self.model.is_stable() { table.after_head().with_power_head() } else { table })
    }

    /// J h at `x`.
    pub fn upward_cost(&self, cost: &Cost, x: f64) -> Estimate {
        self.ladder.upward_cost(cost, x)
    }
}
