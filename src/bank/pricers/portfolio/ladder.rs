//! Any number of zero bonds in one currency, as one short Hermite series in the short rate at any time.
//!
//! The series' coefficients are the moments Σ value·Bⁿ/n! of the bonds' durations B. A duration seen from an earlier
//! time is a linear function of the later one, with positive coefficients, so the moments of all later bonds are kept
//! at every few bonds and carried back from there with no loss of digits.

use crate::bank::market::models::ShortRate;
use crate::numerics::blocks::lanes;

/// The bonds from one checkpoint to the next.
const STRIDE: usize = 8;

#[derive(Debug, Clone, Copy)]
pub(super) struct Rung {
    /// The claim's place in the book.
    pub claim: usize,
    pub value: f64,
    /// The time at which it stops being a zero bond, because it is paid or its rate starts to be fixed.
    pub until: f64,
    pub maturity: f64,
}

pub(super) struct Ladder {
    /// By rising `until`.
    rungs: Vec<Rung>,
    pub terms: usize,
    /// For each checkpoint, the moments of the rungs from it on, as seen from its own `until`.
    moments: Vec<f64>,
    /// Each rung's duration, as seen from its checkpoint.
    durations: Vec<f64>,
    /// From each checkpoint but the first to the one before.
    shifts: Vec<Shift>,
}

/// 1, 1/2, 1/3 and so on, for more terms than the longest series has.
pub(super) const RECIPROCALS: [f64; 256] = {
    let (mut table, mut order) = ([0.0; 256], 0);
    while order < table.len() {
        table[order] = 1.0 / (order + 1) as f64;
        order += 1;
    }
    table
};

/// Adds `value`·xⁿ/n! to the nth of `sums`.
#[inline]
fn add_powers(sums: &mut [f64], value: f64, x: f64) {
    let mut term = value;
    for (sum, reciprocal) in sums.iter_mut().zip(&RECIPROCALS) {
        *sum += term;
        term *= x * reciprocal;
    }
}

/// The sum of xⁿ/n! times the nth of `weights`.
#[inline]
fn weigh_powers(weights: &[f64], x: f64) -> f64 {
    weights.iter().zip(&RECIPROCALS).rev().fold(0.0, |sum, (weight, reciprocal)| weight + sum * (x * reciprocal))
}

/// The change of moments when each x becomes `offset` + `factor`·x.
struct Shift {
    powers: Vec<f64>,
    factor: f64,
}

impl Shift {
    fn new(terms: usize, offset: f64, factor: f64) -> Self {
        let mut powers = vec![0.0; terms];
        add_powers(&mut powers, 1.0, offset);
        Self { powers, factor }
    }

    fn add(&self, from: &[f64], into: &mut [f64]) {
        let mut scale = 1.0;
        for (order, moment) in from.iter().enumerate().take(into.len()) {
            into[order..].iter_mut().zip(&self.powers).for_each(|(sum, power)| *sum += scale * moment * power);
            scale *= self.factor;
        }
    }

    /// The transpose of [`Self::add`].
    fn add_back(&self, from: &[f64], into: &mut [f64]) {
        let mut scale = 1.0;
        for (order, sum) in into.iter_mut().enumerate().take(from.len()) {
            *sum += scale * from[order..].iter().zip(&self.powers).map(|(weight, power)| weight * power).sum::<f64>();
            scale *= self.factor;
        }
    }
}

impl Ladder {
    pub fn new(mut rungs: Vec<Rung>, model: &ShortRate, terms: usize) -> Self {
        rungs.sort_by(|a, b| a.until.total_cmp(&b.until));
        let duration =
            |(place, rung): (usize, &Rung)| model.duration(rung.maturity - rungs[place / STRIDE * STRIDE].until);
        let durations: Vec<f64> = rungs.iter().enumerate().map(duration).collect();
        let gaps = (STRIDE..rungs.len()).step_by(STRIDE).map(|place| rungs[place].until - rungs[place - STRIDE].until);
        let shifts: Vec<Shift> = gaps.map(|gap| Shift::new(terms, model.duration(gap), model.decay(gap))).collect();
        let mut moments = vec![0.0; rungs.len().div_ceil(STRIDE) * terms];
        for (checkpoint, block) in rungs.chunks(STRIDE).enumerate().rev() {
            let (own, later) = moments[checkpoint * terms..].split_at_mut(terms);
            block
                .iter()
                .zip(&durations[checkpoint * STRIDE..])
                .for_each(|(rung, &duration)| add_powers(own, rung.value, duration));
            if let Some(shift) = shifts.get(checkpoint) {
                shift.add(&later[..terms], own);
            }
        }
        Self { rungs, terms, moments, durations, shifts }
    }

    /// The rungs after `time` that come before a checkpoint; and that checkpoint, with its shift to loadings.
    fn seen_from(
        &self,
        model: &ShortRate,
        time: f64,
        deviation: f64,
        terms: usize,
    ) -> (&[Rung], Option<(usize, Shift)>) {
        let first = self.rungs.partition_point(|rung| rung.until <= time);
        let checkpoint = first.div_ceil(STRIDE);
        let shift = self.rungs.get(checkpoint * STRIDE).map(|next| {
            let gap = next.until - time;
            (
                checkpoint * self.terms,
                Shift::new(terms, -deviation * model.duration(gap), -deviation * model.decay(gap)),
            )
        });
        (&self.rungs[first..self.rungs.len().min(checkpoint * STRIDE)], shift)
    }

    /// Adds the series at `time`, in a short rate of this standard `deviation`, to `coefficients`.
    pub fn add_series(&self, model: &ShortRate, time: f64, deviation: f64, coefficients: &mut [f64]) {
        let (near, far) = self.seen_from(model, time, deviation, coefficients.len());
        near.iter()
            .for_each(|rung| add_powers(coefficients, rung.value, -deviation * model.duration(rung.maturity - time)));
        if let Some((start, shift)) = far {
            shift.add(&self.moments[start..start + self.terms], coefficients);
        }
    }

    /// Room for derivatives by the moments.
    pub fn blank(&self) -> Vec<f64> {
        vec![0.0; self.moments.len()]
    }

    /// Turns derivatives by the coefficients of [`Self::add_series`] into those by claims' values and by moments.
    pub fn carry(
        &self,
        model: &ShortRate,
        (time, deviation): (f64, f64),
        by_series: &[f64],
        by_claim: &mut [f64],
        by_moment: &mut [f64],
    ) {
        let (near, far) = self.seen_from(model, time, deviation, by_series.len());
        for rung in near {
            by_claim[rung.claim] += weigh_powers(by_series, -deviation * model.duration(rung.maturity - time));
        }
        if let Some((start, shift)) = far {
            shift.add_back(by_series, &mut by_moment[start..start + self.terms]);
        }
    }

    /// Turns derivatives by the moments into those by claims' values.
    pub fn settle(&self, by_moment: &mut [f64], by_claim: &mut [f64]) {
        // Moments that no series used have no derivative, and neither have those above them.
        let used =
            by_moment.chunks(self.terms).filter_map(|own| own.iter().rposition(|&derivative| derivative != 0.0)).max();
        let Some(used) = used.map(|last| last + 1) else { return };
        for (checkpoint, block) in self.rungs.chunks(STRIDE).enumerate() {
            let (own, later) = by_moment[checkpoint * self.terms..].split_at_mut(self.terms);
            let (mut durations, mut sums) = ([0.0; STRIDE], [0.0; STRIDE]);
            durations[..block.len()].copy_from_slice(&self.durations[checkpoint * STRIDE..][..block.len()]);
            for (weight, reciprocal) in own[..used].iter().zip(&RECIPROCALS).rev() {
                sums = lanes(|lane| weight + sums[lane] * (durations[lane] * reciprocal));
            }
            block.iter().zip(sums).for_each(|(rung, sum)| by_claim[rung.claim] += sum);
            if let Some(shift) = self.shifts.get(checkpoint) {
                shift.add_back(&own[..used], &mut later[..used]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::hermite::evaluate;

    #[test]
    fn the_series_is_the_sum_of_its_bonds_and_its_derivatives_are_their_prices() {
        let model = ShortRate::constant(0.07, 0.01).unwrap();
        let rung = |claim: usize| {
            let until = 0.3 * (claim * 37 % 101) as f64;
            Rung { claim, value: (claim as f64).sin(), until, maturity: until + 0.01 * (claim % 3) as f64 }
        };
        let ladder = Ladder::new((0..101).map(rung).collect(), &model, 24);
        for time in [0.0, 4.0, 14.4, 29.5, 31.0] {
            let price = |rung: Rung| {
                let loading = 0.03 * model.duration(rung.maturity - time);
                f64::from(rung.until > time) * (-loading * (1.3 + 0.5 * loading)).exp()
            };
            let (mut series, mut by_claim, mut by_moment) = (vec![0.0; 24], vec![0.0; 101], ladder.blank());
            ladder.add_series(&model, time, 0.03, &mut series);
            let direct: f64 = (0..101).map(rung).map(|rung| rung.value * price(rung)).sum();
            assert!((evaluate(&series, [1.3])[0] - direct).abs() < 1e-13);
            let polynomials: Vec<f64> =
                (0..24).map(|order| evaluate(&[vec![0.0; order], vec![1.0]].concat(), [1.3])[0]).collect();
            ladder.carry(&model, (time, 0.03), &polynomials, &mut by_claim, &mut by_moment);
            ladder.settle(&mut by_moment, &mut by_claim);
            assert!((0..101).all(|claim| (by_claim[claim] - price(rung(claim))).abs() < 1e-13));
        }
    }
}
