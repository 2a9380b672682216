//! The laws that paths with a heavy tail are drawn from, in place of their own.
//!
//! Ruin may come from many moderate claims, from one large one, or from a large one that a run of moderate ones makes
//! room for. So there are several laws, with tilts from none to that of the first route. All but the last also draw, now
//! and then, a claim that is known to be large (Dupuis, Leder and Wang 2007), at the rate of Blanchet and Glynn (2008).

use super::categorical::Categorical;
use super::dynamics::Dynamics;
use super::tail_inverse::Cells;
use super::tilting::Tilting;
use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::model::{Cell, Model};
use crate::numerics::complex::ZERO;
use crate::numerics::random::Stream;
use crate::numerics::table::DicksonHipp;

pub(super) const LAWS: usize = 6;
/// Each law's share of the paths, and of the largest tilt. A route between two tilts is within an eighth of the
/// largest of one of them, which at a probability of 1e-12 costs a factor of 2.4 in variance.
pub(super) const SHARES: [f64; LAWS] = [0.35, 0.1, 0.1, 0.1, 0.1, 0.25];
const TILTS: [f64; LAWS] = [0.0, 0.25, 0.5, 0.75, 1.0, 1.0];
/// A route that is bounded by e^(−this) of ruin by one claim needs no tilt of its own.
const NEGLIGIBLE_E_FOLDS: f64 = 5.0;
/// A cap is so high that a plain path has at most this many losses above it.
const CAPPED_IN_A_PATH: f64 = 0.01;
/// From one level to the next, the tail falls by this factor.
const LEVEL_RATIO: f64 = 0.6;
/// The largest chance that a claim is drawn large.
const MOST_CHANCE: f64 = 0.5;

/// A size that a large claim may be known to exceed.
struct Level {
    size: f64,
    edge: usize,
    /// One over the probability that a jump exceeds it, and the sum of that over the levels so far.
    rarity: f64,
    total_rarity: f64,
}

pub(super) struct Law {
    /// Its drift and waits. Its jumps are drawn here.
    pub dynamics: Dynamics,
    pub tilt: f64,
    cap: f64,
    /// The mean weight of a jump, and the part of it that tilting adds to the losses.
    mean_weight: f64,
    added: f64,
    /// The cells, by what tilting adds to each at most.
    added_cells: Categorical,
    /// The logarithm of the likelihood ratio is tilt·fall − growth·time, but for the large claims.
    pub growth: f64,
    /// The mean change in a year.
    pub mean_drift: f64,
}

/// For a surplus above some number of levels, and for each law.
struct Odds {
    /// The chance that a claim is drawn large.
    large: [f64; LAWS],
    /// What a claim adds to the logarithm of the likelihood ratio, beside its tilt.
    ordinary: [f64; LAWS],
}

pub(super) struct Proposal {
    pub laws: Vec<Law>,
    pub choice: Categorical,
    cells: Cells,
    cut: f64,
    levels: Vec<Level>,
    odds: Vec<Odds>,
    /// A loss between the cut and this is neither large nor capped.
    ordinary_end: f64,
    /// The logarithm of a rough size of the probability of ruin.
    pub log_size: f64,
}

/// The size up to `capital` from which the tilted tail would rise again, among those whose tail is at most `rare`.
fn cap_for(cells: &Cells, tilt: f64, cut: f64, capital: f64, rare: f64) -> f64 {
    let tails = cells.edges.iter().enumerate().map(|(edge, &size)| (size, cells.above(edge)));
    let within = tails.filter(|&(size, above)| size > cut && size <= capital && above > 0.0 && above <= rare);
    let scored = within.map(|(size, above)| (above.ln() + tilt * size, size));
    scored.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(capital.max(cut), |least| least.1)
}

/// The capital over which ruin by ordinary claims falls by two e-folds, for a model that drifts up.
pub(super) fn spread(model: &Model) -> f64 {
    (model.variance().min(100.0 * model.scale() * model.drift.abs()) / model.mean_drift()).max(model.scale())
}

impl Proposal {
    /// For surpluses up to `reach`.
    pub fn new(tilting: &Tilting<'_>, cell: Cell, discount: f64, reach: f64, budget: &Budget) -> Result<Self> {
        let (model, plain, cut) = (tilting.model, &tilting.plain, tilting.cut());
        // However little an endless path starts with, it may rise this far before it falls.
        let is_endless = cell.horizon.is_infinite() && discount == 0.0;
        let cell = Cell { capital: cell.capital.max(if is_endless { 2.0 * spread(model) } else { 0.0 }), ..cell };
        let parts = if tilting.tail.len() < 1000 { 16 } else { 1 };
        let rough = Cells::new(tilting.tail.clone(), parts, [cut, cell.capital].into_iter());
        let longest = cell.horizon.min(1.0 / discount);
        let years =
            longest.min((cell.capital + model.scale()) / model.mean_drift().abs()).max(longest.min(1.0 / plain.rate));
        let rare = CAPPED_IN_A_PATH * plain.jumps.rate() / (plain.rate * years);
        let cap = |tilt: f64| cap_for(&rough, tilt, cut, cell.capital, rare);
        let (mut top, mut log_bound) = tilting.least_bound(cell, discount, cap);

        let per_jump = |size: f64| tilting.tail.at(size.max(cut)) / plain.jumps.rate();
        let by_one_claim =
            (years * plain.rate * per_jump(cell.capital + model.mean_drift().max(0.0) * years)).min(1.0).ln();
        while top * cell.capital > 1e-3 && !(by_one_claim - NEGLIGIBLE_E_FOLDS..=0.0).contains(&log_bound) {
            top *= 0.8;
            log_bound = tilting.log_bound(cell, discount, top, cap(top));
        }
        let cuts = Cells::cuts_for(top, cell.capital).chain([cut, cell.capital]);
        let cells = Cells::new(tilting.tail.clone(), parts, cuts);
        let levels = levels(&cells, cut, reach, plain.jumps.rate(), plain.rate * years);

        let (integrated, mut laws) = (DicksonHipp::new(&tilting.tail, ZERO), Vec::new());
        let mut odds: Vec<Odds> =
            (0..=levels.len()).map(|_| Odds { large: [0.0; LAWS], ordinary: [0.0; LAWS] }).collect();
        for (index, share) in TILTS.into_iter().enumerate() {
            let draws_large = index + 1 < LAWS;
            let (law, boost) = Law::new(
                tilting,
                &cells,
                share * top,
                cap(share * top),
                if draws_large { 1.0 / longest } else { 0.0 },
                budget,
            )?;
            // Once in a path; or on a path that drifts away, as often as ruin by one claim comes from each height.
            let once = (1.0 / longest).max(-law.mean_drift / (cell.capital + model.scale()));
            let rate =
                |level: &Level| once.max(law.mean_drift * tilting.tail.at(level.size) / integrated.at(level.size).re);
            let chances = levels
                .iter()
                .map(|level| if draws_large { (rate(level) / law.dynamics.rate).min(MOST_CHANCE) } else { 0.0 });
            for (odds, chance) in odds.iter_mut().zip([0.0].into_iter().chain(chances)) {
                (odds.large[index], odds.ordinary[index]) = (chance, boost.ln() + (-chance).ln_1p());
            }
            laws.push(law);
        }
        let caps = laws.iter().filter(|law| law.tilt > 0.0).map(|law| law.cap);
        let ordinary_end = caps.chain(levels.first().map(|level| level.size)).fold(f64::INFINITY, f64::min);
        let log_size = by_one_claim.max(log_bound).clamp(-600.0, 0.0);
        Ok(Self { laws, choice: SHARES.into_iter().collect(), cells, cut, levels, odds, ordinary_end, log_size })
    }

    /// How many levels are at or below `surplus`, counted from a `hint`.
    #[inline]
    pub fn levels_below(&self, surplus: f64, mut hint: usize) -> usize {
        while self.levels.get(hint).is_some_and(|level| level.size <= surplus) {
            hint += 1;
        }
        while hint > 0 && self.levels[hint - 1].size > surplus {
            hint -= 1;
        }
        hint
    }

    /// A jump under the law of this `index`, for a surplus above so many `levels`.
    #[inline]
    pub fn jump(&self, index: usize, levels: usize, stream: &mut Stream) -> f64 {
        let (law, large) = (&self.laws[index], self.odds[levels].large[index]);
        if large > 0.0 && stream.uniform() < large {
            // Half the time it is about enough to ruin, and otherwise it exceeds any lower level.
            let level = ((2.0 * stream.uniform() * levels as f64) as usize).min(levels - 1);
            return self.cells.draw_above(self.levels[level].edge, stream);
        }
        loop {
            if law.tilt > 0.0 && stream.uniform() * (1.0 + law.added) < law.added {
                return self.added_loss(law, stream);
            }
            let jump = law.dynamics.jumps.draw(stream);
            if jump >= 0.0 || stream.exponential() > -law.tilt * jump {
                return jump;
            }
        }
    }

    /// A loss with its density multiplied by e^(tilt·min(y, cap)) − 1, by rejection within a cell.
    fn added_loss(&self, law: &Law, stream: &mut Stream) -> f64 {
        loop {
            let cell = law.added_cells.draw(stream);
            let (loss, upper) =
                (self.cells.draw_within(cell, stream), self.cells.edges.get(cell + 1).copied().unwrap_or(law.cap));
            if stream.uniform() * law.added_at(upper) <= law.added_at(loss) {
                return loss;
            }
        }
    }

    /// Adds to each law's `log_ratios` what this jump does to its likelihood ratio.
    #[inline]
    pub fn weigh(&self, jump: f64, levels: usize, log_ratios: &mut [f64; LAWS]) {
        let odds = &self.odds[levels];
        if jump <= 0.0 || jump > self.cut && jump <= self.ordinary_end {
            for ((ratio, law), ordinary) in log_ratios.iter_mut().zip(&self.laws).zip(odds.ordinary) {
                *ratio += ordinary + law.tilt * jump;
            }
            return;
        }
        // The density of a large claim over that of any jump.
        let passed = &self.levels[..self.levels[..levels].partition_point(|level| level.size < jump)];
        let as_large = passed.last().map_or(0.0, |last| {
            0.5 * (last.total_rarity / levels as f64 + if passed.len() == levels { last.rarity } else { 0.0 })
        });
        for (index, (ratio, law)) in log_ratios.iter_mut().zip(&self.laws).enumerate() {
            let weight = if jump > self.cut { 1.0 + law.added_at(jump) } else { 1.0 };
            *ratio += odds.ordinary[index]
                + (weight + odds.large[index] / (1.0 - odds.large[index]) * law.mean_weight * as_large).ln();
        }
    }
}

/// From the size that one of a path's `jumps` exceeds, up to `reach`. `rate` is that of all jumps in the tail's unit.
fn levels(cells: &Cells, cut: f64, reach: f64, rate: f64, jumps: f64) -> Vec<Level> {
    let (mut levels, mut most, mut total_rarity) = (Vec::new(), rate / jumps, 0.0);
    for (edge, &size) in cells.edges.iter().enumerate().filter(|&(_, &size)| size >= cut && size <= reach) {
        if cells.above(edge) <= most && cells.above(edge) > 1e-280 * rate {
            let rarity = rate / cells.above(edge);
            (most, total_rarity) = (LEVEL_RATIO * cells.above(edge), total_rarity + rarity);
            levels.push(Level { size, edge, rarity, total_rarity });
        }
    }
    levels
}

impl Law {
    /// Jumps come at least at `least_rate`. Also returns the factor by which they were hastened for that.
    fn new(
        tilting: &Tilting<'_>,
        cells: &Cells,
        tilt: f64,
        cap: f64,
        least_rate: f64,
        budget: &Budget,
    ) -> Result<(Self, f64)> {
        let (plain, [added, of_gains]) = (&tilting.plain, tilting.added_weight(tilt, cap));
        let mean_weight = 1.0 + added + of_gains;
        let boost = (least_rate / (plain.rate * mean_weight))
            .clamp(1.0, if tilting.model.wait.is_some() { 100.0 } else { 1e100 });
        let boost = if tilting.wait_tilt(boost * mean_weight - 1.0).is_finite() { boost } else { 1.0 };
        let all_added = (added + of_gains) * boost + (boost - 1.0);
        let dynamics = plain.with_waits_tilted(
            tilting.model,
            tilting.wait_tilt(all_added),
            plain.drift - tilt * plain.volatility.powi(2),
            budget,
        )?;
        let nudge = 1e-4 / cap.max(tilting.model.scale());
        let mean_drift = (tilting.growth(tilt, cap) - tilting.growth(tilt + nudge, cap)) / nudge;
        let growth = tilting.growth_with(tilt, all_added);
        let mut law =
            Self { dynamics, tilt, cap, mean_weight, added, added_cells: Categorical::default(), growth, mean_drift };
        let at_most =
            |(from, to, mass): (f64, f64, f64)| if from < tilting.cut() { 0.0 } else { mass * law.added_at(to) };
        law.added_cells = if tilt > 0.0 { cells.iter().map(at_most).collect() } else { Categorical::default() };
        Ok((law, boost))
    }

    fn added_at(&self, loss: f64) -> f64 {
        (self.tilt * loss.min(self.cap)).exp_m1()
    }
}
