//! Tables of the rate of losses above x, and of the penalty that they would bring from a surplus of x.

use super::penalty::{Payment, Term};
use super::size::{Law, Part};
use super::{Loss, Model};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::numerics::Estimate;
use crate::numerics::complex::{ZERO, real};
use crate::numerics::quadrature::gauss;
use crate::numerics::table::{DicksonHipp, Fit, Table, graded};

/// A power tail is trusted out to this share of its table.
const TRUSTED_SHARE: f64 = 1e-13;
/// A power tail of a higher index underflows so soon that this share would be little of it. It is cut off like a light one.
const STEEP_INDEX: f64 = 12.0;

impl Model {
    /// The tail, out to where even its moment of this `order` is negligible beside its value at `reach`.
    pub(in crate::insurance) fn tabulate_tail(&self, reach: f64, order: f64, budget: &Budget) -> Result<Table> {
        if let Some([Part { law: Law::Atoms(atoms), .. }]) = self.claim_size().map(|size| size.parts.as_slice()) {
            let points = atoms.points().iter().take_while(|_| budget.check().is_ok());
            let table = Table::steps(points.map(|point| (point.0, self.tail(point.0.next_down()).value)));
            return budget.check().map(|()| table);
        }
        if self.losses.is_empty() {
            return Ok(Table::steps([]));
        }
        let mut end = self.losses.iter().map(Loss::end).fold(0.0, f64::max);
        let weighted = |x: f64| self.tail(x).value.ln() + (order + 1.0) * x.ln();
        let mut is_power = self.tail_index().is_finite();
        if self.tail_index() > STEEP_INDEX {
            let from = reach.max(self.scale());
            let outwards = std::iter::successors(Some(from), |x| Some(1.5 * x));
            let negligible = outwards.take_while(|&x| x < end).find(|&x| weighted(x) < weighted(from) - 60.0);
            // A moment of nearly the index's order needs the whole of the power.
            is_power &= negligible.is_none() && self.tail_index() < order + STEEP_INDEX;
            end = negligible.unwrap_or(end);
            if !is_power
                && self.tail(0.99 * end).value < 1e-250
                && weighted(0.99 * end) > weighted(0.5 * self.scale()) - 30.0
            {
                return Err(Error::overflow("model"));
            }
        }
        let table = self.tabulate(end, &[0.0], &[], Fit::FULL, budget, |y| self.tail(y))?;
        Ok(if is_power { table.with_power_tail() } else { table })
    }

    /// For each size up to `reach`, the yearly mean of what losses exceed it by.
    pub fn excess_losses(&self, reach: f64, budget: &Budget) -> Result<impl Fn(f64) -> f64 + use<>> {
        let tail = self.tabulate_tail(reach, 0.0, budget)?;
        let beyond = DicksonHipp::new(&tail, ZERO).at(tail.end()).re;
        let per_year = self.wait.as_ref().map_or(1.0, |wait| 1.0 / wait.mean());
        Ok(move |size: f64| per_year * (tail.integral(size, tail.end()) + beyond))
    }

    /// Tabulates a function up to `end` that is rough only where the tail is, less one of the `offsets`, and at its
    /// `own_kinks`.
    fn tabulate(
        &self,
        end: f64,
        offsets: &[f64],
        own_kinks: &[f64],
        fit: Fit,
        budget: &Budget,
        f: impl Fn(f64) -> Estimate,
    ) -> Result<Table> {
        let mut corners = self.kinks();
        corners.extend(self.parts().flat_map(|part| part.law.landmarks().into_iter().map(|x| x + part.shift)));
        budget.afford(((corners.len() + 200) * offsets.len().pow(2)) as f64 * 200.0, "penalty")?;
        let mut kinks = own_kinks.to_vec();
        kinks.extend(offsets.iter().flat_map(|offset| corners.iter().map(move |corner| corner - offset)));
        let smallest = self.scales().fold(end, f64::min);
        if self.loss_rate().is_finite() && self.parts().all(Part::is_smooth_at_zero) {
            let first = kinks.iter().copied().filter(|&kink| kink > 1e-9 * smallest).fold(0.25 * smallest, f64::min);
            return Table::to_within(&[&[0.0], graded(first, end, &kinks).as_slice()].concat(), fit, budget, f);
        }
        Table::to_within(&graded(1e-20 * smallest, end, &kinks), fit, budget, f).map(Table::with_power_head)
    }

    /// K(x) = ∫ w(z − x) ν(dz) over z > x, from the table of the tail, for an answer within `tolerance`.
    pub(in crate::insurance) fn tabulate_penalty(
        &self,
        tail: &Table,
        payment: &Payment,
        tolerance: f64,
        budget: &Budget,
    ) -> Result<Table> {
        let end = (tail.end() * if tail.has_power_tail() { TRUSTED_SHARE } else { 1.0 }).min(payment.surplus);
        if end <= 0.0 {
            return Ok(Table::steps([]));
        }
        let mut offsets: Vec<f64> = payment.terms.iter().flat_map(|term| term.corners()).collect();
        offsets.sort_by(f64::total_cmp);
        offsets.dedup();
        let terms = payment.terms.iter().map(|&term| self.expected(term, tail, budget)).collect::<Result<Vec<_>>>()?;
        let expected = |x: f64| {
            terms
                .iter()
                .enumerate()
                .map(|(index, term)| term(x).rounded(4.0) * payment.weight(index, x))
                .sum::<Estimate>()
        };
        // A fractional power has a cusp at every atom, and full precision on them all would be slow and idle.
        let has_cusps =
            payment.terms.iter().any(|term| matches!(term, Term::Power { power, .. } if power.fract() > 0.0));
        let fit = match has_cusps && !self.atoms().is_empty() {
            true if tolerance > 1e-4 && self.has_only_atoms() => Fit { tolerance, most_rounds: 1 },
            true => Fit { tolerance: (0.02 * tolerance).max(Fit::FULL.tolerance), ..Fit::FULL },
            false => Fit::FULL,
        };
        let table = self.tabulate(end, &offsets, &payment.surpluses().collect::<Vec<_>>(), fit, budget, expected)?;
        let has_power_tail = tail.has_power_tail() && end < payment.surplus && expected(end).meets(1e-6);
        Ok(if has_power_tail { table.with_power_tail() } else { table })
    }

    /// One term's share of K.
    fn expected<'a>(
        &'a self,
        term: Term,
        tail: &'a Table,
        budget: &Budget,
    ) -> Result<Box<dyn Fn(f64) -> Estimate + 'a>> {
        // Far out on a power tail, a narrow interval is lost in the rounding of its ends.
        let smooth_from =
            if tail.has_power_tail() { self.kinks().into_iter().fold(0.0, f64::max) } else { f64::INFINITY };
        let is_narrow = move |x: f64, width: f64| x > smooth_from && width < 1e-3 * x;
        Ok(match term {
            Term::Step { at, height } => Box::new(move |x| tail.estimate(x + at) * height),
            Term::Window { to } => Box::new(move |x| match is_narrow(x, to) {
                true => Estimate::exact(gauss(|y| self.density(x + y), 0.0, to, 6)),
                false => tail.estimate(x) - tail.estimate(x + to),
            }),
            Term::Ramp { from, width, slope } => Box::new(move |x| match is_narrow(x + from, width) {
                true => Estimate::exact(slope * gauss(|y| tail.at(x + from + y), 0.0, width, 6)),
                false => {
                    let rounding = 2.0 * f64::EPSILON * (x + from) * tail.at(x + from);
                    Estimate::new(tail.integral(x + from, x + from + width), rounding) * slope
                }
            }),
            Term::Saturating { from, rate, slope } => {
                let ahead = DicksonHipp::new(tail, real(rate));
                Box::new(move |x| Estimate::exact(slope * ahead.at(x + from).re))
            }
            Term::Power { power, factor } => {
                // y^p is Γ(p + 1) times the integral of order p: whole integrations, then a fractional one.
                let mut table = tail.clone();
                for _ in 0..power as usize {
                    let ahead = DicksonHipp::new(&table, ZERO);
                    let next =
                        self.tabulate(tail.end(), &[0.0], &[], Fit::FULL, budget, |x| Estimate::exact(ahead.at(x).re))?;
                    table = if tail.has_power_tail() { next.with_power_tail() } else { next };
                }
                let (fraction, factor) = (power.fract(), factor * libm::tgamma(power + 1.0));
                Box::new(move |x| match fraction {
                    0.0 => table.estimate(x) * factor,
                    _ => Estimate::exact(table.power_integral(x, fraction) * factor / libm::tgamma(fraction))
                        .rounded(64.0),
                })
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::insurance::model::testing::*;

    #[test]
    fn a_nearly_exponential_power_tail_keeps_its_expected_penalty() {
        for shape in [13.0, 23.0, 30.0, 1e4] {
            let (model, budget) = (loaded(0.2, pareto(shape, shape)), Budget::default());
            let tail = model.tabulate_tail(30.0, 1.0, &budget).unwrap();
            let deficit = Payment::of_deficit(0.0, vec![Term::Power { power: 1.0, factor: 1.0 }]);
            let table = model.tabulate_penalty(&tail, &deficit, 1e-6, &budget).unwrap();
            assert_close(table.at(30.0), (shape / (shape + 30.0)).powf(shape - 1.0) * shape / (shape - 1.0), 1e-9);
        }
    }

    /// Past any surplus, an exponential claim leaves an exponential deficit.
    #[test]
    fn the_expected_penalty_of_an_exponential_claim_falls_like_its_tail() {
        let (model, budget) = (loaded(0.2, exponential(1.0)), Budget::default());
        let tail = model.tabulate_tail(30.0, 2.5, &budget).unwrap();
        let cases = [
            (Term::Power { power: 2.5, factor: 1.0 }, libm::tgamma(3.5)),
            (Term::Window { to: 1.0 }, 1.0 - (-1f64).exp()),
            (Term::Ramp { from: 1.0, width: 2.0, slope: 1.0 }, (-1f64).exp() - (-3f64).exp()),
            (Term::Saturating { from: 0.0, rate: 3.0, slope: 1.0 }, 0.25),
        ];
        for (term, mean) in cases {
            let table = model.tabulate_penalty(&tail, &Payment::of_deficit(0.0, vec![term]), 1e-6, &budget).unwrap();
            [0.0, 0.7, 30.0].into_iter().for_each(|x: f64| assert_close(table.at(x), mean * (-x).exp(), 1e-10));
        }
    }
}
