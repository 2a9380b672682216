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
const MOST_LEVELS: u32 = 5;
/// Extrapolation is trusted once it moves the capital by no more than this many times the tolerance. Chosen.
const EXTRAPOLATED: f64 = 3.0;
/// A curve serves the capitals between these multiples of its guess. It is searched farther, since a finer lattice may
/// move a capital out.
const SERVED: std::ops::Range<f64> = 0.4..1.7;
const SEARCHED: f64 = 2.3;
const MOST_GUESSES: usize = 12;
/// Once the surplus has grown to this many times the capital, only one huge claim can still bring ruin.
const ESCAPE: f64 = 20.0;
/// That growth is followed in steps of this ratio.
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

impl Curves {
    fn serves(&self, capital: f64) -> bool {
        SERVED.contains(&(capital / self.guess))
    }
}

impl Sketch<'_> {
    fn capital(&self, probability: f64, guess: f64, kept: &mut Option<Curves>) -> Result<Option<f64>> {
        let least = 0.25 * natural_step(self.task.model, self.horizon);
        let mut guess = guess.max(least);
        for _ in 0..MOST_GUESSES {
            let is_near = |curves: &Curves| curves.serves(guess);
            *kept = kept.take().filter(is_near).map_or_else(|| self.curves(probability, guess), |it| Ok(Some(it)))?;
            let Some(curves) = kept else { return Ok(None) };
            match self.crossing(curves, 0, probability)? {
                None => guess = 5.0 * curves.guess,
                Some(capital) if capital > 0.0 && !curves.serves(capital.max(least)) => guess = capital.max(least),
                Some(_) => return self.refined(curves, probability),
            }
        }
        Ok(None)
    }

    fn refined(&self, curves: &mut Curves, probability: f64) -> Result<Option<f64>> {
        let mut coarser = self.crossing(curves, 0, probability)?;
        for level in 1..MOST_LEVELS {
            if curves.levels.len() <= level as usize {
                let step = curves.levels[0].step / f64::from(1 << level);
                let Some(finer) = curves.setting.solve(&self.task, step, 0.0)? else { break };
                curves.levels.push(finer);
            }
            let finer = self.crossing(curves, level as usize, probability)?;
            if let Some((fine, coarse)) = finer.zip(coarser) {
                let change = (fine - coarse) / 3.0;
                if change.abs() <= EXTRAPOLATED * self.tolerance * fine || level + 1 == MOST_LEVELS {
                    return Ok(Some((fine + change).max(0.0)));
                }
            }
            coarser = finer;
        }
        Ok(None)
    }

    /// The drift less the claims that a surplus of x survives.
    fn growth(&self, x: f64) -> f64 {
        self.task.model.drift - self.tail.integral(0.0, x) + x * self.tail.at(x)
    }

    fn curves(&self, probability: f64, guess: f64) -> Result<Option<Curves>> {
        let (drift, growth) =
            (self.task.model.drift, self.growth(ESCAPE * guess + self.task.model.drift * self.horizon));
        let solved = if growth > 0.0 { self.horizon.min(ESCAPE * guess / growth) } else { self.horizon };
        // The error is a series in the step only if the income fills a whole number of them.
        let step = drift * solved / (CELLS * drift * solved / guess).ceil();
        let tail = self.tail.clone();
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

    /// Where ruin falls to `probability` on one lattice, unless that is past what is searched.
    fn crossing(&self, curves: &Curves, level: usize, probability: f64) -> Result<Option<f64>> {
        let Level { step, values, .. } = &curves.levels[level];
        let excess = |capital: f64| {
            let early = cubic(values, capital / step, 0..=usize::MAX);
            ((early + (1.0 - early) * self.late_ruin(capital, curves.solved)).max(1e-300) / probability).ln()
        };
        match [0.0, SEARCHED * curves.guess].map(|capital| (capital, excess(capital))) {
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
