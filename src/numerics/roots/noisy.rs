//! Finds where a function that is known only to within an error crosses zero.

use super::{opposed, try_root};
use crate::error::Result;
use crate::numerics::Estimate;

/// Each probe is this many times further out than the last.
const GROWTH: f64 = 4.0;
/// The probes on each side, which reach 10¹⁴ times the scale.
const PROBES: i32 = 24;

/// A search ends on a residual within the function's error. One this many times larger marks a jump.
const JUMP: f64 = 8.0;

/// Where to look.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Domain {
    /// May be infinite, as may `high`.
    pub low: f64,
    pub high: f64,
    pub start: f64,
    /// The order of magnitude of the root's distance from `start`.
    pub scale: f64,
}

/// Why there is no root. Each point is (argument, function).
#[derive(Debug, Clone, Copy)]
pub(crate) enum Miss {
    NoCrossing {
        ends: [(f64, f64); 2],
        nearest: f64,
    },
    Jump(f64),
    Flat(f64),
    /// A more accurate look put the root here, beyond the range.
    Outside(f64),
    /// A simulation put the root here, and the function does not change sign around it by more than its noise.
    Unconfirmed(f64),
    Overflow,
}

/// The outer error stops the request; the inner one is for the caller to weigh.
pub(crate) type Search<T> = Result<Result<T, Miss>>;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Root {
    pub at: f64,
    /// Whether the function has one sign at both ends of the range, and so another root.
    pub has_another: bool,
}

/// The function, taken as zero where it is within its error of zero.
fn certain(estimate: Estimate) -> f64 {
    if estimate.value.abs() <= estimate.error && estimate.error.is_finite() { 0.0 } else { estimate.value }
}

impl Domain {
    pub fn starting_at(self, start: f64) -> Self {
        Self { start, ..self }
    }

    pub fn clamp(self, point: f64) -> f64 {
        point.max(self.low).min(self.high)
    }

    /// A root, moved into the range if its error allows.
    pub fn admit(self, root: Estimate) -> Result<Estimate, Miss> {
        let inside = self.clamp(root.value);
        if !(root.value + root.error).is_finite() {
            Err(Miss::Overflow)
        } else if (inside - root.value).abs() > root.error {
            Err(Miss::Outside(root.value))
        } else {
            Ok(Estimate::new(inside, root.error))
        }
    }

    /// Points ever further from the start in one `direction`, ending with the range's end if that is finite.
    fn probes(self, direction: f64) -> Vec<f64> {
        let (start, end) = (self.clamp(self.start), if direction < 0.0 { self.low } else { self.high });
        let step = 0.25 * self.scale.max(start.abs());
        let probe = |index| match end == 0.0 {
            true => start * 0.75 / GROWTH.powi(index),
            false => start + direction * step * GROWTH.powi(index),
        };
        let inside = (0..=PROBES).map(probe).take_while(|&point| (end - point) * direction > 0.0);
        inside.chain((end.is_finite() && end != start).then_some(end)).collect()
    }

    /// The lowest and the highest point that a search tries.
    fn ends(self) -> [f64; 2] {
        [-1.0, 1.0].map(|direction| self.probes(direction).pop().unwrap_or(self.clamp(self.start)))
    }

    /// The root nearest the start: probes outwards on both sides until the sign changes, then closes in.
    pub fn root(self, mut f: impl FnMut(f64) -> Result<Estimate>) -> Search<Root> {
        let (start, sides) = (self.clamp(self.start), [self.probes(-1.0), self.probes(1.0)]);
        let mut seen = vec![(start, f(start)?)];
        let mut bracket = None;
        'outwards: for index in 0..sides[0].len().max(sides[1].len()) {
            for &point in sides.iter().filter_map(|side| side.get(index)) {
                seen.insert(if point < start { 0 } else { seen.len() }, (point, f(point)?));
                bracket = crossing(&seen);
                if bracket.is_some() {
                    break 'outwards;
                }
            }
        }
        seen.retain(|(_, estimate)| estimate.value.is_finite());
        if bracket.is_none() {
            bracket = across_a_peak(&seen, &mut f)?;
        }
        let Some([a, b]) = bracket else { return Ok(self.without_crossing(&seen)) };
        let within = |point: f64| (a.0 < point) != (b.0 < point);
        let at = match seen.iter().find(|&&(point, estimate)| within(point) && certain(estimate) == 0.0) {
            Some(&(point, _)) => point,
            None => try_root(|point| f(point).map(certain), a, b, 1e-100 * self.scale)?,
        };
        let residual = f(at)?;
        if residual.value.abs() > JUMP * residual.error {
            return Ok(Err(Miss::Jump(at)));
        }
        let [low, high] = self.ends().map(|end| f(end).map(certain));
        Ok(Ok(Root { at, has_another: opposed(low?, -high?) }))
    }

    /// With no change of sign, only an end of the range that is itself a zero is a root.
    fn without_crossing(self, seen: &[(f64, Estimate)]) -> Result<Root, Miss> {
        let (Some(&low), Some(&high), Some(nearest)) = (seen.first(), seen.last(), nearest_zero(seen)) else {
            return Err(Miss::Overflow);
        };
        let zeros: Vec<f64> = seen.iter().filter(|(_, it)| certain(*it) == 0.0).map(|&(point, _)| point).collect();
        if zeros.len() == seen.len() {
            return Err(Miss::Flat(self.clamp(self.start)));
        }
        match zeros.iter().find(|&&point| point == self.low || point == self.high) {
            Some(&at) => Ok(Root { at, has_another: false }),
            None => {
                Err(Miss::NoCrossing { ends: [low, high].map(|(at, it)| (at, it.value)), nearest: seen[nearest].0 })
            }
        }
    }
}

/// A simulated `root`, once `f` is seen to change sign around it by more than its own error, in the way of `slope`.
///
/// Around a true root the first look does, at three times the root's error or `least_reach`. If only a later one does,
/// the function is flatter than the error assumed, and the error becomes that distance.
pub(crate) fn confirm_root(
    root: Estimate,
    slope: f64,
    least_reach: f64,
    mut f: impl FnMut(f64) -> Result<Estimate>,
) -> Search<Estimate> {
    /// In 95% half-widths. Noise passes for a change of sign about once in 400 looks.
    const MARGIN: f64 = 1.5;
    const LOOKS: i32 = 3;
    let (first, mut error) = ((2.0 * MARGIN * root.error).max(least_reach), root.error);
    'sides: for side in [-1.0, 1.0] {
        for reach in (0..LOOKS).map(|look| first * 2f64.powi(look)) {
            let seen = f(root.value + side * reach)?;
            if seen.value * side * slope.signum() > MARGIN * seen.error {
                error = if reach > first { error.max(reach) } else { error };
                continue 'sides;
            }
        }
        return Ok(Err(Miss::Unconfirmed(root.value)));
    }
    Ok(Ok(Estimate::new(root.value, error)))
}

/// Two neighbours, among the points of certain sign, whose signs differ.
fn crossing(seen: &[(f64, Estimate)]) -> Option<[(f64, f64); 2]> {
    let signed = seen.iter().map(|&(at, it)| (at, certain(it))).filter(|(_, value)| *value != 0.0 && value.is_finite());
    signed.clone().zip(signed.skip(1)).find(|(a, b)| opposed(a.1, b.1)).map(<[_; 2]>::from)
}

fn nearest_zero(seen: &[(f64, Estimate)]) -> Option<usize> {
    (0..seen.len()).min_by(|&a, &b| seen[a].1.value.abs().total_cmp(&seen[b].1.value.abs()))
}

/// Where the function turned back short of zero, looks between the probes for a peak that crosses it.
fn across_a_peak(
    seen: &[(f64, Estimate)],
    f: &mut impl FnMut(f64) -> Result<Estimate>,
) -> Result<Option<[(f64, f64); 2]>> {
    let Some(&[mut left, mut best, mut right]) = nearest_zero(seen).and_then(|at| seen.get(at.checked_sub(1)?..at + 2))
    else {
        return Ok(None);
    };
    let rises_to = |side: (f64, Estimate)| side.1.value.abs() - side.1.error > best.1.value.abs() + best.1.error;
    if !(rises_to(left) || rises_to(right)) || certain(best.1) == 0.0 {
        return Ok(None);
    }
    // Golden-section search (Kiefer 1953).
    for _ in 0..30 {
        let wider = if best.0 - left.0 > right.0 - best.0 { left.0 } else { right.0 };
        let point = best.0 + 0.382 * (wider - best.0);
        let mut trial = (point, f(point)?);
        if let Some(bracket) = crossing(&[best, trial]) {
            return Ok(Some(bracket));
        }
        if trial.1.value.abs() < best.1.value.abs() {
            std::mem::swap(&mut trial, &mut best);
        }
        *(if trial.0 < best.0 { &mut left } else { &mut right }) = trial;
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use super::*;

    const LINE: Domain = Domain { low: f64::NEG_INFINITY, high: f64::INFINITY, start: 0.0, scale: 1.0 };

    fn search(domain: Domain, f: impl Fn(f64) -> f64) -> Result<Root, Miss> {
        domain.root(|x| Ok(Estimate::new(f(x), 1e-12))).unwrap()
    }

    #[test]
    fn a_far_root_and_one_under_a_narrow_peak_are_found() {
        let far = search(LINE, |x| (x * 1e-9).atan() + 1.0).unwrap();
        assert!((far.at * 1e-9 + 1f64.tan()).abs() < 1e-10 && !far.has_another);
        let under_peak = search(LINE, |x| 0.01 - (x - 2.2).powi(2)).unwrap();
        assert!(((under_peak.at - 2.2).abs() - 0.1).abs() < 1e-10 && under_peak.has_another);
    }

    #[test]
    fn each_way_to_have_no_root_is_told_apart() {
        assert!(matches!(search(LINE, |x| (x - 0.3).signum()), Err(Miss::Jump(at)) if (at - 0.3).abs() < 1e-12));
        assert!(matches!(search(LINE, |x| 1e-13 * x.sin()), Err(Miss::Flat(_))));
        let short = search(Domain { low: -1.0, high: 2.0, ..LINE }, |x| x - 3.0);
        assert!(matches!(short, Err(Miss::NoCrossing { ends: [(-1.0, -4.0), (2.0, -1.0)], .. })), "{short:?}");
    }

    #[test]
    fn a_root_is_confirmed_only_by_a_change_of_sign_beyond_the_noise() {
        let confirm = |f: fn(f64) -> f64| {
            let found = confirm_root(Estimate::new(0.0, 0.1), 1.0, 0.0, |x| Ok(Estimate::new(f(x), 0.1)));
            found.unwrap().ok().map(|root| (10.0 * root.error).round())
        };
        assert_eq!(
            [confirm(|x| x), confirm(|x| x.min(0.3 * x)), confirm(|x| x.min(0.12))],
            [Some(1.0), Some(6.0), None]
        );
    }
}
