//! The double Fourier series on one pair of lines, and its errors.

use super::slices::{Slice, slices};
use crate::error::Result;
use crate::insurance::engines::inversion::oscillation::Oscillations;
use crate::insurance::engines::row::Row;
use crate::insurance::engines::task::Task;
use crate::insurance::engines::wiener_hopf::transform::{AtDiscount, CapitalTransform};
use crate::insurance::model::Cell;
use crate::numerics::bromwich::{Line, ROUNDING_DEVIATIONS, times_exp};
use crate::numerics::complex::{Complex, Rounded, ZERO, reciprocal};

/// The rounding of the two sums themselves, in units of a fresh value's: four times what a single series is given.
const SUM_ROUNDINGS: f64 = 256.0;
/// The transform's size, by which aliasing is judged, is its largest over this many first points in time.
const LEADING_TERMS: usize = 8;

/// One cell's series, with its errors apart so that the right one can be worked on.
#[derive(Clone, Copy)]
pub(super) struct Inverse {
    pub value: f64,
    /// Truncation in capital and in time.
    pub truncation: [f64; 2],
    /// Rounding and aliasing, which more terms would not lessen.
    pub floor: f64,
}

pub(super) struct DoubleSeries<'a> {
    pub task: &'a Task<'a>,
    pub transform: CapitalTransform<'a>,
    pub oscillations: &'a Oscillations,
    /// Where the losses were cut off, to give a heavy tail a saddle point.
    pub cut: Option<f64>,
}

/// The sums over the capital line, ready to be summed over the time line.
struct Outer {
    capital: Line,
    time: Line,
    slices: Vec<Slice>,
    weights: Vec<[f64; 2]>,
    size: f64,
    rounding: f64,
}

impl DoubleSeries<'_> {
    /// The rates at which the answer falls with capital and grows with time, about `cell`.
    pub fn saddle(&self, cell: Cell) -> (f64, f64) {
        let Task { model, discount, factorization, source, .. } = *self.task;
        let Some(cut) = self.cut else {
            return if source.decays() { model.saddle(discount, cell) } else { (0.0, 0.0) };
        };
        let candidate = |e_folds: f64| {
            let growth = e_folds / cell.horizon;
            let at_discount = self.transform.at_discount(factorization.at_real(model, discount + growth)?);
            Some((self.transform.decay_when_cut(&at_discount, cut), growth))
        };
        let bound = |(tilt, growth): &(f64, f64)| growth * cell.horizon - tilt * cell.capital;
        let candidates = [0.0, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0].into_iter().filter_map(candidate);
        candidates.min_by(|a, b| bound(a).total_cmp(&bound(b))).unwrap_or_default()
    }

    /// The factorisation at each point of the time line, following the roots along it. None if they are lost.
    fn discounts(&self, time: Line) -> Result<Option<Vec<AtDiscount>>> {
        let task = self.task;
        let Some(start) = task.factorization.at_real(task.model, task.discount + time.point(0).re) else {
            return Ok(None);
        };
        let (mut discounts, cost) = (Vec::<AtDiscount>::with_capacity(time.terms), task.transform_cost());
        for term in 0..time.terms {
            task.spend(8.0 * cost * start.exponentials.len().pow(2) as f64)?;
            let back = |steps: usize| term.checked_sub(steps).map_or(&start, |term| &discounts[term].ladder);
            match task.factorization.follow(task.model, task.discount + time.point(term), back(2), back(1)) {
                Some(ladder) => discounts.push(self.transform.at_discount(ladder)),
                None => return Ok(None),
            }
        }
        Ok(Some(discounts))
    }

    /// `rows` are in falling order of capital.
    pub fn invert(&self, [capital, time]: [Line; 2], rows: &[&mut Row]) -> Result<Vec<Inverse>> {
        let failed = Inverse { value: f64::NAN, truncation: [0.0; 2], floor: f64::NAN };
        let Some(discounts) = self.discounts(time)? else { return Ok(vec![failed; rows.len()]) };
        let mut capitals: Vec<f64> = rows.iter().map(|row| row.capital).collect();
        capitals.dedup();
        let roots = discounts[0].ladder.exponentials.len() as f64;
        let per_term =
            self.task.transform_cost() + time.terms as f64 * (20.0 + 15.0 * roots + 2.0 * capitals.len() as f64);
        self.task.spend(capital.terms as f64 * per_term + 10.0 * (rows.len() * time.terms) as f64)?;
        let outer = Outer::new(capital, time, slices(&self.transform, &discounts, capital, &capitals, self.task)?);
        let inverse =
            |row: &Row| outer.at(row, capitals.partition_point(|&capital| capital > row.capital), self.oscillations);
        rows.iter().map(|row| self.task.budget.check().map(|()| inverse(row))).collect()
    }
}

impl Outer {
    fn new(capital: Line, time: Line, slices: Vec<Slice>) -> Self {
        let over_q = || slices.iter().enumerate().map(|(term, slice)| (slice, reciprocal(time.point(term))));
        let sizes = over_q().take(LEADING_TERMS).map(|(slice, over_q)| slice.size * over_q.norm());
        let size = sizes.fold(f64::MIN_POSITIVE, f64::max);
        let squares = over_q().map(|(slice, over_q)| (slice.rounding / size).powi(2) * over_q.norm_sqr());
        let rounding = ROUNDING_DEVIATIONS * size * squares.sum::<f64>().sqrt();
        Self { capital, time, slices, weights: time.weights(), size, rounding }
    }

    /// For a row whose capital is the slices' `column`th.
    fn at(&self, row: &Row, column: usize, oscillations: &Oscillations) -> Inverse {
        let Self { capital, time, .. } = self;
        let (turn, mut phase) = (Complex::cis(time.step * row.horizon), Complex::cis(0.5 * time.step * row.horizon));
        let [mut sum, mut slope, mut in_time, mut above, mut below] = [ZERO; 5];
        for (term, (slice, [weight, change])) in self.slices.iter().zip(&self.weights).enumerate() {
            let (partial, factor) = (slice.partials[column], phase * reciprocal(time.point(term)));
            sum += partial.value * factor * weight;
            slope += partial.value * phase * weight;
            in_time += partial.value * factor * change;
            above += partial.changes[0] * factor * weight;
            below += partial.changes[1] * factor * weight;
            phase *= turn;
        }
        let mut truncation = [capital.safety() * (above.norm() + below.norm()), time.safety() * in_time.norm()];
        // An oscillation that a line stops short of is missing from its value, and unseen by its estimate.
        for (oscillation, amplitude) in oscillations.amplitudes(row.horizon) {
            let missed =
                [row.capital > 0.0 && oscillation.in_money > capital.reach(), oscillation.in_time > time.reach()];
            (0..2).filter(|&side| missed[side]).for_each(|side| truncation[side] += amplitude * slope.re.abs());
        }
        let aliasing = capital.aliasing(row.capital) * time.mean(row.horizon)
            + time.aliasing(row.horizon) * capital.mean(row.capital);
        let of_sums =
            Rounded::UNIT * (SUM_ROUNDINGS + (capital.tilt * row.capital).abs() + (time.tilt * row.horizon).abs());
        let exponent = capital.exponent(row.capital) + time.exponent(row.horizon);
        let scaled = |amount: f64| times_exp(amount, exponent);
        let floor = scaled(self.rounding + self.size * aliasing + of_sums * sum.re.abs());
        Inverse { value: scaled(sum.re), truncation: truncation.map(scaled), floor }
    }
}
