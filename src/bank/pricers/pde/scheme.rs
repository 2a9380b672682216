//! One finite-difference solution of the pricing equation.
//!
//! With y = ln(U / its forward)/deviation, τ the time left and L = ½(∂²/∂y² − deviation·∂/∂y), the risk-free
//! value m solves m_τ = Lm, and the value w solves
//!
//! ```text
//! risky close-out:      w_τ = Lw − cost(w)·w
//! risk-free close-out:  w_τ = Lw − default·(w − m) − cost(m)·m
//! ```
//!
//! where the cost depends on the sign of its argument. Steps are those of Crank and Nicolson (1947). Every kink, in
//! the payoff, at a change of sign or at the cap on the intensity, is treated so that the h² term of the error does
//! not depend on where the kink falls between two nodes. That is what lets Richardson extrapolation remove the term.
//!
//! A random intensity gives one such equation for each state of its [`Chain`], which mixes them between steps.

use super::chain::{Chain, Transition};
use super::kinks;
use super::mesh::Mesh;
use crate::bank::pricers::equation::{Charges, CloseOut, Lognormal, Model};
use crate::bank::products::{Payoff, Sides};
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::simd;
use crate::numerics::tridiagonal::{Row, Tridiagonal};

#[derive(Clone, Copy)]
pub(super) struct Problem<'a> {
    pub model: &'a Model,
    pub law: Lognormal,
    pub payoff: &'a Payoff,
    pub risk_free: f64,
    /// The share of a mesh's error in the risk-free value that is taken out of the value.
    pub control: f64,
}

/// Today's value on one mesh, with `states` states for each random intensity.
pub(super) fn solve(problem: Problem, mesh: &Mesh, states: usize, budget: &Budget) -> Result<f64> {
    let Problem { model, law, payoff, risk_free, control } = problem;
    let mut chain = Chain::new(model, states, 1.0 - mesh.times_left[0]);
    let mut schemes: Vec<Scheme> = (0..chain.states()).map(|_| Scheme::new(model, law, mesh)).collect();
    schemes.iter_mut().enumerate().for_each(|(state, scheme)| scheme.start(payoff, chain.intensities(state)));
    let mut last_length = f64::INFINITY;
    for step in mesh.times_left.windows(2) {
        budget.check()?;
        let (from, to, length) = (1.0 - step[1], 1.0 - step[0], step[1] - step[0]);
        let diffusion = Diffusion::new(length, mesh.spacing, law.deviation);
        if model.has_random_intensity() {
            change_states(&mut schemes, &chain.step_back(from, to));
        }
        for (state, scheme) in schemes.iter_mut().enumerate() {
            scheme.set_charges(from, to, chain.intensities(state));
            if (control != 0.0 && state == 0) || model.credit.close_out == CloseOut::RiskFree {
                scheme.step_risk_free_value(diffusion);
            }
            scheme.step_value(diffusion, length / last_length);
        }
        last_length = length;
    }
    let values = schemes.iter().map(|scheme| vec![scheme.value.now[mesh.origin] * (-scheme.shared_cost).exp()]);
    let value = chain.step_back(0.0, 0.0).apply(values.collect())[0][0];
    Ok(value + control * (risk_free - schemes[0].risk_free.now[mesh.origin]))
}

/// Replaces each state's value by its mean over the states of the step after.
fn change_states(schemes: &mut [Scheme], transition: &Transition) {
    for Scheme { value: Layers { now, before }, shared_cost, .. } in &mut *schemes {
        let discount = (-std::mem::take(shared_cost)).exp();
        now.iter_mut().chain(before).for_each(|value| *value *= discount);
    }
    let means = transition.apply(schemes.iter().map(|scheme| scheme.value.now.clone()).collect());
    for (Scheme { value: Layers { now, before }, .. }, mean) in schemes.iter_mut().zip(means) {
        // The older layer moves alike, so that the two still show which way a step takes the value.
        before.iter_mut().zip(&*now).zip(&mean).for_each(|((older, old), new)| *older += new - old);
        *now = mean;
    }
}

/// A function on the nodes, at the newest time and the one before.
struct Layers {
    now: Vec<f64>,
    before: Vec<f64>,
}

/// Half a step of L, with weights under which both 1 and U stay exactly constant.
#[derive(Clone, Copy)]
struct Diffusion {
    down: f64,
    up: f64,
}

impl Diffusion {
    fn new(length: f64, spacing: f64, deviation: f64) -> Self {
        let (weight, tilt) = (0.25 * length / (spacing * spacing), (0.5 * deviation * spacing).exp());
        Self { down: weight * tilt, up: weight / tilt }
    }

    /// Sets `out` to half a step's change of `values`. The end nodes do not diffuse.
    fn change(self, values: &[f64], out: &mut [f64]) {
        (out[0], out[values.len() - 1]) = (0.0, 0.0);
        for (((out, below), here), above) in out[1..].iter_mut().zip(values).zip(&values[1..]).zip(&values[2..]) {
            *out = self.down * (below - here) + self.up * (above - here);
        }
    }

    /// Solves weight·x − half a step of Lx = `right`.
    fn invert(self, solver: &mut Tridiagonal, right: &[f64], out: &mut [f64], weight: impl Fn(usize) -> f64) {
        let last = right.len() - 1;
        solver.solve(
            out,
            #[inline(always)]
            |node| {
                let (down, up) = if node == 0 || node == last { (0.0, 0.0) } else { (self.down, self.up) };
                Row { lower: -down, diagonal: weight(node) + down + up, upper: -up, right: right[node] }
            },
        );
    }
}

/// Weights for a step of x′ = −z·x + s that are right to fourth order and stay right as z grows without bound:
/// new·x₁ = old·x₀ + early·s₀ + (1 − early)·s₁, with old ≈ z/(eᶻ − 1) and new = old + z.
#[derive(Clone, Copy, Default)]
struct Decay {
    old: f64,
    new: f64,
    early: f64,
}

impl Decay {
    fn new(z: f64) -> Self {
        let series = 0.5 + z * (1.0 / 6.0 + z / 24.0);
        let old = (1.0 + z * series).recip();
        Self { old, new: old + z, early: series * old }
    }
}

struct Scheme<'a> {
    model: &'a Model,
    law: Lognormal,
    mesh: &'a Mesh,
    value: Layers,
    risk_free: Layers,
    /// The cost that every node has borne alike, which is kept out of `value` and applied exactly at the end.
    shared_cost: f64,
    /// This step's, for each node, or just one if they are all alike.
    charges: Vec<Charges>,
    decays: Vec<Decay>,
    right: Vec<f64>,
    weights: Vec<f64>,
    scratch: Vec<f64>,
    solver: Tridiagonal,
}

/// The entry for `node` in a list that has either one for each node or one for all.
#[inline(always)]
fn of_node<T: Copy>(list: &[T], node: usize) -> T {
    list[node.min(list.len() - 1)]
}

impl<'a> Scheme<'a> {
    fn new(model: &'a Model, law: Lognormal, mesh: &'a Mesh) -> Self {
        let zeros = || vec![0.0; mesh.nodes];
        Self {
            model,
            law,
            mesh,
            value: Layers { now: zeros(), before: zeros() },
            risk_free: Layers { now: zeros(), before: zeros() },
            shared_cost: 0.0,
            charges: Vec::new(),
            decays: Vec::new(),
            right: zeros(),
            weights: zeros(),
            scratch: zeros(),
            solver: Tridiagonal::default(),
        }
    }

    fn set_charges(&mut self, from: f64, to: f64, intensities: [Option<f64>; 2]) {
        let span = self.model.span(from, to).at_intensities(intensities);
        self.charges.clear();
        let Some(wrong_way) = self.model.credit.wrong_way.filter(|_| span.hazard > 0.0 && span.cap > 0.0) else {
            return self.charges.push(span.charges(1.0));
        };
        let middle = 0.5 * (from + to);
        let growth = self.model.dynamics.factors[0].growth(middle, self.model.interest(middle));
        let headroom = span.hazard.ln() - span.cap.ln();
        // The logarithm of the uncapped hazard over the cap.
        for (node, excess) in self.scratch.iter_mut().enumerate() {
            *excess = headroom - wrong_way.elasticity * (growth + self.law.deviation * self.mesh.position(node));
        }
        for (share, excess) in self.right.iter_mut().zip(&self.scratch) {
            *share = simd::exp(excess.min(0.0));
        }
        if (self.scratch[1] - self.scratch[0]).abs() < 1.0 {
            kinks::correct(&self.scratch, |node, missed| self.right[node] -= missed);
        }
        self.charges.extend(self.right.iter().map(|share| span.charges_at(share * span.cap)));
    }

    /// Crosses the first h² of time in closed form, which smooths the payoff and adds no variance of its own.
    ///
    /// Exposure moves like the root of time there, so the rule that weighs its two ends ⅓ and ⅔ is the exact one.
    fn start(&mut self, payoff: &Payoff, intensities: [Option<f64>; 2]) {
        let time_left = self.mesh.times_left[0];
        self.set_charges(1.0 - time_left, 1.0, intensities);
        let close_out = self.model.credit.close_out;
        let kept: Vec<Sides> = self.charges.iter().map(|it| it.carry_back(Sides::both(1.0), close_out)).collect();
        let deviation = self.law.deviation * time_left.sqrt();
        let reach = ((8.5 + deviation) * deviation).exp();
        for node in 0..self.mesh.nodes {
            let forward = self.law.forward * (self.law.deviation * self.mesh.position(node)).exp();
            let sides = Lognormal { forward, deviation }.sides_within(payoff, reach);
            let (net, kept) = (sides.net(), of_node(&kept, node));
            self.risk_free.now[node] = net;
            self.value.now[node] = (sides.weighted(kept) + 2.0 * net * kept.pick(net > 0.0)) / 3.0;
        }
        kinks::correct(&self.risk_free.now, |node, missed| {
            let kept = of_node(&kept, node);
            self.value.now[node] += 2.0 / 3.0 * missed * (kept.positive - kept.negative);
        });
    }

    fn step_risk_free_value(&mut self, diffusion: Diffusion) {
        let Layers { now, before } = &mut self.risk_free;
        std::mem::swap(now, before);
        diffusion.change(before, &mut self.right);
        self.right.iter_mut().zip(&*before).for_each(|(right, old)| *right += old);
        diffusion.invert(&mut self.solver, &self.right, now, |_| 1.0);
    }

    /// Takes a step that is `stretch` times as long as the one before.
    fn step_value(&mut self, diffusion: Diffusion, stretch: f64) {
        let Layers { now, before } = &mut self.value;
        std::mem::swap(now, before);
        diffusion.change(before, &mut self.right);
        match self.model.credit.close_out {
            CloseOut::Risky => self.settle_risky(diffusion, stretch),
            CloseOut::RiskFree => self.settle_risk_free(diffusion),
        }
    }

    fn settle_risky(&mut self, diffusion: Diffusion, stretch: f64) {
        const MOST_SWEEPS: usize = 12;
        let own = self.charges[0].cost.negative;
        let shared = self.charges.iter().map(|charges| charges.cost.positive).fold(own, f64::min);
        self.shared_cost += shared;
        self.decays.clear();
        self.decays.extend(self.charges.iter().map(|charges| Decay::new(charges.cost.positive - shared)));
        let (decays, charges, negative) = (&self.decays[..], &self.charges[..], Decay::new(own - shared));
        let gap = |node: usize| {
            let gap = of_node(charges, node).cost.positive - own;
            0.5 * gap * resolved(gap, diffusion)
        };
        let (Layers { now, before }, guess) = (&mut self.value, &mut self.scratch);
        by_sign(before, decays, negative, &mut self.right, |right, old, decay| *right += decay.old * old);
        // The new signs come from extrapolation; `now` still holds the layer before `before`.
        for ((guess, old), older) in guess.iter_mut().zip(&*before).zip(&*now) {
            *guess = old + stretch.min(4.0) * (old - older);
        }
        kinks::correct(before, |node, missed| self.right[node] -= gap(node) * missed);
        // Where one step's cost is large that is not enough, and the signs are iterated.
        let stiff = decays.iter().chain([&negative]).any(|decay| decay.old < 0.95);
        for _ in 0..MOST_SWEEPS {
            kinks::correct(guess, |node, missed| self.right[node] -= gap(node) * missed);
            by_sign(guess, decays, negative, &mut self.weights, |weight, _, decay| *weight = decay.new);
            diffusion.invert(&mut self.solver, &self.right, now, |node| self.weights[node]);
            if !stiff || guess.iter().zip(&*now).all(|(guess, new)| (*guess > 0.0) == (*new > 0.0)) {
                break;
            }
            kinks::correct(guess, |node, missed| self.right[node] += gap(node) * missed);
            guess.copy_from_slice(now);
        }
    }

    fn settle_risk_free(&mut self, diffusion: Diffusion) {
        self.decays.clear();
        self.decays.extend(self.charges.iter().map(|charges| Decay::new(charges.default)));
        let (decays, charges) = (&self.decays[..], &self.charges[..]);
        for (node, (right, old)) in self.right.iter_mut().zip(&self.value.before).enumerate() {
            *right += of_node(decays, node).old * old;
        }
        for (layer, is_early) in [(&self.risk_free.before, true), (&self.risk_free.now, false)] {
            let weight = |node| if is_early { of_node(decays, node).early } else { 1.0 - of_node(decays, node).early };
            for (node, (right, &settled)) in self.right.iter_mut().zip(layer).enumerate() {
                let Charges { cost, default } = of_node(charges, node);
                *right += weight(node) * (default - cost.pick(settled > 0.0)) * settled;
            }
            kinks::correct(layer, |node, missed| {
                let Charges { cost, default } = of_node(charges, node);
                self.right[node] -=
                    weight(node) * (cost.positive - cost.negative) * resolved(default, diffusion) * missed;
            });
        }
        diffusion.invert(&mut self.solver, &self.right, &mut self.value.now, |node| of_node(decays, node).new);
    }
}

/// Calls `apply` with each node's entry of `out`, its value, and the decay for that value's sign.
#[inline(always)]
fn by_sign(values: &[f64], positive: &[Decay], negative: Decay, out: &mut [f64], apply: impl Fn(&mut f64, f64, Decay)) {
    let nodes = out.iter_mut().zip(values);
    let visit = |(out, &value): (_, &f64), decay| apply(out, value, if value > 0.0 { decay } else { negative });
    match *positive {
        [shared] => nodes.for_each(|node| visit(node, shared)),
        _ => nodes.zip(positive).for_each(|(node, &decay)| visit(node, decay)),
    }
}

/// Near 1 where diffusion crosses a cell faster than `decay` acts, which the correction at a kink relies on.
fn resolved(decay: f64, diffusion: Diffusion) -> f64 {
    (1.0 + (0.5 * decay / (diffusion.down + diffusion.up)).powi(2)).recip()
}
