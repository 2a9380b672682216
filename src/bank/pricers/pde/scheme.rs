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
//! where the cost depends on the sign of its argument. Steps are those of Crank and Nicolson (1947). Every kink, in
//! the payoff, at a change of sign or at the cap on the intensity, is treated so that the h² term of the error does
//! not depend on where the kink falls between two nodes. That is what lets Richardson extrapolation remove the term.
//!
//! A random intensity gives one such equation for each state of its [`Chain`], which mixes them between steps or,
//! for CIR, within them. For an elastic asset y is its position, and L has the drift that goes with that.

use super::chain::{Chain, Transition};
use super::coupling::Coupling;
use super::diffusion::{Diffusion, Stencil};
use super::kinks;
use super::mesh::Mesh;
use crate::bank::market::models::add_scaled;
use crate::bank::pricers::equation::{Charges, CloseOut, Law, Model};
use crate::bank::products::{Payoff, Sides};
use crate::budget::Budget;
use crate::error::Result;
use crate::numerics::quadrature::gauss;
use crate::numerics::simd;
use crate::numerics::tridiagonal::Tridiagonal;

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
    let smoothed = smoothed(law, payoff, mesh);
    let mut schemes: Vec<Scheme> = (0..chain.states()).map(|_| Scheme::new(model, mesh, &log_levels)).collect();
    schemes.iter_mut().enumerate().for_each(|(state, scheme)| scheme.start(&smoothed, chain.intensities(state)));
    let (mut last_length, mut share_left) = (f64::INFINITY, model.dynamics.share_left(mesh.times_left[0]));
    for step in mesh.times_left.windows(2) {
        budget.check()?;
        let (from, to) = (1.0 - step[1], 1.0 - step[0]);
        let later = std::mem::replace(&mut share_left, model.dynamics.share_left(step[1]));
        let length = (share_left - later).max(0.0);
        let (diffusion, stretch) = (stencil.over(length), length / last_length);
        if let Some(transition) = chain.step_back(from, to) {
            change_states(&mut schemes, &transition);
        }
        for (state, scheme) in schemes.iter_mut().enumerate() {
            scheme.set_charges(from, to, chain.intensities(state));
            if (control != 0.0 && state == 0) || model.credit.close_out == CloseOut::RiskFree {
                scheme.step_risk_free_value(diffusion);
            }
            std::mem::swap(&mut scheme.value.now, &mut scheme.value.before);
        }
        match chain.square_roots().map(|names| Coupling::new(model, names, (from, to), law.deviation * mesh.spacing)) {
            Some(coupling) => step_coupled(&mut schemes, &coupling, diffusion, stretch),
            None => schemes.iter_mut().for_each(|scheme| scheme.step_value(diffusion, stretch, None)),
        }
        last_length = length.max(f64::MIN_POSITIVE);
    }
    let value = chain.today(schemes.iter().map(|scheme| scheme.value.now[mesh.origin] * (-scheme.shared_cost).exp()));
    Ok(value + control * (risk_free - schemes[0].risk_free.now[mesh.origin]))
}

/// The payoff's two parts at each node, when spacing² of the variance is left.
fn smoothed(law: Law, payoff: &Payoff, mesh: &Mesh) -> Vec<Sides> {
    (0..mesh.nodes).map(|node| law.step_from(mesh.position(node), mesh.spacing * mesh.spacing).sides(payoff)).collect()
}

/// Steps the values of all the states together.
fn step_coupled(schemes: &mut [Scheme], coupling: &Coupling, diffusion: Diffusion, stretch: f64) {
    let sources = coupling.source(&schemes.iter().map(|scheme| scheme.value.before.clone()).collect());
    let change = |(scheme, mut source): (&mut Scheme, Vec<f64>)| {
        scheme.step_value(diffusion, stretch, Some(&source));
        let Layers { now, before } = &scheme.value;
        source.iter_mut().zip(now).zip(before).for_each(|((change, new), old)| *change = new - old);
        source
    };
    let changes = coupling.settle(&schemes.iter_mut().zip(sources).map(change).collect(), diffusion);
    for (Scheme { value: Layers { now, before }, .. }, changes) in schemes.iter_mut().zip(&changes) {
        now.iter_mut().zip(&*before).zip(changes).for_each(|((new, old), change)| *new = old + change);
    }
}

/// Replaces each state's value by its mean over the states of the step after.
fn change_states(schemes: &mut [Scheme], transition: &Transition) {
    for Scheme { value: Layers { now, before }, shared_cost, .. } in &mut *schemes {
        let discount = (-std::mem::take(shared_cost)).exp();
        now.iter_mut().chain(before).for_each(|value| *value *= discount);
    }
    let means = transition.apply(&schemes.iter().map(|scheme| scheme.value.now.clone()).collect::<Vec<_>>());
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
    mesh: &'a Mesh,
    /// Of each node, over the forward.
    log_levels: &'a [f64],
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
    fn new(model: &'a Model, mesh: &'a Mesh, log_levels: &'a [f64]) -> Self {
        let zeros = || vec![0.0; mesh.nodes];
        Self {
            model,
            mesh,
            log_levels,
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
        let growth = self.model.dynamics.factors[0].growth(middle, self.model.interest(middle))
            + self.model.dynamics.pace.as_ref().map_or(0.0, |pace| pace.bend(middle));
        let headroom = span.hazard.ln() - span.cap.ln();
        // The logarithm of the uncapped hazard over the cap.
        for (excess, log_level) in self.scratch.iter_mut().zip(self.log_levels) {
            *excess = headroom - wrong_way.elasticity * (growth + log_level);
        }
        for (share, excess) in self.right.iter_mut().zip(&self.scratch) {
            *share = simd::exp(excess.min(0.0));
        }
        // The correction needs the hazard to change less than e times from one node to the next.
        kinks::correct(&self.scratch, |node, missed| {
            let near = &self.scratch[node.saturating_sub(1)..self.scratch.len().min(node + 2)];
            if near.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 1.0) {
                self.right[node] -= missed;
            }
        });
        self.charges.extend(self.right.iter().map(|share| span.charges_at(share * span.cap)));
    }

    /// Crosses the first h² of variance in closed form, which smooths the payoff and adds no variance of its own.
    ///
    /// Exposure moves like the root of the variance there, so at an even pace the rule that weighs its two ends ⅓ and ⅔
    /// is the exact one. At another pace this can be a long time, and it is charged period by period.
    fn start(&mut self, smoothed: &[Sides], intensities: [Option<f64>; 2]) {
        let (model, time_left) = (self.model, self.mesh.times_left[0]);
        let from = 1.0 - time_left;
        let (mut stretches, mut late) = (vec![(from, 1.0)], 1.0 / 3.0);
        if let Some(pace) = &model.dynamics.pace {
            let periods = model.periods.iter().rev().take_while(|period| period.to > from);
            stretches = periods.map(|period| (period.from.max(from), period.to)).collect();
            let root = |time: f64| pace.share_left(1.0 - time).sqrt() / self.mesh.spacing;
            let area = |&(from, to): &(f64, f64)| gauss(|it| 2.0 * it * root(to - it * it), 0.0, (to - from).sqrt(), 6);
            late = 1.0 - stretches.iter().map(area).sum::<f64>() / time_left;
        }
        // Wrong-way risk moves the hazard with the underlying's growth, even while the forward stands still.
        let is_moving = model.credit.wrong_way.is_some() && model.dynamics.pace.is_some();
        let cuts_in_life = if is_moving { 3.0 / self.mesh.spacing } else { 0.0 };
        let cut = |(from, to): (f64, f64)| {
            let count = ((to - from) * cuts_in_life).ceil().max(1.0);
            let edge = move |index: u32| from + (to - from) * f64::from(index) / count;
            (0..count as u32).rev().map(move |index| (edge(index), edge(index + 1)))
        };
        let mut kept = vec![Sides::both(1.0)];
        for (from, to) in stretches.into_iter().flat_map(cut) {
            self.set_charges(from, to, intensities);
            let carry = |node| of_node(&self.charges, node).carry_back(of_node(&kept, node), model.credit.close_out);
            kept = (0..kept.len().max(self.charges.len())).map(carry).collect();
        }
        for (node, sides) in smoothed.iter().enumerate() {
            let (net, kept) = (sides.net(), of_node(&kept, node));
            self.risk_free.now[node] = net;
            self.value.now[node] = late * sides.weighted(kept) + (1.0 - late) * net * kept.pick(net > 0.0);
        }
        kinks::correct(&self.risk_free.now, |node, missed| {
            let kept = of_node(&kept, node);
            self.value.now[node] += (1.0 - late) * missed * (kept.positive - kept.negative);
        });
    }

    fn step_risk_free_value(&mut self, diffusion: Diffusion) {
        let Layers { now, before } = &mut self.risk_free;
        std::mem::swap(now, before);
        diffusion.change(before, &mut self.right);
        self.right.iter_mut().zip(&*before).for_each(|(right, old)| *right += old);
        diffusion.invert(&mut self.solver, &self.right, now, |_| 1.0);
    }

    /// Takes a step from the layer `before` that is `stretch` times as long as the last, with any other states' `source`.
    fn step_value(&mut self, diffusion: Diffusion, stretch: f64, source: Option<&[f64]>) {
        diffusion.change(&self.value.before, &mut self.right);
        add_scaled(&mut self.right, 1.0, source.unwrap_or_default());
        match self.model.credit.close_out {
            CloseOut::Risky => self.settle_risky(diffusion, stretch, source.is_some()),
            CloseOut::RiskFree => self.settle_risk_free(diffusion),
        }
    }

    fn settle_risky(&mut self, diffusion: Diffusion, stretch: f64, is_coupled: bool) {
        const MOST_SWEEPS: usize = 12;
        let own = self.charges[0].cost.negative;
        let shared = self.charges.iter().map(|charges| charges.cost.positive).fold(own, f64::min);
        // Coupled states must be in one unit.
        let shared = if is_coupled { 0.0 } else { shared };
        self.shared_cost += shared;
        self.decays.clear();
        self.decays.extend(self.charges.iter().map(|charges| Decay::new(charges.cost.positive - shared)));
        let (decays, charges, negative) = (&self.decays[..], &self.charges[..], Decay::new(own - shared));
        let gap = |node: usize| {
            let gap = of_node(charges, node).cost.positive - own;
            0.5 * gap * diffusion.resolves(gap)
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
                    weight(node) * (cost.positive - cost.negative) * diffusion.resolves(default) * missed;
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
