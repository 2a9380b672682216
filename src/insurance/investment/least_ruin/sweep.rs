//! The least probability of ruin ψ, by one sweep from the top of the range of capital down to 0.
//!
//! Let R = −ψ/ψ′ be the capital over which ψ falls by a factor e, and q the discount. The Hamilton–Jacobi–Bellman
//! equation becomes R′ = R·η − 1, where η is the best steepness once q·R is added to the drift. Downwards this is
//! stable, so it forgets how it was started, and ψ(x) = exp(−∫₀ˣ 1/R) keeps its digits however small it is.
//!
//! The unknown is ln R. Steps are implicit Euler, extrapolated, because η may be stiff or even infinite.

use super::control::{Choice, Control, Holdings};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::numerics::Estimate;
use crate::numerics::roots::try_root;
use crate::numerics::special::exprel;

/// The sweep starts this many times beyond every amount in the problem, if nothing stops it sooner.
const FAR: f64 = 1e14;
/// A singular point is approached to within this share of the distance to it.
const NEAR: f64 = 1e-11;
/// Beside one for each capital.
const MOST_STEPS: usize = 20_000;
const MOST_ORDER: usize = 7;
/// The tolerance of a step that hardly matters.
const LOOSEST: f64 = 1e-3;

pub(super) struct Objective {
    pub goal: Option<f64>,
    pub discount: f64,
    pub tolerance: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Reading {
    pub probability: Estimate,
    /// The best risk, unless a larger one is always better.
    pub risk: Option<f64>,
}

struct Sweep<'a> {
    control: &'a Control,
    discount: f64,
    /// For one step, on ln R and on ln ψ.
    tolerance: f64,
    /// Above this capital the sweep is only finding its way, and nothing is read.
    outskirts: f64,
    capital: f64,
    /// ln R.
    log_reach: Estimate,
    stride: f64,
    steps_left: usize,
}

/// The result of one step: ln R at its end, and the rise of ln ψ along it.
type Step = [f64; 2];

impl Objective {
    /// One reading for each of the strictly rising `capitals`.
    pub fn solve(&self, control: &Control, capitals: &[f64], budget: &Budget) -> Result<Vec<Reading>> {
        let top = self.top(control);
        let (open, won) = capitals.split_at(capitals.partition_point(|&capital| top.is_none_or(|top| capital < top)));
        let settled = |probability: f64, capital: f64| {
            let risk = Some(control.best(capital, 0.0).risk).filter(|risk| risk.is_finite());
            let is_safe = control.safe_level().is_some_and(|safe| capital >= safe);
            let risk = risk.filter(|_| !is_safe).unwrap_or(control.hedge(capital));
            Reading { probability: Estimate::exact(probability).rounded(4.0), risk: Some(risk) }
        };
        let mut readings: Vec<Reading> = if control.holdings == Holdings::Nothing && control.own_variance() == 0.0 {
            open.iter().map(|&capital| settled(self.discount_at_certain_ruin(control, capital), capital)).collect()
        } else if open.is_empty() || self.is_hopeless(control) {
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
    pub fn is_hopeless(&self, control: &Control) -> bool {
        let far = FAR * control.scale(0.0);
        self.discount == 0.0 && self.top(control).is_none() && control.best(far, 0.0).steepness * far <= 1.0 + 1e-12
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
        let is_singular = control.own_variance() == 0.0 && control.holdings != Holdings::Any;
        let floor = if is_singular { NEAR * least.min(control.scale(self.discount)) } else { 0.0 };
        let mut stretches = Vec::with_capacity(capitals.len());
        for &capital in capitals.iter().rev() {
            let rise = sweep.descend(capital.max(floor), budget)?;
            let risk = Some(sweep.choice(capital, sweep.log_reach.value).risk).filter(|risk| risk.is_finite());
            // The rounding of the drift moves ψ as a small change of capital would.
            stretches.push((rise, risk, 16.0 * f64::EPSILON * capital * (-sweep.log_reach.value).exp()));
        }
        let mut fall = sweep.descend(floor, budget)?;
        let sliver = if floor > 0.0 { floor * (-sweep.log_reach.value).exp() } else { 0.0 };
        let mut readings = Vec::with_capacity(capitals.len());
        for (&capital, &(rise, risk, rounding)) in capitals.iter().zip(stretches.iter().rev()) {
            let here =
                if capital > 0.0 { fall + Estimate::new(sliver, sliver + rounding) } else { Estimate::default() };
            let (probability, highest) = ((-here.value).exp(), (here.error - here.value).exp().min(1.0));
            let error = (highest * -(-here.error).exp_m1()).min(1.0) + f64::MIN_POSITIVE;
            readings.push(Reading { probability: Estimate::new(probability, error).rounded(2.0), risk });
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
            tolerance: (1e-3 * self.tolerance).clamp(1e-13, 1e-8),
            outskirts: 2.0 * scale,
            capital: far,
            log_reach: Estimate::default(),
            stride: 0.1 * far,
            steps_left: MOST_STEPS + capitals.len(),
        };
        if let Some(top) = self.top(control) {
            // Where ψ falls steeply, the start is soon forgotten and need not be close.
            let mut gaps = (1..=10).map(|power| (top - highest) * 0.1f64.powi(power));
            let steep = gaps.find(|gap| gap * control.best(top - gap, 0.0).steepness > 100.0);
            sweep.capital = (top - steep.unwrap_or(NEAR * (top - highest))).min(top.next_down());
            let gap = top - sweep.capital;
            let bend = (gap * control.best(sweep.capital, 0.0).steepness).clamp(-1.0, 1e100);
            let is_goal = self.goal == Some(top) && control.safe_level() != Some(top);
            let error = if is_goal { (bend * bend + 1e3 * bend.abs() * gap / top).min(1.0) } else { 1.0 };
            (sweep.log_reach, sweep.stride) = (Estimate::new((gap * exprel(-bend)).ln(), error), gap);
        } else {
            // R is in proportion to capital if ψ is a power of it, and any error dies at once if ψ falls faster.
            let balance = |log_reach: f64| sweep.steepness(far, log_reach) - (-log_reach).exp() - far.recip();
            let log_reach = rising_zero(balance, far.ln(), 1.0);
            sweep.log_reach = Estimate::new(log_reach, 1e-13 * (1.0 + log_reach.exp() / far));
        }
        let is_in_range = sweep.log_reach.value.is_finite() && (sweep.capital * control.volatility).powi(2).is_finite();
        if is_in_range { Ok(sweep) } else { Err(Error::overflow("")) }
    }
}

impl Sweep<'_> {
    fn steepness(&self, capital: f64, log_reach: f64) -> f64 {
        self.control.best(capital, if self.discount > 0.0 { self.discount * log_reach.exp() } else { 0.0 }).steepness
    }

    /// Where a perfect hedge is best, R lies on the very edge at which η turns infinite. This reads the far side.
    fn choice(&self, capital: f64, log_reach: f64) -> Choice {
        let nudge = if self.control.unhedgeable == 0.0 { 1e-10 } else { 0.0 };
        self.control.best(capital, if self.discount > 0.0 { self.discount * (log_reach + nudge).exp() } else { 0.0 })
    }

    /// Goes down to `target`, and returns the rise of ln ψ on the way.
    fn descend(&mut self, target: f64, budget: &Budget) -> Result<Estimate> {
        let mut rise = Estimate::default();
        while self.capital > target {
            budget.check()?;
            self.steps_left = self.steps_left.checked_sub(1).ok_or_else(|| Error::overflow(""))?;
            // A stiff step forgets all but its end, so it could leap a bend unawares. It may only halve the capital.
            let stride = self.stride.min(0.5 * self.capital + self.log_reach.value.exp());
            let next = (self.capital - stride).min(self.capital.next_down()).max(target);
            let (length, is_shortest) = (self.capital - next, next >= self.capital.next_down());
            let ([log_reach, gained], [reach_error, gained_error], order) = self.extrapolated(next);
            if !is_shortest && (order > MOST_ORDER || self.hides_a_bend(next, log_reach)) {
                self.stride = 0.4 * length.min(self.stride);
                continue;
            }
            if !(log_reach + gained + reach_error + gained_error).is_finite() {
                return Err(Error::overflow(""));
            }
            // An error in ln R fades at least as fast as ψ rises, and what fades from it has gone into ln ψ.
            let (inherited, kept) = (self.log_reach.error + reach_error, (-gained.max(0.0)).exp());
            rise = rise + Estimate::new(gained.max(0.0), gained_error + inherited * (1.0 - kept));
            self.log_reach = Estimate::new(log_reach, self.log_reach.error * kept + reach_error);
            self.stride = self.stride.max(length * [1.1, 1.6, 3.0][(MOST_ORDER.saturating_sub(order)).min(2)]);
            self.capital = next;
        }
        Ok(rise)
    }

    /// The tolerance, or more where the rounding of the capital is felt, or where an error will have faded before
    /// anything is read.
    fn step_tolerance(&self) -> f64 {
        let power = self.capital * (-self.log_reach.value).exp();
        let fading = (self.capital / self.outskirts).max(1.0).powf(0.5 * power);
        (self.tolerance * fading + 256.0 * f64::EPSILON * power).min(LOOSEST)
    }

    /// Extrapolation is blind to a change of regime inside a step, and to how a stiff step has moved far.
    fn hides_a_bend(&self, next: f64, log_reach: f64) -> bool {
        let (length, tolerance, from) = (self.capital - next, self.step_tolerance(), self.log_reach.value);
        let regimes =
            [(self.capital, from), (next.max(1e-9 * length), log_reach)].map(|(x, at)| self.choice(x, at).regime);
        let is_kinked =
            regimes[0] != regimes[1] && tolerance < LOOSEST && length > tolerance * self.capital.min(from.exp());
        is_kinked || (log_reach - from).abs() > 1.0 + 0.05 * from.abs().min(log_reach.abs())
    }

    /// The step to `next` and its error, with the order that met the tolerance, which is above the most if none did.
    fn extrapolated(&self, next: f64) -> (Step, Step, usize) {
        let (mut table, tolerance) = ([[0.0; 2]; MOST_ORDER], self.step_tolerance());
        let (mut errors, mut earlier) = ([f64::INFINITY; 2], [f64::INFINITY; 2]);
        for order in 1..=MOST_ORDER {
            // Neville's scheme in place: `table[0]` is the value of highest order.
            let previous = table[0];
            table[order - 1] = self.euler(next, order);
            for column in (0..order - 1).rev() {
                let weight = (column + 1) as f64 / (order - column - 1) as f64;
                table[column] = [0, 1]
                    .map(|part| table[column + 1][part] + weight * (table[column + 1][part] - table[column][part]));
            }
            if order > 1 {
                let changes = [0, 1].map(|part| (table[0][part] - previous[part]).abs());
                // A change can be small by chance, so it is not believed to fall a hundredfold.
                errors = [0, 1].map(|part| changes[part].max(0.01 * earlier[part]));
                earlier = changes;
            }
            let allowed = table[0].map(|value| tolerance * (1.0 + 0.1 * value.abs()));
            if errors[0] <= allowed[0] && errors[1] <= allowed[1] {
                let rounding = f64::EPSILON * (order as f64).exp2().powi(2) / 16.0;
                return (table[0], [0, 1].map(|part| 2.0 * errors[part] + rounding * table[0][part].abs()), order);
            }
        }
        (table[0], errors, MOST_ORDER + 1)
    }

    /// The step to `next`, in `parts` implicit Euler steps.
    fn euler(&self, next: f64, parts: usize) -> Step {
        let length = (self.capital - next) / parts as f64;
        let (mut log_reach, mut gained) = (self.log_reach.value, 0.0);
        for left in (0..parts).rev() {
            let (capital, from) = (next + length * left as f64, log_reach);
            let residual = |to: f64| to - from + length * (self.steepness(capital, to) - (-to).exp());
            log_reach = rising_zero(residual, from, 1.0 + 0.1 * from.abs());
            gained += length * (-log_reach).exp();
        }
        [log_reach, gained]
    }
}

/// Where a rising function changes sign, searched for from `guess` in doubling steps of at most `step` at first.
/// It is not a number if there is no such place.
fn rising_zero(f: impl Fn(f64) -> f64, guess: f64, step: f64) -> f64 {
    let mut near = (guess, f(guess));
    let mut step = near.1.abs().min(step).max(f64::EPSILON * guess.abs()).copysign(-near.1);
    while near.1 != 0.0 {
        let far = (near.0 + step, f(near.0 + step));
        if !far.0.is_finite() || far.1.is_nan() || near.1.is_nan() {
            return f64::NAN;
        }
        if (far.1 > 0.0) != (near.1 > 0.0) {
            return try_root(|x| Ok(f(x)), near, far, f64::EPSILON).unwrap_or(f64::NAN);
        }
        (near, step) = (far, 2.0 * step);
    }
    near.0
}
