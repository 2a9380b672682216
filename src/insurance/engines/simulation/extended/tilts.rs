//! The Esscher tilt of each cell's paths, and how it fades.
//!
//! With interest r, a loss at time t weighs e^(−rt) in the discounted surplus. So the tilt is θ·e^(−rt), held for a
//! short epoch at a time, and ruin by T is at most about exp(−θ·capital + ∫(κ(θ·e^(−rt)) − discount)⁺dt) for the
//! cumulant κ. θ makes that least. The likelihood ratio is exact whatever the tilts, so they only affect the variance.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::walk::{Epochs, Law};
use crate::budget::Budget;
use crate::error::Result;
use crate::insurance::model::{Cell, Surplus};
use crate::numerics::quadrature::gauss;
use crate::numerics::roots::rising_root;

/// From one epoch to the next, the tilt falls by this many e-folds. Cells share the tilts of one such ladder.
const RUNG: f64 = 0.1;
/// After this many epochs, or this far down the ladder, there is no tilt.
const MOST_EPOCHS: u32 = 30;
const MOST_RUNGS: u32 = 150;
/// With no interest, up to this many cells have tilts of their own.
const FEW_CELLS: usize = 32;
/// A tilt stops at this many e-folds over the capital, within the range of a double.
const MOST_E_FOLDS: f64 = 700.0;

pub(super) struct Tilts<'a> {
    surplus: &'a Surplus,
    discount: f64,
    /// The tilt at which the cumulant is the discount. A lower one would not make ruin typical.
    least: f64,
    /// For each cell.
    best: Vec<f64>,
    highest: f64,
    resolution: f64,
    laws: BTreeMap<u64, Arc<Law>>,
    budget: &'a Budget,
}

impl<'a> Tilts<'a> {
    /// All are 0 unless `is_wanted`, and for a heavy tail, a Cox loss or renewal arrivals.
    pub fn new(
        surplus: &'a Surplus,
        discount: f64,
        cells: &[Cell],
        is_wanted: bool,
        resolution: f64,
        budget: &'a Budget,
    ) -> Result<Self> {
        let can_tilt =
            is_wanted && surplus.cox.is_empty() && surplus.model.wait.is_none() && surplus.model.abscissa() > 0.0;
        let falls = || (discount == 0.0 && surplus.moments(1.0).0 <= 0.0).then_some(0.0);
        // A tail may end its moments before the cumulant reaches the discount. With interest, paths end all the same.
        let short = || Some(0.9 * surplus.model.abscissa()).filter(|tilt| tilt.is_finite() && surplus.interest > 0.0);
        let least = can_tilt.then(|| surplus.neutral_tilt(discount).or_else(falls).or_else(short)).flatten();
        let (best, laws) = (vec![0.0; cells.len()], BTreeMap::new());
        let mut tilts =
            Self { surplus, discount, least: least.unwrap_or(0.0), best, highest: 0.0, resolution, laws, budget };
        if least.is_some() {
            tilts.best =
                cells.iter().map(|&cell| budget.check().map(|()| tilts.best_for(cell))).collect::<Result<_>>()?;
            tilts.highest = tilts.best.iter().copied().fold(0.0, f64::max);
        }
        Ok(tilts)
    }

    pub fn are_used(&self) -> bool {
        self.highest > 0.0
    }

    /// The places of `cells`, in groups of one horizon and rising capitals that the first one's tilt suits.
    pub fn groups(&self, cells: &[Cell]) -> Vec<Vec<usize>> {
        /// About the e-folds that another cell's tilt adds to the mean square of a payment.
        const MOST_LOSS: f64 = 0.5;
        let mut places: Vec<usize> = (0..cells.len()).collect();
        places.sort_by(|&a, &b| {
            (cells[a].horizon.total_cmp(&cells[b].horizon)).then(cells[a].capital.total_cmp(&cells[b].capital))
        });
        let mut groups: Vec<Vec<usize>> = Vec::new();
        for place in places {
            let suits = |first: usize| {
                let loss = (self.best[place] - self.best[first]).abs() * (cells[place].capital - cells[first].capital);
                cells[first].horizon == cells[place].horizon && loss <= MOST_LOSS
            };
            match groups.last_mut().filter(|group| suits(group[0])) {
                Some(group) => group.push(place),
                None => groups.push(vec![place]),
            }
        }
        groups
    }

    /// The interest, or by a horizon enough of it for a difference to stand for a derivative.
    fn fading(&self, horizon: f64) -> f64 {
        self.surplus.interest.max(1e-5 / horizon)
    }

    fn best_for(&self, Cell { capital, horizon }: Cell) -> f64 {
        let (surplus, rate) = (self.surplus, self.fading(horizon));
        let limit = (0.999 * surplus.model.abscissa()).min(MOST_E_FOLDS / capital);
        if rate == 0.0 || capital == 0.0 || limit <= self.least {
            return self.least;
        }
        let slope = |tilt: f64| {
            let last = surplus.cumulant(tilt * (-rate * horizon).exp()).max(self.discount);
            let slope = (surplus.cumulant(tilt) - last) / (rate * tilt) - capital;
            if slope.is_nan() { f64::INFINITY } else { slope }
        };
        let lowest = self.least + 1e-6 * (limit - self.least).min(1.0 / capital.max(surplus.scale()));
        if slope(lowest) >= 0.0 {
            return self.least;
        }
        rising_root(|gap| slope(lowest + gap), 1.0 / surplus.scale(), limit - lowest).map_or(limit, |gap| lowest + gap)
    }

    /// The logarithm of that bound, which is about the largest weight of a ruined path.
    fn log_bound(&self, tilt: f64, Cell { capital, horizon }: Cell) -> f64 {
        let years = horizon.min((tilt / self.least).ln().min(RUNG * f64::from(MOST_EPOCHS)) / self.surplus.interest);
        let growth = |time: f64| self.surplus.cumulant(tilt * (-self.surplus.interest * time).exp()) - self.discount;
        let grown = if tilt > self.least { gauss(|time| growth(time).max(0.0), 0.0, years, 12) } else { 0.0 };
        (grown - tilt * capital).min(0.0)
    }

    fn law(&mut self, tilt: f64) -> Result<Arc<Law>> {
        if !self.laws.contains_key(&tilt.to_bits()) {
            self.laws.insert(tilt.to_bits(), Arc::new(Law::new(self.surplus, tilt, self.resolution, self.budget)?));
        }
        Ok(Arc::clone(&self.laws[&tilt.to_bits()]))
    }

    /// The laws for the cell at this `index`, each with its end, and the logarithm of the unit of what `cell` is paid under them.
    pub fn epochs(&mut self, index: usize, cell: Cell) -> Result<(Epochs, f64)> {
        let (best, interest, highest) = (self.best[index], self.surplus.interest, self.highest);
        let at = |rung: u32| if rung < MOST_RUNGS { highest * (-RUNG * f64::from(rung)).exp() } else { 0.0 };
        let rung = if best > 0.0 { ((highest / best).ln() / RUNG).ceil().min(1e3) as u32 } else { MOST_RUNGS };
        if interest == 0.0 || at(rung) == 0.0 {
            let tilt = if self.best.len() <= FEW_CELLS && interest == 0.0 { best } else { at(rung).max(self.least) };
            return Ok((vec![(f64::INFINITY, self.law(tilt)?)], self.log_bound(tilt, cell)));
        }
        let (first, mut epochs) = (if at(rung) < self.least { rung.saturating_sub(1) } else { rung }, Vec::new());
        for epoch in 0..=MOST_EPOCHS {
            let end = RUNG * f64::from(epoch + 1) / interest;
            let is_last = epoch == MOST_EPOCHS || end > cell.horizon;
            let law = self.law(if epoch == MOST_EPOCHS { 0.0 } else { at(first + epoch) })?;
            epochs.push((if is_last { f64::INFINITY } else { end }, law));
            if is_last {
                break;
            }
        }
        Ok((epochs, self.log_bound(at(first), cell)))
    }

    /// The largest size below which losses were replaced.
    pub fn cut(&self) -> Option<f64> {
        self.laws.values().filter_map(|law| law.dynamics.cut).reduce(f64::max)
    }
}
