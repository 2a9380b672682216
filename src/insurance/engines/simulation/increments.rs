//! The surplus of a large book from one time to the next, without drawing every claim.
//!
//! A stream's few largest losses in a step are drawn one by one. The sum of the others, which are many and bounded,
//! is drawn from the shifted gamma law with its first three cumulants (Bohman and Esscher 1963). With interest, each
//! loss grows from a uniform time in the step to its end.

use rand_distr::{Binomial, Distribution, Gamma, Poisson};

use super::tail_inverse::Cells;
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::insurance::model::{Gains, Loss, Model, NormalJumps, Premium, Size};
use crate::numerics::quadrature::gauss;
use crate::numerics::random::Stream;
use crate::numerics::special::exprel;

/// How many losses of a stream are drawn one by one in a step, on average.
const DRAWN: f64 = 1.0;
/// A stream with no more than this many losses in a step has them all drawn.
const FEW: f64 = 30.0;
/// Under renewal arrivals, claims are taken in blocks whose waits fall this many deviations short of the time left.
const BLOCK_MARGIN: f64 = 6.0;
/// What the approximation may move a quantile by, in deviations of the approximated part of one step. The fourth cumulant
/// that it misses is under a few tenths, and moves a quantile by about a twentieth of itself.
const BIAS: f64 = 0.03;

/// A measure of sizes, split at a cut.
struct Split {
    cells: Cells,
    /// The edge at the cut, and the mass above it.
    edge: usize,
    large: f64,
    /// ∫ y^k up to the cut, for k from 1 to 3.
    moments: [f64; 3],
}

impl Split {
    /// With a mass of about `large` above the cut.
    fn new(loss: &Loss, large: f64, budget: &Budget) -> Result<Self> {
        let tail = Model::levy(Premium::Drift(0.0), 0.0, vec![loss.clone()], None)?.tabulate_tail(0.0, 3.0, budget)?;
        let cells = Cells::new(tail.clone(), if tail.len() < 1000 { 16 } else { 1 }, std::iter::empty());
        let edge = (0..cells.edges.len()).find(|&edge| cells.above(edge) <= large).unwrap_or(cells.edges.len() - 1);
        let (cut, large) = (cells.edges[edge], cells.above(edge));
        let moment = |order: i32| {
            let integrand = |y: f64| f64::from(order) * y.powi(order - 1) * (tail.at(y) - large);
            cells.edges[..=edge].windows(2).map(|ends| gauss(integrand, ends[0], ends[1], 9)).sum::<f64>()
        };
        // A stable loss is compensated, so its small part has minus the mean of its large one.
        let mean = match *loss {
            Loss::Stable { alpha, .. } => -large * cut * alpha / (alpha - 1.0),
            Loss::TemperedStable(tempered) => loss.mean() - tempered.mean_above(cut),
            _ => moment(1),
        };
        let moments = [mean, moment(2), moment(3)];
        Ok(Self { cells, edge, large, moments })
    }

    fn sum_of_large(&self, count: f64, stream: &mut Stream) -> f64 {
        (0..count as u64).map(|_| self.cells.draw_above(self.edge, stream)).sum()
    }

    /// The sum of a Poisson process's jumps over a step.
    fn over(&self, step: Step, stream: &mut Stream) -> f64 {
        step.one_by_one(self.large, stream, |stream| self.cells.draw_above(self.edge, stream))
            + step.at_once(self.moments, stream)
    }

    /// For a probability: the cumulants of one size that is known to be small.
    fn small_cumulants(&self) -> [f64; 3] {
        let [first, second, third] = self.moments.map(|moment| moment / (1.0 - self.large));
        [first, (second - first * first).max(0.0), third - 3.0 * first * second + 2.0 * first.powi(3)]
    }

    /// For a probability: the sum of `count` sizes.
    fn sum(&self, count: f64, stream: &mut Stream) -> f64 {
        let large = Binomial::new(count as u64, self.large).map_or(0.0, |law| law.sample(stream) as f64);
        self.sum_of_large(large, stream)
            + with_cumulants(self.small_cumulants().map(|cumulant| cumulant * (count - large)), stream)
    }
}

/// One step, and what interest does within it.
#[derive(Clone, Copy)]
struct Step {
    years: f64,
    e_folds: f64,
    /// For k from 1 to 3, the integral over the step of the k-th power of the growth to its end.
    weights: [f64; 3],
}

impl Step {
    fn new(years: f64, interest: f64) -> Self {
        let e_folds = interest * years;
        Self { years, e_folds, weights: [1.0, 2.0, 3.0].map(|order| years * exprel(order * e_folds)) }
    }

    /// The grown sum of jumps that arrive at `rate`.
    fn one_by_one(self, rate: f64, stream: &mut Stream, draw: impl Fn(&mut Stream) -> f64) -> f64 {
        let growth =
            |stream: &mut Stream| if self.e_folds > 0.0 { (self.e_folds * stream.uniform()).exp() } else { 1.0 };
        (0..poisson(rate * self.years, stream) as u64).map(|_| draw(stream) * growth(stream)).sum()
    }

    /// The same from the yearly sums of their first three powers.
    fn at_once(self, moments: [f64; 3], stream: &mut Stream) -> f64 {
        with_cumulants([0, 1, 2].map(|order| moments[order] * self.weights[order]), stream)
    }

    /// Either way, for sizes with these `moments` and a light tail.
    fn light(self, rate: f64, moments: [f64; 3], stream: &mut Stream, draw: impl Fn(&mut Stream) -> f64) -> f64 {
        match rate * self.years <= FEW {
            true => self.one_by_one(rate, stream, draw),
            false => self.at_once(moments.map(|moment| rate * moment), stream),
        }
    }
}

fn poisson(mean: f64, stream: &mut Stream) -> f64 {
    Poisson::new(mean).map_or(mean.max(0.0).round(), |law| law.sample(stream))
}

/// A draw from the shifted gamma law with these cumulants, or from the normal if it is hardly skewed.
fn with_cumulants([mean, variance, third]: [f64; 3], stream: &mut Stream) -> f64 {
    let scale = 0.5 * third / variance;
    match Gamma::new(variance / (scale * scale), 1.0) {
        Ok(law) if scale.abs() > 1e-5 * variance.sqrt() => mean + scale * law.sample(stream) - variance / scale,
        _ => mean + variance.sqrt() * stream.normal(),
    }
}

pub(super) struct Increments<'a> {
    model: &'a Model,
    normal: &'a [NormalJumps],
    step: Step,
    losses: Vec<Split>,
    waits: Option<Split>,
}

/// The losses and gains of one path so far.
#[derive(Clone, Copy, Default)]
pub(super) struct Account {
    /// The surplus, less what its capital and drift have grown to.
    change: f64,
    /// Under renewal arrivals, the time of the next claim.
    next_claim: Option<f64>,
}

impl<'a> Increments<'a> {
    /// For steps of `step` years, in which `jumps` would be drawn one by one. None if those are few, or if they are
    /// renewal claims that earn interest.
    pub fn new(
        (model, normal, interest): (&'a Model, &'a [NormalJumps], f64),
        step: f64,
        jumps: f64,
        budget: &Budget,
    ) -> Result<Option<Self>> {
        if jumps <= FEW || model.wait.is_some() && interest > 0.0 {
            return Ok(None);
        }
        let split = |loss: &Loss| {
            let is_few = model.wait.is_none() && !loss.parts().is_empty() && loss.tail(0.0).value * step <= FEW;
            Split::new(
                loss,
                if is_few { f64::INFINITY } else { DRAWN / if model.wait.is_some() { jumps } else { step } },
                budget,
            )
        };
        let of_wait = |wait: &Size| split(&Loss::compound_poisson(1.0, wait.clone())?);
        let (losses, waits) = (
            model.losses.iter().map(split).collect::<Result<Vec<_>>>()?,
            model.wait.as_ref().map(of_wait).transpose()?,
        );
        match losses.iter().chain(&waits).all(|split| split.moments.iter().all(|moment| moment.is_finite())) {
            true => Ok(Some(Self { model, normal, step: Step::new(step, interest), losses, waits })),
            false => Err(Error::overflow("model")),
        }
    }

    /// Elementary steps in one step of one path.
    pub fn cost(&self) -> f64 {
        match self.waits {
            Some(_) => 4000.0,
            None => {
                let light =
                    self.light_streams().map(|(rate, _)| Some(rate).filter(|rate| rate * self.step.years <= FEW));
                let rates = self.losses.iter().map(|split| split.large).chain(light.map(Option::unwrap_or_default));
                rates.map(|rate| 60.0 + 100.0 * rate * self.step.years).sum::<f64>() + 40.0
            }
        }
    }

    /// The rate and the mean square of the normal jumps, and of the gains if they earn interest.
    fn light_streams(&self) -> impl Iterator<Item = (f64, f64)> {
        let gains = self.model.gains.filter(|_| self.step.e_folds > 0.0).map(|it| (it.rate, 2.0 * it.mean * it.mean));
        self.normal.iter().map(|loss| (loss.rate, loss.mean.hypot(loss.std_dev).powi(2))).chain(gains)
    }

    /// The surplus at `time` of an `account` that began with `capital`.
    pub fn surplus(&self, account: &Account, capital: f64, time: f64) -> f64 {
        let e_folds = self.step.e_folds * time / self.step.years;
        capital * e_folds.exp() + self.model.drift * time * exprel(e_folds) + account.change
    }

    /// What the approximation may move a quantile at `time` by.
    pub fn bias(&self, time: f64) -> f64 {
        let years = self.step.years / self.model.wait.as_ref().map_or(1.0, Size::mean);
        let (variance, third) =
            self.losses.iter().fold((0.0, 0.0), |sums, split| (sums.0 + split.moments[1], sums.1 + split.moments[2]));
        // Claims of a few sizes make a total that moves in steps, and a smooth law is within half a step of it.
        let of_atoms = if self.model.has_only_atoms() && variance > 0.0 { 0.5 * third / variance } else { 0.0 };
        let many = self.light_streams().filter(|(rate, _)| rate * self.step.years > FEW);
        let variance = variance + many.map(|(rate, square)| rate * square).sum::<f64>();
        (BIAS * (variance * years).sqrt() + of_atoms) * (self.step.e_folds * time / self.step.years).exp()
    }

    /// Takes a path through the step that ends at `time`.
    pub fn advance(&self, account: &mut Account, time: f64, stream: &mut Stream, budget: &Budget) -> Result<()> {
        if let (Some(waits), [claims]) = (&self.waits, self.losses.as_slice()) {
            return renew(waits, claims, account, time, stream, budget);
        }
        let step = self.step;
        account.change *= step.e_folds.exp();
        account.change += self.model.volatility * step.weights[1].sqrt() * stream.normal();
        account.change -= self.losses.iter().map(|split| split.over(step, stream)).sum::<f64>();
        for &NormalJumps { rate, mean, std_dev } in self.normal {
            let moments = [mean, mean * mean + std_dev * std_dev, mean * (mean * mean + 3.0 * std_dev * std_dev)];
            account.change -= step.light(rate, moments, stream, |stream| mean + std_dev * stream.normal());
        }
        if let Some(Gains { rate, mean }) = self.model.gains {
            let moments = [mean, 2.0 * mean.powi(2), 6.0 * mean.powi(3)];
            account.change += match step.e_folds > 0.0 {
                true => step.light(rate, moments, stream, |stream| mean * stream.exponential()),
                false => Gamma::new(poisson(rate * step.years, stream), mean).map_or(0.0, |law| law.sample(stream)),
            };
        }
        budget.check()
    }
}

/// Counts the claims up to `time`: a run of small waits at once where it is sure to fit, and then the large wait that
/// ends the run; near the end of the step, wait by wait.
fn renew(
    waits: &Split,
    claims: &Split,
    account: &mut Account,
    time: f64,
    stream: &mut Stream,
    budget: &Budget,
) -> Result<()> {
    let (one_wait, small) = (|stream: &mut Stream| waits.cells.draw_above(0, stream), waits.small_cumulants());
    let nonzero = waits.cells.above(0);
    let wait = |stream: &mut Stream| if stream.uniform() < nonzero { one_wait(stream) } else { 0.0 };
    let (mut next, mut count) = (account.next_claim.unwrap_or_else(|| wait(stream)), 0.0);
    while next <= time {
        budget.check()?;
        let expected = (time - next) / small[0];
        let fitting =
            (expected - BLOCK_MARGIN * (expected * small[1]).sqrt() / small[0] - 1.0).max(0.25 * expected).floor();
        if fitting.is_nan() || fitting < 8.0 {
            (next, count) = (next + wait(stream), count + 1.0);
            continue;
        }
        let run = (stream.exponential() / -(-waits.large).ln_1p()).floor().min(fitting);
        let ending = f64::from(run < fitting);
        next +=
            with_cumulants(small.map(|cumulant| cumulant * run), stream).max(0.0) + waits.sum_of_large(ending, stream);
        count += run + ending;
    }
    (account.next_claim, account.change) = (Some(next), account.change - claims.sum(count, stream));
    Ok(())
}
