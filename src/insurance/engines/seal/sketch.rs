//! Capitals to about a part in a thousand, at a cost that does not grow with the number of claims. They have no error
//! estimate, so they serve only where a far larger error is being measured, as in the resamples of a band.
//!
//! The step follows the capital and not the claims, and two lattices stand in for four.

use super::curve::{Setting, natural_step};
use super::formula::Level;
use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::engines::lattice::grids::cubic;
use crate::insurance::engines::source::Source;
use crate::insurance::engines::task::{Cache, Task};
use crate::insurance::engines::wiener_hopf::ladder::Factorization;
use crate::insurance::model::{Model, Penalty};
use crate::numerics::roots::try_root;
use crate::numerics::table::Table;

/// Cells of the coarser lattice up to the guess at the capital, and the most lattices. Chosen.
const CELLS: f64 = 16.0;
const MOST_LEVELS: usize = 5;
/// Extrapolation is trusted once it moves the capital by no more than this many times the tolerance. Chosen.
const EXTRAPOLATED: f64 = 3.0;
/// The last lattice need meet only this.
const LAST_TOLERANCE: f64 = 3e-3;
/// The coarser lattice's ripple is to fade to this share of the probability.
const RIPPLE_SHARE: f64 = 0.02;
/// A curve serves the capitals between these multiples of its guess.
const LOWEST_SERVED: f64 = 0.4;
const HIGHEST_SERVED: f64 = 2.0;
const MOST_GUESSES: usize = 16;
/// Once the surplus has grown to this many times the capital, only one huge claim can still bring ruin.
const ESCAPE: f64 = 25.0;
/// By then it has hardly ever grown by more than this many times what the claims below the capital leave of the drift,
/// so a larger claim is taken as fatal. Chosen.
const GROWTH_MARGIN: f64 = 1.6;
/// Its later growth is followed in steps of this ratio.
const GROWTH_RATIO: f64 = 1.1;

struct Sketch<'a> {
    task: Task<'a>,
    tail: Table,
    horizon: f64,
    tolerance: f64,
}

/// Ruin up to the time `solved`, on lattices that are each twice as fine as the last.
struct Curves {
    guess: f64,
    solved: f64,
    setting: Setting,
    levels: Vec<Level>,
}

/// For `(probability, guess at its capital)` pairs by rising probability. The model has only compound Poisson losses, and
/// a positive drift. None where a lattice would be too long.
pub(crate) fn rough_capitals(
    model: &Model,
    horizon: f64,
    targets: &[(f64, f64)],
    tolerance: f64,
    budget: &Budget,
) -> Result<Vec<Option<f64>>> {
    let (penalty, source, factorization, cache) =
        (&Penalty::One, &Source::Tail, &Factorization::Levy, &Cache::default());
    let task = Task {
        model,
        discount: 0.0,
        penalty,
        source,
        creep: 1.0,
        minimum: f64::INFINITY,
        is_cut: false,
        factorization,
        budget,
        cache,
    };
    let reach = targets.iter().map(|target| target.1).fold(model.drift * horizon, f64::max);
    let (sketch, mut curves) =
        (Sketch { task, tail: model.tabulate_tail(1e3 * reach, 0.0, budget)?, horizon, tolerance }, None);
    targets.iter().map(|&(probability, guess)| sketch.capital(probability, guess, &mut curves)).collect()
}

enum Outcome {
    Found(f64),
    /// The capital is nearer to this guess.
    Elsewhere(f64),
    Unsettled,
}

impl Sketch<'_> {
    fn capital(&self, probability: f64, guess: f64, kept: &mut Option<Curves>) -> Result<Option<f64>> {
        let least = 0.25 * natural_step(self.task.model, self.horizon);
        let mut guess = guess.max(least);
        for _ in 0..MOST_GUESSES {
            let is_near = |curves: &Curves| (LOWEST_SERVED..HIGHEST_SERVED).contains(&(guess / curves.guess));
            *kept = kept.take().filter(is_near).map_or_else(|| self.curves(probability, guess), |it| Ok(Some(it)))?;
            let Some(curves) = kept else { return Ok(None) };
            match self.refined(curves, probability, least)? {
                Outcome::Found(capital) => return Ok(Some(capital)),
                Outcome::Elsewhere(better) => guess = better,
                Outcome::Unsettled => break,
            }
        }
        Ok(None)
    }

    /// `least` is the smallest guess that is worth making.
    fn refined(&self, curves: &mut Curves, probability: f64, least: f64) -> Result<Outcome> {
        let mut coarser = f64::NAN;
        for level in 0..MOST_LEVELS {
            if curves.levels.len() <= level {
                let step = curves.levels[0].step / f64::from(1 << level);
                let Some(finer) = curves.setting.solve(&self.task, step, 0.0)? else { break };
                curves.levels.push(finer);
            }
            let Some(capital) = self.crossing(curves, level, probability)? else {
                return Ok(Outcome::Elsewhere(2.0 * HIGHEST_SERVED * curves.guess));
            };
            if capital > 0.0 && capital.max(least) < LOWEST_SERVED * curves.guess {
                return Ok(Outcome::Elsewhere(capital.max(least)));
            }
            let allowed = if level + 1 < MOST_LEVELS { self.tolerance } else { self.tolerance.max(LAST_TOLERANCE) };
            let change = (capital - coarser) / 3.0;
            if change.abs() <= EXTRAPOLATED * allowed * capital {
                return Ok(Outcome::Found(capital + change));
            }
            coarser = capital;
        }
        Ok(Outcome::Unsettled)
    }

    /// The drift less the claims that a surplus of x survives.
    fn growth(&self, x: f64) -> f64 {
        self.task.model.drift - self.tail.integral(0.0, x) + x * self.tail.at(x)
    }

    fn curves(&self, probability: f64, guess: f64) -> Result<Option<Curves>> {
        let (drift, growth) =
            (self.task.model.drift, self.growth(ESCAPE * guess + self.task.model.drift * self.horizon));
        let solved = if growth > 0.0 { self.horizon.min(ESCAPE * guess / growth) } else { self.horizon };
        // A step longer than the claims leaves a ripple from capital 0, which fades by about growth/drift at each node.
        let cells = -(RIPPLE_SHARE * probability).ln() * drift / growth.max(guess / self.horizon);
        let step = (guess / CELLS).min((guess / cells).max(natural_step(self.task.model, self.horizon)));
        // The error is a series in the step only if the income fills a whole number of them.
        let step = drift * solved / (drift * solved / step).ceil();
        let most_growth = if solved < self.horizon { drift.min(GROWTH_MARGIN * self.growth(guess)) } else { drift };
        let tail = (self.tail.clone(), most_growth * solved);
        let Some(setting) = Setting::of_tail(&self.task, tail, solved, guess, step, self.tolerance, Some(probability))?
        else {
            return Ok(None);
        };
        Ok(setting.solve(&self.task, step, 0.0)?.map(|level| Curves { guess, solved, setting, levels: vec![level] }))
    }

    /// The chance of a claim above the whole surplus after the time `solved`, with the surplus on its mean path.
    fn late_ruin(&self, capital: f64, solved: f64) -> f64 {
        let (mut time, mut claims) = (solved, 0.0);
        let mut surplus = capital + solved * self.growth(capital + solved * self.growth(capital));
        while time < self.horizon && surplus > 0.0 && surplus < self.tail.end() {
            let (span, growth) = (((GROWTH_RATIO - 1.0) * time).min(self.horizon - time), self.growth(surplus));
            claims += span * self.tail.at(surplus + 0.5 * span * growth);
            (time, surplus) = ((GROWTH_RATIO * time).min(self.horizon), surplus + span * growth);
        }
        -(-claims).exp_m1()
    }

    /// Where ruin falls to `probability` on one lattice, unless that is past what the curves serve.
    fn crossing(&self, curves: &Curves, level: usize, probability: f64) -> Result<Option<f64>> {
        let Level { step, values, .. } = &curves.levels[level];
        let excess = |capital: f64| {
            let early = cubic(values, capital / step, 0..=usize::MAX);
            ((early + (1.0 - early) * self.late_ruin(capital, curves.solved)).max(1e-300) / probability).ln()
        };
        match [0.0, HIGHEST_SERVED * curves.guess].map(|capital| (capital, excess(capital))) {
            [(_, ..=0.0), _] => Ok(Some(0.0)),
            [_, (_, 0.0..)] => Ok(None),
            [low, high] => try_root(|capital| Ok(excess(capital)), low, high, 1e-5 * curves.guess).map(Some),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::engines::testing::*;
    use crate::insurance::model::testing::*;

    #[test]
    fn the_engines_put_each_capital_within_half_a_percent_from_any_guess() {
        let capped = ready(pareto(1.5, 1.0).capped(20.0));
        let books = [
            (0.5, pareto(3.0, 2.0)),
            (100.0, pareto(1.3, 0.3)),
            (30.0, capped),
            (1e5, pareto(2.2, 1.2)),
            (1e6, gamma(2.0, 2.0)),
        ];
        for (rate, size) in books {
            for (loading, guess) in [(0.2, 0.01), (0.2, 1e4), (if rate < 1e3 { -0.3 } else { 0.05 }, 30.0)] {
                let model = levy((1.0 + loading) * rate * size.mean(), 0.0, &[poisson(rate, size.clone())]);
                let targets = [(1e-4, guess), (0.005, guess), (0.1, guess)];
                let capitals = rough_capitals(&model, 1.0, &targets, 1e-3, &Budget::default()).unwrap();
                for (capital, (probability, _)) in capitals.into_iter().zip(targets) {
                    let capital = capital.unwrap_or_else(|| panic!("none for {rate} {loading} {guess} {probability}"));
                    let around = ruin(&model, &[0.995, 1.005].map(|share| share * capital), 1.0);
                    assert!(
                        around[0].value > probability && around[1].value < probability,
                        "{rate} {loading} {probability} {around:?}"
                    );
                }
            }
        }
    }
}
