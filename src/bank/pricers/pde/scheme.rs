//! One finite-difference solution of the pricing equation.
//!
//! With y = ln(U / its forward)/deviation, τ the share of its variance left and L = ½(∂²/∂y² − deviation·∂/∂y), the risk-free
//! value m solves m_τ = Lm, and the value w solves
//!
//! ```text
//! risky close-out:      w_τ = Lw − cost(w)·w
//! risk-free close-out:  w_τ = Lw − default·(w − m) − cost(m)·m
//! ```
//!
//! where the cost depends on the sign of its argument. Steps are those of Crank and Nicolson (1947).
//!
//! A random intensity gives one such equation for each state of its [`Chain`], which mixes them between steps or,
//! for CIR, within them. For an elastic asset y is its position, and L has the drift that goes with that.

use std::mem::{replace, swap, take};

use super::chain::Chain;
use super::charging::{Charging, System};
use super::coupling::{Coupling, Spare};
use super::diffusion::{Diffusion, Stencil};
use super::implicit::Solver;
use super::mesh::Mesh;
use super::transition::{Transition, Values};
use crate::bank::market::models::add_scaled;
use crate::bank::pricers::equation::{CloseOut, Law, Model};
use crate::bank::products::{Payoff, Sides};
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::simd::vectorized;

/// The most times that a step is solved again for the signs that it gave.
const MOST_SWEEPS: usize = 11;

#[derive(Clone, Copy)]
pub(super) struct Problem<'a> {
    pub model: &'a Model,
    pub law: Law,
    pub payoff: &'a Payoff,
    pub risk_free: f64,
    /// The share of a mesh's error in the risk-free value that is taken out of the value.
    pub control: f64,
}

/// Today's value on one mesh, with `states` states for each random intensity.
pub(super) fn solve(problem: Problem, mesh: &Mesh, states: usize, budget: &Budget) -> Result<f64> {
    let Problem { model, law, payoff, risk_free, control } = problem;
    let (mut chain, stencil) = (Chain::new(model, states, 1.0 - mesh.times_left[0]), Stencil::new(law, mesh));
    let log_levels: Vec<f64> = (0..mesh.nodes).map(|node| law.log_level(mesh.position(node)).max(-1e300)).collect();
    let chargings = (0..chain.states()).map(|_| Charging::new(model, mesh, &log_levels)).collect();
    let mut scheme = Scheme::start(chargings, &chain, &smoothed(law, payoff, mesh));
    let (mut last_length, mut share_left) = (f64::INFINITY, model.dynamics.share_left(mesh.times_left[0]));
    for step in mesh.times_left.windows(2) {
        budget.check()?;
        let (from, to) = (1.0 - step[1], 1.0 - step[0]);
        let later = replace(&mut share_left, model.dynamics.share_left(step[1]));
        let length = (share_left - later).max(0.0);
        let (diffusion, span) = (stencil.over(length), model.span(from, to));
        if let Some(transition) = chain.step_back(from, to) {
            scheme.change_states(&transition);
        }
        for (state, charging) in scheme.chargings.iter_mut().enumerate() {
            charging.set(&span.at_intensities(chain.intensities(state)), 0.5 * (from + to));
        }
        if control != 0.0 || model.credit.close_out == CloseOut::RiskFree {
            scheme.step_risk_free(diffusion);
        }
        let coupling =
            chain.square_roots().map(|it| Coupling::new(model, it, (from, to), law.deviation * mesh.spacing));
        scheme.step(model.credit.close_out, diffusion, length / last_length, coupling.as_ref());
        last_length = length.max(f64::MIN_POSITIVE);
    }
    let states = scheme.values.now.iter().zip(&scheme.chargings);
    let value = chain.today(states.map(|(values, charging)| values[mesh.origin] * (-charging.shared_cost).exp()));
    Ok(value + control * (risk_free - scheme.risk_free.now[mesh.origin]))
}

/// The payoff's two parts at each node, when spacing² of the variance is left.
fn smoothed(law: Law, payoff: &Payoff, mesh: &Mesh) -> Vec<Sides> {
    (0..mesh.nodes).map(|node| law.step_from(mesh.position(node), mesh.spacing * mesh.spacing).sides(payoff)).collect()
}

/// At the newest time and the one before.
struct Layers<T> {
    now: T,
    before: T,
}

struct Scheme<'a> {
    chargings: Vec<Charging<'a>>,
    values: Layers<Values>,
    risk_free: Layers<Vec<f64>>,
    /// The two sides of each state's [`System`].
    rights: Values,
    weights: Values,
    /// For each state whose signs must be iterated: the state, its right side with no new half, and the guess.
    stiff: Vec<(usize, Vec<f64>, Vec<f64>)>,
    solver: Solver,
    spare: Spare,
}

impl<'a> Scheme<'a> {
    fn start(mut chargings: Vec<Charging<'a>>, chain: &Chain, smoothed: &[Sides]) -> Self {
        let risk_free: Vec<f64> = smoothed.iter().map(|sides| sides.net()).collect();
        let start =
            |(state, charging): (usize, &mut Charging)| charging.start(smoothed, &risk_free, chain.intensities(state));
        let zeros = vec![vec![0.0; smoothed.len()]; chargings.len()];
        Self {
            values: Layers { now: chargings.iter_mut().enumerate().map(start).collect(), before: zeros.clone() },
            risk_free: Layers { now: risk_free, before: zeros[0].clone() },
            chargings,
            rights: zeros.clone(),
            weights: zeros,
            stiff: Vec::new(),
            solver: Solver::default(),
            spare: Spare::default(),
        }
    }

    /// Replaces each state's value by its mean over the states of the step after.
    fn change_states(&mut self, transition: &Transition) {
        let Layers { now, before } = &mut self.values;
        // The older layer moves alike, so that the two still show which way a step takes the value.
        for ((now, before), charging) in now.iter_mut().zip(&mut *before).zip(&mut self.chargings) {
            let discount = (-take(&mut charging.shared_cost)).exp();
            for (now, before) in now.iter_mut().zip(before) {
                (*now, *before) = (discount * *now, discount * (*before - *now));
            }
        }
        transition.apply(now);
        before.iter_mut().zip(&*now).for_each(|(before, now)| add_scaled(before, 1.0, now));
    }

    fn step_risk_free(&mut self, diffusion: Diffusion) {
        let Layers { now, before } = &mut self.risk_free;
        swap(now, before);
        diffusion.change(before, now);
        add_scaled(now, 1.0, before);
        self.solver.invert(diffusion, now, None);
    }

    /// Takes a step that is `stretch` times as long as the last.
    fn step(&mut self, close_out: CloseOut, diffusion: Diffusion, stretch: f64, coupling: Option<&Coupling>) {
        let Layers { now, before } = &mut self.values;
        swap(now, before);
        vectorized(
            #[inline(always)]
            || {
                for (before, right) in before.iter().zip(&mut self.rights) {
                    diffusion.change(before, right);
                }
            },
        );
        if let Some(coupling) = coupling {
            coupling.add_source(&mut self.rights, before, &mut self.spare);
        }
        vectorized(
            #[inline(always)]
            || self.charge(close_out, diffusion, stretch.min(4.0), coupling.is_some()),
        );
        self.solver.invert_each(diffusion, &mut self.rights, Some(&self.weights));
        swap(&mut self.values.now, &mut self.rights);
        self.iterate_signs(diffusion);
        if let Some(coupling) = coupling {
            let Layers { now, before } = &mut self.values;
            coupling.settle(now, before, diffusion, &mut self.solver, &mut self.spare);
        }
    }

    /// Completes each state's system.
    #[inline(always)]
    fn charge(&mut self, close_out: CloseOut, diffusion: Diffusion, stretch: f64, is_coupled: bool) {
        for (state, charging) in self.chargings.iter_mut().enumerate() {
            let (before, right) = (&self.values.before[state], &mut self.rights[state]);
            let weights = &mut self.weights[state];
            if close_out == CloseOut::RiskFree {
                let risk_free = [&self.risk_free.before[..], &self.risk_free.now];
                charging.charge_risk_free(diffusion, before, risk_free, System { right, weights });
                continue;
            }
            charging.charge_old(diffusion, before, right, is_coupled);
            // The new signs come from extrapolation; `now` still holds the layer before `before`.
            let guess = &mut self.values.now[state];
            for (guess, old) in guess.iter_mut().zip(before) {
                *guess = old + stretch * (old - *guess);
            }
            if charging.is_stiff() {
                self.stiff.push((state, right.clone(), guess.clone()));
            }
            charging.charge_new(diffusion, guess, System { right, weights });
        }
    }

    fn iterate_signs(&mut self, diffusion: Diffusion) {
        for (state, right, mut guess) in self.stiff.drain(..) {
            let (now, weights) = (&mut self.values.now[state], &mut self.weights[state]);
            for _ in 0..MOST_SWEEPS {
                if guess.iter().zip(&*now).all(|(guess, new)| (*guess > 0.0) == (*new > 0.0)) {
                    break;
                }
                guess.copy_from_slice(now);
                now.copy_from_slice(&right);
                self.chargings[state].charge_new(diffusion, &guess, System { right: now, weights });
                self.solver.invert(diffusion, now, Some(weights));
            }
        }
    }
}
