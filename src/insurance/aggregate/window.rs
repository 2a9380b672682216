//! The range of totals that an FFT holds, and its tilt. Chernoff's bound limits what wraps around.

use super::cut::{Cut, Kept};
use super::total::{LOW_E_FOLDS, TILT_RATIO, Total};

/// The largest exponent that a tilt may reach at the largest claim.
const MOST_EXPONENT: f64 = 600.0;
/// Tilts are tried until the bound has risen by this many e-folds from its least, which is more than any window needs.
const PAST_SADDLE: f64 = 80.0;
const MOST_TILTS: usize = 400;
/// The least step between tilts, as a share of them.
const FINEST_TILT: f64 = 0.005;
/// Aliasing, as a share of the tilted mass, is not pressed below rounding, nor left where a common value would feel it.
const ALIASING: [f64; 2] = [1e-17, 1e-10];
/// Units in the last place of the tilted mass: for the FFTs, and for each unit of the spectrum's exponent, which is
/// about the root of the count where the spectrum has not yet faded. Chosen.
const FFT_ROUNDINGS: f64 = 64.0;
const EXPONENT_ROUNDINGS: f64 = 8.0;
/// A damped window is this many times as long as the range that it serves, and damps by this many e-folds in all. What
/// wraps is then below 2e-14, and rounding grows 55 times across that range.
const DAMPED_LENGTH: f64 = 8.0;
const DAMPING: f64 = 32.0;

/// The cumulant of the kept total, at tilts that rise from 0.
pub(super) struct Bounds(Vec<(f64, f64)>);

#[derive(Debug, Clone, Copy)]
pub(super) struct Window {
    /// Above 0 it keeps the digits of a small tail, which is summed from the top. Below 0 it damps what lies past the
    /// window, and the sum is from the bottom.
    pub tilt: f64,
    /// The logarithm of the tilted mass.
    pub growth: f64,
    pub low: f64,
    pub length: f64,
    /// The error from rounding and aliasing that the tilt scales, and that which it does not.
    tilted_floor: f64,
    plain_floor: f64,
}

impl Bounds {
    /// For totals up to about `reach`, of which the part above [`Total::low`] is in doubt.
    pub fn new(total: &Total, cut: &Cut, reach: f64) -> Self {
        let most = MOST_EXPONENT / cut.lines.iter().map(Kept::largest).fold(0.0, f64::max);
        let gentler =
            std::iter::successors(Some((0.5 / (reach - total.low)).min(0.1 * most)), |tilt| Some(0.25 * tilt));
        // A negative binomial count has no exponential moment past some tilt.
        let first = gentler.take(40).find(|&tilt| cut.cumulant(2.0 * tilt) < f64::INFINITY);
        let (mut bounds, mut least, mut next) = (vec![(0.0, cut.cumulant(0.0))], 0.0f64, first);
        while let Some(tilt) = next.filter(|&tilt| tilt < most && bounds.len() < MOST_TILTS) {
            let ((before, earlier), growth) = (bounds[bounds.len() - 1], cut.cumulant(tilt));
            // Rare large claims make the cumulant soar within one step, and a window needs a bound just past its tilt.
            let is_soaring = growth - earlier > PAST_SADDLE + 2.0 * (tilt - before) * reach;
            if is_soaring && tilt - before > FINEST_TILT * tilt {
                next = Some(0.5 * (before + tilt));
                continue;
            } else if !growth.is_finite() {
                break;
            }
            bounds.push((tilt, growth));
            least = least.min(growth - tilt * reach);
            let is_past = growth - tilt * reach > least + PAST_SADDLE && bounds.len() > 8;
            next = (!is_past).then_some(TILT_RATIO * tilt);
        }
        Self(bounds)
    }

    /// A bound on the probability that the kept total passes x.
    pub fn on_exceedance(&self, x: f64) -> f64 {
        self.0.iter().map(|(tilt, growth)| (growth - tilt * x).exp()).fold(1.0, f64::min)
    }

    /// A point that the kept total passes with at most this probability.
    pub fn on_quantile(&self, probability: f64) -> f64 {
        self.0[1..].iter().map(|(tilt, growth)| (growth - probability.ln()) / tilt).fold(f64::INFINITY, f64::min)
    }

    /// The window of the gentlest tilt whose floor at `reach` is within `target`, or else of the lowest floor, among
    /// those shorter than `longest`.
    pub fn window(&self, total: &Total, reach: f64, target: f64, longest: f64) -> Option<Window> {
        let at = |index: usize| {
            let (tilt, growth) = self.0[index];
            let aliasing = (0.25 * (target.ln() + tilt * reach - growth).exp()).clamp(ALIASING[0], ALIASING[1]);
            let high = |&(steeper, more): &(f64, f64)| (more - growth - aliasing.ln()) / (steeper - tilt);
            let high = self.0[index + 1..].iter().map(high).fold(f64::INFINITY, f64::min);
            let length = (high - total.low).max(1.5 * (reach - total.low));
            // Mass past the window is both missed and wrapped, and mass below it wraps to the top.
            let tilted_floor = 2.0 * aliasing + rounding(total, growth);
            let plain_floor = if total.low > 0.0 { (-LOW_E_FOLDS - tilt * length).exp() } else { 0.0 };
            Window { tilt, growth, low: total.low, length, tilted_floor, plain_floor }
        };
        let windows = || (0..self.0.len() - 1).map(at).filter(|window| window.length < longest);
        let lowest = || windows().min_by(|a, b| a.floor(reach)[0].total_cmp(&b.floor(reach)[0]));
        windows().find(|window| window.floor(reach)[0] <= target).or_else(lowest)
    }
}

fn rounding(total: &Total, growth: f64) -> f64 {
    f64::EPSILON * (FFT_ROUNDINGS + EXPONENT_ROUNDINGS * (total.claims().sqrt() + growth.abs()))
}

impl Window {
    pub fn damped(total: &Total, cut: &Cut, reach: f64) -> Self {
        let length = DAMPED_LENGTH * (reach - total.low);
        let (tilt, growth) = (-DAMPING / length, cut.cumulant(-DAMPING / length));
        let plain_floor = (-DAMPING).exp() + (DAMPING - LOW_E_FOLDS).exp() + rounding(total, 0.0);
        Self { tilt, growth, low: total.low, length, tilted_floor: rounding(total, growth), plain_floor }
    }

    /// The errors of the exceedance and the stop-loss at x that no finer lattice would lessen.
    pub fn floor(&self, x: f64) -> [f64; 2] {
        let tilted = self.tilted_floor * (self.growth - self.tilt * x).min(MOST_EXPONENT).exp();
        // From the bottom, the stop-loss is a difference of amounts as large as the total.
        let lever = if self.tilt < 0.0 { self.low + self.length } else { 2.0 * self.length.min(self.tilt.recip()) };
        [tilted + self.plain_floor, tilted * lever + self.plain_floor * (self.low + self.length)]
    }
}
