//! Ruin by a horizon when claims lie on a lattice and there is no diffusion.
//!
//! The answer then has kinks in both capital and time, which suit no Fourier series. But between the
//! moments at which capital plus income passes a lattice point, the claims that the surplus can bear
//! do not change, so a finite recursion is exact (Rullière and Loisel 2004). Every term is positive.

use super::method::Engine;
use super::row::Row;
use super::source::Source;
use super::task::Task;
use crate::error::Result;
use crate::insurance::model::size::exact_span;
use crate::numerics::Estimate;

/// Rows that would take more steps than this are left to the other engines.
const MOST_STEPS: f64 = 2e7;
/// Sums of positive terms lose a few units in the last place in each convolution and for each expected claim. These
/// are chosen well above that, and the first also covers claims that are on the lattice only to 1e-12.
const ROUNDINGS: f64 = 1e4;
const ROUNDINGS_PER_STEP: f64 = 64.0;

/// The law of the claims in one interval, in lattice units.
struct Increment {
    mass: Vec<f64>,
    /// The probability of more than each amount.
    above: Vec<f64>,
}

impl Increment {
    /// By Panjer's (1981) recursion, from `(size, yearly rate)` pairs, until the tail underflows.
    fn new(claims: &[(usize, f64)], years: f64) -> Self {
        let largest = claims.iter().map(|claim| claim.0).max().unwrap_or(1);
        let mut mass = vec![(-years * claims.iter().map(|claim| claim.1).sum::<f64>()).exp()];
        let mut last_seen = 0;
        while mass.len() <= last_seen + largest {
            let total = mass.len();
            let fitting = claims.iter().filter(|claim| claim.0 <= total);
            let next = fitting.map(|&(size, rate)| size as f64 * rate * mass[total - size]).sum::<f64>() * years
                / total as f64;
            mass.push(if next > 1e-300 { next } else { 0.0 });
            last_seen = if next > 1e-300 { total } else { last_seen };
        }
        mass.truncate(last_seen + 1);
        let mut above = vec![0.0; mass.len()];
        (1..mass.len()).rev().for_each(|amount| above[amount - 1] = above[amount] + mass[amount]);
        Self { mass, above }
    }

    /// Adds these claims to the surviving `totals`, and returns the probability that they pass `bearable`.
    fn apply(&self, totals: &mut Vec<f64>, bearable: usize) -> f64 {
        let (mut next, mut ruined) = (vec![0.0; bearable + 1], 0.0);
        for (total, &weight) in totals.iter().enumerate().filter(|entry| *entry.1 > 1e-300) {
            ruined += weight * self.above.get(bearable - total).unwrap_or(&0.0);
            next[total..].iter_mut().zip(&self.mass).for_each(|(next, mass)| *next += weight * mass);
        }
        *totals = next;
        ruined
    }
}

pub(super) fn improve(task: &Task<'_>, rows: &mut [&mut Row]) -> Result<()> {
    let model = task.model;
    let is_plain = model.volatility == 0.0 && model.gains.is_none() && model.wait.is_none() && model.drift >= 0.0;
    if !(is_plain && model.has_only_atoms() && task.discount == 0.0 && matches!(task.source, Source::Tail)) {
        return Ok(());
    }
    let atoms = model.atoms();
    let Some(span) = exact_span(&atoms.iter().map(|atom| atom.0).collect::<Vec<_>>()) else { return Ok(()) };
    let claims: Vec<(usize, f64)> = atoms.iter().map(|&(size, rate)| ((size / span).round() as usize, rate)).collect();
    let (pace, largest) = (span / model.drift, claims.iter().map(|claim| claim.0).max().unwrap_or(1) as f64);
    for row in rows.iter_mut().take_while(|_| task.may_refine()) {
        let (start, top) = (row.capital / span, (row.capital + model.drift * row.horizon) / span);
        let expected = pace.min(row.horizon) * model.loss_rate();
        let support = largest * (170.0 + 4.0 * expected);
        let steps = (top - start + 2.0) * top * top.min(support) / 4.0 + 3.0 * support * claims.len() as f64 + top;
        if steps > MOST_STEPS || top > 1e6 || expected > 600.0 {
            continue;
        }
        task.spend(steps)?;
        let mut bearable = (start * (1.0 + 1e-13)) as usize;
        let first = (((bearable + 1) as f64 - start) * pace).min(row.horizon);
        let (mut totals, rest) = (vec![1.0], row.horizon - first);
        let mut ruined = Increment::new(&claims, first).apply(&mut totals, bearable);
        let whole_steps = (rest / pace).floor();
        if rest > 0.0 {
            let whole = Increment::new(&claims, pace.min(rest));
            for _ in 0..whole_steps as usize {
                task.budget.check()?;
                bearable += 1;
                ruined += whole.apply(&mut totals, bearable);
            }
            ruined += Increment::new(&claims, (rest - whole_steps * pace).max(0.0)).apply(&mut totals, bearable + 1);
        }
        let roundings = ROUNDINGS + ROUNDINGS_PER_STEP * (top + model.loss_rate() * row.horizon);
        row.keep_best(Estimate::exact(ruined).rounded(roundings), Engine::Recursion);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::budget::Budget;
    use crate::insurance::engines::testing::*;
    use crate::insurance::model::Question;
    use crate::insurance::model::testing::*;

    /// From capital 0, survival is E(income − claims)⁺/income (Takács 1967).
    #[test]
    fn equal_claims_match_the_ballot_theorem_and_the_inversion() {
        let (model, capitals) = (levy(1.0, 0.0, &[poisson(0.8, constant(1.0))]), [0.0, 1.0, 2.5]);
        let answers = Question::ruin(&model).answer(&cells(&capitals, 5.0), AUTO, &Budget::default()).unwrap();
        assert_eq!(answers.ran.name(), "recursion");
        let rows: Vec<Estimate> = answers.estimates().collect();
        let term = |count: i32| {
            f64::from(5 - count) / 5.0 * (-4f64).exp() * 4f64.powi(count) / (1..=count).map(f64::from).product::<f64>()
        };
        assert_is(rows[0], 1.0 - (0..5).map(term).sum::<f64>());
        assert_agree(&rows, &ruin_by(Engine::Laplace, &model, &capitals, 5.0));
    }

    #[test]
    fn panjers_recursion_has_the_moments_of_the_compound_sum() {
        let Increment { mass, above } = Increment::new(&[(1, 2.0), (3, 0.5)], 2.0);
        let moment =
            |order: i32| (0..).zip(&mass).map(|(total, mass)| f64::from(total).powi(order) * mass).sum::<f64>();
        assert_close(moment(1), 7.0, 1e-14);
        assert_close(moment(2) - 49.0, 13.0, 1e-13);
        assert_close(above[0], 1.0 - (-5f64).exp(), 1e-14);
    }
}
