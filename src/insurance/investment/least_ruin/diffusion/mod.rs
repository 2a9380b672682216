//! Least ruin for a surplus that is a Brownian motion with drift (Browne 1995), by one sweep from the top of the range
//! of capital down to 0.
//!
//! Let ψ be the probability, R = −ψ/ψ′ its decay length, and q the discount. The Hamilton–Jacobi–Bellman equation
//! becomes R′ = R·η − 1, where η is the best local adjustment coefficient once q·R is added to the drift. Downwards
//! this is stable, so it forgets how it was started, and ψ(x) = exp(−∫₀ˣ 1/R) keeps its digits however small it is.

mod sweep;
#[cfg(test)]
mod tests;

use super::control::Control;
use super::{Curve, Holdings, LeastRuin, Reading};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::numerics::Estimate;
use crate::numerics::special::exprel;
use sweep::{Sweep, rising_zero};

/// The sweep starts this many times beyond every amount in the problem, if nothing stops it sooner.
const FAR: f64 = 1e14;
/// A singular point is approached to within this share of the distance to it.
const NEAR: f64 = 1e-11;
/// Beside one for each capital.
const MOST_STEPS: usize = 20_000;
/// One step's share of the tolerance. A sweep takes some hundreds, and their errors are added up.
const STEP_SHARE: f64 = 1e-3;

/// For strictly rising `capitals`.
pub(super) fn solve(
    problem: &LeastRuin,
    holdings: Holdings,
    capitals: &[f64],
    tolerance: f64,
    budget: &Budget,
) -> Result<Curve> {
    let (solver, control) =
        (Solver { goal: problem.goal, discount: problem.discount, tolerance }, control(problem, holdings)?);
    Ok(Curve { readings: solver.solve(&control, capitals, budget)?, is_ruin_certain: solver.is_ruin_certain(&control) })
}

/// Jumps become a Brownian motion with their mean and variance, independent of the asset as they are.
fn control(problem: &LeastRuin, holdings: Holdings) -> Result<Control> {
    let (variance, volatility) = (problem.model.variance(), problem.model.volatility);
    if !variance.is_finite() {
        let detail = "the losses have no finite variance, so they have no diffusion approximation; \
                          put a `capped` size around them, or use a lighter tail";
        return Err(Error::no_solution("model.losses", detail));
    }
    Ok(Control {
        drift: problem.model.mean_drift(),
        rate: problem.market.rate,
        sharpe: problem.market.sharpe_ratio(0.0),
        volatility: problem.market.volatility(0.0),
        shared: problem.market.correlation * volatility,
        unhedgeable: (variance - volatility * volatility).max(0.0)
            + problem.market.unshared_variance() * volatility * volatility,
        holdings,
        level: problem.level,
    })
}

struct Solver {
    goal: Option<f64>,
    discount: f64,
    tolerance: f64,
}

impl Solver {
    /// One reading for each of the strictly rising `capitals`.
    fn solve(&self, control: &Control, capitals: &[f64], budget: &Budget) -> Result<Vec<Reading>> {
        let top = self.top(control);
        let (open, won) = capitals.split_at(capitals.partition_point(|&capital| top.is_none_or(|top| capital < top)));
        let settled = |probability: f64, capital: f64| {
            let risk = Some(control.best(capital, 0.0).risk).filter(|risk| risk.is_finite());
            let is_safe = control.safe_level().is_some_and(|safe| capital >= safe);
            let risk = risk.filter(|_| !is_safe).unwrap_or(control.hedge(capital));
            Reading {
                probability: Estimate::exact(probability).rounded(4.0),
                risk: Some(risk),
                is_risk_uncertain: false,
            }
        };
        let mut readings: Vec<Reading> = if control.holdings == Holdings::Nothing && control.own_variance() == 0.0 {
            open.iter().map(|&capital| settled(self.discount_at_certain_ruin(control, capital), capital)).collect()
        } else if open.is_empty() || self.is_ruin_certain(control) {
            open.iter().map(|&capital| settled(1.0, capital)).collect()
        } else {
            self.sweep(control, open, budget)?
        };
        readings.extend(won.iter().map(|&capital| settled(0.0, capital)));
        Ok(readings)
    }

    /// The capital from which ψ is 0.
    fn top(&self, control: &Control) -> Option<f64> {
        self.goal.into_iter().chain(control.safe_level()).reduce(f64::min)
    }

    /// Whether every strategy ends in ruin: far out ψ′ falls like x^(−η·x), which must be integrable.
    fn is_ruin_certain(&self, control: &Control) -> bool {
        let far = FAR * control.scale(0.0);
        self.discount == 0.0 && self.top(control).is_none() && control.best(far, 0.0).coefficient * far <= 1.0 + 1e-12
    }

    /// For wealth that falls along x′ = drift + rate·x.
    fn discount_at_certain_ruin(&self, control: &Control, capital: f64) -> f64 {
        let years = match control.rate * capital / control.drift {
            0.0 => -capital / control.drift,
            growth => -growth.ln_1p() / control.rate,
        };
        if self.discount == 0.0 { 1.0 } else { (-self.discount * years).exp() }
    }

    fn sweep(&self, control: &Control, capitals: &[f64], budget: &Budget) -> Result<Vec<Reading>> {
        let mut sweep = self.start(control, capitals)?;
        // With no variance of its own, wealth has none at all at 0 unless it may borrow, and the equation is singular.
        let least = capitals.iter().copied().find(|&capital| capital > 0.0).unwrap_or(sweep.capital);
        let is_singular = control.own_variance() == 0.0 && control.holdings != Holdings::Any && control.level == 0.0;
        let floor = if is_singular { NEAR * least.min(control.scale(self.discount)) } else { 0.0 };
        let mut stretches = Vec::with_capacity(capitals.len());
        for &capital in capitals.iter().rev() {
            let rise = sweep.descend(capital.max(floor), budget)?;
            let risk = Some(sweep.choice(capital, sweep.ln_length.value).risk).filter(|risk| risk.is_finite());
            // The rounding of the drift moves ψ as a small change of capital would.
            stretches.push((rise, risk, 16.0 * f64::EPSILON * capital * (-sweep.ln_length.value).exp()));
        }
        let mut fall = sweep.descend(floor, budget)?;
        let unswept = if floor > 0.0 { floor * (-sweep.ln_length.value).exp() } else { 0.0 };
        let mut readings = Vec::with_capacity(capitals.len());
        for (&capital, &(rise, risk, rounding)) in capitals.iter().zip(stretches.iter().rev()) {
            let here =
                if capital > 0.0 { fall + Estimate::new(unswept, unswept + rounding) } else { Estimate::default() };
            let (probability, highest) = ((-here.value).exp(), (here.error - here.value).exp().min(1.0));
            let error = (highest * -(-here.error).exp_m1()).min(1.0) + f64::MIN_POSITIVE;
            readings.push(Reading {
                probability: Estimate::new(probability, error).rounded(2.0),
                risk,
                is_risk_uncertain: false,
            });
            fall = (fall + rise).rounded(1.0);
        }
        Ok(readings)
    }

    fn start<'a>(&self, control: &'a Control, capitals: &[f64]) -> Result<Sweep<'a>> {
        let highest = capitals[capitals.len() - 1];
        let scale = control.scale(self.discount).max(highest);
        let far = FAR * scale;
        let mut sweep = Sweep {
            control,
            discount: self.discount,
            tolerance: (STEP_SHARE * self.tolerance).clamp(1e-13, 1e-8),
            burn_in_end: 2.0 * scale,
            capital: far,
            ln_length: Estimate::default(),
            step_size: 0.1 * far,
            steps_left: MOST_STEPS + capitals.len(),
        };
        if let Some(top) = self.top(control) {
            // Where ψ falls steeply, the start is soon forgotten and need not be close.
            let mut gaps = (1..=10).map(|power| (top - highest) * 0.1f64.powi(power));
            let steep = gaps.find(|gap| gap * control.best(top - gap, 0.0).coefficient > 100.0);
            sweep.capital = (top - steep.unwrap_or(NEAR * (top - highest))).min(top.next_down());
            let gap = top - sweep.capital;
            let curvature = (gap * control.best(sweep.capital, 0.0).coefficient).clamp(-1.0, 1e100);
            let is_goal = self.goal == Some(top) && control.safe_level() != Some(top);
            // Near a goal R is the gap, corrected for a constant η; the error is of second order in that correction.
            // Near a safe level it is only of the order of the gap, and the sweep must forget it.
            let error =
                if is_goal { (curvature * curvature + 1e3 * curvature.abs() * gap / top).min(1.0) } else { 1.0 };
            (sweep.ln_length, sweep.step_size) = (Estimate::new((gap * exprel(-curvature)).ln(), error), gap);
        } else {
            // R is in proportion to capital if ψ is a power of it, and any error dies at once if ψ falls faster.
            let balance = |ln_length: f64| sweep.coefficient(far, ln_length) - (-ln_length).exp() - far.recip();
            let ln_length = rising_zero(balance, far.ln(), 1.0);
            sweep.ln_length = Estimate::new(ln_length, 1e-13 * (1.0 + ln_length.exp() / far));
        }
        let is_in_range = sweep.ln_length.value.is_finite() && (sweep.capital * control.volatility).powi(2).is_finite();
        if is_in_range { Ok(sweep) } else { Err(Error::overflow("")) }
    }
}
