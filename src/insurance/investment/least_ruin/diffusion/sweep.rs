//! The steps of the sweep, from one capital down to the next.
//!
//! The unknown is the logarithm of the decay length R. Steps are implicit Euler, because η may be stiff or even
//! infinite, and are extrapolated in the harmonic sequence (Deuflhard 1985).

use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::insurance::investment::least_ruin::control::{Choice, Control};
use crate::numerics::Estimate;
use crate::numerics::roots::try_root;

const MOST_ORDER: usize = 7;
/// The tolerance of a step that hardly matters.
const LOOSEST: f64 = 1e-3;
/// A change between orders can be small by chance, so an error is at least this share of the change before it.
/// This and `SAFETY` are chosen, and checked by benches/coverage_investment.py.
const LEAST_FALL: f64 = 0.01;
/// A step's error is stated as this multiple of its estimate.
const SAFETY: f64 = 2.0;

pub(super) struct Sweep<'a> {
    pub control: &'a Control,
    pub discount: f64,
    /// For one step, on ln R and on ln ψ.
    pub tolerance: f64,
    /// Above this capital the sweep is only forgetting its start, and nothing is read.
    pub burn_in_end: f64,
    pub capital: f64,
    /// ln R.
    pub ln_length: Estimate,
    pub step_size: f64,
    pub steps_left: usize,
}

/// The result of one step: ln R at its end, and the rise of ln ψ along it.
type Step = [f64; 2];

impl Sweep<'_> {
    pub fn coefficient(&self, capital: f64, ln_length: f64) -> f64 {
        self.control.best(capital, if self.discount > 0.0 { self.discount * ln_length.exp() } else { 0.0 }).coefficient
    }

    /// Where a perfect hedge is best, R lies on the very edge at which η turns infinite. This reads the far side.
    pub fn choice(&self, capital: f64, ln_length: f64) -> Choice {
        let nudge = if self.control.unhedgeable == 0.0 { 1e-10 } else { 0.0 };
        self.control.best(capital, if self.discount > 0.0 { self.discount * (ln_length + nudge).exp() } else { 0.0 })
    }

    /// Goes down to `target`, and returns the rise of ln ψ on the way.
    pub fn descend(&mut self, target: f64, budget: &Budget) -> Result<Estimate> {
        let mut rise = Estimate::default();
        while self.capital > target {
            budget.check()?;
            self.steps_left = self.steps_left.checked_sub(1).ok_or_else(|| Error::overflow(""))?;
            // A stiff step forgets all but its end, so it could leap a kink unawares. It may only halve the capital.
            let step_size = self.step_size.min(0.5 * self.capital + self.ln_length.value.exp());
            let next = (self.capital - step_size).min(self.capital.next_down()).max(target);
            let (length, is_shortest) = (self.capital - next, next >= self.capital.next_down());
            let ([ln_length, gained], [length_error, gained_error], order) = self.extrapolated(next);
            if !is_shortest && (order > MOST_ORDER || self.hides_a_kink(next, ln_length)) {
                self.step_size = 0.4 * length.min(self.step_size);
                continue;
            }
            if !(ln_length + gained + length_error + gained_error).is_finite() {
                return Err(Error::overflow(""));
            }
            // An error in ln R fades at least as fast as ψ rises, and what fades from it has gone into ln ψ.
            let (inherited, kept) = (self.ln_length.error + length_error, (-gained.max(0.0)).exp());
            rise = rise + Estimate::new(gained.max(0.0), gained_error + inherited * (1.0 - kept));
            self.ln_length = Estimate::new(ln_length, self.ln_length.error * kept + length_error);
            self.step_size = self.step_size.max(length * [1.1, 1.6, 3.0][(MOST_ORDER.saturating_sub(order)).min(2)]);
            self.capital = next;
        }
        Ok(rise)
    }

    /// The tolerance, or more where the rounding of the capital is felt, or where an error will have faded before
    /// anything is read.
    fn step_tolerance(&self) -> f64 {
        let power = self.capital * (-self.ln_length.value).exp();
        let fading = (self.capital / self.burn_in_end).max(1.0).powf(0.5 * power);
        (self.tolerance * fading + 256.0 * f64::EPSILON * power).min(LOOSEST)
    }

    /// Extrapolation is blind to a change of regime inside a step, and to how a stiff step has moved far.
    fn hides_a_kink(&self, next: f64, ln_length: f64) -> bool {
        let (length, tolerance, from) = (self.capital - next, self.step_tolerance(), self.ln_length.value);
        let regimes =
            [(self.capital, from), (next.max(1e-9 * length), ln_length)].map(|(x, at)| self.choice(x, at).regime);
        let is_kinked =
            regimes[0] != regimes[1] && tolerance < LOOSEST && length > tolerance * self.capital.min(from.exp());
        is_kinked || (ln_length - from).abs() > 1.0 + 0.05 * from.abs().min(ln_length.abs())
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
                errors = [0, 1].map(|part| changes[part].max(LEAST_FALL * earlier[part]));
                earlier = changes;
            }
            let allowed = table[0].map(|value| tolerance * (1.0 + 0.1 * value.abs()));
            if errors[0] <= allowed[0] && errors[1] <= allowed[1] {
                let rounding = f64::EPSILON * (order as f64).exp2().powi(2) / 16.0;
                return (table[0], [0, 1].map(|part| SAFETY * errors[part] + rounding * table[0][part].abs()), order);
            }
        }
        (table[0], errors, MOST_ORDER + 1)
    }

    /// The step to `next`, in `parts` implicit Euler steps.
    fn euler(&self, next: f64, parts: usize) -> Step {
        let length = (self.capital - next) / parts as f64;
        let (mut ln_length, mut gained) = (self.ln_length.value, 0.0);
        for left in (0..parts).rev() {
            let (capital, from) = (next + length * left as f64, ln_length);
            let residual = |to: f64| to - from + length * (self.coefficient(capital, to) - (-to).exp());
            ln_length = rising_zero(residual, from, 1.0 + 0.1 * from.abs());
            gained += length * (-ln_length).exp();
        }
        [ln_length, gained]
    }
}

/// Where a rising function changes sign, searched for from `guess` in doubling steps of at most `step` at first.
/// It is not a number if there is no such place.
pub(super) fn rising_zero(f: impl Fn(f64) -> f64, guess: f64, step: f64) -> f64 {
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
